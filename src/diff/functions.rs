//! Comparing all functions of two programs, and the patched bytes outside them.

use rustc_hash::FxHashMap;

use super::align::{Alignment, RowChange};
use super::graph::ComparedGraphs;
use super::labels::ComparedProgram;
use super::listing::{DiffLister, KeyedLine};
use super::matching::{self, FunctionPair};
use super::{Diff, Difference, FunctionDiff, Status, Subject};
use crate::analysis::{self, Body, Db, Function, FunctionKind};
use crate::fingerprint::Fingerprint;
use crate::{Addr, Span};

/// How many bytes of changed data are spelt out.
const SHOWN_BYTES: usize = 32;

pub(crate) struct ProgramComparison<'db> {
    pub(super) sides: [ComparedProgram<'db>; 2],
    /// Whether they are versions of one file, in which an address stands for itself.
    pub(super) is_exact: bool,
    pairs: Vec<FunctionPair>,
    /// In two builds, where each entry and instruction went, if that was asked for.
    pub(super) moves: Option<FxHashMap<Addr, Addr>>,
}

impl<'db> ProgramComparison<'db> {
    /// None if binq cannot decode one of them. The rows of queries can be compared only `with_results`.
    pub fn new(
        before: &'db dyn Db,
        after: &'db dyn Db,
        is_exact: bool,
        with_results: bool,
    ) -> Option<ProgramComparison<'db>> {
        let mut sides = [ComparedProgram::new(before, after)?, ComparedProgram::new(after, before)?];
        let pairs = matching::pairs(&sides, is_exact);
        for (number, pair) in pairs.iter().enumerate().filter(|(_, pair)| pair.iter().all(Option::is_some)) {
            for (side, index) in sides.iter_mut().zip(pair.iter().flatten()) {
                side.pairs.insert(side.functions[*index].entry(), number);
            }
        }
        Some(ProgramComparison { sides, is_exact, pairs, moves: (with_results && !is_exact).then(FxHashMap::default) })
    }

    /// The functions that differ, and the data that does among the `patched` bytes.
    pub fn diff(&mut self, mut patched: Vec<Span>) -> Diff {
        let (mut diff, count) = (Diff::default(), self.pairs.len());
        for done in 0..count {
            self.sides[1].db.context().progress.report("comparing", done, count);
            let functions = [0, 1].map(|side| Some(&self.sides[side].functions[self.pairs[done][side]?]));
            match self.function(functions) {
                Some(function) => diff.functions.push(function),
                None => diff.unchanged += 1,
            }
        }
        diff.functions.sort_by_key(|function| function.after.or(function.before));
        Span::coalesce(&mut patched);
        diff.data = self.data(&patched);
        diff
    }

    fn function(&mut self, functions: [Option<&Function>; 2]) -> Option<FunctionDiff> {
        let remarks = self.remarks(functions);
        if remarks.is_empty() && self.is_exact && self.is_untouched(functions) {
            return None;
        }
        let (sides, is_exact, empty) = (&self.sides, self.is_exact, Body::default());
        let bodies = [0, 1].map(|side| functions[side].map_or(&empty, |it| it.body(sides[side].db)));
        let listed = [0, 1]
            .map(|side| DiffLister { side: &sides[side], body: bodies[side], is_exact }.list(functions[1 - side]));
        let mut alignment = Alignment::new(listed);
        let [before, after] = functions.map(|function| function.map(Function::entry));
        if is_exact {
            let bytes =
                |side: usize, it: &KeyedLine| sides[side].code.memory.read(Span::sized(it.line.addr, it.size.into()));
            alignment.mark_again(|old, new| match old.line.addr == new.line.addr {
                true if bytes(0, old) == bytes(1, new) => RowChange::Same,
                true => RowChange::Different,
                false => RowChange::Moved,
            });
        }
        if let Some(moves) = &mut self.moves {
            moves.extend(
                alignment
                    .iter()
                    .filter_map(|(_, [old, new])| Some((old?.line.addr, new?.line.addr)))
                    .chain(before.zip(after)),
            );
        }
        // The linker's stub is all that its name says.
        let is_stub = |side: usize| functions[side].is_some_and(|it| it.kind(sides[side].db) == FunctionKind::Imported);
        if !is_exact && is_stub(0) && is_stub(1) && remarks.is_empty() && sides[0].given_name(before?).is_some() {
            return None;
        }
        let mut differences = ComparedGraphs { sides, bodies, alignment: &alignment, is_exact }.differences();
        let status = Status::of(before.is_some(), after.is_some());
        if status == Status::Changed && differences.is_empty() && remarks.is_empty() {
            return None;
        }
        let count = |side: usize| {
            alignment.iter().filter(|(mark, pair)| *mark == RowChange::Different && pair[side].is_some()).count()
        };
        let counts = match (status, count(0), count(1)) {
            (Status::Changed, 0, 0) => remarks.is_empty().then(|| "the same instructions".into()),
            (Status::Changed, removed, added) => Some(format!("instructions: -{removed} +{added}")),
            (_, removed, added) => Some(format!("instructions: {}", removed + added)),
        };
        let (side, addr) = after.map(|entry| (1, entry)).or(before.map(|entry| (0, entry)))?;
        let detail = counts.into_iter().chain(remarks).collect::<Vec<_>>().join("; ");
        differences.insert(0, Difference { subject: Subject::Function, status, addr, detail });
        let name = analysis::name_of(sides[side].db, addr).into();
        Some(FunctionDiff { name, before, after, differences, listing: alignment.listing() })
    }

    /// What differs in a function besides its code.
    fn remarks(&self, functions: [Option<&Function>; 2]) -> Vec<String> {
        let [Some(old), Some(new)] = functions else { return Vec::new() };
        let names = [self.sides[0].given_name(old.entry()), self.sides[1].given_name(new.entry())];
        // A build that is stripped has not renamed anything.
        let is_renamed = names[0] != names[1] && (self.is_exact || names.iter().all(Option::is_some));
        let renamed = is_renamed.then(|| format!("was named {}", old.name(self.sides[0].db)));
        let returns = || format!("may return: {}, was {}", new.may_return.name(), old.may_return.name());
        renamed.into_iter().chain((old.may_return != new.may_return).then(returns)).collect()
    }

    /// Whether it is plain from the summaries that nothing changed, so that the function need not be explored.
    fn is_untouched(&self, functions: [Option<&Function>; 2]) -> bool {
        let [Some(old), Some(new)] = functions else { return false };
        let spans: Vec<Span> = old.code().chain(old.summary.tables.iter().copied()).collect();
        let [before, after] =
            self.sides.each_ref().map(|side| side.code.memory.fingerprint(Fingerprint::default(), &spans));
        old.key == new.key && old.summary == new.summary && before == after
    }

    fn data(&self, patched: &[Span]) -> Vec<Difference> {
        let mut code: Vec<Span> = self.sides.iter().flat_map(|side| side.functions).flat_map(Function::code).collect();
        Span::coalesce(&mut code);
        let shown = |bytes: &[u8]| {
            hex::encode(&bytes[..bytes.len().min(SHOWN_BYTES)]) + if bytes.len() > SHOWN_BYTES { "..." } else { "" }
        };
        let difference = |span: Span| {
            let [old, new] = self.sides.each_ref().map(|side| side.code.memory.read(span));
            let status = Status::of(!old.is_empty(), !new.is_empty());
            let bytes = if status == Status::Changed {
                format!("{} -> {}", shown(&old), shown(&new))
            } else {
                shown(&old) + &shown(&new)
            };
            let place = self.sides[1]
                .code
                .memory
                .layout
                .symbol_over(span.start)
                .map(|it| format!(" in {}", it.name.readable()));
            let detail = bytes + &place.unwrap_or_default();
            (old != new).then_some(Difference { subject: Subject::Data, status, addr: span.start, detail })
        };
        patched.iter().flat_map(|span| span.without(&code)).filter_map(difference).collect()
    }
}
