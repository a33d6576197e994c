//! `<string.h>`, but for copying and filling memory.

use super::buffers::{Text, arguments, fill, first, fits, longest, position, scan, write_text};
use super::{Model, heap};
use crate::paths::calls::call::Call;
use crate::paths::expressions::bits::truth;
use crate::paths::expressions::space::Area;
use crate::paths::program::library_data::lower;
use crate::semantics::{Expr, Value};

const LARGE_BUFFER: u64 = 256;

pub(super) const MODELS: &[(&str, Model)] = &[
    ("strlen", |call| length(call, None)),
    ("strnlen", |call| length(call, Some(1))),
    ("strcmp strcoll", |call| compare(call, None, true, Expr::clone)),
    ("strncmp", |call| compare(call, Some(2), true, Expr::clone)),
    ("strcasecmp", |call| compare(call, None, true, lower)),
    ("strncasecmp", |call| compare(call, Some(2), true, lower)),
    ("memcmp bcmp", |call| compare(call, Some(2), false, Expr::clone)),
    ("strchr index", |call| find(call, None)),
    ("memchr", |call| find(call, Some(2))),
    ("strrchr rindex", find_last),
    ("strstr", find_string),
    ("strspn", |call| _ = span(call, true)),
    ("strcspn", |call| _ = span(call, false)),
    ("strpbrk", |call| {
        let found = span(call, false);
        let is_end = call.read(&found, 8).is(0);
        call.returns(is_end.choose(&found.like(0), &found));
    }),
    ("strcpy", |call| _ = copy(call, false, None, None)),
    ("__strcpy_chk", |call| _ = copy(call, false, None, Some(2))),
    ("strcat", |call| _ = copy(call, true, None, None)),
    ("__strcat_chk", |call| _ = copy(call, true, None, Some(2))),
    ("strncat", |call| _ = copy(call, true, Some(2), None)),
    ("__strncat_chk", |call| _ = copy(call, true, Some(2), Some(3))),
    ("stpcpy", |call| {
        let end = copy(call, false, None, None);
        call.returns(end);
    }),
    ("strncpy", copy_padded),
    ("__strncpy_chk", |call| _ = fits(call, 2, 3).then(|| copy_padded(call))),
    ("strdup", |call| duplicate(call, None)),
    ("strndup", |call| duplicate(call, Some(1))),
];

/// The string at `address`, without its zero. `limit` is the argument that says how long it may be.
pub(super) fn string(call: &mut Call, address: &Expr, limit: Option<usize>) -> Text {
    string_up_to(call, address, limit, longest(call, address))
}

pub(super) fn string_up_to(call: &mut Call, address: &Expr, limit: Option<usize>, most: u64) -> Text {
    let (limit, mut bytes) = (limit.map(|index| call.argument(index)), Vec::new());
    let stops = scan(call, most, |call, index| {
        let is_past = past(&limit, index);
        if is_past.is_true() {
            is_past
        } else {
            is_past.or(&bytes.push_mut(call.read(&address.offset(index), 8)).is(0))
        }
    });
    bytes.truncate(stops.len() - 1);
    let length = position(call, &stops);
    let has_zero = limit.map_or(truth(true), |limit| length.below(&limit));
    call.backend.touch(address, &length.plus(&has_zero.resize(length.width())), false);
    Text { bytes, length }
}

/// The string at `address`, if it is a constant.
pub(super) fn constant_string(call: &mut Call, address: &Expr) -> Option<Vec<u8>> {
    let bytes = (0..1 << 16).map(|index| call.read(&address.offset(index), 8).as_constant().map(|byte| byte as u8));
    bytes.take_while(|byte| *byte != Some(0)).collect()
}

fn past(limit: &Option<Expr>, index: u64) -> Expr {
    limit.as_ref().map_or(truth(false), |limit| limit.exceeds(index).inverted())
}

fn length(call: &mut Call, limit: Option<usize>) {
    let address = call.argument(0);
    let text = string(call, &address, limit);
    call.returns(text.length);
}

/// Gives the difference of the first bytes that differ, as glibc does.
fn compare(call: &mut Call, limit: Option<usize>, ends_at_zero: bool, fold: fn(&Expr) -> Expr) {
    let (sides, limit, mut differences) = (arguments::<2>(call), limit.map(|index| call.argument(index)), Vec::new());
    let stops = scan(call, longest(call, &sides[0]), |call, index| {
        let (is_past, zero) = (past(&limit, index), Expr::constant(0, 9));
        if is_past.is_true() {
            differences.push(zero);
            return is_past;
        }
        let [a, b] = sides.each_ref().map(|side| fold(&call.read(&side.offset(index), 8)));
        differences.push(is_past.choose(&zero, &a.resize(9).minus(&b.resize(9))));
        let is_end = if b.as_constant().is_some() { b.is(0) } else { a.is(0) };
        is_past.or(&a.equals(&b).inverted()).or(&is_end.and(&truth(ends_at_zero)))
    });
    limit
        .iter()
        .filter(|_| !ends_at_zero)
        .for_each(|size| sides.iter().for_each(|side| call.backend.touch(side, size, false)));
    let difference = first(call, &stops, |index| differences[index].clone());
    call.returns(difference.sign_extend(32));
}

/// Without a limit, it looks in a string.
fn find(call: &mut Call, limit: Option<usize>) {
    let ([address, wanted], limit, mut hits) = (arguments(call), limit.map(|index| call.argument(index)), Vec::new());
    let stops = scan(call, longest(call, &address), |call, index| {
        let is_past = past(&limit, index);
        let byte = if is_past.is_true() { Expr::constant(0, 8) } else { call.read(&address.offset(index), 8) };
        let is_hit = hits.push_mut(byte.equals(&wanted.resize(8)).and(&is_past.inverted()));
        is_hit.or(&if limit.is_some() { is_past } else { byte.is(0) })
    });
    let (is_found, offset) = (first(call, &stops, |index| hits[index].clone()), position(call, &stops));
    call.returns(is_found.choose(&address.plus(&offset), &address.like(0)));
}

fn find_last(call: &mut Call) {
    let [address, wanted] = arguments(call);
    let (text, wanted) = (string(call, &address, None), wanted.resize(8));
    let (mut is_found, mut offset) = (truth(false), Expr::constant(0, 32));
    for (index, byte) in (0..).zip(&text.bytes) {
        let is_hit = byte.equals(&wanted).and(&text.length.exceeds(index));
        (is_found, offset) = (call.keep(is_found.or(&is_hit)), call.keep(is_hit.choose(&offset.like(index), &offset)));
    }
    let offset = wanted.is(0).choose(&text.length, &offset.resize(address.width()));
    call.returns(is_found.or(&wanted.is(0)).choose(&address.plus(&offset), &address.like(0)));
}

fn find_string(call: &mut Call) {
    let [address, needle] = arguments(call);
    let (text, needle) = (string(call, &address, None), string(call, &needle, None));
    let mut stops = Vec::new();
    for start in 0..=text.bytes.len() {
        let mut matches = text.length.exceeds(start as u64).or(&text.length.is(start as u64));
        for (index, wanted) in needle.bytes.iter().enumerate() {
            let is_same = text.bytes.get(start + index).map_or(truth(false), |byte| byte.equals(wanted));
            matches = call.keep(matches.and(&is_same.or(&needle.length.exceeds(index as u64).inverted())));
        }
        stops.push(matches);
    }
    let is_found = stops.iter().fold(truth(false), |any, stop| call.keep(any.or(stop)));
    let offset = position(call, &stops);
    call.returns(is_found.choose(&address.plus(&offset), &address.like(0)));
}

/// Returns how many bytes at the front are all in a set, or all not. Gives the address after them.
fn span(call: &mut Call, inside: bool) -> Expr {
    let [address, set] = arguments(call);
    let set = string(call, &set, None);
    let stops = scan(call, longest(call, &address), |call, index| {
        let byte = call.read(&address.offset(index), 8);
        let is_member =
            |any: Expr, (index, member)| call.keep(any.or(&byte.equals(member).and(&set.length.exceeds(index))));
        let is_member = (0..).zip(&set.bytes).fold(truth(false), is_member);
        byte.is(0).or(&if inside { is_member.inverted() } else { is_member })
    });
    let length = position(call, &stops);
    call.returns(length.clone());
    address.plus(&length)
}

/// `limit` and `room` are the arguments that bound the source and the destination. Gives the end of the copy.
fn copy(call: &mut Call, appends: bool, limit: Option<usize>, room: Option<usize>) -> Expr {
    let [to, from] = arguments(call);
    // A check has to see whether it can be longer than a buffer in the stack.
    let is_checked = !call.program().question.faults.is_empty()
        && call.program().space.area(to.base_and_offset().1) == Some(Area::Stack);
    let most = longest(call, &from).max(if is_checked { LARGE_BUFFER } else { 0 });
    let (text, kept) =
        (string_up_to(call, &from, limit, most), if appends { string(call, &to, None).length } else { to.like(0) });
    let total = kept.plus(&text.length);
    let overflows = room.map_or(truth(false), |room| total.below(&call.argument(room)).inverted());
    if call.decide(&overflows) {
        call.exits();
    } else {
        write_text(call, &to.plus(&kept), &text, &truth(true));
    }
    call.returns(to.clone());
    to.plus(&total)
}

fn copy_padded(call: &mut Call) {
    let [to, from, size] = arguments(call);
    let text = string(call, &from, Some(2));
    fill(call, &to, &Expr::constant(0, 8), &size);
    write_text(call, &to, &text, &truth(false));
    call.returns(to);
}

fn duplicate(call: &mut Call, limit: Option<usize>) {
    let from = call.argument(0);
    let text = string(call, &from, limit);
    if let Some(to) = heap::allocate(call, &text.length.offset(1), false) {
        write_text(call, &to, &text, &truth(true));
    }
}
