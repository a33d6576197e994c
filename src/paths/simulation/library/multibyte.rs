//! Conversions between bytes and wide characters. In the C locale only ASCII converts, and there is no shift state.

use super::errors::EILSEQ;
use super::{Call, Models, Outcome, Simulation, Tracked};
use crate::semantics::Domain;

/// What `mbrtowc` returns for a character that is not complete.
const INCOMPLETE: i32 = -2;
/// Unicode's language tags, which the library drops where it refuses other characters.
const TAGS: std::ops::RangeInclusive<u64> = 0xe0000..=0xe007f;

pub(super) const MODELS: Models = &[
    ("mbrtowc __mbrtowc mbrtoc32", |call| call.word().and_then(|to| restartable(call, to))),
    ("mbrlen __mbrlen", |call| restartable(call, 0)),
    ("mbtowc", |call| call.word().and_then(|to| stateless(call, to))),
    ("mblen", |call| stateless(call, 0)),
    ("mbsinit", |call| {
        let state = call.word()?;
        let is_initial = state == 0 || call.load_int(state)? == 0;
        call.returns(is_initial.into())
    }),
    ("wcrtomb __wcrtomb_chk c32rtomb", |call| {
        let (to, character) = (call.word()?, call.tracked(32)?);
        require_initial_state(call)?;
        if to == 0 { call.returns(1) } else { store_narrow(call, to, character) }
    }),
    ("wctomb __wctomb_chk", |call| match (call.word()?, call.tracked(32)?) {
        (0, _) => call.returns(0),
        (to, character) => store_narrow(call, to, character),
    }),
    ("btowc wctob", |call| {
        let character = call.tracked(32)?;
        if TAGS.contains(&character.value()) || call.symbol == "btowc" && character.value() as i32 > 0xff {
            return Err(call.unsupported("for this character"));
        }
        let is_ascii = call.terms.within(character, 0, 127);
        let result = call.terms.select(&is_ascii, &character, &Tracked::new(u64::MAX, 32));
        call.returns_tracked(result)
    }),
    ("mbstowcs __mbstowcs_chk", |call| convert_string(call, [1, 4], false)),
    ("mbsrtowcs __mbsrtowcs_chk", |call| convert_string(call, [1, 4], true)),
    ("wcstombs __wcstombs_chk", |call| convert_string(call, [4, 1], false)),
    ("wcsrtombs __wcsrtombs_chk", |call| convert_string(call, [4, 1], true)),
];

/// The byte for a character of any width, unless it is not ASCII.
pub(super) fn narrow(simulation: &mut Simulation, character: Tracked) -> Outcome<Option<Tracked>> {
    if TAGS.contains(&character.value()) {
        return Err(simulation.lost("converts a language tag, which binq does not simulate"));
    }
    let is_ascii = simulation.terms.within(character, 0, 127);
    Ok(simulation.decide(is_ascii)?.then(|| simulation.terms.resize(character, 8)))
}

/// Reads the next argument, which points at an `mbstate_t`.
fn require_initial_state(call: &mut Call) -> Outcome {
    let state = call.word()?;
    if state == 0 || call.load_int(state)? == 0 { Ok(()) } else { Err(call.unsupported("in a shift state")) }
}

fn restartable(call: &mut Call, to: u64) -> Outcome {
    let (from, size) = (call.word()?, call.tracked_word()?);
    require_initial_state(call)?;
    if from == 0 {
        return call.returns(0);
    }
    if call.is(size, 0u8)? { call.returns_int(INCOMPLETE) } else { store_wide(call, to, from) }
}

fn stateless(call: &mut Call, to: u64) -> Outcome {
    let (from, size) = (call.word()?, call.tracked_word()?);
    if from == 0 {
        return call.returns(0);
    }
    if call.is(size, 0u8)? { Err(call.unsupported("on no bytes")) } else { store_wide(call, to, from) }
}

fn store_wide(call: &mut Call, to: u64, from: u64) -> Outcome {
    let byte = call.load(from, 8)?;
    let Some(byte) = narrow(call, byte)? else { return call.fails(EILSEQ) };
    if to != 0 {
        let character = call.terms.resize(byte, 32);
        call.store(to, character)?;
    }
    let is_end = call.is(byte, 0u8)?;
    call.returns((!is_end).into())
}

fn store_narrow(call: &mut Call, to: u64, character: Tracked) -> Outcome {
    let Some(byte) = narrow(call, character)? else { return call.fails(EILSEQ) };
    call.store(to, byte)?;
    call.returns(1)
}

/// `sizes` are those of a character before and after. If it `is_restartable`, it is given a pointer to the source.
fn convert_string(call: &mut Call, sizes: [u8; 2], is_restartable: bool) -> Outcome {
    let [to, source, most] = call.words()?;
    if is_restartable {
        require_initial_state(call)?;
    }
    super::buffers::fortify(call, most)?;
    let from = if is_restartable { call.load_word(source)? } else { source };
    let place = |start: u64, side: usize, index: u64| start.wrapping_add(index * u64::from(sizes[side]));
    let (mut count, mut is_valid, mut is_whole) = (0, true, false);
    while !is_whole && (to == 0 || count < most) {
        call.spend(1)?;
        let character = call.load(place(from, 0, count), 8 * sizes[0])?;
        let Some(byte) = narrow(call, character)? else {
            is_valid = false;
            break;
        };
        if to != 0 {
            let converted = call.terms.resize(byte, 8 * sizes[1]);
            call.store(place(to, 1, count), converted)?;
        }
        is_whole = byte.value() == 0;
        count += u64::from(!is_whole);
    }
    if is_restartable && to != 0 {
        call.store_word(source, if is_whole { 0 } else { place(from, 0, count) })?;
    }
    if is_valid { call.returns(count) } else { call.fails(EILSEQ) }
}
