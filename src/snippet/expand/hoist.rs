//! Moves a snippet's declarations up in the function, and drops those of locals that it shares.

use std::collections::HashSet;
use std::ops::Range;

use super::locals::Locals;
use super::replaced;
use crate::snippet::places::layout::IndentedCode;
use crate::snippet::places::site::InsertionSite;
use crate::snippet::syntax::body::{DeclaredName, StatementKind};
use crate::snippet::syntax::declaration::{Declaration, Declarator, DeclaratorShape};
use crate::snippet::syntax::tokens::{at, fragment, spell};
use crate::snippet::{Declarations, Options, Snippet};

pub(crate) struct Hoister<'a> {
    snippet: Snippet<'a>,
    site: InsertionSite<'a>,
    /// The token of the target that declarations go after, if they move.
    anchor: Option<usize>,
    moved: IndentedCode,
    /// Names that are declared at the site, so that whatever needs them has to stay too.
    staying: HashSet<String>,
    /// Types that moved, but cannot be initialized by assignment.
    fixed: HashSet<String>,
}

impl<'a> Hoister<'a> {
    pub fn new(snippet: Snippet<'a>, site: InsertionSite<'a>, options: &Options) -> Hoister<'a> {
        let (function, outline) = (site.function, site.outline);
        let leading = function
            .body
            .statements
            .iter()
            .take_while(|it| matches!(it.kind, StatementKind::Declaration(_)) && it.range.end <= site.token);
        let last = leading
            .map(|it| it.range.end - 1)
            .filter(|&it| outline.is_certain(outline.tokens[it].branch, site.offset()))
            .last();
        let anchor = match options.declarations {
            Declarations::Here => None,
            Declarations::Start => Some(function.open),
            Declarations::AfterLeading => last.or(Some(function.open)),
        };
        Hoister {
            snippet,
            site,
            anchor,
            moved: IndentedCode::default(),
            staying: HashSet::new(),
            fixed: HashSet::new(),
        }
    }

    pub fn stay(&mut self, names: impl Iterator<Item = String>) {
        self.staying.extend(names);
    }

    /// Returns the typedefs for `typeof_x` that stay.
    pub fn typedefs(&mut self, locals: &Locals) -> IndentedCode {
        let mut staying = IndentedCode::default();
        for found in locals.types.values() {
            let line = format!("typedef {};", found.declaration);
            if ["const", "[", "__typeof__"].iter().any(|it| line.contains(it)) {
                self.fixed.insert(found.name.clone());
            }
            if self.can_move(&line, &found.name, true) {
                self.moved.line(line);
            } else {
                self.staying.insert(found.name.clone());
                staying.line(line);
            }
        }
        staying
    }

    /// Rewrites the declarations of the snippet.
    pub fn declarations(&mut self, locals: &mut Locals) {
        let (tokens, function) = (&self.snippet.file.outline().tokens, self.snippet.function());
        for statement in &function.body.statements {
            let StatementKind::Declaration(declaration) = &statement.kind else { continue };
            let is_bound = |it: &Declarator| locals.types.contains_key(at(tokens, it.name));
            let is_outermost =
                statement.depth == 0 && tokens[statement.range.start].branch == tokens[function.open].branch;
            let may_move = is_outermost && self.anchor.is_some();
            let changes = declaration.declarators.iter().any(|it| is_bound(it) || locals.reused.contains(&it.name));
            let has_lifetime = ["static", "extern", "typedef"].iter().any(|it| declaration.has(tokens, it));
            let declared = declaration
                .declarators
                .iter()
                .map(|it| it.name)
                .chain(declaration.enumerators.clone())
                .chain(declaration.tag.filter(|_| declaration.body.is_some()));
            let names: Vec<String> = declared.map(|it| replaced(locals, tokens, it).into()).collect();
            let whole = self.spell(locals, statement.range.clone(), None);
            let mut left = Vec::new();
            if changes || may_move && !has_lifetime && declaration.body.is_none() {
                for declarator in declaration.declarators.iter().filter(|it| !is_bound(it)) {
                    left.extend(self.split(locals, declaration, declarator, may_move && !has_lifetime));
                }
            } else {
                let has_values = !has_lifetime && declaration.declarators.iter().any(|it| it.initializer.is_some());
                if !may_move || has_values || !self.can_move(&whole, names.first().map_or("", |it| it), false) {
                    self.staying.extend(names);
                    continue;
                }
                self.fixed.extend(names.into_iter().filter(|_| whole.contains("const") || whole.contains('[')));
                self.moved.line(whole);
            }
            if left.is_empty() && statement.follows_label {
                left.push(";".into());
            }
            locals.replaced.extend(statement.range.clone().map(|it| (it, String::new())));
            locals.replaced.insert(statement.range.start, left.join(" "));
            locals.joined.extend(statement.range.clone().skip(1));
        }
    }

    pub fn finish(self) -> Option<(usize, IndentedCode)> {
        self.anchor.filter(|_| !self.moved.is_empty()).map(|it| (it, self.moved))
    }

    /// Returns what is left of one declarator at the site.
    fn split(
        &mut self,
        locals: &Locals,
        declaration: &Declaration,
        declarator: &Declarator,
        may_move: bool,
    ) -> Option<String> {
        let tokens = &self.snippet.file.outline().tokens;
        let name = replaced(locals, tokens, declarator.name);
        let head = |omitted| {
            let parts = [declaration.specifiers.clone(), declarator.range.clone()];
            parts.map(|it| self.spell(locals, it, omitted)).join(" ")
        };
        let value = declarator.initializer.clone().map(|it| self.spell(locals, it, None));
        let is_fixed = matches!(declarator.shape(tokens), DeclaratorShape::Array(_))
            || declaration
                .specifiers
                .clone()
                .any(|it| self.fixed.contains(replaced(locals, tokens, it)) || at(tokens, it) == "__auto_type");
        let assignable = head(declaration.constness(tokens, declarator));
        if !locals.reused.contains(&declarator.name) {
            if !may_move || is_fixed && value.is_some() || !self.can_move(&assignable, name, false) {
                let line = format!("{}{};", head(None), value.map(|it| format!(" = {it}")).unwrap_or_default());
                self.staying.insert(name.into());
                return Some(line);
            }
            self.moved.line(format!("{assignable};"));
        }
        let value = value.filter(|_| !declaration.has(tokens, "static"))?;
        Some(match value.starts_with('{') {
            true => {
                let words = fragment(&assignable);
                let kind = words.iter().filter(|it| !matches!(&*it.text, "register" | "auto") && it.text != name);
                format!("{name} = ({}){value};", spell(kind))
            }
            false => format!("{name} = {value};"),
        })
    }

    /// Whether a declaration of `own` means the same at the anchor. Only if `is_type` may it name a variable.
    fn can_move(&self, declaration: &str, own: &str, is_type: bool) -> bool {
        let Some(anchor) = self.anchor else { return false };
        fragment(declaration).iter().filter(|it| it.is_name() && it.text != own).all(|word| {
            let is_steady = |it: &DeclaredName| is_type || it.declarator.is_none() || self.site.is_type(it);
            !self.staying.contains(&word.text)
                && self.site.resolve(&word.text).is_none_or(|it| it.scope.start < anchor && is_steady(it))
        })
    }

    /// Some tokens as they come out, on one line.
    fn spell(&self, locals: &Locals, range: Range<usize>, omitted: Option<usize>) -> String {
        let (tokens, mut text) = (&self.snippet.file.outline().tokens, String::new());
        for index in range.filter(|&it| Some(it) != omitted) {
            if !text.is_empty() && tokens[index - 1].end() != tokens[index].start {
                text.push(' ');
            }
            text += replaced(locals, tokens, index);
        }
        text
    }
}
