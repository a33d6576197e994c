//! Places in a target, and what is in scope there.

use std::collections::BTreeMap;
use std::str::FromStr;

use super::record;
use crate::snippet::MAX_NESTING;
use crate::snippet::syntax::body::{DeclaredName, Statement, StatementKind};
use crate::snippet::syntax::declaration::DeclaratorShape;
use crate::snippet::syntax::outline::{FileOutline, FunctionDefinition};
use crate::snippet::syntax::tokens::{at, names};
use crate::{Error, ErrorKind, Result};

/// Where to insert, parsed from `FUNCTION` or `FUNCTION:LINE`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Place {
    function: String,
    line: Option<usize>,
}

/// A place that was found.
#[derive(Clone, Copy)]
pub(crate) struct InsertionSite<'a> {
    pub outline: &'a FileOutline,
    pub function: &'a FunctionDefinition,
    /// There is none at the start of the function.
    pub statement: Option<&'a Statement>,
    /// The first token of the statement, or the function's brace.
    pub token: usize,
}

impl Place {
    /// The start of a function, in each of its definitions if `#if` gives it several.
    pub fn start_of(function: impl Into<String>) -> Place {
        Place { function: function.into(), line: None }
    }

    /// Before the first statement that begins on a line of the file, counted from 1.
    pub fn before(function: impl Into<String>, line: usize) -> Place {
        Place { function: function.into(), line: Some(line) }
    }

    /// The offsets of its sites.
    pub(in crate::snippet) fn find(&self, outline: &FileOutline) -> Result<Vec<usize>> {
        let name = &self.function;
        let functions: Vec<&FunctionDefinition> = outline.functions.iter().filter(|it| it.name == *name).collect();
        if functions.is_empty() {
            let known = outline.functions.iter().map(|it| &it.name);
            return Err(Error::new(ErrorKind::NotFound, format!("no function named `{name}` is defined here"))
                .suggesting(name, known));
        }
        let line_of = |token: usize| outline.line(outline.tokens[token].start);
        let Some(line) = self.line else {
            return functions.iter().map(|it| check(outline, it).map(|()| outline.tokens[it.open].start)).collect();
        };
        let Some(function) = functions.iter().find(|it| (line_of(it.start)..=line_of(it.close)).contains(&line)) else {
            check(outline, functions[0])?;
            let lines = format!("it has lines {} to {}", line_of(functions[0].start), line_of(functions[0].close));
            return Err(Error::new(ErrorKind::NotFound, format!("line {line} is not in `{name}`")).with_hint(lines));
        };
        check(outline, function)?;
        let statements = &function.body.statements;
        // Code before a label, or between `switch` and its block, would not run when the line does.
        let is_place = |it: &&Statement| {
            !matches!((&it.kind, it.is_lone), (StatementKind::Label, _) | (StatementKind::Block, true))
        };
        let first_on_line = |is_wanted: fn(&Statement) -> bool| {
            statements.iter().position(|it| line_of(it.range.start) == line && is_wanted(it))
        };
        let first = first_on_line(|it| !matches!(it.kind, StatementKind::End)).or_else(|| first_on_line(|_| true));
        let first = first.or_else(|| {
            statements
                .iter()
                .position(|it| at(&outline.tokens, it.range.start - 1) == "else" && line_of(it.range.start - 1) == line)
        });
        let token = match first.and_then(|it| statements[it..].iter().find(is_place)) {
            Some(statement) => statement.range.start,
            None if line <= line_of(function.open) => function.open,
            None => {
                let lines = statements.iter().filter(is_place).map(|it| line_of(it.range.start));
                let nearest = lines.min_by_key(|it| it.abs_diff(line)).unwrap_or(line);
                let message = format!("no statement of `{name}` can be made out at the start of line {line}");
                return Err(
                    Error::new(ErrorKind::NotFound, message).with_hint(format!("the nearest begins on line {nearest}"))
                );
            }
        };
        Ok(vec![outline.tokens[token].start])
    }
}

impl FromStr for Place {
    type Err = Error;

    fn from_str(text: &str) -> Result<Place> {
        match text.split_once(':').map(|(function, line)| (function, line.parse())) {
            None => Ok(Place::start_of(text)),
            Some((function, Ok(line))) => Ok(Place::before(function, line)),
            Some(_) => Err(Error::new(ErrorKind::Usage, "write FUNCTION or FUNCTION:LINE, as in main:12")),
        }
    }
}

/// Fails if the statements of a function could not be read.
pub(crate) fn check(outline: &FileOutline, function: &FunctionDefinition) -> Result<()> {
    let (cause, hint) = match function {
        _ if function.open == function.close => {
            ("has a `{` that is never closed".into(), "a brace in a macro is not seen")
        }
        _ if function.body.is_too_deep => (format!("nests over {MAX_NESTING} statements deep"), "split the function"),
        _ => return Ok(()),
    };
    let line = outline.line(outline.tokens[function.open].start);
    Err(Error::new(ErrorKind::Format, format!("line {line}: `{}` {cause}", function.name)).with_hint(hint))
}

impl<'a> InsertionSite<'a> {
    pub fn at(outline: &'a FileOutline, offset: usize) -> Result<InsertionSite<'a>> {
        let lost =
            || Error::new(ErrorKind::Format, format!("line {}: the place cannot be made out", outline.line(offset)));
        let function = &outline.functions[outline.function_at(offset).ok_or_else(lost)?];
        check(outline, function)?;
        let token = outline.tokens.partition_point(|it| it.start < offset);
        let statements = &function.body.statements;
        let statement = match token == function.open {
            true => None,
            false => {
                Some(&statements[statements.binary_search_by_key(&token, |it| it.range.start).map_err(|_| lost())?])
            }
        };
        Ok(InsertionSite { outline, function, statement, token })
    }

    pub fn offset(&self) -> usize {
        self.outline.tokens[self.token].start
    }

    pub fn local(&self, name: &str) -> Option<&'a DeclaredName> {
        self.function.body.names.all(name).iter().rfind(|it| self.sees(it))
    }

    pub fn resolve(&self, name: &str) -> Option<&'a DeclaredName> {
        self.local(name).or_else(|| self.outline.globals.all(name).iter().rfind(|it| self.sees(it)))
    }

    pub fn is_type(&self, declared: &DeclaredName) -> bool {
        declared.declaration.has(&self.outline.tokens, "typedef")
    }

    /// The locals in scope that snippets share: their names in the snippets, and here.
    pub fn shared(&self) -> BTreeMap<String, String> {
        let span = self.outline.span(&(self.function.open..self.function.close + 1));
        record::shares(self.outline, span).filter(|(_, name)| self.local(name).is_some()).collect()
    }

    /// Declares `name` with the type of an expression. A variable's type is spelled out, if it can be.
    pub fn declare_like(&self, expression: &str, name: &str) -> String {
        self.spelled_type(expression, name).unwrap_or_else(|| format!("__typeof__({expression}) {name}"))
    }

    fn spelled_type(&self, variable: &str, name: &str) -> Option<String> {
        let (declared, tokens) = (self.resolve(variable)?, &self.outline.tokens);
        let (declaration, declarator) = (&declared.declaration, declared.declarator()?);
        let (base, is_sure) = declaration.base(tokens);
        let is_hidden = |name: &str| self.local(name).is_some_and(|it| it.scope.start >= declarator.name);
        let has_body = declaration.body.is_some();
        if !is_sure
            || self.outline.macros.contains_key(variable)
            || !self.outline.is_certain(tokens[declarator.name].branch, self.offset())
            || base.iter().any(|it| is_hidden(&it.text) || it.text == "__auto_type" || it.text == "va_list")
            || base.is_empty() && !has_body
        {
            return None;
        }
        let is_variable = |name: &str| self.local(name).is_some_and(|it| !self.is_type(it));
        let open = match declarator.shape(tokens) {
            DeclaratorShape::Array(open) => open,
            _ => declarator.name,
        };
        let beyond = open + tokens[open].reach + 1;
        // A length that was computed may have changed since.
        if names(&tokens[beyond..declarator.range.end.max(beyond)]).any(is_variable) {
            return None;
        }
        let is_computed = names(&tokens[open..beyond]).any(|it| self.resolve(it).is_some());
        let is_counted = at(tokens, open + 1) == "]" && declarator.initializer.is_some();
        Some(match declared.is_parameter {
            true => declaration.as_parameter(tokens, declarator, name),
            false => {
                let length = format!("[sizeof {variable} / sizeof {variable}[0]]");
                let brackets = (open != declarator.name && (is_computed || is_counted)).then_some((open, &*length));
                declaration.respell(tokens, declarator, name, brackets)
            }
        })
    }

    /// Whether a declaration is in scope, and not in another branch of an `#if` that the site is in.
    fn sees(&self, declared: &DeclaredName) -> bool {
        let branch = &self.outline.branches[self.outline.tokens[declared.scope.start].branch];
        declared.scope.contains(&self.token)
            && (branch.span.contains(&self.offset()) || !branch.group.contains(&self.offset()))
    }
}
