//! Runs a witness in the concrete domain. It shares nothing with the search's memory, simplifier or solver.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Witness;
use crate::ir::{ExitKind, Register, Width};
use crate::paths::answer::{Ending, LimitKind};
use crate::paths::calls::machine::{Backend, Machine};
use crate::paths::calls::summary::{self, Summary};
use crate::paths::calls::{assertions, startup};
use crate::paths::execute::Arrival;
use crate::paths::execute::shared::SearchContext;
use crate::paths::expressions::dictionary::{CallInstance, Meaning};
use crate::paths::expressions::space::Area;
use crate::paths::program::{Initial, Instruction, Program, Vertex};
use crate::paths::state::control::{Control, Transfer};
use crate::paths::state::memory::{Reach, Written};
use crate::paths::state::process::{self, Process};
use crate::semantics::{Bits, Concrete, Domain, Event, Expr, Interpreter, Memory, RegisterState, Value};
use crate::{Addr, EdgeKind, Span};

/// What a run did.
pub(super) struct Run {
    /// Each with the edge that led to it.
    pub blocks: Vec<(Span, EdgeKind)>,
    pub registers: RegisterState<Bits>,
    /// The reads of memory that is an input and had not been written.
    pub reads: Vec<Span>,
    /// The first address that it used at which nothing is known to be mapped.
    pub unmapped: Option<Addr>,
    /// The start, and then each summary.
    pub calls: Vec<Summarized>,
    /// How much of standard input it asked for.
    pub stdin: u64,
}

pub(super) struct Summarized {
    pub call: CallInstance,
    /// Whether binq does not know all that the function does.
    pub is_unknown: bool,
    /// The values that were made up, each with the word for it.
    pub made: Vec<(Expr, Arc<str>)>,
    /// The bytes that it was taken to store, by their addresses.
    pub stored: BTreeMap<u64, u8>,
}

/// The address after the last instruction of a unit, where control goes if that is defined, and how.
type Step = (Addr, Option<u64>, Option<ExitKind>);

struct Replay<'a> {
    memory: Bytes<'a>,
    registers: RegisterState<Bits>,
    process: Process,
    pending: VecDeque<CallInstance>,
    allocations: VecDeque<u64>,
    calls: Vec<Summarized>,
    site: Addr,
    ticks: u64,
}

struct Bytes<'a> {
    program: &'a Program<'a>,
    shared: &'a SearchContext<'a>,
    witness: &'a Witness,
    written: FxHashMap<u64, Bits>,
    reads: Vec<Span>,
    unmapped: Option<Addr>,
    stop: Option<Stop>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stop {
    Ended(Ending),
    Failed(LimitKind),
}

const ASTRAY: Stop = Stop::Failed(LimitKind::Replay);
const UNDEFINED: Stop = Stop::Failed(LimitKind::Instruction);

/// The run, if it ends as `arrival` says. Otherwise why not, and where.
pub(super) fn run<'a>(
    program: &'a Program<'a>,
    shared: &'a SearchContext<'a>,
    witness: &'a Witness,
    arrival: &Arrival,
) -> Result<Run, (LimitKind, Addr)> {
    let mut registers = RegisterState::new(program.architecture.registers());
    for cell in program.architecture.registers().cells() {
        let value = witness.values.get(&Expr::register(*cell)).copied().unwrap_or(0);
        registers.initialize(&mut Concrete, *cell, Bits::new(value, cell.width()));
    }
    let start = CallInstance { site: arrival.start, serial: 0, callee: "".into() };
    let mut replay = Replay {
        memory: Bytes {
            program,
            shared,
            witness,
            written: Default::default(),
            reads: Vec::new(),
            unmapped: None,
            stop: None,
        },
        registers,
        process: Process::default(),
        pending: witness.calls.iter().cloned().collect(),
        allocations: witness.allocations.iter().copied().collect(),
        calls: vec![Summarized { call: start, is_unknown: false, made: Vec::new(), stored: BTreeMap::new() }],
        site: arrival.start,
        ticks: 0,
    };
    let mut machine = Machine::new(&mut replay);
    startup::start(&mut machine, arrival.start);
    shared.callbacks.initial_state(&mut machine);
    let mut blocks = Vec::new();
    let stop = replay.follow(arrival, &mut blocks);
    let is_right = stop == Stop::Ended(arrival.ending)
        && replay.site == arrival.end
        && (arrival.ending == Ending::Arrival || replay.holds(None));
    let Replay { memory: Bytes { reads, unmapped, .. }, registers, calls, site, process, .. } = replay;
    match stop {
        _ if is_right => {
            Ok(Run { blocks, registers, reads, unmapped, calls, stdin: process.stdin.as_constant().unwrap_or(0) })
        }
        Stop::Failed(kind) => Err((kind, site)),
        Stop::Ended(_) => Err((LimitKind::Replay, site)),
    }
}

impl Replay<'_> {
    fn follow(&mut self, arrival: &Arrival, blocks: &mut Vec<(Span, EdgeKind)>) -> Stop {
        let (program, shared, clock) = (self.memory.program, self.memory.shared, self.memory.witness.clock);
        let (mut control, mut interpreter) = (Control::new(arrival.start), Interpreter::new());
        blocks.extend(program.vertex(arrival.start).block.map(|block| (block, EdgeKind::Fallthrough)));
        let tagged_at = arrival.tag.as_ref().map(|_| clock);
        while self.ticks <= clock && self.memory.stop.is_none() {
            let vertex = program.vertex(control.addr);
            let summary = Summary::of(program, shared.summarizers, &vertex, &control);
            self.site = vertex.addr;
            if control.is_barred(program, &vertex) || !self.holds(Some(&vertex)) {
                return ASTRAY;
            } else if tagged_at.is_none() && control.has_arrived(program, &vertex) && self.holds(None) {
                return Stop::Ended(Ending::Arrival);
            }
            let step = match summary {
                Some(summary) => {
                    self.site = control.frames.last().map_or(vertex.addr, |frame| frame.site);
                    self.summarize(summary, &vertex, &control, tagged_at)
                }
                None => self.run_unit(&vertex, &mut interpreter, tagged_at),
            };
            let (next, mut target, kind) = match step {
                Ok((_, _, Some(ExitKind::Return))) if control.is_outermost() => return Stop::Ended(Ending::Return),
                Ok((next, Some(target), kind)) => (next, Addr(target), kind),
                Ok(_) => return UNDEFINED,
                Err(stop) => return stop,
            };
            let is_known = program.layout.region(target).is_some() || program.vertex(target).callee.is_some();
            if !is_known && target.0 >= program.space.null && kind != Some(ExitKind::Return) {
                target = program.space.anonymous();
            }
            match control.follow(program, &vertex, Transfer { site: self.site, next, target, kind, stack: 0 }) {
                Some(edge) => blocks.extend(program.vertex(target).block.zip(edge)),
                None => return ASTRAY,
            }
        }
        self.memory.stop.unwrap_or(ASTRAY)
    }

    /// Whether the assertions hold that are about `vertex`, or else those about the end.
    fn holds(&mut self, vertex: Option<&Vertex>) -> bool {
        assertions::all_at(&mut Machine::new(self), vertex).is_true()
    }

    fn tick(&mut self, tagged_at: Option<u64>) -> Result<(), Stop> {
        self.ticks += 1;
        if tagged_at == Some(self.ticks - 1) { Err(Stop::Ended(Ending::Arrival)) } else { Ok(()) }
    }

    fn summarize(
        &mut self,
        summary: Summary,
        vertex: &Vertex,
        control: &Control,
        tagged_at: Option<u64>,
    ) -> Result<Step, Stop> {
        self.tick(tagged_at)?;
        self.begin_call()?;
        let flow = summary.run(self, vertex.callee.as_ref().ok_or(ASTRAY)?, control.popped());
        self.memory.stop.map_or(Ok(()), Err)?;
        if std::mem::take(&mut self.process.output.is_complete) && self.holds(None) {
            return Err(Stop::Ended(Ending::Arrival));
        }
        let (target, returns) = flow.ok_or(Stop::Ended(Ending::Exit))?;
        Ok((vertex.addr, target.as_constant(), Some(if returns { ExitKind::Return } else { ExitKind::Jump })))
    }

    fn begin_call(&mut self) -> Result<(), Stop> {
        let call = self.pending.pop_front().filter(|call| call.site == self.site).ok_or(ASTRAY)?;
        self.calls.push(Summarized { call, is_unknown: false, made: Vec::new(), stored: BTreeMap::new() });
        Ok(())
    }

    fn run_unit(
        &mut self,
        vertex: &Vertex,
        interpreter: &mut Interpreter<Bits>,
        tagged_at: Option<u64>,
    ) -> Result<Step, Stop> {
        let mut next = None;
        for instruction in self.memory.program.instructions(vertex).iter() {
            self.site = instruction.addr;
            self.tick(tagged_at)?;
            if let Some((target, kind)) = self.run_instruction(instruction, interpreter)? {
                return Ok((instruction.next, target.as_constant(), Some(vertex.true_kind(instruction.next, kind))));
            }
            next = Some(instruction.next);
        }
        next.map(|next| (next, Some(next.0), None)).ok_or(Stop::Ended(Ending::Fault))
    }

    fn run_instruction(
        &mut self,
        instruction: &Instruction,
        interpreter: &mut Interpreter<Bits>,
    ) -> Result<Option<(Bits, ExitKind)>, Stop> {
        let (mut execution, mut result) = (interpreter.start(&instruction.code), None);
        loop {
            let event = execution.resume(&mut Concrete, &mut self.registers, &mut self.memory);
            self.memory.stop.map_or(Ok(()), Err)?;
            match event {
                None => break,
                Some(Event::Exit(exit)) if exit.condition.is_none() => return Ok(Some((exit.target, exit.kind))),
                Some(Event::Trap(trap)) if trap.condition.is_none() => return Err(Stop::Ended(Ending::Fault)),
                Some(Event::Exit(_) | Event::Trap(_)) => return Err(UNDEFINED),
                Some(Event::SystemCall) => {
                    self.begin_call()?;
                    let callee = summary::system_callee(self);
                    result = Some(summary::system_call(self, &callee).ok_or(Stop::Ended(Ending::Exit))?);
                }
                Some(Event::Unknown) => {}
            }
        }
        let program = self.memory.program;
        if let Some((value, register)) =
            result.zip(program.architecture.abi().members(program.convention.results).next())
        {
            self.set_register(register, value);
        }
        Ok(None)
    }
}

impl Bytes<'_> {
    /// The first byte of an access, unless it cannot be made.
    fn check(&mut self, address: &Bits, is_write: bool) -> Option<u64> {
        let (program, addr) = (self.program, address.as_constant());
        let stop =
            addr.map_or(Some(UNDEFINED), |addr| program.faults(addr, is_write).then_some(Stop::Ended(Ending::Fault)));
        self.stop = self.stop.or(stop);
        let is_unmapped = |addr: &Addr| program.space.area(addr.0).is_none() && program.layout.region(*addr).is_none();
        self.unmapped = self.unmapped.or(addr.map(Addr).filter(|addr| stop.is_none() && is_unmapped(addr)));
        addr.filter(|_| stop.is_none())
    }

    /// A byte at the start, and whether the witness chose it.
    fn initial(&self, addr: u64) -> (u8, bool) {
        let (program, chosen) = (self.program, self.witness.memory.get(&addr).map(|(byte, _)| (*byte, true)));
        let of_argument =
            (program.space.area(addr) == Some(Area::Arguments)).then(|| process::argument_byte(program, addr));
        match (program.initial(addr), of_argument.flatten()) {
            (_, Some(meaning)) => {
                let value = |meaning: Meaning| {
                    self.witness.value(&self.shared.dictionary.variable(meaning.clone(), 8), &meaning)
                };
                (meaning.map_or(0, value) as u8, false)
            }
            (Initial::Known(byte), _) => (byte, false),
            (Initial::Weak { import, defined, missing }, _) => {
                let is_missing = self.shared.dictionary.variable(program.is_missing(import), 1);
                (if self.witness.values.get(&is_missing) == Some(&1) { missing } else { defined }, false)
            }
            (Initial::Changed(byte), _) => chosen.unwrap_or((byte, false)),
            (Initial::Input, _) => chosen.unwrap_or((0, false)),
        }
    }
}

impl Memory<Concrete> for Bytes<'_> {
    fn read(&mut self, domain: &mut Concrete, address: &Bits, width: Width) -> Bits {
        let Some(first) = self.check(address, false) else { return domain.unknown(width) };
        let (mut chosen, order) = (None::<Span>, self.program.byte_order());
        let bytes = (0..u64::from(width / 8)).map(|index| {
            let addr = first.wrapping_add(index);
            self.written.get(&addr).copied().unwrap_or_else(|| {
                let (byte, is_chosen) = self.initial(addr);
                if is_chosen {
                    chosen = Some(Span { start: chosen.map_or(Addr(addr), |it| it.start), end: Addr(addr) + 1 });
                }
                Bits::new(byte.into(), 8)
            })
        });
        let value = bytes.reduce(|so_far, next| {
            let (high, low) = order.high_and_low(so_far, next);
            domain.concat(&high, &low)
        });
        self.reads.extend(chosen);
        value.unwrap_or_else(|| domain.unknown(width))
    }

    fn write(&mut self, domain: &mut Concrete, address: &Bits, value: Bits) {
        if let Some(first) = self.check(address, true) {
            let order = self.program.byte_order();
            let low = |index: u8| order.lowest_bit(index, 1, value.width() / 8);
            let byte = |index: u8| (first.wrapping_add(index.into()), domain.extract(&value, low(index), 8));
            self.written.extend((0..value.width() / 8).map(byte));
        }
    }
}

impl Backend for Replay<'_> {
    fn program(&self) -> &Program<'_> {
        self.memory.program
    }

    fn process(&mut self) -> &mut Process {
        &mut self.process
    }

    fn call_instance(&self) -> CallInstance {
        self.calls[self.calls.len() - 1].call.clone()
    }

    fn register(&mut self, register: Register) -> Expr {
        expr(self.registers.peek(&mut Concrete, register))
    }

    fn set_register(&mut self, register: Register, value: Expr) {
        self.registers.write(&mut Concrete, register, bits(&value));
    }

    fn read(&mut self, address: &Expr, width: Width) -> Expr {
        expr(self.memory.read(&mut Concrete, &bits(address), width))
    }

    fn write(&mut self, address: &Expr, value: Expr) {
        self.memory.write(&mut Concrete, &bits(address), bits(&value));
    }

    /// What a call may write is already decided, so no further argument matters.
    fn peek_stack(&mut self, _: &Expr) -> Option<Expr> {
        None
    }

    fn variable(&mut self, meaning: Meaning, width: Width) -> Expr {
        let variable = self.memory.shared.dictionary.variable(meaning.clone(), width);
        let value = Expr::constant(self.memory.witness.value(&variable, &meaning), width);
        if let (Meaning::Result { what, .. }, Some(summarized)) = (meaning, self.calls.last_mut()) {
            summarized.made.push((variable, what));
        }
        value
    }

    fn initial(&mut self, input: Expr) -> Expr {
        input.like(self.memory.witness.values.get(&input).copied().unwrap_or(0))
    }

    fn keep(&mut self, expr: Expr) -> Expr {
        expr
    }

    fn is_own(&self, _: &Expr) -> bool {
        true
    }

    fn is_private(&self, _: &Expr) -> bool {
        true
    }

    fn is_input(&mut self, _: &Expr) -> bool {
        false
    }

    fn assume(&mut self, condition: &Expr) {
        self.memory.stop = self.memory.stop.or((!condition.is_true()).then_some(ASTRAY));
    }

    fn restrict(&mut self, condition: &Expr, _: LimitKind) {
        self.assume(condition);
    }

    fn doubt(&mut self, _: &Expr, _: LimitKind) {}

    fn prefer(&mut self, _: &Expr) {}

    fn decide(&mut self, condition: &Expr, _: bool) -> bool {
        self.memory.stop = self.memory.stop.or(condition.as_constant().is_none().then_some(UNDEFINED));
        condition.is_true()
    }

    fn maximum(&mut self, value: &Expr, cap: u64) -> u64 {
        value.as_constant().unwrap_or(0).min(cap)
    }

    fn allocate(&mut self, _: Span, size: u64) -> Option<Span> {
        self.allocations.pop_front().map(|start| Span::sized(Addr(start), size.max(1)))
    }

    fn clobber(&mut self, reach: Reach) -> Vec<u64> {
        // A call stores nothing past the size that it has in this run, as when a `read` gets fewer bytes than it might.
        let bounded = |it: &Written| Some(Span::sized(Addr(it.pointer.as_constant()?), it.size?));
        let buffers: Option<Vec<Span>> = reach.buffers.iter().map(bounded).collect();
        let buffers = buffers.filter(|_| Reach { buffers: Vec::new(), ..reach }.is_empty());
        let is_possible = |addr: &u64| buffers.as_ref().is_none_or(|all| all.iter().any(|it| it.contains(Addr(*addr))));
        if let Some(Summarized { call, is_unknown, stored, .. }) = self.calls.last_mut() {
            let bytes =
                self.memory.witness.stores.get(&call.serial).into_iter().flatten().filter(|it| is_possible(it.0));
            stored.extend(bytes.clone());
            self.memory.written.extend(bytes.map(|(addr, byte)| (*addr, Bits::new((*byte).into(), 8))));
            *is_unknown = true;
        }
        Vec::new()
    }

    fn use_stream(&mut self, _: Expr) {}

    fn touch(&mut self, _: &Expr, _: &Expr, _: bool) {}

    fn is_over(&self) -> bool {
        self.memory.stop.is_some()
    }
}

fn expr(bits: Bits) -> Expr {
    bits.as_constant().map_or(Expr::any(bits.width()), |value| Expr::constant(value, bits.width()))
}

fn bits(expr: &Expr) -> Bits {
    expr.as_constant().map_or(Concrete.unknown(expr.width()), |value| Bits::new(value, expr.width()))
}
