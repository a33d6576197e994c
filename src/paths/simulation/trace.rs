//! What a run tells a search: where it went, which inputs decided that, and what else is worth trying.

use std::hash::{BuildHasher, Hash};

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::inputs::Change;
use super::terms::TermId;
use crate::Addr;

/// A run records no more decisions and hints than these.
const MOST_DECISIONS: usize = 50_000;
const MOST_HINTS: usize = 4000;

/// Stands for something that can happen in a run, such as an edge being taken under two calls.
pub(crate) type Feature = u64;

#[derive(Default)]
pub(crate) struct Trace {
    /// How often each feature happened.
    pub counts: FxHashMap<Feature, u32>,
    /// The fewest edges that were left to an end, if the guide saw a way.
    pub closest: Option<u32>,
    /// Where that last was.
    pub closest_place: Addr,
    pub decisions: Vec<Decision>,
    pub hints: Vec<Hint>,
}

/// A place where the value of a term has decided what the run did next.
#[derive(Clone, Copy)]
pub(crate) struct Decision {
    pub term: TermId,
    /// What happened, and what would have happened otherwise.
    pub taken: Feature,
    pub other: Feature,
    /// The block that would have come next, if that is known.
    pub other_block: Option<Addr>,
    /// The edges from there to an end.
    pub distance: Option<u32>,
    /// How many other values of the term are worth a try.
    pub alternatives: u16,
    /// Whether the run would have gone another way with any other value. Otherwise it has only computed with this one.
    pub is_binding: bool,
}

/// A way to change the command that a model has thought of.
#[derive(Clone)]
pub(crate) struct Hint {
    /// The same for the hints that do the same in other runs.
    pub key: Feature,
    pub changes: Vec<Change>,
    pub distance: Option<u32>,
    /// How many decisions came before it.
    pub position: usize,
}

pub(crate) fn feature(parts: impl Hash) -> Feature {
    FxBuildHasher.hash_one(parts)
}

impl Trace {
    #[inline]
    pub fn count(&mut self, feature: Feature) {
        *self.counts.entry(feature).or_default() += 1;
    }

    pub fn decide(&mut self, decision: Decision) {
        self.decisions.extend((self.decisions.len() < MOST_DECISIONS).then_some(decision));
    }

    pub fn hint(&mut self, key: Feature, changes: Vec<Change>, distance: Option<u32>) {
        if self.hints.len() < MOST_HINTS {
            self.hints.push(Hint { key, changes, distance, position: self.decisions.len() });
        }
    }
}
