//! NEON: its classes of encodings, and the ways in which their lanes line up. A scalar form is a vector of one lane.

mod float;
mod integer;
mod moves;
mod shift;
mod structures;
mod widening;

use super::operands::signed_if;
use super::{Form, Lifter};
use crate::ir::{Signedness, Value, Vector, Width};

/// Moves come before shifts, because an immediate is encoded as a shift of no lane width.
pub(super) const TABLES: &[&[Form]] = &[moves::FORMS, integer::FORMS, shift::FORMS, widening::FORMS, float::FORMS];
pub(super) const STRUCTURES: &[Form] = structures::FORMS;

// The blanks of each class are the `U` bit, the size and the opcode.
const THREE_SAME: &str = "0._.1110 __1 ..... _____ 1";
const THREE_EXTRA: &str = "0._.1110 __0 ..... 1 ____ 1";
const THREE_DIFFERENT: &str = "0._.1110 __1 ..... ____ 00";
const TWO_REGISTERS: &str = "0._.1110 __1 0000 _____ 10";
const ACROSS_LANES: &str = "0._.1110 __1 1000 _____ 10";
const BY_ELEMENT: &str = "0._.1111 __ ...... ____ .0";
const BY_IMMEDIATE: &str = "0._.1111 0__ ..... _____ 1";

impl<'a> Lifter<'a> {
    /// Applies `op` to each lane of the first source.
    pub(super) fn unary_at(&self, width: Width, op: impl Fn(Value<'a>) -> Value<'a>) {
        self.write_lanes(width, |index| op(self.first_lane(index, width)));
    }

    /// Applies `op` to each lane of the two sources.
    pub(super) fn binary_at(&self, width: Width, op: impl Fn(Value<'a>, Value<'a>) -> Value<'a>) {
        self.ternary_at(width, |_, a, b| op(a, b));
    }

    /// Applies `op` to each lane of the destination and the two sources.
    fn ternary_at(&self, width: Width, op: impl Fn(Value<'a>, Value<'a>, Value<'a>) -> Value<'a>) {
        self.write_lanes(width, |index| {
            op(self.old_lane(index, width), self.first_lane(index, width), self.second_lane(index, width))
        });
    }

    /// Applies `op` to neighbouring lanes of the first source, and then of the second.
    fn pairwise_at(&self, width: Width, op: impl Fn(Value<'a>, Value<'a>) -> Value<'a>) {
        self.write_lanes(width, |index| op(self.joined_lane(2 * index, width), self.joined_lane(2 * index + 1, width)));
    }

    /// Combines all lanes of the first source, as a balanced tree. The scalar forms have two.
    fn reduce_at(&self, width: Width, op: impl Fn(Value<'a>, Value<'a>) -> Value<'a>) {
        let mut count = self.count(width).max(2);
        let mut lanes: [_; 16] = std::array::from_fn(|index| self.first_lane(index % count, width));
        while count > 1 {
            count /= 2;
            (0..count).for_each(|index| lanes[index] = op(lanes[2 * index], lanes[2 * index + 1]));
        }
        self.write_vector(self.word.rd(), lanes[0]);
    }

    /// Fills the destination with lanes of twice `width`. `lane` gets the index of each, and that of the narrow lane
    /// which belongs to it: in the upper half for the forms that end in 2.
    fn widen_at(&self, width: Width, lane: impl Fn(usize, usize) -> Value<'a>) {
        let count = self.half_count(width);
        let start = if self.is_upper() { count } else { 0 };
        self.write_vector(self.word.rd(), Vector::from_lanes(count, |index| lane(index, start + index)));
    }

    /// Fills half of the destination with lanes of `width`. The forms that end in 2 keep the lower half.
    fn narrow_at(&self, width: Width, lane: impl Fn(usize) -> Value<'a>) {
        let half = Vector::from_lanes(self.half_count(width), lane);
        match self.is_upper() {
            true => self.write_lane(self.word.rd(), 1, half.cells()[0]),
            false => self.write_vector(self.word.rd(), half),
        }
    }

    fn write_lanes(&self, width: Width, lane: impl FnMut(usize) -> Value<'a>) {
        self.write_vector(self.word.rd(), Vector::from_lanes(self.count(width), lane));
    }

    fn old_lane(&self, index: usize, width: Width) -> Value<'a> {
        self.lane(self.word.rd(), index, width)
    }

    fn first_lane(&self, index: usize, width: Width) -> Value<'a> {
        self.lane(self.word.rn(), index, width)
    }

    /// A lane of the second source, or the one lane that a form by element names.
    fn second_lane(&self, index: usize, width: Width) -> Value<'a> {
        let word = self.word;
        if !word.bit(24) {
            return self.lane(word.rm(), index, width);
        }
        let element = (word.field(11, 1) << 2 | word.field(20, 2)) as usize;
        match width {
            16 => self.lane(word.rm() % 16, element, width),
            _ => self.lane(word.rm(), element * 16 / usize::from(width), width),
        }
    }

    /// A lane of the second source above the first.
    fn joined_lane(&self, index: usize, width: Width) -> Value<'a> {
        let count = self.count(width);
        self.lane(if index < count { self.word.rn() } else { self.word.rm() }, index % count, width)
    }

    /// The number of lanes of `width` bits.
    fn count(&self, width: Width) -> usize {
        self.half_count(width) << usize::from(self.is_upper())
    }

    fn half_count(&self, width: Width) -> usize {
        if self.word.bit(28) { 1 } else { usize::from(64 / width) }
    }

    /// Whether the instruction reaches the upper half of a register.
    fn is_upper(&self) -> bool {
        self.word.bit(30) && !self.word.bit(28)
    }

    /// The width of an integer lane; of the narrow ones, if there are two sorts.
    fn element(&self) -> Width {
        8 << self.word.field(22, 2)
    }

    /// What the `U` bit means in most instructions.
    fn sign(&self) -> Signedness {
        signed_if(!self.word.bit(29))
    }
}

/// A lane of ones if the bit `holds` is set, else of zeros.
fn all_or_none(holds: Value, width: Width) -> Value {
    holds.signed_resize(width)
}
