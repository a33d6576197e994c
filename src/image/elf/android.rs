//! Android's packed relocation tables, which stand in for `.rel.dyn` and `.rela.dyn`.

use gimli::Reader;
use goblin::elf::reloc::Reloc;

use super::Loader;
use super::dynamic::Dynamic;
use crate::image::unwind::Slice;

const DT_ANDROID_REL: u64 = 0x6000_000f;
const DT_ANDROID_RELSZ: u64 = 0x6000_0010;
const DT_ANDROID_RELA: u64 = 0x6000_0011;
const DT_ANDROID_RELASZ: u64 = 0x6000_0012;

const GROUPED_BY_INFO: u64 = 1;
const GROUPED_BY_OFFSET_DELTA: u64 = 2;
const GROUPED_BY_ADDEND: u64 = 4;
const GROUP_HAS_ADDEND: u64 = 8;

impl Loader<'_> {
    pub(super) fn android_relocations(&mut self, dynamic: &Dynamic) -> Vec<Reloc> {
        let mut entries = Vec::new();
        for (start, size, has_addends) in
            [(DT_ANDROID_REL, DT_ANDROID_RELSZ, false), (DT_ANDROID_RELA, DT_ANDROID_RELASZ, true)]
        {
            let Some((start, size)) = dynamic.get(start).zip(dynamic.get(size)) else { continue };
            let table = self.table("Android's packed relocations", start, size);
            if !table.is_empty() && self.unpack(table, has_addends, &mut entries).is_none() {
                self.layout.problems.push("Android's packed relocations are damaged".into());
            }
        }
        entries
    }

    /// After `APS2` come signed LEB128 numbers: the count, the first offset, and groups. A group gives once each field
    /// that its entries share. Offsets and addends are differences from those of the entry before.
    fn unpack(&self, table: &[u8], has_addends: bool, entries: &mut Vec<Reloc>) -> Option<()> {
        let mut reader = Slice::new(table.strip_prefix(b"APS2")?, gimli::RunTimeEndian::Little);
        let mut next = || reader.read_sleb128().ok().map(|number| number as u64);
        let (word, mask) = (self.context.size() as u64, self.layout.pointer_mask());
        // A group that shares all fields takes no bytes for its entries.
        let mut left = next().filter(|count| *count <= self.source.size() / word)?;
        let (mut offset, mut addend, type_bits) = (next()?, 0u64, if word == 8 { 32 } else { 8 });
        while left > 0 {
            let (count, flags) = (next()?, next()?);
            left = left.checked_sub(count)?;
            let mut shared = |flag: u64| if flags & flag == flag { next().map(Some) } else { Some(None) };
            let (delta, info) = (shared(GROUPED_BY_OFFSET_DELTA)?, shared(GROUPED_BY_INFO)?);
            let added = shared(GROUP_HAS_ADDEND | GROUPED_BY_ADDEND)?;
            addend = if flags & GROUP_HAS_ADDEND == 0 { 0 } else { addend.wrapping_add(added.unwrap_or(0)) };
            for _ in 0..count {
                offset = offset.wrapping_add(delta.or_else(&mut next)?) & mask;
                let info = info.or_else(&mut next)? & mask;
                if flags & GROUP_HAS_ADDEND != 0 && added.is_none() {
                    addend = addend.wrapping_add(next()?);
                }
                entries.push(Reloc {
                    r_offset: offset,
                    r_addend: has_addends.then_some(addend as i64),
                    r_sym: (info >> type_bits) as usize,
                    r_type: (info & ((1 << type_bits) - 1)) as u32,
                });
            }
        }
        Some(())
    }
}
