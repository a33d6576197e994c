//! Rows in each output format, written as they come.

use super::table::TextTable;
use super::{Output, escape};
use crate::rows::{Sink, distinct_names};
use crate::{Error, ErrorKind, Result, Rows, Value};

/// How rows are printed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum RowFormat {
    /// Aligned columns
    #[default]
    Table,
    /// One JSON array with an object for each row
    Json,
    /// One JSON object on each line
    Jsonl,
    /// Comma-separated values with a header
    Csv,
}

pub(crate) struct RowWriter<'a> {
    output: &'a mut Output,
    format: RowFormat,
    /// The result that is under way.
    open: Option<OpenResult>,
}

enum OpenResult {
    Table(TextTable),
    /// The keys, as JSON.
    Json {
        keys: Vec<String>,
        rows: usize,
    },
    Csv,
}

impl<'a> RowWriter<'a> {
    /// Prints whatever `produce` gives to the sink.
    pub fn stream(
        output: &'a mut Output,
        format: RowFormat,
        produce: impl FnOnce(&mut dyn Sink) -> Result<()>,
    ) -> Result<()> {
        let mut writer = RowWriter { output, format, open: None };
        produce(&mut writer)?;
        writer.close()
    }

    pub fn print(output: &'a mut Output, format: RowFormat, rows: Rows) -> Result<()> {
        RowWriter::stream(output, format, |sink| {
            sink.begin(rows.columns)?;
            rows.rows.into_iter().try_for_each(|row| sink.row(row))
        })
    }

    fn close(&mut self) -> Result<()> {
        match self.open.take() {
            Some(OpenResult::Table(mut table)) => table.flush(self.output),
            Some(OpenResult::Json { rows: 0, .. }) if self.format == RowFormat::Json => self.output.line("[]"),
            Some(OpenResult::Json { .. }) if self.format == RowFormat::Json => self.output.line("\n]"),
            _ => Ok(()),
        }
    }
}

impl Sink for RowWriter<'_> {
    fn begin(&mut self, columns: Vec<String>) -> Result<()> {
        let follows_table = matches!(self.open, Some(OpenResult::Table(_)));
        // JSON has to stay one document, so all results share an array.
        let rows = match self.open {
            Some(OpenResult::Json { rows, .. }) => rows,
            _ => self.close().map(|()| 0)?,
        };
        if follows_table {
            self.output.line("")?;
        }
        self.open = Some(match self.format {
            RowFormat::Table => OpenResult::Table(TextTable::new(&columns)),
            RowFormat::Json | RowFormat::Jsonl => {
                OpenResult::Json { keys: distinct_names(&columns).iter().map(|key| escape::json(key)).collect(), rows }
            }
            RowFormat::Csv => {
                self.output.text(&csv_line(columns.iter().map(|column| escape::csv(column)))?)?;
                OpenResult::Csv
            }
        });
        Ok(())
    }

    fn row(&mut self, values: Vec<Value>) -> Result<()> {
        match &mut self.open {
            Some(OpenResult::Table(table)) => table.push(&values, self.output),
            Some(OpenResult::Json { keys, rows }) => {
                let fields: Vec<String> =
                    keys.iter().zip(&values).map(|(key, value)| format!("{key}:{}", json(value))).collect();
                let (before, after) = match self.format {
                    RowFormat::Json => (if *rows == 0 { "[\n" } else { ",\n" }, ""),
                    _ => ("", "\n"),
                };
                *rows += 1;
                self.output.text(&format!("{before}{{{}}}{after}", fields.join(",")))
            }
            Some(OpenResult::Csv) | None => {
                let field = |value: &Value| value.as_text().map_or_else(|| value.to_string(), escape::csv);
                self.output.text(&csv_line(values.iter().map(field))?)
            }
        }
    }
}

fn json(value: &Value) -> String {
    match value {
        Value::Null => "null".into(),
        Value::Integer(number) => number.to_string(),
        Value::Real(number) => serde_json::Value::from(*number).to_string(),
        Value::Text(text) => escape::json(text),
        Value::Address(_) | Value::Blob(_) => format!("\"{value}\""),
    }
}

fn csv_line(fields: impl Iterator<Item = String>) -> Result<String> {
    let mut line = Vec::new();
    let mut writer = csv::WriterBuilder::new().buffer_capacity(256).from_writer(&mut line);
    writer.write_record(fields).map_err(|error| Error::new(ErrorKind::Io, error.to_string()))?;
    drop(writer);
    Ok(String::from_utf8_lossy(&line).into())
}
