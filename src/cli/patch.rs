//! `binq patch`.

use std::path::PathBuf;

use super::{Session, Style, counted};
use crate::render::{Format, RowWriter, printable};
use crate::{Addr, Change, Error, ErrorKind, Project, Result, Rows, Span, Value};

/// How many functions a report names before it only counts.
const MOST_NAMED: usize = 5;

/// Overwrite bytes of the program, and analyse again what that changes
#[derive(clap::Args)]
#[command(after_help = "Example:\n  binq patch ls.binq --at main --bytes \"31 c0 c3\"")]
pub(super) struct Patch {
    /// A project
    project: PathBuf,
    /// The first byte: a name, an address, or name+0x10
    #[arg(long, value_name = "PLACE")]
    at: String,
    /// The new bytes, as in 9090 or "31 c0 c3"
    #[arg(long, value_name = "HEX", value_parser = bytes)]
    bytes: Box<[u8]>,
    /// Why, to keep with the patch
    #[arg(long, value_name = "TEXT")]
    comment: Option<String>,
    #[command(flatten)]
    style: Style,
}

impl Patch {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let project = session.open_saved(&self.project, "patch")?;
        let change = project.patch_bytes(project.address_of(&self.at)?, &self.bytes, self.comment.as_deref())?;
        report(session, self.style.format, project, &change, false)?;
        if change.patch.old_bytes == change.patch.new_bytes {
            session.note("note", "the bytes were already these")?;
        } else if *project.read(Span::sized(change.patch.addr, self.bytes.len() as u64))? != *self.bytes {
            session.note("warning", "the loader relocates a word there, so memory will not have these bytes")?;
        }
        Ok(())
    }
}

/// Says what a patch did, or taking it back.
pub(super) fn report(
    session: &mut Session,
    format: Format,
    project: &Project,
    change: &Change,
    undone: bool,
) -> Result<()> {
    let patch = &change.patch;
    let (before, after) =
        if undone { (&patch.new_bytes, &patch.old_bytes) } else { (&patch.old_bytes, &patch.new_bytes) };
    let output = &mut session.output;
    if format != Format::Table {
        let counts = [&change.reanalyzed, &change.added, &change.removed].map(Vec::len);
        let mut row = vec![Value::Address(patch.addr), Value::Blob(before.clone()), Value::Blob(after.clone())];
        row.extend(counts.into_iter().chain([change.stale_results.len()]).map(|count| Value::Integer(count as i64)));
        let columns = ["addr", "before", "after", "reanalyzed", "added", "removed", "stale_results"];
        return RowWriter::print(output, format, Rows::new(&columns, vec![row]));
    }
    let (verb, size) = (if undone { "restored" } else { "patched" }, counted(after.len() as u64, "byte"));
    let (place, before, after) = (project.label(patch.addr)?, hex::encode(before), hex::encode(after));
    output.line(&printable(&format!("{verb} {size} at {} ({place}): {before} -> {after}", patch.addr)))?;
    for (what, functions) in
        [("re-analysed", &change.reanalyzed), ("added", &change.added), ("removed", &change.removed)]
    {
        if !functions.is_empty() {
            // A function that is gone has no name any more.
            let name = |entry: &Addr| {
                if change.removed.contains(entry) { Ok(entry.to_string()) } else { project.label(*entry) }
            };
            let mut names = functions.iter().take(MOST_NAMED).map(name).collect::<Result<Vec<_>>>()?;
            names.extend((functions.len() > MOST_NAMED).then(|| "...".into()));
            output.line(&printable(&format!(
                "{what} {}: {}",
                counted(functions.len() as u64, "function"),
                names.join(", ")
            )))?;
        }
    }
    change
        .stale_results
        .iter()
        .try_for_each(|name| output.line(&printable(&format!("the saved result `{name}` is now stale"))))
}

/// Reads pairs of hexadecimal digits, with the separators and prefixes that other tools print.
fn bytes(text: &str) -> Result<Box<[u8]>> {
    let text = text.to_lowercase().replace("\\x", " ");
    let groups = text
        .split(|c: char| c.is_whitespace() || c == ',' || c == ':')
        .map(|group| group.strip_prefix("0x").unwrap_or(group));
    let decoded: std::result::Result<Vec<Vec<u8>>, _> = groups.map(hex::decode).collect();
    let why = match decoded.map(|groups| groups.concat()) {
        Ok(bytes) if !bytes.is_empty() => return Ok(bytes.into()),
        Ok(_) => "there are no bytes".into(),
        Err(hex::FromHexError::InvalidHexCharacter { c, .. }) => format!("{c:?} is not a hexadecimal digit"),
        Err(_) => "each byte takes two hexadecimal digits".into(),
    };
    Err(Error::new(ErrorKind::Usage, why))
}
