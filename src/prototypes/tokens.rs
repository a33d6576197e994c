//! The words and signs of a file of prototypes.

use crate::{Error, ErrorKind, Result};

/// Reads tokens one at a time. A token is a word, `...`, a line that starts with `#`, or one other character.
#[derive(Clone)]
pub(super) struct Tokens<'a> {
    text: &'a str,
    /// The token in hand; empty at the end.
    pub next: &'a str,
    /// Where that token starts.
    pub start: usize,
    /// Where the token before it ends.
    pub end_of_last: usize,
    /// The line on which that token ends, and whether the text has several.
    line: usize,
    has_lines: bool,
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a str) -> Tokens<'a> {
        let mut tokens = Tokens { text, next: "", start: 0, end_of_last: 0, line: 1, has_lines: text.contains('\n') };
        tokens.take();
        tokens
    }

    /// Gives the token in hand, and reads the next.
    pub fn take(&mut self) -> &'a str {
        let blanks = &self.text.as_bytes()[self.end_of_last..self.start];
        self.line += blanks.iter().filter(|byte| **byte == b'\n').count();
        self.end_of_last = self.start + self.next.len();
        let rest = without_blanks(&self.text[self.end_of_last..]);
        let size = match rest.as_bytes() {
            [] => 0,
            [b'#', ..] => rest.find(['\n', '\r']).unwrap_or(rest.len()),
            [b'.', b'.', b'.', ..] => 3,
            [first, ..] if starts_word(*first) => {
                rest.bytes().position(|byte| !starts_word(byte) && !b"@.".contains(&byte)).unwrap_or(rest.len())
            }
            _ => rest.chars().next().map_or(0, char::len_utf8),
        };
        self.start = self.text.len() - rest.len();
        std::mem::replace(&mut self.next, &rest[..size])
    }

    /// Takes the token in hand if it is `wanted`.
    pub fn eat(&mut self, wanted: &str) -> bool {
        self.next == wanted && self.take() == wanted
    }

    pub fn expect(&mut self, wanted: &str) -> Result<()> {
        if self.eat(wanted) { Ok(()) } else { Err(self.expected(&format!("`{wanted}`"))) }
    }

    /// Whether the token after the one in hand is `wanted`.
    pub fn is_followed_by(&self, wanted: &str) -> bool {
        let mut ahead = self.clone();
        ahead.take();
        ahead.next == wanted
    }

    /// Takes the rest of a declaration. Gives the words in it that may be the name of a function.
    pub fn skip_declaration(&mut self) -> Vec<&'a str> {
        let (mut names, mut depth) = (Vec::new(), 0_usize);
        while !self.next.is_empty() {
            let (is_word, token) = (self.is_word(), self.take());
            match token {
                ";" if depth == 0 => break,
                "{" => depth += 1,
                "}" => depth = depth.saturating_sub(1),
                _ => names.extend((is_word && depth == 0 && self.next == "(").then_some(token)),
            }
        }
        names
    }

    pub fn is_word(&self) -> bool {
        self.next.bytes().next().is_some_and(|first| starts_word(first) && !first.is_ascii_digit())
    }

    /// `what` names it in the error.
    pub fn word(&mut self, what: &str) -> Result<&'a str> {
        if self.is_word() { Ok(self.take()) } else { Err(self.expected(what)) }
    }

    /// Takes the token in hand if it is a number.
    pub fn number(&mut self) -> Option<u32> {
        let number = self.next.strip_prefix("0x").map_or(self.next.parse(), |hex| u32::from_str_radix(hex, 16));
        number.ok().inspect(|_| _ = self.take())
    }

    /// Takes everything up to and with the `close` that matches an `open` which was just taken. Gives that text.
    pub fn skip_to_closing(&mut self, open: &str, close: &str) -> Result<&'a str> {
        let (start, mut depth) = (self.start, 1_usize);
        while depth > 0 {
            match self.take() {
                "" => return Err(self.expected(&format!("`{close}`"))),
                token if token == open => depth += 1,
                token if token == close => depth -= 1,
                _ => {}
            }
        }
        Ok(&self.text[start..self.end_of_last])
    }

    /// Takes everything up to the next line that starts with `#for`.
    pub fn skip_section(&mut self) {
        let rest = &self.text[self.start..];
        let size = if rest.starts_with("#for") { 0 } else { rest.find("\n#for").unwrap_or(rest.len()) };
        (self.start, self.next) = (self.start + size, "");
        self.take();
    }

    /// The text from `start` to the end of the last token that was taken.
    pub fn since(&self, start: usize) -> &'a str {
        &self.text[start..self.end_of_last]
    }

    pub fn expected(&self, what: &str) -> Error {
        match self.next {
            "" => self.error(&format!("expected {what} at the end")),
            found => self.error(&format!("expected {what}, found `{}`", found.escape_debug())),
        }
    }

    /// An error at the last token that was taken, with its line if there are several.
    pub fn error(&self, message: &str) -> Error {
        let line = self.line;
        let place = if self.has_lines { format!("line {line}: ") } else { String::new() };
        Error::new(ErrorKind::Usage, place + message)
    }
}

/// Names may have the signs that compilers put in symbols.
fn starts_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"_?$".contains(&byte)
}

/// `text` after any spaces and comments. A comment that is not closed stays, and is an error to the parser.
fn without_blanks(mut text: &str) -> &str {
    loop {
        text = text.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
        if let Some(comment) = text.strip_prefix("//") {
            text = comment.trim_start_matches(|c| c != '\n' && c != '\r');
        } else if let Some((_, rest)) = text.strip_prefix("/*").and_then(|comment| comment.split_once("*/")) {
            text = rest;
        } else {
            return text;
        }
    }
}
