//! A difference between two programs, for people: a summary, and listings side by side.

use anstyle::{AnsiColor, Style};
use unicode_width::UnicodeWidthStr;

use super::table::cut;
use super::{Output, RowFormat, RowWriter, printable};
use crate::diff::{Diff, DiffLine, DiffRow, FunctionDiff, ResultDiff, RowChange, Status, Subject};
use crate::{Result, Rows, Value};

/// How many unchanged instructions are shown on each side of a change.
const CONTEXT: usize = 3;
const MNEMONIC_WIDTH: usize = 7;
/// Outside a terminal nothing is cut, but one long instruction does not widen the left column past this.
const WIDEST: usize = 64;
const NARROWEST: usize = 16;
/// How many rows of a saved result are shown, unless all is asked for.
const MOST_ROWS: usize = 20;

const DIM: Style = Style::new().dimmed();
const HEADING: Style = AnsiColor::Cyan.on_default().bold();
const REMOVED: Style = AnsiColor::Red.on_default();
const ADDED: Style = AnsiColor::Green.on_default();
const MOVED: Style = AnsiColor::Yellow.on_default();

/// How much is printed after the summary.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum DiffDetail {
    Summary,
    /// The changed parts of the functions that both sides have.
    Changes,
    /// Whole functions, those of one side too.
    Full,
}

/// Prints a difference that is not empty. `names` are those of the two sides.
pub(crate) fn print(output: &mut Output, diff: &Diff, names: [&str; 2], detail: DiffDetail) -> Result<()> {
    output.line(&output.styled(REMOVED, &format!("--- {}", printable(names[0]))))?;
    output.line(&output.styled(ADDED, &format!("+++ {}", printable(names[1]))))?;
    totals(output, diff)?;
    let own =
        diff.functions.iter().filter_map(|function| Some((function.differences.first()?, function.name.as_str())));
    let rows = own.chain(diff.data.iter().map(|data| (data, "(data)"))).map(|(it, name)| {
        vec![it.status.name().into(), Value::Address(it.addr), name.into(), it.detail.as_str().into()]
    });
    let rows: Vec<_> = rows.collect();
    if !rows.is_empty() {
        output.line("")?;
        RowWriter::print(output, RowFormat::Table, Rows::new(&["change", "addr", "function", "detail"], rows))?;
    }
    for function in &diff.functions {
        if detail == DiffDetail::Full || detail == DiffDetail::Changes && function.status() == Status::Changed {
            listing(output, function, detail == DiffDetail::Full)?;
        }
    }
    diff.results.iter().try_for_each(|it| result(output, it, detail))
}

fn totals(output: &mut Output, diff: &Diff) -> Result<()> {
    for subject in [Subject::Function, Subject::Block, Subject::Edge, Subject::Call] {
        let all = diff.functions.iter().flat_map(|function| &function.differences).filter(|it| it.subject == subject);
        let count = |status: Status| (all.clone().filter(|it| it.status == status).count(), status.name());
        let counts = [Status::Changed, Status::Added, Status::Removed].map(count).into_iter();
        let counts = counts.chain((subject == Subject::Function).then_some((diff.unchanged, "the same")));
        let words: Vec<String> = counts
            .filter(|(count, _)| *count > 0)
            .map(|(count, what)| format!("{} {what}", indicatif::HumanCount(count as u64)))
            .collect();
        if !words.is_empty() {
            output.line(&format!("{:11}{}", format!("{}s:", subject.name()), words.join(", ")))?;
        }
    }
    Ok(())
}

fn listing(output: &mut Output, function: &FunctionDiff, is_whole: bool) -> Result<()> {
    let rows = &function.listing;
    let is_near_change = |index: usize| {
        rows[index.saturating_sub(CONTEXT)..rows.len().min(index + CONTEXT + 1)]
            .iter()
            .any(|row| row.mark != RowChange::Same)
    };
    let shown: Vec<usize> = (0..rows.len()).filter(|index| is_whole || is_near_change(*index)).collect();
    if shown.is_empty() {
        return Ok(());
    }
    output.line("")?;
    output.line(&output.styled(HEADING, &format!("{}:", printable(&function.name))))?;
    let digits = rows
        .iter()
        .flat_map(|row| row.lines.iter().flatten())
        .map(|line| line.addr)
        .max()
        .unwrap_or_default()
        .to_string()
        .len();
    let text = |line: &DiffLine| {
        let text = format!(
            "{:digits$}  {:MNEMONIC_WIDTH$} {}",
            line.addr.to_string(),
            line.mnemonic,
            printable(&line.operands)
        );
        text.trim_end().to_owned()
    };
    let cells: Vec<[String; 2]> = shown
        .iter()
        .map(|index| rows[*index].lines.each_ref().map(|line| line.as_ref().map(text).unwrap_or_default()))
        .collect();
    let widths =
        column_widths([0, 1].map(|side| cells.iter().map(|pair| pair[side].width()).max().unwrap_or(0)), output.width);
    let mut expected = 0;
    for (index, [left, right]) in shown.into_iter().zip(cells) {
        skipped(output, index - expected)?;
        expected = index + 1;
        let [left, right] = match output.width {
            Some(_) => [cut(left, widths[0]), cut(right, widths[1])],
            None => [left, right],
        };
        let (sign, styles) = appearance(&rows[index]);
        let padding = " ".repeat(widths[0].saturating_sub(left.width()));
        let right = if right.is_empty() { right } else { output.styled(styles[1], &right) };
        output.line(&format!("  {}{padding} {sign} {right}", output.styled(styles[0], &left)))?;
    }
    skipped(output, rows.len() - expected)
}

/// The widths of the two columns. In a terminal, one gets what the other does not need of its half.
fn column_widths([left, right]: [usize; 2], terminal: Option<usize>) -> [usize; 2] {
    // The indent, and the sign with a space on each side.
    let Some(room) = terminal.map(|width| width.saturating_sub(5).max(2 * NARROWEST)) else {
        return [left.min(WIDEST), right];
    };
    let left = left.min((room / 2).max(room.saturating_sub(right)));
    [left, room - left]
}

/// The signs are those of `diff --side-by-side`, with one more.
fn appearance(row: &DiffRow) -> (char, [Style; 2]) {
    match (row.mark, &row.lines) {
        (RowChange::Same, _) => (' ', [Style::new(); 2]),
        (RowChange::Moved, _) => ('~', [MOVED; 2]),
        (RowChange::Different, [Some(_), Some(_)]) => ('|', [REMOVED, ADDED]),
        (RowChange::Different, [Some(_), None]) => ('<', [REMOVED, ADDED]),
        (RowChange::Different, [None, _]) => ('>', [Style::new(), ADDED]),
    }
}

fn skipped(output: &mut Output, count: usize) -> Result<()> {
    if count == 0 { Ok(()) } else { output.line(&output.styled(DIM, &format!("  ... {count} the same"))) }
}

fn result(output: &mut Output, result: &ResultDiff, detail: DiffDetail) -> Result<()> {
    let (added, removed) = (&result.added, &result.removed);
    let outcome =
        result.error.clone().unwrap_or_else(|| format!("rows: -{} +{}", removed.rows.len(), added.rows.len()));
    output.line("")?;
    let heading = output.styled(HEADING, &format!("saved result `{}`:", printable(&result.name)));
    output.line(&format!("{heading} {}", printable(&outcome)))?;
    if detail == DiffDetail::Summary || result.error.is_some() {
        return Ok(());
    }
    let most = if detail == DiffDetail::Full { usize::MAX } else { MOST_ROWS };
    let columns: Vec<&str> = std::iter::once("").chain(added.columns.iter().map(String::as_str)).collect();
    // The user's own tables may have other columns on each side.
    let signed = |sign: &str, row: &Vec<Value>| {
        std::iter::once(sign.into())
            .chain(row.iter().cloned())
            .chain(std::iter::repeat(Value::Null))
            .take(columns.len())
            .collect()
    };
    let rows = [("-", removed), ("+", added)]
        .into_iter()
        .flat_map(|(sign, rows)| rows.rows.iter().take(most).map(move |row| (sign, row)));
    RowWriter::print(
        output,
        RowFormat::Table,
        Rows::new(&columns, rows.map(|(sign, row)| signed(sign, row)).collect()),
    )?;
    match added.rows.len().saturating_sub(most) + removed.rows.len().saturating_sub(most) {
        0 => Ok(()),
        more => output.line(&output.styled(DIM, &format!("... {more} more, which `--full` shows"))),
    }
}
