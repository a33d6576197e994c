//! The text of a query: decoding it however it was saved, and telling its code from its comments and literals.

use crate::Result;
use crate::text::{self, Text};

/// What a stretch of SQL is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum SqlTokenKind {
    Code,
    Comment,
    /// A string or a quoted name.
    Quoted,
}

/// The text of a query file, in which only comments may have bytes of an unknown encoding.
pub(super) fn decode(bytes: &[u8]) -> Result<String> {
    let file = Text::decode(bytes);
    let mut line = 1;
    let mut cleaned = String::with_capacity(file.text.len());
    for (kind, stretch) in stretches(&file.text) {
        let is_bad = |c: char| file.is_garbled(c) && (c == '\0' || kind != SqlTokenKind::Comment);
        if let Some(bad) = stretch.find(is_bad) {
            return Err(text::garbled(line + stretch[..bad].matches('\n').count()));
        }
        line += stretch.matches('\n').count();
        // SQLite takes a no-break space, as web pages have, for a letter.
        cleaned.extend(
            stretch
                .chars()
                .map(|c| if kind != SqlTokenKind::Quoted && c != '\n' && c.is_whitespace() { ' ' } else { c }),
        );
    }
    Ok(cleaned)
}

/// Whether a transaction is open after the statements in `sql`, given whether one was open before them.
pub(crate) fn leaves_transaction_open(sql: &str, mut is_open: bool) -> bool {
    let (mut statement, mut code) = (String::new(), String::new());
    for (kind, stretch) in stretches(sql) {
        code.push_str(match kind {
            SqlTokenKind::Code => stretch,
            SqlTokenKind::Comment => " ",
            SqlTokenKind::Quoted => " '' ",
        });
    }
    for piece in code.to_ascii_uppercase().split_inclusive(';') {
        statement.push_str(piece);
        // The body of a trigger has semicolons, and a `BEGIN` and an `END` of its own.
        if crate::store::is_complete(&statement) {
            let words: Vec<&str> = statement.trim_end_matches(';').split_whitespace().take(3).collect();
            match words[..] {
                ["BEGIN", ..] => is_open = true,
                ["COMMIT" | "END" | "ROLLBACK", ..] if !words.contains(&"TO") => is_open = false,
                _ => {}
            }
            statement.clear();
        }
    }
    is_open
}

/// Divides SQL as SQLite's tokenizer does.
pub(super) fn stretches(mut sql: &str) -> impl Iterator<Item = (SqlTokenKind, &str)> {
    const DELIMITED: [(&str, &str, SqlTokenKind); 6] = [
        ("--", "\n", SqlTokenKind::Comment),
        ("/*", "*/", SqlTokenKind::Comment),
        ("'", "'", SqlTokenKind::Quoted),
        ("\"", "\"", SqlTokenKind::Quoted),
        ("`", "`", SqlTokenKind::Quoted),
        ("[", "]", SqlTokenKind::Quoted),
    ];
    let opening = |text: &str| DELIMITED.into_iter().find(|(open, _, _)| text.starts_with(open));
    std::iter::from_fn(move || {
        let (kind, size) = match opening(sql) {
            Some((open, close, kind)) => (kind, sql[open.len()..].find(close).map(|at| open.len() + at + close.len())),
            None => {
                (SqlTokenKind::Code, sql.char_indices().map(|(at, _)| at).find(|at| opening(&sql[*at..]).is_some()))
            }
        };
        let stretch;
        (stretch, sql) = sql.split_at(size.unwrap_or(sql.len()));
        (!stretch.is_empty()).then_some((kind, stretch))
    })
}
