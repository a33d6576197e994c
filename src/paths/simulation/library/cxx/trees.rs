//! The red-black trees of `std::map` and `std::set`.
//!
//! A node has a color, a parent and two children. A tree's header is a red node whose parent is the root, and whose
//! children are the first and the last node. Each rule has a mirror image, so a side is a value here.

use super::{Call, Models, Outcome, Simulation};

const RED: i32 = 0;
const BLACK: i32 = 1;
/// The links of a node, by their index in words.
const PARENT: i64 = 1;
const LEFT: i64 = 2;
const RIGHT: i64 = 3;

pub(super) const MODELS: Models = &[
    ("_ZSt18_Rb_tree_incrementP{,K}St18_Rb_tree_node_base", |call| {
        call.word().and_then(|node| neighbor(call, node, RIGHT)).and_then(|next| call.returns(next))
    }),
    ("_ZSt18_Rb_tree_decrementP{,K}St18_Rb_tree_node_base", |call| {
        let node = call.word()?;
        let parent = call.member(node, PARENT)?;
        let is_header = is_red(call, node)? && call.member(parent, PARENT)? == node;
        let previous = if is_header { call.member(node, RIGHT)? } else { neighbor(call, node, LEFT)? };
        call.returns(previous)
    }),
    ("_ZSt29_Rb_tree_insert_and_rebalancebPSt18_Rb_tree_node_baseS0_RS_", insert),
    ("_ZSt28_Rb_tree_rebalance_for_erasePSt18_Rb_tree_node_baseRS_", erase),
];

fn opposite(side: i64) -> i64 {
    LEFT + RIGHT - side
}

fn is_red(simulation: &mut Simulation, node: u64) -> Outcome<bool> {
    Ok(node != 0 && simulation.load_int(node)? == RED)
}

/// The side of `parent` on which `node` is.
fn side_of(simulation: &mut Simulation, parent: u64, node: u64) -> Outcome<i64> {
    simulation.spend(4)?;
    Ok(if simulation.member(parent, LEFT)? == node { LEFT } else { RIGHT })
}

/// The last node on one side below `node`.
fn outermost(simulation: &mut Simulation, mut node: u64, side: i64) -> Outcome<u64> {
    while let child @ 1.. = simulation.member(node, side)? {
        simulation.spend(2)?;
        node = child;
    }
    Ok(node)
}

/// The next node in the order of the tree, towards `side`.
fn neighbor(simulation: &mut Simulation, mut node: u64, side: i64) -> Outcome<u64> {
    if let child @ 1.. = simulation.member(node, side)? {
        return outermost(simulation, child, opposite(side));
    }
    let mut parent = simulation.member(node, PARENT)?;
    while simulation.member(parent, side)? == node {
        simulation.spend(2)?;
        (node, parent) = (parent, simulation.member(parent, PARENT)?);
    }
    // From a root that is the last node, the climb has gone through the header and back.
    Ok(if side == RIGHT && simulation.member(node, RIGHT)? == parent { node } else { parent })
}

/// Makes `child`, which may be null, a child of `parent`.
fn link(simulation: &mut Simulation, parent: u64, side: i64, child: u64) -> Outcome {
    simulation.set_member(parent, side, child)?;
    if child == 0 { Ok(()) } else { simulation.set_member(child, PARENT, parent) }
}

/// Hangs `new` where `old` hangs.
fn transplant(simulation: &mut Simulation, header: u64, old: u64, new: u64) -> Outcome {
    let parent = simulation.member(old, PARENT)?;
    let side = if parent == header { PARENT } else { side_of(simulation, parent, old)? };
    link(simulation, parent, side, new)
}

/// Moves `node` down to `side`, and its other child up.
fn rotate(simulation: &mut Simulation, header: u64, node: u64, side: i64) -> Outcome {
    let risen = simulation.member(node, opposite(side))?;
    let inner = simulation.member(risen, side)?;
    link(simulation, node, opposite(side), inner)?;
    transplant(simulation, header, node, risen)?;
    link(simulation, risen, side, node)
}

fn paint(simulation: &mut Simulation, colors: &[(u64, i32)]) -> Outcome {
    colors.iter().filter(|(node, _)| *node != 0).try_for_each(|(node, color)| simulation.store_int(*node, *color))
}

fn insert(call: &mut Call) -> Outcome {
    let (side, [mut node, parent, header]) = (if call.signed(8)? != 0 { LEFT } else { RIGHT }, call.words()?);
    call.store_int(node, RED)?;
    [LEFT, RIGHT].into_iter().try_for_each(|side| call.set_member(node, side, 0))?;
    link(call, parent, side, node)?;
    if parent == header {
        [PARENT, RIGHT].into_iter().try_for_each(|link| call.set_member(header, link, node))?;
    } else if call.member(header, side)? == parent {
        call.set_member(header, side, node)?;
    }
    while let parent = call.member(node, PARENT)?
        && parent != header
        && is_red(call, parent)?
    {
        let grandparent = call.member(parent, PARENT)?;
        let side = side_of(call, grandparent, parent)?;
        let uncle = call.member(grandparent, opposite(side))?;
        if is_red(call, uncle)? {
            paint(call, &[(parent, BLACK), (uncle, BLACK), (grandparent, RED)])?;
            node = grandparent;
            continue;
        }
        let is_inner = side_of(call, parent, node)? != side;
        if is_inner {
            rotate(call, header, parent, side)?;
        }
        paint(call, &[(if is_inner { node } else { parent }, BLACK), (grandparent, RED)])?;
        rotate(call, header, grandparent, opposite(side))?;
        break;
    }
    let root = call.member(header, PARENT)?;
    call.store_int(root, BLACK)
}

fn erase(call: &mut Call) -> Outcome {
    let [node, header] = call.words()?;
    let (left, right) = (call.member(node, LEFT)?, call.member(node, RIGHT)?);
    // The node that leaves its place: this one, or if it has two children its successor, which takes its place.
    let moved = if left != 0 && right != 0 { outermost(call, right, LEFT)? } else { node };
    let orphan = if moved == node { left | right } else { call.member(moved, RIGHT)? };
    let (mut parent, was_red) = (call.member(moved, PARENT)?, is_red(call, moved)?);
    transplant(call, header, moved, orphan)?;
    if moved != node {
        for side in [LEFT, RIGHT] {
            let child = call.member(node, side)?;
            link(call, moved, side, child)?;
        }
        transplant(call, header, node, moved)?;
        let color = call.load_int(node)?;
        call.store_int(moved, color)?;
        parent = if parent == node { moved } else { parent };
    }
    for side in [LEFT, RIGHT] {
        if call.member(header, side)? == node {
            let end = if orphan == 0 { parent } else { outermost(call, orphan, side)? };
            call.set_member(header, side, end)?;
        }
    }
    if !was_red {
        restore_black_height(call, header, orphan, parent)?;
    }
    call.returns(node)
}

/// The paths through `node`, which may be null, have one black node too few.
fn restore_black_height(simulation: &mut Simulation, header: u64, mut node: u64, mut parent: u64) -> Outcome {
    while parent != header && !is_red(simulation, node)? {
        let side = side_of(simulation, parent, node)?;
        let mut sibling = simulation.member(parent, opposite(side))?;
        if is_red(simulation, sibling)? {
            paint(simulation, &[(sibling, BLACK), (parent, RED)])?;
            rotate(simulation, header, parent, side)?;
            sibling = simulation.member(parent, opposite(side))?;
        }
        let (near, mut far) = (simulation.member(sibling, side)?, simulation.member(sibling, opposite(side))?);
        if !is_red(simulation, far)? {
            paint(simulation, &[(sibling, RED)])?;
            if !is_red(simulation, near)? {
                (node, parent) = (parent, simulation.member(parent, PARENT)?);
                continue;
            }
            rotate(simulation, header, sibling, opposite(side))?;
            (sibling, far) = (near, sibling);
        }
        let color = simulation.load_int(parent)?;
        paint(simulation, &[(sibling, color), (parent, BLACK), (far, BLACK)])?;
        rotate(simulation, header, parent, side)?;
        break;
    }
    paint(simulation, &[(node, BLACK)])
}
