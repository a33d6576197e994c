//! Matches a pattern by trying every way through it.
//!
//! The longest match is the same for any correct matcher. Where several ways give it, the library's choice of groups is
//! its own, so a group is known only if all the ways agree on it.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::lists::ByteSet;
use super::parser::Node;
use crate::paths::simulation::Outcome;
use crate::paths::simulation::machine::Simulation;

const MOST_STEPS: usize = 10_000;
/// The most forks, times the groups, that one match remembers.
const MOST_REMEMBERED: usize = 1 << 20;
/// The bound of a group that has not matched.
pub(super) const UNSET: i32 = -1;

enum Step {
    Byte(u8),
    Set(Rc<ByteSet>),
    Anchor(u8),
    /// Notes the position as the bound of a group that has this index.
    Save(usize),
    /// Goes on with the next step, and also with this one.
    Fork(usize),
    Jump(usize),
}

#[derive(Default)]
pub(super) struct Automaton {
    steps: Vec<Step>,
    /// Whether a repeat has a group that can be empty or left out. The library then has rules of its own for all groups.
    has_unclear_groups: bool,
    /// Whether a line can start or end inside a match.
    has_inner_anchors: bool,
}

/// The text that is searched.
pub(super) struct Subject<'t> {
    pub text: &'t [u8],
    /// Whether a line starts at its start, ends at its end, and ends at each newline.
    pub starts_line: bool,
    pub ends_line: bool,
    pub has_lines: bool,
}

impl Automaton {
    /// Nothing for a pattern that is too large, or of a kind that the library is known to match wrongly.
    pub fn new(tree: &Node) -> Option<Automaton> {
        let mut automaton = Automaton::default();
        automaton.add(tree, false, &mut (4 * MOST_STEPS))?;
        let steps = &automaton.steps;
        automaton.has_inner_anchors = steps.iter().enumerate().any(|(index, step)| match step {
            Step::Anchor(b'^') => index > 0,
            Step::Anchor(b'$') => index + 1 < steps.len(),
            _ => false,
        });
        Some(automaton)
    }

    /// The bounds of the longest match at `start` and of its first `groups` groups, as far as they are known.
    pub fn longest(
        &self,
        simulation: &mut Simulation,
        subject: &Subject,
        start: usize,
        groups: usize,
    ) -> Outcome<Option<Vec<Option<i32>>>> {
        let (mut seen, mut best) = (FxHashSet::default(), None::<(usize, Vec<Option<i32>>)>);
        let mut ways = vec![(0, start, vec![UNSET; 2 * groups])];
        while let Some((index, at, mut bounds)) = ways.pop() {
            simulation.spend(1 + groups as u64 / 4)?;
            if seen.len() * (1 + groups) > MOST_REMEMBERED {
                return Err(simulation.lost("matches a pattern in more ways than binq simulates"));
            }
            let byte = subject.text.get(at).copied();
            let next = match self.steps.get(index) {
                Some(Step::Byte(own)) => (byte == Some(*own)).then_some((index + 1, at + 1)),
                Some(Step::Set(set)) => byte.filter(|byte| set[usize::from(*byte)]).map(|_| (index + 1, at + 1)),
                Some(Step::Anchor(anchor)) => subject.is_at(*anchor, at).then_some((index + 1, at)),
                Some(Step::Save(bound)) => {
                    bounds.get_mut(*bound).into_iter().for_each(|bound| *bound = at as i32);
                    Some((index + 1, at))
                }
                Some(Step::Jump(target)) => Some((*target, at)),
                Some(Step::Fork(target)) => seen.insert((index, at, bounds.clone())).then(|| {
                    ways.push((*target, at, bounds.clone()));
                    (index + 1, at)
                }),
                None => {
                    match &mut best {
                        Some((end, _)) if *end > at => {}
                        Some((end, known)) if *end == at => {
                            known
                                .iter_mut()
                                .zip(&bounds)
                                .for_each(|(known, own)| *known = known.filter(|it| it == own));
                        }
                        _ => {
                            best = Some((
                                at,
                                bounds.iter().map(|it| Some(*it).filter(|_| !self.has_unclear_groups)).collect(),
                            ))
                        }
                    }
                    None
                }
            };
            ways.extend(next.map(|(index, at)| (index, at, bounds)));
        }
        Ok(best.map(|(end, groups)| [vec![Some(start as i32), Some(end as i32)], groups].concat()))
    }

    /// Inside a match, the library takes a newline for the end of a line even where it was told not to.
    pub fn is_sure_of(&self, subject: &Subject) -> bool {
        subject.has_lines || !self.has_inner_anchors || !subject.text.contains(&b'\n')
    }

    /// `fuel` bounds the work on repeats that add no steps.
    fn add(&mut self, node: &Node, is_repeated: bool, fuel: &mut usize) -> Option<()> {
        *fuel = fuel.checked_sub(1).filter(|_| self.steps.len() < MOST_STEPS)?;
        match node {
            Node::Byte(byte) => self.steps.push(Step::Byte(*byte)),
            Node::Set(set) => self.steps.push(Step::Set(set.clone())),
            Node::Anchor(anchor) if !is_repeated && *anchor != b'B' => self.steps.push(Step::Anchor(*anchor)),
            Node::Anchor(_) | Node::BackReference => return None,
            Node::Group(index, body) => {
                self.steps.push(Step::Save(2 * index));
                self.add(body, is_repeated, fuel)?;
                self.steps.push(Step::Save(2 * index + 1));
            }
            Node::Sequence(items) => items.iter().try_for_each(|item| self.add(item, is_repeated, fuel))?,
            Node::Choice(branches) => {
                let (last, others) = branches.split_last()?;
                let mut exits = Vec::new();
                for branch in others {
                    let fork = self.reserve();
                    self.add(branch, is_repeated, fuel)?;
                    exits.push(self.reserve());
                    self.steps[fork] = Step::Fork(self.steps.len());
                }
                self.add(last, is_repeated, fuel)?;
                exits.into_iter().for_each(|exit| self.steps[exit] = Step::Jump(self.steps.len()));
            }
            Node::Repeat { body, least, most } => {
                self.has_unclear_groups |= match &**body {
                    Node::Group(_, inner) => inner.has_group() || inner.example().is_empty(),
                    other => other.has_group(),
                };
                (0..*least).try_for_each(|_| self.add(body, true, fuel))?;
                let mut forks = Vec::new();
                for _ in 0..most.map_or(1, |most| most - least) {
                    forks.push(self.reserve());
                    self.add(body, true, fuel)?;
                }
                self.steps.extend(most.is_none().then(|| Step::Jump(forks[0])));
                forks.into_iter().for_each(|fork| self.steps[fork] = Step::Fork(self.steps.len()));
            }
        }
        Some(())
    }

    /// Adds a step whose target is not known yet, and gives its index.
    fn reserve(&mut self) -> usize {
        self.steps.push(Step::Jump(0));
        self.steps.len() - 1
    }
}

impl Node {
    /// A shortest text that it matches, if its anchors hold. A long one is cut.
    pub fn example(&self) -> Vec<u8> {
        let mut text = match self {
            Node::Byte(byte) => vec![*byte],
            Node::Set(set) => vec![(b'A'..=b'~').chain(b' '..b'A').find(|it| set[usize::from(*it)]).unwrap_or(b'\t')],
            Node::Anchor(_) | Node::BackReference => Vec::new(),
            Node::Group(_, body) => body.example(),
            Node::Sequence(items) => items.iter().flat_map(Node::example).collect(),
            Node::Choice(branches) => branches.iter().map(Node::example).min_by_key(Vec::len).unwrap_or_default(),
            Node::Repeat { body, least, .. } => body.example().repeat((*least as usize).min(256)),
        };
        text.truncate(256);
        text
    }

    fn has_group(&self) -> bool {
        match self {
            Node::Group(..) => true,
            Node::Sequence(nodes) | Node::Choice(nodes) => nodes.iter().any(Node::has_group),
            Node::Repeat { body, .. } => body.has_group(),
            _ => false,
        }
    }
}

impl Subject<'_> {
    fn is_at(&self, anchor: u8, at: usize) -> bool {
        let (before, after) = (self.text[..at].last(), self.text.get(at));
        let is_word = |byte: Option<&u8>| byte.is_some_and(|byte| byte.is_ascii_alphanumeric() || *byte == b'_');
        match anchor {
            b'^' => before.map_or(self.starts_line, |byte| self.has_lines && *byte == b'\n'),
            b'$' => after.map_or(self.ends_line, |byte| self.has_lines && *byte == b'\n'),
            b'`' => before.is_none(),
            b'\'' => after.is_none(),
            b'<' => !is_word(before) && is_word(after),
            b'>' => is_word(before) && !is_word(after),
            _ => is_word(before) != is_word(after),
        }
    }
}
