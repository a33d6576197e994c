//! The shapes that analyses rely on, which a comparison of results cannot see.

use std::collections::BTreeSet;

use super::{decode, lifted};
use crate::arch::x86::registers::Registers;
use crate::ir::{Code, Op};

fn lift(bitness: u32, hex: &str) -> Code {
    lifted(bitness, &decode(bitness, &hex::decode(hex).unwrap(), 0x1000))
}

/// `expected` has the steps with semicolons between them.
#[track_caller]
fn check(bitness: u32, hex: &str, expected: &str) {
    let text = lift(bitness, hex).display(Registers::of(bitness).dictionary()).to_string();
    let expected: Vec<_> = expected.split(';').map(str::trim).filter(|step| !step.is_empty()).collect();
    assert_eq!(text.lines().collect::<Vec<_>>(), expected);
}

/// Checks the cells that a 64-bit instruction reads and writes.
#[track_caller]
fn check_cells(hex: &str, read: &str, written: &str) {
    let (code, names) = (lift(64, hex), Registers::of(64).dictionary());
    let list = |cell: fn(&Op) -> Option<usize>| {
        let cells: BTreeSet<_> = code.ops().iter().filter_map(cell).collect();
        cells.into_iter().map(|cell| names.name(names.cells()[cell]).unwrap()).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(list(|op| if let Op::Get(register) = op { Some(register.cell()) } else { None }), read);
    assert_eq!(list(|op| if let Op::Set(register, _) = op { Some(register.cell()) } else { None }), written);
}

#[test]
fn a_write_of_32_bits_sets_the_whole_register() {
    check(64, "89d8", "t0:32 = ebx; t1:64 = zero_extend(t0); rax = t1"); // mov eax, ebx
    check(32, "89d8", "t0:32 = ebx; eax = t0");
    check(64, "88dc", "t0:8 = bl; ah = t0"); // mov ah, bl
}

#[test]
fn the_program_counter_is_a_constant() {
    check(64, "488d0510000000", "rax = 0x1017"); // lea rax, [rip+0x10]
    check(64, "e8fb0f0000", "t0:64 = rsp; t1:64 = subtract(t0, 8); [t1] = 0x1005:64; rsp = t1; call 0x2000");
    check(32, "c20800", "t0:32 = esp; t1:32 = [t0]; t2:32 = add(t0, 0xc); esp = t2; return to t1");
}

#[test]
fn addresses_are_sums() {
    check(
        64,
        "ff24c500204000",
        "t0:64 = rax; t1:64 = multiply(t0, 8); t2:64 = add(t1, 0x402000); t3:64 = [t2]; jump t3",
    );
    check(64, "64488b042528000000", "t0:64 = fs_base; t1:64 = add(t0, 0x28); t2:64 = [t1]; rax = t2");
}

#[test]
fn a_comparison_gives_flags_that_are_comparisons() {
    check(
        64,
        "83ff05", // cmp edi, 5
        "t0:32 = edi; t1:32 = subtract(t0, 5); t2:1 = t1[31..32]; t3:1 = less(t0, 5); cf = t3;
         t4:1 = equal(t0, 5); zf = t4; sf = t2; t5:1 = signed_less(t0, 5); t6:1 = xor(t2, t5); of = t6;
         t7:8 = t1[0..8]; t8:8 = count_ones(t7); t9:1 = t8[0..1]; t10:1 = not(t9); pf = t10;
         t11:32 = xor(t0, 5); t12:32 = xor(t11, t1); t13:1 = t12[4..5]; af = t13",
    );
    check(64, "7710", "t0:1 = cf; t1:1 = zf; t2:1 = or(t0, t1); t3:1 = not(t2); jump 0x1012 if t3"); // ja
}

#[test]
fn a_repeated_instruction_jumps_to_itself() {
    check(
        64,
        "f3aa", // rep stosb
        "t0:64 = rcx; t1:1 = equal(t0, 0); jump 0x1002 if t1; t2:64 = rdi; t3:8 = al; [t2] = t3;
         t4:1 = df; t5:64 = select(t4, 0xffffffffffffffff, 1); t6:64 = rdi; t7:64 = add(t6, t5); rdi = t7;
         t8:64 = rcx; t9:64 = subtract(t8, 1); rcx = t9; t10:1 = equal(t9, 0); t11:1 = not(t10); jump 0x1000 if t11",
    );
}

#[test]
fn idioms_do_not_read_their_register() {
    check_cells("31c0", "", "rax cf pf af zf sf of"); // xor eax, eax
    check_cells("4829c9", "", "rcx cf pf af zf sf of"); // sub rcx, rcx
    check_cells("83c8ff", "", "rax cf pf af zf sf of"); // or eax, -1
    check_cells("19c0", "cf", "rax cf pf af zf sf of"); // sbb eax, eax
    check_cells("660fefc9", "", "xmm1.0 xmm1.1"); // pxor xmm1, xmm1
    check_cells("660f76c0", "", "xmm0.0 xmm0.1"); // pcmpeqd xmm0, xmm0
    check_cells("c5fc46c8", "", "k1"); // kxnorw k1, k0, k0
    let zmm0 = "xmm0.0 xmm0.1 ymm0.2 ymm0.3 zmm0.4 zmm0.5 zmm0.6 zmm0.7";
    check_cells("62f37d4825c0ff", "", zmm0); // vpternlogd zmm0, zmm0, zmm0, 0xff
}

#[test]
fn only_the_lanes_in_use_are_read() {
    check_cells("f2480f2ac7", "rdi", "xmm0.0"); // cvtsi2sd xmm0, rdi
    check_cells("660f6cc1", "xmm0.0 xmm1.0", "xmm0.0 xmm0.1"); // punpcklqdq xmm0, xmm1
    check_cells("c1e003", "rax", "rax cf pf af zf sf of"); // shl eax, 3
    check(64, "f30f10c1", "t0:32 = xmm1.0[0..32]; xmm0.0[0..32] = t0"); // movss xmm0, xmm1
}

#[test]
fn system_calls_and_traps() {
    check(64, "0f05", "system_call; t0:64 = undefined; rax = t0; t1:64 = undefined; r11 = t1; rcx = 0x1002");
    check(32, "cd80", "system_call; t0:32 = undefined; eax = t0");
    check(64, "cc", "trap breakpoint");
    for undecodable in ["", "06", "48", "e800"] {
        check(64, undecodable, "trap illegal");
    }
    let division = lift(64, "f7f1").display(Registers::of(64).dictionary()).to_string();
    let traps: Vec<_> = division.lines().filter(|step| step.starts_with("trap")).collect();
    assert_eq!(traps, ["trap divide_by_zero if t3", "trap divide_overflow if t6"]);
}

#[test]
fn an_unknown_instruction_clobbers_no_more_than_it_writes() {
    check_cells("0fa2", "", "rax rcx rdx rbx"); // cpuid
    check_cells("660f38dcc1", "", "xmm0.0 xmm0.1"); // aesenc xmm0, xmm1
    check_cells("0fc7f0", "", "rax cf pf af zf sf of"); // rdrand eax
    check_cells("d9fe", "", "c0 c1 c2 c3 st0.0 st0.1"); // fsin
    check(64, "8c18", "unknown; t0:64 = rax; t1:16 = undefined; [t0] = t1"); // mov [rax], ds
    check(32, "ff28", "unknown; t0:32 = undefined; jump t0"); // jmp far [eax]
}

#[test]
fn the_dictionary_names_overlapping_parts() {
    let place = |bitness, name| {
        let register = Registers::of(bitness).dictionary().find(name)?;
        Some((register.cell(), register.offset(), register.width()))
    };
    assert_eq!(
        ["rax", "eax", "ax", "al", "ah"].map(|name| place(64, name).unwrap()),
        [(0, 0, 64), (0, 0, 32), (0, 0, 16), (0, 0, 8), (0, 8, 8)]
    );
    assert_eq!(place(64, "r15d"), Some((15, 0, 32)));
    assert_eq!(place(64, "zmm3.1"), place(64, "xmm3.1"));
    assert_eq!(["rax", "sil", "r8d", "xmm8.0", "xmm0.2"].map(|name| place(32, name)), [None; 5]);
}
