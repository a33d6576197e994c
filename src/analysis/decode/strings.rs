//! Text in the program's data. Finding it decodes no instruction.

use std::ops::Range;

use crate::analysis::inputs::database::Db;
use crate::analysis::inputs::memory::Memory;
use crate::image::Layout;
use crate::{Addr, Span};

/// Shorter runs of printable bytes are common in any data.
const SHORTEST: usize = 4;
/// Tables of small numbers look like wide text, so that needs more to be believed.
const SHORTEST_WIDE: usize = 6;

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct FoundString {
    /// With the zero that ends it, if one does.
    pub span: Span,
    /// `ascii`, `utf-8` or `utf-16`.
    pub encoding: &'static str,
    pub text: String,
}

/// The strings in one of the data's windows, by address.
pub(crate) fn strings(db: &dyn Db, window: Span) -> Vec<FoundString> {
    let memory = Memory::new(db);
    let mut bytes = memory.read(window);
    // Part of a pointer can look like text.
    for relocation in memory.layout.relocations_in(window) {
        if let Some(slot) = Span::sized(relocation.addr, relocation.size.into()).intersection(window) {
            bytes[(slot.start - window.start) as usize..][..slot.size() as usize].fill(1);
        }
    }
    let (mut found, wide) =
        (narrow(&bytes, window.start), wide(&bytes, window.start, memory.layout.target.is_big_endian()));
    // Each letter of wide text looks like a string of its own.
    found.retain(|string| Span::find(&wide, string.span.start, |it| it.span).is_none());
    found.extend(wide);
    found.sort_by_key(|string| string.span);
    found.dedup_by(|next, last| next.span.start < last.span.end);
    found
}

/// The text at `addr` up to a zero or `limit` bytes, if what is there reads as text. The zero may be missing only
/// from a long one, as Rust and Go end none.
pub(crate) fn text_at(db: &dyn Db, addr: Addr, limit: usize) -> Option<String> {
    let memory = Memory::new(db);
    let data = Span::find(&memory.layout.data, addr, |span| *span)?;
    let bytes = memory.read(Span::sized(addr, limit as u64).intersection(*data)?);
    let size = printable_prefix(&bytes);
    // The first letter of wide text is followed by a zero too.
    let as_wide = |unit| wide_prefix(&bytes, unit, memory.layout).filter(|_| addr.0.is_multiple_of(unit as u64));
    if let Some(text) = (size <= 1).then(|| as_wide(2).or_else(|| as_wide(4))).flatten() {
        return Some(text);
    }
    let believable = size >= SHORTEST || size > 0 && bytes.get(size) == Some(&0) && memory.layout.is_constant(addr);
    (believable && memory.layout.relocation_at(addr).is_none()).then(|| String::from_utf8_lossy(&bytes[..size]).into())
}

/// The Latin text in characters of `unit` bytes at the front of `bytes`, which a zero or their end has to follow.
fn wide_prefix(bytes: &[u8], unit: usize, layout: &Layout) -> Option<String> {
    let units = bytes.chunks_exact(unit).map(|bytes| layout.number(bytes)).take_while(|unit| *unit != 0);
    let latin = |unit| u8::try_from(unit).ok().filter(|byte| is_latin((*byte).into())).map(char::from);
    let text: String = units.map(latin).collect::<Option<_>>()?;
    // Elsewhere wide text is rare, and strings of one letter that follow each other look the same.
    let shortest = if layout.target.is_microsoft() && unit == 2 { 2 } else { SHORTEST_WIDE };
    (text.chars().count() >= shortest).then_some(text)
}

fn is_latin(unit: u16) -> bool {
    matches!(unit, 9 | 10 | 13 | 0x20..0x7f | 0xa1..0x100)
}

fn narrow(bytes: &[u8], start: Addr) -> Vec<FoundString> {
    // Each run of text, with whether a zero ends it.
    let mut runs: Vec<(Range<usize>, bool)> = Vec::new();
    let mut offset = 0;
    while offset < bytes.len() {
        let end = offset + printable_prefix(&bytes[offset..]);
        if end > offset {
            runs.push((offset..end, bytes.get(end) == Some(&0)));
        }
        offset = end + 1;
    }
    let is_long = |(run, ended): &(Range<usize>, bool)| {
        let ascii = || bytes[run.clone()].iter().filter(|byte| byte.is_ascii()).count();
        if run.len() < SHORTEST {
            return false;
        }
        let words = || bytes[run.clone()].iter().filter(|byte| byte.is_ascii_lowercase() || **byte == b' ').count();
        let shortest = if *ended {
            SHORTEST
        } else if 4 * words() >= 3 * run.len() {
            2 * SHORTEST
        } else {
            3 * SHORTEST
        };
        run.len() >= shortest && (ascii() >= SHORTEST || run.len() >= 3 * SHORTEST)
    };
    let mut found = Vec::new();
    // Linkers pack string constants end to end, so the short ones among them, such as `%s`, are strings too.
    for packed in runs.chunk_by(|(before, ended), (after, also)| *ended && *also && before.end + 1 == after.start) {
        let long = packed.iter().filter(|run| is_long(run)).count();
        let among_strings = long >= 2 || long == 1 && packed.len() <= 3;
        for (run, ended) in packed.iter().filter(|run| among_strings || is_long(run)) {
            let text = String::from_utf8_lossy(&bytes[run.clone()]).into_owned();
            let span = Span::sized(start + run.start as u64, run.len() as u64 + u64::from(*ended));
            found.push(FoundString { span, encoding: if text.is_ascii() { "ascii" } else { "utf-8" }, text });
        }
    }
    found
}

/// UTF-16 that a zero ends. Any two bytes are some character, so only Latin text can be told from data.
fn wide(bytes: &[u8], start: Addr, big_endian: bool) -> Vec<FoundString> {
    let skipped = (start.0 % 2) as usize;
    let (units, _) = bytes.get(skipped..).unwrap_or_default().as_chunks::<2>();
    let unit = |pair: &[u8; 2]| if big_endian { u16::from_be_bytes(*pair) } else { u16::from_le_bytes(*pair) };
    let mut found = Vec::new();
    let mut first = 0;
    for (index, pair) in units.iter().enumerate().filter(|(_, pair)| !is_latin(unit(pair))) {
        let before = std::mem::replace(&mut first, index + 1);
        // So does the last letter of a narrow string, with its zero, look like a wide one.
        let ends_narrow = !big_endian && before > 0 && units[before - 1].iter().all(|byte| is_latin((*byte).into()));
        let run = &units[(before + usize::from(ends_narrow)).min(index)..index];
        let letters =
            || run.iter().filter(|pair| u8::try_from(unit(pair)).is_ok_and(|it| it.is_ascii_alphabetic())).count();
        let counts_up = || run.windows(2).filter(|pair| unit(&pair[1]).wrapping_sub(unit(&pair[0])) <= 1).count();
        if run.len() >= SHORTEST_WIDE && unit(pair) == 0 && 2 * letters() > run.len() && 2 * counts_up() < run.len() {
            let span = Span::sized(start + (skipped + 2 * (index - run.len())) as u64, 2 * run.len() as u64 + 2);
            let text = String::from_utf16_lossy(&run.iter().map(unit).collect::<Vec<_>>());
            found.push(FoundString { span, encoding: "utf-16", text });
        }
    }
    found
}

/// How many bytes at the front are text in UTF-8.
fn printable_prefix(bytes: &[u8]) -> usize {
    let mut size = 0;
    loop {
        size += match bytes.get(size) {
            Some(0x20..0x7f | b'\t' | b'\n' | b'\r' | 0x1b) => 1,
            Some(0xc2..0xf5) => {
                let valid = bytes[size..bytes.len().min(size + 4)].utf8_chunks().next().map(|chunk| chunk.valid());
                match valid.and_then(|valid| valid.chars().next()) {
                    Some(character) if !character.is_control() => character.len_utf8(),
                    _ => return size,
                }
            }
            _ => return size,
        };
    }
}
