//! The state that a trial starts from or ends in, and what the IR makes of it.

use fastrand::Rng;

use crate::arch::aarch64::registers::{self, DICTIONARY, FLAGS, THREAD_POINTER};
use crate::ir::{Code, Register, TrapKind, Width, fraction_width, mask};
use crate::semantics::{Bits, Concrete, Interpreter, Memory, Registers, Value};

// `runner.c` has the same four numbers.
pub(super) const CELLS: usize = 104;
pub(super) const WINDOW_SIZE: usize = 128;
/// Where the instruction runs, in the middle of the memory that windows may lie in.
pub(super) const CODE: u64 = 0x13_5790_0800;
pub(super) const REACH: u64 = 0x20_0800;

/// Every register, and a window of memory.
#[derive(Clone)]
pub(super) struct Machine {
    pub cells: Cells,
    pub window: Window,
}

#[derive(Clone)]
pub(super) struct Cells {
    pub values: [u64; CELLS],
    pub undefined: [u64; CELLS],
}

#[derive(Clone)]
pub(super) struct Window {
    pub start: u64,
    /// Nothing for a byte that is undefined.
    pub bytes: [Option<u8>; WINDOW_SIZE],
    /// The first address that was accessed outside the window.
    pub stray: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Ending {
    At(u64),
    Illegal,
    Breakpoint,
    Fault,
}

impl Machine {
    /// All lanes are of one kind, and some values recur, so that edge cases meet each other.
    pub fn random(random: &mut Rng) -> Machine {
        let (width, floats) =
            [(8, false), (16, false), (32, false), (64, false), (32, true), (64, true)][random.usize(..6)];
        let lane = |random: &mut Rng| if floats { float(random, width) } else { integer(random, width) };
        let pool: [u64; 12] = std::array::from_fn(|_| lane(random));
        let mut cell =
            || (0..64 / width).fold(0, |cell: u64, _| cell.rotate_left(width.into()) | pool[random.usize(..12)]);
        let mut values = [0; CELLS];
        values[registers::vector(0, 0).cell()..].fill_with(&mut cell);
        let mut numbers: [u64; 10] = std::array::from_fn(|index| integer(random, if index < 7 { 64 } else { 32 }));
        numbers[9] |= random.u64(..) << 32;
        values[..32].fill_with(|| numbers[random.usize(..10)]);
        values[THREAD_POINTER.cell()] = random.u64(..);
        FLAGS.iter().for_each(|flag| values[flag.cell()] = random.u64(..2));
        let mut bytes = [None; WINDOW_SIZE];
        for chunk in bytes.chunks_mut(8) {
            let number = if random.bool() { random.u64(..) } else { numbers[random.usize(..10)] };
            chunk.copy_from_slice(&number.to_le_bytes().map(Some));
        }
        let window = Window { start: CODE + REACH - 0x1000, bytes, stray: None };
        Machine { cells: Cells { values, undefined: [0; CELLS] }, window }
    }

    pub fn run(&mut self, code: &Code) -> Ending {
        let mut interpreter = Interpreter::new();
        let outcome = interpreter.run(code, &mut Concrete, &mut self.cells, &mut self.window);
        match (outcome.traps.first().map(|trap| trap.kind), outcome.exits.first()) {
            (Some(TrapKind::Breakpoint), _) => Ending::Breakpoint,
            (Some(_), _) => Ending::Illegal,
            (None, Some(exit)) => Ending::At(exit.target.value()),
            (None, None) => Ending::At(CODE + 4),
        }
    }

    pub fn is_defined(&self) -> bool {
        self.cells.undefined == [0; CELLS] && !self.window.bytes.contains(&None)
    }

    /// The first defined bits that are not as in `real`.
    pub fn difference(&self, real: &Machine) -> Option<String> {
        let (ours, theirs) = (&self.cells.values, &real.cells.values);
        if let Some(cell) = (0..CELLS).find(|&cell| (ours[cell] ^ theirs[cell]) & !self.cells.undefined[cell] != 0) {
            let name = DICTIONARY.name(DICTIONARY.cells()[cell]).unwrap();
            return Some(format!("{name} becomes {:x} and not {:x}", ours[cell], theirs[cell]));
        }
        let mut bytes = self.window.bytes.iter().zip(&real.window.bytes);
        let offset = bytes.position(|(ours, theirs)| ours.is_some() && ours != theirs)?;
        Some(format!("byte {offset} of the window differs"))
    }
}

impl Registers<Concrete> for Cells {
    fn read(&mut self, _: &mut Concrete, register: Register) -> Bits {
        Bits::new(self.values[register.cell()] >> register.offset(), register.width())
    }

    fn write(&mut self, _: &mut Concrete, register: Register, value: Bits) {
        let (cell, offset) = (register.cell(), register.offset());
        self.values[cell] = self.values[cell] & !(mask(register.width()) << offset) | value.value() << offset;
        self.undefined[cell] |= value.undefined() << offset;
    }
}

impl Window {
    fn place(&mut self, address: u64, width: Width) -> &mut [Option<u8>] {
        let (offset, size) = (address.wrapping_sub(self.start) as usize, usize::from(width / 8));
        if offset > WINDOW_SIZE - size {
            self.stray.get_or_insert(address);
            return &mut [];
        }
        &mut self.bytes[offset..offset + size]
    }
}

impl Memory<Concrete> for Window {
    fn read(&mut self, _: &mut Concrete, address: &Bits, width: Width) -> Bits {
        let bytes = self.place(address.value(), width).iter().rev();
        Bits::new(bytes.fold(0, |number, byte| number << 8 | u64::from(byte.unwrap())), width)
    }

    fn write(&mut self, _: &mut Concrete, address: &Bits, value: Bits) {
        let Some(address) = address.as_constant() else { return self.bytes.fill(None) };
        for (index, byte) in self.place(address, value.width()).iter_mut().enumerate() {
            *byte = value.as_constant().map(|value| value.to_le_bytes()[index]);
        }
    }
}

fn integer(random: &mut Rng, width: Width) -> u64 {
    let nudge = random.i64(-1..=1);
    mask(width)
        & match random.u8(..8) {
            0 => nudge as u64,
            1 => (1u64 << (width - 1)).wrapping_add_signed(nudge),
            2 => (1u64 << random.u8(..width)).wrapping_add_signed(nudge),
            // Distances to shift by, and indexes of tables.
            3 => random.i64(-2 - i64::from(width)..=i64::from(width) + 2) as u64,
            4 => random.u64(..70),
            _ => random.u64(..),
        }
}

fn float(random: &mut Rng, width: Width) -> u64 {
    let encode = |number: f64| if width == 32 { (number as f32).to_bits().into() } else { number.to_bits() };
    let (infinity, fraction) = (encode(f64::INFINITY), random.u64(..) & mask(fraction_width(width)));
    let magnitude = match random.u8(..12) {
        0 | 1 => 0,
        2 => infinity,
        3 | 4 => infinity | fraction,
        5 => [fraction, 1, infinity - 1][random.usize(..3)],
        // Ties, and the limits of integers.
        6 | 7 => encode(f64::from(random.u8(..20)) / 2.0),
        8 => encode(2f64.powi([31, 32, 63, 64][random.usize(..4)])).wrapping_add_signed(random.i64(-1..=1)),
        9 | 10 => encode(2f64.powi(random.i32(-30..40))) | fraction,
        _ => random.u64(..infinity),
    };
    magnitude | random.u64(..2) << (width - 1)
}
