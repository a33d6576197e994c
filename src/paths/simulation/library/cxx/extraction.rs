//! Reading numbers, words and lines from an `istream`.

use super::super::characters::SPACES;
use super::super::floats::Float;
use super::super::numbers::{self, Integer};
use super::ios::{self, Field, Ios};
use super::stream_buffers::{Buffer, Kind};
use super::string::{self, Text};
use super::{Call, Models, Outcome, Simulation, Tracked, insertion};
use crate::ir::Width;
use crate::paths::simulation::inputs::FILLER;

const ALL: u64 = u64::MAX;

pub(super) const MODELS: Models = &[
    ("_ZNSirsER{s,t,i,j,l,m,x,y} _ZNSi10_M_extractI{t,j,l,m,x,y}EERSiRT_", |call| {
        let (width, is_signed) = insertion::integer_type(call)?;
        extract_value(call, b"1", |simulation, ios, buffer| integer(simulation, ios, buffer, width, is_signed))
    }),
    ("_ZNSirsERb _ZNSi10_M_extractIbEERSiRT_", |call| {
        extract_value(call, b"1", |simulation, ios, buffer| {
            if ios.flags(simulation)? & ios::BOOL_ALPHA != 0 {
                return Err(simulation.unmodelled("reads a bool as a word"));
            }
            let (number, state) = integer(simulation, ios, buffer, simulation.word_width(), true)?;
            let is_false = simulation.is(number, 0u8)?;
            let is_valid = is_false || simulation.is(number, 1u8)?;
            Ok((Tracked::byte((!is_false).into()), if is_valid { state } else { state | ios::FAILED }))
        })
    }),
    ("_ZNSirsERf _ZNSi10_M_extractIfEERSiRT_", |call| extract_value(call, b"1", |it, _, buffer| float(it, buffer, 32))),
    ("_ZNSirsERd _ZNSi10_M_extractIdEERSiRT_", |call| extract_value(call, b"1", |it, _, buffer| float(it, buffer, 64))),
    ("_ZStrs<char><istream>S6_RS3_ _ZStrsISt11char_traitsIcEERSt13basic_istreamIcT_ES5_R{a,h}", |call| {
        let [stream, to] = call.words()?;
        guarded(call, stream, Some(&[FILLER]), |simulation, _, buffer| match buffer.next(simulation)? {
            Some(byte) => simulation.store(to, byte).map(|()| 0),
            None => Ok(ios::AT_END | ios::FAILED),
        })
    }),
    ("_ZStrs<allocated><istream>S7_RNSt7__cxx1112basic_stringIS4_S5_T1_EE", |call| {
        let [stream, to] = call.words()?;
        guarded(call, stream, Some(&[FILLER]), |simulation, ios, buffer| {
            let most = Some(ios.take_width(simulation)?).filter(|width| *width > 0).unwrap_or(ALL);
            let (text, state) = word(simulation, buffer, most)?;
            fill_string(simulation, to, buffer, text).map(|()| state)
        })
    }),
    ("_ZSt17__istream_extractRSiPc% _ZStrs<char><istream>S6_PS3_", |call| {
        let ([stream, to], room) = (call.words()?, if call.symbol.contains("extract") { call.word()? } else { ALL });
        guarded(call, stream, Some(&[FILLER]), |simulation, ios, buffer| {
            let room = Some(ios.take_width(simulation)?).filter(|width| *width > 0).unwrap_or(ALL).min(room);
            let (text, state) = word(simulation, buffer, room.saturating_sub(1))?;
            simulation.store_string(to, &text).map(|()| state)
        })
    }),
    ("_ZSt7getline<allocated><istream>S7_RNSt7__cxx1112basic_stringIS4_S5_T1_EE{,S4_}", |call| {
        let ([stream, to], has_end) = (call.words()?, call.symbol.ends_with("S4_"));
        let end = if has_end { call.signed(8)? as u8 } else { b'\n' };
        guarded(call, stream, None, |simulation, _, buffer| {
            let (text, is_at_end) = line(simulation, buffer, end, ALL)?;
            let state = if is_at_end {
                ios::AT_END | failed_if(text.is_empty())
            } else {
                buffer.next(simulation).map(|_| 0)?
            };
            fill_string(simulation, to, buffer, text).map(|()| state)
        })
    }),
    ("_ZSt2ws<char><istream>S6_", |call| {
        let stream = call.word()?;
        guarded(call, stream, None, |simulation, _, buffer| {
            skip_space(simulation, buffer, &[FILLER]).map(|has_more| if has_more { 0 } else { ios::AT_END })
        })
    }),
];

/// Does `input` as under a sentry, and returns the stream. `input` gives what to add to the state. If the stream skips
/// white space here, `wanted` is what to propose if nothing follows.
pub(super) fn guarded(
    call: &mut Call,
    stream: u64,
    wanted: Option<&[u8]>,
    input: impl FnOnce(&mut Simulation, Ios, Buffer) -> Outcome<u32>,
) -> Outcome {
    let ios = Ios::of(call, stream)?;
    let state = if ios.state(call)? == 0 {
        if let tie @ 1.. = ios.get(call, Field::Tie)? {
            insertion::flush(call, tie)?;
        }
        let (buffer, skips) = (Buffer::of(call, ios)?, ios.flags(call)? & ios::SKIP_SPACE != 0);
        match wanted {
            Some(wanted) if skips && !skip_space(call, buffer, wanted)? => ios::AT_END | ios::FAILED,
            _ => input(call, ios, buffer)?,
        }
    } else {
        // An earlier value has ended with the input, so this one needs a separator.
        if ios.state(call)? == ios::AT_END {
            let more = wanted.map_or(vec![b'\n', FILLER], |wanted| [b" ", wanted].concat());
            Buffer::of(call, ios)?.ask_for_more(call, &more)?;
        }
        ios::FAILED
    };
    call.mark(state);
    ios.raise(call, state)?;
    call.returns(stream)
}

/// Takes up to `most` characters before the first that is `end`. Also gives whether the input ends after them.
pub(super) fn line(simulation: &mut Simulation, buffer: Buffer, end: u8, most: u64) -> Outcome<(Vec<Tracked>, bool)> {
    let text = buffer.take(simulation, &[end, end], false, most)?;
    let is_at_end = buffer.peek(simulation)?.is_none();
    if is_at_end {
        buffer.ask_for_more(simulation, &[FILLER, end][text.len().min(1)..])?;
    }
    Ok((text, is_at_end))
}

pub(super) fn failed_if(has_failed: bool) -> u32 {
    if has_failed { ios::FAILED } else { 0 }
}

/// Gives whether the input goes on. If not, proposes that it goes on with `wanted`.
fn skip_space(simulation: &mut Simulation, buffer: Buffer, wanted: &[u8]) -> Outcome<bool> {
    buffer.take(simulation, SPACES, true, ALL)?;
    if buffer.peek(simulation)?.is_some() {
        return Ok(true);
    }
    let is_separate = buffer.last_taken(simulation).is_none_or(|last| !(last.value() as u8).is_ascii_alphanumeric());
    buffer.ask_for_more(simulation, &[if is_separate { &b""[..] } else { b" " }, wanted].concat()).map(|()| false)
}

fn end_state(simulation: &mut Simulation, buffer: Buffer) -> Outcome<u32> {
    Ok(if buffer.peek(simulation)?.is_none() { ios::AT_END } else { 0 })
}

/// Takes up to `most` characters that are no white space, and gives what to add to the state.
fn word(simulation: &mut Simulation, buffer: Buffer, most: u64) -> Outcome<(Vec<Tracked>, u32)> {
    let text = buffer.take(simulation, SPACES, false, most)?;
    let state = end_state(simulation, buffer)?;
    if state != 0 && text.len() as u64 == most {
        // Versions of the library differ on whether they notice the end then.
        return Err(simulation.unmodelled("reads a word that fills its field and ends the input"));
    }
    let state = state | failed_if(text.is_empty());
    Ok((text, state))
}

fn fill_string(simulation: &mut Simulation, this: u64, buffer: Buffer, text: Vec<Tracked>) -> Outcome {
    // A `FILE` gives one character at a time, so the string doubles as often as it has to.
    while let capacity = string::capacity(simulation, this)?
        && matches!(buffer.kind, Kind::Stdio(_))
        && capacity < text.len() as u64
    {
        string::reserve(simulation, this, capacity + 1)?;
    }
    let text = Text::new(simulation, text);
    string::assign(simulation, this, &text)
}

/// `read` gives the value to store, and what to add to the state.
fn extract_value(
    call: &mut Call,
    wanted: &[u8],
    read: impl FnOnce(&mut Simulation, Ios, Buffer) -> Outcome<(Tracked, u32)>,
) -> Outcome {
    let [stream, to] = call.words()?;
    guarded(call, stream, Some(wanted), |simulation, ios, buffer| {
        let (value, state) = read(simulation, ios, buffer)?;
        simulation.store(to, value)?;
        Ok(state | end_state(simulation, buffer)?)
    })
}

/// What a number that is not there is read as.
fn missing_number(simulation: &mut Simulation, buffer: Buffer, width: Width) -> Outcome<(Tracked, u32)> {
    let next = buffer.peek(simulation)?;
    numbers::wish_for_number(simulation, next.as_slice());
    Ok((Tracked::new(0, width), ios::FAILED))
}

fn integer(
    simulation: &mut Simulation,
    ios: Ios,
    buffer: Buffer,
    width: Width,
    is_signed: bool,
) -> Outcome<(Tracked, u32)> {
    let bases = [(0, 0), (ios::OCTAL, 8), (ios::HEXADECIMAL, 16)];
    let base =
        ios.flags(simulation).map(|flags| bases.iter().find(|it| it.0 == flags & ios::BASES).map_or(10, |it| it.1))?;
    let (mut text, mut radix) = (buffer.take(simulation, b"++--", true, 1)?, if base == 0 { 10 } else { base });
    if matches!(base, 0 | 16)
        && let [zero] = buffer.take(simulation, b"00", true, 1)?[..]
    {
        let letter = buffer.take(simulation, b"xxXX", true, 1)?;
        radix = if base == 16 || !letter.is_empty() { 16 } else { 8 };
        text.extend([zero].into_iter().chain(letter));
    }
    let digits: &[u8] = [(8, &b"07"[..]), (10, b"09")].iter().find(|it| it.0 == radix).map_or(b"09afAF", |it| it.1);
    text.extend(buffer.take(simulation, digits, true, ALL)?);
    let parsed = Integer::parse(&simulation.plain(&text)?, base, false).filter(|it| it.range.end == text.len());
    let Some(parsed) = parsed else { return missing_number(simulation, buffer, width) };
    let (value, is_out_of_range) = parsed.value(is_signed, width);
    Ok((parsed.tracked(simulation, &text, value, is_signed, width), failed_if(is_out_of_range)))
}

fn float(simulation: &mut Simulation, buffer: Buffer, width: Width) -> Outcome<(Tracked, u32)> {
    let mut text = Vec::new();
    let mut append = |ranges: &[u8], most: u64| -> Outcome<bool> {
        let more = buffer.take(simulation, ranges, true, most)?;
        text.extend(&more);
        Ok(!more.is_empty())
    };
    append(b"++--", 1)?;
    let has_digits = append(b"09", ALL)? | (append(b"..", 1)? && append(b"09", ALL)?);
    if has_digits && append(b"eeEE", 1)? {
        append(b"++--", 1)?;
        append(b"09", ALL)?;
    }
    match Float::parse(simulation, &simulation.plain(&text)?, width)?.filter(|it| it.range.end == text.len()) {
        Some(parsed) if parsed.is_out_of_range => Err(simulation.unmodelled("reads a number that is out of range")),
        Some(parsed) => Ok((parsed.tracked(simulation, &text, width), 0)),
        None => missing_number(simulation, buffer, width),
    }
}
