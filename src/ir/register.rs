//! Registers as bit ranges of cells, and the dictionary that names them.

use rustc_hash::FxHashMap;

use super::Width;

/// A range of bits in one of a processor's cells, which are at most 64 bits wide. `al`, `ah` and `rax` share a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Register {
    cell: u16,
    offset: u8,
    width: Width,
}

/// The names of one architecture's registers.
#[derive(Debug, Default)]
pub struct RegisterDictionary {
    cells: Vec<Register>,
    by_name: FxHashMap<Box<str>, Register>,
    names: FxHashMap<Register, Box<str>>,
}

impl Register {
    pub(crate) const fn new(cell: u16, offset: u8, width: Width) -> Register {
        Register { cell, offset, width }
    }

    /// The index of the cell that holds the register.
    pub const fn cell(self) -> usize {
        self.cell as usize
    }

    /// The position of the register's lowest bit in its cell.
    pub const fn offset(self) -> u8 {
        self.offset
    }

    /// The number of bits.
    pub const fn width(self) -> Width {
        self.width
    }

    /// The `width` bits from bit `offset` of this register.
    pub(crate) const fn part(self, offset: u8, width: Width) -> Register {
        Register { cell: self.cell, offset: self.offset + offset, width }
    }
}

impl RegisterDictionary {
    /// Names a register. Cells are declared in order, each by naming the whole of it first.
    pub(crate) fn declare(&mut self, name: &str, register: Register) {
        if register.cell() == self.cells.len() {
            self.cells.push(register);
        }
        self.by_name.insert(name.into(), register);
        self.names.entry(register).or_insert_with(|| name.into());
    }

    /// The register called `name`, in lower case.
    pub fn find(&self, name: &str) -> Option<Register> {
        self.by_name.get(name).copied()
    }

    /// The name of exactly this range of bits, if it has one.
    pub fn name(&self, register: Register) -> Option<&str> {
        self.names.get(&register).map(|name| &**name)
    }

    /// The whole of each cell, in order.
    pub fn cells(&self) -> &[Register] {
        &self.cells
    }
}
