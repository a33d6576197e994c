//! The bits that choose a dialect of regular expressions, and the tokens of a pattern.

pub(super) const ESCAPES_IN_LISTS: u64 = 1;
const ESCAPED_PLUS: u64 = 1 << 1;
pub(super) const CLASSES: u64 = 1 << 2;
const ANCHORS_ANYWHERE: u64 = 1 << 3;
pub(super) const OPERATORS_ANYWHERE: u64 = 1 << 4;
pub(super) const NO_LEADING_OPERATOR: u64 = 1 << 5;
pub(super) const DOT_NEWLINE: u64 = 1 << 6;
pub(super) const DOT_NOT_NULL: u64 = 1 << 7;
pub(super) const LISTS_NOT_NEWLINE: u64 = 1 << 8;
const INTERVALS: u64 = 1 << 9;
const LIMITED_OPERATORS: u64 = 1 << 10;
const NEWLINE_SEPARATES: u64 = 1 << 11;
const BARE_BRACES: u64 = 1 << 12;
const BARE_PARENTHESES: u64 = 1 << 13;
const NO_BACK_REFERENCES: u64 = 1 << 14;
const BARE_BAR: u64 = 1 << 15;
pub(super) const NO_EMPTY_RANGES: u64 = 1 << 16;
pub(super) const LONE_PARENTHESIS: u64 = 1 << 17;
const NO_GNU_OPERATORS: u64 = 1 << 19;
pub(super) const LITERAL_BAD_INTERVAL: u64 = 1 << 21;
pub(super) const IGNORES_CASE: u64 = 1 << 22;
pub(super) const NO_LEADING_INTERVAL: u64 = 1 << 24;
pub(super) const NO_GROUPS: u64 = 1 << 25;

const POSIX: u64 = CLASSES | DOT_NEWLINE | DOT_NOT_NULL | INTERVALS | NO_EMPTY_RANGES;
pub(super) const BASIC: u64 = POSIX | ESCAPED_PLUS | NO_LEADING_INTERVAL;
pub(super) const EXTENDED: u64 = POSIX
    | ANCHORS_ANYWHERE
    | OPERATORS_ANYWHERE
    | NO_LEADING_OPERATOR
    | BARE_BRACES
    | BARE_PARENTHESES
    | BARE_BAR
    | LONE_PARENTHESIS;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Literal,
    Dot,
    List,
    /// `\w`, `\s` or the opposite of one.
    Class,
    Anchor,
    BackReference,
    Open,
    Close,
    Bar,
    /// `*`, `+` or `?`.
    Repeat,
    OpenInterval,
    CloseInterval,
    LoneBackslash,
    End,
}

#[derive(Clone, Copy)]
pub(super) struct Token {
    pub kind: Kind,
    /// Without a backslash.
    pub byte: u8,
    /// Where the next token starts.
    pub end: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Pattern<'p> {
    pub text: &'p [u8],
    pub syntax: u64,
}

impl Pattern<'_> {
    pub fn has(self, bits: u64) -> bool {
        self.syntax & bits != 0
    }

    /// The library ignores case by making capitals of the pattern and the text.
    pub fn byte(self, at: usize) -> Option<u8> {
        self.text.get(at).map(|byte| if self.has(IGNORES_CASE) { byte.to_ascii_uppercase() } else { *byte })
    }

    /// The token at `at`. `is_first` says that a branch starts there.
    pub fn token(self, at: usize, is_first: bool) -> Token {
        let token = self.token_but_anchors(at);
        let is_anchor = match self.byte(at) {
            Some(b'^' | b'$') if self.has(ANCHORS_ANYWHERE) => true,
            Some(b'^') => is_first || self.has(NEWLINE_SEPARATES) && self.text[..at].ends_with(b"\n"),
            Some(b'$') => matches!(self.token_but_anchors(at + 1).kind, Kind::End | Kind::Bar | Kind::Close),
            _ => false,
        };
        if is_anchor { Token { kind: Kind::Anchor, ..token } } else { token }
    }

    fn token_but_anchors(self, at: usize) -> Token {
        let (byte, is_escaped) = match (self.byte(at), self.text.get(at + 1)) {
            (None, _) => return Token { kind: Kind::End, byte: 0, end: at },
            (Some(b'\\'), None) => return Token { kind: Kind::LoneBackslash, byte: b'\\', end: at + 1 },
            (Some(b'\\'), Some(next)) => (*next, true),
            (Some(byte), _) => (byte, false),
        };
        let is_operator = |bare: u64| self.has(bare) != is_escaped;
        let (is_gnu, is_full) = (is_escaped && !self.has(NO_GNU_OPERATORS), !self.has(LIMITED_OPERATORS));
        let kind = match byte {
            b'|' if is_full && is_operator(BARE_BAR) => Kind::Bar,
            b'\n' if !is_escaped && self.has(NEWLINE_SEPARATES) => Kind::Bar,
            b'(' if is_operator(BARE_PARENTHESES) => Kind::Open,
            b')' if is_operator(BARE_PARENTHESES) => Kind::Close,
            b'{' if self.has(INTERVALS) && is_operator(BARE_BRACES) => Kind::OpenInterval,
            b'}' if self.has(INTERVALS) && is_operator(BARE_BRACES) => Kind::CloseInterval,
            b'+' | b'?' if is_full && !is_operator(ESCAPED_PLUS) => Kind::Repeat,
            b'*' if !is_escaped => Kind::Repeat,
            b'.' if !is_escaped => Kind::Dot,
            b'[' if !is_escaped => Kind::List,
            b'1'..=b'9' if is_escaped && !self.has(NO_BACK_REFERENCES) => Kind::BackReference,
            b'<' | b'>' | b'b' | b'B' | b'`' | b'\'' if is_gnu => Kind::Anchor,
            b'w' | b'W' | b's' | b'S' if is_gnu => Kind::Class,
            _ => Kind::Literal,
        };
        Token { kind, byte, end: at + 1 + usize::from(is_escaped) }
    }
}
