//! Taking paths apart, ordering names by their versions, and matching them with wildcards.

use std::cmp::Ordering;

use super::{Call, Models, Outcome, Tracked, characters, strings};

/// The flags of `fnmatch`.
const PATHNAME: i32 = 1;
const NO_ESCAPE: i32 = 2;
const PERIOD: i32 = 4;
const LEADING_FOLDER: i32 = 8;
const IGNORES_CASE: i32 = 16;
/// The library ignores the flags from here on, which gnulib's callers use for themselves.
const FIRST_PRIVATE_FLAG: i32 = 1 << 6;

pub(super) const MODELS: Models = &[
    ("dirname", |call| {
        let (addr, path) = path_argument(call)?;
        let name = without_slashes(&path).iter().rposition(|byte| *byte == b'/');
        let leading = path.iter().take_while(|byte| **byte == b'/').count();
        // Exactly two slashes at the start may mean something else than one.
        match name.map_or(0, |slash| without_slashes(&path[..slash]).len()) {
            0 if leading == 0 => call.static_string(b".").and_then(|dot| call.returns(dot)),
            0 => cut(call, addr, 0, if leading == 2 { 2 } else { 1 }),
            end => cut(call, addr, 0, end),
        }
    }),
    ("__xpg_basename", |call| {
        let (addr, path) = path_argument(call)?;
        let kept = without_slashes(&path);
        let start = kept.iter().rposition(|byte| *byte == b'/').map_or(0, |slash| slash + 1);
        match kept.len() {
            _ if path.is_empty() => call.static_string(b".").and_then(|dot| call.returns(dot)),
            0 => call.returns(addr + path.len() as u64 - 1),
            end if end == path.len() => call.returns(addr + start as u64),
            end => cut(call, addr, start, end),
        }
    }),
    ("strverscmp", |call| {
        let (first, second) = (call.plain_text()?, call.plain_text()?);
        call.returns_int(compare_versions(&first, &second))
    }),
    ("rpmatch", |call| {
        let first = call.word().and_then(|addr| call.load(addr, 8))?;
        let letter = characters::lower(&mut call.terms, first);
        let answer = if call.is(letter, b'y')? { 1 } else { i32::from(call.is(letter, b'n')?) - 1 };
        call.returns_int(answer)
    }),
    ("fnmatch", |call| {
        let (pattern, name, flags) = (call.text()?, call.text()?, call.int()? & (FIRST_PRIVATE_FLAG - 1));
        let parts = wildcards(&call.plain(&pattern)?, flags).ok_or_else(|| call.unsupported("with this pattern"))?;
        call.spend((parts.len() * name.len()) as u64)?;
        let is_match = matches(&parts, &call.plain(&name)?, flags);
        call.mark(is_match);
        if !is_match {
            strings::wish_text(call, &pattern, &name);
        }
        call.returns((!is_match).into())
    }),
];

fn path_argument(call: &mut Call) -> Outcome<(u64, Vec<u8>)> {
    let addr = call.word()?;
    Ok((addr, if addr == 0 { Vec::new() } else { call.plain_string(addr)? }))
}

fn without_slashes(path: &[u8]) -> &[u8] {
    &path[..path.iter().rposition(|byte| *byte != b'/').map_or(0, |last| last + 1)]
}

/// Returns a part of the string at `addr`, and ends the string there.
fn cut(call: &mut Call, addr: u64, start: usize, end: usize) -> Outcome {
    call.store(addr + end as u64, Tracked::byte(0))?;
    call.returns(addr + start as u64)
}

/// Digits compare as a whole number, or as a fraction if they start with 0.
fn compare_versions(first: &[u8], second: &[u8]) -> i32 {
    let same = first.iter().zip(second).take_while(|(first, second)| first == second).count();
    let shared = &first[first[..same].iter().rposition(|byte| !byte.is_ascii_digit()).map_or(0, |last| last + 1)..same];
    let next = [first, second].map(|name| name.get(same).copied().unwrap_or(0));
    let [left, right] = [first, second].map(|name| name[same..].iter().take_while(|it| it.is_ascii_digit()).count());
    let order = match shared.first() {
        None if left == 0 || right == 0 || next.contains(&b'0') => Ordering::Equal,
        None | Some(b'1'..) => left.cmp(&right),
        _ if shared.iter().all(|digit| *digit == b'0') => (left == 0).cmp(&(right == 0)),
        _ => Ordering::Equal,
    };
    if order.is_eq() { i32::from(next[0]) - i32::from(next[1]) } else { order as i32 }
}

enum Wildcard {
    Byte(u8),
    Star,
    /// Ranges, each of which is its first and its last, and whether it matches what is not in them.
    Set(Vec<u8>, bool),
}

/// Nothing for a malformed or an extended pattern, and for the corners in which versions of the library differ.
fn wildcards(mut pattern: &[u8], flags: i32) -> Option<Vec<Wildcard>> {
    let (mut parts, escapes) = (Vec::new(), flags & NO_ESCAPE == 0);
    while let Some(&byte) = pattern.split_off_first() {
        parts.push(match byte {
            b'*' => Wildcard::Star,
            b'?' => Wildcard::Set(Vec::new(), true),
            b'\\' if escapes => Wildcard::Byte(*pattern.split_off_first().filter(|byte| **byte != b'/')?),
            b'[' if flags & IGNORES_CASE == 0 => set(&mut pattern)?,
            b'[' => return None,
            _ => Wildcard::Byte(byte),
        });
    }
    let has_skipped_set = parts.windows(2).any(|pair| matches!(pair, [Wildcard::Star, Wildcard::Set(..)]));
    (flags < 2 * IGNORES_CASE && !(has_skipped_set && flags & PERIOD != 0)).then_some(parts)
}

/// Takes a set, after its `[`.
fn set(pattern: &mut &[u8]) -> Option<Wildcard> {
    let (is_negated, mut ranges) = (pattern.first() == Some(&b'!'), Vec::new());
    *pattern = &pattern[is_negated.into()..];
    loop {
        let is_plain = |byte: &u8| !b"\\[^/".contains(byte);
        *pattern = match *pattern {
            [b']', rest @ ..] if !ranges.is_empty() => {
                *pattern = rest;
                return Some(Wildcard::Set(ranges, is_negated));
            }
            [b'[', b':', rest @ ..] => {
                let length = rest.windows(2).position(|pair| pair == b":]")?;
                ranges.extend(characters::class(&rest[..length])?);
                &rest[length + 2..]
            }
            [first, b'-', last, rest @ ..] if *last != b']' => {
                ranges.extend([first, last].iter().all(|it| is_plain(it)).then_some([first, last])?);
                rest
            }
            [byte, rest @ ..] if is_plain(byte) => {
                ranges.extend([byte; 2]);
                rest
            }
            _ => return None,
        };
    }
}

fn matches(parts: &[Wildcard], name: &[u8], flags: i32) -> bool {
    let is_separator = |at: usize| flags & PATHNAME != 0 && name[at] == b'/';
    let is_hidden = |at: usize| flags & PERIOD != 0 && name.get(at) == Some(&b'.') && (at == 0 || is_separator(at - 1));
    // Whether the parts so far can match the first bytes, for each number of bytes.
    let mut ends: Vec<bool> = (0..=name.len()).map(|count| count == 0).collect();
    for part in parts {
        let mut next = vec![false; ends.len()];
        for at in 0..=name.len() {
            let Some(last) = at.checked_sub(1) else {
                next[0] = matches!(part, Wildcard::Star) && ends[0] && !is_hidden(0);
                continue;
            };
            next[at] = match part {
                Wildcard::Star => ends[at] && !is_hidden(at) || next[last] && !is_separator(last),
                Wildcard::Byte(byte) if flags & IGNORES_CASE != 0 => {
                    ends[last] && byte.eq_ignore_ascii_case(&name[last])
                }
                Wildcard::Byte(byte) => ends[last] && *byte == name[last],
                Wildcard::Set(ranges, is_negated) => {
                    let is_inside = ranges.chunks(2).any(|range| (range[0]..=range[1]).contains(&name[last]));
                    ends[last] && is_inside != *is_negated && !is_separator(last) && !is_hidden(last)
                }
            };
        }
        ends = next;
    }
    (0..=name.len()).any(|at| ends[at] && name.get(at).is_none_or(|next| *next == b'/' && flags & LEADING_FOLDER != 0))
}
