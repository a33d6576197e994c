//! The members of `std::string` that compare and search.

use super::super::strings::{self, Comparison};
use super::string::{self, Text};
use super::string_members::operand;
use super::{Call, Models, Outcome, Tracked};
use crate::ir::BinaryOp;
use crate::semantics::Domain;

const COMPARE: &str = "basic_string::compare";

pub(super) const MODELS: Models = &[
    ("_ZNK<string>7compareE{PKc,RKS4_}", |call| {
        let own = call.word().and_then(|this| string::whole(call, this))?;
        compare(call, &own)
    }),
    ("_ZNK<string>7compareE##{PKc,PKc#,RKS4_,RKS4_##}", |call| {
        let (this, range) = (call.word()?, [call.tracked_word()?, call.tracked_word()?]);
        let own = string::part(call, this, range, COMPARE)?;
        compare(call, &own)
    }),
    ("_ZNK<string>4findE{PKc#,PKc##,RKS4_#,c#}", |call| find(call, Wanted::Whole, false)),
    ("_ZNK<string>5rfindE{PKc#,PKc##,RKS4_#,c#}", |call| find(call, Wanted::Whole, true)),
    ("_ZNK<string>13find_first_ofE{PKc#,PKc##,RKS4_#,c#}", |call| find(call, Wanted::Member, false)),
    ("_ZNK<string>12find_last_ofE{PKc#,PKc##,RKS4_#,c#}", |call| find(call, Wanted::Member, true)),
    ("_ZNK<string>17find_first_not_ofE{PKc#,PKc##,RKS4_#,c#}", |call| find(call, Wanted::Other, false)),
    ("_ZNK<string>16find_last_not_ofE{PKc#,PKc##,RKS4_#,c#}", |call| find(call, Wanted::Other, true)),
];

/// What a search looks for, given some text.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Wanted {
    Whole,
    /// One of its bytes.
    Member,
    /// A byte that it lacks.
    Other,
}

fn compare(call: &mut Call, own: &Text) -> Outcome {
    let other = operand(call, COMPARE)?;
    // Once the lengths agree, a search can solve for each byte, however the program has changed the text.
    let is_as_long = call.terms.binary(BinaryOp::Equal, &own.length, &other.length);
    call.decide(is_as_long)?;
    if call.plan.is_traced {
        strings::wish_text(call, &own.bytes, &other.bytes);
        strings::wish_text(call, &other.bytes, &own.bytes);
    }
    let difference = strings::compare(call, [own.addr, other.addr], own.size().min(other.size()), Comparison::Memory)?;
    if difference.value() != 0 {
        return call.returns_tracked(difference);
    }
    // No simulated string is so long that this overflows.
    let excess = call.terms.binary(BinaryOp::Subtract, &own.length, &other.length);
    let excess = call.terms.resize(excess, 32);
    call.returns_tracked(excess)
}

fn find(call: &mut Call, wanted: Wanted, is_backward: bool) -> Outcome {
    let own = call.word().and_then(|this| string::whole(call, this))?.bytes;
    let (pattern, start) = pattern_and_start(call)?;
    let width = if wanted == Wanted::Whole { pattern.len() } else { 1 };
    let (places, start) = ((own.len() + 1).saturating_sub(width), usize::try_from(start).unwrap_or(usize::MAX));
    let mut places = if is_backward { 0..places.min(start.saturating_add(1)) } else { start..places };
    while let Some(place) = if is_backward { places.next_back() } else { places.next() } {
        call.spend(1 + pattern.len() as u64)?;
        let (op, first) = if wanted == Wanted::Whole { (BinaryOp::And, 1) } else { (BinaryOp::Or, 0) };
        let matches = pattern.iter().enumerate().fold(Tracked::new(first, 1), |so_far, (index, byte)| {
            let is_equal = call.terms.binary(BinaryOp::Equal, &own[place + index % width], byte);
            call.terms.binary(op, &so_far, &is_equal)
        });
        if call.decide(matches)? != (wanted == Wanted::Other) {
            // The place is the length of what comes before it.
            let position = if is_backward { call.word_of(place as u64) } else { call.length_of(&own[..place]) };
            return call.returns_tracked(position);
        }
    }
    if wanted != Wanted::Other {
        let part: Vec<u8> = pattern.iter().take(width).map(|byte| byte.value() as u8).collect();
        strings::wish_for_part(call, &own, &part);
    }
    call.returns(u64::MAX)
}

fn pattern_and_start(call: &mut Call) -> Outcome<(Vec<Tracked>, u64)> {
    let before_sizes = call.symbol.trim_end_matches(['m', 'j']);
    let is_counted = call.symbol.len() - before_sizes.len() == 2;
    let (first, start) = (call.tracked_word()?, call.tracked_word()?);
    let pattern = if before_sizes.ends_with("Ec") {
        vec![call.terms.resize(first, 8)]
    } else {
        match call.number(first)? {
            addr if is_counted => call.word().and_then(|size| call.load_bytes(addr, size))?,
            addr if before_sizes.ends_with("PKc") => call.string(addr)?,
            other => string::whole(call, other)?.bytes,
        }
    };
    Ok((pattern, call.current_size(start)?))
}
