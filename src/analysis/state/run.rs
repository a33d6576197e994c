//! Running a function for as long as its inputs decide where it goes.

use rustc_hash::FxHashMap;

use super::NoState;
use super::domains::StateDomain;
use super::facts::Facts;
use super::stepper::Stepper;
use crate::analysis::body::Block;
use crate::analysis::decode::known::known;
use crate::analysis::discover::sharing::piece_at;
use crate::analysis::frames::call_model;
use crate::analysis::inputs::database::Db;
use crate::arch::{Destination, Flow};
use crate::ir::ExitKind;
use crate::semantics::Value;
use crate::{Addr, Span};

/// A few seconds' worth.
const MOST_STEPS: usize = 2_000_000;

/// The most calls under way at once.
const DEEPEST: usize = 2_000;

/// A call that is under way.
struct Pending<D: StateDomain> {
    /// The function that makes it, as far as calls tell.
    caller: Addr,
    site: Addr,
    again: u64,
    callee: Option<Addr>,
    next: Addr,
    /// What was so before it.
    facts: Facts<D>,
}

/// The facts when control first gets from `entry` to `place`, outside any call. Nothing, if the way there depends on
/// something unknown.
pub(super) fn run<D: StateDomain>(
    stepper: &mut Stepper<D>,
    mut facts: Facts<D>,
    entry: Addr,
    place: Addr,
) -> Option<Result<Facts<D>, NoState>> {
    let (code, known) = (stepper.code, known(stepper.db));
    let mut visits: FxHashMap<Addr, u64> = FxHashMap::default();
    let mut calls: Vec<Pending<D>> = Vec::new();
    let mut addr = entry;
    for _ in 0..MOST_STEPS {
        if addr == place && calls.is_empty() {
            return Some(Ok(facts));
        }
        let decoded = code.decode(addr)?;
        let next = addr + decoded.size.into();
        let again = *visits.entry(addr).and_modify(|count| *count += 1).or_default();
        if let Flow::Call(target) = decoded.flow
            && target != Destination::Direct(next)
            && !is_really_jump(stepper.db, addr)
        {
            let callee =
                if let Destination::Direct(callee) | Destination::Slot(callee) = target { Some(callee) } else { None };
            if callee.is_some_and(|callee| known.never_returns(callee)) {
                return Some(Err(NoState::NotReached));
            }
            if calls.len() == DEEPEST {
                return None;
            }
            let caller = calls.last().and_then(|call| call.callee).unwrap_or(entry);
            calls.push(Pending { caller, site: addr, again, callee, next, facts: facts.clone() });
        }
        let outcome = stepper.step(addr, again, &mut facts);
        if outcome.traps.iter().any(|trap| trap.condition.is_none()) {
            return Some(Err(NoState::NotReached));
        }
        let exit = outcome
            .exits
            .first()
            .map(|exit| (exit.kind, exit.target.as_constant().filter(|_| exit.condition.is_none())));
        addr = match exit {
            _ if outcome.system_call && !calls.is_empty() => give_up(stepper, &mut calls, &mut facts)?,
            None => next,
            // Code that rewrites its return address may return by a jump, and from several calls at once.
            Some((ExitKind::Return | ExitKind::Jump, Some(target)))
                if let Some(depth) = calls.iter().rposition(|call| call.next.0 == target)
                    && decoded.flow.direct_target().is_none()
                    && next.0 != target =>
            {
                calls.truncate(depth);
                Addr(target)
            }
            Some((ExitKind::Return, None)) if calls.is_empty() => return Some(Err(NoState::NotReached)),
            Some((_, Some(target)))
                if code.bytes(Addr(target)).is_some() && !known.is_external(code.memory.layout, Addr(target)) =>
            {
                Addr(target)
            }
            Some(_) => give_up(stepper, &mut calls, &mut facts)?,
        };
    }
    None
}

/// Steps over the innermost call, inside which the way is not known, and returns where that leaves control.
fn give_up<D: StateDomain>(
    stepper: &mut Stepper<D>,
    calls: &mut Vec<Pending<D>>,
    facts: &mut Facts<D>,
) -> Option<Addr> {
    let call = calls.pop()?;
    *facts = call.facts;
    let model = call_model(stepper.db, stepper.code, call.caller, call.site, call.callee);
    stepper.step_over(call.site, call.again, &model, facts);
    Some(call.next)
}

/// Whether recovery has found that the call instruction at `site` makes no call, as that in a retpoline does not.
fn is_really_jump(db: &dyn Db, site: Addr) -> bool {
    let function = piece_at(db, site).and_then(|piece| piece.functions(db).next());
    let block = function.and_then(|function| Span::find(&function.body(db).blocks, site, Block::span));
    block.is_some_and(|block| block.last() == site && !block.ends_in_call())
}
