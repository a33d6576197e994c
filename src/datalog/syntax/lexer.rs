//! Text to tokens.

use crate::datalog::operators::parse_number;
use crate::datalog::source::{ProgramText, TextRange};
use crate::{Error, Result};

/// Longest first.
const MARKS: [&str; 26] = [
    ":-", "<:", "<=", ">=", "!=", "(", ")", "{", "}", "[", ",", ";", ":", ".", "!", "=", "<", ">", "+", "-", "*", "/",
    "%", "^", "|", "@",
];

#[derive(Clone, PartialEq)]
pub(super) enum TokenKind {
    Word,
    Mark,
    Number(i64),
    Text(String),
    End,
}

pub(super) struct RuleToken {
    pub kind: TokenKind,
    pub place: TextRange,
}

/// The tokens, of which the last is [`TokenKind::End`].
pub(super) fn tokens(source: &ProgramText) -> Result<Vec<RuleToken>> {
    let mut tokens: Vec<RuleToken> = Vec::new();
    let mut start = 0;
    while let Some(first) = source.text[start..].chars().next() {
        let rest = &source.text[start..];
        let here = TextRange { start, end: start };
        let word = || &rest[..rest.find(|c| !is_letter(c)).unwrap_or(rest.len())];
        let (kind, size) = if first.is_whitespace() || first == '\u{feff}' {
            (None, first.len_utf8())
        } else if rest.starts_with("//") {
            (None, rest.find('\n').unwrap_or(rest.len()))
        } else if let Some(comment) = rest.strip_prefix("/*") {
            (None, comment.find("*/").ok_or_else(|| source.error(here, "this comment has no `*/`"))? + 4)
        } else if first == '"' {
            let (text, size) = string(rest).map_err(|why| source.error(here, why))?;
            if text.contains(is_garbled) {
                return Err(garbled(source, here));
            }
            (Some(TokenKind::Text(text)), size)
        } else if first.is_ascii_digit() {
            let digits = word();
            if rest[digits.len()..].strip_prefix('.').is_some_and(|it| it.starts_with(|c: char| c.is_ascii_digit())) {
                return Err(source.error(here, "numbers are whole: there is no type `float`"));
            }
            let number = parse_number(digits.strip_suffix('u').unwrap_or(digits));
            let number = number.ok_or_else(|| source.error(here, format!("`{digits}` is not a number of 64 bits")))?;
            (Some(TokenKind::Number(number)), digits.len())
        } else if is_letter(first) {
            (Some(TokenKind::Word), word().len())
        } else {
            let mark = MARKS.iter().find(|mark| rest.starts_with(**mark));
            // In `x<:limit`, the colon begins a parameter.
            let in_type = tokens.len() > 1 && source.at(tokens[tokens.len() - 2].place) == "type";
            let size = mark.map(|mark| if *mark == "<:" && !in_type { 1 } else { mark.len() });
            (Some(TokenKind::Mark), size.ok_or_else(|| stray(source, here, first))?)
        };
        tokens.extend(kind.map(|kind| RuleToken { kind, place: TextRange { start, end: start + size } }));
        start += size;
    }
    let end = tokens.last().map_or(0, |last| last.place.end);
    tokens.push(RuleToken { kind: TokenKind::End, place: TextRange { start: end, end } });
    Ok(tokens)
}

fn is_letter(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || c == '?'
}

/// Whether `c` stands for bytes of an unknown encoding, which only a comment may have.
fn is_garbled(c: char) -> bool {
    c == '\0' || c == char::REPLACEMENT_CHARACTER
}

fn garbled(source: &ProgramText, place: TextRange) -> Error {
    source.error(place, "this is not text in UTF-8 or UTF-16").with_hint("save the file as UTF-8")
}

fn stray(source: &ProgramText, place: TextRange, c: char) -> Error {
    let error = source.error(place, format!("unexpected `{c}`"));
    match c {
        _ if is_garbled(c) => garbled(source, place),
        '#' => error.with_hint("there is no preprocessor, and a comment starts with `//`"),
        '\'' | '‘' | '’' | '“' | '”' => error.with_hint("a symbol stands in plain double quotes"),
        '&' => error.with_hint("write `,` between conditions, and `band` between numbers"),
        '$' => error.with_hint("a parameter is written `:name`"),
        _ => error,
    }
}

/// The string at the front of `text`, and its size there. An unknown escape is kept, for the sake of patterns.
fn string(text: &str) -> Result<(String, usize), &'static str> {
    let mut content = String::new();
    let mut characters = text.char_indices().skip(1);
    while let Some((at, c)) = characters.next() {
        match c {
            '"' => return Ok((content, at + 1)),
            '\n' => break,
            '\\' => match characters.next().map(|(_, c)| c) {
                Some('n') => content.push('\n'),
                Some('t') => content.push('\t'),
                Some('r') => content.push('\r'),
                Some('\n') => {}
                Some(same @ ('"' | '\\')) => content.push(same),
                other => content.extend(std::iter::once('\\').chain(other)),
            },
            _ => content.push(c),
        }
    }
    Err("this string has no closing quote on its line")
}
