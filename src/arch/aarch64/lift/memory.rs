//! Loads and stores of one register or a pair, general or vector.

use super::{Form, Lifter, form};
use crate::ir::{Value, Vector, Width};

pub(super) const FORMS: &[Form] = &[
    form("11111001 10", |_| ()), // prfm
    form("..111.01", |it| it.single(it.base() + (u64::from(it.word.field(10, 12)) << it.word.scale()))), // ldr, str
    form("..101.0", |it| it.pair()), // ldp, stp, ldnp, stnp, ldpsw
    form("11111000 100", |_| ()), // prfum
    form("11111000 101 ......... 10", |_| ()), // prfm: register
    form("..111.00 ..0 ......... .0", |it| it.single(it.base() + it.word.signed_field(12, 9))), // ldur, ldtr
    form("..111.00 ..0 ......... .1", |it| it.single_indexed()), // ldr, str: pre- and post-indexed
    form("..111.00 ..1 ......... 10", |it| it.single_with_register()), // ldr, str: register
    form("11011000", |_| ()),    // prfm: literal
    form("..011.00", |it| it.literal()), // ldr, ldrsw
    form("..011001 ..0 ......... 00", |it| it.single(it.base() + it.word.signed_field(12, 9))), // ldapur, stlur
    form("11111000 ..1 ......... .1", |it| it.load_authenticated()), // ldraa, ldrab
];

impl<'a> Lifter<'a> {
    fn single(&self, address: Value<'a>) {
        let (word, scale) = (self.word, self.word.scale());
        if word.bit(23) && !word.bit(26) {
            self.result(self.ir.load(address, 8 << scale).signed_resize(if word.bit(22) { 32 } else { 64 }));
        } else if word.bit(22) {
            self.receive(word.rd(), self.load(address, scale));
        } else {
            self.store(address, word.rd(), scale);
        }
    }

    fn single_indexed(&self) {
        let base = self.base();
        let moved = base + self.word.signed_field(12, 9);
        self.single(if self.word.bit(11) { moved } else { base });
        self.write_or_stack(self.word.rn(), moved);
    }

    fn single_with_register(&self) {
        self.single(self.base() + self.extended(64, self.word.field(12, 1) * self.word.scale()));
    }

    fn literal(&self) {
        match self.word.bit(31) && !self.word.bit(26) {
            true => self.result(self.ir.load(self.target(), 32).signed_resize(64)),
            false => self.receive(self.word.rd(), self.load(self.target(), 2 + self.word.field(30, 2))),
        }
    }

    fn load_authenticated(&self) {
        let address = self.base() + self.word.authenticated_offset();
        self.result(self.ir.load(address, 64));
        if self.word.bit(11) {
            self.write_or_stack(self.word.rn(), address);
        }
    }

    fn pair(&self) {
        let (word, scale, base) = (self.word, self.word.pair_scale(), self.base());
        let moved = base + (word.signed_field(15, 7) << scale);
        let first = if word.field(23, 2) == 1 { base } else { moved };
        for (number, address) in [(word.rd(), first), (word.ra(), first + (1 << scale))] {
            if !word.bit(22) {
                self.store(address, number, scale);
            } else if word.bit(30) && !word.bit(26) {
                self.write(number, self.ir.load(address, 32).signed_resize(64));
            } else {
                self.receive(number, self.load(address, scale));
            }
        }
        if word.bit(23) {
            self.write_or_stack(word.rn(), moved);
        }
    }

    /// The `1 << scale` bytes at `address`.
    fn load(&self, address: Value<'a>, scale: u32) -> Vector<'a> {
        let (count, width) = pieces(scale);
        Vector::from_lanes(count, |cell| self.ir.load(address + self.offset_of(cell, count), width))
    }

    /// Sets a register of the kind that the instruction loads.
    fn receive(&self, number: u32, value: Vector<'a>) {
        if self.word.bit(26) { self.write_vector(number, value) } else { self.write(number, value.cells()[0]) }
    }

    fn store(&self, address: Value<'a>, number: u32, scale: u32) {
        let (count, width) = pieces(scale);
        for cell in 0..count {
            let value = if self.word.bit(26) { self.lane(number, cell, width) } else { self.read(number, width) };
            self.ir.store(address + self.offset_of(cell, count), value);
        }
    }

    /// Where a cell lies in memory. A `q` register moves as one number of 128 bits.
    fn offset_of(&self, cell: usize, count: usize) -> u64 {
        self.data_order.lowest_bit(cell as u8, 1, count as u8).into()
    }
}

/// The number and width of the accesses that move `1 << scale` bytes.
fn pieces(scale: u32) -> (usize, Width) {
    if scale > 3 { (2, 64) } else { (1, 8 << scale) }
}
