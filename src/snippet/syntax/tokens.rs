//! C's tokens, before the preprocessor has run.

use std::ops::Range;

#[derive(Clone, Debug, Default)]
pub(crate) struct Token {
    pub text: String,
    pub start: usize,
    /// For an opening bracket, how many tokens later its partner comes; 0 if it has none.
    pub reach: usize,
    /// The branch of `#if` that it stands in; 0 outside any.
    pub branch: usize,
    /// It begins a branch of an `#if` that stands where the body of a statement is due.
    pub begins_body: bool,
}

/// A line of the preprocessor.
#[derive(Clone, Debug)]
pub(crate) struct Directive {
    pub span: Range<usize>,
    /// What follows the `#`.
    pub tokens: Vec<Token>,
    pub branch: usize,
}

#[derive(Debug, Default)]
pub(crate) struct LexedSource {
    pub tokens: Vec<Token>,
    pub directives: Vec<Directive>,
    pub comments: Vec<Range<usize>>,
}

impl Token {
    pub fn end(&self) -> usize {
        self.start + self.text.len()
    }

    pub fn is_word(&self) -> bool {
        self.text.bytes().next().is_some_and(|it| is_word_byte(it) && !it.is_ascii_digit())
            && !self.text.ends_with(['"', '\''])
    }

    /// Whether it is a word and no keyword.
    pub fn is_name(&self) -> bool {
        self.is_word() && super::keywords::class(&self.text).is_none()
    }
}

impl Directive {
    pub fn word(&self, index: usize) -> &str {
        at(&self.tokens, index)
    }

    pub fn defined(&self) -> Option<&str> {
        (self.word(0) == "define").then(|| self.word(1))
    }

    /// The names in a macro's replacement, other than its parameters and members.
    pub fn mentions(&self) -> impl Iterator<Item = &str> {
        let has_parameters = self.word(2) == "(" && self.tokens[1].end() == self.tokens[2].start;
        let end = if has_parameters { self.tokens.iter().position(|it| it.text == ")") } else { None };
        let (head, body) = self.tokens.split_at(end.unwrap_or(2).min(self.tokens.len()));
        names(body).filter(move |name| head.iter().all(|it| it.text != *name))
    }
}

pub(crate) fn lex(text: &str) -> LexedSource {
    let (bytes, mut lexed) = (text.as_bytes(), LexedSource::default());
    let (mut next, mut begins_line, mut in_directive) = (0, true, false);
    while next < bytes.len() {
        let (start, rest) = (next, &bytes[next..]);
        match rest {
            [b'\\', b'\r', b'\n', ..] => next += 3,
            [b'\\', b'\r' | b'\n', ..] => next += 2,
            [b'\r' | b'\n', ..] => (next, begins_line, in_directive) = (next + 1, true, false),
            [0xef, 0xbb, 0xbf, ..] => next += 3,
            [0..=b' ', ..] => next += 1,
            [b'/', second @ (b'*' | b'/'), ..] => {
                next += match second {
                    b'*' => text[start + 2..].find("*/").map_or(rest.len(), |it| it + 4),
                    _ => until(rest, None),
                };
                lexed.comments.push(start..next);
            }
            [b'#', ..] if begins_line => {
                (next, begins_line, in_directive) = (next + 1, false, true);
                lexed.directives.push(Directive { span: start..next, tokens: Vec::new(), branch: 0 });
            }
            _ => {
                (next, begins_line) = (next + token_length(rest), false);
                let token = Token { text: text[start..next].into(), start, ..Token::default() };
                match lexed.directives.last_mut().filter(|_| in_directive) {
                    Some(directive) => {
                        directive.span.end = next;
                        directive.tokens.push(token);
                    }
                    None => lexed.tokens.push(token),
                }
            }
        }
    }
    lexed
}

/// The tokens of a piece of code, with their brackets paired.
pub(crate) fn fragment(text: &str) -> Vec<Token> {
    let mut tokens = lex(text).tokens;
    pair(&mut tokens);
    tokens
}

/// Sets each `reach`, and returns whether every bracket has a partner.
pub(crate) fn pair(tokens: &mut [Token]) -> bool {
    let (mut open, mut is_balanced) = (Vec::<(usize, u8)>::new(), true);
    for index in 0..tokens.len() {
        let wanted = match tokens[index].text.as_bytes() {
            [byte @ (b'(' | b'[' | b'{')] => {
                open.push((index, *byte));
                continue;
            }
            b")" => b'(',
            b"]" => b'[',
            b"}" => b'{',
            _ => continue,
        };
        // Braces are trusted over other brackets, so that a fault stays within its block.
        while wanted == b'{' && open.pop_if(|it| it.1 != wanted).is_some() {
            is_balanced = false;
        }
        match open.pop_if(|it| it.1 == wanted) {
            Some((opener, _)) => tokens[opener].reach = index - opener,
            None => is_balanced = false,
        }
    }
    is_balanced && open.is_empty()
}

/// The text of a token, or nothing beyond either end.
pub(crate) fn at(tokens: &[Token], index: usize) -> &str {
    tokens.get(index).map_or("", |it| &it.text)
}

/// The index after a token, or after the brackets that it opens.
pub(crate) fn after(tokens: &[Token], index: usize) -> usize {
    (index + 1 + tokens.get(index).map_or(0, |it| it.reach)).min(tokens.len())
}

/// The indices in `range` that are outside brackets.
pub(crate) fn outer(tokens: &[Token], range: Range<usize>) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(range.start), |&it| Some(after(tokens, it))).take_while(move |&it| it < range.end)
}

/// The parts of `range` between its outer commas.
pub(crate) fn split(tokens: &[Token], range: Range<usize>) -> Vec<Range<usize>> {
    let commas = outer(tokens, range.clone()).filter(|&it| tokens[it].text == ",");
    let mut start = range.start;
    let ends = commas.chain((!range.is_empty()).then_some(range.end));
    ends.map(|end| std::mem::replace(&mut start, end + 1)..end).collect()
}

/// Tokens on one line, with a space wherever they had anything between them.
pub(crate) fn spell<'a>(tokens: impl IntoIterator<Item = &'a Token>) -> String {
    let (mut text, mut end) = (String::new(), None);
    for token in tokens {
        if end.replace(token.end()).is_some_and(|end| end != token.start) {
            text.push(' ');
        }
        text += &token.text;
    }
    text
}

/// Whether the token is a name that scopes apply to, and so no member, tag or label.
pub(crate) fn is_ordinary(tokens: &[Token], index: usize) -> bool {
    tokens[index].is_name()
        && !matches!(at(tokens, index.wrapping_sub(1)), "." | "->" | "struct" | "union" | "enum" | "goto")
}

pub(crate) fn names(tokens: &[Token]) -> impl Iterator<Item = &str> {
    (0..tokens.len()).filter(|&it| is_ordinary(tokens, it)).map(|it| &*tokens[it].text)
}

fn is_word_byte(byte: u8) -> bool {
    matches!(byte, b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'_' | b'$' | 0x80..)
}

/// The length up to the end of the line, or through a closing quote.
fn until(bytes: &[u8], quote: Option<u8>) -> usize {
    let mut length = 1;
    loop {
        length += match &bytes[length..] {
            [] | [b'\r' | b'\n', ..] => return length,
            [b'\\', b'\r', b'\n', ..] => 3,
            [b'\\', b'\r' | b'\n', ..] => 2,
            [b'\\', _, ..] if quote.is_some() => 2,
            [byte, ..] if Some(*byte) == quote => return length + 1,
            _ => 1,
        };
    }
}

fn token_length(bytes: &[u8]) -> usize {
    match bytes {
        [quote @ (b'"' | b'\''), ..] => until(bytes, Some(*quote)),
        [b'L' | b'u' | b'U', b'"' | b'\'', ..] => 1 + token_length(&bytes[1..]),
        [b'u', b'8', b'"' | b'\'', ..] => 2 + token_length(&bytes[2..]),
        [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => {
            let goes_on = |it: usize| match bytes[it] {
                b'+' | b'-' => b"eEpP".contains(&bytes[it - 1]),
                b'\'' => bytes.get(it + 1).is_some_and(u8::is_ascii_alphanumeric),
                byte => byte == b'.' || is_word_byte(byte),
            };
            (1..bytes.len()).find(|&it| !goes_on(it)).unwrap_or(bytes.len())
        }
        [first, ..] if is_word_byte(*first) => bytes.iter().position(|it| !is_word_byte(*it)).unwrap_or(bytes.len()),
        [b'<', b'<', b'=', ..] | [b'>', b'>', b'=', ..] | [b'.', b'.', b'.', ..] => 3,
        [b'-', b'>', ..]
        | [b'+' | b'-' | b'*' | b'/' | b'%' | b'&' | b'|' | b'^' | b'<' | b'>' | b'=' | b'!', b'=', ..] => 2,
        [first @ (b'+' | b'-' | b'&' | b'|' | b'<' | b'>' | b'#'), second, ..] if first == second => 2,
        _ => 1,
    }
}
