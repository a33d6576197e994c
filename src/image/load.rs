//! Telling which container a file is, and the choices that a user has in loading it.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::flat::{self, Records};
use super::{Layout, elf, macho, malformed, pe};
use crate::arch::InstructionSet;
use crate::fingerprint::Fingerprint;
use crate::{Addr, Error, ErrorKind, Result};

/// How a binary is put into memory.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct LoadOptions {
    /// Where the first page goes, or the first byte of a memory image, instead of the address in the file.
    pub base: Option<Addr>,
    /// That of a memory image, or of the slice to take from a universal file.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub architecture: Option<String>,
    /// Where the code of a memory image starts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub entry: Option<Addr>,
    /// Whether the file is plain bytes, whatever they look like.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub raw: bool,
    /// The content of a separate file with its symbols and DWARF.
    #[serde(skip)]
    pub debug_file: Option<Bytes>,
}

type Load = fn(&[u8], &LoadOptions) -> Result<Layout>;

/// The records of a file that is text. Notes in `options` if it is to be taken for raw bytes, so that no patch can
/// change that.
pub(super) fn identify(file: &Bytes, options: &mut LoadOptions) -> Result<Option<Records>> {
    if file.is_empty() {
        return Err(malformed("the file is empty"));
    } else if options.raw || container(file).is_some() {
        return Ok(None);
    }
    let records = Records::read(file).transpose()?;
    options.raw = records.is_none() && options.architecture.is_some();
    Ok(records)
}

/// The layout of `file`, which is the decoded memory if there are `records`.
pub(super) fn layout(file: &Bytes, records: Option<&Records>, options: &LoadOptions) -> Result<Layout> {
    let mut layout = match records {
        Some(records) => flat::load_records(records, options)?,
        None if options.raw => flat::load_raw(file, options)?,
        None => {
            let layout = container(file).ok_or_else(|| foreign(file))?(file, options)?;
            check_options(&layout, options).map(|()| layout)?
        }
    };
    layout.is_text = records.is_some();
    let separate = options.debug_file.as_ref().map(|file| Ok::<_, Error>((file, debug_layout(file, options)?)));
    layout.add_debug(file, separate.transpose()?)?;
    let spans: Vec<_> = layout.regions.iter().map(|region| region.span).collect();
    let seed = Fingerprint::of(&(options, file.len(), spans, layout.entry()));
    let structure = layout.structure.iter().map(|offsets| &file[offsets.clone()]);
    layout.fingerprint = structure.fold(seed, Fingerprint::and_bytes);
    Ok(layout)
}

/// A layout that has little but the imports, if the file is one in which they can be found alone.
pub(super) fn imports(file: &[u8], options: &LoadOptions) -> Option<Layout> {
    let is_plain = !options.raw && options.debug_file.is_none() && file.starts_with(b"\x7fELF");
    is_plain.then(|| elf::load_imports(file, options))?.filter(|layout| check_options(layout, options).is_ok())
}

/// Whether a file that begins with `front` is in one of the containers. Much that is no program begins with `MZ`.
pub(crate) fn is_binary(front: &[u8]) -> bool {
    let signature = front.get(0x3c..).and_then(|it| it.first_chunk()).map(|it| u32::from_le_bytes(*it) as usize);
    let is_pe = signature.is_some_and(|at| front.get(at..).is_some_and(|rest| rest.starts_with(b"PE\0\0")));
    container(front).is_some() && (is_pe || !front.starts_with(b"MZ"))
}

fn container(file: &[u8]) -> Option<Load> {
    match file {
        [0x7f, b'E', b'L', b'F', ..] => Some(elf::load),
        [b'M', b'Z', ..] => Some(pe::load),
        _ => macho::is_mach_o(file).then_some(macho::load),
    }
}

fn check_options(layout: &Layout, options: &LoadOptions) -> Result<()> {
    let (format, architecture) = (layout.format, layout.target.name());
    let message = match &options.architecture {
        Some(wanted) if InstructionSet::named(wanted) != layout.target.instruction_set => {
            format!("this is {format} for {architecture}, not for {wanted}")
        }
        _ if options.entry.is_some() => format!("this is {format}, which says itself where its code starts"),
        _ => return Ok(()),
    };
    Err(Error::new(ErrorKind::Usage, message)
        .with_hint("leave the option out, or add `--raw` to load it as plain bytes"))
}

/// At the file's own addresses.
fn debug_layout(file: &[u8], options: &LoadOptions) -> Result<Layout> {
    let options = LoadOptions { architecture: options.architecture.clone(), ..LoadOptions::default() };
    let load = if file.starts_with(b"\x7fELF") { Some(elf::load_debug_file as Load) } else { container(file) };
    let load =
        load.ok_or_else(|| malformed("the debug file is not ELF, PE or Mach-O; binq reads DWARF, and not PDB"))?;
    load(file, &options).map_err(|error| error.about("the debug file"))
}

fn foreign(file: &[u8]) -> Error {
    const KNOWN: &str = "an ELF binary, a PE or Mach-O file, Intel HEX, S-records or a binq project";
    let has = |mark: &str| memchr::memmem::find(&file[..file.len().min(64)], mark.as_bytes()).is_some();
    let is_stream = has("binq-stream ") || has(r#""stream":"binq""#);
    let what = match file {
        [0xca, 0xfe, 0xba, 0xbe, ..] => "a Java class",
        [0x64, 0x86 | 0xaa, _, 0, ..] | [0x4c, 0x01, _, 0, ..] => "a COFF object",
        [b'#', b'!', ..] => "a script",
        [b'!', b'<', b'a', b'r', b'c', b'h', b'>', ..] => "an archive",
        [0x1f, 0x8b, ..] | [b'P', b'K', 3, 4, ..] | [0xfd, b'7', b'z', ..] | [0x28, 0xb5, 0x2f, 0xfd, ..] => {
            "a compressed file"
        }
        _ if is_stream => return malformed("this is a state stream").with_hint("`binq import` makes a project of it"),
        _ if b"\x7fELF".starts_with(file) => return malformed("the file is truncated inside its ELF header"),
        _ => return malformed(format!("not {KNOWN}")).with_hint("to load it as raw bytes, give `--arch`"),
    };
    malformed(format!("this is {what}, not {KNOWN}"))
}
