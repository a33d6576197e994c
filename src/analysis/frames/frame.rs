//! From what a function was seen to do, to its frame, its arguments and its calling convention.

use crate::Addr;
use crate::analysis::inputs::memory::Code;
use crate::analysis::stack::calls::{self, Call};
use crate::analysis::stack::effect::{self, CallEffect, CallModel, Observed};
use crate::analysis::stack::observer::{Observer, UnsetRead, Usage};
use crate::arch::{Convention, RegisterSet, Variadic};
use crate::ir::Register;
use crate::prototypes::Format;

/// Arguments are not looked for further up the stack than this.
const MOST_STACK_ARGUMENTS: i64 = 1 << 16;

#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Frame {
    /// As its callers are told.
    pub model: CallModel,
    /// Whether the data flow reached a fixpoint. If not, nothing else here is to be believed.
    pub is_solved: bool,
    pub stack_delta: Option<i64>,
    pub convention: Option<&'static str>,
    /// The bytes that it uses below the stack pointer on entry; nothing if that varies.
    pub size: Option<i64>,
    /// In the convention's order.
    pub arguments: Vec<Register>,
    /// Nothing if it never returns.
    pub clobbered: Option<RegisterSet>,
    pub is_variadic: bool,
    /// By offset.
    pub variables: Vec<Variable>,
    /// The reads of registers that have no meaning under its convention.
    pub uninitialized: Vec<UnsetRead>,
    pub calls: Vec<Call>,
    /// Each with its number, if that is known.
    pub system_calls: Vec<(Addr, Option<u64>)>,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Variable {
    /// From the stack pointer on entry.
    pub offset: i64,
    pub size: i64,
    /// `local`, `argument` or `saved_register`.
    pub kind: &'static str,
    pub register: Option<Register>,
    pub read: bool,
    pub written: bool,
    pub address_taken: bool,
}

impl Frame {
    pub(super) fn new(code: &Code, mut seen: Observer, is_solved: bool) -> Frame {
        let abi = code.architecture.abi();
        let returns = !seen.deltas.is_empty();
        let stack_delta =
            seen.deltas.first().copied().flatten().filter(|first| seen.deltas.iter().all(|it| *it == Some(*first)));
        let link = abi.link_set();
        let kept = if returns { !seen.clobbered & seen.written } else { 0 };
        let saved =
            code.convention.preserved | link | kept & abi.conventions.iter().fold(0, |set, it| set | it.preserved);
        let save_area = save_area(code, &seen);
        let inputs = inputs(code, &seen, saved | save_area.unwrap_or(0), save_area.is_some()) & !link;
        // A split-stack prologue computes an address far below the frame, only to compare it with a limit.
        let floor = seen.lowest.saturating_sub(code.convention.red_zone.into());
        seen.usage.retain(|offset, usage| *offset >= floor || usage.read || usage.written || seen.dynamic);
        let variables = variables(code, &seen, saved);
        let stack_read = stack_read(code, &seen);
        let popped = stack_delta.map(|delta| delta - code.return_size());
        let observed =
            Observed { inputs, clobbered: seen.clobbered, popped, stack_read, returns_first: seen.returns_first };
        let inferred = effect::infer(code, &observed).filter(|_| is_solved && (stack_delta.is_some() || !returns));
        let convention = inferred.map_or(code.convention, |index| &abi.conventions[index]);
        let usual = CallEffect::unknown(code);
        let effect = CallEffect {
            returns: returns || seen.passes_on,
            stack_delta: stack_delta.or(usual.stack_delta),
            inputs,
            stack_arguments: stack_read
                .saturating_sub(convention.shadow_space.into())
                .max(popped.unwrap_or(0).clamp(0, MOST_STACK_ARGUMENTS) as u32),
            // A preserved register that seems lost is more likely one that the analysis lost track of.
            clobbered: if returns { (seen.clobbered | link) & code.volatile(convention) } else { usual.clobbered },
            overstated: seen.calls.iter().any(|call| call.effect.overstated),
            results: if inferred.is_some() { convention.results } else { abi.all() },
            convention: inferred.map_or(usual.convention, |index| index as u8),
            knows_popped: usual.knows_popped
                || stack_delta.is_some() && !seen.is_popped_in_doubt
                || !returns && !seen.passes_on,
            open_ended: save_area.is_some() || seen.passes_on,
            format: format(code, &seen).filter(|_| save_area.is_some()),
            ..usual
        };
        let effect = if save_area.is_some() { effect.with_variadic(code) } else { effect };
        let expected = convention.inputs | link | hidden_count(code, save_area.is_some());
        seen.unset_reads.retain(|read| read.after_call || abi.set(read.register) & expected == 0);
        seen.calls.shrink_to_fit();
        seen.unset_reads.sort_unstable();
        seen.unset_reads.dedup_by_key(|read| (read.site, read.register));
        Frame {
            model: if is_solved { effect } else { usual }.into(),
            is_solved,
            stack_delta: stack_delta.filter(|_| seen.guessed_deltas < seen.deltas.len()),
            convention: inferred.map(|_| convention.name),
            size: (!seen.dynamic && is_solved)
                .then(|| seen.lowest.min(seen.usage.keys().next().copied().unwrap_or(0)).saturating_neg()),
            arguments: ordered(code, convention, inputs),
            clobbered: returns.then_some(seen.clobbered),
            is_variadic: save_area.is_some(),
            variables,
            uninitialized: seen.unset_reads,
            calls: seen.calls,
            system_calls: seen.system_calls,
        }
    }
}

/// The registers that carry something in, but for those `set_aside` in the stack.
fn inputs(code: &Code, seen: &Observer, set_aside: RegisterSet, is_variadic: bool) -> RegisterSet {
    let abi = code.architecture.abi();
    let usual_inputs = abi.conventions.iter().fold(0, |set, convention| set | convention.inputs);
    // A register that is unset on only some paths, and is no convention's, is one that is set when it matters.
    let counts = |read: &&UnsetRead| !read.after_call && (read.certain || abi.set(read.register) & usual_inputs != 0);
    let read = seen.unset_reads.iter().filter(counts).fold(0, |set, read| set | abi.set(read.register));
    (read | seen.spilled & !set_aside) & !hidden_count(code, is_variadic)
}

/// The register that tells a variadic function the number of its floating-point arguments.
fn hidden_count(code: &Code, is_variadic: bool) -> RegisterSet {
    code.convention.float_count.filter(|_| is_variadic).map_or(0, |count| code.architecture.abi().set(count))
}

/// The registers that a variadic function stores for `va_arg`, if it is one: the last of the integer arguments in a
/// row, and any floating-point ones. It also takes the address of where the further arguments are.
fn save_area(code: &Code, seen: &Observer) -> Option<RegisterSet> {
    let (abi, convention) = (code.architecture.abi(), code.convention);
    let points_above = seen.usage.range(code.return_size()..).any(|(_, usage)| usage.address_taken);
    let is_on_stack = (abi.passing)(abi, convention, &code.memory.layout.target).variadic == Variadic::OnStack;
    let Some(last) = convention.arguments.last().filter(|_| !is_on_stack) else {
        // With all variadic arguments on the stack, there is only the address of the first.
        let named = i64::from(convention.arguments.is_empty());
        let (_, first_taken) = seen.usage.range(code.return_size() + named..).find(|(_, usage)| usage.address_taken)?;
        return (!first_taken.written).then_some(0);
    };
    let last = abi.place(*last)?;
    let (&top, _) = seen.usage.iter().rfind(|(_, usage)| usage.holds == Some(last as u8)).filter(|_| points_above)?;
    let in_row = |(back, register): &(i64, &Register)| {
        let usage = seen.usage.get(&(top - back * i64::from(code.memory.layout.target.pointer_size)));
        usage.is_some_and(|usage| usage.holds.map(usize::from) == abi.place(**register))
    };
    let integers = (0..).zip(convention.arguments.iter().rev()).take_while(in_row);
    Some(integers.fold(convention.inputs >> abi.general << abi.general, |set, (_, register)| set | abi.set(*register)))
}

/// How far past the return address the function reads what its caller left.
fn stack_read(code: &Code, seen: &Observer) -> u32 {
    let above = seen
        .usage
        .range(code.return_size()..MOST_STACK_ARGUMENTS)
        .filter(|(_, usage)| usage.read && usage.holds.is_none());
    let end = above.map(|(offset, usage)| offset + i64::from(usage.size)).max();
    end.map_or(0, |end| {
        ((end - code.return_size()) as u32).next_multiple_of(code.memory.layout.target.pointer_size.into())
    })
}

/// The function's own argument that it passes on as a format.
fn format(code: &Code, seen: &Observer) -> Option<Format> {
    seen.calls.iter().find_map(|call| {
        let format = call.effect.format?;
        let position = calls::own_argument(code, *call.values.get(usize::from(format.position))?)?;
        Some(Format { position: position as u8, ..format })
    })
}

fn ordered(code: &Code, convention: &Convention, inputs: RegisterSet) -> Vec<Register> {
    let mut registers: Vec<Register> = code.architecture.abi().members(inputs).collect();
    registers.sort_by_key(|register| convention.arguments.iter().position(|it| it == register).unwrap_or(usize::MAX));
    registers
}

/// Accesses that overlap are one variable. One whose address is taken, and that is not read as a whole, is taken to
/// reach up to the next.
fn variables(code: &Code, seen: &Observer, saved: RegisterSet) -> Vec<Variable> {
    let mut found: Vec<Variable> = Vec::new();
    let mut open_ended = Vec::new();
    for (&offset, usage) in seen.usage.iter().filter(|(offset, _)| !(0..code.return_size()).contains(*offset)) {
        let saves = usage.holds.filter(|place| saved >> place & 1 == 1 && !usage.address_taken);
        let Usage { size, read, written, address_taken, .. } = *usage;
        match found.last_mut().filter(|last| offset < last.offset.saturating_add(last.size)) {
            _ if !usage.named && saves.is_none() => {}
            Some(last) => {
                last.size = last.size.max(offset - last.offset + i64::from(size));
                (last.read, last.written) = (last.read | read, last.written | written);
                last.address_taken |= address_taken;
            }
            None => {
                let kind = if saves.is_some() {
                    "saved_register"
                } else if offset < 0 {
                    "local"
                } else {
                    "argument"
                };
                let register = saves.map(|place| code.architecture.abi().registers[usize::from(place)]);
                open_ended.extend((address_taken && offset < 0 && (!read || usage.indexed)).then_some(found.len()));
                found.push(Variable { offset, size: size.into(), kind, register, read, written, address_taken });
            }
        }
    }
    for index in open_ended {
        let next = found.get(index + 1).map_or(0, |next| next.offset.min(0));
        found[index].size = found[index].size.max(next.saturating_sub(found[index].offset));
    }
    found.retain(|variable| variable.size > 0);
    found
}
