//! What programs give.

use super::{FUNCTORS, FixedHost, run, show};
use crate::Interrupt;
use crate::datalog::{Justification, ProofFact, RuleProgram};

const GRAPH: &str = ".decl e(a: number, b: number) e(1, 2). e(2, 3). e(3, 1). e(3, 4).";

#[track_caller]
fn check(columns: &str, rules: &str, expected: &str) {
    assert_eq!(run(&format!("{GRAPH} .decl r({columns}) .output r\n{rules}")).as_deref(), Ok(expected), "{rules}");
}

#[test]
fn numbers() {
    for (term, value) in [
        ("1 + 2 * 3 - 8 / 4 % 3", "5"),
        ("10 - 3 - 2", "5"),
        ("-2 ^ 2 + 2 ^ 3 ^ 2", "508"),
        ("0xff band 0b1100 bor 1 bshl 4 bxor 1", "29"),
        ("-8 bshr 1", "-4"),
        ("-8 bshru 60", "15"),
        ("bnot 0 + lnot 5 + (2 land 3) + (0 lor 0) + (1 lxor 0)", "1"),
        ("max(1, 9, 3) - min(4, -2)", "11"),
        ("0x7fffffffffffffff + 1", "-9223372036854775808"),
        ("0x8000000000000000 / -1", "-9223372036854775808"),
        ("to_unsigned(-2) / 2", "9223372036854775807"),
        ("strlen(\"naïve\") + to_number(\"-0x10\")", "-11"),
        ("@half(:seven + 1)", "4"),
        ("1 / 0", ""),
        ("2 ^ -1", ""),
        ("to_number(\"x\")", ""),
        ("@half(3)", ""),
        (":none", ""),
    ] {
        check("x: number", &format!("r({term})."), value);
    }
}

#[test]
fn symbols() {
    check("s: symbol", r#"r(cat("a\"", to_string(12), substr("naïve", 2, 2), :seven))."#, "a\"12ïv7");
    let words = r#".decl w(s: symbol) w("b.c"). w("abc"). w("ab"). "#;
    check("s: symbol", &format!(r#"{words} r(s) :- w(s), contains("c", s)."#), "abc b.c");
    check("s: symbol", &format!(r#"{words} r(s) :- w(s), match("a.|b\.c", s)."#), "ab b.c");
    check("s: symbol", &format!(r#"{words} r(s) :- w(s), !match("a.", s), s < "b"."#), "abc");
    check("s: symbol", &format!("{words} r(max s : w(s))."), "b.c");
}

#[test]
fn bodies() {
    check("x: number", "r(x) :- e(x, 2) ; e(_, x), (x + 1) * 2 > 8.", "1 4");
    check("x: number", "r(x) :- e(_, x), !(e(x, 2) ; x = 3). // 1\n/* r(9). */", "2 4");
    check("x: number", "r(x), r(-y) :- e(x, y), !e(y, _).", "-4 3");
    check("x: number", "r(x) :- e(x, x + 1), x<:seven, true. r(9) :- false.", "1 2 3");
    check("x: number", "r(0). r(y) :- y = x + 2, r(x), y <= 6.", "0 2 4 6");
    check("", "r() :- e(_, 4).", "()");
    check("", "r() :- e(4, _).", "");
    check("x: T", ".type T = A | B .type A <: number .type B = number .printsize e r(1).", "1|4");
}

#[test]
fn aggregates() {
    check("x: number, n: number", "r(x, count : { e(x, _) }) :- e(_, x).", "1,1 2,1 3,2 4,0");
    check("x: number, n: number", "r(x, n) :- e(_, x), n = max y : e(x, y).", "1,2 2,3 3,4");
    check("a: number, b: number", "r(sum x : { e(x, _) }, min (x + y) * 2 : { e(x, y), x > 1 }).", "9,8");
    check("n: number", "r(n) :- n = count : { e(x, _), 2 = count : e(x, _) }.", "2");
}

#[test]
fn what_comes_from_an_address_is_shown_as_one() {
    let input = ".decl i(a: number, b: number) .input i";
    check(
        "a: number, b: number, c: number",
        &format!("{input} r(a + 1, d, a * 2) :- d = b - a, i(a, b)."),
        "0x11,1,32 0x12,1,34",
    );
    check("a: number, n: number", &format!("{input} r(max a : i(a, _), count : i(_, _))."), "0x11,2");
    check("a: address", ".type address <: unsigned r(-1). r(1). r(2) :- r(a), a > 5.", "0x1 0x2 0xffffffffffffffff");
}

#[test]
fn the_widest_tuples_are_joined_on_any_column() {
    let list = |item: &dyn Fn(usize) -> String| (0..16).map(item).collect::<Vec<_>>().join(",");
    let (columns, fact, open) =
        (list(&|n| format!("c{n}: number")), list(&|n| (18 - n).to_string()), list(&|n| format!("x{n}")));
    check("x: number", &format!(".decl w({columns}) w({fact}). r(x0 + y) :- e(x15, y), w({open})."), "19 22");
}

#[test]
fn the_order_of_atoms_does_not_make_a_product() {
    let rules =
        ".pragma \"max-seconds\" \"20\" .decl n(a: number, b: number) n(0, 1). n(b, b + 1) :- n(_, b), b < 3000.
                 r(count : { n(a, b), n(e, f), n(c, d), n(b, c), n(d, e) }).";
    check("x: number", rules, "2996");
}

#[test]
fn a_proof_goes_down_to_the_facts() {
    let text = ".decl i(a: number, b: number) .input i .decl r(a: number) .output r .decl no(a: number) no(1).
        r(16).
        r(b) :- r(a), i(a, b), !no(b), !(b < a), n = count : i(a, _), r(a).";
    let program = RuleProgram::compile(text, FUNCTORS).unwrap();
    let proof = program.prove("r(0x12)", &FixedHost, &Interrupt::new()).unwrap();
    let lines = proof.iter().map(|premise| {
        let fact = match &premise.fact {
            ProofFact::Tuple(name, values) => {
                values.iter().flatten().fold((*name).into(), |all, it| format!("{all} {}", show(&it.0, it.1)))
            }
            ProofFact::Condition(text, values) => format!("{text} {}", values.len()),
        };
        let ground = match &premise.ground {
            Justification::Input(_) => "input".into(),
            Justification::Stated(line) => format!("fact {line}"),
            Justification::Rule(line) => format!("rule {line}"),
            Justification::Above(position) => format!("above {position}"),
            Justification::Absent => "absent".into(),
            Justification::Holds => "holds".into(),
            Justification::Gives((value, kind)) => show(value, *kind),
        };
        format!("{} {fact}: {ground}", premise.depth)
    });
    let expected = "0 r 0x12: rule 3; 1 r 0x11: rule 3; 2 r 0x10: fact 2; 2 i 0x10 0x11: input; 2 no 17: absent; \
        2 !(b < a) 2: holds; 2 count : i(a, _) 1: 1; 2 r 0x10: fact 2; 1 i 0x11 0x12: input; 1 no 18: absent; \
        1 !(b < a) 2: holds; 1 count : i(a, _) 1: 1; 1 r 0x11: above 1";
    assert_eq!(lines.collect::<Vec<_>>().join("; "), expected);
    assert_eq!(
        program.prove("r(5)", &FixedHost, &Interrupt::new()).err().unwrap().to_string(),
        "`r(5)` is not derived"
    );
}

#[test]
fn a_deep_proof_needs_no_stack() {
    let program =
        RuleProgram::compile(".decl r(a: number) .output r r(0). r(a + 1) :- r(a), a < 20000.", FUNCTORS).unwrap();
    let proof = program.prove("r(20000)", &FixedHost, &Interrupt::new()).unwrap();
    assert_eq!(proof.iter().map(|premise| premise.depth).max(), Some(20000));
}
