//! The domain of frames: constants, and what was there on entry plus a constant.

use crate::Addr;
use crate::ir::{BinaryOp, Width, mask, signed};
use crate::semantics::{Domain, Location, Value};

/// A base plus a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Offset {
    pub base: Base,
    pub offset: u64,
    pub width: Width,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Base {
    Zero,
    /// The stack pointer on entry.
    Stack,
    /// That, plus an index that is not known.
    IndexedStack,
    /// What the register at this place among the ABI's held on entry.
    Entry(u8),
    /// What the stack held on entry, this far above the stack pointer.
    Incoming(u16),
    /// One of several constants.
    Constants,
    /// The translation of the string at the offset, by `gettext`.
    Translation,
    /// What the loader puts in the slot at the offset.
    Slot,
    /// What a call returned.
    Result,
    Unknown,
}

pub(crate) struct Offsets {
    /// How far the stack pointer on entry is taken to be past a multiple of any alignment.
    pub misalignment: u64,
}

impl Offset {
    pub fn of(base: Base, offset: u64, width: Width) -> Offset {
        Offset { base, offset: offset & mask(width), width }
    }

    pub fn unknown(width: Width) -> Offset {
        Offset::of(Base::Unknown, 0, width)
    }

    /// The distance from the stack pointer on entry, if it is an exact address in the stack.
    pub fn in_stack(self) -> Option<i64> {
        (self.base == Base::Stack).then(|| self.distance())
    }

    /// Where in the stack it points, or where the array starts that it points into.
    pub fn near_stack(self) -> Option<i64> {
        matches!(self.base, Base::Stack | Base::IndexedStack).then(|| self.distance())
    }

    /// The slot that it was loaded from, if the loader fills that.
    pub fn slot(self) -> Option<Addr> {
        (self.base == Base::Slot).then_some(Addr(self.offset))
    }

    pub fn distance(self) -> i64 {
        signed(self.offset, self.width)
    }

    pub fn plus(self, number: u64) -> Offset {
        match self.base {
            _ if number == 0 => self,
            Base::Constants | Base::Translation | Base::Slot | Base::Result | Base::Unknown => {
                Offset::unknown(self.width)
            }
            base => Offset::of(base, self.offset.wrapping_add(number), self.width),
        }
    }

    fn is_constant(self) -> bool {
        matches!(self.base, Base::Zero | Base::Constants | Base::Translation)
    }
}

impl Value for Offset {
    fn width(&self) -> Width {
        self.width
    }

    fn as_constant(&self) -> Option<u64> {
        (self.base == Base::Zero).then_some(self.offset)
    }
}

impl Domain for Offsets {
    type Value = Offset;

    fn constant(&mut self, number: u64, width: Width) -> Offset {
        Offset::of(Base::Zero, number, width)
    }

    fn unknown(&mut self, width: Width) -> Offset {
        Offset::unknown(width)
    }

    fn initial_memory(&mut self, address: &Offset, width: Width) -> Offset {
        let above = address.in_stack().and_then(|offset| u16::try_from(offset).ok()).filter(|_| width == address.width);
        above.map_or(Offset::unknown(width), |above| Offset::of(Base::Incoming(above), 0, width))
    }

    fn binary(&mut self, op: BinaryOp, left: &Offset, right: &Offset) -> Offset {
        let width = op.result_width(left.width);
        let indexed = |value: &Offset| value.near_stack().map(|_| Offset { base: Base::IndexedStack, ..*value });
        match (op, left.as_constant(), right.as_constant()) {
            (_, Some(a), Some(b)) => self.constant(crate::semantics::fold::binary(op, a, b, left.width), width),
            (BinaryOp::Add, _, Some(number)) => left.plus(number),
            (BinaryOp::Add, Some(number), _) => right.plus(number),
            (BinaryOp::Add, ..) => indexed(left).or(indexed(right)).unwrap_or(Offset::unknown(width)),
            (BinaryOp::Subtract, _, Some(number)) => left.plus(number.wrapping_neg()),
            // A realigned stack has no fixed distance from the entry. Any one possible distance keeps its slots apart.
            (BinaryOp::And, _, Some(kept)) if left.base == Base::Stack && (-4096..0).contains(&signed(kept, width)) => {
                let aligned = left.offset.wrapping_add(self.misalignment) & kept;
                Offset::of(Base::Stack, aligned.wrapping_sub(self.misalignment), width)
            }
            _ => Offset::unknown(width),
        }
    }

    fn extract(&mut self, value: &Offset, low: u8, width: Width) -> Offset {
        match value.base {
            _ if width == value.width => *value,
            Base::Zero => self.constant(value.offset >> low, width),
            Base::Constants | Base::Result => Offset::of(value.base, 0, width),
            _ => Offset::unknown(width),
        }
    }

    fn zero_extend(&mut self, value: &Offset, width: Width) -> Offset {
        match value.base {
            _ if width == value.width => *value,
            Base::Zero | Base::Constants | Base::Result => Offset { width, ..*value },
            _ => Offset::unknown(width),
        }
    }

    fn join(&mut self, old: &Offset, new: &Offset) -> Offset {
        if old == new {
            *old
        } else if old.is_constant() && new.is_constant() {
            Offset::of(Base::Constants, 0, old.width)
        } else {
            Offset::unknown(old.width)
        }
    }

    fn locate(&mut self, address: &Offset) -> Location<Offset> {
        match address.base {
            Base::Stack => Location::Exact { base: Some(Offset { offset: 0, ..*address }), offset: address.offset },
            _ => Location::Unknown,
        }
    }
}
