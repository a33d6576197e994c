//! Accesses that leave the variable in the stack that they are meant for.
//!
//! With DWARF, the variables are known. Without it, all the locals of a frame count as one. An access is out of bounds if
//! its index can take it outside; if the same instruction walks off the end; if the C library is told to
//! pass the end; or if it lands on what an outer function has saved.
//!
//! - False positives: an instruction that goes on from one array into another that happens to follow it.
//! - False negatives: an index that the compiler has folded into the address; an unknown index that comes from memory.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::checker::Watch;
use crate::image::{FrameBase, StackVariable};
use crate::ir::{self, BinaryOp, Op, mask};
use crate::paths::calls::machine::Backend;
use crate::paths::execute::callbacks::Unit;
use crate::paths::faults::checker::Checker;
use crate::paths::question::fault::FaultKind;
use crate::paths::state::events::Access;
use crate::paths::state::memory::cases;
use crate::semantics::{Expr, Value};
use crate::{Addr, Span, analysis};

/// What a function may use below its stack pointer.
const RED_ZONE: u64 = 128;
/// How far from an array the constant in an indexed address may be, as it is for `a[i - 4]`.
const NEAR: u64 = 64;

/// The functions under way, the outermost first.
#[derive(Clone, Default)]
pub(crate) struct Stack(Vec<Activation>);

#[derive(Clone)]
struct Activation {
    function: Addr,
    /// The stack pointer on entry, and the address below the registers that it pushed.
    top: u64,
    ceiling: u64,
    /// The instruction that it ran last, with the stack pointer and the frame pointer.
    site: Addr,
    stack_pointer: u64,
    frame_pointer: Option<u64>,
    /// For each instruction, the variable that it has been accessing, its last address there, and how often.
    cursors: Arc<FxHashMap<Addr, (Span, u64, u32)>>,
}

/// A variable, or all the locals of a frame.
#[derive(Clone)]
pub(crate) struct Object<'a> {
    pub span: Span,
    pub variable: Option<&'a StackVariable>,
}

/// Keeps the stack in step with the calls. A frame that has been left is as if it had never been written.
pub(crate) fn follow_calls(unit: &mut Unit) {
    let (program, control) = (unit.live.terms.program, &unit.live.state.control);
    let (depth, is_entry, function) = (control.frames.len(), control.is_called, unit.vertex.addr);
    let Some(top) = unit.register(program.architecture.stack_pointer()).as_constant() else { return };
    let stack = &mut unit.data::<Watch>().stack.0;
    let has_returned = stack.len() > depth + 1;
    stack.truncate(depth + usize::from(!is_entry));
    if stack.len() <= depth {
        let cursors = Arc::default();
        stack.push(Activation {
            function,
            top,
            ceiling: top,
            site: function,
            stack_pointer: top,
            frame_pointer: None,
            cursors,
        });
    }
    if has_returned {
        unit.live.state.memory.drop_stack(program.space.stack, top);
    }
}

/// The objects of the frame that has `addr`, the nearest first.
pub(crate) fn objects_near<'a>(unit: &mut Unit<'_, '_, 'a>, addr: u64) -> Vec<Object<'a>> {
    let program = unit.live.terms.program;
    let pushed = program.code().return_size() as u64;
    let has_it = |frame: &&Activation| (frame.stack_pointer.saturating_sub(RED_ZONE)..frame.top).contains(&addr);
    let Some(frame) = unit.data::<Watch>().stack.0.iter().rfind(has_it) else { return Vec::new() };
    let place = |variable: &'a StackVariable| {
        let base = match variable.base {
            FrameBase::Caller => frame.top + pushed,
            FrameBase::FramePointer => frame.frame_pointer?,
            FrameBase::StackPointer => frame.stack_pointer,
        };
        let span = Span::sized(Addr(base.wrapping_add_signed(variable.offset)), variable.size);
        variable
            .scope
            .iter()
            .any(|scope| scope.contains(frame.site))
            .then_some(Object { span, variable: Some(variable) })
    };
    let distance = |span: Span| span.start.0.saturating_sub(addr).max((addr + 1).saturating_sub(span.end.0));
    let variables = analysis::stack_variables(program.db).get(&frame.function).into_iter().flatten();
    let mut objects: Vec<Object> = variables.filter_map(place).filter(|it| distance(it.span) <= NEAR).collect();
    objects.sort_by_key(|object| (distance(object.span), std::cmp::Reverse(object.span.size())));
    let locals = Span { start: Addr(frame.stack_pointer.saturating_sub(RED_ZONE)), end: Addr(frame.ceiling) };
    objects.extend(locals.contains(Addr(addr)).then_some(Object { span: locals, variable: None }));
    objects
}

pub(crate) fn check_bounds(checker: &Checker, unit: &mut Unit) {
    let (program, dictionary) = (unit.live.terms.program, unit.live.terms.dictionary);
    let frame_pointer = unit.register(program.architecture.abi().frame_pointer).as_constant();
    for access in unit.accesses() {
        // Clang also pushes a register just to make room.
        let is_saved = |value| unit.live.state.saved.last().is_some_and(|saved| saved.contains(value));
        let saves = access.value.as_ref().is_some_and(is_saved);
        let Some(frame) = unit.data::<Watch>().stack.0.last_mut() else { return };
        if let Some(stack_pointer) = access.stack_pointer {
            // A function that returns has already put back its caller's frame pointer.
            let own = frame_pointer.filter(|it| (stack_pointer.saturating_sub(8)..frame.top).contains(it));
            (frame.site, frame.stack_pointer) = (access.moment.site, stack_pointer);
            frame.frame_pointer = own.or(frame.frame_pointer);
        }
        if access.moves_stack {
            let pushed = access.address.as_constant().zip(access.size.as_constant()).filter(|_| access.is_write);
            let saved = pushed.filter(|(at, size)| at + size == frame.ceiling && saves);
            frame.ceiling = saved.map_or(frame.ceiling, |(at, _)| at);
            continue;
        }
        for (guard, address) in cases(dictionary, &access.address) {
            let in_stack = |addr: &u64| program.space.stack.contains(Addr(*addr));
            let anchor = Some(address.base_and_offset().1)
                .filter(in_stack)
                .or_else(|| dictionary.traits(&address).private.filter(in_stack));
            match anchor {
                Some(addr) if address.as_constant().is_some() && access.value.is_some() => {
                    walk(checker, unit, access, &guard, addr);
                    if let Some(array) = indexed(unit, addr).filter(|array| *array != addr) {
                        reach(checker, unit, access, &guard, &address, array);
                    }
                }
                Some(anchor) => reach(checker, unit, access, &guard, &address, anchor),
                None => {}
            }
        }
    }
}

/// What `addr` would be with an index of 0, if the unit has computed it by adding a register to an address.
fn indexed(unit: &Unit, addr: u64) -> Option<u64> {
    let (code, bits) = (unit.live.program().code(), mask(unit.live.program().pointer));
    let (mut addr, mut displacement) = (addr, 0u64);
    for &(site, base, added) in unit.live.terms.sums.iter().rev() {
        if base.wrapping_add(added) & bits == addr {
            let mut lifted = ir::Code::default();
            code.architecture.lift(code.bytes(site)?, site, &mut lifted);
            let constant = |temp: ir::Temp| {
                if let Op::Constant { value, .. } = lifted.ops()[temp.index()] { Some(value) } else { None }
            };
            let sums = lifted.ops().iter().filter_map(|op| {
                if let Op::Binary(BinaryOp::Add, a, b) = op { Some(constant(*a).or(constant(*b))) } else { None }
            });
            if sums.clone().any(|it| it.is_none()) && !sums.flatten().any(|number| number == added) {
                return Some(base.wrapping_add(displacement) & bits);
            }
            (addr, displacement) = (base, displacement.wrapping_add(added));
        }
    }
    None
}

/// An instruction's access at a constant address.
fn walk(checker: &Checker, unit: &mut Unit, access: &Access, guard: &Expr, addr: u64) {
    let (site, size) = (access.moment.site, access.size.as_constant().unwrap_or(1));
    let pushed = unit.live.program().code().return_size() as u64;
    let objects = objects_near(unit, addr);
    let stack = &mut unit.data::<Watch>().stack.0;
    let Some((frame, outer)) = stack.split_last_mut() else { return };
    let on_saved =
        outer.iter().any(|frame| (frame.ceiling..frame.top + pushed).contains(&addr) && addr != frame.stack_pointer);
    let left = frame.cursors.get(&site).copied().filter(|(span, last, count)| {
        let is_outside = addr < span.start.0 || addr + size > span.end.0;
        is_outside && *count > 1 && last.abs_diff(addr) <= size.max(NEAR).min(span.size() / 2)
    });
    let inside = objects.iter().find(|object| object.span.contains(Addr(addr)));
    let count =
        |span| frame.cursors.get(&site).filter(|it| it.0 == span).map_or(1, |it| it.2 + u32::from(it.1 != addr));
    if let Some((span, count)) =
        inside.filter(|it| it.variable.is_none_or(|it| it.is_aggregate)).map(|it| (it.span, count(it.span)))
    {
        Arc::make_mut(&mut frame.cursors).insert(site, (span, addr, count));
    }
    // The locals as a whole move with the stack pointer, so only their top is a bound.
    let left = left.filter(|(span, ..)| addr >= span.start.0 || inside.is_none_or(|it| it.span.end != span.end));
    let detail = match left {
        Some((span, ..)) => {
            let object = objects_near(unit, span.end.0 - 1).into_iter().find(|object| object.span == span);
            describe(unit, access, &object.unwrap_or(Object { span, variable: None }))
        }
        None if on_saved => format!("it {} the registers that a caller has saved", verb(access)),
        None => return checker.note_safe(site, kind(access)),
    };
    checker.report(unit, &access.moment, kind(access), std::slice::from_ref(guard), &detail);
}

/// An access whose address or size is not a constant, or that the C library makes. `anchor` is the constant in it.
fn reach(checker: &Checker, unit: &mut Unit, access: &Access, guard: &Expr, address: &Expr, anchor: u64) {
    let mut objects = objects_near(unit, anchor);
    if address.as_constant() == Some(anchor) {
        objects.retain(|object| object.span.contains(Addr(anchor)));
    } else {
        objects.retain(|object| {
            object.variable.is_none_or(|variable| variable.is_aggregate && anchor < object.span.end.0)
        });
    }
    if objects.iter().any(|object| object.variable.is_some()) {
        objects.retain(|object| object.variable.is_some());
    }
    let outside = |span: Span| {
        let offset = address.offset(span.start.0.wrapping_neg());
        let overruns = offset.exceeds(span.size()).or(&offset.like(span.size()).minus(&offset).below(&access.size));
        guard.and(&overruns.and(&access.size.is_not(0)))
    };
    let (moment, kind) = (&access.moment, kind(access));
    let Some(nearest) = objects.first() else { return };
    if objects.iter().any(|object| !unit.may(moment, &outside(object.span))) {
        return checker.note_safe(moment.site, kind);
    }
    let condition = unit.live.keep(outside(nearest.span));
    if checker.is_suspect(unit, moment, kind, &condition, access.value.is_none()) {
        let end = address.plus(&access.size);
        let (just_past, detail) =
            (end.within(nearest.span.end.0, nearest.span.end.0 + 8), describe(unit, access, nearest));
        _ = checker.report(unit, moment, kind, &[condition.clone(), just_past], &detail)
            || checker.report(unit, moment, kind, &[condition], &detail);
    }
}

fn describe(unit: &Unit, access: &Access, object: &Object) -> String {
    let by = unit.vertex.callee.as_ref().filter(|_| access.value.is_none()).map_or("it", |callee| &callee.name);
    match object.variable {
        Some(variable) => {
            format!("{by} {} outside `{}`, which has {} bytes", verb(access), variable.name, variable.size)
        }
        None => format!("{by} {} outside the locals of a frame", verb(access)),
    }
}

fn kind(access: &Access) -> FaultKind {
    if access.is_write { FaultKind::StackWrite } else { FaultKind::StackRead }
}

fn verb(access: &Access) -> &'static str {
    if access.is_write { "writes" } else { "reads" }
}
