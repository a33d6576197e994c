//! What a caller needs to know of a callee, and which calling convention that fits.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::fragment::Fragment;
use crate::Addr;
use crate::analysis::inputs::memory::Code;
use crate::arch::{Abi, Convention, HiddenResult, RegisterSet, Variadic};
use crate::ir::Register;
use crate::prototypes::{Format, Location, Prototype, ResultLocation};

/// What a call does to the registers and the stack.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct CallModel {
    pub effect: CallEffect,
    /// The callee's instructions, if they have to be run because it follows no convention.
    pub fragment: Option<Arc<Fragment>>,
}

/// What a callee does, in the terms of a calling convention. Arguments go by their positions among the integers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct CallEffect {
    /// Whether it may return at all.
    pub returns: bool,
    /// How far the stack pointer is, after the return, from where it was on entry.
    pub stack_delta: Option<i64>,
    /// Whether that is more than a guess, as it is for an unknown callee where conventions differ in what they pop.
    pub knows_popped: bool,
    /// The place of the register by whose value it lowers the stack pointer further.
    pub allocates: Option<u8>,
    /// Whether compilers rely on it to leave the stack and all registers alone, but for those that it clobbers.
    pub is_hook: bool,
    /// The registers whose values on entry it uses.
    pub inputs: RegisterSet,
    /// The bytes of its arguments on the stack.
    pub stack_arguments: u32,
    /// The registers that differ when it returns.
    pub clobbered: RegisterSet,
    /// Whether it may leave some of those alone, because a recursive call had to be taken for any call.
    pub overstated: bool,
    /// Those of them that may hold its result.
    pub results: RegisterSet,
    /// The index of the convention that calls to it are read by.
    pub convention: u8,
    /// Whether it may take more arguments than are known.
    pub open_ended: bool,
    /// How many of the convention's registers it leaves unused, because its variadic arguments are on the stack.
    pub skipped_registers: u8,
    pub format: Option<Format>,
    /// The position of the argument whose translation it returns.
    pub translates: Option<u8>,
    /// Whether it is the C library's `syscall`.
    pub is_system_call: bool,
}

impl CallEffect {
    /// What the usual convention allows any function.
    pub fn unknown(code: &Code) -> CallEffect {
        let (abi, convention) = (code.architecture.abi(), code.convention);
        CallEffect {
            returns: true,
            stack_delta: Some(code.return_size()),
            knows_popped: !abi.has_popping_callees(),
            clobbered: code.volatile(convention),
            results: convention.results,
            convention: abi.index_of(convention),
            open_ended: true,
            ..CallEffect::default()
        }
    }

    /// The same, for a function whose returns take `popped` bytes of arguments off the stack, if it has any returns.
    pub(crate) fn popping(code: &Code, popped: Option<u16>) -> CallEffect {
        let unknown = CallEffect::unknown(code);
        let stack_delta = Some(code.return_size() + i64::from(popped.unwrap_or(0)));
        CallEffect { stack_delta, knows_popped: unknown.knows_popped || popped.is_some(), ..unknown }
    }

    /// That of a stack probe which lowers the stack pointer by the value of `register`.
    pub(crate) fn allocating(code: &Code, register: Register) -> CallEffect {
        let (abi, usual) = (code.architecture.abi(), CallEffect::popping(code, Some(0)));
        let (allocates, set) = (abi.place(register).map(|place| place as u8), abi.set(register));
        CallEffect {
            allocates,
            is_hook: true,
            inputs: set,
            clobbered: set | abi.link_set(),
            open_ended: false,
            ..usual
        }
    }

    /// That of a function of which only the prototype is known.
    pub fn declared(code: &Code, prototype: &Prototype) -> CallEffect {
        let (abi, effects) = (code.architecture.abi(), &prototype.effects);
        if let Some(register) = effects.allocates {
            return CallEffect::allocating(code, register);
        } else if let Some(register) = effects.jumps {
            return CallEffect { inputs: abi.set(register), ..CallEffect::unknown(code) };
        }
        let placement = prototype.place(abi, &code.memory.layout.target);
        let register = |location| if let Location::Register(register) = location { abi.set(register) } else { 0 };
        let returned = match &placement.result {
            ResultLocation::Registers(registers) => registers.iter().fold(0, |set, it| set | abi.set(*it)),
            ResultLocation::FloatStack | ResultLocation::Memory(_) => placement.convention.results,
        };
        let effect = CallEffect {
            returns: true,
            stack_delta: Some(code.return_size() + i64::from(placement.popped)),
            knows_popped: true,
            is_hook: effects.is_hook,
            inputs: placement.inputs().fold(0, |set, location| set | register(location)),
            stack_arguments: placement.stack_size,
            clobbered: if effects.is_hook { returned | abi.link_set() } else { code.volatile(placement.convention) },
            results: placement.convention.results,
            convention: prototype.convention,
            open_ended: prototype.variadic.is_some(),
            ..CallEffect::default()
        };
        if effect.open_ended { effect.with_variadic(code) } else { effect }.meaning(code, prototype)
    }

    /// The same, for a function that takes variadic arguments after those that are known.
    pub(crate) fn with_variadic(self, code: &Code) -> CallEffect {
        let (abi, target) = (code.architecture.abi(), &code.memory.layout.target);
        let convention = self.convention(abi);
        let unused = convention.arguments.iter().rev().take_while(|it| self.inputs & abi.set(**it) == 0).count();
        let is_on_stack = (abi.passing)(abi, convention, target).variadic == Variadic::OnStack;
        CallEffect { skipped_registers: if is_on_stack { unused as u8 } else { 0 }, ..self }
    }

    /// The same, with what `prototype` says that the arguments mean.
    pub(crate) fn meaning(self, code: &Code, prototype: &Prototype) -> CallEffect {
        let (abi, target, effects) = (code.architecture.abi(), &code.memory.layout.target, &prototype.effects);
        let position = |parameter: u8| {
            let (placement, registers) = (prototype.place(abi, target), self.registers(abi));
            let position = match placement.arguments[usize::from(parameter)][0] {
                Location::Register(register) => registers.iter().position(|it| *it == register)?,
                Location::Stack(offset) => {
                    let above = offset - u32::from(placement.convention.shadow_space);
                    registers.len() + (above / u32::from(target.pointer_size)) as usize
                }
            };
            u8::try_from(position).ok()
        };
        CallEffect {
            format: effects
                .format
                .and_then(|it| Some(Format { position: position(it.position)?, ..it }))
                .or(self.format),
            translates: effects.translates.and_then(position),
            is_system_call: effects.is_system_call,
            ..self
        }
    }

    /// The bytes that it takes off the stack besides the return address.
    pub fn popped(&self, code: &Code) -> u64 {
        self.stack_delta.map_or(0, |delta| (delta - code.return_size()) as u64)
    }

    /// The registers of its first integer arguments.
    pub fn registers(&self, abi: &'static Abi) -> &'static [Register] {
        let registers = &self.convention(abi).arguments;
        &registers[..registers.len().saturating_sub(self.skipped_registers.into())]
    }

    pub fn convention(&self, abi: &'static Abi) -> &'static Convention {
        abi.conventions.get(usize::from(self.convention)).unwrap_or(&abi.conventions[0])
    }

    /// How many integer arguments it is known to take.
    pub fn argument_count(&self, abi: &'static Abi, pointer_size: u8) -> usize {
        let registers = self.registers(abi);
        match self.stack_arguments.div_ceil(pointer_size.into()) as usize {
            0 => {
                registers.iter().rposition(|register| self.inputs & abi.set(*register) != 0).map_or(0, |last| last + 1)
            }
            on_stack => registers.len() + on_stack,
        }
    }
}

impl CallModel {
    /// The model of the call at `site`. `pops` has what calls were found to pop beyond what their models say.
    pub(crate) fn at(mut self, site: Addr, pops: &[(Addr, u16)]) -> CallModel {
        if let Ok(index) = pops.binary_search_by_key(&site, |it| it.0) {
            self.effect.stack_delta = self.effect.stack_delta.map(|delta| delta + i64::from(pops[index].1));
        }
        self
    }
}

impl From<CallEffect> for CallModel {
    fn from(effect: CallEffect) -> CallModel {
        CallModel { effect, fragment: None }
    }
}

/// What a function was seen to do.
pub(crate) struct Observed {
    pub inputs: RegisterSet,
    pub clobbered: RegisterSet,
    /// The bytes that its return takes off the stack besides the return address; nothing if it never returns.
    pub popped: Option<i64>,
    /// How far past the return address it reads the stack.
    pub stack_read: u32,
    /// Whether it returns its first argument on the stack, as a function that returns a structure does.
    pub returns_first: bool,
}

/// The index of the convention that what was seen fits best.
///
/// A function need not use all of its arguments, so several may fit. The usual one is kept unless it would mean two
/// unused arguments before a used one, where another means none.
pub(crate) fn infer(code: &Code, seen: &Observed) -> Option<usize> {
    let abi = code.architecture.abi();
    let pointer_size = i64::from(code.memory.layout.target.pointer_size);
    let hidden_result = (abi.passing)(abi, code.convention, &code.memory.layout.target).hidden_result;
    let pops_hidden_pointer =
        seen.popped == Some(pointer_size) && seen.returns_first && hidden_result == HiddenResult::PoppedArgument;
    let fits = |convention: &Convention| {
        let stack_fits = match (seen.popped, convention.callee_pops) {
            (None, _) => true,
            (Some(popped), true) => {
                popped >= i64::from(seen.stack_read) && (popped > 0 || !convention.arguments.is_empty())
            }
            (Some(popped), false) => popped == 0 || pops_hidden_pointer,
        };
        stack_fits && seen.inputs & !convention.inputs == 0 && seen.clobbered & convention.preserved == 0
    };
    let unused = |convention: &Convention| {
        let used: Vec<bool> =
            convention.arguments.iter().map(|register| seen.inputs & abi.set(*register) != 0).collect();
        used.iter().rev().skip_while(|used| !**used).filter(|used| !**used).count()
    };
    let fitting = || (0..).zip(&abi.conventions).filter(|(_, convention)| fits(convention));
    let usual = fitting().find(|(_, convention)| convention.name == code.convention.name);
    let best = fitting().min_by_key(|(_, convention)| unused(convention));
    let is_displaced =
        |usual: &(usize, &Convention)| unused(usual.1) >= 2 && best.is_some_and(|best| unused(best.1) == 0);
    usual.filter(|usual| !is_displaced(usual)).or(best).map(|(index, _)| index)
}
