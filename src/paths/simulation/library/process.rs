//! The end of a process, and who it is.

use super::{Call, Models, Outcome, Simulation, Tracked, signals, streams};
use crate::image::StartKind;
use crate::paths::simulation::{Stop, startup};

pub(super) const MODELS: Models = &[
    ("exit", |call| call.tracked(32).and_then(|status| exit(call, status))),
    ("_exit _Exit", |_| Err(Stop::Ended)),
    ("abort", |call| abort(call)),
    ("atexit", |call| register(call, false, false)),
    ("__cxa_atexit", |call| register(call, true, false)),
    ("on_exit", |call| register(call, true, true)),
    ("__cxa_finalize", |_| Ok(())),
    ("getpid gettid", |call| identity(call, own_number)),
    ("getppid", |call| identity(call, |call| 2 + call.plan.setting.choose("parent", 4_000_000))),
    ("getuid geteuid getgid getegid", |call| identity(call, |call| call.plan.setting.user())),
];

/// The functions that `exit` calls, the last first.
#[derive(Default)]
struct ExitHandlers {
    /// Each with its argument, and whether it takes the status before that.
    handlers: Vec<(u64, u64, bool)>,
    has_run_destructors: bool,
}

/// Runs the handlers and the destructors, flushes the streams, and ends the run.
pub(in crate::paths::simulation) fn exit(simulation: &mut Simulation, status: Tracked) -> Outcome {
    while let Some((handler, argument, takes_status)) = simulation.state::<ExitHandlers>().handlers.pop() {
        let arguments = [status, simulation.word_of(argument)];
        simulation.call_function(handler, &arguments[usize::from(!takes_status)..])?;
    }
    if !std::mem::replace(&mut simulation.state::<ExitHandlers>().has_run_destructors, true) {
        for destructor in
            startup::listed_functions(simulation, &[".fini_array"], StartKind::FiniArray)?.into_iter().rev()
        {
            simulation.call_function(destructor, &[])?;
        }
    }
    super::cxx::finish(simulation)?;
    streams::flush_all(simulation).and(Err(Stop::Ended))
}

pub(super) fn abort(simulation: &mut Simulation) -> Outcome {
    signals::deliver(simulation, signals::SIGABRT).and(Err(Stop::Ended))
}

/// What `getpid` returns.
pub(super) fn own_number(call: &Call) -> u64 {
    2 + call.plan.setting.choose("process", 4_000_000)
}

/// Returns something that tells of the process, the user or the machine, and so depends on the setting.
pub(super) fn identity(call: &mut Call, choose: fn(&Call) -> u64) -> Outcome {
    call.consulted.identity = true;
    let number = choose(call);
    call.returns(number)
}

fn register(call: &mut Call, has_argument: bool, takes_status: bool) -> Outcome {
    let (handler, argument) = (call.word()?, if has_argument { call.word()? } else { 0 });
    call.may_call(handler);
    call.state::<ExitHandlers>().handlers.push((handler, argument, takes_status));
    call.returns(0)
}
