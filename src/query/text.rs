//! The text of a query: decoding it however it was saved, and telling its code from its comments and literals.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::{Error, ErrorKind, Result};

/// What a stretch of SQL is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stretch {
    Code,
    Comment,
    /// A string or a quoted name.
    Quoted,
}

/// Reads UTF-8 or UTF-16, with or without a byte-order mark, and with any line ends. Bytes of another encoding are
/// harmless in a comment; elsewhere, what they mean would be a guess.
pub(super) fn decode(bytes: &[u8]) -> Result<String> {
    let unmarked = match bytes {
        [1..=255, 0, ..] => UTF_16LE,
        [0, 1..=255, ..] => UTF_16BE,
        _ => UTF_8,
    };
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or((unmarked, 0));
    let (text, had_errors) = encoding.decode_without_bom_handling(&bytes[mark..]);
    // Old editors end a file with Ctrl-Z, and joining files repeats the mark.
    let text = text.trim_end_matches('\x1a').trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
    let mut line = 1;
    let mut cleaned = String::with_capacity(text.len());
    for (kind, stretch) in stretches(&text) {
        let is_bad = |c: char| c == '\0' || c == char::REPLACEMENT_CHARACTER && had_errors && kind != Stretch::Comment;
        if let Some(bad) = stretch.find(is_bad) {
            let line = line + stretch[..bad].matches('\n').count();
            return Err(Error::new(ErrorKind::Format, format!("line {line} is not text in UTF-8 or UTF-16"))
                .with_hint("save the file as UTF-8"));
        }
        line += stretch.matches('\n').count();
        // SQLite takes a no-break space, as web pages have, for a letter.
        cleaned.extend(
            stretch.chars().map(|c| if kind != Stretch::Quoted && c != '\n' && c.is_whitespace() { ' ' } else { c }),
        );
    }
    Ok(cleaned)
}

/// Divides SQL as SQLite's tokenizer does.
pub(super) fn stretches(mut sql: &str) -> impl Iterator<Item = (Stretch, &str)> {
    const DELIMITED: [(&str, &str, Stretch); 6] = [
        ("--", "\n", Stretch::Comment),
        ("/*", "*/", Stretch::Comment),
        ("'", "'", Stretch::Quoted),
        ("\"", "\"", Stretch::Quoted),
        ("`", "`", Stretch::Quoted),
        ("[", "]", Stretch::Quoted),
    ];
    let opening = |text: &str| DELIMITED.into_iter().find(|(open, _, _)| text.starts_with(open));
    std::iter::from_fn(move || {
        let (kind, size) = match opening(sql) {
            Some((open, close, kind)) => (kind, sql[open.len()..].find(close).map(|at| open.len() + at + close.len())),
            None => (Stretch::Code, sql.char_indices().map(|(at, _)| at).find(|at| opening(&sql[*at..]).is_some())),
        };
        let stretch;
        (stretch, sql) = sql.split_at(size.unwrap_or(sql.len()));
        (!stretch.is_empty()).then_some((kind, stretch))
    })
}
