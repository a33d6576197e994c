//! A trial in the concrete domain, and how its result differs from the processor's.

use iced_x86::Instruction;

use super::states::{Ending, Layout, MEMORY_SIZE, State};
use crate::ir::BinaryOp;
use crate::ir::{Code, Op, Register, TrapKind, Width};
use crate::semantics::{Bits, Concrete, Domain, Interpreter, Memory, Registers, Value};

/// What the IR says of the state after an instruction.
pub(super) struct Model {
    values: State,
    /// The bits of which it says nothing.
    pub undefined: State,
    ending: Ending,
}

/// Values and their undefined bits, as the interpreter's registers or as its memory.
struct Storage {
    values: State,
    undefined: State,
    layout: Layout,
    strayed: bool,
}

/// Runs an instruction, and again as long as it jumps to itself.
pub(super) fn run(code: &Code, instruction: &Instruction, layout: Layout, state: &State) -> Model {
    let storage =
        || Storage { values: state.clone(), undefined: State::zeros(state.registers), layout, strayed: false };
    let (mut registers, mut memory, mut interpreter) = (storage(), storage(), Interpreter::new());
    let ending = loop {
        let outcome = interpreter.run(code, &mut Concrete, &mut registers, &mut memory);
        let ending = match (outcome.traps.first().map(|trap| trap.kind), outcome.exits.first()) {
            _ if memory.strayed => Ending::Fault,
            (Some(TrapKind::DivideByZero | TrapKind::DivideOverflow), _) => Ending::DivideError,
            (Some(TrapKind::Breakpoint), _) => Ending::Breakpoint,
            (Some(TrapKind::Illegal), _) => Ending::Illegal,
            (None, Some(exit)) => Ending::At(exit.target.value()),
            (None, None) => Ending::At(instruction.next_ip()),
        };
        if ending != Ending::At(layout.code) || !instruction.is_string_instruction() {
            break ending;
        }
    };
    Model {
        values: State { memory: memory.values.memory, ..registers.values },
        undefined: State { memory: memory.undefined.memory, ..registers.undefined },
        ending,
    }
}

/// The first registers that `code` reads, with their values in `state`.
pub(super) fn inputs(code: &Code, state: &State) -> String {
    let cell = |op: &Op| if let Op::Get(register) = op { Some(register.cell()) } else { None };
    let mut cells: Vec<_> = code.ops().iter().filter_map(cell).collect();
    let mut seen = std::collections::HashSet::new();
    cells.retain(|&cell| seen.insert(cell));
    let texts: Vec<_> =
        cells.iter().take(8).map(|&cell| format!("{}={:x}", state.name(cell), state.cells[cell])).collect();
    texts.join(" ")
}

impl Model {
    /// The first few differences from what the processor made of `before`.
    pub fn differences(
        &self,
        real: &State,
        ending: Ending,
        before: &State,
        exists: impl Fn(usize) -> bool,
    ) -> Vec<String> {
        let mut found = Vec::new();
        if self.ending != ending {
            found.push(format!("ends {:x?} and not {ending:x?}", self.ending));
        }
        let mut compare = |place: &dyn Fn() -> String, [lifted, undefined, real, before]: [u64; 4]| {
            if (lifted ^ real) & !undefined != 0 && found.len() < 3 {
                found.push(format!("{} goes from {before:x} to {lifted:x} and not {real:x}", place()));
            }
        };
        let states = [&self.values, &self.undefined, real, before];
        for cell in (0..real.cells.len()).filter(|&cell| self.values.cells[cell] != real.cells[cell] && exists(cell)) {
            compare(&|| real.name(cell).into(), states.map(|state| state.cells[cell]));
        }
        if self.values.memory != real.memory {
            for offset in (0..MEMORY_SIZE).step_by(8) {
                compare(&|| format!("memory at {offset:x}"), states.map(|state| state.load(offset, 8)));
            }
        }
        found
    }
}

impl Storage {
    fn offset(&mut self, address: &Bits, width: Width) -> usize {
        let offset = address.as_constant().map(|address| address.wrapping_sub(self.layout.memory) as usize);
        let offset = offset.filter(|&offset| offset <= MEMORY_SIZE - usize::from(width / 8));
        self.strayed |= offset.is_none();
        offset.unwrap_or(0)
    }
}

fn bits(value: u64, undefined: u64, width: Width) -> Bits {
    let unknown = Concrete.unknown(width);
    let holes = Concrete.binary(BinaryOp::And, &unknown, &Bits::new(undefined, width));
    Concrete.binary(BinaryOp::Xor, &Bits::new(value, width), &holes)
}

impl Registers<Concrete> for Storage {
    fn read(&mut self, _: &mut Concrete, register: Register) -> Bits {
        bits(self.values.get(register), self.undefined.get(register), register.width())
    }

    fn write(&mut self, _: &mut Concrete, register: Register, value: Bits) {
        self.values.set(register, value.value());
        self.undefined.set(register, value.undefined());
    }
}

impl Memory<Concrete> for Storage {
    fn read(&mut self, _: &mut Concrete, address: &Bits, width: Width) -> Bits {
        let (offset, size) = (self.offset(address, width), usize::from(width / 8));
        bits(self.values.load(offset, size), self.undefined.load(offset, size), width)
    }

    fn write(&mut self, _: &mut Concrete, address: &Bits, value: Bits) {
        let (offset, size) = (self.offset(address, value.width()), usize::from(value.width() / 8));
        self.values.store(offset, size, value.value());
        self.undefined.store(offset, size, value.undefined());
    }
}
