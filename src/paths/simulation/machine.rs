//! The state of one run, and the steps that every model is made of.

use std::any::{Any, TypeId};
use std::hash::Hash;
use std::panic::Location;

use rustc_hash::FxHashMap;

use super::inputs::{Change, Unknown};
use super::memory::{BadAccess, Memory};
use super::output::Output;
use super::registers::RegisterFile;
use super::setting::Consulted;
use super::terms::{Terms, Tracked};
use super::trace::{Decision, Feature, Trace, feature};
use super::{Doubt, Outcome, Plan, Run, Simulator, Stop};
use crate::ir::{BinaryOp, Register, Width};
use crate::paths::answer::command::Command;
use crate::paths::program::Program;
use crate::paths::state::control::Control;
use crate::semantics::{Domain, Registers, Value};
use crate::{Addr, EdgeKind, Span};

/// The most bytes that a model reads or writes at once.
const LARGEST_TRANSFER: u64 = 16 << 20;
/// How many other values are tried for a number that the inputs choose.
pub(super) const USUAL_ALTERNATIVES: u16 = 16;
/// The bytes that a model moves in the time of one instruction.
const BYTES_PER_STEP: u64 = 4;

pub(super) struct Simulation<'a> {
    pub simulator: &'a Simulator<'a>,
    pub program: &'a Program<'a>,
    pub command: &'a Command,
    pub plan: Plan,
    pub terms: Terms,
    pub registers: RegisterFile,
    pub memory: Memory<'a>,
    pub control: Control,
    pub trace: Trace,
    pub output: Output,
    pub consulted: Consulted,
    pub blocks: Vec<(Span, EdgeKind)>,
    pub length: u64,
    /// The length at which the deadline is next looked at.
    pub next_check: u64,
    /// The instruction that is being run, or the call that is being modelled.
    pub site: Addr,
    /// Stands for the innermost calls under way.
    pub context: Feature,
    /// The edges from here to an end, if the guide sees a way.
    pub distance: Option<u32>,
    /// The same for where `longjmp`, an exception or a handler may take control.
    pub escape: Option<u32>,
    /// Whether `main` has begun. Nothing before that is on the path.
    pub is_on_path: bool,
    /// The lowest that the stack pointer has been since the last call to the library.
    pub stack_floor: u64,
    /// What each part of the library and the kernel keeps, by its type.
    states: FxHashMap<TypeId, Box<dyn Any>>,
}

impl<'a> Simulation<'a> {
    pub fn new(simulator: &'a Simulator<'a>, command: &'a Command, plan: Plan) -> Simulation<'a> {
        let program = simulator.program;
        Simulation {
            simulator,
            program,
            command,
            plan,
            terms: Terms::default(),
            registers: RegisterFile::new(program.architecture.registers()),
            memory: Memory::new(simulator, plan.setting.displacement()),
            control: Control::new(simulator.main),
            trace: Trace::default(),
            output: Output::default(),
            consulted: Consulted::default(),
            blocks: Vec::new(),
            length: 0,
            next_check: 0,
            site: simulator.main,
            context: 0,
            distance: None,
            escape: None,
            is_on_path: false,
            stack_floor: u64::MAX,
            states: FxHashMap::default(),
        }
    }

    pub fn finish(mut self, stop: Stop) -> Run {
        self.wish_for_output();
        #[cfg(test)]
        let transcript = std::mem::take(self.state());
        let Simulation { length, blocks, consulted, trace, terms, .. } = self;
        Run {
            stop,
            length,
            blocks,
            consulted,
            trace,
            terms,
            #[cfg(test)]
            transcript,
        }
    }

    /// What the part of the library that has the type `T` keeps.
    pub fn state<T: Any + Default>(&mut self) -> &mut T {
        let state = self.states.entry(TypeId::of::<T>()).or_insert_with(|| Box::<T>::default());
        state.downcast_mut().expect("each state is kept under its own type")
    }

    /// Ends the run, because the program does something here whose outcome is not known.
    pub fn lost(&self, what: impl Into<String>) -> Stop {
        Stop::Lost(Box::new(Doubt { site: self.site, what: what.into() }))
    }

    /// Counts work that the library does against the length of the run.
    pub fn spend(&mut self, steps: u64) -> Outcome {
        self.length += steps;
        if self.length > self.plan.length { Err(Stop::TooLong) } else { Ok(()) }
    }

    /// The bits in a pointer and in a `long`.
    pub fn word_width(&self) -> Width {
        self.program.pointer
    }

    /// The bytes in a pointer and in a `long`.
    pub fn word_size(&self) -> u64 {
        u64::from(self.program.pointer / 8)
    }

    /// `number`, as wide as a pointer.
    pub fn word_of(&self, number: u64) -> Tracked {
        Tracked::new(number, self.word_width())
    }

    pub fn register(&mut self, register: Register) -> Tracked {
        self.registers.read(&mut self.terms, register)
    }

    /// Sets a register to `value`, cut or widened with zeros.
    pub fn set_register(&mut self, register: Register, value: Tracked) {
        let value = self.terms.resize(value, register.width());
        self.registers.write(&mut self.terms, register, value);
    }

    /// The number that `value` is in this run. A search learns what another number does only by trying a few.
    pub fn number(&mut self, value: Tracked) -> Outcome<u64> {
        self.choose(value, USUAL_ALTERNATIVES, false);
        value.bits.as_constant().ok_or_else(|| self.lost("uses a value that nothing has set"))
    }

    /// Notes that the run goes on with this one of the values that the inputs could have chosen.
    pub fn choose(&mut self, value: Tracked, alternatives: u16, is_binding: bool) {
        let (Some(term), taken, distance) = (value.term, feature((self.context, self.site)), self.distance) else {
            return;
        };
        self.trace.count(taken);
        self.trace.decide(Decision {
            term,
            taken,
            other: !taken,
            other_block: None,
            distance,
            alternatives,
            is_binding,
        });
    }

    /// Notes that the library may call the program's function at `entry` later, as it does a handler.
    pub fn may_call(&mut self, entry: u64) {
        let distance = self.program.vertex(Addr(entry)).distances.and_then(|distances| distances.to_end);
        self.escape = self.escape.into_iter().chain(distance).min();
    }

    /// The bytes that `text` has in this run.
    pub fn plain(&self, text: &[Tracked]) -> Outcome<Vec<u8>> {
        let bytes: Option<Vec<u8>> = text.iter().map(|byte| byte.bits.as_constant().map(|byte| byte as u8)).collect();
        bytes.ok_or_else(|| self.lost("uses text that nothing has set"))
    }

    /// Whether the bit `condition` is 1. If it depends on the inputs, a search may try the other outcome.
    #[track_caller]
    pub fn decide(&mut self, condition: Tracked) -> Outcome<bool> {
        let holds = condition.bits.as_constant().ok_or_else(|| self.lost("uses a value that nothing has set"))? == 1;
        let (place, distance) = (Location::caller(), self.distance);
        let [taken, other] = [holds, !holds].map(|it| feature((self.context, place.line(), place.column(), it)));
        self.trace.count(taken);
        if let Some(term) = condition.term {
            self.trace.count(feature((taken, true)));
            self.trace.decide(Decision {
                term,
                taken,
                other,
                other_block: None,
                distance,
                alternatives: 1,
                is_binding: true,
            });
        }
        Ok(holds)
    }

    /// Decides whether `value` is `number`.
    #[track_caller]
    pub fn is(&mut self, value: Tracked, number: impl Into<u64>) -> Outcome<bool> {
        let condition = self.terms.with_constant(BinaryOp::Equal, value, number.into());
        self.decide(condition)
    }

    /// Notes that something has happened in this call which a search may want to build on.
    pub fn mark(&mut self, what: impl Hash) {
        self.trace.count(feature((self.context, what)));
    }

    /// Proposes a change to the command. `what` tells the hint from the others of this call.
    pub fn suggest(&mut self, what: impl Hash, change: Change) {
        if self.plan.is_traced {
            self.trace.hint(feature((self.context, what)), vec![change], self.distance);
        }
    }

    /// The number of bytes in `text`, as wide as a pointer. If they are a part of the command, a search can change it.
    pub fn length_of(&mut self, text: &[Tracked]) -> Tracked {
        let count = text.len() as u64;
        let first = text.iter().position(|byte| byte.term.is_some()).unwrap_or(0);
        let end = text.iter().rposition(|byte| byte.term.is_some()).map_or(0, |last| last + 1);
        let Some(span) = self.terms.span_of(&text[first..end]) else { return self.word_of(count) };
        let (own, width) = (span.range.len() as u64, self.word_width());
        let length = self.terms.input(Unknown::Length(span), own, 32);
        let length = self.terms.resize(length, width);
        self.terms.with_constant(BinaryOp::Add, length, count.wrapping_sub(own))
    }

    pub fn bad_access(&self, access: BadAccess) -> Stop {
        match access {
            BadAccess::Faults => Stop::Ended,
            BadAccess::Stray => self.lost("accesses memory that is in no object"),
        }
    }

    pub fn load(&mut self, addr: u64, width: Width) -> Outcome<Tracked> {
        self.memory.read(&mut self.terms, addr, width).map_err(|access| self.bad_access(access))
    }

    pub fn store(&mut self, addr: u64, value: Tracked) -> Outcome {
        self.memory.write(&mut self.terms, addr, value).map_err(|access| self.bad_access(access))
    }

    /// The number of `width` bits at `addr`.
    pub fn load_number(&mut self, addr: u64, width: Width) -> Outcome<u64> {
        let value = self.load(addr, width)?;
        self.number(value.bits.into())
    }

    pub fn load_word(&mut self, addr: u64) -> Outcome<u64> {
        self.load_number(addr, self.word_width())
    }

    pub fn store_word(&mut self, addr: u64, number: u64) -> Outcome {
        self.store(addr, self.word_of(number))
    }

    pub fn load_int(&mut self, addr: u64) -> Outcome<i32> {
        Ok(self.load_number(addr, 32)? as i32)
    }

    pub fn store_int(&mut self, addr: u64, number: i32) -> Outcome {
        self.store(addr, Tracked::new(number as u64, 32))
    }

    pub fn load_bytes(&mut self, addr: u64, size: u64) -> Outcome<Vec<Tracked>> {
        self.transfer(size)?;
        let bytes: Result<_, _> = (0..size).map(|index| self.memory.byte(addr.wrapping_add(index))).collect();
        bytes.map_err(|access| self.bad_access(access))
    }

    pub fn store_bytes(&mut self, addr: u64, bytes: &[Tracked]) -> Outcome {
        self.transfer(bytes.len() as u64)?;
        let mut places = (0..).map(|index| addr.wrapping_add(index)).zip(bytes);
        places.try_for_each(|(addr, byte)| self.memory.set_byte(addr, *byte)).map_err(|access| self.bad_access(access))
    }

    pub fn fill(&mut self, addr: u64, byte: Tracked, size: u64) -> Outcome {
        self.transfer(size)?;
        let word = (1..8).fold(byte, |low, _| self.terms.concat(&byte, &low));
        let whole = if byte.term.is_none() { size - size % 8 } else { 0 };
        (0..whole).step_by(8).try_for_each(|offset| self.store(addr.wrapping_add(offset), word))?;
        (whole..size).try_for_each(|offset| self.store(addr.wrapping_add(offset), byte))
    }

    /// The string at `addr`, without its zero.
    pub fn string(&mut self, addr: u64) -> Outcome<Vec<Tracked>> {
        self.string_up_to(addr, u64::MAX)
    }

    pub fn string_up_to(&mut self, addr: u64, most: u64) -> Outcome<Vec<Tracked>> {
        let mut text = Vec::new();
        while (text.len() as u64) < most {
            let byte = self.load(addr.wrapping_add(text.len() as u64), 8)?;
            match byte.bits.as_constant() {
                Some(0) => break,
                None if byte.value() == 0 => return Err(self.lost("uses text that nothing has set")),
                _ => text.push(byte),
            }
        }
        self.transfer(text.len() as u64).map(|()| text)
    }

    /// The bytes that the string at `addr` has in this run.
    pub fn plain_string(&mut self, addr: u64) -> Outcome<Vec<u8>> {
        let text = self.string(addr)?;
        self.plain(&text)
    }

    /// Stores `text` and a zero.
    pub fn store_string(&mut self, addr: u64, text: &[Tracked]) -> Outcome {
        self.store_bytes(addr, text)?;
        self.store(addr + text.len() as u64, Tracked::byte(0))
    }

    /// The address of a new block of the heap.
    pub fn allocate(&mut self, size: u64, is_zeroed: bool) -> Outcome<u64> {
        self.memory.allocate(size, 1, is_zeroed).ok_or_else(|| self.lost("asks for more memory than binq simulates"))
    }

    /// The address of a copy of `text` in the heap, with a zero after it.
    pub fn new_string(&mut self, text: &[Tracked]) -> Outcome<u64> {
        let addr = self.allocate(text.len() as u64 + 1, false)?;
        self.store_string(addr, text).map(|()| addr)
    }

    /// The address of a string that the library owns. The same text always has the same address.
    pub fn static_string(&mut self, text: &[u8]) -> Outcome<u64> {
        #[derive(Default)]
        struct StaticStrings(FxHashMap<Vec<u8>, u64>);
        if let Some(addr) = self.state::<StaticStrings>().0.get(text) {
            return Ok(*addr);
        }
        let addr = self.new_string(&Tracked::text(text))?;
        self.state::<StaticStrings>().0.insert(text.into(), addr);
        Ok(addr)
    }

    /// Where the program has the library's variable called `name`, if it uses the variable.
    pub fn imported_variable(&self, name: &'static str) -> Option<u64> {
        let find = || self.program.variable_named(name).map(|span| span.start.0);
        *self.simulator.variables.borrow_mut().entry(name).or_insert_with(find)
    }

    /// The address of the library's variable called `name`. One that the program does not use starts as `size` zeros.
    pub fn variable(&mut self, name: &'static str, size: u64) -> Outcome<u64> {
        #[derive(Default)]
        struct OwnVariables(FxHashMap<&'static str, u64>);
        let own = self.state::<OwnVariables>().0.get(name).copied();
        if let Some(addr) = own.or_else(|| self.imported_variable(name)) {
            return Ok(addr);
        }
        let addr = self.allocate(size, true)?;
        self.state::<OwnVariables>().0.insert(name, addr);
        Ok(addr)
    }

    /// The value of the library's variable called `name`, which is a pointer.
    pub fn pointer_variable(&mut self, name: &'static str) -> Outcome<u64> {
        let addr = self.variable(name, 8)?;
        self.load_word(addr)
    }

    /// Gives the library's variable called `name` its first value, even if the loader protects it.
    pub fn initialize(&mut self, name: &'static str, value: Tracked) -> Outcome {
        let (addr, size) = (self.variable(name, 8)?, value.width() / 8);
        for index in 0..size {
            let byte = self.terms.extract(&value, self.program.byte_order().lowest_bit(index, 1, size), 8);
            self.memory.poke(addr + u64::from(index), byte);
        }
        Ok(())
    }

    pub fn errno(&mut self) -> Outcome<i32> {
        self.load_int(self.program.errno())
    }

    pub fn set_errno(&mut self, number: i32) -> Outcome {
        self.store_int(self.program.errno(), number)
    }

    fn transfer(&mut self, size: u64) -> Outcome {
        if size > LARGEST_TRANSFER {
            return Err(self.lost("moves more memory at once than binq simulates"));
        }
        self.spend(size / BYTES_PER_STEP)
    }
}
