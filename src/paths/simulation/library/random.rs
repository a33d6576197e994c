//! Random numbers. They are exact after a known seed, and undefined after one that may come from the clock or the process.

use std::collections::VecDeque;

use super::{Call, Models, Outcome, Tracked};
use crate::ir::mask;
use crate::semantics::{Bits, Domain, Value};

/// Each number of `rand` is the sum of those that came so many steps before it.
const LAGS: (usize, usize) = (31, 3);
/// The most bytes that `getrandom` is sure to give at once, and that `getentropy` gives.
const MOST_ENTROPY: u64 = 256;

pub(super) const MODELS: Models = &[
    ("srand srandom", |call| {
        let seed = seed(call)?;
        call.spend(100)?;
        *call.state::<Additive>() = seed.map_or(Additive(None), Additive::new);
        Ok(())
    }),
    ("rand random", |call| {
        let number = call.state::<Additive>().next();
        call.returns_tracked(or_undefined(number.map(u64::from)))
    }),
    ("rand_r", |call| {
        let place = call.word()?;
        let state = call.load(place, 32)?;
        let Some(mut state) = known(call, state)? else {
            let unknown = call.terms.unknown(32);
            call.store(place, unknown)?;
            return call.returns_tracked(or_undefined(None));
        };
        let number = [11, 10, 10].into_iter().fold(0, |high, bits| {
            state = state.wrapping_mul(1_103_515_245).wrapping_add(12345);
            high << bits | u64::from(state >> 16) & mask(bits)
        });
        call.store_int(place, state as i32)?;
        call.returns(number)
    }),
    ("srand48", |call| {
        let seed = seed(call)?;
        *call.state::<Congruential>() = Congruential(seed.map(|seed| u64::from(seed) << 16 | 0x330e));
        Ok(())
    }),
    ("lrand48", |call| {
        let number = call.state::<Congruential>().next();
        call.returns_tracked(or_undefined(number.map(|number| number >> 17)))
    }),
    ("mrand48", |call| match call.state::<Congruential>().next() {
        Some(number) => call.returns_int((number >> 16) as i32),
        None => returns_undefined(call),
    }),
    ("drand48", |call| match call.state::<Congruential>().next() {
        Some(number) => call.returns_double(number as f64 / (1u64 << 48) as f64),
        None => call.returns_float(Bits::partial(0, u64::MAX, 64).into()),
    }),
    ("arc4random arc4random_uniform", returns_undefined),
    ("arc4random_buf", |call| fill(call, u64::MAX).map(drop)),
    ("getentropy", |call| fill(call, MOST_ENTROPY).and_then(|_| call.returns(0))),
    // Only a signal cuts a larger request short, and a run gets none.
    ("getrandom", |call| fill(call, u64::MAX).and_then(|size| call.returns(size))),
];

/// The last numbers of `rand` with all their bits, if they are known.
struct Additive(Option<VecDeque<u32>>);

impl Default for Additive {
    fn default() -> Additive {
        Additive::new(1)
    }
}

impl Additive {
    fn new(seed: u32) -> Additive {
        let step = |last: &i32| Some((i64::from(*last) * 16807).rem_euclid(i32::MAX.into()) as i32);
        let firsts = std::iter::successors(Some(seed.max(1) as i32), step).take(LAGS.0);
        let mut numbers: VecDeque<u32> = firsts.map(|number| number as u32).collect();
        numbers.rotate_left(LAGS.1);
        let mut generator = Additive(Some(numbers));
        (0..10 * LAGS.0).for_each(|_| _ = generator.next());
        generator
    }

    fn next(&mut self) -> Option<u32> {
        let numbers = self.0.as_mut()?;
        let sum = numbers[LAGS.0 - LAGS.1].wrapping_add(numbers.pop_front()?);
        numbers.push_back(sum);
        Some(sum >> 1)
    }
}

/// The 48 bits of `drand48`, if they are known.
struct Congruential(Option<u64>);

impl Default for Congruential {
    fn default() -> Congruential {
        Congruential(Some(0))
    }
}

impl Congruential {
    fn next(&mut self) -> Option<u64> {
        self.0 = self.0.map(|state| state.wrapping_mul(0x5_deec_e66d).wrapping_add(11) & mask(48));
        self.0
    }
}

fn seed(call: &mut Call) -> Outcome<Option<u32>> {
    let seed = call.tracked(32)?;
    known(call, seed)
}

/// A few settings could all give a lucky number. So a seed that may depend on the setting is not known.
fn known(call: &mut Call, seed: Tracked) -> Outcome<Option<u32>> {
    let is_known = seed.bits.as_constant().is_some() && !call.consulted.clock && !call.consulted.identity;
    is_known.then(|| call.number(seed).map(|seed| seed as u32)).transpose()
}

/// A number of 31 bits.
fn or_undefined(number: Option<u64>) -> Tracked {
    number.map_or(Bits::partial(0, mask(31), 32).into(), |number| Tracked::new(number, 32))
}

fn returns_undefined(call: &mut Call) -> Outcome {
    call.returns_tracked(Bits::partial(0, mask(call.word_width()), call.word_width()).into())
}

/// Makes the buffer undefined that the next two arguments describe, and gives its size.
fn fill(call: &mut Call, most: u64) -> Outcome<u64> {
    let ([to, size], byte) = (call.words()?, call.terms.unknown(8));
    if size > most { Err(call.unsupported("for so many bytes")) } else { call.fill(to, byte, size).map(|()| size) }
}
