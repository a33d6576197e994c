//! Putting new code at a place: over the old instructions if it fits, and else in a detour.
//!
//! A detour has the instructions that gave way to the jump, the new code among them, and a jump back. Where only a
//! short jump fits, it leads to an *island* nearby, which has room for a long one.

use super::map::Instruction;
use super::object::{LinkAddresses, Object};
use super::window::DisplacedCode;
use super::{Effect, Inserter, Padding, refused};
use crate::arch::{Destination, Flow, Role};
use crate::image::{CallMobility, MemoryKind, MovedCall};
use crate::{Addr, Error, Result, Span};

/// How far a short jump reaches, at the least.
const SHORT_REACH: u64 = 126;

/// Where new code goes.
pub(super) struct CodeSite {
    pub point: Addr,
    /// They adjoin, from the point on.
    pub replaced: Vec<Instruction>,
    /// Whether it runs only after the instruction before, and not when something jumps to the point.
    pub follows: bool,
}

/// New code, with all that is known of its addresses before it is placed.
struct UnplacedCode<'a> {
    object: &'a Object,
    links: LinkAddresses,
}

/// A detour at one address.
struct Detour {
    span: Span,
    bytes: Vec<u8>,
    effects: Vec<Effect>,
    links: LinkAddresses,
}

impl CodeSite {
    pub fn span(&self) -> Span {
        Span { start: self.point, end: self.replaced.last().map_or(self.point, |last| last.span().end) }
    }
}

impl Inserter<'_> {
    /// Returns where the new code went.
    pub(super) fn splice(&mut self, splice: CodeSite, object: &Object) -> Result<Span> {
        self.look_at(splice.span())?;
        let fits = object.code().len() as u64 <= splice.span().size();
        let marks =
            |bytes: &[u8]| self.architecture().is_ok_and(|it| it.decode(bytes, splice.point).role == Role::Landing);
        // A marker may give way to another.
        let mut checked = splice.replaced.clone();
        if let Some(first) = checked.first_mut().filter(|_| fits && marks(object.code())) {
            (first.decoded.role, self.placement.padding) = (Role::Plain, Padding::Back);
        }
        self.check_replaceable(&checked)?;
        let mut unplaced =
            UnplacedCode { object, links: LinkAddresses { parts: vec![splice.point], instructions: Vec::new() } };
        for index in object.instructions() {
            unplaced.links.instructions.push((index, self.neighbour(&splice, index)?));
        }
        for part in &object.parts[1..] {
            let addr = self.allocate(part.contents, part.bytes.len() as u64, part.alignment)?;
            unplaced.links.parts.push(addr);
        }
        let links = if fits { self.overwrite_with(splice.span(), unplaced)? } else { self.divert(&splice, &unplaced)? };
        (1..object.parts.len()).try_for_each(|index| self.write_part(object, index, &links))?;
        for symbol in object.symbols.iter().filter(|symbol| symbol.is_global) {
            self.name(links.parts[symbol.part] + symbol.offset, &symbol.name)?;
        }
        Ok(Span::sized(links.parts[0], object.code().len() as u64))
    }

    /// Code that does at `to` what `instruction` does.
    pub(super) fn relocated(&self, instruction: &Instruction, to: Addr) -> Result<Vec<u8>> {
        let (architecture, from) = (self.architecture()?, instruction.addr);
        let moved = architecture.relocate(&instruction.bytes, from, to);
        let mut bytes = moved.map_err(|why| refused(format!("the instruction at {from} cannot move, as {why}")))?;
        if let Some(register) = self.thunk_register(instruction) {
            bytes.extend(architecture.correct_thunk(register, to - from));
        } else if self.image.layout().is_pe() && self.mobility(instruction) == CallMobility::Described {
            // Windows looks up the return address itself, and takes a jump there for the end of the function.
            bytes.extend(architecture.no_op());
        }
        Ok(bytes)
    }

    /// Whether a call is only there for the address that it pushes.
    pub(super) fn learns_own_address(&self, call: &Instruction) -> bool {
        call.decoded.flow == Flow::Call(Destination::Direct(call.span().end)) || self.thunk_register(call).is_some()
    }

    fn thunk_register(&self, call: &Instruction) -> Option<crate::ir::Register> {
        let Flow::Call(Destination::Direct(callee)) = call.decoded.flow else { return None };
        // The thunk may itself be patched by now.
        let (_, mut bytes) = self.stored(Span::sized(callee, 4)).ok()?;
        self.map.restore(callee, &mut bytes);
        self.architecture().ok()?.pc_thunk(&bytes)
    }

    /// The instruction of the block with this index from the place.
    fn neighbour(&mut self, splice: &CodeSite, index: isize) -> Result<Addr> {
        let mut found = match splice.replaced.last() {
            _ if index < 0 && splice.follows => self.map.before(splice.point).cloned(),
            _ if index < 0 => self.previous_in_block(splice.point)?,
            Some(last) => self.next_in_block(last)?,
            None => self.map.at(splice.point).cloned(),
        };
        for _ in 0..if index < 0 { !index } else { index } {
            let Some(current) = found else { break };
            found = if index < 0 { self.previous_in_block(current.addr)? } else { self.next_in_block(&current)? };
        }
        let missing = || refused(format!("the block at {} has no instruction with the index {index}", splice.point));
        found.map(|instruction| instruction.addr).ok_or_else(missing)
    }

    fn overwrite_with(
        &mut self,
        span: Span,
        UnplacedCode { object, mut links }: UnplacedCode,
    ) -> Result<LinkAddresses> {
        let (architecture, size) = (self.architecture()?, object.code().len() as u64);
        let spare = span.size() - size;
        links.parts[0] = if self.placement.padding == Padding::Front { span.start + spare } else { span.start };
        let (code, rest) = (object.link(0, &links)?, Span { start: span.start + size, end: span.end });
        let jump = architecture.jump(rest.start, rest.end).filter(|jump| (jump.len() as u64) < spare);
        let no_ops = || architecture.no_op().repeat(spare as usize / architecture.no_op().len());
        match (self.placement.padding, jump) {
            (Padding::Random(_), Some(jump)) => {
                let skipped = Span { start: rest.start + jump.len() as u64, ..rest };
                self.write(span.start, [code, jump, self.filler(skipped)?].concat())?;
                self.record(Effect::Code(Span { end: skipped.start, ..span }));
                self.record(Effect::Free(skipped));
            }
            (padding, _) => {
                self.write(
                    span.start,
                    if padding == Padding::Front { [no_ops(), code] } else { [code, no_ops()] }.concat(),
                )?;
                self.record(Effect::Code(span));
            }
        }
        Ok(links)
    }

    /// Takes the smallest window that does, and moves calls only if it has to.
    fn divert(&mut self, splice: &CodeSite, unplaced: &UnplacedCode) -> Result<LinkAddresses> {
        let sizes = self.architecture()?.jump_sizes();
        let (short, long) = (sizes[0], sizes[sizes.len() - 1]);
        let near = self.look_for_padding(splice.point)?;
        let (mut obstacle, mut failure) = (String::new(), None);
        for (size, moves_calls) in [(short, false), (long, false), (long, true)] {
            match self.window(splice, size, moves_calls) {
                Ok(window) => match self.place(&window, unplaced, window.span.start, window.room(), near) {
                    Ok(detour) => return self.build(&window, detour, None),
                    Err(error) => failure = (window.room() >= long).then_some(error),
                },
                Err(why) => obstacle = why,
            }
        }
        if let Some(error) = failure {
            return Err(error);
        }
        let window = self.window(splice, short, false).or_else(|_| self.window(splice, short, true));
        if let Ok(mut window) = window {
            // The island must not be where the jump is.
            window.slack = window.slack.min(short.saturating_sub(window.span.size()));
            if let Some(island) = self.island(&window, long)? {
                self.record(Effect::Take(island));
                let detour = self.place(&window, unplaced, island.start, long, near)?;
                return self.build(&window, detour, Some(island));
            }
        }
        Err(refused(format!("there is no room for a jump at {}: {obstacle}", splice.point)))
    }

    /// Finds `size` free bytes that a short jump from `window` reaches, if need be by moving other code aside.
    fn island(&mut self, window: &DisplacedCode, size: u64) -> Result<Option<Span>> {
        let (start, own) = (window.span.start, [Span::sized(window.span.start, window.room())]);
        let reach = Span { start: Addr(start.0.saturating_sub(SHORT_REACH)), end: start + SHORT_REACH };
        let find = |inserter: &Inserter| {
            let mut free = inserter.space.free_within(reach).into_iter().flat_map(|free| free.without(&own));
            free.find(|free| free.size() >= size).map(|free| Span::sized(free.start, size))
        };
        if let Some(island) = find(self) {
            return Ok(Some(island));
        }
        let unplaced = UnplacedCode {
            object: &Object::empty(),
            links: LinkAddresses { parts: vec![start], instructions: Vec::new() },
        };
        let mut places: Vec<Addr> = self.map.within(reach).map(|it| it.addr).collect();
        places.sort_by_key(|addr| addr.0.abs_diff(start.0));
        for (moves_calls, point) in
            [false, true].into_iter().flat_map(|it| places.iter().map(move |point| (it, *point)))
        {
            let Ok(other) =
                self.window(&CodeSite { point, replaced: Vec::new(), follows: false }, 2 * size, moves_calls)
            else {
                continue;
            };
            let covered = Span::sized(other.span.start, other.room());
            if covered.intersection(own[0]).is_none()
                && covered.intersection(reach) == Some(covered)
                && let Ok(detour) = self.place(&other, &unplaced, other.span.start, size, Span::default())
            {
                self.build(&other, detour, None)?;
                return Ok(find(self));
            }
        }
        Ok(None)
    }

    /// Finds room for a detour that a jump of `room` bytes at `from` reaches: in what the user declared free, in the
    /// padding that is `near`, in a chunk, or in a new chunk.
    fn place(
        &self,
        window: &DisplacedCode,
        unplaced: &UnplacedCode,
        from: Addr,
        room: u64,
        near: Span,
    ) -> Result<Detour> {
        let architecture = self.architecture()?;
        let (step, growth) = (architecture.no_op().len() as u64, self.image.room());
        let least = unplaced.object.code().len() as u64 + window.moved().map(|it| it.span().size()).sum::<u64>();
        let mut free = Vec::new();
        if !window.moved().any(|it| self.mobility(it) == CallMobility::Described) {
            free.extend(self.space.declared.within(Span { start: Addr(0), end: Addr(u64::MAX) }));
            // A detour in padding that does not come back could not be told from a function.
            let comes_back = window.after.last().is_none_or(Instruction::falls_through) && from == window.span.start;
            let is_spare = |span: &Span| comes_back && span.size() > least && !self.follows_short_block(span.start);
            free.extend(self.space.padding.within(near).filter(|span| growth.is_err() || is_spare(span)));
        }
        free.extend(self.space.free_in_chunks(MemoryKind::Code, &self.placement));
        let own = [Span::sized(window.span.start, window.room())];
        let reached = |at: Addr| {
            let error = || refused(format!("no jump at {from} reaches {at}"));
            architecture.jump(from, at).filter(|jump| jump.len() as u64 <= room).ok_or_else(error)?;
            self.detour(window, unplaced, at)
        };
        for span in free.iter().flat_map(|span| span.without(&own)).filter(|span| span.size() >= least) {
            if let Some(detour) =
                reached(Addr(span.start.0.next_multiple_of(step))).ok().filter(|it| it.span.end <= span.end)
            {
                return Ok(detour);
            }
        }
        let growth = growth.map_err(|error| no_room(error, least, from))?;
        // No instruction grows by more than this, with the jump back.
        let most = least + 32 * (window.moved().count() as u64 + 1);
        let chunk = self.space.new_chunk(&growth, MemoryKind::Code, most, &self.placement)?;
        let mut detour = reached(chunk.span.start)?;
        detour.effects.insert(0, Effect::Chunk(chunk));
        Ok(detour)
    }

    fn detour(&self, window: &DisplacedCode, unplaced: &UnplacedCode, start: Addr) -> Result<Detour> {
        let (code, links) = (unplaced.object.code(), unplaced.links.clone());
        let mut detour = Detour { span: Span::sized(start, 0), bytes: Vec::new(), effects: Vec::new(), links };
        window.before.iter().try_for_each(|it| self.append(&mut detour, it, unplaced))?;
        let own = detour.push(code);
        detour.links.parts[0] = own.start;
        detour.effects.extend((!code.is_empty()).then_some(Effect::Code(own)));
        window.after.iter().try_for_each(|it| self.append(&mut detour, it, unplaced))?;
        if window.after.last().is_none_or(Instruction::falls_through) {
            let back = self.architecture()?.jump(detour.span.end, window.span.end);
            let back = back.ok_or_else(|| refused(format!("no jump at {start} reaches {}", window.span.end)))?;
            let span = detour.push(&back);
            detour.effects.push(Effect::Jump(span));
        }
        detour.bytes[(own.start - start) as usize..][..code.len()]
            .copy_from_slice(&unplaced.object.link(0, &detour.links)?);
        Ok(detour)
    }

    fn append(&self, detour: &mut Detour, instruction: &Instruction, unplaced: &UnplacedCode) -> Result<()> {
        let (from, to) = (instruction.addr, detour.push(&self.relocated(instruction, detour.span.end)?));
        detour.effects.push(Effect::Move { from, to });
        if self.mobility(instruction) == CallMobility::Described {
            detour.effects.push(Effect::Call(MovedCall { span: to, origin: self.map.origin(from) }));
        }
        let linked = detour.links.instructions.iter_mut().zip(&unplaced.links.instructions);
        linked.filter(|(_, (_, was))| *was == from).for_each(|((_, now), _)| *now = to.start);
        Ok(())
    }

    /// Writes a detour and the jumps to it.
    fn build(&mut self, window: &DisplacedCode, detour: Detour, island: Option<Span>) -> Result<LinkAddresses> {
        let (chunks, effects): (Vec<_>, Vec<_>) =
            detour.effects.into_iter().partition(|it| matches!(it, Effect::Chunk(_)));
        chunks.into_iter().for_each(|effect| self.record(effect));
        self.write(detour.span.start, detour.bytes)?;
        effects.into_iter().for_each(|effect| self.record(effect));
        let mut target = detour.span.start;
        for span in island.into_iter().chain([window.span]) {
            let jump = self.architecture()?.jump(span.start, target);
            let jump = jump.ok_or_else(|| refused(format!("no jump at {} reaches {target}", span.start)))?;
            let own = Span::sized(span.start, jump.len() as u64);
            let rest = Span { start: own.end, end: span.end.max(own.end) };
            self.write(span.start, [jump, self.filler(rest)?].concat())?;
            self.record(Effect::Jump(own));
            if rest.size() > 0 {
                self.record(Effect::Free(rest));
            }
            self.mend_padding(own.end)?;
            target = span.start;
        }
        self.mend_padding(detour.span.end).map(|()| detour.links)
    }

    /// Makes no-ops of what is left at `addr` of a long one that was cut.
    fn mend_padding(&mut self, addr: Addr) -> Result<()> {
        let rest = self.space.padding.within(Span::sized(addr, 4096)).next().filter(|rest| rest.start == addr);
        let Some(rest) = rest.filter(|_| !matches!(self.placement.padding, Padding::Random(_))) else { return Ok(()) };
        let (architecture, (_, bytes), mut offset) = (self.architecture()?, self.stored(rest)?, 0);
        while let size @ 1.. = architecture.padding(&bytes[offset..], addr + offset as u64) {
            offset += size;
        }
        if offset < bytes.len() {
            self.write(addr, self.filler(rest)?)?;
            self.record(Effect::Free(rest));
        }
        Ok(())
    }

    /// Whether a block that is too short for a jump ends at `addr`, and so may need the padding there itself.
    fn follows_short_block(&self, addr: Addr) -> bool {
        let longest = self.architecture().map_or(0, |it| it.jump_sizes().iter().copied().max().unwrap_or(0));
        let blocks = self.survey.blocks(Span { start: Addr(addr.0.wrapping_sub(1)), end: addr }).unwrap_or_default();
        blocks.iter().any(|(block, _)| block.end == addr && block.size() < longest)
    }

    /// Bytes for `span`, which nothing runs.
    fn filler(&self, span: Span) -> Result<Vec<u8>> {
        let no_op = self.architecture()?.no_op();
        let mut bytes = no_op.repeat(span.size() as usize / no_op.len());
        if let Padding::Random(seed) = self.placement.padding {
            fastrand::Rng::with_seed(seed ^ span.start.0).fill(&mut bytes);
        }
        Ok(bytes)
    }
}

impl Detour {
    fn push(&mut self, bytes: &[u8]) -> Span {
        let span = Span::sized(self.span.end, bytes.len() as u64);
        self.span.end = span.end;
        self.bytes.extend(bytes);
        span
    }
}

fn no_room(cause: Error, size: u64, from: Addr) -> Error {
    let error = refused(format!("a detour from {from} needs over {size} free bytes, and {cause}"));
    error.with_hint("`--free SIZE` declares bytes that the program does not need")
}
