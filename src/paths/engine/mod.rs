//! The model checker: a queue of paths, threads that take them forward, and a witness for each that arrives.
//!
//! It works in rounds. A round takes a fixed number of paths from the queue and puts what comes of them back in order,
//! so an answer does not depend on the number of threads. A small search never needs more than one.

mod commands;
mod pool;
mod queue;

use super::answer::{Answer, FoundPath, Limit, LimitKind, Statistics, Tag, Verdict};
use super::calls::summary::Summarizer;
use super::concolic::Explorer;
use super::deadline::Deadline;
use super::execute::callbacks::SemanticCallbacks;
use super::execute::shared::SearchContext;
use super::execute::{Arrival, Executor, Progress};
use super::expressions::dictionary::Dictionary;
use super::program::assumptions::{self};
use super::program::{Fact, Program};
use super::question::{MemoryModel, Question, Strategy};
use super::solver::Spent;
use super::witness;
use crate::Addr;
use crate::analysis::Db;
use crate::fingerprint::Fingerprint;
use crate::semantics::Organization;
use pool::Pool;
use queue::Queue;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::Scope;

use rustc_hash::FxHashSet;

pub(crate) use pool::spawn;

/// The work that each of two strategies gets on its first turn. It doubles with each.
const FIRST_TURN: u64 = 4000;
/// How many paths are taken forward singly, and then how many in a round.
const ROUNDS: (u64, usize) = (1024, 32);
/// What an instruction of the symbolic search costs, and a question to the solver on any of several threads.
const COSTS: (u64, u64) = (8, 5000);
/// With more paths waiting, a search would run out of memory.
const MOST_WAITING: usize = 250_000;

/// What is asked besides the question.
#[derive(Clone, Copy, Default)]
pub(crate) struct Extras<'a> {
    pub callbacks: Option<&'a dyn SemanticCallbacks>,
    pub summarizers: &'a [Arc<dyn Summarizer>],
    /// Whether to keep the states along each path.
    pub explains: bool,
}

/// An answer, with what it came from.
pub(crate) struct Searched {
    pub answer: Answer,
    /// Sorted.
    pub facts: Vec<Fact>,
    /// The first path, if it is to be explained.
    pub explained: Option<(Arrival, Arc<Dictionary>)>,
}

type Limits = BTreeMap<LimitKind, Limit>;

/// One strategy at work on the question.
struct Run {
    queue: Queue,
    limits: Limits,
}

struct Engine<'scope, 'env, 'a> {
    scope: &'scope Scope<'scope, 'env>,
    shared: &'scope SearchContext<'scope>,
    executor: Executor<'a>,
    pool: Option<Pool>,
    paths: Vec<FoundPath>,
    /// Stands for the blocks of each of those.
    found: FxHashSet<Fingerprint>,
    tags: BTreeMap<(Addr, String), Tag>,
    explained: Option<Arrival>,
    statistics: Statistics,
    advanced: u64,
    work: u64,
    /// Counts against the limit of work, but does not decide whose turn it is.
    toil: u64,
    /// Nothing unless the question's commands can be simulated.
    explorer: Option<Explorer<'a>>,
    /// Whether the explorer searches. Otherwise it only confirms paths.
    seeks_commands: bool,
    costs: Costs,
}

/// What each kind of search has taken, in a measure that is near to time and the same on every machine.
#[derive(Default)]
struct Costs {
    symbolic: u64,
    concolic: u64,
    /// What the concolic search may cost for the progress that it has made.
    earned: u64,
}

/// Nothing if binq cannot decode the architecture.
pub(crate) fn search(db: &dyn Db, question: &Question, extras: Extras) -> Option<Searched> {
    std::thread::scope(|scope| spawn(scope, db, |db| search_here(db, question, extras)).join())
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

fn search_here(db: &dyn Db, question: &Question, extras: Extras) -> Option<Searched> {
    let deadline = Deadline::new(question.limits.time, &db.context().interrupt);
    let (program, callbacks, mut solver) =
        (Program::new(db, question)?, extras.callbacks.unwrap_or(&()), question.solver);
    callbacks.reset();
    callbacks.solver(&mut solver);
    let shared = SearchContext {
        question,
        callbacks,
        is_watched: extras.callbacks.is_some(),
        summarizers: extras.summarizers,
        explains: extras.explains,
        dictionary: Arc::new(Dictionary::new(program.space, program.pointer)),
        solver,
        deadline,
        // A check gives its threads to its functions.
        threads: if question.faults.is_empty() { db.context().threads } else { 1 },
        reads: Mutex::default(),
    };
    let (mut answer, explained) = std::thread::scope(|scope| {
        let (paths, found, tags, statistics) = Default::default();
        let (shared, executor) = (&shared, Executor::new(&shared, &program));
        let is_plain = !shared.is_watched && shared.summarizers.is_empty() && !shared.explains;
        Engine {
            scope,
            shared,
            executor,
            pool: None,
            paths,
            found,
            tags,
            explained: None,
            statistics,
            advanced: 0,
            work: 0,
            toil: 0,
            explorer: is_plain.then(|| Explorer::new(&program, &shared.deadline, shared.solver)).flatten(),
            seeks_commands: false,
            costs: Costs::default(),
        }
        .answer()
    });
    shared.note_reads(&program);
    let (mut facts, mut blocks, trusted) = shared.reads.into_inner().unwrap_or_else(PoisonError::into_inner);
    if answer.verdict == Verdict::Infeasible {
        answer.assumptions = assumptions::describe(question.globals, &trusted);
    }
    facts.sort_unstable();
    facts.dedup();
    blocks.sort_unstable();
    blocks.dedup();
    (answer.statistics.blocks_reached, answer.statistics.time) = (blocks, shared.deadline.elapsed());
    Some(Searched { answer, facts, explained: explained.map(|arrival| (arrival, shared.dictionary)) })
}

impl Engine<'_, '_, '_> {
    fn answer(mut self) -> (Answer, Option<Arrival>) {
        self.start_commands();
        let mut limits = match self.shared.question.strategy {
            _ if self.has_enough() => Limits::new(),
            Strategy::Concolic => {
                let kind = self.stopped().unwrap_or(LimitKind::Commands);
                [(kind, Limit::everywhere(kind))].into()
            }
            _ => self.search_symbolically(),
        };
        self.finish_commands(&mut limits);
        if self.shared.deadline.is_interrupted() && !limits.is_empty() {
            limits.entry(LimitKind::Interrupted).or_insert(Limit::everywhere(LimitKind::Interrupted));
        }
        let verdict = match (self.paths.is_empty(), limits.is_empty()) {
            (false, _) => Verdict::Feasible,
            (true, true) => Verdict::Infeasible,
            (true, false) => Verdict::Unknown,
        };
        let (limits, tags) = (limits.into_values().collect(), self.tags.into_values().collect());
        (
            Answer { verdict, paths: self.paths, limits, tags, statistics: self.statistics, assumptions: Vec::new() },
            self.explained,
        )
    }

    /// Gives the limits that were hit.
    fn search_symbolically(&mut self) -> Limits {
        let memory = self.shared.question.memory;
        let limits = self.explore(if memory == MemoryModel::List { Organization::List } else { Organization::Map });
        let is_in_doubt = [LimitKind::Aliasing, LimitKind::Replay].iter().any(|kind| limits.contains_key(kind));
        let tries_list = memory == MemoryModel::Auto && is_in_doubt && self.stopped().is_none() && !self.has_enough();
        if tries_list { self.explore(Organization::List) } else { limits }
    }

    /// Searches with one kind of memory, and gives the limits that were hit.
    fn explore(&mut self, organization: Organization) -> Limits {
        let question = self.shared.question;
        let can_merge = question.wanted() == 1 && question.along.is_empty() && !self.shared.is_watched;
        let second = (question.strategy == Strategy::Auto && can_merge).then_some(Strategy::Merged);
        let mut runs: Vec<Run> = ([question.strategy].into_iter().chain(second))
            .map(|strategy| Run { queue: Queue::new(strategy, question), limits: Limits::new() })
            .collect();
        for run in &mut runs {
            for start in &question.starts {
                let progress = self.executor.start(*start, organization);
                self.absorb(run, progress, false);
            }
        }
        let (mut turn, mut index) = (FIRST_TURN, 0);
        let ended = loop {
            let (is_alone, run) = (runs.len() == 1, &mut runs[index]);
            self.take_turn(run, if is_alone { u64::MAX } else { turn });
            let is_done = run.queue.len() == 0;
            if let Some(kind) =
                self.stopped().filter(|_| !is_done).or((run.queue.len() > MOST_WAITING).then_some(LimitKind::Paths))
            {
                run.note(kind, None);
            }
            // What one strategy could not decide, the other may.
            let leaves_hope = run.limits.keys().any(|kind| {
                matches!(kind, LimitKind::Paths | LimitKind::SolverTime) || index == 1 && *kind != LimitKind::Aliasing
            });
            let is_spent = is_done || run.queue.len() > MOST_WAITING;
            if self.has_enough() || self.stopped().is_some() || is_spent && (is_alone || !leaves_hope) {
                break index;
            } else if is_spent {
                self.retire(runs.remove(index));
            }
            index = (index + 1) % runs.len();
            turn = if index == 0 { turn.saturating_mul(2) } else { turn };
        };
        let limits = std::mem::take(&mut runs[ended].limits);
        runs.into_iter().for_each(|run| self.retire(run));
        limits
    }

    fn take_turn(&mut self, run: &mut Run, allowed: u64) {
        let end = self.work.saturating_add(allowed);
        while (1..=MOST_WAITING).contains(&run.queue.len())
            && self.work < end
            && !self.has_enough()
            && self.stopped().is_none()
        {
            let is_wide = self.advanced >= ROUNDS.0 && run.queue.strategy != Strategy::Merged && run.queue.len() > 1;
            let states = run.queue.pop(if is_wide { ROUNDS.1 } else { 1 }, &mut self.executor.terms);
            self.advanced += states.len() as u64;
            let results = if is_wide {
                let db = self.executor.terms.program.db;
                self.pool.get_or_insert_with(|| Pool::new(self.scope, db, self.shared)).advance(states)
            } else {
                let horizon = states.get(1).map(|state| state.position()).or(run.queue.horizon());
                states.into_iter().map(|state| self.executor.advance(state, horizon.as_ref())).collect()
            };
            results.into_iter().for_each(|progress| self.absorb(run, progress, self.pool.is_some()));
            self.keep_commands_up();
        }
    }

    /// `is_pooled` says that the models of paths may depend on which thread took them.
    fn absorb(&mut self, run: &mut Run, progress: Progress, is_pooled: bool) {
        self.work += progress.work().max(1);
        let solving = if is_pooled { COSTS.1 * progress.spent.queries } else { progress.spent.cost() };
        self.costs.symbolic += COSTS.0 * progress.instructions + solving;
        self.statistics.paths_explored += progress.ended;
        self.statistics.instructions += progress.instructions;
        self.count(progress.spent);
        progress.limits.into_iter().for_each(|(kind, addr)| run.note(kind, Some(addr)));
        run.queue.push(progress.states);
        for arrival in progress.arrivals {
            let is_tagged = |(name, _): &(String, String)| self.tags.contains_key(&(arrival.end, name.clone()));
            if arrival.tag.as_ref().map_or(self.has_enough(), is_tagged) {
                continue;
            }
            let witnessed = witness::find(&mut self.executor, self.shared, &arrival, is_pooled);
            let spent = std::mem::take(&mut self.executor.solver.spent);
            self.count(spent);
            match (witnessed, &arrival.tag) {
                (Err((kind, addr)), _) => run.note(self.stopped().unwrap_or(kind), Some(addr)),
                (Ok(None), _) => {}
                (Ok(Some(path)), Some((name, detail))) => {
                    let tag = Tag { name: name.clone(), addr: arrival.end, detail: detail.clone(), path };
                    self.tags.insert((tag.addr, tag.name.clone()), tag);
                }
                (Ok(Some(mut path)), None) if self.found.insert(Fingerprint::of(&(&path.blocks, path.end))) => {
                    self.confirm(&mut path);
                    self.paths.push(path);
                    self.explained = self.explained.take().or(self.shared.explains.then_some(arrival));
                }
                (Ok(Some(_)), None) => {}
            }
        }
    }

    fn count(&mut self, spent: Spent) {
        self.toil += spent.toil();
        self.statistics.solver_queries += spent.queries;
        self.statistics.z3_queries += spent.z3_queries;
        self.statistics.solver_time += spent.time;
    }

    fn retire(&mut self, run: Run) {
        self.statistics.duplicates += run.queue.duplicates;
        self.statistics.merges += run.queue.merges;
    }

    fn has_enough(&self) -> bool {
        self.paths.len() as u64 >= self.shared.question.wanted()
    }

    fn stopped(&self) -> Option<LimitKind> {
        let deadline = &self.shared.deadline;
        match deadline.remaining() {
            None if deadline.is_interrupted() => Some(LimitKind::Interrupted),
            None => Some(LimitKind::Time),
            Some(_) => {
                self.shared.question.limits.work.filter(|most| self.work + self.toil >= *most).map(|_| LimitKind::Work)
            }
        }
    }
}

impl Run {
    fn note(&mut self, kind: LimitKind, addr: Option<Addr>) {
        self.limits.entry(kind).or_insert(Limit { kind, addr, count: 0, detail: None }).count += 1;
    }
}
