//! String instructions. A repeated one does one element, and jumps to itself while there are more.

use iced_x86::Mnemonic::*;
use iced_x86::{OpKind, Register as Named};

use super::{Lifted, Lifter};
use crate::arch::x86::registers::{COUNTER, DESTINATION, Flag, SOURCE};
use crate::ir::{Register, Value};

impl<'a> Lifter<'a> {
    pub(super) fn string(&self) -> Lifted {
        let compares = match self.mnemonic() {
            Movsb | Movsw | Movsd | Movsq | Stosb | Stosw | Stosd | Stosq | Lodsb | Lodsw | Lodsd | Lodsq => false,
            Cmpsb | Cmpsw | Cmpsd | Cmpsq | Scasb | Scasw | Scasd | Scasq => true,
            _ => return None,
        };
        let (ir, instruction) = (self.ir, self.instruction);
        // The SSE instructions `movsd` and `cmpsd` have no cursor.
        let cursors = [self.cursor(0), self.cursor(1)];
        let address_width = cursors[0].or(cursors[1])?.0.width();

        let counter = self.general(COUNTER, address_width);
        let repeats = instruction.has_rep_prefix() || instruction.has_repne_prefix();
        if repeats {
            ir.jump_if(ir.get(counter).equal(0), self.pointer(instruction.next_ip()));
        }

        let address = |(register, segment)| self.linear(segment, ir.get(register));
        let element = |operand: u32| match cursors[operand as usize] {
            Some(cursor) => ir.load(address(cursor), self.width(operand)),
            None => self.read(operand),
        };
        match cursors[0] {
            _ if compares => _ = self.subtract(element(0), element(1)),
            Some(cursor) => ir.store(address(cursor), element(1)),
            None => self.write(0, element(1)),
        }

        let size = ir.constant(u64::from(self.width(0) / 8), address_width);
        let stride = self.flag(Flag::Direction).select(-size, size);
        for (register, _) in cursors.into_iter().flatten() {
            self.set(register, ir.get(register) + stride);
        }
        if repeats {
            self.repeat(counter, compares);
        }
        Some(())
    }

    /// The register and segment through which an operand walks memory.
    fn cursor(&self, operand: u32) -> Option<(Register, Named)> {
        let source = |width| Some((self.general(SOURCE, width), self.instruction.memory_segment()));
        let destination = |width| Some((self.general(DESTINATION, width), Named::ES));
        match self.instruction.op_kind(operand) {
            OpKind::MemorySegSI => source(16),
            OpKind::MemorySegESI => source(32),
            OpKind::MemorySegRSI => source(64),
            OpKind::MemoryESDI => destination(16),
            OpKind::MemoryESEDI => destination(32),
            OpKind::MemoryESRDI => destination(64),
            _ => None,
        }
    }

    fn repeat(&self, counter: Register, compares: bool) {
        let count = self.ir.get(counter) - 1;
        self.set(counter, count);
        let more: Value<'a> = match (compares, self.instruction.has_repne_prefix()) {
            (false, _) => !count.equal(0),
            (true, false) => !count.equal(0) & self.flag(Flag::Zero),
            (true, true) => !count.equal(0) & !self.flag(Flag::Zero),
        };
        self.ir.jump_if(more, self.pointer(self.instruction.ip()));
    }
}
