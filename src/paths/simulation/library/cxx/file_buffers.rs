//! `std::filebuf`, which reads and writes a descriptor through a buffer of its own.
//!
//! Nothing flushes that buffer at the end of the process. So what gets written depends on when it fills up.

use rustc_hash::FxHashMap;

use super::stream_buffers::{self, APPENDS, BASE_WORDS, READS, STARTS_AT_END, TRUNCATES, WRITES};
use super::{Call, Models, Outcome, Simulation, Tracked, allocation, string};
use crate::paths::simulation::kernel::{Node, O_APPEND, O_CREAT, O_RDONLY, O_RDWR, O_TRUNC, O_WRONLY};

/// The bytes that the buffer holds.
const ROOM: usize = 8191;
/// Text of this length is written at once, with all that is in the buffer.
const LONG_TEXT: usize = 1024;

pub(super) const MODELS: Models = &[
    ("_ZNSt13basic_filebuf<char>{C1,C2}Ev", |call| call.word().and_then(|this| construct(call, this))),
    ("_ZNSt13basic_filebuf<char>{5close,D1,D2}Ev", |call| {
        let this = call.word()?;
        let is_closed = close(call, this)?;
        call.returns(if is_closed { this } else { 0 })
    }),
    ("_ZNSt13basic_filebuf<char>4openE{PKc,RKNSt7__cxx1112basic_stringIcS1_SaIcEEE}<mode>", |call| {
        let this = call.word()?;
        let is_open = open(call, this, 0)?;
        call.returns(if is_open { this } else { 0 })
    }),
    ("_ZNKSt13basic_filebuf<char>7is_openEv", |call| call.word().and_then(|this| returns_is_open(call, this))),
    ("_ZNKSt12__basic_fileIcE7is_openEv", |call| {
        call.word().and_then(|file| returns_is_open(call, file.wrapping_sub(file_offset(call))))
    }),
    // An inlined destructor has closed the file before it gets here.
    ("_ZNSt12__basic_fileIcE{D1,D2}Ev", super::nothing),
];

struct OpenBuffer {
    descriptor: i32,
    /// Whether it may read, write or both. The first use after opening or seeking decides.
    directions: u32,
    mode: u32,
    bytes: Vec<Tracked>,
    /// The index of the next byte to read.
    next: usize,
    /// Where the last seek went. At the end of a file, that is its size, which a search can change.
    sought: Option<Tracked>,
}

/// By the addresses of their objects.
#[derive(Default)]
struct OpenBuffers(FxHashMap<u64, OpenBuffer>);

pub(super) fn object_size(simulation: &Simulation) -> u64 {
    let word = simulation.word_size();
    // After the file come the mode, three states of conversion, and eleven words.
    (file_offset(simulation) + 2 * word + 28).next_multiple_of(word) + 11 * word
}

pub(super) fn construct(simulation: &mut Simulation, this: u64) -> Outcome {
    simulation.state::<OpenBuffers>().0.remove(&this);
    stream_buffers::construct(simulation, this, stream_buffers::FILE)
}

/// Opens the file whose path and mode are the call's next arguments, and says whether that worked.
pub(super) fn open(call: &mut Call, this: u64, implied_mode: u32) -> Outcome<bool> {
    let (path, mode) = (call.word()?, call.int()? as u32 | implied_mode);
    let path = if call.symbol.contains("EPKc") { path } else { string::whole(call, path)?.addr };
    let (path, directions) =
        (call.plain_string(path)?, mode & (READS | WRITES) | if mode & APPENDS != 0 { WRITES } else { 0 });
    let access = [(READS, O_RDONLY), (WRITES, O_WRONLY)].iter().find(|it| it.0 == directions).map_or(O_RDWR, |it| it.1);
    let flags = match (mode & (APPENDS | TRUNCATES), directions) {
        _ if mode >= 2 * TRUNCATES || directions == 0 => None,
        (APPENDS, _) => Some(O_CREAT | O_APPEND),
        (0, WRITES) | (TRUNCATES, WRITES..) => Some(O_CREAT | O_TRUNC),
        (0, _) => Some(0),
        _ => None,
    };
    let flags = flags.ok_or_else(|| call.unsupported("with this mode"))?;
    if held(call, this).is_some() {
        return Ok(false);
    }
    let descriptor = match call.open(&path, access | flags, 0o666)? {
        Ok(descriptor) => descriptor,
        Err(errno) => return call.set_errno(errno).map(|()| false),
    };
    if mode & STARTS_AT_END != 0 && call.seek(descriptor, 0, 2)?.is_err() {
        return Err(call.unsupported("at the end of what has none"));
    }
    attach(call, this, descriptor, directions).map(|()| true)
}

/// `mode` says whether it reads, writes or both.
pub(super) fn attach(simulation: &mut Simulation, this: u64, descriptor: i32, mode: u32) -> Outcome {
    let buffer = OpenBuffer { descriptor, directions: mode, mode, bytes: Vec::new(), next: 0, sought: None };
    simulation.state::<OpenBuffers>().0.insert(this, buffer);
    allocation::check_operators(simulation)
}

/// Says whether that worked.
pub(super) fn close(simulation: &mut Simulation, this: u64) -> Outcome<bool> {
    let is_flushed = flush(simulation, this)?;
    let Some(buffer) = simulation.state::<OpenBuffers>().0.remove(&this) else { return Ok(false) };
    simulation
        .close(buffer.descriptor)
        .map_or_else(|errno| simulation.set_errno(errno).map(|()| false), |()| Ok(is_flushed))
}

pub(super) fn returns_is_open(call: &mut Call, this: u64) -> Outcome {
    let is_open = held(call, this).is_some();
    call.returns(is_open.into())
}

pub(super) fn peek(simulation: &mut Simulation, this: u64) -> Outcome<Option<Tracked>> {
    let Some(buffer) = turned(simulation, this, READS)? else { return Ok(None) };
    if let Some(byte) = buffer.bytes.get(buffer.next) {
        return Ok(Some(*byte));
    }
    let descriptor = buffer.descriptor;
    let bytes = simulation.read(descriptor, ROOM as u64)?;
    let bytes = bytes.map_err(|_| simulation.unmodelled("has a stream fail to read"))?;
    Ok(held(simulation, this).and_then(|buffer| {
        (buffer.bytes, buffer.next) = (bytes, 0);
        buffer.bytes.first().copied()
    }))
}

/// Moves within what has been read, and says whether it could.
pub(super) fn step(simulation: &mut Simulation, this: u64, distance: isize) -> bool {
    held(simulation, this)
        .and_then(|buffer| buffer.next.checked_add_signed(distance).map(|it| buffer.next = it))
        .is_some()
}

/// After a seek, a buffer that can read and write may do either.
pub(super) fn seek(simulation: &mut Simulation, this: u64, offset: i64, whence: i32) -> Outcome<Option<Tracked>> {
    let Some(buffer) = held(simulation, this) else { return Ok(None) };
    let (descriptor, sought, only_asks) = (buffer.descriptor, buffer.sought, (offset, whence) == (0, 1));
    let is_writing = buffer.directions == WRITES;
    let ahead = if whence == 1 && !is_writing { buffer.bytes.len().saturating_sub(buffer.next) as i64 } else { 0 };
    if only_asks && is_writing {
        return Err(simulation.unmodelled("asks where it reads in a stream that it writes"));
    }
    flush(simulation, this)?;
    let moved = simulation.seek(descriptor, if only_asks { 0 } else { offset.saturating_sub(ahead) }, whence)?;
    let moved = moved.map_err(|_| simulation.unmodelled("has a stream fail to seek"))?;
    let position = simulation.terms.resize(moved, 64);
    if only_asks {
        let position = position.value().wrapping_sub(ahead as u64);
        return Ok(sought.filter(|it| it.value() == position).or(Some(Tracked::new(position, 64))));
    }
    if let Some(buffer) = held(simulation, this) {
        *buffer = OpenBuffer { directions: buffer.mode, bytes: Vec::new(), next: 0, sought: Some(position), ..*buffer };
    }
    Ok(Some(position))
}

pub(super) fn ask_for_more(simulation: &mut Simulation, this: u64, more: &[u8]) {
    if let Some(descriptor) = held(simulation, this).map(|buffer| buffer.descriptor) {
        simulation.ask_for_more(descriptor, more);
    }
}

pub(super) fn put(simulation: &mut Simulation, this: u64, bytes: &[Tracked], is_at_once: bool) -> Outcome<bool> {
    for piece in bytes.chunks(if is_at_once { bytes.len().max(1) } else { 1 }) {
        simulation.spend(1 + piece.len() as u64 / 4)?;
        let Some(buffer) = turned(simulation, this, WRITES)? else { return Ok(false) };
        let (descriptor, room) = (buffer.descriptor, ROOM.saturating_sub(buffer.bytes.len()));
        buffer.bytes.extend(piece);
        let (count, is_full) =
            (buffer.bytes.len(), if is_at_once { piece.len() >= room.min(LONG_TEXT) } else { room == 0 });
        if let Some(Node::Output(channel)) = simulation.open_file(descriptor).map(|open| open.node) {
            simulation.note_buffered(channel, count as u64);
        }
        if is_full {
            flush(simulation, this)?;
        }
    }
    Ok(true)
}

pub(super) fn flush(simulation: &mut Simulation, this: u64) -> Outcome<bool> {
    let buffer = held(simulation, this).filter(|buffer| buffer.directions == WRITES && !buffer.bytes.is_empty());
    let Some((descriptor, bytes)) = buffer.map(|it| (it.descriptor, std::mem::take(&mut it.bytes))) else {
        return Ok(true);
    };
    simulation
        .write(descriptor, &bytes)?
        .map(|()| true)
        .map_err(|_| simulation.unmodelled("has a stream fail to write"))
}

fn held<'s>(simulation: &'s mut Simulation, this: u64) -> Option<&'s mut OpenBuffer> {
    simulation.state::<OpenBuffers>().0.get_mut(&this)
}

/// The buffer, if it is open for `direction`.
fn turned<'s>(simulation: &'s mut Simulation, this: u64, direction: u32) -> Outcome<Option<&'s mut OpenBuffer>> {
    if held(simulation, this).is_some_and(|buffer| buffer.mode & !buffer.directions & direction != 0) {
        return Err(simulation.unmodelled("reads and writes one file stream"));
    }
    let Some(buffer) = held(simulation, this).filter(|buffer| buffer.mode & direction != 0) else { return Ok(None) };
    buffer.directions = direction;
    Ok(Some(buffer))
}

/// Where the object has the `__basic_file` that inlined code asks whether it is open.
fn file_offset(simulation: &Simulation) -> u64 {
    simulation.member_address(0, BASE_WORDS) + simulation.program.architecture.abi().linux.mutex_size
}
