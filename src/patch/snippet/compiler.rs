//! A C file to an ELF object, by the system's compiler or the user's.

use std::path::Path;
use std::process::{Command, Stdio};

use crate::image::Layout;
use crate::patch::assembler::{is_native, triple};
use crate::text::Text;
use crate::{Error, ErrorKind, Result};

/// Code that runs anywhere, needs nothing of a runtime, and has each variable in a section of its own.
const FLAGS: &str = "-c -fPIC -fvisibility=hidden -fdata-sections -fno-common -fno-stack-protector -fno-lto -g0 \
    -fno-asynchronous-unwind-tables -fno-unwind-tables -U_FORTIFY_SOURCE";

/// `chosen` is the user's compiler with its flags, if there is one.
pub(super) fn compile(path: &Path, chosen: &[String], flags: &[&str], layout: &Layout) -> Result<Vec<u8>> {
    let (architecture, triple) = (layout.target.name(), triple(layout.target.name()));
    let (prefixed, target) = (format!("{triple}-gcc"), format!("--target={triple}"));
    let mut commands = vec![vec![&*prefixed]];
    commands
        .extend(is_native(architecture).then(|| if architecture == "x86" { vec!["cc", "-m32"] } else { vec!["cc"] }));
    commands.push(vec!["clang", &target]);
    if !chosen.is_empty() {
        commands = vec![chosen.iter().map(String::as_str).collect()];
    }
    let marks = |name| layout.protections.contains(&name);
    let own = match architecture {
        "aarch64" => vec![
            "-mno-outline-atomics",
            if marks("bti") { "-mbranch-protection=bti" } else { "-mbranch-protection=none" },
        ],
        _ => vec![if marks("ibt") { "-fcf-protection=branch" } else { "-fcf-protection=none" }],
    };

    let failed = |error| Error::io("write to", &std::env::temp_dir(), &error);
    let folder = tempfile::tempdir().map_err(failed)?;
    let (source, object) = (folder.path().join("snippet.c"), folder.path().join("snippet.o"));
    std::fs::write(&source, source_of(path)?).map_err(failed)?;
    let run = |words: &Vec<&str>| {
        let mut command = Command::new(words[0]);
        command.args(&words[1..]).args((!words.iter().any(|word| word.starts_with("-O"))).then_some("-O2"));
        command.args(FLAGS.split_whitespace()).args(flags).args(&own);
        command.arg("-iquote").arg(Path::new(".").join(path.parent().unwrap_or(path)));
        command.arg(&source).arg("-o").arg(&object).env("LC_ALL", "C").stdin(Stdio::null()).output().ok()
    };
    let Some(output) = commands.iter().find_map(run) else {
        let error =
            Error::new(ErrorKind::Unsupported, format!("the C compiler `{}` is not on the PATH", commands[0][0]));
        return Err(error.with_hint(format!("install one for {architecture}, or name one with `--cc`")));
    };
    if !output.status.success() {
        let messages = String::from_utf8_lossy(&output.stderr);
        let first = messages.lines().find(|line| line.contains("error")).unwrap_or(messages.trim());
        return Err(Error::new(ErrorKind::Format, first.replacen(": error:", ":", 1)));
    }
    std::fs::read(&object).map_err(failed)
}

/// The file in an encoding that compilers read, under its own name. Bytes of a legacy code page stay as they are.
fn source_of(path: &Path) -> Result<Vec<u8>> {
    let bytes = std::fs::read(path).map_err(|error| Error::io("read", path, &error))?;
    let text = Text::decode(&bytes);
    let content = if text.text.contains(|c| text.is_garbled(c)) { bytes } else { text.text.into() };
    let name: String = path.as_os_str().as_encoded_bytes().iter().map(|byte| format!("\\{byte:03o}")).collect();
    Ok([format!("#line 1 \"{name}\"\n").into_bytes(), content, b"\n".into()].concat())
}
