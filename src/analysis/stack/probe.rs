//! Stack probes that also make room: functions that lower their caller's stack pointer by the number in a register.
//!
//! They loop over the pages, so no data flow finds what they do. Running them on a few numbers does.

use rustc_hash::FxHashMap;

use crate::Addr;
use crate::analysis::body::Body;
use crate::analysis::inputs::memory::Code;
use crate::ir::{self, Register, Width};
use crate::semantics::{Bits, Concrete, Interpreter, Memory, RegisterState, Value};

/// The most bytes of such a function.
const LARGEST: u32 = 128;
const MOST_STEPS: usize = 500;
/// Less than a page, and several pages.
const SIZES: [u64; 3] = [0x30, 0x2340, 0x1_2350];
const STACK: u64 = 0x7000_0ff0;
const RETURN_ADDRESS: u64 = 0x7123_4560;

/// Whole values by their addresses. What was not written is 0.
struct Words(FxHashMap<u64, Bits>);

/// The register by whose value the function lowers its caller's stack pointer, if it does.
pub(crate) fn allocated_register(code: &Code, body: &Body) -> Option<Register> {
    let is_small = body.blocks.iter().map(|block| u64::from(block.size)).sum::<u64>() <= LARGEST.into();
    if !is_small || body.blocks.len() < 2 || body.blocks.iter().any(|block| block.ends_in_call()) {
        return None;
    }
    let abi = code.architecture.abi();
    let lowers = |registers: &[Register], size: u64| stack_after(code, body, registers, size) == Some(STACK - size);
    let general = &abi.registers[..abi.general];
    let candidates = if lowers(general, SIZES[0]) { general } else { &[] };
    candidates.iter().copied().find(|register| SIZES.iter().all(|size| lowers(&[*register], *size)))
}

/// The stack pointer when the function has returned from a call with `size` in `registers`, and 0 in all others.
fn stack_after(code: &Code, body: &Body, given: &[Register], size: u64) -> Option<u64> {
    let (architecture, stack_pointer) = (code.architecture, code.architecture.stack_pointer());
    let (top, back) = (STACK - code.return_size() as u64, Bits::new(RETURN_ADDRESS, stack_pointer.width()));
    let mut registers = RegisterState::new(architecture.registers());
    for cell in architecture.registers().cells() {
        let value = match *cell {
            cell if cell == stack_pointer => top,
            cell if Some(cell) == architecture.abi().link => RETURN_ADDRESS,
            cell if given.contains(&cell) => size,
            _ => 0,
        };
        registers.initialize(&mut Concrete, *cell, Bits::new(value, cell.width()));
    }
    let (mut memory, mut addr) = (Words([(top, back)].into_iter().collect()), body.entry);
    let (mut interpreter, mut lifted) = (Interpreter::new(), ir::Code::default());
    for _ in 0..MOST_STEPS {
        if addr.0 == RETURN_ADDRESS {
            return registers.peek(&mut Concrete, stack_pointer).as_constant();
        }
        body.blocks.iter().find(|block| block.span().contains(addr))?;
        code.lift(addr, &mut lifted);
        addr = match interpreter.run(&lifted, &mut Concrete, &mut registers, &mut memory).exits.first() {
            Some(exit) => Addr(exit.target.as_constant().filter(|_| exit.condition.is_none())?),
            None => addr + code.decode(addr)?.size.into(),
        };
    }
    None
}

impl Memory<Concrete> for Words {
    fn read(&mut self, _: &mut Concrete, address: &Bits, width: Width) -> Bits {
        let held = address.as_constant().and_then(|addr| self.0.get(&addr)).filter(|value| value.width() == width);
        held.copied().unwrap_or(Bits::new(0, width))
    }

    fn write(&mut self, _: &mut Concrete, address: &Bits, value: Bits) {
        self.0.extend(address.as_constant().map(|addr| (addr, value)));
    }
}
