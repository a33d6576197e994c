//! Runs of bytes whose length may be unknown, and the functions that copy, fill and compare them.

use super::Model;
use crate::paths::answer::LimitKind;
use crate::paths::calls::call::Call;
use crate::paths::expressions::bits::truth;
use crate::semantics::{Expr, Value};

/// The most bytes that are copied or filled, if their number is a constant and if it is not.
const LONGEST: (u64, u64) = (4 << 20, 1024);

pub(super) const MODELS: &[(&str, Model)] = &[
    ("memcpy memmove", |call| _ = copy_arguments(call)),
    ("__memcpy_chk __memmove_chk", |call| _ = fits(call, 2, 3).then(|| copy_arguments(call))),
    ("mempcpy", |call| {
        let end = copy_arguments(call);
        call.returns(end);
    }),
    ("memset", set),
    ("__memset_chk", |call| _ = fits(call, 2, 3).then(|| set(call))),
    ("bzero explicit_bzero", |call| {
        let [to, size] = arguments(call);
        fill(call, &to, &Expr::constant(0, 8), &size);
    }),
];

/// Some bytes, of which the first `length` count.
pub(super) struct Text {
    pub bytes: Vec<Expr>,
    pub length: Expr,
}

pub(super) fn arguments<const N: usize>(call: &mut Call) -> [Expr; N] {
    std::array::from_fn(|index| call.argument(index))
}

/// Whether the size that a fortified function is given fits the room that it is told of. If not, it aborts.
pub(super) fn fits(call: &mut Call, size: usize, room: usize) -> bool {
    let overflows = call.argument(room).below(&call.argument(size));
    let overflows = call.decide(&overflows);
    if overflows {
        call.exits();
    }
    !overflows
}

/// The most that `size` can be. The path goes on only with those sizes that are modelled.
pub(super) fn bounded(call: &mut Call, size: &Expr) -> u64 {
    let cap = if size.as_constant().is_some() { LONGEST.0 } else { LONGEST.1 };
    let most = call.backend.maximum(size, cap);
    if most == cap {
        call.backend.restrict(&size.exceeds(cap).inverted(), LimitKind::Address);
    }
    if call.backend.is_over() { 0 } else { most }
}

pub(super) fn write_if(call: &mut Call, condition: &Expr, address: &Expr, value: &Expr) {
    if condition.is_true() {
        call.write(address, value.clone());
    } else if !condition.is_false() {
        let old = call.read(address, value.width());
        call.write(address, condition.choose(value, &old));
    }
}

/// Stores `text`, and a zero after it if it `is_ended`.
pub(super) fn write_text(call: &mut Call, to: &Expr, text: &Text, is_ended: &Expr) {
    let length = call.keep(text.length.clone());
    let size = length.resize(call.pointer_width()).plus(&is_ended.resize(call.pointer_width()));
    call.backend.touch(to, &size, true);
    let most = call.backend.maximum(&length, text.bytes.len() as u64);
    for (index, byte) in (0..=most).zip(text.bytes.iter().chain([&Expr::constant(0, 8)])) {
        let is_text = length.exceeds(index);
        let value = is_text.choose(byte, &byte.like(0));
        write_if(call, &is_text.or(&length.is(index).and(is_ended)), &to.offset(index), &value);
    }
}

/// How many unknown bytes the string at `address` may have.
pub(super) fn longest(call: &Call, address: &Expr) -> u64 {
    let question = call.program().question;
    if call.backend.is_own(address) { question.longest_string() } else { question.limits.string_length.into() }
}

/// Goes along a string of up to `most` unknown bytes until `step` says that it stops, and gives for each byte whether it
/// does so if it gets there.
pub(super) fn scan(call: &mut Call, most: u64, mut step: impl FnMut(&mut Call, u64) -> Expr) -> Vec<Expr> {
    let (mut stops, mut any, mut unknown) = (Vec::new(), truth(false), 0);
    while !stops.last().is_some_and(Expr::is_true) {
        let stop = step(call, stops.len() as u64);
        unknown += u64::from(stop.as_constant().is_none());
        any = call.keep(any.or(&stop));
        let is_last = unknown > most || stops.len() as u64 > LONGEST.0 || call.backend.is_over();
        if is_last {
            call.backend.restrict(&any, LimitKind::StringLength);
        }
        stops.push(if is_last { truth(true) } else { stop });
    }
    stops
}

/// The value for the first of `stops` that holds. The last always does.
pub(super) fn first(call: &mut Call, stops: &[Expr], value: impl Fn(usize) -> Expr) -> Expr {
    let earlier = stops.iter().enumerate().rev().skip(1).filter(|(_, stop)| !stop.is_false());
    earlier.fold(value(stops.len() - 1), |later, (index, stop)| call.keep(stop.choose(&value(index), &later)))
}

/// The index of the first of `stops` that holds, as wide as a pointer.
pub(super) fn position(call: &mut Call, stops: &[Expr]) -> Expr {
    let width = (stops.len().ilog2() + 1) as u8;
    first(call, stops, |index| Expr::constant(index as u64, width)).resize(call.pointer_width())
}

pub(super) fn copy(call: &mut Call, to: &Expr, from: &Expr, size: &Expr) {
    call.backend.touch(from, size, false);
    call.backend.touch(to, size, true);
    let pieces = pieces(bounded(call, size), size);
    let values: Vec<Expr> = pieces.iter().map(|(offset, width)| call.read(&from.offset(*offset), *width)).collect();
    for ((offset, _), value) in pieces.iter().zip(&values) {
        write_if(call, &size.exceeds(*offset), &to.offset(*offset), value);
    }
}

pub(super) fn fill(call: &mut Call, to: &Expr, byte: &Expr, size: &Expr) {
    call.backend.touch(to, size, true);
    let word = (1..8).fold(byte.clone(), |low, _| Expr::concat(byte, &low));
    for (offset, width) in pieces(bounded(call, size), size) {
        write_if(call, &size.exceeds(offset), &to.offset(offset), &word.extract(0, width));
    }
}

/// The offsets and widths in which `most` bytes are moved: words, if all of them are.
fn pieces(most: u64, size: &Expr) -> Vec<(u64, u8)> {
    let (word, is_whole) = (u64::from(size.width() / 8), size.as_constant().is_some());
    let whole = if is_whole { most - most % word } else { 0 };
    (0..whole).step_by(word as usize).map(|at| (at, size.width())).chain((whole..most).map(|at| (at, 8))).collect()
}

/// Gives the end of the copy.
fn copy_arguments(call: &mut Call) -> Expr {
    let [to, from, size] = arguments(call);
    copy(call, &to, &from, &size);
    call.returns(to.clone());
    to.plus(&size)
}

fn set(call: &mut Call) {
    let [to, byte, size] = arguments(call);
    fill(call, &to, &byte.resize(8), &size);
    call.returns(to);
}
