//! A file of patches: on each line, the options of one `binq patch`.

use std::path::Path;

use clap::Parser;

use super::PatchRequest;
use crate::patch::Edit;
use crate::text::{self, Text};
use crate::{Error, ErrorKind, Project, Result};

#[derive(Parser)]
#[command(no_binary_name = true, disable_help_flag = true)]
struct PatchFileLine {
    #[command(flatten)]
    request: PatchRequest,
}

pub(in crate::cli) fn read(project: &Project, path: &Path, outer: &PatchRequest) -> Result<Vec<Edit>> {
    let text = Text::read(path)?;
    let (mut edits, mut lines) = (Vec::new(), (1..).zip(text.text.lines()));
    while let Some((number, line)) = lines.next() {
        let source = format!("{}: line {number}", path.display());
        let malformed = |why: &str| Error::new(ErrorKind::Format, why).about(&source);
        // A quotation may span lines, and so may a patch whose lines end in a backslash.
        let mut whole = line.to_owned();
        let words = loop {
            match shlex::split(&whole.replace("\\\n", "")) {
                Some(words) => break words,
                None => whole = whole + "\n" + lines.next().ok_or_else(|| malformed("a quotation does not end"))?.1,
            }
        };
        if words.iter().any(|word| word.contains(|c| text.is_garbled(c))) {
            return Err(text::garbled(number).about(path.display()));
        } else if words.is_empty() {
            continue;
        }
        let line =
            PatchFileLine::try_parse_from(words).map_err(|error| malformed(&crate::cli::misuse(&error).to_string()))?;
        // A file of patches may come from a stranger, so it names no program to run.
        if line.request.cc.is_some() {
            return Err(malformed("`--cc` belongs on the command line"));
        }
        let own =
            line.request.edits(project, outer, path.parent().unwrap_or(path)).map_err(|error| error.about(&source))?;
        edits.extend(own.into_iter().map(|edit| Edit { source: Some(source.clone()), ..edit }));
    }
    if edits.is_empty() {
        Err(Error::new(ErrorKind::Format, format!("{} has no patch", path.display())))
    } else {
        Ok(edits)
    }
}
