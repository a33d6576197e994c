//! The choices about an insertion.

use crate::snippet::{Exclusion, WordList};

/// Where the declarations of a snippet's outermost block go.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Declarations {
    /// Where the snippet is inserted.
    #[default]
    Here,
    /// At the start of the function.
    Start,
    /// After the declarations that the function begins with.
    AfterLeading,
}

/// How to insert. By default a snippet is a block, its calls to snippets are expanded, and no definition is copied.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub(in crate::snippet) as_statements: bool,
    pub(in crate::snippet) declarations: Declarations,
    pub(in crate::snippet) keeps_calls: bool,
    pub(in crate::snippet) copies_definitions: bool,
    pub(in crate::snippet) exclusions: Vec<Exclusion>,
    pub(in crate::snippet) declared: Vec<String>,
    pub(in crate::snippet) seed: u64,
    pub(in crate::snippet) words: Option<WordList>,
}

impl Options {
    /// The defaults.
    pub fn new() -> Options {
        Options::default()
    }

    /// Inserts statements and no block, so that later snippets can share the locals.
    pub fn statements(self, as_statements: bool) -> Options {
        Options { as_statements, ..self }
    }

    /// Moves the snippet's declarations. Their initializers stay, as assignments.
    pub fn declarations(self, declarations: Declarations) -> Options {
        Options { declarations, ..self }
    }

    /// Whether to expand a snippet's calls to snippets of its file.
    pub fn recursive(self, expands: bool) -> Options {
        Options { keeps_calls: !expands, ..self }
    }

    /// Copies the snippets themselves into the target, as functions.
    pub fn copy_definitions(self, copies_definitions: bool) -> Options {
        Options { copies_definitions, ..self }
    }

    /// Keeps a global of the snippet file out of the target.
    pub fn exclude(mut self, exclusion: Exclusion) -> Options {
        self.exclusions.push(exclusion);
        self
    }

    /// Lets arguments use a name that one of the target's headers declares.
    pub fn declared(mut self, name: impl Into<String>) -> Options {
        self.declared.push(name.into());
        self
    }

    /// Seeds the choice of fresh names. The default is 0.
    pub fn seed(self, seed: u64) -> Options {
        Options { seed, ..self }
    }

    /// Draws fresh names from a list.
    pub fn words(self, words: WordList) -> Options {
        Options { words: Some(words), ..self }
    }

    /// Whether a snippet's outermost locals are seen outside it.
    pub(in crate::snippet) fn exposes_locals(&self) -> bool {
        self.as_statements || self.declarations != Declarations::Here
    }

    pub(in crate::snippet) fn excludes(&self, name: &str, signature: Option<&str>) -> bool {
        self.exclusions.iter().any(|it| it.matches(name, signature))
    }
}
