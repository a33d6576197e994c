//! The working folder: its path, its list of files, and changes to that list.

use rustc_hash::FxHashMap;

use super::descriptors::{path_at, reply};
use super::errors::{EBADF, EEXIST, EINVAL, EISDIR, ENOENT, ENOTDIR, ERANGE};
use super::{Call, Models, Outcome, Tracked, buffers, heap, opening};
use crate::paths::simulation::kernel::{Node, O_APPEND, O_CREAT, O_EXCL, O_RDONLY, O_RDWR, Reply};

/// The bytes of a `struct dirent64`.
const ENTRY_SIZE: u64 = 280;
const DT_DIR: u8 = 4;
const DT_REG: u8 = 8;
const RENAME_NOREPLACE: i32 = 1;
const LETTERS: &[u8] = b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789";

pub(super) const MODELS: Models = &[
    ("opendir", |call| {
        let (path, flags) = (call.plain_text()?, O_RDONLY | call.program.architecture.abi().linux.only_folders);
        let opened = call.open(&path, flags, 0)?;
        open_listing(call, opened)
    }),
    ("fdopendir", |call| {
        let descriptor = call.int()?;
        let opened = folder_descriptor(call, descriptor);
        open_listing(call, opened)
    }),
    ("readdir readdir64", next_entry),
    ("rewinddir", |call| listing(call).map(|(_, listing)| listing.names = None)),
    ("dirfd", |call| {
        let descriptor = listing(call)?.1.descriptor;
        call.returns_int(descriptor)
    }),
    ("closedir", |call| {
        let (addr, &mut Listing { descriptor, .. }) = listing(call)?;
        call.state::<Listings>().0.remove(&addr);
        heap::free(call, addr)?;
        let closed = call.close(descriptor);
        reply(call, closed.map(|()| 0))
    }),
    ("chdir", |call| {
        let path = call.plain_text()?;
        let changed = call.find(&path)?.and_then(|node| if node == Node::Folder { Ok(0) } else { Err(ENOTDIR) });
        reply(call, changed)
    }),
    ("fchdir", |call| {
        let descriptor = call.int()?;
        let changed = folder_descriptor(call, descriptor);
        reply(call, changed.map(|_| 0))
    }),
    ("getcwd __getcwd_chk", |call| {
        let ([to, size], path) = (call.words()?, working_folder(call));
        buffers::fortify(call, size)?;
        let to = match (to, size) {
            (0, 0) => call.allocate(path.len() as u64 + 1, false)?,
            (_, 0) => return call.fails_with_null(EINVAL),
            _ if size <= path.len() as u64 => return call.fails_with_null(ERANGE),
            (0, _) => call.allocate(size, false)?,
            _ => to,
        };
        call.store_string(to, &Tracked::text(&path))?;
        call.returns(to)
    }),
    ("realpath __realpath_chk", |call| resolve(call, true)),
    ("canonicalize_file_name", |call| resolve(call, false)),
    ("readlink __readlink_chk", |call| call.plain_text().and_then(|path| read_link(call, &path))),
    ("readlinkat __readlinkat_chk", |call| path_at(call).and_then(|path| read_link(call, &path))),
    ("rename", |call| {
        let paths = [call.plain_text()?, call.plain_text()?];
        rename(call, &paths, 0).and_then(|renamed| reply(call, renamed))
    }),
    ("renameat renameat2", |call| {
        let (paths, flags) =
            ([path_at(call)?, path_at(call)?], if call.symbol == "renameat" { 0 } else { call.int()? });
        rename(call, &paths, flags).and_then(|renamed| reply(call, renamed))
    }),
    ("unlink remove", |call| call.plain_text().and_then(|path| unlink(call, &path))),
    ("unlinkat", |call| match (path_at(call)?, call.int()?) {
        (path, 0) => unlink(call, &path),
        _ => Err(call.unsupported("on a folder")),
    }),
    ("mkdir", |call| call.plain_text().and_then(|path| make_folder(call, &path))),
    ("mkdirat", |call| path_at(call).and_then(|path| make_folder(call, &path))),
    ("rmdir", |call| {
        let path = call.plain_text()?;
        match call.find(&path)? {
            Ok(Node::File(_)) => call.fails(ENOTDIR),
            Ok(_) => Err(call.unsupported("on what is no file")),
            Err(errno) => call.fails(errno),
        }
    }),
    ("mkstemp mkstemp64", |call| make_temporary(call, false)),
    ("mkostemp mkostemp64", |call| make_temporary(call, true)),
    ("tmpfile tmpfile64", |call| {
        let index = call.new_file(Vec::new(), 0o600);
        let descriptor = call.open_node(Node::File(index), O_RDWR)?;
        opening::give(call, None, Ok((descriptor, O_RDWR)))
    }),
];

/// A `DIR`. Its memory holds the entry that was read last.
struct Listing {
    descriptor: i32,
    /// Those that are left, once the first has been read.
    names: Option<Vec<Vec<u8>>>,
}

/// By their addresses.
#[derive(Default)]
struct Listings(FxHashMap<u64, Listing>);

fn folder_descriptor(call: &mut Call, descriptor: i32) -> Result<i32, i32> {
    if call.open_file(descriptor).ok_or(EBADF)?.node == Node::Folder { Ok(descriptor) } else { Err(ENOTDIR) }
}

fn open_listing(call: &mut Call, opened: Result<i32, i32>) -> Outcome {
    match opened {
        Ok(descriptor) if call.open_file(descriptor).is_some_and(|open| open.position != 0) => {
            Err(call.unsupported("on a folder that has been read"))
        }
        Ok(descriptor) => {
            let addr = call.allocate(ENTRY_SIZE, false)?;
            call.state::<Listings>().0.insert(addr, Listing { descriptor, names: None });
            call.returns(addr)
        }
        Err(errno) => call.fails_with_null(errno),
    }
}

/// The next argument, and the listing that it points at.
fn listing<'c>(call: &'c mut Call) -> Outcome<(u64, &'c mut Listing)> {
    let (addr, closed) = (call.word()?, call.unsupported("on a folder that is not open"));
    Ok((addr, call.state::<Listings>().0.get_mut(&addr).ok_or(closed)?))
}

fn next_entry(call: &mut Call) -> Outcome {
    let (setting, mut all) = (call.plan.setting, Vec::from_iter(call.folder().keys().cloned()));
    call.spend(all.len() as u64)?;
    all.extend([b".".into(), b"..".into()]);
    // Each file system has an order of its own.
    call.consulted.identity = true;
    all.sort_by_cached_key(|name| setting.choose(&String::from_utf8_lossy(name), u64::MAX));
    let (addr, listing) = listing(call)?;
    let (descriptor, name) = (listing.descriptor, listing.names.get_or_insert(all).pop());
    call.open_file(descriptor).into_iter().for_each(|open| open.position = 1);
    let Some(name) = name else { return call.returns(0) };
    let (width, node) = (call.offset_width(), call.folder().get(&name).map(|index| Node::File(*index)));
    let inode = super::metadata::inode(call, node.or((name == b".").then_some(Node::Folder)));
    let kind = addr + 2 * u64::from(width / 8) + 2;
    call.store(addr, Tracked::new(inode, width))?;
    call.store(kind, Tracked::byte(if name == b"." || name == b".." { DT_DIR } else { DT_REG }))?;
    call.store_string(kind + 1, &Tracked::text(&name))?;
    call.returns(addr)
}

fn working_folder(call: &mut Call) -> Vec<u8> {
    call.consulted.identity = true;
    call.plan.setting.working_folder().into()
}

fn resolve(call: &mut Call, has_buffer: bool) -> Outcome {
    let (path, to) = (call.plain_text()?, if has_buffer { call.word()? } else { 0 });
    let whole = match (call.find(&path)?, call.name_in_folder(&path)) {
        (Ok(Node::Folder), _) => working_folder(call),
        // The library asks whether the file is a link, and leaves the answer in `errno`.
        (Ok(_), Some(name)) => call.set_errno(EINVAL).map(|()| [&working_folder(call)[..], b"/", name].concat())?,
        (Ok(_), None) => return Err(call.unsupported("outside the working folder")),
        (Err(errno), _) => return call.fails_with_null(errno),
    };
    let to = if to == 0 { call.allocate(whole.len() as u64 + 1, false)? } else { to };
    call.store_string(to, &Tracked::text(&whole))?;
    call.returns(to)
}

/// No file that a run can name is a link.
fn read_link(call: &mut Call, path: &[u8]) -> Outcome {
    let errno = call.find(path)?.err().unwrap_or(EINVAL);
    call.fails(errno)
}

fn rename(call: &mut Call, [old, new]: &[Vec<u8>; 2], flags: i32) -> Reply<i32> {
    let (Some(old), Some(new), 0 | RENAME_NOREPLACE) = (call.name_in_folder(old), call.name_in_folder(new), flags)
    else {
        return Err(call.unsupported("on what is no file of the working folder"));
    };
    Ok(match (call.find(old)?, call.find(new)?) {
        (Ok(_), Ok(_)) if flags == RENAME_NOREPLACE => Err(EEXIST),
        (Ok(Node::File(index)), Ok(_) | Err(ENOENT)) => {
            call.folder().remove(old);
            call.folder().insert(new.into(), index);
            Ok(0)
        }
        (old, new) => old.and(new).map(|_| 0),
    })
}

fn unlink(call: &mut Call, path: &[u8]) -> Outcome {
    let removed = match (call.find(path)?, call.name_in_folder(path)) {
        (Ok(Node::File(_)), Some(name)) => {
            call.folder().remove(name);
            Ok(0)
        }
        (Ok(Node::Folder), _) if call.symbol != "remove" => Err(EISDIR),
        (Ok(_), _) => return Err(call.unsupported("on what is no file of the working folder")),
        (Err(errno), _) => Err(errno),
    };
    reply(call, removed)
}

/// The working folder holds no folders, so only the ways to fail are known.
fn make_folder(call: &mut Call, path: &[u8]) -> Outcome {
    let trimmed = &path[..path.iter().rposition(|byte| *byte != b'/').map_or(path.len(), |last| last + 1)];
    match call.find(trimmed)? {
        Ok(_) => call.fails(EEXIST),
        Err(ENOENT) if call.name_in_folder(trimmed).is_some() => Err(call.unsupported("for a new folder")),
        Err(errno) => call.fails(errno),
    }
}

fn make_temporary(call: &mut Call, has_flags: bool) -> Outcome {
    let (addr, flags) = (call.word()?, if has_flags { call.int()? & O_APPEND } else { 0 });
    let template = call.plain_string(addr)?;
    let Some(prefix) = template.strip_suffix(b"XXXXXX") else { return call.fails(EINVAL) };
    call.consulted.identity = true;
    let (setting, count) = (call.plan.setting, call.kernel().files.len());
    let letter =
        |place| LETTERS[setting.choose(&format!("letter {place} of file {count}"), LETTERS.len() as u64) as usize];
    let letters = [0, 1, 2, 3, 4, 5].map(letter);
    call.store_bytes(addr + prefix.len() as u64, &Tracked::text(&letters))?;
    let opened = call.open(&[prefix, &letters].concat(), O_RDWR | O_CREAT | O_EXCL | flags, 0o600)?;
    reply(call, opened)
}
