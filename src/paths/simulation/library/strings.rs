//! Measuring, comparing, searching and splitting strings and memory.

use super::characters::lower;
use super::{Call, Models, Outcome, Simulation, Tracked};
use crate::ir::BinaryOp;
use crate::paths::simulation::inputs::{Change, FILLER, InputSpan};
use crate::paths::simulation::trace::feature;
use crate::paths::simulation::wishes;
use crate::semantics::Domain;

/// The longest text that a comparison proposes as an input.
const LONGEST_WISH: u64 = 256;

pub(super) const MODELS: Models = &[
    ("strlen", |call| {
        let text = call.text()?;
        let length = call.length_of(&text);
        call.returns_tracked(length)
    }),
    ("strnlen", |call| {
        let [addr, most] = call.words()?;
        let text = call.string_up_to(addr, most)?;
        let length = call.length_of(&text);
        call.returns_tracked(length)
    }),
    ("strcmp strcoll", |call| compare_arguments(call, false, Comparison::Strings)),
    ("strncmp", |call| compare_arguments(call, true, Comparison::Strings)),
    ("strcasecmp __strcasecmp", |call| compare_arguments(call, false, Comparison::EitherCase)),
    ("strncasecmp", |call| compare_arguments(call, true, Comparison::EitherCase)),
    ("memcmp bcmp __memcmpeq", |call| compare_arguments(call, true, Comparison::Memory)),
    ("strchr index", |call| find_in_string(call, false, false)),
    ("strchrnul", |call| find_in_string(call, false, true)),
    ("strrchr rindex", |call| find_in_string(call, true, false)),
    ("memchr", |call| {
        let (addr, wanted, size) = (call.word()?, call.tracked(8)?, call.word()?);
        find_in_memory(call, (0..size).map(|index| addr.wrapping_add(index)), wanted)
    }),
    ("rawmemchr __rawmemchr", |call| {
        let (addr, wanted) = (call.word()?, call.tracked(8)?);
        find_in_memory(call, addr..u64::MAX, wanted)
    }),
    ("memrchr", |call| {
        let (addr, wanted, size) = (call.word()?, call.tracked(8)?, call.word()?);
        find_in_memory(call, (0..size).rev().map(|index| addr.wrapping_add(index)), wanted)
    }),
    ("strstr strcasestr", |call| {
        let (addr, part) = (call.word()?, call.text()?);
        let text = call.string(addr)?;
        find_part(call, addr, &text, &part)
    }),
    ("memmem", |call| {
        let [addr, size, part, length] = call.words()?;
        let (text, part) = (call.load_bytes(addr, size)?, call.load_bytes(part, length)?);
        find_part(call, addr, &text, &part)
    }),
    ("strspn", |call| span_of_arguments(call, true).and_then(|(_, length)| call.returns_tracked(length))),
    ("strcspn", |call| span_of_arguments(call, false).and_then(|(_, length)| call.returns_tracked(length))),
    ("strpbrk", |call| {
        let (addr, length) = span_of_arguments(call, false)?;
        let is_end = call.load_number(addr + length.value(), 8)? == 0;
        call.returns(if is_end { 0 } else { addr + length.value() })
    }),
    ("strtok", |call| {
        let rest = call.variable("the rest for strtok", 8)?;
        let (addr, separators) = (call.word()?, call.text()?);
        next_token(call, addr, &separators, rest)
    }),
    ("strtok_r __strtok_r", |call| {
        let (addr, separators, rest) = (call.word()?, call.text()?, call.word()?);
        next_token(call, addr, &separators, rest)
    }),
    ("strsep", |call| {
        let (rest, separators) = (call.word()?, call.text()?);
        let start = call.load_word(rest)?;
        if start != 0 {
            let after = cut(call, start, &separators)?.unwrap_or(0);
            call.store_word(rest, after)?;
        }
        call.returns(start)
    }),
    ("basename", |call| {
        let addr = call.word()?;
        let slash = call.plain_string(addr)?.iter().rposition(|byte| *byte == b'/');
        call.returns(addr + slash.map_or(0, |slash| slash as u64 + 1))
    }),
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Comparison {
    Memory,
    Strings,
    EitherCase,
}

/// The difference of the first bytes that differ among up to `most`, in 32 bits.
pub(super) fn compare(simulation: &mut Simulation, sides: [u64; 2], most: u64, kind: Comparison) -> Outcome<Tracked> {
    for index in 0..most {
        let mut bytes = [simulation.load(sides[0] + index, 8)?, simulation.load(sides[1] + index, 8)?];
        if kind == Comparison::EitherCase {
            bytes = bytes.map(|byte| lower(&mut simulation.terms, byte));
        }
        let is_equal = simulation.terms.binary(BinaryOp::Equal, &bytes[0], &bytes[1]);
        if !simulation.decide(is_equal)? {
            wish_equal(simulation, sides, most, kind);
            let [first, second] = bytes.map(|byte| simulation.terms.resize(byte, 32));
            return Ok(simulation.terms.binary(BinaryOp::Subtract, &first, &second));
        } else if kind != Comparison::Memory && bytes[0].value() == 0 {
            break;
        }
        simulation.spend(1)?;
    }
    simulation.mark("equal");
    Ok(Tracked::new(0, 32))
}

/// Proposes inputs that make one side equal to the other.
pub(super) fn wish_text(simulation: &mut Simulation, text: &[Tracked], wanted: &[Tracked]) {
    let wanted: Vec<u8> = wanted.iter().map(|byte| byte.value() as u8).collect();
    // The program may have reversed its input.
    let changes = wishes::equal(&mut simulation.terms, text, &wanted).or_else(|| {
        let (text, wanted) = (Vec::from_iter(text.iter().copied().rev()), Vec::from_iter(wanted.iter().copied().rev()));
        wishes::equal(&mut simulation.terms, &text, &wanted)
    });
    if let Some(changes) = changes {
        simulation.trace.hint(feature((simulation.context, &wanted)), changes, simulation.distance);
    }
}

fn wish_equal(simulation: &mut Simulation, sides: [u64; 2], most: u64, kind: Comparison) {
    let most = most.min(LONGEST_WISH);
    let mut read = |addr| match kind {
        Comparison::Memory => simulation.load_bytes(addr, most).ok(),
        Comparison::Strings | Comparison::EitherCase => simulation.string_up_to(addr, most).ok(),
    };
    let (Some(first), Some(second)) = (read(sides[0]), read(sides[1])) else { return };
    if first.len() == second.len() && kind != Comparison::Memory {
        simulation.mark("equally long");
    }
    if simulation.plan.is_traced {
        wish_text(simulation, &first, &second);
        wish_text(simulation, &second, &first);
    }
}

fn compare_arguments(call: &mut Call, has_limit: bool, kind: Comparison) -> Outcome {
    let (sides, most) = (call.words()?, if has_limit { call.word()? } else { u64::MAX });
    let mut difference = compare(call, sides, most, kind)?;
    if call.plan.setting.compares_by_sign() {
        difference = Tracked::new((difference.value() as i32).signum() as u64, 32);
    }
    call.returns_tracked(difference)
}

/// Proposes that `text`, which lacks `part`, goes on with it. A newline stays at the end.
pub(super) fn wish_for_part(simulation: &mut Simulation, text: &[Tracked], part: &[u8]) {
    let text = if text.len() > 1 && text[text.len() - 1].is_newline() { &text[..text.len() - 1] } else { text };
    if let Some((source, last)) = text.last().and_then(|last| simulation.terms.origin(*last)) {
        let end = InputSpan { source: source.clone(), range: last + 1..last + 1 };
        simulation.suggest(part, Change::Replace(end, [part, &[FILLER]].concat()));
    }
}

/// `gives_end` says that it returns the end of the string, and not null, if the byte is not there.
fn find_in_string(call: &mut Call, is_backward: bool, gives_end: bool) -> Outcome {
    let (addr, wanted) = (call.word()?, call.tracked(8)?);
    let mut text = call.string(addr)?;
    let length = text.len();
    text.push(Tracked::byte(0));
    for step in 0..=length {
        let index = if is_backward { length - step } else { step };
        let is_it = call.terms.binary(BinaryOp::Equal, &text[index], &wanted);
        if call.decide(is_it)? {
            return call.returns(addr + index as u64);
        }
    }
    wish_for_part(call, &text[..length], &[wanted.value() as u8]);
    call.returns(if gives_end { addr + length as u64 } else { 0 })
}

fn find_in_memory(call: &mut Call, places: impl Iterator<Item = u64>, wanted: Tracked) -> Outcome {
    let mut last = None;
    for addr in places {
        call.spend(1)?;
        let byte = *last.insert(call.load(addr, 8)?);
        let is_it = call.terms.binary(BinaryOp::Equal, &byte, &wanted);
        if call.decide(is_it)? {
            return call.returns(addr);
        }
    }
    wish_for_part(call, last.as_slice(), &[wanted.value() as u8]);
    call.returns(0)
}

fn find_part(call: &mut Call, addr: u64, text: &[Tracked], part: &[Tracked]) -> Outcome {
    let [mut whole, mut wanted] = [call.plain(text)?, call.plain(part)?];
    if call.symbol.contains("case") {
        [&mut whole, &mut wanted].into_iter().for_each(|side| side.make_ascii_lowercase());
    }
    let found = memchr::memmem::find(&whole, &wanted);
    call.mark(found.is_some());
    if found.is_none() {
        wish_for_part(call, text, &wanted);
        wish_text(call, part, text);
    }
    call.returns(found.map_or(0, |offset| addr + offset as u64))
}

/// The bytes at the front of the string at `addr` that are all in `set`, or all not.
fn span(simulation: &mut Simulation, addr: u64, set: &[Tracked], is_inside: bool) -> Outcome<Vec<Tracked>> {
    let mut text = simulation.string(addr)?;
    for index in 0..text.len() {
        let is_member = set.iter().fold(Tracked::new(0, 1), |any, member| {
            let is_it = simulation.terms.binary(BinaryOp::Equal, &text[index], member);
            simulation.terms.binary(BinaryOp::Or, &any, &is_it)
        });
        if simulation.decide(is_member)? != is_inside {
            text.truncate(index);
            return Ok(text);
        }
    }
    if let Some(separator) = set.first().filter(|_| !is_inside) {
        wish_for_part(simulation, &text, &[separator.value() as u8]);
    }
    Ok(text)
}

/// Gives the string and the length of the span.
fn span_of_arguments(call: &mut Call, is_inside: bool) -> Outcome<(u64, Tracked)> {
    let (addr, set) = (call.word()?, call.text()?);
    let text = span(call, addr, &set, is_inside)?;
    Ok((addr, call.length_of(&text)))
}

/// Ends the string at `start` at its first separator. Gives the address after that, if there is one.
fn cut(call: &mut Call, start: u64, separators: &[Tracked]) -> Outcome<Option<u64>> {
    let end = start + span(call, start, separators, false)?.len() as u64;
    if call.load_number(end, 8)? == 0 { Ok(None) } else { call.store(end, Tracked::byte(0)).map(|()| Some(end + 1)) }
}

/// `rest` is where the address of the rest of the string is kept.
fn next_token(call: &mut Call, addr: u64, separators: &[Tracked], rest: u64) -> Outcome {
    let addr = if addr == 0 { call.load_word(rest)? } else { addr };
    let start = addr + span(call, addr, separators, true)?.len() as u64;
    let length = call.string(start)?.len() as u64;
    let after = cut(call, start, separators)?.unwrap_or(start + length);
    call.store_word(rest, after)?;
    call.mark(length == 0);
    call.returns(if length == 0 { 0 } else { start })
}
