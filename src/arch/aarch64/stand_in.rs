//! The assembly text that has a snippet stand in for an AArch64 function.

use super::glue::constant;
use super::idioms::{PACIASP, PACIBSP};
use super::word::Word;
use crate::arch::glue::{CType, Replacement, Scalar, ScalarKind};

/// Holds the frame record, `x0` to `x18`, and the vector registers.
const FRAME_SIZE: usize = 176 + 32 * 16;

pub(super) fn text(Replacement { calls, signature, first_instruction, .. }: &Replacement) -> String {
    // The return address has been signed by now, and has to be authenticated again.
    let authenticate = match Word::first(first_instruction) {
        Some(PACIASP) => "hint 29\n",
        Some(PACIBSP) => "hint 31\n",
        _ => "",
    };
    let general_places = (0..19).map(|index| format!("x{index}, [x29, {}]\n", 16 + 8 * index));
    let vector_places = (0..32).map(|index| format!("q{index}, [x29, {}]\n", 176 + 16 * index));
    let save: String = general_places.clone().chain(vector_places.clone()).map(|it| format!("str {it}")).collect();
    let (general, vectors) = results(&signature.result);
    let restore: String =
        general_places.skip(general).chain(vector_places.skip(vectors)).map(|it| format!("ldr {it}")).collect();
    // A large structure is passed by its address.
    let by_address = signature.parameters.iter().filter(|it| it.size > CType::LARGEST_IN_REGISTERS);
    let size = signature.most_on_stack(8) - by_address.map(|it| it.size / 16 * 16 - 16).sum::<u64>();
    let copy = match signature.fits_in_registers(8, 8) {
        true => String::new(),
        false => format!(
            "{}add x10, x29, {FRAME_SIZE}; add x10, x10, x9
             1: ldp x11, x12, [x10, -16]!; stp x11, x12, [sp, -16]!; subs x9, x9, 16; b.ne 1b\n",
            constant("x9", size)
        ),
    };
    format!(
        "{authenticate}sub sp, sp, {FRAME_SIZE}; stp x29, x30, [sp]; mov x29, sp\n{save}{copy}{calls}{restore}\
         mov sp, x29; ldp x29, x30, [sp]; add sp, sp, {FRAME_SIZE}; ret\n"
    )
}

/// How many general registers and how many vector registers hold the result, by the rules of AAPCS64.
fn results(CType { size, scalars, .. }: &CType) -> (usize, usize) {
    let is_homogeneous = |first: &&Scalar| {
        let fills = (0..*size).step_by(first.size as usize).all(|offset| scalars.iter().any(|it| it.offset == offset));
        let are_alike = scalars.iter().all(|it| (it.kind, it.size) == (first.kind, first.size));
        first.kind != ScalarKind::Integer && first.size <= 16 && *size <= 4 * first.size && are_alike && fills
    };
    match scalars.first().filter(is_homogeneous) {
        Some(first) => (0, (size / first.size) as usize),
        None if *size <= 16 => (size.div_ceil(8) as usize, 0),
        // It comes back where `x8` points.
        None => (0, 0),
    }
}
