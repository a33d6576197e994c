//! The SQL function `post_dominator_tree`. Datalog rules for the same tree derive a tuple for each pair of blocks.

use rusqlite::Connection;
use rustc_hash::FxHashMap;

use crate::analysis::rules::{Dominators, Node};
use crate::rows::Value;
use crate::{Addr, Result};

/// Each live block of `function` from which the function can end, with its immediate post-dominator or NULL.
pub(super) fn rows(connection: &Connection, function: Addr) -> Result<Vec<Vec<Value>>> {
    let mut live =
        connection.prepare_cached("SELECT block FROM function_blocks WHERE function = ? AND live ORDER BY block")?;
    let blocks: Vec<Addr> = live.query_map([function], |row| row.get(0))?.collect::<rusqlite::Result<_>>()?;
    let nodes: FxHashMap<Addr, Node> = blocks.iter().copied().zip(0..).collect();
    // Post-dominators are the dominators of the reversed graph, from a node that follows every exit.
    let (end, mut reversed) = (blocks.len() as Node, Vec::new());
    let mut edges = connection
        .prepare_cached("SELECT dst, kind IN ('tail_call', 'fall_into') FROM edges WHERE src = ? AND kind != 'call'")?;
    for (node, block) in (0..).zip(&blocks) {
        let successors: Vec<(Addr, bool)> =
            edges.query_map([block], |row| row.try_into())?.collect::<rusqlite::Result<_>>()?;
        reversed.extend(successors.is_empty().then_some((end, node)));
        for (successor, leaves_function) in successors {
            let successor = if leaves_function { Some(end) } else { nodes.get(&successor).copied() };
            reversed.extend(successor.map(|successor| (successor, node)));
        }
    }
    let tree = Dominators::of(blocks.len() + 1, end, &reversed.into());
    let address = |node: Node| blocks.get(node as usize).map_or(Value::Null, |block| Value::Address(*block));
    Ok((0..end).filter_map(|node| Some(vec![address(node), address(tree.parent[node as usize]?)])).collect())
}
