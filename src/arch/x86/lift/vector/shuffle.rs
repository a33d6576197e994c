//! Instructions that rearrange lanes.

use iced_x86::Mnemonic::*;
use iced_x86::OpKind;

use super::{BLOCK, Lifted, Lifter};
use crate::ir::{Value, Vector, Width};

impl<'a> Lifter<'a> {
    pub(super) fn shuffle(&self) -> Lifted {
        let width = self.element();
        let by_immediate = self.instruction.op2_kind() == OpKind::Immediate8;
        match self.mnemonic() {
            Punpcklbw | Punpcklwd | Punpckldq | Punpcklqdq | Unpcklps | Unpcklpd | Vpunpcklbw | Vpunpcklwd
            | Vpunpckldq | Vpunpcklqdq | Vunpcklps | Vunpcklpd => self.interleave(0),
            Punpckhbw | Punpckhwd | Punpckhdq | Punpckhqdq | Unpckhps | Unpckhpd | Vpunpckhbw | Vpunpckhwd
            | Vpunpckhdq | Vpunpckhqdq | Vunpckhps | Vunpckhpd => self.interleave(1),
            Pshufd | Vpshufd | Vpermilps | Vpermq | Vpermpd if by_immediate => {
                self.rearrange(width, |lane| self.among_four(lane));
            }
            Pshuflw | Vpshuflw => self.rearrange(16, |lane| if lane % 8 < 4 { self.among_four(lane) } else { lane }),
            Pshufhw | Vpshufhw => self.rearrange(16, |lane| if lane % 8 < 4 { lane } else { self.among_four(lane) }),
            Vpermilpd if by_immediate => self.rearrange(64, |lane| self.among_two(lane)),
            Movddup | Vmovddup => self.rearrange(64, |lane| lane & !1),
            Movsldup | Vmovsldup => self.rearrange(32, |lane| lane & !1),
            Movshdup | Vmovshdup => self.rearrange(32, |lane| lane | 1),
            Shufps | Vshufps => self.merge(32, |lane| (lane % 4 >= 2, self.among_four(lane))),
            Shufpd | Vshufpd => self.merge(64, |lane| (lane % 2 == 1, self.among_two(lane))),
            Pblendw | Blendps | Blendpd | Vpblendw | Vpblendd | Vblendps | Vblendpd => {
                self.merge(width, |lane| (self.immediate() >> (lane % 8) & 1 == 1, lane));
            }
            Vshuff32x4 | Vshufi32x4 | Vshuff64x2 | Vshufi64x2 => {
                let (blocks, size) = (self.bits_of(0) / BLOCK, BLOCK / usize::from(width));
                let chosen = |block: usize| (self.immediate() >> (block * blocks / 2)) % blocks;
                self.merge(width, |lane| (lane / size >= blocks / 2, chosen(lane / size) * size + lane % size));
            }
            Valignd | Valignq => {
                let count = self.lanes(width);
                let from = |lane| lane + self.immediate() % count;
                self.merge(width, |lane| (from(lane) < count, from(lane) % count));
            }
            Vperm2f128 | Vperm2i128 => {
                let (a, b) = self.sources();
                self.write_lanes(64, |cell| match self.immediate() >> (cell / 2 * 4) & 0b1011 {
                    block @ 0..2 => a.lane(block * 2 + cell % 2, 64),
                    block @ 2..4 => b.lane(block % 2 * 2 + cell % 2, 64),
                    _ => self.ir.constant(0, 64),
                });
            }
            Palignr | Vpalignr => {
                let (high, low) = self.sources();
                self.shift_bytes(Some(high), Some(low), self.immediate());
            }
            Psrldq | Vpsrldq => self.shift_bytes(None, Some(self.vector(self.first())), self.immediate()),
            Pslldq | Vpslldq => {
                self.shift_bytes(Some(self.vector(self.first())), None, 16 - self.immediate().min(16));
            }
            _ => return self.variable_shuffle(width),
        }
        Some(())
    }

    fn variable_shuffle(&self, width: Width) -> Lifted {
        match self.mnemonic() {
            Pshufb | Vpshufb => {
                self.look_up_in_blocks(8, |index, block| (!index.top()).select(block.pick(index, 8), 0))
            }
            Vpermilps => self.look_up_in_blocks(32, |index, block| block.pick(index, 32)),
            Vpermilpd => self.look_up_in_blocks(64, |index, block| block.pick(index.bit(1), 64)),
            Vpermb | Vpermw | Vpermd | Vpermq | Vpermps | Vpermpd => {
                let (indexes, table) = self.sources();
                let table = table.piece(0, indexes.bits());
                self.write_vector(indexes.map(width, |index| table.pick(index, width)), width);
            }
            Vpermi2b | Vpermi2w | Vpermi2d | Vpermi2q | Vpermi2ps | Vpermi2pd => self.look_up_in_pair(0, 1),
            Vpermt2b | Vpermt2w | Vpermt2d | Vpermt2q | Vpermt2ps | Vpermt2pd => self.look_up_in_pair(1, 0),
            Pblendvb | Blendvps | Blendvpd => {
                let xmm0 = Vector::from_lanes(2, |cell| self.ir.get(self.registers.vector(0, cell)));
                self.blend(|lane| xmm0.lane(lane, width).top());
            }
            Vpblendvb | Vblendvps | Vblendvpd => {
                let signs = self.vector(3);
                self.blend(|lane| signs.lane(lane, width).top());
            }
            Vpblendmb | Vpblendmw | Vpblendmd | Vpblendmq | Vblendmps | Vblendmpd => {
                let mask = self.op_mask().unwrap_or(self.ir.constant(u64::MAX, 64));
                self.blend(|lane| mask.bit(lane as u8));
            }
            _ => return None,
        }
        Some(())
    }

    /// The lane of the same group of four that the immediate chooses for `lane`.
    fn among_four(&self, lane: usize) -> usize {
        (lane & !3) + (self.immediate() >> (lane % 4 * 2) & 3)
    }

    /// The lane of the same pair that the immediate chooses for `lane`.
    fn among_two(&self, lane: usize) -> usize {
        (lane & !1) + (self.immediate() >> lane & 1)
    }

    /// Gives each lane the lane of the only source that `from` names.
    fn rearrange(&self, width: Width, from: impl Fn(usize) -> usize) {
        let source = self.vector(1);
        self.write_lanes(width, |lane| source.lane(from(lane), width));
    }

    /// `from` says of each lane whether it comes from the second source, and from which lane.
    fn merge(&self, width: Width, from: impl Fn(usize) -> (bool, usize)) {
        let (a, b) = self.sources();
        self.write_lanes(width, |lane| match from(lane) {
            (false, lane) => a.lane(lane, width),
            (true, lane) => b.lane(lane, width),
        });
    }

    /// Alternates the lanes of the low (0) or high (1) half of each block of the sources.
    fn interleave(&self, half: usize) {
        let size = BLOCK / usize::from(self.element());
        self.merge(self.element(), |lane| (lane % 2 == 1, lane - lane % size + (half * size + lane % size) / 2));
    }

    /// Shifts each block of `high:low` right by `count` bytes. An absent vector is zeros.
    fn shift_bytes(&self, high: Option<Vector<'a>>, low: Option<Vector<'a>>, count: usize) {
        let zero = self.ir.constant(0, 64);
        let shift = (count % 8 * 8) as u8;
        let cells = Vector::from_lanes(self.lanes(64), |cell| {
            let [below, above] = [0, 1].map(|next| {
                let position = cell % 2 + count / 8 + next;
                let source = [low, high].get(position / 2).copied().flatten();
                source.map_or(zero, |source| source.lane((cell & !1) + position % 2, 64))
            });
            if shift == 0 { below } else { above.resize(shift).concat(below.extract(shift, 64 - shift)) }
        });
        self.write_vector(cells, 8);
    }

    fn look_up_in_blocks(&self, width: Width, look_up: impl Fn(Value<'a>, Vector<'a>) -> Value<'a>) {
        let (table, indexes) = self.sources();
        self.write_lanes(width, |lane| {
            look_up(indexes.lane(lane, width), table.piece(lane * usize::from(width) / BLOCK, BLOCK))
        });
    }

    /// Looks up in a table whose low half is the operand `low`, and whose high half is the last operand.
    fn look_up_in_pair(&self, indexes: u32, low: u32) {
        let (width, low) = (self.element(), self.vector(low));
        let high = self.vector(2).piece(0, low.bits());
        let which = low.count(width).ilog2() as u8;
        let look_up = |index: Value<'a>| index.bit(which).select(high.pick(index, width), low.pick(index, width));
        self.write_vector(self.vector(indexes).map(width, look_up), width);
    }

    fn blend(&self, takes_second: impl Fn(usize) -> Value<'a>) {
        let ((a, b), width) = (self.sources(), self.element());
        let a = if self.instruction.zeroing_masking() { a.map(64, |cell| cell.constant(0)) } else { a };
        let lane = |lane| takes_second(lane).select(b.lane(lane, width), a.lane(lane, width));
        self.write_unmasked(Vector::from_lanes(a.count(width), lane));
    }
}
