//! The operations of one instruction.

use super::{Op, Temp, Width};

/// What one instruction does. Lifters fill one again and again, so lifting allocates nothing.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Code {
    ops: Vec<Op>,
    widths: Vec<Width>,
    /// Room for [`Code::prune`] to work in; empty otherwise.
    positions: Vec<Option<Temp>>,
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

    /// Removes the write at each of these positions, and what only those needed.
    pub(crate) fn drop_writes(&mut self, positions: &[usize]) {
        for position in positions {
            (self.ops[*position], self.widths[*position]) = (Op::Constant { value: 0, width: 1 }, 1);
        }
        self.prune();
    }

    /// Removes the values that nothing uses. Loads stay, since they can fault.
    pub(super) fn prune(&mut self) {
        let Code { ops, widths, positions } = self;
        positions.resize(ops.len(), None);
        let mut all_used = true;
        for (index, op) in ops.iter().enumerate().rev() {
            if positions[index].is_some() || widths[index] == 0 || matches!(op, Op::Load { .. }) {
                positions[index] = Some(Temp(index as u32));
                op.for_each_operand(|operand| positions[operand.index()] = Some(operand));
            } else {
                all_used = false;
            }
        }
        if !all_used {
            let mut kept = 0;
            for index in 0..ops.len() {
                if positions[index].is_some() {
                    positions[index] = Some(Temp(kept as u32));
                    ops[kept] = ops[index].map_operands(|operand| positions[operand.index()].unwrap_or(operand));
                    widths[kept] = widths[index];
                    kept += 1;
                }
            }
            ops.truncate(kept);
            widths.truncate(kept);
        }
        positions.clear();
    }
}
