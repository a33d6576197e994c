//! The cursor over tokens that statements, bodies and terms are read with.

use super::Name;
use super::lexer::{self, RuleToken, TokenKind};
use crate::datalog::source::{ProgramText, TextRange};
use crate::{Error, Result};

/// Everything that walks a rule recurses, so this bounds the stack.
pub(super) const DEEPEST: usize = 64;

pub(super) struct RuleParser<'a> {
    pub source: &'a ProgramText,
    tokens: Vec<RuleToken>,
    next: usize,
    depth: usize,
}

impl<'a> RuleParser<'a> {
    pub fn new(source: &'a ProgramText) -> Result<RuleParser<'a>> {
        Ok(RuleParser { source, tokens: lexer::tokens(source)?, next: 0, depth: 0 })
    }

    pub fn token(&self, ahead: usize) -> &RuleToken {
        &self.tokens[(self.next + ahead).min(self.tokens.len() - 1)]
    }

    /// The text of a token, which for a string has the quotes.
    pub fn peek(&self, ahead: usize) -> &'a str {
        self.source.at(self.token(ahead).place)
    }

    pub fn here(&self) -> TextRange {
        self.token(0).place
    }

    /// From `first` to the last token that was read.
    pub fn since(&self, first: TextRange) -> TextRange {
        first.to(self.tokens[self.next - 1].place)
    }

    pub fn advance(&mut self) -> TextRange {
        let place = self.here();
        self.next = (self.next + 1).min(self.tokens.len() - 1);
        place
    }

    pub fn eat(&mut self, text: &str) -> bool {
        let found = self.peek(0) == text;
        if found {
            self.advance();
        }
        found
    }

    pub fn expect(&mut self, text: &str) -> Result<()> {
        if self.eat(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    pub fn name(&mut self, what: &str) -> Result<Name> {
        if self.token(0).kind == TokenKind::Word { Ok(self.advance()) } else { Err(self.expected(what)) }
    }

    pub fn expected(&self, what: &str) -> Error {
        let found = match self.token(0).kind {
            TokenKind::End => "the end".into(),
            TokenKind::Text(_) => "a string".into(),
            _ => format!("`{}`", self.peek(0)),
        };
        self.source.error(self.here(), format!("expected {what}, found {found}"))
    }

    /// One or more, with `separator` between them.
    pub fn separated<T>(&mut self, separator: &str, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(separator) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Any number, in parentheses and with commas between them.
    pub fn list<T>(&mut self, item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        self.expect("(")?;
        let items = if self.peek(0) == ")" { Vec::new() } else { self.separated(",", item)? };
        if self.eat(")") { Ok(items) } else { Err(self.expected("`,` or `)`")) }
    }

    pub fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == DEEPEST {
            return Err(self.too_deep(self.here()));
        }
        self.depth += 1;
        let result = read(self);
        self.depth -= 1;
        result
    }

    pub fn too_deep(&self, place: TextRange) -> Error {
        self.source.error(place, format!("this is nested more than {DEEPEST} deep"))
    }

    /// The token that follows the parenthesis which opens `ahead`, and whether that has commas of its own.
    pub fn after_parenthesis(&self, mut ahead: usize) -> (&'a str, bool) {
        let (mut open, mut has_comma) = (0, false);
        loop {
            match self.peek(ahead) {
                "(" | "{" => open += 1,
                ")" | "}" if open == 1 => return (self.peek(ahead + 1), has_comma),
                ")" | "}" => open -= 1,
                "," => has_comma |= open == 1,
                "" | "." => return ("", has_comma),
                _ => {}
            }
            ahead += 1;
        }
    }
}
