//! Calls that are not run, but replaced by what they do.

use std::sync::Arc;

use super::call::{Call, Flow};
use super::library;
use super::machine::{Backend, Machine};
use crate::paths::answer::LimitKind;
use crate::paths::expressions::bits::truth;
use crate::paths::program::assumptions::Trust;
use crate::paths::program::{Callee, Program, Vertex};
use crate::paths::state::control::Control;
use crate::prototypes::{Access, Origin, Prototype, Returning};
use crate::semantics::{Expr, Value};
use crate::{Addr, analysis};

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

/// What stands in for a function.
#[derive(Clone, Copy)]
pub(crate) enum Summary<'a> {
    Given(&'a dyn Summarizer),
    Model(library::Model),
    /// All that the prototype allows.
    Declared,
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
        // A check goes on past a call that is too deep to follow.
        let is_too_deep = !question.faults.is_empty() && control.frames.len() > question.limits.call_depth as usize;
        let is_skipped = callee.is_external || chosen.unwrap_or(question.summarize_all || is_too_deep);
        match callee.prototype.as_deref() {
            Some(prototype)
                if callee.is_standard
                    && let Some(model) = library::model(prototype) =>
            {
                Some(Summary::Model(model))
            }
            Some(prototype) if is_skipped || callee.is_standard && is_all_said(prototype) => Some(Summary::Declared),
            // The caller of a helper that follows no convention cannot do without its work.
            _ => (callee.is_external || is_skipped && !callee.is_helper).then_some(Summary::Unknown),
        }
    }

    pub fn trust(self) -> Trust {
        match self {
            Summary::Given(_) => Trust::Summarizer,
            Summary::Model(_) => Trust::Model,
            Summary::Declared => Trust::Prototype,
            Summary::Unknown => Trust::Unknown,
        }
    }

    /// Runs it. Gives where control goes on, and whether that is by a return; or nothing if it does not. `popped`
    /// is what the caller expects the callee to take off the stack.
    pub fn run(self, backend: &mut dyn Backend, callee: &Callee, popped: u64) -> Option<(Expr, bool)> {
        let mut call = Call { machine: Machine::new(backend), callee, system: None, flow: Flow::Returns };
        library::note_streams(&mut call);
        library::note_output(&mut call);
        match self {
            Summary::Given(summarizer) => summarizer.summarize(&mut call),
            Summary::Model(model) => {
                library::write_stream_buffers(&mut call);
                model(&mut call);
            }
            Summary::Declared => library::run_declared(&mut call),
            Summary::Unknown => call.run_unknown(),
        }
        match call.flow {
            Flow::Exits => None,
            Flow::Jumps(target) => Some((target, false)),
            Flow::Returns => Some((call.leave(popped), true)),
        }
    }
}

/// Whether a library function that is linked in is better summarised than run. The functions that share the library's
/// state are all summarised, since one that is run would not see what a summarised one has done.
fn is_all_said(prototype: &Prototype) -> bool {
    let effects = &prototype.effects;
    let calls_at_once = prototype.parameters.iter().any(|it| it.access == Access::Calls && !it.is_kept);
    let is_computed = effects.is_pure && !effects.writes_kept && !effects.origins.contains(&Origin::Static)
        || calls_at_once && !effects.starts_thread;
    effects.is_hook
        || effects.returning != Returning::Once
        || !is_computed && effects.jumps.is_none() && !effects.is_unknown
}

/// Does what the kernel would. Gives the result, or nothing if the process ends.
pub(crate) fn system_call(backend: &mut dyn Backend, callee: &Callee) -> Option<Expr> {
    let (abi, convention) = (backend.program().architecture.abi(), backend.program().convention);
    let system = Some(&abi.system_call_arguments[..]);
    let mut call = Call { machine: Machine::new(backend), callee, system, flow: Flow::Returns };
    let may_print =
        !matches!(&*callee.name, "read" | "exit" | "exit_group") && call.program().question.prints.is_some();
    call.backend.doubt(&truth(may_print), LimitKind::Output);
    match &*callee.name {
        "exit" | "exit_group" => call.exits(),
        _ if let Some(model) = callee.prototype.as_deref().and_then(library::model) => model(&mut call),
        _ => call.run_unknown(),
    }
    let result = abi.members(convention.results).next().filter(|_| call.flow == Flow::Returns)?;
    Some(call.register(result))
}

/// The system call that is about to be made.
pub(crate) fn system_callee(backend: &mut dyn Backend) -> Callee {
    let (abi, is_linux) = (backend.program().architecture.abi(), backend.program().layout.target.is_linux());
    let number = backend.register(abi.system_call_number).resize(32).as_constant().filter(|_| is_linux);
    let name = number.and_then(|number| (abi.system_call_name)(number as usize)).unwrap_or("a system call");
    let (program, is_modelled) = (backend.program(), matches!(name, "read" | "write"));
    let entry = analysis::prototype_table(program.layout).find(name).filter(|_| is_modelled);
    program.trust(if is_modelled { Trust::Model } else { Trust::Unknown }, &name.into());
    let prototype = entry.map(|entry| Arc::new(entry.prototype.clone()));
    Callee { prototype, ..Callee::elsewhere(&program.code(), name, Addr(0)) }
}
