//! `binq patch`.

use std::path::PathBuf;

use super::{Session, Style, report};
use crate::{Error, ErrorKind, Result, Span};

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
        let addr = project.address_of(&self.at)?;
        let change = project.patch_bytes(addr, &self.bytes, self.comment.as_deref())?;
        report::print(session, self.style.format, project, &change, false)?;
        if change.patches.iter().all(|patch| patch.old_bytes == patch.new_bytes) {
            session.note("note", "the bytes were already these")?;
        } else if *project.read(Span::sized(addr, self.bytes.len() as u64))? != *self.bytes {
            session.note("warning", "the loader relocates a word there, so memory will not have these bytes")?;
        }
        Ok(())
    }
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
