//! How to change a command so that some text in a run becomes other text.
//!
//! The text is a pattern. The bytes that do not depend on the inputs are literal, and each run of the others is a hole.

use super::inputs::Change;
use super::terms::{Form, TermId, Terms, Tracked};
use crate::ir::BinaryOp;
use crate::semantics::{Domain, Value};

/// A pattern and a text whose lengths multiply to more are not compared.
const LARGEST_TABLE: usize = 1 << 20;

enum Piece<'t> {
    Literal(u8),
    Hole(&'t [Tracked]),
    /// The digits of a number, in a base.
    Number(TermId, u8),
}

/// The changes that would make `text` equal to `wanted`.
pub(super) fn equal(terms: &mut Terms, text: &[Tracked], wanted: &[u8]) -> Option<Vec<Change>> {
    align(terms, text, wanted, true).map(|(_, changes)| changes)
}

/// The changes that would put `wanted` somewhere in `text`, and how many of its bytes are then literal ones.
pub(super) fn within(terms: &mut Terms, text: &[Tracked], wanted: &[u8]) -> Option<(usize, Vec<Change>)> {
    align(terms, text, wanted, false)
}

/// Finds the match that uses the most literal bytes. If it `is_anchored`, it has to use the whole pattern.
fn align(terms: &mut Terms, text: &[Tracked], wanted: &[u8], is_anchored: bool) -> Option<(usize, Vec<Change>)> {
    let pieces = pieces(terms, text);
    let has_holes = pieces.iter().any(|piece| !matches!(piece, Piece::Literal(_)));
    if !has_holes || (pieces.len() + 1) * (wanted.len() + 1) > LARGEST_TABLE {
        return None;
    }
    // For the pieces from one index on and the bytes from another: the literal bytes, and where the next piece begins.
    let mut best = vec![vec![None::<(usize, usize)>; wanted.len() + 1]; pieces.len() + 1];
    for index in (0..=pieces.len()).rev() {
        for start in 0..=wanted.len() {
            let rest = |end: usize| best[index + 1][end].map(|(literal, _)| (literal, end));
            best[index][start] = match pieces.get(index) {
                _ if start == wanted.len() && (!is_anchored || index == pieces.len()) => Some((0, start)),
                None => None,
                Some(Piece::Literal(byte)) if wanted.get(start) != Some(byte) => None,
                Some(Piece::Literal(_)) => rest(start + 1).map(|(literal, end)| (literal + 1, end)),
                Some(Piece::Hole(_)) => (start..=wanted.len()).filter_map(rest).max(),
                Some(Piece::Number(_, base)) => {
                    let is_number = |end: &usize| parse(&wanted[start..*end], *base).is_some();
                    (start + 1..=wanted.len().min(start + 24)).filter(is_number).filter_map(rest).max()
                }
            };
        }
    }
    let firsts = 0..if is_anchored { 1 } else { pieces.len() };
    let (literal, first) = firsts.filter_map(|first| Some((best[first][0]?.0, first))).max()?;
    let (mut changes, mut start) = (Vec::new(), 0);
    for (index, piece) in pieces.iter().enumerate().skip(first) {
        if start == wanted.len() && !is_anchored {
            break;
        }
        let end = best[index][start]?.1;
        changes.extend(fill(terms, piece, &wanted[start..end]));
        start = end;
    }
    Some((literal, changes)).filter(|(_, changes)| !changes.is_empty())
}

fn pieces<'t>(terms: &Terms, text: &'t [Tracked]) -> Vec<Piece<'t>> {
    let number = |byte: &Tracked| match terms.get(byte.term?).form {
        Form::Digit { number, base, .. } => Some((number, base)),
        _ => None,
    };
    let are_together = |a: &Tracked, b: &Tracked| {
        let source = |byte: &Tracked| terms.origin(*byte).map(|(source, _)| source);
        a.term.is_some() && b.term.is_some() && number(a) == number(b) && source(a) == source(b)
    };
    let piece = |run: &'t [Tracked]| match number(&run[0]) {
        Some((number, base)) => Piece::Number(number, base),
        None if run[0].term.is_some() => Piece::Hole(run),
        None => Piece::Literal(run[0].value() as u8),
    };
    text.chunk_by(are_together).map(piece).collect()
}

/// The change that makes a piece into `wanted`.
fn fill(terms: &mut Terms, piece: &Piece, wanted: &[u8]) -> Option<Change> {
    let condition = match *piece {
        Piece::Literal(_) => return None,
        Piece::Number(number, base) => {
            let own = Tracked { term: Some(number), ..Tracked::new(terms.get(number).value, terms.get(number).width) };
            terms.with_constant(BinaryOp::Equal, own, parse(wanted, base)?)
        }
        Piece::Hole(text) if text.iter().map(|byte| byte.value() as u8).eq(wanted.iter().copied()) => return None,
        Piece::Hole(text) => {
            let is_copy = text.iter().all(|byte| byte.term.is_some_and(|term| terms.meaning(term).is_some()));
            // Text that was changed on its way first gets the right length.
            if is_copy || text.len() != wanted.len() {
                return Some(Change::Replace(terms.span_of(text)?, wanted.into()));
            }
            text.iter().zip(wanted).fold(Tracked::new(1, 1), |all, (byte, wanted)| {
                let is_equal = terms.binary(BinaryOp::Equal, byte, &Tracked::new((*wanted).into(), byte.width()));
                terms.binary(BinaryOp::And, &all, &is_equal)
            })
        }
    };
    condition.term.filter(|_| condition.value() == 0).map(Change::Satisfy)
}

fn parse(text: &[u8], base: u8) -> Option<u64> {
    i128::from_str_radix(str::from_utf8(text).ok()?, base.into()).ok().map(|number| number as u64)
}
