//! `binq state`.

use super::{FormatFlags, Session, TargetFlags};
use crate::render::{RowFormat, RowWriter};
use crate::{Query, Result};

/// Show the registers and memory before an instruction, computed from the entry of its function
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  binq state /usr/bin/ls main+0x40\n  binq state a.out square+9 --domain concrete --set rdi=5"
)]
pub(super) struct StateCommand {
    #[command(flatten)]
    target: TargetFlags,
    /// The place: a name, an address, or name+0x10
    place: String,
    /// Compute values as numbers (concrete), as ranges with a stride (interval), or as expressions over the state on
    /// entry (symbolic)
    #[arg(long, default_value = "symbolic", value_parser = ["concrete", "interval", "symbolic"])]
    domain: String,
    /// Set a value on entry to the function: rdi=5, arg1=-1, esi=0..9, arg0='"text"' or mem32[counter]=1; may be
    /// repeated
    #[arg(long, value_name = "NAME=VALUE")]
    set: Vec<String>,
    #[command(flatten)]
    style: FormatFlags,
}

impl StateCommand {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let project = session.open(&self.target)?;
        let columns = if self.style.format == RowFormat::Table { "name, value" } else { "*" };
        let query = Query::from_sql(
            "state",
            &format!("-- :inputs=''\nSELECT {columns} FROM state_at(:place, :domain, :inputs)"),
        )?;
        let (place, inputs) = (project.address_of(&self.place)?.to_string(), self.set.join(" "));
        let arguments = [("place", &*place), ("domain", &self.domain), ("inputs", &inputs)];
        RowWriter::stream(&mut session.output, self.style.format, |sink| project.stream_query(&query, &arguments, sink))
    }
}
