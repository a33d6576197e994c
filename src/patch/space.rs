//! The allocator: which bytes are free, and where a new chunk goes.

use std::collections::BTreeMap;

use super::{Effect, Placement, refused, usage};
use crate::image::{Additions, Chunk, FreeAddresses, MemoryKind};
use crate::{Addr, Result, Span};

/// The size of the first chunk of code. Each further one is twice the last, since a file can have only so many.
const FIRST_CODE_CHUNK: u64 = 64 << 10;
const LARGEST_CHUNK: u64 = 256 << 20;

#[derive(Default)]
pub(super) struct FreeSpace {
    pub additions: Additions,
    /// What the user declared free.
    pub declared: AddressSet,
    /// The padding seen so far, and the bytes that moved instructions left.
    pub padding: AddressSet,
    /// The free parts of chunks.
    added: AddressSet,
    taken: AddressSet,
}

/// A set of addresses.
#[derive(Default)]
pub(super) struct AddressSet(BTreeMap<Addr, Addr>);

impl FreeSpace {
    pub fn apply(&mut self, effect: &Effect) {
        effect.apply_to(&mut self.additions);
        match *effect {
            Effect::Write { addr, ref new, .. } => self.take(Span::sized(addr, new.len() as u64)),
            Effect::Take(span) => self.take(span),
            Effect::Chunk(ref chunk) => self.added.insert(chunk.span),
            Effect::Free(span) | Effect::Declare(span) => {
                self.taken.remove(span);
                match effect {
                    _ if self.additions.chunk_at(span.start).is_some() => self.added.insert(span),
                    Effect::Free(_) => self.padding.insert(span),
                    _ => self.declared.insert(span),
                }
            }
            _ => {}
        }
    }

    /// Takes note of padding, as far as no patch has used it.
    pub fn add_padding(&mut self, span: Span) {
        let taken: Vec<Span> = self.taken.within(span).collect();
        span.without(&taken).into_iter().for_each(|free| self.padding.insert(free));
    }

    /// The free bytes in `span`, of whatever origin.
    pub fn free_within(&self, span: Span) -> Vec<Span> {
        let mut free: Vec<Span> =
            [&self.declared, &self.padding, &self.added].iter().flat_map(|it| it.within(span)).collect();
        Span::coalesce(&mut free);
        free
    }

    /// The free parts of the chunks that suit.
    pub fn free_in_chunks(&self, contents: MemoryKind, placement: &Placement) -> Vec<Span> {
        let suits = |chunk: &&Chunk| {
            let is_named =
                placement.chunk_name.as_ref().is_none_or(|name| *name == chunk.name || contents != MemoryKind::Code);
            let is_inside = placement.chunk_region.is_none_or(|it| it.intersection(chunk.span) == Some(chunk.span));
            chunk.contents == contents && is_named && is_inside
        };
        self.additions.chunks.iter().filter(suits).flat_map(|chunk| self.added.within(chunk.span)).collect()
    }

    /// A chunk for at least `size` bytes.
    pub fn new_chunk(
        &self,
        room: &FreeAddresses,
        contents: MemoryKind,
        size: u64,
        placement: &Placement,
    ) -> Result<Chunk> {
        let alignment = placement.chunk_alignment.unwrap_or(1);
        if !alignment.is_power_of_two() {
            return Err(usage(format!("a chunk cannot be aligned to {alignment}, which is no power of two")));
        }
        let earlier = self.additions.chunks.iter().filter(|chunk| chunk.contents == contents).count().min(8);
        let first = if contents == MemoryKind::Code { FIRST_CODE_CHUNK } else { room.alignment };
        let usual =
            (first << earlier).min(placement.chunk_region.map_or(u64::MAX, |it| it.size() & !(room.alignment - 1)));
        let size = size.max(placement.chunk_size.unwrap_or(usual)).max(1);
        if size > LARGEST_CHUNK {
            return Err(refused(format!("a chunk of {size} bytes is too large: the most is {LARGEST_CHUNK}")));
        }
        let (size, alignment) = (size.next_multiple_of(room.alignment), alignment.max(room.alignment));
        let region = placement.chunk_region.unwrap_or(Span { start: room.preferred, end: room.span.end });
        let taken: Vec<Span> = self.additions.chunks.iter().map(|chunk| chunk.span).collect();
        let next = taken.last().map_or(room.span.start, |last| last.end);
        let mut gaps = region.intersection(room.span).into_iter().flat_map(|it| it.without(&taken));
        let span = gaps.find_map(|gap| {
            let span = Span::sized(Addr(gap.start.0.checked_next_multiple_of(alignment)?), size);
            (span.end <= gap.end && (!room.adjacent || span.start == next)).then_some(span)
        });
        let Some(span) = span else {
            let error = refused(format!("no chunk of {size} bytes fits between {} and {}", region.start, region.end));
            let rule = if room.adjacent { format!("at {next}") } else { format!("from {} on", room.span.start) };
            return Err(error.with_hint(format!("this file can take one {rule}")));
        };
        Ok(Chunk { span, name: name(room, contents, placement)?, contents })
    }

    fn take(&mut self, span: Span) {
        [&mut self.declared, &mut self.padding, &mut self.added].into_iter().for_each(|free| free.remove(span));
        self.taken.insert(span);
    }
}

fn name(room: &FreeAddresses, contents: MemoryKind, placement: &Placement) -> Result<String> {
    let usual = match (contents, room.longest_name > 16) {
        (MemoryKind::Code, true) => ".binq.text",
        (MemoryKind::Code, false) => ".binq.t",
        (MemoryKind::Variables, true) => ".binq.data",
        (MemoryKind::Variables, false) => ".binq.d",
        (_, true) => ".binq.rodata",
        (_, false) => ".binq.r",
    };
    let name = placement.chunk_name.as_deref().filter(|_| contents == MemoryKind::Code).unwrap_or(usual);
    let is_plain = name.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'/');
    if name.is_empty() || name.len() > room.longest_name || !is_plain {
        return Err(usage(format!(
            "`{name}` cannot name a section: that takes 1 to {} plain characters",
            room.longest_name
        )));
    }
    Ok(name.into())
}

impl AddressSet {
    /// The parts that lie in `span`, by address.
    pub fn within(&self, span: Span) -> impl Iterator<Item = Span> {
        let first = self.0.range(..=span.start).next_back().map_or(span.start, |(start, _)| *start);
        let all = self.0.range(first..span.end.max(first));
        all.filter_map(move |(start, end)| span.intersection(Span { start: *start, end: *end }))
    }

    pub fn insert(&mut self, mut span: Span) {
        self.remove(span);
        if let Some((start, _)) = self.0.range(..span.start).next_back().filter(|(_, end)| **end == span.start) {
            span.start = *start;
        }
        span.end = self.0.remove(&span.end).unwrap_or(span.end);
        self.0.extend((span.size() > 0).then_some((span.start, span.end)));
    }

    fn remove(&mut self, span: Span) {
        let touched = self.0.range(..span.end).rev().take_while(|(_, end)| **end > span.start);
        for (start, end) in touched.map(|(start, end)| (*start, *end)).collect::<Vec<_>>() {
            self.0.remove(&start);
            self.0.extend([(start, span.start), (span.end, end)].into_iter().filter(|(start, end)| start < end));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_set_of_spans_agrees_with_a_set_of_bytes() {
        let (mut random, mut spans, mut bytes) = (fastrand::Rng::with_seed(1), AddressSet::default(), [false; 64]);
        for _ in 0..2000 {
            let (start, is_added) = (random.usize(..56), random.bool());
            let span = Span::sized(Addr(start as u64), random.u64(..8));
            if is_added {
                spans.insert(span)
            } else if span.size() > 0 {
                spans.remove(span)
            }
            bytes[start..span.end.0 as usize].fill(is_added);
            let mut expected: Vec<Span> =
                (3..60).filter(|it| bytes[*it]).map(|it| Span::sized(Addr(it as u64), 1)).collect();
            Span::coalesce(&mut expected);
            assert_eq!(spans.within(Span::sized(Addr(3), 57)).collect::<Vec<_>>(), expected);
        }
    }
}
