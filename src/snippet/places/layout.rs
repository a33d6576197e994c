//! Puts code into a target, with the target's indentation and line ends.

use std::ops::Range;

use super::site::InsertionSite;
use crate::Result;
use crate::snippet::refused;
use crate::snippet::syntax::body::{Statement, StatementKind};
use crate::snippet::syntax::outline::FileOutline;

/// Lines, each with its level of indentation. A line without a level begins in the first column.
#[derive(Debug, Default)]
pub(crate) struct IndentedCode(Vec<(Option<usize>, String)>);

/// Puts `text` in the place of some bytes, which may be none.
#[derive(Debug)]
pub(crate) struct TextEdit {
    pub span: Range<usize>,
    pub text: String,
}

/// Where the edits of a text came to lie: the span of each, before and after, in the order of the text.
pub(crate) struct EditedRanges(Vec<(Range<usize>, Range<usize>)>);

impl IndentedCode {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn line(&mut self, text: impl Into<String>) {
        self.0.push((Some(0), text.into()));
    }

    pub fn append(&mut self, other: IndentedCode) -> &mut IndentedCode {
        self.0.extend(other.0);
        self
    }

    pub fn prepend(&mut self, other: IndentedCode) {
        self.0.splice(..0, other.0);
    }

    /// Adds the text of the block that opens at a token of `outline`.
    pub fn source(&mut self, text: &str, outline: &FileOutline, open: usize) {
        let unit = indentation(outline, outline.tokens[open + 1].start);
        let mut is_continued = false;
        for (index, line) in text.lines().enumerate().filter(|(_, it)| !it.trim().is_empty()) {
            let (mut rest, mut level) = (line.trim_end(), 0usize);
            if std::mem::replace(&mut is_continued, line.ends_with('\\')) || line.trim_start().starts_with('#') {
                self.0.push((None, rest.into()));
                continue;
            }
            while let Some(inner) = rest.strip_prefix(unit).filter(|_| !unit.is_empty()) {
                (rest, level) = (inner, level + 1);
            }
            let rest = if level == 0 || index == 0 { rest.trim_start() } else { rest };
            self.0.push((Some(level.saturating_sub(1)), rest.into()));
        }
    }

    pub fn in_braces(self) -> IndentedCode {
        let inner = self.0.into_iter().map(|(level, text)| (level.map(|it| it + 1), text));
        IndentedCode([(Some(0), "{".into())].into_iter().chain(inner).chain([(Some(0), "}".into())]).collect())
    }

    /// Each line after a line end.
    fn render(&self, site: &InsertionSite, margin: &str) -> String {
        let (end, unit) = (site.outline.line_end(site.offset()), unit(site));
        let line = |(level, text): &(Option<usize>, String)| {
            format!("{end}{}{text}", level.map(|it| margin.to_owned() + &unit.repeat(it)).unwrap_or_default())
        };
        self.0.iter().map(line).collect()
    }
}

/// Inserts after the brace of a function, or after a declaration in that block.
pub(crate) fn after(site: &InsertionSite, token: usize, code: &IndentedCode) -> Result<TextEdit> {
    let (outline, tokens) = (site.outline, &site.outline.tokens);
    let (mut offset, next) = (tokens[token].end(), tokens[token + 1].start);
    let branch = &outline.branches[tokens[token].branch];
    // Each branch has its own head for the one body.
    if branch.has_rivals && !branch.span.contains(&tokens[site.function.close].start) {
        if next < branch.group.end {
            return Err(divided());
        }
        offset = branch.group.end;
    }
    let margin = indentation(outline, tokens[site.function.start].start).to_owned() + unit(site);
    let text = code.render(site, &margin);
    // A comment stays on the line that it is about.
    let comments = &outline.comments[outline.comments.partition_point(|it| it.start < offset)..];
    let mut end = offset;
    for comment in comments.iter().take_while(|it| it.start < next) {
        if outline.line(comment.start) == outline.line(end) {
            end = comment.end;
        }
    }
    let rest = outline.text[end..].trim_start_matches([' ', '\t']);
    Ok(match rest.starts_with(['\r', '\n']) {
        true => TextEdit::at(outline.text.len() - rest.len(), text),
        false => TextEdit::at(offset, text + outline.line_end(offset) + &margin),
    })
}

/// Inserts before a statement.
pub(crate) fn before(
    site: &InsertionSite,
    statement: &Statement,
    code: IndentedCode,
    is_block: bool,
) -> Result<Vec<TextEdit>> {
    let (outline, span) = (site.outline, site.outline.span(&statement.range));
    let (margin, end) = (margin(site), outline.line_end(span.start));
    let mut lines = opening(statement, statement.is_lone, is_block);
    lines.append(code);
    let is_end = matches!(statement.kind, StatementKind::End) && begins_line(outline, span.start);
    let deeper = if is_end { unit(site) } else { "" };
    let text = format!("{deeper}{}{end}{margin}", lines.render(site, &format!("{margin}{deeper}")).trim_start());
    let mut edits = vec![TextEdit::at(span.start, text)];
    if statement.is_lone {
        if outline.tokens[statement.range.start].branch != outline.tokens[statement.range.end - 1].branch {
            return Err(divided());
        }
        edits.push(TextEdit::at(span.end, format!("{end}{margin}}}")));
    }
    Ok(edits)
}

/// Takes the place of a statement, and keeps the comments within it.
pub(crate) fn instead(
    site: &InsertionSite,
    statement: &Statement,
    code: IndentedCode,
    is_block: bool,
) -> Result<TextEdit> {
    let (outline, span) = (site.outline, site.outline.span(&statement.range));
    let next_directive = outline.directives.get(outline.directives.partition_point(|it| it.span.start < span.start));
    if next_directive.is_some_and(|it| it.span.start < span.end) {
        return Err(divided());
    }
    let mut lines = opening(statement, false, is_block);
    let comments = &outline.comments[outline.comments.partition_point(|it| it.start < span.start)..];
    comments.iter().take_while(|it| it.start < span.end).for_each(|it| lines.line(&outline.text[it.clone()]));
    let ends_in_directive = lines.append(code).0.last().is_some_and(|it| it.0.is_none());
    if statement.is_lone && !is_block {
        lines = lines.in_braces();
    } else if ends_in_directive {
        lines.line("");
    }
    Ok(TextEdit { text: lines.render(site, &margin(site)).trim_start().into(), span })
}

impl TextEdit {
    pub fn at(offset: usize, text: String) -> TextEdit {
        TextEdit { span: offset..offset, text }
    }
}

/// Makes edits that do not overlap. Those at one byte keep their order.
pub(crate) fn apply(old: &str, edits: &[TextEdit]) -> (String, Vec<Range<usize>>, EditedRanges) {
    let mut order: Vec<usize> = (0..edits.len()).collect();
    order.sort_by_key(|&it| edits[it].span.start);
    let (mut text, mut spans, mut moves, mut next) = (String::new(), vec![0..0; edits.len()], Vec::new(), 0);
    for index in order {
        let edit = &edits[index];
        text += &old[next..edit.span.start.max(next)];
        spans[index] = text.len()..text.len() + edit.text.len();
        text += &edit.text;
        moves.push((edit.span.clone(), spans[index].clone()));
        next = edit.span.end.max(next);
    }
    (text + &old[next..], spans, EditedRanges(moves))
}

impl EditedRanges {
    pub fn follow(&self, offset: usize) -> usize {
        let last = self.0[..self.0.partition_point(|(old, _)| old.end <= offset)].last();
        last.map_or(offset, |(old, new)| new.end + offset - old.end)
    }
}

/// What has to come before inserted code: a brace, or an empty statement, since no declaration may follow a label.
fn opening(statement: &Statement, needs_brace: bool, is_block: bool) -> IndentedCode {
    let mut code = IndentedCode::default();
    if needs_brace {
        code.line("{");
    } else if statement.follows_label && !is_block {
        code.line(";");
    }
    code
}

fn divided() -> crate::Error {
    refused(
        "`#if` divides the statement, so no place for code can be made out",
        "choose the statement before or after it",
    )
}

pub(crate) fn begins_line(outline: &FileOutline, offset: usize) -> bool {
    outline.text[outline.line_start(offset)..offset].trim_start_matches([' ', '\t', '\u{feff}']).is_empty()
}

/// The indentation of a statement, or what it would be on a line of its own.
fn margin(site: &InsertionSite) -> String {
    let deeper = if begins_line(site.outline, site.offset()) { "" } else { unit(site) };
    indentation(site.outline, site.offset()).to_owned() + deeper
}

fn indentation(outline: &FileOutline, offset: usize) -> &str {
    let line = &outline.text[outline.line_start(offset)..offset];
    &line[..line.len() - line.trim_start_matches([' ', '\t']).len()]
}

/// One level of indentation, as the function has it, or else the file.
fn unit<'a>(site: &InsertionSite<'a>) -> &'a str {
    let outline = site.outline;
    let mut functions = [site.function].into_iter().chain(outline.functions.iter().take(16));
    let unit = functions.find_map(|function| {
        let own = indentation(outline, outline.tokens[function.start].start);
        let statements =
            function.body.statements.iter().filter(|it| it.depth == 0 && !matches!(it.kind, StatementKind::Label));
        let mut margins = statements.take(4).map(|it| indentation(outline, outline.tokens[it.range.start].start));
        margins.find_map(|it| it.strip_prefix(own).filter(|it| !it.is_empty()))
    });
    unit.unwrap_or("    ")
}
