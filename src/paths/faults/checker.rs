//! The callbacks that find faults; here, null pointers and divisions.
//!
//! A pointer counts as null if the path made it so, or tested it and found it so. A divisor counts if it has to be 0, or
//! if arguments and standard input alone can make it 0.
//!
//! - False positives: what an invariant rules out that neither the path nor its callers establish.
//! - False negatives: a pointer from an input or an unknown call that is never tested; a divisor from memory.

use std::sync::{Mutex, PoisonError};

use rustc_hash::FxHashSet;

use super::{stack, uninitialized};
use crate::Addr;
use crate::paths::answer::{Answer, LimitKind, Tag};
use crate::paths::calls::machine::Backend;
use crate::paths::execute::callbacks::{SemanticCallbacks, Unit};
use crate::paths::expressions::dictionary::Meaning;
use crate::paths::question::assertion::MOST_ARGUMENTS;
use crate::paths::question::fault::FaultKind;
use crate::paths::state::events::Moment;
use crate::paths::state::names;
use crate::semantics::{Expr, Node};

pub(crate) struct Checker {
    kinds: Vec<FaultKind>,
    seen: Mutex<FxHashSet<(Addr, FaultKind, Seen)>>,
}

/// What has been seen of an instruction, on some path.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Seen {
    Safe,
    /// The fault, on a path with no constraints.
    Inevitable,
}

/// What the checker keeps with a path.
#[derive(Clone, Default)]
pub(crate) struct Watch {
    pub stack: stack::Stack,
    pub uninitialized: uninitialized::Pending,
}

impl Checker {
    pub fn new(kinds: &[FaultKind]) -> Checker {
        Checker { kinds: kinds.into(), seen: Mutex::default() }
    }

    pub fn is_certain(&self, tag: &Tag, answer: &Answer) -> bool {
        let has = |what| self.kinds.iter().any(|kind| kind.name() == tag.name && self.has_seen(tag.addr, *kind, what));
        has(Seen::Inevitable) || !has(Seen::Safe) && is_complete(answer)
    }

    pub(crate) fn note_safe(&self, site: Addr, kind: FaultKind) {
        self.note(site, kind, Seen::Safe);
    }

    /// Reports a fault if `conditions` can hold at `moment`, and says whether it did.
    pub(crate) fn report(
        &self,
        unit: &mut Unit,
        moment: &Moment,
        kind: FaultKind,
        conditions: &[Expr],
        detail: &str,
    ) -> bool {
        let is_found = self.kinds.contains(&kind) && unit.tag(moment, conditions, kind.name(), detail);
        if is_found && moment.constraints.list.is_empty() && conditions.iter().all(Expr::is_true) {
            self.note(moment.site, kind, Seen::Inevitable);
        }
        is_found
    }

    /// Whether the fault under `condition` is worth reporting: it is forced, or up to the caller or the user. If it is
    /// about a string, that may be what an argument points at.
    pub(crate) fn is_suspect(
        &self,
        unit: &mut Unit,
        moment: &Moment,
        kind: FaultKind,
        condition: &Expr,
        is_string: bool,
    ) -> bool {
        let (program, dictionary) = (unit.live.terms.program, unit.live.terms.dictionary);
        let is_argument =
            |variable: &Expr| (0..MOST_ARGUMENTS).any(|index| names::argument(program, index) == *variable);
        let is_direct = |variable: &Expr| match (dictionary.meaning(variable), variable.node()) {
            (Some(meaning), _) => {
                matches!(meaning, Meaning::Stdin(_) | Meaning::StdinLength | Meaning::Argument { .. })
            }
            (_, Node::Memory(address)) if is_string && is_argument(address.split_offset().0) => true,
            _ => is_argument(variable),
        };
        // What `scanf` or `fgets` may leave unwritten does not count either way.
        let mut variables = unit.live.solver.variables([condition]);
        variables.retain(|variable| uninitialized::unwritten(program, variable).is_none());
        let may_be_safe = unit.may(moment, &condition.inverted());
        if may_be_safe {
            self.note_safe(moment.site, kind);
        }
        !may_be_safe || !variables.is_empty() && variables.iter().all(is_direct)
    }

    fn note(&self, site: Addr, kind: FaultKind, seen: Seen) {
        self.seen.lock().unwrap_or_else(PoisonError::into_inner).insert((site, kind, seen));
    }

    fn has_seen(&self, site: Addr, kind: FaultKind, seen: Seen) -> bool {
        self.seen.lock().unwrap_or_else(PoisonError::into_inner).contains(&(site, kind, seen))
    }

    fn null_accesses(&self, unit: &mut Unit) {
        for access in unit.accesses() {
            let kind = if access.is_write { FaultKind::NullWrite } else { FaultKind::NullRead };
            let by = unit
                .vertex
                .callee
                .as_ref()
                .filter(|_| access.value.is_none() && access.moment.site != unit.vertex.addr);
            let verb = if access.is_write { "writes" } else { "reads" };
            if !access.null.is_false() {
                let detail = format!("{} {verb} through a null pointer", by.map_or("it", |callee| &callee.name));
                self.report(unit, &access.moment, kind, std::slice::from_ref(&access.null), &detail);
            }
            if !access.null.is_true() && !unit.live.is_over() {
                self.note_safe(access.moment.site, kind);
            }
        }
    }
}

impl SemanticCallbacks for Checker {
    fn before_unit(&self, unit: &mut Unit) {
        stack::follow_calls(unit);
        uninitialized::check_arguments(self, unit);
    }

    fn after_unit(&self, unit: &mut Unit) {
        self.null_accesses(unit);
        for division in unit.divisions() {
            let (moment, kind, is_zero) = (&division.moment, FaultKind::DivisionByZero, &division.is_zero);
            if self.is_suspect(unit, moment, kind, is_zero, false) {
                self.report(unit, moment, kind, std::slice::from_ref(is_zero), "it divides by zero");
            }
        }
        stack::check_bounds(self, unit);
        uninitialized::check_reads(self, unit);
    }
}

/// Whether no path was cut short.
pub(crate) fn is_complete(answer: &Answer) -> bool {
    use LimitKind::*;
    answer
        .limits
        .iter()
        .all(|limit| matches!(limit.kind, Aliasing | Stdin | StringLength | Callback | Unwinding | Replay))
}
