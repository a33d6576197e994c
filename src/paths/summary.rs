//! Calls that are not run, but replaced by what they do.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use super::bits::truth;
use super::control::Control;
use super::machine::Backend;
use super::memory::Reach;
use super::program::{Callee, Program, Vertex};
use super::{LimitKind, Machine, library};
use crate::ir::Register;
use crate::semantics::{Expr, Value};
use crate::{Addr, analysis};

/// The word for the value that a call returns, in the first register of results.
pub(super) const RESULT: &str = "result";
/// The word for the bit that says that a call fails.
pub(super) const FAILURE: &str = "failure";
/// How many arguments are looked at where no register and no prototype tells their number.
const MOST_ARGUMENTS: usize = 6;
const STARTS_THREAD: [&str; 4] = ["pthread_create", "thrd_create", "CreateThread", "_beginthreadex"];

/// Says what calls to some functions do.
///
/// ```
/// use binq::paths::{Call, Summarizer};
/// use binq::semantics::Expr;
///
/// struct NobodyIsRoot;
///
/// impl Summarizer for NobodyIsRoot {
///     fn covers(&self, name: &str) -> bool {
///         name == "getuid"
///     }
///
///     fn summarize(&self, call: &mut Call) {
///         call.returns(Expr::constant(1000, 32));
///     }
/// }
/// ```
pub trait Summarizer: Send + Sync {
    /// Whether it stands in for the function or import of this name, as the table `functions` has it.
    fn covers(&self, name: &str) -> bool;

    /// Does what the function would, from its entry up to its return. The return itself follows.
    fn summarize(&self, call: &mut Call);
}

/// A [`Machine`] at the entry of a function that is being summarised.
pub struct Call<'m> {
    machine: Machine<'m>,
    callee: &'m Callee,
    /// The registers of the arguments, if it is a system call.
    system: Option<&'static [Register]>,
    flow: Flow,
}

/// Where control goes after a summary.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Flow {
    Returns,
    Exits,
    /// On to another function, as by a tail call.
    Jumps(Addr),
}

/// What stands in for a function.
#[derive(Clone, Copy)]
pub(super) enum Summary<'a> {
    Given(&'a dyn Summarizer),
    Model(library::Model),
    Unknown,
}

impl<'a> Summary<'a> {
    /// What stands in for the code at `vertex`, if it is not to be run.
    pub fn of(program: &Program, given: &'a [Arc<dyn Summarizer>], vertex: &Vertex, control: &Control) -> Option<Self> {
        let callee = vertex.callee.as_ref().filter(|callee| callee.is_external || control.is_called)?;
        let question = program.question;
        let chosen = question.summarize.iter().rfind(|(entry, _)| *entry == callee.canonical).map(|it| it.1);
        if chosen == Some(false) && !callee.is_external {
            return None;
        }
        if let Some(summarizer) = given.iter().find(|summarizer| summarizer.covers(&callee.name)) {
            return Some(Summary::Given(&**summarizer));
        }
        let is_standard = callee.is_external || chosen.is_some() || library::is_linked_in(program, &callee.name);
        if let Some(model) = is_standard.then(|| library::model(&callee.symbol)).flatten() {
            return Some(Summary::Model(model));
        }
        // A check goes on past a call that is too deep to follow.
        let is_too_deep = !question.faults.is_empty() && control.frames.len() > question.limits.call_depth as usize;
        let is_skipped = chosen.unwrap_or(question.summarize_all || is_too_deep);
        (callee.is_external || is_skipped && program.code().pc_thunk(vertex.addr).is_none()).then_some(Summary::Unknown)
    }

    /// Runs it. Gives where control goes on, and whether that is by a return; or nothing if it does not.
    pub fn run(self, backend: &mut dyn Backend, callee: &Callee) -> Option<(Expr, bool)> {
        let mut call = Call { machine: Machine::new(backend), callee, system: None, flow: Flow::Returns };
        match self {
            Summary::Given(summarizer) => summarizer.summarize(&mut call),
            Summary::Model(model) => model(&mut call),
            Summary::Unknown => call.run_unknown(),
        }
        match call.flow {
            Flow::Exits => None,
            Flow::Jumps(target) => Some((call.number(target.0), false)),
            Flow::Returns => Some((call.leave(), true)),
        }
    }
}

/// Does what the kernel would. Gives the result, or nothing if the process ends.
pub(super) fn system_call(backend: &mut dyn Backend, callee: &Callee) -> Option<Expr> {
    let (abi, convention) = (backend.program().architecture.abi(), backend.program().convention);
    let system = Some(&abi.system_call_arguments[..]);
    let mut call = Call { machine: Machine::new(backend), callee, system, flow: Flow::Returns };
    match &*callee.name {
        "exit" | "exit_group" => call.exits(),
        "read" | "write" if let Some(model) = library::model(&callee.name) => model(&mut call),
        _ => call.run_unknown(),
    }
    let result = abi.members(convention.results).next().filter(|_| call.flow == Flow::Returns)?;
    Some(call.register(result))
}

/// The system call that is about to be made.
pub(super) fn system_callee(backend: &mut dyn Backend) -> Callee {
    let (abi, is_linux) = (backend.program().architecture.abi(), backend.program().layout.target.is_linux());
    let number = backend.register(abi.system_call_number).resize(32).as_constant().filter(|_| is_linux);
    let name = number.and_then(|number| (abi.system_call_name)(number as usize)).unwrap_or("a system call");
    Callee::elsewhere(name, Addr(0))
}

impl Call<'_> {
    /// The function's name.
    pub fn name(&self) -> &str {
        &self.callee.name
    }

    /// The instruction that calls it.
    pub fn site(&self) -> Addr {
        self.backend.occasion().site
    }

    /// An integer argument, as wide as a pointer.
    pub fn argument(&mut self, index: usize) -> Expr {
        match self.system.and_then(|registers| registers.get(index)) {
            Some(register) => self.register(*register),
            None => self.machine.argument(index),
        }
    }

    /// Sets the integer that it returns. One that is wider than a register takes two.
    pub fn returns(&mut self, value: Expr) {
        let (abi, convention, pointer) =
            (self.program().architecture.abi(), self.program().convention, self.pointer_width());
        for (register, low) in abi.members(convention.results).zip((0..value.width()).step_by(pointer.into())) {
            self.set_register(register, value.extract(low, pointer.min(value.width() - low)));
        }
    }

    /// Says that it does not return, which ends the path.
    pub fn exits(&mut self) {
        self.flow = Flow::Exits;
    }

    /// Whether `condition` is not 0. If it may be either, the path forks, and the summary is run once for each.
    pub fn decide(&mut self, condition: &Expr) -> bool {
        self.backend.decide(&condition.is_not(0), false)
    }

    /// Forks into a path on which the call fails and one on which it does not, which is tried first.
    pub fn fails(&mut self) -> bool {
        let failure = self.fresh(FAILURE, 1);
        let fails = self.backend.decide(&failure, true);
        if fails {
            library::set_errno(self);
        }
        fails
    }

    /// Makes up to `size` bytes at `pointer` unknown.
    pub fn clobber(&mut self, pointer: &Expr, size: u64) {
        let pointer = pointer.resize(self.pointer_width());
        self.backend.clobber(Reach::Buffer(pointer, size));
    }

    /// Does what binq takes a function that it does not know to do: change what its arguments lead to, and return anything.
    pub fn run_unknown(&mut self) {
        if self.callee.never_returns {
            return self.exits();
        }
        let (program, callee) = (self.program(), self.callee);
        let is_own = !callee.is_external || callee.canonical == program.space.anonymous();
        let vertex = (!callee.is_external).then(|| program.vertex(callee.canonical));
        let leads_on = vertex.and_then(|vertex| vertex.distances).is_some_and(|it| it.to_end.is_some());
        let in_registers = Some(program.convention.arguments.len()).filter(|count| *count > 0);
        let known = analysis::argument_count(&callee.symbol).filter(|_| !is_own);
        let count = known.or(self.system.map(<[_]>::len)).or(in_registers).unwrap_or(MOST_ARGUMENTS);
        let arguments: Vec<Expr> = (0..count).map(|index| self.argument(index)).collect();
        let stdin = self.number(library::stream(self.program(), 0));
        self.backend.doubt(&truth(arguments.contains(&stdin)), LimitKind::Stream);
        self.backend.doubt(&truth(leads_on), LimitKind::Callback);
        self.backend.doubt(&truth(STARTS_THREAD.contains(&&*callee.symbol)), LimitKind::Thread);
        self.backend.clobber(Reach::Arguments(arguments, is_own));
        self.returns_anything();
    }

    /// Makes every register of results unknown.
    pub(super) fn returns_anything(&mut self) {
        let (architecture, convention) = (self.program().architecture, self.program().convention);
        let count = if self.system.is_some() { 1 } else { usize::MAX };
        for (index, register) in architecture.abi().members(convention.results).take(count).enumerate() {
            let name = if index == 0 { RESULT } else { self.program().code().register_name(register) };
            let value = self.fresh(name, register.width());
            self.set_register(register, value);
        }
        library::set_errno(self);
    }

    pub(super) fn jumps(&mut self, target: Addr) {
        self.flow = Flow::Jumps(target);
    }

    /// Returns, and gives where to.
    fn leave(&mut self) -> Expr {
        let (architecture, convention) = (self.program().architecture, self.program().convention);
        let (abi, pointer) = (architecture.abi(), self.pointer_width());
        // What is left in these would pass for the arguments of the next unknown call.
        let stale = convention.arguments.iter().filter(|it| abi.set(**it) & convention.results == 0);
        for register in stale.filter(|_| self.callee.is_external) {
            self.machine.set_register(*register, Expr::constant(0, pointer));
        }
        if let Some(link) = abi.link {
            return self.register(link);
        }
        let top = self.register(architecture.stack_pointer());
        let popped = u64::from(pointer / 8) + u64::from(self.callee.popped);
        self.set_register(architecture.stack_pointer(), top.offset(popped));
        self.read(&top, pointer)
    }
}

impl<'m> Deref for Call<'m> {
    type Target = Machine<'m>;

    fn deref(&self) -> &Machine<'m> {
        &self.machine
    }
}

impl DerefMut for Call<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.machine
    }
}
