//! The text for one number, as `printf` lays it out.

use super::decimal::{Binary, Decimal, Format, Size, shift_and_round};
use super::directives::{Count, Directive};
use super::{Call, Outcome, Simulation, Tracked};
use crate::ir::{BinaryOp, UnaryOp, Width, signed};
use crate::paths::simulation::machine::USUAL_ALTERNATIVES;
use crate::semantics::{Domain, Value};

/// The largest width or precision.
const WIDEST: usize = 1 << 16;

/// What stands between a `%` and its conversion.
#[derive(Default)]
pub(super) struct Specification {
    pub is_left: bool,
    pub has_plus: bool,
    pub has_space: bool,
    pub is_alternate: bool,
    pub has_zeros: bool,
    pub width: usize,
    pub precision: Option<usize>,
}

impl Specification {
    pub fn of(call: &mut Call, directive: &Directive, arguments: &[[Tracked; 2]]) -> Outcome<Specification> {
        let mut number = |count: Count| -> Outcome<i64> {
            let number = match count {
                Count::Given(number) => number.try_into().unwrap_or(i64::MAX),
                Count::Passed(index) => signed(call.number(arguments[index][0])?, 32),
            };
            if number.unsigned_abs() > WIDEST as u64 {
                Err(call.unsupported("with so wide a field"))
            } else {
                Ok(number)
            }
        };
        let (flags, width) = (directive.flags, directive.width.map_or(Ok(0), &mut number)?);
        Ok(Specification {
            is_left: flags.contains(&b'-') || width < 0,
            has_plus: flags.contains(&b'+'),
            has_space: flags.contains(&b' '),
            is_alternate: flags.contains(&b'#'),
            has_zeros: flags.contains(&b'0'),
            width: width.unsigned_abs() as usize,
            precision: usize::try_from(directive.precision.map_or(Ok(-1), number)?).ok(),
        })
    }

    /// `text`, filled up to the width with spaces.
    pub fn padded(&self, text: Vec<Tracked>) -> Vec<Tracked> {
        let spaces = vec![Tracked::byte(b' '); self.width.saturating_sub(text.len())];
        if self.is_left { [text, spaces].concat() } else { [spaces, text].concat() }
    }

    /// The text for an integer. `conversion` is a letter such as `d`.
    pub fn integer(&self, simulation: &mut Simulation, value: Tracked, conversion: u8) -> Outcome<Vec<Tracked>> {
        let (number, is_signed) = (simulation.number(value)?, b"di".contains(&conversion));
        let base = if conversion == b'o' {
            8
        } else if b"xX".contains(&conversion) {
            16
        } else {
            10
        };
        let is_negative = is_signed && signed(number, value.width()) < 0;
        let magnitude = if is_negative { simulation.terms.unary(UnaryOp::Negate, &value) } else { value };
        let count = magnitude.value().checked_ilog(base).map_or(u32::from(self.precision != Some(0)), |last| last + 1);
        let digit = |place| digit(simulation, [magnitude, value], base, place, conversion == b'X');
        let digits: Vec<Tracked> = (0..count).rev().map(digit).collect();
        let mut zeros = self.precision.unwrap_or(0).saturating_sub(digits.len());
        let prefix = match conversion {
            _ if is_signed => self.sign(is_negative),
            b'x' if self.is_alternate && number != 0 => "0x",
            b'X' if self.is_alternate && number != 0 => "0X",
            _ => "",
        };
        zeros = zeros.max((conversion == b'o' && self.is_alternate && (number != 0 || count == 0)).into());
        if self.has_zeros && !self.is_left && self.precision.is_none() {
            zeros = zeros.max(self.width.saturating_sub(prefix.len() + digits.len()));
        }
        let mut text = Tracked::text(format!("{prefix}{}", "0".repeat(zeros)).as_bytes());
        // The minus is a part of the number, for a search that wants another number here.
        if is_negative && zeros == 0 && value.term.is_some() {
            let minus = simulation.terms.with_constant(BinaryOp::And, digits[0], 0);
            let minus = simulation.terms.with_constant(BinaryOp::Or, minus, b'-'.into());
            text = vec![simulation.terms.digit(minus, value, base as u8)];
        }
        Ok(self.padded([text, digits].concat()))
    }

    /// The text for a floating-point number. `conversion` is `a`, `e`, `f` or `g`, in either case.
    pub fn float(&self, number: f64, conversion: u8) -> Vec<Tracked> {
        self.float_of(number.to_bits().into(), 64, conversion)
    }

    /// The same for a `double` whose last bits may be undefined, if they make no difference to the text.
    pub fn rough_float(&self, simulation: &mut Simulation, value: Tracked, conversion: u8) -> Outcome<Vec<Tracked>> {
        simulation.choose(value, USUAL_ALTERNATIVES, false);
        simulation.spend(50)?;
        let (text, undefined) = (self.float(f64::from_bits(value.value()), conversion), value.bits.undefined());
        let is_sure = undefined == 0
            || undefined >> 52 == 0 && text == self.float(f64::from_bits(value.value() | undefined), conversion);
        if is_sure { Ok(text) } else { Err(simulation.lost("prints digits of a number that binq does not know")) }
    }

    /// The same for the number with these bits in the format of this width.
    pub fn float_of(&self, bits: u128, width: Width, conversion: u8) -> Vec<Tracked> {
        let (is_negative, size) = Format::of(width).decode(bits);
        let (prefix, digits) = match (size, conversion.to_ascii_lowercase()) {
            (Size::Nan, _) => ("", "nan".into()),
            (Size::Infinite, _) => ("", "inf".into()),
            (Size::Finite(binary), b'a') => ("0x", self.hexadecimal(binary, if width == 64 { 13 } else { 15 })),
            (Size::Finite(binary), conversion) => ("", self.decimal(&Decimal::of(binary), conversion)),
        };
        let prefix = format!("{}{prefix}", self.sign(is_negative));
        let has_zeros = self.has_zeros && !self.is_left && matches!(size, Size::Finite(_));
        let zeros = if has_zeros { self.width.saturating_sub(prefix.len() + digits.len()) } else { 0 };
        let text = format!("{prefix}{}{digits}", "0".repeat(zeros));
        self.padded(Tracked::text(if conversion.is_ascii_uppercase() { text.to_uppercase() } else { text }.as_bytes()))
    }

    fn decimal(&self, number: &Decimal, conversion: u8) -> String {
        let precision = self.precision.unwrap_or(6) as i64;
        let (count, is_general) =
            (if conversion == b'g' { precision.max(1) } else { precision + 1 }, conversion == b'g');
        let rounded = number.rounded(if conversion == b'f' { number.point + precision } else { count });
        let (point, trims) = (rounded.point, is_general && !self.is_alternate);
        if conversion == b'e' || is_general && !(-3..=count).contains(&point) {
            // Where rounding has made the number too large for the other form, the library leaves the zeros out.
            let fraction = if is_general && number.point == count { String::new() } else { rounded.text(1..count) };
            return format!("{}e{:+03}", self.with_fraction(rounded.text(0..1), &fraction, trims), point - 1);
        }
        let fraction = rounded.text(point..if is_general { count } else { point + precision });
        self.with_fraction(rounded.text(point.min(1) - 1..point), &fraction, trims)
    }

    /// `places` is how many digits of the significand come after the point.
    fn hexadecimal(&self, Binary { significand, exponent }: Binary, places: usize) -> String {
        let count = self.precision.unwrap_or(places);
        let kept = count.min(places);
        let (rounded, _) = shift_and_round(significand, 4 * (places - kept) as i64);
        // Rounding may carry out of a first digit of `f`.
        let shift = if rounded >> (4 * kept) > 15 { 4 } else { 0 };
        let digits = format!("{:0width$x}{}", rounded >> shift, "0".repeat(count - kept), width = kept + 1);
        let number = self.with_fraction(digits[..1].into(), &digits[1..], self.precision.is_none());
        format!("{number}p{:+}", if significand == 0 { 0 } else { exponent + 4 * places as i64 + shift })
    }

    fn with_fraction(&self, whole: String, fraction: &str, trims: bool) -> String {
        let fraction = if trims { fraction.trim_end_matches('0') } else { fraction };
        if fraction.is_empty() && !self.is_alternate { whole } else { format!("{whole}.{fraction}") }
    }

    fn sign(&self, is_negative: bool) -> &'static str {
        [(is_negative, "-"), (self.has_plus, "+"), (self.has_space, " ")].iter().find(|it| it.0).map_or("", |it| it.1)
    }
}

/// The character for the digit of `magnitude` at `place`, counted from the right. `number` has its sign.
fn digit(
    simulation: &mut Simulation,
    [magnitude, number]: [Tracked; 2],
    base: u64,
    place: u32,
    is_upper: bool,
) -> Tracked {
    let terms = &mut simulation.terms;
    let shifted = terms.with_constant(BinaryOp::Divide, magnitude, base.pow(place));
    let value = terms.with_constant(BinaryOp::Remainder, shifted, base);
    let value = terms.extract(&value, 0, 8);
    let is_decimal = terms.with_constant(BinaryOp::Less, value, 10);
    let [decimal, letter] = [b'0', if is_upper { b'A' } else { b'a' } - 10].map(Tracked::byte);
    let first = if base > 10 { terms.select(&is_decimal, &decimal, &letter) } else { decimal };
    let character = terms.binary(BinaryOp::Add, &value, &first);
    terms.digit(character, number, base as u8)
}
