//! Files and descriptors.
//!
//! The working folder holds the command's files and those that the run makes. Of the rest of the file system, only a
//! few special files are known, and a run that names any other path is lost.

use std::collections::BTreeMap;

use super::Outcome;
use super::inputs::{Change, FILLER, InputSpan, Source, Unknown};
use super::library::errors::{EACCES, EBADF, EEXIST, EINVAL, EISDIR, ENAMETOOLONG, ENOENT, ENOTDIR, ESPIPE};
use super::machine::Simulation;
use super::terms::Tracked;
use crate::ir::BinaryOp;
use crate::semantics::Domain;

pub(super) const O_ACCMODE: i32 = 3;
pub(super) const O_RDONLY: i32 = 0;
pub(super) const O_WRONLY: i32 = 1;
pub(super) const O_RDWR: i32 = 2;
pub(super) const O_CREAT: i32 = 0o100;
pub(super) const O_EXCL: i32 = 0o200;
pub(super) const O_TRUNC: i32 = 0o1000;
pub(super) const O_APPEND: i32 = 0o2000;
const LONGEST_NAME: usize = 255;
/// The most bytes that a file may get, and that one read takes from a device.
const LARGEST_FILE: u64 = 1 << 20;
/// A process can count on this many descriptors.
const MOST_DESCRIPTORS: usize = 256;

/// What a call to the kernel gives: its result, or an error number.
pub(super) type Reply<T> = Outcome<Result<T, i32>>;

pub(super) struct Kernel {
    /// For each descriptor, the index of what it has open.
    pub descriptors: Vec<Option<usize>>,
    pub open: Vec<OpenFile>,
    pub files: Vec<File>,
    /// Nothing while it is that of the setting.
    pub umask: Option<u32>,
    /// The working folder: the index of each file, by its name. It gets the command's files when it is first used.
    folder: Option<BTreeMap<Vec<u8>, usize>>,
}

#[derive(Clone, Copy)]
pub(super) struct OpenFile {
    pub node: Node,
    pub flags: i32,
    pub position: u64,
}

/// What a path or a descriptor leads to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Node {
    Stdin,
    /// Standard output (0) or standard error (1).
    Output(usize),
    /// The file with this index.
    File(usize),
    Folder,
    Null,
    Zero,
    Random,
}

pub(super) struct File {
    pub content: Content,
    pub mode: u32,
    /// Whether the program has set its times.
    pub has_own_times: bool,
}

pub(super) enum Content {
    /// As the command has it.
    Input(Source),
    Written(Vec<Tracked>),
}

impl Default for Kernel {
    fn default() -> Kernel {
        let standard = [(Node::Stdin, O_RDONLY), (Node::Output(0), O_WRONLY), (Node::Output(1), O_WRONLY)];
        let open = standard.map(|(node, flags)| OpenFile { node, flags, position: 0 }).into();
        Kernel { descriptors: (0..3).map(Some).collect(), open, files: Vec::new(), umask: None, folder: None }
    }
}

impl Simulation<'_> {
    pub fn kernel(&mut self) -> &mut Kernel {
        self.state()
    }

    pub fn folder(&mut self) -> &mut BTreeMap<Vec<u8>, usize> {
        let (command, mode) = (self.command, 0o666 & !self.plan.setting.umask());
        let Kernel { files, folder, .. } = self.kernel();
        folder.get_or_insert_with(|| {
            let add = |name: &String| {
                let content = Content::Input(Source::File(name.as_str().into()));
                files.push(File { content, mode, has_own_times: false });
                (name.clone().into_bytes(), files.len() - 1)
            };
            command.files.keys().map(add).collect()
        })
    }

    pub fn open_file(&mut self, descriptor: i32) -> Option<&mut OpenFile> {
        let kernel = self.kernel();
        let index = (*kernel.descriptors.get(usize::try_from(descriptor).ok()?)?)?;
        Some(&mut kernel.open[index])
    }

    /// The name in the working folder that `path` ends in, if it leads straight there.
    pub fn name_in_folder<'p>(&self, path: &'p [u8]) -> Option<&'p [u8]> {
        let mut parts = path.split(|byte| *byte == b'/').filter(|part| !part.is_empty() && *part != b".");
        let name = parts.next().filter(|name| *name != b".." && path.ends_with(name) && !path.starts_with(b"/"));
        name.filter(|_| parts.next().is_none())
    }

    /// What `path` leads to. If it is a file that the command could have, that is proposed.
    pub fn find(&mut self, path: &[u8]) -> Reply<Node> {
        let mut parts = path.split(|byte| *byte == b'/').filter(|part| !part.is_empty() && *part != b".");
        let first = match (path, parts.next()) {
            (b"", _) => return Ok(Err(ENOENT)),
            (b"/dev/null", _) => return Ok(Ok(Node::Null)),
            (b"/dev/zero", _) => return Ok(Ok(Node::Zero)),
            (b"/dev/random" | b"/dev/urandom", _) => return Ok(Ok(Node::Random)),
            (b"/proc/self/maps", _) => return Ok(Ok(self.memory_map())),
            (_, first) if path.starts_with(b"/") || first == Some(b"..") => {
                return Err(self.lost(format!("uses {}, which is outside the working folder", path.escape_ascii())));
            }
            (_, None) => return Ok(Ok(Node::Folder)),
            (_, Some(first)) => first,
        };
        let is_last = self.name_in_folder(path).is_some();
        Ok(match self.folder().get(first) {
            _ if first.len() > LONGEST_NAME => Err(ENAMETOOLONG),
            Some(index) if is_last => Ok(Node::File(*index)),
            Some(_) => Err(ENOTDIR),
            None => {
                let is_plain = is_last && first.iter().all(|byte| (b' '..=b'~').contains(byte));
                if let Some(name) = str::from_utf8(first).ok().filter(|_| is_plain) {
                    self.suggest("a file", Change::Append(Source::File(name.into()), Vec::new()));
                }
                Err(ENOENT)
            }
        })
    }

    pub fn open(&mut self, path: &[u8], flags: i32, mode: u32) -> Reply<i32> {
        let (writes, creates) = (flags & O_ACCMODE != O_RDONLY, flags & O_CREAT != 0);
        let node = match (self.find(path)?, self.name_in_folder(path)) {
            (Ok(_), _) if creates && flags & O_EXCL != 0 => return Ok(Err(EEXIST)),
            (Ok(Node::Folder), _) if writes || creates => return Ok(Err(EISDIR)),
            (Ok(node), _)
                if node != Node::Folder && flags & self.program.architecture.abi().linux.only_folders != 0 =>
            {
                return Ok(Err(ENOTDIR));
            }
            (Ok(node), _) if !self.permits(node, [4, 2, 6, 6][(flags & O_ACCMODE) as usize]) => return Ok(Err(EACCES)),
            (Ok(node), _) => node,
            (Err(ENOENT | ENOTDIR), None) if creates && path.ends_with(b"/") => {
                return Err(self.lost("makes a file whose name ends in a slash"));
            }
            (Err(ENOENT), Some(name)) if creates => {
                let mode = mode & 0o777 & !self.umask();
                let index = self.new_file(Vec::new(), mode);
                self.folder().insert(name.into(), index);
                Node::File(index)
            }
            (Err(errno), _) => return Ok(Err(errno)),
        };
        if let Node::File(index) = node
            && writes
            && flags & O_TRUNC != 0
        {
            self.kernel().files[index].content = Content::Written(Vec::new());
        }
        self.open_node(node, flags).map(Ok)
    }

    pub fn umask(&mut self) -> u32 {
        self.kernel().umask.unwrap_or(self.plan.setting.umask())
    }

    /// Whether the process, which owns the files, may read (4), write (2) and run (1) `node`.
    pub fn permits(&mut self, node: Node, wanted: u32) -> bool {
        let mode = match node {
            Node::File(index) => self.kernel().files[index].mode,
            Node::Folder => 0o700,
            _ => 0o600,
        };
        let is_refused = wanted & !(mode >> 6) != 0;
        self.consulted.identity |= is_refused;
        !is_refused || self.plan.setting.user() == 0 && (wanted & 1 == 0 || mode & 0o111 != 0)
    }

    /// Makes a file that is in no folder, and gives its index.
    pub fn new_file(&mut self, bytes: Vec<Tracked>, mode: u32) -> usize {
        let files = &mut self.kernel().files;
        files.push(File { content: Content::Written(bytes), mode, has_own_times: false });
        files.len() - 1
    }

    pub fn open_node(&mut self, node: Node, flags: i32) -> Outcome<i32> {
        self.kernel().open.push(OpenFile { node, flags, position: 0 });
        let index = self.kernel().open.len() - 1;
        self.new_descriptor(index, 0)
    }

    /// The lowest free descriptor from `lowest` on, for the open file with this index.
    pub fn new_descriptor(&mut self, index: usize, lowest: usize) -> Outcome<i32> {
        let descriptors = &mut self.kernel().descriptors;
        let Some(free) = (lowest..MOST_DESCRIPTORS).find(|it| descriptors.get(*it).is_none_or(Option::is_none)) else {
            return Err(self.lost("opens more files than binq simulates"));
        };
        descriptors.resize(descriptors.len().max(free + 1), None);
        descriptors[free] = Some(index);
        Ok(free as i32)
    }

    pub fn close(&mut self, descriptor: i32) -> Result<(), i32> {
        let slot = usize::try_from(descriptor).ok().and_then(|index| self.kernel().descriptors.get_mut(index));
        slot.and_then(Option::take).map(drop).ok_or(EBADF)
    }

    /// The part of the command that `node` has for its content.
    pub fn source_of(&mut self, node: Node) -> Option<Source> {
        match node {
            Node::Stdin => Some(Source::Stdin),
            Node::File(index) if let Content::Input(source) = &self.kernel().files[index].content => {
                Some(source.clone())
            }
            _ => None,
        }
    }

    /// The number of bytes in `node`. If they are a part of the command, a search can change it.
    pub fn size_of(&mut self, node: Node) -> Tracked {
        if let Some(source) = self.source_of(node) {
            let size = self.command.bytes(&source).len();
            let length = self.terms.input(Unknown::Length(InputSpan { source, range: 0..size }), size as u64, 32);
            return self.terms.resize(length, 64);
        }
        match node {
            Node::File(index) if let Content::Written(bytes) = &self.kernel().files[index].content => {
                Tracked::new(bytes.len() as u64, 64)
            }
            _ => Tracked::new(0, 64),
        }
    }

    /// Up to `size` bytes of `node` from `position` on.
    pub fn content(&mut self, node: Node, position: u64, size: u64) -> Vec<Tracked> {
        let total = self.size_of(node).value();
        let range = position.min(total) as usize..position.saturating_add(size).min(total) as usize;
        if let Some(source) = self.source_of(node) {
            let bytes = self.command.bytes(&source);
            return range.map(|it| self.terms.input(Unknown::Byte(source.clone(), it), bytes[it].into(), 8)).collect();
        }
        match node {
            Node::File(index) if let Content::Written(bytes) = &self.kernel().files[index].content => {
                bytes[range].into()
            }
            Node::Zero => vec![Tracked::byte(0); size.min(LARGEST_FILE) as usize],
            Node::Random => vec![self.terms.unknown(8); size.min(LARGEST_FILE) as usize],
            _ => Vec::new(),
        }
    }

    pub fn read(&mut self, descriptor: i32, size: u64) -> Reply<Vec<Tracked>> {
        let OpenFile { node, position, .. } = match self.open_file(descriptor) {
            Some(open) if open.node == Node::Folder => return Ok(Err(EISDIR)),
            Some(open) if open.flags & O_ACCMODE != O_WRONLY => *open,
            _ => return Ok(Err(EBADF)),
        };
        let bytes = self.content(node, position, size);
        self.open_file(descriptor).into_iter().for_each(|open| open.position += bytes.len() as u64);
        Ok(Ok(bytes))
    }

    /// `count`, which is how many bytes a read has got where it asked for `wanted`. If it met the end of a part of the
    /// command, a search can make that part longer.
    pub fn count_read(&mut self, descriptor: i32, count: u64, wanted: u64) -> Tracked {
        let node = self.open_file(descriptor).map(|open| open.node).filter(|_| count < wanted);
        let Some(node) = node.filter(|node| self.source_of(*node).is_some()) else { return self.word_of(count) };
        let (size, missing) = (self.size_of(node), (wanted - count) as usize);
        self.ask_for_more(descriptor, &[FILLER; 16][..missing.min(16)]);
        if (17..=4096).contains(&missing) {
            self.ask_for_more(descriptor, &vec![FILLER; missing]);
        }
        let size = self.terms.resize(size, self.program.pointer);
        self.terms.with_constant(BinaryOp::Add, size, count.wrapping_sub(size.value()))
    }

    /// Proposes that the part of the command which `descriptor` reads goes on with `more`.
    pub fn ask_for_more(&mut self, descriptor: i32, more: &[u8]) {
        let node = self.open_file(descriptor).map(|open| open.node);
        if let Some(source) = node.and_then(|node| self.source_of(node)) {
            self.suggest(("more", more.first(), more.len() > 16), Change::Append(source, more.into()));
        }
    }

    pub fn write(&mut self, descriptor: i32, bytes: &[Tracked]) -> Reply<()> {
        let Some(open) = self.open_file(descriptor).filter(|open| open.flags & O_ACCMODE != O_RDONLY).copied() else {
            return Ok(Err(EBADF));
        };
        let start = if open.flags & O_APPEND != 0 { self.size_of(open.node).value() } else { open.position };
        let end = start + bytes.len() as u64;
        match open.node {
            Node::Output(channel) => self.emit(channel, bytes)?,
            Node::File(index) if !bytes.is_empty() => {
                let size = self.size_of(open.node).value().max(end);
                self.resize_file(index, size)?[start as usize..end as usize].copy_from_slice(bytes);
            }
            _ => {}
        }
        self.open_file(descriptor).into_iter().for_each(|open| open.position = end);
        Ok(Ok(()))
    }

    /// Cuts the file with this index, or fills it up with zeros. Gives its bytes.
    pub fn resize_file(&mut self, index: usize, size: u64) -> Outcome<&mut Vec<Tracked>> {
        if size > LARGEST_FILE {
            return Err(self.lost("makes a larger file than binq simulates"));
        } else if self.source_of(Node::File(index)).is_some() {
            let bytes = self.content(Node::File(index), 0, size);
            self.kernel().files[index].content = Content::Written(bytes);
        }
        let Content::Written(bytes) = &mut self.kernel().files[index].content else {
            unreachable!("it was just copied")
        };
        bytes.resize(size as usize, Tracked::byte(0));
        Ok(bytes)
    }

    /// Whether `node` is a standard stream that is a pipe in this setting.
    pub fn is_pipe(&mut self, node: Node) -> bool {
        let descriptor = match node {
            Node::Stdin => 0,
            Node::Output(channel) => channel as u32 + 1,
            _ => return false,
        };
        self.consulted.streams = true;
        !self.plan.setting.is_file(descriptor)
    }

    pub fn seek(&mut self, descriptor: i32, offset: i64, whence: i32) -> Reply<Tracked> {
        let Some(&mut OpenFile { node, position, .. }) = self.open_file(descriptor) else { return Ok(Err(EBADF)) };
        let base = match whence {
            _ if self.is_pipe(node) => return Ok(Err(ESPIPE)),
            0..=4 if matches!(node, Node::Null | Node::Zero) => return Ok(Ok(Tracked::new(0, 64))),
            _ if matches!(node, Node::Output(_) | Node::Folder) && offset != 0 || matches!(whence, 3 | 4) => {
                return Err(self.lost("seeks in a way that binq does not simulate"));
            }
            0 => Tracked::new(0, 64),
            1 => Tracked::new(position, 64),
            2 => self.size_of(node),
            _ => return Ok(Err(EINVAL)),
        };
        let target = self.terms.with_constant(BinaryOp::Add, base, offset as u64);
        if target.value() > i64::MAX as u64 {
            return Ok(Err(EINVAL));
        } else if target.value() > i32::MAX as u64 {
            return Err(self.lost("seeks further than every file system allows"));
        }
        self.open_file(descriptor).into_iter().for_each(|open| open.position = target.value());
        Ok(Ok(target))
    }

    /// The file that lists the mappings. Programs read it to find the bounds of their stack.
    fn memory_map(&mut self) -> Node {
        let (stack, top) = (self.program.space.stack, self.program.space.top);
        let (start, end) = (stack.start.0.max(top - (1 << 20)) & !0xfff, stack.end.0.next_multiple_of(0x1000));
        let text = format!("{start:08x}-{end:08x} rw-p 00000000 00:00 0{:26}[stack]\n", "");
        Node::File(self.new_file(Tracked::text(text.as_bytes()), 0o444))
    }
}
