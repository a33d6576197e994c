//! Instructions on AVX-512's mask registers.

use iced_x86::Mnemonic::{self, *};

use super::{Lifted, Lifter};
use crate::ir::Width;

/// The forms of each instruction for 8, 16, 32 and 64 bits.
const FAMILIES: [[Mnemonic; 4]; 13] = [
    [Kmovb, Kmovw, Kmovd, Kmovq],
    [Kortestb, Kortestw, Kortestd, Kortestq],
    [Ktestb, Ktestw, Ktestd, Ktestq],
    [Kandb, Kandw, Kandd, Kandq],
    [Kandnb, Kandnw, Kandnd, Kandnq],
    [Korb, Korw, Kord, Korq],
    [Kxorb, Kxorw, Kxord, Kxorq],
    [Kxnorb, Kxnorw, Kxnord, Kxnorq],
    [Knotb, Knotw, Knotd, Knotq],
    [Kaddb, Kaddw, Kaddd, Kaddq],
    [Kshiftlb, Kshiftlw, Kshiftld, Kshiftlq],
    [Kshiftrb, Kshiftrw, Kshiftrd, Kshiftrq],
    [Vpmovm2b, Vpmovm2w, Vpmovm2d, Vpmovm2q],
];

impl Lifter<'_> {
    pub(super) fn mask_instruction(&self) -> Lifted {
        let (family, width) = match self.mnemonic() {
            Kunpckbw => (Kunpckbw, 8),
            Kunpckwd => (Kunpckbw, 16),
            Kunpckdq => (Kunpckbw, 32),
            mnemonic => FAMILIES.iter().find_map(|forms| {
                forms.iter().position(|&form| form == mnemonic).map(|size| (forms[0], (8 as Width) << size))
            })?,
        };
        let read = |operand| self.scalar(operand, width);
        let difference = || if self.same_sources() { self.ir.constant(0, width) } else { read(1) ^ read(2) };
        match family {
            Kmovb => self.write(0, read(1)),
            Kandb => self.write(0, read(1) & read(2)),
            Kandnb => self.write(0, !read(1) & read(2)),
            Korb => self.write(0, read(1) | read(2)),
            Kxorb => self.write(0, difference()),
            Kxnorb => self.write(0, !difference()),
            Knotb => self.write(0, !read(1)),
            Kaddb => self.write(0, read(1) + read(2)),
            Kshiftlb => self.write(0, read(1) << self.immediate() as u64),
            Kshiftrb => self.write(0, read(1) >> self.immediate() as u64),
            Kunpckbw => self.write(0, read(1).concat(read(2))),
            Kortestb => {
                let either = read(0) | read(1);
                self.set_test_flags(either.equal(0), either.equal(u64::MAX));
            }
            Ktestb => {
                let (a, b) = (read(0), read(1));
                self.set_test_flags((a & b).equal(0), (!a & b).equal(0));
            }
            _ => {
                let mask = self.read(1);
                self.write_lanes(width, |lane| mask.bit(lane as u8).signed_resize(width));
            }
        }
        Some(())
    }
}
