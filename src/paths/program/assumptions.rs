//! What the verdict `infeasible` rests on.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::paths::question::Globals;

/// How many functions an assumption names.
const MOST_NAMED: usize = 24;

/// What a search took a call to do that it did not run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Trust {
    Model,
    Prototype,
    Summarizer,
    Unknown,
}

/// The functions that a search has summarised, by their names.
pub(crate) type Trusted = BTreeSet<(Trust, Arc<str>)>;

/// The assumptions of a complete search, in words.
pub(crate) fn describe(globals: Globals, trusted: &Trusted) -> Vec<String> {
    let mut assumptions = vec![
        "control flow is as recovered, and nothing overwrites a return address".to_owned(),
        "a function pointer leads to another file, or to a function whose address the program takes".into(),
        "no branch depends on where the stack, the heap or the file lies in memory".into(),
        "no other thread, process or signal handler writes memory".into(),
        "no input, and nothing read from a file, points into the stack frames and heap blocks of the run".into(),
    ];
    assumptions.extend(match globals {
        Globals::Auto => {
            Some("a global that no earlier code names or points at still has its value from the file".into())
        }
        Globals::Initial => Some("every global has its value from the file at the start".into()),
        Globals::Symbolic => None,
    });
    for (trust, what) in [
        (Trust::Model, "behave as the C library's, in the C locale"),
        (Trust::Prototype, "do no more than their prototypes allow"),
        (Trust::Summarizer, "do what their summarizers say"),
        (Trust::Unknown, "follow the calling convention, and write only memory that unknown calls were given"),
    ] {
        let names: Vec<&str> = trusted.iter().filter(|it| it.0 == trust).map(|it| &*it.1).collect();
        let (named, rest) = names.split_at(names.len().min(MOST_NAMED));
        let more = if rest.is_empty() { String::new() } else { format!(" and {} more", rest.len()) };
        assumptions.extend((!names.is_empty()).then(|| format!("calls to {}{more} {what}", named.join(", "))));
    }
    assumptions
}
