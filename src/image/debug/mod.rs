//! DWARF, in the binary or in a file of its own. Loading only notes where the sections are.

mod functions;
mod lines;
mod signature;
mod variables;

use std::borrow::Cow;
use std::io::Read;
use std::ops::Range;

use bytes::Bytes;
use gimli::{Dwarf, DwarfSections, EndianSlice, Unit};

pub(crate) use variables::{FrameBase, StackVariable};

use super::source::TrackedFile;
use super::unwind::{Slice, endian};
use super::{Layout, Symbol, SymbolKind};
use crate::{Addr, Error, ErrorKind, Result, Span};

/// Debugging information shrinks about 5 times, and a table that repeats itself about 50.
const MOST_INFLATION: usize = 256;
/// The sections that names and lines need, without the prefix that each container gives them.
const NEEDED: [&str; 9] = ["abbrev", "addr", "info", "line", "line_str", "ranges", "rnglists", "str", "str_offsets"];

/// Where the debugging information is.
#[derive(Clone, Debug, Default)]
pub(crate) struct DebugInfo {
    file: Bytes,
    sections: Vec<Section>,
}

#[derive(Clone, Debug)]
pub(super) struct Section {
    name: &'static str,
    offsets: Range<usize>,
    pub compression: Compression,
    /// In a relocatable object: an offset, a size, and the number to put there.
    fixups: Vec<(usize, u8, u64)>,
    /// Whether those numbers replace what is there, and are not added to it.
    fixups_replace: bool,
}

/// With the size of the header before the stream.
#[derive(Clone, Copy, Debug)]
pub(super) enum Compression {
    None,
    Zlib(usize),
    Zstandard(usize),
    Unknown,
}

impl DebugInfo {
    /// Notes a section of the file, if its name is that of one that binq needs.
    pub(super) fn add(&mut self, source: &TrackedFile, name: &str, offset: u64, size: u64) -> Option<&mut Section> {
        let (prefix, rest) =
            [".debug_", ".zdebug_", "__debug_"].iter().find_map(|it| Some((*it, name.strip_prefix(it)?)))?;
        // Mach-O cuts names to 16 bytes.
        let name =
            NEEDED.into_iter().find(|needed| *needed == rest || rest == "str_offs" && *needed == "str_offsets")?;
        source.at(offset, size).filter(|_| self.sections.iter().all(|section| section.name != name))?;
        // GNU's older form is `ZLIB`, the size in 8 bytes, and the stream.
        let compression = if prefix == ".zdebug_" { Compression::Zlib(12) } else { Compression::None };
        let offsets = offset as usize..(offset + size) as usize;
        self.sections.push(Section { name, offsets, compression, fixups: Vec::new(), fixups_replace: false });
        self.sections.last_mut()
    }

    /// Gives relocations to the section at `offset` in the file, if that is one of these.
    pub(super) fn relocate(&mut self, offset: u64, fixups: Vec<(usize, u8, u64)>, replace: bool) {
        let mut sections = self.sections.iter_mut().filter(|section| !section.offsets.is_empty());
        if let Some(section) = sections.find(|section| section.offsets.start as u64 == offset && !fixups.is_empty()) {
            (section.fixups, section.fixups_replace) = (fixups, replace);
        }
    }
}

impl Layout {
    /// Completes the layout of `file` by its debugging information, or by that of a `separate` file with its layout.
    pub(super) fn add_debug(&mut self, file: &Bytes, separate: Option<(&Bytes, Layout)>) -> Result<()> {
        self.debug.file = file.clone();
        if let Some((file, other)) = separate {
            self.check_same_build(&other)?;
            let bias = self.bias;
            self.debug = DebugInfo { file: file.clone(), sections: other.debug.sections };
            let moved = other.symbols.into_iter().map(|it| Symbol { addr: it.addr + bias, exported: false, ..it });
            // A file without the code cannot tell which of its untyped symbols are functions.
            let symbols: Vec<_> =
                moved.filter(|it| it.kind.is_code() || it.size > 0 || self.code_at(it.addr).is_none()).collect();
            self.symbols.extend(symbols);
            self.order_symbols();
        }
        if !self.debug.sections.is_empty() && self.lacks_symbols() {
            self.add_described_functions();
            self.order_symbols();
        }
        Ok(())
    }

    fn check_same_build(&self, other: &Layout) -> Result<()> {
        let id = |layout: &Layout| layout.build_id.as_ref().map_or("none".into(), hex::encode);
        let code = |layout: &Layout| -> Vec<_> {
            let sections = layout.sections.iter().filter(|section| section.permissions.execute && section.size > 0);
            sections.map(|section| (section.addr.map(|addr| addr - Addr(layout.bias)), section.size)).collect()
        };
        // `objcopy` keeps no build id in the debug file of a PE image.
        let has_ids = other.build_id.is_some() || self.build_id.is_some() && !self.is_pe();
        let why = if (self.format, self.target.name()) != (other.format, other.target.name()) {
            format!("it is {} for {}", other.format, other.target.name())
        } else if has_ids && self.build_id != other.build_id {
            format!("its build id is {}, and the binary's is {}", id(other), id(self))
        } else if !has_ids && code(self) != code(other) {
            "it has no build id, and its code sections are not those of the binary".into()
        } else if other.debug.sections.is_empty() && other.symbols.iter().all(|symbol| symbol.exported) {
            return Err(Error::new(ErrorKind::Format, "the debug file has neither DWARF nor symbols"));
        } else {
            return Ok(());
        };
        Err(Error::new(ErrorKind::Refused, format!("the debug file is for another build: {why}")))
    }

    /// Whether some functions seem to have no symbol. Otherwise reading all of `.debug_info` would add nothing.
    fn lacks_symbols(&self) -> bool {
        let is_stub = |addr: Addr| !self.is_pe() && Span::find(&self.stub_areas, addr, |span| *span).is_some();
        let unwound = self.unwind.iter().filter(|entry| !entry.continues_frame).map(|entry| entry.span.start);
        let mut starts = unwound.chain(self.function_starts.iter().copied());
        !self.symbols.iter().any(|symbol| symbol.kind == SymbolKind::Function && symbol.binding == "local")
            || starts.any(|start| self.symbols_at(start).is_empty() && !is_stub(start))
    }

    /// Parses the units for `read`. Returns the first damage that it or the parser met.
    fn read_units(&self, read: impl FnOnce(&Dwarf<Slice>, &[Unit<Slice>], &mut Option<String>)) -> Option<String> {
        let mut damage = None;
        let Ok(sections) = DwarfSections::load(|id| {
            let section = self.debug.sections.iter().find(|it| id.name().strip_prefix(".debug_") == Some(it.name));
            let content = section.map_or(Some(Cow::default()), |section| self.content(section));
            if content.is_none() {
                note::<()>(&mut damage, format!("{} cannot be decompressed", id.name()));
            }
            Ok::<_, std::convert::Infallible>(content.unwrap_or_default())
        });
        let mut dwarf = sections.borrow(|bytes| EndianSlice::new(bytes, endian(self)));
        dwarf.populate_abbreviations_cache(gimli::AbbreviationsCacheStrategy::Duplicates);
        // Many units could share the long header of one line table.
        let mut budget = 4 * gimli::Section::reader(&dwarf.debug_line).len();
        let (mut headers, mut units) = (dwarf.units(), Vec::new());
        while let Some(header) = headers.next().unwrap_or_else(|error| note(&mut damage, error)) {
            if matches!(header.type_(), gimli::UnitType::Type { .. }) {
                continue;
            }
            let Some(unit) = dwarf.unit(header).map_or_else(|error| note(&mut damage, error), Some) else { continue };
            let size = unit.line_program.as_ref().map_or(0, |program| program.header().header_length());
            let Some(rest) = budget.checked_sub(size) else {
                note::<()>(&mut damage, "its units share their line tables many times over");
                break;
            };
            budget = rest;
            units.push(unit);
        }
        read(&dwarf, &units, &mut damage);
        damage.map(|why| format!("the debugging information is damaged: {why}"))
    }

    fn content<'a>(&'a self, section: &Section) -> Option<Cow<'a, [u8]>> {
        let stored = &self.debug.file[section.offsets.clone()];
        let limit = (stored.len() * MOST_INFLATION).max(1 << 20);
        let mut content: Cow<[u8]> = match section.compression {
            Compression::None => stored.into(),
            Compression::Zlib(header) => {
                miniz_oxide::inflate::decompress_to_vec_zlib_with_limit(stored.get(header..)?, limit).ok()?.into()
            }
            Compression::Zstandard(header) => {
                let (mut rest, mut content) = (stored.get(header..)?, Vec::new());
                // lld compresses a large section in several frames.
                while !rest.is_empty() {
                    let room = (limit - content.len()) as u64;
                    let decoder = ruzstd::decoding::StreamingDecoder::new(&mut rest).ok()?;
                    decoder.take(room).read_to_end(&mut content).ok().filter(|size| (*size as u64) < room)?;
                }
                content.into()
            }
            Compression::Unknown => return None,
        };
        for &(offset, size, number) in &section.fixups {
            let Some(place) = content.to_mut().get_mut(offset..).and_then(|rest| rest.get_mut(..size.into())) else {
                continue;
            };
            let number = if section.fixups_replace { number } else { number.wrapping_add(self.number(place)) };
            place.copy_from_slice(&self.bytes_of(number, size));
        }
        Some(content)
    }
}

/// Keeps the first damage, and gives no value.
fn note<T>(damage: &mut Option<String>, why: impl ToString) -> Option<T> {
    damage.get_or_insert_with(|| why.to_string());
    None
}
