//! Code inside a function's known bounds that no known edge leads to: the cases of an unresolved switch, the code
//! after a call that the compiler did not know never returns, a trap after one that it did.

use super::Explorer;
use crate::arch::{Flow, LONGEST_INSTRUCTION, Role};
use crate::{Addr, Span};

/// A walk through the territory, which goes on where it left off.
#[derive(Default)]
pub(super) struct Sweep {
    /// How many spans of the territory are done.
    done: usize,
}

impl Sweep {
    /// Explores the code that the territory has left, and says whether there was any.
    pub fn adopt(&mut self, explorer: &mut Explorer) -> bool {
        let before = explorer.runs.len();
        while let Some(&span) = explorer.territory.get(self.done) {
            self.done += 1;
            let filled = explorer.layout.region(span.start).map_or(span.start, |region| region.filled().end);
            let end = span.end.min(filled).min(explorer.barrier_after(span.start));
            let mut addr = span.start;
            while addr < end {
                addr = step(explorer, Span { start: addr, end });
            }
        }
        explorer.runs.len() > before
    }
}

/// Deals with the first thing in `rest`, and returns where that ends.
fn step(explorer: &mut Explorer, rest: Span) -> Addr {
    if let Some(&run) = explorer.run_of.get(&rest.start) {
        return explorer.runs[run as usize].block.span().end;
    }
    let after_padding = explorer.skip_padding(rest);
    if after_padding > rest.start {
        return after_padding;
    }
    if is_code(explorer, rest) {
        explorer.pending.push(rest.start);
        explorer.descend();
        return rest.start;
    }
    let resumes = (rest.start.0..rest.end.0).map(Addr).find(|addr| explorer.run_of.contains_key(addr));
    resumes.unwrap_or(rest.end)
}

/// Whether `rest` starts with a run that a compiler could have emitted, and that overlaps no known instruction.
fn is_code(explorer: &mut Explorer, rest: Span) -> bool {
    let mut read = Span::sized(rest.start, 0);
    let mut verdict = true;
    for (addr, decoded) in explorer.code.instructions(rest) {
        if explorer.run_of.contains_key(&addr) {
            break;
        }
        let size = u64::from(decoded.size);
        read.end = addr + if decoded.flow == Flow::Invalid { LONGEST_INSTRUCTION as u64 } else { size };
        let overlaps = (1..size).any(|offset| explorer.run_of.contains_key(&(addr + offset)));
        verdict = decoded.flow != Flow::Invalid && decoded.role != Role::Unusual && !overlaps && read.end <= rest.end;
        if !verdict || decoded.flow != Flow::Next {
            break;
        }
    }
    explorer.reads.push(read);
    verdict && read.size() > 0
}
