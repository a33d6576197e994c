//! What a search takes the dynamic linker to have done.

use binq::patch::{Edit, NewCode, PatchOptions};
use binq::paths::Verdict::{self, *};

use super::*;

const LINKED: &str = "#include <netinet/in.h>
    #include <time.h>
    extern void optional(void) __attribute__((weak));
    extern char absent[] __attribute__((weak));
    char **const volatile second = &tzname[1];
    char *volatile inside = absent + 3;
    KEEP void copied(void) { if (in6addr_loopback.s6_addr[15] == 1) target(); }
    KEEP void copy_stays(void) {
        volatile const uint8_t *last = &in6addr_loopback.s6_addr[15];
        uint8_t before = *last;
        tzset();
        if (*last != before) target();
    }
    KEEP void added(void) { if (second == opaque_pointer(&tzname[1])) target(); }
    KEEP void not_added(void) { if (second == opaque_pointer(&tzname[0])) target(); }
    KEEP void missing(void) { if (!optional) target(); }
    KEEP void defined(void) { if (optional) target(); }
    KEEP void neither(void) { if (opaque((uintptr_t)optional) == 5) target(); }
    KEEP void both(void) { if ((uintptr_t)inside == 3 && opaque_pointer(absent)) target(); }
    KEEP void missing_plus(void) { if ((uintptr_t)inside == 3) target(); }
    KEEP void changed(int argc, char **argv) { optind = 1; getopt(argc, argv, \"x\"); if (optind == 2) target(); }";

#[test]
fn a_copied_variable_is_unknown_in_all_its_bytes() {
    let it =
        Subject::new("cc -O1 -fno-pic -no-pie", &LINKED.replace("char *volatile inside = absent + 3", "char *inside"));
    let answer = it.expect(&it.from("copied"), Feasible);
    assert_eq!(answer.paths[0].assumptions, ["mem8[in6addr_loopback + 0xf], which is another file's, holds 0x1"]);
    it.expect(&it.from("copy_stays"), Infeasible);
    it.expect(&it.from("changed"), Feasible);
}

#[test]
fn a_pointer_to_an_import_has_its_addend_and_a_weak_one_may_be_null() {
    let it = Subject::new("cc -O1 -fPIC -pie", LINKED);
    ["added", "copied", "changed", "missing_plus"].iter().for_each(|start| _ = it.expect(&it.from(start), Feasible));
    ["not_added", "neither", "both"].iter().for_each(|start| _ = it.expect(&it.from(start), Infeasible));
    let assumed = |start| it.expect(&it.from(start), Feasible).paths[0].assumptions.join("; ");
    assert_eq!(assumed("missing"), "no library defines the weak symbol optional");
    assert_eq!(assumed("defined"), "a library defines the weak symbol optional");
}

/// Each function calls `abort` if its condition holds.
const PORTABLE: &str = "IMPORT int optind, table[2000], other; IMPORT int getopt(int, char **, const char *);
    IMPORT void abort(void), refresh(void);
    EXPORT void changed(void) { optind = 1; getopt(0, 0, 0); if (optind == 2) abort(); }
    EXPORT void kept(void) { *(volatile int *)&optind = 1; if (*(volatile int *)&optind == 2) abort(); }
    EXPORT void far_in(void) { table[1999] = 1; refresh(); if (table[1999] == 2) abort(); }
    #ifdef __APPLE__
    extern int optional(void) __attribute__((weak_import));
    int *const volatile second = &table[1];
    void missing(void) { if (!optional) abort(); }
    void not_added(void) { if (second != &table[1]) abort(); }
    #endif
    int main(void) { return 0; }";

#[track_caller]
fn check_verdicts(shop: &Workshop, file: &str, expected: &[(&str, Verdict)]) {
    let project = Project::open(shop.path(file)).unwrap();
    for (start, verdict) in expected {
        let [from, to] = [start, "abort"].map(|name| project.address_of(name).unwrap());
        assert_eq!(project.search(&Search::from(from).to(to)).unwrap().verdict, *verdict, "{start} in {file}");
    }
}

#[test]
#[ignore = "needs clang, lld and llvm"]
fn a_call_may_change_an_imported_variable_in_every_container() {
    let shop = Workshop::new();
    let common = [("changed", Feasible), ("kept", Infeasible), ("far_in", Feasible)];
    shop.file("portable.c", PORTABLE);
    shop.file("runtime.def", "LIBRARY runtime.dll\nEXPORTS\nabort\ngetopt\nrefresh\noptind DATA\ntable DATA");
    shop.file(
        "system.tbd",
        "--- !tapi-tbd\ntbd-version: 4\ntargets: [x86_64-macos, arm64-macos]\ninstall-name: /usr/lib/libSystem.B.dylib
exports:\n  - targets: [x86_64-macos, arm64-macos]
    symbols: [_abort, _getopt, _refresh, _optind, _table, _optional, dyld_stub_binder]\n...\n",
    );
    for architecture in ["x86_64", "arm64"] {
        shell(
            &shop,
            &format!(
                "clang --target={architecture}-apple-macos11 -O1 -DIMPORT=extern -DEXPORT= -c portable.c
             ld64.lld -arch {architecture} -platform_version macos 11 11 portable.o system.tbd -o {architecture}"
            ),
        );
        check_verdicts(&shop, architecture, &common);
        check_verdicts(&shop, architecture, &[("missing", Feasible), ("not_added", Infeasible)]);
    }
    for (architecture, machine) in [("x86_64", "i386:x86-64"), ("i686", "i386"), ("aarch64", "arm64")] {
        shell(&shop, &format!(
            "clang --target={architecture}-pc-windows-msvc -O1 '-DIMPORT=__declspec(dllimport)' '-DEXPORT=__declspec(dllexport)' -c portable.c
             llvm-dlltool -m {machine} -d runtime.def -l runtime.lib
             lld-link portable.o runtime.lib /entry:main /subsystem:console /safeseh:no /out:{architecture}.exe"
        ));
        check_verdicts(&shop, &format!("{architecture}.exe"), &common);
    }
}

#[test]
#[ignore = "needs mingw"]
fn mingw_imports_a_variable_that_is_not_declared_so() {
    let shop = Workshop::new();
    shop.file("library.c", "int counter, table[4]; void bump(void) { counter++; }");
    shop.file(
        "program.c",
        "extern int counter, table[4]; void bump(void), abort(void);
         int *const volatile second = &table[1];
         #define EXPORT __declspec(dllexport)
         EXPORT void unknown(void) { if (counter == 5) abort(); }
         EXPORT void changed(void) { counter = 1; bump(); if (counter == 2) abort(); }
         EXPORT void kept(void) { *(volatile int *)&counter = 1; if (*(volatile int *)&counter == 2) abort(); }
         EXPORT void through_pointer(void) { if (*second == 7) abort(); }
         EXPORT int read_it(void) { return counter; }
         int main(void) { return 0; }",
    );
    for (target, flags) in [("x86_64", ""), ("x86_64", "-mcmodel=small"), ("i686", "")] {
        let compiler = format!("{target}-w64-mingw32-gcc -O1 -s {flags}");
        shell(
            &shop,
            &format!("{compiler} -shared library.c -o library.dll; {compiler} program.c library.dll -o program.exe"),
        );
        let expected =
            [("unknown", Feasible), ("changed", Feasible), ("kept", Infeasible), ("through_pointer", Feasible)];
        check_verdicts(&shop, "program.exe", &expected);
        if flags == "-mcmodel=small" {
            // The start-up code would rewrite the place where the instruction was.
            let mut project = Project::open(shop.path("program.exe")).unwrap();
            let edit = Edit::insert(project.address_of("read_it").unwrap(), NewCode::bytes(&[0x90]));
            let error = project.patch(&[edit], &PatchOptions::default()).unwrap_err();
            assert!(error.to_string().contains("reloc"), "{error}");
        }
    }
}
