//! Opening and closing streams.

use super::errors::{EBADF, EINVAL};
use super::streams::{EOF, attach, close};
use super::{Call, Models, Outcome};
use crate::paths::simulation::kernel::{self, O_ACCMODE, O_APPEND, O_RDONLY, O_RDWR, O_WRONLY, Reply};

const FILE_SIZE: u64 = 256;

pub(super) const MODELS: Models = &[
    ("fopen fopen64", |call| {
        let (path, mode) = (call.plain_text()?, call.plain_text()?);
        let opened = open_path(call, &path, &mode)?;
        give(call, None, opened)
    }),
    ("freopen freopen64", |call| {
        let (path, mode, file) = (call.word()?, call.plain_text()?, call.word()?);
        if path == 0 {
            return Err(call.unsupported("without a path"));
        }
        let path = call.plain_string(path)?;
        close(call, file)?;
        let opened = open_path(call, &path, &mode)?;
        give(call, Some(file), opened)
    }),
    ("fdopen", |call| {
        let (descriptor, mode) = (call.int()?, call.plain_text()?);
        let opened = match (call.open_file(descriptor).map(|open| open.flags & O_ACCMODE), flags_of(&mode)) {
            (None, _) => Err(EBADF),
            (Some(held), Some(flags)) if held == O_RDWR || held == flags & O_ACCMODE => Ok((descriptor, flags)),
            _ => Err(EINVAL),
        };
        call.open_file(descriptor).into_iter().for_each(|open| open.flags |= opened.map_or(0, |it| it.1 & O_APPEND));
        give(call, None, opened)
    }),
    ("fclose", |call| {
        let file = call.word()?;
        let is_closed = close(call, file)?;
        call.memory.free(file);
        call.returns_int(if is_closed { 0 } else { EOF })
    }),
];

/// The flags of `open` for a mode of `fopen`.
fn flags_of(mode: &[u8]) -> Option<i32> {
    let (access, others) = match mode.first()? {
        b'r' => (O_RDONLY, 0),
        b'w' => (O_WRONLY, kernel::O_CREAT | kernel::O_TRUNC),
        b'a' => (O_WRONLY, kernel::O_CREAT | O_APPEND),
        _ => return None,
    };
    let exclusive = if mode.contains(&b'x') { kernel::O_EXCL } else { 0 };
    Some(if mode.contains(&b'+') { O_RDWR } else { access } | others | exclusive)
}

/// Gives the descriptor and its flags.
fn open_path(call: &mut Call, path: &[u8], mode: &[u8]) -> Reply<(i32, i32)> {
    let Some(flags) = flags_of(mode) else { return Ok(Err(EINVAL)) };
    let opened = call.open(path, flags, 0o666)?;
    if let Some(descriptor) = opened.ok().filter(|_| flags & (O_APPEND | O_ACCMODE) == O_APPEND | O_WRONLY) {
        _ = call.seek(descriptor, 0, 2)?;
    }
    Ok(opened.map(|descriptor| (descriptor, flags)))
}

/// Returns a stream for what was opened, in `file` or else in new memory.
pub(super) fn give(call: &mut Call, file: Option<u64>, opened: Result<(i32, i32), i32>) -> Outcome {
    let (descriptor, flags) = match opened {
        Ok(opened) => opened,
        Err(errno) => return call.fails_with_null(errno),
    };
    let file = file.map_or_else(|| call.allocate(FILE_SIZE, true), Ok)?;
    attach(call, file, descriptor, flags)?;
    call.returns(file)
}
