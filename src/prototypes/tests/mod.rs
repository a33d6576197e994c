//! The table and the placement of arguments, each against a compiler and the real libraries.

mod headers;
mod libraries;
mod placement;

use std::process::{Command, Output};

use crate::arch::{ByteOrder, InstructionSet, System, Target};

/// The target that Clang calls `triple`.
fn target(triple: &str) -> Target {
    let instruction_set = InstructionSet::named(triple.split('-').next().unwrap());
    let systems = [
        ("linux", System::Linux),
        ("windows", System::Windows),
        ("apple", System::Apple),
        ("freebsd", System::FreeBsd),
    ];
    let (_, system) = systems.into_iter().find(|(word, _)| triple.contains(word)).unwrap();
    Target::new(instruction_set, ByteOrder::Little, instruction_set.description().unwrap().pointer_size, system)
}

/// Runs Clang on a C program. It writes to standard output.
fn clang(triple: &str, flags: &str, source: &str) -> Output {
    let file = tempfile::Builder::new().suffix(".c").tempfile().unwrap();
    std::fs::write(&file, source).unwrap();
    let mut command = Command::new("clang");
    command.args(["-target", triple, "-w", "-o", "-"]).args(flags.split(' ')).arg(file.path()).output().unwrap()
}

/// The standard output of a command that has to succeed.
fn stdout(output: Output) -> Vec<u8> {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}
