//! Conversions of lanes between widths, and between integers and floating point.

use iced_x86::Mnemonic::*;

use super::{BLOCK, Lifted, Lifter};
use crate::ir::Signedness::{self, Signed, Unsigned};
use crate::ir::{FloatOp, Rounding, Value, Vector, Width};

impl<'a> Lifter<'a> {
    pub(super) fn convert(&self) -> Lifted {
        self.convert_scalar().or_else(|| self.convert_floats()).or_else(|| self.convert_integers())
    }

    fn convert_scalar(&self) -> Lifted {
        let source = || self.scalar(self.first() + 1, self.element());
        let write = |value| self.write_lane(0, value, self.first());
        let float = || self.scalar(1, self.element());
        match self.mnemonic() {
            Cvtsi2ss | Vcvtsi2ss => write(source().float(FloatOp::FromSigned, &[], 32)),
            Cvtsi2sd | Vcvtsi2sd => write(source().float(FloatOp::FromSigned, &[], 64)),
            Vcvtusi2ss => write(source().float(FloatOp::FromUnsigned, &[], 32)),
            Vcvtusi2sd => write(source().float(FloatOp::FromUnsigned, &[], 64)),
            Cvtss2sd | Vcvtss2sd => write(source().convert_keeping_nan(64)),
            Cvtsd2ss | Vcvtsd2ss => write(source().convert_keeping_nan(32)),
            Cvttss2si | Cvttsd2si | Vcvttss2si | Vcvttsd2si => self.write(0, to_signed(float(), self.width(0))),
            Cvtss2si | Cvtsd2si | Vcvtss2si | Vcvtsd2si => self.write(0, to_signed(nearest(float()), self.width(0))),
            Vcvttss2usi | Vcvttsd2usi => self.write(0, to_unsigned(float(), self.width(0))),
            Vcvtss2usi | Vcvtsd2usi => self.write(0, to_unsigned(nearest(float()), self.width(0))),
            _ => return None,
        }
        Some(())
    }

    fn convert_floats(&self) -> Lifted {
        let (width, convert): (Width, fn(Value<'a>, Width) -> Value<'a>) = match self.mnemonic() {
            Cvtps2pd | Vcvtps2pd => (64, Value::convert_keeping_nan),
            Cvtpd2ps | Vcvtpd2ps => (32, Value::convert_keeping_nan),
            Cvtdq2ps | Vcvtdq2ps | Vcvtqq2ps => (32, |lane, width| lane.float(FloatOp::FromSigned, &[], width)),
            Cvtdq2pd | Vcvtdq2pd | Vcvtqq2pd => (64, |lane, width| lane.float(FloatOp::FromSigned, &[], width)),
            Vcvtudq2ps | Vcvtuqq2ps => (32, |lane, width| lane.float(FloatOp::FromUnsigned, &[], width)),
            Vcvtudq2pd | Vcvtuqq2pd => (64, |lane, width| lane.float(FloatOp::FromUnsigned, &[], width)),
            Cvttps2dq | Cvttpd2dq | Vcvttps2dq | Vcvttpd2dq => (32, to_signed),
            Vcvttps2qq | Vcvttpd2qq => (64, to_signed),
            Vcvttps2udq | Vcvttpd2udq => (32, to_unsigned),
            Vcvttps2uqq | Vcvttpd2uqq => (64, to_unsigned),
            Cvtps2dq | Cvtpd2dq | Vcvtps2dq | Vcvtpd2dq => (32, |lane, width| to_signed(nearest(lane), width)),
            Vcvtps2qq | Vcvtpd2qq => (64, |lane, width| to_signed(nearest(lane), width)),
            _ => return None,
        };
        // iced does not tell whether such a broadcast fills two lanes or four.
        if self.instruction.is_broadcast() && self.element() > width && self.bits_of(0) == BLOCK {
            return None;
        }
        self.convert_lanes(self.element(), width, |lane| convert(lane, width));
        Some(())
    }

    fn convert_integers(&self) -> Lifted {
        let element = self.element();
        let extend = |signedness, width| self.convert_lanes(element, width, |lane| lane.extend(signedness, width));
        let truncate = |from| self.convert_lanes(from, element, |lane| lane.resize(element));
        match self.mnemonic() {
            Pmovzxbw | Vpmovzxbw => extend(Unsigned, 16),
            Pmovzxbd | Pmovzxwd | Vpmovzxbd | Vpmovzxwd => extend(Unsigned, 32),
            Pmovzxbq | Pmovzxwq | Pmovzxdq | Vpmovzxbq | Vpmovzxwq | Vpmovzxdq => extend(Unsigned, 64),
            Pmovsxbw | Vpmovsxbw => extend(Signed, 16),
            Pmovsxbd | Pmovsxwd | Vpmovsxbd | Vpmovsxwd => extend(Signed, 32),
            Pmovsxbq | Pmovsxwq | Pmovsxdq | Vpmovsxbq | Vpmovsxwq | Vpmovsxdq => extend(Signed, 64),
            Vpmovwb => truncate(16),
            Vpmovdb | Vpmovdw => truncate(32),
            Vpmovqb | Vpmovqw | Vpmovqd => truncate(64),
            Packsswb | Packssdw | Vpacksswb | Vpackssdw => self.pack(Signed),
            Packuswb | Packusdw | Vpackuswb | Vpackusdw => self.pack(Unsigned),
            _ => return None,
        }
        Some(())
    }

    /// Converts as many lanes as both the source and the destination have.
    fn convert_lanes(&self, from: Width, to: Width, convert: impl Fn(Value<'a>) -> Value<'a>) {
        let source = self.vector(1);
        let count = source.count(from).min(self.lanes(to));
        self.write_vector(Vector::from_lanes(count, |lane| convert(source.lane(lane, from))), to);
    }

    fn pack(&self, signedness: Signedness) {
        let ((a, b), from) = (self.sources(), self.element());
        let half = BLOCK / usize::from(from);
        self.write_blocks(from / 2, |start, position| {
            let source = if position < half { &a } else { &b };
            source.lane(start / 2 + position % half, from).saturate(Signed, signedness, from / 2)
        });
    }
}

fn nearest(number: Value) -> Value {
    number.float(FloatOp::Round(Rounding::NearestEven), &[], number.width())
}

/// A NaN or a number out of range gives the most negative integer.
fn to_signed(number: Value, width: Width) -> Value {
    let most_negative = 1 << (width - 1);
    let fits = number.float_less(number.float_constant(most_negative as f64));
    fits.select(number.float(FloatOp::ToSigned, &[], width), most_negative)
}

/// A NaN or a number out of range gives the greatest integer.
fn to_unsigned(number: Value, width: Width) -> Value {
    number.float_constant(-1.0).float_less(number).select(number.float(FloatOp::ToUnsigned, &[], width), u64::MAX)
}
