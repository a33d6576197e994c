//! What a run writes to standard output and standard error, and whether that has the text of the question.

use memchr::memmem;

use super::machine::Simulation;
use super::terms::Tracked;
use super::trace::feature;
use super::{Outcome, Stop, wishes};
use crate::Addr;

/// How much of each stream's end is kept in a traced run, to see how other inputs could make it the text.
const KEPT: usize = 4096;

#[derive(Default)]
pub(super) struct Output([Channel; 2]);

#[derive(Default)]
struct Channel {
    /// The bytes that have been written.
    count: u64,
    /// The last of them, where an undefined byte has nothing.
    tail: Vec<Option<u8>>,
    kept: Vec<Tracked>,
    /// For each call that has put bytes in a buffer: how many bytes it brought the stream to, the call, and the number
    /// of blocks before it.
    buffered: Vec<(u64, Addr, usize)>,
}

impl Simulation<'_> {
    /// Notes that the current call has left `pending` bytes in the buffer of standard output (0) or error (1).
    pub fn note_buffered(&mut self, channel: usize, pending: u64) {
        let channel = &mut self.output.0[channel];
        if self.plan.lists_blocks {
            channel.buffered.push((channel.count + pending, self.site, self.blocks.len()));
        }
    }

    /// Writes to standard output (0) or error (1). The run arrives if that completes the text.
    pub fn emit(&mut self, channel: usize, bytes: &[Tracked]) -> Outcome {
        #[cfg(test)]
        self.state::<super::tests::Transcript>().printed[channel].extend(bytes);
        let Some(wanted) = self.program.question.prints.as_deref() else { return Ok(()) };
        let own = &mut self.output.0[channel];
        let start = own.count - own.tail.len() as u64;
        own.tail.extend(bytes.iter().map(|byte| (byte.bits.undefined() == 0).then_some(byte.value() as u8)));
        own.count += bytes.len() as u64;
        if self.plan.is_traced {
            own.kept.extend(bytes);
            own.kept.drain(..own.kept.len().saturating_sub(KEPT));
        }
        let (mut offset, mut end, mut longest) = (start, None, 0);
        for known in own.tail.split(Option::is_none) {
            let text: Vec<u8> = known.iter().flatten().copied().collect();
            end = end.or(memmem::find(&text, wanted).map(|at| offset + (at + wanted.len()) as u64));
            longest +=
                (longest..wanted.len()).take_while(|last| memmem::find(&text, &wanted[..=*last]).is_some()).count();
            offset += known.len() as u64 + 1;
        }
        own.tail.drain(..own.tail.len().saturating_sub(wanted.len()));
        let printer = end.and_then(|end| own.buffered.iter().find(|(count, ..)| *count >= end)).copied();
        self.trace.count(feature(("printed", longest)));
        if end.is_none() || !self.is_on_path || !self.control.is_through(self.program) || !self.holds(None)? {
            return Ok(());
        }
        let (_, site, blocks) = printer.unwrap_or((0, self.site, self.blocks.len()));
        self.blocks.truncate(blocks);
        Err(Stop::Arrived(site))
    }

    /// Proposes inputs that would make the output the text. A user who asks for one of the program's messages does not
    /// want a command that has it echoed. So output with few of the text's own bytes is a last resort, and none at all
    /// if the program has the whole text.
    pub fn wish_for_output(&mut self) {
        let (wanted, own) = (self.program.question.prints.as_deref(), self.program.own_text_length());
        let Some(wanted) = wanted.filter(|wanted| self.plan.is_traced && own < wanted.len()) else { return };
        for channel in std::mem::take(&mut self.output).0 {
            if let Some((literal, changes)) = wishes::within(&mut self.terms, &channel.kept, wanted) {
                self.trace.hint(feature(("output", literal)), changes, (2 * literal >= own).then_some(0));
            }
        }
    }
}
