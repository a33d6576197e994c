//! The state at a place, in each domain.

use binq::Project;

use crate::support::*;

/// The value of `name` before the instruction labelled `here`.
fn value(assembly: &str, domain: &str, inputs: &str, name: &str) -> String {
    let shop = Workshop::new();
    let project = Project::open(shop.assemble(assembly, "").0).unwrap();
    let rows =
        project.sql(&format!("SELECT value FROM state_at('here', '{domain}', '{inputs}') WHERE name = '{name}'"));
    rows.map_or_else(
        |error| error.to_string(),
        |rows| rows.rows.concat().first().map_or("absent".into(), ToString::to_string),
    )
}

const SUM: &str = "xor eax, eax; 1: add rax, rdi; dec rdi; jnz 1b; here: ret";

#[test]
fn known_inputs_run_loops_and_calls_in_every_domain() {
    for domain in ["concrete", "interval", "symbolic"] {
        assert_eq!(value(SUM, domain, "rdi=100", "rax"), "0x13ba");
        assert_eq!(value("call f; call f; here: ret; f: imul edi, edi; ret", domain, "arg0=-3", "rdi"), "0x51");
        assert_eq!(value("movzx eax, byte ptr [rdi + 1]; here: ret", domain, "rdi=\"a b\"", "rax"), "0x20");
    }
}

#[test]
fn what_depends_on_an_unknown_is_unknown() {
    assert_eq!(value(SUM, "concrete", "", "rax"), "?");
    assert_eq!(value("mov ebx, 7; mov ecx, 7; call puts@PLT; here: ret", "concrete", "", "rbx"), "0x7");
    assert_eq!(value("mov ebx, 7; mov ecx, 7; call puts@PLT; here: ret", "concrete", "", "rcx"), "?");
    assert!(value("test edi, edi; jz here; ret; here: ret", "concrete", "edi=1", "rax").contains("does not get to"));
}

#[test]
fn a_callee_changes_only_the_stack_that_it_can_reach() {
    let assembly = "sub rsp, 24; mov qword ptr [rsp], 1; mov qword ptr [rsp + 8], 2; lea rdi, [rsp + 8]; call gets@PLT
                    mov rax, [rsp]; mov rbx, [rsp + 8]; here: hlt";
    assert_eq!((&*value(assembly, "interval", "", "rax"), &*value(assembly, "interval", "", "rbx")), ("0x1", "?"));
}

#[test]
fn globals_have_their_first_values_only_in_the_concrete_domain() {
    let assembly = "mov eax, [rip + changes]; add eax, [rip + stays]; here: ret; .data; changes: .long 2; .section .rodata; stays: .long 3";
    assert_eq!(value(assembly, "concrete", "", "rax"), "0x5");
    assert_eq!(value(assembly, "interval", "", "rax"), "[0x0, 0xffffffff]");
    assert_eq!(value(assembly, "interval", "mem32[changes]=1..2", "rax"), "[0x4, 0x5]");
}

#[test]
fn branches_narrow_intervals() {
    assert_eq!(
        value("cmp edi, 9; ja 1f; mov eax, edi; shl rax, 2; here: 1: ret", "interval", "rax=0", "rax"),
        "[0x0, 0x24] step 4"
    );
    let counted = |place: [&str; 2]| {
        format!(
            "mov dword ptr [rsp - 4], 0; jmp 2f; 1: mov eax, [rsp - 4]; {} add dword ptr [rsp - 4], 1; 2: cmp dword ptr [rsp - 4], 99; jle 1b; {} ret",
            place[0], place[1]
        )
    };
    assert_eq!(value(&counted(["here:", ""]), "interval", "", "rax"), "[0x0, 0x63]");
    assert_eq!(
        value("xor eax, eax; here: add eax, 1; cmp eax, 50; jb here; ret", "interval", "", "rax"),
        "[0x0, 0x31]"
    );
    assert_eq!(
        value("xor eax, eax; here: add rax, 4; cmp rax, 40; jne here; ret", "interval", "", "rax"),
        "[0x0, 0x24] step 4"
    );
}

#[test]
fn symbolic_values_are_formulas_over_the_entry() {
    assert_eq!(
        value("lea rax, [rdi + rdi * 2 + 1]; push rax; here: hlt", "symbolic", "", "mem64[rsp - 0x8]"),
        "rdi * 3 + 1"
    );
    assert_eq!(
        value("mov rax, rdi; cmp rdi, rsi; jge here; mov rax, rsi; here: ret", "symbolic", "", "rax"),
        "(rdi <s rsi) ? rsi : rdi"
    );
    assert_eq!(value(&format!("lea rbx, [rsi + 1]; {SUM}"), "symbolic", "", "rbx"), "rsi + 1");
    assert_eq!(value(SUM, "symbolic", "", "rax"), "?");
}

/// Every concrete run has to lie inside the intervals for a range of inputs.
#[test]
fn intervals_hold_every_run_of_compiled_code() {
    let source = "int f(int n, int k) { int sum = 0; for (int i = 0; i < n; i++) sum += i > k ? i & 3 : 2; return sum < 9 ? sum : n - k; } int main() {}";
    for level in ["-O0", "-O1"] {
        let shop = Workshop::new();
        let project = Project::open(shop.build(&format!("cc {level}"), &shop.file("f.c", source)).0).unwrap();
        let mut compared = 0;
        for place in numbers(&project, "SELECT block FROM function_blocks WHERE function = addr_of('f')") {
            for (n, k) in [(0, 0), (1, 3), (5, 1), (12, 4), (7, 0)] {
                let sql = format!(
                    "SELECT c.name, c.number BETWEEN i.low AND i.high OR i.high < 0 FROM state_at({place}, 'concrete', 'edi={n} esi={k}') AS c
                     JOIN state_at({place}, 'interval', 'edi=0..12 esi=0..4') AS i USING (name) WHERE c.number NOTNULL AND i.low NOTNULL"
                );
                for row in project.sql(&sql).map(|result| result.rows).unwrap_or_default() {
                    assert_eq!(row[1].as_integer(), Some(1), "{level}: {} at {place:#x} for {n}, {k}", row[0]);
                    compared += 1;
                }
            }
        }
        assert!(compared > 100, "{compared}");
    }
}

#[test]
fn the_command_prints_registers_and_memory() {
    let shop = Workshop::new();
    shop.assemble("push rdi; lea eax, [rdi + 1]; here: hlt", "");
    let printed = shop.stdout(&["state", "full", "here", "--domain", "concrete", "--set", "rdi=5", "--format", "csv"]);
    assert!(
        printed.contains("\nrax,0x6,register,6,6,6\nrcx,?,register,,,\n") && printed.contains("],0x5,memory,5,5,5\n"),
        "{printed}"
    );
}
