//! The text that the `printf` family makes.

use super::errors::{self, check_room};
use super::{Call, Models, Outcome, Simulation, Tracked, writing};
use crate::ir::{BinaryOp, UnaryOp, signed};
use crate::semantics::{Domain, Value};

/// The largest width or precision.
const WIDEST: usize = 1 << 16;

pub(super) const MODELS: Models = &[
    ("printf vprintf __printf_chk __vprintf_chk", |call| {
        call.pointer_variable("stdout").and_then(|file| print(call, file))
    }),
    ("fprintf vfprintf __fprintf_chk __vfprintf_chk", |call| call.word().and_then(|file| print(call, file))),
    ("dprintf vdprintf __dprintf_chk __vdprintf_chk", |call| {
        let (descriptor, text) = (call.int()?, formatted(call)?);
        match call.write(descriptor, &text)? {
            Ok(()) => call.returns(text.len() as u64),
            Err(errno) => call.fails(errno),
        }
    }),
    ("sprintf vsprintf __sprintf_chk __vsprintf_chk", |call| {
        call.word().and_then(|to| print_to_memory(call, to, None))
    }),
    ("snprintf vsnprintf __snprintf_chk __vsnprintf_chk", |call| {
        let [to, size] = call.words()?;
        print_to_memory(call, to, Some(size))
    }),
    ("asprintf vasprintf __asprintf_chk __vasprintf_chk", |call| {
        let (place, text) = (call.word()?, formatted(call)?);
        let copy = call.new_string(&text)?;
        call.store_word(place, copy)?;
        call.returns(text.len() as u64)
    }),
    ("syslog vsyslog __syslog_chk __vsyslog_chk openlog closelog", |_| Ok(())),
];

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

/// The text for `pattern`, with the call's next arguments as its values.
pub(super) fn format(call: &mut Call, pattern: &[Tracked]) -> Outcome<Vec<Tracked>> {
    let (bytes, errno, mut text) = (call.plain(pattern)?, call.errno()?, Vec::new());
    let mut rest = &bytes[..];
    while let Some(&byte) = rest.split_off_first() {
        if byte != b'%' {
            text.push(pattern[bytes.len() - rest.len() - 1]);
            continue;
        }
        let mut specification = Specification::read(call, &mut rest)?;
        let size =
            rest.split_off(..rest.iter().take_while(|byte| b"hlLqjzZt".contains(byte)).count()).unwrap_or_default();
        let width = match size {
            b"hh" => 8,
            b"h" => 16,
            b"" => 32,
            b"l" | b"z" | b"Z" | b"t" => call.word_width(),
            _ => 64,
        };
        let piece = match (rest.split_off_first().copied(), size) {
            (Some(b'%'), _) => Tracked::text(b"%"),
            (Some(conversion @ (b'd' | b'i' | b'u' | b'o' | b'x' | b'X')), _) => {
                let value = call.tracked(width.max(32))?;
                let value = call.terms.resize(value, width);
                specification.integer(call, value, conversion)?
            }
            (Some(conversion @ (b'e' | b'f' | b'g' | b'E' | b'F' | b'G')), b"" | b"l") => {
                specification.float(call.double()?, conversion)
            }
            (Some(b'c'), b"") => specification.padded(vec![call.tracked(8)?]),
            (Some(b's'), b"") => match call.word()? {
                0 => specification.padded(Tracked::text(if specification.precision.is_none_or(|it| it >= 6) {
                    b"(null)"
                } else {
                    b""
                })),
                addr => specification
                    .padded(call.string_up_to(addr, specification.precision.map_or(u64::MAX, |it| it as u64))?),
            },
            (Some(b'm'), b"") => specification.padded(Tracked::text(errors::message(call, errno)?.as_bytes())),
            (Some(b'p'), b"") => match call.word()? {
                0 => specification.padded(Tracked::text(b"(nil)")),
                addr => {
                    specification.is_alternate = true;
                    specification.integer(call, Tracked::new(addr, 64), b'x')?
                }
            },
            (Some(b'n'), _) if !call.symbol.ends_with("_chk") => {
                let to = call.word()?;
                call.store(to, Tracked::new(text.len() as u64, width)).map(|()| Vec::new())?
            }
            _ => return Err(call.unsupported(&format!("with the format \"{}\"", bytes.escape_ascii()))),
        };
        call.spend(4 + piece.len() as u64 / 4)?;
        text.extend(piece);
    }
    Ok(text)
}

impl Specification {
    fn read(call: &mut Call, rest: &mut &[u8]) -> Outcome<Specification> {
        let flags =
            rest.split_off(..rest.iter().take_while(|byte| b"-+ #0'I".contains(byte)).count()).unwrap_or_default();
        let mut number = |rest: &mut &[u8]| -> Outcome<i64> {
            let digits = rest.split_off(..rest.iter().take_while(|it| it.is_ascii_digit()).count()).unwrap_or_default();
            let is_argument = digits.is_empty() && rest.first() == Some(&b'*') && rest.split_off_first().is_some();
            let own =
                digits.iter().fold(0i64, |sum, digit| sum.saturating_mul(10).saturating_add((digit - b'0').into()));
            let number = if is_argument { call.int()?.into() } else { own };
            if number.unsigned_abs() > WIDEST as u64 {
                Err(call.unsupported("with so wide a field"))
            } else {
                Ok(number)
            }
        };
        let width = number(rest)?;
        let has_precision = rest.first() == Some(&b'.') && rest.split_off_first().is_some();
        Ok(Specification {
            is_left: flags.contains(&b'-') || width < 0,
            has_plus: flags.contains(&b'+'),
            has_space: flags.contains(&b' '),
            is_alternate: flags.contains(&b'#'),
            has_zeros: flags.contains(&b'0'),
            width: width.unsigned_abs() as usize,
            precision: if has_precision { usize::try_from(number(rest)?).ok() } else { None },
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

    /// The text for a floating-point number. `conversion` is `e`, `f` or `g`, in either case.
    pub fn float(&self, number: f64, conversion: u8) -> Vec<Tracked> {
        let (size, precision) = (number.abs(), self.precision.unwrap_or(6));
        let scientific = |precision: usize| {
            let text = format!("{size:.precision$e}");
            let (digits, exponent) = text.split_once('e').unwrap_or_default();
            (digits.to_owned(), exponent.parse::<i32>().unwrap_or_default())
        };
        let (mut digits, exponent) = match conversion.to_ascii_lowercase() {
            _ if !number.is_finite() => (if number.is_nan() { "nan" } else { "inf" }.into(), None),
            b'f' => (format!("{size:.precision$}"), None),
            b'e' => {
                let (digits, exponent) = scientific(precision);
                (digits, Some(exponent))
            }
            _ => match scientific(precision.max(1) - 1) {
                (_, exponent) if (-4..precision.max(1) as i32).contains(&exponent) => {
                    (format!("{size:.*}", (precision.max(1) as i32 - 1 - exponent) as usize), None)
                }
                (digits, exponent) => (digits, Some(exponent)),
            },
        };
        if self.is_alternate && number.is_finite() && !digits.contains('.') {
            digits.push('.');
        } else if !self.is_alternate && b"gG".contains(&conversion) && digits.contains('.') {
            digits.truncate(digits.trim_end_matches('0').trim_end_matches('.').len());
        }
        digits.extend(exponent.map(|exponent| format!("e{exponent:+03}")));
        let sign = self.sign(number.is_sign_negative());
        let has_zeros = self.has_zeros && !self.is_left && number.is_finite();
        let zeros = if has_zeros { self.width.saturating_sub(sign.len() + digits.len()) } else { 0 };
        let text = format!("{sign}{}{digits}", "0".repeat(zeros));
        self.padded(Tracked::text(if conversion.is_ascii_uppercase() { text.to_uppercase() } else { text }.as_bytes()))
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

/// The text for the call's arguments from its format on, or from the flag before that in a fortified function.
fn formatted(call: &mut Call) -> Outcome<Vec<Tracked>> {
    let is_fortified = call.symbol.ends_with("_chk");
    call.skip(is_fortified.into())?;
    from_format(call)
}

fn from_format(call: &mut Call) -> Outcome<Vec<Tracked>> {
    let pattern = call.text()?;
    if call.symbol.trim_start_matches('_').starts_with('v') {
        call.open_list()?;
    }
    format(call, &pattern)
}

fn print(call: &mut Call, file: u64) -> Outcome {
    let text = formatted(call)?;
    writing::put(call, file, &text, Tracked::new(text.len() as u64, 32))
}

fn print_to_memory(call: &mut Call, to: u64, size: Option<u64>) -> Outcome {
    let room = if call.symbol.ends_with("_chk") { call.skip(1)?.word()? } else { u64::MAX };
    let text = from_format(call)?;
    let size = size.unwrap_or(text.len() as u64 + 1);
    check_room(call, size, room)?;
    if size > 0 {
        call.store_string(to, &text[..text.len().min((size - 1).try_into().unwrap_or(usize::MAX))])?;
    }
    let length = call.length_of(&text);
    call.returns_tracked(length)
}
