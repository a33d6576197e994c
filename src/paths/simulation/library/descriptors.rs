//! Opening, reading, writing and mapping files by their descriptors.

use super::buffers::fortify;
use super::errors::{EACCES, EBADF, EINVAL, ENOTTY, ESPIPE};
use super::{Call, Models, Outcome, succeed};
use crate::paths::simulation::kernel::{Node, O_ACCMODE, O_APPEND, O_CREAT, O_TRUNC, O_WRONLY};
use crate::semantics::Bits;
use crate::{Addr, Span};

pub(super) const AT_FDCWD: i32 = -100;
const ENODEV: i32 = 19;
const PAGE_SIZE: u64 = 4096;
const PROT_WRITE: i32 = 2;
const MAP_SHARED: i32 = 1;
const MAP_FIXED: i32 = 0x10;
const MAP_ANONYMOUS: i32 = 0x20;
/// The requests of `ioctl` that ask about a terminal: for its modes, and for its size.
const TERMINAL_REQUESTS: [i32; 2] = [0x5401, 0x5413];

pub(super) const MODELS: Models = &[
    ("open open64 __open_2 __open64_2", |call| call.plain_text().and_then(|path| open(call, &path))),
    ("openat openat64 __openat_2 __openat64_2", |call| path_at(call).and_then(|path| open(call, &path))),
    ("creat creat64", |call| {
        let (path, mode) = (call.plain_text()?, call.int()?);
        let opened = call.open(&path, O_WRONLY | O_CREAT | O_TRUNC, mode as u32)?;
        reply(call, opened)
    }),
    ("close", |call| {
        let descriptor = call.int()?;
        let closed = call.close(descriptor);
        reply(call, closed.map(|()| 0))
    }),
    ("read __read_chk", |call| {
        let (descriptor, [to, size]) = (call.int()?, call.words()?);
        fortify(call, size)?;
        let bytes = match call.read(descriptor, size)? {
            Ok(bytes) => bytes,
            Err(errno) => return call.fails(errno),
        };
        call.store_bytes(to, &bytes)?;
        let count = call.count_read(descriptor, bytes.len() as u64, size);
        call.returns_tracked(count)
    }),
    ("pread pread64", |call| {
        let (descriptor, [to, size], offset) = (call.int()?, call.words()?, call.offset()?);
        let node = match call.open_file(descriptor).copied() {
            Some(open) if call.is_pipe(open.node) => return call.fails(ESPIPE),
            Some(open) if open.flags & O_ACCMODE != O_WRONLY && open.node != Node::Folder && offset >= 0 => open.node,
            _ => return Err(call.unsupported("in a way that fails")),
        };
        let bytes = call.content(node, offset as u64, size);
        call.store_bytes(to, &bytes)?;
        let count = call.count_read(descriptor, bytes.len() as u64, size);
        call.returns_tracked(count)
    }),
    ("write", |call| {
        let (descriptor, from, size) = (call.int()?, call.word()?, call.tracked_word()?);
        let bytes = call.number(size).and_then(|size| call.load_bytes(from, size))?;
        match call.write(descriptor, &bytes)? {
            Ok(()) => call.returns_tracked(size),
            Err(errno) => call.fails(errno),
        }
    }),
    ("lseek lseek64", |call| {
        let (descriptor, offset, whence, width) = (call.int()?, call.offset()?, call.int()?, call.offset_width());
        match call.seek(descriptor, offset, whence)? {
            Ok(position) => {
                let position = call.terms.resize(position, width);
                call.returns_tracked(position)
            }
            Err(errno) => call.fails(errno),
        }
    }),
    ("dup", |call| call.int().and_then(|descriptor| duplicate(call, descriptor, 0))),
    ("dup2", |call| {
        let (descriptor, new) = (call.int()?, call.int()?);
        if call.open_file(descriptor).is_none() || new < 0 {
            return call.fails(EBADF);
        } else if new == descriptor {
            return call.returns_int(new);
        }
        _ = call.close(new);
        duplicate(call, descriptor, new as usize)
    }),
    ("fcntl fcntl64", control),
    ("isatty ttyname", |call| {
        let errno = no_terminal(call)?;
        call.fails_with_null(errno)
    }),
    ("tcgetattr tcgetpgrp", |call| no_terminal(call).and_then(|errno| call.fails(errno))),
    ("ioctl", |call| match (no_terminal(call)?, call.int()?) {
        (errno, request) if TERMINAL_REQUESTS.contains(&request) => call.fails(errno),
        _ => Err(call.unsupported("with this request")),
    }),
    ("posix_fadvise posix_fadvise64", |call| {
        let descriptor = call.int()?;
        let error = match call.open_file(descriptor).copied() {
            Some(open) if call.is_pipe(open.node) => ESPIPE,
            Some(_) => 0,
            None => EBADF,
        };
        call.returns_int(error)
    }),
    ("mmap mmap64", map),
    ("munmap", |call| {
        let [addr, size] = call.words()?;
        if call.memory.block_size(addr) == Some(size.next_multiple_of(PAGE_SIZE)) {
            call.memory.free(addr);
            return call.returns(0);
        }
        Err(call.unsupported("on a part of a mapping"))
    }),
    ("sync", succeed),
];

/// Returns a number, or fails with an error.
pub(super) fn reply(call: &mut Call, result: Result<i32, i32>) -> Outcome {
    match result {
        Ok(number) => call.returns_int(number),
        Err(errno) => call.fails(errno),
    }
}

/// The path that the next two arguments name: a folder's descriptor, and a path from there.
pub(super) fn path_at(call: &mut Call) -> Outcome<Vec<u8>> {
    let (folder, path) = (call.int()?, call.plain_text()?);
    let is_working_folder = folder == AT_FDCWD || call.open_file(folder).is_some_and(|open| open.node == Node::Folder);
    if is_working_folder { Ok(path) } else { Err(call.unsupported("with a descriptor that is no folder's")) }
}

fn open(call: &mut Call, path: &[u8]) -> Outcome {
    let flags = call.int()?;
    let mode = if flags & O_CREAT != 0 { call.int()? } else { 0 };
    let opened = call.open(path, flags, mode as u32)?;
    reply(call, opened)
}

fn duplicate(call: &mut Call, descriptor: i32, lowest: usize) -> Outcome {
    let index = usize::try_from(descriptor).ok().and_then(|it| *call.kernel().descriptors.get(it)?);
    let new = index.map(|index| call.new_descriptor(index, lowest)).transpose()?;
    reply(call, new.ok_or(EBADF))
}

fn control(call: &mut Call) -> Outcome {
    const F_DUPFD: i32 = 0;
    const F_GETFD: i32 = 1;
    const F_SETFD: i32 = 2;
    const F_GETFL: i32 = 3;
    const F_SETFL: i32 = 4;
    const F_DUPFD_CLOEXEC: i32 = 1030;
    const O_NONBLOCK: i32 = 0o4000;
    // The flags that say how a file was opened, such as `O_LARGEFILE`, which the kernel may add.
    const OPENING_FLAGS: u64 = 0o740_000;
    let (descriptor, command, argument) = (call.int()?, call.int()?, call.tracked(32)?.value() as i32);
    let Some(open) = call.open_file(descriptor) else { return call.fails(EBADF) };
    let result = match command {
        F_DUPFD | F_DUPFD_CLOEXEC if argument >= 0 => return duplicate(call, descriptor, argument as usize),
        F_SETFD => 0,
        F_GETFD => return call.returns_tracked(Bits::partial(0, 1, 32).into()),
        F_GETFL => {
            let known = open.flags & (O_ACCMODE | O_APPEND | O_NONBLOCK);
            return call.returns_tracked(Bits::partial(known as u64, OPENING_FLAGS, 32).into());
        }
        F_SETFL => {
            open.flags = open.flags & !(O_APPEND | O_NONBLOCK) | argument & (O_APPEND | O_NONBLOCK);
            0
        }
        _ => return Err(call.unsupported("with this command")),
    };
    call.returns_int(result)
}

/// The error for asking about the terminal of the descriptor that is the next argument.
fn no_terminal(call: &mut Call) -> Outcome<i32> {
    let descriptor = call.int()?;
    Ok(if call.open_file(descriptor).is_some() { ENOTTY } else { EBADF })
}

fn map(call: &mut Call) -> Outcome {
    let (size, protection, flags) = (call.skip(1)?.word()?, call.int()?, call.int()?);
    let (descriptor, offset) = (call.int()?, call.offset()?);
    let open = call.open_file(descriptor).copied().filter(|_| flags & MAP_ANONYMOUS == 0);
    match open {
        None if flags & MAP_ANONYMOUS == 0 => return call.fails(EBADF),
        _ if size == 0 || offset < 0 || !(offset as u64).is_multiple_of(PAGE_SIZE) => return call.fails(EINVAL),
        Some(open) if open.flags & O_ACCMODE == O_WRONLY => return call.fails(EACCES),
        Some(open) if open.node == Node::Folder || call.is_pipe(open.node) => return call.fails(ENODEV),
        Some(open) if flags & MAP_SHARED != 0 && open.flags & O_ACCMODE != 0 => {
            return Err(call.unsupported("to share a file"));
        }
        _ if flags & MAP_FIXED != 0 || protection == 0 => return Err(call.unsupported("in this way")),
        _ => {}
    }
    let rounded = size.checked_next_multiple_of(PAGE_SIZE).unwrap_or(u64::MAX);
    let addr = call.memory.allocate(rounded, PAGE_SIZE, true).ok_or_else(|| call.unsupported("for so much memory"))?;
    if let Some(open) = open {
        let bytes = call.content(open.node, offset as u64, rounded);
        call.store_bytes(addr, &bytes)?;
        // A page that is wholly past the end of the file cannot be read.
        let filled = (bytes.len() as u64).next_multiple_of(PAGE_SIZE);
        call.memory.forget(Span { start: Addr(addr + filled), end: Addr(addr + rounded) });
        if protection & PROT_WRITE == 0 {
            call.memory.protect(Span::sized(Addr(addr), filled));
        }
    }
    call.returns(addr)
}
