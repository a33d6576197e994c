//! What wrong programs are told, and the limits.

use super::{FUNCTORS, FixedHost, run};
use crate::Interrupt;
use crate::datalog::RuleProgram;

const PRELUDE: &str = ".decl e(a: number, b: number) .decl r(x: number) .decl s(t: symbol) .output r, s e(1, 2).\n";

fn error(rules: &str) -> String {
    run(&format!("{PRELUDE}{rules}")).unwrap_err().to_string()
}

#[test]
fn mistakes_have_a_line_and_a_column() {
    for (rules, column, message) in [
        ("r(x) :- e(x, _)", 16, "expected `,`, `;` or `.`, found the end"),
        ("r(x) :- e(x, _) .output e", 1, "this rule does not end with `.`"),
        ("r(x) :- e(x y).", 13, "expected `,` or `)`, found `y`"),
        ("s(\"é\"). s(\"a).", 11, "this string has no closing quote on its line"),
        ("s(\"\u{fffd}\").", 3, "this is not text in UTF-8 or UTF-16"),
        ("r(1.5).", 3, "numbers are whole: there is no type `float`"),
        ("r(0x10000000000000000).", 3, "`0x10000000000000000` is not a number of 64 bits"),
        (".comp C {}", 2, "the directive `.comp` is not supported"),
        ("r(x) :- f(x).", 9, "the relation `f` is not declared"),
        (".decl r(y: number)", 7, "`r` is declared twice"),
        (".decl f(y: float)", 12, "there is no type `float`"),
        (".type A = A", 11, "the type `A` is defined by itself, or through more than 64 others"),
        ("r(x) :- e(x).", 9, "`e` has 2 columns, not 1"),
        ("r(x) :- e(x, _), s(x).", 18, "`x` is a number, but the column `t` of `s` is a symbol"),
        ("r(\"a\").", 3, "`\"a\"` is a symbol, but the column `x` of `r` is a number"),
        ("r(t + 1) :- s(t).", 3, "`t` is a symbol, but a number is needed here"),
        ("r(x) :- e(y, _).", 3, "the variable `x` is unbound: no positive atom or `=` gives it a value"),
        ("r(1) :- !e(x, _).", 12, "the variable `x` is unbound: no positive atom or `=` gives it a value"),
        ("r(x) :- x = y + 1.", 13, "the variable `y` is unbound: no positive atom or `=` gives it a value"),
        ("r(x) :- 1 = min y : e(x, y).", 3, "the variable `x` is unbound: no positive atom or `=` gives it a value"),
        ("r(_) :- e(_, _).", 3, "`_` cannot stand in a head"),
        ("r(x) :- e(x, _), !s(\"\"). s(\"\") :- r(_).", 19, "negation in a cycle: r -> s -> r"),
        ("r(count : r(_)).", 11, "an aggregate in a cycle: r -> r"),
        ("s(t) :- s(t), match(\"(\", t).", 21, "the pattern is not a regular expression: unclosed group"),
    ] {
        assert_eq!(error(rules), format!("line 2, column {column}: {message}"), "{rules}");
    }
    assert_eq!(run("").unwrap_err().to_string(), "the program has no `.output`");
}

#[test]
fn limits_end_what_would_not_end() {
    let counter = "r(0). r(x + 1) :- r(x)";
    let many = |part: &str| part.repeat(20_000);
    for (rules, message) in [
        (format!(".pragma \"max-tuples\" \"1000\" {counter}."), "the limit of 1000 tuples is reached"),
        (format!(".pragma \"max-seconds\" \"0.05\" {counter}."), "the time limit of 0.05 s is reached"),
        (
            format!(
                ".pragma \"max-seconds\" \"0.2\" {counter}, x < 999. s(\"\") :- r(a), r(b), r(c), r(d), a + b + c + d < 0."
            ),
            "the time limit of 0.2 s is reached",
        ),
        ("s(\"a\"). s(cat(t, t)) :- s(t).".into(), "more than 1 MiB"),
        (format!("r({}1).", many("(")), "nested more than 64 deep"),
        (format!("r({}1).", many("1+")), "nested more than 64 deep"),
        (format!("r({}1).", many("-")), "nested more than 64 deep"),
        (format!("r(1) :- {}e(1, 1).", many("!(")), "nested more than 64 deep"),
        (format!("r({}).", many("count : e(1, ")), "nested more than 64 deep"),
        (format!("r(1) :- {}true.", many("e(x, y), ")), "more than 256 conditions"),
        (format!("r(1) :- {}true.", many("(e(x, y) ; e(y, x)), ")), "more than 1024 cases"),
        (format!(".decl w({}z: number)", many("c: number, ")), "at most 16 columns"),
    ] {
        let error = error(&rules);
        assert!(error.starts_with("line 2, column ") && error.contains(message), "{error}");
    }
}

#[test]
fn the_largest_rules_and_the_longest_chains_fit_the_stack() {
    let atoms: String = (0..255).map(|n| format!("e(x{n}, y{n}), ")).collect();
    let sum: Vec<String> = (0..255).map(|n| format!("x{n}")).collect();
    assert_eq!(run(&format!("{PRELUDE} r(max({})) :- {atoms} true.", sum.join(","))).unwrap(), "1|");
    assert_eq!(run(&format!("{PRELUDE} r({}1{}).", "max(0, ".repeat(62), ")".repeat(62))).unwrap(), "1|");
    let chain: String = (0..5000).map(|n| format!(".decl c{n}(x: number) c{n}(x) :- c{}(x). ", n + 1)).collect();
    assert_eq!(run(&format!(".output c0 {chain} .decl c5000(x: number) c5000(4).")).unwrap(), "4");
}

#[test]
fn an_interrupt_stops_the_evaluation() {
    let (interrupt, done) = (Interrupt::new(), std::sync::atomic::AtomicBool::new(false));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(std::sync::atomic::Ordering::Relaxed) {
                std::thread::sleep(std::time::Duration::from_millis(10));
                interrupt.request();
            }
        });
        let program = RuleProgram::compile(&format!("{PRELUDE}r(0). r(x + 1) :- r(x)."), FUNCTORS);
        let error = program.and_then(|program| program.evaluate(&FixedHost, &interrupt).map(drop));
        done.store(true, std::sync::atomic::Ordering::Relaxed);
        assert!(error.unwrap_err().to_string().ends_with("interrupted"));
    });
}

#[test]
fn damaged_programs_give_a_result_or_a_place() {
    let text = format!(
        "{PRELUDE}.type T <: symbol r(x), r(n) :- (e(x, _) ; e(_, x)), !e(x, x), n = sum y * 2 : {{ e(y, _), y <= :p }}.
         s(substr(cat(\"é\\n\", to_string(x)), 1, 2)) :- r(x), match(\"a*\", \"\"), @half(x) != -0x1. /* */ // ."
    );
    let characters: Vec<char> = text.chars().collect();
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..3000 {
        let mut damaged = characters.clone();
        let (at, other) = (random.usize(..damaged.len()), characters[random.usize(..characters.len())]);
        match random.u8(..4) {
            0 => damaged.truncate(at),
            1 => damaged.insert(at, other),
            2 => damaged[at] = other,
            _ => _ = damaged.drain(at..(at + random.usize(1..6)).min(characters.len())),
        }
        if let Err(error) = run(&String::from_iter(damaged)).map_err(|error| error.to_string()) {
            assert!(error.starts_with("line ") || error.contains("no `.output`"), "{error}");
        }
    }
}
