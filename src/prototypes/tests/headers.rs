//! Each prototype agrees with the declaration in the platform's own headers.
//!
//! Clang compiles the header's declaration and one that is written from the prototype. Their signatures in LLVM's IR
//! must be equal, but for the difference between a pointer and an integer of its size.

use std::collections::{BTreeMap, BTreeSet};

use regex::Regex;

use super::{clang, stdout, target};
use crate::arch::Target;
use crate::prototypes::{Prototype, Returning, Table, Type};

const ISO_C: &str = "assert ctype errno fenv inttypes locale math setjmp signal stdio stdlib string time wchar wctype";
const GLIBC: &str = "arpa/inet dirent dlfcn err error fcntl fnmatch ftw getopt glob grp iconv ifaddrs langinfo libgen
    libintl link malloc net/if netdb poll pthread pwd regex sched search semaphore spawn stdio_ext strings sys/auxv
    sys/epoll sys/eventfd sys/file sys/inotify sys/ioctl sys/mman sys/mount sys/prctl sys/ptrace sys/random sys/resource
    sys/sendfile sys/socket sys/stat sys/statfs sys/statvfs sys/sysinfo sys/time sys/timerfd sys/times sys/uio
    sys/utsname sys/wait sys/xattr syslog termios threads uchar ucontext unistd utime";
const MINGW: &str = "winsock2 ws2tcpip windows bcrypt conio direct io malloc process sys/stat tlhelp32";

/// These take a union of integers. It has the same place as the table's integer, but another type in the IR.
const TAKE_A_UNION: [&str; 2] = ["SetFilePointerEx", "inet_ntoa"];
/// These never return, although their headers do not say so.
const UNMARKED_NORETURN: [&str; 1] = ["FatalExit"];

#[test]
#[ignore = "needs clang"]
fn glibc_on_x86_64() {
    check("x86_64-linux-gnu", "-D_GNU_SOURCE -D_FORTIFY_SOURCE=2", GLIBC, 850);
}

#[test]
#[ignore = "needs clang and i686-linux-gnu-gcc"]
fn glibc_on_x86() {
    check("i686-linux-gnu", "-D_GNU_SOURCE -D_FORTIFY_SOURCE=2", GLIBC, 850);
}

#[test]
#[ignore = "needs clang and aarch64-linux-gnu-gcc"]
fn glibc_on_aarch64() {
    check("aarch64-linux-gnu", "-D_GNU_SOURCE -D_FORTIFY_SOURCE=2", GLIBC, 850);
}

#[test]
#[ignore = "needs clang and x86_64-w64-mingw32-gcc"]
fn mingw_on_x86_64() {
    check("x86_64-w64-windows-gnu", "-D__USE_MINGW_ANSI_STDIO=0", MINGW, 750);
    check("x86_64-w64-windows-gnu", "-D_UCRT -D__MSVCRT_VERSION__=0xE00", MINGW, 750);
}

#[test]
#[ignore = "needs clang and i686-w64-mingw32-gcc"]
fn mingw_on_x86() {
    check("i686-w64-windows-gnu", "-D__USE_MINGW_ANSI_STDIO=0 -D_USE_32BIT_TIME_T", MINGW, 750);
}

/// The headers must declare at least `fewest` of the table's symbols.
fn check(triple: &str, defines: &str, headers: &str, fewest: usize) {
    let target = target(triple);
    let mut symbols = Table::of(&target, false).symbols();
    symbols.retain(|name, _| !name.contains(['?', '.']));
    let includes = ISO_C.split(' ').chain(headers.split_whitespace()).map(|name| format!("#include <{name}.h>\n"));
    let includes: String = includes.collect();
    let flags = format!("{defines} -O1 -fno-builtin -ferror-limit=0 -S -emit-llvm -Xclang -disable-llvm-passes");
    let compile = |symbols: &BTreeMap<&str, &crate::prototypes::Entry>| {
        let pairs = symbols.iter().map(|(name, entry)| {
            let own = declaration(&entry.prototype, &format!("table_{name}"), &target);
            format!("#undef {name}\n{own};\nvoid *pair_{name}[] = {{ {name}, table_{name} }};\n")
        });
        clang(triple, &flags, &(includes.clone() + &pairs.collect::<String>()))
    };
    let errors = String::from_utf8(compile(&symbols).stderr).unwrap();
    let undeclared = Regex::new(r"use of undeclared identifier '(\w+)'").unwrap();
    undeclared.captures_iter(&errors).for_each(|found| _ = symbols.remove(&found[1]));
    let module = String::from_utf8(stdout(compile(&symbols))).unwrap();

    let signatures = signatures(&module, &target);
    let (mut compared, mut wrong) = (0, Vec::new());
    for line in module.lines().filter_map(|line| line.strip_prefix("@pair_")) {
        let name = line.split(' ').next().unwrap();
        let [real, own] = [1, 2].map(|index| &signatures[symbol_at_start(line.split(" @").nth(index).unwrap())]);
        compared += 1;
        let has_same_types = real.0 == own.0 || TAKE_A_UNION.contains(&name) && real.0.contains("byval");
        if !has_same_types || own.1 != (real.1 || UNMARKED_NORETURN.contains(&name)) {
            wrong.push(format!("{name}: the header has {real:?}, the table {own:?}"));
        }
    }
    println!("{triple}: compared {compared} declarations");
    assert!(wrong.is_empty(), "{triple}:\n{}", wrong.join("\n"));
    assert!(compared == symbols.len() && compared >= fewest, "{triple}: only {compared} declarations");
}

/// The prototype in C, under another name.
fn declaration(prototype: &Prototype, name: &str, target: &Target) -> String {
    let mut parameters: Vec<String> = prototype.parameters.iter().map(|it| spelling(&it.kind)).collect();
    parameters.extend(prototype.variadic.as_ref().map(|_| "...".into()));
    let parameters = if parameters.is_empty() { "void".into() } else { parameters.join(", ") };
    let keyword = target.architecture().unwrap().abi().conventions[usize::from(prototype.convention)].keyword;
    let convention = if keyword == "stdcall" { "__stdcall" } else { "" };
    let ending = if prototype.effects.returning == Returning::Never { "_Noreturn" } else { "" };
    format!("{ending} {} {convention} {name}({parameters})", spelling(&prototype.result))
}

fn spelling(kind: &Type) -> String {
    match kind {
        Type::Void => "void".into(),
        Type::Integer(size) => format!("int{}_t", 8 * size),
        Type::Pointer(_) => "void *".into(),
        Type::Float(4) => "float".into(),
        Type::Float(8) => "double".into(),
        Type::Float(_) => "long double".into(),
        Type::Structure(structure) => {
            let fields = structure.fields.iter().map(|(offset, kind)| format!("{} at{offset};", spelling(kind)));
            format!("struct {{ {} }}", fields.collect::<String>())
        }
    }
}

/// For each function of a module, its convention and types in one text, and whether it is `noreturn`.
fn signatures<'a>(module: &'a str, target: &Target) -> BTreeMap<&'a str, (String, bool)> {
    let groups = module.lines().filter_map(|line| line.strip_prefix("attributes ")?.split_once(' '));
    let noreturn: BTreeSet<&str> = groups.filter(|it| it.1.contains(" noreturn ")).map(|it| it.0).collect();
    let [brackets, pointer, kept] =
        [r"\([^()]*\)", r"\*|\bptr\b", r"\{.*\}|\[.*\]|\b(i\d+|void|float|double|x86_\w+|fp128|sret|byval)\b|\.\.\."]
            .map(|pattern| Regex::new(pattern).unwrap());
    let word = format!("i{}", 8 * target.pointer_size);
    let plain = |text: &str| {
        let words = kept.find_iter(text).map(|found| found.as_str());
        let words: Vec<&str> = match pointer.is_match(text) {
            true => words.filter(|it| ["x86_stdcallcc", "sret", "byval"].contains(it)).chain([&*word]).collect(),
            false => words.collect(),
        };
        words.join(" ")
    };
    // The parameters of a function pointer, and the types in attributes, do not matter.
    let flattened = |text: &str| (0..4).fold(text.to_owned(), |text, _| brackets.replace_all(&text, "").into_owned());
    let signature = |line: &'a str| {
        let (result, rest) = line.split_once(" @").unwrap();
        let name = symbol_at_start(rest);
        let (parameters, attributes) = rest[name.len() + 1..].rsplit_once(')').unwrap();
        let parameters = flattened(parameters);
        let parameters: Vec<String> = parameters.split(',').map(plain).collect();
        let text = format!("{} ({})", plain(&flattened(result)), parameters.join(", "));
        (name, (text, attributes.split(' ').any(|group| noreturn.contains(group))))
    };
    module.lines().filter(|line| line.starts_with("declare ") || line.starts_with("define ")).map(signature).collect()
}

fn symbol_at_start(text: &str) -> &str {
    text.split([' ', '(', ',', ']']).next().unwrap()
}
