//! Snippets of C in binaries.

use binq::patch::Call;

use super::*;

fn call(name: &str, arguments: &[&str]) -> Call {
    arguments.iter().fold(Call::new(program("snippets.c"), name), |call, text| call.argument(text))
}

/// `first` and `second` are where `sum` finds its arguments.
fn check(machine: Machine, flags: &str, [first, second]: [&str; 2]) {
    let (shop, runner) = (Workshop::new(), machine.runner());
    let compiler = format!("{}-gcc -O3 -fno-builtin {flags}", machine.prefix);
    shell(&shop, &format!("{compiler} $P/snippet_host.c -o full"));
    let (mut project, before) = (analyze(&shop, &shop.path("full")), shell(&shop, &format!("{runner} ./full")));
    let (sum, mixed) = (project.address_of("sum").unwrap(), before.strip_prefix("7 ").unwrap());

    let sites = addresses(
        &project,
        "SELECT addr FROM instructions JOIN function_blocks USING (block) WHERE function = addr_of('mix')",
    );
    let edits: Vec<Edit> = sites.iter().map(|site| Edit::insert(*site, NewCode::call(call("churn", &[])))).collect();
    assert!(patch_all(&mut project, &edits).refused.len() * 20 < sites.len());
    assert_eq!(output(&shop, &project, &runner, ""), before, "{compiler}");
    assert_equals_fresh(&shop, &project, &compiler);
    let callees = lines(
        &project,
        "SELECT DISTINCT label(caller) FROM calls WHERE name IN ('churn', 'qsort', 'qsort.thunk') AND kind = 'call' ORDER BY 1",
    );
    assert_eq!(callees, ["churn", "main", "mix"], "{compiler}");
    assert_eq!(lines(&project, "SELECT name FROM functions WHERE name = 'compare'"), ["compare"], "{compiler}");
    project.undo().unwrap();

    // Each in a step of its own, and all with one `runs`.
    patch(&mut project, Edit::insert(sum, NewCode::call(call("tell", &["\"first\"", first]))));
    patch(&mut project, Edit::insert(sum, NewCode::call(call("set", &[&format!("&{second}"), "40"]))));
    patch(&mut project, Edit::insert(sum, NewCode::call(call("tell", &["\"secret\"", "dword [secret]"]))));
    patch(&mut project, Edit::insert(sum, NewCode::call(call("tell", &["\"site\"", "site - 2*3"]))));
    let told = format!("first 3 odd 11 42\nsecret 21 even 12 42\nsite {} odd 13 42\n43 {mixed}", sum.0 - 6);
    assert_eq!(output(&shop, &project, &runner, ""), told, "{compiler}");

    patch(&mut project, Edit::replace_function(sum, call("product", &[])));
    assert_eq!(output(&shop, &project, &runner, ""), format!("48 {mixed}"), "{compiler}");
}

#[test]
fn on_x86_64() {
    let vectors = if std::arch::is_x86_feature_detected!("avx2") { "-mavx2" } else { "" };
    for flags in [vectors, "-no-pie -fno-pie -fno-plt -fcf-protection"] {
        check(X86_64, flags, ["rdi", "rsi"]);
    }
}

#[test]
#[ignore = "needs qemu and compilers for x86 and AArch64"]
fn on_x86_and_aarch64() {
    check(X86, "", ["[esp+4]", "[esp+8]"]);
    check(X86, "-no-pie -fno-pie -msse2 -mfpmath=sse -fno-plt", ["[esp + 4]", "[esp+2*4]"]);
    check(AARCH64, "", ["x0", "x1"]);
    check(AARCH64, "-no-pie -fno-plt -mbranch-protection=standard", ["w0", "w1"]);
}

#[test]
fn in_a_static_program_and_a_library_with_a_file_that_changes() {
    let shop = Workshop::new();
    let head = "#include <stdio.h>\n#include <string.h>\n// Z\u{e4}hler\nint count = 5;\n";
    let one = "void one(const char *text) { fprintf(stdout, \"%zu %d\\n\", strlen(text), count++); }\n";
    let two = "void two(void) { fprintf(stdout, \"two %d\\n\", count++); }";
    shop.file("lib.c", "#include <stdio.h>\n#include <string.h>\nint greet(const char *text) { return fprintf(stdout, \"%zu\\n\", strlen(text)) < 0; }");
    shop.file("main.c", "int greet(const char *); int main(void) { return greet(\"abc\"); }");
    for (build, file) in [
        ("cc -static main.c lib.c -o run", "run"),
        ("cc -shared -fPIC lib.c -o libgreet.so; cc main.c -L. -lgreet -Wl,-rpath,. -o run", "libgreet.so"),
    ] {
        shell(&shop, build);
        shop.stdout(&["analyze", file, "-o", "p.binq", "--force"]);
        shop.file("s.c", format!("{head}{one}").chars().map(|c| c as u8).collect::<Vec<_>>());
        shop.stdout(&["patch", "p.binq", "--at", "greet", "--snippet", "s.c:one", "--arg", "rdi"]);
        let text = format!("\u{feff}{head}{one}{two}").replace('\n', "\r\n");
        shop.file("s.c", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
        shop.stdout(&["patch", "p.binq", "--at", "greet", "--replace", "0", "--snippet", "s.c:two", "--cc", "cc -O0"]);
        shop.stdout(&["write", "p.binq", "-o", "written", "--force"]);
        assert_eq!(shell(&shop, &format!("cp written {file}; ./run")), "3 5\ntwo 6\n3\n", "{build}");
    }
}

#[test]
fn what_cannot_be_linked_is_named_and_changes_nothing() {
    let shop = Workshop::new();
    drop(shop.sample_project());
    shop.file(
        "lacks.c",
        "int getpid(void), nowhere; extern int elsewhere; void f(void) { nowhere = getpid() + elsewhere; }",
    );
    shop.file("broken.c", "void f(void) {\n  return x;\n}");
    shop.file("fine.c", "void fine(long a) {}\nstatic void hidden(void) {}");
    let before = shop.snapshot();
    for (snippet, argument, expected) in [
        ("lacks.c:f", None, "lacks.c needs `getpid`, `elsewhere`, which the program lacks"),
        ("broken.c:f", None, "broken.c:2:10: 'x' undeclared"),
        ("fine.c:fien", Some("1"), "did you mean `fine`?"),
        ("fine.c:hidden", None, "must not be `static`"),
        ("fine.c:fine", Some("xmm0"), "xmm0"),
        ("fine.c:fine", Some("&rsp"), "cannot set the stack pointer"),
        ("fine.c:fine", Some("[rax"), "is no argument"),
        ("fine.c:fine", None, "takes 1, not 0"),
        ("absent.c:f", None, "cannot read absent.c"),
    ] {
        let mut words = vec!["patch", "sample.binq", "--at", "main", "--snippet", snippet];
        words.extend(argument.iter().flat_map(|text| ["--arg", text]));
        let output = shop.binq(&words);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && message.contains(expected), "{snippet}: {message}");
    }
    assert!(shop.snapshot() == before);
}

/// Replaces functions whose callers keep values in the registers that they spare.
fn check_replacements(machine: Machine, flags: &str) {
    let (shop, runner) = (Workshop::new(), machine.runner());
    let types =
        "#include <stdio.h>\ntypedef struct { long a, b, c; } triple;\n#define KEEP __attribute__((noinline))\n";
    let functions = |noise: &str, more: u8| {
        format!(
            "{types}KEEP int step(int a) {{ {noise} return a + {more}; }}
             KEEP double half(double a) {{ {noise} return a / 2 + {more}; }}
             KEEP long long many(int a, int b, int c, int d, int e, int f, int g, int h, int i) {{ {noise} return ((long long)i << 33) + a + g + {more}; }}
             KEEP triple turn(triple t) {{ {noise} return (triple){{t.c, t.a, t.b + {more}}}; }}
             KEEP int outer(int a) {{ {noise} return printf(\"\") + a + {more}; }}\n"
        )
    };
    let main = "int main(int n, char **words) { double x = n * 1.5, y = half(x) + half(x + n); int r = step(n);
        triple t = turn((triple){n, r, 7}); long long m = many(n, 2, 3, 4, 5, 6, r, 8, n + 8);
        printf(\"%d %d %g %g %ld %ld %lld %d\\n\", r, n, x, y, t.a, t.c, m, outer(r)); }";
    let noise = "printf(\"%.0s%.0f%d%d%d%d|\", \"\", 2.5, 1, 2, 3, 4);";
    shop.file("host.c", functions("", 1) + main);
    shop.file("new.c", functions(noise, 2));
    shop.file("expected.c", functions(noise, 2) + main);
    shell(&shop, &format!("for it in host expected; do {}-gcc -w -O2 {flags} $it.c -o $it; done", machine.prefix));
    let mut project = analyze(&shop, &shop.path("host"));
    let replace = |name| Edit::replace_function(project.address_of(name).unwrap(), Call::new(shop.path("new.c"), name));
    let edits = ["step", "half", "many", "turn", "outer"].map(replace);
    assert!(patch_all(&mut project, &edits).refused.is_empty());
    assert_eq!(output(&shop, &project, &runner, ""), shell(&shop, &format!("{runner} ./expected")));
    assert_equals_fresh(&shop, &project, flags);
}

#[test]
#[ignore = "needs qemu and compilers for x86 and AArch64"]
fn a_replaced_function_spares_what_the_old_one_did() {
    check_replacements(X86_64, "");
    check_replacements(X86, "-msse2 -mfpmath=sse");
    check_replacements(AARCH64, "-mbranch-protection=standard");
}

#[test]
fn a_snippet_in_a_library_reaches_the_programs_copy_of_a_variable_and_a_path_leads_through_it() {
    let shop = Workshop::new();
    shop.file("lib.c", "int count; void lose(void); int next(int key) { if (key == 7) lose(); return ++count; }");
    shop.file("main.c", "extern int count; void lose(void) {} int main(void) { next(0); printf(\"%d\", count); }");
    shop.file("s.c", "extern int count; void bump(const char *text) { count += 100 * (text[1] == '\"'); }");
    shell(&shop, "cc -shared -fPIC lib.c -o libnext.so; cc -w main.c -L. -lnext -Wl,-rpath,. -o run");
    shop.stdout(&["analyze", "libnext.so", "-o", "p.binq"]);
    shop.stdout(&["patch", "p.binq", "--at", "next", "--snippet", "s.c:bump", "--arg", r#""\\\"""#]);
    shop.stdout(&["write", "p.binq", "-o", "written"]);
    assert_eq!(shell(&shop, "cp written libnext.so; ./run"), "101");
    let path = |condition| shop.stdout(&["path", "p.binq", "--from", "next", "--to", "lose", "--assert", condition]);
    assert!(path("arg0 == 7").starts_with("feasible") && path("arg0 == 8").starts_with("infeasible"));
}

#[test]
#[ignore = "needs qemu and a compiler for x86"]
fn assembly_text_calls_an_import_of_position_independent_x86() {
    let shop = Workshop::new();
    shop.file("host.c", "int main(void) { return printf(\"%d\", 7) < 0; }");
    shell(&shop, "i686-linux-gnu-gcc -w -pie -fPIE host.c -o host");
    let mut project = analyze(&shop, &shop.path("host"));
    let text =
        "pusha; push 0x6425; mov eax, esp; push 42; push eax; 1: call printf # with 100% of ebx\nadd esp, 12; popa";
    let edit = Edit::insert(project.address_of("main").unwrap(), NewCode::assembly(text));
    patch(&mut project, edit);
    assert_eq!(output(&shop, &project, &X86.runner(), ""), "427");
}

#[test]
fn saving_the_controls_of_sse_as_a_snippet_does_changes_nothing() {
    let shop = Workshop::new();
    shop.file("host.c", "int main(int count) { return count * 3; }");
    let text = "stmxcsr [rsp-200]; ldmxcsr [rsp-200]";
    shell(&shop, "cc -w -O1 host.c -o host");
    shop.stdout(&["analyze", "host"]);
    let printed = shop.stdout(&["patch", "host.binq", "--at", "main", "--replace", "0", "--asm", text, "--verify"]);
    assert!(printed.contains("equivalent"), "{printed}");
}

#[test]
fn a_file_that_has_not_changed_is_placed_once() {
    let shop = Workshop::new();
    let mut project = shop.sample_project();
    let call = Call::new(shop.file("s.c", "int runs; void count(void) { runs++; }"), "count");
    for _ in 0..2 {
        let edit = Edit::insert(project.address_of("main").unwrap(), NewCode::call(call.clone()));
        patch(&mut project, edit);
    }
    assert_eq!(lines(&project, "SELECT count(*) FROM calls WHERE name = 'count'"), ["2"]);
}
