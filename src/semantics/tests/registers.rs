//! Register states against a twin that keeps each bit by itself.

use fastrand::Rng;

use super::random::pick;
use super::{PROCESSOR, hash_of, register};
use crate::ir::Register;
use crate::semantics::{Bits, Concrete, Domain, Expr, Intervals, Property, RegisterState, StridedInterval, Symbolic};

#[derive(Clone, Copy, Default, PartialEq)]
struct Bit {
    value: Option<bool>,
    stored: bool,
    read: bool,
    written: bool,
    read_before_write: bool,
    read_uninitialized: bool,
    always_written: bool,
    initialized: bool,
}

type Twin = [[Bit; 64]; 20];

fn bits(twin: &mut Twin, register: Register) -> impl Iterator<Item = (usize, &mut Bit)> {
    twin[register.cell()][register.offset().into()..][..register.width().into()].iter_mut().enumerate()
}

fn mask_of(twin: &mut Twin, register: Register, has: impl Fn(&Bit) -> bool) -> u64 {
    bits(twin, register).map(|(index, bit)| u64::from(has(bit)) << index).sum()
}

fn assert_agrees(state: &RegisterState<Bits>, twin: &mut Twin, register: Register) {
    let value = state.peek(&mut Concrete, register);
    assert_eq!(value.value(), mask_of(twin, register, |bit| bit.value == Some(true)));
    assert_eq!(value.undefined(), mask_of(twin, register, |bit| bit.value.is_none()));
    let mut agree = |property, has: fn(&Bit) -> bool| {
        assert_eq!(state.bits_with(register, property), mask_of(twin, register, has), "{property:?}");
    };
    agree(Property::Read, |bit| bit.read);
    agree(Property::Written, |bit| bit.written);
    agree(Property::ReadBeforeWrite, |bit| bit.read_before_write);
    agree(Property::ReadUninitialized, |bit| bit.read_uninitialized);
    agree(Property::AlwaysWritten, |bit| bit.always_written);
    agree(Property::Initialized, |bit| bit.initialized);
}

#[test]
fn agrees_with_a_state_of_single_bits() {
    let (rng, domain) = (&mut Rng::with_seed(1), &mut Concrete);
    let (mut state, mut twin) = (RegisterState::new(&PROCESSOR), [[Bit::default(); 64]; 20]);
    let mut saved = (state.clone(), twin);
    for _ in 0..6000 {
        let (offset, number) = (pick(rng, &[0, 0, 8, 13, 32]), rng.u64(..));
        let part = Register::new(pick(rng, &[0, 1, 9, 19]), offset, pick(rng, &[1, 8, 32, 64 - offset]));
        let (value, action) = (Bits::new(number, part.width()), rng.u8(..40));
        let set = |index: usize, bit: &mut Bit| (bit.value, bit.stored) = (Some(number >> index & 1 == 1), true);
        match action {
            0..14 => {
                let found = if action < 7 { state.read(domain, part) } else { state.read_or(domain, part, &value) };
                assert_eq!(found, state.peek(domain, part));
                for (index, bit) in bits(&mut twin, part) {
                    if action >= 7 && !bit.stored {
                        set(index, bit);
                    }
                    bit.read = true;
                    bit.read_before_write |= !bit.always_written;
                    bit.read_uninitialized |= !bit.initialized;
                }
            }
            14..24 => {
                state.write(domain, part, value);
                for (index, bit) in bits(&mut twin, part) {
                    set(index, bit);
                    (bit.written, bit.always_written, bit.initialized) = (true, true, true);
                }
            }
            24..28 => {
                state.initialize(domain, part, value);
                for (index, bit) in bits(&mut twin, part) {
                    set(index, bit);
                    bit.initialized = true;
                }
            }
            28..31 => saved = (state.clone(), twin),
            31..34 => ((state, twin), saved) = (saved, (state, twin)),
            34..38 => {
                let before = twin;
                for (ours, theirs) in twin.as_flattened_mut().iter_mut().zip(saved.1.as_flattened()) {
                    ours.value = ours.value.filter(|_| ours.value == theirs.value);
                    ours.stored |= theirs.stored;
                    ours.read |= theirs.read;
                    ours.written |= theirs.written;
                    ours.read_before_write |= theirs.read_before_write;
                    ours.read_uninitialized |= theirs.read_uninitialized;
                    ours.always_written &= theirs.always_written;
                    ours.initialized &= theirs.initialized;
                }
                assert_eq!(state.merge(domain, &saved.0, Domain::join), twin != before);
            }
            38 => {
                state.clear();
                twin = [[Bit::default(); 64]; 20];
            }
            _ => {
                state.zero(domain);
                twin = [[Bit { value: Some(false), stored: true, initialized: true, ..Bit::default() }; 64]; 20];
            }
        }
        assert_agrees(&state, &mut twin, PROCESSOR.cells()[part.cell()]);
        assert_agrees(&saved.0, &mut saved.1, part);
        assert_eq!(state == saved.0, twin == saved.1);
    }
}

#[test]
fn prints_hashes_and_lists_ranges() {
    let (mut state, domain) = (RegisterState::new(&PROCESSOR), &mut Symbolic::new());
    state.write(domain, register("w1"), Expr::constant(5, 32));
    state.write(domain, register("f0"), Expr::constant(1, 1));
    let unread = state.clone();
    state.read(domain, register("r1"));
    let listing = state.listing(|value| value.display(&PROCESSOR).to_string()).with_prefix("; ");
    assert_eq!(listing.to_string(), "; r1 = concat(r1[32..64], 5)\n; f0 = 1\n");
    assert_eq!(state.ranges_with(Property::ReadBeforeWrite).collect::<Vec<_>>(), [register("r1").part(32, 32)]);
    assert_eq!(state.ranges_with(Property::Read).collect::<Vec<_>>(), [register("r1")]);
    assert_eq!(hash_of(&state), hash_of(&unread));
    state.write(domain, register("f0"), Expr::constant(0, 1));
    assert_ne!(hash_of(&state), hash_of(&unread));
}

#[test]
fn the_merge_policy_is_the_callers() {
    let with = |value| {
        let mut state = RegisterState::new(&PROCESSOR);
        state.write(&mut Intervals, register("r0"), StridedInterval::constant(value, 64));
        state
    };
    let merged = |policy: fn(&mut Intervals, &StridedInterval, &StridedInterval) -> StridedInterval| {
        let mut state = with(0);
        (state.merge(&mut Intervals, &with(4), policy), state.to_string())
    };
    assert_eq!(merged(Domain::join), (true, "r0 = [0x0, 0x4] step 4\n".into()));
    assert_eq!(merged(Domain::widen), (true, "r0 = [0x0, 0x7ffffffffffffffc] step 4\n".into()));
    assert_eq!(merged(|_, old, _| *old), (false, "r0 = 0x0\n".into()));
}

#[test]
fn a_register_of_another_processor_is_unknown() {
    let mut state = RegisterState::new(&PROCESSOR);
    for foreign in [Register::new(500, 0, 8), Register::new(20, 0, 8)] {
        state.write(&mut Concrete, foreign, Bits::new(1, 8));
        assert_eq!(state.read(&mut Concrete, foreign).undefined(), 0xff);
    }
    assert_eq!(state, RegisterState::new(&PROCESSOR));
}
