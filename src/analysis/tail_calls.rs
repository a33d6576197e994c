//! The jumps within a body that could as well be tail calls, where no unwind entry says.

use super::body::{Body, EdgeKind};
use super::frames::Heights;
use super::memory::Code;
use super::summary::{Link, LinkKind};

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
pub(super) fn possible(code: &Code, body: &Body, heights: &Heights) -> Vec<Link> {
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
    let (mut links, mut passed) = (Vec::new(), 0);
    for (index, (block, entered)) in body.blocks.iter().zip(entered).enumerate() {
        passed += passing[index];
        let target = block.addr;
        if entered.otherwise
            || heights.on_entry[index] != Some(0)
            || target == body.entry
            || code.memory.layout.unwind_at(target).is_some()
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
