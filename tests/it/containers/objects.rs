//! Relocatable objects and kernel modules. The oracle is a linker that is told to use the same addresses.

use binq::{Addr, Span};

use super::*;
use crate::hostile::check_mutants;

fn check_object(compiler: &str) {
    let shop = Workshop::new();
    shell(&shop, &format!("{compiler} -w -c $P/portable.c -o portable.o"));
    let project = Project::open(shop.path("portable.o")).unwrap();
    let sections: BTreeMap<String, u64> = (lines(&project, "SELECT name, addr FROM sections WHERE addr").iter())
        .map(|row| row.split_once(' ').map(|(name, addr)| (name.into(), hex(addr))).unwrap())
        .collect();
    let functions = table(&shop, "objdump -t portable.o | grep ' F ' | grep -v '[.]cold'");
    let names: BTreeMap<String, u64> =
        functions.iter().map(|line| (line[line.len() - 1].clone(), sections[&line[3]] + hex(&line[0]))).collect();
    check_portable(&project, &names, compiler);
    assert_eq!(own_functions(&project), names.values().copied().collect(), "{compiler}");
    assert!(
        numbers(&project, "SELECT addr FROM functions WHERE reasons LIKE '%entry_point%'")
            .contains(&names["before_main"])
    );
    assert!(
        numbers(&project, "SELECT addr FROM functions WHERE reasons LIKE '%unwind%'").contains(&names["choose"]),
        "{compiler}"
    );
    let listed = table(&shop, "readelf -rW portable.o | grep ' R_'").len().to_string();
    assert_eq!(
        lines(
            &project,
            "SELECT count(*) FROM relocations WHERE kind NOT IN ('GOT', 'EXTERN', 'TLS_TPOFF', 'TLS_DTPMOD', 'TLSDESC')"
        ),
        [listed]
    );
    if !compiler.contains("-fpic") {
        let mut script: String =
            sections.iter().map(|(name, addr)| format!("{name} {addr:#x} : {{ *({name}) }}\n")).collect();
        script.extend(lines(&project, "SELECT name || ' =', slot, ';' FROM imports"));
        shop.file("script", format!("SECTIONS {{ {script} }}"));
        shell(
            &shop,
            &format!("{compiler} -w -nostdlib -static -no-pie -Wl,--build-id=none,-T,script portable.o -o linked"),
        );
        let linked = Project::open(shop.path("linked")).unwrap();
        for name in ["answer", "third", "forward", "main"] {
            let size = lines(&project, &format!("SELECT size FROM symbols WHERE name = '{name}'"))[0].parse().unwrap();
            let span = Span::sized(Addr(names[name]), size);
            assert_eq!(project.read(span), linked.read(span), "{compiler}: {name}");
        }
    }
    check_patches(&shop, "portable.o", &Options::new(), &[(names["die"], &[0xc3; 4]), (names["answer"], &[0x90; 8])]);
    check_mutants(&shop, &shop.path("portable.o"), &Options::new(), 40);
}

#[test]
fn objects_for_this_machine() {
    for flags in ["-O2 -fno-pie", "-O1 -fpic -fno-semantic-interposition -fno-plt -ffunction-sections"] {
        check_object(&format!("cc {flags}"));
    }
}

#[test]
#[ignore = "needs clang, and the cross compilers for i686 and AArch64"]
fn objects_for_other_machines() {
    check_object("i686-linux-gnu-gcc -O1 -fno-pie");
    check_object("clang --target=i686-linux-gnu -O1 -fpic");
    for flags in ["-fno-pie", "-fpic -fno-semantic-interposition"] {
        check_object(&format!("aarch64-linux-gnu-gcc --param case-values-threshold=4 -O1 {flags}"));
    }
}

#[test]
fn a_kernel_module() {
    let shop = Workshop::new();
    shop.file("module.c", r#"
        __attribute__((section(".modinfo"), used)) static const char information[] = "license=MIT\0depends=usbcore,crc16";
        extern struct { void (*first)(void), (*second)(void); } operations;
        void panic(const char *);
        int shared, __ksymtab_offered;
        void offered(void) { operations.second(); shared++; }
        __attribute__((section(".init.text"))) int init_module(void) { panic("no such device"); return shared; }
        __attribute__((section(".exit.text"))) void cleanup_module(void) { shared = 0; }
    "#);
    shell(&shop, "cc -O2 -fcommon -fno-pie -mcmodel=kernel -fno-asynchronous-unwind-tables -c module.c -o module.ko");
    let project =
        Project::open_with(shop.path("module.ko"), &Options::new().base(Addr(0xffff_ffff_c000_0000))).unwrap();
    assert_eq!(
        lines(&project, "SELECT value FROM meta WHERE key IN ('kind', 'libraries')"),
        ["kernel module", "usbcore crc16"]
    );
    assert_eq!(lines(&project, "SELECT name FROM exports"), ["offered"]);
    let started = "SELECT name, may_return FROM functions WHERE reasons LIKE '%entry_point%' ORDER BY name";
    assert_eq!(lines(&project, started), ["cleanup_module always", "init_module never"]);
    assert_eq!(lines(&project, "SELECT kind FROM calls WHERE caller = addr_of('offered')"), ["indirect"]);
    assert_eq!(lines(&project, "SELECT text FROM string_refs"), ["no such device"]);
    assert_eq!(lines(&project, "SELECT count(*) FROM xrefs WHERE dst = addr_of('shared') AND kind = 'write'"), ["1"]);
    shell(&shop, "cc -w -c $P/portable.c");
    check_foreign(&shop, "portable.o", 18, &[243, 0], "riscv");
    let mut project = Project::open(shop.path("portable.o")).unwrap();
    let slot = Addr(*numbers(&project, "SELECT slot FROM imports WHERE name = 'exit'").first().unwrap());
    assert!(project.patch_bytes(slot, &[1], None).unwrap_err().to_string().contains("outside the file"));
}
