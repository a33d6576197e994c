//! The prototypes that users give.

use binq::paths::{Search, Verdict};
use binq::{Annotation, Project};

use crate::support::*;

const PROGRAM: &str = "#define WEAK __attribute__((weak))
    struct box { double x; long n; };
    WEAK void report(int, const char *, ...), quit(void);
    WEAK long area(struct box, int);
    __attribute__((noinline)) long f(long n) { report(1, \"%s=%ld\", \"n\", n); return area((struct box){1, n}, 7); }
    __attribute__((noinline)) int g(void) { quit(); return 1; }
    int main(void) { return 0; }";

const HEADER: &str =
    "#pragma once\r\n#include <stddef.h>\r\n/* Shapes. */\r\ntypedef struct box box;\r\ntypedef int unused;\r
struct box { double x; long n; };\r\nextern long area(box shape, int scale) pure; // by value\r
void report(int level, const char *format, ...) printf(format);\r\nvoid quit(void) __attribute__((noreturn));\r
int absent(size_t n);\r\n";

fn project(shop: &Workshop) -> Project {
    analyze(shop, &shop.build("cc -O1", &shop.file("program.c", PROGRAM)).0)
}

#[test]
fn a_file_of_prototypes_changes_every_table_as_a_fresh_analysis_would() {
    let shop = Workshop::new();
    let mut project = project(&shop);
    let before = derived_tables(&shop.path("p.binq"));
    shop.file("library.h", HEADER);
    shop.stdout(&["annotate", "p.binq", "--prototypes", "library.h"]);
    let rows = |sql| lines(&project, sql);
    assert_eq!(
        rows("SELECT declaration FROM prototypes WHERE name = 'area'"),
        ["typedef struct box box;\nstruct box { double x; long n; };\nextern long area(box shape, int scale) pure;"]
    );
    let parameters = "SELECT name, location, size FROM prototype_parameters WHERE function = addr_of('area')";
    assert_eq!(rows(parameters), ["shape xmm0,rdi 16", "scale rsi 4"]);
    assert_eq!(
        rows("SELECT position, is_format FROM call_arguments WHERE name = 'report'"),
        ["0 0", "1 1", "2 0", "3 0"]
    );
    assert_eq!(rows("SELECT may_return FROM functions WHERE name = 'g'"), ["never"]);
    assert_equals_fresh(&shop, &project, "with prototypes");
    project.undo().unwrap();
    assert_same_tables(&before, &derived_tables(&shop.path("p.binq")), "after the undo");
}

#[test]
fn a_prototype_may_stand_on_the_command_line_and_in_a_file_of_annotations() {
    let shop = Workshop::new();
    let project = project(&shop);
    shop.stdout(&["annotate", "p.binq", "--prototype", "_Noreturn void quit(void)"]);
    shop.stdout(&["annotate", "p.binq", "area", "--prototype", "long other(char *to, int n) writes(to, n);"]);
    shop.file("notes.txt", "report prototype void report(int, const char *, ...)\n");
    shop.stdout(&["annotate", "p.binq", "--file", "notes.txt"]);
    let given = "SELECT name, may_return, variadic FROM prototypes WHERE source = 'user' ORDER BY name";
    assert_eq!(lines(&project, given), ["area always 0", "quit never 0", "report always 1"]);
    shop.stdout(&["annotate", "p.binq", "--prototype", "long area(unsigned __int64)"]);
    assert_eq!(lines(&project, "SELECT size FROM prototype_parameters WHERE function = addr_of('area')"), ["8"]);
}

#[test]
fn a_preprocessed_header_is_read_and_its_types_are_taken_the_safe_way() {
    let shop = Workshop::new();
    let project = project(&shop);
    let header = "#include <signal.h>\n#include <stdio.h>\n#include <stdlib.h>\n#include <unistd.h>
        struct holder { int *out; };
        __attribute__((format(printf, 2, 3))) void report(const struct holder *to, const char *format, ...);
        long area(const char names[static 2], const char *const *all, const FILE *file);
        void quit();";
    shop.file("library.h", header);
    shell(&shop, "cc -E -P library.h > all.h");
    shop.stdout(&["annotate", "p.binq", "--prototypes", "all.h"]);
    let given = "SELECT name, variadic, (SELECT group_concat(access) FROM prototype_parameters AS it WHERE it.function = p.function)
                 FROM prototypes AS p WHERE source = 'user' ORDER BY name";
    assert_eq!(lines(&project, given), ["area 0 reads,reads,reaches", "quit 1", "report 1 reaches,reads"]);
    assert_eq!(lines(&project, "SELECT position FROM call_arguments WHERE name = 'report' AND is_format"), ["1"]);
    shop.file("wrong.h", "int absent(what ever is this);\nlong area(unknown_t shape);\n");
    let said = String::from_utf8(shop.binq(&["annotate", "p.binq", "--prototypes", "wrong.h"]).stderr).unwrap();
    assert!(said.contains("wrong.h: line 2: the type `unknown_t` is not known"), "{said}");
}

#[test]
fn a_function_has_only_the_attributes_that_the_compiler_gives_it() {
    let shop = Workshop::new();
    let mut project = project(&shop);
    let quit = project.address_of("quit").unwrap();
    for text in [
        "__attribute__((noreturn)) void quit(void (*handler)(void))",
        "void quit(void (*handler)(void)) __attribute__((noreturn))",
        "void quit(void (*handler)(void) __attribute__((noreturn)))",
        "void quit(__attribute__((noreturn)) void (*handler)(void), int status)",
        "struct hooks { void (*fail)(void) __attribute__((noreturn)); } *quit(void)",
        r#"void quit(void) __attribute__((deprecated("a \"noreturn\" mode")))"#,
        r#"void quit(void) __attribute__((deprecated("\\"), noreturn))"#,
    ] {
        shop.file("ask.c", format!("{text}; int answer = __builtin_has_attribute(quit, noreturn);"));
        let never_returns = shell(&shop, "gcc -w -S ask.c -o -").contains(".long\t1\n");
        project.annotate(&[(quit, Annotation::Prototype(text.into()))]).unwrap();
        let expected = if never_returns { "never" } else { "always" };
        assert_eq!(lines(&project, "SELECT may_return FROM prototypes WHERE name = 'quit'"), [expected], "{text}");
    }
}

#[test]
fn every_spelling_of_a_count_in_a_format_writes_its_argument() {
    let shop = Workshop::new();
    for format in ["abc%n", "abc%Zn", "abc%-5ln", "%2$s%1$n", "%2$s%1$0n", "%2$s%1$Zn"] {
        let source = format!(
            r#"#include <stdio.h>
            __attribute__((noinline)) int counted(void) {{ return 0; }}
            int main(void) {{ long n = 0; char to[9]; snprintf(to, 9, "{format}", &n, "abc"); return n != 3 || counted(); }}"#
        );
        shop.file("count.c", source);
        shell(&shop, "cc -w -O0 count.c -o count && timeout 10 ./count");
        let project = Project::open(shop.path("count")).unwrap();
        let [main, counted] = ["main", "counted"].map(|name| project.address_of(name).unwrap());
        assert_ne!(project.search(&Search::from(main).to(counted)).unwrap().verdict, Verdict::Infeasible, "{format}");
    }
}

#[test]
fn a_wrong_prototype_is_refused_with_its_cause() {
    let shop = Workshop::new();
    let mut project = project(&shop);
    let (area, nested) = (project.address_of("area").unwrap(), "struct { ".repeat(99));
    for (text, cause) in [
        ("int f(int", "expected `,` or `)` at the end"),
        ("int f(handle h)", "the type `handle` is not known"),
        ("int f(char *to) write(to)", "`write` is not an effect"),
        ("int f(char *to) writes(from)", "`f` has no parameter `from`"),
        ("int f(int n) keeps(n)", "`n` is not a pointer"),
        ("int f(char *s) returns(s)", "returns a pointer"),
        ("int f(int, void)", "cannot be `void`"),
        ("int f(void);\nint g(void)", "declares 2"),
        ("int f(void);\n#if 0\n", "line 2: binq does not run the preprocessor"),
        ("struct s { int a[0x7fffffff]; }; int f(struct s)", "too large"),
        (&nested, "nest more than 16 deep"),
        ("struct s { int a : 3; }; int f(struct s)", "bit-fields"),
        ("struct s { char a; long b; } __attribute__((packed)); int f(struct s)", "`packed`"),
        ("int f(unsigned __int128 n)", "`__int128`"),
        ("", "declares 0"),
    ] {
        let error = project.annotate(&[(area, Annotation::Prototype(text.into()))]).unwrap_err();
        assert!(error.to_string().contains(cause), "{text}: {error}");
    }
    let inside = project.annotate(&[(area + 1, Annotation::Prototype("int f(void)".into()))]).unwrap_err();
    assert!(inside.to_string().contains("neither the entry of a function nor an import"), "{inside}");
    assert_eq!(project.annotations().unwrap(), []);
}

#[test]
fn no_damage_to_a_prototype_makes_binq_panic() {
    let (shop, mut random) = (Workshop::new(), fastrand::Rng::with_seed(7));
    let mut project = project(&shop);
    let area = project.address_of("area").unwrap();
    let text = "typedef union { float x [ 2 ] ; struct { char * p ; } q ; } u ; opaque h ; u * f ( h * a , u b , void * c ,
                int n , int ( * g ) ( int ) , ... ) writes ( c , 2 * n ) keeps ( g ) printf ( c ) returns ( into c , null ) ;";
    let words: Vec<&str> = text.split_whitespace().collect();
    let mut accepted = 0;
    for _ in 0..600 {
        let mut damaged = words.clone();
        for _ in 0..random.usize(1..3) {
            damaged[random.usize(..words.len())] = if random.bool() { "" } else { words[random.usize(..words.len())] };
        }
        accepted += usize::from(project.annotate(&[(area, Annotation::Prototype(damaged.join(" ")))]).is_ok());
    }
    assert!((5..300).contains(&accepted), "{accepted}");
}
