//! The analyses in `queries/`, on a program whose answers are known.

use std::collections::{BTreeMap, BTreeSet};

use binq::{Project, Query};

use crate::support::*;

/// Some columns of a named query, sorted, with places as the names of their functions.
fn ask(project: &Project, query: &str, columns: &[&str]) -> Vec<String> {
    let mut words = query.split(' ');
    let query = Query::named(words.next().unwrap()).unwrap();
    let result = project.query(&query, &words.map(|word| word.split_once('=').unwrap()).collect::<Vec<_>>()).unwrap();
    let cell = |row: &[binq::Value], name: &str| {
        let text = row[result.columns.iter().position(|column| column == name).unwrap()].to_string();
        text.split('+').next().unwrap().to_owned()
    };
    let rows = result.rows.iter().map(|row| columns.iter().map(|name| cell(row, name)).collect::<Vec<_>>().join(" "));
    rows.collect::<BTreeSet<_>>().into_iter().collect()
}

#[test]
fn each_analysis_finds_what_was_planted_and_nothing_else() {
    check_audited(&["cc"]);
}

#[test]
#[ignore = "needs compilers for AArch64 and 32-bit x86"]
fn the_analyses_hold_on_other_architectures() {
    check_audited(&["i686-linux-gnu-gcc", "aarch64-linux-gnu-gcc"]);
}

fn check_audited(compilers: &[&str]) {
    for compiler in compilers.iter().flat_map(|it| [format!("{it} -O0"), format!("{it} -O2")]) {
        let shop = Workshop::new();
        let flags = "-fno-builtin -U_FORTIFY_SOURCE -fno-stack-protector -fno-pie -no-pie";
        let project = Project::open(shop.build(&format!("{compiler} {flags}"), &program("audited.c")).0).unwrap();
        let ask = |query, columns: &[&str]| ask(&project, query, columns);
        assert_eq!(
            ask("reachable-avoiding from=serve avoid=", &["name"]),
            ["fgets", "handle", "run", "serve", "system"]
        );
        assert_eq!(
            ask("reachable-avoiding from=serve,careful avoid=run,fgets,authorized", &["name"]),
            ["careful", "erase", "handle", "serve"]
        );
        assert_eq!(
            ask("input-to-risky wrappers=0", &["input", "calls", "chain"]),
            ["fgets 3 serve > handle > run > system"]
        );
        assert_eq!(ask("input-to-risky depth=2", &["input", "chain"]), ["getenv configure > strcpy"], "{compiler}");
        assert_eq!(
            ask("unguarded-calls function=erase check=authorized", &["location", "exposed"]),
            ["careless 1", "inner 0", "too_late 1"],
            "{compiler}"
        );
        assert_eq!(
            ask("unchecked-allocations", &["location", "allocator", "use"]),
            [
                "checked_on_one_path malloc dereferenced",
                "passed_on calloc passed to memset",
                "unchecked malloc dereferenced"
            ],
            "{compiler}"
        );
    }
}

#[test]
fn post_dominators_and_control_dependence_are_those_of_the_drawn_graph() {
    let shop = Workshop::new();
    let (file, _) = shop.assemble(
        "call top; hlt
         top: test edi, edi; jz other
         head: dec esi; jz join
         body: inc eax; jmp head
         other: test edx, edx; js forever
         right: dec eax
         join: test eax, eax; jz second
         first: ret
         second: xor eax, eax; ret
         forever: jmp forever",
        "",
    );
    let names: BTreeMap<String, String> =
        symbols(&file).into_iter().map(|(name, addr)| (format!("{addr:#x}"), name)).collect();
    let project = Project::open(file).unwrap();
    let pairs = |query, columns| {
        let named = |row: &String| row.split(' ').map(|addr| &*names[addr]).collect::<Vec<_>>().join(":");
        ask(&project, query, columns).iter().map(named).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(
        pairs("post-dominators function=top", &["block", "post_dominator"]),
        "top:join head:join body:head other:right right:join"
    );
    assert_eq!(
        pairs("control-dependence function=top", &["block", "branch"]),
        "head:top head:head body:head other:top right:top first:join second:join"
    );
}

#[test]
fn post_dominators_and_control_dependence_follow_their_definitions_in_a_real_program() {
    let project = Project::open("/usr/bin/ls").unwrap();
    let sizes = "SELECT function FROM function_blocks GROUP BY 1 HAVING count(*) BETWEEN 8 AND 60 LIMIT 60";
    let functions = lines(&project, sizes);
    for (name, relation, columns) in
        [("post-dominators", "immediate", &[0, 2][..]), ("control-dependence", "depends", &[0, 2, 4, 5])]
    {
        let definition = format!("{}\n.output {relation}", include_str!("post_dominators.dl"));
        let (named, naive) = (Query::named(name).unwrap(), Query::from_datalog("naive", &definition).unwrap());
        let mut compared = 0;
        for function in &functions {
            let rows = |query| project.query(query, &[("function", function)]).unwrap().rows;
            let found: Vec<Vec<_>> =
                rows(&named).iter().map(|row| columns.iter().map(|column| row[*column].clone()).collect()).collect();
            assert_eq!(found, rows(&naive), "{name} of {function}");
            compared += found.len();
        }
        assert!(compared > 200, "{name}: {compared}");
    }
}
