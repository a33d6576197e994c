//! Carries out insertions. The calls that one round brings into the target are expanded there by the next, so they
//! meet the same scopes as any other place.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::ops::Range;

use crate::Result;
use crate::snippet::expand::Expander;
use crate::snippet::expand::argument::SnippetArgument;
use crate::snippet::places::layout::{self, TextEdit};
use crate::snippet::places::record;
use crate::snippet::places::site::{self, InsertionSite};
use crate::snippet::request::fresh::NameGenerator;
use crate::snippet::syntax::body::Statement;
use crate::snippet::syntax::call::CallStatement;
use crate::snippet::syntax::declaration::DeclaratorShape;
use crate::snippet::syntax::outline::{FileOutline, FunctionDefinition};
use crate::snippet::syntax::tokens::{Token, at, fragment, is_ordinary, spell};
use crate::snippet::{KEEP_CALLS, MAX_CALLS, MAX_DEPTH, MAX_FILE, Options, Snippet, SnippetFile, globals, refused};

/// Each round reads the target again. This many bytes may be read in all.
const MAX_READING: usize = 256 << 20;

#[derive(Clone)]
pub(crate) struct PendingInsertion<'a> {
    /// Where its site is in the present text.
    pub offset: usize,
    pub snippet: Snippet<'a>,
    /// There are none if the site is a call, which has its own and is replaced.
    pub arguments: Option<&'a [SnippetArgument]>,
    /// How many expansions it stands within.
    pub depth: usize,
    /// The site in the original that it is due to.
    pub origin: usize,
}

/// The statement-level calls to snippets, other than those in copied definitions.
pub(crate) fn marks<'a>(outline: &FileOutline, file: &'a SnippetFile) -> Result<Vec<PendingInsertion<'a>>> {
    let (copied, mut jobs) = (record::copied(outline), Vec::new());
    let unread =
        outline.branches.iter().filter(|it| it.is_hidden && it.has_rivals && !outline.branches[it.parent].is_hidden);
    for branch in unread {
        let tokens = fragment(&outline.text[branch.span.clone()]);
        let is_mark = |it: &[Token]| it[1].text == "(" && file.find_all(&it[0].text).next().is_some();
        if let Some(call) = tokens.windows(2).find(|it| is_mark(it)) {
            let line = outline.line(branch.span.start + call[0].start);
            let message = format!(
                "line {line}: the call of `{}` is in a branch of `#if` that holds part of a statement",
                call[0].text
            );
            return Err(refused(message, "move it out of the `#if`"));
        }
    }
    for item in outline.items.iter().filter(|it| it.is_function) {
        let start = outline.tokens[item.range.start].start;
        let Some(function) = outline.function_at(start).map(|it| &outline.functions[it]) else { continue };
        let mentions =
            outline.tokens[function.open..item.range.end].iter().any(|it| file.find_all(&it.text).next().is_some());
        if mentions && !copied.iter().any(|(_, span)| span.contains(&start)) {
            site::check(outline, function)?;
            jobs.extend(calls(outline, function, &function.body.statements, file, 0));
        }
    }
    Ok(jobs)
}

/// Returns the target with every job done.
pub(crate) fn run(
    original: &FileOutline,
    file: &SnippetFile,
    mut jobs: Vec<PendingInsertion>,
    options: &Options,
) -> Result<FileOutline> {
    let mut roots = BTreeSet::new();
    for job in jobs.iter().filter(|it| roots.insert(it.snippet.name()) && !options.keeps_calls) {
        job.snippet.count_calls(&mut Vec::new(), &mut 0)?;
    }
    let foreign = foreign_names(original, file, &jobs, options);
    let first = jobs.iter().map(|it| it.offset).min().unwrap_or_default();
    let edits = globals::copy(file, original, first, jobs.iter().map(|it| it.snippet), options)?;
    let (text, _, moves) = layout::apply(&original.text, &edits);
    jobs.iter_mut().for_each(|it| it.offset = moves.follow(it.offset));
    let (mut outline, mut reading, mut counts) = (FileOutline::new(text), 0, HashMap::new());
    let mut fresh = NameGenerator::new(options, outline.words().chain(file.outline().words()));
    while !jobs.is_empty() {
        jobs.sort_by_key(|it| it.offset);
        jobs.dedup_by_key(|it| it.offset);
        let (mut edits, mut done, mut waiting) = (Vec::new(), Vec::new(), Vec::new());
        let (mut last_function, mut size) = (None, outline.text.len());
        for job in jobs {
            // Locals that one snippet leaves in a function bear on the next.
            let function = outline.function_at(job.offset);
            if std::mem::replace(&mut last_function, function) == function && options.exposes_locals() {
                waiting.push(job);
                continue;
            }
            let own = job
                .edits(&outline, &foreign, options, &mut fresh)
                .map_err(|it| it.about(format!("line {}", original.line(job.origin))))?;
            let count = counts.entry(job.origin).or_insert(0);
            *count += 1;
            if *count > MAX_CALLS {
                return Err(refused(format!("`{}` expands to over {MAX_CALLS} calls", job.snippet.name()), KEEP_CALLS));
            }
            size += own.iter().map(|it| it.text.len()).sum::<usize>();
            if size > MAX_FILE {
                return Err(refused(format!("the result would be over {} MiB", MAX_FILE >> 20), KEEP_CALLS));
            }
            done.push((job, edits.len()));
            edits.extend(own);
        }
        reading += size;
        if reading > MAX_READING && !waiting.is_empty() {
            return Err(refused(
                "one function has too many insertions with shared or moved locals",
                "insert blocks, or fewer at once",
            ));
        }
        let (text, spans, moves) = layout::apply(&outline.text, &edits);
        outline = FileOutline::new(text);
        jobs = waiting.into_iter().map(|it| PendingInsertion { offset: moves.follow(it.offset), ..it }).collect();
        for (job, edit) in done {
            jobs.extend(job.inner(&outline, &spans[edit], options)?);
        }
    }
    Ok(outline)
}

impl<'a> PendingInsertion<'a> {
    /// The first of the edits has the snippet's statements.
    fn edits(
        &self,
        outline: &FileOutline,
        foreign: &HashSet<String>,
        options: &Options,
        fresh: &mut NameGenerator,
    ) -> Result<Vec<TextEdit>> {
        let (site, tokens) = (InsertionSite::at(outline, self.offset)?, &outline.tokens);
        let call = site.statement.filter(|_| self.arguments.is_none()).and_then(|it| CallStatement::of(tokens, it));
        let given = call.iter().flat_map(|it| &it.arguments).map(|it| SnippetArgument::of_call(&tokens[it.clone()]));
        let given = given.collect::<Result<Vec<_>>>()?;
        let arguments = self.arguments.unwrap_or(&given);
        arguments.iter().filter(|_| self.depth == 0).try_for_each(|it| it.check(&site, foreign))?;
        let expander = Expander { snippet: self.snippet, site, arguments, options, fresh };
        let expansion = expander.expand(call.as_ref().is_some_and(|it| it.uses_value))?;
        let (mut code, is_block) = (expansion.code, !options.as_statements && expansion.value.is_none());
        let hoisted = expansion.hoisted.map(|(token, code)| layout::after(&site, token, &code)).transpose()?;
        let mut edits = match (site.statement, call) {
            (None, _) => vec![layout::after(&site, site.token, &code)?],
            (Some(statement), None) => layout::before(&site, statement, code, is_block)?,
            (Some(statement), Some(call)) => {
                let receiver = spell(&tokens[site.token..call.callee]);
                expansion.value.into_iter().for_each(|value| code.line(format!("{receiver} {value};")));
                vec![layout::instead(&site, statement, code, is_block)?]
            }
        };
        match hoisted {
            Some(hoisted) if hoisted.span.start == edits[0].span.start => edits[0].text.insert_str(0, &hoisted.text),
            hoisted => edits.extend(hoisted),
        }
        Ok(edits)
    }

    /// The calls to expand within its own code.
    fn inner(
        &self,
        outline: &FileOutline,
        span: &Range<usize>,
        options: &Options,
    ) -> Result<Vec<PendingInsertion<'a>>> {
        let function = outline.function_at(span.start).map(|it| &outline.functions[it]);
        let Some(function) = function.filter(|_| !options.keeps_calls) else { return Ok(Vec::new()) };
        site::check(outline, function)?;
        let all = &function.body.statements;
        let [first, end] = [span.start, span.end]
            .map(|offset| all.partition_point(|it| outline.tokens[it.range.start].start < offset));
        let jobs = calls(outline, function, &all[first..end], self.snippet.file, self.depth + 1);
        // Only a snippet that is passed as an argument gets here; `count_calls` has found any other cycle.
        if self.depth >= MAX_DEPTH && !jobs.is_empty() {
            return Err(refused(format!("`{}` expands over {MAX_DEPTH} deep", self.snippet.name()), KEEP_CALLS));
        }
        Ok(jobs.into_iter().map(|it| PendingInsertion { origin: self.origin, ..it }).collect())
    }
}

/// In the target's own code, at depth 0, a call whose value is used is no mark.
fn calls<'a>(
    outline: &FileOutline,
    function: &FunctionDefinition,
    statements: &[Statement],
    file: &'a SnippetFile,
    depth: usize,
) -> Vec<PendingInsertion<'a>> {
    let tokens = &outline.tokens;
    let job = |statement: &Statement| {
        let call = CallStatement::of(tokens, statement).filter(|it| depth > 0 || !it.uses_value)?;
        let (name, offset) = (at(tokens, call.callee), tokens[statement.range.start].start);
        let is_variable = function.body.names.resolve(name, call.callee).is_some_and(|it| {
            it.is_parameter
                || !it.declarator().is_some_and(|it| matches!(it.shape(tokens), DeclaratorShape::Function(_)))
        });
        let snippet = file.find_all(name).next().filter(|_| !is_variable)?;
        Some(PendingInsertion { offset, snippet, arguments: None, depth, origin: offset })
    };
    statements.iter().filter_map(job).collect()
}

/// The names that the target's functions use, outside marks, and that it declares nowhere: its headers must.
fn foreign_names(
    outline: &FileOutline,
    file: &SnippetFile,
    jobs: &[PendingInsertion],
    options: &Options,
) -> HashSet<String> {
    let marks = jobs
        .iter()
        .filter(|it| it.arguments.is_none())
        .filter_map(|it| InsertionSite::at(outline, it.offset).ok()?.statement);
    let marked: HashSet<usize> = marks.flat_map(|it| it.range.clone()).collect();
    let (tokens, mut names) = (&outline.tokens, HashSet::new());
    for function in &outline.functions {
        let is_label = |it: usize| at(tokens, it + 1) == ":";
        let used = (function.start..function.close)
            .filter(|&it| is_ordinary(tokens, it) && !is_label(it) && !marked.contains(&it));
        let is_undeclared = |name: &&str| {
            function.body.names.all(name).is_empty()
                && outline.globals.all(name).is_empty()
                && !outline.macros.contains_key(*name)
        };
        names.extend(used.map(|it| at(tokens, it)).filter(is_undeclared));
    }
    names.extend(file.snippets().map(|it| it.name()));
    names.into_iter().map(String::from).chain(options.declared.iter().cloned()).collect()
}
