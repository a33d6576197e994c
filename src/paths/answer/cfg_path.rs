//! Paths through the control-flow graph, which can be backtracked.

use std::collections::{BTreeMap, VecDeque};
use std::fmt;

use crate::fingerprint::Fingerprint;
use crate::{Addr, EdgeKind, Span};

/// An edge between two blocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct CfgEdge {
    /// The block that it leaves.
    pub source: Span,
    /// The block that it enters.
    pub target: Span,
    /// How.
    pub kind: EdgeKind,
}

/// A start vertex and a stack of edges. A vertex is a block. Each edge remembers the siblings that are yet to be tried
/// in its place, and each vertex and edge can carry attributes of type `A` by name.
///
/// ```
/// use binq::paths::CfgPath;
///
/// let project = binq::Project::open("/bin/sh")?;
/// let mut path: CfgPath = CfgPath::new(project.block(project.address_of("main")?)?.unwrap().span);
/// // Every path of up to four edges, depth first.
/// let mut count = 0;
/// while !path.is_empty() {
///     count += 1;
///     if path.edge_count() == 4 || !path.push_back(project.edges_from(path.back().unwrap().start)?) {
///         path.backtrack();
///     }
/// }
/// assert!(count > 4);
/// # Ok::<(), binq::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct CfgPath<A = String> {
    front: Option<(Span, Attributes<A>)>,
    steps: VecDeque<Step<A>>,
}

type Attributes<A> = BTreeMap<String, A>;

#[derive(Clone, Debug)]
struct Step<A> {
    edge: CfgEdge,
    /// The next to try last.
    siblings: Vec<CfgEdge>,
    of_edge: Attributes<A>,
    of_target: Attributes<A>,
}

impl<A> Step<A> {
    fn first_of(edges: impl IntoIterator<Item = CfgEdge>) -> Option<Step<A>> {
        let mut siblings: Vec<CfgEdge> = edges.into_iter().collect();
        siblings.reverse();
        Some(Step { edge: siblings.pop()?, siblings, of_edge: Attributes::new(), of_target: Attributes::new() })
    }
}

impl<A> Default for CfgPath<A> {
    fn default() -> Self {
        CfgPath { front: None, steps: VecDeque::new() }
    }
}

impl<A> CfgPath<A> {
    /// The path of one vertex.
    pub fn new(start: Span) -> Self {
        CfgPath { front: Some((start, Attributes::new())), steps: VecDeque::new() }
    }

    /// Whether it has no vertex.
    pub fn is_empty(&self) -> bool {
        self.front.is_none()
    }

    /// The number of edges.
    pub fn edge_count(&self) -> usize {
        self.steps.len()
    }

    /// The number of vertices.
    pub fn vertex_count(&self) -> usize {
        usize::from(self.front.is_some()) + self.steps.len()
    }

    /// The first vertex.
    pub fn front(&self) -> Option<Span> {
        self.front.as_ref().map(|(vertex, _)| *vertex)
    }

    /// The last vertex.
    pub fn back(&self) -> Option<Span> {
        self.vertices().next_back()
    }

    /// The vertices, in order.
    pub fn vertices(&self) -> impl DoubleEndedIterator<Item = Span> {
        self.front().into_iter().chain(self.edges().map(|edge| edge.target))
    }

    /// The edges, in order.
    pub fn edges(&self) -> impl DoubleEndedIterator<Item = CfgEdge> + ExactSizeIterator {
        self.steps.iter().map(|step| step.edge)
    }

    /// Whether each edge leaves the vertex before it.
    pub fn is_connected(&self) -> bool {
        self.vertices().zip(self.edges()).all(|(vertex, edge)| edge.source == vertex)
    }

    /// Appends the first of `edges`. [`backtrack`](Self::backtrack) tries the others, in order. Says whether there was one.
    pub fn push_back(&mut self, edges: impl IntoIterator<Item = CfgEdge>) -> bool {
        let Some(step) = Step::first_of(edges) else { return false };
        self.front.get_or_insert((step.edge.source, Attributes::new()));
        self.steps.push_back(step);
        true
    }

    /// Prepends the first of `edges`, as [`push_back`](Self::push_back) appends it.
    pub fn push_front(&mut self, edges: impl IntoIterator<Item = CfgEdge>) -> bool {
        let Some(mut step) = Step::first_of(edges) else { return false };
        step.of_target = self.front.replace((step.edge.source, Attributes::new())).unwrap_or_default().1;
        self.steps.push_front(step);
        true
    }

    /// Removes the last edge, or the only vertex.
    pub fn pop_back(&mut self) -> Option<CfgEdge> {
        let edge = self.steps.pop_back().map(|step| step.edge);
        self.front.take_if(|_| edge.is_none());
        edge
    }

    /// Removes edges up to one that has a sibling left, and puts that in its place. With none left the path becomes
    /// empty. Returns the edges that were removed, the last first.
    pub fn backtrack(&mut self) -> Vec<CfgEdge> {
        let mut removed = Vec::new();
        while let Some(step) = self.steps.pop_back() {
            removed.push(step.edge);
            if let Some(next) = Step::first_of(step.siblings.into_iter().rev()) {
                self.front.take_if(|(vertex, _)| self.steps.is_empty() && *vertex != next.edge.source);
                self.front.get_or_insert((next.edge.source, Attributes::new()));
                self.steps.push_back(next);
                return removed;
            }
        }
        self.front = None;
        removed
    }

    /// Removes the first occurrence of `edge` and all after it. Returns what was removed, the last first.
    pub fn truncate(&mut self, edge: CfgEdge) -> Vec<CfgEdge> {
        let kept = self.edges().position(|it| it == edge).unwrap_or(self.steps.len());
        self.steps.drain(kept..).rev().map(|step| step.edge).collect()
    }

    /// How often the block that starts at `block` occurs.
    pub fn vertex_visits(&self, block: Addr) -> usize {
        self.vertices().filter(|vertex| vertex.start == block).count()
    }

    /// How often `edge` occurs.
    pub fn edge_visits(&self, edge: CfgEdge) -> usize {
        self.edges().filter(|it| *it == edge).count()
    }

    /// The number of calls: all, or those to the entry `function`.
    pub fn calls(&self, function: Option<Addr>) -> usize {
        self.depth_changes(function).filter(|change| *change > 0).count()
    }

    /// The number of returns: all, or those from the calls on this path to the entry `function`.
    pub fn returns(&self, function: Option<Addr>) -> usize {
        self.depth_changes(function).filter(|change| *change < 0).count()
    }

    /// The calls less the returns. It is negative if the path returns from where it started.
    pub fn call_depth(&self, function: Option<Addr>) -> isize {
        self.depth_changes(function).sum()
    }

    /// The greatest [`call_depth`](Self::call_depth) of a prefix.
    pub fn max_call_depth(&self, function: Option<Addr>) -> usize {
        let step = |(depth, deepest): (isize, isize), change| (depth + change, deepest.max(depth + change));
        self.depth_changes(function).fold((0, 0), step).1.unsigned_abs()
    }

    /// The index of the last vertex that has the instruction at `addr`.
    pub fn last_index_of(&self, addr: Addr) -> Option<usize> {
        self.vertices().rev().position(|vertex| vertex.contains(addr)).map(|back| self.vertex_count() - 1 - back)
    }

    /// A hash of the vertices and edges that is the same in every run.
    pub fn hash(&self) -> u64 {
        self.prefix_hash(usize::MAX)
    }

    /// The [`hash`](Self::hash) of the path of the first `vertices` vertices.
    pub fn prefix_hash(&self, vertices: usize) -> u64 {
        let kinds = std::iter::once("").chain(self.edges().map(|edge| edge.kind.name()));
        let add = |sum: Fingerprint, (vertex, kind): (Span, &str)| sum.and(vertex.start.0).and_bytes(kind.as_bytes());
        self.vertices().zip(kinds).take(vertices).fold(Fingerprint::default(), add).0
    }

    /// The attributes of the vertex with this index.
    pub fn vertex_attributes(&self, index: usize) -> Option<&BTreeMap<String, A>> {
        match index.checked_sub(1) {
            Some(step) => self.steps.get(step).map(|step| &step.of_target),
            None => self.front.as_ref().map(|(_, attributes)| attributes),
        }
    }

    /// The same, to change. They go when the vertex does.
    pub fn vertex_attributes_mut(&mut self, index: usize) -> Option<&mut BTreeMap<String, A>> {
        match index.checked_sub(1) {
            Some(step) => self.steps.get_mut(step).map(|step| &mut step.of_target),
            None => self.front.as_mut().map(|(_, attributes)| attributes),
        }
    }

    /// The attributes of the edge with this index.
    pub fn edge_attributes(&self, index: usize) -> Option<&BTreeMap<String, A>> {
        self.steps.get(index).map(|step| &step.of_edge)
    }

    /// The same, to change. They go when the edge does.
    pub fn edge_attributes_mut(&mut self, index: usize) -> Option<&mut BTreeMap<String, A>> {
        self.steps.get_mut(index).map(|step| &mut step.of_edge)
    }

    fn depth_changes(&self, function: Option<Addr>) -> impl Iterator<Item = isize> {
        let mut callees = Vec::new();
        self.edges().map(move |edge| {
            let (callee, change) = match edge.kind {
                EdgeKind::Call => (Some(*callees.push_mut(edge.target.start)), 1),
                EdgeKind::Return => (callees.pop(), -1),
                _ => (None, 0),
            };
            if function.is_none() || function == callee { change } else { 0 }
        })
    }
}

/// As in `0x1139 -branch-> 0x1150`.
impl<A> fmt::Display for CfgPath<A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(front) = self.front() else { return f.write_str("empty") };
        write!(f, "{}", front.start)?;
        self.edges().try_for_each(|edge| write!(f, " -{}-> {}", edge.kind.name(), edge.target.start))
    }
}
