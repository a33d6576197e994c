//! What a search takes a call to do that it does not run. A real run is the oracle.

use binq::Annotation;
use binq::paths::Verdict::*;

use super::*;

/// Builds `calls.c`, runs each of its cases, and compares the verdicts with the runs.
fn check_cases(compiler: &str, emulator: &str) {
    let shop = Workshop::new();
    let stranger = if compiler.contains("-static") { "" } else { "-DSTRANGER ./libstranger.so" };
    let plain = compiler.replace("-static", "");
    shell(&shop, &format!("{plain} -w -shared -fPIC $P/calls/stranger.c -o libstranger.so"));
    shell(&shop, &format!("{compiler} -w $P/calls/calls.c {stranger} -lm -o calls; echo 7 > input"));
    let project = Project::open(shop.path("calls")).unwrap();
    let names = "SELECT name FROM functions WHERE name GLOB 'found_*' OR name GLOB 'reached_*' OR name GLOB 'never_*'";
    let (cases, mut wrong) = (lines(&project, names), Vec::new());
    assert!(cases.len() > 20, "{cases:?}");
    for case in &cases {
        let status = shell(&shop, &format!("timeout 10 {emulator} ./calls {case} < input > output 2>&1 || echo $?"));
        assert_eq!(status.trim(), if case.starts_with("never") { "" } else { "42" }, "{compiler}: the run of {case}");
        let [from, to] = [case, "target"].map(|name| project.address_of(name).unwrap());
        let answer = project.search(&Search::from(from).to(to).stdin(2).limits(|it| it.work = Some(200_000))).unwrap();
        let is_right = match case.split('_').next().unwrap() {
            "found" => answer.verdict == Feasible,
            "reached" => answer.verdict != Infeasible,
            _ => answer.verdict == Infeasible,
        };
        wrong.extend((!is_right).then(|| format!("{case}: {} {:?}", answer.verdict, answer.reason())));
    }
    assert!(wrong.is_empty(), "{compiler}: {wrong:#?}");
}

#[test]
fn a_call_may_do_all_that_it_really_does() {
    ["cc -O0", "cc -O2 -fPIC -fno-plt", "cc -O1 -static", "cc -O1 -static -ffunction-sections -Wl,--sort-section=name"]
        .iter()
        .for_each(|compiler| check_cases(compiler, ""));
}

#[test]
#[ignore = "needs cross compilers and qemu"]
fn a_call_may_do_all_that_it_really_does_on_other_targets() {
    check_cases("i686-linux-gnu-gcc -O1", "qemu-i386 -L /usr/i686-linux-gnu");
    check_cases("i686-linux-gnu-gcc -O2 -static", "qemu-i386");
    check_cases("aarch64-linux-gnu-gcc -O1 -static", "qemu-aarch64");
    check_cases("aarch64-linux-gnu-gcc -O2", "qemu-aarch64 -L /usr/aarch64-linux-gnu");
}

#[test]
fn a_call_may_write_an_argument_of_main() {
    let it = Subject::new(
        "cc -O1",
        "int main(int argc, char **argv) {
            char *rest;
            if (argc < 2 || argv[1][0] != 'k' || argv[1][1] != '=') return 0;
            strtok_r(argv[1], \"=\", &rest);
            if (!argv[1][1]) target();
        }",
    );
    it.expect(&it.from("main"), Feasible);
}

const UNKNOWN: &str = "__attribute__((weak)) int measure(char *text, int *size);
    KEEP void start(void) {
        static char text[4];
        static int size;
        text[0] = 1;
        measure(text, &size);
        puts(text);
        if (*(volatile char *)text != 1) target();
    }";

#[test]
fn infeasible_lists_what_it_rests_on_and_a_prototype_narrows_a_call() {
    let it = Subject::new("cc -O1", UNKNOWN);
    let mut project = Project::analyze(it.shop.path("full"), it.shop.path("p.binq"), &binq::Options::new()).unwrap();
    let search = it.from("start");
    assert_eq!(project.search(&search).unwrap().assumptions, [""; 0]);
    assert_eq!(project.search(&search).unwrap().verdict, Feasible);
    let prototype = Annotation::Prototype("int measure(const char *text, int *size)".into());
    project.annotate(&[(it.at("measure"), prototype)]).unwrap();
    let answer = project.search(&search).unwrap();
    assert_eq!(answer.verdict, Infeasible);
    assert_eq!(answer.assumptions.last().unwrap(), "calls to measure, puts do no more than their prototypes allow");
    let ask = |format| it.shop.stdout(&["path", "p.binq", "--from", "start", "--to", "target", "--format", format]);
    assert!(ask("table").starts_with("infeasible\n  assumptions\n"), "{}", ask("table"));
    let json: serde_json::Value = serde_json::from_str(&ask("json")).unwrap();
    assert_eq!(json["assumptions"], serde_json::json!(answer.assumptions));
    project.undo().unwrap();
    assert_eq!(project.search(&search).unwrap().verdict, Feasible);
}

const THREADS: &str = "void abort(void); __thread int calls; static __thread int own;
    void kept(int a, int b, int c, int d) { if (++calls && ++own && c == 5 && d == 6) abort(); }
    void stored(void) { *(volatile int *)&calls = 1; own = 2; if (*(volatile int *)&calls != 1) abort(); }
    static __thread volatile int first, second = 3;
    __attribute__((noinline)) void set_both(void) { second = 2; first = 1; }
    void apart(void) { set_both(); if (first != 1 || second != 2) abort(); }
    extern __thread volatile int twin __attribute__((alias(\"calls\"))); void other(void);
    void aliased(void) { *(volatile int *)&calls = 1; twin = 2; if (*(volatile int *)&calls == 2) abort(); }
    void shared(void) { *(volatile int *)&calls = 1; other(); if (*(volatile int *)&calls == 2) abort(); }";

fn check_threads(compiler: &str) {
    let shop = Workshop::new();
    // Apple's linker has no aliases, and a distance from the thread pointer says nothing of who can name the variable.
    let has_slots = !compiler.contains("apple") && !compiler.contains("local-exec");
    shop.file("threads.c", if has_slots { THREADS } else { THREADS.split("extern").next().unwrap() });
    shell(&shop, &format!("{compiler} -O2 -fPIC -shared threads.c -o threads"));
    let project = Project::open(shop.path("threads")).unwrap();
    let from = |start| Search::from(project.address_of(start).unwrap()).to(project.address_of("abort").unwrap());
    let answer = project.search(&from("kept")).unwrap();
    assert_eq!([2, 3].map(|it| number(&answer, &format!("arg{it}")) as u32), [5, 6], "{compiler}");
    for start in ["aliased", "shared"].into_iter().filter(|_| has_slots) {
        assert_eq!(project.search(&from(start)).unwrap().verdict, Feasible, "{compiler}: {start}");
    }
    for search in [from("kept").assert("arg2 == 0"), from("stored"), from("apart")] {
        let answer = project.search(&search).unwrap();
        assert_eq!(answer.verdict, Infeasible, "{compiler}: {answer:?}");
    }
}

#[test]
#[ignore = "needs cross compilers, clang and lld"]
fn each_model_of_thread_local_storage_keeps_the_arguments_and_the_variables() {
    for compiler in ["gcc", "i686-linux-gnu-gcc"] {
        for flags in ["", "-mtls-dialect=gnu2", "-ftls-model=initial-exec"] {
            check_threads(&format!("{compiler} {flags}"));
            check_threads(&format!("{compiler} {flags} -c"));
        }
        check_threads(&format!("{compiler} -ftls-model=local-exec -c"));
    }
    for flags in ["", "-mtls-dialect=trad", "-ftls-model=initial-exec"] {
        check_threads(&format!("aarch64-linux-gnu-gcc {flags}"));
        check_threads(&format!("aarch64-linux-gnu-gcc {flags} -c"));
    }
    for size in [12, 24, 32] {
        check_threads(&format!("clang --target=aarch64-linux-gnu -ftls-model=local-exec -mtls-size={size} -w -c"));
    }
    for architecture in ["arm64", "x86_64"] {
        let linker = "-fuse-ld=lld -mlinker-version=600 -nostdlib -Wl,-undefined,dynamic_lookup";
        check_threads(&format!("clang --target={architecture}-apple-macos11 {linker}"));
    }
}

#[test]
#[ignore = "needs g++"]
fn only_the_standard_librarys_own_functions_throw_for_certain() {
    let shop = Workshop::new();
    let source = "#include <cstdlib>\n#include <iostream>\n#include <vector>
        namespace std { void __throw_unless(int holds) { if (!holds) throw 1; } }
        extern \"C\" void own(int x) { std::__throw_unless(x); abort(); }
        extern \"C\" void standard() { std::__throw_length_error(\"no\"); }
        extern \"C\" void stream() { int x; std::cin >> x; if (getchar() == '\\n' && getchar() == EOF) abort(); }
        struct A { virtual ~A() {} }; struct B { virtual ~B() {} }; struct C : A, B {};
        C *down(B *b) { return dynamic_cast<C *>(b); }
        extern \"C\" void cast() { C c; if (down(&c) == &c) abort(); }
        int main() {}";
    let project = Project::open(shop.build("g++ -O0", &shop.file("throws.cpp", source)).0).unwrap();
    let verdict = |start| {
        let search = Search::from(project.address_of(start).unwrap()).to(project.address_of("abort").unwrap());
        project.search(&search.stdin(2)).unwrap().verdict
    };
    assert_eq!(["own", "stream", "cast"].map(verdict), [Feasible, Unknown, Feasible]);
    assert_eq!(lines(&project, "SELECT may_return FROM functions WHERE name = 'standard'"), ["never"]);
}

#[test]
#[ignore = "needs clang and lld"]
fn apples_library_has_its_own_errno_and_variadic_arguments() {
    let shop = Workshop::new();
    let source = "int *__error(void), close(int), sscanf(const char *, const char *, ...); void abort(void);
        void failed(void) { if (close(99) && *__error() == 9) abort(); }
        void scanned(void) { int a, b = 0; sscanf(\"3 4\", \"%d %d\", &a, &b); if (b == 4) abort(); }
        void misread(void) { int a, b = 0; sscanf(\"3 4\", \"%d %d\", &a, &b); if (b == 3) abort(); }
        int main(void) { return 0; }";
    shop.file("apple.c", source);
    for architecture in ["arm64", "x86_64"] {
        shell(
            &shop,
            &format!(
                "clang --target={architecture}-apple-macos11 -O1 -fno-stack-protector -c apple.c
                 $(clang -print-prog-name=ld64.lld) -arch {architecture} -platform_version macos 11 11 \
                   -undefined dynamic_lookup apple.o -o apple"
            ),
        );
        let project = Project::open(shop.path("apple")).unwrap();
        let verdict = |start| {
            let search = Search::from(project.address_of(start).unwrap()).to(project.address_of("abort").unwrap());
            project.search(&search).unwrap().verdict
        };
        assert_eq!(["failed", "scanned", "misread"].map(verdict), [Feasible, Feasible, Infeasible], "{architecture}");
        let last = "SELECT location FROM call_arguments WHERE name = 'sscanf' AND position = 3 LIMIT 1";
        assert_eq!(lines(&project, last), [if architecture == "arm64" { "[sp+0x8]" } else { "rcx" }]);
    }
}

#[test]
#[ignore = "needs clang and lld"]
fn an_exception_table_that_is_not_read_may_lead_anywhere() {
    let shop = Workshop::new();
    let source = "extern \"C\" { __declspec(dllimport) void risky(), abort();
        __declspec(dllexport) void guarded() { try { risky(); } catch (...) { abort(); } } }";
    shop.file("guarded.cpp", source);
    shop.file("runtime.def", "LIBRARY runtime.dll\nEXPORTS\nrisky\nabort\n__CxxFrameHandler3");
    shell(
        &shop,
        "clang --target=x86_64-pc-windows-msvc -O1 -c guarded.cpp; llvm-dlltool -m i386:x86-64 -d runtime.def -l runtime.lib
         lld-link /dll /noentry guarded.o runtime.lib /out:guarded.dll",
    );
    let project = Project::open(shop.path("guarded.dll")).unwrap();
    let search = Search::from(project.address_of("guarded").unwrap()).to(project.address_of("abort").unwrap());
    assert_eq!(project.search(&search).unwrap().limits[0].kind, LimitKind::Unwinding);
}
