//! Which function has which bytes, while discovery is under way.

use super::Discovery;
use crate::{Addr, Span};

pub(super) struct Coverage {
    /// The instructions of the functions, each run with the index of a node that has it. Sorted and disjoint.
    runs: Vec<(Span, u32)>,
    /// The instructions, their padding and data, the user's data, and the linker's code. Sorted and disjoint.
    taken: Vec<Span>,
}

impl Coverage {
    pub fn of(discovery: &Discovery) -> Coverage {
        let mut runs = Vec::new();
        let mut taken = [&discovery.known.linker_code[..], &discovery.directions.data].concat();
        for (index, node) in discovery.live() {
            for extent in &node.summary.extents {
                runs.push((extent.span, index));
                taken.push(Span { start: extent.span.start, end: extent.padded_end });
            }
            taken.extend(node.summary.tables.iter().chain(&node.summary.literals));
        }
        runs.sort_unstable();
        runs.dedup_by(|next, last| {
            next.0.start = next.0.start.max(last.0.end);
            next.0.size() == 0
        });
        Span::coalesce(&mut taken);
        Coverage { runs, taken }
    }

    /// A node with an instruction that covers `addr`.
    pub fn owner(&self, addr: Addr) -> Option<u32> {
        Span::find(&self.runs, addr, |(span, _)| *span).map(|(_, node)| *node)
    }

    /// A node with an instruction that covers a byte of `span`.
    pub fn owner_in(&self, span: Span) -> Option<u32> {
        let (run, node) = self.runs.get(self.runs.partition_point(|(run, _)| run.end <= span.start))?;
        (run.start < span.end).then_some(*node)
    }

    /// The last run of instructions before `addr`, with its node.
    pub fn before(&self, addr: Addr) -> Option<(Span, u32)> {
        self.runs[..self.runs.partition_point(|(run, _)| run.start < addr)].last().copied()
    }

    /// The parts of `code` that nothing accounts for.
    pub fn gaps(&self, code: Span) -> Vec<Span> {
        code.without(&self.taken)
    }
}
