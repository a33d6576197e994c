//! What the user's inputs, an instruction and a call do to the facts, and how those are shown.

use super::domains::StateDomain;
use super::facts::Facts;
use super::{Input, InputTarget, StateEntry};
use crate::Addr;
use crate::analysis::inputs::database::Db;
use crate::analysis::inputs::memory::Code;
use crate::analysis::stack::effect::{CallEffect, CallModel};
use crate::analysis::stack::fragment::Step;
use crate::ir::{self, Register};
use crate::semantics::{self, Domain, Interpreter, Location, Value};

/// Where the first string that the user passes is put.
const FIRST_STRING: u64 = 0x7ff1_0000;
const STRING_SPACING: u64 = 0x1_0000;
/// How far from the stack pointer on entry an address is still in the frame. The strings lie beyond that.
const FRAME_REACH: u64 = 0x1_0000;

/// Runs instructions in a domain.
pub(super) struct Stepper<'a, D: Domain> {
    pub db: &'a dyn Db,
    pub code: &'a Code<'a>,
    pub domain: D,
    interpreter: Interpreter<D::Value>,
    lifted: ir::Code,
    /// The stack pointer on entry.
    top: D::Value,
}

impl<'a, D: StateDomain> Stepper<'a, D> {
    pub fn new(db: &'a dyn Db, code: &'a Code<'a>, domain: D, top: D::Value) -> Stepper<'a, D> {
        Stepper { db, code, domain, interpreter: Interpreter::new(), lifted: ir::Code::default(), top }
    }

    pub fn give(&mut self, inputs: &[(InputTarget, Input)], facts: &mut Facts<D>) {
        let (domain, stack_pointer) = (&mut self.domain, self.code.architecture.stack_pointer());
        let pointer = stack_pointer.width();
        for (index, (target, input)) in (0..).zip(inputs) {
            let width = target.width();
            let value = match input {
                Input::Range(first, last) => domain.range(*first, *last, width),
                Input::Text(bytes) => {
                    let start = FIRST_STRING + index * STRING_SPACING;
                    for (addr, byte) in (start..).zip(bytes.iter().chain([&0])) {
                        let (address, byte) = (domain.constant(addr, pointer), domain.constant((*byte).into(), 8));
                        facts.state.memory.write(domain, &address, byte);
                    }
                    domain.constant(start, width)
                }
            };
            let address = match *target {
                InputTarget::Register(register) => {
                    // As a write to `edi` or `w0` does, this clears the upper half.
                    let whole = self.code.architecture.registers().cells()[register.cell()];
                    let register = if register.width() == 32 && register.offset() == 0 { whole } else { register };
                    let value = domain.zero_extend(&value, register.width());
                    facts.state.registers.initialize(domain, register, value);
                    self.top = facts.state.registers.peek(domain, stack_pointer);
                    continue;
                }
                InputTarget::Stack(offset, _) => {
                    let offset = domain.constant(offset, pointer);
                    domain.binary(ir::BinaryOp::Add, &self.top, &offset)
                }
                InputTarget::Memory(addr, _) => domain.constant(addr.0 & ir::mask(pointer), pointer),
            };
            facts.state.memory.write(domain, &address, value);
        }
    }

    /// Runs one instruction. `again` tells its unknowns from those of other times that it ran.
    pub fn step(&mut self, addr: Addr, again: u64, facts: &mut Facts<D>) -> &semantics::Outcome<D::Value> {
        self.code.lift(addr, &mut self.lifted);
        self.domain.enter(addr, again);
        let (mut registers, memory) = facts.views();
        self.interpreter.run(&self.lifted, &mut self.domain, &mut registers, memory)
    }

    /// Runs the call instruction at `site`, and all that its callee may do.
    pub fn step_over(&mut self, site: Addr, again: u64, model: &CallModel, facts: &mut Facts<D>) {
        let stack_pointer = self.code.architecture.stack_pointer();
        let Some(fragment) = &model.fragment else {
            let before = facts.register(&mut self.domain, stack_pointer);
            return self.apply(site, again, &model.effect, before, facts);
        };
        self.step(site, again, facts);
        // A fragment has many callers, and the unknowns of each call are its own.
        let again = again.wrapping_mul(31).wrapping_add(site.0);
        for step in &fragment.steps {
            let top = facts.register(&mut self.domain, stack_pointer);
            match step {
                Step::Run(addr) => _ = self.step(*addr, again, facts),
                Step::Call(addr, effect) => self.apply(*addr, again, effect, top, facts),
                Step::TailCall(effect) => {
                    let return_size = self.domain.constant(self.code.return_size() as u64, stack_pointer.width());
                    let before = self.domain.binary(ir::BinaryOp::Add, &top, &return_size);
                    self.apply(site, again, effect, before, facts);
                }
            }
        }
    }

    /// Does all that `effect` lets a callee do. `before` is the stack pointer before the call instruction.
    fn apply(&mut self, site: Addr, again: u64, effect: &CallEffect, before: D::Value, facts: &mut Facts<D>) {
        let (code, domain, state) = (self.code, &mut self.domain, &mut facts.state);
        let (architecture, abi) = (code.architecture, code.architecture.abi());
        let stack_pointer = architecture.stack_pointer();
        facts.parts.retain(|(part, _)| abi.set(*part) & !effect.clobbered != 0);
        let frame = domain.locate(&self.top);
        let in_frame = |base: Option<&D::Value>, offset: u64| {
            let Location::Exact { base: top_base, offset: top } = &frame else { return None };
            let distance = ir::signed(offset.wrapping_sub(*top), stack_pointer.width());
            (base == top_base.as_ref() && distance.unsigned_abs() < FRAME_REACH).then_some(distance)
        };
        // The callee can write the frame only from the lowest address in it that is held anywhere else.
        let pointers = abi.registers.iter().filter(|it| ![stack_pointer, abi.frame_pointer].contains(it));
        let mut held: Vec<D::Value> = pointers.map(|register| state.registers.peek(domain, *register)).collect();
        held.extend(state.memory.cells().iter().map(|cell| cell.value.clone()));
        for value in held.iter().filter(|value| value.width() == stack_pointer.width()) {
            if let Location::Exact { base, offset } = domain.locate(value) {
                facts.exposed = facts.exposed.min(in_frame(base.as_ref(), offset).unwrap_or(i64::MAX));
            }
        }
        let floor = match domain.locate(&before) {
            Location::Exact { base, offset } => in_frame(base.as_ref(), offset),
            _ => None,
        };
        let saved: Vec<D::Value> =
            abi.members(code.convention.preserved).chain(abi.link).map(|it| domain.initial_register(it)).collect();
        let kept = floor.unwrap_or(i64::MIN)..facts.exposed;
        let is_kept = |at: i64, value| kept.contains(&at) || at >= kept.start && saved.contains(&value);
        if !effect.is_hook {
            state
                .memory
                .clobber(|cell| in_frame(cell.base, cell.offset).is_some_and(|at| is_kept(at, cell.value.clone())));
        }
        let popped = domain.constant(effect.popped(code), stack_pointer.width());
        let mut after = domain.binary(ir::BinaryOp::Add, &before, &popped);
        if let Some(place) = effect.allocates {
            let size = state.registers.peek(domain, abi.registers[usize::from(place)]);
            after = domain.binary(ir::BinaryOp::Subtract, &after, &size);
        }
        domain.enter(site, again);
        // The results come first, so that they get the first names among the unknowns.
        let others = architecture
            .registers()
            .cells()
            .iter()
            .copied()
            .filter(|cell| abi.set(*cell) & code.convention.results == 0);
        for cell in abi.members(code.convention.results).chain(others) {
            let is_kept = abi.set(cell) & !effect.clobbered & !abi.set(stack_pointer) != 0
                || abi.cleared.contains(&cell)
                || abi.thread_pointers.contains(&cell);
            if !is_kept {
                let unknown = domain.unknown(cell.width());
                state.registers.write(domain, cell, unknown);
            }
        }
        state.registers.write(domain, stack_pointer, after);
    }

    /// Every general register, and whatever else has been given a value of which something is known.
    pub fn entries(&mut self, facts: &Facts<D>) -> Vec<StateEntry> {
        let (architecture, state) = (self.code.architecture, &facts.state);
        let (abi, dictionary) = (architecture.abi(), architecture.registers());
        let general = &abi.registers[..abi.general];
        let mut registers: Vec<(Register, D::Value)> =
            general.iter().map(|it| (*it, state.registers.peek(&mut self.domain, *it))).collect();
        registers.extend(facts.parts.iter().cloned());
        registers.sort_by_key(|(register, _)| (register.cell(), std::cmp::Reverse(register.width())));
        let others = state
            .registers
            .values()
            .filter(|(cell, value)| !general.contains(cell) && !abi.cleared.contains(cell) && D::is_telling(value));
        registers.extend(others.map(|(cell, value)| (cell, value.clone())));
        let entry = |name: String, is_register, value: &D::Value| StateEntry {
            name,
            is_register,
            value: D::show(value, dictionary),
            bounds: D::bounds(value),
        };
        let mut entries: Vec<StateEntry> = registers
            .iter()
            .map(|(register, value)| entry(self.code.register_name(*register).into(), true, value))
            .collect();
        let addresses = state.memory.listing(|value| D::show(value, dictionary));
        for ((address, _), cell) in
            addresses.rows().iter().zip(state.memory.cells()).filter(|(_, cell)| D::is_telling(cell.value))
        {
            entries.push(entry(address.clone(), false, cell.value));
        }
        entries
    }
}
