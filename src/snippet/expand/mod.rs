//! The code that one call of a snippet becomes.

pub(super) mod argument;
mod hoist;
mod locals;

use std::collections::BTreeMap;
use std::ops::Range;

use crate::snippet::places::layout::IndentedCode;
use crate::snippet::places::site::InsertionSite;
use crate::snippet::request::fresh::NameGenerator;
use crate::snippet::syntax::body::{DeclaredName, StatementKind};
use crate::snippet::syntax::call::CallStatement;
use crate::snippet::syntax::declaration::DeclaratorShape;
use crate::snippet::syntax::grammar::WordRole;
use crate::snippet::syntax::keywords::looks_like_macro;
use crate::snippet::syntax::tokens::{Token, at, fragment, names};
use crate::snippet::{Insertion, MAX_EXPANSION, Options, Snippet, refused};
use crate::{Error, ErrorKind, Result};
use argument::SnippetArgument;
use hoist::Hoister;
use locals::{Locals, TypeOf};

pub(crate) struct Expansion {
    pub code: IndentedCode,
    /// Declarations, and the token of the target that they go after.
    pub hoisted: Option<(usize, IndentedCode)>,
    /// The variable that has the snippet's value afterwards.
    pub value: Option<String>,
}

pub(crate) struct Expander<'a> {
    pub snippet: Snippet<'a>,
    pub site: InsertionSite<'a>,
    pub arguments: &'a [SnippetArgument],
    pub options: &'a Options,
    pub fresh: &'a mut NameGenerator,
}

impl<'a> Expander<'a> {
    pub fn expand(mut self, wants_value: bool) -> Result<Expansion> {
        let (snippet, site) = (self.snippet, self.site);
        let (source, function) = (snippet.file.outline(), snippet.function());
        let parameters = self.parameters()?;
        let types = self.types(&parameters);
        let mut locals = Locals::new(snippet, &site, self.arguments, types, self.options, self.fresh)?;
        locals.check_macros(snippet)?;
        let copies = self.bind(&parameters, &mut locals)?;
        let value = wants_value.then(|| self.fresh.like(&format!("{}_value", snippet.name())));
        let exit = self.returns(value.as_deref(), &mut locals);
        self.check_returns(&locals)?;

        let mut hoister = Hoister::new(snippet, site, self.options);
        let typedefs = hoister.typedefs(&locals);
        hoister.stay(copies.iter().map(|it| it.0.clone()));
        hoister.declarations(&mut locals);
        let mut inner = IndentedCode::default();
        copies.into_iter().for_each(|(_, line)| inner.line(line));
        let mut body = String::new();
        for index in function.open + 1..=function.close {
            let gap = &source.text[source.tokens[index - 1].end()..source.tokens[index].start];
            body += if locals.joined.contains(&index) && !gap.contains('#') { "" } else { gap };
            body += if index < function.close { replaced(&locals, &source.tokens, index) } else { "" };
        }
        inner.source(&body, source, function.open);
        exit.into_iter().for_each(|label| inner.line(format!("{label}:;")));

        let mut code = IndentedCode::default();
        let arguments = self.arguments.iter().map(|it| it.text.clone()).collect();
        let (file, name, shares) = (snippet.file.name().into(), snippet.name().into(), locals.shares.clone());
        code.line(Insertion { file, snippet: name, arguments, shares, ..Insertion::default() }.comment());
        // The type of the value may be one of the typedefs, and both have to outlive the block.
        match &value {
            Some(value) => code.append(typedefs).line(self.declare_value(value, &locals)?),
            None => inner.prepend(typedefs),
        }
        code.append(if self.options.as_statements { inner } else { inner.in_braces() });
        Ok(Expansion { code, hoisted: hoister.finish(), value })
    }

    /// The parameter that each argument is for, unless it has no name.
    fn parameters(&self) -> Result<Vec<Option<&'a DeclaredName>>> {
        let (tokens, function) = (&self.snippet.file.outline().tokens, self.snippet.function());
        let is_only = |range: &Range<usize>, text: &str| range.len() == 1 && at(tokens, range.start) == text;
        if function.parameters.iter().any(|it| is_only(it, "...")) {
            let message = format!("`{}` takes any number of arguments, so it cannot be expanded", function.name);
            return Err(refused(message, "call it from a snippet, with `--no-recursion --copy-definitions`"));
        }
        let declared = |range: &Range<usize>| {
            let is_own = |it: &&DeclaredName| it.is_parameter && (range.len() == 1 || range.contains(&it.scope.start));
            range.clone().find_map(|it| function.body.names.all(at(tokens, it)).iter().find(is_own))
        };
        let parameters: Vec<_> = function.parameters.iter().filter(|it| !is_only(it, "void")).map(declared).collect();
        if parameters.len() != self.arguments.len() {
            let plural = if parameters.len() == 1 { "" } else { "s" };
            let message = format!(
                "`{}` takes {} argument{plural}, not {}",
                function.name,
                parameters.len(),
                self.arguments.len()
            );
            return Err(refused(message, format!("it is `{}`", self.snippet.signature())));
        }
        Ok(parameters)
    }

    fn types(&mut self, parameters: &[Option<&DeclaredName>]) -> BTreeMap<String, TypeOf> {
        let (tokens, function) = (&self.snippet.file.outline().tokens, self.snippet.function());
        let mut types = BTreeMap::new();
        for (parameter, argument) in parameters.iter().zip(self.arguments) {
            let Some(parameter) = parameter else { continue };
            let word = format!("typeof_{}", at(tokens, parameter.scope.start));
            if tokens[function.start..function.close].iter().any(|it| it.text == word) {
                let name = self.fresh.like(&word);
                types.insert(word, TypeOf { declaration: self.site.declare_like(&argument.text, &name), name });
            }
        }
        types
    }

    /// Replaces the parameters. Returns the name and the declaration of each copy of an argument.
    fn bind(&mut self, parameters: &[Option<&DeclaredName>], locals: &mut Locals) -> Result<Vec<(String, String)>> {
        let (file, function, site) = (self.snippet.file, self.snippet.function(), &self.site);
        let (source, tokens) = (file.outline(), &file.outline().tokens);
        // A macro may use its argument without parentheses.
        let is_macro = |it: usize| source.macros.contains_key(at(tokens, it)) || looks_like_macro(at(tokens, it));
        let has_macros = self.snippet.free_names().any(|it| at(tokens, it + 1) == "(" && is_macro(it));
        let in_macros = source.through_macros(self.snippet.free_names().map(|it| at(tokens, it)));
        let (mut copies, mut size) = (Vec::new(), 0);
        for (parameter, argument) in parameters.iter().zip(self.arguments) {
            let Some((parameter, declarator)) = parameter.and_then(|it| Some((it, it.declarator()?))) else {
                copies.extend(argument.has_effects().then(|| (String::new(), format!("(void)({});", argument.text))));
                continue;
            };
            let name = at(tokens, declarator.name);
            let is_use = |&it: &usize| {
                at(tokens, it) == name
                    && !matches!(file.role(it), Some(WordRole::Unrelated | WordRole::Tag | WordRole::Label))
                    && function.body.names.resolve(name, it).is_some_and(|it| it.is_parameter)
            };
            let uses: Vec<usize> = (function.open..function.close).filter(is_use).collect();
            size += uses.len() * argument.text.len();
            if size > MAX_EXPANSION {
                let message =
                    format!("the arguments of `{}` expand to over {} MiB", function.name, MAX_EXPANSION >> 20);
                return Err(refused(message, "put a long argument into a variable first"));
            }
            let needs = |role| uses.iter().any(|&it| file.role(it) == Some(role));
            let lacks_object = needs(WordRole::Assigned) && !argument.is_object(site, false)
                || needs(WordRole::Addressed) && !argument.is_object(site, true);
            // A macro's own locals cannot be renamed, so an argument that they could capture is evaluated first.
            let is_capturable = names(&argument.tokens).any(|it| in_macros.contains(it) && site.local(it).is_some());
            if !lacks_object && !is_capturable && !argument.has_effects() {
                for &index in &uses {
                    let is_delimited = matches!(at(tokens, index - 1), "(" | "," | "[" | "=")
                        && matches!(at(tokens, index + 1), ")" | "," | "]" | ";");
                    locals.replaced.insert(index, argument.spelled(site, is_delimited && !has_macros));
                }
                continue;
            }
            let (copy, value) = (self.fresh.like(name), argument.spelled(site, true));
            // The object is found once, and what the snippet stores still reaches it.
            let may_store = needs(WordRole::Assigned) || needs(WordRole::Addressed);
            let (line, text) = if !lacks_object && (may_store || is_capturable && argument.is_object(site, true)) {
                (format!("__typeof__({value}) *{copy} = &{};", argument.spelled(site, false)), format!("(*{copy})"))
            } else {
                let declaration = with_types(&parameter.declaration.as_parameter(tokens, declarator, &copy), locals);
                let silence = if uses.is_empty() { format!(" (void){copy};") } else { String::new() };
                (format!("{declaration} = {value};{silence}"), copy.clone())
            };
            locals.replaced.extend(uses.iter().map(|&it| (it, text.clone())));
            copies.push((copy, line));
        }
        Ok(copies)
    }

    /// Has each `return` leave the snippet, not the function around it. Returns the label that they jump to.
    fn returns(&mut self, value: Option<&str>, locals: &mut Locals) -> Option<String> {
        let (tokens, function) = (&self.snippet.file.outline().tokens, self.snippet.function());
        let mut exit = None;
        for statement in function.body.statements.iter().filter(|it| matches!(it.kind, StatementKind::Simple)) {
            let Range { start, end } = statement.range;
            if at(tokens, start) != "return" {
                continue;
            }
            let is_bare = end - start <= 2;
            let is_call = CallStatement::of(tokens, statement).is_some();
            let (mut before, mut behind) = match value {
                _ if is_bare => (String::new(), String::new()),
                Some(value) if is_call => (format!("{value} = "), ";".into()),
                Some(value) => (format!("{value} = ("), ");".into()),
                None if is_call => ("(void)".into(), ";".into()),
                None => ("(void)(".into(), ");".into()),
            };
            if end < function.close || statement.depth > 0 {
                let label = exit.get_or_insert_with(|| self.fresh.like(&format!("{}_end", function.name)));
                (before, behind) = match is_bare {
                    true => (format!("goto {label}"), ";".into()),
                    false => (format!("{{ {before}"), format!("{behind} goto {label}; }}")),
                };
            } else if is_bare && statement.follows_label {
                behind = ";".into();
            }
            locals.replaced.extend([(start, before), (end - 1, behind)]);
            locals.joined.insert(start + 1);
        }
        exit
    }

    /// Fails on a `return` that is no statement of its own, since it would leave the function around the snippet.
    fn check_returns(&self, locals: &Locals) -> Result<()> {
        let (source, function) = (self.snippet.file.outline(), self.snippet.function());
        let free = || self.snippet.free_names().map(|it| at(&source.tokens, it));
        let macros = source.through_macros(free()).into_iter().chain(free()).filter_map(|it| source.macros.get(it));
        let mut in_macros = macros.flatten().flat_map(|&it| &source.directives[it].tokens);
        let is_left = |it: usize| replaced(locals, &source.tokens, it) == "return";
        if in_macros.any(|it| it.text == "return") || (function.open..function.close).any(is_left) {
            let message = format!("`{}` has a `return` within a macro or an expression", function.name);
            return Err(refused(message, "write it as a statement of the snippet"));
        }
        Ok(())
    }

    fn declare_value(&self, name: &str, locals: &Locals) -> Result<String> {
        let (tokens, function) = (&self.snippet.file.outline().tokens, self.snippet.function());
        let declaration = function.head.as_ref().and_then(|head| match head.declarators[0].shape(tokens) {
            DeclaratorShape::Function(list) => Some(head.respell(tokens, &head.declarators[0], name, Some((list, "")))),
            _ => None,
        });
        match declaration.filter(|it| it.trim_end() != format!("void {name}")) {
            Some(declaration) => Ok(with_types(declaration.trim_end(), locals) + ";"),
            None => Err(Error::new(
                ErrorKind::Refused,
                format!("the value of `{}` is used, but it has none", function.name),
            )),
        }
    }
}

pub(crate) fn replaced<'a>(locals: &'a Locals, tokens: &'a [Token], index: usize) -> &'a str {
    locals.replaced.get(&index).unwrap_or(&tokens[index].text)
}

/// Puts the bound types in the place of each `typeof_x`.
fn with_types(text: &str, locals: &Locals) -> String {
    let mut text = text.to_owned();
    for token in fragment(&text).iter().rev() {
        locals.types.get(&token.text).into_iter().for_each(|it| text.replace_range(token.start..token.end(), &it.name));
    }
    text
}
