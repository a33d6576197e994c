//! Verifying patches. The processor is the oracle for counterexamples.

use std::process::Command;

use binq::paths::{Continuation, Equivalence, Mismatch};
use binq::{Addr, ErrorKind, Project, Span};

use crate::support::*;

const X86_64: &str = "cc -nostdlib -static";
const X86: &str = "cc -m32 -nostdlib -static";
const AARCH64: &str = "aarch64-linux-gnu-gcc -nostdlib -static";
/// Where the padding after `f` starts, and where it ends.
const DETOUR: u64 = 0x100;
const END: u64 = 0x200;

/// A project of `template`, a function with `@` for `old`, that is patched to have `new` there and `detour` in the
/// padding after it. The shorter of the two is filled with no-ops.
fn patched(compiler: &str, template: &str, [old, new, detour]: [&str; 3]) -> (Workshop, Project) {
    let (shop, is_arm) = (Workshop::new(), compiler.starts_with(AARCH64));
    let build = |name: &str, code: &str, size: u64, detour: &str| {
        let code = format!("site: {code}\nshort_end: .rept {}; nop; .endr\nback:", size / if is_arm { 4 } else { 1 });
        let (syntax, start, fill, ret) = match is_arm {
            true => ("", "brk 0", 0, "add x0, x0, 1; ret"),
            false => (".intel_syntax noprefix", "hlt", 0xcc, "lea eax, [edi + 1]; ret"),
        };
        let text = format!(
            "{syntax}\n.globl _start\n.type f, %function\n.type g, %function\n.type h, %function\n_start: {start}\n\
             g: {ret}\nh: {ret}\n.balign 16\nf: {}\n.org f + {DETOUR}, {fill}\ndetour: {detour}\n.org f + {END}, {fill}\n\
             .data\ncounter: .quad 0\n",
            template.replace('@', &code)
        );
        let mut words = compiler.split(' ');
        let source = shop.file("program.s", text);
        run(Command::new(words.next().unwrap()).args(words).arg(source).arg("-o").arg(shop.path(name)));
        symbols(&shop.path(name))
    };
    let sizes = [(old, ""), (new, detour)].map(|(code, detour)| build("probe", code, 0, detour));
    let sizes = sizes.map(|symbols| symbols["short_end"] - symbols["site"]);
    let size = sizes[0].max(sizes[1]);
    let symbols = build("old", old, size - sizes[0], "");
    build("new", new, size - sizes[1], detour);
    let (mut project, target) = (Project::open(shop.path("old")).unwrap(), Project::open(shop.path("new")).unwrap());
    for span in [Span::sized(Addr(symbols["detour"]), END - DETOUR), Span::sized(Addr(symbols["site"]), size)] {
        project.patch_bytes(span.start, &target.read(span).unwrap(), None).unwrap();
    }
    (shop, project)
}

/// `equivalent`, the reason for `unknown`, or what differs; for each block.
fn verdicts(project: &Project) -> String {
    let name = |mismatch: &Mismatch| match mismatch {
        Mismatch::Register { name, .. } => name.clone(),
        Mismatch::Memory { .. } => "memory".into(),
        _ => "control".into(),
    };
    let describe = |verdict| match verdict {
        Equivalence::Different(found) => found.mismatches.iter().map(name).collect::<Vec<_>>().join(" "),
        Equivalence::Unknown(reason) => format!("unknown: {reason}"),
        other => other.name().into(),
    };
    project.verify_last_patch().unwrap().into_iter().map(|it| describe(it.verdict)).collect::<Vec<_>>().join(", ")
}

#[track_caller]
fn check(compiler: &str, template: &str, old: &str, new: &str, expected: &str) {
    assert_eq!(verdicts(&patched(compiler, template, [old, new, ""]).1), expected, "{new} in {template}");
}

/// Replaces `old` by a jump to `new`, which jumps back.
#[track_caller]
fn check_detour(compiler: &str, template: &str, old: &str, new: &str, expected: &str) {
    let jump = if compiler.starts_with(AARCH64) { "b" } else { "jmp" };
    let code = [old, &format!("{jump} detour"), &format!("{new}; {jump} back")];
    assert_eq!(verdicts(&patched(compiler, template, code).1), expected, "{new} in {template}");
}

#[test]
fn registers_and_flags_count_only_where_they_are_live() {
    check(X86_64, "@; ret", "mov eax, 0", "xor eax, eax", "equivalent");
    check(X86_64, "cmp edi, 1; @; jmp 1f; 1: sete al; ret", "mov eax, 0", "xor eax, eax", "zf");
    check(X86_64, "@; ret", "nop", "inc r11", "equivalent");
    check(X86_64, "@; ret", "nop", "inc rbx", "rbx");
    check(X86_64, "@; jmp 1f; 1: xor ecx, ecx; mov eax, ecx; ret", "nop", "inc rcx", "equivalent");
    check(X86_64, "@; jmp 1f; 1: movzx eax, cl; ret", "nop", "mov ch, 1", "equivalent");
    check(X86_64, "@; jmp 1f; 1: movzx eax, cx; ret", "nop", "mov ch, 1", "rcx");
    check(X86_64, "@; ret", "nop", "movlhps xmm0, xmm1", "xmm0.1");
    check(X86_64, "@; ret", "nop", "cld", "equivalent");
    check(X86_64, "@; ret", "nop", "std", "df");
}

#[test]
fn a_register_that_a_caller_keeps_across_the_call_is_live() {
    let caller = "ret; .type caller, %function; caller: mov r10d, 1; call f; mov eax, r10d; ret";
    check(X86_64, &format!("@; {caller}"), "nop", "inc r10", "r10");
    check(X86_64, &format!("@; {caller}"), "nop", "inc r11", "equivalent");
    check(X86_64, "@; call g; mov eax, r10d; ret", "nop", "inc r10", "r10");
}

#[test]
fn the_stack_counts_down_to_the_red_zone_that_the_function_uses() {
    let (old, leaf) = ("mov rax, [rdi + 0x1000]", "mov [rsp - 8], rsi; jmp 1f; 1: @; add rax, [rsp - 8]; ret");
    let saving = format!("pushfq; inc r11; popfq; {old}");
    check_detour(X86_64, "jmp 1f; 1: @; jmp 2f; 2: ret", old, &saving, "equivalent");
    check_detour(X86_64, leaf, old, &format!("push rbx; pop rbx; {old}"), "memory");
    check_detour(X86_64, leaf, old, &format!("lea rsp, [rsp - 128]; {saving}; lea rsp, [rsp + 128]"), "equivalent");
    let framed = "push rbp; mov rbp, rsp; mov [rbp - 8], rsi; jmp 1f; 1: @; jmp 2f; 2: mov rax, [rbp - 8]; leave; ret";
    check_detour(X86_64, framed, old, &format!("push rbx; pop rbx; {old}"), "memory");
    check_detour(
        X86_64,
        "@; call g; add rsp, 0x108; ret",
        "sub rsp, 0x108",
        "push rbx; pop rbx; sub rsp, 0x108",
        "equivalent",
    );
    let aligning = "push rbp; mov rbp, rsp; and rsp, -16; push rax; pop rax; leave";
    check_detour(X86_64, "@; ret", old, &format!("{aligning}; {old}"), "equivalent");
}

#[test]
fn stack_that_the_block_gives_up_is_dead_from_then_on() {
    let (old, saving) = ("mov eax, [ebx + 0x1000]", "pushfd; popfd; mov eax, [ebx + 0x1000]");
    check_detour(X86, "add esp, 16; @; ret", old, saving, "equivalent");
    check_detour(X86, "add esp, 16; sub esp, 12; @; call g; ret", old, saving, "equivalent");
    check_detour(X86, "add esp, 16; @; ret", old, &format!("mov [esp + 4], ecx; {old}"), "memory");
    check_detour(
        X86,
        "@; call g; ret",
        "add esp, 16; sub esp, 12",
        "add esp, 16; pushfd; popfd; sub esp, 12",
        "equivalent",
    );
    check_detour(X86, "@; call g; ret", "add esp, 16; push 0x1000", "add esp, 16; push 0x1001", "memory");
    check_detour(X86, "leave; @; add eax, [counter]; ret", old, saving, "equivalent");
    check_detour(X86, "@; mov eax, [esp + ecx + 8]; ret", old, saving, "equivalent");
    check_detour(X86, "add esp, 16; @; fmul dword ptr [ebx]; fld dword ptr [esp]; ret", old, saving, "equivalent");
    check_detour(X86, "leave; @; ret", old, &format!("{saving}; inc eax"), "eax");
}

#[test]
fn pointers_may_alias() {
    check(X86_64, "@; ret", "mov [rdi], eax; mov [rdi + 4], ecx", "mov [rdi + 4], ecx; mov [rdi], eax", "equivalent");
    check(X86_64, "@; ret", "mov [rdi], al; mov [rsi], cl", "mov [rsi], cl; mov [rdi], al", "memory");
    check(X86_64, "@; ret", "mov eax, [rdi]; mov [rsi], ecx", "mov [rsi], ecx; mov eax, [rdi]", "rax");
    check(
        X86_64,
        "@; ret",
        "mov dword ptr [rdi], 0x20001",
        "mov word ptr [rdi], 1; mov word ptr [rdi + 2], 2",
        "equivalent",
    );
    let select = "cmp rdi, rsi; jne 1f; mov al, [rsi]; jmp back; 1: mov al, [rdi]";
    check_detour(X86_64, "@; ret", "mov al, [rdi]; nop; nop; nop", select, "equivalent");
    check(X86_64, "@; ret", "nop", "inc qword ptr [rip + counter]", "memory");
}

#[test]
fn calls_have_to_agree_and_may_move() {
    let template = "push rbx; @; add eax, ebx; pop rbx; ret";
    check_detour(X86_64, template, "call g", "call g", "equivalent");
    check_detour(X86_64, template, "call g; mov ebx, eax", "call g; mov ebx, eax", "equivalent");
    check_detour(X86_64, template, "call g; mov ebx, eax", "call g; lea ebx, [rax + 1]", "rbx");
    check_detour(X86_64, template, "call g", "inc edi; call g", "rdi");
    check_detour(X86_64, template, "call g", "inc esi; call g", "equivalent");
    check_detour(X86_64, template, "call rbx; nop; nop; nop", "inc esi; call rbx", "rsi");

    let (_shop, project) = patched(X86_64, template, ["call g", "call h", ""]);
    let [before, after] = ["g", "h"].map(|name| Continuation::Call(project.address_of(name).unwrap()));
    let Equivalence::Different(found) = &project.verify_last_patch().unwrap()[0].verdict else { panic!() };
    assert_eq!(found.mismatches, [Mismatch::Control { before, after }]);
}

#[test]
fn branches_are_followed_and_loops_of_the_original_need_no_bound() {
    let (template, old) = ("1: add eax, esi; @; ret", "sub edi, 1; jne 1b; inc eax");
    check_detour(X86_64, template, old, "sub edi, 1; je 2f; jmp 1b; 2: inc eax", "equivalent");
    check_detour(X86_64, template, old, "sub edi, 1; jg 1b; inc eax", "control");
    check_detour(X86_64, "@; ret", "mov eax, 12", "xor eax, eax; mov ecx, 4; 1: add eax, 3; loop 1b", "equivalent");
    let endless = "unknown: the code has a loop, or runs for more than 4096 instructions";
    check_detour(X86_64, "@; ret", "mov eax, 12", "1: xor eax, eax; je 1b", endless);
    let unbounded = "unknown: the code has a loop, or more than 24 branches in a row";
    check_detour(X86_64, "@; ret", "mov eax, 12", "1: loop 1b; mov eax, 12", unbounded);
    check(X86_64, "@; ret", "jmp rax", "jmp rcx", "control");
    check(X86_64, "@; ret", "nop", "ud2", "control");
}

#[test]
fn what_is_not_run_has_to_be_reached_in_the_same_state() {
    for old in ["mov ecx, 9; rep stosb", "mov eax, 39; syscall", "mov eax, 1; cpuid", "mov ecx, edi; div rcx"] {
        check_detour(X86_64, "@; ret", old, &format!("pushfq; popfq; {old}"), "equivalent");
    }
    check_detour(X86_64, "@; ret", "mov eax, 39; syscall", "mov eax, 40; syscall", "rax");
    let (_shop, mut project) = patched(X86_64, "@; ret", ["nop", "fsin", ""]);
    assert!(verdicts(&project).starts_with("unknown: the meaning of `fsin` at 0x"));
    project.patch_bytes(project.address_of("counter").unwrap(), &[1], None).unwrap();
    assert_eq!(verdicts(&project), "unknown: the patch changes data, or code that no function has");
    project.undo().and_then(|_| project.undo()).unwrap();
    assert_eq!(verdicts(&project), "");
    project.undo().unwrap();
    assert_eq!(project.verify_last_patch().unwrap_err().kind(), ErrorKind::Refused);
}

#[test]
fn x86() {
    check(X86, "@; ret", "mov eax, 0", "xor eax, eax", "equivalent");
    let template = "@; call g; add esp, 4; ret";
    check_detour(X86, template, "push 0x1000", "pushfd; pushad; inc esi; popad; popfd; push 0x1000", "equivalent");
    check_detour(X86, template, "push 0x1000", "push 0x1001", "memory");
    let template = "push ebx; @; mov eax, ebx; pop ebx; ret; thunk: mov ebx, [esp]; ret";
    check_detour(X86, template, "call thunk", "call thunk", "ebx");
    check_detour(X86, template, "call thunk", "call thunk; 1: lea ebx, [ebx + back - 1b]", "equivalent");
}

#[test]
#[ignore = "needs aarch64-linux-gnu-gcc"]
fn aarch64() {
    let template = "stp x29, x30, [sp, -16]!; cmp x0, 1; @; b 1f; 1: cset x0, eq; ldp x29, x30, [sp], 16; ret";
    check_detour(AARCH64, template, "adr x1, g", "adrp x1, g; add x1, x1, :lo12:g", "equivalent");
    check_detour(AARCH64, template, "nop", "stp x0, x1, [sp, -16]!; add x0, x0, 1; ldp x0, x1, [sp], 16", "equivalent");
    check_detour(AARCH64, template, "nop", "add x9, x9, 1", "equivalent");
    check_detour(AARCH64, template, "nop", "adds x9, x9, 1", "z");
    check_detour(AARCH64, template, "nop", "add x19, x19, 1", "x19");
    check_detour(AARCH64, template, "bl g", "bl g", "equivalent");
    check_detour(AARCH64, template, "cbz x2, g", "cbnz x2, 2f; b g; 2:", "equivalent");
    check_detour(AARCH64, template, "cbz x2, g", "cbnz w2, 2f; b g; 2:", "control");
}

#[test]
fn the_processor_agrees_with_each_verdict() {
    let cases = [
        ("lea rax, [rdi + rdi * 4]", "imul rax, rdi, 5", true),
        ("mov rax, rdi; xor rax, rsi", "mov rax, rdi; or rax, rsi; and rdi, rsi; sub rax, rdi", true),
        ("mov eax, edi; neg eax; cmovs eax, edi", "mov eax, edi; test eax, eax; jns 1f; neg eax; 1:", true),
        ("lea rax, [rdi + rsi]; shr rax, 1", "mov rax, rdi; add rax, rsi; rcr rax, 1", false),
        ("mov rax, rdi; sar rax, 1", "mov rax, rdi; shr rax, 63; add rax, rdi; sar rax, 1", false),
        ("mov rax, rdi", "imul eax, esi, 77; cmp eax, 0x12345; mov rax, rdi; jne 1f; not rax; 1:", false),
    ];
    let main = "#include <stdio.h>\n#include <stdlib.h>\nunsigned long f(unsigned long, unsigned long);\n\
        int main(int n, char **v) { printf(\"%lu\", f(strtoul(v[1], 0, 10), strtoul(v[2], 0, 10))); }";
    for (old, new, is_equivalent) in cases {
        let (shop, project) = patched(X86_64, "@; ret", [old, new, ""]);
        let results = |inputs: &[[u64; 2]]| {
            [old, new].map(|code| {
                let source = shop.file("f.s", format!(".intel_syntax noprefix\n.globl f\nf: {code}; ret\n"));
                run(Command::new("cc").arg(shop.file("main.c", main)).arg(source).arg("-o").arg(shop.path("native")));
                let result = |it: &[u64; 2]| run(Command::new(shop.path("native")).args(it.map(|it| it.to_string())));
                inputs.iter().map(|it| result(it).parse().unwrap()).collect::<Vec<u64>>()
            })
        };
        match project.verify_last_patch().unwrap().remove(0).verdict {
            Equivalence::Equivalent if is_equivalent => {
                let [before, after] = results(&[[0, 0], [7, 9], [1 << 31, 1], [u64::MAX, 1 << 63], [0xffff_fff0, 3]]);
                assert_eq!(before, after, "{new}");
            }
            Equivalence::Different(found) if !is_equivalent => {
                let input = |name| found.inputs.iter().find(|it| it.0 == name).map_or(0, |it| it.1);
                let [before, after] = results(&[[input("rdi"), input("rsi")]]).map(|results| results[0]);
                assert_eq!(found.mismatches, [Mismatch::Register { name: "rax".into(), before, after }], "{new}");
            }
            other => panic!("{new}: {other:?}"),
        }
    }
}

#[test]
fn every_block_of_a_compiled_program_equals_itself() {
    let shop = Workshop::new();
    let mut project = Project::open(shop.sample("-O2").0).unwrap();
    let text = &project.sql("SELECT addr, size FROM sections WHERE name = '.text'").unwrap().rows[0];
    let span = Span::sized(text[0].as_addr().unwrap(), text[1].as_addr().unwrap().0);
    project.patch_bytes(span.start, &project.read(span).unwrap(), None).unwrap();
    let verifications = project.verify_last_patch().unwrap();
    assert!(verifications.len() > 20);
    assert_eq!(verifications.iter().find(|it| it.verdict != Equivalence::Equivalent), None);
}

#[test]
fn the_command_prints_a_counterexample() {
    let (shop, _) = patched(X86_64, "@; ret", ["lea eax, [rdi + 1]", "nop", ""]);
    shop.stdout(&["analyze", "old"]);
    shop.stdout(&["patch", "old.binq", "--at", "f", "--bytes", "8d4702"]);
    let printed = shop.stdout(&["diff", "old.binq", "--verify"]);
    let lines: Vec<&str> = printed.lines().skip_while(|line| !line.starts_with("different: ")).collect();
    assert!(
        lines[0].ends_with(" (f)") && lines[1] == "  given rdi = 0" && lines[2] == "  rax was 1, now 2",
        "{printed}"
    );
}

#[test]
#[ignore = "needs a compiler for AArch64"]
fn memory_has_the_programs_byte_order() {
    let big_endian = format!("{AARCH64} -mbig-endian");
    for (old, for_little, for_big) in [
        ("str w1, [x2]; ldrb w0, [x2]", "str w1, [x2]; and w0, w1, 255", "str w1, [x2]; lsr w0, w1, 24"),
        ("ldr x0, [x2]; lsr x0, x0, 32", "ldr w0, [x2, 4]", "ldr w0, [x2]"),
        (
            "str x1, [x2]; and x3, x3, 7; ldrb w0, [x2, x3]",
            "str x1, [x2]; and x3, x3, 7; lsl x0, x3, 3; lsr x0, x1, x0; and x0, x0, 255",
            "str x1, [x2]; and x3, x3, 7; lsl x0, x3, 3; lsl x0, x1, x0; lsr x0, x0, 56",
        ),
    ] {
        for (compiler, right, wrong) in [(AARCH64, for_little, for_big), (&big_endian, for_big, for_little)] {
            check(compiler, "@; ret", old, right, "equivalent");
            check(compiler, "@; ret", old, wrong, "x0");
        }
    }
}
