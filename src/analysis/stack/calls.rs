//! The arguments at a call.

use super::effect::CallEffect;
use super::machine::{OffsetMachine, OffsetState};
use super::offsets::{Base, Offset};
use crate::Addr;
use crate::analysis::decode::strings::text_at;
use crate::analysis::inputs::database::Db;
use crate::analysis::inputs::memory::Code;
use crate::arch::Variadic;
use crate::prototypes::Type;

/// The most arguments that are looked for on the stack.
pub(crate) const MOST_ON_STACK: usize = 16;
/// The most bytes of a string that are kept.
const LONGEST_TEXT: usize = 4096;

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Call {
    pub site: Addr,
    /// An entry or a slot.
    pub callee: Option<Addr>,
    pub(crate) effect: CallEffect,
    /// What is where the arguments would be.
    pub(crate) values: Vec<Offset>,
    /// How many of those look as if they were set for this call.
    prepared: usize,
}

/// An integer or pointer that is passed.
pub(crate) struct Argument {
    /// A register, or a slot as in `[rsp+0x8]`.
    pub location: String,
    /// `constant`, `string`, `stack` or `unknown`.
    pub kind: &'static str,
    /// The number, the string's address, or the distance from the caller's stack pointer on entry.
    pub value: Option<i64>,
    pub text: Option<String>,
    /// What else is known of where it comes from.
    pub origin: Option<String>,
    pub is_format: bool,
}

/// The argument at `position` of a call that is made with the stack pointer at `top`.
pub(crate) fn argument(
    machine: &mut OffsetMachine,
    effect: &CallEffect,
    top: Offset,
    state: &OffsetState,
    position: usize,
) -> Offset {
    match effect.registers(machine.abi).get(position) {
        Some(register) => state.registers.get(*register),
        None => state.stack.slots.peek(
            &mut machine.domain,
            &top.plus(stack_offset(machine.code, effect, position)),
            top.width,
        ),
    }
}

/// How far above the stack pointer the argument at `position` is, which is not in a register.
pub(crate) fn stack_offset(code: &Code, effect: &CallEffect, position: usize) -> u64 {
    let convention = effect.convention(code.architecture.abi());
    let index = position.saturating_sub(effect.registers(code.architecture.abi()).len()) as u64;
    u64::from(convention.shadow_space) + index * u64::from(code.memory.layout.target.pointer_size)
}

/// The position of the caller's own argument that `value` is.
pub(crate) fn own_argument(code: &Code, value: Offset) -> Option<usize> {
    let (abi, convention) = (code.architecture.abi(), code.convention);
    match value.base {
        _ if value.offset != 0 => None,
        Base::Entry(place) => {
            convention.arguments.iter().position(|register| *register == abi.registers[usize::from(place)])
        }
        Base::Incoming(above) => {
            let past = i64::from(above) - code.return_size() - i64::from(convention.shadow_space);
            usize::try_from(past)
                .ok()
                .map(|past| convention.arguments.len() + past / usize::from(code.memory.layout.target.pointer_size))
        }
        _ => None,
    }
}

impl Call {
    pub(crate) fn new(
        machine: &mut OffsetMachine,
        site: Addr,
        callee: Option<Addr>,
        effect: CallEffect,
        top: Offset,
        state: &OffsetState,
    ) -> Call {
        let (abi, code) = (machine.abi, machine.code);
        let registers = effect.registers(abi);
        let known =
            effect.argument_count(abi, code.memory.layout.target.pointer_size).min(registers.len() + MOST_ON_STACK);
        let is_fresh = |register: &crate::ir::Register| state.registers.fresh & abi.set(*register) != 0;
        let mut prepared = registers.iter().rposition(is_fresh).map_or(0, |last| last + 1);
        let mut count = known;
        if effect.open_ended {
            let is_stored = |position: &usize| {
                let slot = top.plus(stack_offset(code, &effect, *position));
                let value = state.stack.slots.peek(&mut machine.domain, &slot, top.width);
                let is_save = matches!(value.base, Base::Entry(place) if code.convention.inputs >> place & 1 == 0);
                slot.in_stack().is_some_and(|it| it < 0)
                    && state.stack.slots.holds(&mut machine.domain, &slot, 8)
                    && !is_save
            };
            let on_stack = (registers.len()..).take(MOST_ON_STACK).take_while(is_stored).count();
            // Where variadic arguments skip the remaining registers, the named ones fill all that are left.
            let is_full = prepared == registers.len() || registers.len() < effect.convention(abi).arguments.len();
            prepared = if is_full { registers.len() + on_stack } else { prepared };
            count = count.max(registers.len() + on_stack);
        }
        let values = (0..count).map(|position| argument(machine, &effect, top, state, position)).collect();
        Call { site, callee, effect, values, prepared: if effect.open_ended { prepared.max(known) } else { known } }
    }

    /// The constants among the values, which may be the addresses of strings.
    pub(crate) fn constants(&self) -> impl Iterator<Item = Addr> {
        self.values
            .iter()
            .filter(|value| matches!(value.base, Base::Zero | Base::Translation))
            .map(|value| Addr(value.offset))
    }

    /// The number that is passed to the C library's `syscall`, if this calls that.
    pub fn system_call(&self) -> Option<Option<u64>> {
        let number = self.values.first().filter(|number| number.base == Base::Zero).map(|number| number.offset);
        self.effect.is_system_call.then_some(number)
    }

    /// The arguments, in order.
    pub fn arguments(&self, db: &dyn Db, code: &Code) -> Vec<Argument> {
        let described: Vec<Argument> =
            (0..self.values.len()).map(|position| self.describe(db, code, position)).collect();
        let by_format = self.effect.format.filter(|_| self.effect.open_ended).and_then(|format| {
            let (abi, target) = (code.architecture.abi(), &code.memory.layout.target);
            let text = described.get(usize::from(format.position))?.text.as_deref()?;
            let floats_are_apart =
                (abi.passing)(abi, self.effect.convention(abi), target).variadic == Variadic::AsNamed;
            let words = |kind: Type| match kind {
                Type::Float(_) if floats_are_apart => 0,
                _ => kind.size().div_ceil(target.pointer_size.into()) as usize,
            };
            let values = format.kind.values(text.as_bytes(), target)?;
            Some(usize::from(format.position) + 1 + values.into_iter().map(|value| words(value.kind)).sum::<usize>())
        });
        described.into_iter().take(by_format.unwrap_or(self.prepared)).collect()
    }

    fn describe(&self, db: &dyn Db, code: &Code, position: usize) -> Argument {
        let (architecture, value) = (code.architecture, self.values[position]);
        let location = match self.effect.registers(architecture.abi()).get(position) {
            Some(register) => code.register_name(*register).into(),
            None => format!(
                "[{}+{:#x}]",
                code.register_name(architecture.stack_pointer()),
                stack_offset(code, &self.effect, position)
            ),
        };
        let is_format = self.effect.format.is_some_and(|format| usize::from(format.position) == position);
        let text = matches!(value.base, Base::Zero | Base::Translation)
            .then(|| passed_text(db, Addr(value.offset), is_format))
            .flatten();
        let (kind, number) = match value.base {
            Base::Zero | Base::Translation if text.is_some() => ("string", Some(value.offset as i64)),
            Base::Zero => ("constant", Some(value.offset as i64)),
            Base::Stack => ("stack", Some(value.distance())),
            Base::IndexedStack => ("stack", None),
            _ => ("unknown", None),
        };
        let layout = code.memory.layout;
        let origin = match value.base {
            Base::Zero if layout.region(Addr(value.offset)).is_some() && !layout.is_read_only(Addr(value.offset)) => {
                Some("writable".into())
            }
            Base::Translation => Some("translation".into()),
            Base::Constants => Some("constants".into()),
            Base::Result => Some("result".into()),
            Base::Slot => layout.import_at(Addr(value.offset)).map(|import| format!("&{}", import.name.readable())),
            _ => own_argument(code, value).map(|position| format!("arg{position}")),
        };
        Argument { location, kind, value: number, text, origin, is_format }
    }
}

/// The string at a number that is passed. An empty one is believed only where a string is expected.
pub(crate) fn passed_text(db: &dyn Db, addr: Addr, expected: bool) -> Option<String> {
    let memory = crate::analysis::inputs::memory::Memory::new(db);
    let is_empty = || expected && memory.layout.is_constant(addr) && memory.number(addr, 1) == Some(0) && addr.0 != 0;
    text_at(db, addr, LONGEST_TEXT).or_else(|| is_empty().then(String::new))
}
