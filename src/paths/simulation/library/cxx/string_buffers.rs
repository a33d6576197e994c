//! `std::stringbuf`. Inlined code reads its pointers, so they are kept as the library keeps them.
//!
//! After the part that all buffers have come its mode and a string. It writes into all of the string's capacity, and
//! its text ends where it has read or written the furthest.

use super::stream_buffers::{self, APPENDS, BASE_WORDS, READS, STARTS_AT_END, WRITES};
use super::string::{self, Text};
use super::{Call, Models, Outcome, Simulation, Tracked};

/// The pointers, by their index in words.
const READ_BASE: i64 = 1;
const READ_NEXT: i64 = 2;
const READ_END: i64 = 3;
const WRITE_BASE: i64 = 4;
const WRITE_NEXT: i64 = 5;
const WRITE_END: i64 = 6;

pub(super) const MODELS: Models = &[
    ("_ZNK{,R}St7__cxx1115basic_stringbuf<allocated>3strEv", |call| {
        let (result, this) = (call.result_object()?, call.word()?);
        returns_text(call, result, this)
    }),
    ("_ZNSt7__cxx1115basic_stringbuf<allocated>3strERKNS_12basic_stringIcS2_S3_EE", |call| {
        call.words().and_then(|[this, text]| set_text(call, this, text))
    }),
    ("_ZNSt7__cxx1115basic_stringbuf<allocated>7_M_syncEPc##", |call| {
        let [this, base, read, written] = call.words()?;
        let own = own_string(call, this);
        if base == call.load_word(own)? {
            point(call, this, read, written)
        } else {
            Err(call.unsupported("with a buffer of its own"))
        }
    }),
    ("_ZNSt7__cxx1115basic_stringbuf<allocated>17_M_stringbuf_initE<mode>", |call| {
        let (this, mode) = (call.word()?, call.int()?);
        restart(call, this, mode as u32)
    }),
];

pub(super) fn object_size(simulation: &Simulation) -> u64 {
    own_string(simulation, 0) + string::object_size(simulation)
}

/// Without a text, it gets no room until something is written.
pub(super) fn construct(simulation: &mut Simulation, this: u64, text: Option<Text>, mode: u32) -> Outcome {
    stream_buffers::construct(simulation, this, stream_buffers::STRING)?;
    let has_text = text.is_some();
    string::construct(simulation, own_string(simulation, this), &text.unwrap_or(Text::empty(simulation)))?;
    match has_text {
        true => restart(simulation, this, mode),
        false => simulation.store_int(simulation.member_address(this, BASE_WORDS), mode as i32),
    }
}

pub(super) fn destroy(simulation: &mut Simulation, this: u64) -> Outcome {
    string::dispose(simulation, own_string(simulation, this))
}

/// Makes a string at `result` of all the text.
pub(super) fn returns_text(call: &mut Call, result: u64, this: u64) -> Outcome {
    let text = text(call, this)?;
    string::construct(call, result, &text)?;
    call.returns(result)
}

/// Starts again with what the string at `source` has.
pub(super) fn set_text(simulation: &mut Simulation, this: u64, source: u64) -> Outcome {
    let (text, mode) = (string::whole(simulation, source)?, mode(simulation, this)?);
    string::assign(simulation, own_string(simulation, this), &text)?;
    restart(simulation, this, mode)
}

pub(super) fn peek(simulation: &mut Simulation, this: u64) -> Outcome<Option<Tracked>> {
    let (next, mut end) = (simulation.member(this, READ_NEXT)?, simulation.member(this, READ_END)?);
    if next >= end && mode(simulation, this)? & READS != 0 {
        end = end.max(simulation.member(this, WRITE_NEXT)?);
        simulation.set_member(this, READ_END, end)?;
    }
    (next < end).then(|| simulation.load(next, 8)).transpose()
}

/// Moves within what can be read, and says whether it could.
pub(super) fn step(simulation: &mut Simulation, this: u64, distance: i64) -> Outcome<bool> {
    let (base, next) = (simulation.member(this, READ_BASE)?, simulation.member(this, READ_NEXT)?);
    let Some(next) = next.checked_add_signed(distance).filter(|next| *next >= base) else { return Ok(false) };
    simulation.set_member(this, READ_NEXT, next).map(|()| true)
}

pub(super) fn seek(simulation: &mut Simulation, this: u64, offset: i64, whence: i32) -> Outcome<Option<Tracked>> {
    if mode(simulation, this)? & READS == 0 {
        return Ok(None);
    }
    let end = simulation.member(this, READ_END)?.max(simulation.member(this, WRITE_NEXT)?);
    simulation.set_member(this, READ_END, end)?;
    let origin = [READ_BASE, READ_NEXT, READ_END].get(whence as usize).copied().unwrap_or(READ_BASE);
    let (base, origin) = (simulation.member(this, READ_BASE)?, simulation.member(this, origin)?);
    let Some(next) = origin.checked_add_signed(offset).filter(|next| (base..=end).contains(next)) else {
        return Ok(None);
    };
    simulation.set_member(this, READ_NEXT, next).map(|()| Some(Tracked::new(next - base, 64)))
}

pub(super) fn put(simulation: &mut Simulation, this: u64, bytes: &[Tracked]) -> Outcome<bool> {
    if mode(simulation, this)? & WRITES == 0 {
        return Ok(false);
    }
    let (count, own) = (bytes.len() as u64, own_string(simulation, this));
    if span(simulation, this, WRITE_NEXT, WRITE_END)? < count {
        let (read, written) =
            (span(simulation, this, READ_BASE, READ_NEXT)?, span(simulation, this, WRITE_BASE, WRITE_NEXT)?);
        let text = text(simulation, this)?;
        string::assign(simulation, own, &text)?;
        string::reserve(simulation, own, written.saturating_add(count))?;
        point(simulation, this, read, written)?;
    }
    let next = simulation.member(this, WRITE_NEXT)?;
    simulation.store_bytes(next, bytes)?;
    simulation.set_member(this, WRITE_NEXT, next.wrapping_add(count)).map(|()| true)
}

fn own_string(simulation: &Simulation, this: u64) -> u64 {
    simulation.member_address(this, BASE_WORDS + 1)
}

fn mode(simulation: &mut Simulation, this: u64) -> Outcome<u32> {
    Ok(simulation.load_int(simulation.member_address(this, BASE_WORDS))? as u32)
}

/// The bytes from one pointer to another.
fn span(simulation: &mut Simulation, this: u64, first: i64, last: i64) -> Outcome<u64> {
    Ok(simulation.member(this, last)?.saturating_sub(simulation.member(this, first)?))
}

fn text(simulation: &mut Simulation, this: u64) -> Outcome<Text> {
    let base = simulation.member(this, WRITE_BASE)?;
    if base == 0 {
        return string::whole(simulation, own_string(simulation, this));
    }
    let size = span(simulation, this, WRITE_BASE, WRITE_NEXT)?.max(span(simulation, this, WRITE_BASE, READ_END)?);
    simulation.load_bytes(base, size).map(|bytes| Text::new(simulation, bytes))
}

fn restart(simulation: &mut Simulation, this: u64, mode: u32) -> Outcome {
    simulation.store_int(simulation.member_address(this, BASE_WORDS), mode as i32)?;
    let size = string::size(simulation, own_string(simulation, this))?;
    point(simulation, this, 0, if mode & (APPENDS | STARTS_AT_END) != 0 { size } else { 0 })
}

/// Sets the pointers for the string as it is now, and for these positions in it.
fn point(simulation: &mut Simulation, this: u64, read: u64, written: u64) -> Outcome {
    let (own, mode) = (own_string(simulation, this), mode(simulation, this)?);
    let (base, size) = (simulation.load_word(own)?, string::size(simulation, own)?);
    let mut offsets = match mode & (READS | WRITES) {
        0 => vec![],
        WRITES => vec![(READ_BASE, size), (READ_NEXT, size), (READ_END, size)],
        _ => vec![(READ_BASE, 0), (READ_NEXT, read), (READ_END, size)],
    };
    if mode & WRITES != 0 {
        offsets.extend([(WRITE_BASE, 0), (WRITE_NEXT, written), (WRITE_END, string::capacity(simulation, own)?)]);
    }
    offsets
        .into_iter()
        .try_for_each(|(pointer, offset)| simulation.set_member(this, pointer, base.wrapping_add(offset)))
}
