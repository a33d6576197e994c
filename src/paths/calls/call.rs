//! A summarised call: its arguments, its result, and its return.

use super::library;
use super::machine::Machine;
use crate::Addr;
use crate::ir::{Register, Width};
use crate::paths::program::Callee;
use crate::paths::state::memory::{Reach, Written};
use crate::prototypes::{Location, Placement, Prototype, Type};
use crate::semantics::{Expr, Value};
use std::ops::{Deref, DerefMut};

/// The word for the value that a call returns, in the first register of results.
pub(crate) const RESULT: &str = "result";
/// The word for the bit that says that a call fails.
pub(crate) const FAILURE: &str = "failure";
/// What a call leaves in the registers of its arguments: a number that points nowhere and that programs rarely pass.
pub(crate) const STALE: u64 = 0x1d3;

/// A [`Machine`] at the entry of a function that is being summarised.
pub struct Call<'m> {
    pub(super) machine: Machine<'m>,
    pub(crate) callee: &'m Callee,
    /// The registers of the arguments, if it is a system call.
    pub(crate) system: Option<&'static [Register]>,
    pub(super) flow: Flow,
}

/// Where control goes after a summary.
#[derive(Clone, PartialEq, Eq)]
pub(crate) enum Flow {
    Returns,
    Exits,
    /// On to another function, as by a tail call.
    Jumps(Expr),
}

impl Call<'_> {
    /// The function's name.
    pub fn name(&self) -> &str {
        &self.callee.name
    }

    /// The instruction that calls it.
    pub fn site(&self) -> Addr {
        self.backend.call_instance().site
    }

    /// An integer argument, as wide as a pointer.
    pub fn argument(&mut self, index: usize) -> Expr {
        let location = self.argument_location(index);
        self.word_at(location)
    }

    /// Sets the integer that it returns. One that is wider than a register takes two.
    pub fn returns(&mut self, value: Expr) {
        let (abi, convention, pointer) =
            (self.program().architecture.abi(), self.program().convention, self.pointer_width());
        for (register, low) in abi.members(convention.results).zip((0..value.width()).step_by(pointer.into())) {
            self.set_register(register, value.extract(low, pointer.min(value.width() - low)));
        }
    }

    /// Says that it does not return, which ends the path.
    pub fn exits(&mut self) {
        self.flow = Flow::Exits;
    }

    /// Whether `condition` is not 0. If it may be either, the path forks, and the summary is run once for each.
    pub fn decide(&mut self, condition: &Expr) -> bool {
        self.backend.decide(&condition.is_not(0), false)
    }

    /// Forks into a path on which the call fails and one on which it does not, which is tried first.
    pub fn fails(&mut self) -> bool {
        let failure = self.fresh(FAILURE, 1);
        let fails = self.backend.decide(&failure, true);
        if fails {
            library::set_errno(self);
        }
        fails
    }

    /// Makes up to `size` bytes at `pointer` unknown.
    pub fn clobber(&mut self, pointer: &Expr, size: u64) {
        let pointer = pointer.resize(self.pointer_width());
        self.backend.clobber(Reach { buffers: vec![Written { pointer, size: Some(size) }], ..Reach::default() });
    }

    /// Does what binq takes a function that it does not know to do: change what its arguments lead to, perhaps read
    /// standard input, and return anything.
    pub fn run_unknown(&mut self) {
        library::run_unknown(self);
    }

    /// The name that the function's prototype has, whatever its symbol is.
    pub(crate) fn standard_name(&self) -> &str {
        self.callee.prototype.as_deref().map_or(self.name(), |prototype| &prototype.name)
    }

    pub(crate) fn placement(&self, prototype: &Prototype) -> Placement {
        prototype.place(self.program().architecture.abi(), &self.program().layout.target)
    }

    /// The argument for a parameter of the prototype: an integer at its own width, or the first word of anything else.
    pub(crate) fn parameter(&mut self, position: usize) -> Expr {
        let Some(prototype) = self.callee.prototype.as_deref().filter(|_| self.system.is_none()) else {
            return self.argument(position);
        };
        let word = self.word_at(self.placement(prototype).arguments[position][0]);
        match prototype.parameters[position].kind {
            Type::Integer(size) => word.resize(word.width().min(8 * size as Width)),
            _ => word,
        }
    }

    /// The words of an argument of `size` bytes.
    pub(crate) fn words_of(&mut self, locations: &[Location], size: u32) -> Vec<Expr> {
        let word = u32::from(self.pointer_width() / 8);
        let locations = match *locations {
            [Location::Stack(start)] => (start..start + size).step_by(word as usize).map(Location::Stack).collect(),
            _ => locations.to_vec(),
        };
        locations.into_iter().map(|location| self.word_at(location)).collect()
    }

    pub(crate) fn word_at(&mut self, location: Location) -> Expr {
        match location {
            Location::Register(register) => self.register(register),
            Location::Stack(offset) => {
                let address = self.stack_address(offset);
                self.read(&address, address.width())
            }
        }
    }

    /// The integer argument with this index, if its place is in the stack and the path has written that.
    pub(crate) fn stack_argument(&mut self, index: usize) -> Option<Expr> {
        let Location::Stack(offset) = self.argument_location(index) else { return None };
        let address = self.stack_address(offset);
        self.backend.peek_stack(&address)
    }

    /// Makes every register of results unknown.
    pub(crate) fn returns_anything(&mut self) {
        let (abi, convention) = (self.program().architecture.abi(), self.program().convention);
        let count = if self.system.is_some() { 1 } else { usize::MAX };
        self.returns_anything_in(&abi.members(convention.results).take(count).collect::<Vec<_>>());
        // The stack of numbers is empty at a call, so a caller that expects a result there reads only the top.
        if let Some(stack) = abi.float_stack.as_ref().filter(|_| self.system.is_none()) {
            self.set_anything(&stack.numbers[0], false);
        }
        library::set_errno(self);
    }

    pub(crate) fn returns_anything_in(&mut self, registers: &[Register]) {
        self.set_anything(registers, true);
    }

    /// Returns an unknown number on the architecture's floating-point stack.
    pub(crate) fn pushes_any_float(&mut self) {
        let Some(stack) = &self.program().architecture.abi().float_stack else { return };
        let top = self.register(stack.top);
        self.set_register(stack.top, top.offset(u64::MAX));
        self.set_anything(&stack.numbers[0], false);
    }

    pub(crate) fn jumps(&mut self, target: Expr) {
        self.flow = Flow::Jumps(target);
    }

    /// `names_first` says that the first register is what a witness calls the result.
    fn set_anything(&mut self, registers: &[Register], names_first: bool) {
        for (index, register) in registers.iter().enumerate() {
            let name = if index == 0 && names_first { RESULT } else { self.program().code().register_name(*register) };
            let value = self.fresh(name, register.width());
            self.set_register(*register, value);
        }
    }

    fn argument_location(&self, index: usize) -> Location {
        let (abi, effect) = (self.program().architecture.abi(), &self.callee.effect);
        let (registers, word) = (self.system.unwrap_or(effect.registers(abi)), u32::from(self.pointer_width() / 8));
        registers.get(index).copied().map(Location::Register).unwrap_or_else(|| {
            Location::Stack(u32::from(effect.convention(abi).shadow_space) + (index - registers.len()) as u32 * word)
        })
    }

    /// The address of what was `offset` bytes above the stack pointer before the call.
    fn stack_address(&mut self, offset: u32) -> Expr {
        let (stack_pointer, pushed) =
            (self.program().architecture.stack_pointer(), self.program().code().return_size());
        self.register(stack_pointer).offset(pushed as u64 + u64::from(offset))
    }

    /// Returns, and gives where to. `expected` is what the caller expects the callee to pop.
    pub(super) fn leave(&mut self, expected: u64) -> Expr {
        let (architecture, effect) = (self.program().architecture, self.callee.effect);
        let (abi, stack_pointer) = (architecture.abi(), architecture.stack_pointer());
        // A function behind a pointer may be one that keeps more registers than the convention asks.
        let is_import = self.callee.is_external && self.callee.canonical != self.program().space.anonymous();
        // What is left in these would pass for the arguments of the next unknown call.
        let stale = abi.possible_inputs(self.program().convention) & effect.clobbered & !effect.results;
        for register in abi.members(stale).filter(|it| is_import && abi.is_general(*it)) {
            self.machine.set_register(register, Expr::constant(STALE, register.width()));
        }
        let top = self.register(stack_pointer);
        let back = match abi.link {
            Some(link) => self.register(link),
            None => self.read(&top, top.width()),
        };
        let (popped, pushed) = (effect.popped(&self.program().code()), self.program().code().return_size() as u64);
        let mut top = top.offset(pushed + if effect.knows_popped { popped } else { expected });
        if let Some(place) = effect.allocates {
            top = top.minus(&self.register(abi.registers[usize::from(place)]));
        }
        self.set_register(stack_pointer, top);
        let resumes = self.callee.prototype.as_deref().is_some_and(|prototype| prototype.effects.resumes);
        let skipped = back.as_constant().filter(|_| resumes).and_then(|back| self.program().code().decode(Addr(back)));
        back.offset(skipped.map_or(0, |decoded| decoded.size.into()))
    }
}

impl<'m> Deref for Call<'m> {
    type Target = Machine<'m>;

    fn deref(&self) -> &Machine<'m> {
        &self.machine
    }
}

impl DerefMut for Call<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.machine
    }
}
