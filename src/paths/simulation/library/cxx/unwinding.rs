//! Finds the landing pad for an exception among the calls under way, and goes there.
//!
//! The real unwinder gets a caller's registers back from where the callees have saved them. A run notes them at each
//! call from a function with landing pads, which comes to the same unless the program has overwritten its stack.

use gimli::Pointer;

use super::{Outcome, Simulation, Tracked, types};
use crate::image::{Clause, Handlers};
use crate::paths::state::control::Frame;
use crate::semantics::Value;
use crate::{Addr, Span};

/// The most bytes that are read of one table.
const LARGEST_TABLE: u64 = 1 << 20;
/// What looking at a frame counts for, in instructions.
const FRAME_COST: u64 = 40;

pub(super) enum Landing {
    Pad(Pad),
    /// A function lets no exception out.
    Termination,
}

pub(super) struct Pad {
    addr: Addr,
    /// How many calls are under way in its function.
    depth: usize,
    stack: u64,
    selector: u64,
    /// What the handler is given. Nothing for a cleanup.
    pub adjusted: Option<u64>,
}

/// By the depth of a call: where it returns to, and the registers that it has to preserve.
#[derive(Default)]
struct Callers(Vec<(Addr, Vec<Tracked>)>);

/// Notes the registers at the call that has just been made.
pub(in crate::paths::simulation) fn note_call(simulation: &mut Simulation) {
    let (program, depth) = (simulation.program, simulation.control.frames.len());
    let Some(back) = simulation.control.back() else { return };
    let preserved = program.architecture.abi().members(program.convention.preserved);
    let registers = preserved.map(|register| simulation.register(register)).collect();
    let callers = &mut simulation.state::<Callers>().0;
    callers.resize(depth - 1, Default::default());
    callers.push((back, registers));
}

/// Where the exception stops next. Nothing if it leaves the outermost function.
pub(super) fn next_landing(
    simulation: &mut Simulation,
    object: u64,
    type_info: u64,
    runs_cleanups: bool,
) -> Outcome<Option<Landing>> {
    let frames = simulation.control.frames.clone();
    for (depth, frame) in (1..frames.len()).rev().zip(frames.iter()) {
        let Some(handlers) = handlers(simulation, frame)? else { continue };
        if !handlers.is_listed {
            return Ok(Some(Landing::Termination));
        }
        let has_cleanup = runs_cleanups && handlers.clauses.iter().any(|it| matches!(it, Clause::Cleanup));
        let caught = catching_clause(simulation, &handlers.clauses, object, type_info)?;
        if let Some(addr) = handlers.pad.filter(|_| caught.is_some() || has_cleanup) {
            let pushed = handlers.arguments_size.wrapping_add(simulation.program.code().return_size() as u64);
            let (stack, (selector, adjusted)) = (simulation.displaced(frame.stack, pushed), caught.unzip());
            return Ok(Some(Landing::Pad(Pad { addr, depth, stack, selector: selector.unwrap_or(0), adjusted })));
        }
    }
    Ok(None)
}

/// Goes on at a landing pad. It never gives a value.
pub(super) fn land<T>(simulation: &mut Simulation, pad: &Pad, object: u64) -> Outcome<T> {
    let (program, frames) = (simulation.program, &simulation.control.frames);
    let back = frames.iter().nth(frames.len() - 1 - pad.depth).map(|frame| frame.back);
    let noted = simulation.state::<Callers>().0.get(pad.depth).filter(|it| Some(it.0) == back).cloned();
    let (_, preserved) = noted.ok_or_else(|| simulation.lost("throws to a landing pad that binq has not found"))?;
    let abi = program.architecture.abi();
    // The two registers of a landing pad's arguments are those of a result.
    let arguments =
        abi.members(program.convention.results).zip([object, pad.selector].map(|it| simulation.word_of(it)));
    for (register, value) in abi.members(program.convention.preserved).zip(preserved).chain(arguments) {
        simulation.set_register(register, value);
    }
    simulation.set_register(program.architecture.stack_pointer(), simulation.word_of(pad.stack));
    Err(simulation.unwind(pad.depth, pad.addr))
}

/// The selector of the first clause that catches the exception, and what its handler is given.
fn catching_clause(
    simulation: &mut Simulation,
    clauses: &[Clause],
    object: u64,
    thrown: u64,
) -> Outcome<Option<(u64, u64)>> {
    for clause in clauses {
        let (selector, caught) = match clause {
            Clause::Cleanup => continue,
            Clause::Catch { selector, type_info } => (*selector, follow(simulation, *type_info)?),
            Clause::Specification => return Err(simulation.unmodelled("throws into an exception specification")),
        };
        let adjusted = if caught == 0 { Some(object) } else { types::catches(simulation, caught, thrown, object)? };
        if let Some(adjusted) = adjusted {
            return Ok(Some((selector, adjusted)));
        }
    }
    Ok(None)
}

/// Nothing if the function that made the call has no exception table.
fn handlers(simulation: &mut Simulation, frame: &Frame) -> Outcome<Option<Handlers>> {
    let program = simulation.program;
    simulation.spend(FRAME_COST)?;
    if frame.back == program.space.anonymous() {
        return Err(simulation.unmodelled("throws through a function of the library"));
    } else if program.architecture.abi().link.is_none() && simulation.load_word(frame.stack)? != frame.back.0 {
        return Err(simulation.lost("throws with a return address that it has overwritten"));
    }
    let mut read = |span: Span| {
        let byte = |addr| simulation.memory.byte(addr).ok()?.bits.as_constant().map(|byte| byte as u8);
        let bytes: Vec<u8> = (span.start.0..span.end.0).take(LARGEST_TABLE as usize).map_while(byte).collect();
        simulation.length += bytes.len() as u64 / 8;
        bytes
    };
    let handlers = Handlers::of_call(program.layout, &mut read, frame.back);
    let handlers = handlers.ok_or_else(|| simulation.lost("throws through code whose tables binq cannot read"))?;
    let Some(handlers) = handlers else { return Ok(None) };
    let personality = follow(simulation, handlers.personality)?;
    let vertex;
    let import = match program.space.import_at(personality) {
        Some((index, _)) => program.layout.imports.get(index),
        None => {
            vertex = program.vertex(Addr(personality));
            vertex.callee.as_ref().and_then(|callee| program.import_of(callee))
        }
    };
    match import.map(|import| import.name.raw()) {
        Some("__gxx_personality_v0") => Ok(Some(handlers)),
        _ => Err(simulation.unmodelled("throws through code in another language")),
    }
}

fn follow(simulation: &mut Simulation, pointer: Pointer) -> Outcome<u64> {
    match pointer {
        Pointer::Direct(addr) => Ok(addr),
        Pointer::Indirect(slot) => simulation.load_word(slot),
    }
}
