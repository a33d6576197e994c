//! Reachability, the closure of a graph from one node, and recursion.

use datafrog::{Iteration, Relation};
use petgraph::graph::DiGraph;

use super::{Edges, Node, flags};

/// How a node is first reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Step {
    pub node: Node,
    /// The number of edges on a shortest path to it.
    pub depth: u32,
    /// The node before it on that path.
    pub previous: Node,
}

/// For each of `count` nodes, whether it is a root or a path leads to it from one.
pub(crate) fn reachable(count: usize, roots: Vec<Node>, edge: &Edges) -> Vec<bool> {
    let mut iteration = Iteration::new();
    let reachable = iteration.variable::<(Node, ())>("reachable");
    // reachable(f) :- root(f).
    reachable.extend(roots.into_iter().map(|f| (f, ())));
    while iteration.changed() {
        // reachable(g) :- reachable(f), edge(f, g).
        reachable.from_join(&reachable, edge, |_f, (), &g| (g, ()));
    }
    flags(count, reachable.complete().iter().map(|(f, ())| *f))
}

/// The nodes that one or more edges lead to from `start`, nearest first.
pub(crate) fn closure(count: usize, start: Node, edge: &Edges) -> Vec<Step> {
    let mut steps = Vec::new();
    let mut seen = vec![false; count];
    let mut frontier = Relation::from_vec(vec![(start, ())]);
    for depth in 1.. {
        // reaches(h, depth + 1, g) :- reaches(g, depth, _), edge(g, h), !reaches(h, <= depth, _).
        let next = Relation::from_join(&frontier, edge, |&g, (), &h| (h, g));
        let first = steps.len();
        let new = next.iter().filter(|(h, _)| !std::mem::replace(&mut seen[*h as usize], true));
        steps.extend(new.map(|&(node, previous)| Step { node, depth, previous }));
        frontier = steps[first..].iter().map(|step| (step.node, ())).collect();
        if frontier.is_empty() {
            break;
        }
    }
    steps
}

/// The nodes that lie on a cycle, each with the least node that shares one with it.
///
/// `recursive(f) :- reaches(f, f)` would derive the square of the graph, so the rules start from its components.
pub(crate) fn recursion(edge: &Edges) -> Relation<(Node, Node)> {
    let graph = DiGraph::<(), ()>::from_edges(edge.iter().copied());
    let with_least = |members: Vec<petgraph::graph::NodeIndex>| {
        let least = members.iter().min().map_or(0, |least| least.index() as Node);
        members.into_iter().map(move |member| (member.index() as Node, least))
    };
    let component: Relation<(Node, Node)> =
        petgraph::algo::kosaraju_scc(&graph).into_iter().flat_map(with_least).collect();
    // called_from(g, c) :- component(f, c), edge(f, g).
    let called_from = Relation::from_join(&component, edge, |_f, &c, &g| ((g, c), ()));
    // recursive(g, c) :- called_from(g, c), component(g, c).
    Relation::from_join(&called_from, &Relation::from_map(&component, |&pair| (pair, ())), |&pair, (), ()| pair)
}
