//! What a call does when binq has no model of the function: all that its prototype allows, or without one anything.

use super::strings::constant_string;
use super::{heap, input, system};
use crate::Addr;
use crate::analysis;
use crate::ir::{BinaryOp, Register};
use crate::paths::answer::LimitKind;
use crate::paths::calls::call::{Call, RESULT, STALE};
use crate::paths::expressions::bits::truth;
use crate::paths::state::memory::{Reach, Written};
use crate::paths::state::process::{Keeper, Kept};
use crate::prototypes::{
    Access, Extent, FormatKind, Origin, Placement, Prototype, ResultLocation, Returning, Source, Type,
};
use crate::semantics::{Expr, Value};

/// How many words are taken for arguments where none is in a register and no prototype tells their number.
const USUAL_ARGUMENTS: usize = 6;
/// How many further words of the stack may be arguments.
const MOST_STACK_ARGUMENTS: usize = 32;

/// Does what a function of which nothing is known may do.
pub(crate) fn run_unknown(call: &mut Call) {
    let (program, callee) = (call.program(), call.callee);
    if !callee.effect.returns {
        return call.exits();
    }
    let is_own = !callee.is_external || callee.canonical == program.space.anonymous();
    let leads_on = !callee.is_external && program.leads_to_end(callee.canonical);
    let mut reach = Reach { variables: program.imported_variables().into(), globals: is_own, ..Reach::default() };
    call.backend.doubt(&truth(leads_on), LimitKind::Callback);
    match callee.prototype.as_deref().filter(|prototype| !is_own && prototype.variadic.is_none()) {
        Some(prototype) => {
            let placement = call.placement(prototype);
            for (parameter, locations) in prototype.parameters.iter().zip(&placement.arguments) {
                reach.pointers.extend(call.words_of(locations, parameter.kind.size()));
            }
            reach.buffers.extend(result_buffer(call, prototype, &placement));
        }
        None => add_unnamed_arguments(call, 0, &mut reach),
    }
    input::may_be_consumed(call, &reach.pointers);
    reach.possible.extend(call.backend.process().kept.iter().map(|kept| kept.pointer.clone()));
    (reach.overwrites_results, reach.leaks) = (true, true);
    let reached = call.backend.clobber(reach);
    keep_all(call, &reached, Keeper::Unknown);
    // A stream that it makes may run the functions that it was given.
    if callee.prototype.as_deref().is_some_and(|prototype| prototype.effects.returns_handle) {
        keep_all(call, &reached, Keeper::Stream);
    }
    own_result(call);
    call.returns_anything();
}

/// Does all that the callee's prototype allows.
pub(crate) fn run_declared(call: &mut Call) {
    let Some(prototype) = call.callee.prototype.as_deref() else { return run_unknown(call) };
    let (effects, placement) = (&prototype.effects, call.placement(prototype));
    if let Some(register) = effects.jumps {
        let target = call.register(register);
        return call.jumps(target);
    }
    let exits = match effects.returning {
        Returning::IfZero(status) => {
            let status = call.parameter(status.into());
            call.decide(&status)
        }
        returning => returning == Returning::Never,
    };
    if exits {
        // It may call a function first, as the one that starts `main` does.
        let called = prototype.parameters.iter().enumerate().filter(|(_, parameter)| parameter.access == Access::Calls);
        let mut functions: Vec<Expr> = called.map(|(position, _)| call.parameter(position)).collect();
        functions.extend(hooks(call, prototype));
        let leads_on = functions.iter().filter_map(Expr::as_constant).any(|it| call.program().leads_to_end(Addr(it)));
        call.backend.doubt(&truth(leads_on), LimitKind::Callback);
        return call.exits();
    }
    call.backend.doubt(&truth(effects.returning == Returning::Twice), LimitKind::Unwinding);
    call.backend.doubt(&truth(effects.starts_thread), LimitKind::Thread);
    call.backend.doubt(&truth(effects.sets_rounding), LimitKind::Rounding);
    call.backend.process().is_input_in_doubt |= effects.spawns;
    effects.consumes.iter().for_each(|source| consume(call, *source));
    let keeper = if prototype.takes_handle() || effects.returns_handle { Keeper::Stream } else { Keeper::Library };
    if effects.is_unknown {
        run_unknown(call);
    } else {
        let reach = reach(call, prototype, &placement);
        let reached = if reach.is_empty() { Vec::new() } else { call.backend.clobber(reach) };
        // What a kept structure pointed at is kept too, as the handler in that of `sigaction` is.
        if prototype.parameters.iter().any(|parameter| parameter.is_kept && parameter.access == Access::Reaches) {
            keep_all(call, &reached, keeper);
        }
    }
    keep(call, prototype, keeper);
    give_result(call, prototype, &placement);
}

/// Notes the streams that a call uses. glibc's headers have programs read those directly.
pub(crate) fn note_streams(call: &mut Call) {
    let (program, prototype) = (call.program(), call.callee.prototype.as_deref());
    let mut streams = Vec::new();
    if prototype.is_none_or(|it| it.effects.writes_streams || it.effects.is_unknown) {
        streams.extend(program.standard_streams().iter().map(|addr| program.address(*addr)));
    }
    let handles = prototype.into_iter().flat_map(|it| it.parameters.iter().enumerate());
    streams.extend(handles.filter(|(_, it)| it.access == Access::Handle).map(|(position, _)| call.parameter(position)));
    streams.into_iter().for_each(|stream| call.backend.use_stream(stream));
}

/// Lets a function that takes a stream write the buffers that streams were given.
pub(crate) fn write_stream_buffers(call: &mut Call) {
    let pointers = call.backend.process().kept_by(Keeper::Stream);
    if !pointers.is_empty() && call.callee.prototype.as_deref().is_some_and(Prototype::uses_streams) {
        call.backend.clobber(Reach { pointers, ..Reach::default() });
    }
}

/// The part of memory that a prototype lets a call write.
fn reach(call: &mut Call, prototype: &Prototype, placement: &Placement) -> Reach {
    let (effects, mut reach) = (&prototype.effects, Reach::default());
    // The last parameter of `vprintf` and its like holds the values.
    let list = effects.format.filter(|_| prototype.variadic.is_none()).map(|_| prototype.parameters.len() - 1);
    let text = effects.format.filter(|_| !effects.has_wide_format).and_then(|format| {
        let address = call.parameter(format.position.into());
        Some((format.kind, constant_string(call, &address)?))
    });
    let values = text.as_ref().and_then(|(kind, text)| kind.values(text, &call.program().layout.target));
    let only_prints = match (&values, text) {
        (Some(values), _) => values.iter().all(|value| !value.is_written),
        (None, Some((kind, text))) => !kind.may_write(&text),
        (None, None) => effects.format.is_some_and(|format| format.kind == FormatKind::Print),
    };
    for (position, parameter) in prototype.parameters.iter().enumerate().filter(|it| it.1.access != Access::None) {
        let pointer = call.parameter(position);
        match &parameter.access {
            Access::Reaches if list == Some(position) && only_prints => {}
            Access::Reaches if let Type::Structure(structure) = &parameter.kind => {
                reach.pointers.extend(call.words_of(&placement.arguments[position], structure.size));
            }
            Access::Reaches | Access::Calls => reach.pointers.push(pointer),
            Access::Writes(extent) => {
                let size = extent.as_ref().map(|extent| size_of(call, extent));
                reach.buffers.push(written(call, pointer, size.as_ref()));
            }
            Access::Reads => reach.read.push(pointer),
            Access::None | Access::Handle => {}
        }
    }
    match (&prototype.variadic, values) {
        (Some(Access::Reaches), _) if only_prints => {}
        (Some(Access::Reaches), Some(values)) => {
            let mut rest = placement.rest.clone();
            for value in values {
                let location = rest.next(&value.kind)[0];
                if value.is_written {
                    reach.buffers.push(Written { pointer: call.word_at(location), size: None });
                }
            }
        }
        (Some(Access::Reaches), None) => add_unnamed_arguments(call, prototype.parameters.len(), &mut reach),
        _ => {}
    }
    reach.buffers.extend(result_buffer(call, prototype, placement));
    reach.pointers.extend(hooks(call, prototype));
    if effects.writes_kept {
        // A function that only waits or sends a signal runs the handlers, and has no use for other pointers.
        let hands_back = prototype.result.has_pointers() || effects.stores_pointers;
        let mut kept = call.backend.process().kept_by(Keeper::Library);
        let is_code = |addr: u64| call.program().layout.code_at(Addr(addr)).is_some();
        kept.retain(|pointer| hands_back || pointer.as_constant().is_none_or(is_code));
        reach.pointers.extend(kept);
    }
    if prototype.uses_streams() {
        reach.pointers.extend(call.backend.process().kept_by(Keeper::Stream));
    }
    reach.variables = effects.variables.iter().flat_map(|name| call.program().variables_named(name)).collect();
    reach.overwrites_results = effects.origins.contains(&Origin::Static);
    // The library's memory may be what it has kept, as after `putenv`.
    let kept = if reach.overwrites_results { call.backend.process().kept_by(Keeper::Reader) } else { Vec::new() };
    let may_alias = matches!(prototype.result, Type::Pointer(_)) && effects.origins.is_empty() || !kept.is_empty();
    reach.read.extend(kept);
    reach.leaks = may_alias || effects.stores_pointers || prototype.result.has_pointers() && !reach.buffers.is_empty();
    reach
}

/// The memory for a result that does not fit in registers.
fn result_buffer(call: &mut Call, prototype: &Prototype, placement: &Placement) -> Option<Written> {
    let ResultLocation::Memory(location) = placement.result else { return None };
    Some(Written { pointer: call.word_at(location), size: Some(prototype.result.size().into()) })
}

/// The functions that the program has put in those variables of the library that the callee calls through.
fn hooks(call: &mut Call, prototype: &Prototype) -> Vec<Expr> {
    let variables = prototype.effects.hooks.iter().filter_map(|name| call.program().variable_named(name));
    let addresses: Vec<Expr> = variables.map(|variable| call.number(variable.start.0)).collect();
    addresses.iter().map(|address| call.read(address, address.width())).collect()
}

fn size_of(call: &mut Call, extent: &Extent) -> Expr {
    // In 64 bits, so that the sizes of a 32-bit target cannot wrap round.
    let factors: Vec<Expr> = extent.factors.iter().map(|it| call.parameter(usize::from(*it)).resize(64)).collect();
    factors.iter().fold(Expr::constant(extent.bytes, 64), |size, factor| size.apply(BinaryOp::Multiply, factor))
}

/// The bytes at `pointer` that a write of `size` bytes may cover. If that has no small bound, it is the whole object.
pub(super) fn written(call: &mut Call, pointer: Expr, size: Option<&Expr>) -> Written {
    let cap = if size.is_some_and(|size| size.as_constant().is_some()) { heap::LARGEST } else { heap::USUAL };
    Written { pointer, size: size.map(|size| call.backend.maximum(size, cap)).filter(|most| *most < cap) }
}

/// Adds the integer arguments from position `first` on, where nothing says how many there are.
fn add_unnamed_arguments(call: &mut Call, first: usize, reach: &mut Reach) {
    let (abi, effect) = (call.program().architecture.abi(), call.callee.effect);
    let registers = call.system.unwrap_or(effect.registers(abi));
    let sure = if registers.len() > first { registers.len() } else { first + USUAL_ARGUMENTS };
    reach.pointers.extend((first..sure).map(|position| call.argument(position)).collect::<Vec<_>>());
    if call.system.is_some() {
        return;
    }
    // The convention may be one that has more arguments in registers, or a pointer to the result.
    let general = abi.members(abi.possible_inputs(effect.convention(abi))).filter(|it| abi.is_general(*it));
    let others: Vec<Register> = general.filter(|register| !registers.contains(register) && first == 0).collect();
    reach.possible.extend(others.into_iter().map(|register| call.register(register)).collect::<Vec<_>>());
    let is_full = registers.last().is_none_or(|last| {
        let value = call.register(*last);
        value != Expr::register(*last) && value.as_constant() != Some(STALE)
    });
    let program = call.program();
    let has_stored = || program.vertex(call.site()).block.is_some_and(|it| analysis::stores_at_top(program.db, it));
    if is_full || call.callee.prototype.is_none() && program.has_variadic_stack() || has_stored() {
        let words: Vec<Expr> = (sure..sure + MOST_STACK_ARGUMENTS).map_while(|it| call.stack_argument(it)).collect();
        reach.possible.extend(words);
    }
}

fn consume(call: &mut Call, source: Source) {
    match source {
        Source::StandardInput => input::lose(call, &truth(true)),
        Source::Stream(position) => {
            let stream = call.parameter(position.into());
            let is_stdin = input::equals_stdin(call, &stream);
            input::lose(call, &is_stdin);
        }
        Source::Descriptor(position) => {
            let descriptor = call.parameter(position.into());
            input::lose(call, &descriptor.is(0));
        }
    }
}

/// Notes the pointers that later calls may write through or call.
fn keep(call: &mut Call, prototype: &Prototype, keeper: Keeper) {
    for (position, parameter) in prototype.parameters.iter().enumerate() {
        if parameter.is_kept {
            let keeper = if parameter.access.may_write() { keeper } else { Keeper::Reader };
            let pointer = call.parameter(position);
            call.backend.process().keep([Kept::new(&pointer, keeper)]);
        }
    }
}

fn keep_all(call: &mut Call, addresses: &[u64], keeper: Keeper) {
    let kept: Vec<Kept> = addresses.iter().map(|addr| Kept::new(&call.number(*addr), keeper)).collect();
    call.backend.process().keep(kept);
}

fn give_result(call: &mut Call, prototype: &Prototype, placement: &Placement) {
    let pointer = match &placement.result {
        ResultLocation::Memory(location) => Some(call.word_at(*location)),
        _ => returned_pointer(call, &prototype.effects.origins),
    };
    match (&placement.result, pointer) {
        (_, Some(pointer)) => call.returns(pointer),
        (ResultLocation::Registers(registers), None) => call.returns_anything_in(registers),
        _ => call.pushes_any_float(),
    }
    if !prototype.effects.is_pure {
        system::set_errno(call);
    }
}

/// Forks into a path for each thing that the result may be.
fn returned_pointer(call: &mut Call, origins: &[Origin]) -> Option<Expr> {
    let is_made = |origin: &Origin| matches!(origin, Origin::New | Origin::Static);
    let mut choices: Vec<Origin> = origins.iter().copied().filter(|origin| *origin != Origin::Null).collect();
    if choices.len() < origins.len() {
        let is_null = if choices.iter().all(is_made) { call.fails() } else { chooses(call, "whether it returns null") };
        if is_null || choices.is_empty() {
            return Some(call.number(0));
        }
    }
    let last = choices.pop()?;
    Some(match choices.into_iter().find(|_| chooses(call, "which kind of result it has")).unwrap_or(last) {
        Origin::Argument(position) => call.parameter(position.into()),
        Origin::Into(position) => {
            let offset = call.fresh("the offset of its result", 31);
            call.prefer(&offset.within(0, 0xff));
            let start = call.parameter(position.into());
            start.plus(&offset.resize(start.width()))
        }
        origin => {
            if origin == Origin::Static {
                own_result(call);
            }
            let (width, null) = (call.pointer_width(), call.program().space.null);
            let pointer = call.fresh(RESULT, width);
            call.assume(&pointer.exceeds(null));
            pointer
        }
    })
}

fn chooses(call: &mut Call, what: &str) -> bool {
    let choice = call.fresh(what, 1);
    call.decide(&choice)
}

/// Notes that what this call returns may point at memory which a later call overwrites.
fn own_result(call: &mut Call) {
    let serial = call.backend.call_instance().serial;
    call.backend.process().static_results.insert(serial);
}
