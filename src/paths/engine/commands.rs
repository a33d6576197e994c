//! Shares a search from `main` between the symbolic strategies and the concolic search.

use super::{Engine, Limits};
use crate::paths::answer::command::Command;
use crate::paths::answer::{FoundPath, Limit, LimitKind};
use crate::paths::question::{Globals, Strategy};

/// While the concolic search gets to new blocks, it goes on for as long again and for this much more.
const HEAD_START: u64 = 100_000;
/// After that, it gets this many times the cost of the symbolic search.
const SHARE: u64 = 4;
/// The further cost that is spent on finding a confirmed path where there is one that is not.
const PATIENCE: u64 = 60_000_000;

impl Engine<'_, '_, '_> {
    /// Starts the concolic search, if it can answer the question.
    pub(super) fn start_commands(&mut self) {
        let question = self.shared.question;
        let is_plain =
            question.summarize.is_empty() && !question.summarize_all && question.globals != Globals::Symbolic;
        let is_automatic = question.strategy == Strategy::Auto && question.along.is_empty() && is_plain;
        let has_one_goal = question.is_directed() && question.wanted() == 1;
        self.seeks_commands = question.strategy == Strategy::Concolic || is_automatic && has_one_goal;
        if let Some(explorer) = self.explorer.as_mut().filter(|_| self.seeks_commands) {
            explorer.offer(Command::default());
        }
        // The symbolic search knows little of what calls print.
        let is_first = question.prints.is_some() || question.strategy == Strategy::Concolic;
        self.try_commands(if is_first { u64::MAX } else { 0 });
    }

    /// Gives the concolic search its share.
    pub(super) fn keep_commands_up(&mut self) {
        self.try_commands(SHARE * self.costs.symbolic);
    }

    /// Goes on with the concolic search when the symbolic one has ended, unless that has settled the question.
    pub(super) fn finish_commands(&mut self, limits: &mut Limits) {
        match self.paths.first() {
            Some(path) if !path.confirmed => self.try_commands(self.costs.concolic + PATIENCE),
            None if !limits.is_empty() => self.try_commands(u64::MAX),
            _ => self.absorb_commands(),
        }
        let Some(explorer) = self.explorer.as_mut().filter(|_| self.paths.is_empty()) else { return };
        self.paths.extend(explorer.fallback.take());
        let (doubt, has_moves) = (explorer.doubt.take(), explorer.has_moves());
        if let Some((_, doubt)) = doubt.filter(|_| !limits.is_empty()) {
            let (kind, addr, detail) = (LimitKind::Simulation, Some(doubt.site), Some(format!("a run {}", doubt.what)));
            limits.insert(kind, Limit { kind, addr, count: 1, detail });
        }
        if let Some(kind) = self.stopped().filter(|_| has_moves && !limits.is_empty()) {
            limits.entry(kind).or_insert(Limit::everywhere(kind));
        }
    }

    /// Says whether the command of a path from the symbolic search is all that it needs. If it is not, the concolic
    /// search may get further with that command.
    pub(super) fn confirm(&mut self, path: &mut FoundPath) {
        let Some(explorer) = &mut self.explorer else { return };
        explorer.confirm(path);
        if let Some(command) = path.command.clone().filter(|_| self.seeks_commands) {
            explorer.offer(command);
        }
    }

    /// Runs the concolic search until it has cost so much in all, and has had what it has earned.
    fn try_commands(&mut self, cost: u64) {
        loop {
            self.absorb_commands();
            let is_due = self.stopped().is_none() && self.costs.concolic < cost.max(self.costs.earned);
            match self.explorer.as_mut().filter(|explorer| is_due && explorer.has_moves()) {
                Some(explorer) => explorer.step(),
                None => return,
            }
        }
    }

    /// Takes over what the concolic search has found and what it has spent.
    fn absorb_commands(&mut self) {
        let Some(explorer) = &mut self.explorer else { return };
        let usage = std::mem::take(&mut explorer.usage);
        if let Some(path) = explorer.found.clone() {
            self.paths = vec![path];
        }
        self.costs.concolic += usage.instructions + usage.spent.cost();
        if usage.has_progressed {
            self.costs.earned = HEAD_START + 2 * self.costs.concolic;
        }
        self.toil += usage.instructions + usage.spent.work();
        self.statistics.paths_explored += usage.runs * u64::from(self.seeks_commands);
        self.statistics.instructions += usage.instructions;
        self.count(usage.spent);
    }
}
