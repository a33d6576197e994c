//! Allocation. Each block gets addresses of its own for good, so freeing one does nothing.

use super::Model;
use super::buffers::{arguments, copy};
use crate::ir::BinaryOp;
use crate::paths::answer::LimitKind;
use crate::paths::calls::call::Call;
use crate::paths::expressions::bits::truth;
use crate::paths::expressions::space::Area;
use crate::paths::state::process::Allocation;
use crate::semantics::{Expr, Value};

/// What is set aside for a block whose size has no lower bound, and the most that a witness likes to ask for.
pub(super) const USUAL: u64 = 1 << 20;
/// No object is larger.
pub(super) const LARGEST: u64 = 1 << 28;

pub(super) const MODELS: &[(&str, Model)] = &[
    ("malloc", |call| {
        let size = call.argument(0);
        allocate(call, &size, false);
    }),
    ("calloc", |call| {
        let [count, size] = arguments(call);
        let overflows = count.apply(BinaryOp::MultiplyHigh, &size).is_not(0);
        allocate(call, &overflows.choose(&size.like(u64::MAX), &count.apply(BinaryOp::Multiply, &size)), true);
    }),
    ("realloc", reallocate),
    // `operator new` throws where `malloc` would fail.
    ("_Znwm _Znam _Znwj _Znaj", |call| {
        let size = call.argument(0);
        place(call, &size, Area::Heap);
    }),
    ("free cfree _ZdlPv _ZdaPv _ZdlPvm _ZdaPvm _ZdlPvj _ZdaPvj", |_| {}),
];

/// Returns a new block, or null. Gives the block.
pub(super) fn allocate(call: &mut Call, size: &Expr, is_zeroed: bool) -> Option<Expr> {
    if call.fails() {
        call.returns(size.like(0));
        return None;
    }
    Some(place(call, size, if is_zeroed { Area::Zeroed } else { Area::Heap }))
}

pub(super) fn place(call: &mut Call, size: &Expr, area: Area) -> Expr {
    // No process gets half of all addresses.
    call.assume(&size.extract(size.width() - 1, 1).inverted());
    call.prefer(&size.exceeds(USUAL).inverted());
    let (area, reserved) = (call.program().space.span(area), size.as_constant().unwrap_or(USUAL));
    let span = call.backend.allocate(area, reserved);
    call.backend.restrict(&truth(span.is_some()), LimitKind::Address);
    let (span, size) = (span.unwrap_or_default(), call.keep(size.clone()));
    call.returns(size.like(span.start.0));
    call.backend.process().heap.push(Allocation { span, size: size.clone() });
    size.like(span.start.0)
}

/// The block always moves.
fn reallocate(call: &mut Call) {
    let [old, size] = arguments(call);
    let is_new = call.decide(&old.is(0));
    if !is_new && call.decide(&size.is(0)) {
        return call.returns(size.like(0));
    }
    let held = old.as_constant().and_then(|addr| call.backend.process().allocation_at(addr)).map(|it| it.size.clone());
    if let Some(new) = allocate(call, &size, false).filter(|_| !is_new) {
        copy(call, &new, &old, &held.map_or(size.clone(), |held| held.below(&size).choose(&held, &size)));
    }
}
