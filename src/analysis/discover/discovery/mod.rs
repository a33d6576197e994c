//! Which functions exist, and which of them never return.
//!
//! Both depend on each other and on every summary, so this is a fixpoint, reached without salsa's cycles: a function
//! is explored again whenever a fact that its body depends on is learnt. Weaker evidence is looked at only when
//! the stronger has nothing left to give. Every step takes its items in address order, so the result does not depend
//! on threads, and a later process that replays it explores the very same keys.

mod asking;
mod coverage;
mod gaps;
mod refine;
mod returns;
mod verdict;

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::functions::Program;
use crate::Addr;
use crate::analysis::body::ExplorationKey;
use crate::analysis::decode::known::{Known, known};
use crate::analysis::explore::summary::{LinkKind, Summary};
use crate::analysis::inputs::annotations::{Directions, directions};
use crate::analysis::inputs::database::{Db, layout};
use crate::image::Layout;

/// How often one kind of evidence may add to the functions. Real programs need a handful of rounds.
const MOST_ROUNDS: usize = 48;

/// How many times over the code may be explored. Real programs need about three. Functions that all lead into one long
/// chain would need the square of its length.
const MOST_EXPLORATIONS: u64 = 16;
/// How many bytes more may be explored, for the sake of small programs.
const SPARE_BUDGET: u64 = 1 << 20;

/// A pass over all functions. It says whether it changed anything.
type Pass = fn(&mut Discovery) -> bool;

/// Strongest first.
const PASSES: [(&str, Pass); 8] = [
    ("the ends of jump tables", refine::fence_tables),
    ("cold parts", refine::merge_cold_parts),
    ("tail calls", refine::promote_jumps),
    ("code pointers", gaps::promote_pointers),
    ("the gaps between functions", gaps::fill),
    ("conditional tail calls", refine::promote_branches),
    ("mutual recursion that never returns", returns::resolve_cycles),
    ("functions that lost their callers", refine::prune),
];

struct Discovery<'db> {
    db: &'db dyn Db,
    layout: &'db Layout,
    known: &'db Known,
    directions: &'db Directions,
    nodes: Vec<Node>,
    index: FxHashMap<Addr, u32>,
    /// The entries that are not among the known ones.
    discovered: BTreeSet<Addr>,
    /// Those of them that other functions' extents are yet to be checked against.
    unchecked: Vec<Addr>,
    /// The nodes whose summaries do not answer their questions.
    stale: Vec<u32>,
    asked: FxHashSet<ExplorationKey>,
    answered: usize,
    /// How many more bytes may be explored.
    budget: u64,
}

/// A function, or something that was taken for one.
struct Node {
    key: ExplorationKey,
    summary: Arc<Summary>,
    /// The key of the summary.
    answered: Option<ExplorationKey>,
    /// Whether only a call or jump to it made it a function.
    only_called: bool,
    removed: bool,
    never_returns: bool,
    /// The nodes that were explored on the assumption that it returns.
    dependents: Vec<u32>,
}

pub(crate) fn discover(db: &dyn Db) -> Program {
    let own = layout(db).regions.iter().filter(|it| it.permissions.execute && !layout(db).is_added(it.span.start));
    let code_size: u64 = own.map(|region| region.file_size).sum();
    let mut discovery = Discovery {
        db,
        layout: layout(db),
        known: known(db),
        directions: directions(db),
        nodes: Vec::new(),
        index: FxHashMap::default(),
        discovered: BTreeSet::new(),
        unchecked: Vec::new(),
        stale: Vec::new(),
        asked: FxHashSet::default(),
        answered: 0,
        budget: MOST_EXPLORATIONS * code_size + SPARE_BUDGET,
    };
    if crate::analysis::inputs::database::architecture(db).is_none() {
        return Program::default();
    }
    let (known, directions) = (discovery.known, discovery.directions);
    for entry in known.entries.iter().chain(&directions.functions).filter(|entry| !directions.forbids(**entry)) {
        discovery.add(ExplorationKey::new(*entry));
    }
    let mut rounds = [0; PASSES.len()];
    loop {
        discovery.settle();
        let Some(pass) = discovery.run_until_change(&rounds) else { break };
        rounds[pass] += 1;
    }
    let cut_short = PASSES.iter().zip(rounds).filter(|(_, rounds)| *rounds == MOST_ROUNDS);
    let problems = cut_short.map(|((what, _), _)| format!("the search for {what} stopped after {MOST_ROUNDS} rounds"));
    let problems = problems.chain((discovery.budget == 0).then(|| discovery.give_up()));
    let functions = verdict::functions(&discovery);
    Program { functions, asked: discovery.asked.into_iter().collect(), problems: problems.collect() }
}

impl Discovery<'_> {
    /// Runs the passes that have rounds left, strongest first, up to one that changes something. Returns its index.
    fn run_until_change(&mut self, rounds: &[usize]) -> Option<usize> {
        for (index, (_, pass)) in PASSES.iter().enumerate() {
            if self.budget > 0 && rounds[index] < MOST_ROUNDS && pass(self) {
                return Some(index);
            }
        }
        None
    }

    /// Makes a function, unless there is one.
    fn add(&mut self, key: ExplorationKey) -> u32 {
        let entry = key.entry;
        let never_returns = self.known.never_returns(entry) || self.directions.never_return.contains(&entry);
        let index = *self.index.entry(entry).or_insert(self.nodes.len() as u32);
        match self.nodes.get_mut(index as usize) {
            Some(node) if !node.removed => return index,
            Some(node) => node.removed = false,
            None => self.nodes.push(Node {
                key,
                summary: Arc::default(),
                answered: None,
                only_called: false,
                removed: false,
                never_returns,
                dependents: Vec::new(),
            }),
        }
        self.stale.push(index);
        if !self.known.is_entry(entry) {
            self.discovered.insert(entry);
            self.unchecked.push(entry);
        }
        index
    }

    fn node(&self, entry: Addr) -> Option<&Node> {
        self.index.get(&entry).map(|index| &self.nodes[*index as usize]).filter(|node| !node.removed)
    }

    /// The first entry after `addr`.
    fn entry_after(&self, addr: Addr) -> Option<Addr> {
        self.discovered.range(addr + 1..).next().copied().into_iter().chain(self.known.entry_after(addr)).min()
    }

    /// Whether a node has the block at `target` only by what could be a tail call.
    fn may_jump_to(&self, index: u32, target: Addr) -> bool {
        self.nodes[index as usize].summary.targets(LinkKind::is_jump).any(|jump| jump == target)
    }

    /// The functions, each with its index.
    fn live(&self) -> impl Iterator<Item = (u32, &Node)> {
        (0..).zip(&self.nodes).filter(|(_, node)| !node.removed)
    }

    /// Adds `addr` to one of the lists of a node's key, and says whether it was new.
    fn tell(&mut self, index: u32, list: fn(&mut ExplorationKey) -> &mut Vec<Addr>, addr: Addr) -> bool {
        let new = insert_sorted(list(&mut self.nodes[index as usize].key), addr);
        self.stale.extend(new.then_some(index));
        new
    }

    /// Leaves each function as it was last explored, drops those that never were, and says so.
    fn give_up(&mut self) -> String {
        for node in &mut self.nodes {
            match node.answered.take() {
                Some(key) => node.key = key,
                None => node.removed = true,
            }
        }
        format!("the search for functions stopped after it had explored the code {MOST_EXPLORATIONS} times over")
    }
}

/// Says whether `item` was new.
fn insert_sorted<T: Ord>(list: &mut Vec<T>, item: T) -> bool {
    let Err(place) = list.binary_search(&item) else { return false };
    list.insert(place, item);
    true
}
