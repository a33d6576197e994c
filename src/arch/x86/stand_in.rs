//! The assembly text that has a snippet stand in for an x86 function.

use super::X86;
use crate::arch::glue::{CType, Replacement, ScalarKind};

/// The general registers that a callee may change, those of results first. 32-bit code has the first three.
const VOLATILE: [&str; 9] = ["ax", "dx", "cx", "si", "di", "8", "9", "10", "11"];
/// Holds those, the vector registers, and 32 bytes that a callee of Microsoft's convention may use.
const FRAME_SIZE: usize = 384;
/// More bytes of arguments than this are copied in a loop.
const MOST_UNROLLED: u64 = 128;
/// What the widest vector on the stack is aligned to.
const ALIGNMENT: u64 = 64;

pub(super) fn text(mode: &X86, replacement: &Replacement) -> String {
    let Replacement { calls, signature, popped, .. } = replacement;
    let (prefix, suffix, word, vector_count) = mode.by_mode(('r', 'q', 8, 16), ('e', 'l', 4, 8));
    let (frame, top, counter) = (format!("%{prefix}bp"), format!("%{prefix}sp"), format!("%{prefix}cx"));
    let volatile = &VOLATILE[..mode.by_mode(VOLATILE.len(), 3)];
    let general_places = (1..).zip(volatile).map(|(index, name)| ("mov", format!("%{prefix}{name}"), 8 * index));
    let vector_places = (0..vector_count).map(|index| ("movups", format!("%xmm{index}"), 96 + 16 * index));
    let saved = general_places.clone().chain(vector_places.clone());
    let save: String = saved.map(|(verb, register, depth)| format!("{verb} {register}, -{depth}({frame})\n")).collect();
    let (general, vectors) =
        if mode.bitness == 64 { long_results(replacement) } else { protected_results(&signature.result) };
    let kept = general_places.skip(general).chain(vector_places.skip(vectors));
    let restore: String =
        kept.map(|(verb, register, depth)| format!("{verb} -{depth}({frame}), {register}\n")).collect();

    // Microsoft's convention has four registers for arguments, one of which may point at the result.
    let size =
        if mode.bitness == 64 && signature.fits_in_registers(3, word) { 0 } else { signature.most_on_stack(word) };
    let copy = match size {
        0..=MOST_UNROLLED => {
            (1..=size / word).rev().map(|index| format!("push{suffix} {}({frame})\n", word + word * index)).collect()
        }
        _ => format!(
            "mov ${size}, {counter}; 1: push{suffix} {word}({frame},{counter}); sub ${word}, {counter}; jnz 1b
             mov -24({frame}), {counter}\n"
        ),
    };
    let (padding, exit) =
        (size.next_multiple_of(ALIGNMENT) - size, if *popped > 0 { format!("ret ${popped}") } else { "ret".into() });
    format!(
        "push {frame}; mov {top}, {frame}; sub ${FRAME_SIZE}, {top}; and $-{ALIGNMENT}, {top}; sub ${padding}, {top}
         {save}{copy}{calls}{restore}leave; {exit}\n"
    )
}

/// How many general registers and how many vector registers hold the result, by the classes of the System V psABI.
fn long_results(replacement: &Replacement) -> (usize, usize) {
    let CType { size, is_aggregate, scalars } = &replacement.signature.result;
    let is_misaligned = scalars.iter().any(|scalar| !scalar.offset.is_multiple_of(scalar.size));
    match scalars[..] {
        [only] if !is_aggregate && only.size <= 8 => {
            if only.kind == ScalarKind::Integer {
                (1, 0)
            } else {
                (0, 1)
            }
        }
        [only] if !is_aggregate && only.kind == ScalarKind::Vector => (0, 1),
        // In Microsoft's convention `rax` has any other result or points at it, but for an integer of 128 bits.
        _ if *size > 0 && (replacement.has_convention)("ms_abi") => match scalars[..] {
            [only] if !is_aggregate && only.kind == ScalarKind::Integer => (0, 1),
            _ => (1, 0),
        },
        [only] if only.kind == ScalarKind::Vector => (0, 1),
        // It comes back in memory, and `rax` points at it.
        _ if *size > 16 || is_misaligned => (1, 0),
        _ => {
            let has = |start: u64, is_integer: bool| {
                let mut overlapping = scalars.iter().filter(|it| it.offset < start + 8 && start < it.offset + it.size);
                overlapping.any(|it| (it.kind == ScalarKind::Integer) == is_integer)
            };
            let general = [0, 8].into_iter().filter(|start| has(*start, true)).count();
            let vectors = [0, 8].into_iter().filter(|start| !has(*start, true) && has(*start, false)).count();
            (general, if scalars.iter().any(|it| it.size == 16) { vectors.min(1) } else { vectors })
        }
    }
}

/// The same for i386, where a structure comes back in memory that `eax` points at.
fn protected_results(result: &CType) -> (usize, usize) {
    match result.scalars[..] {
        _ if result.is_aggregate => (1, 0),
        [] => (0, 0),
        // A number is on the x87 stack, but in `xmm0` under the conventions for local functions.
        [only] if only.kind == ScalarKind::Vector || only.kind == ScalarKind::Float && only.size <= 12 => (0, 1),
        _ => (if result.size == 8 { 2 } else { 1 }, 0),
    }
}
