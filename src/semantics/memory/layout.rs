//! How a memory is laid out, and the arithmetic on bytes that follows from it.

pub use crate::arch::ByteOrder;
use crate::ir::{BinaryOp, Width, mask};
use crate::semantics::{Domain, Value};

/// The choices that a [`MemoryState`](super::MemoryState) is made with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Layout {
    /// The bits in an address, from 8 to 64. Addresses wrap around.
    pub address_width: Width,
    /// Which end of a value has the lowest address.
    pub order: ByteOrder,
    /// How cells are found.
    pub organization: Organization,
    /// How much a cell holds.
    pub cell_size: CellSize,
}

/// How a memory finds its cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Organization {
    /// By base and offset, assuming that addresses with different bases never overlap. Fast.
    Map,
    /// In order of writing, with a conditional value wherever a read may overlap a write. Exact.
    List,
}

/// How much one cell holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum CellSize {
    /// One byte. A domain that cannot take a value apart and put it together again loses it.
    Byte,
    /// What one write stored, which is taken apart only by an access to part of it.
    Wide,
}

impl Layout {
    /// A little-endian map of wide cells.
    pub fn new(address_width: Width) -> Layout {
        Layout { address_width, order: ByteOrder::Little, organization: Organization::Map, cell_size: CellSize::Wide }
    }

    /// `offset + distance`, wrapped.
    pub(super) fn advance(self, offset: u64, distance: i64) -> u64 {
        offset.wrapping_add_signed(distance) & mask(self.address_width)
    }

    /// The `count` bytes of `value` that lie from `index` bytes past its address.
    pub(super) fn slice<D: Domain>(self, domain: &mut D, value: &D::Value, index: u8, count: u8) -> D::Value {
        match self.order {
            _ if count == size(value) => value.clone(),
            ByteOrder::Little => domain.extract(value, 8 * index, 8 * count),
            ByteOrder::Big => domain.extract(value, 8 * (size(value) - index - count), 8 * count),
        }
    }

    /// Puts `next` after the bytes gathered so far.
    pub(super) fn append<D: Domain>(self, domain: &mut D, so_far: Option<D::Value>, next: D::Value) -> D::Value {
        match (so_far, self.order) {
            (None, _) => next,
            (Some(first), ByteOrder::Little) => domain.concat(&next, &first),
            (Some(first), ByteOrder::Big) => domain.concat(&first, &next),
        }
    }

    /// The value of `count` bytes, at least one, which `byte` gives by their distance from its address.
    pub(super) fn gather<D: Domain>(
        self,
        domain: &mut D,
        count: u8,
        mut byte: impl FnMut(&mut D, u8) -> D::Value,
    ) -> D::Value {
        let first = byte(domain, 0);
        (1..count).fold(first, |so_far, index| {
            let next = byte(domain, index);
            self.append(domain, Some(so_far), next)
        })
    }

    /// The value `base + offset`.
    pub(super) fn address<D: Domain>(self, domain: &mut D, base: Option<&D::Value>, offset: u64) -> D::Value {
        match base {
            Some(base) if offset == 0 => base.clone(),
            Some(base) => {
                let offset = domain.constant(offset, self.address_width);
                domain.binary(BinaryOp::Add, base, &offset)
            }
            None => domain.constant(offset, self.address_width),
        }
    }
}

/// The number of bytes in a value.
pub(super) fn size(value: &impl Value) -> u8 {
    value.width() / 8
}

/// `value`, cut or widened with zeros.
pub(super) fn resized<D: Domain>(domain: &mut D, value: &D::Value, width: Width) -> D::Value {
    if width < value.width() { domain.extract(value, 0, width) } else { domain.zero_extend(value, width) }
}
