//! What each fuzz target does with its bytes. An error is an answer; a panic, a hang or runaway memory is a fault.

use std::path::{Path, PathBuf};
use std::sync::{LazyLock, Mutex};
use std::time::Duration;

use binq::patch::{Edit, NewCode, PatchOptions};
use binq::paths::Search;
use binq::{Addr, Options, Project, Query};

/// Reads every source of rows.
const EVERYTHING: &str = "SELECT (SELECT count(label(src)) FROM xrefs), (SELECT count(*) FROM loops),
    (SELECT count(*) FROM instructions), (SELECT count(*) FROM reachable), (SELECT count(*) FROM relocations),
    (SELECT count(*) FROM problems), (SELECT count(*) FROM source_lines), (SELECT count(*) FROM frames),
    (SELECT count(*) FROM operands), (SELECT count(*) FROM sections)";

/// `test edi, edi; je +5; call +1; ret; mov eax, 7; ret`, and padding.
const CODE: &[u8] = b"\x85\xff\x74\x05\xe8\x01\0\0\0\xc3\xb8\x07\0\0\0\xc3\xcc\xcc\xcc\xcc\xcc\xcc\xcc\xcc\xcc\xcc\xcc\xcc";
const ENTRY: Addr = Addr(0x1000);
const BUDGET: &[u8] = b"\n.pragma \"max-tuples\" \"20000\"\n.pragma \"max-seconds\" \"1\"\n";

static FOLDER: LazyLock<tempfile::TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());
static SMALL: LazyLock<Mutex<Project>> = LazyLock::new(|| {
    let options = Options::new().threads(1).architecture("x86-64").base(ENTRY).entry(ENTRY);
    Project::open_with(file("code", CODE), &options).unwrap().into()
});

pub fn elf(bytes: &[u8]) {
    if bytes.starts_with(b"\x7fELF") {
        analyse(bytes, Options::new());
    }
}

pub fn pe(bytes: &[u8]) {
    if bytes.starts_with(b"MZ") {
        analyse(bytes, Options::new());
    }
}

pub fn macho(bytes: &[u8]) {
    if matches!(bytes, [0xce | 0xcf | 0xfe | 0xca, ..]) {
        analyse(bytes, Options::new());
    }
}

/// Raw bytes, Intel HEX and S-records.
pub fn flat(bytes: &[u8]) {
    analyse(bytes, Options::new().architecture(["x86-64", "x86", "aarch64"][bytes.len() % 3]));
}

pub fn stream(bytes: &[u8]) {
    if binq::stream::verify(bytes).is_ok() {
        _ = Project::import(bytes, FOLDER.path().join("imported.binq"), &Options::new().threads(1).overwrite(true));
    }
}

pub fn rules(bytes: &[u8]) {
    // A larger budget is the user's right, and no fault.
    if !String::from_utf8_lossy(bytes).replace('\0', "").contains("pragma")
        && let Ok(query) = Query::from_file(file("rules.dl", &[bytes, BUDGET].concat()))
    {
        _ = SMALL.lock().unwrap().query(&query, &[]);
    }
}

pub fn assertions(bytes: &[u8]) {
    let search = Search::from(ENTRY).assert(&String::from_utf8_lossy(bytes)).limits(|it| it.time = Duration::from_millis(200));
    // Each question is remembered, so a project that was kept would only grow.
    let options = Options::new().threads(1).architecture("x86-64").base(ENTRY).entry(ENTRY);
    _ = Project::open_with(file("code", CODE), &options).unwrap().search(&search);
}

pub fn prototypes(bytes: &[u8]) {
    for architecture in ["x86-64", "x86", "aarch64"] {
        let options = Options::new().threads(1).architecture(architecture).base(ENTRY).entry(ENTRY);
        let mut project = Project::open_with(file("code", CODE), &options).unwrap();
        _ = project.read_prototypes(file("prototypes", bytes));
        if project.annotate(&[(ENTRY, binq::Annotation::Prototype(String::from_utf8_lossy(bytes).into()))]).is_ok() {
            project.sql("SELECT * FROM prototype_parameters").unwrap();
        }
    }
}

pub fn patches(bytes: &[u8]) {
    let (mut project, text) = (SMALL.lock().unwrap(), String::from_utf8_lossy(bytes).replace('\0', ""));
    // SQL may rightly never end, and the assembler and the compiler are other programs.
    if !text.contains("where")
        && let Ok(edits) = binq::cli::read_patches(&project, &file("patches", bytes))
        && !["Assembly", "Call"].iter().any(|code| format!("{edits:?}").contains(code))
    {
        let mut options = PatchOptions::default();
        options.dry_run = true;
        _ = project.patch(&edits, &options);
    }
}

/// Analyses a binary, inserts code into it, and writes it.
fn analyse(bytes: &[u8], options: Options) {
    let Ok(mut project) = Project::open_with(file("binary", bytes), &options.threads(1)) else { return };
    let Ok(calls) = project.sql(&format!("{EVERYTHING}; SELECT site FROM calls LIMIT 2")) else { return };
    let edit = |row: &Vec<binq::Value>| Some(Edit::insert(row[0].as_addr()?, NewCode::bytes(&[0x90; 20])));
    if project.patch(&calls.rows.iter().filter_map(edit).collect::<Vec<_>>(), &PatchOptions::default()).is_ok() {
        _ = project.binary();
    }
}

fn file(name: impl AsRef<Path>, bytes: &[u8]) -> PathBuf {
    let path = FOLDER.path().join(name);
    std::fs::write(&path, bytes).unwrap();
    path
}
