//! Inserts functions written in C, *snippets*, into C source.
//!
//! ```
//! use binq::snippet::{Options, Place, SnippetFile, Target};
//!
//! let file = SnippetFile::parse("trace.c", b"#include <stdio.h>\nvoid show(int x) { printf(\"%d\", x); }")?;
//! let mut target = Target::parse("main.c", b"int main(int argc, char **argv) {\n    return 0;\n}\n")?;
//! target.insert(file.find("show")?, &[Place::start_of("main")], &["argc - 1"], &Options::new())?;
//! assert!(String::from_utf8_lossy(&target.bytes()).contains("printf(\"%d\", argc - 1);"));
//! # Ok::<(), binq::Error>(())
//! ```

mod expand;
mod globals;
mod insert;
mod places;
mod request;
mod syntax;

use std::io::Read;
use std::path::Path;

pub use insert::target::Target;
pub use places::record::Insertion;
pub use places::site::Place;
pub use request::exclusion::Exclusion;
pub use request::file::{Snippet, SnippetFile};
pub use request::fresh::WordList;
pub use request::options::{Declarations, Options};

use crate::{Error, ErrorKind, Result};

/// Bytes in a file, before or after an insertion.
const MAX_FILE: usize = 32 << 20;
/// Statements within statements.
const MAX_NESTING: usize = 200;
/// Snippets within snippets.
const MAX_DEPTH: usize = 32;
/// Calls that one insertion expands.
const MAX_CALLS: usize = 1000;
/// Bytes that the arguments of one call take up in its expansion.
const MAX_EXPANSION: usize = 1 << 20;

const KEEP_CALLS: &str = "`--no-recursion --copy-definitions` leaves the calls as calls";

fn read(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let file = std::fs::File::open(path);
    file.and_then(|it| it.take(MAX_FILE as u64 + 1).read_to_end(&mut bytes))
        .map_err(|it| Error::io("read", path, &it))?;
    check_size(&bytes).map(|()| bytes).map_err(|error| error.about(path.display()))
}

fn check_size(bytes: &[u8]) -> Result<()> {
    match bytes.len() > MAX_FILE {
        true => Err(refused(format!("the file is over {} MiB", MAX_FILE >> 20), "split it")),
        false => Ok(()),
    }
}

fn refused(message: impl Into<String>, hint: impl Into<String>) -> Error {
    Error::new(ErrorKind::Refused, message).with_hint(hint)
}
