//! The model of a call, for the analyses that look at one function and cannot wait for the frames of all.
//!
//! It has what a prototype or the callee's own instructions show. Frames add which registers a callee really uses.

use crate::Addr;
use crate::analysis::decode::known::known;
use crate::analysis::decode::names::prototype_of;
use crate::analysis::discover::functions::{Function, program};
use crate::analysis::explore::descent::body;
use crate::analysis::explore::summary::LinkKind;
use crate::analysis::inputs::database::{At, Db};
use crate::analysis::inputs::memory::Code;
use crate::analysis::stack::effect::{CallEffect, CallModel};
use crate::analysis::stack::fragment::Fragment;
use crate::analysis::stack::{pops, probe};

/// How deeply fragments that call fragments are followed.
const DEEPEST: u8 = 3;
const MOST_TAIL_CALLS: usize = 4;
/// A function of more bytes is no fragment and no stack probe.
const LARGEST_HELPER: u64 = 512;

/// What the call at `site` in the function at `caller` does. `callee` is an entry or a slot, if it is known.
pub(crate) fn call_model(db: &dyn Db, code: &Code, caller: Addr, site: Addr, callee: Option<Addr>) -> CallModel {
    let model = callee_model(db, code, callee);
    if model.effect.knows_popped { model } else { model.at(site, inferred_pops(db, At::new(db, caller))) }
}

/// What any call to `callee` does.
pub(crate) fn callee_model(db: &dyn Db, code: &Code, callee: Option<Addr>) -> CallModel {
    callee
        .and_then(|callee| cached_model(db, At::new(db, callee)).clone())
        .unwrap_or_else(|| CallEffect::unknown(code).into())
}

/// The model of `callee`, given what its code does if that is in this file.
pub(super) fn with_prototype(db: &dyn Db, code: &Code, callee: Addr, own: Option<CallModel>) -> CallModel {
    let mut model = match (prototype_of(db, callee), own) {
        (Some(prototype), Some(own)) if !prototype.effects.is_hook && prototype.effects.jumps.is_none() => {
            CallModel { effect: own.effect.meaning(code, prototype), ..own }
        }
        (Some(prototype), _) => CallEffect::declared(code, prototype).into(),
        (None, own) => own.unwrap_or_else(|| CallEffect::unknown(code).into()),
    };
    model.effect.returns &= !known(db).never_returns(callee);
    model
}

#[salsa::tracked]
fn cached_model<'db>(db: &'db dyn Db, callee: At<'db>) -> Option<CallModel> {
    Some(model(db, &Code::new(db)?, Some(callee.addr(db)), DEEPEST))
}

fn model<'a>(db: &dyn Db, code: &'a Code<'a>, callee: Option<Addr>, depth: u8) -> CallModel {
    let Some(callee) = callee else { return CallEffect::unknown(code).into() };
    let (known, layout) = (known(db), code.memory.layout);
    let function = program(db).function(known.canonical(layout, callee)).filter(|_| !known.is_external(layout, callee));
    let own = |function: &Function| {
        // A function without a return of its own pops what the callee of a tail call does.
        let by_tail_call = || {
            let tails = function.summary.live_targets(LinkKind::is_tail).filter(|_| depth > 0).take(MOST_TAIL_CALLS);
            let mut effects = tails.map(|callee| model(db, code, Some(callee), depth - 1).effect);
            effects.find(|effect| effect.knows_popped && effect.returns)?.popped(code).try_into().ok()
        };
        let may_pop = code.architecture.abi().has_popping_callees();
        let effect = CallEffect::popping(code, function.summary.popped.or_else(|| may_pop.then(by_tail_call)?));
        if depth == 0 || function.code().map(|span| span.size()).sum::<u64>() > LARGEST_HELPER {
            return effect.into();
        }
        let body = body(db, function.key.interned(db));
        match probe::allocated_register(code, body) {
            Some(register) => CallEffect::allocating(code, register).into(),
            None => CallModel { effect, fragment: Fragment::of(code, body, &|it| model(db, code, it, depth - 1)) },
        }
    };
    with_prototype(db, code, callee, function.map(own))
}

#[salsa::tracked]
fn inferred_pops<'db>(db: &'db dyn Db, entry: At<'db>) -> Vec<(Addr, u16)> {
    let (Some(code), Some(function)) = (Code::new(db), program(db).function(entry.addr(db))) else { return Vec::new() };
    pops::infer(&code, body(db, function.key.interned(db)), &|callee| callee_model(db, &code, callee))
}
