//! The one data-flow solver: a worklist in reverse postorder, with widening at loop heads and a budget of steps.

use std::borrow::Cow;
use std::collections::BinaryHeap;

/// A data-flow problem on a graph whose nodes are numbered from 0. For a backward problem, reverse the edges.
///
/// ```
/// use binq::semantics::{DataFlow, Limits, StridedInterval};
///
/// /// `for (i = 0; ; i += 4)`: node 0 is the head of the loop, node 1 its body.
/// struct Counter;
///
/// impl DataFlow for Counter {
///     type State = StridedInterval;
///     fn node_count(&self) -> usize { 2 }
///     fn successors(&self, node: usize) -> impl Iterator<Item = usize> { [1 - node].into_iter() }
///     fn transfer(&mut self, node: usize, i: &mut StridedInterval) { *i = i.offset(4 * node as u64) }
///     fn merge(&mut self, old: &mut StridedInterval, new: &StridedInterval, widen: bool) -> bool {
///         let merged = if widen { old.widen(*new) } else { old.join(*new) };
///         std::mem::replace(old, merged) != merged
///     }
/// }
///
/// let solution = Counter.solve([(0, StridedInterval::constant(0, 32))], Limits::new(100));
/// assert!(solution.converged);
/// assert_eq!(solution.states[1].unwrap().to_string(), "[0x0, 0xfffffffc] step 4");
/// ```
pub trait DataFlow {
    /// What is known at one point.
    type State: Clone;

    /// The number of nodes.
    fn node_count(&self) -> usize;

    /// Where the node's edges lead. It is asked once for each node that an entry reaches.
    fn successors(&self, node: usize) -> impl Iterator<Item = usize>;

    /// Turns the state before a node into the state after it.
    fn transfer(&mut self, node: usize, state: &mut Self::State);

    /// What reaches `to`, given the state after `from`, which was the last node transferred; nothing if the edge
    /// cannot be taken. It is where a branch's condition narrows the state.
    fn along<'a>(&mut self, from: usize, to: usize, state: &'a Self::State) -> Option<Cow<'a, Self::State>> {
        let _ = (from, to);
        Some(Cow::Borrowed(state))
    }

    /// Makes `old` cover `new`, and says whether that changed it. With `widen`, it may do so only finitely often.
    fn merge(&mut self, old: &mut Self::State, new: &Self::State, widen: bool) -> bool;

    /// Finds the state before each node, given the states that enter the graph. Nodes out of range are ignored.
    fn solve(
        &mut self,
        entries: impl IntoIterator<Item = (usize, Self::State)>,
        limits: Limits,
    ) -> Solution<Self::State> {
        let entries: Vec<_> = entries.into_iter().filter(|entry| entry.0 < self.node_count()).collect();
        let graph = OrderedGraph::explore(self, entries.iter().map(|entry| entry.0));
        let mut solver = FixpointSolver {
            states: vec![None; graph.nodes.len()],
            changes: vec![0; graph.nodes.len()],
            queued: vec![false; graph.nodes.len()],
            queue: BinaryHeap::new(),
            graph: &graph,
            limits,
        };
        entries.into_iter().for_each(|(node, state)| solver.arrive(self, node, Cow::Owned(state), false));
        solver.run(self)
    }
}

/// How much work the solver may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Limits {
    /// The most transfers.
    pub steps: usize,
    /// How often a loop may change the state at its head before the solver widens there.
    pub joins_before_widening: u32,
}

impl Limits {
    /// A budget of `steps` transfers, widening after two joins.
    pub fn new(steps: usize) -> Limits {
        Limits { steps, joins_before_widening: 2 }
    }
}

/// What the solver found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Solution<S> {
    /// The state before each node; absent where nothing arrives.
    pub states: Vec<Option<S>>,
    /// Whether it is a fixpoint. If the budget ran out first, the states cover only some executions.
    pub converged: bool,
    /// The number of transfers.
    pub steps: usize,
}

struct OrderedGraph {
    nodes: Vec<OrderedNode>,
    /// The successors of all nodes.
    edges: Vec<usize>,
}

#[derive(Clone, Default)]
struct OrderedNode {
    edges: std::ops::Range<usize>,
    /// Edges and entries that lead here.
    arrivals: u32,
    /// The position in postorder. The highest runs first, and each cycle has an edge that does not descend.
    postorder: usize,
}

impl OrderedGraph {
    /// Searches depth first, on a stack of its own, as a function may have any number of blocks.
    fn explore<P: DataFlow + ?Sized>(problem: &P, entries: impl Iterator<Item = usize>) -> OrderedGraph {
        let count = problem.node_count();
        let mut graph = OrderedGraph { nodes: vec![OrderedNode::default(); count], edges: Vec::new() };
        let (mut stack, mut finished) = (Vec::new(), 0);
        for entry in entries {
            let mut next = Some(entry);
            loop {
                if let Some(node) = next {
                    graph.nodes[node].arrivals += 1;
                    if graph.nodes[node].arrivals == 1 {
                        let start = graph.edges.len();
                        graph.edges.extend(problem.successors(node).filter(|&successor| successor < count));
                        graph.nodes[node].edges = start..graph.edges.len();
                        stack.push((node, start..graph.edges.len()));
                    }
                }
                let Some((node, edges)) = stack.last_mut() else { break };
                next = edges.next().map(|edge| graph.edges[edge]);
                if next.is_none() {
                    graph.nodes[*node].postorder = finished;
                    finished += 1;
                    stack.pop();
                }
            }
        }
        graph
    }
}

struct FixpointSolver<'a, S> {
    graph: &'a OrderedGraph,
    limits: Limits,
    states: Vec<Option<S>>,
    /// How often a loop has changed each node's state.
    changes: Vec<u32>,
    queued: Vec<bool>,
    queue: BinaryHeap<(usize, usize)>,
}

impl<S: Clone> FixpointSolver<'_, S> {
    fn run<P: DataFlow<State = S> + ?Sized>(mut self, problem: &mut P) -> Solution<S> {
        let (graph, mut steps) = (self.graph, 0);
        while steps < self.limits.steps
            && let Some((postorder, node)) = self.queue.pop()
        {
            self.queued[node] = false;
            let Some(mut state) = self.states[node].clone() else { continue };
            problem.transfer(node, &mut state);
            steps += 1;
            for &successor in &graph.edges[graph.nodes[node].edges.clone()] {
                if let Some(state) = problem.along(node, successor, &state) {
                    self.arrive(problem, successor, state, graph.nodes[successor].postorder >= postorder);
                }
            }
        }
        Solution { states: self.states, converged: self.queue.is_empty(), steps }
    }

    fn arrive<P: DataFlow<State = S> + ?Sized>(
        &mut self,
        problem: &mut P,
        node: usize,
        state: Cow<'_, S>,
        loops: bool,
    ) {
        match &mut self.states[node] {
            Some(old) if self.graph.nodes[node].arrivals > 1 => {
                let widen = loops && self.changes[node] >= self.limits.joins_before_widening;
                if !problem.merge(old, &state, widen) {
                    return;
                }
                self.changes[node] = self.changes[node].saturating_add(loops.into());
            }
            // With one way in, the new state supersedes the old; a join would only lose what depends on a loop's head.
            slot => *slot = Some(state.into_owned()),
        }
        if !std::mem::replace(&mut self.queued[node], true) {
            self.queue.push((self.graph.nodes[node].postorder, node));
        }
    }
}
