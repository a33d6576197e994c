//! `binq undo`.

use std::path::PathBuf;

use super::{FormatFlags, Session};
use crate::Result;

/// Undo the last patch or annotation
#[derive(clap::Args)]
#[command(after_help = "Example:\n  binq undo ls.binq")]
pub(super) struct UndoCommand {
    /// The project file
    project: PathBuf,
    #[command(flatten)]
    style: FormatFlags,
}

impl UndoCommand {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let project = session.open_saved(&self.project, "undo")?;
        let change = project.undo()?;
        super::change::print(session, self.style.format, project, &change, true)
    }
}
