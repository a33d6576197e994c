//! A project through crashes, full disks, other processes, other versions and strangers' hands.

use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use binq::Project;
use rusqlite::Connection;

use crate::support::*;

/// Each command that replaces or changes `p.binq`.
const WRITERS: [&str; 3] = [
    "analyze stripped -o p.binq --all --force",
    "patch p.binq --at answer --replace 0 --bytes ebfe909090909090909090909090909090909090",
    "import stream -o p.binq --force",
];

fn command(shop: &Workshop, line: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_binq"));
    command.args(line.split(' ')).current_dir(shop.path("")).stdout(Stdio::null());
    command
}

fn stderr(mut command: Command) -> String {
    String::from_utf8(command.output().unwrap().stderr).unwrap()
}

/// `old.binq`, with some of each kind of the user's work, and a `stream` of another project.
fn with_work() -> Workshop {
    let shop = Workshop::new();
    shop.sample("-O1");
    for line in [
        "analyze full -o old.binq --all",
        "export old.binq --as binary -o stream",
        "patch old.binq --at twin_a --replace 0 --bytes 90909090909090909090909090909090",
        "annotate old.binq choose --comment mine",
        "query old.binq imports --save",
    ] {
        run(&mut command(&shop, line));
    }
    shop.stdout(&["sql", "old.binq", "--write", "CREATE TABLE notes AS SELECT 'kept' AS note"]);
    shop
}

/// All that `p.binq` has, once binq has opened it.
fn state(shop: &Workshop) -> impl PartialEq + use<> {
    let project = Project::open(shop.path("p.binq")).unwrap();
    assert_eq!(lines(&project, "PRAGMA integrity_check"), ["ok"]);
    (project.patches().unwrap(), lines(&project, "SELECT * FROM results"), derived_tables(&shop.path("p.binq")))
}

fn restore(shop: &Workshop) {
    _ = std::fs::remove_file(shop.path("p.binq-journal"));
    std::fs::copy(shop.path("old.binq"), shop.path("p.binq")).unwrap();
}

#[test]
fn a_writer_that_is_killed_leaves_the_old_project_or_the_new() {
    let (shop, mut random) = (with_work(), fastrand::Rng::with_seed(9));
    for line in WRITERS {
        restore(&shop);
        let (old, started) = (state(&shop), Instant::now());
        run(&mut command(&shop, line));
        let (took, new, mut killed) = (started.elapsed(), state(&shop), 0);
        assert!(old != new);
        // That is over 100 for the three.
        for moment in 0..34 {
            restore(&shop);
            let mut child = command(&shop, line).spawn().unwrap();
            // The writing comes last, so most moments do.
            std::thread::sleep(took.mul_f64(1.05 * random.f64().sqrt()));
            child.kill().unwrap();
            killed += usize::from(!child.wait().unwrap().success());
            let found = state(&shop);
            assert!(found == old || found == new, "{line}, moment {moment}");
        }
        assert!(killed > 0, "{line}");
    }
}

#[test]
fn a_writer_that_runs_out_of_space_says_so_and_leaves_the_old_project() {
    let shop = with_work();
    restore(&shop);
    let (old, size) = (state(&shop), shop.path("old.binq").metadata().unwrap().len());
    for (line, limit) in WRITERS.iter().flat_map(|line| [0, size / 30, size / 4, size / 2].map(|limit| (line, limit))) {
        let mut limited = command(&shop, line);
        let limit = libc::rlimit { rlim_cur: limit, rlim_max: limit };
        // SAFETY: both calls are safe between `fork` and `exec`. They have a write past the limit fail.
        unsafe {
            limited.pre_exec(move || {
                libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
                libc::setrlimit(libc::RLIMIT_FSIZE, &limit);
                Ok(())
            })
        };
        let message = stderr(limited);
        assert!(message.starts_with("error: ") && state(&shop) == old, "{line}: {message}");
        assert!(shop.snapshot().keys().all(|path| !path.to_string_lossy().contains(".binq-")), "{line}");
    }
}

#[test]
fn readers_go_on_during_a_change_and_a_second_writer_says_who_is_in_the_way() {
    let shop = Workshop::new();
    drop(shop.sample_project());
    let holder = Connection::open(shop.path("sample.binq")).unwrap();
    holder.execute_batch("BEGIN IMMEDIATE; DELETE FROM functions").unwrap();
    assert_eq!(
        shop.stdout(&["sql", "sample.binq", "SELECT count(*) AS n FROM loops JOIN functions ON addr = function"]),
        "n\n2\n"
    );
    let message = stderr(command(&shop, "patch sample.binq --at main --bytes c3"));
    assert!(message.contains(&format!("sample.binq is in use by process {} (", std::process::id())), "{message}");
    let mut waiting = command(&shop, "patch sample.binq --at main --bytes c3").spawn().unwrap();
    std::thread::sleep(std::time::Duration::from_millis(500));
    holder.execute_batch("ROLLBACK").unwrap();
    assert!(waiting.wait().unwrap().success());
}

#[test]
fn results_of_another_analyzer_are_computed_anew_also_if_the_file_is_read_only() {
    let shop = with_work();
    restore(&shop);
    let old = state(&shop);
    let outdate =
        "UPDATE meta SET value = 'other' WHERE key = 'analyzer'; UPDATE functions SET size = 1; DROP TABLE loops;
                   DROP TABLE loop_blocks; DROP TABLE dominators; INSERT INTO blocks VALUES (1, 1, 1)";
    let question = "SELECT (SELECT count(*) FROM loops) || note || (max(size) > 1) FROM functions, notes";
    shell(&shop, &format!("chmod 755 .; cp {} binq", env!("CARGO_BIN_EXE_binq")));
    for change in [outdate.split_once("size = 1;").unwrap().1, outdate] {
        restore(&shop);
        Connection::open(shop.path("p.binq")).unwrap().execute_batch(change).unwrap();
        std::fs::set_permissions(shop.path("p.binq"), PermissionsExt::from_mode(0o444)).unwrap();
        let before = std::fs::read(shop.path("p.binq")).unwrap();
        let as_nobody = |arguments: &[&str]| {
            let mut command = Command::new(shop.path("binq"));
            // SAFETY: it only returns a number.
            if unsafe { libc::geteuid() } == 0 {
                command.uid(65534);
            }
            command.args(arguments).current_dir(shop.path(""));
            command
        };
        assert!(run(&mut as_nobody(&["sql", "p.binq", question])).ends_with("\n2kept1\n"));
        assert!(stderr(as_nobody(&["patch", "p.binq", "--at", "main", "--bytes", "c3"])).contains("read-only"));
        assert!(std::fs::read(shop.path("p.binq")).unwrap() == before);
        std::fs::set_permissions(shop.path("p.binq"), PermissionsExt::from_mode(0o644)).unwrap();
    }
    shop.stdout(&["sql", "p.binq", "SELECT 1 FROM loops, loop_blocks, dominators LIMIT 1"]);
    assert!(state(&shop) == old);
}

#[test]
fn a_newer_format_is_refused_untouched_and_each_earlier_one_opens() {
    let shop = Workshop::new();
    drop(shop.sample_project());
    Connection::open(shop.path("sample.binq")).unwrap().pragma_update(None, "user_version", 99).unwrap();
    let before = shop.snapshot();
    for line in ["info sample.binq", "undo sample.binq", "verify sample.binq --repair", "analyze full -o sample.binq"] {
        assert!(stderr(command(&shop, line)).contains("format 99") && shop.snapshot() == before, "{line}");
    }

    let formats = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats")).unwrap();
    let formats: Vec<_> = formats.map(|entry| entry.unwrap().path()).filter(|path| path.is_dir()).collect();
    let newest = lines(&Project::open(shop.path("full")).unwrap(), "PRAGMA user_version");
    assert_eq!([formats.len().to_string()], newest[..]);
    let views_and_indexes = "SELECT sql FROM sqlite_schema WHERE type IN ('view', 'index') AND sql NOT NULL";
    let current = Project::analyze(shop.path("full"), shop.path("current.binq"), &binq::Options::new()).unwrap();
    let current = lines(&current, views_and_indexes);
    for format in formats {
        shell(&shop, &format!("gzip -dc {}/project.binq.gz > kept.binq", format.display()));
        let mut project = Project::open(shop.path("kept.binq")).unwrap();
        assert_eq!(project.verify().unwrap(), []);
        let kept = lines(&project, views_and_indexes);
        assert_eq!(current.iter().find(|it| !kept.contains(it)), None);
        let work = "SELECT (SELECT note FROM notes), (SELECT count(*) FROM result_functions), label(addr_of('runs'))";
        assert_eq!(lines(&project, work), ["kept 1 runs"]);
        for status in ["8\n", "7\n"] {
            project.write(shop.path("written"), true).unwrap();
            assert_eq!(shell(&shop, "./written || echo $?"), status);
            project.undo().unwrap();
        }
    }
}

#[test]
fn verify_finds_each_kind_of_damage_and_repairs_what_is_derived() {
    let shop = with_work();
    restore(&shop);
    let old = state(&shop);
    assert_eq!(shop.stdout(&["verify", "p.binq"]), "the project is whole, and its tables are right\n");
    for (damage, table, is_repairable) in [
        (
            "UPDATE instructions SET mnemonic = 'hlt' WHERE addr = (SELECT min(addr) FROM instructions)",
            "instructions",
            true,
        ),
        ("DELETE FROM frames WHERE function = (SELECT max(function) FROM frames)", "frames", true),
        ("UPDATE binq_file SET bytes = CAST(substr(bytes, 1, length(bytes) - 1) || 'x' AS BLOB)", "binq_file", false),
        ("UPDATE patch_effects SET old_bytes = new_bytes WHERE file_offset", "patch_effects", false),
        ("DROP TABLE result_imports", "results", false),
    ] {
        restore(&shop);
        Connection::open(shop.path("p.binq")).unwrap().execute_batch(damage).unwrap();
        let output = shop.binq(&["verify", "p.binq", "--format", "csv"]);
        assert!(
            !output.status.success() && String::from_utf8_lossy(&output.stdout).contains(&format!("\n{table},")),
            "{damage}"
        );
        assert_eq!(shop.binq(&["verify", "p.binq", "--repair"]).status.success() && state(&shop) == old, is_repairable);
    }
    let mut bytes = std::fs::read(shop.path("old.binq")).unwrap();
    let middle = bytes.len() / 2 / 16384 * 16384;
    bytes[middle..][..16384].fill(0x55);
    shop.file("p.binq", bytes);
    assert!(stderr(command(&shop, "verify p.binq")).contains("damaged"));
}

#[test]
fn a_strangers_project_runs_nothing() {
    let shop = with_work();
    let tampered = |statements: &str| {
        restore(&shop);
        Connection::open(shop.path("p.binq")).unwrap().execute_batch(statements).unwrap();
    };
    tampered("CREATE TRIGGER t AFTER INSERT ON patches BEGIN DELETE FROM notes; END");
    run(&mut command(&shop, WRITERS[1]));
    assert_eq!(shop.stdout(&["sql", "p.binq", "SELECT * FROM notes"]), "note\nkept\n");

    tampered(
        "DROP TABLE meta; CREATE VIEW meta (key, value) AS WITH RECURSIVE n AS (SELECT 1 UNION ALL SELECT 1 FROM n) SELECT 1, 1 FROM n",
    );
    assert!(stderr(command(&shop, "info p.binq")).contains("`meta` is no plain table"));

    tampered("UPDATE patch_effects SET size = 1 << 40 WHERE kind = 'code'");
    assert!(stderr(command(&shop, "write p.binq -o made")).contains("1 GiB"));

    for source in
        ["ATTACH ''made'' AS other", "VACUUM INTO ''made''", "SELECT load_extension(''made'')", "DELETE FROM notes"]
    {
        tampered(&format!("UPDATE results SET source = '{source}'; CREATE VIEW v AS SELECT load_extension('made')"));
        assert!(shop.stdout(&["diff", "p.binq", "--format", "csv"]).contains("result,unknown"), "{source}");
        assert!(!shop.binq(&["sql", "p.binq", "SELECT * FROM v"]).status.success() && !shop.path("made").exists());
    }
}

#[test]
fn a_dropped_table_comes_back_and_no_index_may_refuse_rows() {
    let shop = with_work();
    restore(&shop);
    let before = derived_tables(&shop.path("p.binq"));
    Connection::open(shop.path("p.binq")).unwrap().execute_batch("DROP TABLE xrefs; DROP VIEW string_refs").unwrap();
    let project = Project::open(shop.path("p.binq")).unwrap();
    assert_same_tables(&derived_tables(&shop.path("p.binq")), &before, "after the drop");

    project.execute("CREATE INDEX mine ON annotations (value)").unwrap();
    let refusal = project.execute("CREATE UNIQUE INDEX strict ON annotations (value)").unwrap_err();
    assert!(refusal.to_string().contains("takes no unique index"));
    assert_eq!(lines(&project, "SELECT name FROM sqlite_schema WHERE name IN ('mine', 'strict')"), ["mine"]);
}
