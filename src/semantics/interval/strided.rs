//! Strided intervals as sets: membership, views, join, widening and meet.

use std::fmt;

use crate::ir::{BinaryOp, Width, mask, signed};
use crate::semantics::Value;

/// The numbers `first`, `first + stride`, … `last`, counted around the circle of `width` bits. An interval may pass
/// through 0 or the sign boundary, so it is neither signed nor unsigned. It is never empty.
///
/// ```
/// use binq::semantics::StridedInterval;
///
/// let around_zero = StridedInterval::new(0xfc, 4, 4, 8);
/// assert_eq!(around_zero.values().collect::<Vec<_>>(), [0xfc, 0, 4]);
/// assert_eq!(around_zero.signed_bounds(), (-4, 4));
/// assert_eq!(around_zero.unsigned_bounds(), (0, 0xfc));
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct StridedInterval {
    pub(super) first: u64,
    /// The distance to the last number: a multiple of the stride, and less than a full turn.
    pub(super) span: u64,
    /// 0 exactly if the span is.
    pub(super) stride: u64,
    pub(super) width: Width,
}

impl StridedInterval {
    /// The numbers from `first` upward in steps of `stride`, as far as `last`, wrapping if that is smaller. A stride
    /// of 0 is taken as 1, and a width outside 1 to 64 as the nearest inside.
    pub fn new(first: u64, last: u64, stride: u64, width: Width) -> StridedInterval {
        let (width, stride) = (width.clamp(1, 64), stride.max(1));
        let span = last.wrapping_sub(first) & mask(width);
        StridedInterval::wrapping(first, (span - span % stride).into(), stride.into(), width)
    }

    /// One number.
    pub fn constant(value: u64, width: Width) -> StridedInterval {
        let width = width.clamp(1, 64);
        StridedInterval { first: value & mask(width), span: 0, stride: 0, width }
    }

    /// Every number.
    pub fn full(width: Width) -> StridedInterval {
        let width = width.clamp(1, 64);
        StridedInterval { first: 0, span: mask(width), stride: 1, width }
    }

    /// The number at which the interval starts.
    pub fn first(self) -> u64 {
        self.first
    }

    /// The number at which it ends.
    pub fn last(self) -> u64 {
        self.first.wrapping_add(self.span) & mask(self.width)
    }

    /// The distance between neighbours; 0 for a single number.
    pub fn stride(self) -> u64 {
        self.stride
    }

    /// How many numbers it holds.
    pub fn count(self) -> u128 {
        u128::from(self.steps()) + 1
    }

    /// The numbers, from first to last.
    pub fn values(self) -> impl DoubleEndedIterator<Item = u64> {
        (0..=self.steps()).map(move |step| self.first.wrapping_add(step * self.stride) & mask(self.width))
    }

    /// Whether it holds `value`.
    pub fn contains(self, value: u64) -> bool {
        let distance = value.wrapping_sub(self.first) & mask(self.width);
        value <= mask(self.width) && distance <= self.span && distance.is_multiple_of(self.stride)
    }

    /// Whether it holds every number of `other`.
    pub fn covers(self, other: StridedInterval) -> bool {
        other.offset(self.first.wrapping_neg()).pieces().all(|piece| {
            piece.last() <= self.span
                && piece.first.is_multiple_of(self.stride)
                && piece.stride.is_multiple_of(self.stride)
        })
    }

    /// The least and the greatest number, read as unsigned.
    pub fn unsigned_bounds(self) -> (u64, u64) {
        self.pieces()
            .fold((u64::MAX, 0), |(least, greatest), piece| (least.min(piece.first), greatest.max(piece.last())))
    }

    /// The least and the greatest number, read as signed.
    pub fn signed_bounds(self) -> (i64, i64) {
        let (least, greatest) = self.offset(self.sign()).unsigned_bounds();
        (signed(least ^ self.sign(), self.width), signed(greatest ^ self.sign(), self.width))
    }

    /// Each number plus `offset`, wrapping.
    pub fn offset(self, offset: u64) -> StridedInterval {
        StridedInterval::wrapping(self.first.wrapping_add(offset), self.span.into(), self.stride.into(), self.width)
    }

    /// A small interval that covers both: this one, if it does.
    pub fn join(self, other: StridedInterval) -> StridedInterval {
        if self.covers(other) {
            return self;
        }
        let starting_with = |a: StridedInterval, b: StridedInterval| {
            let distance = u128::from(b.first.wrapping_sub(a.first) & mask(self.width));
            let stride = gcd(gcd(a.stride.into(), b.stride.into()), distance);
            StridedInterval::wrapping(a.first, (distance + u128::from(b.span)).max(a.span.into()), stride, self.width)
        };
        starting_with(self, other).smaller(starting_with(other, self))
    }

    /// The join, with an end that moved pushed on to the next signed or unsigned limit, so that loops converge.
    pub fn widen(self, other: StridedInterval) -> StridedInterval {
        let joined = self.join(other);
        let half = self.sign() - 1;
        let whole_steps = |room: u64| room - room % joined.stride.max(1);
        let below = if joined.first == self.first { 0 } else { whole_steps(joined.first & half) };
        let above = if joined.last() == self.last() { 0 } else { whole_steps(!joined.last() & half) };
        let span = u128::from(joined.span) + u128::from(below) + u128::from(above);
        StridedInterval::wrapping(joined.first - below, span, joined.stride.into(), self.width)
    }

    /// An interval that covers the numbers in both, or nothing if there are none. It is exact unless the two overlap
    /// at both ends.
    pub fn meet(self, other: StridedInterval) -> Option<StridedInterval> {
        let pieces = other.offset(self.first.wrapping_neg()).pieces();
        let common =
            pieces.filter_map(|piece| piece.multiples(self.stride, self.span)).reduce(StridedInterval::join)?;
        Some(common.offset(self.first).smaller(self).smaller(other))
    }

    /// Both operands of the comparison `self op other`, narrowed to the numbers for which its result can be `truth`.
    /// Nothing, if it cannot.
    pub fn assume(
        self,
        op: BinaryOp,
        other: StridedInterval,
        truth: bool,
    ) -> Option<(StridedInterval, StridedInterval)> {
        let range = |first, last| StridedInterval::new(first, last, 1, self.width);
        match op {
            BinaryOp::Equal if truth => self.meet(other).map(|common| (common, common)),
            BinaryOp::Equal => Some((self.without(other)?, other.without(self)?)),
            BinaryOp::Less if truth => Some((
                self.meet(range(0, other.unsigned_bounds().1.checked_sub(1)?))?,
                other.meet(range(self.unsigned_bounds().0.checked_add(1)?, u64::MAX))?,
            )),
            BinaryOp::Less => Some((
                self.meet(range(other.unsigned_bounds().0, u64::MAX))?,
                other.meet(range(0, self.unsigned_bounds().1))?,
            )),
            BinaryOp::SignedLess => {
                let sign = self.sign();
                let (left, right) = self.offset(sign).assume(BinaryOp::Less, other.offset(sign), truth)?;
                Some((left.offset(sign), right.offset(sign)))
            }
            _ => Some((self, other)),
        }
    }

    /// Covers `first + k * stride` up to a distance of `span`, however often that goes around.
    pub(super) fn wrapping(first: u64, span: u128, stride: u128, width: Width) -> StridedInterval {
        let (first, turn) = (first & mask(width), 1u128 << width);
        if span == 0 {
            return StridedInterval { first, span: 0, stride: 0, width };
        }
        if span < turn && !(stride.is_power_of_two() && span + stride == turn) {
            return StridedInterval { first, span: span as u64, stride: stride as u64, width };
        }
        // Going around keeps only the bits below the stride's lowest.
        match stride.trailing_zeros() {
            fixed if fixed >= width.into() => StridedInterval { first, span: 0, stride: 0, width },
            fixed => StridedInterval {
                first: first % (1 << fixed),
                span: mask(width) >> fixed << fixed,
                stride: 1 << fixed,
                width,
            },
        }
    }

    /// The one or two parts that do not wrap.
    pub(super) fn pieces(self) -> impl Iterator<Item = StridedInterval> + Clone {
        let room = mask(self.width) - self.first;
        if self.span <= room {
            return [Some(self), None].into_iter().flatten();
        }
        let part = |first: u64, span| StridedInterval {
            first: first & mask(self.width),
            span,
            stride: if span == 0 { 0 } else { self.stride },
            width: self.width,
        };
        let before = room - room % self.stride;
        let skipped = before + self.stride;
        [Some(part(self.first, before)), Some(part(self.first.wrapping_add(skipped), self.span - skipped))]
            .into_iter()
            .flatten()
    }

    pub(super) fn sign(self) -> u64 {
        1 << (self.width - 1)
    }

    pub(super) fn smaller(self, other: StridedInterval) -> StridedInterval {
        if (other.steps(), other.span) < (self.steps(), self.span) { other } else { self }
    }

    fn steps(self) -> u64 {
        self.span.checked_div(self.stride).unwrap_or(0)
    }

    fn without(self, other: StridedInterval) -> Option<StridedInterval> {
        let Some(value) = other.as_constant() else { return Some(self) };
        self.meet(StridedInterval::new(value.wrapping_add(1), value.wrapping_sub(1), 1, self.width))
    }

    /// The multiples of `factor` up to `limit` in an interval that does not wrap.
    fn multiples(self, factor: u64, limit: u64) -> Option<StridedInterval> {
        let (first, last) = (u128::from(self.first), u128::from(self.last().min(limit)));
        let (factor, stride) = (u128::from(factor.max(1)), u128::from(self.stride.max(1)));
        // Solve first + k * stride = 0 modulo factor for the least k.
        let common = gcd(factor, stride);
        if !first.is_multiple_of(common) {
            return None;
        }
        let period = factor / common;
        let steps = (period - first / common % period) * inverse(stride / common, period) % period;
        let (start, stride) = (first + steps * stride, period * stride);
        let span = last.checked_sub(start)?;
        Some(StridedInterval::wrapping(start as u64, span - span % stride, stride, self.width))
    }
}

impl Value for StridedInterval {
    fn width(&self) -> Width {
        self.width
    }

    fn as_constant(&self) -> Option<u64> {
        (self.span == 0).then_some(self.first)
    }
}

/// `0x5`, `[0x0, 0x7c] step 4`, or `?` for every number.
impl fmt::Display for StridedInterval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.stride {
            0 => write!(f, "{:#x}", self.first),
            1 if self.span == mask(self.width) => f.write_str("?"),
            1 => write!(f, "[{:#x}, {:#x}]", self.first, self.last()),
            stride => write!(f, "[{:#x}, {:#x}] step {stride}", self.first, self.last()),
        }
    }
}

impl fmt::Debug for StridedInterval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self} : {}", self.width)
    }
}

pub(super) fn gcd(mut a: u128, mut b: u128) -> u128 {
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}

/// The inverse of `value` modulo `modulus`, with which it shares no factor. Both fit in 64 bits.
fn inverse(value: u128, modulus: u128) -> u128 {
    let (mut remainders, mut factors) = ((modulus as i128, (value % modulus) as i128), (0, 1));
    while remainders.1 != 0 {
        let quotient = remainders.0 / remainders.1;
        remainders = (remainders.1, remainders.0 - quotient * remainders.1);
        factors = (factors.1, factors.0 - quotient * factors.1);
    }
    i128::rem_euclid(factors.0, modulus as i128) as u128
}
