//! What the runs so far have done, which tells whether another has done something new.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::Addr;
use crate::paths::simulation::trace::{Feature, Trace};

/// A loop that the inputs decide is followed for up to so many rounds, one more at a time.
const MOST_ROUNDS: u32 = 512;
/// How much less complex a command has to be to count as simpler.
const MARGIN: u32 = 3;

#[derive(Default)]
pub(super) struct Coverage {
    seen: FxHashMap<Feature, Counts>,
    /// The features that the inputs decide directly.
    decided: FxHashSet<Feature>,
    /// The features of the runs that came closest to an end at each place. What such a run lacks may be an input that
    /// others have had, such as an option.
    by_place: FxHashMap<Addr, FxHashMap<Feature, Counts>>,
}

/// How often a feature has happened in one run.
#[derive(Clone, Copy, Default)]
struct Counts {
    most: u32,
    /// A bit for each of 1, 2, 3, 4 to 7, 8 to 15, and so on.
    ranges: u32,
    /// That of the simplest command that has had the feature.
    complexity: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Novelty {
    None,
    /// Something has happened more or less often than in the runs that got as far, or than in any.
    LocalCount,
    Count,
    /// Something has happened with a simpler command than before.
    Simpler,
    /// Something is new among the runs that got as far, or among all.
    LocalFeature,
    Feature,
}

impl Coverage {
    pub fn has(&self, feature: Feature) -> bool {
        self.seen.contains_key(&feature)
    }

    pub fn note_decisions(&mut self, trace: &Trace) {
        self.decided.extend(trace.decisions.iter().flat_map(|decision| [decision.taken, decision.other]));
    }

    /// Adds what a run has done, and says how much of it is new.
    pub fn add(&mut self, trace: &Trace, complexity: u32) -> Novelty {
        let everywhere = Coverage::merge(&mut self.seen, &self.decided, trace, complexity);
        let local = self.by_place.entry(trace.closest_place).or_default();
        match Coverage::merge(local, &self.decided, trace, complexity) {
            Novelty::Feature => Novelty::LocalFeature,
            Novelty::Count => Novelty::LocalCount,
            other => other,
        }
        .max(everywhere)
    }

    fn merge(
        seen: &mut FxHashMap<Feature, Counts>,
        decided: &FxHashSet<Feature>,
        trace: &Trace,
        complexity: u32,
    ) -> Novelty {
        let add = |(feature, count): (&Feature, &u32)| {
            let range = 1 << if *count < 4 { *count } else { count.ilog2().min(8) + 2 };
            let own = seen.entry(*feature).or_default();
            let is_further = *count > own.most && *count <= MOST_ROUNDS && decided.contains(feature);
            let novelty = match own.ranges {
                0 => Novelty::Feature,
                _ if complexity + MARGIN <= own.complexity => Novelty::Simpler,
                ranges if ranges & range == 0 || is_further => Novelty::Count,
                _ => Novelty::None,
            };
            let complexity = if novelty >= Novelty::Simpler { complexity } else { own.complexity };
            *own = Counts { most: own.most.max(*count), ranges: own.ranges | range, complexity };
            novelty
        };
        trace.counts.iter().map(add).max().unwrap_or(Novelty::None)
    }
}
