//! Reading the bodies of rules.

use super::lexer::TokenKind;
use super::parser::RuleParser;
use super::{BodyFormula, ParsedAtom, ParsedConstraint, ParsedTerm};
use crate::Result;
use crate::datalog::operators::{COMPARISONS, Comparator, INFIX};

impl RuleParser<'_> {
    pub(super) fn body(&mut self) -> Result<BodyFormula> {
        let alone_or = |mut parts: Vec<BodyFormula>, join: fn(Vec<BodyFormula>) -> BodyFormula| {
            if parts.len() == 1 { parts.remove(0) } else { join(parts) }
        };
        let all =
            |it: &mut Self| Ok(alone_or(it.separated(",", |it| it.nested(RuleParser::literal))?, BodyFormula::All));
        Ok(alone_or(self.separated(";", all)?, BodyFormula::Any))
    }

    pub(super) fn atom(&mut self) -> Result<ParsedAtom> {
        let name = self.name("the name of a relation")?;
        let arguments = self.list(RuleParser::term)?;
        Ok(ParsedAtom { place: self.since(name), name, arguments })
    }

    fn literal(&mut self) -> Result<BodyFormula> {
        let first = self.here();
        if self.eat("!") {
            return Ok(BodyFormula::Not(Box::new(self.nested(RuleParser::literal)?)));
        }
        match (self.peek(0), self.peek(1)) {
            (word @ ("true" | "false"), "," | ";" | "." | ")" | "}") => {
                self.advance();
                Ok(if word == "true" { BodyFormula::All(Vec::new()) } else { BodyFormula::Any(Vec::new()) })
            }
            (word @ ("contains" | "match"), "(") => {
                self.advance();
                let sides: Result<[ParsedTerm; 2], _> = self.list(RuleParser::term)?.try_into();
                let sides = sides.map_err(|_| self.source.error(first, format!("`{word}` takes 2 arguments")))?;
                let test = if word == "match" { Comparator::Match } else { Comparator::Contains };
                Ok(BodyFormula::Constraint(ParsedConstraint { place: self.since(first), test, negated: false, sides }))
            }
            ("(", _) if !self.is_operand(0) => {
                self.advance();
                let inner = self.body()?;
                self.expect(")").map(|()| inner)
            }
            (_, "(") if self.token(0).kind == TokenKind::Word && !self.is_operand(1) => {
                self.atom().map(BodyFormula::Atom)
            }
            _ => self.comparison(),
        }
    }

    /// Whether the parenthesis that opens `ahead` is part of a term, which only what follows it tells.
    fn is_operand(&self, ahead: usize) -> bool {
        let next = self.after_parenthesis(ahead).0;
        next == ":" || INFIX.iter().any(|it| it.0 == next) || COMPARISONS.iter().any(|it| it.0 == next)
    }

    fn comparison(&mut self) -> Result<BodyFormula> {
        let first = self.here();
        if matches!(self.peek(0), "" | "." | "," | ";" | ")" | "}") {
            return Err(self.expected("an atom or a comparison"));
        }
        let left = self.term()?;
        let Some(&(_, test, negated)) = COMPARISONS.iter().find(|it| it.0 == self.peek(0)) else {
            return Err(self.expected("a comparison such as `=` or `<`"));
        };
        self.advance();
        let sides = [left, self.term()?];
        Ok(BodyFormula::Constraint(ParsedConstraint { place: self.since(first), test, negated, sides }))
    }
}
