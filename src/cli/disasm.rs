//! `binq disasm`.

use super::{Session, Style, Target};
use crate::Result;
use crate::render::listing;

/// List the instructions of a function
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  binq disasm /usr/bin/ls main\n  binq disasm ls.binq main+0x10 -n 5")]
pub(super) struct Disasm {
    #[command(flatten)]
    target: Target,
    /// A name, an address, or name+0x10
    place: String,
    /// List N instructions from the place on, whatever they belong to
    #[arg(short = 'n', long, value_name = "N")]
    count: Option<usize>,
    #[command(flatten)]
    style: Style,
}

impl Disasm {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let project = session.open(&self.target)?;
        let addr = project.address_of(&self.place)?;
        listing::print(&mut session.output, self.style.format, &project.listing(addr, self.count)?, addr)
    }
}
