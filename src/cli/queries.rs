//! `binq queries`.

use super::{FormatFlags, Session};
use crate::render::{RowFormat, RowWriter, printable};
use crate::{Query, Result, Rows, Value};

/// List the named queries, or print the source of one
#[derive(clap::Args)]
#[command(after_help = "Example:\n  binq queries callers > mine.sql")]
pub(super) struct QueriesCommand {
    /// The query whose SQL or Datalog source to print
    name: Option<String>,
    #[command(flatten)]
    style: FormatFlags,
}

impl QueriesCommand {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let output = &mut session.output;
        if let Some(name) = self.name {
            return super::query::find(&name)?.source().lines().try_for_each(|line| output.line(&printable(line)));
        }
        let queries = Query::built_in();
        if self.style.format != RowFormat::Table {
            let row = |query: &Query| {
                let parameters = query.usage().split_once(' ').map_or(Value::from(""), |(_, rest)| rest.into());
                vec![query.name().into(), parameters, query.description().into()]
            };
            let rows = Rows::new(&["name", "parameters", "description"], queries.iter().map(row).collect());
            return RowWriter::print(output, self.style.format, rows);
        }
        for query in queries {
            output.line(&output.styled(anstyle::Style::new().bold(), &query.usage()))?;
            output.line(&format!("    {}", query.description()))?;
            for parameter in query.parameters() {
                output.line(&format!("    {}: {}", parameter.name, parameter.description))?;
            }
        }
        Ok(())
    }
}
