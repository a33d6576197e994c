//! `binq write`.

use std::path::PathBuf;

use super::{Session, counted};
use crate::Result;
use crate::render::printable;

/// Write the patched binary to a file
#[derive(clap::Args)]
#[command(after_help = "Example:\n  binq write ls.binq -o ls-patched")]
pub(super) struct WriteCommand {
    /// The project file
    project: PathBuf,
    /// The file to write, or - for standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Replace the output file even if it is not a patched copy of this binary
    #[arg(short, long)]
    force: bool,
}

impl WriteCommand {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let project = session.open_saved(&self.project, "write a patched binary")?;
        if self.output.as_os_str() == "-" {
            return session.output.bytes(&project.binary()?);
        }
        project.write(&self.output, self.force)?;
        let patches = counted(project.patches()?.len() as u64, "patch");
        session.output.line(&printable(&format!("wrote {} with {patches}", self.output.display())))?;
        match project.signature_advice()? {
            Some(advice) => session.note("note", advice),
            None => Ok(()),
        }
    }
}
