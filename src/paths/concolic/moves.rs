//! The ways to make new commands from one run, and how promising each is.
//!
//! A score adds up logarithms, so that no one of distance, size and number of tries can starve the others.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::Addr;
use crate::paths::answer::command::Command;
use crate::paths::question::Question;
use crate::paths::simulation::inputs::Source;
use crate::paths::simulation::terms::{Support, TermId};
use crate::paths::simulation::trace::{Feature, feature};
use crate::paths::simulation::{Run, Stop};
use crate::paths::solver::Effort;

/// What is added for going where the guide sees no way to an end.
pub(super) const UNGUIDED: u32 = 70;
/// How many of the decisions or hints with one key become moves.
const MOST_ALIKE: usize = 24;
/// How many unknowns of a run have all their values tried.
const MOST_VARIED: usize = 3;
/// The parts in which all lengths, and all values, are tried.
pub(super) const LENGTH_ROUNDS: u8 = 6;
pub(super) const VALUE_ROUNDS: u8 = 8;

pub(super) struct Move {
    pub action: Action,
    /// The same for the moves that aim at the same from other seeds.
    pub key: Feature,
    pub handicap: u32,
    pub effort: Effort,
}

pub(super) enum Action {
    /// Makes the decision with this index go another way, to `block` if that is known.
    Flip { decision: usize, block: Option<Addr> },
    /// Follows the hint with this index.
    Hint(usize),
    /// Tries some lengths for a part of the command. A length may decide without any term showing it.
    Resize { source: Source, round: u8 },
    /// Tries some values for an unknown. So may its value, as when it decides how long a loop runs.
    Vary { unknown: TermId, round: u8 },
    /// Gives the argument with this index several times. Programs count some options.
    Repeat(usize),
    /// Runs the same command further.
    Continue,
}

impl Move {
    fn new(action: Action, key: Feature, handicap: u32) -> Move {
        Move { action, key, handicap, effort: Effort::Quick }
    }
}

/// `weight` for each doubling of `amount`.
pub(super) fn scale(weight: u32, amount: u64) -> u32 {
    // In quarters of a doubling.
    weight * (u128::from(amount.min(1 << 30)) + 1).pow(4).ilog2() / 4
}

pub(super) fn list(command: &Command, run: &Run, question: &Question) -> Vec<Move> {
    let (trace, mut moves) = (&run.trace, Vec::new());
    let far = |distance: Option<u32>| distance.map_or(UNGUIDED + scale(5, 1000), |distance| scale(5, distance.into()));
    let mut seen = FxHashSet::default();
    let distinct = trace.decisions.iter().enumerate().filter(|(_, it)| seen.insert((it.other, it.term)));
    for (index, rank) in ranked(distinct.map(|(index, decision)| (index, decision.other))) {
        let decision = &trace.decisions[index];
        let action = Action::Flip { decision: index, block: decision.other_block };
        // A decision of the library's only matters by what the program makes of it.
        let indirection = if decision.other_block.is_some() { 0 } else { 4 } + if decision.is_binding { 0 } else { 8 };
        moves.push(Move::new(action, decision.other, far(decision.distance) + scale(3, rank) + indirection));
    }
    for (index, rank) in ranked(trace.hints.iter().map(|hint| hint.key).enumerate()) {
        let hint = &trace.hints[index];
        moves.push(Move::new(Action::Hint(index), hint.key, far(hint.distance) + scale(3, rank)));
    }
    let blind = far(trace.closest) + 20;
    let is_flag = |word: &[u8]| matches!(word, [b'-', _]) || word.starts_with(b"--") && !word.contains(&b'=');
    for (index, word) in command.arguments.iter().enumerate().filter(|(_, word)| is_flag(word)) {
        let is_single = command.arguments.iter().filter(|other| *other == word).count() == 1;
        moves.extend(is_single.then(|| Move::new(Action::Repeat(index), feature(("again", word)), blind - 10)));
    }
    let is_fixed = |source: &Source| *source == Source::Stdin && (question.stdin.is_some() || command.stdin.is_empty());
    for source in command.sources().into_iter().filter(|source| !is_fixed(source)) {
        moves.extend((0..LENGTH_ROUNDS).map(|round| {
            Move::new(
                Action::Resize { source: source.clone(), round },
                feature((&source, round)),
                blind + 3 * u32::from(round),
            )
        }));
    }
    for unknown in last_unknowns(run) {
        moves.extend((0..VALUE_ROUNDS).map(|round| {
            Move::new(
                Action::Vary { unknown, round },
                feature((run.terms.meaning(unknown), round)),
                blind + 6 + 3 * u32::from(round),
            )
        }));
    }
    let handicap = match run.stop {
        Stop::Pruned => Some(UNGUIDED),
        Stop::TooLong if run.length < question.limits.length => Some(8),
        _ => None,
    };
    let key = feature(run.stop == Stop::Pruned);
    moves.extend(handicap.map(|handicap| Move::new(Action::Continue, key, handicap)));
    moves
}

/// Some indices for each key, each with its rank. The last has rank 0, since it ended a loop or came after all others.
fn ranked(keys: impl Iterator<Item = (usize, Feature)>) -> Vec<(usize, u64)> {
    let mut groups: FxHashMap<Feature, Vec<usize>> = FxHashMap::default();
    keys.for_each(|(index, key)| groups.entry(key).or_default().push(index));
    let mut ranked = Vec::new();
    for mut indices in groups.into_values() {
        indices.rotate_right(1);
        ranked.extend(indices.into_iter().take(MOST_ALIKE).zip(0..));
    }
    ranked.sort_unstable();
    ranked
}

/// The unknowns that alone have last decided something.
fn last_unknowns(run: &Run) -> Vec<TermId> {
    let alone =
        |term: TermId| if let Support::One(unknown) = run.terms.get(term).support { Some(unknown) } else { None };
    let mut unknowns = Vec::new();
    for unknown in run.trace.decisions.iter().rev().filter_map(|decision| alone(decision.term)) {
        unknowns.extend((unknowns.len() < MOST_VARIED && !unknowns.contains(&unknown)).then_some(unknown));
    }
    unknowns
}
