//! Vectors as rows of 64-bit values, and the arithmetic of their lanes that instruction sets have in common.

use super::{Value, Width, mask};

/// Up to 512 bits. Every cell but the last has 64 of them.
#[derive(Clone, Copy)]
pub(crate) struct Vector<'a> {
    cells: [Value<'a>; 8],
    bits: usize,
}

impl<'a> Vector<'a> {
    /// The vector of `count` lanes, at least one, from the lowest up. They have one width, which divides 64.
    pub fn from_lanes(count: usize, mut lane: impl FnMut(usize) -> Value<'a>) -> Self {
        let mut vector = Vector::from(lane(0));
        for index in 1..count {
            let (value, cell) = (lane(index), &mut vector.cells[vector.bits / 64]);
            *cell = if vector.bits.is_multiple_of(64) { value } else { value.concat(*cell) };
            vector.bits += usize::from(value.width());
        }
        vector
    }

    /// `bits` bits of copies of `value`.
    pub fn splat(value: Value<'a>, bits: usize) -> Self {
        let cell = Vector::from_lanes(bits.min(64) / usize::from(value.width()), |_| value).cells[0];
        Vector { cells: [cell; 8], bits }
    }

    pub fn bits(&self) -> usize {
        self.bits
    }

    /// The number of lanes of `width` bits.
    pub fn count(&self, width: Width) -> usize {
        self.bits / usize::from(width)
    }

    pub fn cells(&self) -> &[Value<'a>] {
        &self.cells[..self.bits.div_ceil(64)]
    }

    pub fn lane(&self, index: usize, width: Width) -> Value<'a> {
        let bit = index * usize::from(width);
        self.cells[bit / 64].extract((bit % 64) as u8, width)
    }

    /// The lane that the low bits of `index` choose. The number of cells is a power of two.
    pub fn pick(&self, index: Value<'a>, width: Width) -> Value<'a> {
        let within = (64 / width).ilog2() as u8;
        let mut cells = self.cells;
        for level in 0..self.cells().len().ilog2() as u8 {
            let odd = index.bit(within + level);
            for pair in 0..self.cells().len() >> (level + 1) {
                cells[pair] = odd.select(cells[2 * pair + 1], cells[2 * pair]);
            }
        }
        match within {
            0 => cells[0],
            _ => (cells[0] >> (index.extract(0, within).resize(64) * u64::from(width))).resize(width),
        }
    }

    /// The piece of `bits` bits, a multiple of 64, that has `index` such pieces below it.
    pub fn piece(&self, index: usize, bits: usize) -> Self {
        Vector::from_lanes(bits / 64, |cell| self.cells[index * bits / 64 + cell])
    }

    /// The same vector with `lanes` in place of the piece of their size at `index`.
    pub fn replace(&self, index: usize, lanes: Vector<'a>) -> Self {
        let width = lanes.bits.min(64) as Width;
        let replaced = index * lanes.count(width)..(index + 1) * lanes.count(width);
        Vector::from_lanes(self.count(width), |lane| match replaced.contains(&lane) {
            true => lanes.lane(lane - replaced.start, width),
            false => self.lane(lane, width),
        })
    }

    pub fn map(&self, width: Width, mut op: impl FnMut(Value<'a>) -> Value<'a>) -> Self {
        Vector::from_lanes(self.count(width), |index| op(self.lane(index, width)))
    }

    pub fn zip(&self, other: &Self, width: Width, mut op: impl FnMut(Value<'a>, Value<'a>) -> Value<'a>) -> Self {
        Vector::from_lanes(self.count(width), |index| op(self.lane(index, width), other.lane(index, width)))
    }

    /// Whether no bit is set.
    pub fn is_zero(&self) -> Value<'a> {
        self.cells()[1..].iter().fold(self.cells[0], |any, &cell| any | cell).equal(0)
    }
}

impl<'a> From<Value<'a>> for Vector<'a> {
    fn from(value: Value<'a>) -> Self {
        Vector { cells: [value; 8], bits: value.width().into() }
    }
}

/// How the bits of a lane are read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Signedness {
    Signed,
    Unsigned,
}

impl<'a> Value<'a> {
    /// The number whose bits, from the lowest up, are the `count` results of `bit`.
    pub fn from_bits(count: usize, mut bit: impl FnMut(usize) -> Self) -> Self {
        (1..count).fold(bit(0), |low, index| bit(index).concat(low))
    }

    pub fn extend(self, signedness: Signedness, width: Width) -> Self {
        if signedness == Signedness::Signed { self.signed_resize(width) } else { self.resize(width) }
    }

    pub fn below(self, signedness: Signedness, other: Self) -> Self {
        if signedness == Signedness::Signed { self.signed_less(other) } else { self.less(other) }
    }

    pub fn minimum(self, signedness: Signedness, other: Self) -> Self {
        self.below(signedness, other).select(self, other)
    }

    pub fn maximum(self, signedness: Signedness, other: Self) -> Self {
        self.below(signedness, other).select(other, self)
    }

    /// The nearest number of `width` bits, fewer than this value has. `from` and `to` say how each is read.
    pub fn saturate(self, from: Signedness, to: Signedness, width: Width) -> Self {
        let greatest = if to == Signedness::Signed { mask(width - 1) } else { mask(width) };
        let least = if to == Signedness::Signed { !greatest } else { 0 };
        let capped = self.minimum(from, self.constant(greatest));
        if from == Signedness::Signed { capped.maximum(from, self.constant(least)) } else { capped }.resize(width)
    }

    pub fn saturating_add(self, signedness: Signedness, other: Self) -> Self {
        let sum = self + other;
        match signedness {
            Signedness::Signed => ((self ^ sum) & (other ^ sum)).top().select(self.signed_limit(), sum),
            Signedness::Unsigned => sum.less(self).select(self.constant(u64::MAX), sum),
        }
    }

    pub fn saturating_subtract(self, signedness: Signedness, other: Self) -> Self {
        let difference = self - other;
        match signedness {
            Signedness::Signed => ((self ^ other) & (self ^ difference)).top().select(self.signed_limit(), difference),
            Signedness::Unsigned => other.less(self).select(difference, 0),
        }
    }

    /// The magnitude of the difference.
    pub fn distance(self, signedness: Signedness, other: Self) -> Self {
        self.below(signedness, other).select(other - self, self - other)
    }

    /// The signed number furthest from 0 on this one's side.
    fn signed_limit(self) -> Self {
        self.signed_shift_right(u64::from(self.width() - 1)) ^ mask(self.width() - 1)
    }
}
