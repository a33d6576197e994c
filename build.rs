//! Embeds the named queries, and derives the analyzer's version from its source.

use std::fmt::Write;
use std::hash::{DefaultHasher, Hasher};
use std::path::{Path, PathBuf};
use std::{env, fs, io};

/// What decides the derived rows and the saved summaries. A number to raise by hand would be forgotten.
const ANALYZER: [&str; 9] = [
    "prototypes",
    "src/analysis",
    "src/arch",
    "src/image",
    "src/ir",
    "src/paths",
    "src/prototypes",
    "src/semantics",
    "src/store/rows",
];

fn main() -> io::Result<()> {
    let mut queries = String::from("&[\n");
    let is_query = |path: &&PathBuf| path.extension().is_some_and(|it| it == "sql" || it == "dl");
    for path in files(Path::new("queries"))?.iter().filter(is_query) {
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        let _ = writeln!(queries, "({name:?}, include_str!({:?})),", fs::canonicalize(path)?);
    }
    fs::write(Path::new(&env::var_os("OUT_DIR").unwrap_or_default()).join("queries.rs"), queries + "]")?;
    println!("cargo::rerun-if-changed=queries");

    let mut hasher = DefaultHasher::new();
    for folder in ANALYZER {
        for path in files(Path::new(folder))? {
            hasher.write(&fs::read(path)?);
        }
        println!("cargo::rerun-if-changed={folder}");
    }
    println!("cargo::rustc-env=BINQ_ANALYZER={:016x}", hasher.finish());
    Ok(())
}

/// The files under `folder`, sorted.
fn files(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        found.extend(if path.is_dir() { files(&path)? } else { vec![path] });
    }
    found.sort();
    Ok(found)
}
