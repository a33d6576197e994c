//! What a program starts with, and what the system keeps for it: its stack, its arguments, its input and its heap.

use super::dictionary::Meaning;
use super::list::List;
use super::program::Program;
use super::space::{Area, SLOT};
use super::{Machine, SemanticCallbacks};
use crate::semantics::{Expr, Value};
use crate::{Addr, Span};

/// The width of a position in standard input.
pub(super) const POSITION: u8 = 32;
/// The bytes of standard input that are tried if the question does not say.
pub(super) const USUAL_STDIN: u32 = 64;
/// The strings of `argv` that `main` gets if the question does not say. The pointers after them are inputs.
const USUAL_ARGUMENTS: u64 = 8;
/// The bytes that the program's name may have.
const LONGEST_NAME: u64 = 15;
/// What is left free after an allocation, so that a small overrun does not land in the next.
const GAP: u64 = 64;

#[derive(Clone, Hash)]
pub(super) struct Process {
    /// How much of standard input has been read. It may pass the end.
    pub stdin: Expr,
    /// Whether a read has met its end, as `feof` tells.
    pub has_ended: Expr,
    pub stream: Stream,
    /// Whether a call may have taken some of standard input without the search knowing.
    pub is_input_in_doubt: bool,
    pub heap: List<Allocation>,
    /// The pointers that calls have held on to.
    pub kept: List<Kept>,
    /// The serial numbers of the calls whose results point at memory that a later call may overwrite.
    pub static_results: List<u32>,
}

#[derive(Clone, PartialEq, Hash)]
pub(super) struct Kept {
    pub pointer: Expr,
    keeper: Keeper,
}

/// What has held on to a pointer, which decides the calls that may use it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Keeper {
    /// A stream, for its buffer.
    Stream,
    /// Another part of a library, as `strtok` and `signal` do.
    Library,
    /// A function of which nothing is known.
    Unknown,
}

/// What the C library has done with standard input.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Stream {
    Untouched,
    Buffered,
    /// It was closed, replaced or moved.
    Lost,
}

#[derive(Clone, PartialEq, Hash)]
pub(super) struct Allocation {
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

/// Sets up a machine to run from `start`.
pub(super) fn start(machine: &mut Machine, start: Addr, callbacks: &dyn SemanticCallbacks) {
    let program = machine.program();
    let (architecture, space) = (program.architecture, program.space);
    let is_entry = program.layout.entry() == Some(start) && !program.layout.entry_is_main;
    let takes_arguments = program.is_main(start) || program.question.argv.is_some() && !is_entry;
    let abi = architecture.abi();
    let threads = abi.thread_pointers.iter().map(|register| (*register, space.thread_pointer()));
    let fixed = abi.cleared.iter().map(|register| (*register, 0)).chain(threads);
    for (register, value) in fixed.chain([(architecture.stack_pointer(), space.top)]) {
        machine.set_register(register, Expr::constant(value, register.width()));
    }
    if takes_arguments {
        pass_arguments(machine);
    }
    callbacks.initial_state(machine);
}

/// Makes the first two arguments `argc` and `argv`.
pub(super) fn pass_arguments(machine: &mut Machine) {
    let (program, pointer) = (machine.program(), machine.pointer_width());
    let (table, given) = (program.space.start(Area::Arguments), program.question.argv.as_ref().map(Vec::len));
    let count = given.map_or_else(|| machine.argument(0), |given| Expr::constant(given as u64 + 1, pointer)).resize(32);
    machine.assume(&count.within(1, i32::MAX as u64));
    [1, 2, 3, USUAL_ARGUMENTS].iter().for_each(|most| machine.prefer(&count.within(1, *most)));
    for index in 0..given.map_or(USUAL_ARGUMENTS, |given| given as u64 + 2) {
        let [entry, string, null] = [table + index * u64::from(pointer / 8), table + (index + 1) * SLOT, 0]
            .map(|it| Expr::constant(it, pointer));
        machine.write(&entry, if index == 0 { string } else { count.exceeds(index).choose(&string, &null) });
    }
    if given.is_some() {
        machine.set_argument(0, count.resize(pointer));
    }
    machine.set_argument(1, Expr::constant(table, pointer));
}

/// What surely is the object at `addr` among the arguments, and what may be. A call that is given `argv` rarely
/// changes it, and a witness needs it as it was.
pub(super) fn argument_object(program: &Program, addr: Addr) -> (Vec<Span>, Vec<Span>) {
    let table = Addr(program.space.start(Area::Arguments));
    let (slot, given) = ((addr - table) / SLOT, program.question.argv.as_ref());
    let size = match (slot, given) {
        (0, _) => given.map_or(USUAL_ARGUMENTS, |given| given.len() as u64 + 2) * u64::from(program.pointer / 8),
        (1, _) => LONGEST_NAME + 1,
        (_, Some(lengths)) => lengths.get(slot as usize - 2).map_or(0, |length| u64::from(*length) + 1),
        (_, None) => program.question.longest_string() + 1,
    };
    let rest = vec![Span { start: addr, end: addr.max(table + slot * SLOT + size) }];
    if slot == 0 { (Vec::new(), rest) } else { (rest, Vec::new()) }
}

/// The byte of an argument at `addr`, or nothing where that is past its longest. Nothing at all in `argv` itself.
pub(super) fn argument_byte(program: &Program, addr: u64) -> Option<Option<Meaning>> {
    let distance = addr - program.space.start(Area::Arguments);
    let (index, offset) = ((distance / SLOT).checked_sub(1)?, distance % SLOT);
    let longest = match (index.checked_sub(1), &program.question.argv) {
        (None, _) => LONGEST_NAME,
        (Some(index), Some(lengths)) => lengths.get(index as usize).map_or(0, |length| (*length).into()),
        (Some(_), None) => SLOT - 1,
    };
    Some((offset < longest).then_some(Meaning::Argument { index, offset }))
}
