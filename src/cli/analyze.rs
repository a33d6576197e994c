//! `binq analyze`.

use std::path::PathBuf;

use super::{LoadFlags, Session, counted, keep};
use crate::render::printable;
use crate::{Project, Result};

/// Analyse a binary into a project file
#[derive(clap::Args)]
#[command(after_help = "Example:\n  binq analyze /usr/bin/ls -o ls.binq")]
pub(super) struct AnalyzeCommand {
    /// An executable, a library, an object file or a memory image
    binary: PathBuf,
    /// The project file to write [default: ./NAME.binq]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Also fill the deep tables, such as `frames` and `loops`, which are otherwise filled on first use
    #[arg(long)]
    all: bool,
    /// Replace the output file even if it holds patches, annotations, saved results or your own tables
    #[arg(short, long)]
    force: bool,
    #[command(flatten)]
    load: LoadFlags,
}

impl AnalyzeCommand {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let name = self.binary.file_name().unwrap_or_default();
        let output = self.output.unwrap_or_else(|| PathBuf::from(name).with_added_extension("binq"));
        let options = self.load.apply(session.options.clone()).deep_tables(self.all).overwrite(self.force);
        let project = keep(Project::analyze(&self.binary, &output, &options)?);
        for problem in project.sql("SELECT detail FROM problems WHERE addr IS NULL")?.rows {
            session.note("warning", &problem[0].to_string())?;
        }
        let counts = super::info::code_counts(project)?.unwrap_or_default();
        let found: Vec<String> = counts.iter().map(|(noun, count)| counted(*count, noun)).collect();
        let colon = if found.is_empty() { "" } else { ": " };
        session.output.line(&printable(&format!("wrote {}{colon}{}", output.display(), found.join(", "))))
    }
}
