//! Lays out an object's thread-local variables, as a linker would if the object were the only one to have any.

use goblin::elf::section_header::{SHF_TLS, SHN_UNDEF, SHT_NOBITS};
use goblin::elf::sym::{STT_TLS, Sym};
use rustc_hash::FxHashMap;

use super::Loader;
use crate::arch::relocation::ThreadBase;

/// The room for a variable of another file, whose size is not known.
const STAND_IN_SIZE: u64 = 256;
const LARGEST_ALIGNMENT: u64 = 4096;

/// The memory that each thread has for the object.
pub(super) struct ThreadBlock {
    /// By the index of the symbol.
    offsets: FxHashMap<usize, u64>,
    size: u64,
    /// The bytes between the thread pointer and the block, where the block comes after that pointer.
    header: u64,
}

impl Loader<'_> {
    pub(super) fn thread_block(&self, symbols: &[Sym]) -> ThreadBlock {
        let (mut size, mut alignment) = (0u64, 1);
        let mut reserve = |bytes: u64, aligned: u64| {
            let aligned = aligned.clamp(1, LARGEST_ALIGNMENT);
            let start = size.checked_next_multiple_of(aligned).unwrap_or(size);
            (size, alignment) = (start.wrapping_add(bytes), alignment.max(aligned));
            start
        };
        let mut sections = FxHashMap::default();
        // A linker makes `.tdata` and then `.tbss`, and aligns each to the strictest of its parts.
        for is_zeroed in [false, true] {
            let parts = self.section_headers.iter().enumerate().filter(|(_, header)| {
                header.sh_flags & u64::from(SHF_TLS) != 0 && (header.sh_type == SHT_NOBITS) == is_zeroed
            });
            reserve(0, parts.clone().map(|(_, header)| header.sh_addralign).max().unwrap_or(1));
            sections.extend(parts.map(|(index, header)| (index, reserve(header.sh_size, header.sh_addralign))));
        }
        let mut offsets = FxHashMap::default();
        for (index, symbol) in symbols.iter().enumerate() {
            if let Some(start) = sections.get(&symbol.st_shndx) {
                offsets.insert(index, start.wrapping_add(symbol.st_value));
            } else if symbol.st_type() == STT_TLS {
                let is_undefined = symbol.st_shndx as u32 == SHN_UNDEF;
                offsets.insert(index, reserve(if is_undefined { STAND_IN_SIZE } else { symbol.st_size }, 16));
            }
        }
        let header = (2 * u64::from(self.layout.target.pointer_size)).next_multiple_of(alignment);
        ThreadBlock { offsets, size: size.checked_next_multiple_of(alignment).unwrap_or(size), header }
    }
}

impl ThreadBlock {
    pub fn offset(&self, symbol: usize, base: ThreadBase) -> Option<u64> {
        let offset = *self.offsets.get(&symbol)?;
        Some(match base {
            ThreadBase::Block => offset,
            ThreadBase::BlockEnd => offset.wrapping_sub(self.size),
            ThreadBase::ControlBlock => offset.wrapping_add(self.header),
        })
    }
}
