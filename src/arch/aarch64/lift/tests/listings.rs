//! The shapes that analyses rely on, and the instructions that qemu cannot check.

use super::lifted;
use crate::Addr;
use crate::arch::aarch64::registers::DICTIONARY;
use crate::arch::aarch64::word::Word;
use crate::ir::Op;
use crate::semantics::{Interpreter, Layout, MemoryState, RegisterState, Symbolic};

/// `expected` has the steps with semicolons between them.
#[track_caller]
fn check(word: u32, expected: &str) {
    let text = lifted(Word(word), Addr(0x1000)).display(&DICTIONARY).to_string();
    assert_eq!(text.trim_end().replace('\n', "; "), expected);
}

/// Checks the registers that an unknown instruction clobbers, and the number of bytes.
#[track_caller]
fn check_clobbers(word: u32, registers: &str, bytes: u32) {
    let code = lifted(Word(word), Addr(0x1000));
    let name = |op: &Op| if let Op::Set(register, _) = op { DICTIONARY.name(*register) } else { None };
    let size = |op: &Op| if let Op::Store { value, .. } = op { u32::from(code.width(*value) / 8) } else { 0 };
    assert_eq!(code.ops()[0], Op::Unknown);
    assert_eq!(code.ops().iter().filter_map(name).collect::<Vec<_>>().join(" "), registers);
    assert_eq!(code.ops().iter().map(size).sum::<u32>(), bytes);
}

/// The condition under which `b.cond` jumps after `compare`.
fn condition(compare: u32, condition: u32) -> String {
    let (mut domain, mut registers) = (Symbolic::new(), RegisterState::new(&DICTIONARY));
    let (mut interpreter, mut memory) = (Interpreter::new(), MemoryState::new(Layout::new(64), ()));
    let mut run =
        |word| interpreter.run(&lifted(Word(word), Addr(0)), &mut domain, &mut registers, &mut memory).clone();
    run(compare);
    run(0x5400_0040 | condition).exits[0].condition.as_ref().unwrap().display(&DICTIONARY).to_string()
}

#[test]
fn aliases_lift_to_what_they_say() {
    check(0x2a01_03e0, "t0:32 = w1; t1:64 = zero_extend(t0); x0 = t1"); // mov w0, w1
    check(0x9100_03fd, "t0:64 = sp; x29 = t0"); // mov x29, sp
    check(0xd37d_f020, "t0:64 = x1; t1:64 = shift_left(t0, 3); x0 = t1"); // lsl x0, x1, #3
    check(0x9340_7c20, "t0:64 = x1; t1:32 = t0[0..32]; t2:64 = sign_extend(t1); x0 = t2"); // sxtw x0, w1
    check(0xb000_0000, "x0 = 0x2000"); // adrp x0, 0x2000
    check(0xd53b_d040, "t0:64 = tpidr_el0; x0 = t0"); // mrs x0, tpidr_el0
    check(0x9400_0002, "x30 = 0x1004; call 0x1008"); // bl 0x1008
    check(0x5400_0050, "t0:1 = z; jump 0x1008 if t0"); // bc.eq 0x1008
}

#[test]
fn flags_simplify_to_comparisons() {
    let (compare, compare_negative) = (0xeb01_001f, 0xb100_141f); // cmp x0, x1; cmn x0, #5
    let expected = [(0, "x0 == x1"), (3, "x0 <u x1"), (8, "x1 <u x0"), (11, "x0 <s x1"), (12, "x1 <s x0")];
    for (code, text) in expected {
        assert_eq!(condition(compare, code), text);
    }
    assert_eq!(condition(compare_negative, 11), "x0 <s 0xfffffffffffffffb");
}

#[test]
fn authentication_leaves_pointers_as_they_are() {
    for word in [0xd503_233f, 0xd503_23bf, 0xdac1_0020, 0xdac1_43e0] {
        check(word, ""); // paciasp; autiasp; pacia x0, x1; xpaci x0
    }
    check(0xd65f_0bff, "t0:64 = x30; return to t0"); // retaa
    check(0xd71f_0822, "t0:64 = x1; jump t0"); // braa x1, x2
    check(0xd63f_0bdf, "t0:64 = x30; x30 = 0x1004; call t0"); // blraaz x30
    let load = "t0:64 = x1; t1:64 = add(t0, 0xfffffffffffffff8); t2:64 = [t1]; x0 = t2; x1 = t1";
    check(0xf87f_fc20, load); // ldraa x0, [x1, #-8]!
}

#[test]
fn unknown_instructions_clobber_no_more_than_they_write() {
    check_clobbers(0x4e28_4820, "v0.0 v0.1", 0); // aese v0.16b, v1.16b
    check_clobbers(0x1ee1_2000, "n z c v", 0); // fcmp h0, h1
    check_clobbers(0x1e7e_0020, "n z c v x0", 0); // fjcvtzs w0, d1
    check_clobbers(0xd53b_e040, "x0", 0); // mrs x0, cntvct_el0
    check_clobbers(0xd50b_7420, "", 64); // dc zva, x0
    check_clobbers(0xd9e0_4c40, "x2", 32); // stz2g x0, [x2, #64]!
    check_clobbers(0x2518_e3e0, "", 0); // ptrue p0.b
    check_clobbers(0xa420_e01f, "v31.0 v31.1 v0.0 v0.1", 0); // ld2b {z31.b, z0.b}, p0/z, [x0]
}
