//! The forms of instructions, and for each trial an encoding with a state in which it can run.

use fastrand::Rng;
use iced_x86::CpuidFeature::{FPU, FPU287, FPU387};
use iced_x86::{
    Code as Form, Encoder, EncodingKind, Instruction, MemorySize, Mnemonic, OpCodeOperandKind as Kind, OpKind,
    Register as Named,
};

use super::states::{Lanes, Layout, State, extended, integer};
use super::{decode, operands};
use crate::arch::x86::registers::*;
use crate::ir::{Width, mask, signed};

// Where the memory operand and the stack lie in a trial's memory.
const OPERAND: usize = 0x200;
const STACK: usize = 0x600;

/// Every form that binq's decoder can give. It splits `fwait` from what follows.
pub(super) fn all(bitness: u32) -> impl Iterator<Item = Form> {
    Form::values().filter(move |form| {
        let info = form.op_code();
        let decoded = if bitness == 64 { info.intel_decoder64() } else { info.intel_decoder32() };
        let current = info.decoder_option() == 0 && form.encoding() != EncodingKind::MVEX;
        info.is_instruction() && info.is_available_in_mode(bitness) && decoded && current && !info.fwait()
    })
}

/// An instruction of `form` without any of the options that can keep it from being lifted.
pub(super) fn plain(form: Form, bitness: u32, random: &mut Rng) -> Instruction {
    let mut instruction = operands::instruction(form, bitness, bitness, 0x1000, random);
    instruction.set_rounding_control(iced_x86::RoundingControl::None);
    instruction.set_is_broadcast(false);
    instruction.set_memory_base(if bitness == 64 { Named::RAX } else { Named::EAX });
    if let Some((first, _)) = vector_index(form) {
        instruction.set_memory_index(first);
    }
    match instruction.mnemonic() {
        Mnemonic::Int => instruction.set_immediate8(3),
        Mnemonic::Vrndscaless | Mnemonic::Vrndscalesd | Mnemonic::Vrndscaleps | Mnemonic::Vrndscalepd => {
            instruction.set_immediate8(0);
        }
        _ => {}
    }
    instruction
}

/// The bytes of a random instruction of `form`, for which `state` is prepared; nothing if the operands clash.
pub(super) fn trial(form: Form, layout: Layout, state: &mut State, random: &mut Rng) -> Option<Vec<u8>> {
    let bitness = u32::from(state.registers.width());
    let address_size = if random.u8(..6) == 0 { bitness / 2 } else { bitness };
    let instruction = operands::instruction(form, bitness, address_size, layout.code, random);
    // The kernel throttles a locked access that straddles cache lines, and `xchg` is always locked.
    let misalignment = if random.bool() || form.mnemonic() == Mnemonic::Xchg { 0 } else { random.usize(..64) };
    let mut trial = Trial { instruction, layout, state, random, address_size, operand: OPERAND + misalignment };
    trial.fill();
    trial.suit_instruction();
    trial.aim()?;
    let mut encoder = Encoder::new(bitness);
    encoder.encode(&trial.instruction, layout.code).ok()?;
    let bytes = encoder.take_buffer();
    (decode(bitness, &bytes, layout.code).code() == form).then_some(bytes)
}

/// The first register and the lane width of the index of a gather or scatter.
fn vector_index(form: Form) -> Option<(Named, Width)> {
    form.op_code().op_kinds().iter().find_map(|kind| match kind {
        Kind::mem_vsib32x => Some((Named::XMM0, 32)),
        Kind::mem_vsib64x => Some((Named::XMM0, 64)),
        Kind::mem_vsib32y => Some((Named::YMM0, 32)),
        Kind::mem_vsib64y => Some((Named::YMM0, 64)),
        Kind::mem_vsib32z => Some((Named::ZMM0, 32)),
        Kind::mem_vsib64z => Some((Named::ZMM0, 64)),
        _ => None,
    })
}

struct Trial<'a> {
    instruction: Instruction,
    layout: Layout,
    state: &'a mut State,
    random: &'a mut Rng,
    address_size: u32,
    /// The offset of the memory operand in the trial's memory.
    operand: usize,
}

impl Trial<'_> {
    /// Gives edge cases to whatever the instruction is likely to read.
    fn fill(&mut self) {
        let (registers, lanes) = (self.state.registers, self.lanes());
        let element = (self.instruction.memory_size().element_size().clamp(1, 8).next_power_of_two() * 8) as Width;
        for number in 0..registers.general_count() {
            let width = if self.random.bool() { element } else { registers.width() };
            self.state.set(registers.general(number), Lanes::Integers(width).cell(self.random));
        }
        for (flag, _) in Flag::RFLAGS.into_iter().chain(Flag::X87_STATUS) {
            self.state.set(registers.flag(flag), self.random.u64(..));
        }
        for register in (0..self.instruction.op_count()).map(|operand| self.instruction.op_register(operand)) {
            if register.is_k() {
                self.state.set(registers.named(register), Lanes::Integers(8 << self.random.u8(..4)).cell(self.random));
            } else if register.is_vector_register() {
                for cell in 0..register.size() / 8 {
                    self.state.set(registers.vector(register.number(), cell), lanes.cell(self.random));
                }
            }
        }
        for cell in 0..self.instruction.memory_size().size().clamp(8, 64) / 8 {
            self.state.store(self.operand + 8 * cell, 8, lanes.cell(self.random));
        }
        if self.instruction.cpuid_features().iter().any(|feature| matches!(feature, FPU | FPU287 | FPU387)) {
            self.fill_x87();
        }
        if self.instruction.is_stack_instruction() {
            for (number, offset) in [(STACK_POINTER, STACK), (FRAME_POINTER, STACK + 0x100)] {
                self.state.set(registers.general(number), self.layout.memory + offset as u64);
                self.state.store(offset, 8, integer(registers.width(), self.random));
            }
        }
        for segment in [Named::FS, Named::GS] {
            self.state.set(registers.segment_base(segment).unwrap(), self.layout.memory - self.random.u64(..0x8000));
        }
    }

    fn lanes(&mut self) -> Lanes {
        let size = self.instruction.memory_size();
        let compares_text = format!("{:?}", self.instruction.mnemonic()).contains("str");
        match size.element_type() {
            _ if compares_text => Lanes::Letters(8 << (self.instruction.immediate8() & 1)),
            MemorySize::Float32 => Lanes::Floats(32),
            MemorySize::Float64 => Lanes::Floats(64),
            _ if matches!(size.element_size(), 1 | 2 | 4 | 8) && self.random.u8(..4) > 0 => {
                Lanes::Integers(size.element_size() as Width * 8)
            }
            _ => Lanes::Integers(8 << self.random.u8(..4)),
        }
    }

    fn fill_x87(&mut self) {
        let registers = self.state.registers;
        let mut number = extended(self.random);
        if self.instruction.memory_size() == MemorySize::Float80 {
            self.state.store(self.operand, 8, number[0]);
            self.state.store(self.operand + 8, 2, number[1]);
        }
        let first = number;
        for depth in 0..8 {
            registers.x87(depth).into_iter().zip(number).for_each(|(cell, value)| self.state.set(cell, value));
            // Numbers close to the first make sums cancel and comparisons tie.
            let close = [first[0] ^ self.random.u64(..2), first[1] ^ self.random.u64(..2) << 15];
            number = if self.random.u8(..5) == 0 { close } else { extended(self.random) };
        }
        self.state.set(registers.x87_top(), self.random.u64(..));
        let precision = [0, 0, 1, 3][self.random.usize(..4)];
        self.state.set(registers.fcw_changes(), self.random.u64(..4) << 10 | precision << 8);
    }

    /// Steers the instructions that random values would make fault, or would lead down one path only.
    fn suit_instruction(&mut self) {
        use Mnemonic::*;
        let registers = self.state.registers;
        let [accumulator, counter, data] = [ACCUMULATOR, COUNTER, DATA].map(|number| registers.general(number));
        let size = self.instruction.memory_size().size();
        match self.instruction.mnemonic() {
            // `getpid` is the only system call that a trial makes.
            Syscall => self.state.set(accumulator, 39),
            Int => {
                self.instruction.set_immediate8(if self.random.bool() && registers.width() == 32 { 0x80 } else { 3 });
                self.state.set(accumulator, 20);
            }
            Div | Idiv if self.random.bool() => {
                let width = size as Width * 8;
                let high = if size == 1 { accumulator.part(8, 8) } else { data.part(0, width) };
                self.state.set(high, (signed(self.state.get(accumulator), width) >> 63) as u64);
            }
            Cmpxchg | Cmpxchg8b | Cmpxchg16b if self.random.bool() => {
                let half = if self.instruction.mnemonic() == Cmpxchg { size } else { size / 2 };
                self.state.store(self.operand, half, self.state.get(accumulator));
                self.state.store(self.operand + half, half, self.state.get(data));
            }
            Bt | Bts | Btr | Btc if self.instruction.op1_kind() == OpKind::Register => {
                self.state.set(registers.named(self.instruction.op1_register()), self.random.i64(-999..999) as u64);
            }
            Loop | Loope | Loopne | Jcxz | Jecxz | Jrcxz => {
                self.state.set(counter.part(0, registers.width() >> self.random.u8(..2)), self.random.u64(..3));
            }
            // The processor checks that the new top of the stack is writable.
            Enter => self.instruction.set_immediate16(self.random.u16(..0x200)),
            Ldmxcsr | Vldmxcsr => self.state.store(self.operand, 4, self.random.u64(..0x400) << 6),
            Fxrstor | Fxrstor64 => self.state.store(self.operand + 24, 4, self.random.u64(..0x400) << 6),
            Vrndscaless | Vrndscalesd | Vrndscaleps | Vrndscalepd => {
                self.instruction.set_immediate8(self.random.u8(..20))
            }
            Pcmpestri | Pcmpestrm | Vpcmpestri | Vpcmpestrm if self.random.bool() => {
                [accumulator, data].into_iter().for_each(|it| self.state.set(it, self.random.i64(-18..18) as u64));
            }
            _ => {}
        }
    }

    /// Chooses how the memory operand is addressed, and sets registers so that the address is that of `operand`.
    fn aim(&mut self) -> Option<()> {
        let (registers, width) = (self.state.registers, self.address_size as Width);
        let target = self.layout.memory + self.operand as u64;
        // With 16 bits, only a segment's base brings the memory in reach.
        let segment = [Named::FS, Named::GS, Named::None][self.random.usize(..if width == 16 { 2 } else { 12 }).min(2)];
        let offset = target - registers.segment_base(segment).map_or(0, |base| self.state.get(base));
        let general = |number: usize| registers.general(number).part(0, width);
        let kinds = self.instruction.op_code().op_kinds();
        if kinds.iter().any(|kind| matches!(kind, Kind::seg_rSI | Kind::seg_rDI | Kind::es_rDI)) {
            self.instruction.set_segment_prefix(segment);
            self.state.set(general(SOURCE), offset);
            self.state.set(general(DESTINATION), if kinds.contains(&Kind::seg_rDI) { offset } else { target + 0x100 });
            self.state.set(general(COUNTER), self.random.u64(..5));
            if self.state.get(general(COUNTER)) == 0 {
                // Processors differ in whether a repetition that does nothing clears the upper halves.
                for number in [COUNTER, SOURCE, DESTINATION] {
                    self.state.set(registers.general(number), self.state.get(general(number)));
                }
            }
            // Runs of equal elements let a repeated comparison go on.
            if self.random.bool() {
                let letter = self.random.u8(..);
                self.state.set(registers.general(ACCUMULATOR), u64::from_le_bytes([letter; 8]));
                self.state.memory[self.operand - 8..self.operand + 0x110].fill(letter);
            }
        } else if self.instruction.op_kinds().any(|kind| kind == OpKind::Memory) {
            self.instruction.set_segment_prefix(segment);
            self.aim_operand(offset)?;
        }
        Some(())
    }

    fn aim_operand(&mut self, offset: u64) -> Option<()> {
        let (registers, width) = (self.state.registers, self.address_size as Width);
        let (form, count) = (self.instruction.code(), registers.general_count() as u32);
        let kinds = form.op_code().op_kinds();
        let first = if width == 64 { Named::RAX } else { Named::EAX };
        let (mut base, mut index) = (first + self.random.u32(..count), first + self.random.u32(..count));
        let mut scale = 1 << self.random.u32(..4);
        let mut displacement = i64::from([0, self.random.i8(..).into(), self.random.i32(..)][self.random.usize(..3)]);
        match self.random.u8(..8) {
            _ if kinds.contains(&Kind::mem_offs) => (base, index) = (Named::None, Named::None),
            _ if kinds.contains(&Kind::seg_rBX_al) => {
                base = [Named::BX, Named::EBX, Named::RBX][width.ilog2() as usize - 4];
                (index, scale, displacement) = (Named::AL, 1, 0);
            }
            _ if width == 16 => {
                (base, index, scale, displacement) = (Named::BX, Named::SI, 1, signed(displacement as u64, 16))
            }
            0 if registers.width() == 64 => {
                (base, index) = (if width == 64 { Named::RIP } else { Named::EIP }, Named::None)
            }
            1 => base = Named::None,
            2..5 => index = Named::None,
            _ => {}
        }
        // A register with two roles could send an access anywhere in the child.
        let is = |a: Named, b: Named| a.is_gpr() && a.full_register() == b.full_register();
        let is_position = |register| {
            let tests_bit = matches!(form.mnemonic(), Mnemonic::Bt | Mnemonic::Bts | Mnemonic::Btr | Mnemonic::Btc);
            tests_bit && is(register, self.instruction.op1_register())
        };
        let far_from_operand = index != Named::None || displacement.abs() > 128;
        let loses_stack = self.instruction.is_stack_instruction() && is(base, Named::RSP) && far_from_operand;
        if is(base, index) || is_position(base) || is_position(index) || loses_stack {
            return None;
        }
        let mut scaled = 0;
        if let Some((first, lane_width)) = vector_index(form) {
            index = first + self.random.u32(..count);
            for bit in (0..index.size() * 8).step_by(lane_width.into()) {
                let lane = registers.vector(index.number(), bit / 64).part((bit % 64) as u8, lane_width);
                self.state.set(lane, self.random.i64(-30..30) as u64);
            }
        } else if index == Named::None {
            scale = 1;
        } else {
            if !base.is_gpr() {
                self.state.set(registers.named(index), self.random.i64(-99..99) as u64);
            }
            scaled = self.state.get(registers.named(index)).wrapping_mul(scale.into());
        }
        if base.is_gpr() {
            self.state.set(registers.named(base), offset.wrapping_sub(scaled).wrapping_sub(displacement as u64));
        } else {
            displacement = offset.wrapping_sub(scaled) as i64;
        }
        let instruction = &mut self.instruction;
        instruction.set_memory_base(base);
        instruction.set_memory_index(index);
        instruction.set_memory_index_scale(scale);
        instruction.set_memory_displacement64(displacement as u64 & mask(width));
        instruction.set_memory_displ_size(if base.is_gpr() {
            (displacement != 0).into()
        } else {
            self.address_size / 8
        });
        let lockable = form.op_code().can_use_lock_prefix() && self.operand == OPERAND;
        instruction.set_has_lock_prefix(lockable && self.random.bool());
        Some(())
    }
}
