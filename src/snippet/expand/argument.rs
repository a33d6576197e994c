//! The expressions that parameters are bound to.

use std::collections::HashSet;

use crate::snippet::places::site::InsertionSite;
use crate::snippet::syntax::declaration::DeclaratorShape;
use crate::snippet::syntax::grammar::{self, ArgumentForm};
use crate::snippet::syntax::keywords::{is_standard, looks_like_macro};
use crate::snippet::syntax::tokens::{Token, at, fragment, is_ordinary, lex, spell};
use crate::{Error, ErrorKind, Result};

#[derive(Clone, Debug)]
pub(crate) struct SnippetArgument {
    pub text: String,
    pub tokens: Vec<Token>,
    form: ArgumentForm,
}

impl SnippetArgument {
    /// An argument that the user gave.
    pub fn parse(text: &str) -> Result<SnippetArgument> {
        let lexed = lex(text);
        let spelled = spell(&lexed.tokens);
        let form = grammar::form(&spelled).filter(|_| lexed.directives.is_empty()).ok_or_else(|| malformed(text))?;
        Ok(SnippetArgument { tokens: fragment(&spelled), text: spelled, form })
    }

    /// An argument of a call in the source. A macro may make it more than the grammar can read.
    pub fn of_call(tokens: &[Token]) -> Result<SnippetArgument> {
        let text = spell(tokens);
        match tokens {
            [] => Err(malformed(&text)),
            _ => Ok(SnippetArgument {
                form: grammar::form(&text).unwrap_or(ArgumentForm::Other),
                tokens: fragment(&text),
                text,
            }),
        }
    }

    /// Fails if it has a name that is not in scope. `foreign` are the names that headers are known to declare.
    pub fn check(&self, site: &InsertionSite, foreign: &HashSet<String>) -> Result<()> {
        let (outline, tokens) = (site.outline, &self.tokens);
        let has_headers = outline.directives.iter().any(|it| it.word(0) == "include");
        let has_members = tokens.iter().any(|it| it.text.ends_with("offsetof"));
        for index in (0..tokens.len()).filter(|&it| is_ordinary(tokens, it)) {
            let name = at(tokens, index);
            let is_macro =
                outline.macros.get(name).is_some_and(|it| outline.directives[it[0]].span.start < site.offset());
            let is_elsewhere = outline.macros.contains_key(name) || !site.function.body.names.all(name).is_empty();
            let may_be_foreign = has_headers && (looks_like_macro(name) || at(tokens, index + 1) == "(");
            let is_member = has_members && at(tokens, index.wrapping_sub(1)) == ",";
            if site.resolve(name).is_some()
                || is_macro
                || is_standard(name)
                || foreign.contains(name)
                || is_member
                || may_be_foreign && !is_elsewhere
            {
                continue;
            }
            let known = site.function.body.names.sorted().into_iter().chain(outline.globals.sorted());
            let error =
                Error::new(ErrorKind::NotFound, format!("`{name}` is not in scope in `{}`", site.function.name));
            return Err(match is_elsewhere || !outline.globals.all(name).is_empty() {
                true => error.with_hint("it is declared later or in another block; choose a place within its scope"),
                false => error
                    .suggesting(name, known.filter(|it| site.resolve(it).is_some()))
                    .with_hint(format!("if a header declares it, add `--declared {name}`")),
            });
        }
        Ok(())
    }

    /// Whether evaluating it may change something, so that it has to be evaluated once.
    pub fn has_effects(&self) -> bool {
        let tokens = &self.tokens;
        (0..tokens.len()).any(|index| match at(tokens, index) {
            "++" | "--" => true,
            "==" | "!=" | "<=" | ">=" => false,
            "(" if index > 0 => {
                let is_pointer =
                    at(tokens, index - 1) == ")" && index >= 3 && matches!(at(tokens, index - 3), "*" | "." | "->");
                tokens[index - 1].is_name() || at(tokens, index - 1) == "]" || is_pointer
            }
            text => text.ends_with('='),
        })
    }

    /// Whether it names an object that can be assigned to or, if `for_address`, pointed to in the parameter's stead.
    pub fn is_object(&self, site: &InsertionSite, for_address: bool) -> bool {
        let tokens = &site.outline.tokens;
        match (self.form, site.resolve(&self.text)) {
            (ArgumentForm::Name, Some(declared)) => declared.declarator().is_some_and(|declarator| {
                let is_scalar = declared.is_parameter
                    || matches!(declarator.shape(tokens), DeclaratorShape::Plain | DeclaratorShape::Pointer);
                let is_barred = match for_address {
                    true => declared.declaration.has(tokens, "register"),
                    false => declared.declaration.constness(tokens, declarator).is_some(),
                };
                is_scalar && !is_barred
            }),
            (ArgumentForm::Name, None) => {
                !looks_like_macro(&self.text) && !site.outline.macros.contains_key(&self.text)
            }
            (form, _) => matches!(form, ArgumentForm::Element | ArgumentForm::Pointee),
        }
    }

    /// Its text as an operand, or, if `is_delimited`, as an argument, index or initializer.
    pub fn spelled(&self, site: &InsertionSite, is_delimited: bool) -> String {
        let is_bare = match self.form {
            ArgumentForm::Comma => false,
            _ if is_delimited => true,
            ArgumentForm::Name | ArgumentForm::Element | ArgumentForm::Primary => {
                !site.outline.macros.contains_key(at(&self.tokens, 0))
            }
            ArgumentForm::Pointee | ArgumentForm::Other => false,
        };
        if is_bare { self.text.clone() } else { format!("({})", self.text) }
    }
}

fn malformed(text: &str) -> Error {
    Error::new(ErrorKind::Usage, format!("the argument `{text}` is not an expression in C"))
}
