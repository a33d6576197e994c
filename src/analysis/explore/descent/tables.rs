//! Where a jump table ends.
//!
//! The slicer gives an upper limit at best. Where a case cannot happen, compilers leave the comparison out, and what
//! follows a table is most often another, whose entries lead to plausible addresses. So each entry has to pass.

use rustc_hash::FxHashMap;

use super::Explorer;
use crate::analysis::body::JumpTable;
use crate::analysis::decode::known as facts;
use crate::analysis::explore::slice::{Lookup, Slicer};
use crate::arch::{Access, Flow, LONGEST_INSTRUCTION};
use crate::semantics::TableScanner;
use crate::{Addr, Span};

#[derive(Default)]
pub(super) struct TableReader {
    /// For each span of known code that a table without a guard leads into.
    surveys: FxHashMap<Span, Survey>,
}

/// What decoding a span from end to end shows, before control is known to reach most of it.
struct Survey {
    /// The instructions, sorted. Nothing if there is data among them.
    starts: Option<Vec<Addr>>,
    /// The addresses that they take.
    taken: Vec<Addr>,
}

/// Where the target of a table's entry lies.
#[derive(Clone, Copy)]
enum Place {
    /// In the function, as far as its bounds are known.
    Inside,
    /// Just after its last instruction, where Clang points the cases that cannot happen.
    End,
    /// At the entry of another function, which may yet turn out to be a cold part of this one.
    Function,
    /// In other code.
    Elsewhere,
    NoCode,
}

impl TableReader {
    /// Reads entries while they lead where a case of this function can be. Nothing, if none does. The targets
    /// that control can reach come after the table.
    pub fn read(
        &mut self,
        explorer: &mut Explorer,
        slicer: &mut Slicer,
        jump: Addr,
        lookup: &Lookup,
    ) -> Option<(JumpTable, Vec<Addr>)> {
        let end = self.latest_end(explorer, jump, lookup);
        let (entry_size, mut targets) = (lookup.entry_size(), Vec::new());
        let scanner = TableScanner::new(entry_size).stride(lookup.stride).entries(lookup.limit as usize);
        let parse = |slot, entry| {
            let target = lookup.target(slot, entry)?;
            match explorer.place_of(jump, target) {
                Place::Inside if lookup.guarded || self.starts_instruction(explorer, target) => targets.push(target),
                Place::End => {}
                Place::Elsewhere
                    if !lookup.is_absolute() && lookup.guarded && self.starts_instruction(explorer, target) =>
                {
                    targets.push(target)
                }
                Place::Function if !lookup.is_absolute() || lookup.guarded && !targets.is_empty() => {
                    targets.push(target)
                }
                _ => return None,
            }
            Some(target)
        };
        let found = scanner.within(Span { start: lookup.start, end }).scan(
            lookup.start,
            |slot| slicer.entry(slot, entry_size),
            parse,
        )?;
        let entries = found.entries.len() as u32;
        let table = JumpTable {
            jump,
            addr: lookup.start,
            entry_size,
            entries,
            is_guarded: lookup.guarded,
            targets: super::sorted(found.entries),
        };
        let in_code = lookup.selectors.filter(|span| explorer.layout.code_at(span.start).is_some());
        explorer.references.literals.extend(in_code.map(|span| (jump, span)));
        (!targets.is_empty()).then_some((table, targets))
    }

    /// The first address after the table's start that is known to be something else.
    fn latest_end(&mut self, explorer: &mut Explorer, jump: Addr, lookup: &Lookup) -> Addr {
        let object =
            explorer.layout.symbol_over(lookup.start).filter(|symbol| symbol.size > 0 && !symbol.kind.is_code());
        let mut ends: Vec<Addr> = explorer.key.fences.clone();
        ends.extend(object.map(|object| object.addr + object.size));
        // An address just before an array can point into a table, so a guard is believed first.
        if !lookup.guarded {
            ends.extend(&explorer.references.data);
            ends.extend(self.survey(explorer, jump).iter().flat_map(|survey| &survey.taken));
        }
        ends.into_iter().filter(|end| *end > lookup.start).min().unwrap_or(Addr(u64::MAX))
    }

    fn starts_instruction(&mut self, explorer: &mut Explorer, target: Addr) -> bool {
        if explorer.run_of.contains_key(&target) {
            return true;
        }
        if let Some(starts) = self.survey(explorer, target).and_then(|survey| survey.starts.as_ref()) {
            return starts.binary_search(&target).is_ok();
        }
        let nearest = (1..LONGEST_INSTRUCTION as u64)
            .map(|back| Addr(target.0.wrapping_sub(back)))
            .find(|it| explorer.run_of.contains_key(it));
        nearest.is_none_or(|start| explorer.code.decode(start).is_none_or(|it| start + it.size.into() <= target))
    }

    fn survey(&mut self, explorer: &mut Explorer, addr: Addr) -> Option<&Survey> {
        let known = explorer.unwind_at(addr).map(|unwind| unwind.span);
        let span = known.or_else(|| explorer.territory.iter().copied().find(|span| span.contains(addr)))?;
        Some(self.surveys.entry(span).or_insert_with(|| {
            let (mut starts, mut taken, mut clean, mut end) = (Vec::new(), Vec::new(), true, span.end);
            for (addr, decoded) in explorer.code.instructions(span) {
                starts.push(addr);
                taken.extend(
                    explorer.code.references(&decoded).filter(|it| it.access == Access::Address).map(|it| it.addr),
                );
                clean &= decoded.flow != Flow::Invalid;
                end = end.max(addr + if clean { decoded.size.into() } else { LONGEST_INSTRUCTION as u64 });
            }
            explorer.reads.push(Span { start: span.start, end });
            Survey { starts: clean.then_some(starts), taken }
        }))
    }
}

impl Explorer<'_> {
    fn place_of(&mut self, jump: Addr, target: Addr) -> Place {
        let (layout, entry) = (self.layout, self.key.entry);
        let home = self.unwind_at(jump).map(|unwind| unwind.span);
        let own = home.into_iter().chain(self.territory.iter().copied());
        if own.clone().any(|span| span.contains(target)) && self.code.bytes(target).is_some() {
            return if target == entry || self.is_other_function(target) { Place::Function } else { Place::Inside };
        }
        let is_part = layout.unwind_at(target).is_some_and(|unwind| facts::is_part(layout, unwind));
        match layout.code_at(target) {
            _ if own.clone().any(|span| span.end == target) && !is_part => Place::End,
            None => Place::NoCode,
            _ if target == entry || self.is_other_function(target) => Place::Function,
            _ if is_part => Place::Inside,
            _ if home.is_some() || layout.unwind_at(target).is_some() => Place::Elsewhere,
            Some(_) => {
                let near = Span { start: entry.min(jump), end: self.barrier_after(jump) };
                match near.contains(target) {
                    true if self.skip_padding(Span { start: target, end: near.end }) == near.end => Place::End,
                    true => Place::Inside,
                    false => Place::Elsewhere,
                }
            }
        }
    }
}

/// Adds `table`, unless its jump is already known to read at least as much of it.
pub(super) fn keep_longest(tables: &mut Vec<JumpTable>, table: JumpTable) {
    let is_same = |old: &&mut JumpTable| old.jump == table.jump && old.span().intersection(table.span()).is_some();
    match tables.iter_mut().rev().find(is_same) {
        Some(old) if old.entries < table.entries => *old = table,
        Some(_) => {}
        None => tables.push(table),
    }
}
