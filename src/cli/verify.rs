//! `binq verify`.

use std::path::PathBuf;

use super::{FormatFlags, Session, counted};
use crate::render::{RowFormat, RowWriter};
use crate::{Damage, Error, ErrorKind, Result, Rows, Value};

/// Check that a project file is intact, and that its tables match a fresh analysis
#[derive(clap::Args)]
#[command(after_help = "Example:\n  binq verify ls.binq")]
pub(super) struct VerifyCommand {
    /// The project file
    project: PathBuf,
    /// Recompute the derived tables if they differ. Your patches, annotations, results and tables are kept
    #[arg(long)]
    repair: bool,
    #[command(flatten)]
    style: FormatFlags,
}

impl VerifyCommand {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let project = session.open_saved(&self.project, "verify")?;
        let mut found = project.verify()?;
        if self.repair && !found.is_empty() && found.iter().all(|damage| damage.is_repairable) {
            project.repair()?;
            session.note("note", &format!("repaired {}", counted(found.len() as u64, "table")))?;
            found = project.verify()?;
        }
        let row = |damage: &Damage| {
            vec![damage.table.clone().map_or(Value::Null, Value::Text), Value::Text(damage.detail.clone())]
        };
        match self.style.format {
            RowFormat::Table if found.is_empty() => {
                return session.output.line("the project is whole, and its tables are right");
            }
            format => RowWriter::print(
                &mut session.output,
                format,
                Rows::new(&["table", "detail"], found.iter().map(row).collect()),
            )?,
        }
        session.output.flush()?;
        let error = Error::new(ErrorKind::Format, format!("{} is damaged", self.project.display()));
        match found.iter().all(|damage| damage.is_repairable) {
            _ if found.is_empty() => Ok(()),
            true => Err(error.with_hint("`--repair` computes these tables anew")),
            false => Err(error.with_hint("go back to a copy, or see what `binq export` can still save")),
        }
    }
}
