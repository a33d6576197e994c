//! Mach-O executables, libraries and bundles, as Apple's `<mach-o/loader.h>` describes them.
//!
//! The load commands decide, as they do for the kernel and dyld. Offsets in them count from the start of the slice, and
//! those in the [`Layout`] from the start of the file, so that a universal file is patched and written whole.

mod chains;
mod exports;
mod functions;
mod opcodes;
mod segments;
mod slices;
mod symbols;

use goblin::container::Endian;
use goblin::mach::header as kinds;
use goblin::mach::load_command::{CommandVariant, LinkeditDataCommand, LoadCommand};
use rustc_hash::{FxHashMap, FxHashSet};

use super::source::TrackedFile;
use super::{Layout, LoadOptions, StartKind, malformed};
use crate::arch::{ByteOrder, InstructionSet, System, Target};
use crate::{Addr, Error, ErrorKind, Result};
use segments::Section;

/// A file on its way to a [`Layout`].
struct Loader<'a> {
    source: TrackedFile<'a>,
    /// The offset of the slice in the file.
    slice: u64,
    header: &'a [u8],
    /// Each with its bytes.
    commands: Vec<(CommandVariant, &'a [u8])>,
    /// The ordinals of the libraries that may be missing when the program runs.
    weak_libraries: FxHashSet<i64>,
    /// The address of each segment, mapped or not.
    segments: Vec<Addr>,
    sections: Vec<Section>,
    /// Where the header is in memory, which many tables count from.
    base: Addr,
    /// What `--base` adds to the file's addresses.
    bias: u64,
    /// The address of each export, by its name.
    exported: FxHashMap<Box<str>, Addr>,
    /// The index of each import, by its library's ordinal and its name.
    imported: FxHashMap<(i64, Box<str>), u32>,
    layout: Layout,
}

/// Whether the file starts as a thin or universal one does.
pub(super) fn is_mach_o(file: &[u8]) -> bool {
    match file {
        [0xce | 0xcf, 0xfa, 0xed, 0xfe, ..] | [0xfe, 0xed, 0xfa, 0xce | 0xcf, ..] => true,
        // A Java class has its version where the number of slices would be, and the first was 45.
        [0xca, 0xfe, 0xba, 0xbe | 0xbf, 0, 0, 0, count, ..] => *count < 45,
        _ => false,
    }
}

pub(super) fn load(file: &[u8], options: &LoadOptions) -> Result<Layout> {
    let mut loader = Loader::new(file, options)?;
    loader.load_commands()?;
    loader.load_segments(options)?;
    loader.divide_code_from_data();
    loader.load_exports();
    let symbols = loader.load_symbols();
    let has_fixups = loader.load_opcodes() | loader.load_chains();
    loader.load_stubs(&symbols, has_fixups);
    loader.layout.order_relocations();
    loader.load_starts();
    loader.load_functions();
    super::golang::load(&loader.source, &mut loader.layout);
    let Loader { source, mut layout, .. } = loader;
    source.finish(&mut layout);
    Ok(layout)
}

impl<'a> Loader<'a> {
    fn new(file: &'a [u8], options: &LoadOptions) -> Result<Loader<'a>> {
        let source = TrackedFile::new(file);
        let slice = slices::choose(&source, options)?;
        let truncated = || malformed("the file is truncated inside its Mach-O header");
        let (byte_order, is_wide) = match *source.at(slice, 4).ok_or_else(truncated)? {
            [width @ (0xce | 0xcf), 0xfa, 0xed, 0xfe] => (ByteOrder::Little, width == 0xcf),
            [0xfe, 0xed, 0xfa, width @ (0xce | 0xcf)] => (ByteOrder::Big, width == 0xcf),
            _ => return Err(Error::new(ErrorKind::Unsupported, "its slice is an archive, or no Mach-O file at all")),
        };
        let header = source.at(slice, if is_wide { 32 } else { 28 }).ok_or_else(truncated)?;
        let (format, pointer_size) = if is_wide { ("Mach-O 64", 8) } else { ("Mach-O 32", 4) };
        let target = Target::new(InstructionSet::foreign(""), byte_order, pointer_size, System::Apple);
        let mut layout = Layout { format, target, ..Layout::default() };
        layout.target.instruction_set = slices::instruction_set(layout.field(header, 4, 4), layout.field(header, 8, 4));
        layout.kind = match layout.field(header, 12, 4) as u32 {
            kinds::MH_EXECUTE | kinds::MH_PRELOAD => "executable",
            kinds::MH_DYLIB | kinds::MH_DYLINKER => "shared library",
            kinds::MH_BUNDLE => "bundle",
            kinds::MH_KEXT_BUNDLE => "kernel extension",
            kinds::MH_DSYM => "debug file",
            other => {
                let what = kinds::filetype_to_str(other);
                let message = format!("this is a Mach-O file of type {what}; binq reads linked programs and libraries");
                return Err(Error::new(ErrorKind::Unsupported, message));
            }
        };
        Ok(Loader {
            source,
            slice,
            header,
            commands: Vec::new(),
            weak_libraries: FxHashSet::default(),
            segments: Vec::new(),
            sections: Vec::new(),
            base: Addr(0),
            bias: 0,
            exported: FxHashMap::default(),
            imported: FxHashMap::default(),
            layout,
        })
    }

    fn load_commands(&mut self) -> Result<()> {
        let [count, size] = [16, 20].map(|offset| self.layout.field(self.header, offset, 4));
        let table = self.source.at(self.slice + self.header.len() as u64, size);
        let mut rest = table.ok_or_else(|| malformed("the file is truncated: its load commands lie past its end"))?;
        let endian = if self.layout.target.is_big_endian() { Endian::Big } else { Endian::Little };
        for index in 0..count {
            let size = self.layout.field(rest, 4, 4) as usize;
            let Some((bytes, after)) = rest.split_at_checked(size).filter(|_| size >= 8) else {
                self.layout.problems.push(format!("the load commands are damaged from number {index} on"));
                break;
            };
            match LoadCommand::parse(bytes, &mut 0, endian) {
                Ok(parsed) => self.describe(parsed.command, bytes),
                Err(error) => self.layout.problems.push(format!("load command {index} is damaged: {error}")),
            }
            rest = after;
        }
        Ok(())
    }

    fn describe(&mut self, command: CommandVariant, bytes: &'a [u8]) {
        match &command {
            CommandVariant::LoadDylib(library)
            | CommandVariant::LoadWeakDylib(library)
            | CommandVariant::ReexportDylib(library)
            | CommandVariant::LoadUpwardDylib(library)
            | CommandVariant::LazyLoadDylib(library) => {
                self.layout.libraries.push(self.source.name(bytes, library.dylib.name as usize));
                let is_weak = matches!(command, CommandVariant::LoadWeakDylib(_));
                self.weak_libraries.extend(is_weak.then_some(self.layout.libraries.len() as i64));
            }
            CommandVariant::LoadDylinker(linker) => {
                self.layout.interpreter = Some(self.source.name(bytes, linker.name as usize));
            }
            CommandVariant::Uuid(command) => self.layout.build_id = Some(command.uuid.into()),
            _ => self.commands.push((command, bytes)),
        }
    }

    /// The `size` bytes of the table called `what` at `offset` in the slice. If it is not there, that is a problem, and
    /// it has no bytes.
    fn table(&mut self, what: &str, offset: u32, size: u64) -> &'a [u8] {
        self.source.at(self.slice + u64::from(offset), size).unwrap_or_else(|| {
            if size > 0 {
                self.layout.problems.push(format!("{what} ({size} bytes at offset {offset:#x}) is not in the file"));
            }
            &[]
        })
    }

    /// What `pick` takes from the first command that it wants.
    fn command<T>(&self, pick: impl Fn(&CommandVariant) -> Option<T>) -> Option<T> {
        self.commands.iter().find_map(|(command, _)| pick(command))
    }

    /// The table of the first command that `pick` wants.
    fn linked_table(
        &mut self,
        what: &str,
        pick: fn(&CommandVariant) -> Option<LinkeditDataCommand>,
    ) -> Option<&'a [u8]> {
        self.command(pick).map(|command| self.table(what, command.dataoff, command.datasize.into()))
    }

    fn report_damage(&mut self, what: &str, outcome: Option<()>) {
        self.layout.problems.extend(outcome.is_none().then(|| format!("{what} is damaged")));
    }

    fn load_starts(&mut self) {
        for (command, bytes) in &self.commands {
            let start = match command {
                CommandVariant::Main(main) => {
                    self.layout.entry_is_main = true;
                    Some((self.base + main.entryoff, StartKind::Entry))
                }
                CommandVariant::Unixthread(_) => self.thread_start(bytes).map(|start| (start, StartKind::Entry)),
                CommandVariant::Routines64(routines) => {
                    Some((Addr(routines.init_address) + self.bias, StartKind::Init))
                }
                _ => None,
            };
            self.layout.starts.extend(start);
        }
        self.load_initializers();
        self.layout.order_starts();
    }

    /// The program counter among the registers of the first thread.
    fn thread_start(&self, command: &[u8]) -> Option<Addr> {
        let index = match self.layout.target.name() {
            _ if let Some(known) = self.layout.target.description() => known.mach_o.as_ref()?.program_counter,
            name if name.starts_with("arm") => 15,
            name if name.starts_with("ppc") => 0,
            _ => return None,
        };
        let size = usize::from(self.layout.target.pointer_size);
        Some(Addr(self.layout.field(command, 16 + index * size, size)) + self.bias)
    }
}

/// The name as the source has it: the C compiler puts an underscore before each.
fn plain(name: &str) -> Box<str> {
    name.strip_prefix('_').filter(|rest| !rest.is_empty()).unwrap_or(name).into()
}

/// Takes an unsigned LEB128 number off the front of `bytes`.
fn take_number(bytes: &mut &[u8]) -> Option<u64> {
    let mut reader = gimli::EndianSlice::new(bytes, gimli::LittleEndian);
    let number = gimli::Reader::read_uleb128(&mut reader).ok()?;
    *bytes = reader.slice();
    Some(number)
}

/// Takes a string and its zero off the front of `bytes`.
fn take_string<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let string = &bytes[..memchr::memchr(0, bytes)?];
    *bytes = &bytes[string.len() + 1..];
    Some(string)
}
