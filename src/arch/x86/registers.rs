//! Where x86's registers lie among the IR's cells, and their names.

use std::sync::LazyLock;

use crate::ir::{Register, RegisterDictionary, Width};

// The general registers with a fixed role, by their number in the encoding.
pub(super) const ACCUMULATOR: usize = 0;
pub(super) const COUNTER: usize = 1;
pub(super) const DATA: usize = 2;
pub(super) const BASE: usize = 3;
pub(super) const STACK_POINTER: usize = 4;
pub(super) const FRAME_POINTER: usize = 5;
pub(super) const SOURCE: usize = 6;
pub(super) const DESTINATION: usize = 7;

/// The x87 control word that a process starts with.
pub(super) const INITIAL_FCW: u64 = 0x37f;
/// The SSE control register that a process starts with.
pub(super) const INITIAL_MXCSR: u64 = 0x1f80;

/// The cells of one vector register.
pub(super) const VECTOR_CELLS: usize = 8;

/// The registers of one mode. Cells that most code uses come first, so that a state can stay small.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Registers {
    width: Width,
}

/// A one-bit register: a flag, or a condition code of the x87.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Flag {
    Carry,
    Parity,
    Adjust,
    Zero,
    Sign,
    Overflow,
    Direction,
    C0,
    C1,
    C2,
    C3,
}

impl Flag {
    /// The flags of `rflags` with their positions in it.
    pub const RFLAGS: [(Flag, u8); 7] = [
        (Flag::Carry, 0),
        (Flag::Parity, 2),
        (Flag::Adjust, 4),
        (Flag::Zero, 6),
        (Flag::Sign, 7),
        (Flag::Direction, 10),
        (Flag::Overflow, 11),
    ];

    /// The condition codes with their positions in the x87 status word.
    pub const X87_STATUS: [(Flag, u8); 4] = [(Flag::C0, 8), (Flag::C1, 9), (Flag::C2, 10), (Flag::C3, 14)];
}

// The first cell of each group, counted from the end of the general registers.
const FLAGS: usize = 0;
const SEGMENT_BASES: usize = FLAGS + 11;
const CONTROLS: usize = SEGMENT_BASES + 2;
const X87_STACK: usize = CONTROLS + 3;
const MASKS: usize = X87_STACK + 16;
const VECTORS: usize = MASKS + 8;

impl Registers {
    pub fn of(bitness: u32) -> Registers {
        Registers { width: bitness as Width }
    }

    /// The width of an address and of a general register.
    pub fn width(self) -> Width {
        self.width
    }

    pub fn general_count(self) -> usize {
        if self.width == 64 { 16 } else { 8 }
    }

    pub fn vector_count(self) -> usize {
        if self.width == 64 { 32 } else { 8 }
    }

    /// The whole of a general register.
    pub fn general(self, number: usize) -> Register {
        Register::new(number as u16, 0, self.width)
    }

    /// The general or mask register that iced calls `register`.
    pub fn named(self, register: iced_x86::Register) -> Register {
        use iced_x86::Register::{AH, BH};
        if register.is_k() {
            return self.mask(register.number());
        }
        let offset = if (AH..=BH).contains(&register) { 8 } else { 0 };
        self.general(register.full_register().number()).part(offset, register.size() as Width * 8)
    }

    pub fn flag(self, flag: Flag) -> Register {
        self.cell(FLAGS + flag as usize, 1)
    }

    /// The base of `fs` or `gs`. Every other segment starts at 0.
    pub fn segment_base(self, segment: iced_x86::Register) -> Option<Register> {
        match segment {
            iced_x86::Register::FS => Some(self.cell(SEGMENT_BASES, self.width)),
            iced_x86::Register::GS => Some(self.cell(SEGMENT_BASES + 1, self.width)),
            _ => None,
        }
    }

    /// The bits in which `mxcsr` differs from [`INITIAL_MXCSR`], so that a state of zeros is that of a new process.
    pub fn mxcsr_changes(self) -> Register {
        self.cell(CONTROLS, 16)
    }

    /// The bits in which the x87 control word differs from [`INITIAL_FCW`].
    pub fn fcw_changes(self) -> Register {
        self.cell(CONTROLS + 1, 16)
    }

    /// The number of the physical register that is `st0`. Only the status word shows it.
    pub fn x87_top(self) -> Register {
        self.cell(CONTROLS + 2, 3)
    }

    /// The significand, and the sign and exponent, of the x87 register `depth` below the top of the stack.
    pub fn x87(self, depth: usize) -> [Register; 2] {
        [self.cell(X87_STACK + 2 * depth, 64), self.cell(X87_STACK + 2 * depth + 1, 16)]
    }

    pub fn mask(self, number: usize) -> Register {
        self.cell(MASKS + number, 64)
    }

    /// The 64 bits of a vector register from bit `64 * cell` up.
    pub fn vector(self, number: usize, cell: usize) -> Register {
        match cell {
            0..2 => self.cell(VECTORS + 2 * number + cell, 64),
            _ => self.cell(VECTORS + 2 * self.vector_count() + (VECTOR_CELLS - 2) * number + cell - 2, 64),
        }
    }

    pub fn dictionary(self) -> &'static RegisterDictionary {
        static LONG: LazyLock<RegisterDictionary> = LazyLock::new(|| Registers::of(64).declare());
        static PROTECTED: LazyLock<RegisterDictionary> = LazyLock::new(|| Registers::of(32).declare());
        if self.width == 64 { &LONG } else { &PROTECTED }
    }

    fn cell(self, index: usize, width: Width) -> Register {
        Register::new((self.general_count() + index) as u16, 0, width)
    }

    fn declare(self) -> RegisterDictionary {
        let mut names = RegisterDictionary::default();
        self.declare_general(&mut names);
        let flags = ["cf", "pf", "af", "zf", "sf", "of", "df", "c0", "c1", "c2", "c3"];
        for (index, name) in flags.into_iter().enumerate() {
            names.declare(name, self.cell(FLAGS + index, 1));
        }
        names.declare("fs_base", self.cell(SEGMENT_BASES, self.width));
        names.declare("gs_base", self.cell(SEGMENT_BASES + 1, self.width));
        names.declare("mxcsr_changes", self.mxcsr_changes());
        names.declare("fcw_changes", self.fcw_changes());
        names.declare("x87_top", self.x87_top());
        for depth in 0..8 {
            for (cell, register) in self.x87(depth).into_iter().enumerate() {
                names.declare(&format!("st{depth}.{cell}"), register);
            }
        }
        for number in 0..8 {
            names.declare(&format!("k{number}"), self.mask(number));
        }
        for cells in [0..2, 2..VECTOR_CELLS] {
            for (number, cell) in (0..self.vector_count()).flat_map(|it| cells.clone().map(move |cell| (it, cell))) {
                for (prefix, _) in [("xmm", 2), ("ymm", 4), ("zmm", 8)].into_iter().filter(|&(_, size)| cell < size) {
                    names.declare(&format!("{prefix}{number}.{cell}"), self.vector(number, cell));
                }
            }
        }
        names
    }

    fn declare_general(self, names: &mut RegisterDictionary) {
        let long = self.width == 64;
        for (number, name) in ["ax", "cx", "dx", "bx", "sp", "bp", "si", "di"].into_iter().enumerate() {
            let whole = self.general(number);
            if long {
                names.declare(&format!("r{name}"), whole);
            }
            names.declare(&format!("e{name}"), whole.part(0, 32));
            names.declare(name, whole.part(0, 16));
            if let Some(letter) = name.strip_suffix('x') {
                names.declare(&format!("{letter}l"), whole.part(0, 8));
                names.declare(&format!("{letter}h"), whole.part(8, 8));
            } else if long {
                names.declare(&format!("{name}l"), whole.part(0, 8));
            }
        }
        for number in 8..self.general_count() {
            for (suffix, width) in [("", 64), ("d", 32), ("w", 16), ("b", 8), ("l", 8)] {
                names.declare(&format!("r{number}{suffix}"), self.general(number).part(0, width));
            }
        }
    }
}
