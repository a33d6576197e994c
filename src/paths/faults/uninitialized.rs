//! Reads of stack memory that has not been written since its frame was made.
//!
//! Compilers copy such bytes freely, as the padding of structures. So unless DWARF says that a scalar variable is being
//! read, the read is reported only when its value is used: in a branch or an address, as an argument of the C library, as
//! the result, or in a global.
//!
//! - False positives: a variable that is set whenever it is needed, by an invariant that the path does not establish.
//! - False negatives: a value that is partly set, or whose address was passed to a call that is not followed.

use super::checker::Watch;
use super::stack;
use crate::Addr;
use crate::ir::{ExitKind, mask};
use crate::paths::execute::callbacks::Unit;
use crate::paths::faults::checker::Checker;
use crate::paths::program::Program;
use crate::paths::question::fault::FaultKind;
use crate::paths::state::events::{Access, Moment};
use crate::paths::state::memory::cases;
use crate::semantics::{Expr, Node, Value};

/// How many reads wait to be used.
const MOST_PENDING: usize = 16;
const KIND: FaultKind = FaultKind::UninitializedRead;

#[derive(Clone, Default)]
pub(crate) struct Pending {
    reads: Vec<Read>,
    /// How many of the path's constraints have been looked at.
    constraints: usize,
}

#[derive(Clone)]
struct Read {
    /// The word of the stack that it is from.
    word: Expr,
    /// The bits of that.
    bits: u64,
    guard: Expr,
    moment: Moment,
    detail: String,
    width: u8,
    depth: usize,
}

pub(crate) fn check_reads(checker: &Checker, unit: &mut Unit) {
    let program = unit.live.terms.program;
    for access in unit.accesses() {
        let in_file = access.address.as_constant().is_some_and(|addr| program.layout.region(Addr(addr)).is_some());
        used(checker, unit, &access.address, |_| true);
        match &access.value {
            Some(value) if access.is_write && in_file => used(checker, unit, value, |_| true),
            Some(value) if !access.is_write => read(checker, unit, access, value),
            _ => {}
        }
    }
    let constraints = unit.live.state.constraints.list.clone();
    let seen = std::mem::replace(&mut unit.data::<Watch>().uninitialized.constraints, constraints.len());
    // The C library looks ahead in strings, past the zero that it would stop at.
    let is_summary = unit.accesses().iter().any(|access| access.value.is_none());
    constraints.after(seen).filter(|_| !is_summary).for_each(|constraint| used(checker, unit, constraint, |_| true));
    let result = program.architecture.abi().members(program.convention.results).next();
    if let (Some((_, Some(ExitKind::Return))), Some(result), true) =
        (unit.left_by, result, unit.live.state.control.is_outermost())
    {
        let value = unit.register(result);
        used(checker, unit, &value, |read| read.depth == 0 && read.width <= 32);
    }
}

pub(crate) fn check_arguments(checker: &Checker, unit: &mut Unit) {
    let callee = unit.vertex.callee.as_ref().filter(|callee| callee.is_external);
    let program = unit.live.terms.program;
    let declared = callee.filter(|callee| callee.prototype.is_some() && !callee.effect.open_ended);
    let count = declared.map_or(0, |it| it.effect.argument_count(program.architecture.abi(), program.pointer / 8));
    for index in 0..count {
        let value = unit.argument(index);
        used(checker, unit, &value, |_| true);
    }
}

fn read(checker: &Checker, unit: &mut Unit, access: &Access, value: &Expr) {
    let (program, dictionary) = (unit.live.terms.program, unit.live.terms.dictionary);
    let (addr, depth) = (access.address.as_constant(), unit.live.state.control.frames.len());
    let is_in_stack = |addr| program.space.stack.contains(Addr(addr));
    // A `pop` may only make room.
    if access.moves_stack || !dictionary.traits(&access.address).private.is_some_and(is_in_stack) {
        return;
    }
    for (guard, case) in cases(dictionary, value) {
        let Some((word, start)) = unwritten(program, &case).filter(|(_, start)| addr.is_none_or(|addr| addr == *start))
        else {
            checker.note_safe(access.moment.site, KIND);
            continue;
        };
        let objects = stack::objects_near(unit, start);
        let variable =
            objects.iter().filter(|object| object.span.contains(Addr(start))).find_map(|object| object.variable);
        let what = variable.map_or("a variable".into(), |variable| format!("`{}`", variable.name));
        let detail = format!("it reads {what} before that has a value");
        let read = Read {
            word: word.clone(),
            bits: mask(value.width()) << if let Node::Extract { low, .. } = case.node() { low } else { 0 },
            guard,
            moment: access.moment.clone(),
            detail,
            width: value.width(),
            depth,
        };
        // What is read outside every variable is a fault of another kind.
        let is_stray = variable.is_none() && objects.iter().any(|object| object.variable.is_some()) && addr.is_none();
        let pending = &mut unit.data::<Watch>().uninitialized.reads;
        match variable {
            Some(variable) if !variable.is_aggregate && addr.is_some() => report(checker, unit, &read),
            _ if !is_stray
                && pending.len() < MOST_PENDING
                && (addr.is_some() || variable.is_some_and(|it| it.is_aggregate)) =>
            {
                pending.push(read)
            }
            _ => {}
        }
    }
}

/// If `value` is a part of the stack as it was at the start: that word, and the address of the part.
pub(crate) fn unwritten<'e>(program: &Program, value: &'e Expr) -> Option<(&'e Expr, u64)> {
    let (word, low) = if let Node::Extract { value, low } = value.node() { (value, low) } else { (value, 0) };
    let Node::Memory(address) = word.node() else { return None };
    let addr = address.as_constant().filter(|addr| (program.space.stack.start.0..program.space.top).contains(addr))?;
    // The byte order maps a distance in bits to one in memory just as it maps the other way.
    let count = (value.width() / 8).max(1);
    Some((word, addr + u64::from(program.byte_order().lowest_bit(low / 8, count, word.width() / 8) / 8)))
}

/// Reports the reads that `value` is computed from, of those that are `chosen`.
fn used(checker: &Checker, unit: &mut Unit, value: &Expr, chosen: impl Fn(&Read) -> bool) {
    if value.as_constant().is_some() || unit.data::<Watch>().uninitialized.reads.is_empty() {
        return;
    }
    let variables = unit.live.solver.used_bits(value);
    let is_used = |read: &mut Read| {
        chosen(read) && variables.iter().any(|(word, bits)| *word == read.word && bits & read.bits != 0)
    };
    let reads: Vec<Read> = unit.data::<Watch>().uninitialized.reads.extract_if(.., is_used).collect();
    reads.iter().for_each(|read| report(checker, unit, read));
}

fn report(checker: &Checker, unit: &mut Unit, read: &Read) {
    checker.report(unit, &read.moment, KIND, std::slice::from_ref(&read.guard), &read.detail);
}
