//! What a declaration declares, told from its shape, since the headers that define its types and macros are not read.

use std::ops::Range;

use super::keywords::{KeywordClass, class, looks_like_macro};
use super::tokens::{Token, after, at, outer, spell, split};

/// Positions are indices of tokens.
#[derive(Clone, Debug, Default)]
pub(crate) struct Declaration {
    pub specifiers: Range<usize>,
    /// The braces of a structure, union or enumeration that it defines.
    pub body: Option<Range<usize>>,
    pub tag: Option<usize>,
    pub enumerators: Vec<usize>,
    pub declarators: Vec<Declarator>,
}

#[derive(Clone, Debug)]
pub(crate) struct Declarator {
    pub name: usize,
    /// Without the initializer.
    pub range: Range<usize>,
    pub initializer: Option<Range<usize>>,
}

/// What a declarator makes of its name first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DeclaratorShape {
    Plain,
    Pointer,
    /// With the index of its opening bracket.
    Array(usize),
    Function(usize),
}

impl Declaration {
    /// Reads `range`, which is without its semicolon. Returns nothing for an expression.
    pub fn parse(tokens: &[Token], range: Range<usize>) -> Option<Declaration> {
        let tokens = &tokens[..range.end];
        let mut found = Declaration::default();
        let (mut index, mut has_type) = (range.start, false);
        while let Some(token) = tokens.get(index).filter(|it| it.is_word()) {
            let has_brackets = at(tokens, index + 1) == "(";
            let beyond = if has_brackets { after(tokens, index + 1) } else { index + 1 };
            index = match class(&token.text) {
                Some(KeywordClass::Statement | KeywordClass::Operator) => return None,
                Some(KeywordClass::Attribute) => beyond,
                Some(KeywordClass::Qualifier) if token.text == "_Atomic" && has_brackets => {
                    has_type = true;
                    beyond
                }
                Some(KeywordClass::Storage | KeywordClass::Qualifier) => index + 1,
                Some(kind) => {
                    has_type = true;
                    match kind {
                        KeywordClass::Tag => found.tagged(tokens, index),
                        KeywordClass::TypeOf => beyond,
                        _ => index + 1,
                    }
                }
                None => {
                    let is_followed = tokens.get(beyond).is_some_and(|it| it.is_word() || it.text == "*");
                    let is_type = match has_brackets {
                        true if matches!(at(tokens, beyond), "(" | "[") => {
                            has_type || index > range.start || at(tokens, index + 2) == "*"
                        }
                        true if !has_type && is_followed => {
                            (index, has_type) = (beyond, true);
                            continue;
                        }
                        true => false,
                        false => !has_type || is_followed && !is_trailing_macro(tokens, range.start, index),
                    };
                    if !is_type {
                        break;
                    }
                    has_type = true;
                    index + 1
                }
            };
        }
        found.specifiers = range.start..index;
        for part in split(tokens, index..range.end).into_iter().filter(|_| has_type) {
            let equals = outer(tokens, part.clone()).find(|&it| tokens[it].text == "=");
            let range = part.start..equals.unwrap_or(part.end);
            let name = declared_name(&tokens[..range.end], range.start)?;
            found.declarators.push(Declarator { name, range, initializer: equals.map(|it| it + 1..part.end) });
        }
        (!found.declarators.is_empty() || found.body.is_some() || found.tag.is_some()).then_some(found)
    }

    pub fn has(&self, tokens: &[Token], specifier: &str) -> bool {
        outer(tokens, self.specifiers.clone()).any(|it| tokens[it].text == specifier)
    }

    /// The specifiers that make up the type, and whether they are sure: of several unknown words, the last is taken.
    pub fn base<'a>(&self, tokens: &'a [Token]) -> (Vec<&'a Token>, bool) {
        let all: Vec<usize> = outer(tokens, self.specifiers.clone()).collect();
        let is_unknown = |it: &usize| tokens[*it].is_name() && Some(*it) != self.tag;
        let is_known = all.iter().any(|&it| {
            matches!(class(at(tokens, it)), Some(KeywordClass::Type | KeywordClass::Tag | KeywordClass::TypeOf))
        });
        let named = all.iter().copied().rfind(is_unknown).filter(|_| !is_known);
        let (mut kept, mut keeps) = (Vec::new(), false);
        for &index in &all {
            keeps = match class(at(tokens, index)) {
                Some(kind) => !matches!(kind, KeywordClass::Storage | KeywordClass::Attribute),
                None if tokens[index].text == "(" => keeps,
                None => Some(index) == named || Some(index) == self.tag,
            };
            kept.extend(tokens[index..after(tokens, index)].iter().filter(|_| keeps));
        }
        let unknown = all.iter().filter(|it| is_unknown(it)).count();
        (kept, unknown == usize::from(!is_known) && (self.body.is_none() || self.tag.is_some()))
    }

    /// The type of a declarator, spelled so that two declarations of one thing compare equal.
    pub fn signature(&self, tokens: &[Token], declarator: &Declarator) -> String {
        let mut unnamed = vec![declarator.name];
        if at(tokens, declarator.name.wrapping_sub(1)) == "(" && at(tokens, declarator.name + 1) == ")" {
            unnamed.extend([declarator.name - 1, declarator.name + 1]);
        }
        let range = declarator.bare(tokens);
        for open in range.clone().filter(|&it| tokens[it].text == "(" && tokens[it].reach > 1).take(64) {
            let parts = split(tokens, open + 1..open + tokens[open].reach).into_iter();
            let parameters = parts.filter_map(|it| Declaration::parse(tokens, it));
            unnamed.extend(parameters.flat_map(|it| it.declarators).map(|it| it.name));
        }
        unnamed.sort_unstable();
        let mut base: Vec<&str> = self.base(tokens).0.into_iter().map(|it| &*it.text).collect();
        if base.iter().any(|it| matches!(*it, "unsigned" | "long" | "short")) {
            base.retain(|it| *it != "int");
        }
        base.sort_unstable();
        base.extend(range.filter(|it| unnamed.binary_search(it).is_err()).map(|it| at(tokens, it)));
        base.join(" ").replace("( void )", "( )")
    }

    /// Declares `name` with the type that `declarator` has as a parameter, where arrays and functions are pointers.
    pub fn as_parameter(&self, tokens: &[Token], declarator: &Declarator, name: &str) -> String {
        match declarator.shape(tokens) {
            DeclaratorShape::Array(open) => self.respell(tokens, declarator, &format!("(*{name})"), Some((open, ""))),
            DeclaratorShape::Function(_) => self.respell(tokens, declarator, &format!("(*{name})"), None),
            _ => self.respell(tokens, declarator, name, None),
        }
    }

    /// The declaration of one declarator under another name, and perhaps with other text for a pair of brackets.
    pub fn respell(
        &self,
        tokens: &[Token],
        declarator: &Declarator,
        name: &str,
        brackets: Option<(usize, &str)>,
    ) -> String {
        let mut text = spell(self.base(tokens).0) + " ";
        let (mut index, range) = (declarator.range.start, declarator.bare(tokens));
        while index < range.end {
            if index > range.start && tokens[index - 1].end() != tokens[index].start {
                text.push(' ');
            }
            let replaced = brackets.filter(|it| it.0 == index);
            text += replaced.map_or(if index == declarator.name { name } else { at(tokens, index) }, |it| it.1);
            index = if replaced.is_some() { after(tokens, index) } else { index + 1 };
        }
        text
    }

    /// The `const` that forbids assigning to the declarator itself.
    pub fn constness(&self, tokens: &[Token], declarator: &Declarator) -> Option<usize> {
        let star = (declarator.range.start..declarator.name).rfind(|&it| tokens[it].text == "*");
        outer(tokens, star.map_or(self.specifiers.clone(), |it| it..declarator.name))
            .find(|&it| tokens[it].text == "const")
    }

    fn tagged(&mut self, tokens: &[Token], keyword: usize) -> usize {
        let mut index = keyword + 1;
        while class(at(tokens, index)) == Some(KeywordClass::Attribute) {
            index = after(tokens, index + 1);
        }
        if tokens.get(index).is_some_and(Token::is_name) {
            self.tag = Some(index);
            index += 1;
        }
        if at(tokens, index) != "{" {
            return index;
        }
        let end = after(tokens, index);
        if tokens[keyword].text == "enum" {
            let parts = split(tokens, index + 1..end - 1).into_iter();
            self.enumerators = parts.map(|it| it.start).filter(|&it| tokens[it].is_name()).collect();
        }
        self.body = Some(index..end);
        end
    }
}

impl Declarator {
    pub fn shape(&self, tokens: &[Token]) -> DeclaratorShape {
        let tokens = &tokens[..self.range.end];
        let (mut left, mut right) = (self.name, self.name + 1);
        while left > self.range.start && at(tokens, left - 1) == "(" && at(tokens, right) == ")" {
            (left, right) = (left - 1, right + 1);
        }
        match at(tokens, right) {
            "[" => DeclaratorShape::Array(right),
            "(" => DeclaratorShape::Function(right),
            _ if tokens[self.range.start..left].iter().any(|it| it.text == "*") => DeclaratorShape::Pointer,
            _ => DeclaratorShape::Plain,
        }
    }

    /// Its tokens without the attributes that follow.
    fn bare(&self, tokens: &[Token]) -> Range<usize> {
        let attribute = outer(tokens, self.range.clone()).find(|&it| it > self.name && tokens[it].is_word());
        self.range.start..attribute.unwrap_or(self.range.end)
    }
}

/// Whether the word after `index` is an attribute, as in `int x UNUSED`, and not the name, as in `API size_t x`.
fn is_trailing_macro(tokens: &[Token], start: usize, index: usize) -> bool {
    let next = at(tokens, index + 1);
    let is_last = index + 2 == tokens.len() || matches!(at(tokens, index + 2), "=" | ",");
    let is_macro = |it: usize| tokens[it].is_word() && looks_like_macro(at(tokens, it));
    class(next) == Some(KeywordClass::Attribute)
        || is_last && is_macro(index + 1) && !is_macro(index) && !is_macro(start)
}

fn declared_name(tokens: &[Token], start: usize) -> Option<usize> {
    let mut index = start;
    loop {
        let token = tokens.get(index)?;
        let is_convention =
            looks_like_macro(&token.text) && tokens.get(index + 1).is_some_and(|it| it.is_name() || it.text == "*");
        index = match class(&token.text) {
            Some(KeywordClass::Attribute) => after(tokens, index + 1),
            Some(KeywordClass::Qualifier) => index + 1,
            None if matches!(&*token.text, "*" | "(") || token.is_word() && is_convention => index + 1,
            None if token.is_word() => break,
            _ => return None,
        };
    }
    let fits = |it: usize| tokens[it].is_word() || matches!(at(tokens, it), "(" | "[" | ")");
    outer(tokens, index..tokens.len()).all(fits).then_some(index)
}
