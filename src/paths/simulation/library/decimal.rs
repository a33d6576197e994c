//! Exact conversions between binary floating-point numbers and decimal digits.

use crate::ir::Width;

/// The width that stands for the format with a significand of 64 bits, whose first bit is stored.
pub(super) const EXTENDED: Width = 80;
/// A limb holds nine digits.
const LIMB: u64 = 1_000_000_000;
/// No format has a number with a larger decimal exponent, or a smaller negative one.
const FARTHEST: i64 = 5000;

/// The size of a finite number: `significand` times two to the `exponent`.
#[derive(Clone, Copy)]
pub(super) struct Binary {
    pub significand: u128,
    pub exponent: i64,
}

/// The size of a finite number in decimal. It is 0.`digits` times ten to the `point`.
#[derive(Clone)]
pub(super) struct Decimal {
    /// From 0 to 9. The first and the last are not 0.
    digits: Vec<u8>,
    pub point: i64,
}

#[derive(Clone, Copy)]
pub(super) enum Size {
    Finite(Binary),
    Infinite,
    Nan,
}

/// A binary floating-point format.
#[derive(Clone, Copy)]
pub(super) struct Format {
    width: Width,
    /// The bits of a significand, and how many of them are stored.
    precision: u32,
    stored: u32,
}

impl Format {
    pub fn of(width: Width) -> Format {
        let (precision, stored) = match width {
            32 => (24, 23),
            64 => (53, 52),
            _ => (64, 64),
        };
        Format { width, precision, stored }
    }

    /// Whether the number with these bits is negative, and its size.
    pub fn decode(self, bits: u128) -> (bool, Size) {
        let (field, fraction) = ((bits >> self.stored) as i64 & self.largest_field(), bits & (self.leading_bit() - 1));
        let size = match field {
            _ if field == self.largest_field() && fraction == 0 => Size::Infinite,
            _ if field == self.largest_field() => Size::Nan,
            0 => Size::Finite(Binary { significand: fraction, exponent: self.least_exponent() }),
            _ => Size::Finite(Binary {
                significand: fraction | self.leading_bit(),
                exponent: self.least_exponent() + field - 1,
            }),
        };
        (bits >> (self.width - 1) & 1 == 1, size)
    }

    /// The bits of the nearest number, and whether it is out of range: too large, or too small to be held exactly.
    pub fn encode(self, is_negative: bool, size: Size) -> (u128, bool) {
        let pack = |field: i64, significand: u128| {
            u128::from(is_negative) << (self.width - 1)
                | (field as u128) << self.stored
                | significand & ((1 << self.stored) - 1)
        };
        let Binary { significand, exponent } = match size {
            Size::Infinite => return (pack(self.largest_field(), self.leading_bit()), false),
            Size::Nan => return (pack(self.largest_field(), self.leading_bit() / 2 * 3), false),
            Size::Finite(Binary { significand: 0, .. }) => return (pack(0, 0), false),
            Size::Finite(binary) => binary,
        };
        let ideal = exponent + i64::from(significand.ilog2() + 1) - i64::from(self.precision);
        let last = ideal.max(self.least_exponent());
        let (kept, is_exact) = shift_and_round(significand, last - exponent);
        let carry = (kept >> self.precision) as i64;
        match if kept < self.leading_bit() { 0 } else { last + carry - self.least_exponent() + 1 } {
            field if field >= self.largest_field() => (pack(self.largest_field(), self.leading_bit()), true),
            field => (pack(field, kept >> carry), ideal < last && !is_exact),
        }
    }

    fn leading_bit(self) -> u128 {
        1 << (self.precision - 1)
    }

    fn largest_field(self) -> i64 {
        (1 << (u32::from(self.width) - 1 - self.stored)) - 1
    }

    /// That of the last bit of the smallest numbers.
    fn least_exponent(self) -> i64 {
        2 - self.largest_field() / 2 - i64::from(self.precision)
    }
}

/// `number`, which has fewer than 127 bits, over two to the `shift`. A tie goes to the even result. Also gives whether
/// that is exact.
pub(super) fn shift_and_round(number: u128, shift: i64) -> (u128, bool) {
    if shift <= 0 {
        return (number << -shift, true);
    }
    let shift = shift.min(127);
    let (kept, rest, half) = (number >> shift, number & ((1 << shift) - 1), 1 << (shift - 1));
    (kept + u128::from(rest > half || rest == half && kept & 1 == 1), rest == 0)
}

impl Decimal {
    pub fn new(digits: &[u8], point: i64) -> Decimal {
        let Some(first) = digits.iter().position(|digit| *digit != 0) else {
            return Decimal { digits: Vec::new(), point: 1 };
        };
        let last = digits.iter().rposition(|digit| *digit != 0).unwrap_or(first);
        Decimal { digits: digits[first..=last].into(), point: point - first as i64 }
    }

    pub fn of(binary: Binary) -> Decimal {
        let digits: Vec<u8> = binary.significand.to_string().bytes().map(|digit| digit - b'0').collect();
        Decimal::new(&digits, digits.len() as i64).doubled(binary.exponent)
    }

    /// More bits of it than any format has. The last is set if any of the rest would be.
    pub fn binary(&self) -> Binary {
        let near = Decimal { point: self.point.clamp(-FARTHEST, FARTHEST), ..self.clone() };
        let exponent = (near.point as f64 * std::f64::consts::LOG2_10) as i64 - 100;
        let scaled = near.doubled(-exponent);
        let whole = (0..scaled.point).fold(0, |high, place| 10 * high + u128::from(scaled.digit(place)));
        Binary { significand: whole | u128::from(scaled.digits.len() as i64 > scaled.point), exponent }
    }

    /// The nearest number that has only `count` digits. A tie goes to the even one.
    pub fn rounded(&self, count: i64) -> Decimal {
        let (next, is_tie) = (self.digit(count), self.digits.len() as i64 == count + 1);
        let mut digits: Vec<u8> =
            (-1..count.clamp(0, self.digits.len() as i64)).map(|place| self.digit(place)).collect();
        if next > 5 || next == 5 && (!is_tie || self.digit(count - 1) % 2 == 1) {
            while digits.pop_if(|last| *last == 9).is_some() {}
            digits.last_mut().into_iter().for_each(|last| *last += 1);
        }
        Decimal::new(&digits, self.point + 1)
    }

    /// The digits at these places, where 0 is that of the first.
    pub fn text(&self, places: std::ops::Range<i64>) -> String {
        places.map(|place| char::from(b'0' + self.digit(place))).collect()
    }

    fn digit(&self, place: i64) -> u8 {
        usize::try_from(place).ok().and_then(|place| self.digits.get(place)).copied().unwrap_or(0)
    }

    /// It times two to the `exponent`. To halve is to multiply by five and move the point.
    fn doubled(&self, exponent: i64) -> Decimal {
        let limb = |digits: &[u8]| digits.iter().fold(0, |high, digit| 10 * high + u64::from(*digit));
        let mut limbs: Vec<u64> = self.digits.rchunks(9).map(limb).collect();
        let ((base, most), mut left) = (if exponent < 0 { (5u64, 12) } else { (2, 29) }, exponent.unsigned_abs());
        while left > 0 {
            let (factor, mut carry) = (base.pow(left.min(most) as u32), 0);
            for limb in &mut limbs {
                let product = *limb * factor + carry;
                (*limb, carry) = (product % LIMB, product / LIMB);
            }
            limbs.extend((carry > 0).then_some(carry));
            left -= left.min(most);
        }
        let digits: Vec<u8> =
            limbs.iter().rev().flat_map(|limb| format!("{limb:09}").into_bytes()).map(|it| it - b'0').collect();
        Decimal::new(&digits, self.point + digits.len() as i64 - self.digits.len() as i64 + exponent.min(0))
    }
}
