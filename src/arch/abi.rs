//! Calling conventions, and the registers that they are about.

use super::{FloatStack, LinuxAbi, Passing, Target};
use crate::ir::{Register, RegisterDictionary};

/// How the functions of one architecture call each other and the kernel.
#[derive(Debug)]
pub(crate) struct Abi {
    /// The general registers, then the lowest cell of each vector register that a convention names. At most 128.
    pub registers: Vec<Register>,
    /// How many of those are general.
    pub general: usize,
    /// The usual one first.
    pub conventions: Vec<Convention>,
    /// The further rules of a convention, which vary with the operating system.
    pub passing: fn(&Abi, &Convention, &Target) -> Passing,
    pub float_stack: Option<FloatStack>,
    /// The prototypes of the helpers that this architecture's compilers call. `docs/prototypes.md` has the format.
    pub helpers: &'static str,
    pub frame_pointer: Register,
    /// Where a call leaves the return address; on the stack if there is none.
    pub link: Option<Register>,
    /// The registers that are 0 whenever a function is called, such as the direction flag.
    pub cleared: Vec<Register>,
    /// The bits that change how floating-point numbers are computed, and that the IR takes to be 0.
    pub float_modes: Vec<Register>,
    /// The registers that point at thread-local storage, which no function changes.
    pub thread_pointers: Vec<Register>,
    pub system_call_number: Register,
    pub system_call_arguments: Vec<Register>,
    /// The name that Linux has for a number.
    pub system_call_name: fn(usize) -> Option<&'static str>,
    pub linux: LinuxAbi,
    /// For each cell, its place among `registers`.
    pub places: Vec<Option<u8>>,
}

/// The rules by which a function is called.
#[derive(Debug, Default)]
pub(crate) struct Convention {
    pub name: &'static str,
    /// The word that chooses it in a prototype, without underscores.
    pub keyword: &'static str,
    /// The registers of the first integer arguments. The rest are on the stack.
    pub arguments: Vec<Register>,
    /// Every register that may carry something in: those, the floating-point arguments, and hidden ones.
    pub inputs: RegisterSet,
    /// Every register that may carry something back.
    pub results: RegisterSet,
    /// What a callee leaves as it found it, but for the stack pointer.
    pub preserved: RegisterSet,
    /// Whether the callee takes its arguments off the stack.
    pub callee_pops: bool,
    /// The bytes that the caller leaves free before the first argument on the stack.
    pub shadow_space: u8,
    /// The bytes below the stack pointer that a function may use.
    pub red_zone: u8,
    /// The register that tells a variadic callee how many floating-point registers hold arguments.
    pub float_count: Option<Register>,
    /// Whether the Linux kernel uses it for the functions that are not variadic.
    pub in_kernel: bool,
    /// Whether it is the usual one on Windows, where the first is not.
    pub windows: bool,
}

/// Some of an [`Abi`]'s registers, as a bit for each place.
pub(crate) type RegisterSet = u128;

/// Builds an [`Abi`] from the names of registers, which spaces separate.
pub(super) struct Names {
    dictionary: &'static RegisterDictionary,
    general: usize,
    pub registers: Vec<Register>,
}

impl Abi {
    /// The place of the cell of `register` among the registers.
    pub fn place(&self, register: Register) -> Option<usize> {
        self.places.get(register.cell()).copied().flatten().map(usize::from)
    }

    /// The set of just the cell of `register`; empty if conventions are not about it.
    pub fn set(&self, register: Register) -> RegisterSet {
        self.place(register).map_or(0, |place| 1 << place)
    }

    /// The set of just the link register; empty if there is none.
    pub fn link_set(&self) -> RegisterSet {
        self.link.map_or(0, |link| self.set(link))
    }

    pub fn members(&self, set: RegisterSet) -> impl Iterator<Item = Register> {
        self.registers.iter().enumerate().filter(move |(place, _)| set >> place & 1 == 1).map(|(_, register)| *register)
    }

    /// The first `count` vector registers.
    pub fn vectors(&self, count: usize) -> Vec<Register> {
        self.registers[self.general..][..count].into()
    }

    pub fn all(&self) -> RegisterSet {
        RegisterSet::MAX >> (RegisterSet::BITS as usize - self.registers.len())
    }

    pub fn is_general(&self, register: Register) -> bool {
        self.place(register).is_some_and(|place| place < self.general)
    }

    /// The registers that may carry something into a function of unknown convention, where `usual` is the usual one.
    /// Programs mix conventions only on the targets where those differ in what they pop.
    pub fn possible_inputs(&self, usual: &Convention) -> RegisterSet {
        let mixed = self.conventions.iter().filter(|_| self.has_popping_callees());
        mixed.fold(usual.inputs, |set, convention| set | convention.inputs)
    }

    /// Whether in some convention the callee takes its arguments off the stack.
    pub fn has_popping_callees(&self) -> bool {
        self.conventions.iter().any(|convention| convention.callee_pops)
    }

    /// The position of one of its conventions.
    pub fn index_of(&self, convention: &Convention) -> u8 {
        self.conventions.iter().position(|it| it.name == convention.name).unwrap_or(0) as u8
    }

    /// The convention that a program follows unless it has reason not to.
    pub fn usual(&self, windows: bool) -> &Convention {
        self.conventions.iter().find(|convention| windows && convention.windows).unwrap_or(&self.conventions[0])
    }
}

impl Names {
    /// Takes the first `general` cells, and the `vectors`.
    pub fn new(
        dictionary: &'static RegisterDictionary,
        general: usize,
        vectors: impl Iterator<Item = String>,
    ) -> Names {
        let mut names = Names { dictionary, general, registers: dictionary.cells()[..general].into() };
        let vectors: Vec<Register> = vectors.map(|name| names.one(&name)).collect();
        names.registers.extend(vectors);
        names
    }

    pub fn one(&self, name: &str) -> Register {
        self.dictionary.find(name).expect("an ABI names only its architecture's registers")
    }

    pub fn list(&self, names: &str) -> Vec<Register> {
        names.split_whitespace().map(|name| self.one(name)).collect()
    }

    /// The set of `names`, and of the vector registers with these numbers.
    pub fn set(&self, names: &str, vectors: std::ops::Range<usize>) -> RegisterSet {
        let places =
            self.list(names).into_iter().map(|register| register.cell()).chain(vectors.map(|it| self.general + it));
        places.fold(0, |set, place| set | 1 << place)
    }

    pub fn places(&self) -> Vec<Option<u8>> {
        let place = |cell: &Register| self.registers.iter().position(|it| it.cell() == cell.cell()).map(|it| it as u8);
        self.dictionary.cells().iter().map(place).collect()
    }
}
