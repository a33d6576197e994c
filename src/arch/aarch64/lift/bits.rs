//! Logic, shifts, bit fields, and the counting and reversal of bits.

use super::operands::{shift, signed_if};
use super::{Form, Lifter, form, member};
use crate::ir::{UnaryOp, Value, Vector, Width, mask};

const ONE_SOURCE: &str = ".1011010110 00000 ______";

pub(super) const FORMS: &[Form] = &[
    form("...01010 ..0", |it| it.result(it.logic(it.shifted()))), // and, orr, eor, ands
    form("...01010 ..1", |it| it.result(it.logic(!it.shifted()))), // bic, orn, eon, bics
    form("...100100", |it| it.logic_immediate()),
    form("..0100110", |it| it.move_field()),                       // sbfm, ubfm
    form(".01100110", |it| it.insert_field()),                     // bfm
    form(".00100111", |it| it.extract_from_pair()),                // extr
    form(".0011010110 ..... 0010", |it| it.shift_by_register()),   // lslv, lsrv, asrv, rorv
    form(".0011010110 ..... 0100", |it| it.checksum(0xedb8_8320)), // crc32
    form(".0011010110 ..... 0101", |it| it.checksum(0x82f6_3b78)), // crc32c
    member(ONE_SOURCE, "000000", |it| it.result(reverse_bits_of_bytes(it.first()).swap_bytes())), // rbit
    member(ONE_SOURCE, "0000..", |it| it.reverse_bytes()),         // rev16, rev32, rev
    member(ONE_SOURCE, "000100", |it| it.result(it.first().unary(UnaryOp::LeadingZeros))), // clz
    member(ONE_SOURCE, "000101", |it| it.result(leading_signs(it.first()))), // cls
    // pacia, autia, xpaci: pointers carry no signature here.
    form("11011010110 00001", |_| ()),
];

impl<'a> Lifter<'a> {
    fn logic(&self, b: Value<'a>) -> Value<'a> {
        let a = self.first();
        match self.word.field(29, 2) {
            0 => a & b,
            // This is how `mov` is encoded.
            1 if a.known() == Some(0) => b,
            1 => a | b,
            2 => a ^ b,
            _ => {
                let (result, clear) = (a & b, self.ir.constant(0, 1));
                self.set_flags([result.top(), result.equal(0), clear, clear]);
                result
            }
        }
    }

    fn logic_immediate(&self) {
        let result = self.logic(self.immediate(self.word.bit_mask().unwrap_or_default()));
        if self.word.field(29, 2) == 3 { self.result(result) } else { self.write_or_stack(self.word.rd(), result) }
    }

    /// The bits that a move of a field takes, and where it puts them.
    fn field(&self) -> (Value<'a>, u8) {
        let (rotation, top) = (self.word.field(16, 6) as u8, self.word.field(10, 6) as u8);
        match top.checked_sub(rotation) {
            Some(rest) => (self.first().extract(rotation, rest + 1), 0),
            None => (self.first().extract(0, top + 1), self.word.width() - rotation),
        }
    }

    /// The aliases that are shifts become shifts.
    fn move_field(&self) {
        let ((field, position), width, signed) = (self.field(), self.word.width(), !self.word.bit(30));
        self.result(if self.word.field(10, 6) + 1 == u32::from(width) {
            shift(self.first(), 1 + u32::from(signed), self.immediate(self.word.field(16, 6).into()))
        } else if position + field.width() == width {
            self.first() << u64::from(position)
        } else {
            field.extend(signed_if(signed), width) << u64::from(position)
        });
    }

    fn insert_field(&self) {
        let ((field, position), width) = (self.field(), self.word.width());
        let kept = self.read(self.word.rd(), width) & !(mask(field.width()) << position);
        self.result(kept | field.resize(width) << u64::from(position));
    }

    fn extract_from_pair(&self) {
        let low = self.word.field(10, 6) as u8;
        self.result(match self.word.rn() == self.word.rm() {
            true => self.first().rotate_right(u64::from(low)),
            false => funnel(self.first(), self.second(), low),
        });
    }

    fn shift_by_register(&self) {
        self.result(shift(self.first(), self.word.field(10, 2), self.second() & u64::from(self.word.width() - 1)));
    }

    fn checksum(&self, polynomial: u64) {
        let data = self.read(self.word.rm(), 8 << self.word.field(10, 2));
        self.result(self.read(self.word.rn(), 32).crc(data, polynomial));
    }

    fn reverse_bytes(&self) {
        self.result(Vector::from(self.first()).map(8 << self.word.field(10, 2), Value::swap_bytes).cells()[0]);
    }
}

/// As many bits of `high:low` as each has, from bit `start` up.
pub(super) fn funnel<'a>(high: Value<'a>, low: Value<'a>, start: Width) -> Value<'a> {
    if start == 0 { low } else { high.extract(0, start).concat(low.extract(start, low.width() - start)) }
}

pub(super) fn reverse_bits_of_bytes(value: Value) -> Value {
    let steps = [(1, 0x5555_5555_5555_5555), (2, 0x3333_3333_3333_3333), (4, 0x0f0f_0f0f_0f0f_0f0f)];
    steps
        .into_iter()
        .fold(value, |value, (distance, low): (u64, u64)| (value & low) << distance | value >> distance & low)
}

/// The number of bits below the sign that equal it.
pub(super) fn leading_signs(value: Value) -> Value {
    (value ^ value.signed_shift_right(1)).unary(UnaryOp::LeadingZeros) - 1
}
