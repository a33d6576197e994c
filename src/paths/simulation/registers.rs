//! The registers of a run. A run never forks, so they are a plain array.

use super::terms::{Terms, Tracked};
use crate::ir::{Register, RegisterDictionary, mask};
use crate::semantics::{Bits, Domain, Registers, Value};

#[derive(Clone)]
pub(super) struct RegisterFile(Vec<Tracked>);

impl RegisterFile {
    /// All of them are 0.
    pub fn new(dictionary: &RegisterDictionary) -> RegisterFile {
        RegisterFile(dictionary.cells().iter().map(|cell| Tracked::new(0, cell.width())).collect())
    }
}

impl Registers<Terms> for RegisterFile {
    #[inline]
    fn read(&mut self, terms: &mut Terms, register: Register) -> Tracked {
        terms.extract(&self.0[register.cell()], register.offset(), register.width())
    }

    #[inline]
    fn write(&mut self, terms: &mut Terms, register: Register, value: Tracked) {
        let (cell, low, end) = (&mut self.0[register.cell()], register.offset(), register.offset() + register.width());
        if register.width() == cell.width() {
            *cell = value;
        } else if cell.term.is_none() && value.term.is_none() {
            let merge = |old: u64, new: u64| old & !(mask(register.width()) << low) | new << low;
            let undefined = merge(cell.bits.undefined(), value.bits.undefined());
            cell.bits = Bits::partial(merge(cell.value(), value.value()), undefined, cell.width());
        } else {
            let mut whole = value;
            if low > 0 {
                let below = terms.extract(cell, 0, low);
                whole = terms.concat(&whole, &below);
            }
            if end < cell.width() {
                let above = terms.extract(cell, end, cell.width() - end);
                whole = terms.concat(&above, &whole);
            }
            *cell = whole;
        }
    }
}
