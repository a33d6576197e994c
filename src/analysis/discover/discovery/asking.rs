//! Asking for summaries, within the budget, until each agrees with what is known of the other functions.

use std::sync::Arc;

use super::{Discovery, insert_sorted, refine};
use crate::analysis::body::ExplorationKey;
use crate::analysis::explore::summary::{LinkKind, Summary, summary};
use crate::analysis::inputs::database::warm;
use crate::prototypes::Returning;
use crate::{Addr, Span};

/// How many keys are explored at once, before the budget is looked at again.
const FIRST_CHUNK: usize = 32;
const LARGEST_CHUNK: u64 = 4096;

impl Discovery<'_> {
    /// Follows calls, and explores again, until every summary agrees with what is known of all functions.
    pub(super) fn settle(&mut self) {
        while !self.stale.is_empty() && self.budget > 0 {
            while !self.stale.is_empty() && self.budget > 0 {
                self.answer_stale();
            }
            self.check_boundaries();
        }
    }

    /// What a function at `entry` would be, given all that is known.
    pub(super) fn try_out(&mut self, entry: Addr) -> (ExplorationKey, Arc<Summary>) {
        let mut key = ExplorationKey::new(entry);
        loop {
            let Some(summary) = self.ask_all(vec![key.clone()]).pop() else { return (key, Arc::default()) };
            let mut informed = self.informed(&key, &summary).unwrap_or_else(|| key.clone());
            // A table that runs on leads into the middle of instructions, which would pass for a sign of data.
            for (_, fence) in refine::overruns(summary.tables.iter().map(|table| ((), *table))) {
                insert_sorted(&mut informed.fences, fence);
            }
            if informed == key {
                return (key, summary);
            }
            key = informed;
        }
    }

    /// The summaries for as many of `keys` as the budget allows.
    pub(super) fn ask_all(&mut self, keys: Vec<ExplorationKey>) -> Vec<Arc<Summary>> {
        let (db, total) = (self.db, self.answered + keys.len());
        let (mut summaries, mut size) = (Vec::with_capacity(keys.len()), FIRST_CHUNK);
        while summaries.len() < keys.len() && self.budget > 0 {
            db.context().progress.report("finding functions", self.answered, total);
            let (chunk, before) = (&keys[summaries.len()..keys.len().min(summaries.len() + size)], self.budget);
            warm(db, chunk, |db, key| drop(summary(db, key.interned(db))));
            summaries.extend(chunk.iter().map(|key| self.ask(key.clone())));
            // The next chunk should not overrun the budget by much.
            let cost_each = (before - self.budget) / chunk.len() as u64 + 1;
            size = (self.budget / cost_each).clamp(1, LARGEST_CHUNK.min(4 * size as u64)) as usize;
        }
        summaries
    }

    pub(super) fn mark_never_returns(&mut self, index: u32) {
        let node = &mut self.nodes[index as usize];
        if std::mem::replace(&mut node.never_returns, true) {
            return;
        }
        let entry = node.key.entry;
        for dependent in std::mem::take(&mut node.dependents) {
            self.tell(dependent, |key| &mut key.never_return, entry);
        }
    }

    fn answer_stale(&mut self) {
        let mut batch = std::mem::take(&mut self.stale);
        batch.retain(|index| !self.nodes[*index as usize].removed);
        batch.sort_unstable_by_key(|index| self.nodes[*index as usize].key.entry);
        batch.dedup();
        let keys: Vec<ExplorationKey> = batch.iter().map(|index| self.nodes[*index as usize].key.clone()).collect();
        let summaries = self.ask_all(keys);
        batch.truncate(summaries.len());
        for (&index, summary) in batch.iter().zip(summaries) {
            let summary = self.directed(index, summary);
            self.nodes[index as usize].answered = Some(self.nodes[index as usize].key.clone());
            for link in summary.links.iter().filter(|link| link.kind.is_call()) {
                let callee = match self.index.get(&link.target) {
                    Some(callee) if !self.nodes[*callee as usize].removed => *callee,
                    // A jump to something that was a function when this was explored.
                    Some(_) if link.kind.is_tail() && !self.known.is_entry(link.target) => continue,
                    _ if !self.layout.is_executable(link.target) || self.directions.forbids(link.target) => continue,
                    old => {
                        let first_time = old.is_none();
                        let callee = self.add(ExplorationKey::new(link.target));
                        self.nodes[callee as usize].only_called = first_time;
                        callee
                    }
                };
                if link.kind.assumes_return() {
                    self.nodes[callee as usize].dependents.push(index);
                }
            }
            self.nodes[index as usize].summary = summary;
        }
        for &index in &batch {
            if self.nodes[index as usize].summary.way_back.is_none() {
                self.mark_never_returns(index);
            }
        }
        for index in batch {
            let node = &self.nodes[index as usize];
            if let Some(key) = self.informed(&node.key, &node.summary) {
                self.nodes[index as usize].key = key;
                self.stale.push(index);
            }
        }
    }

    /// Explores again until `summary` heeds the user, so that nothing is learnt from code that is not the function's.
    fn directed(&mut self, index: u32, mut summary: Arc<Summary>) -> Arc<Summary> {
        while let Some(key) = self.overridden(&self.nodes[index as usize].key, &summary) {
            self.nodes[index as usize].key = key.clone();
            summary = self.ask(key);
        }
        summary
    }

    /// `key` with the annotations that would change `summary`, if there are any.
    fn overridden(&self, key: &ExplorationKey, summary: &Summary) -> Option<ExplorationKey> {
        let mut new = self.directions.bearing_on(summary, |callee| self.known.canonical(self.layout, callee));
        new.retain(|it| !key.says(it));
        if new.is_empty() {
            return None;
        }
        let mut overridden = key.clone();
        for it in new {
            insert_sorted(&mut overridden.overrides, it);
        }
        Some(overridden)
    }

    /// `key` with the facts that would change `summary`, if there are any.
    fn informed(&self, key: &ExplorationKey, summary: &Summary) -> Option<ExplorationKey> {
        let mut informed = self.overridden(key, summary);
        for callee in summary.targets(LinkKind::assumes_return) {
            let news = matches!(self.known.returning(callee), Returning::Once | Returning::Twice)
                && key.never_return.binary_search(&callee).is_err();
            if self.node(callee).is_some_and(|callee| callee.never_returns) && news {
                insert_sorted(&mut informed.get_or_insert_with(|| key.clone()).never_return, callee);
            }
        }
        for extent in summary.extents.iter().filter(|extent| extent.span.size() > 0) {
            for entry in self.discovered.range(extent.span.start..extent.span.end) {
                if *entry != key.entry && key.boundaries.binary_search(entry).is_err() {
                    insert_sorted(&mut informed.get_or_insert_with(|| key.clone()).boundaries, *entry);
                }
            }
        }
        informed
    }

    fn ask(&mut self, key: ExplorationKey) -> Arc<Summary> {
        let summary = summary(self.db, key.interned(self.db));
        let own = summary.extents.iter().filter(|extent| !self.layout.is_added(extent.span.start));
        self.budget = self.budget.saturating_sub(own.map(|extent| extent.span.size()).sum());
        self.answered += 1;
        self.asked.insert(key);
        summary
    }

    /// Tells each function of the newly discovered entries that it ran through.
    fn check_boundaries(&mut self) {
        if self.unchecked.is_empty() {
            return;
        }
        let mut entries = std::mem::take(&mut self.unchecked);
        entries.sort_unstable();
        let within = |span: Span| {
            let rest = &entries[entries.partition_point(|entry| *entry < span.start)..];
            rest.iter().copied().take_while(move |entry| *entry < span.end)
        };
        let mut crossed = Vec::new();
        for (index, node) in self.live() {
            let inside = node.summary.extents.iter().flat_map(|extent| within(extent.span));
            crossed.extend(inside.filter(|entry| *entry != node.key.entry).map(|entry| (index, entry)));
        }
        for (index, entry) in crossed {
            self.tell(index, |key| &mut key.boundaries, entry);
        }
    }
}
