//! What the file system says about a file.

use super::descriptors::{AT_FDCWD, path_at, reply};
use super::errors::{EACCES, EBADF, EINVAL};
use super::{Call, Models, Outcome, Tracked};
use crate::arch::{StatField, StatLayout};
use crate::paths::simulation::kernel::Node;
use crate::semantics::Domain;

const S_IFIFO: u64 = 0o010_000;
const S_IFCHR: u64 = 0o020_000;
const S_IFDIR: u64 = 0o040_000;
const S_IFREG: u64 = 0o100_000;
const BLOCK_SIZE: u64 = 4096;
/// A `struct statx`, which is the same on all targets. The device is a minor number.
#[rustfmt::skip]
const STATX: StatLayout = {
    use StatField::*;
    StatLayout {
        size: 256,
        fields: &[
            (BlockSize, 4, 4), (Links, 16, 4), (Owner, 20, 4), (Owner, 24, 4), (Mode, 28, 2), (Inode, 32, 8),
            (Size, 40, 8), (Blocks, 48, 8), (Time, 64, 8), (Time, 96, 8), (Time, 112, 8), (Device, 140, 4),
        ],
    }
};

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
    ("statx", |call| {
        const AT_EMPTY_PATH: i32 = 0x1000;
        const BASIC_FIELDS: u64 = 0x7ff;
        let (folder, path, flags, to) = (call.int()?, call.plain_text()?, call.int()?, call.skip(1)?.word()?);
        let node = match call.open_file(folder).map(|open| open.node) {
            node if path.is_empty() && flags & AT_EMPTY_PATH != 0 && folder != AT_FDCWD => node.ok_or(EBADF),
            node if flags & AT_EMPTY_PATH == 0 && (folder == AT_FDCWD || node == Some(Node::Folder)) => {
                call.find(&path)?
            }
            _ => return Err(call.unsupported("in this way")),
        };
        fill_status(call, node, to, STATX)?;
        // Whether it has the time of birth is up to the file system. Here it has not.
        node.map_or(Ok(()), |_| call.store(to, Tracked::new(BASIC_FIELDS, 32)))
    }),
    ("access euidaccess eaccess", |call| call.plain_text().and_then(|path| access(call, &path))),
    ("faccessat", |call| path_at(call).and_then(|path| access(call, &path))),
    ("fstatfs fstatfs64", |call| {
        const PIPES: u64 = 0x5049_5045;
        // ext4, tmpfs and XFS.
        const FILE_SYSTEMS: [u64; 3] = [0xef53, 0x0102_1994, 0x5846_5342];
        let (descriptor, to, unknown) = (call.int()?, call.word()?, call.terms.unknown(8));
        let kind = match call.open_file(descriptor).map(|open| open.node) {
            None => return call.fails(EBADF),
            Some(node) if call.is_pipe(node) => PIPES,
            Some(Node::Null | Node::Zero | Node::Random) => FILE_SYSTEMS[1],
            Some(_) => call.plan.setting.pick(FILE_SYSTEMS),
        };
        // Nine words, five counts, and the 8 bytes that name the file system.
        let size = 9 * call.word_size() + 5 * u64::from(call.offset_width() / 8) + 8;
        call.fill(to, unknown, size)?;
        call.store_word(to, kind)?;
        call.returns(0)
    }),
];

/// The number of `node` in its file system. Without one, that of the folder above.
pub(super) fn inode(call: &Call, node: Option<Node>) -> u64 {
    let serial = match node {
        None => 0,
        Some(Node::Stdin) => 1,
        Some(Node::Output(channel)) => 2 + channel,
        Some(Node::Folder) => 4,
        Some(Node::Null) => 5,
        Some(Node::Zero) => 6,
        Some(Node::Random) => 7,
        Some(Node::File(index)) => 8 + index,
    };
    1 + call.plan.setting.choose("inode", 1 << 24) + serial as u64
}

/// Passes over the version that older libraries take first.
fn after_version<'c, 's, 'a>(call: &'c mut Call<'s, 'a>) -> Outcome<&'c mut Call<'s, 'a>> {
    let has_version = call.symbol.starts_with("__");
    call.skip(has_version.into())
}

/// Fills the `struct stat` that the next argument points at.
fn describe(call: &mut Call, node: Result<Node, i32>) -> Outcome {
    let (to, linux) = (call.word()?, &call.program.architecture.abi().linux);
    fill_status(call, node, to, if call.symbol.contains("64") { linux.stat64 } else { linux.stat })
}

fn fill_status(call: &mut Call, node: Result<Node, i32>, to: u64, layout: StatLayout) -> Outcome {
    let setting = call.plan.setting;
    let Ok(node) = node else { return reply(call, node.map(|_| 0)) };
    let mode = match node {
        _ if call.is_pipe(node) => S_IFIFO | 0o600,
        Node::Stdin | Node::Output(_) => S_IFREG | 0o644,
        Node::Folder => S_IFDIR | 0o700,
        Node::Null | Node::Zero | Node::Random => S_IFCHR | 0o666,
        Node::File(index) => S_IFREG | u64::from(call.kernel().files[index].mode),
    };
    let (is_device, has_own_times) =
        (mode == S_IFCHR | 0o666, matches!(node, Node::File(index) if call.kernel().files[index].has_own_times));
    let links = match node {
        Node::File(index) => call.folder().values().any(|own| *own == index).into(),
        _ => 1 + u64::from(node == Node::Folder),
    };
    let size = match node {
        Node::Folder => Tracked::new(setting.pick([BLOCK_SIZE, 60, 6]), 64),
        node if mode & S_IFREG != 0 => call.size_of(node),
        _ => Tracked::new(0, 64),
    };
    call.consulted.files = true;
    call.fill(to, Tracked::byte(0), layout.size)?;
    for (field, offset, bytes) in layout.fields {
        let value = match field {
            StatField::Size => size,
            StatField::Device => Tracked::new(1 + setting.choose("device", 255), 64),
            StatField::Inode => Tracked::new(inode(call, Some(node)), 64),
            StatField::Mode => Tracked::new(mode, 64),
            StatField::Links => Tracked::new(links, 64),
            StatField::Owner => Tracked::new(if is_device { 0 } else { setting.user() }, 64),
            StatField::BlockSize => Tracked::new(BLOCK_SIZE, 64),
            StatField::Blocks => Tracked::new(size.value().next_multiple_of(BLOCK_SIZE) / 512, 64),
            StatField::Time if has_own_times => call.terms.unknown(64),
            StatField::Time => Tracked::new(setting.time(), 64),
        };
        let value = call.terms.resize(value, 8 * bytes);
        call.store(to + u64::from(*offset), value)?;
    }
    call.returns(0)
}

fn access(call: &mut Call, path: &[u8]) -> Outcome {
    let allowed = match call.int()? {
        wanted @ 0..8 => call.find(path)?.and_then(|node| call.permits(node, wanted as u32).then_some(0).ok_or(EACCES)),
        _ => Err(EINVAL),
    };
    reply(call, allowed)
}
