//! Runs instructions and calls in the domain of offsets, with the stack as the only memory.

use super::effect::{CallEffect, CallModel};
use super::fragment::Step;
use super::offsets::{Base, Offset, Offsets};
use crate::Addr;
use crate::analysis::body::Body;
use crate::analysis::inputs::memory::Code;
use crate::arch::{Abi, RegisterSet};
use crate::image::{Binding, Layout};
use crate::ir::{self, Op, Register, Width};
use crate::semantics::{self, Domain, Interpreter, MemoryState, Value};

#[derive(Clone)]
pub(crate) struct OffsetState {
    pub registers: Registers,
    pub stack: Stack,
}

/// The ABI's registers. Nothing is known of any other.
#[derive(Clone)]
pub(crate) struct Registers {
    abi: &'static Abi,
    pub values: Box<[Offset]>,
    /// Those that nothing has written since the entry.
    pub untouched: OnPaths,
    /// Those that a call left with no meaning.
    pub spoiled: OnPaths,
    /// Those that were set, on every path, and not used since: what is left for the next call.
    pub fresh: RegisterSet,
}

/// The registers of which something holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct OnPaths {
    pub some: RegisterSet,
    pub all: RegisterSet,
}

#[derive(Clone)]
pub(crate) struct Stack {
    pub slots: MemoryState<Offset>,
    /// The lowest offset whose address was taken. Whatever has a pointer may write from there up.
    exposed: i64,
}

/// An access to the stack.
#[derive(Clone, Copy)]
pub(crate) struct Access {
    pub address: Offset,
    pub size: u8,
    /// What was stored; nothing for a load.
    pub stored: Option<Offset>,
}

pub(crate) struct OffsetMachine<'a> {
    pub code: &'a Code<'a>,
    pub abi: &'static Abi,
    pub domain: Offsets,
    /// The last instruction that was lifted.
    pub lifted: ir::Code,
    /// What it did to the stack.
    pub accesses: Vec<Access>,
    /// The offsets in the stack whose addresses it took.
    pub taken: Vec<i64>,
    interpreter: Interpreter<Offset>,
}

struct MemoryView<'a> {
    stack: &'a mut Stack,
    layout: &'a Layout,
    accesses: &'a mut Vec<Access>,
    is_saved: &'a dyn Fn(&Offset) -> bool,
}

impl<'a> OffsetMachine<'a> {
    pub fn new(code: &'a Code<'a>) -> OffsetMachine<'a> {
        let abi = code.architecture.abi();
        let mut interpreter = Interpreter::new();
        let cells = code.architecture.registers().cells().iter();
        cells.filter(|cell| abi.place(**cell).is_none()).for_each(|cell| interpreter.discard(*cell, true));
        let domain = Offsets { misalignment: code.return_size().wrapping_neg() as u64 };
        OffsetMachine {
            code,
            abi,
            domain,
            lifted: ir::Code::default(),
            accesses: Vec::new(),
            taken: Vec::new(),
            interpreter,
        }
    }

    /// The state on entry to a function or, if not `at_entry`, one of which nothing is known.
    pub fn start(&self, at_entry: bool) -> OffsetState {
        let (abi, stack_pointer) = (self.abi, self.code.architecture.stack_pointer());
        let value = |(place, register): (u8, &Register)| match at_entry {
            true if *register == stack_pointer => Offset::of(Base::Stack, 0, register.width()),
            true => Offset::of(Base::Entry(place), 0, register.width()),
            false => Offset::unknown(register.width()),
        };
        let untouched = if at_entry { abi.all() & !abi.set(stack_pointer) } else { 0 };
        let registers = Registers {
            abi,
            values: (0..).zip(&abi.registers).map(value).collect(),
            untouched: OnPaths { some: untouched, all: untouched },
            spoiled: OnPaths { some: 0, all: 0 },
            fresh: 0,
        };
        let mut layout = semantics::Layout::new(stack_pointer.width());
        layout.order = self.code.memory.layout.target.byte_order;
        let slots = MemoryState::new(layout, ());
        OffsetState { registers, stack: Stack { slots, exposed: i64::MAX } }
    }

    pub fn lift(&mut self, addr: Addr) {
        self.code.lift(addr, &mut self.lifted);
    }

    /// Lifts an instruction of `body`, which may be a jump through a thunk.
    pub fn lift_in(&mut self, body: &Body, addr: Addr) {
        self.code.lift_through(addr, body.thunk_register(addr), &mut self.lifted);
    }

    pub fn stack_pointer(&self, state: &OffsetState) -> Offset {
        state.registers.get(self.code.architecture.stack_pointer())
    }

    /// Runs the instruction that was lifted last, and returns where it may go other than on.
    pub fn run(&mut self, state: &mut OffsetState) -> Option<Offset> {
        self.accesses.clear();
        self.taken.clear();
        let (abi, preserved) = (self.abi, self.code.convention.preserved);
        let is_saved = |value: &Offset| is_saved(abi, preserved, value);
        let (stack, layout) = (&mut state.stack, self.code.memory.layout);
        let mut memory = MemoryView { stack, layout, accesses: &mut self.accesses, is_saved: &is_saved };
        let outcome = self.interpreter.run(&self.lifted, &mut self.domain, &mut state.registers, &mut memory);
        let target = outcome.exits.last().map(|exit| exit.target);
        self.note_taken(state);
        target
    }

    /// Runs a call instruction that was lifted last, as far as finding its target.
    pub fn run_call(&mut self, state: &mut OffsetState) -> Option<Offset> {
        let stack_pointer = self.code.architecture.stack_pointer();
        let before = state.registers.get(stack_pointer);
        let target = self.run(state);
        state.registers.set(stack_pointer, before);
        self.accesses.retain(|access| access.stored.is_none());
        target
    }

    /// Goes on from [`OffsetMachine::run_call`] at `site` until the callee has returned.
    pub fn run_callee(&mut self, site: Addr, model: &CallModel, state: &mut OffsetState) {
        let Some(fragment) = &model.fragment else { return self.apply(&model.effect, None, state) };
        self.push_return_address(site, state);
        fragment.steps.iter().for_each(|step| self.run_step(step, state));
    }

    /// Does the part of the call at `site` that [`OffsetMachine::run_call`] leaves out.
    pub fn push_return_address(&mut self, site: Addr, state: &mut OffsetState) {
        if self.code.return_size() > 0 {
            let top = self.stack_pointer(state).plus(self.code.return_size().wrapping_neg() as u64);
            let back = site + self.code.decode(site).map_or(0, |decoded| decoded.size.into());
            state.registers.set(self.code.architecture.stack_pointer(), top);
            if top.base == Base::Stack {
                state.stack.slots.write(&mut self.domain, &top, Offset::of(Base::Zero, back.0, top.width));
            }
        }
    }

    /// Takes the return address off the stack, so that a tail call can be run as a call.
    pub fn pop_return_address(&mut self, state: &mut OffsetState) {
        let top = self.stack_pointer(state).plus(self.code.return_size() as u64);
        state.registers.set(self.code.architecture.stack_pointer(), top);
    }

    /// Runs a step of a fragment.
    pub fn run_step(&mut self, step: &Step, state: &mut OffsetState) {
        match step {
            Step::Run(addr) => {
                self.lift(*addr);
                self.run(state);
            }
            Step::Call(site, effect) => {
                self.lift(*site);
                self.run_call(state);
                self.apply(effect, None, state);
            }
            Step::TailCall(effect) => {
                self.pop_return_address(state);
                self.apply(effect, None, state);
            }
        }
    }

    /// Does what a callee does between the call and its return.
    pub fn apply(&mut self, effect: &CallEffect, result: Option<Offset>, state: &mut OffsetState) {
        let (abi, stack_pointer) = (self.abi, self.code.architecture.stack_pointer());
        let top = state.registers.get(stack_pointer);
        let (exposed, preserved) = (state.stack.exposed, self.code.convention.preserved);
        let floor = top.in_stack().unwrap_or(i64::MIN);
        state.stack.slots.retain(|cell| {
            let offset = ir::signed(cell.offset, top.width);
            offset >= floor && (offset < exposed || effect.is_hook || is_saved(abi, preserved, cell.value))
        });
        let registers = &mut state.registers;
        let allocated = effect.allocates.map_or(Some(0), |place| registers.values[usize::from(place)].as_constant());
        for register in abi.members(effect.clobbered) {
            let base = if abi.set(register) & effect.results != 0 { Base::Result } else { Base::Unknown };
            registers.set(register, Offset::of(base, 0, register.width()));
        }
        registers.spoiled.insert(if effect.overstated { 0 } else { effect.clobbered & !effect.results });
        registers.fresh &= if effect.is_hook { !effect.clobbered } else { 0 };
        abi.members(effect.results).zip(result).for_each(|(register, value)| registers.set(register, value));
        let moved = |(delta, allocated): (i64, u64)| ((delta - self.code.return_size()) as u64).wrapping_sub(allocated);
        let popped = effect.stack_delta.zip(allocated).map(|it| top.plus(moved(it)));
        registers.set(stack_pointer, popped.unwrap_or(Offset::unknown(top.width)));
    }

    /// Notes the addresses that the last instruction made from the stack pointer or the frame pointer.
    fn note_taken(&mut self, state: &mut OffsetState) {
        let (stack_pointer, frame_pointer) = (self.code.architecture.stack_pointer(), self.abi.frame_pointer);
        let ops = self.lifted.ops();
        if !ops.iter().any(|op| matches!(op, Op::Get(base) if [stack_pointer, frame_pointer].contains(base))) {
            return;
        }
        let loads = self.accesses.iter().any(|access| access.stored.is_none());
        for op in ops.iter().filter(|_| !loads) {
            let Op::Set(register, _) = *op else { continue };
            let value = state.registers.get(register);
            // A frame pointer points at where its old value is saved.
            let is_frame_pointer = register == frame_pointer && value.base == Base::Stack && {
                let saved = state.stack.slots.peek(&mut self.domain, &value, value.width);
                matches!(saved.base, Base::Entry(place) if self.abi.registers[usize::from(place)] == frame_pointer)
            };
            self.taken.extend(value.near_stack().filter(|_| register != stack_pointer && !is_frame_pointer));
        }
        for access in &self.accesses {
            self.taken.extend(access.stored.and_then(Offset::near_stack));
            self.taken.extend(access.address.near_stack().filter(|_| access.address.base == Base::IndexedStack));
        }
        state.stack.exposed = self.taken.iter().copied().fold(state.stack.exposed, i64::min);
    }
}

/// Whether a slot with this value is one that no pointer is meant to reach: it holds a register for the caller, or the
/// way back from a realigned stack.
fn is_saved(abi: &Abi, preserved: RegisterSet, value: &Offset) -> bool {
    let any_preserved =
        abi.conventions.iter().fold(preserved, |set, it| set | it.preserved & !abi.conventions[0].inputs);
    match value.base {
        Base::Entry(place) => value.offset == 0 && (any_preserved | abi.link_set()) >> place & 1 == 1,
        _ => value.in_stack().is_some_and(|offset| offset >= 0),
    }
}

impl OffsetState {
    pub fn merge(&mut self, domain: &mut Offsets, other: &OffsetState) -> bool {
        let (old, new) = (&mut self.registers, &other.registers);
        let mut changed = false;
        for (old, new) in old.values.iter_mut().zip(&new.values).filter(|(old, new)| old != new) {
            let joined = domain.join(old, new);
            changed |= std::mem::replace(old, joined) != joined;
        }
        let before = (old.untouched, old.spoiled, old.fresh, self.stack.exposed);
        (old.untouched, old.spoiled) = (old.untouched.merged(new.untouched), old.spoiled.merged(new.spoiled));
        (old.fresh, self.stack.exposed) = (old.fresh & new.fresh, self.stack.exposed.min(other.stack.exposed));
        changed |= before != (old.untouched, old.spoiled, old.fresh, self.stack.exposed);
        self.stack.slots.merge(domain, &other.stack.slots, Domain::join) | changed
    }
}

impl Registers {
    /// The value of the whole cell of `register`.
    pub fn get(&self, register: Register) -> Offset {
        self.abi.place(register).map_or(Offset::unknown(register.width()), |place| self.values[place])
    }

    pub fn set(&mut self, register: Register, value: Offset) {
        let Some(place) = self.abi.place(register) else { return };
        self.values[place] = value;
        self.untouched.remove(1 << place);
        self.spoiled.remove(1 << place);
        self.fresh |= 1 << place;
    }
}

impl OnPaths {
    fn insert(&mut self, set: RegisterSet) {
        (self.some, self.all) = (self.some | set, self.all | set);
    }

    fn remove(&mut self, set: RegisterSet) {
        (self.some, self.all) = (self.some & !set, self.all & !set);
    }

    fn merged(self, other: OnPaths) -> OnPaths {
        OnPaths { some: self.some | other.some, all: self.all & other.all }
    }
}

impl semantics::Registers<Offsets> for Registers {
    fn read(&mut self, domain: &mut Offsets, register: Register) -> Offset {
        let Some(place) = self.abi.place(register) else { return Offset::unknown(register.width()) };
        self.fresh &= !(1 << place);
        domain.extract(&self.values[place], register.offset(), register.width())
    }

    fn write(&mut self, _: &mut Offsets, register: Register, value: Offset) {
        let Some(place) = self.abi.place(register) else { return };
        let whole = self.values[place];
        let value = match whole.as_constant().zip(value.as_constant()) {
            _ if value.width == whole.width => value,
            Some((old, part)) => {
                let kept = old & !(ir::mask(value.width) << register.offset());
                Offset { offset: kept | part << register.offset(), ..whole }
            }
            None => Offset::unknown(whole.width),
        };
        self.set(register, value);
    }
}

impl semantics::Memory<Offsets> for MemoryView<'_> {
    fn read(&mut self, domain: &mut Offsets, address: &Offset, width: Width) -> Offset {
        self.accesses.extend(address.near_stack().map(|_| Access { address: *address, size: width / 8, stored: None }));
        if address.base == Base::Stack {
            return self.stack.slots.peek(domain, address, width);
        }
        let slot =
            address.as_constant().map(Addr).filter(|slot| width == address.width && self.layout.is_read_only(*slot));
        let relocation = slot.and_then(|slot| self.layout.relocation_at(slot)).filter(|it| it.addend == 0);
        match relocation.map(|it| (it.binding, it.target)) {
            Some((Binding::Local, Some(target))) => domain.constant(target.0, width),
            Some((Binding::Import(_) | Binding::Resolved, _)) => Offset { base: Base::Slot, ..*address },
            _ => Offset::unknown(width),
        }
    }

    fn write(&mut self, domain: &mut Offsets, address: &Offset, value: Offset) {
        let access = Access { address: *address, size: value.width / 8, stored: Some(value) };
        self.accesses.extend(address.near_stack().map(|_| access));
        let exposed = address.near_stack().map_or(self.stack.exposed, |start| start.min(self.stack.exposed));
        match address.base {
            Base::Stack => self.stack.slots.write(domain, address, value),
            // What the function was handed cannot point into a frame that did not exist yet.
            Base::Zero | Base::Entry(_) | Base::Incoming(_) | Base::Slot => {}
            _ if exposed == i64::MAX => {}
            _ => self
                .stack
                .slots
                .retain(|cell| ir::signed(cell.offset, address.width) < exposed || (self.is_saved)(cell.value)),
        }
    }
}
