//! Relocatable objects and kernel modules. The oracle is a linker that is told to use the same addresses.

use binq::paths::{Search, Verdict};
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
#[ignore = "needs the cross compilers for i686 and AArch64"]
fn position_independent_code_finds_a_variable_through_the_offset_table() {
    let shop = Workshop::new();
    shop.file("table.c", "int first, second; int *address(void) { first = 1; return &second; }");
    for (compiler, result) in [
        ("cc -fPIC", "rax"),
        ("cc -fPIC -mcmodel=large", "rax"),
        ("i686-linux-gnu-gcc -fPIC", "eax"),
        ("aarch64-linux-gnu-gcc -fpic", "x0"),
        ("aarch64-linux-gnu-gcc -fPIC", "x0"),
        ("aarch64-linux-gnu-gcc -fPIC -mcmodel=tiny", "x0"),
    ] {
        shell(&shop, &format!("{compiler} -O1 -c table.c"));
        let project = Project::open(shop.path("table.o")).unwrap();
        let [function, variable] = ["address", "second"].map(|name| project.address_of(name).unwrap());
        let verdicts = ["==", "!="].map(|relation| {
            project.search(&Search::from(function).assert(&format!("{result} {relation} {variable}"))).unwrap().verdict
        });
        assert_eq!(verdicts, [Verdict::Feasible, Verdict::Infeasible], "{compiler}");
    }
}

#[test]
#[ignore = "needs the cross compilers for i686 and AArch64"]
fn thread_local_variables_have_the_linkers_offsets() {
    let shop = Workshop::new();
    shop.file(
        "threads.c",
        "__thread char zero, one = 1, wide[5000] __attribute__((aligned(64))), last; __thread long long two = 2;
         int sum(void) { return zero + one + wide[4999] + two + last; }",
    );
    for compiler in ["cc", "i686-linux-gnu-gcc", "aarch64-linux-gnu-gcc", "aarch64-linux-gnu-gcc -mtls-size=32"] {
        for flags in ["-O0", "-O0 -fdata-sections", "-O2 -fdata-sections"] {
            shell(&shop, &format!("{compiler} {flags} -fno-pie -c threads.c"));
            shell(&shop, &format!("{compiler} -nostdlib -static -no-pie -e sum threads.o -o linked"));
            let [object, linked] = ["threads.o", "linked"].map(|file| {
                let project = Project::open(shop.path(file)).unwrap();
                lines(&project, "SELECT mnemonic, operands FROM instructions ORDER BY addr")
            });
            assert!(linked.len() > 5);
            assert_eq!(object, linked, "{compiler} {flags}");
        }
    }
}

#[test]
#[ignore = "needs the cross compiler for AArch64"]
fn the_tiny_code_model_reaches_each_kind_of_thread_slot() {
    let shop = Workshop::new();
    shop.file(
        "tiny.s",
        ".globl f; .type f, %function
         f: ldr x0, :gottprel:a; adr x0, :tlsgd:b; adr x0, :tlsldm:c; ldr x1, :tlsdesc:d; adr x0, :tlsdesc:d; ret\n",
    );
    shell(&shop, "aarch64-linux-gnu-gcc -c tiny.s");
    let slots = "SELECT kind FROM instructions JOIN relocations ON operands LIKE printf('%%0x%x', relocations.addr)
                 ORDER BY instructions.addr";
    let project = Project::open(shop.path("tiny.o")).unwrap();
    assert_eq!(lines(&project, slots), ["TLS_TPOFF", "TLS_DTPMOD", "TLS_DTPMOD", "TLSDESC", "TLSDESC"]);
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
