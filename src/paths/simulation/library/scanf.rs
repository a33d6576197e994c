//! The `scanf` family.

use super::characters::{SPACES, is_in};
use super::errors::ERANGE;
use super::floats::Float;
use super::numbers::{Integer, wish_for_number};
use super::streams::EOF;
use super::{Call, Models, Outcome, Simulation, Tracked, reading};
use crate::ir::{UnaryOp, Width};
use crate::paths::calls::library::scan_set;
use crate::paths::simulation::inputs::{Change, FILLER, InputSpan};
use crate::semantics::{Bits, Domain, Value};

pub(super) const MODELS: Models = &[
    ("scanf vscanf", |call| call.pointer_variable("stdin").and_then(|file| scan(call, Scanner::of_stream(file)))),
    ("fscanf vfscanf", |call| call.word().and_then(|file| scan(call, Scanner::of_stream(file)))),
    ("sscanf vsscanf", |call| call.word().and_then(|addr| scan(call, Scanner::new(Place::Text(addr))))),
];

/// Reads characters one at a time.
pub(super) struct Scanner {
    place: Place,
    taken: u64,
    last: Option<Tracked>,
    has_ended: bool,
}

#[derive(Clone, Copy)]
enum Place {
    Text(u64),
    Stream(u64),
}

/// Why a directive fails.
#[derive(PartialEq, Eq)]
enum Failure {
    Ended,
    Mismatch,
}

impl Scanner {
    pub fn of_stream(file: u64) -> Scanner {
        Scanner::new(Place::Stream(file))
    }

    fn new(place: Place) -> Scanner {
        Scanner { place, taken: 0, last: None, has_ended: false }
    }

    pub fn peek(&mut self, simulation: &mut Simulation) -> Outcome<Option<Tracked>> {
        let next = match self.place {
            Place::Text(addr) => {
                let byte = simulation.load(addr + self.taken, 8)?;
                (simulation.plain(&[byte])? != [0]).then_some(byte)
            }
            Place::Stream(file) => reading::peek(simulation, file)?,
        };
        self.has_ended |= next.is_none();
        Ok(next)
    }

    /// Takes up to `most` characters while they are in `ranges`, or with `is_inside` false while they are not.
    #[track_caller]
    pub fn take(
        &mut self,
        simulation: &mut Simulation,
        ranges: &[u8],
        is_inside: bool,
        most: usize,
    ) -> Outcome<Vec<Tracked>> {
        let mut text = Vec::new();
        while let Some(byte) = if text.len() < most { self.peek(simulation)? } else { None } {
            let is_member = is_in(&mut simulation.terms, byte, ranges);
            let passes = if is_inside { is_member } else { simulation.terms.unary(UnaryOp::Not, &is_member) };
            if !simulation.decide(passes)? {
                break;
            }
            match self.place {
                Place::Text(_) => simulation.spend(1)?,
                Place::Stream(file) => reading::advance(simulation, file, 1)?,
            }
            (self.taken, self.last) = (self.taken + 1, Some(byte));
            text.push(byte);
        }
        Ok(text)
    }

    /// Takes white space. If the input ends there, proposes that it goes on with `wanted`, and gives false.
    pub fn skip_space(&mut self, simulation: &mut Simulation, wanted: &[u8]) -> Outcome<bool> {
        let has_space = !self.take(simulation, SPACES, true, usize::MAX)?.is_empty();
        let is_separate = has_space || self.last.is_some_and(|last| !(last.value() as u8).is_ascii_alphanumeric());
        let is_first = self.taken == 0 && (matches!(self.place, Place::Text(_)) || simulation.command.size() == 0);
        self.has_more(simulation, &[if is_separate || is_first { &b""[..] } else { b" " }, wanted].concat())
    }

    /// Whether the input goes on. If not, proposes that it goes on with `wanted`.
    pub fn has_more(&mut self, simulation: &mut Simulation, wanted: &[u8]) -> Outcome<bool> {
        if self.peek(simulation)?.is_some() {
            return Ok(true);
        }
        match self.place {
            Place::Stream(file) => reading::ask_for_more(simulation, file, wanted)?,
            // The string may have ended with its line, so what is added goes in front of the newline.
            Place::Text(_) if let Some((source, last)) = self.last.and_then(|last| simulation.terms.origin(last)) => {
                let is_newline = self.last.is_some_and(|last| last.is_newline());
                let (at, space) = if is_newline { (last, &b" "[..]) } else { (last + 1, &b""[..]) };
                let end = InputSpan { source: source.clone(), range: at..at };
                simulation.suggest(wanted, Change::Replace(end, [space, wanted].concat()));
            }
            Place::Text(_) => {}
        }
        Ok(false)
    }

    /// Takes the characters of an integer in `base`, which is 0, 8, 10 or 16.
    pub fn integer_text(&mut self, simulation: &mut Simulation, base: u32, most: usize) -> Outcome<Vec<Tracked>> {
        let (mut text, mut radix) = (self.take(simulation, b"++--", true, 1)?, if base == 0 { 10 } else { base });
        if matches!(base, 0 | 16) && self.append(simulation, &mut text, b"00", 1, most)? {
            radix = if self.append(simulation, &mut text, b"xxXX", 1, most)? || base == 16 { 16 } else { 8 };
        }
        let digits: &[u8] = [(8, &b"07"[..]), (10, b"09")].iter().find(|it| it.0 == radix).map_or(b"09afAF", |it| it.1);
        self.append(simulation, &mut text, digits, usize::MAX, most).map(|_| text)
    }

    /// Takes the characters of a decimal floating-point number.
    pub fn float_text(&mut self, simulation: &mut Simulation, most: usize) -> Outcome<Vec<Tracked>> {
        let mut text = self.take(simulation, b"++--", true, 1)?;
        let mut has_digits = self.append(simulation, &mut text, b"09", usize::MAX, most)?;
        let next = self.peek(simulation)?.map_or(0, |next| (next.value() as u8).to_ascii_lowercase());
        if if has_digits { next == b'x' } else { b"in".contains(&next) } {
            return Err(simulation.lost("reads a floating-point number in a form that binq does not simulate"));
        } else if self.append(simulation, &mut text, b"..", 1, most)? {
            has_digits |= self.append(simulation, &mut text, b"09", usize::MAX, most)?;
        }
        if has_digits && self.append(simulation, &mut text, b"eeEE", 1, most)? {
            self.append(simulation, &mut text, b"++--", 1, most)?;
            self.append(simulation, &mut text, b"09", usize::MAX, most)?;
        }
        Ok(text)
    }

    /// Proposes a number in place of what comes next.
    pub fn wish_for_number(&mut self, simulation: &mut Simulation) -> Outcome {
        let next = self.peek(simulation)?;
        wish_for_number(simulation, next.as_slice());
        Ok(())
    }

    /// Adds up to `count` characters in `ranges` to `text`, which may have `most`. Says whether there were any.
    #[track_caller]
    fn append(
        &mut self,
        simulation: &mut Simulation,
        text: &mut Vec<Tracked>,
        ranges: &[u8],
        count: usize,
        most: usize,
    ) -> Outcome<bool> {
        let more = self.take(simulation, ranges, true, count.min(most.saturating_sub(text.len())))?;
        text.extend(&more);
        Ok(!more.is_empty())
    }
}

fn scan(call: &mut Call, mut scanner: Scanner) -> Outcome {
    let pattern = call.plain_text()?;
    if call.symbol.contains("vs") || call.symbol.contains("vf") {
        call.open_list()?;
    }
    let (mut rest, mut count) = (&pattern[..], 0);
    while let Some(&byte) = rest.split_off_first() {
        let had_ended = scanner.has_ended;
        let outcome = match byte {
            b' ' | b'\t'..=b'\r' => scanner.take(call, SPACES, true, usize::MAX).map(|_| Ok(false))?,
            b'%' if rest.first() == Some(&b'%') => {
                rest = &rest[1..];
                scanner.take(call, SPACES, true, usize::MAX)?;
                literal(call, &mut scanner, byte)?
            }
            b'%' => convert(call, &mut scanner, &mut rest)?,
            _ => literal(call, &mut scanner, byte)?,
        };
        if had_ended || outcome == Err(Failure::Ended) {
            blur_errno(call)?;
        }
        call.mark((rest.len(), outcome.is_ok()));
        match outcome {
            Ok(is_stored) => count += i32::from(is_stored),
            Err(failure) => return call.returns_int(if failure == Failure::Ended && count == 0 { EOF } else { count }),
        }
    }
    call.returns_int(count)
}

/// Each time that the library looks past the end of the input, it gives `errno` an earlier value, or 0.
fn blur_errno(call: &mut Call) -> Outcome {
    let place = call.program.errno();
    if call.load(place, 32)?.bits.as_constant() == Some(0) {
        Ok(())
    } else {
        call.store(place, Bits::partial(0, 0xff, 32).into())
    }
}

fn literal(call: &mut Call, scanner: &mut Scanner, byte: u8) -> Outcome<Result<bool, Failure>> {
    if !scanner.has_more(call, &[byte])? {
        return Ok(Err(Failure::Ended));
    }
    let is_there = !scanner.take(call, &[byte, byte], true, 1)?.is_empty();
    if let Some((source, at)) = scanner.peek(call)?.filter(|_| !is_there).and_then(|next| call.terms.origin(next)) {
        let place = InputSpan { source: source.clone(), range: at..at };
        call.suggest(byte, Change::Replace(place, vec![byte]));
    }
    Ok(if is_there { Ok(false) } else { Err(Failure::Mismatch) })
}

/// Does the conversion at the front of `rest`, which follows a `%`. Gives whether it counts.
fn convert(call: &mut Call, scanner: &mut Scanner, rest: &mut &[u8]) -> Outcome<Result<bool, Failure>> {
    let mut run =
        |of: &[u8]| rest.split_off(..rest.iter().take_while(|it| of.contains(it)).count()).unwrap_or_default();
    let (is_stored, digits, size) = (run(b"*").is_empty(), run(b"0123456789"), run(b"hlLqjzt"));
    let most = str::from_utf8(digits).ok().and_then(|digits| digits.parse().ok()).filter(|most| *most > 0);
    let width: Width = match size {
        b"hh" => 8,
        b"h" => 16,
        b"" => 32,
        b"l" | b"z" | b"t" => call.word_width(),
        _ => 64,
    };
    let (conversion, limit) = (rest.split_off_first().copied().unwrap_or(0), most.unwrap_or(usize::MAX));
    let to = if is_stored { Some(call.word()?) } else { None };
    let is_number = b"diuoxXefgaEFGA".contains(&conversion);
    let has_more = match conversion {
        b'n' => return to.map_or(Ok(()), |to| call.store(to, Tracked::new(scanner.taken, width))).map(|()| Ok(false)),
        b'c' | b'[' => scanner.has_more(call, &[FILLER])?,
        _ => scanner.skip_space(call, if is_number { b"1" } else { &[FILLER] })?,
    };
    let mut is_out_of_range = false;
    let value = match (conversion, size) {
        _ if !has_more => return Ok(Err(Failure::Ended)),
        (b'd' | b'i' | b'u' | b'o' | b'x' | b'X', _) => {
            let base = [(b'i', 0), (b'o', 8), (b'x', 16), (b'X', 16)]
                .iter()
                .find(|it| it.0 == conversion)
                .map_or(10, |it| it.1);
            let (text, is_signed) = (scanner.integer_text(call, base, limit)?, b"di".contains(&conversion));
            Integer::parse(&call.plain(&text)?, base, false).map(|parsed| {
                let value;
                (value, is_out_of_range) = parsed.value(is_signed, width.max(call.word_width()));
                parsed.tracked(call, &text, value, is_signed, width)
            })
        }
        (_, b"" | b"l") if is_number => {
            let (text, width) = (scanner.float_text(call, limit)?, if size.is_empty() { 32 } else { 64 });
            Float::parse(call, &call.plain(&text)?, width)?.map(|parsed| {
                is_out_of_range = parsed.is_out_of_range;
                parsed.tracked(call, &text, width)
            })
        }
        (b's' | b'c' | b'[', b"") => {
            let text = match conversion {
                b's' => scanner.take(call, SPACES, false, limit)?,
                b'c' => scanner.take(call, b"", false, most.unwrap_or(1))?,
                _ => {
                    let (ranges, is_negated) = scan_set(rest).ok_or_else(|| call.unsupported("with an open set"))?;
                    scanner.take(call, &ranges, !is_negated, limit)?
                }
            };
            match to.filter(|_| !text.is_empty()) {
                Some(to) if conversion == b'c' => call.store_bytes(to, &text)?,
                Some(to) => call.store_string(to, &text)?,
                None => {}
            }
            return Ok(if text.is_empty() { Err(Failure::Mismatch) } else { Ok(is_stored) });
        }
        _ => return Err(call.unsupported("with this format")),
    };
    if is_out_of_range {
        call.set_errno(ERANGE)?;
    }
    let Some(value) = value else { return scanner.wish_for_number(call).map(|()| Err(Failure::Mismatch)) };
    to.map_or(Ok(()), |to| call.store(to, value)).map(|()| Ok(is_stored))
}
