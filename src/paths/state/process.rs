//! What a program starts with, and what the system keeps for it: its stack, its arguments, its input and its heap.

use crate::paths::expressions::dictionary::Meaning;
use crate::paths::expressions::space::{Area, SLOT};
use crate::paths::list::List;
use crate::paths::program::Program;
use crate::semantics::{Expr, Value};
use crate::{Addr, Span};

/// The width of a position in standard input.
pub(crate) const POSITION: u8 = 32;
/// The strings of `argv` that `main` gets if the question does not say. The pointers after them are inputs.
pub(crate) const USUAL_ARGUMENTS: u64 = 8;
/// What is left free after an allocation, so that a small overrun does not land in the next.
const GAP: u64 = 64;

#[derive(Clone, Hash)]
pub(crate) struct Process {
    /// How much of standard input has been read. It may pass the end.
    pub stdin: Expr,
    /// Whether a read has met its end, as `feof` tells.
    pub has_ended: Expr,
    pub stream: Stream,
    /// Whether a call may have taken some of standard input without the search knowing.
    pub is_input_in_doubt: bool,
    pub output: Printed,
    pub heap: List<Allocation>,
    /// The pointers that calls have held on to.
    pub kept: List<Kept>,
    /// The serial numbers of the calls whose results point at memory that a later call may overwrite.
    pub static_results: List<u32>,
}

/// How much of the question's text has been printed.
#[derive(Clone, Copy, Default, PartialEq, Hash)]
pub(crate) struct Printed {
    /// How many of its first bytes standard output and standard error end in.
    pub begun: [usize; 2],
    /// Whether the last call has printed its last byte.
    pub is_complete: bool,
}

#[derive(Clone, PartialEq, Hash)]
pub(crate) struct Kept {
    pub pointer: Expr,
    keeper: Keeper,
}

/// What has held on to a pointer, which decides the calls that may use it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Keeper {
    /// A stream, for its buffer.
    Stream,
    /// Another part of a library, as `strtok` and `signal` do.
    Library,
    /// A library that only reads through it, but may hand it back, as `getenv` does after `putenv`.
    Reader,
    /// The generator of random numbers, for its state.
    Generator,
    /// A function of which nothing is known.
    Unknown,
}

/// What the C library has done with standard input.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Stream {
    Untouched,
    Buffered,
    /// It was closed, replaced or moved.
    Lost,
}

#[derive(Clone, PartialEq, Hash)]
pub(crate) struct Allocation {
    /// What is set aside for it.
    pub span: Span,
    pub size: Expr,
}

impl Default for Process {
    fn default() -> Process {
        Process {
            stdin: Expr::constant(0, POSITION),
            has_ended: Expr::constant(0, 1),
            stream: Stream::Untouched,
            is_input_in_doubt: false,
            output: Printed::default(),
            heap: List::default(),
            kept: List::default(),
            static_results: List::default(),
        }
    }
}

impl Kept {
    pub fn new(pointer: &Expr, keeper: Keeper) -> Kept {
        Kept { pointer: pointer.clone(), keeper }
    }
}

impl Process {
    pub fn keep(&mut self, pointers: impl IntoIterator<Item = Kept>) {
        pointers.into_iter().for_each(|kept| _ = self.kept.insert(kept));
    }

    pub fn kept_by(&self, keeper: Keeper) -> Vec<Expr> {
        self.kept.iter().filter(|kept| kept.keeper == keeper).map(|kept| kept.pointer.clone()).collect()
    }

    /// Forgets the kept pointers into `dead`, which is the stack that a return has given up.
    pub fn release(&mut self, dead: Span) {
        let is_dead = |kept: &Kept| kept.pointer.as_constant().is_some_and(|addr| dead.contains(Addr(addr)));
        if self.kept.iter().any(is_dead) {
            let kept = std::mem::take(&mut self.kept);
            self.keep(kept.iter().filter(|kept| !is_dead(kept)).cloned());
        }
    }

    /// Adds what `other` has in doubt or has kept.
    pub fn absorb(&mut self, other: &Process) {
        self.is_input_in_doubt |= other.is_input_in_doubt;
        self.kept.add_all(&other.kept);
        self.static_results.add_all(&other.static_results);
    }

    pub fn allocation_at(&self, addr: u64) -> Option<&Allocation> {
        self.heap.iter().find(|allocation| allocation.span.contains(Addr(addr)))
    }

    /// Where `size` more bytes fit in `area`. An address is never used twice.
    pub fn room(&self, area: Span, size: u64) -> Option<Span> {
        let last = self.heap.iter().find(|allocation| area.contains(allocation.span.start));
        let start = Addr(last.map_or(area.start, |last| last.span.end).0.next_multiple_of(16) + GAP);
        Some(Span::sized(start, size.max(1))).filter(|span| span.end <= area.end)
    }
}

/// What surely is the object at `addr` among the arguments, and what may be. A call that is given `argv` rarely
/// changes it, and a witness needs it as it was.
pub(crate) fn argument_object(program: &Program, addr: Addr) -> (Vec<Span>, Vec<Span>) {
    let table = Addr(program.space.start(Area::Arguments));
    let (slot, given) = ((addr - table) / SLOT, program.question.argv.as_ref());
    let size = match (slot, given) {
        (0, _) => given.map_or(USUAL_ARGUMENTS, |given| given.len() as u64 + 2) * u64::from(program.pointer / 8),
        (2.., Some(lengths)) => lengths.get(slot as usize - 2).map_or(0, |length| u64::from(*length) + 1),
        _ => program.question.longest_string() + 1,
    };
    let rest = vec![Span { start: addr, end: addr.max(table + slot * SLOT + size) }];
    if slot == 0 { (Vec::new(), rest) } else { (rest, Vec::new()) }
}

/// The byte of an argument at `addr`, or nothing where that is past its longest. Nothing at all in `argv` itself.
pub(crate) fn argument_byte(program: &Program, addr: u64) -> Option<Option<Meaning>> {
    let distance = addr - program.space.start(Area::Arguments);
    let (index, offset) = ((distance / SLOT).checked_sub(1)?, distance % SLOT);
    let longest = match (index.checked_sub(1), &program.question.argv) {
        (Some(index), Some(lengths)) => lengths.get(index as usize).map_or(0, |length| (*length).into()),
        _ => SLOT - 1,
    };
    Some((offset < longest).then_some(Meaning::Argument { index, offset }))
}
