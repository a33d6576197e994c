//! `binq sql`.

use super::{FormatFlags, Session, TargetFlags, folder};
use crate::Result;
use crate::render::RowWriter;

/// Run SQL on a project, a binary, or each binary in a folder
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  binq sql /usr/bin/ls \"SELECT name, size FROM functions ORDER BY size DESC LIMIT 5\""
)]
pub(super) struct SqlCommand {
    #[command(flatten)]
    target: TargetFlags,
    /// One or more SQL statements; `binq schema` describes the tables
    #[arg(allow_hyphen_values = true)]
    sql: String,
    /// Allow the statements to create and change your own tables in the project
    #[arg(long)]
    write: bool,
    #[command(flatten)]
    style: FormatFlags,
}

impl SqlCommand {
    pub fn run(self, session: &mut Session) -> Result<()> {
        if self.target.target.is_dir() && !self.write {
            return folder::run(session, &self.target, self.style.format, |it, sink| {
                it.stream_sql(&self.sql, false, sink)
            });
        }
        let project = session.open_briefly(&self.target)?;
        if !self.write {
            return RowWriter::stream(&mut session.output, self.style.format, |sink| {
                project.stream_sql(&self.sql, false, sink)
            });
        }
        project.require_saved("write")?;
        // Printing waits for the commit, so that a closed pipe cannot undo the change unnoticed.
        let rows = project.execute(&self.sql)?;
        if rows.columns.is_empty() { Ok(()) } else { RowWriter::print(&mut session.output, self.style.format, rows) }
    }
}
