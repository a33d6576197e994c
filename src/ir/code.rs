//! The operations of one instruction.

use super::{Op, Temp, Width};

/// What one instruction does. Lifters fill one again and again, so lifting allocates nothing.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Code {
    ops: Vec<Op>,
    widths: Vec<Width>,
}

impl Code {
    /// The steps, in order. The one at position `n` defines the [`Temp`] with index `n`.
    pub fn ops(&self) -> &[Op] {
        &self.ops
    }

    /// The width of a temporary.
    pub fn width(&self, temp: Temp) -> Width {
        self.widths[temp.index()]
    }

    pub(crate) fn clear(&mut self) {
        self.ops.clear();
        self.widths.clear();
    }

    /// Appends a step. The temporary of a step that defines no value has width 0.
    pub(crate) fn push(&mut self, op: Op) -> Temp {
        let width = match op {
            Op::Constant { width, .. }
            | Op::Undefined { width }
            | Op::Load { width, .. }
            | Op::Extract { width, .. }
            | Op::ZeroExtend { width, .. }
            | Op::SignExtend { width, .. }
            | Op::Float { width, .. } => width,
            Op::Get(register) => register.width(),
            Op::Binary(op, ..) if op.is_comparison() => 1,
            Op::Unary(_, like) | Op::Binary(_, like, _) => self.width(like),
            Op::DivideWide { divisor: like, .. } | Op::Select { then: like, .. } => self.width(like),
            Op::Concat { high, low } => self.width(high) + self.width(low),
            Op::Set(..) | Op::Store { .. } | Op::Exit { .. } | Op::Trap { .. } | Op::SystemCall | Op::Unknown => 0,
        };
        self.ops.push(op);
        self.widths.push(width);
        Temp(self.ops.len() as u32 - 1)
    }
}
