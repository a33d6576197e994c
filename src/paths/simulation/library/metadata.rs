//! What the file system says about a file, and its name.

use super::descriptors::{path_at, reply};
use super::errors::{EBADF, EISDIR};
use super::{Call, Models, Outcome, Tracked};
use crate::arch::StatField;
use crate::paths::simulation::kernel::Node;

const EACCES: i32 = 13;
const S_IFIFO: u64 = 0o010_000;
const S_IFCHR: u64 = 0o020_000;
const S_IFDIR: u64 = 0o040_000;
const S_IFREG: u64 = 0o100_000;
const BLOCK_SIZE: u64 = 4096;

pub(super) const MODELS: Models = &[
    ("stat stat64 lstat lstat64 __xstat __xstat64 __lxstat __lxstat64", |call| {
        let path = after_version(call)?.plain_text()?;
        let node = call.find(&path)?;
        describe(call, node)
    }),
    ("fstat fstat64 __fxstat __fxstat64", |call| {
        let descriptor = after_version(call)?.int()?;
        let node = call.open_file(descriptor).map(|open| open.node).ok_or(EBADF);
        describe(call, node)
    }),
    ("fstatat fstatat64 __fxstatat __fxstatat64", |call| match path_at(after_version(call)?)? {
        path if path.is_empty() => Err(call.unsupported("with an empty path")),
        path => call.find(&path).and_then(|node| describe(call, node)),
    }),
    ("access euidaccess eaccess", |call| call.plain_text().and_then(|path| access(call, &path))),
    ("faccessat", |call| path_at(call).and_then(|path| access(call, &path))),
    ("unlink", |call| call.plain_text().and_then(|path| unlink(call, &path))),
    ("unlinkat", |call| match (path_at(call)?, call.int()?) {
        (path, 0) => unlink(call, &path),
        _ => Err(call.unsupported("on a folder")),
    }),
];

/// Passes over the version that older libraries take first.
fn after_version<'c, 's, 'a>(call: &'c mut Call<'s, 'a>) -> Outcome<&'c mut Call<'s, 'a>> {
    let has_version = call.symbol.starts_with("__");
    call.skip(has_version.into())
}

/// Fills the `struct stat` that the next argument points at.
fn describe(call: &mut Call, node: Result<Node, i32>) -> Outcome {
    let (to, setting, linux) = (call.word()?, call.plan.setting, &call.program.architecture.abi().linux);
    let Ok(node) = node else { return reply(call, node.map(|_| 0)) };
    let (mode, serial) = match node {
        _ if call.is_pipe(node) => (S_IFIFO | 0o600, if let Node::Output(channel) = node { channel + 1 } else { 0 }),
        Node::Stdin => (S_IFREG | 0o644, 3),
        Node::Output(channel) => (S_IFREG | 0o644, 4 + channel),
        Node::Folder => (S_IFDIR | 0o700, 6),
        Node::Null => (S_IFCHR | 0o666, 7),
        Node::Zero => (S_IFCHR | 0o666, 8),
        Node::Random => (S_IFCHR | 0o666, 9),
        Node::File(index) => (S_IFREG | u64::from(call.kernel().files[index].mode), 10 + index),
    };
    let size = match node {
        Node::Folder => Tracked::new(BLOCK_SIZE, 64),
        node if mode & S_IFREG != 0 => call.size_of(node),
        _ => Tracked::new(0, 64),
    };
    (call.consulted.identity, call.consulted.clock) = (true, true);
    let layout = if call.symbol.contains("64") { linux.stat64 } else { linux.stat };
    call.fill(to, Tracked::byte(0), layout.size)?;
    for (field, offset, bytes) in layout.fields {
        let value = match field {
            StatField::Size => size,
            StatField::Device => Tracked::new(1 + setting.choose("device", 255), 64),
            StatField::Inode => Tracked::new(1 + setting.choose("inode", 1 << 24) + serial as u64, 64),
            StatField::Mode => Tracked::new(mode, 64),
            StatField::Links => Tracked::new(if node == Node::Folder { 2 } else { 1 }, 64),
            StatField::Owner => Tracked::new(setting.user(), 64),
            StatField::BlockSize => Tracked::new(BLOCK_SIZE, 64),
            StatField::Blocks => Tracked::new(size.value().next_multiple_of(BLOCK_SIZE) / 512, 64),
            StatField::Time => Tracked::new(setting.time(), 64),
        };
        let value = call.terms.resize(value, 8 * bytes);
        call.store(to + u64::from(*offset), value)?;
    }
    call.returns(0)
}

fn access(call: &mut Call, path: &[u8]) -> Outcome {
    let wants_to_run = call.int()? & 1 != 0;
    let allowed = call.find(path)?.and_then(|node| {
        let is_executable =
            node == Node::Folder || matches!(node, Node::File(it) if call.kernel().files[it].mode & 0o100 != 0);
        if wants_to_run && !is_executable { Err(EACCES) } else { Ok(0) }
    });
    reply(call, allowed)
}

fn unlink(call: &mut Call, path: &[u8]) -> Outcome {
    let removed = match (call.find(path)?, call.name_in_folder(path)) {
        (Ok(Node::File(_)), Some(name)) => {
            call.folder().remove(name);
            Ok(0)
        }
        (Ok(Node::Folder), _) => Err(EISDIR),
        (Ok(_), _) => return Err(call.unsupported("outside the working folder")),
        (Err(errno), _) => Err(errno),
    };
    reply(call, removed)
}
