//! Making room for a jump, by taking in the neighbours of a place as far as nothing else leads to them.

use super::detour::CodeSite;
use super::map::Instruction;
use super::{Inserter, refused};
use crate::arch::{Flow, Role};
use crate::image::CallMobility;
use crate::{Addr, Result, Span};

/// The instructions that give way to a jump. Control comes in only at its start.
#[derive(Clone, Debug)]
pub(super) struct DisplacedCode {
    pub span: Span,
    /// Those that move, and run before the new code.
    pub before: Vec<Instruction>,
    /// Those that move, and run after it.
    pub after: Vec<Instruction>,
    /// The free bytes after it that the jump may cover.
    pub slack: u64,
}

/// Why a window cannot grow, in words.
type Obstacle = String;

impl DisplacedCode {
    pub fn room(&self) -> u64 {
        self.span.size() + self.slack
    }

    pub fn moved(&self) -> impl Iterator<Item = &Instruction> {
        self.before.iter().chain(&self.after)
    }
}

impl Inserter<'_> {
    /// Fails if overwriting `instructions`, which adjoin, would bury something.
    pub(super) fn check_replaceable(&self, instructions: &[Instruction]) -> Result<()> {
        let Some((first, last)) = instructions.first().zip(instructions.last()) else { return Ok(()) };
        let buried = self.map.entry_in(Span { start: first.addr + 1, end: last.span().end });
        match buried.or_else(|| instructions.iter().find_map(|it| self.anchor(it))) {
            Some(why) => Err(refused(format!("the instructions at {} cannot be replaced: {why}", first.addr))),
            None => Ok(()),
        }
    }

    /// The smallest window around `splice` with `size` bytes, or what is in the way on each side.
    pub(super) fn window(&self, splice: &CodeSite, size: u64, moves_calls: bool) -> Result<DisplacedCode, Obstacle> {
        let mut window = DisplacedCode { span: splice.span(), before: Vec::new(), after: Vec::new(), slack: 0 };
        while window.room() < size {
            // A jump to the place has to run the new code, unless that follows the instruction before.
            let is_empty = window.span.size() == 0;
            let Err(behind) = self.take_successor(&mut window, splice, is_empty && !splice.follows, size, moves_calls)
            else {
                continue;
            };
            self.take_predecessor(&mut window, is_empty && splice.follows, moves_calls)
                .map_err(|ahead| if ahead == behind { ahead } else { format!("{ahead}, and {behind}") })?;
        }
        Ok(window)
    }

    /// What it takes to move `instruction`.
    pub(super) fn mobility(&self, instruction: &Instruction) -> CallMobility {
        let is_call = matches!(instruction.decoded.flow, Flow::Call(_)) && !self.learns_own_address(instruction);
        if is_call { self.image.mobility(self.map.origin(instruction.addr)) } else { CallMobility::Free }
    }

    fn take_successor(
        &self,
        window: &mut DisplacedCode,
        splice: &CodeSite,
        may_be_entry: bool,
        size: u64,
        moves_calls: bool,
    ) -> Result<(), Obstacle> {
        let end = window.span.end;
        let last = window.after.last().or(splice.replaced.last());
        if let Some(last) = last.filter(|last| !last.falls_through()) {
            let free = self.space.free_within(Span::sized(end, size - window.span.size()));
            let slack = free.first().filter(|free| free.start == end).map_or(0, |free| free.size());
            let is_new = std::mem::replace(&mut window.slack, slack) < slack;
            return if is_new { Ok(()) } else { Err(format!("the code ends at {}", last.addr)) };
        }
        if !self.placement.move_successors {
            return Err("successors may not move".into());
        }
        let next = self.map.at(end).ok_or_else(|| format!("the code ends before {end}"))?;
        self.check_movable(next, may_be_entry, moves_calls)?;
        window.span.end = next.span().end;
        window.after.push(next.clone());
        Ok(())
    }

    fn take_predecessor(
        &self,
        window: &mut DisplacedCode,
        may_pass_entry: bool,
        moves_calls: bool,
    ) -> Result<(), Obstacle> {
        let start = window.span.start;
        if let Some(entry) = self.map.entry_in(Span::sized(start, 1)).filter(|_| !may_pass_entry) {
            return Err(entry);
        } else if !self.placement.move_predecessors {
            return Err("predecessors may not move".into());
        }
        let previous = self.map.before(start).ok_or_else(|| format!("no instruction leads to {start}"))?;
        self.check_movable(previous, true, moves_calls)?;
        window.span.start = previous.addr;
        window.before.insert(0, previous.clone());
        Ok(())
    }

    fn check_movable(&self, instruction: &Instruction, may_be_entry: bool, moves_calls: bool) -> Result<(), Obstacle> {
        let (addr, span) = (instruction.addr, instruction.span());
        let buried = self.map.entry_in(Span { start: addr + u64::from(may_be_entry), ..span });
        if let Some(why) = buried.or_else(|| self.anchor(instruction)) {
            return Err(why);
        }
        match self.mobility(instruction) {
            CallMobility::Fixed(why) => Err(format!("the call at {addr} has to stay, as {why}")),
            _ if !moves_calls && matches!(instruction.decoded.flow, Flow::Call(_)) => Err(format!("{addr} is a call")),
            _ => self.relocated(instruction, addr).map(drop).map_err(|error| error.to_string()),
        }
    }

    /// Why the bytes of `instruction` have to stay as they are.
    fn anchor(&self, instruction: &Instruction) -> Option<Obstacle> {
        let addr: Addr = instruction.addr;
        match instruction.decoded.role {
            Role::Landing => Some(format!("{addr} is a landing marker")),
            _ => self.is_relocated(instruction.span()).then(|| format!("the instruction at {addr} has a relocation")),
        }
    }
}
