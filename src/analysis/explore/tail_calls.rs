//! The jumps within a body that could as well be tail calls, where no unwind entry says.

use rustc_hash::FxHashSet;

use super::summary::{Link, LinkKind};
use crate::analysis::body::{Body, EdgeKind};
use crate::analysis::inputs::memory::Code;
use crate::analysis::stack::heights::Heights;

/// No more bytes than this are moved aside to make room for a jump.
const LONGEST_MOVE: u64 = 32;

/// How a block is entered from outside itself.
#[derive(Clone, Copy, Default)]
struct Entered {
    by_jump: bool,
    /// By a jump at the end of the block before it.
    from_just_before: bool,
    by_forward_branch: bool,
    by_backward_branch: bool,
    otherwise: bool,
}

/// The blocks that only jumps and branches reach, with no frame on the stack.
pub(crate) fn possible(code: &Code, body: &Body, heights: &Heights) -> Vec<Link> {
    let mut entered = vec![Entered::default(); body.blocks.len()];
    // How many more edges pass over the start of each block than over that of the one before.
    let mut passing = vec![0i32; body.blocks.len() + 1];
    for (source, target, kind) in body.inner_edges() {
        let (source, target) = (source as usize, target as usize);
        let entered = &mut entered[target];
        match kind {
            EdgeKind::Jump | EdgeKind::Branch if source == target => {}
            EdgeKind::Jump => {
                (entered.by_jump, entered.from_just_before) = (true, entered.from_just_before || source + 1 == target)
            }
            EdgeKind::Branch if source > target => entered.by_backward_branch = true,
            EdgeKind::Branch => entered.by_forward_branch = true,
            _ => entered.otherwise = true,
        }
        let passed = if source < target { source + 1..target } else { target + 1..source + 1 };
        passing[passed.start] += 1;
        passing[passed.end] -= 1;
    }
    let detours = detours(code, body);
    let (mut links, mut passed) = (Vec::new(), 0);
    for (index, (block, entered)) in body.blocks.iter().zip(entered).enumerate() {
        passed += passing[index];
        let target = block.addr;
        if entered.otherwise
            || heights.on_entry[index] != Some(0)
            || target == body.entry
            || code.memory.layout.unwind_at(target).is_some()
            || detours.contains(&index)
        {
            continue;
        }
        let lies_apart = index == 0 || body.blocks[index - 1].span().end < target;
        let looks_like_entry = || lies_apart || entered.from_just_before || code.has_prologue(block.span());
        let kind = match entered.by_jump && !entered.by_forward_branch {
            true if passed == 0 && looks_like_entry() => LinkKind::PartingJump,
            true => LinkKind::Jump,
            false if lies_apart && (entered.by_forward_branch || entered.by_backward_branch) => LinkKind::Branch,
            false => continue,
        };
        links.push(Link { target, kind, live: true });
    }
    links
}

/// The blocks of detours that patches made, and those that they lead back to. A detour is in added memory, or it lies
/// apart and ends in a jump there or to just after where it came from.
fn detours(code: &Code, body: &Body) -> FxHashSet<usize> {
    let is_added = |index: usize| code.memory.layout.is_added(body.blocks[index].addr);
    let follow = |index: usize, kind| body.successors(index).find(|it| it.1 == kind).map(|it| it.0);
    let mut found = FxHashSet::default();
    for (source, target, kind) in body.inner_edges().map(|(from, to, kind)| (from as usize, to as usize, kind)) {
        if is_added(source) || is_added(target) {
            // A jump that was only moved leads elsewhere than to the end of the moved instructions.
            let follows_jump = |before: usize| {
                follow(before, EdgeKind::Jump).is_some()
                    && body.blocks[target].addr - body.blocks[before].span().end <= LONGEST_MOVE
            };
            found.extend((is_added(target) || target.checked_sub(1).is_some_and(follows_jump)).then_some(target));
        } else if kind == EdgeKind::Jump {
            let left = body.blocks[source].span().end;
            let mut run = std::iter::successors(Some(target), |index| follow(*index, EdgeKind::Fallthrough)).take(8);
            let back = run.find_map(|index| follow(index, EdgeKind::Jump));
            let rejoins =
                |back: &usize| is_added(*back) || *back == source + 1 && body.blocks[*back].addr - left <= LONGEST_MOVE;
            found.extend(back.filter(rejoins).into_iter().flat_map(|back| [target, back]));
        }
    }
    found
}
