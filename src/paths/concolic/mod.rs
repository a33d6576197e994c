//! The concolic search: runs a command, changes it so that a branch near an end goes the other way, and runs it again.
//!
//! Each command is run for real in a [simulation](super::simulation), so a change may be a guess. The solver gets only
//! the conditions that bear on one branch, and where those contradict each other it gets the branch alone. The search
//! finds paths, and never shows that there is none.
//!
//! A command that does something new is a *seed*. A *move* makes new commands from a seed.

mod changes;
mod confirm;
mod coverage;
mod flips;
mod moves;
mod shrink;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::answer::FoundPath;
use super::answer::command::Command;
use super::deadline::Deadline;
use super::expressions::dictionary::Dictionary;
use super::program::Program;
use super::question::SolverSettings;
use super::simulation::setting::Setting;
use super::simulation::trace::Feature;
use super::simulation::{Doubt, Plan, Run, Simulator, Stop};
use super::solver::{Effort, Solver, Spent};
use crate::fingerprint::Fingerprint;
use coverage::{Coverage, Novelty};
use flips::Flipper;
use moves::{Action, Move, scale};

/// The instructions that a first run gets. A run that needs more is a move of its own.
const FIRST_LENGTH: u64 = 400_000;
/// How many times longer than its seed's a run may be.
const GROWTH: u64 = 4;
/// What starting a run counts for, in instructions.
const START_COST: u64 = 150;
/// How much worse than the best of another seed a move may be, and still be made while its own seed is traced.
const INERTIA: u32 = 10;
/// The most moves that are made on one trace.
const LARGEST_BATCH: usize = 48;
/// The solver's cost that counts as one more try of a move, and what is added for a move that it has found hard.
const SOLVING_PER_TRY: u64 = 15_000;
const HARD: u32 = 25;
/// A branch gets this share of the steps that the symbolic search gives one, since no verdict depends on it.
const STEPS_DIVISOR: u32 = 8;

pub(crate) struct Explorer<'a> {
    program: &'a Program<'a>,
    simulator: Simulator<'a>,
    deadline: &'a Deadline,
    solver: SolverSettings,
    seeds: Vec<Seed>,
    /// The seeds that have moves left, each after the score of its best. That may be out of date, and then too low.
    queue: BinaryHeap<Reverse<(u32, usize)>>,
    tried: FxHashSet<Fingerprint>,
    coverage: Coverage,
    /// For the moves with each key that have been made, the merits of their seeds, sorted.
    tries: FxHashMap<Feature, Vec<u32>>,
    /// What it has taken since the engine last took this.
    pub usage: Usage,
    /// A path whose command is confirmed.
    pub found: Option<FoundPath>,
    /// A path whose command arrives in some settings only.
    pub fallback: Option<FoundPath>,
    /// What has lost the run that came closest to an end, and how close that was.
    pub doubt: Option<(u32, Doubt)>,
}

#[derive(Default)]
pub(crate) struct Usage {
    pub runs: u64,
    pub instructions: u64,
    pub spent: Spent,
    /// Whether a run has got to a block that none had.
    pub has_progressed: bool,
}

struct Seed {
    command: Command,
    plan: Plan,
    /// Less for a command that is shorter and quicker, and gets closer to an end.
    merit: u32,
    /// What is added to the score of each of its moves, with that.
    handicap: u32,
    /// Those that are left. Nothing until it is first traced.
    moves: Option<Vec<Move>>,
}

impl<'a> Explorer<'a> {
    /// Nothing if the question's commands cannot be simulated.
    pub fn new(program: &'a Program<'a>, deadline: &'a Deadline, solver: SolverSettings) -> Option<Explorer<'a>> {
        let (seeds, queue, tried, coverage, tries, usage, found, fallback, doubt) = Default::default();
        let simulator = Simulator::new(program, deadline)?;
        let solver = SolverSettings { branch_steps: (solver.branch_steps / STEPS_DIVISOR).max(1), ..solver };
        Some(Explorer {
            program,
            simulator,
            deadline,
            solver,
            seeds,
            queue,
            tried,
            coverage,
            tries,
            usage,
            found,
            fallback,
            doubt,
        })
    }

    /// Runs `command`, and keeps it if it does something new.
    pub fn offer(&mut self, command: Command) {
        let length = FIRST_LENGTH.min(self.program.question.limits.length);
        let plan = Plan { setting: Setting::default(), length, is_pruned: true, is_traced: false, lists_blocks: false };
        self.try_command(command, plan, 0);
    }

    /// Whether there is a move left to make.
    pub fn has_moves(&self) -> bool {
        !self.queue.is_empty() && self.found.is_none()
    }

    /// Makes the best moves of one seed.
    pub fn step(&mut self) {
        let Some(Reverse((queued, index))) = self.queue.pop() else { return };
        if let Some(best) = self.sort_moves(index).filter(|best| *best > queued && Some(*best) > self.next_score()) {
            return self.queue.push(Reverse((best, index)));
        }
        let (command, plan) = (self.seeds[index].command.clone(), self.seeds[index].plan);
        let mut run = self.run(&command, Plan { is_traced: true, ..plan });
        if self.deadline.remaining().is_none() {
            return self.queue.push(Reverse((queued, index)));
        } else if self.seeds[index].moves.is_none() {
            self.coverage.note_decisions(&run.trace);
            self.seeds[index].moves = Some(moves::list(&command, &run, self.program.question));
            self.sort_moves(index);
        }
        let dictionary = Dictionary::new(self.program.space, self.program.pointer);
        let solver = Solver::new(&dictionary, self.solver, self.deadline);
        let length = plan.length.min(GROWTH * run.length).max(FIRST_LENGTH).min(self.program.question.limits.length);
        let is_too_long = run.stop == Stop::TooLong;
        let mut flipper = Flipper::new(&command, &mut run, &dictionary, solver);
        for made in 0..LARGEST_BATCH {
            let best = self.seeds[index].moves.as_ref().and_then(|moves| moves.last()).map(|it| self.score(index, it));
            let is_due = made == 0 || self.next_score().zip(best).is_none_or(|(next, best)| best <= next + INERTIA);
            let may_go_on = is_due && self.found.is_none() && self.deadline.remaining().is_some();
            let Some(next) = self.seeds[index].moves.as_mut().and_then(|moves| moves.pop_if(|_| may_go_on)) else {
                break;
            };
            if let Action::Continue = next.action {
                let length = if is_too_long { plan.length.saturating_mul(8) } else { plan.length };
                let length = length.min(self.program.question.limits.length);
                let plan = Plan { length, is_pruned: plan.is_pruned && is_too_long, ..plan };
                self.try_command(command.clone(), plan, next.handicap);
            }
            let inherited = if plan.is_pruned { 0 } else { moves::UNGUIDED };
            let before = flipper.spent().cost();
            for child in flipper.commands(&next.action, next.effort) {
                self.try_command(child, Plan { length, ..plan }, inherited);
            }
            // The moves that are like one which has kept the solver busy wait longer.
            let (tries, merit) = (self.tries.entry(next.key).or_default(), self.seeds[index].merit);
            tries.insert(tries.partition_point(|other| *other < merit), merit);
            tries.splice(..0, (0..(flipper.spent().cost() - before) / SOLVING_PER_TRY).map(|_| 0));
            if flipper.is_undecided && next.effort == Effort::Quick {
                let again = Move { effort: Effort::Branch, handicap: next.handicap + HARD, ..next };
                self.seeds[index].moves.get_or_insert_default().insert(0, again);
            }
        }
        self.usage.spent.add(flipper.spent());
        let best = self.sort_moves(index);
        self.queue.extend(best.map(|best| Reverse((best, index))));
    }

    fn run(&mut self, command: &Command, plan: Plan) -> Run {
        let run = self.simulator.run(command, plan);
        self.usage.runs += 1;
        self.usage.instructions += run.length + START_COST;
        run
    }

    fn try_command(&mut self, mut command: Command, plan: Plan, handicap: u32) {
        changes::fit(&mut command, self.program.question);
        let is_first = plan.length <= FIRST_LENGTH;
        let key = Fingerprint::of(&(&command, plan.is_pruned, if is_first { 0 } else { plan.length.ilog2() / 3 }));
        if self.found.is_some() || self.deadline.remaining().is_none() || !self.tried.insert(key) {
            return;
        }
        let blocks = self.simulator.blocks_run();
        let run = self.run(&command, plan);
        let closest = run.trace.closest.unwrap_or(u32::MAX);
        match run.stop {
            Stop::Arrived(_) => self.accept(command.clone(), plan),
            Stop::Lost(doubt) if self.doubt.as_ref().is_none_or(|(other, _)| closest < *other) => {
                self.doubt = Some((closest, *doubt));
            }
            _ => {}
        }
        let novelty = self.coverage.add(&run.trace, complexity(&command));
        let staleness = match novelty {
            _ if self.simulator.blocks_run() > blocks => {
                self.usage.has_progressed = true;
                0
            }
            Novelty::Feature => 4,
            Novelty::LocalFeature | Novelty::Simpler => 7,
            Novelty::Count => 12,
            Novelty::LocalCount => 16,
            // A run that is given more room may need yet more before it does anything new.
            Novelty::None if handicap > 0 && run.length > plan.length => 10,
            Novelty::None => return,
        };
        let distance = run.trace.closest.map_or(0, |closest| scale(6, closest.into()));
        let merit = distance + scale(2, run.length / 4000) + complexity(&command);
        let handicap = handicap + staleness + merit;
        self.queue.push(Reverse((handicap, self.seeds.len())));
        self.seeds.push(Seed { command, plan, merit, handicap, moves: None });
    }

    /// The least goes first. That a move has failed on worse seeds says little about this one.
    fn score(&self, seed: usize, it: &Move) -> u32 {
        let (seed, all) = (&self.seeds[seed], self.tries.get(&it.key).map_or(&[][..], Vec::as_slice));
        let alike = all.partition_point(|merit| *merit <= seed.merit + 1);
        let staleness = match it.action {
            Action::Flip { block: Some(block), .. } if !self.simulator.has_run(block) => 0,
            Action::Flip { .. } if !self.coverage.has(it.key) => 6,
            Action::Hint(_) if all.is_empty() => 0,
            Action::Hint(_) if alike == 0 => 4,
            Action::Hint(_) => 8,
            Action::Resize { .. } | Action::Vary { .. } => 18 + scale(5, alike as u64),
            _ => 18,
        };
        seed.handicap + it.handicap + staleness + scale(6, alike as u64) + scale(1, all.len() as u64)
    }

    /// Puts the best move of a seed last, and gives its score.
    fn sort_moves(&mut self, seed: usize) -> Option<u32> {
        let mut moves = self.seeds[seed].moves.take()?;
        moves.sort_by_cached_key(|it| Reverse(self.score(seed, it)));
        let best = moves.last().map(|it| self.score(seed, it));
        self.seeds[seed].moves = Some(moves);
        best
    }

    fn next_score(&self) -> Option<u32> {
        self.queue.peek().map(|Reverse((score, _))| *score)
    }
}

/// Grows with the parts of a command, and slowly with its bytes.
fn complexity(command: &Command) -> u32 {
    let parts = command.arguments.len() + command.environment.len();
    4 * parts.min(8) as u32 + scale(3, command.size() as u64 / 4)
}
