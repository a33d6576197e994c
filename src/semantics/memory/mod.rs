//! The content of memory, over the bytes of an image.

mod ground;
mod layout;
mod list;
mod map;
mod parts;

use std::fmt;
use std::hash::{BuildHasher, Hash, Hasher};

use rustc_hash::FxBuildHasher;

pub use ground::Backing;
use ground::{ClobberedMemory, InitialMemory};
pub use layout::{ByteOrder, CellSize, Layout, Organization};
use layout::{resized, size};
use list::{CellAddress, CellList, ListCell};
use map::CellMap;
pub(crate) use parts::MemoryParts;

use super::{Domain, Listing, Location, Memory, Value};
use crate::ir::{Width, signed};

/// The memory of one process.
///
/// A byte that was never written is the [`Backing`]'s, if its address is a constant and the backing has it, and
/// otherwise the domain's [initial](Domain::initial_memory) one. An access of no whole number of bytes from 1 to 8
/// reads as unknown and writes nothing. Clones share their cells until one writes. Equality and hash leave the
/// backing out.
///
/// ```
/// use binq::semantics::{Domain, Layout, MemoryState, Organization, Symbolic};
///
/// let mut domain = Symbolic::new();
/// let (p, q) = (domain.unknown(64), domain.unknown(64));
/// let mut layout = Layout::new(64);
/// layout.organization = Organization::List;
/// let mut memory = MemoryState::new(layout, ());
/// let (one, two) = (domain.constant(5, 8), domain.constant(7, 8));
/// memory.write(&mut domain, &p, one);
/// memory.write(&mut domain, &q, two);
/// assert_eq!(memory.read(&mut domain, &p, 8).to_string(), "(unknown0 == unknown1) ? 7 : 5");
/// ```
#[derive(Clone)]
pub struct MemoryState<V: Value, B = ()> {
    ground: InitialMemory<B>,
    cells: CellStorage<V>,
    lost_writes: bool,
}

#[derive(Clone, PartialEq, Eq)]
enum CellStorage<V: Value> {
    Map(CellMap<V>),
    List(CellList<V>),
}

/// One stored value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct MemoryCell<'a, V> {
    /// What the offset counts from; absent for an absolute address. For an address that is not exact, all of it.
    pub base: Option<&'a V>,
    /// The distance from the base, wrapped at the width of an address.
    pub offset: u64,
    /// What is stored there.
    pub value: &'a V,
}

impl<V: Value, B: Backing> MemoryState<V, B> {
    /// A memory to which nothing has been written.
    pub fn new(mut layout: Layout, backing: B) -> Self {
        layout.address_width = layout.address_width.clamp(8, 64);
        let ground = InitialMemory { layout, backing, damage: ClobberedMemory::default() };
        MemoryState { ground, cells: CellStorage::new(layout), lost_writes: false }
    }

    /// How it is laid out.
    pub fn layout(&self) -> Layout {
        self.ground.layout
    }

    /// The `width` bits at `address`, without changing anything.
    pub fn peek<D: Domain<Value = V>>(&self, domain: &mut D, address: &V, width: Width) -> V {
        let Some(count) = bytes_in(width) else { return domain.unknown(width.clamp(1, 64)) };
        let place = self.place(domain, address);
        match (&self.cells, &place.location) {
            (CellStorage::List(list), _) => list.read(domain, &self.ground, &place, count),
            (CellStorage::Map(map), Location::Exact { base, offset }) => {
                map.read(domain, &self.ground, base.as_ref(), *offset, count)
            }
            (CellStorage::Map(_), _) => domain.unknown(width),
        }
    }

    /// The `width` bits at `address`. After a [`clobber`](Self::clobber), the unknown value that is found stays.
    pub fn read<D: Domain<Value = V>>(&mut self, domain: &mut D, address: &V, width: Width) -> V {
        if self.ground.damage.everywhere && bytes_in(width).is_some() {
            let unknown = domain.unknown(width);
            return self.read_or(domain, address, &unknown);
        }
        self.peek(domain, address, width)
    }

    /// Reads as many bits as `default` has. At an exact address, the bytes that neither a cell nor the backing holds
    /// are taken from `default`, and stay.
    pub fn read_or<D: Domain<Value = V>>(&mut self, domain: &mut D, address: &V, default: &V) -> V {
        let (layout, place) = (self.layout(), self.place(domain, address));
        if let (Location::Exact { base, offset }, Some(count)) = (&place.location, bytes_in(default.width())) {
            let mut start = 0;
            while start < count {
                let is_missing = |&index: &u8| {
                    !self.holds_byte(domain, &place, index)
                        && !self.ground.knows(base.as_ref(), layout.advance(*offset, index.into()))
                };
                let missing = (start..count).take_while(is_missing).count() as u8;
                if missing > 0 {
                    let (place, part) =
                        (place.advance(domain, layout, start), layout.slice(domain, default, start, missing));
                    self.store(domain, place, part, CellList::underlay);
                }
                start += missing + 1;
            }
        }
        self.peek(domain, address, default.width())
    }

    /// Stores `value` at `address`. In a map, a write to one of a range of addresses makes the range unknown, and one
    /// to an address of which nothing is known is [lost](Self::has_lost_writes).
    pub fn write<D: Domain<Value = V>>(&mut self, domain: &mut D, address: &V, value: V) {
        if bytes_in(value.width()).is_some() {
            let place = self.place(domain, address);
            self.store(domain, place, value, CellList::write);
        }
    }

    /// Whether each of the `width` bits at `address` is certain to lie in a cell.
    pub fn holds<D: Domain<Value = V>>(&self, domain: &mut D, address: &V, width: Width) -> bool {
        let place = self.place(domain, address);
        bytes_in(width).is_some_and(|count| (0..count).all(|index| self.holds_byte(domain, &place, index)))
    }

    /// Whether a write was dropped because a map could not tell where it went.
    pub fn has_lost_writes(&self) -> bool {
        self.lost_writes
    }

    /// Goes back to the content on entry.
    pub fn clear(&mut self) {
        (self.cells, self.ground.damage, self.lost_writes) =
            (CellStorage::new(self.layout()), ClobberedMemory::default(), false);
    }

    /// Makes everything unknown, as a call to unknown code does, but for read-only bytes and the cells to `keep`.
    pub fn clobber(&mut self, keep: impl FnMut(MemoryCell<'_, V>) -> bool) {
        self.ground.damage.everywhere = true;
        self.retain(keep);
    }

    /// Drops the cells that are not to `keep`, as if they had never been written.
    pub fn retain(&mut self, mut keep: impl FnMut(MemoryCell<'_, V>) -> bool) {
        match &mut self.cells {
            CellStorage::Map(map) => map.retain(|base, offset, value| keep(MemoryCell { base, offset, value })),
            CellStorage::List(list) => list.retain(|cell| keep(cell.into())),
        }
    }

    /// Makes this memory cover `other` too, and says whether that changed it. Where two values differ, `policy` gets
    /// the old and the new one. Both must have the same backing; if their layouts differ, everything becomes unknown.
    pub fn merge<D: Domain<Value = V>>(
        &mut self,
        domain: &mut D,
        other: &Self,
        policy: impl FnMut(&mut D, &V, &V) -> V,
    ) -> bool {
        let (grounds, alike) = ([&self.ground, &other.ground], self.layout() == other.layout());
        let mut changed = match (&mut self.cells, &other.cells) {
            (CellStorage::Map(map), CellStorage::Map(other)) if alike => map.merge(domain, other, grounds, policy),
            (CellStorage::List(list), CellStorage::List(other)) if alike => list.merge(domain, other, grounds, policy),
            _ => {
                let changed = !self.ground.damage.everywhere || !self.cells().is_empty();
                self.clobber(|_| false);
                changed
            }
        };
        changed |= self.ground.damage.merge(&other.ground.damage) | (other.lost_writes && !self.lost_writes);
        self.lost_writes |= other.lost_writes;
        changed
    }

    /// The cells, one a line, with values and bases as `format` shows them.
    pub fn listing(&self, mut format: impl FnMut(&V) -> String) -> Listing {
        let row = |cell: MemoryCell<'_, V>| {
            let address = match (cell.base.map(&mut format), signed(cell.offset, self.layout().address_width)) {
                (None, _) => format!("{:#x}", cell.offset),
                (Some(base), 0) => base,
                (Some(base), offset) => {
                    format!("{base} {} {:#x}", if offset < 0 { '-' } else { '+' }, offset.unsigned_abs())
                }
            };
            (format!("mem{}[{address}]", cell.value.width()), format(cell.value))
        };
        Listing::new(self.cells().into_iter().map(row).collect())
    }

    fn place<D: Domain<Value = V>>(&self, domain: &mut D, address: &V) -> CellAddress<V> {
        let width = self.layout().address_width;
        let address = if address.width() == width { address.clone() } else { resized(domain, address, width) };
        CellAddress { location: domain.locate(&address), address }
    }

    fn holds_byte<D: Domain<Value = V>>(&self, domain: &mut D, place: &CellAddress<V>, index: u8) -> bool {
        let layout = self.layout();
        match (&self.cells, &place.location) {
            (CellStorage::List(list), _) => list.holds_byte(&place.advance(domain, layout, index)),
            (CellStorage::Map(map), Location::Exact { base, offset }) => {
                map.holds(layout, base.as_ref(), layout.advance(*offset, index.into()), 1)
            }
            (CellStorage::Map(_), _) => false,
        }
    }

    fn store<D: Domain<Value = V>>(
        &mut self,
        domain: &mut D,
        place: CellAddress<V>,
        value: V,
        add: fn(&mut CellList<V>, ListCell<V>),
    ) {
        let layout = self.layout();
        if layout.cell_size == CellSize::Byte && size(&value) > 1 {
            for index in 0..size(&value) {
                let (place, byte) = (place.advance(domain, layout, index), layout.slice(domain, &value, index, 1));
                self.store(domain, place, byte, add);
            }
            return;
        }
        match (&mut self.cells, &place.location) {
            (CellStorage::List(list), _) => add(list, ListCell { place, value }),
            (CellStorage::Map(map), Location::Exact { base, offset }) => {
                map.write(domain, layout, base.as_ref(), *offset, value)
            }
            (CellStorage::Map(map), &Location::Within { first, last }) => {
                let mut reach = ClobberedMemory::default();
                reach.add_write(layout, first, last, size(&value));
                let is_hit = |offset, value: &V| {
                    (0..size(value)).any(|index| reach.reaches(layout.advance(offset, index.into())))
                };
                let hit = map.cells().filter(|&(base, offset, value)| base.is_none() && is_hit(offset, value));
                for (offset, width) in hit.map(|(_, offset, value)| (offset, value.width())).collect::<Vec<_>>() {
                    let unknown = domain.unknown(width);
                    map.write(domain, layout, None, offset, unknown);
                }
                self.ground.damage.merge(&reach);
            }
            (CellStorage::Map(_), Location::Unknown) => self.lost_writes = true,
        }
    }
}

impl<V: Value, B> MemoryState<V, B> {
    /// The cells: those of a list from the oldest on, those of a map by base and then by offset.
    pub fn cells(&self) -> Vec<MemoryCell<'_, V>> {
        match &self.cells {
            CellStorage::List(list) => list.cells().iter().map(MemoryCell::from).collect(),
            CellStorage::Map(map) => {
                let mut cells: Vec<_> =
                    map.cells().map(|(base, offset, value)| MemoryCell { base, offset, value }).collect();
                cells.sort_by_cached_key(|cell| match cell.base {
                    Some(base) => (Some(FxBuildHasher.hash_one(base)), signed(cell.offset, base.width()).into()),
                    None => (None, i128::from(cell.offset)),
                });
                cells
            }
        }
    }
}

impl<V: Value> CellStorage<V> {
    fn new(layout: Layout) -> Self {
        match layout.organization {
            Organization::Map => CellStorage::Map(CellMap::new()),
            Organization::List => CellStorage::List(CellList::new()),
        }
    }
}

impl<'a, V> From<&'a ListCell<V>> for MemoryCell<'a, V> {
    fn from(ListCell { place, value }: &'a ListCell<V>) -> Self {
        match &place.location {
            Location::Exact { base, offset } => MemoryCell { base: base.as_ref(), offset: *offset, value },
            _ => MemoryCell { base: Some(&place.address), offset: 0, value },
        }
    }
}

impl<D: Domain, B: Backing> Memory<D> for MemoryState<D::Value, B> {
    fn read(&mut self, domain: &mut D, address: &D::Value, width: Width) -> D::Value {
        MemoryState::read(self, domain, address, width)
    }

    fn write(&mut self, domain: &mut D, address: &D::Value, value: D::Value) {
        MemoryState::write(self, domain, address, value);
    }
}

impl<V: Value, B> PartialEq for MemoryState<V, B> {
    fn eq(&self, other: &Self) -> bool {
        (self.ground.layout, &self.ground.damage, self.lost_writes, &self.cells)
            == (other.ground.layout, &other.ground.damage, other.lost_writes, &other.cells)
    }
}

impl<V: Value, B> Eq for MemoryState<V, B> {}

impl<V: Value, B> Hash for MemoryState<V, B> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (&self.ground.damage, self.cells()).hash(state);
    }
}

impl<V: Value + fmt::Display, B: Backing> fmt::Display for MemoryState<V, B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.listing(V::to_string).fmt(f)
    }
}

impl<V: Value, B: Backing> fmt::Debug for MemoryState<V, B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.listing(|value| format!("{value:?}")))
    }
}

fn bytes_in(width: Width) -> Option<u8> {
    (width.is_multiple_of(8) && (8..=64).contains(&width)).then_some(width / 8)
}
