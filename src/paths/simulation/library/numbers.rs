//! Integers from text.
//!
//! A number whose text is a part of the command becomes an unknown of its own. A search then solves for the number, and
//! writes its digits.

use std::ops::Range;

use super::errors::{EINVAL, ERANGE};
use super::{Call, Models, Outcome, Simulation, Tracked};
use crate::ir::{Width, mask};
use crate::paths::simulation::inputs::{Change, InputSpan, Unknown};

/// No number is read further than this.
const LONGEST: u64 = 4096;
/// Out of range for every integer type.
const HUGE: &[u8] = b"99999999999999999999";

pub(super) const MODELS: Models = &[
    ("atoi", |call| integer(call, Some(32), true, false)),
    ("atol", |call| integer(call, None, true, false)),
    ("atoll", |call| integer(call, Some(64), true, false)),
    ("strtol", |call| integer(call, None, true, true)),
    ("strtoul", |call| integer(call, None, false, true)),
    ("strtoll strtoq strtoimax", |call| integer(call, Some(64), true, true)),
    ("strtoull strtouq strtoumax", |call| integer(call, Some(64), false, true)),
];

/// An integer at the front of some text.
pub(super) struct Integer {
    /// From its sign to its last digit.
    pub range: Range<usize>,
    /// 0 where the base has to be told by a prefix.
    base: u32,
    is_negative: bool,
    /// Nothing if it has more than 64 bits.
    magnitude: Option<u64>,
}

impl Integer {
    /// Reads as `strtol` does. `base` is 0 or from 2 to 36.
    pub fn parse(text: &[u8], base: u32, allows_binary: bool) -> Option<Integer> {
        let start = text.iter().take_while(|byte| is_space(**byte)).count();
        let (is_negative, first) =
            (text.get(start) == Some(&b'-'), start + usize::from(matches!(text.get(start), Some(b'+' | b'-'))));
        let (radix, first) = match (base, &text[first..]) {
            (0 | 16, [b'0', b'x' | b'X', digit, ..]) if digit.is_ascii_hexdigit() => (16, first + 2),
            (0 | 2, [b'0', b'b' | b'B', b'0' | b'1', ..]) if allows_binary => (2, first + 2),
            (0, [b'0', ..]) => (8, first),
            (0, _) => (10, first),
            _ => (base, first),
        };
        let digits: Vec<u32> = text[first..].iter().map_while(|byte| char::from(*byte).to_digit(radix)).collect();
        let magnitude =
            digits.iter().try_fold(0u64, |sum, it| sum.checked_mul(radix.into())?.checked_add((*it).into()));
        (!digits.is_empty()).then_some(Integer { range: start..first + digits.len(), base, is_negative, magnitude })
    }

    /// Its value as `strtol` or `strtoul` gives it for a type of `width` bits, and whether it is out of range.
    pub fn value(&self, is_signed: bool, width: Width) -> (u64, bool) {
        let most = if is_signed { mask(width - 1) + u64::from(self.is_negative) } else { mask(width) };
        match self.magnitude.filter(|magnitude| *magnitude <= most) {
            Some(magnitude) => (if self.is_negative { magnitude.wrapping_neg() } else { magnitude }, false),
            None => (most, true),
        }
    }

    /// `value`, as the number that `text` spells here.
    pub fn tracked(
        &self,
        simulation: &mut Simulation,
        text: &[Tracked],
        value: u64,
        is_signed: bool,
        width: Width,
    ) -> Tracked {
        let Some(text) = simulation.terms.span_of(&text[self.range.clone()]) else { return Tracked::new(value, width) };
        simulation.suggest("out of range", Change::Replace(text.clone(), HUGE.into()));
        let base = if self.base == 0 { 10 } else { self.base };
        simulation.terms.input(Unknown::Integer { text, base, is_signed }, value, width)
    }
}

/// Proposes a number in place of the word at the front of `text`, which is none.
pub(super) fn wish_for_number(simulation: &mut Simulation, text: &[Tracked]) {
    let length = text.iter().take_while(|byte| (byte.value() as u8).is_ascii_alphabetic()).count();
    if let Some((source, start)) = text.first().and_then(|first| simulation.terms.origin(*first)) {
        let word = InputSpan { source: source.clone(), range: start..start + length };
        simulation.suggest("a number", Change::Replace(word, b"1".into()));
    }
}

pub(super) fn is_space(byte: u8) -> bool {
    byte == b' ' || (b'\t'..=b'\r').contains(&byte)
}

/// The bytes at `addr` that a number may take, and the one after them.
pub(super) fn candidate(call: &mut Call, addr: u64) -> Outcome<Vec<Tracked>> {
    let (mut text, mut has_begun) = (Vec::new(), false);
    for offset in 0..LONGEST {
        let byte = *text.push_mut(call.load(addr + offset, 8)?);
        let value = byte.value() as u8;
        has_begun |= !is_space(value);
        if has_begun && !value.is_ascii_alphanumeric() && !b"+-.(".contains(&value) {
            return call.spend(offset).map(|()| text);
        }
    }
    Err(call.unsupported("on so long a number"))
}

/// Stores where a number that was read at `addr` ends, and notes whether there was one.
pub(super) fn finish(call: &mut Call, addr: u64, end: u64, text: &[Tracked], length: Option<usize>) -> Outcome {
    call.mark(length.is_some());
    if length.is_none() {
        wish_for_number(call, text);
    }
    if end == 0 { Ok(()) } else { call.store_word(end, addr + length.unwrap_or(0) as u64) }
}

/// `is_full` says that it takes a pointer for the end, and a base. Without a `width` it gives a `long`.
fn integer(call: &mut Call, width: Option<Width>, is_signed: bool, is_full: bool) -> Outcome {
    let (width, addr) = (width.unwrap_or(call.word_width()), call.word()?);
    let (end, base) = if is_full { (call.word()?, call.int()?) } else { (0, 10) };
    if !matches!(base, 0 | 2..=36) {
        call.set_errno(EINVAL)?;
        return call.returns_tracked(Tracked::new(0, width));
    }
    let text = candidate(call, addr)?;
    let parsed = Integer::parse(&call.plain(&text)?, base as u32, call.symbol.starts_with("__isoc23"));
    finish(call, addr, end, &text, parsed.as_ref().map(|it| it.range.end))?;
    let Some(parsed) = parsed else { return call.returns_tracked(Tracked::new(0, width)) };
    let (value, is_out_of_range) = parsed.value(is_signed, width.max(call.word_width()));
    if is_out_of_range {
        call.mark("out of range");
        call.set_errno(ERANGE)?;
    }
    let value = parsed.tracked(call, &text, value, is_signed, width);
    call.returns_tracked(value)
}
