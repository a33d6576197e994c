//! Bracket expressions, such as `[^a-z[:digit:]]`.

use super::parser::Error;
use super::syntax::{self, Pattern};
use crate::paths::simulation::library::characters::class;

/// A name between `[:` and `:]` has fewer bytes.
const LONGEST_NAME: usize = 32;

/// Whether each byte is a member.
pub(super) type ByteSet = [bool; 256];

enum Element<'p> {
    Byte(u8),
    /// What stands between two of `:`, `.` or `=`, after that byte.
    Named(u8, &'p [u8]),
}

/// The bytes in `ranges`, each of which is its first and its last.
pub(super) fn set_of(ranges: &[u8]) -> ByteSet {
    std::array::from_fn(|byte| ranges.chunks(2).any(|range| (range[0]..=range[1]).contains(&(byte as u8))))
}

/// Reads the list whose `[` is before `at`, and moves `at` past its `]`.
pub(super) fn parse(pattern: Pattern, at: &mut usize) -> Result<ByteSet, Error> {
    let (mut set, is_negated) = ([false; 256], pattern.byte(*at) == Some(b'^'));
    *at += usize::from(is_negated);
    pattern.byte(*at).ok_or(Error::BadPattern)?;
    set[usize::from(b'\n')] = is_negated && pattern.has(syntax::LISTS_NOT_NEWLINE);
    let start = *at;
    while *at == start || pattern.byte(*at).ok_or(Error::UnmatchedBracket)? != b']' {
        let first = element(pattern, at, *at == start)?;
        let ranges = match first {
            Element::Named(b':', b"upper" | b"lower") if pattern.has(syntax::IGNORES_CASE) => b"AZaz".to_vec(),
            Element::Named(b':', name) => class(name).ok_or(Error::BadClass)?.into(),
            Element::Named(b'=', _) => vec![byte_of(pattern, &first)?; 2],
            _ => match (pattern.byte(*at), pattern.byte(*at + 1)) {
                (None, _) | (Some(b'-'), None) => return Err(Error::UnmatchedBracket),
                (Some(b'-'), Some(next)) if next != b']' => {
                    *at += 1;
                    range(pattern, &first, &element(pattern, at, true)?)?
                }
                _ => vec![byte_of(pattern, &first)?; 2],
            },
        };
        ranges.chunks(2).flat_map(|range| range[0]..=range[1]).for_each(|byte| set[usize::from(byte)] = true);
    }
    *at += 1;
    Ok(set.map(|is_member| is_member != is_negated))
}

fn element<'p>(pattern: Pattern<'p>, at: &mut usize, may_be_hyphen: bool) -> Result<Element<'p>, Error> {
    let (byte, next) = (pattern.byte(*at).ok_or(Error::UnmatchedBracket)?, pattern.byte(*at + 1));
    *at += 1;
    match (byte, next) {
        (b'\\', Some(next)) if pattern.has(syntax::ESCAPES_IN_LISTS) => {
            *at += 1;
            Ok(Element::Byte(next))
        }
        (b'[', Some(mark @ (b'.' | b'=' | b':'))) if mark != b':' || pattern.has(syntax::CLASSES) => {
            let rest = &pattern.text[*at + 1..];
            let length = rest.windows(2).take(LONGEST_NAME).position(|pair| pair == [mark, b']']);
            let name = &rest[..length.ok_or(Error::UnmatchedBracket)?];
            *at += name.len() + 3;
            Ok(Element::Named(mark, name))
        }
        (b'-', _) if !may_be_hyphen && next != Some(b']') => Err(Error::BadRange),
        _ => Ok(Element::Byte(byte)),
    }
}

fn range(pattern: Pattern, first: &Element, last: &Element) -> Result<Vec<u8>, Error> {
    if matches!(last, Element::Named(b':' | b'=', _)) {
        return Err(Error::BadRange);
    }
    let (first, last) = (byte_of(pattern, first)?, byte_of(pattern, last)?);
    if first > last && pattern.has(syntax::NO_EMPTY_RANGES) { Err(Error::BadRange) } else { Ok(vec![first, last]) }
}

/// In the C locale, each byte collates alone.
fn byte_of(pattern: Pattern, element: &Element) -> Result<u8, Error> {
    match element {
        Element::Byte(byte) => Ok(*byte),
        Element::Named(_, [byte]) if pattern.has(syntax::IGNORES_CASE) => Ok(byte.to_ascii_uppercase()),
        Element::Named(_, [byte]) => Ok(*byte),
        Element::Named(..) => Err(Error::BadCollation),
    }
}
