//! Code that follows no calling convention: thunks, hooks, outlined code, stack probes, and callees that pop.

use binq::Project;
use binq::paths::{InputValue, Search, Verdict};

use crate::recovery::check;
use crate::support::*;

const FRAMES: &str = "SELECT function, stack_delta, may_return FROM frames JOIN functions ON addr = function
                      WHERE function != addr_of('_start') ORDER BY function";

#[test]
fn a_return_is_known_by_where_it_goes() {
    check(
        "call popped; call thunked; call inline; call pushed; hlt
         popped: pop rcx; lfence; jmp rcx
         thunked: jmp thunk
         inline: call 2f; 1: pause; lfence; jmp 1b; 2: lea rsp, [rsp + 8]; ret
         pushed: mov eax, [rdi]; push rax; ret
         thunk: call 2f; 1: pause; lfence; jmp 1b; 2: lea rsp, [rsp + 8]; ret",
        FRAMES,
        &["popped 8 always", "thunked 8 always", "inline 8 always", "pushed 8 unknown", "thunk 8 always"],
    );
}

#[test]
fn a_table_is_found_behind_a_retpoline() {
    check(
        "call f; call thunk; hlt
         f: and edi, 1; mov rax, [table + 8 * rdi]; jmp thunk; a: ret; b: hlt
         thunk: call 2f; 1: pause; lfence; jmp 1b; 2: mov [rsp], rax; ret
         .section .rodata; table: .quad a, b",
        "SELECT src, dst FROM edges WHERE kind = 'table' ORDER BY dst",
        &["f a", "f b"],
    );
}

#[test]
fn a_shared_prologue_works_on_its_callers_frame() {
    check(
        "call f; hlt
         f: call enter; mov rbx, rdi; mov [rsp], rsi; mov rax, rbx; jmp leave_
         enter: pop rax; push rbx; sub rsp, 32; push rax; ret
         leave_: add rsp, 32; pop rbx; ret",
        "SELECT stack_delta, frame_size, argument_registers, calling_convention FROM frames WHERE function = addr_of('_start') + 6",
        &["8 40 rdi,rsi System V"],
    );
}

const GATE: &str = "#include <stdlib.h>
    #define KEEP __attribute__((noinline))
    KEEP int triple(int x) { return 3 * x; }
    int (*const table[])(int) = {triple, abs};
    KEEP int choose(int which, int x) { return table[which & 1](x) + 1; }
    KEEP void gate(int a, int b) { if (choose(0, a) == 31 && triple(b) == 12) exit(3); }
    int main(int argc, char **argv) { gate(atoi(argv[1]), atoi(argv[2])); }";

fn check_gate(compiler: &str) {
    let shop = Workshop::new();
    shop.file("gate.c", GATE);
    shell(&shop, &format!("{compiler} -O2 -w gate.c -o gate"));
    let project = Project::open(shop.path("gate")).unwrap();
    let search = Search::from(project.address_of("gate").unwrap()).to(project.address_of("exit").unwrap());
    let answer = project.search(&search).unwrap();
    assert_eq!(answer.verdict, Verdict::Feasible, "{compiler}: {answer:?}");
    let argument = |name| match answer.paths[0].input(name) {
        Some(InputValue::Number(number)) => *number as u32,
        other => panic!("{compiler}: {name} is {other:?}"),
    };
    assert_eq!([argument("arg0"), argument("arg1")], [10, 4], "{compiler}");
    let sql = "SELECT may_return != 'never', argument_registers FROM frames JOIN functions ON addr = function WHERE name = 'triple'";
    assert_eq!(lines(&project, sql), ["1 rdi"], "{compiler}");
}

#[test]
#[ignore = "needs gcc, clang and gold"]
fn hardening_and_profiling_change_no_answer() {
    for compiler in [
        "gcc -mindirect-branch=thunk -mfunction-return=thunk",
        "gcc -mindirect-branch=thunk-inline -mfunction-return=thunk-inline",
        "gcc -c -mindirect-branch=thunk-extern -mfunction-return=thunk-extern -mindirect-branch-register",
        "gcc -pg",
        "gcc -pg -mfentry",
        "gcc -fsplit-stack -fuse-ld=gold",
        "clang -mretpoline",
        "clang -mlvi-cfi",
        "clang -mcmodel=large -fPIE -pie",
    ] {
        check_gate(compiler);
    }
}

#[test]
#[ignore = "needs gcc and gold"]
fn a_split_stack_prologue_adds_nothing_to_the_frame() {
    let shop = Workshop::new();
    shop.file("line.c", "char *gets(char *); int main(void) { char line[3000]; return !gets(line); }");
    shell(&shop, "gcc -O2 -fsplit-stack -fstack-usage -c line.c; gcc -fsplit-stack -fuse-ld=gold line.o -o line");
    let usage: u64 = shell(&shop, "cut -f 2 line.su").trim().parse().unwrap();
    let project = Project::open(shop.path("line")).unwrap();
    assert_eq!(numbers(&project, "SELECT frame_size FROM frames WHERE function = addr_of('main')"), [usage - 8].into());
}

#[test]
#[ignore = "needs clang and a cross compiler"]
fn outlined_code_gives_the_frames_that_plain_code_does() {
    let shop = Workshop::new();
    let frames = |flags: &str| {
        let lua = lua_sources().display().to_string();
        let files = ["ltablib.c", "lstrlib.c", "lauxlib.c", "liolib.c"].map(|file| format!("{lua}/{file}")).join(" ");
        shell(&shop, &format!("clang --target=aarch64-linux-gnu -Oz {flags} -w -shared -fPIC {files} -o lua.so"));
        let project = Project::open(shop.path("lua.so")).unwrap();
        let own = "JOIN functions ON addr = function WHERE name NOT LIKE 'OUTLINED%'";
        let rows =
            lines(&project, &format!("SELECT name, stack_delta, calling_convention FROM frames {own} ORDER BY name"));
        let reads = lines(&project, &format!("SELECT name, register FROM uninitialized_reads {own} ORDER BY name"));
        (rows, reads, lines(&project, "SELECT name FROM functions WHERE name LIKE 'OUTLINED%'").len())
    };
    let (outlined, plain) = (frames(""), frames("-mno-outline"));
    assert!(outlined.2 > 20 && plain.2 == 0 && plain.0.len() > 100);
    assert_eq!((outlined.0, outlined.1), (plain.0, plain.1));
}

const POPPING: &str = "#define STD __attribute__((stdcall))
    struct pair { int a, b, c; };
    IMPORT STD int Stranger(int, int, int), MessageBeep(int);
    IMPORT int plain(int, int);
    IMPORT struct pair make(int);
    EXPORT int imports(int a, int b) { Stranger(a, 1, 2); plain(a, 3); MessageBeep(a); return Stranger(4, 5, 6) + b; }
    EXPORT int pointers(STD int (*f)(int, int), int (*g)(int), int c) { while (f(1, 2)) g(3); return c; }
    EXPORT int spilled(int a, int b) {
        volatile int first = a, second = b;
        Stranger(first, second, 1); Stranger(second, first, 2); Stranger(first, 3, second);
        return first + second;
    }
    EXPORT int hidden(int a, int b) { return make(a).c + b; }
    EXPORT int large(int a, int b) { volatile char buffer[9000]; buffer[a] = 1; return buffer[b]; }";

/// What the compilers' runtime does, written another way: it lowers its caller's stack pointer by `eax`.
const PROBE: &str = ".intel_syntax noprefix; .globl __chkstk; __chkstk: pop edx
    1: cmp eax, 4096; jbe 2f; sub esp, 4096; or dword ptr [esp], 0; sub eax, 4096; jmp 1b
    2: sub esp, eax; push edx; ret";

#[test]
#[ignore = "needs clang, lld and cross compilers"]
fn what_a_callee_pops_is_read_from_its_caller() {
    let shop = Workshop::new();
    shop.file("popping.c", POPPING);
    shop.file("probe.s", PROBE);
    shop.file("runtime.def", "LIBRARY user32.dll\nEXPORTS\nStranger@12\nMessageBeep@4\nplain\nmake");
    shell(&shop, "llvm-dlltool -m i386 -k -d runtime.def -l runtime.lib");
    let windows = "'-DIMPORT=__declspec(dllimport)' '-DEXPORT=__declspec(dllexport)' -fomit-frame-pointer -w";
    for build in [
        "i686-linux-gnu-gcc -O1 -DIMPORT= -DEXPORT= -shared -fPIC popping.c -o popping".to_owned(),
        "clang --target=i686-linux-gnu -O2 -DIMPORT= -DEXPORT= -shared -fPIC popping.c -o popping".to_owned(),
        format!(
            "i686-w64-mingw32-gcc -O2 {windows} -shared popping.c runtime.lib -o popping.dll; mv popping.dll popping"
        ),
        format!(
            "clang --target=i686-pc-windows-msvc -O2 {windows} -c popping.c probe.s
             lld-link /dll /noentry /safeseh:no popping.o probe.o runtime.lib /out:popping"
        ),
    ] {
        shell(&shop, &build);
        let project = Project::open(shop.path("popping")).unwrap();
        let sql =
            "SELECT name, stack_delta, stack_arguments, frame_size BETWEEN 9000 AND 9100 FROM frames JOIN functions
                   ON addr = function WHERE name IN ('imports', 'pointers', 'hidden', 'large') ORDER BY name";
        let locals = "SELECT count(*) FROM stack_variables WHERE function = addr_of('spilled') AND read AND NOT written AND offset < 0";
        assert_eq!(lines(&project, locals), ["0"], "{build}");
        assert_eq!(
            lines(&project, sql),
            ["hidden 4 8 0", "imports 4 8 0", "large 4 8 1", "pointers 4 12 0"],
            "{build}"
        );
    }
}

#[test]
#[ignore = "needs a cross compiler"]
fn a_register_that_a_hook_keeps_is_live_across_it() {
    let shop = Workshop::new();
    let source = "__thread long count;
        long f(long a) { register long held __asm__(\"x11\") = a;
                         __asm__ volatile(\".globl spot; spot: nop\" : \"+r\"(held));
                         count++;
                         __asm__ volatile(\"\" : \"+r\"(held) : : \"memory\");
                         return held; }";
    shop.file("hook.c", source);
    shell(&shop, "aarch64-linux-gnu-gcc -O1 -fPIC -shared hook.c -o hook");
    let verdict = |register: &str| {
        shop.stdout(&["analyze", "hook", "-o", &format!("{register}.binq")]);
        let assembly = format!("mov {register}, 5");
        let said = shop.binq(&[
            "patch",
            &format!("{register}.binq"),
            "--at",
            "spot",
            "--replace",
            "0",
            "--asm",
            &assembly,
            "--verify",
        ]);
        String::from_utf8([said.stdout, said.stderr].concat()).unwrap()
    };
    for (register, expected) in [("x11", "different"), ("x1", "equivalent")] {
        let said = verdict(register);
        assert!(said.lines().any(|line| line.starts_with(expected)), "{said}");
    }
}
