//! The names that a snippet's locals get in the target, so that nothing captures anything.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use super::argument::SnippetArgument;
use crate::Result;
use crate::snippet::places::site::InsertionSite;
use crate::snippet::request::fresh::NameGenerator;
use crate::snippet::syntax::body::{DeclaredName, StatementKind};
use crate::snippet::syntax::declaration::{Declaration, DeclaratorShape};
use crate::snippet::syntax::grammar::WordRole;
use crate::snippet::syntax::tokens::{at, fragment, names};
use crate::snippet::{Options, Snippet, refused};

/// The type that stands for `typeof_x`.
pub(crate) struct TypeOf {
    pub name: String,
    /// Without `typedef` and the semicolon.
    pub declaration: String,
}

#[derive(Default)]
pub(crate) struct Locals {
    /// The text that takes the place of each token that changes.
    pub replaced: HashMap<usize, String>,
    /// The tokens that lose the space before them.
    pub joined: HashSet<usize>,
    /// The declared names, as tokens, that an earlier snippet has declared already.
    pub reused: HashSet<usize>,
    pub shares: BTreeMap<String, String>,
    pub types: BTreeMap<String, TypeOf>,
}

impl Locals {
    pub fn new(
        snippet: Snippet,
        site: &InsertionSite,
        arguments: &[SnippetArgument],
        types: BTreeMap<String, TypeOf>,
        options: &Options,
        fresh: &mut NameGenerator,
    ) -> Result<Locals> {
        let (source, function, target) = (snippet.file.outline(), snippet.function(), site.outline);
        let (tokens, shared) = (&source.tokens, site.shared());
        let mut locals = Locals { types, ..Locals::default() };
        let mut incoming = target.through_macros(arguments.iter().flat_map(|it| names(&it.tokens)));
        incoming.extend(arguments.iter().flat_map(|it| names(&it.tokens)));
        let host = site.function.start..site.function.close;
        let is_in_host = |name: &str, next: Option<&str>| {
            host.clone()
                .any(|it| at(&target.tokens, it) == name && next.is_none_or(|next| at(&target.tokens, it + 1) == next))
        };
        let (mut renamed, mut tags, mut labels) = (HashMap::<usize, String>::new(), HashMap::new(), HashMap::new());
        for name in function.body.names.sorted() {
            for declared in function.body.names.all(name).iter().filter(|it| !it.is_parameter) {
                let is_exposed = options.exposes_locals() && declared.scope.end > function.close;
                let is_shared = is_exposed && options.as_statements && !name.starts_with("tmp");
                let earlier = shared
                    .get(name)
                    .filter(|it| is_shared && !incoming.contains(&***it) && is_assignable(snippet, declared));
                let collides = incoming.contains(name)
                    || target.macros.contains_key(name)
                    || !source.globals.all(name).is_empty()
                    || is_exposed
                        && !(site.function.body.names.all(name).is_empty() && target.globals.all(name).is_empty())
                    || is_exposed && is_in_host(name, is_shared.then_some("("));
                // Declarations of one name in the branches of an `#if` are one local.
                let twin = function
                    .body
                    .names
                    .all(name)
                    .iter()
                    .filter(|it| it.scope.end == declared.scope.end)
                    .find_map(|it| renamed.get(&it.scope.start));
                let new = match earlier {
                    _ if locals.types.contains_key(name) => locals.types[name].name.clone(),
                    _ if has_linkage(snippet, declared) => continue,
                    Some(earlier) => {
                        locals.check_same_type(snippet, declared, site, earlier)?;
                        locals.reused.insert(declared.scope.start);
                        earlier.clone()
                    }
                    None if let Some(twin) = twin => twin.clone(),
                    None if name.starts_with("tmp") => fresh.temporary(),
                    None if collides => fresh.like(name),
                    None => name.into(),
                };
                if is_shared && !locals.types.contains_key(name) {
                    locals.shares.insert(name.into(), new.clone());
                }
                renamed.insert(declared.scope.start, new);
            }
        }
        for statement in &function.body.statements {
            match &statement.kind {
                StatementKind::Declaration(it)
                    if let Some(tag) = it.tag.filter(|_| it.body.is_some()).map(|it| at(tokens, it)) =>
                {
                    tags.extend(is_in_host(tag, None).then(|| (tag, fresh.like(tag))));
                }
                StatementKind::Label if snippet.file.role(statement.range.start) == Some(WordRole::Label) => {
                    let label = at(tokens, statement.range.start);
                    labels.insert(label, fresh.like(label));
                }
                _ => {}
            }
        }
        for index in (function.open..function.close).filter(|&it| tokens[it].is_name()) {
            let name = at(tokens, index);
            let new = match (snippet.file.role(index), function.body.names.resolve(name, index)) {
                (Some(WordRole::Unrelated), _) => None,
                (Some(WordRole::Tag), _) => tags.get(name),
                (Some(WordRole::Label), _) => labels.get(name),
                (_, Some(declared)) => renamed.get(&declared.scope.start),
                _ if let Some(found) = locals.types.get(name) => Some(&found.name),
                _ => shared.get(name).filter(|_| !is_own_global(snippet, name, options)),
            };
            locals.replaced.extend(new.filter(|it| *it != name).map(|it| (index, it.clone())));
        }
        check_hidden(snippet, site, &shared, options)?;
        Ok(locals)
    }

    /// Fails if a macro names a parameter or a local that has another name here.
    pub fn check_macros(&self, snippet: Snippet) -> Result<()> {
        let (source, function) = (snippet.file.outline(), snippet.function());
        for index in snippet.free_names().filter(|&it| source.macros.contains_key(at(&source.tokens, it))) {
            let changes = |name: &&str| {
                function
                    .body
                    .names
                    .resolve(name, index)
                    .is_some_and(|it| it.is_parameter || self.replaced.contains_key(&it.scope.start))
            };
            if let Some(name) = source.through_macros([at(&source.tokens, index)]).into_iter().find(changes) {
                let message = format!(
                    "the macro `{}` names `{name}` of `{}`, which is replaced",
                    at(&source.tokens, index),
                    snippet.name()
                );
                return Err(refused(message, format!("pass `{name}` to the macro as an argument")));
            }
        }
        Ok(())
    }

    fn check_same_type(
        &self,
        snippet: Snippet,
        declared: &DeclaredName,
        site: &InsertionSite,
        earlier: &str,
    ) -> Result<()> {
        let signature = |tokens, it: &DeclaredName| {
            it.declarator().map(|own| it.declaration.signature(tokens, own)).unwrap_or_default()
        };
        let in_target = |name: &str| site.local(name).map(|it| signature(&site.outline.tokens, it));
        let bound = |name: &str| {
            let tokens = fragment(&self.types.get(name)?.declaration);
            let declaration = Declaration::parse(&tokens, 0..tokens.len())?;
            Some(declaration.signature(&tokens, declaration.declarators.first()?))
        };
        let spelled_out = |text: String, meaning: &dyn Fn(&str) -> Option<String>| {
            let word = |it: &str| meaning(it).filter(|_| it.starts_with("typeof_")).unwrap_or_else(|| it.into());
            text.split(' ').map(word).collect::<Vec<_>>().join(" ")
        };
        let own = spelled_out(signature(&snippet.file.outline().tokens, declared), &bound);
        let other = spelled_out(in_target(earlier).unwrap_or_default(), &in_target);
        match own == other {
            true => Ok(()),
            false => Err(refused(
                format!("the shared local `{earlier}` is `{other}`, but `{}` declares it as `{own}`", snippet.name()),
                "rename it, or insert the snippet as a block",
            )),
        }
    }
}

/// Whether a declaration can become an assignment to a variable that is declared elsewhere.
pub(crate) fn is_assignable(snippet: Snippet, declared: &DeclaredName) -> bool {
    let (tokens, declaration) = (&snippet.file.outline().tokens, &declared.declaration);
    declared.declarator().is_some_and(|it| {
        let is_fixed =
            matches!(it.shape(tokens), DeclaratorShape::Array(_)) || declaration.constness(tokens, it).is_some();
        declaration.body.is_none() && !declaration.has(tokens, "typedef") && !(is_fixed && it.initializer.is_some())
    })
}

fn has_linkage(snippet: Snippet, declared: &DeclaredName) -> bool {
    let (tokens, declaration) = (&snippet.file.outline().tokens, &declared.declaration);
    let is_function = declared.declarator().is_some_and(|it| matches!(it.shape(tokens), DeclaratorShape::Function(_)));
    declaration.has(tokens, "extern") || is_function && !declaration.has(tokens, "typedef")
}

/// Whether the snippet file defines a name itself. An `extern` variable may stand for a shared local.
fn is_own_global(snippet: Snippet, name: &str, options: &Options) -> bool {
    let source = snippet.file.outline();
    source.globals.all(name).iter().any(|it| !it.declaration.has(&source.tokens, "extern"))
        && !is_excluded(snippet, name, options)
}

fn is_excluded(snippet: Snippet, name: &str, options: &Options) -> bool {
    let source = snippet.file.outline();
    let signature = |it: &DeclaredName| it.declarator().map(|own| it.declaration.signature(&source.tokens, own));
    source.globals.all(name).iter().any(|it| options.excludes(name, signature(it).as_deref()))
}

/// Fails if a local of the target hides a global that the snippet uses.
fn check_hidden(
    snippet: Snippet,
    site: &InsertionSite,
    shared: &BTreeMap<String, String>,
    options: &Options,
) -> Result<()> {
    let (source, target) = (snippet.file.outline(), &site.outline.tokens);
    let free = || snippet.free_names().map(|it| at(&source.tokens, it));
    let called: BTreeSet<&str> =
        snippet.free_names().filter(|it| at(&source.tokens, it + 1) == "(").map(|it| at(&source.tokens, it)).collect();
    for name in source.through_macros(free()).into_iter().chain(free()) {
        let Some(local) = site.local(name).filter(|it| !it.declaration.has(target, "extern")) else { continue };
        let shape = local.declarator().map(|it| it.shape(target));
        let is_number =
            shape == Some(DeclaratorShape::Plain) && local.declaration.base(target).0.iter().all(|it| !it.is_name());
        let is_meant =
            is_excluded(snippet, name, options) || shared.contains_key(name) && !is_own_global(snippet, name, options);
        let is_global = !source.globals.all(name).is_empty() && !name.starts_with("typeof_");
        let is_prototype = matches!(shape, Some(DeclaratorShape::Function(_))) && !local.is_parameter;
        if is_global && !is_meant && !is_prototype || is_number && called.contains(name) {
            let message = format!(
                "the local `{name}` of `{}` hides the global that `{}` uses",
                site.function.name,
                snippet.name()
            );
            return Err(refused(
                message,
                format!("rename one of them, or add `--exclude {name}` if the local is meant"),
            ));
        }
    }
    Ok(())
}
