//! Finding `main` in a stripped program.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;

use super::symbolic::{SymbolicMachine, SymbolicState};
use crate::analysis::inputs::database::Db;
use crate::analysis::inputs::memory::Code;
use crate::arch::{Destination, Flow};
use crate::image::StartKind;
use crate::ir::Register;
use crate::semantics::{Expr, Value};
use crate::{Addr, Span};

/// Start-up code is a few dozen instructions.
const MOST_STEPS: usize = 100;
/// The function that calls `main` on Windows has a few hundred, and is at most this many calls from the entry point.
const MOST_WINDOWS_STEPS: usize = 1000;
const MOST_WINDOWS_CALLS: usize = 2;

/// `stubs` are the import stubs, sorted, each with its slot.
pub(crate) fn find_main(db: &dyn Db, stubs: &[(Addr, Addr)]) -> Option<Addr> {
    let code = Code::new(db)?;
    let layout = code.memory.layout;
    let named = layout.symbols.iter().find(|symbol| symbol.kind.is_code() && symbol.name.raw() == "main");
    match named {
        Some(symbol) => Some(symbol.addr),
        None if layout.entry_is_main => layout.entry(),
        None if layout.target.is_microsoft() => called_for_status(&code, stubs),
        None => passed_as_argument(&code),
    }
}

/// Runs the code at the entry point up to the first call or jump whose first argument is the address of code. Every
/// Unix C library's start-up code passes `main` that way.
fn passed_as_argument<'a>(code: &'a Code<'a>) -> Option<Addr> {
    let layout = code.memory.layout;
    let has_runtime = !layout.imports.is_empty() || layout.starts.iter().any(|(_, kind)| *kind != StartKind::Entry);
    let (mut machine, mut state) = (SymbolicMachine::new(code), SymbolicState::default());
    let mut addr = layout.entry()?;
    for _ in 0..MOST_STEPS {
        let decoded = code.decode(addr)?;
        if matches!(decoded.flow, Flow::Call(_) | Flow::Jump(_)) {
            let argument = machine.argument(&state, 0).as_constant().map(Addr);
            // With no other sign of a C library, it is one that the call is not expected to return.
            let is_last = || code.decode(addr + decoded.size.into()).is_some_and(|next| next.flow == Flow::Stop);
            if let Some(main) = argument.filter(|main| layout.code_at(*main).is_some() && (has_runtime || is_last())) {
                return Some(main);
            }
        }
        addr = match machine.step(addr, &mut state) {
            _ if matches!(decoded.flow, Flow::Stop | Flow::Invalid) => return None,
            Some(exit) if exit.condition.is_none() => Addr(exit.target.as_constant()?),
            _ => addr + decoded.size.into(),
        };
    }
    None
}

/// On Windows the start-up code is part of the program, and does `exit(main(argc, argv, envp))`. This is the one
/// function near the entry point that is given three arguments, and whose result reaches `exit`.
fn called_for_status<'a>(code: &'a Code<'a>, stubs: &[(Addr, Addr)]) -> Option<Addr> {
    let layout = code.memory.layout;
    let import = |target: Destination| match target {
        Destination::Direct(stub) => layout.import_at(stubs[stubs.binary_search_by_key(&stub, |it| it.0).ok()?].1),
        Destination::Slot(slot) => layout.import_at(slot),
        Destination::Computed => None,
    };
    let is_exit = |target: Destination| import(target).is_some_and(|import| import.name.raw() == "exit");
    // Both runtimes run their initialisers through `_initterm`.
    layout.imports.iter().find(|import| import.name.raw() == "_initterm")?;
    let mut functions = vec![layout.entry()?];
    for _ in 0..MOST_WINDOWS_CALLS {
        let mut calls: Vec<Call> = functions.iter().take(MOST_STEPS).flat_map(|it| direct_calls(code, *it)).collect();
        calls
            .retain(|call| import(Destination::Direct(call.callee)).is_none() && layout.code_at(call.callee).is_some());
        let is_main = |call: &&Call| has_three_arguments(code, call) && result_reaches(code, call.next, is_exit);
        let mut found = calls.iter().take(MOST_WINDOWS_STEPS).filter(is_main).map(|call| call.callee);
        if let Some(main) = found.next() {
            return found.all(|other| other == main).then_some(main);
        }
        functions = calls.iter().map(|call| call.callee).collect();
    }
    None
}

struct Call {
    /// The start of the straight code that ends in it.
    run: Addr,
    site: Addr,
    next: Addr,
    callee: Addr,
}

/// The calls in the code that jumps reach from `entry`.
fn direct_calls(code: &Code, entry: Addr) -> Vec<Call> {
    let (mut calls, mut seen, mut pending) = (Vec::new(), FxHashSet::default(), vec![(entry, entry)]);
    while let Some((run, site)) = pending.pop().filter(|_| seen.len() < MOST_WINDOWS_STEPS) {
        let Some(decoded) = code.decode(site).filter(|_| seen.insert(site)) else { continue };
        let next = site + decoded.size.into();
        if let Flow::Call(Destination::Direct(callee)) = decoded.flow {
            calls.push(Call { run, site, next, callee });
        }
        let starts_run = |addr| (if decoded.flow == Flow::Next { run } else { addr }, addr);
        pending.extend(successors(decoded.flow, next).map(starts_run));
    }
    calls
}

fn has_three_arguments<'a>(code: &'a Code<'a>, call: &Call) -> bool {
    let (mut machine, mut state) = (SymbolicMachine::new(code), SymbolicState::default());
    for (addr, _) in code.instructions(Span { start: call.run, end: call.site }) {
        machine.step(addr, &mut state);
    }
    let stack_pointer = Expr::register(code.architecture.stack_pointer());
    let is_set = |register: &&Register| state.cell(**register) != Expr::register(**register);
    // `WinMain` has a fourth.
    match &code.convention.arguments[..] {
        [] => state.stores().filter(|(address, _)| *address.split_offset().0 == stack_pointer).count() == 3,
        registers => registers.iter().skip(2).take_while(is_set).count() == 1,
    }
}

/// Whether the result of the call that returns to `start` is, on some path, the first argument of a `wanted` call.
fn result_reaches<'a>(code: &'a Code<'a>, start: Addr, wanted: impl Fn(Destination) -> bool) -> bool {
    let (abi, mut machine) = (code.architecture.abi(), SymbolicMachine::new(code));
    let Some(result) = abi.members(code.convention.results).next() else { return false };
    let status = Expr::register(result).extract(0, 32);
    let clobbered = code.volatile(code.convention);
    let (mut seen, mut pending) = (FxHashSet::default(), VecDeque::from([(start, SymbolicState::default())]));
    while let Some((addr, mut state)) = pending.pop_front().filter(|_| seen.len() < MOST_STEPS) {
        let Some(decoded) = code.decode(addr).filter(|_| seen.insert(addr)) else { continue };
        match decoded.flow {
            Flow::Call(target) if wanted(target) && machine.argument(&state, 0).extract(0, 32) == status => {
                return true;
            }
            Flow::Call(target) if wanted(target) => continue,
            Flow::Call(_) => abi.members(clobbered).for_each(|register| state.forget(register)),
            _ => _ = machine.step(addr, &mut state),
        }
        pending.extend(successors(decoded.flow, addr + decoded.size.into()).map(|next| (next, state.clone())));
    }
    false
}

fn successors(flow: Flow, next: Addr) -> impl Iterator<Item = Addr> {
    let (falls_through, target) = match flow {
        Flow::Next | Flow::Call(_) => (true, None),
        Flow::Branch(target) => (true, Some(target)),
        Flow::Jump(Destination::Direct(target)) => (false, Some(target)),
        _ => (false, None),
    };
    target.into_iter().chain(falls_through.then_some(next))
}
