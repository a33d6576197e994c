//! Memory as cells found by base and offset, assuming that different bases never overlap.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::ground::{Backing, InitialMemory};
use super::layout::{Layout, size};
use crate::ir::signed;
use crate::semantics::{Domain, Value};

/// Cells are grouped by the offset at which they start. A clone shares a group until one side writes to it.
const PAGE: u64 = 128;

/// A base, and the number of a page counted from it.
type PageKey<V> = (Option<V>, u64);

/// Cells that do not overlap, each with its offset, in order. It is never empty.
type CellPage<V> = Arc<Vec<(u64, V)>>;

#[derive(Clone, PartialEq, Eq)]
pub(super) struct CellMap<V: Value> {
    pages: Arc<FxHashMap<PageKey<V>, CellPage<V>>>,
}

/// A stretch of an access, with its distance from the start of the access and its size.
struct AccessPart<'a, V> {
    start: u8,
    count: u8,
    /// The cell that holds it, and how far into the cell it starts.
    cell: Option<(&'a V, u8)>,
}

impl<V: Value> CellMap<V> {
    pub fn new() -> Self {
        CellMap { pages: Arc::default() }
    }

    /// Each cell's base, offset and value, in no particular order.
    pub fn cells(&self) -> impl Iterator<Item = (Option<&V>, u64, &V)> {
        self.pages
            .iter()
            .flat_map(|((base, _), page)| page.iter().map(|(offset, value)| (base.as_ref(), *offset, value)))
    }

    pub fn holds(&self, layout: Layout, base: Option<&V>, offset: u64, count: u8) -> bool {
        self.stretches(layout, base, offset, count).iter().all(|stretch| stretch.cell.is_some())
    }

    pub fn read<D: Domain<Value = V>>(
        &self,
        domain: &mut D,
        ground: &InitialMemory<impl Backing>,
        base: Option<&V>,
        offset: u64,
        count: u8,
    ) -> V {
        let layout = ground.layout;
        let mut so_far = None;
        for AccessPart { start, count, cell } in self.stretches(layout, base, offset, count) {
            let next = match cell {
                Some((value, index)) => layout.slice(domain, value, index, count),
                None => ground.read(domain, base, layout.advance(offset, start.into()), count),
            };
            so_far = Some(layout.append(domain, so_far, next));
        }
        so_far.unwrap_or_else(|| domain.unknown(8 * count))
    }

    pub fn write<D: Domain<Value = V>>(
        &mut self,
        domain: &mut D,
        layout: Layout,
        base: Option<&V>,
        offset: u64,
        value: V,
    ) {
        let mut remnants = SmallVec::<[(u64, Option<V>); 3]>::new();
        for AccessPart { start, count, cell } in self.stretches(layout, base, offset, size(&value)) {
            let Some((old, index)) = cell else { continue };
            let (at, end) = (layout.advance(offset, i64::from(start) - i64::from(index)), index + count);
            if at != offset {
                remnants.push((at, (index > 0).then(|| layout.slice(domain, old, 0, index))));
            }
            if end < size(old) {
                remnants.push((layout.advance(at, end.into()), Some(layout.slice(domain, old, end, size(old) - end))));
            }
        }
        remnants.into_iter().for_each(|(at, remnant)| self.put(base, at, remnant));
        self.put(base, offset, Some(value));
    }

    pub fn retain(&mut self, mut keep: impl FnMut(Option<&V>, u64, &V) -> bool) {
        let dropped = self.cells().filter(|&(base, offset, value)| !keep(base, offset, value));
        let dropped: Vec<_> = dropped.map(|(base, offset, _)| (base.cloned(), offset)).collect();
        dropped.into_iter().for_each(|(base, offset)| self.put(base.as_ref(), offset, None));
    }

    /// Merges the cells. `grounds` are this map's and the other's.
    pub fn merge<D: Domain<Value = V>, B: Backing>(
        &mut self,
        domain: &mut D,
        other: &Self,
        grounds: [&InitialMemory<B>; 2],
        mut policy: impl FnMut(&mut D, &V, &V) -> V,
    ) -> bool {
        if Arc::ptr_eq(&self.pages, &other.pages) {
            return false;
        }
        let layout = grounds[0].layout;
        let mut updates = Vec::new();
        for (base, offset, old) in self.cells_apart_from(other) {
            let new = other.read(domain, grounds[1], base, offset, size(old));
            if let Some(merged) = (new != *old).then(|| policy(domain, old, &new)).filter(|merged| merged != old) {
                updates.push((base.cloned(), offset, merged));
            }
        }
        for (base, offset, value) in other.cells_apart_from(self) {
            let gaps =
                self.stretches(layout, base, offset, size(value)).into_iter().filter(|stretch| stretch.cell.is_none());
            for AccessPart { start, count, .. } in gaps {
                let at = layout.advance(offset, start.into());
                let (old, new) = (grounds[0].read(domain, base, at, count), layout.slice(domain, value, start, count));
                let merged = if old == new { new } else { policy(domain, &old, &new) };
                // An unknown value may hide a byte of the image, which a narrower read would still find.
                let hides = |index: u8| grounds[0].knows(base, layout.advance(at, index.into()));
                if merged != old || merged.as_constant().is_none() && (0..count).any(hides) {
                    updates.push((base.cloned(), at, merged));
                }
            }
        }
        let changed = !updates.is_empty();
        updates.into_iter().for_each(|(base, offset, value)| self.put(base.as_ref(), offset, Some(value)));
        changed
    }

    /// The cells of those pages that `other` does not have too.
    fn cells_apart_from(&self, other: &Self) -> impl Iterator<Item = (Option<&V>, u64, &V)> {
        let pages = self.pages.iter().filter(|&(key, page)| other.pages.get(key) != Some(page));
        pages.flat_map(|((base, _), page)| page.iter().map(|(offset, value)| (base.as_ref(), *offset, value)))
    }

    /// An access, cut where cells start and end.
    fn stretches(&self, layout: Layout, base: Option<&V>, offset: u64, count: u8) -> SmallVec<[AccessPart<'_, V>; 4]> {
        let (mut stretches, mut covered) = (SmallVec::new(), 0);
        let distance = |cell: &(u64, V)| signed(cell.0.wrapping_sub(offset), layout.address_width);
        // A cell that starts up to 7 bytes earlier may reach into the access.
        let (first, last) = (layout.advance(offset, -7), layout.advance(offset, i64::from(count) - 1));
        let pages = [Some((first / PAGE, first)), (first / PAGE != last / PAGE).then_some((last / PAGE, 0))];
        for (number, from) in pages.into_iter().flatten() {
            let Some(page) = self.pages.get(&(base.cloned(), number)) else { continue };
            let cells = &page[page.partition_point(|cell| cell.0 < from)..];
            for cell in cells.iter().take_while(|cell| (-7..count.into()).contains(&distance(cell))) {
                let (start, end) = (distance(cell), (distance(cell) + i64::from(size(&cell.1))).min(count.into()));
                if end <= 0 {
                    continue;
                }
                let (inside, index) = (start.max(0) as u8, (-start).max(0) as u8);
                if covered < inside {
                    stretches.push(AccessPart { start: covered, count: inside - covered, cell: None });
                }
                stretches.push(AccessPart { start: inside, count: end as u8 - inside, cell: Some((&cell.1, index)) });
                covered = end as u8;
            }
        }
        if covered < count {
            stretches.push(AccessPart { start: covered, count: count - covered, cell: None });
        }
        stretches
    }

    /// Replaces, adds or removes the cell that starts at `offset`.
    fn put(&mut self, base: Option<&V>, offset: u64, value: Option<V>) {
        let pages = Arc::make_mut(&mut self.pages);
        let page = Arc::make_mut(pages.entry((base.cloned(), offset / PAGE)).or_default());
        match (page.binary_search_by_key(&offset, |cell| cell.0), value) {
            (Ok(index), Some(value)) => page[index].1 = value,
            (Err(index), Some(value)) => page.insert(index, (offset, value)),
            (Ok(index), None) => drop(page.remove(index)),
            (Err(_), None) => {}
        }
        if page.is_empty() {
            pages.remove(&(base.cloned(), offset / PAGE));
        }
    }
}
