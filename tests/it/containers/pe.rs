//! PE images of mingw, and of clang and lld in Microsoft's style.

use binq::{Addr, Span};

use super::*;
use crate::hostile::check_mutants;

/// Links `full.exe`, and `stripped.exe` without symbols, and returns the functions.
fn build_as_microsoft(shop: &Workshop, architecture: &str, machine: &str) -> BTreeMap<String, u64> {
    let runtime =
        "LIBRARY runtime.dll\nEXPORTS\nputs\nexit\n_initterm\nExitProcess\n__C_specific_handler\nby_ordinal @7 NONAME";
    shop.file("runtime.def", runtime);
    shop.file("late.def", "LIBRARY late.dll\nEXPORTS\ndelayed");
    let link = "lld-link portable.o windows.o runtime.lib late.lib /subsystem:console /delayload:late.dll /opt:noicf /safeseh:no \
                /export:answer /export:choose,@9,NONAME /export:sink,DATA /export:elsewhere=other.thing";
    shell(
        shop,
        &format!(
            "clang --target={architecture}-pc-windows-msvc -O1 -w -c $P/portable.c $P/windows.c
         for name in runtime late; do llvm-dlltool -m {machine} -d $name.def -l $name.lib; done
         {link} /debug:symtab /out:full.exe; llvm-strip full.exe -o stripped.exe
         {link} /merge:.rdata=.text /out:merged.exe"
        ),
    );
    code_symbols(shop, "llvm-nm full.exe")
}

/// The values that `llvm-readobj` prints after `key`.
fn read_object(shop: &Workshop, arguments: &str, key: &str) -> Vec<String> {
    let lines = table(shop, &format!("llvm-readobj {arguments}")).into_iter();
    lines.filter(|line| line.len() > 1 && line[0] == key).map(|line| line[1].clone()).collect()
}

#[test]
#[ignore = "needs mingw and llvm"]
fn mingw_programs() {
    for target in ["x86_64", "i686"] {
        let shop = Workshop::new();
        let tools = format!("{target}-w64-mingw32");
        shell(&shop, &format!("{tools}-gcc -O2 -w $P/sample.c -o full.exe; {tools}-strip full.exe -o stripped.exe"));
        let names = code_symbols(&shop, &format!("{tools}-nm full.exe"));
        let project = Project::open(shop.path("stripped.exe")).unwrap();
        let is_function =
            |name: &String| !name.starts_with('.') && !name.contains("TOR_LIST") && !name.ends_with(".cold");
        let expected: BTreeSet<u64> = names.iter().filter(|(name, _)| is_function(name)).map(|it| *it.1).collect();
        assert_eq!(numbers(&project, "SELECT addr FROM functions"), expected, "{target}");
        let main = table(&shop, &format!("{tools}-nm full.exe | grep -E ' _?main$' | tail -1"));
        assert_eq!(project.address_of("main"), Ok(Addr(hex(&main[0][0]))));
        let started = numbers(&project, "SELECT addr FROM functions WHERE reasons LIKE '%entry_point%'");
        let tls = names.iter().find(|(name, _)| name.contains("dyn_tls_init")).unwrap().1;
        assert!(started.contains(&names["before_main"]) && started.contains(tls), "{target}");
        assert_eq!(
            lines(&project, "SELECT name FROM imports"),
            read_object(&shop, "--coff-imports full.exe", "Symbol:")
        );
        assert_eq!(numbers(&project, "SELECT stub FROM imports WHERE name = 'malloc'"), [names["malloc"]].into());
        let headers = table(&shop, &format!("{tools}-objdump -h stripped.exe"))
            .into_iter()
            .filter(|line| line.len() == 7 && line[6].starts_with("2**"));
        let sections: Vec<String> =
            headers.map(|line| format!("{} {:#x} {}", line[1], hex(&line[3]), hex(&line[2]))).collect();
        assert_eq!(lines(&project, "SELECT name, addr, size FROM sections"), sections);
        let full = Project::open(shop.path("full.exe")).unwrap();
        assert_eq!(full.address_of("fibonacci"), Ok(Addr(names["fibonacci"])));
        let pointer = full.address_of("hook").unwrap().0;
        check_patches(&shop, "stripped.exe", &Options::new(), &[(names["die"], &[0xc3]), (pointer, &[0x41])]);
    }
}

#[test]
#[ignore = "needs clang, lld and llvm"]
fn programs_in_microsofts_style() {
    for (architecture, machine) in [("x86_64", "i386:x86-64"), ("i686", "i386"), ("aarch64", "arm64")] {
        let shop = Workshop::new();
        let names = build_as_microsoft(&shop, architecture, machine);
        let project = Project::open(shop.path("stripped.exe")).unwrap();
        check_portable(&project, &names, architecture);
        assert_eq!(project.address_of("main"), Ok(Addr(names["main"])), "{architecture}");
        let called = format!(
            "SELECT i.name, library FROM calls JOIN imports AS i ON callee IN (stub, slot) WHERE caller = {} ORDER BY site",
            names["quit"]
        );
        assert_eq!(
            lines(&project, &called),
            ["ordinal_7 runtime.dll", "delayed late.dll", "ExitProcess runtime.dll"],
            "{architecture}"
        );
        // ARM64 calls `ExitProcess` through a register, and such calls are taken to return.
        let never = numbers(&project, "SELECT addr FROM functions WHERE may_return = 'never'");
        assert!(never.contains(&names["quit"]) || architecture == "aarch64");
        let exports = lines(&project, "SELECT name, kind, forwarder FROM exports ORDER BY name");
        assert_eq!(
            exports,
            ["answer function", "elsewhere forwarder other.thing", "ordinal_9 function", "sink object"]
        );
        let callback = names.iter().find(|(name, _)| name.starts_with("on_thread")).unwrap().1;
        assert!(numbers(&project, "SELECT addr FROM functions WHERE reasons LIKE '%entry_point%'").contains(callback));
        if let Some(guarded) = names.get("guarded") {
            let pads = format!("SELECT count(*) FROM edges WHERE kind = 'exception' AND function_at(dst) = {guarded}");
            assert_eq!(lines(&project, &pads), ["1"], "{architecture}");
            assert_eq!(
                lines(&project, "SELECT name FROM functions WHERE reasons LIKE '%exception_handler%'"),
                ["__C_specific_handler"]
            );
            let starts =
                table(&shop, "llvm-readobj --unwind stripped.exe | grep -E '^ *(StartAddress|Function):' | tr -d '()'");
            let starts = starts.iter().map(|line| hex(&line[1])).collect();
            assert_eq!(numbers(&project, "SELECT addr FROM functions WHERE reasons LIKE '%unwind%'"), starts);
        }
        check_moved(&shop, &project);
        let merged = Project::open(shop.path("merged.exe")).unwrap();
        assert_eq!(lines(&merged, "SELECT count(*) FROM strings WHERE text = 'out of choices'"), ["1"]);
        check_mutants(&shop, &shop.path("full.exe"), &Options::new(), 60);
        let header = usize::from(std::fs::read(shop.path("full.exe")).unwrap()[0x3c]);
        check_foreign(&shop, "full.exe", header + 4, &[0x00, 0x02], "ia64");
    }
}

/// Every word that `llvm-readobj` lists moves with the base.
fn check_moved(shop: &Workshop, project: &Project) {
    let (own, base) = (hex(&read_object(shop, "-h stripped.exe", "ImageBase:")[0]), 0x7000_0000);
    let moved = Project::open_with(shop.path("stripped.exe"), &Options::new().base(Addr(base))).unwrap();
    let [kinds, offsets] = ["Type:", "Address:"].map(|key| read_object(shop, "--coff-basereloc stripped.exe", key));
    let mut expected: BTreeSet<u64> =
        kinds.iter().zip(&offsets).filter(|it| it.0 != "ABSOLUTE").map(|it| base + hex(it.1)).collect();
    expected.retain(|addr| !numbers(&moved, "SELECT slot FROM imports").contains(addr));
    assert_eq!(numbers(&moved, "SELECT addr FROM relocations WHERE symbol IS NULL"), expected);
    let low = |project: &Project, addr| {
        u32::from_le_bytes(project.read(Span::sized(Addr(addr), 4)).unwrap().try_into().unwrap())
    };
    expected
        .iter()
        .for_each(|addr| assert_eq!(low(&moved, *addr) - base as u32, low(project, addr - base + own) - own as u32));
    assert_eq!(own_functions(&moved), own_functions(project).iter().map(|addr| addr - own + base).collect());
}

#[test]
#[ignore = "needs clang, lld and llvm"]
fn chained_entries_and_gnu_landing_pads() {
    let shop = Workshop::new();
    shop.file(
        "chained.s",
        "
        .globl start; .seh_proc start; start: pushq %rbx; .seh_pushreg %rbx; .seh_endprologue
        .seh_startchained; .seh_endprologue; callq leaf; .seh_endchained
        testl %ecx, %ecx; jne rare; back: popq %rbx; retq; end_of_start: .seh_endproc
        .globl leaf; leaf: retq
        .globl rare; rare: callq leaf; jmp back; end_of_rare:
        .section .xdata, \"dr\"; .p2align 2
        own: .byte 1, 1, 1, 0, 1, 0x30, 0, 0
        chained: .byte 0x21, 0, 0, 0; .rva start, end_of_start, own
        .section .pdata, \"dr\"; .rva rare, end_of_rare, chained
    ",
    );
    shop.file("throwing.cpp", "void work(), tidy() noexcept; struct Guard { ~Guard() { tidy(); } }; extern \"C\" void guarded() { Guard guard; work(); }");
    shop.file(
        "runtime.def",
        "LIBRARY runtime.dll\nEXPORTS\n_Z4workv\n_Z4tidyv\n_Unwind_Resume\n__gxx_personality_seh0",
    );
    shell(&shop, "clang --target=x86_64-w64-mingw32 -O1 -c chained.s throwing.cpp; llvm-dlltool -m i386:x86-64 -d runtime.def -l runtime.lib
                  lld-link chained.o throwing.o runtime.lib /entry:start /subsystem:console /debug:symtab /out:full.exe
                  llvm-strip full.exe -o stripped.exe");
    let (names, project) = (code_symbols(&shop, "llvm-nm full.exe"), Project::open(shop.path("stripped.exe")).unwrap());
    assert_eq!(own_functions(&project), [names["start"], names["leaf"], names["guarded"]].into());
    assert_eq!(numbers(&project, &format!("SELECT function_at({})", names["rare"])), [names["start"]].into());
    assert_eq!(
        lines(&project, "SELECT name FROM calls, edges WHERE edges.kind = 'exception' AND site - dst BETWEEN 0 AND 4"),
        ["tidy()"]
    );
}

#[test]
#[ignore = "needs mingw"]
fn an_image_without_relocations_cannot_move_and_a_cut_one_still_loads() {
    let shop = Workshop::new();
    shell(&shop, "i686-w64-mingw32-gcc -s -w $P/sample.c -Wl,--disable-reloc-section -o fixed.exe");
    assert!(refusal(&shop.path("fixed.exe"), &Options::new().base(Addr(0x10000))).contains("no base relocations"));
    let cut = shop.file("cut.exe", &std::fs::read(shop.path("fixed.exe")).unwrap()[..0x2000]);
    let project = Project::open(cut).unwrap();
    assert!(lines(&project, "SELECT detail FROM problems WHERE addr IS NULL")[0].contains("truncated: .text has"));
    assert!(own_functions(&project).len() > 10);
}

#[test]
#[ignore = "needs clang and lld"]
fn fast_fail_ends_a_windows_program() {
    let shop = Workshop::new();
    shop.file(
        "fail.c",
        "__declspec(dllexport) void fail(void) { __fastfail(7); }
         __declspec(dllexport) int next(int x) { return x * 5; }
         int start(void) { return 0; }",
    );
    for architecture in ["x86_64", "i686", "aarch64"] {
        shell(
            &shop,
            &format!(
                "clang --target={architecture}-pc-windows-msvc -O2 -w -c fail.c
             lld-link /entry:start /subsystem:console /nodefaultlib fail.o /out:fail.exe"
            ),
        );
        let project = Project::open(shop.path("fail.exe")).unwrap();
        assert_eq!(
            lines(&project, "SELECT name FROM functions WHERE may_return = 'never'"),
            ["fail"],
            "{architecture}"
        );
    }
}

#[test]
fn the_interrupt_of_fast_fail_returns_on_other_systems() {
    let shop = Workshop::new();
    let options = Options::new().raw(true).architecture("x86");
    let project = Project::open_with(shop.file("raw", [0xcd, 0x29, 0xc3]), &options).unwrap();
    assert_eq!(lines(&project, "SELECT mnemonic FROM instructions ORDER BY addr"), ["int", "ret"]);
}
