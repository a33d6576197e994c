//! The height of the stack in a function that no unwind entry describes.

use super::body::{Body, EdgeKind, Ending};
use super::memory::Code;
use crate::ir::{self, BinaryOp, Op, Register, Width, mask, signed};
use crate::semantics::{Domain, Interpreter, Memory, Registers, Value};

pub(super) struct Heights {
    /// For each block, the stack pointer at its start less that on entry to the function, if that is one number.
    pub on_entry: Vec<Option<i64>>,
    /// Whether a path returns with more popped than pushed, or uses what its caller left in a preserved register.
    pub inherits_frame: bool,
}

/// Follows each block once, along the first path to it: compiled code has the same height on all.
pub(super) fn heights(code: &Code, body: &Body) -> Heights {
    let mut heights = Heights { on_entry: vec![None; body.blocks.len()], inherits_frame: false };
    let preserved = &code.architecture.convention().preserved;
    let stack_pointer = code.architecture.stack_pointer();
    let height = |cells: &mut Cells| match cells.read(&mut Offsets, stack_pointer) {
        Offset { base: Base::Entry(cell), offset, width } if cell == stack_pointer.cell() => Ok(signed(offset, width)),
        other => Err(other.base),
    };
    let (mut interpreter, mut lifted) = (Interpreter::new(), ir::Code::default());
    let mut seen = vec![false; body.blocks.len()];
    let mut pending: Vec<(usize, Cells)> =
        body.block_at(body.entry).map(|entry| (entry, Cells::default())).into_iter().collect();
    while let Some((index, mut cells)) = pending.pop() {
        if std::mem::replace(&mut seen[index], true) {
            continue;
        }
        let block = body.blocks[index];
        heights.on_entry[index] = height(&mut cells).ok();
        // A call leaves the stack as it was, and a return is where the height is of interest.
        let ends_plainly = !matches!(block.ending, Ending::Call | Ending::IndirectCall | Ending::Return);
        for (addr, _) in code.instructions(block.span()).filter(|(addr, _)| ends_plainly || *addr != block.last()) {
            code.architecture.lift(code.bytes(addr).unwrap_or_default(), addr, &mut lifted);
            heights.inherits_frame |= cells.uses_inherited(&lifted, preserved);
            interpreter.run(&lifted, &mut Offsets, &mut cells, &mut Nowhere);
        }
        let edges = body.edges_from(index..index + 1);
        if matches!(block.ending, Ending::Return | Ending::IndirectTailCall)
            || edges.iter().any(|edge| edge.kind == EdgeKind::TailCall)
        {
            heights.inherits_frame |= matches!(height(&mut cells), Ok(1..) | Err(Base::Entry(_)));
        }
        let inner =
            edges.iter().filter(|edge| !edge.kind.leaves_function()).filter_map(|edge| body.block_at(edge.target));
        pending.extend(inner.filter(|next| !seen[*next]).map(|next| (next, cells.clone())));
    }
    heights
}

/// A constant, or what a register held on entry plus a constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Offset {
    base: Base,
    offset: u64,
    width: Width,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Base {
    Zero,
    Entry(usize),
    Unknown,
}

struct Offsets;

/// The first cells, among which are the general registers. A cell that was not written is absent.
#[derive(Clone, Default)]
struct Cells {
    values: [Option<Offset>; 32],
    /// A bit for each cell that was stored while it had its value from the entry.
    saved: u32,
}

/// Memory that keeps nothing.
struct Nowhere;

impl Cells {
    /// Whether the instruction computes with a preserved register that the function has neither set nor saved.
    fn uses_inherited(&mut self, code: &ir::Code, preserved: &[Register]) -> bool {
        let inherited = |op: &Op| match *op {
            Op::Get(register) if self.values.get(register.cell()) == Some(&None) => {
                preserved.iter().any(|whole| whole.cell() == register.cell()).then(|| 1 << register.cell())
            }
            _ => None,
        };
        let stored =
            |op: &Op| if let Op::Store { value, .. } = op { inherited(&code.ops()[value.index()]) } else { None };
        let read: u32 = code.ops().iter().filter_map(inherited).fold(0, |cells, cell| cells | cell);
        self.saved |= code.ops().iter().filter_map(stored).fold(0, |cells, cell| cells | cell);
        read & !self.saved != 0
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

    fn constant(&mut self, offset: u64, width: Width) -> Offset {
        Offset { base: Base::Zero, offset, width }
    }

    fn unknown(&mut self, width: Width) -> Offset {
        Offset { base: Base::Unknown, offset: 0, width }
    }

    fn binary(&mut self, op: BinaryOp, left: &Offset, right: &Offset) -> Offset {
        let moved =
            |value: &Offset, by: u64| Offset { offset: value.offset.wrapping_add(by) & mask(value.width), ..*value };
        match (op, left.as_constant(), right.as_constant()) {
            (BinaryOp::Add, _, Some(by)) => moved(left, by),
            (BinaryOp::Add, Some(by), _) => moved(right, by),
            (BinaryOp::Subtract, _, Some(by)) => moved(left, by.wrapping_neg()),
            _ => self.unknown(if op.is_comparison() { 1 } else { left.width }),
        }
    }
}

impl Registers<Offsets> for Cells {
    fn read(&mut self, domain: &mut Offsets, register: Register) -> Offset {
        match self.values.get(register.cell()) {
            Some(None) => Offset { base: Base::Entry(register.cell()), offset: 0, width: register.width() },
            Some(Some(value)) if value.width == register.width() && register.offset() == 0 => *value,
            _ => domain.unknown(register.width()),
        }
    }

    fn write(&mut self, _: &mut Offsets, register: Register, value: Offset) {
        if let Some(cell) = self.values.get_mut(register.cell()) {
            *cell = Some(value);
        }
    }
}

impl Memory<Offsets> for Nowhere {
    fn read(&mut self, domain: &mut Offsets, _: &Offset, width: Width) -> Offset {
        domain.unknown(width)
    }

    fn write(&mut self, _: &mut Offsets, _: &Offset, _: Offset) {}
}
