//! Aligned columns that fit the terminal.

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::{Output, printable};
use crate::{Result, Value};

/// The widths come from this many rows. Later rows are printed as they come, so memory stays bounded.
const MEASURED_ROWS: usize = 20_000;
const GAP: &str = "  ";
/// No column is squeezed under this to fit a terminal.
const NARROWEST: usize = 12;
/// Outside a terminal nothing is cut, but one very long cell does not widen its column past this.
const WIDEST: usize = 60;

pub(super) struct TextTable {
    /// The header and the rows that are not printed yet.
    waiting: Vec<Vec<String>>,
    columns: Vec<TextColumn>,
    measured: bool,
    /// The header, if the columns cannot fit side by side. Each row then has a line for each.
    stacked: Option<Vec<String>>,
}

#[derive(Clone, Default)]
struct TextColumn {
    width: usize,
    has_numbers: bool,
    has_text: bool,
}

impl TextTable {
    pub fn new(names: &[String]) -> TextTable {
        let header = names.iter().map(|name| printable(name).into()).collect();
        TextTable {
            waiting: vec![header],
            columns: vec![TextColumn::default(); names.len()],
            measured: false,
            stacked: None,
        }
    }

    pub fn push(&mut self, values: &[Value], output: &mut Output) -> Result<()> {
        if self.measured && output.width.is_none() {
            return output.line(&self.uncut_line(values));
        }
        for (column, value) in self.columns.iter_mut().zip(values).filter(|_| !self.measured) {
            column.has_numbers |= matches!(value, Value::Integer(_) | Value::Real(_));
            column.has_text |= matches!(value, Value::Text(_) | Value::Blob(_));
        }
        self.waiting.push(values.iter().map(|value| printable(&value.to_string()).into()).collect());
        if self.measured || self.waiting.len() > MEASURED_ROWS { self.flush(output) } else { Ok(()) }
    }

    /// A row in one allocation, which matters for the millions that go to a file or a pipe.
    fn uncut_line(&self, values: &[Value]) -> String {
        let mut line = String::with_capacity(128);
        for (column, value) in self.columns.iter().zip(values) {
            let start = line.len();
            match value {
                Value::Text(text) => line += &printable(text),
                _ => _ = std::fmt::Write::write_fmt(&mut line, format_args!("{value}")),
            }
            let padding = column.width.saturating_sub(line[start..].width());
            let at = if column.has_numbers && !column.has_text { start } else { line.len() };
            (0..padding).for_each(|_| line.insert(at, ' '));
            line += GAP;
        }
        line
    }

    pub fn flush(&mut self, output: &mut Output) -> Result<()> {
        let has_header = !std::mem::replace(&mut self.measured, true);
        if has_header {
            self.measure(output.width);
            if self.waiting.len() > 1 && output.width.is_some_and(|terminal| self.width() > terminal) {
                self.stacked = Some(self.waiting.remove(0));
            }
        }
        if let Some((names, terminal)) = self.stacked.as_ref().zip(output.width) {
            return self.waiting.drain(..).try_for_each(|row| print_stacked(output, names, row, terminal));
        }
        for (index, row) in self.waiting.drain(..).enumerate() {
            let cells = self.columns.iter().zip(row).map(|(column, cell)| column.fit(cell, output.width.is_some()));
            let line = cells.collect::<Vec<_>>().join(GAP);
            match has_header && index == 0 {
                true => output.line(&output.styled(anstyle::Style::new().bold(), line.trim_end()))?,
                false => output.line(&line)?,
            }
        }
        Ok(())
    }

    fn width(&self) -> usize {
        self.columns.iter().map(|column| column.width + GAP.len()).sum::<usize>().saturating_sub(GAP.len())
    }

    fn measure(&mut self, terminal: Option<usize>) {
        for (index, column) in self.columns.iter_mut().enumerate() {
            let widest = self.waiting.iter().map(|row| row[index].width()).max().unwrap_or(0);
            column.width = widest.min(terminal.unwrap_or(WIDEST).max(NARROWEST * 2));
        }
        let Some(terminal) = terminal else { return };
        for _ in terminal..self.width() {
            let squeezable = self.columns.iter_mut().filter(|column| column.has_text && column.width > NARROWEST);
            let Some(widest) = squeezable.max_by_key(|column| column.width) else { break };
            widest.width -= 1;
        }
    }
}

impl TextColumn {
    fn fit(&self, mut cell: String, may_cut: bool) -> String {
        if may_cut && self.has_text {
            cell = cut(cell, self.width);
        }
        let padding = " ".repeat(self.width.saturating_sub(cell.width()));
        if self.has_numbers && !self.has_text { padding + &cell } else { cell + &padding }
    }
}

fn print_stacked(output: &mut Output, names: &[String], row: Vec<String>, terminal: usize) -> Result<()> {
    let width = names.iter().map(|name| name.width()).max().unwrap_or(0).min(terminal / 2);
    let column = TextColumn { width, has_numbers: false, has_text: true };
    for (name, cell) in names.iter().zip(row) {
        let name = output.styled(anstyle::Style::new().bold(), &column.fit(name.clone(), true));
        output.line(&format!("{name}{GAP}{}", cut(cell, terminal.saturating_sub(width + GAP.len()))))?;
    }
    output.line("")
}

/// `text`, with an ellipsis for what does not fit in `width`.
pub(super) fn cut(text: String, width: usize) -> String {
    let mut used = 0;
    let fits = |c: &char| {
        used += c.width().unwrap_or(0);
        used < width
    };
    if text.width() > width { text.chars().take_while(fits).chain(['…']).collect() } else { text }
}
