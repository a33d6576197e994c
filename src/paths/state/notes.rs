//! What happens while a unit runs on a path, for the engine and for callbacks.

use super::events::{Access, Division, Moment};
use crate::Addr;
use crate::paths::answer::LimitKind;
use crate::paths::solver::constraints::Constraints;
use crate::semantics::Expr;

/// How many instructions and summaries a path has run. Merged paths differ in that.
#[derive(Clone)]
pub(crate) struct Clock {
    pub base: Expr,
    pub ticks: u64,
}

#[derive(Clone)]
pub(crate) struct UnitNotes {
    /// Whether callbacks are told of accesses.
    pub is_watched: bool,
    pub is_summary: bool,
    /// The instruction that is being run, or the call that is being summarised.
    pub site: Addr,
    /// Before that instruction.
    pub clock: Clock,
    pub stack_pointer: Option<u64>,
    pub moves_stack: bool,
    pub accesses: Vec<Access>,
    pub divisions: Vec<Division>,
    pub limits: Vec<(LimitKind, Addr)>,
    /// Why the path is over, if it is.
    pub fate: Option<Fate>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fate {
    Faulted,
    Exited,
    /// It is not feasible, not wanted, or past a limit.
    Dropped,
}

impl Clock {
    pub fn now(&self) -> Expr {
        self.base.offset(self.ticks)
    }
}

impl UnitNotes {
    pub fn new(is_watched: bool, site: Addr, clock: Clock) -> UnitNotes {
        let (accesses, divisions, limits) = Default::default();
        UnitNotes {
            is_watched,
            is_summary: false,
            site,
            clock,
            stack_pointer: None,
            moves_stack: false,
            accesses,
            divisions,
            limits,
            fate: None,
        }
    }

    pub fn limit(&mut self, kind: LimitKind) {
        if self.limits.last() != Some(&(kind, self.site)) {
            self.limits.push((kind, self.site));
        }
    }

    /// Ends the path at a limit.
    pub fn give_up(&mut self, kind: LimitKind) {
        if self.fate.is_none() {
            self.limit(kind);
            self.fate = Some(Fate::Dropped);
        }
    }

    /// Nothing if nobody watches, or the path is over.
    pub fn moment(&self, constraints: &Constraints) -> Option<Moment> {
        (self.is_watched && self.fate.is_none()).then(|| Moment {
            site: self.site,
            constraints: constraints.clone(),
            clock: self.clock.now(),
        })
    }

    pub fn access_mut(&mut self, index: Option<usize>) -> Option<&mut Access> {
        self.accesses.get_mut(index?)
    }
}
