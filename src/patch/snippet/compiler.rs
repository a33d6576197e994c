//! A C file to an ELF object, by the system's compiler or the user's.

use std::path::Path;
use std::process::{Command, Stdio};

use bytes::Bytes;

use super::Call;
use crate::arch::glue::Signature;
use crate::fingerprint::Fingerprint;
use crate::image::{Image, Layout, LoadOptions};
use crate::patch::architecture;
use crate::patch::assembler::is_native;
use crate::text::Text;
use crate::{Error, ErrorKind, Result};

/// Code that runs anywhere, needs nothing of a runtime, and has each variable in a section of its own. The debugging
/// information tells what each function takes and returns.
const FLAGS: &str = "-c -fPIC -fvisibility=hidden -fdata-sections -fno-common -fno-stack-protector -fno-lto -g \
    -fno-asynchronous-unwind-tables -fno-unwind-tables -U_FORTIFY_SOURCE";

/// A file of snippets, compiled.
pub(in crate::patch) struct CompiledFile {
    pub(super) object: Bytes,
    /// The object as binq loads any, for its debugging information.
    image: Image,
}

impl CompiledFile {
    pub(super) fn signature(&self, function: &str) -> Option<Signature> {
        self.image.layout().signature(function)
    }

    /// Stands for the code and the data. The debugging information is left out, since it names a temporary folder.
    pub(super) fn version(&self) -> Fingerprint {
        let sections = self.image.layout().sections.iter().filter(|section| !section.name.contains("debug"));
        sections.fold(Fingerprint::default(), |sum, section| {
            let stored = self.object.get(section.offset as usize..).and_then(|rest| rest.get(..section.size as usize));
            sum.and(section.size).and_bytes(stored.filter(|_| section.kind != "NOBITS").unwrap_or_default())
        })
    }
}

/// Whether the function of `call` has the calling convention that `attribute` names. GCC's debugging information does
/// not tell.
pub(super) fn has_convention(call: &Call, attribute: &str, layout: &Layout) -> bool {
    let own = format!("__typeof__({})", call.function);
    let test =
        format!("_Static_assert(__builtin_types_compatible_p({own}, {own} __attribute__(({attribute}))), \"\");\n");
    compile(call, &[], &test, layout).is_ok()
}

/// Compiles the file of `call` with `appendix` after it.
pub(super) fn compile(call: &Call, flags: &[&str], appendix: &str, layout: &Layout) -> Result<CompiledFile> {
    let Call { file: path, compiler: chosen, .. } = call;
    let (toolchain, architecture) = (architecture(&layout.target)?.toolchain(), layout.target.name());
    let (prefixed, target) = (format!("{}-gcc", toolchain.triple()), format!("--target={}", toolchain.triple()));
    let mut commands = vec![vec![&*prefixed]];
    commands.extend(is_native(toolchain).then(|| vec!["cc"]));
    commands.push(vec!["clang", &target]);
    commands.iter_mut().for_each(|words| words.extend(toolchain.compiler_flags()));
    if !chosen.is_empty() {
        commands = vec![chosen.iter().map(String::as_str).collect()];
    }
    let own = toolchain.snippet_flags(&layout.protections);

    let failed = |error| Error::io("write to", &std::env::temp_dir(), &error);
    let folder = tempfile::tempdir().map_err(failed)?;
    let (source, object) = (folder.path().join("snippet.c"), folder.path().join("snippet.o"));
    std::fs::write(&source, [source_of(path)?, appendix.into()].concat()).map_err(failed)?;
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
    let object = Bytes::from(std::fs::read(&object).map_err(failed)?);
    let image =
        Image::load(object.clone(), LoadOptions::default()).map_err(|error| error.about("the compiler's output"))?;
    Ok(CompiledFile { object, image })
}

/// The file in an encoding that compilers read, under its own name. Bytes of a legacy code page stay as they are.
fn source_of(path: &Path) -> Result<Vec<u8>> {
    let bytes = std::fs::read(path).map_err(|error| Error::io("read", path, &error))?;
    let text = Text::decode(&bytes);
    let content = if text.text.contains(|c| text.is_garbled(c)) { bytes } else { text.text.into() };
    let name: String = path.as_os_str().as_encoded_bytes().iter().map(|byte| format!("\\{byte:03o}")).collect();
    Ok([format!("#line 1 \"{name}\"\n").into_bytes(), content, b"\n".into()].concat())
}
