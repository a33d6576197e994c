//! Reads a condition, which is written as in C.

use super::{MOST_ARGUMENTS, Term};
use crate::addr::parse_number;
use crate::ir::RegisterDictionary;
use crate::{Addr, Error, ErrorKind, Result};

/// The most terms and parentheses in a condition, which bounds every recursion over it.
const MOST_TERMS: usize = 100;

/// The operators, from the loosest. Unlike in C, those on bits bind more tightly than comparisons.
const LEVELS: [&[&str]; 9] = [
    &["||"],
    &["&&"],
    &["==", "!=", "<=", ">=", "<", ">"],
    &["|"],
    &["^"],
    &["&"],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];
/// Those that an `s` or a `u` may follow.
const SIGNED: [&str; 7] = ["<", ">", "<=", ">=", ">>", "/", "%"];

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    registers: &'a RegisterDictionary,
    resolve: &'a dyn Fn(&str) -> Result<Addr>,
    terms: usize,
}

/// `resolve` finds the address of a name that is no register.
pub(crate) fn parse(
    text: &str,
    registers: &RegisterDictionary,
    resolve: &dyn Fn(&str) -> Result<Addr>,
) -> Result<Term> {
    let mut parser = Parser { text, rest: text.trim_start(), registers, resolve, terms: 0 };
    let term = parser.infix(0).and_then(|term| match parser.rest {
        "" => Ok(term),
        rest if rest.starts_with('=') => Err(parser.expected("an operator").with_hint("equality is `==`")),
        _ => Err(parser.expected("an operator")),
    });
    term.map_err(|error| error.about(format_args!("the assertion `{text}`")))
}

impl Parser<'_> {
    fn infix(&mut self, level: usize) -> Result<Term> {
        let Some(operators) = LEVELS.get(level) else { return self.operand() };
        let mut left = self.infix(level + 1)?;
        loop {
            let written =
                LEVELS.iter().flat_map(|it| *it).filter(|it| self.rest.starts_with(**it)).max_by_key(|it| it.len());
            let Some(operator) = written.filter(|operator| operators.contains(operator)) else { return Ok(left) };
            let after = &self.rest[operator.len()..];
            let has_suffix =
                SIGNED.contains(operator) && after.starts_with(['s', 'u']) && after[1..].starts_with([' ', '(']);
            let operator = self.take(operator.len() + usize::from(has_suffix));
            left = Term::Infix(left.into(), operator, self.infix(level + 1)?.into());
        }
    }

    fn operand(&mut self) -> Result<Term> {
        self.terms += 1;
        if self.terms > MOST_TERMS {
            return Err(Error::new(ErrorKind::Usage, format!("it has more than {MOST_TERMS} terms")));
        }
        let term = match self.rest.as_bytes() {
            [operator @ (b'!' | b'~' | b'-'), ..] => {
                self.take(1);
                return Ok(Term::Prefix(char::from(*operator), self.operand()?.into()));
            }
            [b'(', ..] => self.enclosed("(", ")")?,
            [b'\'', character @ b' '..=b'~', b'\'', ..] => (Term::Number((*character).into()), self.take(3)).0,
            _ => self.word()?,
        };
        if !self.rest.starts_with('[') {
            return Ok(term);
        }
        let bits =
            self.rest[1..].split_once(']').and_then(|(inside, _)| Some((inside.len(), inside.split_once("..")?)));
        let bits = bits.and_then(|(size, (low, end))| Some((size, low.trim().parse().ok()?, end.trim().parse().ok()?)));
        let (size, low, end) = bits
            .filter(|(_, low, end)| low < end && *end <= 64)
            .ok_or_else(|| self.expected("bits, as in `[0..32]`"))?;
        self.take(size + 2);
        Ok(Term::Slice(term.into(), low, end))
    }

    fn enclosed(&mut self, open: &str, close: &str) -> Result<Term> {
        self.expect(open)?;
        let term = self.infix(0)?;
        self.expect(close).map(|()| term)
    }

    fn word(&mut self) -> Result<Term> {
        let is_part = |c: char| c.is_alphanumeric() || "_.@$".contains(c);
        let size = self.rest.find(|c| !is_part(c)).unwrap_or(self.rest.len());
        if size == 0 {
            return Err(self.expected("a register, a number, `argN` or `memN[...]`"));
        }
        let word = self.take(size);
        let lower = word.to_lowercase();
        let numbered = |prefix| lower.strip_prefix(prefix).and_then(|digits| digits.parse::<u8>().ok());
        let register =
            [lower.clone(), format!("{lower}.0")].into_iter().find(|name| self.registers.find(name).is_some());
        if let Some(number) = parse_number(&word) {
            Ok(Term::Number(number))
        } else if word.starts_with(|c: char| c.is_ascii_digit()) {
            Err(Error::new(ErrorKind::Usage, format!("`{word}` is not a whole number of 64 bits")))
        } else if let Some(index) = numbered("arg").filter(|index| usize::from(*index) < MOST_ARGUMENTS) {
            Ok(Term::Argument(index))
        } else if let Some(width @ (8 | 16 | 32 | 64)) = numbered("mem") {
            Ok(Term::Memory(width, self.enclosed("[", "]")?.into()))
        } else if word == "stdin" && self.rest.starts_with('[') {
            match self.enclosed("[", "]")? {
                Term::Number(index) if let Ok(index) = index.try_into() => Ok(Term::Stdin(index)),
                _ => Err(Error::new(ErrorKind::Usage, "the index of `stdin` is a number under 65,536")),
            }
        } else if let Some(name) = register {
            Ok(Term::Register(name))
        } else {
            (self.resolve)(&word).map(|addr| Term::Number(addr.0))
        }
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        self.rest
            .starts_with(token)
            .then(|| _ = self.take(token.len()))
            .ok_or_else(|| self.expected(&format!("`{token}`")))
    }

    fn take(&mut self, size: usize) -> String {
        let (taken, rest) = self.rest.split_at(size);
        self.rest = rest.trim_start();
        taken.into()
    }

    fn expected(&self, what: &str) -> Error {
        let column = self.text[..self.text.len() - self.rest.len()].chars().count() + 1;
        Error::new(ErrorKind::Usage, format!("expected {what} at column {column}"))
    }
}
