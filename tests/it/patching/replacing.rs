//! Replacing functions of every calling convention. The oracle is the program built from the changed source.

use binq::patch::Call;

use super::*;

fn check_conventions(machine: Machine, compiler: &str, snippet_compiler: &[&str]) {
    let (shop, runner) = (Workshop::new(), machine.runner());
    let source = std::fs::read_to_string(program("conventions.c")).unwrap();
    shop.file("new.c", format!("#define MORE 2\n#define REPLACEMENT\n{source}"));
    shell(&shop, &format!("for it in 1 2; do {compiler} -w -O2 -DMORE=$it $P/conventions.c -o more$it; done"));
    let [before, expected] = ["more1", "more2"].map(|file| shell(&shop, &format!("{runner} ./{file}")));
    assert!(before.lines().count() == 17 && before.lines().zip(expected.lines()).all(|(old, new)| old != new));
    let mut project = analyze(&shop, &shop.path("more1"));
    let replace = |line: &str| {
        let name = line.split(' ').next().unwrap();
        let call = Call::new(shop.path("new.c"), name).compiler(snippet_compiler);
        Edit::replace_function(project.address_of(name).unwrap(), call)
    };
    let edits: Vec<Edit> = before.lines().map(replace).collect();
    for time in ["once", "twice"] {
        project.patch(&edits, &PatchOptions::default()).unwrap();
        assert_eq!(output(&shop, &project, &runner, ""), expected, "{compiler}, {time}");
    }
}

#[test]
fn on_x86_64() {
    check_conventions(X86_64, "cc", &[]);
}

#[test]
#[ignore = "needs qemu, clang, and compilers for x86 and AArch64"]
fn on_x86_and_aarch64() {
    check_conventions(X86_64, "cc", &["clang"]);
    check_conventions(X86, "i686-linux-gnu-gcc", &[]);
    check_conventions(X86, "i686-linux-gnu-gcc -no-pie -fno-pie -msse2 -mfpmath=sse", &[]);
    check_conventions(AARCH64, "aarch64-linux-gnu-gcc", &[]);
    check_conventions(AARCH64, "aarch64-linux-gnu-gcc", &["clang", "--target=aarch64-linux-gnu"]);
}

#[test]
#[ignore = "needs qemu and a compiler for x86"]
fn a_function_pops_what_it_did_or_the_patch_is_refused() {
    let shop = Workshop::new();
    shop.file(
        "host.c",
        "__attribute__((noipa, stdcall)) int pops(int a, int b) { return a + b; }
         __attribute__((noipa)) int leaves(int a, int b) { return a - b; }
         __attribute__((noipa)) int both(void) { return pops(2, 3) * 10 + leaves(5, 1); }
         int main(void) { printf(\"%d\", both()); }",
    );
    shop.file(
        "new.c",
        "int plain(int a, int b) { return a * b; }\n__attribute__((stdcall)) int popping(int a, int b) { return 0; }",
    );
    shell(&shop, "i686-linux-gnu-gcc -w -O2 host.c -o host");
    let mut project = analyze(&shop, &shop.path("host"));
    let [undeclared, mismatched] = [("pops", "plain"), ("leaves", "popping")]
        .map(|(old, new)| Edit::replace_function(project.address_of(old).unwrap(), Call::new(shop.path("new.c"), new)));
    let error = project.patch(&[mismatched], &PatchOptions::default()).unwrap_err().to_string();
    assert!(
        error.contains("`popping` takes 8 bytes of arguments off the stack") && error.ends_with("takes 0"),
        "{error}"
    );
    patch(&mut project, undeclared);
    assert_eq!(output(&shop, &project, &X86.runner(), ""), "64");

    // None of these has a `ret 8` of its own.
    shop.file(
        "outer.c",
        "__attribute__((stdcall)) int inner(int, int), pops(int, int);
        __attribute__((stdcall)) int pops(int a, int b) { return inner(a, b); }
        __attribute__((noipa)) int twice(void) { return pops(2, 3) * 10 + pops(1, 4); }
        int main(void) { printf(\"%d\", twice()); }",
    );
    shell(&shop, "i686-linux-gnu-gcc -w -O2 -fno-pie -Dpops=inner -Dmain=unused -c host.c");
    for build in [
        "-fno-inline -fno-ipa-ra host.o outer.c",
        "-mfunction-return=thunk host.c",
        "-mfunction-return=thunk-inline host.c",
    ] {
        shell(&shop, &format!("i686-linux-gnu-gcc -w -O2 -fno-pie -no-pie {build} -o host"));
        let mut project = analyze(&shop, &shop.path("host"));
        let edit = Edit::replace_function(project.address_of("pops").unwrap(), Call::new(shop.path("new.c"), "plain"));
        patch(&mut project, edit);
        assert_eq!(output(&shop, &project, &X86.runner(), ""), "64", "{build}");
    }
}

#[test]
#[ignore = "needs qemu, clang and lld"]
fn a_big_endian_program_takes_assembly_text_and_snippets() {
    let shop = Workshop::new();
    let compiler = "clang --target=aarch64_be-linux-gnu -O1 -w -nostdlib";
    shell(
        &shop,
        &format!("{compiler} -static -fuse-ld=lld $P/byte_order.c -o host; {compiler} -c $P/byte_order.c -o host.o"),
    );
    shop.file(
        "new.c",
        "static unsigned seen[2], *volatile place = seen;
         void note(unsigned *set, unsigned value, unsigned loaded) { place[0] = value; place[1] = loaded; *set = 9; }
         long noted(void) { return (long)seen[0] << 32 | seen[1]; }",
    );
    let mut project = analyze(&shop, &shop.path("host"));
    let [first, second] = ["f0", "f1"].map(|name| project.address_of(name).unwrap());
    let note = ["&w3", "w4", "dword [bytes+4]"].into_iter().fold(Call::new(shop.path("new.c"), "note"), Call::argument);
    patch(&mut project, Edit::insert(first, NewCode::assembly("mov x3, 0; ldr x4, =0x500000007")));
    patch(&mut project, Edit::insert(first, NewCode::call(note)));
    patch(&mut project, Edit::insert(first, NewCode::assembly("mov x0, x3; ret")));
    patch(&mut project, Edit::replace_function(second, Call::new(shop.path("new.c"), "noted")));
    assert_equals_fresh(&shop, &project, "big-endian");
    let printed = shell(&shop, "qemu-aarch64_be written | od -An -N16 -tx8 --endian=big");
    assert_eq!(printed.trim(), "0000000000000009 0000000705060708");

    // The relocations of an object go into instructions, which are little-endian all the same.
    let object = Project::open(shop.path("host.o")).unwrap();
    assert_eq!(
        lines(&object, "SELECT name FROM calls WHERE caller = addr_of('choose') ORDER BY name"),
        ["f0", "f1", "f2", "f3", "f4", "target"]
    );
}
