//! Moving bytes from one descriptor to another inside the kernel, and from several buffers at once.

use super::errors::{EBADF, EINVAL};
use super::{Call, Models, Outcome};
use crate::paths::simulation::kernel::{Node, O_ACCMODE, O_APPEND, O_RDONLY, O_WRONLY};

const ENOSYS: i32 = 38;
/// The buffers that `writev` takes at most.
const MOST_BUFFERS: i32 = 1024;
const MOST_BYTES: u64 = 1 << 22;

pub(super) const MODELS: Models = &[
    ("splice", |call| {
        let (from, from_offset, to, [to_offset, size]) = (call.int()?, call.word()?, call.int()?, call.words()?);
        let (Some(source), Some(target)) = (call.open_file(from).copied(), call.open_file(to).copied()) else {
            return Err(call.unsupported("on a descriptor that is not open"));
        };
        if from_offset != 0
            || to_offset != 0
            || size == 0
            || target.flags & O_APPEND != 0
            || source.node == Node::Folder
        {
            return Err(call.unsupported("in this way"));
        } else if source.flags & O_ACCMODE == O_WRONLY || target.flags & O_ACCMODE == O_RDONLY {
            return call.fails(EBADF);
        } else if !call.is_pipe(source.node) && !call.is_pipe(target.node) {
            return call.fails(EINVAL);
        }
        let bytes = call.read(from, size)?.unwrap_or_default();
        _ = call.write(to, &bytes)?;
        let count = call.count_read(from, bytes.len() as u64, size);
        call.returns_tracked(count)
    }),
    ("copy_file_range", copy_range),
    ("writev", |call| {
        let (descriptor, table, count, word) = (call.int()?, call.word()?, call.int()?, call.word_size());
        if !(0..=MOST_BUFFERS).contains(&count) {
            return call.fails(EINVAL);
        }
        let mut bytes = Vec::new();
        for entry in (0..count as u64).map(|index| table.wrapping_add(2 * word * index)) {
            let (from, size) = (call.load_word(entry)?, call.load_word(entry + word)?);
            if size.saturating_add(bytes.len() as u64) > MOST_BYTES {
                return Err(call.unsupported("for so many bytes"));
            }
            bytes.extend(call.load_bytes(from, size)?);
        }
        match call.write(descriptor, &bytes)? {
            Ok(()) => call.returns(bytes.len() as u64),
            Err(errno) => call.fails(errno),
        }
    }),
];

/// Some kernels and sandboxes lack this call, so it fails in some settings.
fn copy_range(call: &mut Call) -> Outcome {
    let (from, from_offset, to, [to_offset, size]) = (call.int()?, call.word()?, call.int()?, call.words()?);
    let (Some(source), Some(target)) = (call.open_file(from).copied(), call.open_file(to).copied()) else {
        return call.fails(EBADF);
    };
    let is_regular = |node| matches!(node, Node::File(_) | Node::Stdin | Node::Output(_));
    if call.plan.setting.pick([false, false, true]) {
        return call.fails(ENOSYS);
    } else if from_offset != 0
        || to_offset != 0
        || source.node == target.node
        || !is_regular(source.node)
        || !is_regular(target.node)
    {
        return Err(call.unsupported("in this way"));
    } else if call.is_pipe(source.node) || call.is_pipe(target.node) {
        return call.fails(EINVAL);
    } else if source.flags & O_ACCMODE == O_WRONLY
        || target.flags & O_ACCMODE == O_RDONLY
        || target.flags & O_APPEND != 0
    {
        return call.fails(EBADF);
    }
    let bytes = call.read(from, size)?.unwrap_or_default();
    _ = call.write(to, &bytes)?;
    let count = call.count_read(from, bytes.len() as u64, size);
    call.returns_tracked(count)
}
