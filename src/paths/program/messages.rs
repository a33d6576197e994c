//! The instructions that name a message, which is where a search for a run that prints the message heads.
//!
//! This is a guess. A program may put its text together from parts that are too short to tell.

use memchr::memmem;

use crate::analysis::{self, Code, Db};
use crate::{Addr, Span};

/// The fewest bytes that a string has to share with the text.
const SHORTEST_MATCH: usize = 4;
/// How far before a pointer to a string the code may point at the table that has the pointer.
const LARGEST_TABLE: u64 = 1024;

#[salsa::interned(revisions = usize::MAX)]
struct Message<'db> {
    text: Vec<u8>,
}

#[derive(Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Mentions {
    /// Sorted.
    pub sites: Vec<Addr>,
    /// The most bytes of the text that one string of the program has.
    pub longest: usize,
}

pub(super) fn mentions<'db>(db: &'db dyn Db, text: &[u8]) -> &'db Mentions {
    find(db, Message::new(db, text))
}

#[salsa::tracked]
fn find<'db>(db: &'db dyn Db, message: Message<'db>) -> Mentions {
    let (Some(code), text) = (Code::new(db), message.text(db)) else { return Mentions::default() };
    let strings = analysis::windows(db).iter().flat_map(|window| analysis::strings(db, *window));
    let mut shared: Vec<(usize, Span)> = strings.map(|it| (shared_length(it.text.as_bytes(), text), it.span)).collect();
    let longest = shared.iter().map(|(length, _)| *length).max().unwrap_or(0);
    let least = if longest == text.len() { longest } else { (longest * 2 / 3).max(SHORTEST_MATCH) };
    shared.retain(|(length, _)| *length >= least);
    let is_match = |addr: Addr| Span::find(&shared, addr, |it| it.1).is_some();
    let mut references: Vec<(Addr, Addr)> = Vec::new();
    for body in analysis::program(db).functions.iter().map(|function| function.body(db)).filter(|_| !shared.is_empty())
    {
        for (site, decoded) in body.blocks.iter().flat_map(|block| code.instructions(block.span())) {
            references.extend(code.references(&decoded).chain(body.computed_at(site)).map(|it| (it.addr, site)));
        }
    }
    references.sort_unstable();
    let mut targets: Vec<Addr> = references.iter().map(|(addr, _)| *addr).filter(|addr| is_match(*addr)).collect();
    let pointers = analysis::windows(db).iter().flat_map(|window| analysis::pointers(db, *window));
    for (slot, _) in pointers.filter(|(_, target)| is_match(*target)) {
        let before = references[..references.partition_point(|(addr, _)| *addr <= slot)].last();
        targets.extend(before.map(|(table, _)| *table).filter(|table| slot - *table < LARGEST_TABLE));
    }
    targets.sort_unstable();
    let mut sites: Vec<Addr> =
        references.iter().filter(|it| targets.binary_search(&it.0).is_ok()).map(|it| it.1).collect();
    sites.sort_unstable();
    sites.dedup();
    Mentions { sites, longest }
}

/// The most bytes of `text` that the literal parts of a format have in their order, or that one piece of it has.
fn shared_length(format: &[u8], text: &[u8]) -> usize {
    let (mut longest, mut start) = (0, 0);
    while start + longest < text.len() {
        if memmem::find(format, &text[start..=start + longest]).is_some() { longest += 1 } else { start += 1 }
    }
    let (mut rest, mut in_order) = (text, 0);
    for (index, part) in format.split(|byte| *byte == b'%').enumerate().filter(|_| longest < text.len()) {
        let modifiers = part.iter().take_while(|byte| b"0123456789.*#+-' hlLqjzt".contains(byte)).count();
        let literal = if index == 0 { part } else { part.get(modifiers + 1..).unwrap_or_default() }.trim_ascii_end();
        if let Some(at) = memmem::find(rest, literal) {
            (rest, in_order) = (&rest[at + literal.len()..], in_order + literal.len());
        }
    }
    longest.max(in_order.min(text.len() - 1))
}
