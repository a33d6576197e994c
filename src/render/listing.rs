//! Listings of instructions.

use anstyle::{AnsiColor, Style};

use super::{Format, Output, RowWriter, printable};
use crate::project::listing::{Line, Listing, Note};
use crate::{Addr, Result, Rows, Value};

/// Room for the bytes of most instructions. A longer one pushes its text aside.
const BYTES_WIDTH: usize = 22;
const MNEMONIC_WIDTH: usize = 7;
/// How many characters of a string are shown.
const STRING_WIDTH: usize = 64;

const DIM: Style = Style::new().dimmed();
const LABEL: Style = AnsiColor::Cyan.on_default();
const NOTE: Style = AnsiColor::Green.on_default();

/// Prints a listing, with a mark at the instruction that the user asked for.
pub(crate) fn print(output: &mut Output, format: Format, listing: &Listing, asked: Addr) -> Result<()> {
    if format != Format::Table {
        return RowWriter::print(output, format, rows(listing));
    }
    if let Some([name, entry, size, kind, may_return, reason]) = listing.function.as_deref() {
        output.line(&output.styled(LABEL.bold(), &format!("{}:", printable(&name.to_string()))))?;
        let facts = format!("; {kind} function at {entry}, {size} bytes; may return: {may_return}; {reason}");
        output.line(&output.styled(DIM, &printable(&facts)))?;
    }
    let width = listing.lines.iter().map(|line| line.instruction.addr().to_string().len()).max().unwrap_or(0);
    let mut expected = None;
    for line in &listing.lines {
        let instruction = &line.instruction;
        if expected.is_some_and(|expected| expected != instruction.addr() || line.label.is_some()) {
            output.line("")?;
        }
        if let Some(label) = line.label.as_ref().filter(|_| expected.is_some()) {
            output.line(&output.styled(LABEL, &format!("{}:", printable(label))))?;
        }
        let is_asked = expected.is_some() && (instruction.addr()..instruction.end()).contains(&asked);
        let place =
            format!("{:width$}  {:BYTES_WIDTH$}", instruction.addr().to_string(), hex::encode(instruction.bytes()));
        let operands = operands(line, |label| output.styled(LABEL, &printable(label)));
        let mut text = format!("{:MNEMONIC_WIDTH$} {operands}", instruction.mnemonic());
        if let Some(notes) = notes(line) {
            text = format!("{}  {}", text.trim_end(), output.styled(NOTE, &format!("; {}", printable(&notes))));
        }
        output.line(&format!("{} {}  {text}", if is_asked { ">" } else { " " }, output.styled(DIM, &place)))?;
        for step in line.ir.iter().flat_map(|ir| ir.lines()) {
            output.line(&format!("{:indent$}{step}", "", indent = width + BYTES_WIDTH + 10))?;
        }
        expected = Some(instruction.end());
    }
    Ok(())
}

fn rows(listing: &Listing) -> Rows {
    let text = |text: Option<String>| text.map_or(Value::Null, Value::Text);
    let row = |line: &Line| {
        let instruction = &line.instruction;
        vec![
            Value::Address(instruction.addr()),
            Value::Blob(instruction.bytes().into()),
            instruction.mnemonic().into(),
            Value::Text(operands(line, str::to_owned)),
            text(line.label.clone()),
            text(notes(line)),
            text(line.ir.clone()),
        ]
    };
    Rows::new(
        &["addr", "bytes", "mnemonic", "operands", "label", "comment", "ir"],
        listing.lines.iter().map(row).collect(),
    )
}

fn operands(line: &Line, show: impl Fn(&str) -> String) -> String {
    let mut text = line.instruction.operands().to_owned();
    for (place, label) in line.labels.iter().rev() {
        text.insert_str(*place, &format!(" <{}>", show(label)));
    }
    text
}

fn notes(line: &Line) -> Option<String> {
    let note = |note: &Note| match note {
        Note::String(text) => {
            let shown: String = text.chars().take(STRING_WIDTH).collect();
            format!("\"{shown}\"{}", if shown.len() < text.len() { "..." } else { "" })
        }
        Note::Name(text) | Note::Problem(text) | Note::Comment(text) => text.clone(),
        Note::Table { addr, entries } => format!("table of {entries} at {addr}"),
        Note::Padding => "padding".into(),
    };
    (!line.notes.is_empty()).then(|| line.notes.iter().map(note).collect::<Vec<_>>().join(", "))
}
