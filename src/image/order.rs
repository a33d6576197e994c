//! Brings what a loader has gathered into the order that [`Layout`] promises.

use std::cmp::Reverse;

use super::{Binding, Layout, SymbolKind};

impl Layout {
    /// Merges a symbol that two tables have, and puts the name that a programmer would use first: `malloc` before
    /// `__libc_malloc`, `free` before the obsolete `cfree`.
    pub(super) fn order_symbols(&mut self) {
        let symbols = &mut self.symbols;
        symbols.sort_by(|a, b| {
            (a.addr, a.name.raw(), Reverse(a.exported)).cmp(&(b.addr, b.name.raw(), Reverse(b.exported)))
        });
        symbols.dedup_by(|next, last| next.addr == last.addr && next.name.raw() == last.name.raw());
        symbols.sort_by_key(|symbol| {
            let name = symbol.name.raw();
            let underscores = name.bytes().take_while(|byte| *byte == b'_').count();
            (
                symbol.addr,
                symbol.kind == SymbolKind::Label,
                symbol.binding == "compat",
                underscores,
                symbol.binding == "local",
                name.len(),
            )
        });
    }

    /// The relocations have to be in order already.
    pub(super) fn order_fixups(&mut self) {
        let mut fixups = std::mem::take(&mut self.fixups);
        fixups.sort_by_key(|fixup| fixup.addr);
        fixups.dedup_by_key(|fixup| fixup.addr);
        fixups.retain(|fixup| self.relocation_at(fixup.addr).is_none());
        self.fixups = fixups;
    }

    /// Of two relocations at one address, the one applied last stays. An import without a slot gets its first,
    /// and one with an addend only if it has no other.
    pub(super) fn order_relocations(&mut self) {
        self.relocations.sort_by_key(|relocation| relocation.addr);
        self.relocations.dedup_by(|next, last| {
            let is_same = next.addr == last.addr;
            if is_same {
                *last = *next;
            }
            is_same
        });
        let mut inexact = Vec::new();
        for relocation in &self.relocations {
            match relocation.binding {
                Binding::Import(import) if relocation.addend != 0 => inexact.push((import, relocation.addr)),
                Binding::Import(import) => _ = self.imports[import as usize].slot.get_or_insert(relocation.addr),
                _ => {}
            }
        }
        inexact.into_iter().for_each(|(import, slot)| _ = self.imports[import as usize].slot.get_or_insert(slot));
    }

    pub(super) fn order_starts(&mut self) {
        if let Some(entry) = self.entry().filter(|entry| !self.is_executable(*entry)) {
            self.problems.push(format!("the entry point {entry} is not in executable memory"));
        }
        self.starts.sort_unstable();
        self.starts.dedup();
    }

    /// Cuts each unwind entry short at the next.
    pub(super) fn order_unwind(&mut self) {
        self.unwind.sort_by_key(|entry| entry.span);
        self.unwind.dedup_by(|next, last| {
            if last.span.start != next.span.start {
                last.span.end = last.span.end.min(next.span.start);
            }
            last.span.start == next.span.start
        });
        self.personalities.sort_unstable();
        self.personalities.dedup();
    }
}
