//! The program's data, in windows that can each be read alone, and the pointers in it.

use crate::analysis::inputs::database::{At, Db, layout};
use crate::analysis::inputs::memory::Memory;
use crate::fingerprint::Fingerprint;
use crate::{Addr, Span};

/// About how much data a patch makes binq read again.
const WINDOW_SIZE: u64 = 32 * 1024;

/// The pointers in data that point into code, as pairs of target and slot, sorted.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct CodePointers(Vec<(Addr, Addr)>);

/// The data, cut only before aligned words of zeros, which no string spans. Sorted and disjoint.
#[salsa::tracked]
pub(crate) fn windows(db: &dyn Db) -> Vec<Span> {
    let memory = Memory::new(db);
    let mut windows = Vec::new();
    for mut rest in memory.layout.data.iter().copied() {
        while rest.size() > 0 {
            // Cuts are sought from fixed addresses, so that one that moves does not move the others.
            let earliest = (rest.start.0 / WINDOW_SIZE + 1).saturating_mul(WINDOW_SIZE);
            let mut words = (earliest..rest.end.0.saturating_sub(8)).step_by(8).map(Addr);
            let end = words.find(|word| memory.number(*word, 8) == Some(0)).map_or(rest.end, |zeros| zeros + 8);
            windows.push(Span { start: rest.start, end });
            rest.start = end;
        }
    }
    windows
}

/// Stands for the bytes of `window`, and so for its strings and pointers.
pub(crate) fn window_fingerprint(db: &dyn Db, window: Span) -> Fingerprint {
    bytes_fingerprint(db, At::new(db, window.start))
}

#[salsa::tracked(returns(copy))]
fn bytes_fingerprint<'db>(db: &'db dyn Db, start: At<'db>) -> Fingerprint {
    let window = Span::find(windows(db), start.addr(db), |window| *window);
    Memory::new(db).fingerprint(layout(db).fingerprint, window.copied().as_slice())
}

/// The pointers in `window`, each as its slot and its target. Where the file has no relocations to tell, any aligned
/// word that equals an address counts.
pub(crate) fn pointers(db: &dyn Db, window: Span) -> Vec<(Addr, Addr)> {
    let memory = Memory::new(db);
    let layout = memory.layout;
    let relocations = layout.relocations_in(window).iter().filter(|relocation| window.contains(relocation.addr));
    let mut pointers: Vec<_> =
        relocations.filter_map(|relocation| Some((relocation.addr, relocation.target?))).collect();
    if !layout.position_independent {
        let size = u64::from(layout.target.pointer_size);
        let start = window.start + window.start.0.wrapping_neg() % size;
        let bytes = memory.read(Span { start, end: window.end });
        let mapped = layout.regions.first().zip(layout.regions.last());
        let hull = mapped.map_or(Span::default(), |(first, last)| Span { start: first.span.start, end: last.span.end });
        let words = (0..)
            .zip(bytes.chunks_exact(size as usize))
            .map(|(index, it)| (start + index * size, Addr(layout.number(it))));
        let plausible = words.filter(|(_, word)| hull.contains(*word) && layout.may_be_address(*word));
        pointers.extend(plausible.filter(|(slot, _)| layout.relocation_at(*slot).is_none()));
        pointers.sort_unstable();
    }
    pointers
}

#[salsa::tracked]
pub(crate) fn code_pointers(db: &dyn Db) -> CodePointers {
    let mut found: Vec<_> =
        windows(db).iter().flat_map(|it| window_code_pointers(db, At::new(db, it.start))).copied().collect();
    found.sort_unstable();
    CodePointers(found)
}

#[salsa::tracked]
fn window_code_pointers<'db>(db: &'db dyn Db, start: At<'db>) -> Vec<(Addr, Addr)> {
    let (layout, window) = (layout(db), Span::find(windows(db), start.addr(db), |window| *window));
    let all = window.map(|window| pointers(db, *window)).unwrap_or_default();
    all.into_iter()
        .filter(|(_, target)| layout.code_at(*target).is_some())
        .map(|(slot, target)| (target, slot))
        .collect()
}

impl CodePointers {
    /// Each target with a slot that points at it.
    pub fn iter(&self) -> impl Iterator<Item = (Addr, Addr)> {
        self.0.iter().copied()
    }

    pub fn slots_of(&self, target: Addr) -> impl Iterator<Item = Addr> {
        let rest = &self.0[self.0.partition_point(|pointer| pointer.0 < target)..];
        rest.iter().take_while(move |pointer| pointer.0 == target).map(|(_, slot)| *slot)
    }
}
