//! Copies what a snippet file has at file scope into a target.
//!
//! The target itself says what is still missing, so a second run copies nothing, or only what the file has gained.

mod clash;

use std::collections::BTreeSet;

use crate::Result;
use crate::snippet::places::layout::{TextEdit, begins_line};
use crate::snippet::places::record;
use crate::snippet::syntax::call::CallStatement;
use crate::snippet::syntax::declaration::{Declaration, Declarator};
use crate::snippet::syntax::outline::{FileOutline, TopLevelItem};
use crate::snippet::syntax::tokens::{Directive, at, spell};
use crate::snippet::{Options, Snippet, SnippetFile, refused};
use clash::{GlobalAction, GlobalComparison};

/// The edits that give the target what it lacks. `first` is the offset of the earliest insertion.
pub(crate) fn copy<'a>(
    file: &'a SnippetFile,
    target: &FileOutline,
    first: usize,
    snippets: impl Iterator<Item = Snippet<'a>>,
    options: &Options,
) -> Result<Vec<TextEdit>> {
    let (source, copied) = (file.outline(), record::copied(target));
    let earlier = copied.iter().map(|it| it.1.end).rfind(|&it| it < first);
    let offset = earlier.unwrap_or_else(|| before_functions(target));
    let own = copied.into_iter().filter(|it| it.0 == file.name()).map(|it| it.1).collect();
    let comparison = GlobalComparison::new(file, target, own, offset, first, options);
    let copier = GlobalCopier { file, called: still_called(file, snippets, options), comparison, options };
    copier.check_calls(target)?;

    let mut pieces = Vec::new();
    for item in &source.items {
        pieces.extend(copier.item(item)?.map(|text| (source.tokens[item.range.start].start, None, text)));
    }
    let (guard, mut edits) = (guard(source), Vec::new());
    let top = target.directives.first().map(|it| it.span.start).filter(|top| *top < offset);
    for (index, directive) in source.directives.iter().enumerate() {
        let next = source.items.partition_point(|it| source.span(&it.range).end <= directive.span.start);
        let is_within = source.items.get(next).is_some_and(|it| source.span(&it.range).start < directive.span.start);
        if !is_within && !guard.contains(&index) && copier.wants(directive)? {
            let text = &source.text[directive.span.clone()];
            match top.filter(|_| directive.defined().is_some_and(selects_features)) {
                Some(top) => edits.push(TextEdit::at(top, format!("{text}{}", target.line_end(top)))),
                None => pieces.push((directive.span.start, Some(directive.word(0)), text.into())),
            }
        }
    }
    pieces.sort_by_key(|it| it.0);
    let lines = without_empty_conditions(pieces.into_iter().map(|it| (it.1.unwrap_or_default(), it.2)));
    if lines.is_empty() {
        return Ok(edits);
    }
    let block = format!("{}\n{}\n{}", record::start_of_globals(file.name()), lines.join("\n"), record::END_OF_GLOBALS);
    let text = match earlier {
        Some(_) => format!("\n{block}"),
        None if begins_line(target, offset) => format!("{block}\n\n"),
        None => format!("\n{block}\n"),
    };
    edits.push(TextEdit::at(offset, text.replace('\n', target.line_end(offset))));
    Ok(edits)
}

/// Whether it is a macro such as `_GNU_SOURCE`, which counts only before the first include.
fn selects_features(name: &str) -> bool {
    name.starts_with('_') && name.ends_with("_SOURCE")
}

struct GlobalCopier<'a> {
    file: &'a SnippetFile,
    /// The snippets that are named where no expansion takes their place.
    called: BTreeSet<&'a str>,
    comparison: GlobalComparison<'a>,
    options: &'a Options,
}

impl GlobalCopier<'_> {
    fn check_calls(&self, target: &FileOutline) -> Result<()> {
        let tokens = &self.file.outline().tokens;
        for &name in self.called.iter().filter(|_| !self.options.copies_definitions) {
            let is_static = self.file.outline().globals.all(name).iter().any(|it| it.declaration.has(tokens, "static"));
            let is_elsewhere = !target.globals.all(name).is_empty() || self.options.excludes(name, None);
            if !is_elsewhere && (is_static || !self.options.keeps_calls) {
                let message =
                    format!("a use of the snippet `{name}` is not expanded, and the target lacks that function");
                return Err(refused(
                    message,
                    "add `--copy-definitions`, or make the call a statement or the whole right side of `=`",
                ));
            }
        }
        Ok(())
    }

    fn wants(&self, directive: &Directive) -> Result<bool> {
        if is_conditional(directive.word(0)) {
            return Ok(true);
        }
        let header = spell(directive.tokens.iter().skip(1));
        let name =
            if directive.word(0) == "include" { header.trim_matches(['<', '>', '"']) } else { directive.word(1) };
        let is_idle = matches!((directive.word(0), name), ("pragma", "once") | ("" | "line", _));
        let is_hidden = self.file.outline().branches[directive.branch].is_hidden;
        Ok(!is_idle && !self.options.excludes(name, None) && self.comparison.lacks(directive, is_hidden)?)
    }

    /// What to copy of a declaration or a definition.
    fn item(&self, item: &TopLevelItem) -> Result<Option<String>> {
        let (source, tokens) = (self.file.outline(), &self.file.outline().tokens);
        let whole = &source.text[source.span(&item.range)];
        let Some(declaration) = &item.declaration else {
            let is_wanted = !item.is_function || self.options.copies_definitions;
            return Ok((is_wanted && !self.comparison.has_copied(item)).then(|| whole.into()));
        };
        if item.is_function && self.options.copies_definitions {
            let verdict = self.verdict(declaration, &declaration.declarators[0], Some(item))?;
            return Ok((verdict != GlobalAction::Skip).then(|| whole.into()));
        }
        let named = declaration.tag.iter().chain(&declaration.enumerators);
        let is_barred = named.clone().any(|&it| self.options.excludes(at(tokens, it), None));
        let has_type = (declaration.body.is_some() || declaration.declarators.is_empty()) && named.count() > 0;
        let copies_type = has_type && !is_barred && self.comparison.lacks_type(declaration)?;
        let (mut kept, mut is_static) = (Vec::new(), false);
        for declarator in &declaration.declarators {
            let verdict = self.verdict(declaration, declarator, None)?;
            is_static |= verdict == GlobalAction::CopyAsStatic;
            let end = declarator.initializer.as_ref().map_or(declarator.range.end, |it| it.end);
            kept.extend((verdict != GlobalAction::Skip).then(|| spell(&tokens[declarator.range.start..end])));
        }
        if kept.is_empty() && !copies_type {
            return Ok(None);
        }
        if kept.len() == declaration.declarators.len() && copies_type == has_type && !is_static && !item.is_function {
            return Ok(Some(whole.into()));
        }
        let omitted =
            declaration.body.clone().filter(|_| !copies_type && declaration.tag.is_some()).unwrap_or_default();
        let is_storage = |it: usize| matches!(at(tokens, it), "extern" | "static" | "typedef" | "inline");
        let is_kept = |it: &usize| !(omitted.contains(it) || is_storage(*it) && (is_static || kept.is_empty()));
        let specifiers = spell(declaration.specifiers.clone().filter(is_kept).map(|it| &tokens[it]));
        Ok(Some(format!("{}{specifiers} {};", if is_static { "static " } else { "" }, kept.join(", "))))
    }

    fn verdict(
        &self,
        declaration: &Declaration,
        declarator: &Declarator,
        definition: Option<&TopLevelItem>,
    ) -> Result<GlobalAction> {
        let tokens = &self.file.outline().tokens;
        let name = at(tokens, declarator.name);
        let is_unused = match self.file.find_all(name).next() {
            Some(_) => !self.called.contains(name),
            None => name.starts_with("typeof_") && !self.comparison.is_needed_by_globals(name),
        };
        let is_barred = self.options.excludes(name, Some(&declaration.signature(tokens, declarator)));
        match is_barred || is_unused && !self.options.copies_definitions {
            true => Ok(GlobalAction::Skip),
            false => self.comparison.declarator(declaration, declarator, definition),
        }
    }
}

fn still_called<'a>(
    file: &'a SnippetFile,
    roots: impl Iterator<Item = Snippet<'a>>,
    options: &Options,
) -> BTreeSet<&'a str> {
    let (source, tokens) = (file.outline(), &file.outline().tokens);
    let declarators = source.items.iter().filter_map(|it| it.declaration.as_ref()).flat_map(|it| &it.declarators);
    let mut names: Vec<&str> =
        declarators.filter_map(|it| it.initializer.clone()).flatten().map(|it| at(tokens, it)).collect();
    let (mut waiting, mut seen) = (Vec::from_iter(roots), BTreeSet::new());
    while let Some(snippet) = waiting.pop() {
        if seen.insert(snippet.name()) {
            let statements = snippet.function().body.statements.iter().filter(|_| !options.keeps_calls);
            let callees: BTreeSet<usize> =
                statements.filter_map(|it| CallStatement::of(tokens, it)).map(|it| it.callee).collect();
            let (expanded, others) = snippet.free_names().partition::<Vec<_>, _>(|it| callees.contains(it));
            waiting.extend(expanded.iter().filter_map(|&it| file.find_all(at(tokens, it)).next()));
            names.extend(source.through_macros(snippet.free_names().map(|it| at(tokens, it))));
            names.extend(others.iter().map(|&it| at(tokens, it)));
        }
    }
    names.into_iter().filter(|it| file.find_all(it).next().is_some()).collect()
}

/// Before the first function, so that all can use them, and so after the target's own leading includes and types.
fn before_functions(target: &FileOutline) -> usize {
    let (Some(first), Some(last)) = (target.functions.first(), target.functions.last()) else { return 0 };
    let (mut offset, mut branch) = (target.tokens[first.start].start, target.tokens[first.start].branch);
    while !target.is_certain(branch, target.tokens[last.close].start) {
        (offset, branch) = (target.branches[branch].group.start, target.branches[branch].parent);
    }
    // The comment above a function stays with it.
    for comment in target.comments[..target.comments.partition_point(|it| it.start < offset)].iter().rev() {
        let is_attached =
            target.text[comment.end..offset].trim().is_empty() && target.line(offset) <= target.line(comment.end) + 1;
        if !is_attached || !begins_line(target, comment.start) {
            break;
        }
        offset = comment.start;
    }
    offset
}

/// The directives of an include guard, which would hide what a later run copies.
fn guard(source: &FileOutline) -> Vec<usize> {
    match &source.directives[..] {
        [test, define, .., last]
            if test.word(0) == "ifndef" && define.defined() == Some(test.word(1)) && define.tokens.len() == 2 =>
        {
            let span = &source.branches[define.branch].span;
            let is_whole = span.end == last.span.start && source.tokens.iter().all(|it| span.contains(&it.start));
            if is_whole { vec![0, 1, source.directives.len() - 1] } else { Vec::new() }
        }
        _ => Vec::new(),
    }
}

fn is_conditional(word: &str) -> bool {
    word.starts_with("if") || word.starts_with("el") || word == "endif"
}

/// Takes lines, each after the name of its directive, and drops every `#if` that has nothing left in it.
fn without_empty_conditions<'a>(pieces: impl Iterator<Item = (&'a str, String)>) -> Vec<String> {
    let (mut lines, mut open, mut filled) = (Vec::new(), Vec::new(), 0);
    for (word, text) in pieces {
        open.extend(word.starts_with("if").then_some(lines.len()));
        lines.push(text);
        if !is_conditional(word) {
            filled = lines.len();
        } else if let Some(start) = open.pop_if(|_| word == "endif").filter(|&it| it >= filled) {
            lines.truncate(start);
        }
    }
    lines
}
