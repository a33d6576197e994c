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

/// The registers of an argument in order, and then the place in the stack at which any rest of it starts.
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
#[derive(Clone, Debug)]
pub(crate) struct Placer {
    convention: &'static Convention,
    passing: Passing,
    word: u32,
    /// How many registers of each kind are taken.
    integers: usize,
    floats: usize,
    /// The end of the arguments on the stack.
    stack: u32,
    /// Whether the next argument follows the rules for variadic arguments.
    is_variadic: bool,
    is_microsoft: bool,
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
        // Some conventions treat the named arguments of a variadic function as they treat the rest.
        let Passing { variadic, is_positional, structure_arguments, .. } = placer.passing;
        placer.is_variadic = self.variadic.is_some()
            && (variadic == Variadic::AsIntegers && !is_positional || structure_arguments == Structures::None);
        let result = placer.result(abi, &self.result);
        let hidden_size = placer.stack_size();
        let arguments = self.parameters.iter().map(|parameter| placer.next(&parameter.kind)).collect();
        let stack_size = placer.stack_size();
        let popped = match placer.passing.hidden_result {
            _ if convention.callee_pops && self.variadic.is_none() => stack_size,
            // A variadic `regparm` function has the pointer on the stack, but leaves it there.
            HiddenResult::PoppedArgument if convention.arguments.is_empty() || convention.callee_pops => hidden_size,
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
        let (stack, is_microsoft) = (convention.shadow_space.into(), target.is_microsoft());
        Placer { convention, passing, word, integers: 0, floats: 0, stack, is_variadic: false, is_microsoft }
    }

    /// The place of the next argument, if it is an integer or a pointer of one word.
    pub fn next_word(&mut self) -> Location {
        self.next(&Type::Pointer(self.word))[0]
    }

    /// The place of the next argument; or that of the pointer to a copy of it, if it is a structure that is passed so.
    pub fn next(&mut self, kind: &Type) -> Locations {
        if self.is_copied(kind) {
            return self.next(&Type::Pointer(self.word));
        } else if self.is_variadic && self.passing.variadic == Variadic::OnStack {
            return self.on_stack(kind);
        } else if self.passing.structure_arguments == Structures::None {
            return self.in_few_registers(kind);
        } else if self.takes_only_integers() {
            // The registers and the stack are one row of words, so a value may start in one and end in the other.
            let word = |placer: &mut Placer| match placer.integers < placer.convention.arguments.len() {
                true => Location::Register(placer.take(Class::Integer)),
                false => placer.on_stack(&Type::Pointer(placer.word))[0],
            };
            let has_room = self.integers < self.convention.arguments.len();
            return if has_room { (0..self.words(kind)).map(|_| word(self)).collect() } else { self.on_stack(kind) };
        }
        let Some(classes) = self.classes(kind, self.passing.structure_arguments) else { return self.on_stack(kind) };
        let floats = classes.iter().filter(|class| **class == Class::Float).count();
        let (integers, is_by_field) = (classes.len() - floats, self.passing.structure_arguments == Structures::ByField);
        // A value that is aligned to two words starts in an even register.
        if is_by_field && integers > 1 && kind.alignment(self.passing.largest_alignment) > self.word {
            self.integers = self.integers.next_multiple_of(2);
        }
        let (all_integers, all_floats) = (self.convention.arguments.len(), self.passing.float_arguments.len());
        if self.integers + integers <= all_integers && self.floats + floats <= all_floats {
            return classes.into_iter().map(|class| Location::Register(self.take(class))).collect();
        }
        // After a value that did not fit, some conventions use no more registers of its kind.
        if is_by_field {
            self.integers = all_integers.min(self.integers + integers);
            self.floats = all_floats.min(self.floats + floats);
        }
        self.on_stack(kind)
    }

    /// Whether the caller passes a pointer to a copy of the value.
    pub fn is_copied(&self, kind: &Type) -> bool {
        let is_too_large = self.takes_only_integers() && self.words(kind) > 2;
        self.passing.copies_structures
            && (is_too_large || self.classes(kind, self.passing.structure_arguments).is_none())
    }

    fn takes_only_integers(&self) -> bool {
        self.is_variadic && self.passing.variadic == Variadic::AsIntegers
    }

    /// For conventions that pass on the stack, but for a few integer registers: `regparm`, `fastcall` and their like.
    fn in_few_registers(&mut self, kind: &Type) -> Locations {
        if kind.is_lone_float() {
            return self.on_stack(kind);
        }
        let (words, all) = (self.words(kind), self.convention.arguments.len());
        // Where the callee pops, the registers are only for integers and pointers of one word.
        let is_eligible = !self.convention.callee_pops || words == 1 && !matches!(kind, Type::Structure(_));
        if is_eligible && self.integers + words <= all {
            return (0..words).map(|_| Location::Register(self.take(Class::Integer))).collect();
        }
        // GCC and Clang use up registers for a value that goes on the stack. Microsoft's compiler does not.
        if !self.is_microsoft {
            self.integers = all.min(self.integers + words);
        }
        self.on_stack(kind)
    }

    fn words(&self, kind: &Type) -> usize {
        kind.size().div_ceil(self.word) as usize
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
        // A structure takes whole words, unless it would have gone in floating-point registers.
        let is_in_floats =
            || self.classes(kind, self.passing.structure_arguments).is_some_and(|it| it.contains(&Class::Float));
        let is_packed =
            self.passing.packs_stack && !self.is_variadic && (!matches!(kind, Type::Structure(_)) || is_in_floats());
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
        let has_no_registers = self.passing.float_results.is_empty();
        // Some conventions return a structure of one floating-point number as they return the number.
        let is_on_float_stack = match (kind, self.passing.structure_results) {
            (Type::Float(_), _) => classes.is_none() || has_no_registers,
            (Type::Structure(it), Structures::ByWord) => {
                matches!(&it.fields[..], [(_, only)] if self.is_extended(only))
            }
            (_, Structures::AsInteger) => {
                kind.is_lone_float() && has_no_registers && classes.is_some() && !self.is_microsoft
            }
            _ => false,
        };
        if is_on_float_stack {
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
        let Type::Structure(structure) = kind else {
            return (!self.is_extended(kind))
                .then(|| if matches!(kind, Type::Float(_)) { vec![Class::Float] } else { integers() });
        };
        let fields = || structure.fields.iter();
        let is_float = |(_, field): &(u32, Type)| matches!(field, Type::Float(_));
        let is_uniform = fields().all(|field| is_float(field) && field.1 == structure.fields[0].1);
        match rule {
            // With words of 4 bytes, each field needs such a size too.
            Structures::AsInteger if structure.has_odd_field && self.word == 4 => None,
            Structures::AsInteger if matches!(structure.size, 1 | 2 | 4 | 8) => Some(integers()),
            Structures::ByField if is_uniform && (1..=4).contains(&fields().len()) => {
                Some(vec![Class::Float; fields().len()])
            }
            Structures::ByField if words <= 2 => Some(integers()),
            Structures::ByWord if words <= 2 => {
                let has_only_floats = |word| fields().filter(|(at, _)| at / self.word == word).all(is_float);
                let class = |word| if has_only_floats(word) { Class::Float } else { Class::Integer };
                // An extended number goes in memory, unless a union has integers in both of its words.
                let has_extended = fields().any(|(_, field)| self.is_extended(field));
                Some((0..words).map(class).collect()).filter(|classes| !has_extended || *classes == integers())
            }
            _ => None,
        }
    }

    fn is_extended(&self, kind: &Type) -> bool {
        matches!((kind, self.passing.long_double), (Type::Float(9..), LongDouble::Extended(_)))
    }
}

impl Type {
    /// Whether it is a floating-point number, or a structure of only one.
    fn is_lone_float(&self) -> bool {
        match self {
            Type::Structure(it) => matches!(it.fields[..], [(_, Type::Float(_))]) && !it.has_overlap,
            _ => matches!(self, Type::Float(_)),
        }
    }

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
