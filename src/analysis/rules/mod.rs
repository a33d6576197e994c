//! Relations over the call graph and the control-flow graph, as datafrog rules.
//!
//! Each join stands under the rule that it implements. Graphs come as pairs of small numbers, so nothing here knows
//! of binaries.

mod dominators;
mod loops;
mod reach;
mod returns;
#[cfg(test)]
mod tests;

pub(crate) use dominators::Dominators;
pub(crate) use loops::natural_loops;
pub(crate) use reach::{Step, closure, reachable, recursion};
pub(crate) use returns::returning;

/// A function or a block, by its index.
pub(crate) type Node = u32;

/// `edge(from, to)`.
pub(crate) type Edges = datafrog::Relation<(Node, Node)>;

/// For each of `count` nodes, whether it is among `members`.
fn flags(count: usize, members: impl IntoIterator<Item = Node>) -> Vec<bool> {
    let mut flags = vec![false; count];
    members.into_iter().for_each(|node| flags[node as usize] = true);
    flags
}

/// The edges that leave `node`.
fn successors(edges: &Edges, node: Node) -> &[(Node, Node)] {
    let rest = &edges[edges.partition_point(|edge| edge.0 < node)..];
    &rest[..rest.partition_point(|edge| edge.0 == node)]
}
