//! Listings of instructions.

use anstyle::{AnsiColor, Style};

use super::arrows::{ArrowMargin, ArrowStyle};
use super::tokens::{self, AddressStyle, ListingToken, TokenRole};
use super::{Output, RowFormat, RowWriter, printable};
use crate::project::listing::{Disassembly, ListingLine};
use crate::{Addr, Result, Rows, Value};

/// Room for the bytes of most instructions. A longer one pushes its text aside.
const BYTES_WIDTH: usize = 22;
/// On a terminal that is narrower than this, the bytes give way to the text.
const WIDTH_FOR_BYTES: usize = 100;

const DIM: Style = Style::new().dimmed();
const LABEL: Style = AnsiColor::Cyan.on_default();
const ARROW: Style = AnsiColor::Blue.on_default();

/// Prints a listing, with a mark at the instruction that the user asked for.
pub(crate) fn print(
    output: &mut Output,
    format: RowFormat,
    arrows: ArrowStyle,
    listing: &Disassembly,
    asked: Addr,
) -> Result<()> {
    if format != RowFormat::Table {
        return RowWriter::print(output, format, rows(listing));
    }
    if let Some([name, entry, size, kind, may_return, reason]) = listing.function.as_deref() {
        output.line(&output.styled(LABEL.bold(), &format!("{}:", printable(&name.to_string()))))?;
        let facts = format!("; {kind} function at {entry}, {size} bytes; may return: {may_return}; {reason}");
        output.line(&output.styled(DIM, &printable(&facts)))?;
    }
    let width = listing.lines.iter().map(|line| line.instruction.addr().to_string().len()).max().unwrap_or(0);
    let has_bytes = output.width.is_none_or(|terminal| terminal >= WIDTH_FOR_BYTES);
    let margin = ArrowMargin::new(&listing.lines, arrows, output.width.is_some());
    let draw = |output: &Output, part: fn(&ArrowMargin, usize) -> String, row| {
        margin.as_ref().map_or(String::new(), |margin| output.styled(ARROW, &part(margin, row)))
    };
    let mut expected = None;
    for (row, line) in listing.lines.iter().enumerate() {
        let instruction = &line.instruction;
        let between = draw(output, ArrowMargin::below, row.saturating_sub(1));
        if expected.is_some_and(|expected| expected != instruction.addr() || line.label.is_some()) {
            output.line(&between)?;
        }
        if let Some(label) = line.label.as_ref().filter(|_| expected.is_some()) {
            output.line(&(between + &output.styled(LABEL, &format!("{}:", printable(label)))))?;
        }
        let mut place = format!("{:width$}", instruction.addr().to_string());
        if has_bytes {
            place += &format!("  {:BYTES_WIDTH$}", hex::encode(instruction.bytes()));
        }
        let used = margin.as_ref().map_or(0, ArrowMargin::width) + place.len() + 4;
        let room = output.width.map_or(usize::MAX, |terminal| terminal.saturating_sub(used));
        let tokens = tokens::fit(tokens::of(line, AddressStyle::Beside), room);
        let text: String = tokens.iter().map(|token| output.styled(style(token.role), &token.text)).collect();
        let mark = if expected.is_some() && line.span().contains(asked) { ">" } else { " " };
        output.line(&format!(
            "{}{mark} {}  {text}",
            draw(output, ArrowMargin::beside, row),
            output.styled(DIM, &place)
        ))?;
        for step in line.ir.iter().flat_map(|ir| ir.lines()) {
            let indent = width + 8 + if has_bytes { BYTES_WIDTH + 2 } else { 0 };
            output.line(&format!("{}{:indent$}{step}", draw(output, ArrowMargin::below, row), ""))?;
        }
        expected = Some(instruction.end());
    }
    Ok(())
}

fn style(role: TokenRole) -> Style {
    match role {
        TokenRole::Plain | TokenRole::Mnemonic => Style::new(),
        TokenRole::Jump => AnsiColor::Yellow.on_default(),
        TokenRole::Call => AnsiColor::Magenta.on_default(),
        TokenRole::Name => LABEL,
        TokenRole::Note => AnsiColor::Green.on_default(),
        TokenRole::Problem => AnsiColor::Red.on_default(),
    }
}

fn rows(listing: &Disassembly) -> Rows {
    let text = |text: Option<String>| text.map_or(Value::Null, Value::Text);
    let row = |line: &ListingLine| {
        let instruction = &line.instruction;
        let notes: Vec<String> = tokens::notes(line).map(|token| token.text).collect();
        vec![
            Value::Address(instruction.addr()),
            Value::Blob(instruction.bytes().into()),
            instruction.mnemonic().into(),
            Value::Text(
                tokens::operands(line, AddressStyle::Beside)
                    .into_iter()
                    .map(|ListingToken { text, .. }| text)
                    .collect(),
            ),
            text(line.label.clone()),
            text((!notes.is_empty()).then(|| notes.join(", "))),
            text(line.ir.clone()),
        ]
    };
    Rows::new(
        &["addr", "bytes", "mnemonic", "operands", "label", "comment", "ir"],
        listing.lines.iter().map(row).collect(),
    )
}
