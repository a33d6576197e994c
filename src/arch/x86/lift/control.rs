//! Jumps, calls, returns, system calls and traps.

use iced_x86::Mnemonic::*;
use iced_x86::{Code, OpKind};

use super::{Lifted, Lifter};
use crate::arch::x86::registers::{ACCUMULATOR, COUNTER, DATA};
use crate::ir::{ExitKind, TrapKind, Value, Width};

/// The interrupt by which 32-bit programs call Linux and the BSDs.
const SYSTEM_CALL_VECTOR: u8 = 0x80;

impl<'a> Lifter<'a> {
    pub(super) fn control(&self) -> Lifted {
        let (ir, instruction) = (self.ir, self.instruction);
        match self.mnemonic() {
            Jmp if !instruction.is_jmp_far() && !instruction.is_jmp_far_indirect() => {
                ir.exit(self.target(), ExitKind::Jump);
            }
            Jo | Jno | Jb | Jae | Je | Jne | Jbe | Ja | Js | Jns | Jp | Jnp | Jl | Jge | Jle | Jg => {
                ir.jump_if(self.condition(), self.target());
            }
            Call if instruction.is_call_near() || instruction.is_call_near_indirect() => {
                let target = self.target();
                self.push(ir.constant(instruction.next_ip(), self.pushed_width(1)));
                ir.exit(target, ExitKind::Call);
            }
            Ret => {
                let arguments = if instruction.op_count() == 1 { instruction.immediate(0) } else { 0 };
                let width = (instruction.stack_pointer_increment() as u64 - arguments) as Width * 8;
                ir.exit(self.pop(width, arguments).resize(self.registers.width()), ExitKind::Return);
            }
            Jcxz => self.jump_if_no_count(16),
            Jecxz => self.jump_if_no_count(32),
            Jrcxz => self.jump_if_no_count(64),
            Loop | Loope | Loopne => {
                let counter = self.general(COUNTER, loop_counter_width(instruction.code()));
                let count = ir.get(counter) - 1;
                self.set(counter, count);
                let more = !count.equal(0);
                ir.jump_if(if self.mnemonic() == Loop { more } else { more & self.condition() }, self.target());
            }
            Syscall if self.registers.width() == 64 => {
                self.system_call(&[ACCUMULATOR, 11]);
                ir.set(self.registers.general(COUNTER), self.pointer(instruction.next_ip()));
            }
            Syscall | Sysenter => self.system_call(&[ACCUMULATOR, COUNTER, DATA]),
            Int if instruction.immediate8() == SYSTEM_CALL_VECTOR => self.system_call(&[ACCUMULATOR]),
            Int if instruction.immediate8() == 3 => ir.trap(TrapKind::Breakpoint),
            Int3 | Int1 => ir.trap(TrapKind::Breakpoint),
            INVALID | Ud0 | Ud1 | Ud2 | Hlt => ir.trap(TrapKind::Illegal),
            _ => return None,
        }
        Some(())
    }

    fn target(&self) -> Value<'a> {
        match self.instruction.op0_kind() {
            OpKind::Register | OpKind::Memory => self.read(0).resize(self.registers.width()),
            _ => self.pointer(self.instruction.near_branch_target()),
        }
    }

    fn jump_if_no_count(&self, width: Width) {
        self.ir.jump_if(self.ir.get(self.general(COUNTER, width)).equal(0), self.target());
    }

    fn system_call(&self, clobbered: &[usize]) {
        self.ir.system_call();
        clobbered.iter().for_each(|&number| self.ir.clobber(self.registers.general(number)));
    }
}

fn loop_counter_width(code: Code) -> Width {
    use Code::*;
    match code {
        Loop_rel8_16_CX | Loop_rel8_32_CX | Loope_rel8_16_CX | Loope_rel8_32_CX | Loopne_rel8_16_CX
        | Loopne_rel8_32_CX => 16,
        Loop_rel8_16_RCX | Loop_rel8_64_RCX | Loope_rel8_16_RCX | Loope_rel8_64_RCX | Loopne_rel8_16_RCX
        | Loopne_rel8_64_RCX => 64,
        _ => 32,
    }
}
