//! A patch analyses only what it has to, and leaves what a fresh analysis would.

use std::path::Path;
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use binq::patch::{Edit, NewCode, PatchOptions};
use binq::{Addr, Options, Project, Span};

use crate::support::*;

#[test]
fn a_new_process_explores_the_patched_function_and_no_other() {
    let shop = Workshop::new();
    let project = analyze(&shop, Path::new("/usr/bin/ls"));
    let before = derived_tables(&shop.path("p.binq"));
    let site = lines(&project, "SELECT site FROM calls WHERE caller = addr_of('main') AND name = 'setlocale' LIMIT 1")
        .remove(0);
    let report = shop.stdout(&["patch", "p.binq", "--at", &site, "--bytes", "0f1f440000"]);
    assert!(report.ends_with("\nre-analysed 1 function: main\n"), "{report}");
    assert_eq!(lines(&project, &format!("SELECT mnemonic FROM instructions WHERE addr = {site}")), ["nop"]);
    assert_equals_fresh(&shop, &project, "after the patch");
    assert!(shop.stdout(&["undo", "p.binq"]).ends_with("\nre-analysed 1 function: main\n"));
    assert_same_tables(&derived_tables(&shop.path("p.binq")), &before, "after undo");
}

#[test]
fn a_callee_that_stops_returning_has_its_callers_explored_again() {
    let shop = Workshop::new();
    drop(analyze(&shop, &shop.sample("-O1").0));
    let mut project = Project::open(shop.path("p.binq")).unwrap();
    let change = project.patch_bytes(project.address_of("twin_a").unwrap(), &[0xeb, 0xfe], None).unwrap();
    assert_eq!(
        change.reanalyzed.iter().map(|it| project.label(*it).unwrap()).collect::<Vec<_>>(),
        ["twin_a", "choose"]
    );
    assert_eq!(lines(&project, "SELECT may_return FROM functions WHERE name = 'twin_a'"), ["never"]);
    assert_equals_fresh(&shop, &project, "after the patch");
}

#[test]
fn a_patch_to_a_string_explores_only_the_function_that_passes_it() {
    let shop = Workshop::new();
    drop(analyze(&shop, &shop.sample("-O1").1));
    let mut project = Project::open(shop.path("p.binq")).unwrap();
    let text = numbers(&project, "SELECT addr FROM strings WHERE text LIKE 'the answer%'").pop_first().unwrap();
    assert_eq!(
        project.patch_bytes(Addr(text), b"THE", None).unwrap().reanalyzed,
        [project.address_of("main").unwrap()]
    );
    assert_equals_fresh(&shop, &project, "after the patch");
    assert_eq!(run(&mut Command::new(shop.path("written"))), "THE answer is 42\n");
}

#[test]
fn a_patch_that_ends_a_function_with_padding_changes_the_reasons_of_the_next() {
    let shop = Workshop::new();
    let functions = "call f; call g; hlt
        f: .cfi_startproc; mov eax, 1; ret; .cfi_endproc
        g: .cfi_startproc; ret; .cfi_endproc";
    let mut project = Project::analyze(shop.assemble(functions, "").0, shop.path("p.binq"), &Options::new()).unwrap();
    let follows_padding = "SELECT reasons LIKE '%after_padding%' FROM functions WHERE name = 'g'";
    project.patch_bytes(project.address_of("f").unwrap(), &[0xc3, 0x90, 0x90, 0x90, 0x90, 0x90], None).unwrap();
    assert_eq!(lines(&project, follows_padding), ["1"]);
    project.undo().unwrap();
    assert_eq!(lines(&project, follows_padding), ["0"]);
}

#[test]
fn a_patch_to_the_tail_of_an_invalid_instruction_in_a_detour_is_seen() {
    let shop = Workshop::new();
    let binary = shop.assemble("call f; hlt; f: .cfi_startproc; mov eax, 1; ret; .cfi_endproc", "").0;
    let mut project = Project::analyze(binary, shop.path("p.binq"), &Options::new()).unwrap();
    let detour = Edit::insert(project.address_of("f").unwrap(), NewCode::assembly("sub rsp, 8; add rsp, 8"));
    project.patch(&[detour], &PatchOptions::default()).unwrap();
    let sub = numbers(&project, "SELECT addr FROM instructions WHERE mnemonic = 'sub'").pop_first().unwrap();
    // Opcode 0x82 is invalid in 64-bit code, and the block then owns only the REX prefix before it.
    project.patch_bytes(Addr(sub + 1), &[0x82], None).unwrap();
    assert_eq!(lines(&project, &format!("SELECT size FROM blocks WHERE addr = {sub}")), ["1"]);
    project.undo().unwrap();
    assert_equals_fresh(&shop, &project, "after undo");
}

#[test]
fn random_patches_and_undos_equal_a_fresh_analysis() {
    let builds = ["-O2", "-O1 -no-pie -fno-pie -fno-asynchronous-unwind-tables", "-O2 -shared -fPIC"];
    for (seed, flags) in (0..).zip(builds) {
        let (shop, mut random) = (Workshop::new(), fastrand::Rng::with_seed(seed));
        let mut project = analyze(&shop, &shop.sample(flags).1);
        // The binary before each patch that is in force, and as it is now.
        let mut versions = vec![project.binary().unwrap()];
        let (mut patched, mut undone, mut changed_functions) = (0, 0, 0);
        for step in 0..40 {
            if random.u8(..3) == 0 {
                project = Project::open(shop.path("p.binq")).unwrap();
            }
            let mut pick = |sql: &str| random.choice(numbers(&project, sql)).unwrap_or(0);
            let (site, target) = (pick("SELECT addr FROM instructions"), pick("SELECT addr FROM blocks"));
            let (entry, table) = (pick("SELECT addr FROM functions"), pick("SELECT addr FROM jump_tables"));
            let anywhere = pick("SELECT addr + abs(addr * 7919) % size FROM sections WHERE addr AND size");
            let to = |opcode: u8| [&[opcode][..], &(target.wrapping_sub(site + 5) as u32).to_le_bytes()].concat();
            let (addr, bytes) = match random.u8(..9) {
                0 => (site, to(0xe8)),
                1 => (site, to(0xe9)),
                2 => (entry, vec![0xeb, 0xfe]),
                3 => (site, vec![0xc3]),
                4 => (table, vec![random.u8(..)]),
                5 => (anywhere, vec![random.u8(..), random.u8(..)]),
                6 => (site, std::iter::repeat_with(|| random.u8(..)).take(6).collect()),
                _ => (0, Vec::new()),
            };
            let when = format!("{flags}, step {step}: {bytes:02x?} at {addr:#x}");
            if bytes.is_empty() {
                assert_eq!(project.undo().is_ok(), versions.len() > 1, "{when}");
                undone += usize::from(versions.len() > 1);
                versions.truncate(1.max(versions.len() - 1));
            } else {
                let offset = format!(
                    "SELECT file_offset + {addr} - addr FROM segments WHERE {addr} BETWEEN addr AND addr + file_size - {}",
                    bytes.len()
                );
                match (project.patch_bytes(Addr(addr), &bytes, None), numbers(&project, &offset).pop_first()) {
                    (Ok(change), Some(offset)) => {
                        let mut expected = versions.last().unwrap().clone();
                        expected[offset as usize..][..bytes.len()].copy_from_slice(&bytes);
                        versions.push(expected);
                        patched += 1;
                        changed_functions += change.added.len() + change.removed.len();
                    }
                    // Only bytes that are not in the file, or that the loader needs, may be refused.
                    (Err(_), None) => {}
                    (Err(error), Some(_)) if addr != site && error.to_string().contains("would not load") => {}
                    (result, offset) => panic!("{when}: {result:?} at file offset {offset:x?}"),
                }
            }
            assert!(project.binary().unwrap() == *versions.last().unwrap(), "{when}");
            assert_equals_fresh(&shop, &project, &when);
        }
        let counts = format!("{flags}: {patched} patches, {undone} undone, {changed_functions} functions came or went");
        println!("{counts}");
        assert!(patched >= 20 && undone >= 1 && changed_functions >= 1, "{counts}");
    }
}

#[test]
fn random_patches_that_skip_discovery_equal_a_fresh_analysis() {
    for (seed, flags) in (0..).zip(["-O2", "-Oz", "-O1 -no-pie -fno-pie"]) {
        check_local_patches(&format!("cc {flags}"), seed);
    }
}

#[test]
fn random_patches_that_skip_discovery_equal_a_fresh_analysis_with_thunks() {
    let thunks = [
        "-O2 -mindirect-branch=thunk",
        "-O2 -mfunction-return=thunk",
        "-Oz -mindirect-branch=thunk-inline -mfunction-return=thunk-inline",
    ];
    for (seed, flags) in (10..).zip(thunks) {
        check_local_patches(&format!("cc -fcf-protection=none {flags}"), seed);
    }
}

#[test]
#[ignore = "needs clang, and compilers for AArch64 and 32-bit x86"]
fn random_patches_that_skip_discovery_equal_a_fresh_analysis_with_other_compilers() {
    let compilers = [
        "clang -Oz -mretpoline",
        "clang --target=aarch64-linux-gnu -Oz",
        "i686-linux-gnu-gcc -Oz -no-pie -fno-pie -mindirect-branch=thunk -mfunction-return=thunk",
    ];
    (20..).zip(compilers).for_each(|(seed, compiler)| check_local_patches(compiler, seed));
}

/// Makes random patches and undos, and compares each result with a fresh analysis. Enough of them have to take the
/// shortcut in `analysis::revise`. `BINQ_PATCH_SEED=N` tries other patches.
///
/// A project that was just opened knows no functions, and every other route starts by finding them. So a patch took
/// the shortcut exactly if the progress reports never mention that stage.
fn check_local_patches(compiler: &str, seed: u64) {
    let seed = seed + 100 * std::env::var("BINQ_PATCH_SEED").map_or(0, |text| text.parse::<u64>().unwrap());
    let (shop, mut random) = (Workshop::new(), fastrand::Rng::with_seed(seed));
    let has_discovered = Arc::new(AtomicBool::new(false));
    let noted = has_discovered.clone();
    let options = Options::new()
        .on_progress(move |step| _ = noted.fetch_or(step.stage == "finding functions", Ordering::Relaxed));
    // Deep tables would rule the shortcut out.
    let stripped = shop.build(compiler, &program("sample.c")).1;
    let mut project = Project::analyze(stripped, shop.path("p.binq"), &options).unwrap();
    let (mut local_patches, mut local_undos, mut rediscoveries) = (0, 0, 0);
    // Returns whether the change took the shortcut, or nothing if it was refused.
    let make = |project: &mut Project, edit: Option<Edit>, step: usize| {
        if has_discovered.swap(false, Ordering::Relaxed) {
            *project = Project::open_with(shop.path("p.binq"), &options).unwrap();
        }
        let (when, before) = (format!("{compiler}, seed {seed}, step {step}: {edit:x?}"), project.binary().unwrap());
        let result = match edit {
            Some(edit) => project.patch(&[edit], &PatchOptions::default()),
            None => Ok(project.undo().unwrap()),
        };
        let is_local = !has_discovered.load(Ordering::Relaxed);
        if let Err(error) = result {
            assert!(error.kind() == binq::ErrorKind::Refused && project.binary().unwrap() == before, "{when}: {error}");
            return None;
        }
        assert_equals_fresh(&shop, project, &when);
        Some(is_local && project.binary().unwrap() != before)
    };
    let mut in_force = 0;
    for step in 0..400 {
        if step >= 40 && local_patches >= 10 {
            break;
        }
        let edit = random_edit(&project, &mut random);
        let Some(is_local) = make(&mut project, Some(edit), step) else { continue };
        local_patches += usize::from(is_local);
        rediscoveries += usize::from(has_discovered.load(Ordering::Relaxed));
        in_force += 1;
        // Most wild patches are taken back, and now and then all patches, so that the shortcut goes on applying.
        let undos = if step % 25 == 24 { in_force } else { usize::from(random.u8(..8) < if is_local { 3 } else { 7 }) };
        for _ in 0..undos {
            local_undos += usize::from(make(&mut project, None, step).unwrap());
        }
        in_force -= undos;
    }
    let counts =
        format!("{compiler}: {local_patches} local patches, {local_undos} local undos, {rediscoveries} others");
    println!("{counts}");
    assert!(local_patches >= 10 && local_undos >= 1 && rediscoveries >= 1, "{counts}");
}

/// An edit in a random function, so that a small thunk is hit as often as a large function.
fn random_edit(project: &Project, random: &mut fastrand::Rng) -> Edit {
    let is_x86 = lines(project, "SELECT value FROM meta WHERE key = 'architecture'")[0].starts_with("x86");
    let functions = numbers(project, "SELECT addr FROM functions WHERE kind != 'imported'");
    loop {
        let (function, callee) = (*random.choice(&functions).unwrap(), *random.choice(&functions).unwrap());
        let own =
            format!("SELECT addr FROM instructions JOIN function_blocks USING (block) WHERE function = {function}");
        let mut pick = |condition: &str| random.choice(numbers(project, &format!("{own} AND {condition}"))).map(Addr);
        let (Some(site), Some(target)) = (pick("1"), pick("addr = block")) else { continue };
        let call = pick("mnemonic IN ('call', 'bl')");
        let branch = pick("(mnemonic GLOB 'j[^m]*' OR mnemonic GLOB 'b.*' OR mnemonic GLOB '[ct]b*z')");
        let no_op = |site| Edit::no_op(Span { start: site, end: project.instruction(site).unwrap().unwrap().end() });
        let replace = |site: Addr, text: &str| Edit::replace(site, 1, NewCode::assembly(text));
        let [call_to, jump_to, arithmetic] =
            if is_x86 { ["call", "jmp", "inc eax"] } else { ["bl", "b", "add x0, x0, 1"] };
        // The first two set the return address, as thunks do.
        let stack_tricks: [&[u8]; 4] = match is_x86 {
            true => [&[0x50, 0xc3], &[0x48, 0x89, 0x04, 0x24], &[0x58], &[0xc3]],
            false => [
                &[0xfe, 0x03, 0x00, 0xaa],
                &[0xfe, 0x07, 0x41, 0xf8],
                &[0xff, 0x43, 0x00, 0x91],
                &[0xc0, 3, 0x5f, 0xd6],
            ],
        };
        let edit = match random.u8(..11) {
            0 | 1 => Some(no_op(site)),
            2 => call.map(no_op),
            3 => call.map(|call| replace(call, &format!("{call_to} {callee:#x}"))),
            4 => branch.map(Edit::invert_branch),
            5 => branch.map(|branch| Edit::force_branch(branch, random.bool())),
            6 => Some(Edit::insert(site, NewCode::assembly(arithmetic))),
            7 => Some(Edit::insert(site, NewCode::assembly(&format!("{call_to} {callee:#x}")))),
            8 => Some(replace(site, &format!("{jump_to} {target}"))),
            9 => Some(Edit::replace(site, 1, NewCode::bytes(random.choice(stack_tricks).unwrap()))),
            _ => Some(Edit::overwrite(site + random.u64(..2), &[random.u8(..)])),
        };
        if let Some(edit) = edit {
            return edit;
        }
    }
}

#[test]
fn answers_do_not_depend_on_threads_or_on_what_was_asked_before() {
    let shop = Workshop::new();
    shop.stdout(&["analyze", "/usr/bin/ls", "-o", "one.binq", "--all", "-j", "1"]);
    shop.stdout(&["analyze", "/usr/bin/ls", "-o", "many.binq", "-j", "5"]);
    for table in "recursion loop_blocks reachable loops dominators unlifted system_calls operands frames stack_variables call_arguments uninitialized_reads source_lines prototypes prototype_parameters".split(' ') {
        shop.stdout(&["sql", "many.binq", &format!("SELECT count(*) FROM {table}")]);
    }
    let tables = derived_tables(&shop.path("one.binq"));
    assert_same_tables(&tables, &derived_tables(&shop.path("many.binq")), "with more threads");
    let (lazy, saved) = (Project::open("/usr/bin/ls").unwrap(), Project::open(shop.path("one.binq")).unwrap());
    for table in tables.keys().rev().filter(|table| !table.starts_with("binq_")) {
        let sql = format!("SELECT * FROM {table}");
        assert_eq!(
            lines(&lazy, &sql).into_iter().collect::<std::collections::BTreeSet<_>>(),
            lines(&saved, &sql).into_iter().collect(),
            "{table}"
        );
    }
}

#[test]
fn a_question_computes_only_what_it_needs() {
    let stages = |sql: &str| {
        let seen = std::sync::Arc::new(std::sync::Mutex::new(std::collections::BTreeSet::new()));
        let noted = seen.clone();
        let options = Options::new().on_progress(move |step| _ = noted.lock().unwrap().insert(step.stage));
        Project::open_with("/usr/bin/ls", &options).unwrap().sql(sql).unwrap();
        seen.lock().unwrap().iter().copied().filter(|stage| *stage != "indexing").collect::<Vec<_>>()
    };
    assert_eq!(stages("SELECT * FROM imports"), ["writing symbols"]);
    assert_eq!(stages("SELECT * FROM strings"), ["writing strings"]);
    assert_eq!(stages("SELECT count(*) FROM functions"), ["finding functions", "writing functions"]);
}
