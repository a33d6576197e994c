//! Makes a tree of a pattern, or finds the error that the library reports for it.

use std::rc::Rc;

use super::lists::{self, ByteSet, set_of};
use super::syntax::{self, Kind, Pattern, Token};
use crate::paths::simulation::library::characters::SPACES;

/// The largest count in an interval.
const MOST_REPEATS: u32 = 0x7fff;
/// Groups and repeats nest no deeper than this.
const DEEPEST: usize = 64;
pub(super) const WORD: &[u8] = b"09AZ__az";

/// Each has the number of its `REG_` constant.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Error {
    BadPattern = 2,
    BadCollation,
    BadClass,
    TrailingBackslash,
    BadBackReference,
    UnmatchedBracket,
    UnmatchedOpen,
    UnmatchedBrace,
    BadInterval,
    BadRange,
    NothingToRepeat = 13,
    TooBig = 15,
    UnmatchedClose,
    /// The library has no such error. The pattern is more than binq simulates.
    TooDeep,
}

pub(super) enum Node {
    Byte(u8),
    Set(Rc<ByteSet>),
    /// By its character, such as `^` or `<`.
    Anchor(u8),
    BackReference,
    /// The first group has the index 0.
    Group(usize, Box<Node>),
    Sequence(Vec<Node>),
    Choice(Vec<Node>),
    Repeat {
        body: Box<Node>,
        least: u32,
        most: Option<u32>,
    },
}

/// What stands where an interval has a count.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Count {
    Missing,
    Malformed,
    Number(u32),
}

struct Parser<'p> {
    pattern: Pattern<'p>,
    token: Token,
    groups: usize,
    /// A bit for each group that a back reference may name here.
    closed: u32,
    /// The repeats so far, of those that apply to a repeat or a group.
    nested_repeats: usize,
}

/// Gives the tree and the number of groups.
pub(super) fn parse(pattern: Pattern) -> Result<(Node, usize), Error> {
    let mut parser = Parser { pattern, token: pattern.token(0, true), groups: 0, closed: 0, nested_repeats: 0 };
    Ok((parser.choice(0)?, parser.groups))
}

impl Parser<'_> {
    fn advance(&mut self) {
        self.token = self.pattern.token(self.token.end, matches!(self.token.kind, Kind::Open | Kind::Bar));
    }

    /// `depth` is the number of open groups.
    fn choice(&mut self, depth: usize) -> Result<Node, Error> {
        let (before, mut branches) = (self.closed, Vec::new());
        loop {
            let (earlier, mut items) = (std::mem::replace(&mut self.closed, before), Vec::new());
            while !matches!(self.token.kind, Kind::Bar | Kind::End) && (depth == 0 || self.token.kind != Kind::Close) {
                items.extend(self.item(depth)?);
            }
            self.closed |= earlier;
            branches.push(Node::Sequence(items));
            if self.token.kind != Kind::Bar {
                return Ok(Node::Choice(branches));
            }
            self.advance();
        }
    }

    fn item(&mut self, depth: usize) -> Result<Option<Node>, Error> {
        let pattern = self.pattern;
        while matches!(self.token.kind, Kind::Repeat | Kind::OpenInterval) {
            let is_interval = self.token.kind == Kind::OpenInterval;
            if pattern.has(syntax::NO_LEADING_OPERATOR) || is_interval && pattern.has(syntax::NO_LEADING_INTERVAL) {
                return Err(Error::NothingToRepeat);
            } else if !pattern.has(syntax::OPERATORS_ANYWHERE) {
                break;
            }
            self.advance();
        }
        let Token { kind, byte, .. } = self.token;
        let mut node = match kind {
            Kind::Bar | Kind::End => return Ok(None),
            Kind::LoneBackslash => return Err(Error::TrailingBackslash),
            Kind::Close if !pattern.has(syntax::LONE_PARENTHESIS) => return Err(Error::UnmatchedClose),
            Kind::Anchor => {
                self.advance();
                return Ok(Some(Node::Anchor(byte)));
            }
            Kind::BackReference if self.closed >> (byte - b'1') & 1 == 0 => return Err(Error::BadBackReference),
            Kind::BackReference => Node::BackReference,
            Kind::Open => self.group(depth + 1)?,
            Kind::List => Node::Set(lists::parse(pattern, &mut self.token.end)?.into()),
            Kind::Class => {
                let set = set_of(if byte.eq_ignore_ascii_case(&b'w') { WORD } else { SPACES });
                Node::Set(set.map(|is_member| is_member == byte.is_ascii_lowercase()).into())
            }
            Kind::Dot => {
                let mut set = [true; 256];
                (set[0], set[usize::from(b'\n')]) =
                    (!pattern.has(syntax::DOT_NOT_NULL), pattern.has(syntax::DOT_NEWLINE));
                Node::Set(set.into())
            }
            Kind::Literal | Kind::Close | Kind::Repeat | Kind::OpenInterval | Kind::CloseInterval => Node::Byte(byte),
        };
        self.advance();
        while let Some((least, most)) = self.repeat()? {
            self.nested_repeats += usize::from(matches!(node, Node::Repeat { .. } | Node::Group(..)));
            node = Node::Repeat { body: node.into(), least, most };
            let Token { kind, byte, .. } = self.token;
            if pattern.has(syntax::NO_LEADING_INTERVAL)
                && (kind == Kind::OpenInterval || kind == Kind::Repeat && byte == b'*')
            {
                return Err(Error::NothingToRepeat);
            } else if self.nested_repeats > DEEPEST {
                return Err(Error::TooDeep);
            }
        }
        Ok(Some(node))
    }

    fn group(&mut self, depth: usize) -> Result<Node, Error> {
        let index = self.groups;
        self.groups += 1;
        self.advance();
        let body = if depth > DEEPEST { Err(Error::TooDeep) } else { self.choice(depth) }?;
        self.closed |= if index < 9 { 1 << index } else { 0 };
        if self.token.kind == Kind::Close { Ok(Node::Group(index, body.into())) } else { Err(Error::UnmatchedOpen) }
    }

    /// Takes an operator that repeats, if one is next. Gives its least and its most.
    fn repeat(&mut self) -> Result<Option<(u32, Option<u32>)>, Error> {
        let bounds = match self.token {
            Token { kind: Kind::Repeat, byte, .. } => Some(((byte == b'+').into(), (byte == b'?').then_some(1))),
            Token { kind: Kind::OpenInterval, .. } => self.interval()?,
            _ => None,
        };
        if bounds.is_some() {
            self.advance();
        }
        Ok(bounds)
    }

    fn interval(&mut self) -> Result<Option<(u32, Option<u32>)>, Error> {
        let (opening, first) = (self.token, self.count());
        let has_comma = self.token.byte == b',';
        let bounds = match (first, if has_comma && first != Count::Malformed { self.count() } else { first }) {
            (Count::Missing, _) if !has_comma => return Err(Error::BadInterval),
            (_, Count::Malformed) if self.pattern.has(syntax::LITERAL_BAD_INTERVAL) => {
                self.token = Token { kind: Kind::Literal, ..opening };
                return Ok(None);
            }
            (_, Count::Malformed) if self.token.kind == Kind::End => return Err(Error::UnmatchedBrace),
            (_, Count::Malformed) => return Err(Error::BadInterval),
            (first, last) => [first, last].map(|count| if let Count::Number(it) = count { Some(it) } else { None }),
        };
        let (least, most) = (bounds[0].unwrap_or(0), bounds[1]);
        match most.unwrap_or(least) {
            largest if largest < least || self.token.kind != Kind::CloseInterval => Err(Error::BadInterval),
            largest if largest > MOST_REPEATS => Err(Error::TooBig),
            _ => Ok(Some((least, most))),
        }
    }

    /// Reads up to a comma or the end of an interval.
    fn count(&mut self) -> Count {
        let mut count = Count::Missing;
        loop {
            self.advance();
            let Token { kind, byte, .. } = self.token;
            count = match (kind, char::from(byte).to_digit(10), count) {
                (Kind::End, ..) => return Count::Malformed,
                _ if kind == Kind::CloseInterval || byte == b',' => return count,
                (Kind::Literal, Some(digit), Count::Missing) => Count::Number(digit),
                (Kind::Literal, Some(digit), Count::Number(high)) => {
                    Count::Number((10 * high + digit).min(MOST_REPEATS + 1))
                }
                _ => Count::Malformed,
            };
        }
    }
}
