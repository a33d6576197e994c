//! Moves, extensions and exchanges of integers, and the instructions that change nothing a program can see.

use iced_x86::Mnemonic::*;
use iced_x86::Register as Named;

use super::{Lifted, Lifter};
use crate::arch::x86::registers::{ACCUMULATOR, BASE, COUNTER, DATA, Flag};
use crate::ir::Width;

impl Lifter<'_> {
    pub(super) fn transfer(&self) -> Lifted {
        match self.mnemonic() {
            Mov | Movnti => self.write(0, self.read(1)),
            Movzx => self.write(0, self.read(1).resize(self.width(0))),
            Movsx | Movsxd => self.write(0, self.read(1).signed_resize(self.width(0))),
            Lea => self.write(0, self.offset().resize(self.width(0))),
            Movbe => self.write(0, self.read(1).swap_bytes()),
            Bswap if self.width(0) > 16 => self.write(0, self.read(0).swap_bytes()),
            Xlatb => self.set(self.general(ACCUMULATOR, 8), self.read(0)),
            Cbw => self.widen_accumulator(16),
            Cwde => self.widen_accumulator(32),
            Cdqe => self.widen_accumulator(64),
            Cwd => self.spread_sign(16),
            Cdq => self.spread_sign(32),
            Cqo => self.spread_sign(64),
            Cmovo | Cmovno | Cmovb | Cmovae | Cmove | Cmovne | Cmovbe | Cmova | Cmovs | Cmovns | Cmovp | Cmovnp
            | Cmovl | Cmovge | Cmovle | Cmovg => self.write(0, self.condition().select(self.read(1), self.read(0))),
            Seto | Setno | Setb | Setae | Sete | Setne | Setbe | Seta | Sets | Setns | Setp | Setnp | Setl | Setge
            | Setle | Setg => self.write(0, self.condition().resize(8)),
            Xchg => {
                let (a, b) = (self.read(0), self.read(1));
                self.write(0, b);
                self.write(1, a);
            }
            Cmpxchg => self.compare_exchange(),
            Cmpxchg8b => self.compare_exchange_pair(32),
            Cmpxchg16b => self.compare_exchange_pair(64),
            Rdfsbase => self.write(0, self.ir.get(self.registers.segment_base(Named::FS)?).resize(self.width(0))),
            Rdgsbase => self.write(0, self.ir.get(self.registers.segment_base(Named::GS)?).resize(self.width(0))),
            Wrfsbase => self.ir.set(self.registers.segment_base(Named::FS)?, self.read(0).resize(64)),
            Wrgsbase => self.ir.set(self.registers.segment_base(Named::GS)?, self.read(0).resize(64)),
            Nop | Endbr32 | Endbr64 | Pause | Lfence | Sfence | Mfence | Prefetchnta | Prefetcht0 | Prefetcht1
            | Prefetcht2 | Prefetch | Prefetchw | Clflush | Clflushopt | Clwb => {}
            _ => return None,
        }
        Some(())
    }

    fn widen_accumulator(&self, width: Width) {
        let half = self.ir.get(self.general(ACCUMULATOR, width / 2));
        self.set(self.general(ACCUMULATOR, width), half.signed_resize(width));
    }

    fn spread_sign(&self, width: Width) {
        let value = self.ir.get(self.general(ACCUMULATOR, width));
        self.set(self.general(DATA, width), value.signed_shift_right(u64::from(width - 1)));
    }

    fn compare_exchange(&self) {
        let accumulator = self.general(ACCUMULATOR, self.width(0));
        let (expected, found, replacement) = (self.ir.get(accumulator), self.read(0), self.read(1));
        self.subtract(expected, found);
        let equal = self.flag(Flag::Zero);
        if self.is_memory(0) {
            self.write(0, equal.select(replacement, found));
        } else {
            self.set_if(equal, self.register(0), replacement);
        }
        self.set_if(!equal, accumulator, found);
    }

    fn compare_exchange_pair(&self, width: Width) {
        let get = |number| self.ir.get(self.general(number, width));
        let addresses = [self.address(), self.address() + u64::from(width / 8)];
        let [low, high] = addresses.map(|address| self.ir.load(address, width));
        let equal = low.equal(get(ACCUMULATOR)) & high.equal(get(DATA));
        self.ir.store(addresses[0], equal.select(get(BASE), low));
        self.ir.store(addresses[1], equal.select(get(COUNTER), high));
        self.set_if(!equal, self.general(ACCUMULATOR, width), low);
        self.set_if(!equal, self.general(DATA, width), high);
        self.set_flag(Flag::Zero, equal);
    }
}
