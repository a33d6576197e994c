//! Collects what a function does with its registers and its stack.

use std::collections::BTreeMap;

use super::calls::{self, Call};
use super::effect::CallEffect;
use super::machine::{OffsetMachine, OffsetState, OnPaths};
use super::offsets::{Base, Offset};
use crate::Addr;
use crate::arch::RegisterSet;
use crate::ir::{Op, Register, UnaryOp};

/// A read of a register that the function has not set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct UnsetRead {
    pub site: Addr,
    pub register: Register,
    /// Whether a call spoiled it; if not, it is as it was on entry.
    pub after_call: bool,
    /// Whether that is so on every path.
    pub certain: bool,
}

/// What is done with some bytes of the stack.
#[derive(Clone, Copy, Default)]
pub(crate) struct Usage {
    pub size: u8,
    pub read: bool,
    pub written: bool,
    pub address_taken: bool,
    /// Whether it is the start of an array that is accessed with an index.
    pub indexed: bool,
    /// Whether instructions other than pushes and pops use it.
    pub named: bool,
    /// The place of the register whose value on entry is stored there.
    pub holds: Option<u8>,
}

#[derive(Default)]
pub(crate) struct Observer {
    /// Whether the entry leads to the block in hand.
    pub reached: bool,
    /// Whether that block is a loop that moves the stack pointer to a known limit.
    pub probing: bool,
    pub unset_reads: Vec<UnsetRead>,
    /// The registers whose values on entry are only stored in the stack, other than by a push.
    pub spilled: RegisterSet,
    pub written: RegisterSet,
    pub clobbered: RegisterSet,
    /// The stack pointer after each return.
    pub deltas: Vec<Option<i64>>,
    /// How many of those rest on a guess at what the callee of a tail call pops.
    pub guessed_deltas: usize,
    pub returns_first: bool,
    /// The lowest that the stack pointer gets.
    pub lowest: i64,
    /// Whether it is at times no fixed distance from where it was on entry.
    pub dynamic: bool,
    pub usage: BTreeMap<i64, Usage>,
    pub calls: Vec<Call>,
    /// Each with its number, if that is known.
    pub system_calls: Vec<(Addr, Option<u64>)>,
    /// Whether it passes control, with its registers as they are, to something whose arguments are not all known.
    pub passes_on: bool,
    /// Whether it makes a tail call to something that may pop more than is known.
    pub is_popped_in_doubt: bool,
    /// While a fragment runs, the offset below which the stack is the fragment's own.
    pub floor: Option<i64>,
}

/// What was so before an instruction.
pub(crate) struct Before {
    /// Each register that it reads, with its value, and whether it only stores it.
    reads: smallvec::SmallVec<[(Register, Offset, bool); 4]>,
    untouched: OnPaths,
    spoiled: OnPaths,
}

impl Observer {
    pub fn before(&mut self, machine: &OffsetMachine, site: Addr, state: &OffsetState) -> Before {
        let (ops, registers) = (machine.lifted.ops(), &state.registers);
        // `bsf` and `bsr` keep their destination for an input of 0, on which no compiler relies.
        let scans = ops.iter().any(|op| matches!(op, Op::Unary(UnaryOp::TrailingZeros | UnaryOp::LeadingZeros, _)));
        let mut reads = smallvec::SmallVec::new();
        for (index, op) in ops.iter().enumerate() {
            match *op {
                Op::Get(register) if register.offset() == 0 && machine.abi.place(register).is_some() => {
                    let uses = || ops[index..].iter().filter(|user| reads_temp(user, index));
                    let is_stored = |user: &Op| matches!(user, Op::Store { value, address } if value.index() == index && address != value);
                    let is_kept = |user: &Op| match *user {
                        Op::Select { condition, .. } => scans && condition.index() != index,
                        // The upper bits of a cell, on their way back into it.
                        Op::Extract { low, .. } => low > 0 && machine.abi.place(register) >= Some(machine.abi.general),
                        _ => false,
                    };
                    if !uses().all(is_kept) {
                        reads.push((register, registers.get(register), uses().all(is_stored)));
                    }
                }
                Op::SystemCall => {
                    let number = registers.get(machine.abi.system_call_number);
                    self.system_calls.push((site, (number.base == Base::Zero).then_some(number.offset)));
                }
                _ => {}
            }
        }
        // `lea esi, [esi]` is a no-op.
        let code = machine.code;
        if reads.len() == 1 && code.bytes(site).is_some_and(|bytes| code.architecture.padding(bytes, site) > 0) {
            reads.clear();
        }
        Before { reads, untouched: registers.untouched, spoiled: registers.spoiled }
    }

    pub fn after(&mut self, machine: &OffsetMachine, site: Addr, before: Before, state: &OffsetState) {
        let top = machine.stack_pointer(state);
        let stores_in_stack = machine.accesses.iter().any(|access| access.stored.is_some());
        // Where the stack pointer is not known, a store through it still is one to the stack.
        let uses_stack_pointer = before.reads.iter().any(|read| read.0 == machine.code.architecture.stack_pointer());
        let is_push = machine.abi.link.is_none()
            && machine
                .lifted
                .ops()
                .iter()
                .any(|op| matches!(op, Op::Set(it, _) if *it == machine.code.architecture.stack_pointer()));
        for &(register, value, only_stored) in &before.reads {
            match value.base {
                _ if !only_stored || !stores_in_stack && !uses_stack_pointer => {
                    self.read(machine, site, register, value, before.untouched, before.spoiled);
                }
                Base::Entry(place) if !is_push => self.spilled |= 1 << place,
                _ => {}
            }
        }
        self.written |= !state.registers.untouched.all;
        if !self.reached {
            return;
        }
        let floor = self.floor.unwrap_or(i64::MIN);
        match top.in_stack() {
            Some(height) => self.lowest = self.lowest.min(height.max(floor)),
            None => self.dynamic |= !self.probing,
        }
        for access in machine.accesses.iter().filter(|access| access.address.distance() >= floor) {
            let usage = self.usage.entry(access.address.distance()).or_default();
            usage.size = usage.size.max(access.size);
            usage.read |= access.stored.is_none();
            usage.written |= access.stored.is_some();
            usage.indexed |= access.address.base == Base::IndexedStack;
            usage.named |= !is_push;
            if let Some(Offset { base: Base::Entry(place), offset: 0, .. }) = access.stored {
                usage.holds = Some(place);
            }
        }
        for offset in machine.taken.iter().filter(|offset| **offset >= floor) {
            let usage = self.usage.entry(*offset).or_default();
            (usage.address_taken, usage.named) = (true, true);
        }
    }

    /// Notes a call with the values that it passes. `top` is the stack pointer before it.
    pub fn note_call(
        &mut self,
        machine: &mut OffsetMachine,
        site: Addr,
        callee: Option<Addr>,
        effect: &CallEffect,
        top: Offset,
        state: &OffsetState,
    ) {
        self.calls.push(Call::new(machine, site, callee, *effect, top, state));
    }

    /// Notes the registers and the stack that a callee reads.
    pub fn read_arguments(
        &mut self,
        machine: &mut OffsetMachine,
        site: Addr,
        effect: &CallEffect,
        top: Offset,
        state: &OffsetState,
    ) {
        let (abi, registers) = (machine.abi, &state.registers);
        // A callee may read an argument only for some values of another, so only the caller's own are followed.
        let nothing = OnPaths { some: 0, all: 0 };
        for register in abi.members(effect.inputs & effect.convention(abi).inputs) {
            self.read(machine, site, register, registers.get(register), registers.untouched, nothing);
        }
        let in_registers = effect.registers(abi).len();
        let known = effect.argument_count(abi, machine.code.memory.layout.target.pointer_size);
        for position in (in_registers..known).take(calls::MOST_ON_STACK) {
            let value = calls::argument(machine, effect, top, state, position);
            // A variadic callee reads the stack only if that many arguments were passed.
            if let (Base::Entry(place), false) = (value.base, effect.open_ended) {
                self.read(machine, site, abi.registers[usize::from(place)], value, nothing, nothing);
            }
            // A tail call leaves the caller's own arguments where they are.
            let slot =
                top.plus(calls::stack_offset(machine.code, effect, position)).in_stack().filter(|slot| *slot >= 0);
            if let Some(usage) = slot.filter(|_| self.reached).map(|slot| self.usage.entry(slot).or_default()) {
                (usage.read, usage.named, usage.size) = (true, true, usage.size.max(top.width / 8));
            }
        }
        self.written |= effect.clobbered;
    }

    pub fn returned(&mut self, machine: &OffsetMachine, state: &OffsetState) {
        if !self.reached {
            return;
        }
        let abi = machine.abi;
        let exempt = abi.set(machine.code.architecture.stack_pointer()) | abi.link_set();
        for (place, value) in (0..).zip(&state.registers.values) {
            self.clobbered |=
                RegisterSet::from(value.base != Base::Entry(place) || value.offset != 0) << place & !exempt;
        }
        self.deltas.push(machine.stack_pointer(state).in_stack());
        let result = abi.members(machine.code.convention.results).next().map(|register| state.registers.get(register));
        self.returns_first |= result
            .is_some_and(|it| matches!(it.base, Base::Incoming(_)) && calls::own_argument(machine.code, it) == Some(0));
    }

    /// Control goes somewhere unknown, which may return.
    pub fn lost(&mut self, machine: &OffsetMachine) {
        self.clobbered |= machine.code.volatile(machine.code.convention);
        self.passes_on = true;
    }

    fn read(
        &mut self,
        machine: &OffsetMachine,
        site: Addr,
        register: Register,
        value: Offset,
        untouched: OnPaths,
        spoiled: OnPaths,
    ) {
        let (abi, set) = (machine.abi, machine.abi.set(register));
        let mut note =
            |register, after_call, certain| self.unset_reads.push(UnsetRead { site, register, after_call, certain });
        let whole = abi.members(set).next().unwrap_or(register);
        match value.base {
            // It may have come back from the stack.
            Base::Entry(place) => note(abi.registers[usize::from(place)], false, true),
            _ if untouched.some & set != 0 => note(whole, false, false),
            _ if spoiled.some & set != 0 => note(whole, true, spoiled.all & set != 0),
            _ => {}
        }
    }
}

fn reads_temp(op: &Op, index: usize) -> bool {
    let mut found = false;
    op.for_each_operand(|temp| found |= temp.index() == index);
    found
}
