//! Compares a global of a snippet file with the target's: it is missing, there already, or in the way.

use std::collections::HashSet;
use std::ops::Range;

use crate::snippet::syntax::body::DeclaredName;
use crate::snippet::syntax::declaration::{Declaration, Declarator, DeclaratorShape};
use crate::snippet::syntax::outline::{FileOutline, TopLevelItem};
use crate::snippet::syntax::tokens::{Directive, Token, at};
use crate::snippet::{Options, SnippetFile, refused};
use crate::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum GlobalAction {
    Skip,
    Copy,
    /// The target defines it later, with internal linkage.
    CopyAsStatic,
}

pub(crate) struct GlobalComparison<'a> {
    file: &'a SnippetFile,
    target: &'a FileOutline,
    /// What earlier runs copied from this file.
    own: Vec<Range<usize>>,
    /// Where the globals go.
    offset: usize,
    /// Where the earliest snippet goes.
    first: usize,
    /// The names that the copied globals use without declaring them there.
    needed: HashSet<&'a str>,
}

impl<'a> GlobalComparison<'a> {
    pub fn new(
        file: &'a SnippetFile,
        target: &'a FileOutline,
        own: Vec<Range<usize>>,
        offset: usize,
        first: usize,
        options: &Options,
    ) -> GlobalComparison<'a> {
        let (source, mut needed) = (file.outline(), HashSet::new());
        let is_snippet = |it: &Declarator| file.find_all(at(&source.tokens, it.name)).next().is_some();
        for item in &source.items {
            let declarators = item.declaration.as_ref().map_or(&[][..], |it| &it.declarators);
            if options.copies_definitions || !(item.is_function || declarators.iter().any(is_snippet)) {
                let used =
                    item.range.clone().filter(|&index| declarators.binary_search_by_key(&index, |it| it.name).is_err());
                needed.extend(used.map(|it| &source.tokens[it]).filter(|it| it.is_name()).map(|it| &*it.text));
            }
        }
        needed.extend(source.through_macros(needed.clone()));
        GlobalComparison { file, target, own, offset, first, needed }
    }

    pub fn is_needed_by_globals(&self, name: &str) -> bool {
        self.needed.contains(name)
    }

    pub fn has_copied(&self, item: &TopLevelItem) -> bool {
        let wanted = &self.file.outline().tokens[item.range.clone()];
        let mut copies = self.target.items.iter().map(|it| &self.target.tokens[it.range.clone()]);
        copies.any(|it| self.is_own(it[0].start) && same(it, wanted))
    }

    /// Whether a directive has to be copied. One that `is_hidden` under `#if 0` clashes with nothing.
    pub fn lacks(&self, directive: &Directive, is_hidden: bool) -> Result<bool> {
        let (source, target) = (self.file.outline(), self.target);
        let is_needed = match directive.defined() {
            Some(name) => self.needed.contains(name),
            None => self.needed.iter().any(|it| source.globals.all(it).is_empty() && !source.macros.contains_key(*it)),
        };
        let is_shareable = matches!(directive.word(0), "include" | "define");
        let serves = |it: &Directive| {
            self.is_own(it.span.start) && it.span.start < self.first
                || is_shareable && self.is_in_time(it.span.start, it.branch, is_needed)
        };
        if target.directives.iter().any(|it| same(&it.tokens, &directive.tokens) && serves(it)) {
            return Ok(false);
        }
        let Some(name) = directive.defined().filter(|_| !is_hidden) else { return Ok(true) };
        // `#ifndef NAME` and `#undef NAME` show that the file reckons with another definition.
        let is_wary = source
            .directives
            .iter()
            .any(|it| it.defined().is_none() && it.word(0) != "include" && it.tokens.iter().any(|it| it.text == name));
        let others = target.macros.get(name).into_iter().flatten().map(|&it| &target.directives[it]);
        let is_rival = |it: &&Directive| !same(&it.tokens, &directive.tokens) && !target.branches[it.branch].is_hidden;
        if let Some(other) = others.filter(|_| !is_wary).find(is_rival) {
            return Err(self.clash(name, other.span.start));
        }
        let locals = target.functions.iter().flat_map(|it| it.body.names.all(name));
        let is_called = at(&directive.tokens, 2) == "(" && directive.tokens[1].end() == directive.tokens[2].start;
        match target.globals.all(name).iter().chain(locals.filter(|_| !is_called)).next() {
            Some(declared) => Err(self.clash(name, self.start(declared))),
            None => Ok(true),
        }
    }

    /// Whether the structure, union or enumeration of a declaration has to be copied.
    pub fn lacks_type(&self, declaration: &Declaration) -> Result<bool> {
        let (tokens, theirs) = (&self.file.outline().tokens, &self.target.tokens);
        let tag = declaration.tag.map(|it| at(tokens, it));
        let all = self.target.items.iter().filter_map(|it| it.declaration.as_deref());
        let mut tagged = all.filter(|it| tag.is_some() && it.tag.map(|it| at(theirs, it)) == tag);
        let Some(body) = &declaration.body else {
            return Ok(!tagged.any(|it| theirs[it.specifiers.start].start < self.offset));
        };
        let mut rivals: Vec<(&str, &Declaration)> =
            tagged.filter(|it| it.body.is_some()).map(|it| (tag.unwrap_or_default(), it)).collect();
        for name in declaration.enumerators.iter().map(|&it| at(tokens, it)) {
            self.check_macro(name)?;
            rivals.extend(self.target.globals.all(name).iter().map(|it| (name, &*it.declaration)));
        }
        let serves = |other: &Declaration| {
            let start = &theirs[other.specifiers.start];
            let is_needed = !declaration.declarators.is_empty() && !self.is_own(start.start);
            other.body.clone().is_some_and(|it| same(&theirs[it], &tokens[body.clone()]))
                && start.start < if is_needed && !declaration.has(tokens, "typedef") { self.offset } else { self.first }
        };
        match rivals.first() {
            None => Ok(true),
            Some(_) if rivals.iter().any(|it| serves(it.1)) => Ok(false),
            Some((name, other)) => Err(self.clash(name, theirs[other.specifiers.start].start)),
        }
    }

    /// `definition` is the function that it is the head of, if that is to be copied.
    pub fn declarator(
        &self,
        declaration: &Declaration,
        declarator: &Declarator,
        definition: Option<&TopLevelItem>,
    ) -> Result<GlobalAction> {
        let (tokens, theirs) = (&self.file.outline().tokens, &self.target.tokens);
        let (name, signature) = (at(tokens, declarator.name), declaration.signature(tokens, declarator));
        let others = self.target.globals.all(name);
        let is_type = declaration.has(tokens, "typedef");
        let is_alike = |other: &DeclaredName| {
            other.declaration.has(theirs, "typedef") == is_type
                && other.declarator().is_some_and(|it| agree(&other.declaration.signature(theirs, it), &signature))
        };
        let is_copy = |other: &DeclaredName| {
            let value = |all: &'a [Token], it: &Declarator| &all[it.initializer.clone().unwrap_or_default()];
            let is_same = other.declarator().is_some_and(|it| same(value(theirs, it), value(tokens, declarator)));
            let is_extern = |all, it: &Declaration| it.has(all, "extern");
            self.is_own(self.start(other))
                && self.start(other) < self.first
                && is_alike(other)
                && is_same
                && (is_extern(tokens, declaration) || !is_extern(theirs, &other.declaration))
        };
        if definition.map_or_else(|| others.iter().any(is_copy), |it| self.has_copied(it)) {
            return Ok(GlobalAction::Skip);
        }
        self.check_macro(name)?;
        let defines = definition.is_some() || is_variable(tokens, declaration, declarator);
        let is_defined = |other: &DeclaredName| {
            let is_head = || {
                self.target
                    .functions
                    .iter()
                    .any(|it| it.name == name && (it.start..it.open).contains(&other.scope.start))
            };
            other.declarator().is_some_and(|it| is_variable(theirs, &other.declaration, it)) || is_head()
        };
        // A definition with internal linkage cannot follow a declaration without.
        let is_static = declaration.has(tokens, "static");
        let differs = |other: &DeclaredName| is_static && !other.declaration.has(theirs, "static");
        if let Some(other) = others.iter().find(|it| !is_alike(it) || defines && (is_defined(it) || differs(it))) {
            return Err(self.clash(name, self.start(other)));
        }
        let is_there = |it: &DeclaredName| {
            self.is_in_time(self.start(it), theirs[it.scope.start].branch, self.needed.contains(name))
        };
        Ok(match others.first() {
            Some(_) if !defines && others.iter().any(is_there) => GlobalAction::Skip,
            Some(other) if declaration.body.is_some() && is_type => return Err(self.clash(name, self.start(other))),
            Some(other) if !defines && other.declaration.has(theirs, "static") => GlobalAction::CopyAsStatic,
            _ => GlobalAction::Copy,
        })
    }

    fn check_macro(&self, name: &str) -> Result<()> {
        match self.target.macros.get(name).filter(|_| !self.file.outline().macros.contains_key(name)) {
            Some(all) => Err(self.clash(name, self.target.directives[all[0]].span.start)),
            None => Ok(()),
        }
    }

    fn is_own(&self, offset: usize) -> bool {
        self.own.iter().any(|it| it.contains(&offset))
    }

    /// Whether something of the target is sure to be compiled before the snippets, or before the globals that need it.
    fn is_in_time(&self, offset: usize, branch: usize, is_needed: bool) -> bool {
        offset < if is_needed { self.offset } else { self.first } && self.target.is_certain(branch, self.offset)
    }

    fn start(&self, declared: &DeclaredName) -> usize {
        self.target.tokens[declared.scope.start].start
    }

    fn clash(&self, name: &str, offset: usize) -> Error {
        let (file, line) = (self.file.name(), self.target.line(offset));
        let way = match self.is_own(offset) {
            true if offset > self.first => "move the copied globals above the function",
            true => "it has changed since it was copied; make the two agree",
            false => "rename one of them",
        };
        let message = format!("the global `{name}` of {file} clashes with the one on line {line}");
        refused(message, format!("{way}, or add `--exclude {name}` to use the target's"))
    }
}

fn same(a: &[Token], b: &[Token]) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a.text == b.text)
}

/// Whether two signatures are of one type. An array may leave its length open.
fn agree(a: &str, b: &str) -> bool {
    let completes = |open: &str, full: &str| {
        open.split_once("[ ]").is_some_and(|(head, tail)| {
            full.strip_prefix(head).is_some_and(|it| it.starts_with('[') && it.ends_with(tail))
        })
    };
    a == b || completes(a, b) || completes(b, a)
}

fn is_variable(tokens: &[Token], declaration: &Declaration, declarator: &Declarator) -> bool {
    let is_mention = declaration.has(tokens, "extern") && declarator.initializer.is_none();
    !(is_mention
        || declaration.has(tokens, "typedef")
        || matches!(declarator.shape(tokens), DeclaratorShape::Function(_)))
}
