//! The project file, and the user's work in it.

use std::process::Command;

use binq::Project;

use crate::support::*;

#[test]
fn a_project_outlives_its_binary_and_writes_a_patched_one_that_runs() {
    let shop = Workshop::new();
    let original = std::fs::read(shop.sample("-O1").0).unwrap();
    shop.stdout(&["analyze", "full"]);
    std::fs::remove_file(shop.path("full")).unwrap();
    shop.stdout(&["write", "full.binq", "-o", "same"]);
    assert_eq!(std::fs::read(shop.path("same")).unwrap(), original);
    shop.stdout(&["patch", "full.binq", "--at", "answer", "--bytes", "b8 07 00 00 00 c3"]);
    shop.stdout(&["write", "full.binq", "-o", "patched"]);
    assert_eq!(run(&mut Command::new(shop.path("patched"))), "the answer is 7\n");
    assert!(shop.stdout(&["disasm", "full.binq", "answer"]).contains("mov     eax, 7\n"));
    shop.stdout(&["undo", "full.binq"]);
    shop.stdout(&["write", "full.binq", "-o", "patched"]);
    assert_eq!(std::fs::read(shop.path("patched")).unwrap(), original);
}

#[test]
fn a_binary_as_target_leaves_nothing_on_disk() {
    let shop = Workshop::new();
    shop.sample("-O1");
    let before = shop.snapshot();
    for arguments in [&["info", "full"][..], &["query", "full", "loops"], &["disasm", "full", "main"]] {
        assert!(!shop.stdout(arguments).is_empty());
    }
    assert!(shop.snapshot() == before);
}

#[test]
fn a_saved_result_is_a_table_and_goes_stale() {
    let shop = Workshop::new();
    let project = shop.sample_project();
    let shown = shop.stdout(&["query", "sample.binq", "callers", "--save", "function=die"]);
    assert_eq!(shop.stdout(&["sql", "sample.binq", "SELECT * FROM result_callers_function_die"]), shown);
    let result = || lines(&project, "SELECT query, parameters, row_count, stale FROM results");
    assert_eq!(result(), [r#"callers {"function":"die"} 2 0"#]);
    assert!(
        shop.stdout(&["patch", "sample.binq", "--at", "answer", "--bytes", "c3"])
            .contains("`callers function=die` is now stale")
    );
    assert_eq!(result(), [r#"callers {"function":"die"} 2 1"#]);
    shop.stdout(&["undo", "sample.binq"]);
    assert_eq!(result(), [r#"callers {"function":"die"} 2 0"#]);
}

#[test]
fn analyze_replaces_the_users_work_only_if_forced() {
    let shop = Workshop::new();
    shop.sample("-O1");
    let works: [&[&str]; 3] = [
        &["patch", "full.binq", "--at", "answer", "--bytes", "c3"],
        &["query", "full.binq", "imports", "--save"],
        &["sql", "full.binq", "--write", "CREATE TABLE notes (addr, note); INSERT INTO notes VALUES (1, 'mine')"],
    ];
    for work in works {
        shop.stdout(&["analyze", "full"]);
        shop.stdout(&["query", "full.binq", "loops"]);
        shop.stdout(&["analyze", "full"]);
        shop.stdout(work);
        let before = shop.snapshot();
        let refusal = shop.binq(&["analyze", "full"]);
        assert!(String::from_utf8_lossy(&refusal.stderr).contains("holds your work"), "{work:?}");
        assert!(refusal.status.code() == Some(1) && shop.snapshot() == before);
        shop.stdout(&["analyze", "full", "--force"]);
    }
}

#[test]
fn a_deep_table_is_not_in_the_file_until_it_is_needed() {
    let shop = Workshop::new();
    let project = shop.sample_project();
    let in_file = || derived_tables(&shop.path("sample.binq")).get("loops").map(Vec::len);
    assert_eq!(in_file(), None);
    assert_eq!(lines(&project, "SELECT count(*) FROM loops"), ["2"]);
    assert_eq!(in_file(), Some(2));
}

#[test]
fn two_handles_on_one_project_see_each_others_patches() {
    let shop = Workshop::new();
    let (mut first, mut second) = (shop.sample_project(), Project::open(shop.path("sample.binq")).unwrap());
    let (a, b) = (first.address_of("twin_a").unwrap(), first.address_of("twin_b").unwrap());
    second.patch_bytes(a, &[0xf4], None).unwrap();
    first.patch_bytes(b, &[0xf4], None).unwrap();
    assert_eq!(second.instruction(b).unwrap().unwrap().mnemonic(), "hlt");
    assert_eq!(lines(&second, "SELECT may_return FROM functions WHERE name LIKE 'twin%'"), ["never", "never"]);
}

#[test]
#[ignore = "needs the sqlite3 shell"]
fn plain_sqlite_reads_and_joins_every_table() {
    let shop = Workshop::new();
    shop.sample("-O1");
    shop.stdout(&["analyze", "full", "--all"]);
    let sqlite = |sql: &str| run(Command::new("sqlite3").arg(shop.path("full.binq")).arg(sql));
    assert_eq!(sqlite("PRAGMA application_id; PRAGMA user_version; PRAGMA integrity_check"), "1651076721\n2\nok\n");
    for (table, rows) in derived_tables(&shop.path("full.binq")).iter().filter(|(table, _)| *table != "meta") {
        assert_eq!(sqlite(&format!("SELECT count(*) FROM {table}")).trim(), rows.len().to_string(), "{table}");
    }
    let joined = "SELECT f.name, i.mnemonic FROM imports AS m JOIN calls AS c ON c.callee = m.stub JOIN instructions AS i ON i.addr = c.site
                  JOIN function_blocks USING (block) JOIN functions AS f ON f.addr = function WHERE m.name = 'malloc'";
    assert_eq!(sqlite(joined), "duplicate|call\n");
}

#[test]
fn the_original_is_known_after_a_move_and_a_private_binary_stays_private() {
    use std::os::unix::fs::PermissionsExt;
    let (shop, moved) = (Workshop::new(), Workshop::new());
    std::fs::set_permissions(shop.sample("-O1").0, PermissionsExt::from_mode(0o700)).unwrap();
    shop.stdout(&["analyze", "full"]);
    assert_eq!(shop.path("full.binq").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    shop.stdout(&["patch", "full.binq", "--at", "answer", "--bytes", "c3"]);
    ["full", "full.binq"].iter().for_each(|name| std::fs::rename(shop.path(name), moved.path(name)).unwrap());
    assert!(
        String::from_utf8_lossy(&moved.binq(&["write", "full.binq", "-o", "full", "--force"]).stderr)
            .contains("the original")
    );
}

#[test]
fn deleting_a_result_drops_its_table() {
    let shop = Workshop::new();
    let project = shop.sample_project();
    shop.stdout(&["query", "sample.binq", "imports", "--save", "mine"]);
    project.execute("DELETE FROM results WHERE name = 'mine'").unwrap();
    assert!(project.sql("SELECT * FROM result_mine").is_err());
}
