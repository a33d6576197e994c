//! What callees take off the stack, where only their caller shows it: calls through pointers and to unknown imports, on
//! a target that has conventions in which the callee pops its arguments.
//!
//! The stack has one height at each block, and its height on entry at each return. That gives equations between the
//! sums of what the callees pop. Where the equations leave a choice, the pushes before a call decide.

use super::effect::CallModel;
use super::machine::{OffsetMachine, OffsetState};
use crate::Addr;
use crate::analysis::body::{Body, EdgeKind, Ending};
use crate::analysis::inputs::memory::Code;
use crate::arch::Flow;
use crate::ir::Op;

/// The most bytes that a callee is taken to pop.
const MOST_POPPED: i64 = 1 << 12;

/// A call of which it is not known what the callee pops.
struct OpenCall {
    site: Addr,
    /// The node of the open call before it on the first path to it. Node 0 is the entry, and node `n + 1` is call `n`.
    previous: usize,
    /// The bytes that were pushed since the last call.
    pushed: i64,
    /// The bytes of its frame that the caller has on the stack, which is the most that a callee can pop.
    depth: i64,
    /// Whether the first argument is an address in the stack, as the pointer to a result is.
    passes_local: bool,
    /// How the caller moves the stack pointer next, if it does so before it pushes or calls again.
    adjustment: i64,
}

/// The first path to a block.
#[derive(Clone)]
struct Path {
    state: OffsetState,
    /// The node of the last open call that the stack pointer depends on.
    node: usize,
    pushed: i64,
    /// Whether nothing has moved the stack pointer since that call.
    follows_call: bool,
}

/// Up to the first node, the callees pop so many bytes more than up to the second.
type Equation = (usize, usize, i64);

/// Nodes whose sums are known relative to each other, as a union-find forest: each has its parent, and by how much its
/// sum exceeds its parent's.
#[derive(Clone)]
struct Sums(Vec<(usize, i64)>);

/// The calls of `body` that pop bytes though `model_of` does not say so, each with those bytes. Sorted.
pub(crate) fn infer<'a>(
    code: &'a Code<'a>,
    body: &Body,
    model_of: &dyn Fn(Option<Addr>) -> CallModel,
) -> Vec<(Addr, u16)> {
    let is_open = |index: usize| body.blocks[index].ends_in_call() && !model_of(body.callee(index)).effect.knows_popped;
    if !code.architecture.abi().has_popping_callees() || !(0..body.blocks.len()).any(is_open) {
        return Vec::new();
    }
    let (calls, equations) = collect(code, body, model_of);
    let mut sums = Sums((0..=calls.len()).map(|node| (node, 0)).collect());
    equations.into_iter().for_each(|equation| _ = sums.equate(equation));
    let word = code.return_size();
    let nothing = |_: &OpenCall| 0;
    let all_pushed = |call: &OpenCall| call.pushed;
    // A caller that stores its arguments, and does not push them, gets the room back at once.
    let uncleaned = |call: &OpenCall| match call.pushed {
        0 => (-call.adjustment).max(0),
        pushed => pushed * i64::from(call.adjustment < pushed),
    };
    let hidden_result = |call: &OpenCall| word * i64::from(call.passes_local);
    let mut guesses: [&dyn Fn(&OpenCall) -> i64; 4] = [&nothing, &uncleaned, &all_pushed, &hidden_result];
    if code.memory.layout.target.is_microsoft() {
        guesses.swap(0, 1);
    }
    let solutions = guesses.iter().filter_map(|guess| {
        let popped = solve(sums.clone(), &calls, guess);
        let is_possible = |(call, popped): (&OpenCall, &i64)| (0..=call.depth.min(MOST_POPPED)).contains(popped);
        let surprises = calls.iter().zip(&popped).filter(|(call, popped)| guess(call) != **popped).count();
        calls.iter().zip(&popped).all(is_possible).then_some((surprises, popped))
    });
    let popped = solutions.min_by_key(|(surprises, _)| *surprises).map(|(_, popped)| popped).unwrap_or_default();
    let mut found: Vec<(Addr, u16)> = calls.iter().zip(popped).map(|(call, bytes)| (call.site, bytes as u16)).collect();
    found.retain(|(_, bytes)| *bytes > 0);
    found.sort_unstable();
    found
}

/// What each call pops: what `guess` says, unless the equations and the calls before it say otherwise.
fn solve(mut sums: Sums, calls: &[OpenCall], guess: &dyn Fn(&OpenCall) -> i64) -> Vec<i64> {
    let mut order: Vec<usize> = (0..calls.len()).collect();
    // A call without arguments surely pops nothing.
    order.sort_by_key(|index| calls[*index].pushed > 0 || calls[*index].adjustment < 0);
    let mut popped = vec![0; calls.len()];
    for index in order {
        popped[index] = sums.equate((index + 1, calls[index].previous, guess(&calls[index])));
    }
    popped
}

/// Follows the first path to each block, with the open calls popping nothing.
fn collect<'a>(
    code: &'a Code<'a>,
    body: &Body,
    model_of: &dyn Fn(Option<Addr>) -> CallModel,
) -> (Vec<OpenCall>, Vec<Equation>) {
    let (mut machine, mut calls, mut equations) = (OffsetMachine::new(code), Vec::new(), Vec::new());
    let start = Path { state: machine.start(true), node: 0, pushed: 0, follows_call: false };
    let mut pending: Vec<(usize, Path)> = body.block_at(body.entry).map(|entry| (entry, start)).into_iter().collect();
    let mut first: Vec<Option<(usize, Option<i64>)>> = vec![None; body.blocks.len()];
    while let Some((index, mut path)) = pending.pop() {
        let (block, height) = (body.blocks[index], machine.stack_pointer(&path.state).in_stack());
        if let Some((node, earlier)) = first[index] {
            equations
                .extend(earlier.zip(height).map(|(earlier, height)| (path.node, node, earlier.wrapping_sub(height))));
            continue;
        }
        first[index] = Some((path.node, height));
        let leaves = block.ending == Ending::IndirectTailCall
            || body.edges_from(index..index + 1).iter().any(|edge| edge.kind == EdgeKind::TailCall);
        for (addr, decoded) in code.instructions(block.span()) {
            let (is_last, height) = (addr == block.last(), machine.stack_pointer(&path.state).in_stack());
            let is_plain_return = block.ending == Ending::Return && !body.jumps_back;
            let is_plain_jump = decoded.flow != Flow::Return && block.ending != Ending::Return;
            if is_last && (leaves && is_plain_jump || is_plain_return) {
                equations.extend(height.map(|height| (path.node, 0, height.wrapping_neg())));
            }
            machine.lift(addr);
            if is_last && block.ends_in_call() {
                path.call(&mut machine, body, index, model_of, &mut calls);
            } else {
                path.run(&mut machine, &mut calls);
            }
        }
        let successors = body
            .successors(index)
            .filter(|(next, kind)| *kind != EdgeKind::Exception && !body.is_resumption(index, *next));
        pending.extend(successors.map(|(next, _)| (next, path.clone())));
    }
    (calls, equations)
}

impl Path {
    /// Runs the instruction that was lifted last, which is no call.
    fn run(&mut self, machine: &mut OffsetMachine, calls: &mut [OpenCall]) {
        let (before, stack_pointer) = (machine.stack_pointer(&self.state), machine.code.architecture.stack_pointer());
        let unsaved = self.state.registers.untouched.all & machine.code.convention.preserved;
        machine.run(&mut self.state);
        let (ops, after) = (machine.lifted.ops(), machine.stack_pointer(&self.state));
        if !ops.iter().any(|op| matches!(op, Op::Set(register, _) if *register == stack_pointer)) {
            return;
        }
        let moved = after.distance().wrapping_sub(before.distance());
        // Values that come from the stack say nothing here, since the heights are not yet right.
        let saves = ops.iter().any(|op| matches!(op, Op::Store { value, .. } if matches!(ops[value.index()], Op::Get(it) if machine.abi.set(it) & unsaved != 0)));
        match machine.accesses.iter().find_map(|access| access.stored) {
            // It comes from the frame pointer, and so depends on no call.
            _ if !ops.contains(&Op::Get(stack_pointer)) => (self.node, self.pushed) = (0, 0),
            Some(_) if saves => self.pushed = 0,
            Some(_) => self.pushed = self.pushed.saturating_sub(moved),
            None if self.follows_call => (calls[self.node - 1].adjustment, self.pushed) = (moved, 0),
            None => self.pushed = 0,
        }
        self.follows_call = false;
    }

    /// Runs the call that ends a block, which was lifted last.
    fn call(
        &mut self,
        machine: &mut OffsetMachine,
        body: &Body,
        index: usize,
        model_of: &dyn Fn(Option<Addr>) -> CallModel,
        calls: &mut Vec<OpenCall>,
    ) {
        let (site, top) = (body.blocks[index].last(), machine.stack_pointer(&self.state));
        let first = self.state.stack.slots.peek(&mut machine.domain, &top, top.width);
        let loaded = machine.run_call(&mut self.state).and_then(|target| target.slot());
        let model = model_of(body.callee(index).or(loaded));
        machine.run_callee(site, &model, &mut self.state);
        let pushed = std::mem::take(&mut self.pushed);
        self.follows_call = !model.effect.knows_popped && model.fragment.is_none();
        if self.follows_call {
            let (previous, passes_local) = (self.node, first.near_stack().is_some());
            // The callees before it may have popped some of these bytes, so this is an upper bound.
            let depth = top.in_stack().map_or(pushed, i64::saturating_neg);
            calls.push(OpenCall { site, previous, pushed, depth, passes_local, adjustment: 0 });
            self.node = calls.len();
        }
    }
}

impl Sums {
    /// Adds an equation, unless the difference of its nodes is known already. Gives that difference.
    fn equate(&mut self, (a, b, difference): Equation) -> i64 {
        let ((root_a, above_a), (root_b, above_b)) = (self.root(a), self.root(b));
        if root_a == root_b {
            return above_a.wrapping_sub(above_b);
        }
        self.0[root_a] = (root_b, difference.wrapping_add(above_b).wrapping_sub(above_a));
        difference
    }

    /// The root of a node, and by how much the node's sum exceeds the root's. Halves the path on its way.
    fn root(&mut self, mut node: usize) -> (usize, i64) {
        let mut above = 0_i64;
        while self.0[node].0 != node {
            let (parent, step) = self.0[node];
            self.0[node] = (self.0[parent].0, step.wrapping_add(self.0[parent].1));
            (node, above) = (self.0[node].0, above.wrapping_add(self.0[node].1));
        }
        (node, above)
    }
}
