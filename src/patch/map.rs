//! What the inserter knows of the code near its places: where instructions are, and where control comes in.
//!
//! It reads the analysis as that was before the first edit of a step, a little at a time, and follows each edit itself.
//! So a step of many edits is analysed once.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::Effect;
use crate::arch::{Architecture, Decoded, Flow, LONGEST_INSTRUCTION};
use crate::image::Image;
use crate::{Addr, Result, Span};

/// How many bytes are surveyed at a time.
const TILE: u64 = 256;

/// The analysis of the program as it is before the edits.
pub(crate) trait CodeSurvey {
    /// The blocks that have a byte of `span`, each with a jump of its function whose targets are not known.
    fn blocks(&self, span: Span) -> Result<Vec<(Span, Option<Addr>)>>;

    /// The addresses in `span` that are reached other than from the instruction before, each with what it is.
    fn entries(&self, span: Span) -> Result<Vec<(Addr, String)>>;

    /// The runs of padding that start in `span`, and that nothing refers to.
    fn padding(&self, span: Span) -> Result<Vec<Span>>;

    fn is_entry(&self, addr: Addr) -> Result<bool>;

    fn address_of(&self, name: &str) -> Result<Addr>;

    /// The bytes of arguments that the function at `entry` takes off the stack, if that is known.
    fn popped_by(&self, entry: Addr) -> Result<Option<u16>>;

    /// Whether the mnemonic and the operands of any instruction pass `test`.
    fn has_instruction(&self, test: fn(&str, &str) -> bool) -> Result<bool>;
}

#[derive(Clone, Debug)]
pub(super) struct Instruction {
    pub addr: Addr,
    pub bytes: SmallVec<[u8; 16]>,
    pub decoded: Decoded,
}

#[derive(Default)]
pub(super) struct CodeMap {
    instructions: BTreeMap<Addr, Instruction>,
    /// What each is, as in "the target of a branch".
    entries: BTreeMap<Addr, String>,
    /// The starts of blocks.
    leaders: BTreeSet<Addr>,
    tiles: FxHashSet<u64>,
    blocks: FxHashSet<Addr>,
    /// The bytes that this step has written.
    written: BTreeMap<Addr, u8>,
    /// The bytes that any step has overwritten in the file, as they first were.
    originals: BTreeMap<Addr, u8>,
    /// Where the instruction that was at an address is now.
    moved: BTreeMap<Addr, Span>,
    /// For each moved instruction, the addresses that it had, oldest first.
    origins: FxHashMap<Addr, Vec<Addr>>,
    /// The jumps to detours and back.
    jumps: BTreeSet<Addr>,
}

impl Instruction {
    pub fn span(&self) -> Span {
        Span::sized(self.addr, self.bytes.len() as u64)
    }

    pub fn falls_through(&self) -> bool {
        matches!(self.decoded.flow, Flow::Next | Flow::Branch(_) | Flow::Call(_))
    }

    fn decode(architecture: &dyn Architecture, bytes: &[u8], addr: Addr) -> Option<Instruction> {
        let decoded = Some(architecture.decode(bytes, addr)).filter(|it| it.flow != Flow::Invalid)?;
        Some(Instruction { addr, bytes: bytes.get(..decoded.size.into())?.into(), decoded })
    }
}

impl CodeMap {
    /// Learns of the code that has a byte of `span`. `is_free` tells the bytes that only look like code.
    pub fn load(
        &mut self,
        (image, architecture, survey): (&Image, &dyn Architecture, &dyn CodeSurvey),
        span: Span,
        is_free: impl Fn(Span) -> bool,
    ) -> Result<()> {
        for tile in
            (span.start.0 / TILE..=span.end.0 / TILE).filter(|tile| !self.tiles.contains(tile)).collect::<Vec<_>>()
        {
            let span = Span::sized(Addr(tile * TILE), TILE);
            for (addr, what) in survey.entries(span)? {
                self.entries.entry(addr).or_insert(what);
            }
            for (block, unresolved) in survey.blocks(span)? {
                let Some((_, bytes)) = self.blocks.insert(block.start).then(|| image.stored(block).ok()).flatten()
                else {
                    continue;
                };
                let bytes = image.layout().region(block.start).map_or(bytes, |region| image.mapped(region, block));
                let pads = image.layout().unwind_at(block.start).into_iter().flat_map(|entry| &entry.landing_pads);
                self.entries.extend(
                    pads.filter(|(_, pad)| block.contains(*pad)).map(|(_, pad)| (*pad, "a landing pad".into())),
                );
                self.leaders.insert(block.start);
                let mut addr = block.start;
                while let Some(it) = Instruction::decode(architecture, &bytes[(addr - block.start) as usize..], addr) {
                    addr = it.span().end;
                    if let Some(jump) = unresolved {
                        let what = || format!("perhaps a target of the jump at {jump}, which is not resolved");
                        self.entries.entry(it.addr).or_insert_with(what);
                    }
                    if self.written.range(it.addr..addr).next().is_none() && !is_free(it.span()) {
                        self.instructions.insert(it.addr, it);
                    }
                }
            }
            self.tiles.insert(tile);
        }
        Ok(())
    }

    /// Follows an effect of any step.
    pub fn apply(&mut self, effect: &Effect) {
        match *effect {
            Effect::Write { addr, offset, ref old, ref new } => {
                for (index, byte) in (0..).zip(old).filter(|_| offset.is_some()) {
                    self.originals.entry(addr + index).or_insert(*byte);
                }
                let overwritten: Vec<Addr> = self.jumps.range(addr..addr + new.len() as u64).copied().collect();
                overwritten.iter().for_each(|jump| _ = self.jumps.remove(jump));
            }
            Effect::Jump(span) => _ = self.jumps.insert(span.start),
            Effect::Move { from, to } => {
                let mut origins = self.origins.remove(&from).unwrap_or_default();
                origins.retain(|origin| self.moved.get(origin).is_some_and(|now| now.start == from));
                origins.push(from);
                self.moved.extend(origins.iter().map(|origin| (*origin, to)));
                self.origins.insert(to.start, origins);
            }
            Effect::Target { addr, .. } => _ = self.entries.insert(addr, "the target of a jump table".into()),
            _ => {}
        }
    }

    /// Follows an effect of this step, which the survey knows nothing of.
    pub fn update(&mut self, architecture: Option<&dyn Architecture>, effect: &Effect) {
        match *effect {
            Effect::Write { addr, ref new, .. } => {
                self.written.extend((0..).map(|index| addr + index).zip(new.iter().copied()));
                self.forget(Span::sized(addr, new.len() as u64));
            }
            Effect::Declare(span) => self.forget(span),
            Effect::Code(span) | Effect::Jump(span) | Effect::Move { to: span, .. } => {
                architecture.into_iter().for_each(|architecture| self.adopt(architecture, span))
            }
            _ => {}
        }
    }

    /// Has the addresses in `span` stand for what is there, not for what moved away.
    pub fn forget_moves(&mut self, span: Span) {
        let stale: Vec<Addr> = self.moved.range(span.start..span.end).map(|(from, _)| *from).collect();
        stale.iter().for_each(|from| _ = self.moved.remove(from));
    }

    /// Puts what this step has written over `bytes`, which are at `addr`.
    pub fn overlay(&self, addr: Addr, bytes: &mut [u8]) {
        for (at, byte) in self.written.range(addr..addr + bytes.len() as u64) {
            bytes[(*at - addr) as usize] = *byte;
        }
    }

    /// Puts back what patches overwrote of `bytes`, which are at `addr`.
    pub fn restore(&self, addr: Addr, bytes: &mut [u8]) {
        for (at, byte) in self.originals.range(addr..addr + bytes.len() as u64) {
            bytes[(*at - addr) as usize] = *byte;
        }
    }

    pub fn at(&self, addr: Addr) -> Option<&Instruction> {
        self.instructions.get(&addr)
    }

    /// The instruction that has the byte at `addr`.
    pub fn over(&self, addr: Addr) -> Option<&Instruction> {
        self.instructions.range(..=addr).next_back().map(|(_, it)| it).filter(|it| it.span().contains(addr))
    }

    /// The instruction that control falls from into `addr`.
    pub fn before(&self, addr: Addr) -> Option<&Instruction> {
        self.over(Addr(addr.0.wrapping_sub(1))).filter(|it| it.span().end == addr && it.falls_through())
    }

    pub fn within(&self, span: Span) -> impl Iterator<Item = &Instruction> {
        self.instructions.range(span.start..span.end).map(|(_, it)| it)
    }

    /// The first entry in `span`, in words.
    pub fn entry_in(&self, span: Span) -> Option<String> {
        self.entries.range(span.start..span.end.max(span.start)).next().map(|(addr, what)| format!("{addr} is {what}"))
    }

    pub fn is_leader(&self, addr: Addr) -> bool {
        self.leaders.contains(&addr)
    }

    pub fn is_detour_jump(&self, addr: Addr) -> bool {
        self.jumps.contains(&addr)
    }

    /// Where the instruction that was at `addr` is now, if it moved.
    pub fn moved(&self, addr: Addr) -> Option<Span> {
        self.moved.get(&addr).copied()
    }

    /// Where the instruction at `addr` first was.
    pub fn origin(&self, addr: Addr) -> Addr {
        let origins =
            self.origins.get(&addr).filter(|it| it.iter().any(|it| self.moved(*it).is_some_and(|it| it.start == addr)));
        origins.map_or(addr, |origins| origins[0])
    }

    fn forget(&mut self, span: Span) {
        let near = self.instructions.range(Addr(span.start.0.saturating_sub(LONGEST_INSTRUCTION as u64))..span.end);
        let gone: Vec<Addr> = near.filter(|(_, it)| it.span().end > span.start).map(|(addr, _)| *addr).collect();
        gone.iter().for_each(|addr| _ = self.instructions.remove(addr));
    }

    /// Decodes written code, as far as control can be seen to go in it.
    fn adopt(&mut self, architecture: &dyn Architecture, span: Span) {
        let bytes: Vec<u8> = self.written.range(span.start..span.end).map(|(_, byte)| *byte).collect();
        let mut pending = vec![span.start];
        while let Some(addr) = pending.pop() {
            let rest =
                bytes.get((addr - span.start) as usize..).filter(|_| span.contains(addr) && self.at(addr).is_none());
            let Some(instruction) = rest.and_then(|rest| Instruction::decode(architecture, rest, addr)) else {
                continue;
            };
            if let Some(target) = instruction.decoded.flow.direct_target() {
                self.entries.entry(target).or_insert("the target of a branch".into());
                self.leaders.insert(target);
                pending.push(target);
            }
            for reference in instruction.decoded.references.iter().flatten() {
                self.entries.entry(reference.addr).or_insert("an address that code refers to".into());
            }
            pending.extend(instruction.falls_through().then_some(instruction.span().end));
            self.instructions.insert(addr, instruction);
        }
    }
}
