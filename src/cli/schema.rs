//! `binq schema`.

use super::{FormatFlags, Session};
use crate::render::{Output, RowFormat, RowWriter};
use crate::store::schema::{self, TableDefinition, TableKind};
use crate::store::{SCALARS, TABLE_FUNCTIONS};
use crate::{Error, ErrorKind, Result, Rows, Value};

/// Describe the tables, and the functions that binq adds to SQL
#[derive(clap::Args)]
#[command(after_help = "Example:\n  binq schema calls")]
pub(super) struct SchemaCommand {
    /// Describe only this table
    table: Option<String>,
    #[command(flatten)]
    style: FormatFlags,
}

impl SchemaCommand {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let public = || schema::definitions().iter().filter(|table| table.kind != TableKind::Internal);
        // Every project has the same schema, so one given in place of a table means all of it.
        let wanted =
            self.table.filter(|name| schema::definition(name).is_some() || !std::path::Path::new(name).is_file());
        let tables: Vec<&TableDefinition> = match &wanted {
            None => public().collect(),
            Some(name) => vec![schema::definition(name).ok_or_else(|| {
                let error = Error::new(ErrorKind::NotFound, format!("there is no table named `{name}`"));
                error.suggesting(name, public().map(|table| table.name)).with_hint("`binq schema` lists them all")
            })?],
        };
        let output = &mut session.output;
        if self.style.format != RowFormat::Table {
            return RowWriter::print(output, self.style.format, rows(&tables));
        }
        for (index, table) in tables.iter().enumerate() {
            let kind = if table.kind == TableKind::Core { String::new() } else { format!(" ({})", table.kind.name()) };
            heading(output, index > 0, &format!("{}{kind}", table.name), &table.description)?;
            for column in &table.columns {
                output.line(&format!("  {:20}{:9}{}", column.name, column.kind, column.description))?;
            }
        }
        if wanted.is_some() { Ok(()) } else { functions(output) }
    }
}

fn rows(tables: &[&TableDefinition]) -> Rows {
    let mut rows = Vec::new();
    for table in tables {
        let row = |it: &schema::ColumnDefinition| {
            [table.name, table.kind.name(), it.name, &it.kind, it.description].map(Value::from).into()
        };
        rows.extend(table.columns.iter().map(row));
    }
    Rows::new(&["table", "kind", "column", "type", "description"], rows)
}

fn functions(output: &mut Output) -> Result<()> {
    output.line("")?;
    for scalar in SCALARS {
        heading(output, false, &format!("{}({})", scalar.name, scalar.arguments.join(", ")), scalar.description)?;
    }
    for function in TABLE_FUNCTIONS {
        let (arguments, columns) = (function.argument_names().join(", "), function.columns.join(", "));
        heading(output, false, &format!("{}({arguments}) -> {columns}", function.name), function.description)?;
    }
    Ok(())
}

fn heading(output: &mut Output, apart: bool, title: &str, description: &str) -> Result<()> {
    output.line(&format!(
        "{}{}: {description}",
        if apart { "\n" } else { "" },
        output.styled(anstyle::Style::new().bold(), title)
    ))
}
