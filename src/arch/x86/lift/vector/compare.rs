//! Comparisons of lanes, into a vector, a mask register or the flags.

use iced_x86::Mnemonic::*;

use super::{Lifted, Lifter};
use crate::arch::x86::registers::Flag::*;
use crate::ir::Signedness::{self, Signed, Unsigned};
use crate::ir::{Value, Vector};

// The predicates of `vpcmp`. Adding 4 negates one.
const EQUAL: usize = 0;
const LESS: usize = 1;
const LESS_OR_EQUAL: usize = 2;
const NEGATED: usize = 4;

impl<'a> Lifter<'a> {
    pub(super) fn vector_compare(&self) -> Lifted {
        match self.mnemonic() {
            Pcmpeqb | Pcmpeqw | Pcmpeqd | Pcmpeqq | Vpcmpeqb | Vpcmpeqw | Vpcmpeqd | Vpcmpeqq => {
                self.compare_integers(EQUAL, Signed);
            }
            Pcmpgtb | Pcmpgtw | Pcmpgtd | Pcmpgtq | Vpcmpgtb | Vpcmpgtw | Vpcmpgtd | Vpcmpgtq => {
                self.compare_integers(LESS_OR_EQUAL + NEGATED, Signed);
            }
            Vpcmpb | Vpcmpw | Vpcmpd | Vpcmpq => self.compare_integers(self.immediate() % 8, Signed),
            Vpcmpub | Vpcmpuw | Vpcmpud | Vpcmpuq => self.compare_integers(self.immediate() % 8, Unsigned),
            Vptestmb | Vptestmw | Vptestmd | Vptestmq => self.compare_lanes(|a, b| !(a & b).equal(0)),
            Vptestnmb | Vptestnmw | Vptestnmd | Vptestnmq => self.compare_lanes(|a, b| (a & b).equal(0)),
            Cmpps | Cmppd | Vcmpps | Vcmppd => self.compare_lanes(|a, b| self.float_predicate(a, b)),
            Cmpss | Cmpsd | Vcmpss | Vcmpsd => {
                let (first, width) = (self.first(), self.element());
                let holds = self.float_predicate(self.scalar(first, width), self.scalar(first + 1, width));
                if self.is_vector(0) {
                    self.write_lane(0, holds.signed_resize(width), first)
                } else {
                    self.write_mask(holds)
                }
            }
            Comiss | Comisd | Ucomiss | Ucomisd | Vcomiss | Vcomisd | Vucomiss | Vucomisd => {
                let (a, b) = (self.scalar(0, self.element()), self.scalar(1, self.element()));
                self.set_order_flags(a.float_less(b), a.float_equal(b), a.is_nan() | b.is_nan());
            }
            Ptest | Vptest => self.test_vectors(u64::MAX),
            Vtestps => self.test_vectors(1 << 63 | 1 << 31),
            Vtestpd => self.test_vectors(1 << 63),
            _ => return None,
        }
        Some(())
    }

    /// The flags of `ptest` and `ktest`.
    pub(super) fn set_test_flags(&self, zero: Value<'a>, carry: Value<'a>) {
        self.set_flag(Zero, zero);
        self.set_flag(Carry, carry);
        self.clear_flags(&[Overflow, Sign, Adjust, Parity]);
    }

    fn compare_integers(&self, predicate: usize, signedness: Signedness) {
        // `pcmpeq x, x` is how compilers load all ones.
        let same = self.same_sources();
        let negated = predicate >= NEGATED;
        self.compare_lanes(|a, b| {
            let (holds, inverse) = match predicate % NEGATED {
                EQUAL | LESS_OR_EQUAL if same => (self.ir.constant(1, 1), false),
                EQUAL => (a.equal(b), false),
                LESS if !same => (a.below(signedness, b), false),
                LESS_OR_EQUAL => (b.below(signedness, a), true),
                _ => (self.ir.constant(0, 1), false),
            };
            if inverse == negated { holds } else { !holds }
        });
    }

    fn compare_lanes(&self, holds: impl Fn(Value<'a>, Value<'a>) -> Value<'a>) {
        let ((a, b), width) = (self.sources(), self.element());
        let holds = |lane| holds(a.lane(lane, width), b.lane(lane, width));
        if self.is_vector(0) {
            self.write_lanes(width, |lane| holds(lane).select(self.ir.constant(u64::MAX, width), 0));
        } else {
            self.write_mask(Value::from_bits(a.count(width), holds));
        }
    }

    fn write_mask(&self, bits: Value<'a>) {
        self.write(0, self.op_mask().map_or(bits, |mask| bits & mask.resize(bits.width())));
    }

    /// Bit 4 of the predicate only chooses which NaNs signal, and the legacy encoding has three bits.
    fn float_predicate(&self, a: Value<'a>, b: Value<'a>) -> Value<'a> {
        let predicate = self.immediate() % if self.is_legacy() { 8 } else { 16 };
        let unordered = a.is_nan() | b.is_nan();
        let holds = match predicate & !NEGATED {
            0 => a.float_equal(b),
            1 => a.float_less(b),
            2 => a.float_less(b) | a.float_equal(b),
            3 => unordered,
            8 => a.float_equal(b) | unordered,
            9 => a.float_less(b) | unordered,
            10 => !b.float_less(a),
            _ => self.ir.constant(0, 1),
        };
        if predicate & NEGATED == 0 { holds } else { !holds }
    }

    fn test_vectors(&self, tested: u64) {
        let (a, b) = (self.vector(0), self.vector(1));
        let b = if tested == u64::MAX { b } else { b.map(64, |cell| cell & tested) };
        let none = |common: Vector<'a>| common.is_zero();
        self.set_test_flags(none(a.zip(&b, 64, |a, b| a & b)), none(a.zip(&b, 64, |a, b| !a & b)));
    }
}
