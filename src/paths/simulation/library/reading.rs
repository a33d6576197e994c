//! Reading characters, lines and blocks from a stream.

use super::errors::{EINVAL, check_room};
use super::streams::{self, EOF, Field};
use super::{Call, Models, Outcome, Simulation, Tracked, heap};
use crate::ir::BinaryOp;
use crate::paths::simulation::inputs::FILLER;

/// The size of the buffer that `getline` makes if it is given none.
const FIRST_LINE_SIZE: u64 = 120;

pub(super) const MODELS: Models = &[
    ("getc fgetc __uflow", |call| call.word().and_then(|file| character(call, file, true))),
    ("__underflow", |call| call.word().and_then(|file| character(call, file, false))),
    ("getchar", |call| call.pointer_variable("stdin").and_then(|file| character(call, file, true))),
    ("ungetc", |call| {
        let (character, file) = (call.tracked(32)?, call.word()?);
        if character.value() as i32 == EOF {
            return call.returns_int(EOF);
        }
        let byte = call.terms.resize(character, 8);
        streams::put_back(call, file, byte)?;
        call.returns_tracked(byte)
    }),
    ("fgets __fgets_chk __fgets_unlocked_chk", get_string),
    ("gets", |call| {
        let (to, file) = (call.word()?, call.pointer_variable("stdin")?);
        let mut text = line(call, file, b'\n', u64::MAX)?;
        if text.is_empty() {
            return call.returns(0);
        }
        text.pop_if(|last| last.is_newline());
        call.store_string(to, &text)?;
        call.returns(to)
    }),
    ("getline", |call| get_line(call, false)),
    ("getdelim __getdelim", |call| get_line(call, true)),
    ("fread __fread_chk __fread_unlocked_chk", read_items),
];

/// The next byte of a stream, which stays there.
pub(super) fn peek(simulation: &mut Simulation, file: u64) -> Outcome<Option<Tracked>> {
    streams::available(simulation, file)?.next().map(|next| simulation.load(next, 8)).transpose()
}

/// Passes over `count` bytes that are in the buffer.
pub(super) fn advance(simulation: &mut Simulation, file: u64, count: u64) -> Outcome {
    let next = streams::get(simulation, file, Field::ReadNext)?;
    streams::set(simulation, file, &[(Field::ReadNext, next + count)])?;
    simulation.spend(1)
}

/// Proposes that a stream which is at its end goes on with `more`.
pub(super) fn ask_for_more(simulation: &mut Simulation, file: u64, more: &[u8]) -> Outcome {
    let descriptor = streams::stream(simulation, file)?.descriptor;
    simulation.ask_for_more(descriptor, more);
    Ok(())
}

/// Takes up to `most` bytes, up to and with the first that is `end`.
pub(super) fn line(simulation: &mut Simulation, file: u64, end: u8, most: u64) -> Outcome<Vec<Tracked>> {
    let mut text = Vec::new();
    while (text.len() as u64) < most {
        let Some(byte) = peek(simulation, file)? else {
            ask_for_more(simulation, file, &[FILLER, end][text.len().min(1)..])?;
            break;
        };
        advance(simulation, file, 1)?;
        text.push(byte);
        if simulation.is(byte, end)? {
            break;
        }
    }
    Ok(text)
}

/// Takes up to `size` bytes.
pub(super) fn block(simulation: &mut Simulation, file: u64, size: u64) -> Outcome<Vec<Tracked>> {
    let mut bytes = Vec::new();
    while (bytes.len() as u64) < size {
        let held = streams::available(simulation, file)?;
        let count = (held.end.saturating_sub(held.start)).min(size - bytes.len() as u64);
        if count == 0 {
            break;
        }
        bytes.extend(simulation.load_bytes(held.start, count)?);
        advance(simulation, file, count)?;
    }
    Ok(bytes)
}

fn character(call: &mut Call, file: u64, takes: bool) -> Outcome {
    let Some(byte) = peek(call, file)? else {
        ask_for_more(call, file, &[FILLER])?;
        return call.returns_int(EOF);
    };
    advance(call, file, takes.into())?;
    call.returns_tracked(byte)
}

/// The room in the buffer, which a fortified function takes as its second argument.
fn room(call: &mut Call) -> Outcome<u64> {
    if call.symbol.ends_with("_chk") { call.word() } else { Ok(u64::MAX) }
}

fn get_string(call: &mut Call) -> Outcome {
    let (to, room, size, file) = (call.word()?, room(call)?, call.int()?, call.word()?);
    if size <= 0 || size == 1 && room != u64::MAX {
        return call.returns(0);
    }
    let text = line(call, file, b'\n', (size as u64 - 1).min(room))?;
    if text.is_empty() && size > 1 {
        return call.returns(0);
    }
    check_room(call, text.len() as u64 + 1, room)?;
    call.store_string(to, &text)?;
    call.returns(to)
}

fn get_line(call: &mut Call, has_end: bool) -> Outcome {
    let ([place, capacity], end, file) = (call.words()?, if has_end { call.int()? as u8 } else { b'\n' }, call.word()?);
    if place == 0 || capacity == 0 {
        return call.fails(EINVAL);
    } else if call.load_int(file)? & streams::HAS_ERROR != 0 {
        return call.returns_int(EOF);
    }
    let mut buffer = call.load_word(place)?;
    let mut size = if buffer == 0 { 0 } else { call.load_word(capacity)? };
    if size == 0 {
        (buffer, size) = (call.allocate(FIRST_LINE_SIZE, false)?, FIRST_LINE_SIZE);
    }
    let text = line(call, file, end, u64::MAX)?;
    if text.len() as u64 >= size {
        size = (text.len() as u64 + 1).max(2 * size);
        buffer = heap::moved(call, buffer, size)?;
    }
    call.store_word(place, buffer)?;
    call.store_word(capacity, size)?;
    if text.is_empty() {
        return call.returns_int(EOF);
    }
    call.store_string(buffer, &text)?;
    let length = call.length_of(&text);
    call.returns_tracked(length)
}

fn read_items(call: &mut Call) -> Outcome {
    let (to, room, [size, count, file]) = (call.word()?, room(call)?, call.words()?);
    let total = size.checked_mul(count).ok_or_else(|| call.unsupported("with a size that overflows"))?;
    check_room(call, total, room)?;
    let bytes = block(call, file, total)?;
    call.store_bytes(to, &bytes)?;
    let descriptor = streams::stream(call, file)?.descriptor;
    let got = call.count_read(descriptor, bytes.len() as u64, total);
    let items = if size > 1 { call.terms.with_constant(BinaryOp::Divide, got, size) } else { got };
    call.returns_tracked(items)
}
