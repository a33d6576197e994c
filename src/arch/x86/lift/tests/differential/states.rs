//! The state of a trial, and random values that favour the edges of each type.

use fastrand::Rng;

use crate::arch::x86::registers::Registers;
use crate::ir::{Register, Width, fraction_width, mask};

pub(super) const MEMORY_SIZE: usize = 2048;

/// Where the instruction and the memory of a trial lie. Both are in reach of 32-bit addresses.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub code: u64,
    pub memory: u64,
}

#[derive(Clone)]
pub(super) struct State {
    pub registers: Registers,
    pub cells: Vec<u64>,
    pub memory: [u8; MEMORY_SIZE],
}

/// How an instruction ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Ending {
    At(u64),
    DivideError,
    Breakpoint,
    Illegal,
    Fault,
}

/// What the lanes of a random cell are.
#[derive(Clone, Copy)]
pub(super) enum Lanes {
    Integers(Width),
    Floats(Width),
    /// Few different letters, so that strings match, and seldom 0.
    Letters(Width),
}

impl State {
    pub fn zeros(registers: Registers) -> State {
        State { registers, cells: vec![0; registers.dictionary().cells().len()], memory: [0; MEMORY_SIZE] }
    }

    /// Noise everywhere, so that any write shows. The control registers have their initial values.
    pub fn random(registers: Registers, random: &mut Rng) -> State {
        let mut state = State::zeros(registers);
        registers.dictionary().cells().iter().for_each(|&cell| state.set(cell, random.u64(..)));
        random.fill(&mut state.memory);
        state.set(registers.mxcsr_changes(), 0);
        state.set(registers.fcw_changes(), 0);
        state
    }

    pub fn get(&self, register: Register) -> u64 {
        self.cells[register.cell()] >> register.offset() & mask(register.width())
    }

    pub fn set(&mut self, register: Register, value: u64) {
        let (cell, bits) = (&mut self.cells[register.cell()], mask(register.width()) << register.offset());
        *cell = *cell & !bits | value << register.offset() & bits;
    }

    pub fn load(&self, offset: usize, size: usize) -> u64 {
        let mut bytes = [0; 8];
        bytes[..size].copy_from_slice(&self.memory[offset..offset + size]);
        u64::from_le_bytes(bytes)
    }

    pub fn store(&mut self, offset: usize, size: usize, value: u64) {
        self.memory[offset..offset + size].copy_from_slice(&value.to_le_bytes()[..size]);
    }

    pub fn name(&self, cell: usize) -> &'static str {
        let names = self.registers.dictionary();
        names.name(names.cells()[cell]).unwrap()
    }
}

impl Lanes {
    pub fn cell(self, random: &mut Rng) -> u64 {
        let (Lanes::Integers(width) | Lanes::Floats(width) | Lanes::Letters(width)) = self;
        let mut lane = || match self {
            Lanes::Integers(_) => integer(width, random),
            Lanes::Floats(_) => float(width, random),
            Lanes::Letters(_) if random.u8(..24) == 0 => 0,
            Lanes::Letters(_) => [1, 1, 1, 2, 3, mask(width)][random.usize(..6)],
        };
        (0..64 / width).fold(0, |cell, index| cell | lane() << (index * width))
    }
}

pub(super) fn integer(width: Width, random: &mut Rng) -> u64 {
    let power = 1u64 << random.u8(..width);
    let value = match random.u8(..12) {
        0 => 0,
        1 => u64::MAX,
        2 => 1 << (width - 1),
        3 => mask(width - 1),
        4 => random.i64(-2..3) as u64,
        5 => random.u64(..70),
        6 => power,
        7 => power - 1,
        8 => power.wrapping_neg(),
        _ => random.u64(..),
    };
    value & mask(width)
}

fn float(width: Width, random: &mut Rng) -> u64 {
    let fraction_width = fraction_width(width);
    let special = mask(width - 1 - fraction_width);
    let fraction = if random.u8(..4) == 0 { 0 } else { integer(fraction_width, random) };
    (random.u64(..2) << (width - 1)) | exponent(special, random) << fraction_width | fraction
}

/// The significand, and the sign and exponent, of an 80-bit number. A few lack the integer bit.
pub(super) fn extended(random: &mut Rng) -> [u64; 2] {
    let exponent = exponent(0x7fff, random);
    let fraction = if random.u8(..4) == 0 { 0 } else { integer(63, random) };
    let integer_bit = (exponent != 0) != (random.u8(..24) == 0);
    [u64::from(integer_bit) << 63 | fraction, random.u64(..2) << 15 | exponent]
}

/// A biased exponent, often near where an integer or a narrower format ends.
fn exponent(special: u64, random: &mut Rng) -> u64 {
    const LIMITS: [i64; 12] = [15, 31, 32, 52, 63, 64, 127, -127, -149, 1023, -1023, -1074];
    let unbiased = match random.u8(..10) {
        0 => return 0,
        1 => return special,
        2 => return [1, 2, special - 1, random.u64(..special)][random.usize(..4)],
        3 | 4 => LIMITS[random.usize(..LIMITS.len())] + random.i64(-1..2),
        5 => random.i64(-70..70),
        _ => random.i64(-2..4),
    };
    (special as i64 / 2 + unbiased).clamp(0, special as i64) as u64
}
