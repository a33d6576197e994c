//! Signals. A run gets only those that it sends itself.

use std::collections::BTreeMap;

use super::errors::EINVAL;
use super::{Call, Models, Outcome, Simulation, Tracked};
use crate::ir::BinaryOp;
use crate::paths::simulation::Stop;
use crate::semantics::{Bits, Domain};

pub(super) const SIGABRT: i32 = 6;
const DEFAULT: u64 = 0;
const IGNORE: u64 = 1;
/// The bytes of a `sigset_t`, of which the first 8 count.
const SET_SIZE: u64 = 128;
/// The signals that cannot be caught, those that do nothing by default, and the library's own.
const FIXED: [i32; 2] = [9, 19];
const HARMLESS: [i32; 4] = [17, 18, 23, 28];
const RESERVED: [i32; 2] = [32, 33];
/// `SA_RESTORER`, `SA_RESTART`, `SA_INTERRUPT` and `SA_NODEFER`.
const LIBRARY_FLAGS: u64 = 0x7400_0000;
const SA_SIGINFO: i32 = 4;
const SA_RESETHAND: i32 = i32::MIN;

pub(super) const MODELS: Models = &[
    ("signal bsd_signal __sysv_signal", |call| {
        let (number, handler) = (call.int()?, call.word()?);
        if !is_signal(number) || FIXED.contains(&number) {
            return call.fails(EINVAL);
        }
        let flags = if call.symbol.contains("sysv") { SA_RESETHAND } else { 0 };
        let old = call.state::<Signals>().actions.insert(number, (handler, flags));
        call.returns(old.unwrap_or_default().0)
    }),
    ("sigaction", change_action),
    ("sigemptyset", |call| fill_set(call, 0)),
    ("sigfillset", |call| fill_set(call, !RESERVED.map(bit).iter().sum::<u64>())),
    ("sigaddset", |call| change_member(call, true)),
    ("sigdelset", |call| change_member(call, false)),
    ("sigismember", |call| {
        let (set, number) = (call.word()?, call.int()?);
        if !(1..=64).contains(&number) {
            return call.fails(EINVAL);
        }
        let is_member = load_set(call, set)? & bit(number) != 0;
        call.returns(is_member.into())
    }),
    ("sigprocmask pthread_sigmask", |call| {
        let (how, [set, old], before) = (call.int()?, call.words()?, call.state::<Signals>().blocked);
        if set != 0 {
            let given = load_set(call, set)? & !FIXED.map(bit).iter().sum::<u64>();
            let after = [before | given, before & !given, given].get(how as usize).copied();
            call.state::<Signals>().blocked = after.ok_or_else(|| call.unsupported("with this operation"))?;
        }
        if old != 0 {
            store_set(call, old, before)?;
        }
        call.returns(0)
    }),
    ("sigaltstack", |call| match call.words()? {
        [_, 0] => call.returns(0),
        _ => Err(call.unsupported("to ask for the stack")),
    }),
    ("raise kill", |call| {
        if call.symbol == "kill" && call.int()? as u64 != super::process::own_number(call) {
            return Err(call.unsupported("for another process"));
        }
        let number = call.int()?;
        if !is_signal(number) || call.state::<Signals>().blocked & bit(number) != 0 {
            return Err(call.unsupported("for a signal that is not delivered"));
        }
        deliver(call, number)?;
        call.returns(0)
    }),
];

#[derive(Default)]
struct Signals {
    /// The handler and the flags of each signal.
    actions: BTreeMap<i32, (u64, i32)>,
    blocked: u64,
}

/// Does what the signal does, which may end the run.
pub(super) fn deliver(simulation: &mut Simulation, number: i32) -> Outcome {
    match simulation.state::<Signals>().actions.get(&number).copied().unwrap_or_default() {
        (DEFAULT, _) if !HARMLESS.contains(&number) => Err(Stop::Ended),
        (DEFAULT | IGNORE, _) => Ok(()),
        (_, flags) if flags & SA_SIGINFO != 0 => Err(simulation.lost("runs a signal handler that takes a context")),
        (handler, flags) => {
            let signals = simulation.state::<Signals>();
            let blocked = signals.blocked;
            signals.blocked |= bit(number);
            signals.actions.retain(|own, _| *own != number || flags & SA_RESETHAND == 0);
            simulation.call_function(handler, &[Tracked::new(number as u64, 32)])?;
            simulation.state::<Signals>().blocked = blocked;
            Ok(())
        }
    }
}

/// The set of the signals that are blocked.
pub(super) fn blocked<'s>(simulation: &'s mut Simulation) -> &'s mut u64 {
    &mut simulation.state::<Signals>().blocked
}

fn is_signal(number: i32) -> bool {
    (1..=64).contains(&number) && !RESERVED.contains(&number)
}

fn bit(number: i32) -> u64 {
    1 << (number - 1)
}

/// A set is an array of `long`.
fn load_set(call: &mut Call, set: u64) -> Outcome<u64> {
    let word = call.word_size();
    (0..8).step_by(word as usize).try_fold(0, |all, offset| Ok(all | call.load_word(set + offset)? << (8 * offset)))
}

fn store_set(call: &mut Call, set: u64, members: u64) -> Outcome {
    let word = call.word_size();
    (0..8).step_by(word as usize).try_for_each(|offset| call.store_word(set + offset, members >> (8 * offset)))
}

fn fill_set(call: &mut Call, members: u64) -> Outcome {
    let set = call.word()?;
    store_set(call, set, members)?;
    call.returns(0)
}

fn change_member(call: &mut Call, is_member: bool) -> Outcome {
    let (set, number) = (call.word()?, call.int()?);
    if !is_signal(number) {
        return call.fails(EINVAL);
    }
    let (width, index) = (call.word_width(), number as u64 - 1);
    let (addr, bit) = (set + index / u64::from(width) * call.word_size(), 1 << (index % u64::from(width)));
    let word = call.load(addr, width)?;
    let (op, mask) = if is_member { (BinaryOp::Or, bit) } else { (BinaryOp::And, !bit) };
    let word = call.terms.with_constant(op, word, mask);
    call.store(addr, word)?;
    call.returns(0)
}

fn change_action(call: &mut Call) -> Outcome {
    let (number, [new, old]) = (call.int()?, call.words()?);
    if !is_signal(number) || new != 0 && FIXED.contains(&number) {
        return call.fails(EINVAL);
    }
    let (word, before) = (call.word_size(), call.state::<Signals>().actions.get(&number).copied());
    if new != 0 {
        let action = (call.load_word(new)?, call.load_int(new + word + SET_SIZE)?);
        call.state::<Signals>().actions.insert(number, action);
    }
    if old != 0 {
        let (handler, flags) = before.unwrap_or_default();
        call.store_word(old, handler)?;
        // The library adds flags of its own to an action, and no model keeps its mask.
        let (unknown, added) = (call.terms.unknown(8), if before.is_some() { LIBRARY_FLAGS } else { 0 });
        call.fill(old + word, if before.is_some() { unknown } else { Tracked::byte(0) }, 8)?;
        call.store(old + word + SET_SIZE, Bits::partial(u64::from(flags as u32) & !added, added, 32).into())?;
    }
    call.returns(0)
}
