//! Registers and memory before an instruction, from the entry of its function.
//!
//! While the inputs decide every branch, the function is simply run, into its callees and round its loops. Otherwise
//! the data-flow solver covers all paths, and steps over calls.

mod domains;
mod facts;
mod run;
mod solve;
mod stepper;

use super::decode::snapshot::{LoadedMemory, initial_state};
use super::discover::functions::program;
use super::inputs::database::Db;
use super::inputs::memory::Code;
use crate::Addr;
use crate::ir::{Register, Width};
use crate::semantics::{Concrete, Intervals, Symbolic};
use domains::StateDomain;
use facts::Facts;
use stepper::Stepper;

/// Where the stack is, in a domain that has no name for the stack pointer. It is under 2^31, so that it fits any mode.
const STACK_TOP: u64 = 0x7ff0_0000;

/// What a value is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum DomainKind {
    Concrete,
    Interval,
    Symbolic,
}

/// What is asked for.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct StateQuestion {
    pub function: Addr,
    pub place: Addr,
    pub domain: DomainKind,
    pub inputs: Vec<(InputTarget, Input)>,
}

/// What the user gives a value to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum InputTarget {
    Register(Register),
    /// This far above the stack pointer on entry.
    Stack(u64, Width),
    Memory(Addr, Width),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Input {
    /// From the first number to the second.
    Range(u64, u64),
    /// A pointer to these bytes and a zero.
    Text(Vec<u8>),
}

/// A register or some memory, with its value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct StateEntry {
    pub name: String,
    pub is_register: bool,
    pub value: String,
    /// The least and the greatest number that it can be, read as unsigned, if that is not every number.
    pub bounds: Option<(u64, u64)>,
}

/// Why there is no state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NoState {
    /// No instruction of the function starts there.
    NoInstruction,
    NotReached,
    /// The solver's budget ran out.
    TooLong,
}

#[salsa::interned(revisions = usize::MAX)]
struct AskedState<'db> {
    question: StateQuestion,
}

pub(crate) fn state_at<'db>(db: &'db dyn Db, question: &StateQuestion) -> &'db Result<Vec<StateEntry>, NoState> {
    state_query(db, AskedState::new(db, question))
}

#[salsa::tracked]
fn state_query<'db>(db: &'db dyn Db, asked: AskedState<'db>) -> Result<Vec<StateEntry>, NoState> {
    let question = asked.question(db);
    match question.domain {
        DomainKind::Concrete => answer(db, question, Concrete),
        DomainKind::Interval => answer(db, question, Intervals),
        DomainKind::Symbolic => answer(db, question, Symbolic::new()),
    }
}

fn answer<D: StateDomain>(db: &dyn Db, question: &StateQuestion, mut domain: D) -> Result<Vec<StateEntry>, NoState> {
    let (Some(code), Some(function)) = (Code::new(db), program(db).function(question.function)) else {
        return Err(NoState::NoInstruction);
    };
    let body = function.body(db);
    let holds_place = |block: &super::body::Block| {
        block.span().contains(question.place) && code.instructions(block.span()).any(|(addr, _)| addr == question.place)
    };
    let block = body.blocks.iter().position(holds_place).ok_or(NoState::NoInstruction)?;
    let mut state =
        initial_state(code.architecture, LoadedMemory::new(db, question.domain == DomainKind::Concrete), &mut domain);
    let stack_pointer = code.architecture.stack_pointer();
    if question.domain != DomainKind::Symbolic {
        let top = domain.constant(STACK_TOP - code.return_size() as u64, stack_pointer.width());
        state.registers.initialize(&mut domain, stack_pointer, top);
    }
    let top = state.registers.peek(&mut domain, stack_pointer);
    let mut stepper = Stepper::new(db, &code, domain, top);
    let mut start = Facts::new(state);
    stepper.give(&question.inputs, &mut start);
    // A run shows the first arrival, which is the only one unless the place is in a loop.
    let is_enough = question.domain == DomainKind::Concrete || !solve::is_on_cycle(body, block);
    let facts = match is_enough.then(|| run::run(&mut stepper, start.clone(), body.entry, question.place)).flatten() {
        Some(outcome) => outcome?,
        None => solve::solve(&mut stepper, body, start, block, question.place)?,
    };
    Ok(stepper.entries(&facts))
}

impl InputTarget {
    pub fn width(self) -> Width {
        match self {
            InputTarget::Register(register) => register.width(),
            InputTarget::Stack(_, width) | InputTarget::Memory(_, width) => width,
        }
    }
}
