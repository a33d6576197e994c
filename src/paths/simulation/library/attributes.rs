//! Changing the mode, the owner, the times and the size of a file, and asking for its limits.

use super::descriptors::{path_at, reply};
use super::errors::{EBADF, EINVAL};
use super::{Call, Models, Outcome};
use crate::paths::simulation::kernel::{Node, O_ACCMODE, O_RDONLY, Reply};

const EPERM: i32 = 1;
/// What a time has for its nanoseconds to mean the present, or no change.
const SPECIAL_TIMES: [u64; 2] = [(1 << 30) - 1, (1 << 30) - 2];

pub(super) const MODELS: Models = &[
    ("umask", |call| {
        let (new, old) = (call.int()?, call.umask());
        call.consulted.identity = true;
        call.kernel().umask = Some(new as u32 & 0o777);
        call.returns(old.into())
    }),
    ("chmod lchmod", |call| change(call, by_path, set_mode)),
    ("fchmod", |call| change(call, by_descriptor, set_mode)),
    ("fchmodat", |call| change(call, by_path_at, set_mode)),
    ("chown lchown", |call| change(call, by_path, set_owner)),
    ("fchown", |call| change(call, by_descriptor, set_owner)),
    ("fchownat", |call| change(call, by_path_at, set_owner)),
    ("futimens", |call| change(call, by_descriptor, set_times)),
    ("utimensat", |call| change(call, by_path_at, set_times)),
    ("utime utimes", |call| change(call, by_path, set_times)),
    ("ftruncate ftruncate64", |call| {
        let (descriptor, size) = (call.int()?, call.offset()?);
        let result = match call.open_file(descriptor).copied() {
            _ if size < 0 => Err(EINVAL),
            None => Err(EBADF),
            Some(open) if open.flags & O_ACCMODE == O_RDONLY || call.is_pipe(open.node) => Err(EINVAL),
            Some(open) if let Node::File(index) = open.node => call.resize_file(index, size as u64).map(|_| Ok(0))?,
            Some(_) => return Err(call.unsupported("on what is no file of the working folder")),
        };
        reply(call, result)
    }),
    ("pathconf", |call| by_path(call).and_then(|node| limit(call, node))),
    ("fpathconf", |call| by_descriptor(call).and_then(|node| limit(call, node))),
    ("fsync fdatasync", |call| {
        let result = by_descriptor(call)?.and_then(|node| {
            let is_device = matches!(node, Node::Null | Node::Zero | Node::Random);
            if is_device || call.is_pipe(node) { Err(EINVAL) } else { Ok(0) }
        });
        reply(call, result)
    }),
];

fn limit(call: &mut Call, node: Result<Node, i32>) -> Outcome {
    const NAME_MAX: i32 = 3;
    const PATH_MAX: i32 = 4;
    const PIPE_BUF: i32 = 5;
    match (call.int()?, node) {
        (NAME_MAX, _) => reply(call, node.map(|_| 255)),
        (PATH_MAX | PIPE_BUF, Ok(_)) => call.returns(4096),
        _ => Err(call.unsupported("for this limit")),
    }
}

fn by_path(call: &mut Call) -> Reply<Node> {
    call.plain_text().and_then(|path| call.find(&path))
}

fn by_path_at(call: &mut Call) -> Reply<Node> {
    match path_at(call)? {
        path if path.is_empty() => Err(call.unsupported("with an empty path")),
        path => call.find(&path),
    }
}

fn by_descriptor(call: &mut Call) -> Reply<Node> {
    let descriptor = call.int()?;
    Ok(call.open_file(descriptor).map(|open| open.node).ok_or(EBADF))
}

/// `find` reads the arguments that name a file, and `set` reads the rest and is given the file's index.
fn change(call: &mut Call, find: fn(&mut Call) -> Reply<Node>, set: fn(&mut Call, usize) -> Reply<i32>) -> Outcome {
    let result = match find(call)? {
        Ok(Node::File(index)) => set(call, index)?,
        Ok(_) => return Err(call.unsupported("on what is no file of the working folder")),
        Err(errno) => Err(errno),
    };
    reply(call, result)
}

fn set_mode(call: &mut Call, index: usize) -> Reply<i32> {
    let mode = call.int()? as u32 & 0o7777;
    if mode > 0o777 {
        return Err(call.unsupported("with bits that a write may clear"));
    }
    call.kernel().files[index].mode = mode;
    Ok(Ok(0))
}

fn set_owner(call: &mut Call, _: usize) -> Reply<i32> {
    let (owners, user) = ([call.int()?, call.int()?], call.plan.setting.user() as i32);
    call.consulted.identity = true;
    match owners.map(|owner| owner == -1 || owner == user) {
        [true, true] => Ok(Ok(0)),
        [false, _] if user != 0 => Ok(Err(EPERM)),
        _ => Err(call.unsupported("for another owner")),
    }
}

fn set_times(call: &mut Call, index: usize) -> Reply<i32> {
    let times = call.word()?;
    for offset in [1, 3].map(|index| index * call.word_size()).into_iter().filter(|_| times != 0) {
        let is_valid = match call.symbol {
            "utime" => true,
            "utimes" => call.load_word(times.wrapping_add(offset))? < 1_000_000,
            _ => call
                .load_word(times.wrapping_add(offset))
                .map(|it| it < 1_000_000_000 || SPECIAL_TIMES.contains(&it))?,
        };
        if !is_valid {
            return Ok(Err(EINVAL));
        }
    }
    call.kernel().files[index].has_own_times = true;
    Ok(Ok(0))
}
