//! `std::terminate`, and the message that it prints.

use super::super::{process, streams};
use super::{Models, Outcome, Simulation, Tracked, exceptions, objects, standard_exceptions, types};
use crate::paths::simulation::Stop;

const DEFAULT_HANDLER: &str = "_ZN9__gnu_cxx27__verbose_terminate_handlerEv";

pub(super) const MODELS: Models = &[
    ("_ZSt9terminatev", |call| terminate(call)),
    (DEFAULT_HANDLER, |call| explain(call).and_then(|()| process::abort(call))),
    ("_ZSt13set_terminatePFvvE", |call| {
        let new = call.word()?;
        let old = std::mem::replace(&mut call.state::<Termination>().handler, new);
        let old = objects::function(call, DEFAULT_HANDLER).filter(|_| old == 0).unwrap_or(old);
        call.returns(old)
    }),
    ("__cxa_pure_virtual", |call| {
        _ = call.write(2, &Tracked::text(b"pure virtual method called\n"))?;
        terminate(call)
    }),
];

#[derive(Default)]
struct Termination {
    /// 0 for the library's own.
    handler: u64,
    has_explained: bool,
}

/// It never gives a value.
pub(super) fn terminate<T>(simulation: &mut Simulation) -> Outcome<T> {
    match simulation.state::<Termination>().handler {
        0 => explain(simulation)?,
        handler => _ = simulation.call_function(handler, &[])?,
    }
    process::abort(simulation).and(Err(Stop::Ended))
}

fn explain(simulation: &mut Simulation) -> Outcome {
    let stderr = simulation.pointer_variable("stderr")?;
    let print = |simulation: &mut Simulation, text: &str| {
        streams::put(simulation, stderr, &Tracked::text(text.as_bytes())).map(drop)
    };
    if std::mem::replace(&mut simulation.state::<Termination>().has_explained, true) {
        return print(simulation, "terminate called recursively\n");
    }
    let Some((object, thrown)) = exceptions::current(simulation) else {
        return print(simulation, "terminate called without an active exception\n");
    };
    print(simulation, "terminate called after throwing an instance of '")?;
    let name = types::name(simulation, thrown)?;
    let name = str::from_utf8(&name).ok().and_then(|name| demangled(name.trim_start_matches('*')));
    let name = name.ok_or_else(|| simulation.unmodelled("prints the name of this type"))?;
    print(simulation, &format!("{name}'\n"))?;
    let standard = objects::type_info(simulation, standard_exceptions::EXCEPTION)?;
    let Some(exception) = types::catches(simulation, standard, thrown, object)? else { return Ok(()) };
    let table = simulation.load_word(exception)?;
    let what = simulation.member(table, 2)?;
    let message = simulation.call_function(what, &[simulation.word_of(exception)])?;
    let message = simulation.number(message)?;
    let line = [Tracked::text(b"  what():  "), simulation.string(message)?, Tracked::text(b"\n")].concat();
    streams::put(simulation, stderr, &line).map(drop)
}

/// A type as the library spells it. Demanglers differ on the rest, so this knows only names and pointers to them.
fn demangled(name: &str) -> Option<String> {
    let (name, suffix) = match (name.strip_prefix("PK"), name.strip_prefix('P')) {
        (Some(pointee), _) => (pointee, " const*"),
        (_, Some(pointee)) => (pointee, "*"),
        _ => (name, ""),
    };
    if let Some((_, spelled)) = types::FUNDAMENTAL.iter().find(|it| it.0 == name) {
        return Some(format!("{spelled}{suffix}"));
    } else if name == "NSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEE" {
        return Some(format!(
            "std::__cxx11::basic_string<char, std::char_traits<char>, std::allocator<char> >{suffix}"
        ));
    }
    let name = name.strip_prefix('N').map_or(Some(name), |nested| nested.strip_suffix('E'))?;
    let (mut parts, mut rest) = name.strip_prefix("St").map_or((vec![], name), |rest| (vec!["std"], rest));
    while !rest.is_empty() {
        let (length, after) = rest.split_at(rest.find(|it: char| !it.is_ascii_digit())?);
        let (part, after) = after.split_at_checked(length.parse().ok()?)?;
        parts.push(if part.starts_with("_GLOBAL__N") { "(anonymous namespace)" } else { part });
        rest = after;
    }
    Some(parts.join("::") + suffix)
}
