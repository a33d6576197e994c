//! The rules by which a calling convention places values that are not plain integers.

use crate::ir::Register;

/// What a [`Convention`](super::Convention) does on one operating system with floating-point numbers, structures and
/// variadic arguments.
#[derive(Clone, Debug)]
pub(crate) struct Passing {
    /// The registers of the first floating-point arguments.
    pub float_arguments: Vec<Register>,
    /// The registers of a floating-point result, and of the further fields of a structure. If there are none, the
    /// result is on the floating-point stack.
    pub float_results: Vec<Register>,
    /// Whether the nth argument takes the nth register of its kind, which leaves that of the other kind unused.
    pub is_positional: bool,
    pub variadic: Variadic,
    /// Whether a named argument on the stack takes only its own size, and not a whole word.
    pub packs_stack: bool,
    pub structure_arguments: Structures,
    pub structure_results: Structures,
    /// Whether a structure that goes in no register is passed as a pointer to a copy, and not on the stack.
    pub copies_structures: bool,
    pub hidden_result: HiddenResult,
    pub long_double: LongDouble,
    /// The most that a field of a structure or an argument on the stack is aligned to.
    pub largest_alignment: u32,
}

/// Where the arguments after the named ones are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Variadic {
    /// Where named arguments of their types would be.
    AsNamed,
    /// Where integers would be, even if they are floating-point numbers.
    AsIntegers,
    OnStack,
}

/// Which structures go in registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Structures {
    None,
    /// Those of 1, 2, 4 or 8 bytes, as an integer.
    AsInteger,
    /// Those of up to two words. A word that holds only floating-point numbers takes a floating-point register.
    ByWord,
    /// Those of up to four equal floating-point fields, a register each; and others of up to two words, as integers.
    ByField,
}

/// How a caller says where a result goes that no register holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum HiddenResult {
    FirstArgument,
    /// The same, and the callee takes that argument off the stack.
    PoppedArgument,
    Register(Register),
}

/// What C's `long double` is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LongDouble {
    Double,
    /// So many bytes, which are passed on the stack and returned on the floating-point stack.
    Extended(u32),
    /// 16 bytes in a floating-point register.
    Quadruple,
}

/// Registers that form a stack of floating-point numbers.
#[derive(Debug)]
pub(crate) struct FloatStack {
    /// The cells of each number, from the top down.
    pub numbers: Vec<Vec<Register>>,
    /// The counter that a push takes 1 from.
    pub top: Register,
}
