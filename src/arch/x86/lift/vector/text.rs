//! The string comparisons of SSE4.2. Sets of positions are masks with a bit for each element.

use iced_x86::Mnemonic::*;

use super::{Lifted, Lifter};
use crate::arch::x86::registers::Flag::*;
use crate::arch::x86::registers::{ACCUMULATOR, COUNTER, DATA, VECTOR_CELLS};
use crate::ir::Signedness::{Signed, Unsigned};
use crate::ir::{UnaryOp, Value, Vector, Width};

/// An operand, and the positions in it that come before the end of the string.
struct PackedString<'a> {
    elements: Vector<'a>,
    valid: Value<'a>,
}

impl<'a> Lifter<'a> {
    pub(super) fn compare_text(&self) -> Lifted {
        let (length_width, gives_index) = match self.mnemonic() {
            Pcmpistri | Vpcmpistri => (None, true),
            Pcmpistrm | Vpcmpistrm => (None, false),
            Pcmpestri | Vpcmpestri => (Some(32), true),
            Pcmpestrm | Vpcmpestrm => (Some(32), false),
            Pcmpestri64 | Vpcmpestri64 => (Some(64), true),
            Pcmpestrm64 | Vpcmpestrm64 => (Some(64), false),
            _ => return None,
        };
        let control = self.immediate();
        let width = 8 << (control & 1);
        let length = |number| length_width.map(|width| self.ir.get(self.general(number, width)));
        let pattern = PackedString::new(self.vector(0), width, length(ACCUMULATOR));
        let subject = PackedString::new(self.vector(1), width, length(DATA));
        let matches = subject.matches(&pattern, width, control);
        let result = match control >> 4 & 3 {
            1 => !matches,
            3 => matches ^ subject.valid,
            _ => matches,
        };
        self.set_flag(Carry, !result.equal(0));
        self.set_flag(Zero, !subject.valid.top());
        self.set_flag(Sign, !pattern.valid.top());
        self.set_flag(Overflow, result.bit(0));
        self.clear_flags(&[Adjust, Parity]);

        let count = u64::from(result.width());
        match (gives_index, control & 0x40 != 0) {
            (true, false) => self.set(self.general(COUNTER, 32), result.unary(UnaryOp::TrailingZeros)),
            (true, true) => {
                let last = result.constant(count - 1) - result.unary(UnaryOp::LeadingZeros);
                self.set(self.general(COUNTER, 32), (!result.equal(0)).select(last, count));
            }
            (false, false) => self.write_xmm0(result.resize(64).into()),
            (false, true) => {
                self.write_xmm0(Vector::from_lanes(count as usize, |lane| result.bit(lane as u8).signed_resize(width)));
            }
        }
        Some(())
    }

    fn write_xmm0(&self, result: Vector<'a>) {
        for cell in 0..if self.is_legacy() { 2 } else { VECTOR_CELLS } {
            let value = result.cells().get(cell).copied().unwrap_or(self.ir.constant(0, 64));
            self.ir.set(self.registers.vector(0, cell), value);
        }
    }
}

impl<'a> PackedString<'a> {
    /// Without a `length`, the string ends at its first 0.
    fn new(elements: Vector<'a>, width: Width, length: Option<Value<'a>>) -> Self {
        let count = elements.count(width);
        let valid = match length {
            Some(length) => ((length.constant(1) << length.absolute()) - 1).resize(count as Width),
            None => {
                let zeros = Value::from_bits(count, |lane| elements.lane(lane, width).equal(0));
                !zeros & (zeros - 1)
            }
        };
        PackedString { elements, valid }
    }

    /// The positions at which this string matches `pattern`, in the way that `control` chooses.
    fn matches(&self, pattern: &PackedString<'a>, width: Width, control: usize) -> Value<'a> {
        let count = self.elements.count(width);
        let signedness = if control & 2 == 0 { Unsigned } else { Signed };
        let positions = |holds: &dyn Fn(Value<'a>) -> Value<'a>| {
            Value::from_bits(count, |lane| holds(self.elements.lane(lane, width))) & self.valid
        };
        let wanted = |lane| pattern.elements.lane(lane, width);
        let equal = |lane| {
            let wanted = wanted(lane);
            positions(&|element| element.equal(wanted))
        };
        let counts = |lane: usize| pattern.valid.bit(lane as u8);
        let none = self.valid.constant(0);
        match control >> 2 & 3 {
            // Any element of a set.
            0 => (0..count).fold(none, |found, lane| counts(lane).select(found | equal(lane), found)),
            // Within any of the ranges that pairs of elements bound.
            1 => (0..count).step_by(2).fold(none, |found, lane| {
                let (low, high) = (wanted(lane), wanted(lane + 1));
                let inside = positions(&|it| !(it.below(signedness, low) | high.below(signedness, it)));
                counts(lane + 1).select(found | inside, found)
            }),
            // The element at the same position; beyond the end of both, they count as equal.
            2 => {
                let same = Value::from_bits(count, |lane| self.elements.lane(lane, width).equal(wanted(lane)));
                (same & self.valid & pattern.valid) | !(self.valid | pattern.valid)
            }
            // The start of the pattern, as much of it as fits in the register.
            _ => {
                (0..count).fold(!none, |found, lane| counts(lane).select(found & !(!equal(lane) >> lane as u64), found))
            }
        }
    }
}
