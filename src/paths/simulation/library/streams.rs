//! `FILE`: buffering and flushing.
//!
//! The buffer and the pointers into it are in the run's memory, where glibc has them, because its headers inline `getc`,
//! `putc` and `feof`.

use std::collections::BTreeMap;

use super::errors::{EBADF, ESPIPE};
use super::{Call, Models, Outcome, Simulation, Tracked, heap, succeed};
use crate::paths::program::library_data;
use crate::paths::simulation::kernel::{Node, O_ACCMODE, O_RDONLY, O_WRONLY, Reply};

pub(super) const EOF: i32 = -1;
pub(super) const AT_END: i32 = 0x10;
pub(super) const HAS_ERROR: i32 = 0x20;
const MAGIC: i32 = 0xfbad_0000_u32 as i32;
const NO_READS: i32 = 4;
const NO_WRITES: i32 = 8;
const IS_PUTTING: i32 = 0x800;
const BUFFER_SIZE: u64 = 4096;
/// The room in front of a buffer for what `ungetc` puts back.
const PUSHBACK: u64 = 16;

/// The fields of a `FILE`, by their index in words.
#[derive(Clone, Copy)]
pub(super) enum Field {
    ReadNext = 1,
    ReadEnd,
    ReadBase,
    WriteBase,
    WriteNext,
    WriteEnd,
    BufferBase,
    BufferEnd,
    Descriptor = 14,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Buffering {
    Full,
    Line,
    None,
}

#[derive(Clone, Copy)]
pub(super) struct Stream {
    pub descriptor: i32,
    buffering: Buffering,
    /// 0 until it is first needed.
    buffer: u64,
}

/// The stream that last had a byte put back, and the address after that byte.
#[derive(Default)]
struct PutBack(Option<(u64, u64)>);

/// The open streams, by their addresses.
#[derive(Default)]
struct Streams(BTreeMap<u64, Stream>);

pub(super) const MODELS: Models = &[
    ("fflush", |call| {
        let is_flushed = match call.word()? {
            0 => flush_all(call).map(|()| true)?,
            file => flush(call, file)? && unread(call, file)?.err().is_none_or(|errno| errno == ESPIPE),
        };
        call.returns_int(if is_flushed { 0 } else { EOF })
    }),
    ("setvbuf", |call| {
        let (file, buffer, mode) = (call.word()?, call.word()?, call.int()?);
        let buffering = [Buffering::Full, Buffering::Line, Buffering::None].get(mode as usize).copied();
        buffering.map_or(Ok(()), |buffering| set_buffering(call, file, buffering, buffer))?;
        call.returns_int(if buffering.is_some() { 0 } else { EOF })
    }),
    ("setbuf setbuffer", |call| {
        let [file, buffer] = call.words()?;
        set_buffering(call, file, if buffer == 0 { Buffering::None } else { Buffering::Full }, buffer)
    }),
    ("setlinebuf", |call| call.word().and_then(|file| set_buffering(call, file, Buffering::Line, 0))),
    ("fileno", |call| {
        let file = call.word()?;
        let place = field(call, file, Field::Descriptor);
        let descriptor = call.load_int(place)?;
        if descriptor < 0 { call.fails(EBADF) } else { call.returns_int(descriptor) }
    }),
    ("feof", |call| has_flags(call, AT_END)),
    ("ferror", |call| has_flags(call, HAS_ERROR)),
    ("clearerr", |call| call.word().and_then(|file| change_flags(call, file, AT_END | HAS_ERROR, 0))),
    ("__fwriting", |call| has_flags(call, NO_READS | IS_PUTTING)),
    ("__freading", |call| {
        let file = call.word()?;
        let (flags, base) = (call.load_int(file)?, get(call, file, Field::ReadBase)?);
        call.returns((flags & NO_WRITES != 0 || flags & (IS_PUTTING | NO_READS) == 0 && base != 0).into())
    }),
    ("__fpurge", |call| {
        let file = call.word()?;
        let (end, base) = (get(call, file, Field::ReadNext)?, get(call, file, Field::WriteBase)?);
        if call.state::<PutBack>().0.is_some_and(|(own, until)| own == file && end < until) {
            return Err(call.unsupported("after ungetc"));
        }
        set(call, file, &[(Field::ReadEnd, end), (Field::WriteNext, base)])
    }),
    ("__fpending", |call| {
        let file = call.word()?;
        let count = pending(call, file)?;
        call.returns(count)
    }),
    ("flockfile funlockfile ftrylockfile", succeed),
    ("__fsetlocking", |call| call.returns(1)),
];

pub(super) fn open_standard(simulation: &mut Simulation) -> Outcome {
    for (descriptor, name) in [(0, "stdin"), (1, "stdout"), (2, "stderr")] {
        let file = match simulation.imported_variable(name) {
            Some(variable) => simulation.load_word(variable)?,
            None => library_data::stream(simulation.program, descriptor as u64),
        };
        simulation.initialize(name, simulation.word_of(file))?;
        attach(simulation, file, descriptor, if descriptor == 0 { O_RDONLY } else { O_WRONLY })?;
    }
    Ok(())
}

pub(super) fn is_open(simulation: &mut Simulation, file: u64) -> bool {
    simulation.state::<Streams>().0.contains_key(&file)
}

pub(super) fn stream(simulation: &mut Simulation, file: u64) -> Outcome<Stream> {
    simulation.load_int(file)?;
    let stream = simulation.state::<Streams>().0.get(&file).copied();
    stream.ok_or_else(|| simulation.lost("uses a stream that is not open"))
}

pub(super) fn get(simulation: &mut Simulation, file: u64, which: Field) -> Outcome<u64> {
    simulation.load_word(field(simulation, file, which))
}

pub(super) fn set(simulation: &mut Simulation, file: u64, fields: &[(Field, u64)]) -> Outcome {
    fields.iter().try_for_each(|(which, value)| simulation.store_word(field(simulation, file, *which), *value))
}

pub(super) fn change_flags(simulation: &mut Simulation, file: u64, cleared: i32, raised: i32) -> Outcome {
    let flags = simulation.load_int(file)?;
    simulation.store_int(file, flags & !cleared | raised)
}

/// Makes sure that the buffer has something to read, unless the stream is at its end or fails. Gives the bytes there.
pub(super) fn available(simulation: &mut Simulation, file: u64) -> Outcome<std::ops::Range<u64>> {
    let held = get(simulation, file, Field::ReadNext)?..get(simulation, file, Field::ReadEnd)?;
    if !held.is_empty() {
        return Ok(held);
    }
    let (Stream { descriptor, buffering, .. }, flags) = (stream(simulation, file)?, simulation.load_int(file)?);
    if flags & AT_END != 0 || !flush(simulation, file)? {
        return Ok(held);
    }
    // A prompt is written before a program waits for its answer.
    let stdout = simulation.pointer_variable("stdout")?;
    if buffering != Buffering::Full
        && is_open(simulation, stdout)
        && stream(simulation, stdout)?.buffering == Buffering::Line
    {
        flush(simulation, stdout)?;
    }
    let base = reset(simulation, file)?;
    let size = if buffering == Buffering::None { 1 } else { BUFFER_SIZE };
    match if flags & NO_READS != 0 { Err(EBADF) } else { simulation.read(descriptor, size)? } {
        Ok(bytes) => {
            simulation.store_bytes(base, &bytes)?;
            change_flags(simulation, file, 0, if bytes.is_empty() { AT_END } else { 0 })?;
            set(simulation, file, &[(Field::ReadEnd, base + bytes.len() as u64)])
                .map(|()| base..base + bytes.len() as u64)
        }
        Err(errno) => fail(simulation, file, errno).map(|_| base..base),
    }
}

/// Makes `byte` the next that is read.
pub(super) fn put_back(simulation: &mut Simulation, file: u64, byte: Tracked) -> Outcome {
    if get(simulation, file, Field::ReadNext)? == 0 {
        reset(simulation, file)?;
    }
    let place = get(simulation, file, Field::ReadNext)? - 1;
    simulation.store(place, byte)?;
    *simulation.state() = PutBack(Some((file, place + 1)));
    set(simulation, file, &[(Field::ReadNext, place)])?;
    change_flags(simulation, file, AT_END, 0)
}

/// Writes `bytes` to a stream, and says whether that worked.
pub(super) fn put(simulation: &mut Simulation, file: u64, bytes: &[Tracked]) -> Outcome<bool> {
    let (Stream { descriptor, buffering, .. }, flags) = (stream(simulation, file)?, simulation.load_int(file)?);
    if flags & NO_WRITES != 0 {
        return fail(simulation, file, EBADF);
    } else if buffering == Buffering::None {
        return simulation.write(descriptor, bytes)?.map_or_else(|errno| fail(simulation, file, errno), |()| Ok(true));
    } else if flags & IS_PUTTING == 0 {
        _ = unread(simulation, file)?;
        let base = reset(simulation, file)?;
        // With no room, the inlined `putc` calls the library, which can then look for a newline.
        set(simulation, file, &[(Field::WriteEnd, base + if buffering == Buffering::Full { BUFFER_SIZE } else { 0 })])?;
        change_flags(simulation, file, 0, IS_PUTTING)?;
    }
    if let Some(Node::Output(channel)) = simulation.open_file(descriptor).map(|open| open.node) {
        let count = pending(simulation, file)? + bytes.len() as u64;
        simulation.note_buffered(channel, count);
    }
    let is_newline = |byte: &Tracked| buffering == Buffering::Line && byte.is_newline();
    for mut line in bytes.split_inclusive(is_newline) {
        let ends_line = line.last().is_some_and(is_newline);
        while !line.is_empty() {
            if pending(simulation, file)? == BUFFER_SIZE && !flush(simulation, file)? {
                return Ok(false);
            }
            let (next, room) = (get(simulation, file, Field::WriteNext)?, BUFFER_SIZE - pending(simulation, file)?);
            let part = line.split_off(..line.len().min(room as usize)).unwrap_or_default();
            simulation.store_bytes(next, part)?;
            set(simulation, file, &[(Field::WriteNext, next + part.len() as u64)])?;
        }
        if ends_line && !flush(simulation, file)? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Writes what the buffer holds, and says whether that worked.
pub(super) fn flush(simulation: &mut Simulation, file: u64) -> Outcome<bool> {
    let (descriptor, count) = (stream(simulation, file)?.descriptor, pending(simulation, file)?);
    if count == 0 {
        return Ok(true);
    }
    let base = get(simulation, file, Field::WriteBase)?;
    let bytes = simulation.load_bytes(base, count)?;
    set(simulation, file, &[(Field::WriteNext, base)])?;
    simulation.write(descriptor, &bytes)?.map_or_else(|errno| fail(simulation, file, errno), |()| Ok(true))
}

pub(super) fn flush_all(simulation: &mut Simulation) -> Outcome {
    let files: Vec<u64> = simulation.state::<Streams>().0.keys().copied().collect();
    files.into_iter().try_for_each(|file| flush(simulation, file).map(drop))
}

fn field(simulation: &Simulation, file: u64, which: Field) -> u64 {
    file.wrapping_add(which as u64 * simulation.word_size())
}

pub(super) fn pending(simulation: &mut Simulation, file: u64) -> Outcome<u64> {
    let count = get(simulation, file, Field::WriteNext)?.wrapping_sub(get(simulation, file, Field::WriteBase)?);
    if count > BUFFER_SIZE { Err(simulation.lost("has changed the pointers in a stream")) } else { Ok(count) }
}

fn fail(simulation: &mut Simulation, file: u64, errno: i32) -> Outcome<bool> {
    simulation.set_errno(errno)?;
    change_flags(simulation, file, 0, HAS_ERROR).map(|()| false)
}

/// Leaves the stream with an empty buffer, and neither reading nor writing. Gives the buffer.
pub(super) fn reset(simulation: &mut Simulation, file: u64) -> Outcome<u64> {
    use Field::*;
    let mut own = stream(simulation, file)?;
    if own.buffer == 0 {
        own.buffer = simulation.allocate(PUSHBACK + BUFFER_SIZE, false)? + PUSHBACK;
        simulation.state::<Streams>().0.insert(file, own);
        set(simulation, file, &[(BufferBase, own.buffer), (BufferEnd, own.buffer + BUFFER_SIZE)])?;
    }
    set(simulation, file, &[ReadNext, ReadEnd, ReadBase, WriteBase, WriteNext, WriteEnd].map(|it| (it, own.buffer)))?;
    change_flags(simulation, file, IS_PUTTING, 0).map(|()| own.buffer)
}

/// Moves the descriptor back over what was read ahead.
fn unread(simulation: &mut Simulation, file: u64) -> Reply<()> {
    let (next, end) = (get(simulation, file, Field::ReadNext)?, get(simulation, file, Field::ReadEnd)?);
    if next == end {
        return Ok(Ok(()));
    }
    let descriptor = stream(simulation, file)?.descriptor;
    match simulation.seek(descriptor, next.wrapping_sub(end) as i64, 1)? {
        Ok(_) => set(simulation, file, &[(Field::ReadEnd, next)]).map(Ok),
        Err(errno) => simulation.set_errno(errno).map(|()| Err(errno)),
    }
}

fn has_flags(call: &mut Call, flags: i32) -> Outcome {
    let file = call.word()?;
    let is_set = call.load_int(file)? & flags != 0;
    call.returns(is_set.into())
}

/// The library keeps its own buffer. So what the program's `buffer` holds from now on is not known.
fn set_buffering(call: &mut Call, file: u64, buffering: Buffering, buffer: u64) -> Outcome {
    if buffer != 0 && buffering != Buffering::None {
        let size = if call.symbol == "setbuf" { 2 * BUFFER_SIZE } else { call.word()? };
        call.memory.forget(crate::Span::sized(crate::Addr(buffer), size.min(1 << 24)));
    }
    flush(call, file)?;
    let own = stream(call, file)?;
    call.state::<Streams>().0.insert(file, Stream { buffering, ..own });
    let next = get(call, file, Field::WriteNext)?;
    set(call, file, &[(Field::WriteEnd, next)])?;
    change_flags(call, file, IS_PUTTING, 0)
}

pub(super) fn attach(simulation: &mut Simulation, file: u64, descriptor: i32, flags: i32) -> Outcome {
    simulation.fill(file, Tracked::byte(0), field(simulation, 0, Field::Descriptor) + 8)?;
    simulation.store_int(file, MAGIC | [NO_WRITES, NO_READS, 0, 0][(flags & O_ACCMODE) as usize])?;
    simulation.store_int(field(simulation, file, Field::Descriptor), descriptor)?;
    let is_stderr = simulation.open_file(descriptor).is_some_and(|open| open.node == Node::Output(1));
    let is_first = descriptor == 2 && simulation.state::<Streams>().0.len() == 2;
    let buffering = if is_stderr && is_first { Buffering::None } else { Buffering::Full };
    simulation.state::<Streams>().0.insert(file, Stream { descriptor, buffering, buffer: 0 });
    Ok(())
}

/// Says whether that worked.
pub(super) fn close(call: &mut Call, file: u64) -> Outcome<bool> {
    let (Stream { descriptor, buffer, .. }, is_flushed) = (stream(call, file)?, flush(call, file)?);
    call.state::<Streams>().0.remove(&file);
    heap::free(call, buffer.saturating_sub(PUSHBACK))?;
    let [pointers, size, number] = [(file, Field::ReadNext), (0, Field::BufferEnd), (file, Field::Descriptor)]
        .map(|(base, it)| field(call, base, it));
    call.fill(pointers, Tracked::byte(0), size)?;
    call.store_int(number, -1)?;
    call.close(descriptor).map_or_else(|errno| call.set_errno(errno).map(|()| false), |()| Ok(is_flushed))
}
