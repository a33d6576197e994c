//! The user has the last word: annotations, detectors, and asking why.

use std::sync::Arc;

use binq::{Addr, Annotation, Detectors, Options, Project};

use crate::support::*;

const PROGRAM: &str = "call f; call g; call h; hlt
    f: test edi, edi; jz f_out; call g; f_after: inc eax; f_out: ret
    g: inc ecx; g_mid: inc edx; ret
    h: jump: jmp rsi
    .byte 0x06, 0x07, 0x06
    hidden: inc ebx; ret
    .byte 0x06";

/// The stripped program as the project `p.binq`, and the addresses of its labels.
fn analyze(shop: &Workshop) -> (Project, impl Fn(&str) -> Addr + use<>) {
    let (full, stripped) = shop.assemble(PROGRAM, "");
    let labels = symbols(&full);
    (Project::analyze(stripped, shop.path("p.binq"), &Options::new()).unwrap(), move |name: &str| Addr(labels[name]))
}

fn has(project: &Project, table: &str, addr: Addr) -> bool {
    numbers(project, &format!("SELECT addr FROM {table}")).contains(&addr.0)
}

#[test]
fn each_kind_takes_effect_and_is_undone() {
    let shop = Workshop::new();
    let (mut project, at) = analyze(&shop);
    let before = derived_tables(&shop.path("p.binq"));
    let mut try_out = |place: &str, annotation: Annotation, holds: &dyn Fn(&Project) -> bool| {
        assert!(!holds(&project), "{annotation:?} held already");
        let change = project.annotate(&[(at(place), annotation.clone())]).unwrap();
        assert!(holds(&project) && holds(&Project::open(shop.path("p.binq")).unwrap()), "{annotation:?}");
        assert_eq!(project.undo().unwrap().annotations, change.annotations);
        assert_same_tables(&derived_tables(&shop.path("p.binq")), &before, "after undo");
        change.reanalyzed
    };
    let named = |it: &Project| {
        it.address_of("bump+2").ok() == Some(at("g_mid"))
            && lines(it, "SELECT 1 FROM calls WHERE name = 'bump'").len() == 2
    };
    try_out("g", Annotation::Name("bump".into()), &named);
    assert_eq!(try_out("g_mid", Annotation::Function, &|it| has(it, "functions", at("g_mid"))), [at("g"), at("g_mid")]);
    try_out("g", Annotation::NoFunction, &|it| !has(it, "functions", at("g")));
    try_out("g", Annotation::NoReturn, &|it| {
        lines(it, &format!("SELECT 1 FROM edges WHERE dst = {}", at("f_after"))).is_empty()
    });
    try_out("g_mid", Annotation::Data { size: 3, kind: "key".into() }, &|it| {
        !has(it, "instructions", at("g_mid")) && lines(it, "SELECT size FROM data_blocks WHERE type = 'key'") == ["3"]
    });
    try_out("jump", Annotation::Targets(vec![at("hidden")]), &|it| {
        has(it, "blocks", at("hidden")) && !has(it, "problems", at("jump"))
    });
}

#[test]
fn annotations_outlast_patches_and_show_in_listings() {
    let shop = Workshop::new();
    let (project, at) = analyze(&shop);
    shop.stdout(&["annotate", "p.binq", &at("f").to_string(), "--name", "check", "--comment", "is \u{1b}[31m it?"]);
    shop.stdout(&["patch", "p.binq", "--at", "check", "--bytes", "9090"]);
    let listing = shop.stdout(&["disasm", "p.binq", "check"]);
    assert!(listing.starts_with("check:\n") && listing.contains(" it?") && !listing.contains('\u{1b}'), "{listing}");
    assert!(shop.stdout(&["disasm", "p.binq", "check", "-n", "1"]).contains(" it?"));
    shop.stdout(&["annotate", "p.binq", &at("g").to_string(), "--name", "check"]);
    assert!(project.address_of("check").unwrap_err().to_string().contains("names 2 places"));
    shop.stdout(&["undo", "p.binq"]);
    shop.stdout(&["annotate", "p.binq", "check", "--clear"]);
    assert_eq!(project.annotations().unwrap(), []);
    let undone = [(); 3].map(|()| shop.stdout(&["undo", "p.binq"]).split(' ').next().unwrap().to_owned());
    assert_eq!(undone, ["took", "restored", "took"]);
    assert!(!shop.binq(&["undo", "p.binq"]).status.success());
}

#[test]
fn a_file_is_one_step_and_a_bad_line_changes_nothing() {
    let shop = Workshop::new();
    let (project, at) = analyze(&shop);
    let text = format!(
        "# notes\r\n{} name \"a b\"  # quoted\r\n\r\n\"a b+2\"\tFUNCTION\r\n{} comment see #3\r\n",
        at("g"),
        at("f")
    );
    let expected = [
        (at("g"), Annotation::Name("a b".into())),
        (at("g_mid"), Annotation::Function),
        (at("f"), Annotation::Comment("see #3".into())),
    ];
    let utf16: Vec<u8> = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(project.read_annotations(shop.file("wide.txt", utf16)).unwrap(), expected);
    for (line, message) in [
        ("_start nmae x", "line 6: `nmae` is no kind"),
        ("nowhere function", "line 6: no function or symbol named"),
        ("_start data", "needs a value"),
        ("_start data 99999999", "not all in its segment"),
        ("_start targets _start", "no indirect jump"),
        ("_start+1 no-function", "no function starts"),
        ("_start name 0x10", "reads as an address"),
        ("0x1 comment x", "nothing is mapped"),
    ] {
        shop.file("bad.txt", format!("{text}{line}"));
        let error = String::from_utf8(shop.binq(&["annotate", "p.binq", "--file", "bad.txt"]).stderr).unwrap();
        assert!(error.contains(message) && project.annotations().unwrap().is_empty(), "{line}: {error}");
    }
    shop.file("notes.txt", text);
    shop.stdout(&["annotate", "p.binq", "--file", "notes.txt"]);
    assert_eq!(project.annotations().unwrap(), expected);
    shop.stdout(&["undo", "p.binq"]);
    assert_eq!(project.annotations().unwrap(), []);
}

#[test]
fn random_annotations_one_by_one_equal_all_at_once() {
    for (seed, flags) in (0..).zip(["-O2", "-O1 -no-pie -fno-pie -fno-asynchronous-unwind-tables"]) {
        let (shop, mut random) = (Workshop::new(), fastrand::Rng::with_seed(seed));
        let (binary, options) = (shop.sample(flags).1, Options::new().deep_tables(true));
        let mut project = Project::analyze(&binary, shop.path("p.binq"), &options).unwrap();
        let mut steps = Vec::new();
        for step in 0..30 {
            let mut pick = |sql: &str| Addr(random.choice(numbers(&project, sql)).unwrap_or(0));
            let (block, entry) = (pick("SELECT addr FROM blocks"), pick("SELECT addr FROM functions"));
            let (call, jump) = (
                pick("SELECT site FROM calls"),
                pick("SELECT jump FROM jump_tables UNION SELECT site FROM calls WHERE callee IS NULL"),
            );
            let said = match random.u8(..8) {
                0 => (block, Annotation::Function),
                1 => (entry, Annotation::NoFunction),
                2 => (entry, Annotation::NoReturn),
                3 => (call, Annotation::NoReturn),
                4 => (block, Annotation::Data { size: random.u64(1..9), kind: "bytes".into() }),
                5 => (jump, Annotation::Targets(vec![block, entry])),
                6 => (entry, Annotation::Name(["printf", "x"][step % 2].into())),
                _ => (entry, Annotation::Clear),
            };
            steps.extend(project.annotate(std::slice::from_ref(&said)).is_ok().then_some(said.clone()));
            if random.u8(..3) == 0 {
                project = Project::open(shop.path("p.binq")).unwrap();
            }
            // A copy that has the same annotations, and nothing that an analyzer like this one could reuse.
            std::fs::copy(shop.path("p.binq"), shop.path("fresh.binq")).unwrap();
            rusqlite::Connection::open(shop.path("fresh.binq"))
                .unwrap()
                .execute_batch("UPDATE meta SET value = '' WHERE key = 'analyzer'")
                .unwrap();
            let mut fresh = Project::open(shop.path("fresh.binq")).unwrap();
            fresh.annotate(&[(entry, Annotation::Comment("x".into()))]).and_then(|_| fresh.undo()).unwrap();
            assert_same_tables(
                &derived_tables(&shop.path("p.binq")),
                &derived_tables(&shop.path("fresh.binq")),
                &format!("{flags}, step {step}: {said:?}"),
            );
        }
        assert!(steps.len() > 20);
    }
}

#[test]
fn detectors_find_functions_and_successors_unless_a_later_one_objects() {
    let shop = Workshop::new();
    let (mut project, at) = analyze(&shop);
    let (detectors, target) = (Detectors::default(), at("f_after"));
    detectors.functions.append(Arc::new(|passed, project, gap, entries| {
        entries.extend(project.read(gap).unwrap().starts_with(&[6, 7, 6]).then_some(gap.start + 3));
        passed
    }));
    detectors.successors.append(Arc::new(move |passed, _, jump, targets| {
        targets.extend((jump.operands() == "rsi").then_some(target));
        passed
    }));
    detectors.successors.append(Arc::new(|_, _, _, _| false));
    project.detect(&detectors).unwrap();
    assert_eq!(project.annotations().unwrap(), [(at("hidden"), Annotation::Function)]);
    detectors.successors.erase(&detectors.successors.to_vec()[1], 1, binq::Direction::Forward);
    project.detect(&detectors).unwrap();
    assert_eq!(numbers(&project, &format!("SELECT dst FROM edges WHERE src = {}", at("jump"))), [target.0].into());
}

#[test]
fn why_leads_from_a_block_back_to_the_entry_point() {
    let shop = Workshop::new();
    let (_, at) = analyze(&shop);
    let chain = shop.stdout(&["why", "p.binq", &at("f_after").to_string(), "--format", "csv"]);
    let reasons: Vec<&str> = chain.lines().skip(1).map(|line| line.split(',').nth(2).unwrap()).collect();
    assert_eq!(reasons, ["call_return", "fallthrough", "call_target", "entry_point"], "{chain}");
    assert!(
        String::from_utf8_lossy(&shop.binq(&["why", "p.binq", &at("hidden").to_string()]).stderr)
            .contains("is in no function")
    );
}
