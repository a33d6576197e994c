//! The order in which relations are computed.

use petgraph::algo::{astar, kosaraju_scc};
use petgraph::graph::{DiGraph, NodeIndex};

use crate::Result;
use crate::datalog::program::{Literal, Relation, Rule};
use crate::datalog::source::ProgramText;

/// The relations that depend on each other, in groups that each come after those that they read.
pub(super) fn stratify(source: &ProgramText, relations: &[Relation], rules: &[Rule]) -> Result<Vec<Vec<usize>>> {
    let reads = || {
        rules.iter().flat_map(|rule| rule.body.iter().flat_map(Literal::atoms).map(|read| (rule.head.relation, read)))
    };
    let mut graph = DiGraph::<(), ()>::new();
    relations.iter().for_each(|_| _ = graph.add_node(()));
    graph.extend_with_edges(reads().map(|(head, (atom, _))| (head as u32, atom.relation as u32)));
    let strata: Vec<Vec<usize>> =
        kosaraju_scc(&graph).iter().map(|members| members.iter().map(|it| it.index()).collect()).collect();
    let mut stratum_of = vec![0; relations.len()];
    for (index, members) in strata.iter().enumerate() {
        members.iter().for_each(|member| stratum_of[*member] = index);
    }
    for (head, (atom, how)) in reads() {
        if let Some(how) = how.filter(|_| stratum_of[head] == stratum_of[atom.relation]) {
            let way_back = astar(&graph, NodeIndex::new(atom.relation), |it| it.index() == head, |_| 1, |_| 0);
            let cycle = std::iter::once(head).chain(way_back.into_iter().flat_map(|it| it.1).map(NodeIndex::index));
            let cycle: Vec<&str> = cycle.map(|relation| &*relations[relation].name).collect();
            let error = source.error(atom.place, format!("{how} in a cycle: {}", cycle.join(" -> ")));
            let name = &relations[atom.relation].name;
            return Err(error.with_hint(format!("`{name}` has to be complete before this rule runs")));
        }
    }
    Ok(strata)
}
