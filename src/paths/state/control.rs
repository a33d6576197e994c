//! Where a path is, and in which calls. The search and the replay of a witness both follow it by these rules.

use crate::ir::ExitKind;
use crate::paths::list::List;
use crate::paths::program::{FAR, Program, Vertex};
use crate::{Addr, EdgeKind};

#[derive(Clone, PartialEq, Hash)]
pub(crate) struct Control {
    pub start: Addr,
    pub addr: Addr,
    pub frames: List<Frame>,
    /// How many of the blocks that the question lists it has entered, and in how many calls it entered the last.
    along: (usize, usize),
    /// Whether a call or a tail call has just led here.
    pub is_called: bool,
}

/// A call that is under way.
#[derive(Clone, Copy, PartialEq, Hash)]
pub(crate) struct Frame {
    pub site: Addr,
    pub callee: Addr,
    pub back: Addr,
    /// The block of the call.
    block: Option<Addr>,
    /// The stack pointer on entry.
    pub stack: u64,
    /// The bytes of arguments that the caller expects the callee to take off the stack.
    popped: u64,
    /// Where the caller is in the order of its blocks.
    pub rank: u32,
    /// The edges from the return to an end, if it leads to one.
    onward: Option<u32>,
}

/// How control leaves an instruction.
#[derive(Clone, Copy)]
pub(crate) struct Transfer {
    pub site: Addr,
    /// The instruction after it.
    pub next: Addr,
    pub target: Addr,
    /// Nothing if it falls through.
    pub kind: Option<ExitKind>,
    /// The stack pointer afterwards.
    pub stack: u64,
}

impl Control {
    pub fn new(start: Addr) -> Control {
        Control { start, addr: start, frames: List::default(), along: (0, 0), is_called: false }
    }

    /// Whether a return now would leave the function in which the path started.
    pub fn is_outermost(&self) -> bool {
        self.frames.is_empty()
    }

    /// Where a return is expected to go.
    pub fn back(&self) -> Option<Addr> {
        self.frames.last().map(|frame| frame.back)
    }

    /// The bytes of arguments that the innermost call is expected to pop.
    pub fn popped(&self) -> u64 {
        self.frames.last().map_or(0, |frame| frame.popped)
    }

    /// Follows a transfer out of `from`. Gives nothing if the question rules it out, and otherwise the edge if that
    /// enters a block.
    pub fn follow(&mut self, program: &Program, from: &Vertex, transfer: Transfer) -> Option<Option<EdgeKind>> {
        let (question, to) = (program.question, program.vertex(transfer.target));
        let (source, mut stepped_over) = (from.block.map(|block| block.start), None);
        let recovered = from.edges.iter().find(|edge| edge.0 == to.addr).map(|edge| edge.1);
        // A function that recovery could not follow may still return by a jump.
        let jumps_back = recovered.is_none()
            && transfer.kind == Some(ExitKind::Jump)
            && self.back() == Some(to.addr)
            && from.leaves_indirectly;
        let kind = match if jumps_back { Some(ExitKind::Return) } else { transfer.kind } {
            // A call to the next instruction only fetches the program counter.
            Some(ExitKind::Call) if transfer.target != transfer.next || to.callee.is_some() => {
                let (site, back, stack) = (transfer.site, transfer.next, transfer.stack);
                let may_return = from.block.is_none() || from.edges.iter().any(|edge| edge.0 == back);
                let onward = |place: Addr| self.guided_distance(program, &program.vertex(place));
                let onward = onward(back).filter(|_| may_return).into_iter().chain(from.resumes.and_then(onward)).min();
                self.frames.push(Frame {
                    site,
                    callee: to.addr,
                    back,
                    block: source,
                    stack,
                    popped: from.popped,
                    rank: from.rank.own,
                    onward,
                });
                EdgeKind::Call
            }
            Some(ExitKind::Return) => {
                stepped_over = self.frames.last().and_then(|frame| frame.block);
                self.frames.pop();
                // An import that is called through its slot has no block.
                if from.block.is_none() && from.callee.is_some() { EdgeKind::CallReturn } else { EdgeKind::Return }
            }
            Some(_) => recovered.unwrap_or(if to.callee.is_some() { EdgeKind::TailCall } else { EdgeKind::Jump }),
            None => EdgeKind::Fallthrough,
        };
        (self.addr, self.is_called) = (to.addr, kind.leaves_function());
        // A repeated string instruction jumps to itself, and that is no edge.
        let repeats = to.addr == transfer.site && transfer.kind == Some(ExitKind::Jump) && recovered.is_none();
        if repeats || to.block.is_none_or(|block| block.start != to.addr) {
            return Some(None);
        }
        let is_avoided = |source: Addr| question.avoid_edges.contains(&(source, to.addr));
        if source.into_iter().chain(stepped_over).any(is_avoided) {
            return None;
        }
        match question.along.get(self.along.0) {
            Some(next) if *next == to.addr => self.along = (self.along.0 + 1, self.frames.len()),
            Some(_) if self.frames.len() <= self.along.1 => return None,
            _ => {}
        }
        Some(Some(kind))
    }

    /// Follows a call that the library makes into the program. `onward` is the distance to an end after that call.
    pub fn call_back(&mut self, transfer: Transfer, onward: Option<u32>) {
        let Transfer { site, next: back, target: callee, stack, .. } = transfer;
        self.frames.push(Frame { site, callee, back, block: None, stack, popped: 0, rank: 0, onward });
        (self.addr, self.is_called) = (callee, true);
    }

    /// Goes on at `addr`, with only the outermost `depth` calls under way.
    pub fn unwind(&mut self, depth: usize, addr: Addr) {
        (depth..self.frames.len()).for_each(|_| self.frames.pop());
        (self.addr, self.is_called) = (addr, false);
    }

    /// The edges from `vertex` to an end, if the calls under way let control get to one.
    pub fn distance(&self, program: &Program, vertex: &Vertex) -> Option<u32> {
        // The guide only guesses where a text is printed.
        self.guided_distance(program, vertex).or(program.question.prints.as_ref().map(|_| FAR))
    }

    /// The same, by the guide alone.
    pub fn guided_distance(&self, program: &Program, vertex: &Vertex) -> Option<u32> {
        let is_named = |places: &[Addr]| names(places, vertex);
        let Some(distances) = vertex.distances.filter(|_| !is_named(&program.question.ends)) else { return Some(0) };
        let by_return = distances.to_return.zip(self.frames.last().and_then(|frame| frame.onward));
        distances.to_end.into_iter().chain(by_return.map(|(first, rest)| first.saturating_add(rest))).min()
    }

    pub fn has_arrived(&self, program: &Program, vertex: &Vertex) -> bool {
        let question = program.question;
        let is_end = if question.has_ends() { names(&question.ends, vertex) } else { question.is_directed() };
        is_end && self.is_through(program)
    }

    /// Whether it has entered all the blocks that the question lists.
    pub fn is_through(&self, program: &Program) -> bool {
        self.along.0 == program.question.along.len()
    }

    pub fn is_barred(&self, program: &Program, vertex: &Vertex) -> bool {
        names(&program.question.avoid, vertex)
    }
}

/// Whether one of `places` is the vertex, or the import that it stands for.
pub(crate) fn names(places: &[Addr], vertex: &Vertex) -> bool {
    places.contains(&vertex.addr) || vertex.callee.as_ref().is_some_and(|callee| places.contains(&callee.canonical))
}
