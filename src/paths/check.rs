//! Looks for faults with the model checker, from one place or in every function.
//!
//! A function that is checked alone may get any arguments, also ones that its callers never pass. So a fault that
//! depends on them is reported only if it is found again from the callers, up to one that anyone may call.

use super::answer::FoundPath;
use super::deadline::Deadline;
use super::faults::checker::is_complete;
use super::question::fault::FaultKind;
use super::question::{Globals, MemoryModel, Question, Strategy};
use super::verdicts::AnswerRecord;
use crate::analysis::{self, Db, FunctionKind};
use crate::{Addr, Reason};
use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

/// What to look for, and where, for [`Project::check`](crate::Project::check).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Check {
    /// Where paths start. If there is none, at every function of the program's own.
    pub from: Vec<Addr>,
    /// By default, every kind.
    pub kinds: Vec<FaultKind>,
    /// The [work](super::question::Limits::work) for each start. By default 10,000 in every function, and 500,000 from a place.
    pub work: Option<u64>,
    /// How many calls deep a path goes. A deeper call is summarised.
    pub call_depth: u32,
    /// The time after which no further start is begun.
    pub time: Duration,
    /// Whether to report too what depends on arguments that no caller was seen to pass.
    pub unconfirmed: bool,
}

/// How sure a fault is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Certainty {
    /// It happens for some inputs.
    May,
    /// It happens whenever control gets from the start to the instruction, or on every run from the start.
    Must,
}

/// A fault, with a path that has it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// The instruction, or the call to the library.
    pub addr: Addr,
    /// What goes wrong.
    pub kind: FaultKind,
    /// How sure that is.
    pub certainty: Certainty,
    /// What goes wrong, in words.
    pub detail: String,
    /// From a start up to the instruction.
    pub path: FoundPath,
    /// The source file and line, by DWARF.
    pub source: Option<(String, u64)>,
}

/// The result of a [`Check`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// By address.
    pub findings: Vec<Finding>,
    /// The starts from which every path was followed to its end.
    pub complete: u64,
    /// The starts from which some were not.
    pub partial: u64,
    /// The starts that there was no time for.
    pub skipped: u64,
}

impl Default for Check {
    fn default() -> Check {
        let (kinds, time) = (FaultKind::ALL.into(), Duration::from_secs(120));
        Check { from: Vec::new(), kinds, work: None, call_depth: 3, time, unconfirmed: false }
    }
}

impl Certainty {
    /// `may` or `must`.
    pub fn name(self) -> &'static str {
        if self == Certainty::Must { "must" } else { "may" }
    }
}

impl Check {
    /// A question for each start.
    pub(crate) fn questions(&self, db: &dyn Db) -> Vec<Question> {
        let is_own = |function: &&analysis::Function| function.kind(db) == FunctionKind::Standard;
        let all = analysis::program(db).functions.iter().filter(is_own).map(|function| function.entry());
        let starts: Vec<Addr> = all.filter(|_| self.from.is_empty()).chain(self.from.iter().copied()).collect();
        let question = |start: Addr| {
            let mut question = Question {
                starts: vec![start],
                strategy: Strategy::Coverage,
                memory: MemoryModel::Map,
                globals: if analysis::known(db).main == Some(start) { Globals::Auto } else { Globals::Symbolic },
                faults: self.kinds.clone(),
                ..Question::default()
            };
            let work = self.work.unwrap_or(if self.from.is_empty() { 10_000 } else { 500_000 });
            (question.limits.work, question.limits.call_depth) = (Some(work), self.call_depth);
            // Only a search that is stuck in the solver takes as long as this.
            question.limits.time =
                Duration::from_micros(work.saturating_mul(100)).max(Duration::from_secs(2)).min(self.time);
            question.limits.string_length = 8;
            question.solver.branch_steps /= 10;
            question.solver.timeout = question.solver.timeout.min(question.limits.time / 4);
            question
        };
        starts.into_iter().filter(|_| !self.kinds.is_empty()).map(question).collect()
    }

    /// The record of each of `questions`, but for those that there is no time for.
    pub(crate) fn run(&self, db: &dyn Db, questions: &[Question]) -> Vec<Option<Arc<AnswerRecord>>> {
        let (deadline, next) = (Deadline::new(self.time, &db.context().interrupt), AtomicUsize::new(0));
        let work = |db: &dyn Db| {
            let indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
            let due = indices.take_while(|index| *index < questions.len() && deadline.remaining().is_some());
            let check = |index: usize| {
                db.context().progress.report("checking", index, questions.len());
                (index, super::verdicts::record(db, &questions[index]))
            };
            due.map(check).collect::<Vec<_>>()
        };
        let mut records = vec![None; questions.len()];
        std::thread::scope(|scope| {
            let threads: Vec<_> = (0..db.context().threads).map(|_| super::engine::spawn(scope, db, work)).collect();
            for done in threads.into_iter().map(|it| it.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            {
                done.into_iter().for_each(|(index, record)| records[index] = record);
            }
        });
        records
    }

    pub(crate) fn report(&self, db: &dyn Db, records: &[Option<Arc<AnswerRecord>>]) -> Report {
        let mut report = Report::default();
        let mut found: BTreeMap<(Addr, FaultKind), Vec<Finding>> = BTreeMap::new();
        for record in records {
            let Some(AnswerRecord { answer, certain, .. }) = record.as_deref() else {
                report.skipped += 1;
                continue;
            };
            *if is_complete(answer) { &mut report.complete } else { &mut report.partial } += 1;
            for (tag, is_certain) in answer.tags.iter().zip(certain) {
                let Some(kind) = FaultKind::ALL.into_iter().find(|kind| kind.name() == tag.name) else { continue };
                let certainty = if *is_certain { Certainty::Must } else { Certainty::May };
                let (detail, path) = (tag.detail.clone(), tag.path.clone());
                found.entry((tag.addr, kind)).or_default().push(Finding {
                    addr: tag.addr,
                    kind,
                    certainty,
                    detail,
                    path,
                    source: None,
                });
            }
        }
        let called = if found.is_empty() { FxHashSet::default() } else { only_called(db) };
        let is_confirmed = |finding: &Finding| !self.from.is_empty() || is_confirmed(db, &called, finding);
        let stray: Vec<Addr> = found.keys().filter(|(_, kind)| *kind == FaultKind::StackRead).map(|it| it.0).collect();
        found.retain(|(addr, kind), _| *kind != FaultKind::UninitializedRead || !stray.contains(addr));
        let (lines, _) = if found.is_empty() { Default::default() } else { analysis::layout(db).source_lines() };
        for alike in found.into_values() {
            let reported = alike.into_iter().filter(|finding| self.unconfirmed || is_confirmed(finding));
            let Some(mut best) = reported.min_by_key(|it| (std::cmp::Reverse(it.certainty), it.path.blocks.len()))
            else {
                continue;
            };
            let line = crate::Span::find(&lines, best.addr, |line| line.span);
            best.source = line.and_then(|line| Some((line.file.as_deref()?.to_owned(), line.line?)));
            report.findings.push(best);
        }
        report
    }
}

/// Whether a finding does not just follow from inputs that the rest of the program may never give.
fn is_confirmed(db: &dyn Db, called: &FxHashSet<Addr>, finding: &Finding) -> bool {
    let FoundPath { start, inputs, assumptions, .. } = &finding.path;
    let is_local = analysis::block(db, finding.addr).is_some_and(|block| block.owners.contains(start));
    // What memory holds and what calls do is bound by invariants, on which one function may rely when it calls another.
    let is_guessed =
        inputs.iter().any(|it| it.name.starts_with("mem")) || assumptions.iter().any(|it| !it.ends_with("fails"));
    let is_up_to_callers = called.contains(start) && !inputs.is_empty() && finding.certainty == Certainty::May;
    (is_local || !is_guessed) && !is_up_to_callers
}

/// The functions that the program calls or hands to something, and that are not also exported or in its data.
fn only_called(db: &dyn Db) -> FxHashSet<Addr> {
    let (layout, known, program) = (analysis::layout(db), analysis::known(db), analysis::program(db));
    let callees = program.functions.iter().flat_map(|function| {
        let targets = function.summary.targets(|_| true).map(|target| known.canonical(layout, target));
        targets.filter(|target| *target != function.entry())
    });
    let open = [Reason::EntryPoint, Reason::Export, Reason::DataPointer];
    let is_open = |function: &analysis::Function| open.iter().any(|reason| function.reasons.contains(*reason));
    callees.filter(|callee| !program.function(*callee).is_some_and(is_open)).collect()
}
