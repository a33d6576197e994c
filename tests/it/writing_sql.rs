//! No statement given to `binq sql` loses the user's rows or damages binq's tables, at once or later.

use binq::{Annotation, ErrorKind, Options, Project, Query};
use rusqlite::Connection;

use crate::support::*;

/// `sample.binq`, with the table `mine`.
fn with_table(shop: &Workshop) -> Project {
    let project = shop.sample_project();
    project.execute("CREATE TABLE mine (addr, note); INSERT INTO mine VALUES (addr_of('answer'), 'keep')").unwrap();
    project
}

/// Fails unless `sql` is refused with `reason`, and changes nothing.
fn check_refused(shop: &Workshop, project: &Project, sql: &str, reason: &str) {
    let before = shop.snapshot();
    let error = project.execute(sql).expect_err(sql);
    assert!(error.kind() == ErrorKind::Refused && error.to_string().contains(reason), "{sql}: {error}");
    assert!(shop.snapshot() == before, "{sql}");
    assert_eq!(lines(project, "SELECT name FROM temp.sqlite_schema"), [""; 0], "{sql}");
}

#[test]
fn no_statement_takes_one_of_binqs_names() {
    let shop = Workshop::new();
    let project = with_table(&shop);
    Project::analyze(shop.path("full"), shop.path("other.binq"), &Options::new()).unwrap();
    project.execute(&format!("ATTACH '{}' AS other", shop.path("other.binq").display())).unwrap();
    // Deep tables and their indexes are not in the file yet, so SQLite itself has nothing against these names.
    for name in ["frames", "FRAMES", "findings", "Call_Arguments_By_Site", "call_closure", "pragma_x", "binq_later"] {
        for statement in [
            "ALTER TABLE mine RENAME TO $name",
            "ALTER TABLE mine RENAME TO $name; ALTER TABLE $name RENAME TO mine",
            "CREATE TABLE $name (x)",
            "CREATE VIEW $name AS SELECT 1",
            "CREATE INDEX $name ON mine (note)",
            "CREATE VIRTUAL TABLE $name USING rtree(id, low, high)",
            "CREATE TEMP TABLE scratch (x); ALTER TABLE scratch RENAME TO $name",
            "CREATE TABLE other.theirs (x); ALTER TABLE other.theirs RENAME TO $name",
        ] {
            check_refused(&shop, &project, &statement.replace("$name", name), "binq's own");
        }
    }
    // A temporary table would hide a table that is in the file.
    check_refused(&shop, &project, "CREATE TEMP TABLE t (x); ALTER TABLE t RENAME TO patches", "binq's own");
    project.execute("ALTER TABLE mine RENAME TO notes; CREATE VIRTUAL TABLE spans USING rtree(id, low, high)").unwrap();
    assert_eq!(lines(&project, "SELECT note FROM notes"), ["keep"]);
}

#[test]
fn no_statement_changes_one_of_binqs_tables() {
    let shop = Workshop::new();
    let project = with_table(&shop);
    for sql in [
        "REPLACE INTO meta VALUES ('sha1', '')",
        "UPDATE binq_file SET bytes = ''",
        "UPDATE results SET table_name = 'mine'",
        "DROP TABLE patches",
        "DROP VIEW string_refs",
        "DROP INDEX xrefs_by_dst",
        "ALTER TABLE functions RENAME TO f",
        "ALTER TABLE functions RENAME COLUMN name TO n",
        "ALTER TABLE functions ADD COLUMN note",
        "ALTER TABLE functions DROP COLUMN sha1",
        "CREATE UNIQUE INDEX strict ON annotations (value)",
        "CREATE TEMP TRIGGER t AFTER INSERT ON patches BEGIN DELETE FROM mine; END",
        "CREATE TRIGGER t AFTER DELETE ON mine BEGIN DELETE FROM blocks; END; DELETE FROM mine",
    ] {
        check_refused(&shop, &project, sql, "binq's own");
    }
    check_refused(&shop, &project, "PRAGMA writable_schema = ON", "itself");
    assert_eq!(project.sql("SELECT * FROM pragma_optimize(0x10002)").unwrap_err().kind(), ErrorKind::Refused);
}

#[test]
fn no_index_depends_on_what_a_patch_or_an_annotation_changes() {
    let shop = Workshop::new();
    let mut project = with_table(&shop);
    for sql in [
        "CREATE INDEX i ON mine (LABEL(addr))",
        "CREATE INDEX i ON blocks (read_bytes(addr, 1))",
        "CREATE INDEX i ON mine (note) WHERE function_at(addr) IS NULL",
        "CREATE TABLE t (addr, name AS (label(addr)) UNIQUE)",
        "ALTER TABLE mine ADD COLUMN name AS (label(addr)); CREATE INDEX i ON mine (name)",
    ] {
        check_refused(&shop, &project, sql, "would corrupt it");
    }
    project.execute("CREATE INDEX a ON mine (hex_addr(addr)); CREATE INDEX b ON functions (lower(name))").unwrap();
    project.annotate(&[(project.address_of("answer").unwrap(), Annotation::Name("renamed".into()))]).unwrap();
    assert_eq!(project.verify().unwrap(), []);
}

#[test]
fn a_foreign_key_acts_only_on_the_users_own_statements() {
    let shop = Workshop::new();
    let mut project = with_table(&shop);
    for (table, action) in [("cascades", "ON DELETE CASCADE"), ("nulls", "ON DELETE SET NULL"), ("restricts", "")] {
        let create = format!("CREATE TABLE {table} (function REFERENCES functions (addr) {action})");
        project.execute(&format!("{create}; INSERT INTO {table} SELECT addr FROM mine")).unwrap();
    }
    project.patch_bytes(project.address_of("answer").unwrap(), &[0xc3], None).unwrap();
    project.repair().unwrap();
    let kept = "SELECT label(c.function), label(n.function), label(r.function) FROM cascades c, nulls n, restricts r";
    assert_eq!(lines(&project, kept), ["answer answer answer"]);
    assert!(project.execute("INSERT INTO restricts VALUES (1)").unwrap_err().to_string().contains("FOREIGN KEY"));
}

#[test]
fn a_result_does_not_claim_a_later_table_of_its_name() {
    let shop = Workshop::new();
    let project = with_table(&shop);
    let imports = Query::named("imports").unwrap();
    for (name, removal) in [
        ("a", "DROP TABLE result_a"),
        ("b", "ALTER TABLE result_b RENAME TO kept_result"),
        ("c", "DELETE FROM results WHERE name = 'c'; DROP TABLE result_c"),
    ] {
        project.save_query(name, &imports, &[]).unwrap();
        project.execute(&format!("{removal}; CREATE TABLE result_{name} AS SELECT note FROM mine")).unwrap();
        assert_eq!(lines(&project, "SELECT name FROM results"), [""; 0]);
        assert_eq!(project.save_query(name, &imports, &[]).unwrap().0, format!("result_{name}_2"));
        project.execute("DELETE FROM results").unwrap();
        assert_eq!(lines(&project, &format!("SELECT * FROM result_{name}")), ["keep"]);
    }
    assert_eq!(project.sql("SELECT * FROM kept_result").unwrap(), project.query(&imports, &[]).unwrap());
    assert_eq!(project.verify().unwrap(), []);
}

#[test]
fn a_table_that_was_filled_and_rolled_back_is_filled_again() {
    let shop = Workshop::new();
    for project in [shop.sample_project(), Project::open(shop.path("full")).unwrap()] {
        let question = "SELECT count(*) FROM loops JOIN functions ON addr = function";
        project.execute(&format!("SAVEPOINT a; {question}; EXPLAIN SAVEPOINT a; ROLLBACK TO A")).unwrap();
        assert_eq!(lines(&project, question), ["2"]);
    }
}

#[test]
fn the_shell_commits_nothing_between_begin_and_commit() {
    let shop = Workshop::new();
    let project = with_table(&shop);
    let trigger = "CREATE TRIGGER t AFTER INSERT ON mine BEGIN\nSELECT 1;\nEND;";
    for (script, status, left) in [
        ("BEGIN;\nDELETE FROM mine;\nROLLBACK;".into(), 1, "1"),
        (format!("BEGIN; DELETE FROM mine; -- COMMIT;\n{trigger}\nSELECT '; COMMIT;';"), 2, "1"),
        ("BEGIN;\nDELETE FROM mine;\nSELECT nothing;\nCOMMIT;".into(), 1, "1"),
        (
            "BEGIN;\nSAVEPOINT a;\nDELETE FROM mine;\nROLLBACK TO a;\nINSERT INTO mine VALUES (1, 2);\nEND;".into(),
            0,
            "2",
        ),
        (format!("{trigger}\nbegin transaction;\nDELETE FROM mine;\ncommit;"), 0, "0"),
    ] {
        shop.file("script", &script);
        let binq = env!("CARGO_BIN_EXE_binq");
        let said = shell(&shop, &format!("{binq} shell sample.binq --write < script && echo 0 || echo $?"));
        assert_eq!(said, format!("{status}\n"), "{script}");
        assert_eq!(lines(&project, "SELECT count(*) FROM mine"), [left], "{script}");
    }
}

#[test]
fn a_table_that_another_program_gave_one_of_binqs_names_is_kept() {
    for (statements, new_name) in [
        ("ALTER TABLE mine RENAME TO frames; UPDATE meta SET value = 'older' WHERE key = 'analyzer'", "user_frames"),
        ("CREATE TABLE Findings AS SELECT * FROM mine; DROP TABLE mine", "user_findings"),
        ("ALTER TABLE mine RENAME TO frames; CREATE VIEW user_frames AS SELECT * FROM loops", "user_frames_2"),
    ] {
        let shop = Workshop::new();
        drop(with_table(&shop));
        Connection::open(shop.path("sample.binq")).unwrap().execute_batch(statements).unwrap();
        let refusal = Project::analyze(shop.path("full"), shop.path("sample.binq"), &Options::new()).unwrap_err();
        assert!(refusal.to_string().contains("holds your work: the table"), "{refusal}");
        let mut project = Project::open(shop.path("sample.binq")).unwrap();
        assert_eq!(lines(&project, "SELECT stack_delta FROM frames WHERE function = addr_of('main')"), ["8"]);
        project.patch_bytes(project.address_of("answer").unwrap(), &[0xc3], None).unwrap();
        assert_eq!(lines(&project, &format!("SELECT note FROM {new_name}")), ["keep"]);
    }
}
