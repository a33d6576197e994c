//! Logic, arithmetic and shifts on the lanes of vectors.

use iced_x86::Mnemonic::*;
use iced_x86::OpKind;

use super::{Lifted, Lifter};
use crate::ir::Signedness::{self, Signed, Unsigned};
use crate::ir::{BinaryOp, UnaryOp, Value, Vector, Width};

impl<'a> Lifter<'a> {
    pub(super) fn vector_integer(&self) -> Lifted {
        self.vector_logic().or_else(|| self.vector_arithmetic()).or_else(|| self.vector_shift())
    }

    fn vector_logic(&self) -> Lifted {
        match self.mnemonic() {
            Pand | Andps | Andpd | Vpand | Vandps | Vandpd | Vpandd | Vpandq => self.cellwise(|a, b| a & b),
            Por | Orps | Orpd | Vpor | Vorps | Vorpd | Vpord | Vporq => self.cellwise(|a, b| a | b),
            Pxor | Xorps | Xorpd | Vpxor | Vxorps | Vxorpd | Vpxord | Vpxorq => {
                self.unless_cancelled(|| self.cellwise(|a, b| a ^ b));
            }
            Pandn | Andnps | Andnpd | Vpandn | Vandnps | Vandnpd | Vpandnd | Vpandnq => {
                self.unless_cancelled(|| self.cellwise(|a, b| !a & b));
            }
            Vpternlogd | Vpternlogq => {
                let inputs = [self.vector(0), self.vector(1), self.vector(2)];
                let cell = |cell| truth_table(self.immediate(), &inputs.map(|input| input.lane(cell, 64)));
                self.write_vector(Vector::from_lanes(self.lanes(64), cell), self.element());
            }
            _ => return None,
        }
        Some(())
    }

    fn vector_arithmetic(&self) -> Lifted {
        let width = self.element();
        match self.mnemonic() {
            Paddb | Paddw | Paddd | Paddq | Vpaddb | Vpaddw | Vpaddd | Vpaddq => self.lanewise(width, |a, b| a + b),
            Psubb | Psubw | Psubd | Psubq | Vpsubb | Vpsubw | Vpsubd | Vpsubq => {
                self.unless_cancelled(|| self.lanewise(width, |a, b| a - b));
            }
            Paddsb | Paddsw | Vpaddsb | Vpaddsw => self.lanewise(width, |a, b| a.saturating_add(Signed, b)),
            Paddusb | Paddusw | Vpaddusb | Vpaddusw => self.lanewise(width, |a, b| a.saturating_add(Unsigned, b)),
            Psubsb | Psubsw | Vpsubsb | Vpsubsw => self.lanewise(width, |a, b| a.saturating_subtract(Signed, b)),
            Psubusb | Psubusw | Vpsubusb | Vpsubusw => self.lanewise(width, |a, b| a.saturating_subtract(Unsigned, b)),
            Pminsb | Pminsw | Pminsd | Vpminsb | Vpminsw | Vpminsd | Vpminsq => {
                self.lanewise(width, |a, b| a.minimum(Signed, b));
            }
            Pminub | Pminuw | Pminud | Vpminub | Vpminuw | Vpminud | Vpminuq => {
                self.lanewise(width, |a, b| a.minimum(Unsigned, b));
            }
            Pmaxsb | Pmaxsw | Pmaxsd | Vpmaxsb | Vpmaxsw | Vpmaxsd | Vpmaxsq => {
                self.lanewise(width, |a, b| a.maximum(Signed, b));
            }
            Pmaxub | Pmaxuw | Pmaxud | Vpmaxub | Vpmaxuw | Vpmaxud | Vpmaxuq => {
                self.lanewise(width, |a, b| a.maximum(Unsigned, b));
            }
            Pavgb | Pavgw | Vpavgb | Vpavgw => self.lanewise(width, |a, b| (a | b) - ((a ^ b) >> 1)),
            Psignb | Psignw | Psignd | Vpsignb | Vpsignw | Vpsignd => {
                self.lanewise(width, |a, b| b.equal(0).select(b, b.top().select(-a, a)));
            }
            Pabsb | Pabsw | Pabsd | Vpabsb | Vpabsw | Vpabsd | Vpabsq => self.each_lane(width, Value::absolute),
            Vpopcntb | Vpopcntw | Vpopcntd | Vpopcntq => self.each_lane(width, |a| a.unary(UnaryOp::CountOnes)),
            Vplzcntd | Vplzcntq => self.each_lane(width, |a| a.unary(UnaryOp::LeadingZeros)),
            Pmullw | Pmulld | Vpmullw | Vpmulld | Vpmullq => self.lanewise(width, |a, b| a * b),
            Pmulhw | Vpmulhw => self.lanewise(16, |a, b| a.binary(BinaryOp::SignedMultiplyHigh, b)),
            Pmulhuw | Vpmulhuw => self.lanewise(16, |a, b| a.binary(BinaryOp::MultiplyHigh, b)),
            Pmulhrsw | Vpmulhrsw => {
                self.lanewise(16, |a, b| (a.signed_resize(32) * b.signed_resize(32) + 0x4000).extract(15, 16));
            }
            Pmuludq | Vpmuludq => self.lanewise(64, |a, b| half(a, 0, Unsigned) * half(b, 0, Unsigned)),
            Pmuldq | Vpmuldq => self.lanewise(64, |a, b| half(a, 0, Signed) * half(b, 0, Signed)),
            Pmaddwd | Vpmaddwd => self.lanewise(32, |a, b| {
                let [low, high] = [0, 1].map(|which| half(a, which, Signed) * half(b, which, Signed));
                low + high
            }),
            Pmaddubsw | Vpmaddubsw => self.lanewise(16, |a, b| {
                let [low, high] = [0, 1].map(|which| half(a, which, Unsigned) * half(b, which, Signed));
                low.saturating_add(Signed, high)
            }),
            Psadbw | Vpsadbw => self.lanewise(64, |a, b| {
                let distance = |byte: u8| a.extract(8 * byte, 8).distance(Unsigned, b.extract(8 * byte, 8)).resize(16);
                (1..8).fold(distance(0), |sum, byte| sum + distance(byte)).resize(64)
            }),
            Phaddw | Phaddd | Vphaddw | Vphaddd => self.horizontal(|a, b| a + b),
            Phsubw | Phsubd | Vphsubw | Vphsubd => self.horizontal(|a, b| a - b),
            Phaddsw | Vphaddsw => self.horizontal(|a, b| a.saturating_add(Signed, b)),
            Phsubsw | Vphsubsw => self.horizontal(|a, b| a.saturating_subtract(Signed, b)),
            Phminposuw | Vphminposuw => {
                // With the position below the word, the least key is the first of the least words.
                let source = self.vector(1);
                let key = |lane| source.lane(lane, 16).concat(self.ir.constant(lane as u64, 16));
                let least = (1..8).fold(key(0), |least, lane| least.minimum(Unsigned, key(lane)));
                self.write_unmasked(least.rotate_right(16).into());
            }
            _ => return None,
        }
        Some(())
    }

    fn vector_shift(&self) -> Lifted {
        use BinaryOp::{ShiftLeft, ShiftRight, SignedShiftRight};
        let width = self.element();
        match self.mnemonic() {
            Psllw | Vpsllw => self.shift_lanes(ShiftLeft, 16),
            Pslld | Vpslld => self.shift_lanes(ShiftLeft, 32),
            Psllq | Vpsllq => self.shift_lanes(ShiftLeft, 64),
            Psrlw | Vpsrlw => self.shift_lanes(ShiftRight, 16),
            Psrld | Vpsrld => self.shift_lanes(ShiftRight, 32),
            Psrlq | Vpsrlq => self.shift_lanes(ShiftRight, 64),
            Psraw | Vpsraw => self.shift_lanes(SignedShiftRight, 16),
            Psrad | Vpsrad => self.shift_lanes(SignedShiftRight, 32),
            Vpsraq => self.shift_lanes(SignedShiftRight, 64),
            Vpsllvw | Vpsllvd | Vpsllvq => self.lanewise(width, |a, b| a << b),
            Vpsrlvw | Vpsrlvd | Vpsrlvq => self.lanewise(width, |a, b| a >> b),
            Vpsravw | Vpsravd | Vpsravq => self.lanewise(width, |a, b| a.signed_shift_right(b)),
            Vprord | Vprorq => self.each_lane(width, |a| a.rotate_right(self.immediate() as u64)),
            Vprold | Vprolq => self.each_lane(width, |a| a.rotate_right(self.immediate().wrapping_neg() as u64)),
            Vprorvd | Vprorvq => self.lanewise(width, |a, b| a.rotate_right(b)),
            Vprolvd | Vprolvq => self.lanewise(width, |a, b| a.rotate_right(-b)),
            _ => return None,
        }
        Some(())
    }

    /// Logic needs no lanes, except for its mask.
    fn cellwise(&self, op: impl Fn(Value<'a>, Value<'a>) -> Value<'a>) {
        let (a, b) = self.sources();
        self.write_vector(a.zip(&b, 64, op), self.element());
    }

    /// Writes zeros if both sources are one register, without reading it; otherwise calls `lift`.
    fn unless_cancelled(&self, lift: impl FnOnce()) {
        if self.same_sources() {
            self.write_vector(Vector::splat(self.ir.constant(0, 64), self.bits_of(0)), self.element());
        } else {
            lift();
        }
    }

    /// Shifts every lane by one count.
    fn shift_lanes(&self, op: BinaryOp, width: Width) {
        let first = self.first();
        let count = if self.instruction.op_kind(first + 1) == OpKind::Immediate8 {
            self.ir.constant(self.immediate() as u64, width)
        } else {
            let count = self.vector(first + 1).lane(0, 64);
            count.minimum(Unsigned, count.constant(width.into())).resize(width)
        };
        let source = self.vector(first);
        self.write_lanes(width, |lane| source.lane(lane, width).binary(op, count));
    }
}

/// The low (0) or high (1) half of a lane, widened to the whole.
fn half(lane: Value, which: u8, signedness: Signedness) -> Value {
    lane.extract(which * lane.width() / 2, lane.width() / 2).extend(signedness, lane.width())
}

/// The bitwise function of `inputs` that has `table` as its results, the first input being the top bit of the row.
/// An input that makes no difference is not used.
fn truth_table<'a>(table: usize, inputs: &[Value<'a>]) -> Value<'a> {
    let (input, rest) = (inputs[0], &inputs[1..]);
    let rows = 1 << rest.len();
    let all = (1 << rows) - 1;
    match (table >> rows, table & all) {
        (0, 0) => input.constant(0),
        (set, clear) if set & clear == all => input.constant(u64::MAX),
        (set, 0) if set == all => input,
        (0, clear) if clear == all => !input,
        (set, clear) if set == clear => truth_table(set, rest),
        (set, 0) => input & truth_table(set, rest),
        (set, clear) if set == all => input | truth_table(clear, rest),
        (set, clear) if set ^ clear == all => input ^ truth_table(clear, rest),
        (set, clear) => (input & truth_table(set, rest)) | (!input & truth_table(clear, rest)),
    }
}
