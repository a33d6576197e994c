//! Memory as a list of writes, which is exact when addresses may overlap.

use std::sync::Arc;

use super::ground::{Backing, InitialMemory};
use super::layout::{ByteOrder, Layout, resized, size};
use crate::ir::{BinaryOp, signed};
use crate::semantics::{Domain, Location, Value};

/// The cells, oldest first.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct CellList<V: Value> {
    cells: Arc<Vec<ListCell<V>>>,
}

/// An address, and what the domain can tell of it.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct CellAddress<V> {
    pub address: V,
    pub location: Location<V>,
}

#[derive(Clone, PartialEq, Eq)]
pub(super) struct ListCell<V> {
    pub place: CellAddress<V>,
    pub value: V,
}

impl<V: Value> CellAddress<V> {
    /// The place `distance` bytes on.
    pub fn advance<D: Domain<Value = V>>(&self, domain: &mut D, layout: Layout, distance: u8) -> CellAddress<V> {
        let address = layout.address(domain, Some(&self.address), distance.into());
        CellAddress { location: domain.locate(&address), address }
    }

    /// How far this lies past `other`, if that is certain.
    fn distance_from(&self, other: &CellAddress<V>) -> Option<i64> {
        match (&self.location, &other.location) {
            (Location::Exact { base, offset }, Location::Exact { base: other, offset: start }) if base == other => {
                Some(signed(offset.wrapping_sub(*start), self.address.width()))
            }
            _ => None,
        }
    }
}

impl<V: Value> ListCell<V> {
    fn is_certainly_apart(&self, place: &CellAddress<V>, count: u8) -> bool {
        let overlap = 1 - i64::from(count)..size(&self.value).into();
        place.distance_from(&self.place).is_some_and(|distance| !overlap.contains(&distance))
    }

    /// Where in this cell the `count` bytes at `place` start, if all of them are in it for certain.
    fn index_of(&self, place: &CellAddress<V>, count: u8) -> Option<u8> {
        let index = u8::try_from(place.distance_from(&self.place)?).ok()?;
        (index.saturating_add(count) <= size(&self.value)).then_some(index)
    }

    /// Whether `address` lies in this cell, and the byte there if it does.
    fn byte_at<D: Domain<Value = V>>(&self, domain: &mut D, layout: Layout, address: &V) -> (V, V) {
        let (count, width) = (size(&self.value), self.value.width());
        if count == 1 {
            return (domain.binary(BinaryOp::Equal, address, &self.place.address), self.value.clone());
        }
        let index = domain.binary(BinaryOp::Subtract, address, &self.place.address);
        let limit = domain.constant(count.into(), index.width());
        let inside = domain.binary(BinaryOp::Less, &index, &limit);
        let mut index = resized(domain, &index, width);
        if layout.order == ByteOrder::Big {
            let last = domain.constant(u64::from(count) - 1, width);
            index = domain.binary(BinaryOp::Subtract, &last, &index);
        }
        let eight = domain.constant(8, width);
        let shift = domain.binary(BinaryOp::Multiply, &index, &eight);
        let shifted = domain.binary(BinaryOp::ShiftRight, &self.value, &shift);
        (inside, domain.extract(&shifted, 0, 8))
    }

    fn has_extent_of(&self, other: &ListCell<V>) -> bool {
        self.place == other.place && self.value.width() == other.value.width()
    }
}

impl<V: Value> CellList<V> {
    pub fn new() -> Self {
        CellList { cells: Arc::default() }
    }

    pub fn of(cells: Vec<ListCell<V>>) -> Self {
        CellList { cells: cells.into() }
    }

    pub fn cells(&self) -> &[ListCell<V>] {
        &self.cells
    }

    pub fn holds_byte(&self, place: &CellAddress<V>) -> bool {
        self.cells.iter().rev().any(|cell| cell.index_of(place, 1).is_some())
    }

    pub fn read<D: Domain<Value = V>>(
        &self,
        domain: &mut D,
        ground: &InitialMemory<impl Backing>,
        place: &CellAddress<V>,
        count: u8,
    ) -> V {
        let layout = ground.layout;
        let Some(newest) = self.cells.iter().rposition(|cell| !cell.is_certainly_apart(place, count)) else {
            return read_ground(domain, ground, place, count);
        };
        if let Some(index) = self.cells[newest].index_of(place, count) {
            return layout.slice(domain, &self.cells[newest].value, index, count);
        }
        layout.gather(domain, count, |domain, index| {
            let place = place.advance(domain, layout, index);
            let cells = &self.cells[..=newest];
            let certain = cells.iter().enumerate().rev().find_map(|(at, cell)| Some((at, cell.index_of(&place, 1)?)));
            let (oldest, later) = match certain {
                Some((at, index)) => (layout.slice(domain, &cells[at].value, index, 1), &cells[at + 1..]),
                None => (read_ground(domain, ground, &place, 1), cells),
            };
            later.iter().filter(|cell| !cell.is_certainly_apart(&place, 1)).fold(oldest, |older, cell| {
                let (inside, byte) = cell.byte_at(domain, layout, &place.address);
                domain.select(&inside, &byte, &older)
            })
        })
    }

    pub fn write(&mut self, new: ListCell<V>) {
        let cells = Arc::make_mut(&mut self.cells);
        cells.retain(|old| new.index_of(&old.place, size(&old.value)).is_none());
        cells.push(new);
    }

    /// Adds what memory held before every write.
    pub fn underlay(&mut self, cell: ListCell<V>) {
        Arc::make_mut(&mut self.cells).insert(0, cell);
    }

    pub fn retain(&mut self, keep: impl FnMut(&ListCell<V>) -> bool) {
        Arc::make_mut(&mut self.cells).retain(keep);
    }

    /// Keeps the writes that both lists begin with. Each later cell of either comes to cover what both memories hold
    /// at its address, so the order of those no longer matters. `grounds` are this list's and the other's.
    pub fn merge<D: Domain<Value = V>, B: Backing>(
        &mut self,
        domain: &mut D,
        other: &Self,
        grounds: [&InitialMemory<B>; 2],
        mut policy: impl FnMut(&mut D, &V, &V) -> V,
    ) -> bool {
        let common = self.cells.iter().zip(other.cells.iter()).take_while(|(ours, theirs)| ours == theirs).count();
        let theirs = &other.cells[common..];
        // A cell for the same address is reused, or a loop would add one each time around.
        let reused = self.cells[..common].iter().position(|ours| theirs.iter().any(|cell| cell.has_extent_of(ours)));
        let kept = reused.unwrap_or(common);
        let mut cover = |domain: &mut D, old: V, new: V| if old == new { old } else { policy(domain, &old, &new) };
        let mut merged: Vec<ListCell<V>> = Vec::new();
        for (position, cell) in self.cells[kept..].iter().chain(theirs).enumerate() {
            let is_ours = kept + position < self.cells.len();
            if is_ours || !merged.iter().any(|ours| ours.has_extent_of(cell)) {
                let old = self.read(domain, grounds[0], &cell.place, size(&cell.value));
                let new = other.read(domain, grounds[1], &cell.place, size(&cell.value));
                // Starting from the stored value makes each cell only ever grow.
                let old = if is_ours { cover(domain, cell.value.clone(), old) } else { old };
                merged.push(ListCell { place: cell.place.clone(), value: cover(domain, old, new) });
            }
        }
        let changed = merged != self.cells[kept..];
        if changed {
            Arc::make_mut(&mut self.cells).splice(kept.., merged);
        }
        changed
    }
}

fn read_ground<D: Domain>(
    domain: &mut D,
    ground: &InitialMemory<impl Backing>,
    place: &CellAddress<D::Value>,
    count: u8,
) -> D::Value {
    match &place.location {
        Location::Exact { base, offset } => ground.read(domain, base.as_ref(), *offset, count),
        _ => ground.read_somewhere(domain, &place.address, count),
    }
}
