//! Whether each function returns, where that takes the whole call graph to tell.

use super::{Discovery, Node, insert_sorted};
use crate::analysis::discover::functions::MayReturn;
use crate::analysis::explore::summary::{LinkKind, Summary};
use crate::analysis::rules::{self, Node as Index};
use crate::prototypes::Returning;

/// Finds the functions that return only if each other do, and so never.
///
/// A summary names one way back. If that leads through a function that is not yet shown to return, the function is
/// asked whether it has a way that avoids all of those. Once none has, none of them returns.
pub(super) fn resolve_cycles(discovery: &mut Discovery) -> bool {
    let needs = |discovery: &Discovery, summary: &Summary| -> Option<Vec<Index>> {
        let callees = summary.way_back.as_ref()?.iter();
        Some(callees.filter_map(|callee| discovery.node(*callee).map(|_| discovery.index[callee])).collect())
    };
    let undecided = |node: &Node| !node.removed && !node.never_returns;
    let mut ways: Vec<Option<Vec<Index>>> =
        discovery.nodes.iter().map(|node| needs(discovery, &node.summary).filter(|_| undecided(node))).collect();
    for _ in 0..super::MOST_ROUNDS {
        let returns = rules::returning(&ways);
        let is_blocked = |index: &Index| undecided(&discovery.nodes[*index as usize]) && !returns[*index as usize];
        let blocked: Vec<Index> = (0..ways.len() as Index).filter(is_blocked).collect();
        let avoiding = |index: &Index| {
            let node = &discovery.nodes[*index as usize];
            let mut key = node.key.clone();
            for callee in node.summary.targets(LinkKind::assumes_return) {
                if discovery.index.get(&callee).is_some_and(is_blocked) {
                    insert_sorted(&mut key.never_return, callee);
                }
            }
            key
        };
        let keys = blocked.iter().map(avoiding).collect();
        let mut found_a_way = false;
        for (index, summary) in blocked.iter().zip(discovery.ask_all(keys)) {
            let way = needs(discovery, &summary).filter(|way| Some(way) != ways[*index as usize].as_ref());
            if way.is_some() {
                ways[*index as usize] = way;
                found_a_way = true;
            }
        }
        if discovery.budget == 0 {
            return false;
        } else if !found_a_way {
            blocked.iter().for_each(|index| discovery.mark_never_returns(*index));
            return !blocked.is_empty();
        }
    }
    false
}

/// For each node, whether it may return, and whether it may stop the program.
pub(super) fn may_return(discovery: &Discovery) -> Vec<(MayReturn, bool)> {
    let (mut calls, mut tails, mut returns, mut stops) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (index, node) in discovery.live() {
        returns.extend(node.summary.returns.then_some(index));
        stops.extend((node.summary.stops || node.never_returns).then_some(index));
        for link in node.summary.links.iter().filter(|link| link.live && link.kind.is_call()) {
            let Some(&callee) = discovery.index.get(&link.target) else { continue };
            calls.push((callee, index));
            tails.extend(link.kind.is_tail().then_some((callee, index)));
        }
    }
    let returns = rules::reachable(discovery.nodes.len(), returns, &tails.into());
    let stops = rules::reachable(discovery.nodes.len(), stops, &calls.into());
    let verdict = |(index, node): (usize, &Node)| {
        let entry = node.key.entry;
        match discovery.known.returning(entry) {
            _ if node.never_returns => MayReturn::Never,
            Returning::IfZero(_) => MayReturn::Sometimes,
            _ if !returns[index] || discovery.known.is_external(discovery.layout, entry) => MayReturn::Unknown,
            _ if stops[index] => MayReturn::Sometimes,
            _ => MayReturn::Always,
        }
    };
    discovery.nodes.iter().enumerate().map(verdict).zip(stops.iter().copied()).collect()
}
