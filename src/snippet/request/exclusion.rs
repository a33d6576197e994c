//! The black list of globals.

use std::str::FromStr;

use crate::snippet::syntax::declaration::Declaration;
use crate::snippet::syntax::tokens::fragment;
use crate::{Error, ErrorKind, Result};

/// A global to keep out of the target, parsed from `NAME` or `NAME:TYPE`. An include goes by its file, as in `stdio.h`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Exclusion {
    name: String,
    /// The ways to read the type. There are none if any type will do.
    signatures: Vec<String>,
}

impl Exclusion {
    pub(in crate::snippet) fn matches(&self, name: &str, signature: Option<&str>) -> bool {
        self.name == name && (self.signatures.is_empty() || self.signatures.iter().any(|it| Some(&**it) == signature))
    }
}

impl FromStr for Exclusion {
    type Err = Error;

    fn from_str(text: &str) -> Result<Exclusion> {
        let (name, kind) = text.split_once(':').map_or((text, None), |(name, kind)| (name, Some(kind)));
        let name = name.trim().trim_matches(['<', '>', '"']);
        let signatures = kind.map(|kind| signatures(name, kind)).unwrap_or_default();
        if name.is_empty() || name.contains(' ') || kind.is_some() && signatures.is_empty() {
            return Err(Error::new(
                ErrorKind::Usage,
                "write NAME or NAME:TYPE, as in `count` or `log:int (const char *)`",
            ));
        }
        Ok(Exclusion { name: name.into(), signatures })
    }
}

/// A type is a declaration without its name, so the name is tried in each gap.
fn signatures(name: &str, kind: &str) -> Vec<String> {
    let with_name_at = |gap: usize| {
        let tokens = fragment(&format!("{} {name} {}", &kind[..gap], &kind[gap..]));
        let declaration = Declaration::parse(&tokens, 0..tokens.len())?;
        let declarator = declaration.declarators.first().filter(|it| tokens[it.name].text == name)?;
        Some(declaration.signature(&tokens, declarator))
    };
    fragment(kind).iter().take(64).filter_map(|it| with_name_at(it.end())).collect()
}
