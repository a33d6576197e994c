//! An instruction's text in pieces, which terminals, pictures and the page each colour in their own way.

use unicode_width::UnicodeWidthStr;

use super::printable;
use super::table::cut;
use crate::Addr;
use crate::arch::Flow;
use crate::project::listing::{LineNote, ListingLine};

const MNEMONIC_WIDTH: usize = 7;
/// How many characters of a string are shown.
const STRING_WIDTH: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum TokenRole {
    Plain,
    Mnemonic,
    /// The mnemonic of a jump, a branch or a return.
    Jump,
    Call,
    Name,
    Note,
    Problem,
}

pub(super) struct ListingToken {
    pub role: TokenRole,
    pub text: String,
    /// What it refers to.
    pub target: Option<Addr>,
}

/// How an address that has a label is written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum AddressStyle {
    /// As in `0x4730 <main>`.
    Beside,
    /// As in `main`; but a jump to a place with no name of its own keeps its number, which is shorter.
    Instead,
}

impl ListingToken {
    fn new(role: TokenRole, text: impl Into<String>, target: Option<Addr>) -> ListingToken {
        ListingToken { role, text: text.into(), target }
    }
}

impl TokenRole {
    /// Its class in the style sheets.
    pub fn class(self) -> &'static str {
        ["plain", "mnemonic", "jump", "call", "name", "note", "problem"][self as usize]
    }
}

/// The mnemonic, the operands and the notes, safe to print.
pub(super) fn of(line: &ListingLine, naming: AddressStyle) -> Vec<ListingToken> {
    let role = match line.flow() {
        Flow::Next => TokenRole::Mnemonic,
        Flow::Call(_) => TokenRole::Call,
        Flow::Invalid | Flow::Stop => TokenRole::Problem,
        Flow::Jump(_) | Flow::Branch(_) | Flow::Return => TokenRole::Jump,
    };
    let mut tokens = vec![ListingToken::new(role, line.instruction.mnemonic(), None)];
    if !line.instruction.operands().is_empty() {
        tokens[0].text = format!("{:MNEMONIC_WIDTH$} ", tokens[0].text);
        tokens.extend(operands(line, naming));
    }
    for (index, note) in notes(line).enumerate() {
        tokens.extend([ListingToken::new(TokenRole::Note, if index == 0 { "  ; " } else { ", " }, None), note]);
    }
    tokens.retain(|token| !token.text.is_empty());
    tokens.into_iter().map(|token| ListingToken { text: printable(&token.text).into(), ..token }).collect()
}

pub(super) fn operands(line: &ListingLine, naming: AddressStyle) -> Vec<ListingToken> {
    let (text, mut done, mut tokens) = (line.instruction.operands(), 0, Vec::new());
    let plain = |text: &str| ListingToken::new(TokenRole::Plain, text, None);
    for reference in &line.references {
        let (number, target) = (&text[reference.place.clone()], Some(reference.addr));
        tokens.push(plain(&text[done..reference.place.start]));
        match (&reference.label, naming) {
            (None, _) => tokens.push(ListingToken::new(TokenRole::Plain, number, target)),
            (Some(label), AddressStyle::Instead) if line.jump() == target && has_offset(label) => {
                tokens.push(ListingToken::new(TokenRole::Name, number, target))
            }
            (Some(label), AddressStyle::Instead) => tokens.push(ListingToken::new(TokenRole::Name, label, target)),
            (Some(label), AddressStyle::Beside) => tokens.extend([
                plain(&format!("{number} <")),
                ListingToken::new(TokenRole::Name, label, target),
                plain(">"),
            ]),
        }
        done = reference.place.end;
    }
    tokens.push(plain(&text[done..]));
    tokens
}

pub(super) fn notes(line: &ListingLine) -> impl Iterator<Item = ListingToken> {
    line.notes.iter().map(|note| match note {
        LineNote::String(text, addr) => {
            let shown: String = text.chars().take(STRING_WIDTH).collect();
            let rest = if shown.len() < text.len() { "..." } else { "" };
            ListingToken::new(TokenRole::Note, format!("\"{shown}\"{rest}"), Some(*addr))
        }
        LineNote::Name(text, addr) => ListingToken::new(TokenRole::Note, text, *addr),
        LineNote::Comment(text) => ListingToken::new(TokenRole::Note, text, None),
        LineNote::Problem(text) => ListingToken::new(TokenRole::Problem, text, None),
        LineNote::Table { addr, entries } => {
            ListingToken::new(TokenRole::Note, format!("table of {entries} at {addr}"), None)
        }
        LineNote::Padding => ListingToken::new(TokenRole::Note, "padding", None),
    })
}

/// Whether `label` is like `main+0x10`.
pub(super) fn has_offset(label: &str) -> bool {
    label.rsplit_once("0x").is_some_and(|(base, _)| base.ends_with(['+', '-']))
}

pub(super) fn width(tokens: &[ListingToken]) -> usize {
    tokens.iter().map(|token| token.text.width()).sum()
}

/// `tokens`, with an ellipsis for what does not fit in `room`.
pub(super) fn fit(tokens: Vec<ListingToken>, mut room: usize) -> Vec<ListingToken> {
    if width(&tokens) <= room {
        return tokens;
    }
    let mut kept = Vec::new();
    for token in tokens {
        if token.text.width() >= room {
            kept.push(ListingToken { text: cut(token.text + " ", room), ..token });
            break;
        }
        room -= token.text.width();
        kept.push(token);
    }
    kept
}
