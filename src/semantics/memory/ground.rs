//! What memory holds where no cell does: an image's bytes, or the domain's initial values.

use std::sync::Arc;

use super::layout::{ByteOrder, Layout};
use crate::Addr;
use crate::ir::mask;
use crate::semantics::Domain;

/// The bytes that memory starts with.
pub trait Backing {
    /// The byte at `addr` on entry, if it is known.
    fn byte(&self, addr: Addr) -> Option<u8>;

    /// Whether the byte keeps its value when memory is clobbered.
    fn is_read_only(&self, addr: Addr) -> bool {
        let _ = addr;
        false
    }
}

/// No bytes.
impl Backing for () {
    fn byte(&self, _: Addr) -> Option<u8> {
        None
    }
}

impl<B: Backing + ?Sized> Backing for &B {
    fn byte(&self, addr: Addr) -> Option<u8> {
        (**self).byte(addr)
    }

    fn is_read_only(&self, addr: Addr) -> bool {
        (**self).is_read_only(addr)
    }
}

impl<B: Backing + ?Sized> Backing for Arc<B> {
    fn byte(&self, addr: Addr) -> Option<u8> {
        (**self).byte(addr)
    }

    fn is_read_only(&self, addr: Addr) -> bool {
        (**self).is_read_only(addr)
    }
}

#[derive(Clone)]
pub(super) struct InitialMemory<B> {
    pub layout: Layout,
    pub backing: B,
    pub damage: ClobberedMemory,
}

/// Where the ground no longer holds what it did on entry.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct ClobberedMemory {
    pub everywhere: bool,
    /// The first and last of absolute addresses, in order and apart.
    pub ranges: Vec<(u64, u64)>,
}

impl<B: Backing> InitialMemory<B> {
    /// The `count` bytes at `base + offset`.
    pub fn read<D: Domain>(&self, domain: &mut D, base: Option<&D::Value>, offset: u64, count: u8) -> D::Value {
        if base.is_some() {
            let address = self.layout.address(domain, base, offset);
            return self.initial(domain, &address, count, self.damage.everywhere);
        }
        let address = |index: u8| self.layout.advance(offset, index.into());
        let mut bytes = [None; 8];
        (0..count).for_each(|index| bytes[usize::from(index)] = self.byte(address(index)));
        let bytes = &bytes[..count.into()];
        let shift_in = |value: u64, byte: &Option<u8>| Some(value << 8 | u64::from((*byte)?));
        let known = match self.layout.order {
            ByteOrder::Little => bytes.iter().rev().try_fold(0, shift_in),
            ByteOrder::Big => bytes.iter().try_fold(0, shift_in),
        };
        if let Some(value) = known {
            domain.constant(value, 8 * count)
        } else if bytes.iter().any(Option::is_some) {
            self.layout.gather(domain, count, |domain, index| self.read(domain, None, address(index), 1))
        } else {
            let start = domain.constant(offset, self.layout.address_width);
            self.initial(domain, &start, count, (0..count).any(|index| self.damage.reaches(address(index))))
        }
    }

    /// The `count` bytes at an address that may be one of several.
    pub fn read_somewhere<D: Domain>(&self, domain: &mut D, address: &D::Value, count: u8) -> D::Value {
        self.initial(domain, address, count, self.damage != ClobberedMemory::default())
    }

    /// Whether the image gives the byte at `base + offset`.
    pub fn knows<V>(&self, base: Option<&V>, offset: u64) -> bool {
        base.is_none() && self.byte(offset).is_some()
    }

    fn byte(&self, address: u64) -> Option<u8> {
        let intact = !self.damage.reaches(address) || self.backing.is_read_only(Addr(address));
        if intact { self.backing.byte(Addr(address)) } else { None }
    }

    fn initial<D: Domain>(&self, domain: &mut D, address: &D::Value, count: u8, damaged: bool) -> D::Value {
        if damaged {
            return domain.unknown(8 * count);
        }
        let value = domain.initial_memory(address, 8 * count);
        match self.layout.order {
            ByteOrder::Little => value,
            ByteOrder::Big => self.layout.gather(domain, count, |domain, index| domain.extract(&value, 8 * index, 8)),
        }
    }
}

impl ClobberedMemory {
    /// Adds what a write of `count` bytes between `first` and `last` may reach.
    pub fn add_write(&mut self, layout: Layout, first: u64, last: u64, count: u8) {
        let end = layout.advance(last, i64::from(count) - 1);
        if end < last {
            self.add(first, mask(layout.address_width));
            self.add(0, end);
        } else {
            self.add(first, end);
        }
    }

    /// Adds all of `other`, and says whether that was anything new.
    pub fn merge(&mut self, other: &ClobberedMemory) -> bool {
        if self == other {
            return false;
        }
        let before = self.clone();
        self.everywhere |= other.everywhere;
        other.ranges.iter().for_each(|&(first, last)| self.add(first, last));
        *self != before
    }

    pub fn reaches(&self, address: u64) -> bool {
        let next = self.ranges.partition_point(|&(_, last)| last < address);
        self.everywhere || self.ranges.get(next).is_some_and(|&(first, _)| first <= address)
    }

    fn add(&mut self, first: u64, last: u64) {
        let start = self.ranges.partition_point(|range| range.1.saturating_add(1) < first);
        let end = self.ranges.partition_point(|range| range.0 <= last.saturating_add(1)).max(start);
        let whole =
            self.ranges[start..end].iter().fold((first, last), |all, range| (all.0.min(range.0), all.1.max(range.1)));
        self.ranges.splice(start..end, [whole]);
    }
}
