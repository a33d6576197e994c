//! Names and lines from DWARF, against `nm` and `addr2line`.

use super::*;
use crate::hostile::check_mutants;

/// Each instruction of `choose` has the line that `tool` gives, when it is asked about `addr - origin`.
fn check_lines(shop: &Workshop, project: &Project, tool: &str, origin: u64) {
    let rows = lines(
        project,
        "SELECT i.addr, file || ':' || coalesce(line, 0) FROM source_lines AS s
                               JOIN instructions AS i ON i.addr BETWEEN s.addr AND s.addr + s.size - 1
                               WHERE function_at(i.addr) = addr_of('choose')",
    );
    let (addresses, found): (Vec<_>, Vec<_>) = rows.iter().map(|row| row.split_once(' ').unwrap()).unzip();
    let addresses: Vec<String> = addresses.iter().map(|addr| format!("{:#x}", hex(addr) - origin)).collect();
    let expected = table(shop, &format!("{tool} {}", addresses.join(" ")));
    assert!(found.len() > 20, "{tool}");
    assert_eq!(found, expected.iter().map(|line| &line[0]).collect::<Vec<_>>(), "{tool}");
}

#[test]
fn dwarf_of_each_version_and_compression_stands_in_for_symbols() {
    for flags in [
        "-gdwarf-3 -O0",
        "-gdwarf-4 -O2 -flto -gz=zlib-gnu",
        "-gdwarf-5 -O2 -gz",
        "-g -O1 -Wl,--compress-debug-sections=zstd",
    ] {
        let shop = Workshop::new();
        shell(&shop, &format!("cc {flags} -w $P/sample.c -o full; strip --keep-section='.*debug_*' full -o stripped"));
        let (names, project) = (symbols(&shop.path("full")), Project::open(shop.path("stripped")).unwrap());
        for name in ["choose", "by_pointer", "nobody_calls_this", "is_odd"] {
            assert_eq!(project.address_of(name), Ok(binq::Addr(names[name])), "{flags}: {name}");
        }
        assert_eq!(own_functions(&project), function_symbols(&shop.path("full")).into_keys().collect(), "{flags}");
        check_lines(&shop, &project, "addr2line -e full", 0);
        check_mutants(&shop, &shop.path("stripped"), &Options::new(), 30);
    }
}

#[test]
fn a_debug_file_has_to_match_and_is_kept() {
    for build_id in ["sha1", "none"] {
        let shop = Workshop::new();
        shell(&shop, &format!(
            "cc -g -O1 -w -Wl,--build-id={build_id} $P/sample.c -o full; cc -g -O2 -w -Wl,--build-id={build_id} $P/sample.c -o other
             objcopy --only-keep-debug --compress-debug-sections full debug; strip full -o stripped"
        ));
        let (names, options) = (symbols(&shop.path("full")), Options::new().debug_file(shop.path("debug")));
        let error = refusal(&shop.path("stripped"), &Options::new().debug_file(shop.path("other")));
        assert!(error.contains("the debug file is for another build"), "{error}");
        check_patches(&shop, "stripped", &options.deep_tables(true), &[(names["die"], &[0xc3])]);
        shop.stdout(&["analyze", "stripped", "--debug-file", "debug", "--base", "0x10000"]);
        std::fs::remove_file(shop.path("debug")).unwrap();
        assert!(!derived_tables(&shop.path("stripped.binq")).contains_key("source_lines"));
        let project = Project::open(shop.path("stripped.binq")).unwrap();
        assert_eq!(project.address_of("sink"), Ok(binq::Addr(names["sink"] + 0x10000)));
        check_lines(&shop, &project, "addr2line -e full", 0x10000);
    }
}

#[test]
fn damaged_lines_say_so() {
    let shop = Workshop::new();
    shell(
        &shop,
        "cc -g -w $P/sample.c -o full; echo nonsense > junk; objcopy --update-section .debug_line=junk full damaged",
    );
    let project = Project::open(shop.path("damaged")).unwrap();
    assert!(lines(&project, "SELECT file FROM source_lines WHERE addr IS NULL")[0].contains("is damaged"));
}

#[test]
#[ignore = "needs clang, lld, llvm, mingw and the cross compiler for i686"]
fn dwarf_in_every_other_container() {
    let shop = Workshop::new();
    for compiler in ["cc -gz", "i686-linux-gnu-gcc -fno-pie"] {
        shell(&shop, &format!("{compiler} -g -w -c $P/sample.c -o object"));
        check_lines(&shop, &Project::open(shop.path("object")).unwrap(), "addr2line -j .text -e object", 0x40_1000);
    }
    let names = macho::build(&shop, "arm64", "$P/portable.c", "");
    shell(&shop, "dsymutil arm64; x86_64-w64-mingw32-gcc -g -O1 -w $P/sample.c -o full.exe
                  x86_64-w64-mingw32-objcopy --only-keep-debug full.exe debug; x86_64-w64-mingw32-strip full.exe -o stripped.exe");
    let project =
        Project::open_with(shop.path("arm64.stripped"), &Options::new().debug_file(shop.path("arm64.dSYM"))).unwrap();
    assert_eq!(project.address_of("by_pointer"), Ok(binq::Addr(names["by_pointer"])));
    check_lines(&shop, &project, "llvm-addr2line -e arm64", 0);
    let project =
        Project::open_with(shop.path("stripped.exe"), &Options::new().debug_file(shop.path("debug"))).unwrap();
    check_lines(&shop, &project, "x86_64-w64-mingw32-addr2line -e full.exe", 0);
}
