//! `binq report`.

use std::path::PathBuf;

use super::{Session, TargetFlags, counted};
use crate::Result;
use crate::paths::Check;
use crate::render::{printable, report};

/// Write a self-contained HTML page for browsing the program
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  binq report /usr/bin/ls -o ls.html\n  binq report a.binq --check -o a.html")]
pub(super) struct ReportCommand {
    #[command(flatten)]
    target: TargetFlags,
    /// The HTML file to write, or - for standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Run `binq check` first and include its findings [default: include the findings of the project's last check]
    #[arg(long)]
    check: bool,
}

impl ReportCommand {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let project = session.open(&self.target)?;
        project.check_replaceable(&self.output)?;
        if self.check {
            let skipped = project.check(&Check::default())?.skipped;
            if skipped > 0 {
                session.note("note", &format!("the check had no time for {}", counted(skipped, "function")))?;
            }
        }
        let (page, functions) = report::page(project)?;
        if self.output.as_os_str() == "-" {
            return session.output.text(&page);
        }
        project.write_beside(&self.output, page.as_bytes())?;
        let (functions, size) = (counted(functions as u64, "function"), indicatif::DecimalBytes(page.len() as u64));
        session.output.line(&printable(&format!("wrote {}: {functions}, {size}", self.output.display())))
    }
}
