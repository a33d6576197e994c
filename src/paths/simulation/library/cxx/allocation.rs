//! `operator new` and `operator delete`, and the guards of static variables.

use super::super::errors::ENOMEM;
use super::super::heap;
use super::{Call, Models, Outcome, Simulation, Tracked, nothing, standard_exceptions};

pub(super) const MODELS: Models = &[
    ("_Zn{w,a}#{,St11align_val_t}{,RKSt9nothrow_t}", new),
    ("_Zd{l,a}Pv{,#}{,St11align_val_t} _Zd{l,a}Pv{,St11align_val_t}RKSt9nothrow_t", |call| {
        call.word().and_then(|block| delete(call, block))
    }),
    ("_ZNSaIcE{C1,C2}E{v,RKS_} _ZNSaIcE{D1,D2}Ev", nothing),
    // The first byte of a guard says that the variable is ready, and the second that it is being made.
    ("__cxa_guard_acquire", |call| {
        let guard = call.word()?;
        if call.load_number(guard, 8)? != 0 {
            return call.returns(0);
        } else if call.load_number(guard.wrapping_add(1), 8)? != 0 {
            return Err(call.unsupported("for a variable that is being initialized"));
        }
        call.store_bytes(guard, &Tracked::text(&[0, 1]))?;
        call.returns(1)
    }),
    ("__cxa_guard_release", |call| call.word().and_then(|guard| call.store_bytes(guard, &Tracked::text(&[1, 0])))),
    ("__cxa_guard_abort", |call| call.word().and_then(|guard| call.store_bytes(guard, &Tracked::text(&[0, 0])))),
];

/// A block that the library gets from `operator new`.
pub(super) fn allocate(simulation: &mut Simulation, size: u64) -> Outcome<u64> {
    check_operators(simulation)?;
    simulation.allocate(size, false)
}

pub(super) fn delete(simulation: &mut Simulation, block: u64) -> Outcome {
    check_operators(simulation)?;
    heap::free(simulation, block)
}

/// Ends the run if the program has its own `operator new` or `operator delete`, which the real library would call.
pub(super) fn check_operators(simulation: &mut Simulation) -> Outcome {
    let is_replaceable = |symbol: &str| {
        let rest =
            ["_Znwm", "_Znam", "_Znwj", "_Znaj", "_ZdlPv", "_ZdaPv"].iter().find_map(|it| symbol.strip_prefix(it));
        rest.is_some_and(|rest| matches!(rest, "" | "m" | "j") || rest.contains("align_val_t"))
    };
    let layout = simulation.program.layout;
    let find = || {
        let is_imported = |symbol: &str| layout.imports.iter().any(|import| import.name.raw() == symbol);
        let own = layout.symbols.iter().find(|it| is_replaceable(it.name.raw()) && !is_imported(it.name.raw()));
        own.map(|symbol| symbol.addr.0)
    };
    let own = *simulation.simulator.variables.borrow_mut().entry("the program's operator new").or_insert_with(find);
    own.map_or(Ok(()), |_| Err(simulation.unmodelled("has the C++ library use its own operator new or delete")))
}

fn new(call: &mut Call) -> Outcome {
    let (size, alignment) = (call.word()?, if call.symbol.contains("align_val_t") { call.word()? } else { 1 });
    check_operators(call)?;
    if !alignment.is_power_of_two() || alignment > 1 && heap::is_impossible(call, Some(size)) {
        return Err(call.unsupported("with this alignment"));
    } else if heap::is_impossible(call, Some(size)) {
        call.set_errno(ENOMEM)?;
        return match call.symbol.contains("nothrow") {
            true => call.returns(0),
            false => standard_exceptions::throw(call, "St9bad_alloc", None),
        };
    }
    let block = call.memory.allocate(size.max(1), alignment, false);
    let block = block.ok_or_else(|| call.lost("asks for more memory than binq simulates"))?;
    call.returns(block)
}
