//! Big-endian programs, against qemu.

use std::process::Command;

use binq::paths::{Globals, MemoryModel, Verdict::*};

use super::*;

#[test]
#[ignore = "needs clang, lld and qemu-user"]
fn a_search_computes_what_the_processor_does_in_either_byte_order() {
    for (architecture, is_big) in [("aarch64_be", true), ("aarch64", false)] {
        let shop = Workshop::new();
        let build = |flags: &str| {
            let compiler = format!("clang --target={architecture}-linux-gnu -O1 -w -nostdlib -static -fuse-ld=lld");
            shell(&shop, &format!("{compiler} {flags} $P/byte_order.c -o program"))
        };
        build("");
        let output = Command::new(format!("qemu-{architecture}")).arg(shop.path("program")).output().unwrap();
        let number = if is_big { u64::from_be_bytes } else { u64::from_le_bytes };
        let results: Vec<_> = output.stdout.as_chunks().0.iter().map(|it| format!("{:#x}", number(*it))).collect();
        assert_eq!(results.len(), 13);
        build(&format!("-DEXPECTED={}", results.join(",")));
        let it = Subject { project: Project::open(shop.path("program")).unwrap(), shop };
        for memory in [MemoryModel::Map, MemoryModel::List] {
            let from = |start: &str| it.from(start).memory(memory).globals(Globals::Initial);
            for index in 0..results.len() {
                it.expect(&from(&format!("agrees_{index}")), Feasible);
                it.expect(&from(&format!("differs_{index}")), Infeasible);
            }
            let answer = it.expect(&from("input"), if is_big { Feasible } else { Infeasible });
            assert!(!is_big || super::number(&answer, "mem32[mem64[arg0]]") == 0x1122_3344);
        }
        assert_eq!(super::number(&it.expect(&it.from("choose"), Feasible), "arg0") as u32, 5);
        assert_eq!(lines(&it.project, "SELECT count(DISTINCT target) FROM jump_targets"), ["6"]);
    }
}

#[test]
#[ignore = "needs clang and lld"]
fn the_models_of_the_c_library_follow_the_byte_order() {
    let shop = Workshop::new();
    // glibc's `<ctype.h>` defines `_ISdigit` as 1 << 3 where it is big-endian.
    shop.file(
        "library.c",
        "void abort(void); unsigned htonl(unsigned); const unsigned short **__ctype_b_loc(void);
         void swaps(unsigned number) { if (htonl(number) != number) abort(); }
         void classifies(int c) { if (c == '7' && (*__ctype_b_loc())[c] & 1 << 3) abort(); }",
    );
    shell(
        &shop,
        "clang --target=aarch64_be-linux-gnu -O1 -fPIC -shared -nostdlib -fuse-ld=lld library.c -o library.so",
    );
    let project = Project::open(shop.path("library.so")).unwrap();
    for (start, verdict) in [("swaps", Infeasible), ("classifies", Feasible)] {
        let [from, to] = [start, "abort"].map(|name| project.address_of(name).unwrap());
        assert_eq!(project.search(&Search::from(from).to(to)).unwrap().verdict, verdict, "{start}");
    }
}
