//! Reading terms, by precedence climbing.

use super::lexer::TokenKind;
use super::parser::{DEEPEST, RuleParser};
use super::{BodyFormula, ParsedTerm, ParsedTermKind, height};
use crate::Result;
use crate::datalog::Constant;
use crate::datalog::operators::{Aggregator, FUNCTORS, INFIX, Operator, PREFIX, PREFIX_STRENGTH};
use crate::datalog::source::TextRange;

impl RuleParser<'_> {
    pub(super) fn term(&mut self) -> Result<ParsedTerm> {
        self.operation(0)
    }

    /// A term whose operators bind at least as tightly as `least`.
    fn operation(&mut self, least: u8) -> Result<ParsedTerm> {
        let first = self.here();
        self.nested(|it| {
            let mut left = it.operand()?;
            while let Some(&(_, operator, strength)) = INFIX.iter().find(|op| op.0 == it.peek(0) && op.2 >= least) {
                it.advance();
                let right = it.operation(if operator == Operator::Power { strength } else { strength + 1 })?;
                left = it.finish(first, ParsedTermKind::Apply(operator, vec![left, right]))?;
            }
            Ok(left)
        })
    }

    fn operand(&mut self) -> Result<ParsedTerm> {
        let (first, word) = (self.here(), self.peek(0));
        let kind = if let Some(&(_, operator)) = PREFIX.iter().find(|it| it.0 == word) {
            self.advance();
            ParsedTermKind::Apply(operator, vec![self.operation(PREFIX_STRENGTH)?])
        } else if self.eat("(") {
            let inner = self.term()?;
            return self.expect(")").map(|()| inner);
        } else if self.eat(":") {
            ParsedTermKind::Parameter(self.name("the name of a parameter")?)
        } else if self.eat("@") {
            ParsedTermKind::Call(self.name("the name of a functor")?, self.list(RuleParser::term)?)
        } else if let Some(aggregator) = self.aggregator() {
            self.aggregate(aggregator)?
        } else if self.token(0).kind == TokenKind::Word && self.peek(1) == "(" {
            self.functor()?
        } else {
            let kind = match &self.token(0).kind {
                TokenKind::Number(number) => ParsedTermKind::Constant(Constant::Number(*number)),
                TokenKind::Text(text) => ParsedTermKind::Constant(Constant::Symbol(text.as_str().into())),
                TokenKind::Word if word == "_" => ParsedTermKind::Wildcard,
                TokenKind::Word => ParsedTermKind::Variable,
                _ => return Err(self.expected("a variable, a number or a string")),
            };
            self.advance();
            kind
        };
        self.finish(first, kind)
    }

    fn functor(&mut self) -> Result<ParsedTermKind> {
        let (word, name) = (self.peek(0), self.advance());
        let Some(&(_, operator, count)) = FUNCTORS.iter().find(|it| it.0 == word) else {
            let error = self.source.error(name, format!("there is no functor `{word}`"));
            let error = error.suggesting(word, FUNCTORS.iter().map(|it| it.0));
            return Err(error.with_hint("those that are not Soufflé's start with `@`"));
        };
        let arguments = self.list(RuleParser::term)?;
        if count.map_or(arguments.is_empty(), |count| count != arguments.len()) {
            let wanted = count.map_or("1 or more".into(), |count| count.to_string());
            let message = format!("`{word}` is given {} arguments, and takes {wanted}", arguments.len());
            return Err(self.source.error(name, message));
        }
        Ok(ParsedTermKind::Apply(operator, arguments))
    }

    /// The aggregator that starts here. Its word may also be a variable or a functor.
    fn aggregator(&self) -> Option<Aggregator> {
        let aggregator = match self.peek(0) {
            "count" => return (self.peek(1) == ":").then_some(Aggregator::Count),
            "sum" => Aggregator::Sum,
            "min" => Aggregator::Min,
            "max" => Aggregator::Max,
            _ => return None,
        };
        let has_target = match self.peek(1) {
            "(" => !self.after_parenthesis(1).1,
            "@" | ":" | "-" => true,
            _ => !matches!(self.token(1).kind, TokenKind::Mark | TokenKind::End),
        };
        has_target.then_some(aggregator)
    }

    fn aggregate(&mut self, aggregator: Aggregator) -> Result<ParsedTermKind> {
        self.advance();
        let target = if aggregator == Aggregator::Count { None } else { Some(Box::new(self.term()?)) };
        self.expect(":")?;
        let body = if self.eat("{") {
            let body = self.body()?;
            self.expect("}").map(|()| body)?
        } else {
            BodyFormula::Atom(self.atom()?)
        };
        Ok(ParsedTermKind::Aggregate(aggregator, target, Box::new(body)))
    }

    /// A long chain of operators makes a deep tree without any nesting in the text.
    fn finish(&self, first: TextRange, kind: ParsedTermKind) -> Result<ParsedTerm> {
        let height = 1 + match &kind {
            ParsedTermKind::Apply(_, arguments) | ParsedTermKind::Call(_, arguments) => height(arguments),
            ParsedTermKind::Aggregate(_, target, body) => body.height().max(target.as_ref().map_or(0, |it| it.height)),
            _ => 0,
        };
        if height > DEEPEST {
            Err(self.too_deep(first))
        } else {
            Ok(ParsedTerm { place: self.since(first), kind, height })
        }
    }
}
