//! The life of an exception: thrown, caught, thrown again, and destroyed.
//!
//! Landing pads only pass the unwinder's pointer on, so here it is the address of the thrown object.

use rustc_hash::FxHashMap;

use super::super::heap;
use super::unwinding::{self, Landing};
use super::{Call, Models, Outcome, Simulation, termination};

pub(super) const MODELS: Models = &[
    ("__cxa_allocate_exception", |call| {
        let size = call.word()?;
        let object = call.allocate(size.max(1), false)?;
        call.returns(object)
    }),
    ("__cxa_free_exception", |call| call.word().and_then(|object| heap::free(call, object))),
    ("__cxa_throw", |call| call.words().and_then(|[object, class, destructor]| throw(call, object, class, destructor))),
    ("__cxa_rethrow", |call| {
        let Some((object, _)) = current(call) else { return termination::terminate(call) };
        let exception = exception(call, object)?;
        if exception.handlers < 0 {
            return Err(call.unsupported("for an exception that is already on its way"));
        }
        exception.handlers = -exception.handlers;
        raise(call, object)
    }),
    ("_Unwind_Resume", |call| call.word().and_then(|object| unwind(call, object))),
    ("__cxa_get_exception_ptr", |call| {
        let object = call.word()?;
        let adjusted = exception(call, object)?.adjusted;
        call.returns(adjusted)
    }),
    ("__cxa_begin_catch", |call| {
        let object = call.word()?;
        let adjusted = begin_catch(call, object)?;
        call.returns(adjusted)
    }),
    ("__cxa_end_catch", end_catch),
    ("__cxa_call_terminate", |call| call.word().and_then(|object| give_up(call, object))),
    ("__cxa_current_exception_type", |call| {
        let type_info = current(call).map_or(0, |(_, type_info)| type_info);
        call.returns(type_info)
    }),
    ("_ZSt18uncaught_exceptionv", |call| {
        let is_any = is_unwinding(call);
        call.returns(is_any.into())
    }),
    ("_ZSt19uncaught_exceptionsv", |call| {
        let count = call.state::<Exceptions>().uncaught;
        call.returns(count)
    }),
];

#[derive(Default)]
struct Exceptions {
    /// By the addresses of their objects.
    live: FxHashMap<u64, Exception>,
    /// Those that are being handled, the latest last.
    caught: Vec<u64>,
    uncaught: u64,
}

struct Exception {
    type_info: u64,
    destructor: u64,
    /// What its handler is given.
    adjusted: u64,
    /// How many handlers have it. Negative while it is thrown again.
    handlers: i64,
}

/// It never gives a value.
pub(super) fn throw<T>(simulation: &mut Simulation, object: u64, type_info: u64, destructor: u64) -> Outcome<T> {
    let exception = Exception { type_info, destructor, adjusted: object, handlers: 0 };
    simulation.state::<Exceptions>().live.insert(object, exception);
    raise(simulation, object)
}

/// The object and the type of the exception that is being handled.
pub(super) fn current(simulation: &mut Simulation) -> Option<(u64, u64)> {
    let exceptions = simulation.state::<Exceptions>();
    let object = *exceptions.caught.last()?;
    Some((object, exceptions.live.get(&object)?.type_info))
}

pub(super) fn is_unwinding(simulation: &mut Simulation) -> bool {
    simulation.state::<Exceptions>().uncaught > 0
}

fn exception<'s>(simulation: &'s mut Simulation, object: u64) -> Outcome<&'s mut Exception> {
    let lost = simulation.lost("handles an exception that was not thrown");
    simulation.state::<Exceptions>().live.get_mut(&object).ok_or(lost)
}

/// No destructor runs unless some function would stop the exception.
fn raise<T>(simulation: &mut Simulation, object: u64) -> Outcome<T> {
    simulation.state::<Exceptions>().uncaught += 1;
    let type_info = exception(simulation, object)?.type_info;
    match unwinding::next_landing(simulation, object, type_info, false)? {
        Some(_) => unwind(simulation, object),
        None => give_up(simulation, object),
    }
}

fn unwind<T>(simulation: &mut Simulation, object: u64) -> Outcome<T> {
    let type_info = exception(simulation, object)?.type_info;
    match unwinding::next_landing(simulation, object, type_info, true)? {
        Some(Landing::Pad(pad)) => {
            if let Some(adjusted) = pad.adjusted {
                exception(simulation, object)?.adjusted = adjusted;
            }
            unwinding::land(simulation, &pad, object)
        }
        Some(Landing::Termination) => give_up(simulation, object),
        None => Err(simulation.lost("resumes an exception that no longer has a handler")),
    }
}

fn give_up<T>(simulation: &mut Simulation, object: u64) -> Outcome<T> {
    begin_catch(simulation, object)?;
    termination::terminate(simulation)
}

fn begin_catch(simulation: &mut Simulation, object: u64) -> Outcome<u64> {
    let exception = exception(simulation, object)?;
    exception.handlers = exception.handlers.abs() + 1;
    let adjusted = exception.adjusted;
    let exceptions = simulation.state::<Exceptions>();
    exceptions.uncaught = exceptions.uncaught.saturating_sub(1);
    if exceptions.caught.last() != Some(&object) {
        exceptions.caught.push(object);
    }
    Ok(adjusted)
}

fn end_catch(call: &mut Call) -> Outcome {
    let Some(object) = call.state::<Exceptions>().caught.last().copied() else { return Ok(()) };
    let exception = exception(call, object)?;
    let (is_thrown_again, destructor) = (exception.handlers < 0, exception.destructor);
    exception.handlers -= exception.handlers.signum();
    if exception.handlers != 0 {
        return Ok(());
    }
    call.state::<Exceptions>().caught.pop();
    if is_thrown_again {
        return Ok(());
    }
    call.state::<Exceptions>().live.remove(&object);
    if destructor != 0 {
        let this = call.word_of(object);
        call.call_function(destructor, &[this])?;
    }
    heap::free(call, object)
}
