//! The points at which a caller can steer and watch the model checker.

use super::{Arrival, LivePath};
use crate::ir::{ExitKind, Register, RegisterDictionary, Width};
use crate::paths::answer::{Ending, LimitKind};
use crate::paths::calls::machine::{Backend, Machine};
use crate::paths::program::Vertex;
use crate::paths::question::SolverSettings;
use crate::paths::solver::Effort;
use crate::paths::state::events::{Access, Division, Moment};
use crate::paths::state::notes::Fate;
use crate::semantics::{Domain, Expr, Symbolic};
use crate::{Addr, Span};
use std::any::Any;
use std::sync::Arc;

/// What [`Project::model_check`](crate::Project::model_check) calls, from any of its threads. Every method has a default.
///
/// A *unit* is a block, the rest of one, or a summarised call. A strategy may go over a path more than once.
///
/// ```
/// use binq::paths::{Search, SemanticCallbacks, Unit};
///
/// struct Stores;
///
/// impl SemanticCallbacks for Stores {
///     fn after_unit(&self, unit: &mut Unit) {
///         for access in unit.accesses().iter().filter(|access| access.is_write) {
///             unit.tag(&access.moment, &[], "store", "");
///         }
///     }
/// }
///
/// let project = binq::Project::open("/bin/sh")?;
/// let search = Search::from(project.address_of("main")?).limits(|limits| limits.length = 10);
/// assert!(!project.model_check(&search, &Stores)?.tags.is_empty());
/// # Ok::<(), binq::Error>(())
/// ```
#[expect(unused_variables, reason = "the defaults name their arguments for the reader")]
pub trait SemanticCallbacks: Sync {
    /// Is called once, before anything else.
    fn reset(&self) {}

    /// The domain in which one thread computes. It has to give expressions that mean what the operations do, or
    /// witnesses do not replay.
    fn domain(&self) -> Box<dyn Domain<Value = Expr>> {
        Box::new(Symbolic::with_limits(u32::MAX, u8::MAX))
    }

    /// Changes how each thread's solver is used.
    fn solver(&self, settings: &mut SolverSettings) {}

    /// Sets registers at a start, after binq has set the stack pointer and any `argv`.
    fn initial_registers(&self, machine: &mut Machine) {}

    /// Sets memory at a start.
    fn initial_memory(&self, machine: &mut Machine) {}

    /// Sets the whole state at a start.
    fn initial_state(&self, machine: &mut Machine) {
        self.initial_registers(machine);
        self.initial_memory(machine);
    }

    /// Is called before a unit runs on a path.
    fn before_unit(&self, unit: &mut Unit) {}

    /// Is called for each way in which the unit can end.
    fn after_unit(&self, unit: &mut Unit) {}

    /// Changes the addresses that were found for the [target](Unit::target) of a unit. A path goes on at each that the
    /// target can equal.
    fn next_addresses(&self, unit: &mut Unit, next: &mut NextAddresses) {}

    /// Takes units away from those that are feasible next. The search still counts as complete.
    fn next_units(&self, unit: &mut Unit, next: &mut Vec<NextUnit>) {}
}

/// The defaults.
impl SemanticCallbacks for () {}

/// Where control can go.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct NextAddresses {
    /// The addresses.
    pub addresses: Vec<Addr>,
    /// Whether there is no other.
    pub complete: bool,
}

/// A unit at which a path can go on.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct NextUnit {
    /// Where it starts.
    pub addr: Addr,
    /// How many calls are then under way.
    pub call_depth: usize,
}

/// A unit on a path, before or after it runs.
pub struct Unit<'u, 'r, 'a> {
    pub(crate) live: &'u mut LivePath<'r, 'a>,
    pub(crate) vertex: &'u Vertex,
    pub(crate) left_by: Option<(&'u Expr, Option<ExitKind>)>,
    pub(crate) accesses: &'u [Access],
    pub(crate) divisions: &'u [Division],
    pub(crate) tags: &'u mut Vec<Arrival>,
}

impl<'u> Unit<'u, '_, '_> {
    /// Its instructions. Those of a summarised function do not run.
    pub fn span(&self) -> Span {
        Span::sized(self.vertex.addr, self.vertex.bytes.len() as u64)
    }

    /// The name of the function that starts here.
    pub fn function(&self) -> Option<&str> {
        self.vertex.callee.as_ref().map(|callee| &*callee.name)
    }

    /// The calls that are under way, the innermost first.
    pub fn call_sites(&self) -> impl Iterator<Item = Addr> {
        self.live.state.control.frames.iter().map(|frame| frame.site)
    }

    /// Where control goes; nothing before the unit has run, or if the path ends in it.
    pub fn target(&self) -> Option<&'u Expr> {
        self.left_by.filter(|_| !self.live.is_over()).map(|(target, _)| target)
    }

    /// What it has read and written, in order. Only [`after_unit`](SemanticCallbacks::after_unit) is told.
    pub fn accesses(&self) -> &'u [Access] {
        self.accesses
    }

    /// Its divisions, likewise.
    pub fn divisions(&self) -> &'u [Division] {
        self.divisions
    }

    /// The names of the registers.
    pub fn registers(&self) -> &'static RegisterDictionary {
        self.live.program().architecture.registers()
    }

    /// The value of a register.
    pub fn register(&mut self, register: Register) -> Expr {
        self.live.register(register)
    }

    /// As [`Machine::argument`], before the first unit of a function.
    pub fn argument(&mut self, index: usize) -> Expr {
        Machine::new(self.live).argument(index)
    }

    /// As [`Machine::read`].
    pub fn read(&mut self, address: &Expr, width: Width) -> Expr {
        Machine::new(self.live).read(address, width)
    }

    /// As [`Machine::assume`].
    pub fn assume(&mut self, condition: &Expr) {
        Machine::new(self.live).assume(condition);
    }

    /// The point at which the path is: before the unit, or before its last instruction.
    pub fn now(&self) -> Moment {
        let notes = &self.live.notes;
        Moment { site: notes.site, constraints: self.live.state.constraints.clone(), clock: notes.clock.now() }
    }

    /// Whether `condition` may be other than 0 at `moment`.
    pub fn may(&mut self, moment: &Moment, condition: &Expr) -> bool {
        let condition = self.live.keep(condition.is_not(0));
        moment.constraints.allows(self.live.solver, &condition)
    }

    /// Attaches a [`Tag`](crate::paths::answer::Tag) to the path up to `moment` if all `conditions` can hold there, and says whether they
    /// can. It is in the answer if its witness replays.
    pub fn tag(&mut self, moment: &Moment, conditions: &[Expr], name: &str, detail: &str) -> bool {
        let all = conditions
            .iter()
            .fold(crate::paths::expressions::bits::truth(true), |all, next| self.live.keep(all.and(&next.is_not(0))));
        let mut constraints = moment.constraints.clone();
        let outcome = self.live.solver.solve(&constraints, std::slice::from_ref(&all), Effort::Branch);
        let is_possible = constraints.add(&all, outcome);
        self.tags.extend(is_possible.then(|| Arrival {
            start: self.live.state.control.start,
            end: moment.site,
            ending: Ending::Arrival,
            constraints,
            clock: moment.clock.clone(),
            tag: Some((name.into(), detail.into())),
            history: Default::default(),
        }));
        is_possible
    }

    /// Ends the path. If it `is_done`, nothing of interest can follow and the search still counts as complete.
    pub fn stop(&mut self, is_done: bool) {
        if is_done { self.live.notes.fate = Some(Fate::Dropped) } else { self.live.notes.give_up(LimitKind::Dropped) }
    }

    /// A value that the callbacks keep with the path, and that each fork gets a copy of. There is one, of the type that
    /// was last asked for. It is no part of what makes two states equal.
    pub fn data<T: Any + Clone + Default + Send + Sync>(&mut self) -> &mut T {
        let slot = &mut self.live.state.data;
        let mut typed: Arc<T> = slot.take().and_then(|data| data.downcast().ok()).unwrap_or_default();
        Arc::make_mut(&mut typed);
        let data = Arc::get_mut(slot.insert(typed)).and_then(|data| data.downcast_mut());
        data.expect("it has just been made unique, and of this type")
    }
}
