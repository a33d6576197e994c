//! The assembly text between a program and the C functions that are patched into it.

use crate::Addr;
use crate::ir::Register;

/// How many bytes of the stack a variadic function gets beyond its named parameters. Nothing tells how many there are.
const VARIADIC_ARGUMENTS: u64 = 512;

/// Writes the glue of one architecture, in the syntax of GNU `as`.
///
/// A call saves the general registers in a *frame*, from which its arguments are read and through which a snippet can
/// set a register. Each argument is then computed by [`Step`]s.
pub(crate) trait Glue {
    /// How many arguments a call can have.
    fn most_arguments(&self) -> usize;

    /// What comes before and after a call, to keep all registers, the flags and the red zone. `has_wide_state` says
    /// that the program has an instruction that passes [`Glue::wide_state_test`].
    fn save_and_restore(&self, has_wide_state: bool) -> (String, String);

    /// If some state is too costly to save in every program: tells by its mnemonic and operands whether an instruction
    /// uses that state.
    fn wide_state_test(&self) -> Option<fn(&str, &str) -> bool> {
        None
    }

    /// Where the frame has `register`, if that is a general register.
    fn saved_at(&self, register: Register) -> Option<usize>;

    fn step(&self, step: Step) -> String;

    fn call(&self, function: Addr) -> String;

    /// A function that goes where `slot` points.
    fn thunk(&self, slot: Addr) -> String;

    /// A function that stores each of the `pointers`, a slot and its target, unless the word at `flag` says that it has
    /// done so before. It keeps the registers that carry arguments.
    fn setup(&self, flag: Addr, pointers: &[(Addr, Addr)]) -> String;

    /// Code for the entry of a function, which calls a snippet with the function's arguments and returns its result.
    ///
    /// A compiler that sees a callee lets its callers keep values in the registers that the callee spares, and may leave
    /// their stack unaligned. So a jump to the snippet would not do. The arguments on the stack are copied, and all
    /// registers but those of the result are kept.
    fn stand_in(&self, replacement: &Replacement) -> String;

    /// The bytes of arguments that a return instruction takes off the stack.
    fn popped_by(&self, instruction: &[u8]) -> u16 {
        let _ = instruction;
        0
    }

    /// Whether a function that takes arguments in registers has to be declared so.
    fn passes_arguments_on_stack(&self) -> bool {
        false
    }
}

/// A step in computing an argument. It works on two scratch registers, the *sum* and the *term*.
#[derive(Clone, Copy)]
pub(crate) enum Step<'a> {
    /// `sum = 0`.
    Clear,
    /// `term = number`.
    Constant(i64),
    /// `term = &symbol`, wherever the program is loaded.
    Address(&'a str),
    /// `term = frame[offset]`, of `size` bytes with zeros above them.
    Saved { offset: usize, size: u8 },
    /// `term = &frame[offset]`.
    InFrame(usize),
    /// `term *= number`.
    Multiply(i64),
    /// `sum += term`.
    Add,
    /// `sum = *sum`, of so many bytes with zeros above them.
    Load(u8),
    /// Makes the sum the argument with this index.
    Pass(usize),
}

/// A snippet that takes the place of a function.
pub(crate) struct Replacement<'a> {
    /// What calls the snippet, and anything that has to run before it.
    pub calls: &'a str,
    pub signature: &'a Signature,
    /// Asks the compiler whether the snippet has the calling convention that an attribute names.
    pub has_convention: &'a dyn Fn(&str) -> bool,
    /// The function's first instruction. If that is a [landing marker](super::Role::Landing), it has run.
    pub first_instruction: &'a [u8],
    /// The bytes of arguments that callers expect the function to take off the stack.
    pub popped: u16,
}

/// What a C function takes and returns.
#[derive(Debug)]
pub(crate) struct Signature {
    pub result: CType,
    pub parameters: Vec<CType>,
    pub is_variadic: bool,
}

/// What a calling convention needs to know of a type. The default is `void`.
#[derive(Debug, Default)]
pub(crate) struct CType {
    pub size: u64,
    /// Whether it is a structure or a union.
    pub is_aggregate: bool,
    /// What it consists of; nothing if it is larger than [`CType::LARGEST_IN_REGISTERS`].
    pub scalars: Vec<Scalar>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Scalar {
    pub offset: u64,
    pub size: u64,
    pub kind: ScalarKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ScalarKind {
    /// Or a pointer.
    Integer,
    Float,
    Vector,
}

impl Signature {
    /// The most bytes that the arguments take on a stack with slots of `word` bytes, as a multiple of 16. That counts
    /// a pointer to the result, and those arguments too that may travel in registers.
    pub fn most_on_stack(&self, word: u64) -> u64 {
        let with_padding = |parameter: &CType| {
            // The size of a type is a multiple of its alignment.
            let alignment = 1 << parameter.size.trailing_zeros().min(6);
            parameter.size.next_multiple_of(word) + if alignment >= 16 { alignment - word } else { 0 }
        };
        let unnamed = if self.is_variadic { VARIADIC_ARGUMENTS } else { 0 };
        (word + self.parameters.iter().map(with_padding).sum::<u64>() + unnamed).next_multiple_of(16)
    }

    /// Whether the function has at most `count` parameters, and each fits a register of `word` bytes.
    pub(super) fn fits_in_registers(&self, count: usize, word: u64) -> bool {
        let fits = |parameter: &CType| !parameter.is_aggregate && parameter.size <= word;
        !self.is_variadic && self.parameters.len() <= count && self.parameters.iter().all(fits)
    }
}

impl CType {
    /// No convention puts a larger value in registers.
    pub const LARGEST_IN_REGISTERS: u64 = 64;

    /// Whether it is a real or complex floating-point number.
    pub fn is_float(&self) -> bool {
        !self.is_aggregate && self.scalars.first().is_some_and(|scalar| scalar.kind == ScalarKind::Float)
    }
}
