//! Reading characters from an `istream` as they are. Each of these functions sets the count that `gcount` gives.

use super::super::streams::EOF;
use super::extraction::{self, failed_if};
use super::ios::{self, Ios};
use super::stream_buffers::Buffer;
use super::{Call, Models, Outcome, Simulation, Tracked};
use crate::ir::mask;
use crate::paths::simulation::inputs::FILLER;

/// Where an `istream` has that count, in words.
const COUNT: i64 = 1;
/// The most bytes that a short read proposes to add.
const LONGEST_WISH: u64 = 4096;

pub(super) const MODELS: Models = &[
    ("_ZNKSi6gcountEv", |call| {
        let (place, width) = (call.word().map(|stream| call.member_address(stream, COUNT))?, call.word_width());
        call.load(place, width).and_then(|count| call.returns_tracked(count))
    }),
    ("_ZNSi3getEv", |call| {
        let byte = call.word().and_then(|stream| take_one(call, stream, ios::FAILED))?;
        call.returns_tracked(byte.unwrap_or(Tracked::new(EOF as u64, 32)))
    }),
    ("_ZNSi3getERc", |call| {
        let [stream, to] = call.words()?;
        take_one(call, stream, ios::FAILED)?.map_or(Ok(()), |byte| call.store(to, byte))
    }),
    ("_ZNSi4peekEv", |call| {
        let (stream, mut next) = (call.word()?, None);
        counted(call, stream, |simulation, buffer| {
            next = buffer.peek(simulation)?;
            let state = if next.is_some() { 0 } else { buffer.next(simulation).map(|_| ios::AT_END)? };
            Ok((Vec::new(), state))
        })?;
        call.returns_tracked(next.unwrap_or(Tracked::new(EOF as u64, 32)))
    }),
    ("_ZNSi{3get,7getline}EPc%{,c}", get_line),
    ("_ZNSi4readEPc%", |call| {
        let ([stream, to], size) = (call.words()?, count(call)?);
        counted(call, stream, |simulation, buffer| {
            let bytes = buffer.take(simulation, b"", false, size)?;
            let missing = size - bytes.len() as u64;
            if missing > 0 {
                buffer.ask_for_more(simulation, &vec![FILLER; missing.min(LONGEST_WISH) as usize])?;
            }
            simulation.store_bytes(to, &bytes)?;
            Ok((bytes, if missing > 0 { ios::AT_END | ios::FAILED } else { 0 }))
        })
    }),
    ("_ZNSi6ignoreEv", |call| call.word().and_then(|stream| take_one(call, stream, 0)).map(drop)),
    ("_ZNSi6ignoreE%{,i}", ignore),
    ("_ZNSi{5ungetEv,7putbackEc}", |call| {
        let (stream, given) = (call.word()?, if call.symbol.ends_with('c') { Some(call.tracked(8)?) } else { None });
        let ios = Ios::of(call, stream)?;
        ios.state(call).and_then(|state| ios.clear(call, state & !ios::AT_END))?;
        counted(call, stream, |simulation, buffer| {
            let is_last =
                given.is_none_or(|given| buffer.last_taken(simulation).is_some_and(|it| it.bits == given.bits));
            match is_last && buffer.put_back(simulation)? {
                true => Ok((Vec::new(), 0)),
                false => Err(simulation.unmodelled("puts back a character that it has not just read")),
            }
        })
    }),
];

/// The next argument, which is a `streamsize`.
fn count(call: &mut Call) -> Outcome<u64> {
    let width = call.word_width();
    u64::try_from(call.signed(width)?).map_err(|_| call.unsupported("with a negative count"))
}

/// `input` gives the characters that it has taken, and what to add to the state.
fn counted(
    call: &mut Call,
    stream: u64,
    input: impl FnOnce(&mut Simulation, Buffer) -> Outcome<(Vec<Tracked>, u32)>,
) -> Outcome {
    call.set_member(stream, COUNT, 0)?;
    extraction::guarded(call, stream, None, |simulation, _, buffer| {
        let (taken, state) = input(simulation, buffer)?;
        let count = simulation.length_of(&taken);
        simulation.store(simulation.member_address(stream, COUNT), count).map(|()| state)
    })
}

/// `failure` is added to the state at the end of the input.
fn take_one(call: &mut Call, stream: u64, failure: u32) -> Outcome<Option<Tracked>> {
    let mut byte = None;
    counted(call, stream, |simulation, buffer| {
        byte = buffer.next(simulation)?;
        Ok((Vec::from_iter(byte), if byte.is_some() { 0 } else { ios::AT_END | failure }))
    })?;
    Ok(byte)
}

/// `getline` takes the character that ends the line, and fails if there is no room to get there. `get` does neither.
fn get_line(call: &mut Call) -> Outcome {
    let ([stream, to], room, takes_end) = (call.words()?, count(call)?, call.symbol.contains("getline"));
    let (end, mut stored) = (if call.symbol.ends_with('c') { call.signed(8)? as u8 } else { b'\n' }, Vec::new());
    counted(call, stream, |simulation, buffer| {
        let (mut taken, is_at_end) = extraction::line(simulation, buffer, end, room.saturating_sub(1))?;
        stored.clone_from(&taken);
        let mut state = if is_at_end { ios::AT_END } else { 0 };
        if takes_end && !is_at_end {
            taken.extend(buffer.take(simulation, &[end, end], true, 1)?);
            state = failed_if(taken.len() == stored.len());
        }
        state |= failed_if(taken.is_empty());
        Ok((taken, state))
    })?;
    if room > 0 { call.store_string(to, &stored) } else { Ok(()) }
}

fn ignore(call: &mut Call) -> Outcome {
    let has_end = call.symbol.len() > "_ZNSi6ignoreEl".len();
    let (stream, most, end) = (call.word()?, count(call)?, if has_end { call.int()? } else { EOF });
    let ends = match u8::try_from(end) {
        Ok(end) => vec![end, end],
        Err(_) if end == EOF && most == 1 => return take_one(call, stream, 0).map(drop),
        Err(_) if end == EOF => Vec::new(),
        Err(_) => return Err(call.unsupported("up to what is no character")),
    };
    let is_unbounded = most == mask(call.word_width() - 1);
    counted(call, stream, |simulation, buffer| {
        let mut taken = buffer.take(simulation, &ends, false, if is_unbounded { u64::MAX } else { most })?;
        if taken.len() as u64 == most {
            // Versions of the library differ on whether they look at one more character.
            return match buffer.peek(simulation)? {
                Some(next) if !ends.contains(&(next.value() as u8)) => Ok((taken, 0)),
                _ => Err(simulation.unmodelled("ignores just as many characters as there are")),
            };
        }
        let end = buffer.take(simulation, &ends, true, 1)?;
        if end.is_empty() {
            buffer.ask_for_more(simulation, ends.get(..1).unwrap_or(&[FILLER]))?;
        }
        taken.extend(&end);
        Ok((taken, if end.is_empty() { ios::AT_END } else { 0 }))
    })
}
