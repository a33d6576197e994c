//! Lays out an object's thread-local variables, as a linker would if the object were the only one to have any.

use goblin::elf::section_header::{SHF_TLS, SHN_UNDEF, SHT_NOBITS};
use goblin::elf::sym::{STB_LOCAL, STT_TLS, Sym};
use rustc_hash::FxHashMap;

use super::Loader;
use crate::arch::relocation::ThreadBase;
use crate::image::layout::{ThreadSlot, ThreadVariables};
use crate::{Addr, Span};

/// The room for a variable of another file, whose size is not known.
const STAND_IN_SIZE: u64 = 256;
const LARGEST_ALIGNMENT: u64 = 4096;

/// The memory that each thread has for the object.
pub(super) struct ThreadBlock {
    /// By the index of the symbol.
    offsets: FxHashMap<usize, u64>,
    /// The sizes of those that other files can name.
    exported: FxHashMap<usize, u64>,
    size: u64,
    alignment: u64,
    /// The bytes between the thread pointer and the block, where the block comes after that pointer.
    header: u64,
}

impl Loader<'_> {
    pub(super) fn thread_block(&self, symbols: &[Sym], names: &[u8]) -> ThreadBlock {
        let is_base =
            |it: &Sym| it.st_type() == STT_TLS && &*self.source.name(names, it.st_name) == "_TLS_MODULE_BASE_";
        let block_symbol = symbols.iter().position(is_base);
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
        let room = |symbol: &Sym| if symbol.st_shndx as u32 == SHN_UNDEF { STAND_IN_SIZE } else { symbol.st_size };
        let is_variable = |index: usize, symbol: &Sym| symbol.st_type() == STT_TLS && Some(index) != block_symbol;
        let mut offsets = FxHashMap::default();
        for (index, symbol) in symbols.iter().enumerate() {
            if let Some(start) = sections.get(&symbol.st_shndx) {
                offsets.insert(index, start.wrapping_add(symbol.st_value));
            } else if is_variable(index, symbol) {
                offsets.insert(index, reserve(room(symbol), 16));
            }
        }
        let shared =
            symbols.iter().enumerate().filter(|(index, it)| is_variable(*index, it) && it.st_bind() != STB_LOCAL);
        let exported = shared.map(|(index, symbol)| (index, room(symbol))).collect();
        let header = (2 * u64::from(self.layout.target.pointer_size)).next_multiple_of(alignment);
        ThreadBlock {
            offsets,
            exported,
            size: size.checked_next_multiple_of(alignment).unwrap_or(size),
            alignment,
            header,
        }
    }
}

impl ThreadBlock {
    /// Nothing if the object has no thread-local variables.
    pub fn describe(&self) -> Option<ThreadVariables> {
        (self.size > 0).then_some(ThreadVariables {
            image: Span::default(),
            size: self.size,
            alignment: self.alignment,
        })
    }

    /// The slot at `addr` for a symbol. One that is no variable stands for the start of the block.
    pub fn slot(&self, addr: Addr, symbol: usize) -> ThreadSlot {
        let [offset, exported_size] = [&self.offsets, &self.exported].map(|it| it.get(&symbol).copied().unwrap_or(0));
        ThreadSlot { addr, import: None, offset, exported_size }
    }

    pub fn offset(&self, symbol: usize, base: ThreadBase) -> Option<u64> {
        let offset = *self.offsets.get(&symbol)?;
        Some(match base {
            ThreadBase::Block => offset,
            ThreadBase::BlockEnd => offset.wrapping_sub(self.size),
            ThreadBase::ControlBlock => offset.wrapping_add(self.header),
        })
    }
}
