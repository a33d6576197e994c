//! A listing from a project reads a few parts of the binary. One from the binary itself is the oracle.

use binq::Project;

use crate::support::*;

/// Lists each function of `file`, and a stretch from its middle, from a project and from the binary that it writes.
fn compare(shop: &Workshop, file: &str, options: &str, patch: &str) {
    let binq = env!("CARGO_BIN_EXE_binq");
    shell(shop, &format!("{binq} analyze {file} {options} -o p.binq --force"));
    if !patch.is_empty() {
        shell(shop, &format!("{binq} patch p.binq {patch}"));
    }
    shell(shop, &format!("{binq} write p.binq -o written --force"));
    let largest = "SELECT addr FROM functions ORDER BY name = 'main' DESC, size DESC LIMIT 4";
    let entries = numbers(&Project::open(shop.path("p.binq")).unwrap(), largest);
    let list = |target: &str| -> String {
        let places = entries.iter().flat_map(|entry| [format!("{entry:#x}"), format!("{:#x} -n 40", entry + 1)]);
        places.map(|place| shell(shop, &format!("{binq} disasm {target} {place}"))).collect()
    };
    let listed = list("p.binq");
    assert_eq!(listed, list(&format!("written {options}")), "{file} {options} {patch}");
    assert!(listed.contains("; \""), "no string in {listed}");
}

#[test]
fn a_project_lists_what_its_binary_does() {
    let shop = Workshop::new();
    shell(&shop, "cc -w -O1 -fno-plt $P/sample.c -o pie; cc -w -O1 -fPIC -c $P/sample.c -o object");
    compare(&shop, "pie", "--base 0x7000000", "");
    compare(&shop, "pie", "", "--at main --replace 0 --asm 'lea rax, [rip+1f]; .section .rodata; 1: .asciz \"added\"'");
    compare(&shop, "object", "", "--at main --bytes 90");
}

#[test]
fn a_listing_reads_only_the_parts_that_it_shows() {
    let shop = Workshop::new();
    shop.file("large.c", "char filler[3 << 20] = {1}; int main(void) { return puts(\"a string\"); }");
    shell(&shop, "cc -w -s large.c -o large");
    shop.stdout(&["analyze", "large"]);
    let whole = shop.stdout(&["disasm", "large.binq", "main"]);
    let connection = rusqlite::Connection::open(shop.path("large.binq")).unwrap();
    assert_eq!(connection.execute("DELETE FROM binq_file WHERE file_offset > 0", []), Ok(3));
    assert_eq!(shop.stdout(&["disasm", "large.binq", "main"]), whole);
    // With its map damaged, all has to be loaded.
    connection.execute("UPDATE binq_layout SET record = x'ff'", []).unwrap();
    let refusal = String::from_utf8(shop.binq(&["disasm", "large.binq", "main"]).stderr).unwrap();
    assert!(whole.contains("a string") && refusal.contains("a part of its binary is missing"), "{refusal}");
}

#[test]
#[ignore = "needs mingw"]
fn wide_text_is_shown_whole() {
    let shop = Workshop::new();
    shop.file("wide.c", "int main(void) { return wcscmp(L\"größer als\", puts(\"r\") + L\"\"); }");
    shell(&shop, "x86_64-w64-mingw32-gcc -w wide.c -o wide.exe; cc -w wide.c -o wide");
    for file in ["wide.exe", "wide"] {
        let listing = shop.stdout(&["disasm", file, "main"]);
        assert!(listing.contains("; \"größer als\"") && listing.contains("; \"r\""), "{listing}");
        assert!(shop.stdout(&["query", file, "call-arguments", "function=wcscmp"]).contains("größer als"));
    }
}

#[test]
fn a_place_inside_an_instruction_is_pointed_out() {
    let shop = Workshop::new();
    shop.assemble("mov eax, 1; mov ecx, 2; ret", "");
    shop.stdout(&["analyze", "full", "-o", "p.binq"]);
    let notes = |line: &str| String::from_utf8(shop.binq(&line.split(' ').collect::<Vec<_>>()).stderr).unwrap();
    for target in ["full", "p.binq"] {
        assert!(notes(&format!("disasm {target} _start+1 -n 1")).contains("is inside the instruction"));
        assert_eq!(notes(&format!("disasm {target} _start+5 -n 1")), "");
    }
    assert_eq!(notes("annotate p.binq _start+1 --comment within"), "");
    assert!(shop.stdout(&["disasm", "p.binq", "_start"]).contains("within"));
    assert_eq!(notes("patch p.binq --at _start+1 --bytes 07") + &notes("patch p.binq --at _start --bytes b809"), "");
    assert!(notes("patch p.binq --at _start+3 --bytes 909090").contains("cut into the instructions"));
    assert!(notes("annotate p.binq _start+10 --name _start").contains("`_start` names 2 places now"));
}

#[test]
fn an_instruction_within_another_is_shown_beside_it() {
    let shop = Workshop::new();
    shop.assemble("je 1f; .byte 0xf0; 1: inc dword ptr [rsi]; ret", "");
    assert!(shop.stdout(&["disasm", "full", "_start"]).contains("it is `inc dword ptr [rsi]`"));
}

#[test]
#[ignore = "needs aarch64-linux-gnu-gcc"]
fn a_slot_that_is_read_through_its_page_is_named_once() {
    let shop = Workshop::new();
    shop.file("get.c", "extern int far; int get(void) { return far; }");
    shell(&shop, "aarch64-linux-gnu-gcc -O1 -fPIC -shared get.c -o get.so");
    assert_eq!(shop.stdout(&["disasm", "get.so", "get"]).matches("far@got").count(), 1);
}
