//! `binq why`.

use super::{Session, Style, Target};
use crate::Result;
use crate::render::RowWriter;

/// Show the chain of evidence for a function or a block
#[derive(clap::Args)]
#[command(after_help = "Example:\n  binq why /usr/bin/ls main+0x131")]
pub(super) struct Why {
    #[command(flatten)]
    target: Target,
    /// A name, an address, or name+0x10
    place: String,
    #[command(flatten)]
    style: Style,
}

impl Why {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let project = session.open(&self.target)?;
        RowWriter::print(&mut session.output, self.style.format, project.why(project.address_of(&self.place)?)?)
    }
}
