//! Where a calling convention puts the arguments and the result of a prototype.

use smallvec::{SmallVec, smallvec};

use super::{Prototype, Type};
use crate::arch::{Abi, Convention, HiddenResult, LongDouble, Passing, Structures, Target, Variadic};
use crate::ir::Register;

/// Where an argument, or a word of one, is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Location {
    Register(Register),
    /// So many bytes above the stack pointer as it is before the call instruction.
    Stack(u32),
}

/// The registers of an argument in order, or the one place at which it starts in the stack.
pub(crate) type Locations = SmallVec<[Location; 2]>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum ResultLocation {
    /// None for `void`.
    Registers(Vec<Register>),
    /// Pushed on the architecture's floating-point stack.
    FloatStack,
    /// In memory that the caller provides. The location is that of the pointer to it.
    Memory(Location),
}

/// Where a function has its named arguments and its result.
#[derive(Debug)]
pub(crate) struct Placement {
    pub convention: &'static Convention,
    pub arguments: Vec<Locations>,
    pub result: ResultLocation,
    /// The bytes of the arguments on the stack, without any shadow space.
    pub stack_size: u32,
    /// How many of those bytes the callee takes off the stack.
    pub popped: u32,
    /// Goes on with the variadic arguments.
    pub rest: Placer,
}

/// Gives each argument of a call the next free place.
#[derive(Debug)]
pub(crate) struct Placer {
    convention: &'static Convention,
    passing: Passing,
    word: u32,
    /// How many registers of each kind are taken.
    integers: usize,
    floats: usize,
    /// The end of the arguments on the stack.
    stack: u32,
    is_variadic: bool,
}

/// The kind of register that a part of a value needs.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Class {
    Integer,
    Float,
}

impl Prototype {
    pub fn place(&self, abi: &'static Abi, target: &Target) -> Placement {
        let convention = &abi.conventions[usize::from(self.convention)];
        let mut placer = Placer::new(abi, convention, target);
        // Where variadic numbers travel as integers, so do the named ones of that function, or they are in both places.
        placer.is_variadic = self.variadic.is_some() && placer.passing.variadic == Variadic::AsIntegers;
        let result = placer.result(abi, &self.result);
        let hidden_size = placer.stack_size();
        let arguments = self.parameters.iter().map(|parameter| placer.next(&parameter.kind)).collect();
        let stack_size = placer.stack_size();
        let popped = match placer.passing.hidden_result {
            _ if convention.callee_pops && self.variadic.is_none() => stack_size,
            HiddenResult::PoppedArgument => hidden_size,
            _ => 0,
        };
        Placement { convention, arguments, result, stack_size, popped, rest: Placer { is_variadic: true, ..placer } }
    }
}

impl Placement {
    /// Every place that holds something on entry, the pointer to the result among them.
    pub fn inputs(&self) -> impl Iterator<Item = Location> {
        let hidden = if let ResultLocation::Memory(pointer) = self.result { Some(pointer) } else { None };
        hidden.into_iter().chain(self.arguments.iter().flatten().copied())
    }
}

impl Placer {
    /// Starts with the first argument.
    pub fn new(abi: &'static Abi, convention: &'static Convention, target: &Target) -> Placer {
        let (passing, word) = ((abi.passing)(abi, convention, target), u32::from(abi.frame_pointer.width() / 8));
        let stack = convention.shadow_space.into();
        Placer { convention, passing, word, integers: 0, floats: 0, stack, is_variadic: false }
    }

    /// The place of the next argument, if it is an integer or a pointer of one word.
    pub fn next_word(&mut self) -> Location {
        self.next(&Type::Pointer(self.word))[0]
    }

    /// The place of the next argument; or that of the pointer to a copy of it, if it is a structure that is passed so.
    pub fn next(&mut self, kind: &Type) -> Locations {
        let variadic = if self.is_variadic { self.passing.variadic } else { Variadic::AsNamed };
        let mut classes = match self.classes(kind, self.passing.structure_arguments) {
            Some(classes) => classes,
            None if self.passing.copies_structures => return self.next(&Type::Pointer(self.word)),
            None => return self.on_stack(kind),
        };
        match variadic {
            Variadic::OnStack => return self.on_stack(kind),
            Variadic::AsIntegers => classes = vec![Class::Integer; kind.size().div_ceil(self.word) as usize],
            Variadic::AsNamed => {}
        }
        let floats = classes.iter().filter(|class| **class == Class::Float).count();
        let (integers, registers) = (classes.len() - floats, &self.convention.arguments);
        // The conventions with few registers keep them for values of one word.
        let is_too_wide = integers > 1 && self.passing.structure_arguments == Structures::None;
        if self.integers + integers > registers.len()
            || self.floats + floats > self.passing.float_arguments.len()
            || is_too_wide
        {
            // After a value that did not fit, some conventions use no more registers of its kind.
            if self.passing.structure_arguments == Structures::ByField {
                *if floats > 0 { &mut self.floats } else { &mut self.integers } += classes.len();
                self.floats = self.floats.min(self.passing.float_arguments.len());
                self.integers = self.integers.min(registers.len());
            }
            return self.on_stack(kind);
        }
        classes.into_iter().map(|class| Location::Register(self.take(class))).collect()
    }

    fn take(&mut self, class: Class) -> Register {
        let (registers, taken) = match class {
            Class::Integer => (&self.convention.arguments, &mut self.integers),
            Class::Float => (&self.passing.float_arguments, &mut self.floats),
        };
        let (register, count) = (registers[*taken], *taken + 1);
        *taken = count;
        if self.passing.is_positional {
            (self.integers, self.floats) = (count, count);
        }
        register
    }

    fn on_stack(&mut self, kind: &Type) -> Locations {
        let is_packed = self.passing.packs_stack && !self.is_variadic && !matches!(kind, Type::Structure(_));
        let unit = if is_packed { 1 } else { self.word };
        // With words of 4 bytes, no argument is aligned further.
        let alignment = kind.alignment(if self.word > 4 { self.passing.largest_alignment } else { 4 }).max(unit);
        let start = self.stack.next_multiple_of(alignment);
        self.stack = start + kind.size().next_multiple_of(unit);
        smallvec![Location::Stack(start)]
    }

    fn stack_size(&self) -> u32 {
        self.stack.next_multiple_of(self.word) - u32::from(self.convention.shadow_space)
    }

    fn result(&mut self, abi: &Abi, kind: &Type) -> ResultLocation {
        let classes = self.classes(kind, self.passing.structure_results);
        if matches!(kind, Type::Float(_)) && (classes.is_none() || self.passing.float_results.is_empty()) {
            return ResultLocation::FloatStack;
        }
        let Some(classes) = classes else {
            return ResultLocation::Memory(match self.passing.hidden_result {
                HiddenResult::Register(register) => Location::Register(register),
                HiddenResult::FirstArgument | HiddenResult::PoppedArgument => self.next_word(),
            });
        };
        let mut integers = abi.members(self.convention.results);
        let mut floats = self.passing.float_results.iter().copied();
        let register = |class| if class == Class::Float { floats.next() } else { integers.next() };
        ResultLocation::Registers(classes.into_iter().filter_map(register).collect())
    }

    /// The registers that a value would take. Nothing if it goes in memory even when there are registers left.
    fn classes(&self, kind: &Type, rule: Structures) -> Option<Vec<Class>> {
        let words = kind.size().div_ceil(self.word);
        let integers = || vec![Class::Integer; words as usize];
        let is_extended =
            |kind: &Type| matches!((kind, self.passing.long_double), (Type::Float(9..), LongDouble::Extended(_)));
        let Type::Structure(structure) = kind else {
            return (!is_extended(kind))
                .then(|| if matches!(kind, Type::Float(_)) { vec![Class::Float] } else { integers() });
        };
        let fields = || structure.fields.iter();
        let is_float = |(_, field): &(u32, Type)| matches!(field, Type::Float(_));
        let is_uniform = fields().all(|field| is_float(field) && field.1 == structure.fields[0].1);
        match rule {
            Structures::AsInteger if matches!(structure.size, 1 | 2 | 4 | 8) => Some(integers()),
            Structures::ByField if is_uniform && (1..=4).contains(&fields().len()) => {
                Some(vec![Class::Float; fields().len()])
            }
            Structures::ByField if words <= 2 => Some(integers()),
            Structures::ByWord if words <= 2 && !fields().any(|(_, field)| is_extended(field)) => {
                let has_only_floats = |word| fields().filter(|(at, _)| at / self.word == word).all(is_float);
                Some((0..words).map(|word| if has_only_floats(word) { Class::Float } else { Class::Integer }).collect())
            }
            _ => None,
        }
    }
}

impl Type {
    /// C's `long double`.
    pub(super) fn long_double(target: &Target) -> Type {
        Type::Float(match usual_passing(target).map(|passing| passing.long_double) {
            Some(LongDouble::Extended(size)) => size,
            Some(LongDouble::Quadruple) => 16,
            Some(LongDouble::Double) | None => 8,
        })
    }
}

/// The rules of the target's usual convention, if binq knows its architecture.
pub(super) fn usual_passing(target: &Target) -> Option<Passing> {
    let abi = target.architecture()?.abi();
    Some((abi.passing)(abi, abi.usual(target.is_microsoft()), target))
}
