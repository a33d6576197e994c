//! Damaged and extreme files give an error or an answer, never a panic.

use std::path::Path;

use binq::{Options, Project};

use crate::support::*;

/// Damages `file` in `rounds` ways, and asks of each mutant what reads every source of rows. Returns how many load.
pub fn check_mutants(shop: &Workshop, file: &Path, options: &Options, rounds: usize) -> usize {
    let mut random = fastrand::Rng::with_seed(3);
    let original = std::fs::read(file).unwrap();
    let is_used = |at: &usize| original[at.saturating_sub(7)..=*at].iter().any(|byte| *byte != 0);
    let used: Vec<usize> = (0..original.len()).filter(is_used).collect();
    let every_source = "SELECT (SELECT count(label(src)) FROM xrefs), (SELECT count(*) FROM loops), (SELECT count(*) FROM instructions),
                        (SELECT count(*) FROM reachable), (SELECT count(*) FROM relocations), (SELECT count(*) FROM problems),
                        (SELECT count(*) FROM source_lines)";
    let mut analysed = 0;
    for _ in 0..rounds {
        let mut bytes = original.clone();
        for _ in 0..1 << random.u8(..7) {
            let at = used[random.usize(..used.len())];
            let size = (1 << random.u8(..4)).min(bytes.len() - at);
            let fill = [0, 0xff, 0x7f, random.u8(..)][random.usize(..4)];
            bytes[at..at + size].fill(fill);
        }
        let Ok(project) = Project::open_with(shop.file("mutant", bytes), &options.clone().threads(1)) else { continue };
        match project.sql(every_source) {
            Err(error) if error.kind() != binq::ErrorKind::Unsupported => panic!("{error}"),
            _ => analysed += 1,
        }
    }
    analysed
}

#[test]
fn mutated_files_are_analysed_or_refused() {
    let shop = Workshop::new();
    for flags in ["-O2 -Wl,-z,pack-relative-relocs", "-O1 -no-pie"] {
        let analysed = check_mutants(&shop, &shop.sample(flags).0, &Options::new(), 150);
        assert!((100..150).contains(&analysed), "{analysed} analysed");
    }
}

#[test]
fn a_deep_chain_of_calls_and_a_long_function_need_no_deep_stack() {
    let shop = Workshop::new();
    let assembly = ".rept 5000; call 1f; ret; 1:; .endr; .rept 20000; jz 2f; inc eax; 2:; .endr; hlt";
    let project = Project::open(shop.assemble(assembly, "").1).unwrap();
    assert_eq!(lines(&project, "SELECT count(*) FROM functions WHERE may_return = 'never'"), ["5001"]);
    assert_eq!(lines(&project, "SELECT max(depth) FROM dominators"), ["20000"]);
}
