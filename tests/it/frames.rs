//! Frames, conventions and the arguments of calls, against the source of compiled functions.

use binq::{Project, Query};

use crate::recovery::check;
use crate::support::*;

fn build(shop: &Workshop, compiler: &str) -> Project {
    Project::open(shop.build(&format!("{compiler} -U_FORTIFY_SOURCE -fno-builtin"), &program("frames.c")).0).unwrap()
}

fn frame(project: &Project, function: &str, columns: &str) -> String {
    lines(project, &format!("SELECT {columns} FROM frames WHERE function = addr_of('{function}')")).remove(0)
}

/// The functions that a query's column `site` lies in, each with another column.
fn sites(project: &Project, query: &str, column: &str) -> Vec<String> {
    let source = Query::named(query).unwrap().source().replace(":all", "0");
    lines(
        project,
        &format!("SELECT label(function_at(site)), {column} FROM ({})", source.trim_end().trim_end_matches(';')),
    )
}

/// What holds on every architecture. `registers` are those of the first arguments.
fn check_common(compiler: &str, delta: i64, convention: &str, registers: &[&str], word: usize) -> (Workshop, Project) {
    let shop = Workshop::new();
    let project = build(&shop, compiler);
    for (function, count) in
        [("none", 0), ("three", 3), ("passes_on", 3), ("ten", 10), ("overflows", 1), ("huge", 0), ("varies", 1)]
    {
        let in_registers = registers.len().min(count);
        let expected =
            format!("{delta} {convention} {} {}", registers[..in_registers].join(","), (count - in_registers) * word);
        let columns = "stack_delta, calling_convention, argument_registers, stack_arguments";
        assert_eq!(frame(&project, function, columns), expected, "{compiler}: {function}");
    }
    assert_eq!(frame(&project, "huge", "frame_size BETWEEN 100000 AND 100200"), "1", "{compiler}");
    assert_eq!(frame(&project, "varies", "frame_size IS NULL"), "1", "{compiler}");
    let buffer = "SELECT v.size BETWEEN 256 AND 280 FROM call_arguments AS a JOIN stack_variables AS v ON function = caller AND offset = value
                  WHERE name = 'strcpy' AND position = 0 AND a.kind = 'stack'";
    assert_eq!(lines(&project, buffer), ["1"], "{compiler}");
    let printed = "SELECT kind, coalesce(text, value, origin) FROM call_arguments
                   WHERE site = (SELECT site FROM call_arguments WHERE text LIKE '%has%') ORDER BY position";
    assert_eq!(lines(&project, printed), ["string %s has %d", "unknown arg0", "constant 1234"], "{compiler}");
    assert_eq!(sites(&project, "format-strings", "origin"), ["unsafe arg0", "unsafe_by_wrapper arg0"], "{compiler}");
    assert_eq!(sites(&project, "risky-calls", "name"), ["overflows strcpy", "safe system"], "{compiler}");
    assert_eq!(sites(&project, "syscalls", "name"), ["safe getpid"], "{compiler}");
    let mut uninitialized = sites(&project, "uninitialized-registers", "register");
    uninitialized.retain(|row| !row.starts_with("_start") && !row.starts_with("custom"));
    assert_eq!(uninitialized, [""; 0], "{compiler}");
    (shop, project)
}

fn check_x86_64(compiler: &str) {
    let (_shop, project) = check_common(compiler, 8, "System V", &["rdi", "rsi", "rdx", "rcx", "r8", "r9"], 8);
    assert_eq!(frame(&project, "mixed", "argument_registers"), "rdi,xmm0,xmm1", "{compiler}");
    assert_eq!(
        frame(&project, "microsoft", "calling_convention, argument_registers"),
        "Microsoft x64 rcx,rdx,r8",
        "{compiler}"
    );
    assert_eq!(frame(&project, "say", "variadic, argument_registers"), "1 rdi", "{compiler}");
    assert_eq!(frame(&project, "none", "clobbered_registers"), "rax", "{compiler}");
}

#[test]
fn x86_64_by_the_system_compiler() {
    for flags in ["-O0", "-O2 -fstack-clash-protection", "-Os -no-pie -fno-pie"] {
        check_x86_64(&format!("cc {flags}"));
    }
}

#[test]
#[ignore = "needs clang"]
fn x86_64_by_clang() {
    ["clang -O0", "clang -O2"].into_iter().for_each(check_x86_64);
}

#[test]
#[ignore = "needs a compiler for 32-bit x86"]
fn the_conventions_of_32_bit_x86() {
    for flags in ["-O0 -no-pie -fno-pie", "-O2 -no-pie -fno-pie", "-O2"] {
        let (_shop, project) = check_common(&format!("i686-linux-gnu-gcc {flags}"), 4, "cdecl", &[], 4);
        let expected = [
            ("standard", "12 stdcall"),
            ("fast", "8 fastcall"),
            ("member", "8 thiscall"),
            ("custom", "4 regparm"),
            ("calls_them", "4 cdecl"),
        ];
        for (function, expected) in expected {
            assert_eq!(frame(&project, function, "stack_delta, calling_convention"), expected, "{flags}: {function}");
        }
    }
}

#[test]
#[ignore = "needs a compiler for AArch64"]
fn aarch64() {
    for flags in ["-O0", "-O2"] {
        let registers = ["x0", "x1", "x2", "x3", "x4", "x5", "x6", "x7"];
        let (_shop, project) = check_common(&format!("aarch64-linux-gnu-gcc {flags}"), 0, "AAPCS64", &registers, 8);
        assert_eq!(frame(&project, "mixed", "argument_registers"), "x0,v0,v1");
    }
}

#[test]
fn a_stack_that_is_not_balanced_has_no_delta_or_no_convention() {
    check(
        "call f; call g; call h; hlt
         f: test edi, edi; jz 1f; push rax; 1: ret
         g: ret 16
         h: xor ebx, ebx; ret",
        "SELECT function, stack_delta, calling_convention, clobbered_registers FROM frames WHERE function != addr_of('_start')",
        &["f", "g 24", "h 8  rbx"],
    );
}

#[test]
fn registers_that_hold_nothing_are_found() {
    check(
        "call f; hlt
         f: push rbx; a: add eax, r11d; mov ecx, 1; call spares; add eax, ecx; call puts@PLT; b: add eax, ecx
         test edi, edi; jz 1f; mov r10d, 1; 1: c: add eax, r10d; pop rbx; ret
         spares: mov eax, 2; ret",
        "SELECT site, register, since, certain FROM uninitialized_reads WHERE register NOT IN ('rax', 'rdi') ORDER BY site",
        &["a r11 entry 1", "b rcx call 1", "c r10 call 0"],
    );
}

#[test]
fn system_calls_and_operands() {
    check(
        "mov ebx, 1; 1: mov eax, ebx; a: syscall; b: syscall; jmp 1b",
        "SELECT site, number, name FROM system_calls",
        &["a 1 write", "b"],
    );
    check(
        "add [rbx + rcx * 4 - 8], dx; lea rsi, [rip + datum]; push -1; jmp _start; .data; datum: .byte 0",
        "SELECT kind, size, access, register, index_register, scale, coalesce(hex_addr(target), value) FROM operands",
        &[
            "memory 2 modify rbx rcx 4 -8",
            "register 2 read dx",
            "register 8 write rsi",
            "memory  address    datum",
            "immediate      -1",
            "target      _start",
        ],
    );
}

#[test]
fn coverage_counts_what_is_not_lifted() {
    let shop = Workshop::new();
    shop.assemble("cpuid; inc eax; inc eax; ret", "");
    assert_eq!(
        shop.stdout(&["query", "full", "semantics-coverage", "--format", "csv"]).lines().last(),
        Some("4,3,1,75.0,cpuid 1")
    );
    assert!(shop.stdout(&["disasm", "full", "_start", "--ir"]).contains(" rax = t"));
}

#[test]
fn a_register_that_a_recursive_callee_spares_is_not_uninitialized() {
    let reads = |callee: &str, expected: &[&str]| {
        let assembly = format!("mov r10d, 1; call f; after: mov [rdi], r10d; hlt; f: {callee}; ret");
        crate::recovery::check(&assembly, "SELECT site, register FROM uninitialized_reads", expected);
    };
    reads("dec esi; jz 1f; call f; 1: nop", &[]);
    reads("mov r10d, esi", &["after r10"]);
}
