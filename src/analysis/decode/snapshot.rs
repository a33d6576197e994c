//! The program's memory as the start of an execution.

use std::sync::Arc;

use bytes::Bytes;

use crate::Addr;
use crate::analysis::inputs::database::{Binary, Db, PAGE_SIZE};
use crate::arch::Architecture;
use crate::image::Layout;
use crate::semantics::{self, Backing, Domain, MemoryState, RegisterState, State};

/// A program's memory as it is after loading, with the patches made so far. The slots that the dynamic linker fills
/// from other files have no known value. Clones are cheap.
#[derive(Clone, Debug)]
pub struct LoadedMemory {
    layout: Arc<Layout>,
    pages: Arc<[Vec<Bytes>]>,
    /// Whether what the program can write has its first value, or none.
    at_start: bool,
}

impl LoadedMemory {
    pub(crate) fn new(db: &dyn Db, at_start: bool) -> LoadedMemory {
        let binary = Binary::get(db);
        let pages = binary.pages(db).iter().map(|pages| pages.iter().map(|page| page.bytes(db).clone()).collect());
        LoadedMemory { layout: binary.layout(db).clone(), pages: pages.collect(), at_start }
    }
}

impl Backing for LoadedMemory {
    fn byte(&self, addr: Addr) -> Option<u8> {
        let (index, region) = self.layout.indexed_region(addr)?;
        if self.layout.is_bound_at_load(addr) || !self.at_start && !self.is_read_only(addr) {
            return None;
        }
        let offset = addr - region.span.start;
        let page = self.pages[index].get((offset / PAGE_SIZE) as usize);
        Some(page.and_then(|page| page.get((offset % PAGE_SIZE) as usize)).copied().unwrap_or(0))
    }

    fn is_read_only(&self, addr: Addr) -> bool {
        let word = Addr(addr.0 - addr.0 % u64::from(self.layout.target.pointer_size));
        self.layout.is_read_only(addr) || self.layout.is_linker_slot(word)
    }
}

/// The state at a call: the program's memory, and only the registers that the ABI fixes.
pub(crate) fn initial_state<D: Domain>(
    architecture: &dyn Architecture,
    memory: LoadedMemory,
    domain: &mut D,
) -> State<D::Value, LoadedMemory> {
    let mut registers = RegisterState::new(architecture.registers());
    for register in &architecture.abi().cleared {
        let zero = domain.constant(0, register.width());
        registers.initialize(domain, *register, zero);
    }
    let mut layout = semantics::Layout::new(architecture.stack_pointer().width());
    layout.order = memory.layout.target.byte_order;
    State { registers, memory: MemoryState::new(layout, memory) }
}
