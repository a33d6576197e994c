//! Universal files, which hold a whole Mach-O file for each architecture.

use goblin::mach::cputype::{self, CPU_SUBTYPE_MASK};

use crate::arch::{ByteOrder, InstructionSet, Target};
use crate::image::source::TrackedFile;
use crate::image::{Layout, LoadOptions, malformed};
use crate::{Error, ErrorKind, Result};

/// The offset of the slice that the options ask for; 0 in a thin file.
pub(super) fn choose(source: &TrackedFile, options: &LoadOptions) -> Result<u64> {
    let Some(&[0xca, 0xfe, 0xba, width, .., count]) = source.at(0, 8) else { return Ok(0) };
    let (entry_size, offset_size) = if width == 0xbf { (32, 8) } else { (20, 4) };
    let table = source.at(8, u64::from(count) * entry_size as u64).filter(|table| !table.is_empty());
    let table = table.ok_or_else(|| malformed("its list of slices is empty or cut off"))?;
    let big = Layout { target: Target { byte_order: ByteOrder::Big, ..Target::default() }, ..Layout::default() };
    let slice = |entry| (name(big.field(entry, 0, 4), big.field(entry, 4, 4)), big.field(entry, 8, offset_size));
    let slices: Vec<(String, u64)> = table.chunks_exact(entry_size).map(slice).collect();
    let chosen = match options.architecture.as_deref() {
        // Apple's own name tells `arm64e` from `arm64`.
        Some(wanted) => slices
            .iter()
            .find(|(name, _)| name == wanted)
            .or_else(|| slices.iter().find(|(name, _)| InstructionSet::named(name) == InstructionSet::named(wanted))),
        None => slices.first().filter(|_| slices.len() == 1),
    };
    let Some((_, offset)) = chosen else {
        let names = slices.iter().map(|(name, _)| &**name).collect::<Vec<_>>().join(", ");
        let lacking = options.architecture.as_ref().map(|wanted| format!(", but not {wanted}")).unwrap_or_default();
        let error = Error::new(ErrorKind::Usage, format!("this is a universal file for {names}{lacking}"));
        return Err(error.with_hint(format!("choose one, as in `--arch {}`", slices[0].0)));
    };
    if *offset >= source.size() {
        return Err(malformed("the file is truncated: the slice lies past its end"));
    }
    Ok(*offset)
}

pub(super) fn instruction_set(processor: u64, subtype: u64) -> InstructionSet {
    let known = InstructionSet::find(|it| it.mach_o.as_ref().is_some_and(|it| u64::from(it.processor) == processor));
    known.unwrap_or_else(|| InstructionSet::foreign(&name(processor, subtype)))
}

/// As `lipo` prints it.
fn name(processor: u64, subtype: u64) -> String {
    let known = |subtype| cputype::get_arch_name_from_types(processor as u32, subtype);
    let name = known(subtype as u32 & !CPU_SUBTYPE_MASK).or_else(|| known(0));
    name.map_or_else(|| format!("machine {processor:#x}"), String::from)
}
