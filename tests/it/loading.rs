//! Every kind of ELF file, against what binutils say of it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use binq::{Addr, Options, Project, Span};

use crate::support::*;

/// Checks a stripped build, with and without its section headers, against the symbols of the full one.
fn check_build(compiler: &str) {
    let shop = Workshop::new();
    let (full, stripped) = shop.build(compiler, &program("sample.c"));
    let (names, expected) = (symbols(&full), function_symbols(&full));
    let stubs: BTreeMap<u64, String> = (fields("objdump -d", &full).into_iter())
        .filter_map(|line| Some((line.get(1)?.strip_prefix('<')?.strip_suffix("@plt>:")?.to_owned(), line)))
        .map(|(name, line)| (hex(&line[0]), name))
        .collect();
    for file in [without_section_headers(&stripped), stripped] {
        let project = Project::open(&file).unwrap();
        let mut found = numbers(&project, "SELECT addr FROM functions WHERE kind != 'imported'");
        found.retain(|addr| !stubs.contains_key(addr));
        assert_eq!(found, expected.keys().copied().collect(), "{compiler}: {file:?}");
        assert_eq!(project.address_of("main"), Ok(Addr(names["main"])), "{compiler}");
        let started = numbers(&project, "SELECT addr FROM functions WHERE reasons LIKE '%entry_point%'");
        assert!(started.contains(&names["before_main"]) && started.contains(&names["__do_global_dtors_aux"]));
        let imports = lines(&project, "SELECT stub, name FROM imports WHERE stub IS NOT NULL ORDER BY stub");
        let foreign = stubs.iter().filter(|(_, name)| !names.contains_key(*name));
        assert_eq!(imports, foreign.map(|(stub, name)| format!("{stub:#x} {name}")).collect::<Vec<_>>(), "{compiler}");
        assert_eq!(
            lines(&project, "SELECT name FROM calls WHERE callee = addr_of('malloc')"),
            ["malloc"],
            "{compiler}"
        );
        assert_eq!(lines(&project, "SELECT count(*) FROM strings WHERE text = 'out of memory'"), ["1"], "{compiler}");
        assert_eq!(lines(&project, "SELECT * FROM problems WHERE kind != 'indirect_tail_call'"), [""; 0], "{compiler}");
    }
}

#[test]
fn executables_of_every_linkage() {
    for flags in [
        "-O2 -pie -fpie",
        "-O0 -no-pie -fno-pie",
        "-O2 -fno-plt",
        "-Os -Wl,-z,now",
        "-O2 -fcf-protection -Wl,-z,ibtplt",
    ] {
        check_build(&format!("cc {flags}"));
    }
}

#[test]
fn shared_libraries_and_packed_relocations() {
    check_build("cc -O2 -shared -fPIC");
    check_build("cc -O2 -Wl,-z,pack-relative-relocs");
}

#[test]
fn programs_without_unwind_tables() {
    for level in ["-O0", "-O2", "-Os -no-pie -fno-pie"] {
        check_build(&format!("cc {level} -fno-asynchronous-unwind-tables -fno-unwind-tables"));
    }
}

#[test]
#[ignore = "needs clang and lld"]
fn programs_of_another_toolchain() {
    check_build("clang -O2 -fuse-ld=lld");
    check_build("clang -O1 -fuse-ld=lld -Wl,--no-rosegment");
}

#[test]
fn static_programs() {
    for flags in ["-O2 -static", "-O2 -static-pie"] {
        let shop = Workshop::new();
        let (full, stripped) = shop.sample(flags);
        let project = Project::open(&stripped).unwrap();
        let names = symbols(&full);
        assert_eq!(project.address_of("main"), Ok(Addr(names["main"])));
        let text = "(SELECT * FROM sections WHERE name LIKE '.plt%' AND f.addr - addr BETWEEN 0 AND size - 1)";
        let found = numbers(&project, &format!("SELECT addr FROM functions AS f WHERE NOT EXISTS {text}"));
        let expected: BTreeSet<u64> = function_symbols(&full).into_keys().collect();
        let wrong: Vec<_> = found.symmetric_difference(&expected).collect();
        assert!(wrong.len() * 100 <= expected.len(), "{flags}: under 99.5 in F1: {wrong:x?}");
        let never = numbers(&project, "SELECT addr FROM functions WHERE may_return = 'never'");
        assert!(["exit", "abort", "die", "die_loudly"].iter().all(|name| never.contains(&names[*name])));
        assert!(["printf", "malloc", "main"].iter().all(|name| !never.contains(&names[*name])));
        let without_headers = Project::open(without_section_headers(&stripped)).unwrap();
        assert_eq!(without_headers.address_of("main"), Ok(Addr(names["main"])));
        assert!(
            numbers(&without_headers, "SELECT addr FROM functions WHERE reasons LIKE '%unwind%'")
                .contains(&names["twin_a"])
        );
        check_relocations(&stripped, 0);
        assert!(!lines(&project, "SELECT * FROM relocations WHERE kind = 'IRELATIVE'").is_empty());
    }
}

/// The rows and the memory against `readelf -r`.
fn check_relocations(file: &Path, base: u64) {
    let options = if base == 0 { Options::new() } else { Options::new().base(Addr(base)) };
    let project = Project::open_with(file, &options).unwrap();
    let mut expected = BTreeSet::new();
    for line in fields("readelf -rW", file).iter().filter(|line| line.first().is_some_and(|it| it.len() == 16)) {
        let addr = hex(&line[0]).wrapping_add(base);
        expected.insert(addr);
        if line.get(2).is_some_and(|kind| kind.ends_with("RELATIVE")) {
            let target = hex(&line[3]).wrapping_add(base);
            assert_eq!(project.read(Span::sized(Addr(addr), 8)).unwrap(), target.to_le_bytes());
            assert_eq!(
                numbers(&project, &format!("SELECT target FROM relocations WHERE addr = {addr:#x}")),
                [target].into()
            );
        }
    }
    assert_eq!(numbers(&project, "SELECT addr FROM relocations"), expected);
}

#[test]
fn a_base_moves_every_address_and_every_pointer() {
    for flags in ["-O1 -pie -fpie", "-O1 -pie -fpie -Wl,-z,pack-relative-relocs"] {
        let shop = Workshop::new();
        let (full, stripped) = shop.sample(flags);
        let names = symbols(&full);
        for base in [0x7f00_0000_0000, 0xffff_ffff_8100_0000] {
            let project =
                Project::analyze(&stripped, shop.path("moved.binq"), &Options::new().base(Addr(base))).unwrap();
            drop(project);
            let project = Project::open(shop.path("moved.binq")).unwrap();
            assert_eq!(
                lines(&project, &format!("SELECT name FROM functions WHERE addr = {:#x}", base + names["main"])),
                ["main"]
            );
            assert_eq!(
                project.read(Span::sized(Addr(base + names["hook"]), 8)).unwrap(),
                (base + names["by_pointer"]).to_le_bytes()
            );
            let found = numbers(&project, "SELECT addr FROM functions WHERE kind != 'imported'");
            assert_eq!(found, function_symbols(&full).keys().map(|addr| base + addr).collect());
        }
        if !flags.contains("pack") {
            check_relocations(&stripped, 0x10000);
        }
    }
}

#[test]
fn segments_and_sections_are_those_of_the_headers() {
    let shop = Workshop::new();
    let (file, _) = shop.sample("-O1");
    let project = Project::open(&file).unwrap();
    let loads = fields("readelf -lW", &file).into_iter().filter(|line| line.first().is_some_and(|it| it == "LOAD"));
    let permissions = |line: &[String]| {
        [('R', 'r'), ('W', 'w'), ('E', 'x')]
            .map(|(flag, letter)| if line[6..line.len() - 1].concat().contains(flag) { letter } else { '-' })
    };
    let expected: Vec<String> = loads
        .map(|line| format!("{:#x} {} {}", hex(&line[2]), hex(&line[5]), String::from_iter(permissions(&line))))
        .collect();
    assert_eq!(lines(&project, "SELECT addr, size, permissions FROM segments"), expected);
    let sections = fields("objdump -h", &file)
        .into_iter()
        .filter(|line| line.len() == 7 && line[6].starts_with("2**") && hex(&line[3]) > 0);
    let expected: Vec<String> =
        sections.map(|line| format!("{} {:#x} {}", line[1], hex(&line[3]), hex(&line[2]))).collect();
    assert_eq!(lines(&project, "SELECT name, addr, size FROM sections WHERE addr IS NOT NULL"), expected);
    assert_eq!(lines(&project, "SELECT library FROM imports WHERE name = 'malloc'"), ["libc.so.6"]);
}

#[test]
fn sizes_and_hashes_are_those_of_the_symbols() {
    let shop = Workshop::new();
    let (full, stripped) = shop.sample("-O2 -no-pie -fno-reorder-blocks-and-partition");
    let (project, bytes) = (Project::open(stripped).unwrap(), std::fs::read(&full).unwrap());
    for (addr, size) in function_symbols(&full).into_iter().filter(|(_, size)| *size > 0) {
        let part = shop.file("part", &bytes[addr as usize - 0x400000..][..size as usize]);
        let expected = format!("{size} {}", fields("sha1sum", &part)[0][0]);
        assert_eq!(
            lines(&project, &format!("SELECT size, sha1 FROM functions WHERE addr = {addr}")),
            [expected],
            "{addr:#x}"
        );
    }
}

#[test]
fn mangled_names_are_found_in_every_form() {
    let shop = Workshop::new();
    let function = |name| format!(".type {name}, @function; {name}: ret");
    let names = [
        "_ZN5shape4areaEi",
        "_ZN5shape4sizeEi",
        "_ZN5shape4sizeEd",
        "_ZN4demo3run17h0123456789abcdefE",
        "_ZN2ns2twIiEET_S1_",
    ];
    let (file, _) = shop.assemble(&format!("ret\n{}", names.map(function).join("\n")), "");
    let (project, addresses) = (Project::open(&file).unwrap(), symbols(&file));
    for (place, name) in [
        ("shape::area(int)", 0),
        ("shape::area", 0),
        (names[0], 0),
        ("shape::size(double)", 2),
        ("demo::run", 3),
        ("run", 3),
        ("ns::tw", 4),
        ("ns::tw<int>", 4),
    ] {
        assert_eq!(project.address_of(place), Ok(Addr(addresses[names[name]])), "{place}");
    }
    assert!(project.address_of("shape::size").unwrap_err().hint().unwrap().contains("shape::size(int)"));
}

#[test]
fn another_architecture_keeps_its_container_tables() {
    let shop = Workshop::new();
    let mut bytes = std::fs::read(shop.sample("-O1").1).unwrap();
    bytes[18..20].copy_from_slice(&243u16.to_le_bytes());
    let project = Project::open(shop.file("foreign", bytes)).unwrap();
    assert_eq!(lines(&project, "SELECT name FROM imports WHERE name = 'malloc'"), ["malloc"]);
    assert_eq!(project.sql("SELECT * FROM functions").unwrap_err().to_string(), "binq cannot decode riscv code");
}

#[test]
#[ignore = "needs go"]
fn a_stripped_go_program_keeps_its_functions_and_their_names() {
    let shop = Workshop::new();
    let source = shop.file("main.go", "package main\nfunc main() { println(1) }\n");
    run(std::process::Command::new("go")
        .args(["build", "-o"])
        .arg(shop.path("full"))
        .arg(source)
        .env("GOCACHE", shop.path("cache")));
    run(std::process::Command::new("strip").arg(shop.path("full")).arg("-o").arg(shop.path("stripped")));
    let project = Project::open(shop.path("stripped")).unwrap();
    let sized = function_symbols(&shop.path("full")).into_iter().filter(|(_, size)| *size > 0).map(|(addr, _)| addr);
    assert_eq!(numbers(&project, "SELECT addr FROM functions WHERE reasons LIKE '%symbol%'"), sized.collect());
    assert_eq!(project.address_of("main.main").unwrap().0, symbols(&shop.path("full"))["main.main"]);
}

#[test]
fn imports_that_are_read_alone_are_those_of_the_whole_file() {
    let shop = Workshop::new();
    shell(&shop, "cc -w -no-pie -fno-pie $P/sample.c -o fixed; cc -w -fno-plt -shared -fPIC $P/sample.c -o library");
    let libc = shell(&shop, "cc -print-file-name=libc.so.6");
    for file in [shop.path("fixed"), shop.path("library"), "/usr/bin/ls".into(), libc.trim().into()] {
        let [alone, whole] = [(); 2].map(|()| Project::open(&file).unwrap());
        whole.sql("SELECT * FROM sections").unwrap();
        let imports = lines(&alone, "SELECT * FROM imports");
        assert!(imports.len() > 5 && imports == lines(&whole, "SELECT * FROM imports"), "{file:?}");
    }
}

#[test]
fn a_wrong_class_or_byte_order_stops_neither_linux_nor_the_analysis() {
    let shop = Workshop::new();
    shop.file("quiet.c", "int main(void) { return 0; }");
    shell(&shop, "cc -s quiet.c -o whole");
    let functions = |name| lines(&Project::open(shop.path(name)).unwrap(), "SELECT addr, name, size FROM functions");
    for stated in [r"\011\011", r"\002\002", r"\001\001"] {
        shell(&shop, &format!("cp whole odd; printf '{stated}' | dd of=odd bs=1 seek=4 conv=notrunc; ./odd"));
        assert_eq!(functions("odd"), functions("whole"));
        assert!(shop.stdout(&["query", "odd", "problems"]).contains("a wrong class or byte order"));
    }
}

#[test]
#[ignore = "needs clang and lld"]
fn androids_packed_relocations_equal_the_plain_ones() {
    let shop = Workshop::new();
    shop.file(
        "library.c",
        "extern int other[]; static int own[40]; void work(void);
         #define TEN(it) it, it + 1, it + 2, it + 3, it + 4, it + 5, it + 6, it + 7, it + 8, it + 9
         struct { int *first[10]; long gap; int *rest[24]; } table = {{TEN(own)}, 0, {TEN(other), other, other, other, TEN(own + 20)}};
         int first(void) { work(); return other[0]; }",
    );
    for target in ["aarch64", "i686", "x86_64"] {
        let relocations = |flags: &str| {
            let compiler = format!("clang --target={target}-linux-android -O1 -fPIC -shared -nostdlib -fuse-ld=lld");
            shell(&shop, &format!("{compiler} {flags} library.c -o library.so"));
            let project = Project::open(shop.path("library.so")).unwrap();
            assert_eq!(lines(&project, "SELECT count(*), count(slot) FROM imports"), ["2 2"], "{target} {flags}");
            let sql = "SELECT label(addr), target - addr_of('own') FROM relocations WHERE label(addr) LIKE 'table%' ORDER BY addr";
            lines(&project, sql)
        };
        let plain = relocations("");
        assert_eq!(plain.len(), 33);
        assert_eq!(relocations("-Wl,--pack-dyn-relocs=android"), plain, "{target}");
        crate::hostile::check_mutants(&shop, &shop.path("library.so"), &Options::new(), 60);
        assert_eq!(relocations("-Wl,--pack-dyn-relocs=android+relr,--use-android-relr-tags"), plain, "{target}");
    }
}
