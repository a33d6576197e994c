//! The table's symbols are those that the real libraries have.

use std::collections::BTreeSet;
use std::process::Command;

use super::{stdout, target};
use crate::prototypes::Table;

#[test]
#[ignore = "needs g++, i686-linux-gnu-g++ and libc++"]
fn each_mangled_name_is_exported() {
    let libraries = [
        ("g++", "libstdc++.so.6"),
        ("i686-linux-gnu-g++", "libstdc++.so.6"),
        ("g++", "libc++.so.1"),
        ("g++", "libc++abi.so.1"),
    ];
    let exported = libraries.into_iter().flat_map(|(compiler, library)| symbols(compiler, library, "--dynamic"));
    let exported: BTreeSet<String> = exported.map(|name| name.split('@').next().unwrap().into()).collect();
    let table = Table::of(&target("x86_64-linux-gnu"), false).symbols();
    let mangled: Vec<&str> = table.into_keys().filter(|name| name.starts_with("_Z")).collect();
    let is_exported = |name: &str| {
        // On 64-bit Windows, `size_t` is `unsigned long long` (`y`) in place of `unsigned long` (`m`).
        exported.contains(&name.strip_suffix('y').map_or(name.into(), |start| format!("{start}m")))
            // libc++ has had this since version 15.
            || name.contains("__libcpp_verbose_abort")
    };
    assert_eq!(mangled.iter().filter(|name| !is_exported(name)).collect::<Vec<_>>(), [&""; 0]);
    assert!(mangled.len() > 60, "{}", mangled.len());
}

/// A `stdcall` function's symbol ends with `@` and the number of bytes that it pops.
#[test]
#[ignore = "needs i686-w64-mingw32-gcc"]
fn each_win32_function_pops_what_its_import_library_says() {
    let target = target("i686-w64-windows-gnu");
    let (table, abi) = (Table::of(&target, false).symbols(), target.architecture().unwrap().abi());
    let (mut found, mut wrong) = (BTreeSet::new(), Vec::new());
    for library in
        "kernel32 ntdll advapi32 user32 shell32 ole32 rpcrt4 ws2_32 bcrypt ntoskrnl msvcrt ucrtbase".split(' ')
    {
        for symbol in symbols("i686-w64-mingw32-gcc", &format!("lib{library}.a"), "--extern-only") {
            let Some(symbol) = symbol.strip_prefix("__imp__") else { continue };
            let (name, popped) = symbol.split_once('@').unwrap_or((symbol, "0"));
            let Some((name, entry)) = table.get_key_value(name) else { continue };
            if entry.is_from(&format!("{library}.dll")) {
                found.insert(*name);
                let own = entry.prototype.place(abi, &target).popped.to_string();
                wrong.extend((own != popped).then(|| format!("{library}: {symbol} pops {own}")));
            }
        }
    }
    let is_stdcall = |convention: u8| abi.conventions[usize::from(convention)].callee_pops;
    let missing = table.iter().filter(|(name, entry)| is_stdcall(entry.prototype.convention) && !found.contains(*name));
    wrong.extend(missing.map(|(name, _)| format!("{name} is in none of its libraries")));
    println!("compared {} imports", found.len());
    assert!(wrong.is_empty() && found.len() > 700, "{} imports: {wrong:#?}", found.len());
}

/// The symbols that one of a compiler's libraries defines.
fn symbols(compiler: &str, library: &str, flag: &str) -> Vec<String> {
    let run = |command: &mut Command| String::from_utf8(stdout(command.output().unwrap())).unwrap();
    let path = run(Command::new(compiler).arg(format!("-print-file-name={library}")));
    let listing = run(Command::new("nm").args(["--defined-only", flag, path.trim()]));
    listing.lines().filter_map(|line| line.split(' ').nth(2)).map(String::from).collect()
}
