//! The functions, declarations and macros of a file.
//!
//! A grammar's recovery from an unknown macro can swallow whole functions. An outline relies only on brackets,
//! semicolons and keywords, so what it cannot read stays within one statement.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::ops::Range;
use std::sync::Arc;

use super::body::{DeclaredNames, FunctionBody};
use super::branches::{self, IfBranch};
use super::declaration::{Declaration, DeclaratorShape};
use super::keywords::{KeywordClass, class};
use super::tokens::{self, Directive, Token, after, at, outer, split};

#[derive(Debug)]
pub(crate) struct FileOutline {
    pub text: String,
    pub tokens: Vec<Token>,
    pub directives: Vec<Directive>,
    pub comments: Vec<Range<usize>>,
    pub branches: Vec<IfBranch>,
    pub items: Vec<TopLevelItem>,
    pub functions: Vec<FunctionDefinition>,
    pub globals: DeclaredNames,
    /// The directives that define each macro.
    pub macros: HashMap<String, Vec<usize>>,
    line_starts: Vec<usize>,
}

/// Something at file scope that is no directive.
#[derive(Debug)]
pub(crate) struct TopLevelItem {
    pub range: Range<usize>,
    pub declaration: Option<Arc<Declaration>>,
    pub is_function: bool,
}

#[derive(Debug)]
pub(crate) struct FunctionDefinition {
    pub name: String,
    pub start: usize,
    pub open: usize,
    /// The same as `open` if the brace has no partner.
    pub close: usize,
    pub head: Option<Arc<Declaration>>,
    pub parameters: Vec<Range<usize>>,
    pub body: FunctionBody,
}

impl FileOutline {
    pub fn new(text: String) -> FileOutline {
        let mut lexed = tokens::lex(&text);
        let branches = branches::resolve(&mut lexed);
        tokens::pair(&mut lexed.tokens);
        let bytes = text.as_bytes();
        let ends = (0..bytes.len())
            .filter(|&it| bytes[it] == b'\n' || bytes[it] == b'\r' && bytes.get(it + 1) != Some(&b'\n'));
        let line_starts = [0].into_iter().chain(ends.map(|it| it + 1)).collect();
        let (mut macros, mut labels) = (HashMap::<String, Vec<usize>>::new(), HashSet::new());
        for (index, directive) in lexed.directives.iter().enumerate() {
            let Some(name) = directive.defined() else { continue };
            macros.entry(name.into()).or_default().push(index);
            labels.extend(directive.tokens.last().filter(|it| it.text == ":").map(|_| name.to_owned()));
        }
        let tokens::LexedSource { tokens, directives, comments } = lexed;
        let (items, functions, globals) = Default::default();
        let mut outline = FileOutline {
            text,
            tokens,
            directives,
            comments,
            branches,
            items,
            functions,
            globals,
            macros,
            line_starts,
        };
        let mut index = 0;
        while index < outline.tokens.len() {
            index = outline.item(index, &labels);
        }
        outline
    }

    /// The number, from 1, of the line that has a byte.
    pub fn line(&self, offset: usize) -> usize {
        self.line_starts.partition_point(|&it| it <= offset)
    }

    pub fn line_start(&self, offset: usize) -> usize {
        self.line_starts[self.line(offset) - 1]
    }

    /// The line end in use at a byte.
    pub fn line_end(&self, offset: usize) -> &'static str {
        let next = self.line_starts[self.line(offset).min(self.line_starts.len() - 1)];
        match &self.text.as_bytes()[..next] {
            [.., b'\r', b'\n'] => "\r\n",
            [.., b'\r'] => "\r",
            _ => "\n",
        }
    }

    /// The bytes of some tokens.
    pub fn span(&self, range: &Range<usize>) -> Range<usize> {
        self.tokens[range.start].start..self.tokens[range.end - 1].end()
    }

    /// The index of the function that has a byte.
    pub fn function_at(&self, offset: usize) -> Option<usize> {
        let index = self.functions.partition_point(|it| self.tokens[it.start].start <= offset).checked_sub(1)?;
        (offset <= self.tokens[self.functions[index].close].start).then_some(index)
    }

    /// Whether what stands in `branch` is compiled whenever the byte at `offset` is.
    pub fn is_certain(&self, branch: usize, offset: usize) -> bool {
        self.branches[branch].span.contains(&offset)
    }

    /// Every word, also in comments and in the branches that are left out.
    pub fn words(&self) -> impl Iterator<Item = &str> {
        self.text.split(|it: char| !it.is_alphanumeric() && it != '_')
    }

    /// The names that this file's macros bring in where `names` are used.
    pub fn through_macros<'a>(&'a self, names: impl IntoIterator<Item = &'a str>) -> BTreeSet<&'a str> {
        let (mut found, mut waiting) = (BTreeSet::new(), Vec::from_iter(BTreeSet::from_iter(names)));
        while let Some(name) = waiting.pop() {
            let definitions = self.macros.get(name).into_iter().flatten();
            waiting.extend(definitions.flat_map(|&it| self.directives[it].mentions()).filter(|it| found.insert(*it)));
        }
        found
    }

    fn item(&mut self, start: usize, labels: &HashSet<String>) -> usize {
        let tokens = &self.tokens;
        match at(tokens, start) {
            "extern" if at(tokens, start + 1).starts_with('"') => {
                return start + 2 + usize::from(at(tokens, start + 2) == "{");
            }
            ";" | "}" => return start + 1,
            _ => {}
        }
        let (mut has_brackets, mut has_value, mut since_tag, mut end) = (false, false, 2, tokens.len());
        let (mut body, mut old_style) = (None, None);
        for index in outer(tokens, start..tokens.len()) {
            match at(tokens, index) {
                ";" => {
                    end = index;
                    break;
                }
                "=" => has_value = true,
                "{" if has_brackets && !has_value && since_tag > 1 => {
                    body = Some(index);
                    break;
                }
                "(" if class(at(tokens, index.wrapping_sub(1))) == Some(KeywordClass::Attribute) => {}
                "(" => {
                    (has_brackets, since_tag) = (true, 2);
                    let beyond = after(tokens, index);
                    let is_list = tokens[index].reach > 1
                        && tokens[index + 1..beyond - 1].iter().all(|it| it.is_name() || it.text == ",");
                    if is_list && tokens.get(beyond).is_some_and(Token::is_word) {
                        old_style = old_style.or(Some((index, beyond)));
                    }
                }
                word => match class(word) {
                    Some(KeywordClass::Tag) => since_tag = 0,
                    Some(KeywordClass::Attribute) => {}
                    _ => since_tag = 2.min(since_tag + 1),
                },
            }
        }
        if let Some(open) = body {
            return self.function(start, open, open, labels);
        }
        // In `int f(a, b) int a; int b; {`, there is at most one declaration for each name.
        if let Some((list, head_end)) = old_style {
            let semicolons = outer(tokens, head_end..tokens.len()).filter(|&it| at(tokens, it) == ";");
            let last = semicolons.take(tokens[list].reach / 2).find(|&it| at(tokens, it + 1) == "{");
            if let Some(last) = last {
                return self.function(start, head_end, last + 1, labels);
            }
        }
        let declaration = Declaration::parse(tokens, start..end).map(Arc::new);
        declaration.iter().for_each(|it| self.globals.declare(tokens, it, usize::MAX, false));
        let range = start..(end + 1).min(tokens.len());
        self.items.push(TopLevelItem { range, declaration, is_function: false });
        end + 1
    }

    fn function(&mut self, start: usize, head_end: usize, open: usize, labels: &HashSet<String>) -> usize {
        let tokens = &self.tokens;
        let close = open + tokens[open].reach;
        let shaped = |head: Declaration| match head.declarators.first()?.shape(tokens) {
            DeclaratorShape::Function(list) => Some((head.declarators[0].name, list, Some(Arc::new(head)))),
            _ => None,
        };
        // Macros without a semicolon may stand before the head, or be all of it.
        let starts = outer(tokens, start..head_end).filter(|&it| it == start || at(tokens, it - 1) == ")");
        let (name, list, head) = starts
            .take(64)
            .find_map(|it| Declaration::parse(tokens, it..head_end).and_then(shaped))
            .unwrap_or_else(|| {
                let list = outer(tokens, start..head_end).filter(|&it| at(tokens, it) == "(").last().unwrap_or(start);
                (list.saturating_sub(1), list, None)
            });
        let parameters = split(tokens, list + 1..list + tokens[list].reach);
        let (mut declarations, mut next, mut names) = (parameters.clone(), head_end, DeclaredNames::default());
        let semicolons = outer(tokens, head_end..open).filter(|&it| at(tokens, it) == ";");
        declarations.extend(semicolons.map(|end| std::mem::replace(&mut next, end + 1)..end));
        for declaration in declarations.into_iter().filter_map(|it| Declaration::parse(tokens, it)) {
            names.declare(tokens, &Arc::new(declaration), close + 1, true);
        }
        head.iter().for_each(|it| self.globals.declare(tokens, it, usize::MAX, false));
        let body = if close > open {
            FunctionBody::read(&self.text, tokens, open, names, labels)
        } else {
            FunctionBody::default()
        };
        // After a brace with no partner, reading resumes behind the next one in the first column.
        let is_end = |&it: &usize| at(tokens, it) == "}" && self.text[..tokens[it].start].ends_with(['\n', '\r']);
        let end =
            if close > open { close + 1 } else { (open..tokens.len()).find(is_end).map_or(tokens.len(), |it| it + 1) };
        self.items.push(TopLevelItem { range: start..end, declaration: head.clone(), is_function: true });
        self.functions.push(FunctionDefinition {
            name: tokens[name].text.clone(),
            start,
            open,
            close,
            head,
            parameters,
            body,
        });
        end
    }
}
