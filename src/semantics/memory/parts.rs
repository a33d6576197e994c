//! Taking a memory apart, and putting the same one together again.

use super::list::{CellList, ListCell};
use super::{Backing, CellStorage, Layout, MemoryState, bytes_in};
use crate::ir::mask;
use crate::semantics::{Domain, Value};

/// All that tells two memories over one backing apart.
pub(crate) struct MemoryParts<V> {
    pub layout: Layout,
    pub clobbered: bool,
    pub lost_writes: bool,
    /// The first and last of addresses that no longer hold what they did on entry, in order and apart.
    pub unknown: Vec<(u64, u64)>,
    /// Each base, offset and value. In a list, the base is the whole address.
    pub cells: Vec<(Option<V>, u64, V)>,
}

impl<V: Value, B: Backing> MemoryState<V, B> {
    /// The bytes that it started with.
    pub fn backing(&self) -> &B {
        &self.ground.backing
    }

    pub(crate) fn parts(&self) -> MemoryParts<V> {
        let cells = match &self.cells {
            CellStorage::List(list) => {
                list.cells().iter().map(|cell| (Some(cell.place.address.clone()), 0, cell.value.clone())).collect()
            }
            CellStorage::Map(_) => {
                self.cells().iter().map(|it| (it.base.cloned(), it.offset, it.value.clone())).collect()
            }
        };
        let (clobbered, unknown) = (self.ground.damage.everywhere, self.ground.damage.ranges.clone());
        MemoryParts { layout: self.layout(), clobbered, lost_writes: self.lost_writes, unknown, cells }
    }

    /// None if no memory has such parts.
    pub(crate) fn from_parts<D: Domain<Value = V>>(domain: &mut D, parts: MemoryParts<V>, backing: B) -> Option<Self> {
        let MemoryParts { layout, clobbered, lost_writes, unknown, cells } = parts;
        let fits = |(base, offset, value): &(Option<V>, u64, V)| {
            base.as_ref().is_none_or(|base| base.width() == layout.address_width)
                && *offset <= mask(layout.address_width)
                && bytes_in(value.width()).is_some()
        };
        let is_ordered = unknown.iter().flat_map(|&(first, last)| [first, last]).is_sorted();
        if !(8..=64).contains(&layout.address_width) || !is_ordered || !cells.iter().all(fits) {
            return None;
        }
        let mut memory = MemoryState { lost_writes, ..MemoryState::new(layout, backing) };
        (memory.ground.damage.everywhere, memory.ground.damage.ranges) = (clobbered, unknown);
        if let CellStorage::Map(map) = &mut memory.cells {
            cells.into_iter().for_each(|(base, offset, value)| map.write(domain, layout, base.as_ref(), offset, value));
        } else {
            let cell = |(address, _, value)| Some(ListCell { place: memory.place(domain, &address?), value });
            memory.cells = CellStorage::List(CellList::of(cells.into_iter().map(cell).collect::<Option<_>>()?));
        }
        Some(memory)
    }
}
