//! Assembly text to an ELF object, by the system's assembler.

use std::process::{Command, Stdio};

use super::{architecture, usage};
use crate::arch::toolchain::ADDRESS_PREFIX;
use crate::arch::{Target, Toolchain};
use crate::{Error, ErrorKind, Result};

const FILE: &str = "code.s";

pub(super) fn assemble(text: &str, target: &Target) -> Result<Vec<u8>> {
    let (toolchain, architecture) = (architecture(target)?.toolchain(), target.name());
    let (prefixed, for_clang) = (format!("{}-as", toolchain.triple()), format!("--target={}", toolchain.triple()));
    let gnu = |name| [&[name], toolchain.assembler_flags()].concat();
    let mut commands = vec![gnu(&*prefixed)];
    commands.extend(is_native(toolchain).then(|| gnu("as")));
    commands.push([&["clang", &for_clang, "-c"], toolchain.compiler_flags()].concat());

    let failed = |error| Error::io("write to", &std::env::temp_dir(), &error);
    let folder = tempfile::tempdir().map_err(failed)?;
    std::fs::write(folder.path().join(FILE), toolchain.source(text)).map_err(failed)?;
    let run = |words: &Vec<&str>| {
        let mut command = Command::new(words[0]);
        command.args(&words[1..]).args([FILE, "-o", "code.o"]).current_dir(folder.path()).env("LC_ALL", "C");
        command.stdin(Stdio::null()).output().ok()
    };
    let Some(output) = commands.iter().find_map(run) else {
        let error = Error::new(ErrorKind::Unsupported, format!("there is no assembler for {architecture} on the PATH"));
        return Err(error.with_hint(format!("install `{prefixed}` or `clang`, or give the code with `--bytes`")));
    };
    let messages = String::from_utf8_lossy(&output.stderr);
    // A warning is that a number was cut short, or the like.
    match messages.lines().filter_map(complaint).next() {
        None if output.status.success() => std::fs::read(folder.path().join("code.o")).map_err(failed),
        complaint => Err(usage(format!("the assembler says: {}", complaint.unwrap_or(messages.trim().into())))),
    }
}

/// Whether the system's own tools can make ELF for the architecture.
pub(super) fn is_native(toolchain: &dyn Toolchain) -> bool {
    cfg!(target_os = "linux") && toolchain.hosts().contains(&std::env::consts::ARCH)
}

/// A line of the assembler's output, as `line 2: no such instruction`.
fn complaint(line: &str) -> Option<String> {
    let (number, rest) = line.strip_prefix(FILE)?.strip_prefix(':')?.split_once(':')?;
    let message = ["Error: ", "error: ", "Warning: "].iter().find_map(|kind| Some(rest.split_once(kind)?.1))?;
    let message = message.replace(ADDRESS_PREFIX, "");
    Some(if number == "1" { message } else { format!("line {number}: {message}") })
}
