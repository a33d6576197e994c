//! Everything about one path so far.

pub(super) mod control;
pub(super) mod events;
pub(super) mod memory;
pub(super) mod names;
pub(super) mod notes;
pub(super) mod process;
pub(super) mod terms;

use std::any::Any;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::list::List;
use super::program::Program;
use super::solver::constraints::Constraints;
use crate::Addr;
use crate::fingerprint::Fingerprint;
use crate::semantics::{Domain, Expr, Organization, RegisterState};
use control::Control;
use memory::PathMemory;
use notes::Clock;
use process::Process;
use terms::{Terms, UnknownSources};

/// Orders the states that wait to be merged: the place of each call under way, then the state's own.
pub(crate) type Position = SmallVec<[u64; 4]>;

#[derive(Clone)]
pub(crate) struct PathState {
    pub control: Control,
    pub registers: RegisterState<Expr>,
    pub memory: PathMemory,
    pub constraints: Constraints,
    pub process: Process,
    pub past: UnknownSources,
    pub clock: Clock,
    /// For each call under way, the values that it has to give back.
    pub saved: List<Arc<[Expr]>>,
    /// How many summaries it has run.
    pub summaries: u32,
    pub effort: Effort,
    /// Where it waits in the order of its function's blocks.
    pub rank: u32,
    /// What callbacks keep.
    pub data: Option<Arc<dyn Any + Send + Sync>>,
    /// Kept only to explain a path.
    pub history: List<Arc<Snapshot>>,
}

/// What counts against the limits of a path.
#[derive(Clone, Default)]
pub(crate) struct Effort {
    pub length: u64,
    /// What loops have added to the limit of its length.
    pub extension: u64,
    /// Kept only if a limit needs it.
    pub visits: Arc<FxHashMap<Addr, u32>>,
    /// How many unlikely things it has taken to happen, such as `malloc` failing.
    pub detours: u32,
}

/// A path after a unit.
pub(crate) struct Snapshot {
    /// Whether a block ends there.
    pub ends_block: bool,
    pub registers: RegisterState<Expr>,
    pub memory: PathMemory,
    /// The inputs that the unit read, each with the instruction.
    pub accessed: Vec<(Expr, Addr)>,
}

impl PathState {
    pub fn new(program: &Program, start: Addr, organization: Organization) -> PathState {
        PathState {
            control: Control::new(start),
            registers: RegisterState::new(program.architecture.registers()),
            memory: PathMemory::new(program.pointer, program.byte_order(), organization),
            constraints: Constraints::default(),
            process: Process::default(),
            past: UnknownSources::default(),
            clock: Clock { base: Expr::constant(0, 64), ticks: 0 },
            saved: List::default(),
            summaries: 0,
            effort: Effort::default(),
            rank: program.vertex(start).rank.own,
            data: None,
            history: List::default(),
        }
    }

    pub fn stack_pointer(&self, terms: &mut Terms) -> Expr {
        self.registers.peek(terms, terms.program.architecture.stack_pointer())
    }

    pub fn position(&self) -> Position {
        let mut position: Position = self.control.frames.iter().map(|frame| frame.rank.into()).collect();
        position.reverse();
        position.extend([self.rank.into(), 0, self.control.addr.0]);
        position
    }

    /// Stands for all but memory, which takes longer.
    pub fn outline(&self) -> Fingerprint {
        Fingerprint::of(&(self.control.addr, self.control.frames.len(), &self.registers, self.constraints.fingerprint))
    }

    /// Stands for all that decides what the path does next.
    pub fn fingerprint(&self) -> Fingerprint {
        Fingerprint::of(&(self.outline(), &self.control, &self.memory, &self.process, &self.past.clobbers))
    }

    /// Makes this stand for `other` too, if the two are alike enough, and says whether they were.
    pub fn merge(&mut self, terms: &mut Terms, other: &PathState) -> bool {
        let is_alike = self.control == other.control
            && self.stack_pointer(terms) == other.stack_pointer(terms)
            && (&self.process.heap, self.process.stream) == (&other.process.heap, other.process.stream)
            && self.process.output == other.process.output
            && self.past.clobbers == other.past.clobbers
            && self.data.as_ref().map(|it| Arc::as_ptr(it).cast::<()>())
                == other.data.as_ref().map(|it| Arc::as_ptr(it).cast())
            && self.effort.detours == other.effort.detours
            && self.memory.can_merge(&other.memory);
        if !is_alike {
            return false;
        }
        terms.past = UnknownSources { undefined: self.past.undefined.max(other.past.undefined), ..self.past.clone() };
        let is_other = self.constraints.merge(&other.constraints, terms.dictionary);
        self.registers.merge(terms, &other.registers, |terms, ours, theirs| terms.select(&is_other, theirs, ours));
        self.memory.merge(terms, &other.memory, &is_other);
        self.process.absorb(&other.process);
        self.process.has_ended = terms.select(&is_other, &other.process.has_ended, &self.process.has_ended);
        self.process.stdin = terms.select(&is_other, &other.process.stdin, &self.process.stdin);
        self.clock = Clock { base: terms.select(&is_other, &other.clock.now(), &self.clock.now()), ticks: 0 };
        (self.past, self.summaries) = (terms.past.clone(), self.summaries.max(other.summaries));
        if other.effort.length > self.effort.length {
            self.effort = other.effort.clone();
        }
        true
    }
}
