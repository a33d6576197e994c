//! The classes of `<exception>` and `<stdexcept>`, and the library's functions that throw them.
//!
//! An object is a virtual pointer and, below `logic_error` and `runtime_error`, a pointer to the message. Copies share
//! the message, and here it is never freed.

use super::super::printf;
use super::objects::{self, Words};
use super::{Call, Models, Outcome, Simulation, Tracked, allocation, exceptions, nothing, string};

pub(super) const EXCEPTION: &str = "St9exception";
pub(super) const OUT_OF_RANGE: &str = "St12out_of_range";
pub(super) const LENGTH_ERROR: &str = "St12length_error";
const LOGIC_ERROR: &str = "St11logic_error";
const RUNTIME_ERROR: &str = "St13runtime_error";

/// Each class with its base, and with what `what()` gives if that is fixed.
const CLASSES: [(&str, &str, Option<&str>); 17] = [
    (EXCEPTION, "", Some("std::exception")),
    ("St9bad_alloc", EXCEPTION, Some("std::bad_alloc")),
    ("St20bad_array_new_length", "St9bad_alloc", Some("std::bad_array_new_length")),
    ("St8bad_cast", EXCEPTION, Some("std::bad_cast")),
    ("St10bad_typeid", EXCEPTION, Some("std::bad_typeid")),
    ("St13bad_exception", EXCEPTION, Some("std::bad_exception")),
    ("St17bad_function_call", EXCEPTION, Some("bad_function_call")),
    ("St12bad_weak_ptr", EXCEPTION, Some("bad_weak_ptr")),
    (LOGIC_ERROR, EXCEPTION, None),
    ("St12domain_error", LOGIC_ERROR, None),
    ("St16invalid_argument", LOGIC_ERROR, None),
    (LENGTH_ERROR, LOGIC_ERROR, None),
    (OUT_OF_RANGE, LOGIC_ERROR, None),
    (RUNTIME_ERROR, EXCEPTION, None),
    ("St11range_error", RUNTIME_ERROR, None),
    ("St14overflow_error", RUNTIME_ERROR, None),
    ("St15underflow_error", RUNTIME_ERROR, None),
];

pub(super) const MODELS: Models = &[
    (
        "_ZNSt{11logic_error,12domain_error,16invalid_argument,12length_error,12out_of_range,13runtime_error,\
         11range_error,14overflow_error,15underflow_error}{C1,C2}E{PKc,RKN<string>E}",
        |call| {
            let [this, source] = call.words()?;
            let is_c_string = call.symbol.ends_with("PKc");
            let message = if is_c_string { call.string(source)? } else { string::whole(call, source)?.bytes };
            let class = class_of(call)?.0;
            construct(call, this, class, Some(&message))
        },
    ),
    ("_ZNSt{11logic_error,13runtime_error}{C1,C2}ERKS_", |call| copy(call, true, false)),
    ("_ZNSt{11logic_error,13runtime_error}{C1,C2}EOS_", |call| copy(call, true, true)),
    ("_ZNSt{11logic_error,13runtime_error}aSERKS_", |call| copy(call, false, false)),
    (
        "_ZNSt{9exception,9bad_alloc,20bad_array_new_length,8bad_cast,10bad_typeid,13bad_exception,17bad_function_call,\
         12bad_weak_ptr,11logic_error,12domain_error,16invalid_argument,12length_error,12out_of_range,13runtime_error,\
         11range_error,14overflow_error,15underflow_error}{D1,D2}Ev",
        nothing,
    ),
    ("_ZNSt9exceptionD0Ev", |call| call.word().and_then(|this| allocation::delete(call, this))),
    (
        "_ZNKSt{9exception,9bad_alloc,20bad_array_new_length,8bad_cast,10bad_typeid,13bad_exception,17bad_function_call,\
         12bad_weak_ptr,11logic_error,13runtime_error}4whatEv",
        |call| {
            let message = match (call.word()?, class_of(call)?.2) {
                (_, Some(fixed)) => call.static_string(fixed.as_bytes())?,
                (this, None) => call.member(this, 1)?,
            };
            call.returns(message)
        },
    ),
    (
        "_ZSt{19__throw_logic_error,20__throw_domain_error,24__throw_invalid_argument,20__throw_length_error,\
         20__throw_out_of_range,21__throw_runtime_error,19__throw_range_error,22__throw_overflow_error,\
         23__throw_underflow_error}PKc",
        |call| {
            let (class, message) = (class_of(call)?.0, call.text()?);
            throw(call, class, Some(&message))
        },
    ),
    ("_ZSt24__throw_out_of_range_fmtPKcz", |call| {
        let pattern = call.text()?;
        let message = printf::format(call, &pattern)?;
        throw(call, OUT_OF_RANGE, Some(&message))
    }),
    (
        "_ZSt{17__throw_bad_alloc,28__throw_bad_array_new_length,16__throw_bad_cast,18__throw_bad_typeid,\
         21__throw_bad_exception,25__throw_bad_function_call}v __cxa_{bad_cast,bad_typeid,throw_bad_array_new_length}",
        |call| class_of(call).and_then(|class| throw(call, class.0, None)),
    ),
];

/// The base of the class with this mangled name, which is empty for `std::exception`.
pub(super) fn base(class: &str) -> Option<&'static str> {
    CLASSES.iter().find(|it| it.0 == class).map(|it| it.1)
}

pub(super) fn virtual_table(simulation: &mut Simulation, class: &str) -> Outcome<Words> {
    let what = |class: &str| objects::function(simulation, &format!("_ZNK{class}4whatEv"));
    let what = what(class).or_else(|| what(base(class)?));
    let [destroy, delete] = ["_ZNSt9exceptionD1Ev", "_ZNSt9exceptionD0Ev"].map(|it| objects::function(simulation, it));
    Ok(vec![Some(0), Some(objects::type_info(simulation, class)?), destroy, delete, what])
}

/// Throws an object of the class with this mangled name. It never gives a value.
pub(super) fn throw<T>(simulation: &mut Simulation, class: &str, message: Option<&[Tracked]>) -> Outcome<T> {
    let object = simulation.allocate(2 * simulation.word_size(), false)?;
    construct(simulation, object, class, message)?;
    let type_info = objects::type_info(simulation, class)?;
    exceptions::throw(simulation, object, type_info, 0)
}

/// The class that the called function's symbol names first.
fn class_of(call: &Call) -> Outcome<(&'static str, &'static str, Option<&'static str>)> {
    let place = |class: &str| call.symbol.find(class[2..].trim_start_matches(|it: char| it.is_ascii_digit()));
    let named = CLASSES.iter().filter_map(|class| Some((place(class.0)?, *class))).min();
    named.map(|(_, class)| class).ok_or_else(|| call.unsupported("for this class"))
}

fn construct(simulation: &mut Simulation, this: u64, class: &str, message: Option<&[Tracked]>) -> Outcome {
    let pointer = objects::virtual_pointer(simulation, class)?;
    simulation.store_word(this, pointer)?;
    let Some(message) = message else { return Ok(()) };
    allocation::check_operators(simulation)?;
    let copy = simulation.new_string(message)?;
    simulation.set_member(this, 1, copy)
}

fn copy(call: &mut Call, constructs: bool, moves: bool) -> Outcome {
    let ([this, other], class) = (call.words()?, class_of(call)?.0);
    if constructs {
        construct(call, this, class, None)?;
    }
    let message = call.member(other, 1)?;
    call.set_member(this, 1, message)?;
    if moves {
        let empty = call.static_string(b"")?;
        call.set_member(other, 1, empty)?;
    }
    call.returns(this)
}
