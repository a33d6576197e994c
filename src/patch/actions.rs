//! From each kind of edit to the instructions that it replaces.

use super::detour::CodeSite;
use super::map::Instruction;
use super::{Action, Edit, Effect, Inserter, NewCode, Patch, PatchKind, refused, usage};
use crate::arch::{Destination, Flow, LONGEST_INSTRUCTION, Role};
use crate::image::MemoryKind;
use crate::{Addr, Result, Span};

impl Inserter<'_> {
    pub(super) fn perform(&mut self, edit: &Edit) -> Result<Patch> {
        let addr = edit.addr;
        match &edit.action {
            Action::Overwrite(bytes) => self.overwrite(addr, bytes),
            Action::Replace(0, code) => {
                let instruction = self.instruction(addr)?;
                self.insert_before(&instruction, code)
            }
            Action::Replace(count, code) => {
                let instructions = self.sequence(addr, |taken, _| taken < *count)?;
                self.replace(instructions, code)
            }
            Action::ReplaceFront(count, code) => match (self.block(addr, *count)?, count) {
                (block, 0) => self.insert_before(&block[0], code),
                (block, _) => self.replace(block[..*count].into(), code),
            },
            Action::ReplaceBack(count, code) => {
                let block = self.block(addr, *count)?;
                match &block[block.len() - 1] {
                    _ if *count > 0 => self.replace(block[block.len() - count..].into(), code),
                    last if last.decoded.flow == Flow::Next => self.insert_after(last, code),
                    last => self.insert_before(last, code),
                }
            }
            Action::ReplaceList(addresses, code) => self.replace_list(addresses, code),
            Action::ReplaceFunction(_) if !self.survey.is_entry(addr)? => {
                Err(refused(format!("no function starts at {addr}")))
            }
            Action::ReplaceFunction(call) => {
                // Code that was inserted at the entry before is part of what is replaced.
                self.look_at(Span::sized(addr, 1))?;
                let first = self.map.at(addr).cloned().map_or_else(|| self.instruction(addr), Ok)?;
                let code = self.diverting(call, addr, &first.bytes)?;
                if first.decoded.role == Role::Landing {
                    self.insert_after(&first, &code)
                } else {
                    self.insert_before(&first, &code)
                }
            }
            Action::NoOp(count) => {
                let instructions = self.sequence(addr, |taken, _| taken < *count)?;
                self.no_op(&instructions)
            }
            Action::NoOpUntil(end) => {
                let instructions = self.sequence(addr, |_, next| next < *end)?;
                match instructions.iter().find(|it| it.addr < *end && *end < it.span().end) {
                    Some(cut) => Err(refused(format!("{end} is in the middle of the instruction at {}", cut.addr))),
                    None => self.no_op(&instructions),
                }
            }
            Action::Force(taken) => self.change_branch(addr, Some(*taken)),
            Action::Invert => self.change_branch(addr, None),
            Action::Reserve(name, size) => self.reserve(name, *size),
            Action::Free(size) => self.declare_free(Span::sized(addr, *size)),
        }
    }

    fn overwrite(&mut self, addr: Addr, bytes: &[u8]) -> Result<Patch> {
        if bytes.is_empty() {
            return Err(usage("the patch has no bytes"));
        }
        let span = Span::sized(addr, bytes.len() as u64);
        let (_, old) = self.stored(span)?;
        self.map.forget_moves(span);
        self.write(addr, bytes.into())?;
        if self.image.layout().is_executable(addr) {
            self.record(Effect::Code(span));
        }
        self.patch(PatchKind::Bytes, addr, old, span)
    }

    fn insert_before(&mut self, instruction: &Instruction, code: &NewCode) -> Result<Patch> {
        let next = instruction.span().end;
        let point = match instruction.decoded.role {
            Role::Landing if self.map.entry_in(Span::sized(next, 1)).is_some() => {
                return self.insert_after(instruction, code);
            }
            // Code that was inserted there before runs first.
            Role::Landing => self.instruction(next)?.addr,
            _ => instruction.addr,
        };
        self.insert(CodeSite { point, replaced: Vec::new(), follows: false }, code)
    }

    fn insert_after(&mut self, instruction: &Instruction, code: &NewCode) -> Result<Patch> {
        self.insert(CodeSite { point: instruction.span().end, replaced: Vec::new(), follows: true }, code)
    }

    fn insert(&mut self, splice: CodeSite, code: &NewCode) -> Result<Patch> {
        let (point, object) = (splice.point, self.object(code)?);
        if object.code().is_empty() {
            return Err(usage("there is no code to insert"));
        }
        let new = self.splice(splice, &object)?;
        self.patch(PatchKind::Insert, point, Vec::new(), new)
    }

    /// The code takes the place of the first instruction and of those that adjoin it.
    fn replace(&mut self, mut instructions: Vec<Instruction>, code: &NewCode) -> Result<Patch> {
        let (first, object) = (instructions.first().ok_or_else(nothing)?.addr, self.object(code)?);
        instructions.sort_by_key(|it| it.addr);
        instructions.dedup_by_key(|it| it.addr);
        let old = bytes_of(&instructions);
        let runs = instructions.chunk_by(|a, b| a.span().end == b.addr);
        let (own, others): (Vec<_>, Vec<_>) = runs.partition(|run| run.iter().any(|it| it.addr == first));
        others.into_iter().try_for_each(|run| self.no_op(run).map(drop))?;
        let point = own[0][0].addr;
        let new = self.splice(CodeSite { point, replaced: own[0].into(), follows: false }, &object)?;
        self.patch(PatchKind::Replace, point, old, new)
    }

    fn replace_list(&mut self, addresses: &[Addr], code: &NewCode) -> Result<Patch> {
        let mut instructions = Vec::new();
        for addr in addresses {
            instructions.extend(self.sequence(*addr, |taken, _| taken == 0)?);
        }
        let listed: Vec<Addr> = instructions.iter().map(|it| it.addr).collect();
        let connects = |it: &Instruction| matches!(it.decoded.flow, Flow::Jump(Destination::Direct(target)) if target != it.addr && listed.contains(&target));
        instructions.retain(|it| !connects(it));
        self.replace(instructions, code)
    }

    /// Each instruction gets no-ops of its own, so a branch may lead to any of them.
    fn no_op(&mut self, instructions: &[Instruction]) -> Result<Patch> {
        let (first, no_op) = (instructions.first().ok_or_else(nothing)?.addr, self.architecture()?.no_op());
        let mut spans = Vec::new();
        for instruction in instructions {
            self.check_replaceable(std::slice::from_ref(instruction))?;
            spans.push(instruction.span());
        }
        Span::coalesce(&mut spans);
        for span in &spans {
            self.write(span.start, no_op.repeat(span.size() as usize / no_op.len()))?;
            self.record(Effect::Code(*span));
        }
        let old = bytes_of(instructions);
        let patch = self.patch(PatchKind::NoOp, first, Vec::new(), Span::sized(first, 0))?;
        Ok(Patch { size: old.len() as u64, new_bytes: no_op.repeat(old.len() / no_op.len()), old_bytes: old, ..patch })
    }

    /// Inverts the branch unless it is to be always or never `taken`.
    fn change_branch(&mut self, addr: Addr, taken: Option<bool>) -> Result<Patch> {
        let (architecture, branch) = (self.architecture()?, self.instruction(addr)?);
        let (span, no_op) = (branch.span(), architecture.no_op());
        let Flow::Branch(target) = branch.decoded.flow else {
            return Err(refused(format!("the instruction at {addr} is no conditional branch")));
        };
        // A branch that no longer reached became its opposite, over a jump.
        let is_opposite = self.map.moved(addr).is_some_and(|moved| moved.end == target && span.end < target);
        let new = match taken.map(|taken| taken != is_opposite) {
            _ if !architecture.is_plain_branch(&branch.bytes, span.start) => None,
            None => architecture.invert(&branch.bytes, span.start),
            Some(true) => architecture.jump(span.start, target),
            Some(false) => Some(Vec::new()),
        };
        let mut new = new.ok_or_else(|| {
            let error = refused(format!("the branch at {addr} has no such form"));
            error.with_hint("replace it with `--replace 1 --asm`")
        })?;
        self.check_replaceable(std::slice::from_ref(&branch))?;
        let size = new.len() as u64;
        new.extend(no_op.repeat((span.size() - size) as usize / no_op.len()));
        self.write(span.start, new)?;
        self.record(Effect::Code(span));
        self.patch(PatchKind::Branch, span.start, branch.bytes.to_vec(), span)
    }

    fn reserve(&mut self, name: &str, size: u64) -> Result<Patch> {
        let is_word = name.chars().all(|c| c.is_ascii_alphanumeric() || "_.$".contains(c));
        if !is_word || !name.starts_with(|c: char| !c.is_ascii_digit()) {
            return Err(usage(format!("`{name}` cannot be a name in assembly text")));
        } else if size == 0 {
            return Err(usage("there are no bytes to reserve"));
        }
        let addr = self.allocate(MemoryKind::Variables, size, size.min(16).next_power_of_two())?;
        self.name(addr, name)?;
        self.patch(PatchKind::Reserve, addr, Vec::new(), Span::sized(addr, size))
    }

    fn declare_free(&mut self, span: Span) -> Result<Patch> {
        if span.size() == 0 {
            return Err(usage("there are no bytes to declare free"));
        }
        self.image.stored(span)?;
        if !self.image.layout().is_executable(span.start) {
            return Err(refused(format!("{} is not executable, so code cannot go there", span.start)));
        } else if self.is_relocated(span) {
            return Err(refused(format!(
                "the loader relocates a word among the {} bytes at {}",
                span.size(),
                span.start
            )));
        }
        self.record(Effect::Declare(span));
        self.patch(PatchKind::Free, span.start, Vec::new(), span)
    }

    /// The instructions that are or were at `addr` and after it, while `goes_on` given their count and the next address.
    fn sequence(&mut self, mut addr: Addr, goes_on: impl Fn(usize, Addr) -> bool) -> Result<Vec<Instruction>> {
        let (mut instructions, mut count) = (Vec::new(), 0);
        while goes_on(count, addr) {
            let first = self.instruction(addr)?;
            count += 1;
            let Some(moved) = self.map.moved(addr) else {
                if count > 1 && self.map.is_detour_jump(addr) {
                    return Err(refused(format!("the instructions run into the jump that a patch put at {addr}")));
                }
                addr = first.span().end;
                instructions.push(first);
                continue;
            };
            instructions.extend(self.map.within(moved).cloned());
            self.look_at(Span::sized(addr, 1))?;
            let starts = |next: &Addr| {
                self.map.moved(*next).is_some() || self.map.at(*next).is_some() && !self.map.is_detour_jump(*next)
            };
            let longest = LONGEST_INSTRUCTION as u64;
            addr = (1..longest).map(|size| addr + size).find(starts).unwrap_or(addr + longest);
        }
        Ok(instructions)
    }

    /// The block that has `addr`, if it has `count` instructions.
    fn block(&mut self, addr: Addr, count: usize) -> Result<Vec<Instruction>> {
        let mut block = vec![self.instruction(addr)?];
        while let Some(previous) = self.previous_in_block(block[block.len() - 1].addr)? {
            block.push(previous);
        }
        block.reverse();
        while let Some(next) = self.next_in_block(&block[block.len() - 1])? {
            block.push(next);
        }
        if block.len() < count {
            return Err(refused(format!(
                "the block at {} has only {} of {count} instructions",
                block[0].addr,
                block.len()
            )));
        }
        Ok(block)
    }

    pub(super) fn previous_in_block(&mut self, addr: Addr) -> Result<Option<Instruction>> {
        self.look_at(Span::sized(addr, 1))?;
        Ok(self.map.before(addr).filter(|it| it.decoded.flow == Flow::Next && !self.map.is_leader(addr)).cloned())
    }

    pub(super) fn next_in_block(&mut self, instruction: &Instruction) -> Result<Option<Instruction>> {
        let next = instruction.span().end;
        Ok(self.previous_in_block(next)?.and_then(|_| self.map.at(next).cloned()))
    }
}

fn bytes_of(instructions: &[Instruction]) -> Vec<u8> {
    instructions.iter().flat_map(|it| it.bytes.iter().copied()).collect()
}

fn nothing() -> crate::Error {
    usage("there are no instructions to replace")
}
