//! The statements of a function and the scopes of its names, whatever macros stand among them.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::Arc;

use super::declaration::{Declaration, Declarator};
use super::keywords::{KeywordClass, class, looks_like_macro};
use super::tokens::{Token, after, at, outer};
use crate::snippet::MAX_NESTING;

#[derive(Clone, Debug)]
pub(crate) enum StatementKind {
    Declaration(Arc<Declaration>),
    /// An expression or a jump.
    Simple,
    Block,
    /// `if`, a loop, `switch`, or a macro that takes a body.
    Control,
    Label,
    /// The closing brace of a block.
    End,
}

#[derive(Clone, Debug)]
pub(crate) struct Statement {
    pub kind: StatementKind,
    pub range: Range<usize>,
    /// It is the whole body of another statement, so a second one beside it needs braces.
    pub is_lone: bool,
    pub follows_label: bool,
    /// 0 in the function's own block.
    pub depth: usize,
}

/// A variable, function, type name or enumerator.
#[derive(Clone, Debug)]
pub(crate) struct DeclaredName {
    pub declaration: Arc<Declaration>,
    /// Which declarator; an enumerator has none.
    pub declarator: Option<usize>,
    /// The tokens that see it, from its own name on.
    pub scope: Range<usize>,
    pub is_parameter: bool,
}

#[derive(Debug, Default)]
pub(crate) struct DeclaredNames(HashMap<String, Vec<DeclaredName>>);

#[derive(Debug, Default)]
pub(crate) struct FunctionBody {
    /// In the order in which they begin.
    pub statements: Vec<Statement>,
    pub names: DeclaredNames,
    pub is_too_deep: bool,
}

impl DeclaredName {
    pub fn declarator(&self) -> Option<&Declarator> {
        self.declarator.map(|it| &self.declaration.declarators[it])
    }
}

impl DeclaredNames {
    pub fn declare(&mut self, tokens: &[Token], declaration: &Arc<Declaration>, end: usize, is_parameter: bool) {
        let declarators = declaration.declarators.iter().enumerate().map(|(index, it)| (it.name, Some(index)));
        for (name, declarator) in declaration.enumerators.iter().map(|&it| (it, None)).chain(declarators) {
            let declared =
                DeclaredName { declaration: declaration.clone(), declarator, scope: name..end, is_parameter };
            self.0.entry(tokens[name].text.clone()).or_default().push(declared);
        }
    }

    pub fn all(&self, name: &str) -> &[DeclaredName] {
        self.0.get(name).map_or(&[], |it| it)
    }

    /// What `name` means at a token.
    pub fn resolve(&self, name: &str, index: usize) -> Option<&DeclaredName> {
        let all = self.all(name);
        all[..all.partition_point(|it| it.scope.start <= index)].iter().rfind(|it| index < it.scope.end)
    }

    pub fn sorted(&self) -> Vec<&str> {
        let mut names: Vec<&str> = self.0.keys().map(|it| &**it).collect();
        names.sort_unstable();
        names
    }
}

impl FunctionBody {
    /// Reads the block that opens at `open`. `labels` are the macros that stand for a label.
    pub fn read(
        text: &str,
        tokens: &[Token],
        open: usize,
        parameters: DeclaredNames,
        labels: &HashSet<String>,
    ) -> FunctionBody {
        let mut reader =
            BodyReader { text, tokens, labels, body: FunctionBody { names: parameters, ..FunctionBody::default() } };
        reader.block(open, 0);
        reader.body
    }
}

struct BodyReader<'a> {
    text: &'a str,
    tokens: &'a [Token],
    labels: &'a HashSet<String>,
    body: FunctionBody,
}

impl BodyReader<'_> {
    fn block(&mut self, open: usize, depth: usize) {
        let (mut index, close) = (open + 1, open + self.tokens[open].reach);
        while index < close {
            index = self.statement(index, close, false, depth);
        }
        self.push(StatementKind::End, close..close + 1, false, depth);
    }

    fn push(&mut self, kind: StatementKind, range: Range<usize>, is_lone: bool, depth: usize) -> usize {
        let follows_label = self.body.statements.last().is_some_and(|it| matches!(it.kind, StatementKind::Label));
        self.body.statements.push(Statement { kind, range, is_lone, follows_label, depth });
        self.body.statements.len() - 1
    }

    /// Reads a statement with its labels, in the block that closes at `close`, and returns its end.
    fn statement(&mut self, mut start: usize, close: usize, mut is_lone: bool, depth: usize) -> usize {
        let tokens = &self.tokens[..close];
        if depth > MAX_NESTING {
            self.body.is_too_deep = true;
            return close;
        }
        is_lone |= tokens.get(start).is_some_and(|it| it.begins_body);
        // The arms of `else if` are read in a loop, since generated code has thousands. They all end together.
        let mut open = Vec::new();
        let end = loop {
            while let Some(end) = self.label(start, close) {
                self.push(StatementKind::Label, start..end, false, depth);
                start = end;
            }
            if start >= close {
                break close;
            }
            let own = self.push(StatementKind::Control, start..start, is_lone, depth);
            open.push(own);
            let head = if at(tokens, start + 1) == "(" { after(tokens, start + 1) } else { start + 1 };
            break match at(tokens, start) {
                "{" if tokens[start].reach > 0 => {
                    self.body.statements[own].kind = StatementKind::Block;
                    self.block(start, depth + 1);
                    after(tokens, start)
                }
                "if" => {
                    let end = self.statement(head, close, true, depth + 1);
                    if at(tokens, end) == "else" {
                        (start, is_lone) = (end + 1, true);
                        continue;
                    }
                    end
                }
                // An `else` whose `if` is in a macro or another branch.
                "else" => {
                    self.body.statements.pop();
                    open.pop();
                    (start, is_lone) = (start + 1, true);
                    continue;
                }
                "for" => self.for_loop(start, head, close, depth),
                "while" | "switch" => self.statement(head, close, true, depth + 1),
                "do" => match self.statement(start + 1, close, true, depth + 1) {
                    end if at(tokens, end) == "while" => self.simple_end(end, close),
                    end => end,
                },
                _ if self.takes_body(start, head, close) => self.statement(head, close, true, depth + 1),
                _ => {
                    let end = self.simple_end(start, close);
                    let bare = start..end - usize::from(at(tokens, end - 1) == ";");
                    self.body.statements[own].kind = match Declaration::parse(tokens, bare).map(Arc::new) {
                        Some(declaration) => {
                            self.body.names.declare(tokens, &declaration, close + 1, false);
                            self.body.statements[own].is_lone = false;
                            StatementKind::Declaration(declaration)
                        }
                        None => StatementKind::Simple,
                    };
                    self.inner_scopes(start..end, depth);
                    end
                }
            };
        };
        open.into_iter().for_each(|it| self.body.statements[it].range.end = end);
        end
    }

    /// Reads the names that `({ ... })` declares. Its statements are no places for code.
    fn inner_scopes(&mut self, range: Range<usize>, depth: usize) {
        let (tokens, count, mut index) = (self.tokens, self.body.statements.len(), range.start + 1);
        while index < range.end {
            if at(tokens, index - 1) == "(" && at(tokens, index) == "{" && tokens[index].reach > 0 {
                self.block(index, depth + 1);
                index += tokens[index].reach;
            }
            index += 1;
        }
        self.body.statements.truncate(count);
    }

    fn for_loop(&mut self, start: usize, head: usize, close: usize, depth: usize) -> usize {
        let tokens = self.tokens;
        let first = outer(tokens, start + 2..head).find(|&it| tokens[it].text == ";");
        let declaration = first.and_then(|end| Declaration::parse(tokens, start + 2..end)).map(Arc::new);
        declaration.iter().for_each(|it| self.body.names.declare(tokens, it, close, false));
        let end = self.statement(head, close, true, depth + 1);
        for name in declaration.iter().flat_map(|it| &it.declarators).map(|it| it.name) {
            let all = self.body.names.0.get_mut(&tokens[name].text).into_iter().flatten();
            all.rev().find(|it| it.scope.start == name).into_iter().for_each(|it| it.scope.end = end);
        }
        end
    }

    fn label(&self, start: usize, close: usize) -> Option<usize> {
        let tokens = &self.tokens[..close];
        let token = tokens.get(start)?;
        if token.text == "case" {
            let mut questions = 0;
            let end = outer(tokens, start..close).find(|&it| {
                questions += i32::from(at(tokens, it) == "?") - i32::from(at(tokens, it) == ":");
                questions < 0 || at(tokens, it) == ";"
            });
            return Some(end.map_or(close, |it| it + 1));
        }
        let head = if at(tokens, start + 1) == "(" { after(tokens, start + 1) } else { start + 1 };
        match at(tokens, head) {
            ":" if token.is_word() => Some(head + 1),
            _ => self.labels.contains(&token.text).then_some(head),
        }
    }

    /// Whether a macro with no semicolon stands before a statement, as in `for_each(x) {`.
    fn takes_body(&self, start: usize, head: usize, close: usize) -> bool {
        let tokens = &self.tokens[..close];
        let Some(next) = tokens.get(head).filter(|_| tokens[start].is_name()) else { return false };
        let begins_line = self.text[tokens[head - 1].end()..next.start].contains(['\n', '\r']);
        match class(&next.text) {
            Some(KeywordClass::Statement) => next.text != "else",
            _ if next.text == "{" => true,
            _ if !next.is_word() => false,
            _ if head == start + 1 => begins_line && looks_like_macro(&tokens[start].text),
            _ => begins_line || !matches!(at(tokens, head + 1), ";" | "=" | "," | "["),
        }
    }

    fn simple_end(&self, start: usize, close: usize) -> usize {
        let tokens = &self.tokens[..close];
        for index in outer(tokens, start..close) {
            match at(tokens, index) {
                ";" => return index + 1,
                // `asm goto` is one statement.
                "goto" if at(tokens, index + 1) == "(" => {}
                word if index > start && class(word) == Some(KeywordClass::Statement) => return index,
                _ => {}
            }
        }
        close
    }
}
