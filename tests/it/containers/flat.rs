//! Raw bytes, Intel HEX and S-records. `objcopy` writes them, and reads back what binq writes.

use binq::{Addr, Span};

use super::*;
use crate::hostile::check_mutants;

/// Just under a multiple of 64 KiB, so that Intel HEX needs another base within the code.
const BASE: u64 = 0x800_ffe0;

/// Writes `image.binary`, `image.ihex` and `image.srec`, and returns the functions.
fn build(shop: &Workshop) -> BTreeMap<String, u64> {
    shop.file(
        "system.c",
        "int imported_data[4] = {1}; int puts(const char *text) { return *text; } void exit(int status) { for (;;); }",
    );
    shop.file("script", format!("ENTRY(main) SECTIONS {{ .text {BASE:#x} : {{ *(.text*) *(.rodata*) }} .data 0x8010400 : {{ *(.data*) *(.init_array) }} }}"));
    shell(shop, "cc -O1 -w -fno-pie -no-pie -fno-asynchronous-unwind-tables -nostdlib -static -Wl,--build-id=none,-T,script $P/portable.c system.c -o image
                 for format in binary ihex srec; do objcopy -O $format image image.$format; done");
    code_symbols(shop, "nm image")
}

fn options() -> Options {
    Options::new().architecture("x86_64")
}

#[test]
fn each_format_gives_the_programs_functions_and_takes_patches() {
    let shop = Workshop::new();
    let names = build(&shop);
    let mut expected = std::fs::read(shop.path("image.binary")).unwrap();
    // It is longer than a record, and crosses into the next 64 KiB.
    let long = (0x800_fff8, &[0x90; 20][..]);
    let patches = [(names["die"], &[0xc3][..]), long];
    patches.iter().for_each(|(addr, bytes)| expected[(addr - BASE) as usize..][..bytes.len()].copy_from_slice(bytes));
    for format in ["binary", "ihex", "srec"] {
        let file = format!("image.{format}");
        let options =
            if format == "binary" { options().base(Addr(BASE)).entry(Addr(names["main"])) } else { options() };
        let project = Project::open_with(shop.path(&file), &options).unwrap();
        assert!(own_functions(&project).is_superset(&names.values().copied().collect()), "{format}");
        assert_eq!(project.address_of("_start"), Ok(Addr(names["main"])));
        assert_eq!(lines(&project, "SELECT count(DISTINCT target) FROM jump_targets"), ["6"]);
        assert_eq!(lines(&project, "SELECT count(*) FROM strings WHERE text = 'out of choices'"), ["1"]);
        check_patches(&shop, &file, &options, &patches);
        shell(&shop, &format!("objcopy -I {format} -O binary written decoded"));
        assert!(std::fs::read(shop.path("decoded")).unwrap() == expected, "{format}");
        check_mutants(&shop, &shop.path(&file), &options, 40);
    }
    let moved = Project::open_with(shop.path("image.srec"), &options().base(Addr(0x100))).unwrap();
    assert_eq!(moved.address_of("_start"), Ok(Addr(names["main"] - BASE + 0x100)));
}

#[test]
fn text_is_read_and_written_however_it_was_saved() {
    let shop = Workshop::new();
    let (before, after) = (":0400100031C0C39A9E\n:00000001FF\n", ":0400100031C0AB9AB6\n:00000001FF\n");
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    type Form<'a> = &'a dyn Fn(&str) -> Vec<u8>;
    let forms: [Form; 6] = [
        &|text| text.to_lowercase().replace('\n', "\r").into(),
        &|text| format!("\u{feff}# für Gerät 7\r\n\r\n  {}\x1a", text.replace('\n', " \t\r\n")).into(),
        &|text| text.replace('\n', "").into(),
        &|text| utf16(&format!("\u{feff}{text}"), u16::to_le_bytes),
        &|text| utf16(&format!("\u{feff}{text}"), u16::to_be_bytes),
        &|text| utf16(text, u16::to_le_bytes),
    ];
    for (index, form) in forms.iter().enumerate() {
        let mut project = Project::open_with(shop.file("text", form(before)), &options()).unwrap();
        assert_eq!(project.read(Span::sized(Addr(0x10), 8)).unwrap(), [0x31, 0xc0, 0xc3, 0x9a], "{index}");
        project.patch_bytes(Addr(0x12), &[0xab], None).unwrap();
        assert_eq!(project.binary().unwrap(), form(after), "{index}");
    }
}

#[test]
fn damage_and_wrong_options_are_named() {
    let shop = Workshop::new();
    for (text, message) in [
        (":01000000C33C\r\n:01000100C33C\r\n", "line 2: the checksum is 3C, and the record's bytes give 3B"),
        (":01000000C33C\n\n:02000100C33B\n", "line 3: the record is not as long as it says"),
        (":01000000C33C\n:01000000906F\n", "line 2: another record gives other bytes for 0x0"),
        ("Version 2\nS1040000C338\n", "line 1: `Version 2` is no record"),
        (":00000001FF\n", "have no data"),
    ] {
        let error = refusal(&shop.file("text", text), &options());
        assert!(error.contains(message), "{error}");
    }
    let cut = shop.file("cut", "S1040000C338\n");
    assert_eq!(
        lines(&Project::open_with(&cut, &options()).unwrap(), "SELECT detail FROM problems"),
        ["no record ends the file, so it may be cut short"]
    );
    assert!(refusal(&cut, &Options::new()).contains("does not say what its architecture is"));
    assert!(refusal(&cut, &options().entry(Addr(1))).contains("the entry point 0x1 is not in the file"));
    let foreign = Project::open_with(&cut, &Options::new().architecture("avr")).unwrap();
    assert_eq!(lines(&foreign, "SELECT addr, size FROM segments"), ["0x0 1"]);
    assert_eq!(foreign.functions().unwrap_err().to_string(), "binq cannot decode avr code");
    assert!(
        refusal(Path::new("/bin/sh"), &Options::new().architecture("arm64")).ends_with("for x86-64, not for arm64")
    );
    shop.file("boot", b"MZ\xc3");
    shop.stdout(&["analyze", "boot", "--raw", "--arch", "i386", "--base", "0x7c00", "--entry", "0x7c00"]);
    assert!(shop.stdout(&["disasm", "boot.binq", "_start"]).contains("0x7c02"));
}

#[test]
fn the_name_of_an_architecture_may_choose_its_byte_order() {
    let shop = Workshop::new();
    // ldr x0, 8; br x0; the address 0x10, big-endian; ret
    let code = [0x40, 0, 0, 0x58, 0, 0, 0x1f, 0xd6, 0, 0, 0, 0, 0, 0, 0, 0x10, 0xc0, 3, 0x5f, 0xd6];
    let options = Options::new().architecture("aarch64_be").entry(binq::Addr(0));
    let project = Project::open_with(shop.file("raw", code), &options).unwrap();
    assert_eq!(numbers(&project, "SELECT dst FROM edges WHERE src = 0"), [0x10].into());
}
