//! Floating-point arithmetic, scalar and packed, with x86's choice of NaN.

use iced_x86::Mnemonic::*;

use super::{Lifted, Lifter};
use crate::ir::{FloatOp, Rounding, Value};

/// Which terms of a fused multiply-add are negated: the product, and the addend in even and in odd lanes.
type Negations = (bool, [bool; 2]);

impl<'a> Lifter<'a> {
    pub(super) fn float(&self) -> Lifted {
        let add = |a, b| arithmetic(FloatOp::Add, &[a, b]);
        let subtract = |a, b| arithmetic(FloatOp::Subtract, &[a, b]);
        match self.mnemonic() {
            Addss | Addsd | Addps | Addpd | Vaddss | Vaddsd | Vaddps | Vaddpd => self.float_binary(add),
            Subss | Subsd | Subps | Subpd | Vsubss | Vsubsd | Vsubps | Vsubpd => self.float_binary(subtract),
            Mulss | Mulsd | Mulps | Mulpd | Vmulss | Vmulsd | Vmulps | Vmulpd => {
                self.float_binary(|a, b| arithmetic(FloatOp::Multiply, &[a, b]));
            }
            Divss | Divsd | Divps | Divpd | Vdivss | Vdivsd | Vdivps | Vdivpd => {
                self.float_binary(|a, b| arithmetic(FloatOp::Divide, &[a, b]));
            }
            // The second operand wins if they are equal or unordered.
            Minss | Minsd | Minps | Minpd | Vminss | Vminsd | Vminps | Vminpd => {
                self.float_binary(|a, b| a.float_less(b).select(a, b));
            }
            Maxss | Maxsd | Maxps | Maxpd | Vmaxss | Vmaxsd | Vmaxps | Vmaxpd => {
                self.float_binary(|a, b| b.float_less(a).select(a, b));
            }
            Sqrtss | Sqrtsd | Sqrtps | Sqrtpd | Vsqrtss | Vsqrtsd | Vsqrtps | Vsqrtpd => {
                self.float_unary(FloatOp::SquareRoot);
            }
            Roundss | Roundsd | Roundps | Roundpd | Vroundss | Vroundsd | Vroundps | Vroundpd => self.round(),
            Vrndscaless | Vrndscalesd | Vrndscaleps | Vrndscalepd if self.immediate() < 16 => self.round(),
            Haddps | Haddpd | Vhaddps | Vhaddpd => self.horizontal(add),
            Hsubps | Hsubpd | Vhsubps | Vhsubpd => self.horizontal(subtract),
            Addsubps | Addsubpd | Vaddsubps | Vaddsubpd => {
                let ((a, b), width) = (self.sources(), self.element());
                let op = |lane: usize| [FloatOp::Subtract, FloatOp::Add][lane % 2];
                self.write_lanes(width, |lane| arithmetic(op(lane), &[a.lane(lane, width), b.lane(lane, width)]));
            }
            _ => return self.fused(),
        }
        Some(())
    }

    fn is_scalar(&self) -> bool {
        !self.instruction.is_broadcast() && !self.instruction.memory_size().is_packed()
    }

    fn float_binary(&self, op: impl Fn(Value<'a>, Value<'a>) -> Value<'a>) {
        let (first, width) = (self.first(), self.element());
        if self.is_scalar() {
            self.write_lane(0, op(self.scalar(first, width), self.scalar(first + 1, width)), first);
        } else {
            self.lanewise(width, op);
        }
    }

    fn float_unary(&self, op: FloatOp) {
        if self.is_scalar() {
            self.float_binary(|_, source| arithmetic(op, &[source]));
        } else {
            self.each_lane(self.element(), |lane| arithmetic(op, &[lane]));
        }
    }

    /// Bit 2 of the immediate asks for the mode in `mxcsr`.
    fn round(&self) {
        self.float_unary(FloatOp::Round(match self.immediate() % 8 {
            1 => Rounding::Down,
            2 => Rounding::Up,
            3 => Rounding::TowardZero,
            _ => Rounding::NearestEven,
        }));
    }

    fn fused(&self) -> Lifted {
        const ADD: Negations = (false, [false; 2]);
        const SUBTRACT: Negations = (false, [true; 2]);
        const NEGATE_ADD: Negations = (true, [false; 2]);
        const NEGATE_SUBTRACT: Negations = (true, [true; 2]);
        const ADD_SUBTRACT: Negations = (false, [true, false]);
        const SUBTRACT_ADD: Negations = (false, [false, true]);
        let (order, negations) = match self.mnemonic() {
            Vfmadd132ss | Vfmadd132sd | Vfmadd132ps | Vfmadd132pd => ([1, 3, 2], ADD),
            Vfmadd213ss | Vfmadd213sd | Vfmadd213ps | Vfmadd213pd => ([2, 1, 3], ADD),
            Vfmadd231ss | Vfmadd231sd | Vfmadd231ps | Vfmadd231pd => ([2, 3, 1], ADD),
            Vfmsub132ss | Vfmsub132sd | Vfmsub132ps | Vfmsub132pd => ([1, 3, 2], SUBTRACT),
            Vfmsub213ss | Vfmsub213sd | Vfmsub213ps | Vfmsub213pd => ([2, 1, 3], SUBTRACT),
            Vfmsub231ss | Vfmsub231sd | Vfmsub231ps | Vfmsub231pd => ([2, 3, 1], SUBTRACT),
            Vfnmadd132ss | Vfnmadd132sd | Vfnmadd132ps | Vfnmadd132pd => ([1, 3, 2], NEGATE_ADD),
            Vfnmadd213ss | Vfnmadd213sd | Vfnmadd213ps | Vfnmadd213pd => ([2, 1, 3], NEGATE_ADD),
            Vfnmadd231ss | Vfnmadd231sd | Vfnmadd231ps | Vfnmadd231pd => ([2, 3, 1], NEGATE_ADD),
            Vfnmsub132ss | Vfnmsub132sd | Vfnmsub132ps | Vfnmsub132pd => ([1, 3, 2], NEGATE_SUBTRACT),
            Vfnmsub213ss | Vfnmsub213sd | Vfnmsub213ps | Vfnmsub213pd => ([2, 1, 3], NEGATE_SUBTRACT),
            Vfnmsub231ss | Vfnmsub231sd | Vfnmsub231ps | Vfnmsub231pd => ([2, 3, 1], NEGATE_SUBTRACT),
            Vfmaddsub132ps | Vfmaddsub132pd => ([1, 3, 2], ADD_SUBTRACT),
            Vfmaddsub213ps | Vfmaddsub213pd => ([2, 1, 3], ADD_SUBTRACT),
            Vfmaddsub231ps | Vfmaddsub231pd => ([2, 3, 1], ADD_SUBTRACT),
            Vfmsubadd132ps | Vfmsubadd132pd => ([1, 3, 2], SUBTRACT_ADD),
            Vfmsubadd213ps | Vfmsubadd213pd => ([2, 1, 3], SUBTRACT_ADD),
            Vfmsubadd231ps | Vfmsubadd231pd => ([2, 3, 1], SUBTRACT_ADD),
            _ => return None,
        };
        let width = self.element();
        if self.is_scalar() {
            self.write_lane(0, multiply_add(order.map(|place| self.scalar(place - 1, width)), negations, 0), 0);
        } else {
            let terms = order.map(|place| self.vector(place - 1));
            self.write_lanes(width, |lane| multiply_add(terms.map(|term| term.lane(lane, width)), negations, lane));
        }
        Some(())
    }
}

fn arithmetic<'a>(op: FloatOp, operands: &[Value<'a>]) -> Value<'a> {
    with_nan(operands[0].float(op, &operands[1..], operands[0].width()), operands)
}

/// The negations leave the sign of a NaN alone.
fn multiply_add<'a>([a, b, c]: [Value<'a>; 3], (product, addend): Negations, lane: usize) -> Value<'a> {
    let signed = |term: Value<'a>, negated| if negated { term.float_negate() } else { term };
    let result = signed(a, product).float(FloatOp::MultiplyAdd, &[b, signed(c, addend[lane % 2])], a.width());
    with_nan(result, &[a, b, c])
}

/// In place of the IR's NaN, x86 gives the first operand that is one, made quiet, or else a negative one.
fn with_nan<'a>(result: Value<'a>, operands: &[Value<'a>]) -> Value<'a> {
    let invalid = result.float_constant(f64::NEG_INFINITY);
    let nan = operands.iter().rev().fold(invalid, |later, &operand| operand.is_nan().select(operand, later));
    result.is_nan().select(nan.quiet(), result)
}
