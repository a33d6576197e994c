//! Bad input gets a short error that names the cause, and changes nothing.

use crate::support::*;

#[test]
fn each_mistake_is_named_and_changes_nothing() {
    let shop = Workshop::new();
    drop(shop.sample_project());
    let (binary, project) =
        (std::fs::read(shop.path("full")).unwrap(), std::fs::read(shop.path("sample.binq")).unwrap());
    shop.file("empty", "");
    shop.file("text", "just some words");
    shop.file("script", "#!/bin/sh\n");
    shop.file("header", &binary[..30]);
    shop.file("half", &binary[..5000]);
    shop.file("cut.binq", &project[..project.len() / 2]);
    shop.file("newer.binq", [&project[..63], &[99], &project[64..]].concat());
    shop.file("bad.sql", "-- Broken.\nSELECT name\nFROM functions WHERE size >> > 1");
    shop.file("latin.sql", b"SELECT '\xe9'");
    rusqlite::Connection::open(shop.path("other.db")).unwrap().execute_batch("CREATE TABLE t (x)").unwrap();
    let cases = [
        ("analyze|missing", 1, "cannot read missing: No such file"),
        ("analyze|.", 1, "it is a folder"),
        ("analyze|empty", 1, "empty: the file is empty"),
        ("analyze|text", 1, "not an ELF binary"),
        ("info|script", 1, "this is a script"),
        ("analyze|header", 1, "truncated"),
        ("analyze|half", 1, "truncated: it has 5000 bytes"),
        ("analyze|sample.binq", 1, "not a binary"),
        ("analyze|full|-o|full|--force", 1, "the binary itself"),
        ("analyze|full|-o|text", 1, "not a project"),
        ("analyze|full|-o|nowhere/p.binq", 1, "cannot write nowhere/p.binq"),
        ("info|other.db", 1, "not a binq project"),
        ("info|cut.binq", 1, "damaged"),
        ("info|newer.binq", 1, "format 99"),
        ("info|sample.binq|--base|0x1000", 2, "base is already set"),
        ("disasm|sample.binq|mian", 1, "no function or symbol named `mian` in sample.binq\n  did you mean `main`?"),
        ("disasm|sample.binq|sink", 1, "not executable"),
        ("disasm|sample.binq|401000", 1, "write an address as"),
        ("query|sample.binq|caller", 1, "did you mean `callers`?"),
        ("query|sample.binq|callers", 2, "needs the parameter `function`"),
        ("query|sample.binq|callers|fuction=main", 2, "did you mean `function`?"),
        ("query|sample.binq|callers|main", 2, "usage: callers function="),
        ("query|sample.binq|callers|function=maloc|--save", 1, "did you mean `malloc`?"),
        ("query|sample.binq|callees|function=mian", 1, "did you mean `main`?"),
        ("query|sample.binq|complexity|limit=few", 2, "takes a number"),
        ("query|sample.binq|missing.sql", 1, "cannot read missing.sql"),
        ("query|sample.binq|bad.sql", 1, "bad: line 3, column 30"),
        ("query|sample.binq|latin.sql", 1, "line 1 is not text in UTF-8"),
        ("query|full|imports|--save", 1, "`binq analyze full` makes one"),
        ("sql|sample.binq|SELEC 1", 1, "syntax error"),
        ("sql|sample.binq| ", 1, "no statement"),
        ("sql|sample.binq|SELECT * FROM function", 1, "did you mean `functions`?"),
        ("sql|sample.binq|SELECT nmae FROM functions", 1, "did you mean `name`?"),
        ("sql|sample.binq|SELECT lable(1)", 1, "did you mean `label`?"),
        ("sql|sample.binq|DELETE FROM functions", 1, "--write"),
        ("sql|sample.binq|CREATE TABLE t (x)", 1, "--write"),
        ("sql|sample.binq|ATTACH 'new.db' AS new", 1, "read-only"),
        ("sql|sample.binq|VACUUM INTO 'copy.db'", 1, "read-only"),
        ("sql|sample.binq|PRAGMA user_version = 5", 1, "PRAGMA user_version"),
        ("sql|sample.binq|--write|DELETE FROM patches", 1, "binq's own"),
        ("sql|sample.binq|--write|CREATE TABLE t (x); INSERT INTO t VALUES (1, 2)", 1, "2 values"),
        ("patch|sample.binq|--at|0x900000|--bytes|90", 1, "outside the file"),
        ("patch|sample.binq|--at|sink|--bytes|90", 1, "fills it with zeros"),
        ("patch|sample.binq|--at|_fini+8|--bytes|909090909090", 1, "run outside the file"),
        ("patch|sample.binq|--at|0x0|--bytes|00", 1, "would not load"),
        ("patch|sample.binq|--at|main|--bytes|909", 2, "two hexadecimal digits"),
        ("patch|sample.binq|--at|main|--bytes|9g", 2, "'g' is not"),
        ("patch|full|--at|main|--bytes|90", 1, "not a project"),
        ("undo|sample.binq", 1, "nothing to undo"),
        ("write|sample.binq|-o|full", 1, "the original binary"),
        ("write|sample.binq|-o|sample.binq", 1, "a project"),
        ("write|sample.binq|-o|text", 1, "--force"),
        ("query|sample.binq|callers|function=sink", 1, "sink is not in a function"),
        ("query|callers|function=main", 2, "binary is missing"),
        ("query|full|functions|--base|0x123", 2, "a multiple of 0x1000"),
        ("state|full|main+1000000", 1, "not in a function"),
        ("state|full|main|--set|rid=5", 2, "did you mean `rdi`?"),
        ("state|full|main|--set|dil=256", 2, "does not fit in 8 bits"),
        ("state|full|main|--set|rdi=1..2", 2, "--domain interval"),
        ("state|full|main|--set|rdi", 2, "NAME=VALUE"),
        ("schema|call", 1, "did you mean `calls`?"),
    ];
    let before = shop.snapshot();
    for (command, status, expected) in cases {
        let output = shop.binq(&command.split('|').collect::<Vec<_>>());
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(
            message.starts_with("error: ") && message.contains(expected) && message.lines().count() <= 3,
            "{command}: {message}"
        );
        assert_eq!((output.status.code(), &*output.stdout), (Some(status), &[][..]), "{command}");
        assert!(shop.snapshot() == before, "{command} changed a file");
    }
}
