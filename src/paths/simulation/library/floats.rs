//! Floating-point numbers from text.

use std::ops::Range;

use super::decimal::{Binary, Decimal, EXTENDED, Format, Size};
use super::errors::ERANGE;
use super::numbers::{candidate, finish, is_space};
use super::{Call, Models, Outcome, Simulation, Tracked};
use crate::ir::{FloatOp, Width};
use crate::paths::simulation::inputs::{Change, Unknown};
use crate::semantics::Domain;

/// No term stands for a `long double`, so a search tries these in its place.
const PROPOSALS: [&str; 7] = ["0", "2", "-1", "0.5", "inf", "nan", "1e9999"];

pub(super) const MODELS: Models = &[
    ("atof", |call| convert(call, 64, false)),
    ("strtod strtod_l", |call| convert(call, 64, true)),
    ("strtof strtof_l", |call| convert(call, 32, true)),
    ("strtold strtold_l", |call| convert(call, EXTENDED, true)),
];

/// A floating-point number at the front of some text.
pub(super) struct Float {
    pub range: Range<usize>,
    /// The bits of the number.
    bits: u128,
    pub is_out_of_range: bool,
}

impl Float {
    /// Reads as `strtod` and its like do.
    pub fn parse(simulation: &Simulation, text: &[u8], width: Width) -> Outcome<Option<Float>> {
        let start = text.iter().take_while(|byte| is_space(**byte)).count();
        let first = start + usize::from(matches!(text.get(start), Some(b'+' | b'-')));
        let rest = text[first..].to_ascii_lowercase();
        let found = match &rest[..] {
            [b'n', b'a', b'n', b'(', ..] => {
                return Err(simulation.lost("reads a NaN with a payload, which binq does not simulate"));
            }
            [b'n', b'a', b'n', ..] => Some((3, Size::Nan)),
            [b'i', b'n', b'f', more @ ..] => Some((if more.starts_with(b"inity") { 8 } else { 3 }, Size::Infinite)),
            [b'0', b'x', more @ ..] if let Some((length, size)) = finite(more, 16) => Some((length + 2, size)),
            _ => finite(&rest, 10),
        };
        Ok(found.map(|(length, size)| {
            let (bits, is_out_of_range) = Format::of(width).encode(text[start] == b'-', size);
            Float { range: start..first + length, bits, is_out_of_range }
        }))
    }

    /// The number that `text` spells here, which has 32 or 64 bits.
    pub fn tracked(&self, simulation: &mut Simulation, text: &[Tracked], width: Width) -> Tracked {
        let own = Tracked::new(self.bits as u64, width);
        let Some(text) = simulation.terms.span_of(&text[self.range.clone()]) else { return own };
        let double = if width == 32 { f64::from(f32::from_bits(self.bits as u32)).to_bits() } else { own.value() };
        let double = simulation.terms.input(Unknown::Float(text), double, 64);
        let term =
            if width == 32 { simulation.terms.float(FloatOp::Convert, [&double; 3], 32).term } else { double.term };
        Tracked { term, ..own }
    }
}

/// The length and the size of the digits in base 10 or 16 at the front of `text`, with their point and their exponent.
fn finite(text: &[u8], base: u32) -> Option<(usize, Size)> {
    let digits = |at: usize, base: u32| -> Vec<u8> {
        text[at..].iter().map_while(|byte| char::from(*byte).to_digit(base)).map(|digit| digit as u8).collect()
    };
    let whole = digits(0, base);
    let has_point = text.get(whole.len()) == Some(&b'.');
    let all = [whole.clone(), if has_point { digits(whole.len() + 1, base) } else { Vec::new() }].concat();
    all.first()?;
    let (mut end, mut exponent) = (all.len() + usize::from(has_point), 0);
    if text.get(end) == Some(if base == 10 { &b'e' } else { &b'p' }) {
        let first = end + 1 + usize::from(matches!(text.get(end + 1), Some(b'+' | b'-')));
        let power = digits(first, 10);
        exponent = power.iter().fold(0, |high, digit| (10 * high + i64::from(*digit)).min(i32::MAX.into()));
        exponent *= if text[first - 1] == b'-' { -1 } else { 1 };
        end = if power.is_empty() { end } else { first + power.len() };
    }
    if base == 10 {
        return Some((end, Size::Finite(Decimal::new(&all, whole.len() as i64 + exponent).binary())));
    }
    // Digits past those that any format holds count only for whether they are 0.
    let (kept, dropped) = all.split_at(all.len().min(all.iter().take_while(|digit| **digit == 0).count() + 24));
    let significand = kept.iter().fold(0, |high, digit| high << 4 | u128::from(*digit));
    let significand = significand | u128::from(dropped.iter().any(|digit| *digit != 0));
    Some((end, Size::Finite(Binary { significand, exponent: exponent + 4 * (whole.len() as i64 - kept.len() as i64) })))
}

fn convert(call: &mut Call, width: Width, has_end: bool) -> Outcome {
    let (addr, end) = (call.word()?, if has_end { call.word()? } else { 0 });
    let text = candidate(call, addr)?;
    call.spend(100)?;
    let parsed = Float::parse(call, &call.plain(&text)?, width)?;
    finish(call, addr, end, &text, parsed.as_ref().map(|it| it.range.end))?;
    if parsed.as_ref().is_some_and(|it| it.is_out_of_range) {
        call.set_errno(ERANGE)?;
    }
    if width == EXTENDED {
        if let Some(span) = parsed.as_ref().and_then(|it| call.terms.span_of(&text[it.range.clone()])) {
            PROPOSALS.iter().for_each(|it| call.suggest(it, Change::Replace(span.clone(), it.as_bytes().into())));
        }
        let bits = parsed.map_or(0, |it| it.bits);
        return call.push_extended([bits as u64, (bits >> 64) as u64]);
    }
    let value = parsed.map_or(Tracked::new(0, width), |it| it.tracked(call, &text, width));
    call.returns_float(value)
}
