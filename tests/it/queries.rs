//! The named queries and listings, on a program whose answers are known and on one of the system's.

use std::collections::BTreeSet;
use std::path::Path;

use binq::{Annotation, Project, Query};

use crate::support::*;

/// One column of a named query, joined by spaces.
fn column(project: &Project, query: &str, column: &str) -> String {
    let mut words = query.split(' ');
    let query = Query::named(words.next().unwrap()).unwrap();
    let result = project.query(&query, &words.map(|word| word.split_once('=').unwrap()).collect::<Vec<_>>()).unwrap();
    let index = result.columns.iter().position(|name| name == column).unwrap();
    result.rows.iter().map(|row| row[index].to_string()).collect::<Vec<_>>().join(" ")
}

#[test]
fn each_query_gives_the_known_answer_on_a_binary_and_on_its_project() {
    let shop = Workshop::new();
    let (file, _) = shop.sample("-O0");
    shop.stdout(&["analyze", "full"]);
    for project in [Project::open(file).unwrap(), Project::open(shop.path("full.binq")).unwrap()] {
        let column = |query, name| column(&project, query, name);
        assert_eq!(column("functions name=twin", "name"), "twin_a twin_b");
        assert!(column("imports", "name").contains("malloc"));
        assert_eq!(column("strings contains=ANSWER", "text"), "the answer is %d\n");
        assert!(column("string-refs contains=memory", "location").starts_with("duplicate+0x"));
        assert_eq!(column("callers function=die", "kind"), "call call");
        assert_eq!(column("callees function=duplicate", "name"), "strlen malloc die strcpy");
        assert_eq!(column("xrefs to=by_pointer", "location"), "hook");
        assert_eq!(column("call-chain from=main to=exit", "name"), "main duplicate die exit");
        assert_eq!(column("call-chain from=is_odd to=is_odd", "name"), "is_odd is_even is_odd");
        assert_eq!(column("call-chain from=die to=main", "name"), "");
        assert_eq!(column("reachable from=die_loudly", "name"), "fprintf exit die die_loudly");
        assert!(column("reachable", "name").contains("by_pointer before_main main"));
        assert_eq!(column("unreachable", "name"), "nobody_calls_this");
        assert_eq!(column("loops function=nested", "depth"), "2 1");
        assert_eq!(column("recursive", "name"), "is_even is_odd fibonacci");
        assert_eq!(column("recursive", "cycle_size"), "2 2 1");
        assert_eq!(column("no-return", "name"), "exit _start die die_loudly");
        assert_eq!(
            (&*column("complexity limit=1", "name"), &*column("complexity limit=1", "complexity")),
            ("choose", "8")
        );
        assert_eq!(column("duplicates", "name"), "twin_a twin_b");
    }
}

#[test]
fn a_library_lists_its_exports_and_sees_through_its_own_stubs() {
    let shop = Workshop::new();
    let (_, file) = shop.sample("-O1 -shared -fPIC");
    let project = Project::open(&file).unwrap();
    let defined = fields("nm -D --defined-only -n", &file).into_iter().map(|line| line[2].clone()).collect::<Vec<_>>();
    assert_eq!(column(&project, "exports", "name"), defined.join(" "));
    assert_eq!(column(&project, "call-chain from=main to=is_odd", "name"), "main choose is_even is_odd");
}

#[test]
fn callers_and_listings_of_a_system_program_are_those_of_objdump() {
    let (shop, ls) = (Workshop::new(), Path::new("/usr/bin/ls"));
    let dump = objdump(ls, "-j .text");
    let expected: Vec<String> =
        dump.iter().filter(|it| it.text.ends_with("<malloc@plt>")).map(|it| format!("{:#x}", it.addr)).collect();
    assert!(!expected.is_empty());
    let first_fields =
        |text: String| text.lines().skip(1).map(|line| line.split(',').next().unwrap().to_owned()).collect::<Vec<_>>();
    assert_eq!(
        first_fields(shop.stdout(&["query", "/usr/bin/ls", "callers", "function=malloc", "--format", "csv"])),
        expected
    );

    let listing = shop.stdout(&["disasm", "/usr/bin/ls", "main", "--format", "json"]);
    let listing: Vec<serde_json::Value> = serde_json::from_str(&listing).unwrap();
    let start = dump.iter().position(|it| it.addr == hex(listing[0]["addr"].as_str().unwrap())).unwrap();
    assert!(dump.iter().any(|it| it.text.contains("rdi") && it.text.contains(&format!("# {:x} ", dump[start].addr))));
    let hot = listing.iter().take_while(|line| hex(line["addr"].as_str().unwrap()) >= dump[start].addr);
    for (line, dumped) in hot.zip(&dump[start..]) {
        assert_eq!(hex(line["addr"].as_str().unwrap()), dumped.addr);
        if let Some(import) = dumped.text.strip_suffix("@plt>").and_then(|text| text.rsplit('<').next()) {
            assert!(line["operands"].as_str().unwrap().ends_with(&format!("<{import}>")), "{line}");
        }
    }
    shop.stdout(&["analyze", "/usr/bin/ls"]);
    assert_eq!(shop.stdout(&["disasm", "ls.binq", "main"]), shop.stdout(&["disasm", "/usr/bin/ls", "main"]));

    let is_padding = |it: &&Dumped| it.text.contains("nop") || it.text.starts_with("xchg ax") || it.text == "int3";
    let padding: BTreeSet<u64> = dump.iter().filter(is_padding).map(|it| it.addr).collect();
    let in_text = "SELECT i.addr FROM instructions AS i, sections AS s WHERE name = '.text' AND i.addr - s.addr BETWEEN 0 AND s.size - 1";
    let found = numbers(&Project::open(shop.path("ls.binq")).unwrap(), in_text);
    assert_eq!(&found - &padding, &dump.iter().map(|it| it.addr).collect::<BTreeSet<_>>() - &padding);
}

#[test]
fn a_listing_shows_labels_strings_and_tables() {
    let shop = Workshop::new();
    shop.sample("-O1");
    let listing = shop.stdout(&["disasm", "full", "duplicate"]) + &shop.stdout(&["disasm", "full", "choose+4"]);
    for expected in [
        "duplicate:\n",
        "<malloc>\n",
        "<die>\n",
        "; \"out of memory\"\n",
        "<sink>]",
        "; table of 7 at 0x",
        "\nchoose+0x",
        "\n> 0x",
    ] {
        assert!(listing.contains(expected), "{expected:?} is not in\n{listing}");
    }
    assert_eq!(shop.stdout(&["disasm", "full", "main", "-n", "3"]).lines().count(), 3);
}

#[test]
fn a_users_file_runs_however_it_was_saved() {
    let shop = Workshop::new();
    shop.sample_project();
    let sql = "-- Functions by prefix, à la carte.\n-- :prefix='twin'  the prefix\n-- :limit=5\nSELECT name FROM functions\nWHERE name LIKE :prefix || '%' LIMIT :limit";
    let utf16: Vec<u8> = format!("\u{feff}{sql}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin: Vec<u8> = sql.chars().map(|c| c as u8).collect();
    for bytes in [sql.into(), format!("\u{feff}{}", sql.replace('\n', "\r\n")).into(), utf16[2..].into(), utf16, latin]
    {
        shop.file("mine.sql", bytes);
        assert_eq!(shop.stdout(&["query", "sample.binq", "mine.sql"]), "name\ntwin_a\ntwin_b\n");
        assert_eq!(shop.stdout(&["query", "sample.binq", "mine.sql", "prefix=die", "limit=1"]), "name\ndie\n");
    }
    assert_eq!(shop.stdout(&["query", "sample.binq", "mine.sql", "prefix=' OR 1 --"]), "name\n");
}

#[test]
fn the_functions_in_sql() {
    let shop = Workshop::new();
    let project = shop.sample_project();
    let names = symbols(&shop.path("full"));
    let row = lines(
        &project,
        "SELECT addr_of('main+0x10'), label(addr_of('main') + 4), function_at(addr_of('die') + 1), hex_addr(-2)",
    );
    assert_eq!(row, [format!("{:#x} main+0x4 {:#x} 0xfffffffffffffffe", names["main"] + 16, names["die"])]);
    assert_eq!(
        lines(&project, "SELECT read_bytes(0, 4), read_bytes(addr_of('sink'), 2), read_bytes(-1, 4) IS NULL"),
        ["7f454c46 0000 1"]
    );
    assert_eq!(lines(&project, "SELECT count(*) FROM xrefs WHERE addr_of(label(dst)) != dst"), ["0"]);
}

#[test]
fn a_label_names_the_innermost_data_annotation_of_any_size_or_else_the_section() {
    let shop = Workshop::new();
    let mut project =
        Project::open(shop.assemble("hlt; .section .big, \"aw\", @nobits; .zero 30000000", "").0).unwrap();
    let section = project.address_of(".big").unwrap();
    // Each span starts a byte later than the one before, and lies inside it.
    let spans = (1..).zip([20_000_000, 999_999, 100_000, 999, 100, 9, 1]);
    for (start, size) in spans.clone() {
        let said = [Annotation::Data { size, kind: "data".into() }, Annotation::Name(format!("of{size}"))];
        project.annotate(&said.map(|it| (section + start, it))).unwrap();
    }
    let label = |offset: u64| project.label(section + offset).unwrap();
    let mut outer = (0, ".big".to_owned());
    for (start, size) in spans {
        assert_eq!(label(start + size - 1).split('+').next().unwrap(), format!("of{size}"));
        assert_eq!(label(start + size), format!("{}+{:#x}", outer.1, start + size - outer.0));
        outer = (start, format!("of{size}"));
    }
}
