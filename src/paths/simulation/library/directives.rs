//! The parts of a format for `printf`, and the arguments that they use.

use std::collections::BTreeMap;
use std::ops::Range;

use super::{Call, Outcome, Tracked};
use crate::ir::Width;

/// Text that is copied, and then what a `%` stands for.
pub(super) struct Directive<'f> {
    pub text: Range<usize>,
    pub flags: &'f [u8],
    pub width: Option<Count>,
    pub precision: Option<Count>,
    /// Such as `ll`.
    pub size: &'f [u8],
    /// Nothing at the end of the format.
    pub conversion: Option<u8>,
    /// The index of its argument, if it has one.
    pub argument: Option<usize>,
}

#[derive(Clone, Copy)]
pub(super) enum Count {
    Given(usize),
    /// In the argument with this index.
    Passed(usize),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Integer(Width),
    Double,
    LongDouble,
}

#[derive(Default)]
struct Reader<'f> {
    rest: &'f [u8],
    kinds: BTreeMap<usize, Kind>,
    /// Whether some argument is taken by its number, and whether some is taken in turn.
    is_numbered: bool,
    is_in_turn: bool,
}

/// The directives of `pattern`, and the call's next arguments. A `long double` has two parts, and any other has one twice.
pub(super) fn read<'f>(call: &mut Call, pattern: &'f [u8]) -> Outcome<(Vec<Directive<'f>>, Vec<[Tracked; 2]>)> {
    let mut reader = Reader { rest: pattern, ..Reader::default() };
    let directives = reader.directives(call.word_width());
    let directives =
        directives.ok_or_else(|| call.unsupported(&format!("with the format \"{}\"", pattern.escape_ascii())))?;
    let read = |kind| match kind {
        Kind::Integer(width) => call.tracked(width).map(|value| [value; 2]),
        Kind::Double => call.float(64).map(|value| [value; 2]),
        Kind::LongDouble => call.extended(),
    };
    Ok((directives, reader.kinds.into_values().map(read).collect::<Outcome<_>>()?))
}

/// The bits of an integer with a size such as `ll`.
pub(super) fn integer_width(size: &[u8], word: Width) -> Option<Width> {
    match size {
        b"hh" => Some(8),
        b"h" => Some(16),
        b"" => Some(32),
        b"l" | b"z" | b"Z" | b"t" => Some(word),
        b"ll" | b"L" | b"q" | b"j" => Some(64),
        _ => None,
    }
}

impl<'f> Reader<'f> {
    fn directives(&mut self, word: Width) -> Option<Vec<Directive<'f>>> {
        let (length, mut directives) = (self.rest.len(), Vec::new());
        while !self.rest.is_empty() {
            let start = length - self.rest.len();
            let text = start..start + self.take_while(|byte| byte != b'%').len();
            let is_directive = self.take(b'%');
            let number = self.argument_number();
            let (flags, width) = (self.take_while(|byte| b"-+ #0'I".contains(&byte)), self.count()?);
            let precision = if self.take(b'.') { self.count()?.or(Some(Count::Given(0))) } else { None };
            let size = self.take_while(|byte| b"hlLqjzZt".contains(&byte));
            let conversion = if is_directive { Some(*self.rest.split_off_first()?) } else { None };
            let kind = match (conversion, size) {
                (None | Some(b'%' | b'm'), b"") => None,
                (Some(b'd' | b'i' | b'u' | b'o' | b'x' | b'X'), _) => {
                    Some(Kind::Integer(integer_width(size, word)?.max(32)))
                }
                (Some(b'c'), b"" | b"l") => Some(Kind::Integer(32)),
                (Some(b's'), b"" | b"l") | (Some(b'p'), b"") | (Some(b'n'), _) => Some(Kind::Integer(word)),
                (Some(b'a' | b'e' | b'f' | b'g' | b'A' | b'E' | b'F' | b'G'), b"" | b"l") => Some(Kind::Double),
                (Some(b'a' | b'e' | b'f' | b'g' | b'A' | b'E' | b'F' | b'G'), b"L") => Some(Kind::LongDouble),
                _ => return None,
            };
            let argument = if let Some(kind) = kind { Some(self.argument(number, kind)?) } else { None };
            directives.push(Directive { text, flags, width, precision, size, conversion, argument });
        }
        let has_no_gap = self.kinds.keys().copied().eq(0..self.kinds.len());
        (has_no_gap && !(self.is_numbered && self.is_in_turn)).then_some(directives)
    }

    fn take_while(&mut self, test: impl Fn(u8) -> bool) -> &'f [u8] {
        self.rest.split_off(..self.rest.iter().take_while(|byte| test(**byte)).count()).unwrap_or_default()
    }

    fn take(&mut self, byte: u8) -> bool {
        self.rest.first() == Some(&byte) && self.rest.split_off_first().is_some()
    }

    fn number(&mut self) -> Option<usize> {
        let digits = self.take_while(|byte| byte.is_ascii_digit()).iter().map(|digit| usize::from(digit - b'0'));
        digits.reduce(|high, digit| high.saturating_mul(10).saturating_add(digit))
    }

    /// Takes a number with a `$`, if one is next.
    fn argument_number(&mut self) -> Option<usize> {
        let before = self.rest;
        let number = self.number().filter(|_| self.take(b'$'));
        self.rest = if number.is_some() { self.rest } else { before };
        number
    }

    /// Gives the index of an argument, unless the format has given it another type.
    fn argument(&mut self, number: Option<usize>, kind: Kind) -> Option<usize> {
        *(if number.is_some() { &mut self.is_numbered } else { &mut self.is_in_turn }) = true;
        let index = number.map_or(Some(self.kinds.len()), |number| number.checked_sub(1))?;
        (*self.kinds.entry(index).or_insert(kind) == kind).then_some(index)
    }

    /// A width or a precision, if one is next. The outer option is for a malformed one.
    fn count(&mut self) -> Option<Option<Count>> {
        if !self.take(b'*') {
            return Some(self.number().map(Count::Given));
        }
        let number = self.argument_number();
        Some(Some(Count::Passed(self.argument(number, Kind::Integer(32))?)))
    }
}
