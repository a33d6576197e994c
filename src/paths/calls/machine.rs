//! Registers and memory, as summaries, assertions and callbacks see them.

use crate::Span;
use crate::ir::{Register, RegisterDictionary, Width};
use crate::paths::answer::LimitKind;
use crate::paths::expressions::dictionary::Meaning;
use crate::paths::program::Program;
use crate::paths::state::memory::Reach;
use crate::paths::state::process::Process;
use crate::semantics::{Expr, Value};

/// The state of a path.
///
/// Whatever changes it runs twice: in the search, where values are expressions over the inputs, and in the replay of a
/// witness, where they are constants. So it has to depend on nothing but this state.
pub struct Machine<'m> {
    pub(crate) backend: &'m mut dyn Backend,
    /// How many values [`Machine::fresh`] has made.
    made: u32,
}

/// A path in the search, or in a replay.
pub(crate) trait Backend {
    fn program(&self) -> &Program<'_>;

    fn process(&mut self) -> &mut Process;

    /// The summary that is being run, or the start.
    fn call_instance(&self) -> crate::paths::expressions::dictionary::CallInstance;

    fn register(&mut self, register: Register) -> Expr;

    fn set_register(&mut self, register: Register, value: Expr);

    fn read(&mut self, address: &Expr, width: Width) -> Expr;

    fn write(&mut self, address: &Expr, value: Expr);

    /// The word at an address in the stack, if the path has written it. No callback is told of the read.
    fn peek_stack(&mut self, address: &Expr) -> Option<Expr>;

    fn variable(&mut self, meaning: Meaning, width: Width) -> Expr;

    /// The value of a register or a word of memory at the start.
    fn initial(&mut self, input: Expr) -> Expr;

    /// `expr`, small enough to build on.
    fn keep(&mut self, expr: Expr) -> Expr;

    /// Whether `address` is into what the run itself has made.
    fn is_own(&self, address: &Expr) -> bool;

    /// Whether `value` may be an address in memory that the run itself has made, or in the C library's.
    fn is_private(&self, value: &Expr) -> bool;

    /// Whether `value` depends on a register or on memory as they were at the start.
    fn is_input(&mut self, value: &Expr) -> bool;

    fn assume(&mut self, condition: &Expr);

    /// Assumes what need not be so.
    fn restrict(&mut self, condition: &Expr, kind: LimitKind);

    /// Notes that the search is not complete if `condition` may hold.
    fn doubt(&mut self, condition: &Expr, kind: LimitKind);

    fn prefer(&mut self, condition: &Expr);

    /// Whether `condition` holds. If it need not, the summary is run again for the other case.
    fn decide(&mut self, condition: &Expr, is_detour: bool) -> bool;

    /// A number that `value` does not pass, or else `cap`.
    fn maximum(&mut self, value: &Expr, cap: u64) -> u64;

    /// Where `size` bytes of heap are put.
    fn allocate(&mut self, area: Span, size: u64) -> Option<Span>;

    /// Gives the addresses of the objects and functions that the pointers of `reach` lead to.
    fn clobber(&mut self, reach: Reach) -> Vec<u64>;

    /// Notes that the library has used the `FILE` at `stream`.
    fn use_stream(&mut self, stream: Expr);

    /// Tells whoever watches that a summary has accessed a range.
    fn touch(&mut self, address: &Expr, size: &Expr, is_write: bool);

    /// Whether the path has ended, so that what is left to do does not matter.
    fn is_over(&self) -> bool;
}

impl<'m> Machine<'m> {
    pub(crate) fn new(backend: &'m mut dyn Backend) -> Machine<'m> {
        Machine { backend, made: 0 }
    }

    /// The names of the registers.
    pub fn registers(&self) -> &'static RegisterDictionary {
        self.program().architecture.registers()
    }

    /// The bits in an address.
    pub fn pointer_width(&self) -> Width {
        self.program().pointer
    }

    /// The value of a register.
    pub fn register(&mut self, register: Register) -> Expr {
        self.backend.register(register)
    }

    /// Sets a register to `value`, cut or widened with zeros.
    pub fn set_register(&mut self, register: Register, value: Expr) {
        self.backend.set_register(register, value.resize(register.width()));
    }

    /// The `width` bits at `address`, rounded up to whole bytes. The path ends if that faults.
    pub fn read(&mut self, address: &Expr, width: Width) -> Expr {
        self.backend.read(&address.resize(self.pointer_width()), width.clamp(1, 64).next_multiple_of(8))
    }

    /// Stores `value`, widened to whole bytes. The path ends if that faults.
    pub fn write(&mut self, address: &Expr, value: Expr) {
        self.backend.write(&address.resize(self.pointer_width()), value.resize(value.width().next_multiple_of(8)));
    }

    /// An integer argument of the function at whose entry control is, as wide as a pointer.
    pub fn argument(&mut self, index: usize) -> Expr {
        match self.place_of_argument(index) {
            Ok(register) => self.register(register),
            Err(address) => self.read(&address, self.pointer_width()),
        }
    }

    /// Sets such an argument.
    pub fn set_argument(&mut self, index: usize, value: Expr) {
        match self.place_of_argument(index) {
            Ok(register) => self.set_register(register, value),
            Err(address) => self.write(&address, value.resize(self.pointer_width())),
        }
    }

    /// A new unknown. A witness says what it takes it to be, under the name `what`.
    pub fn fresh(&mut self, what: &str, width: Width) -> Expr {
        self.made += 1;
        let meaning = Meaning::Result { call: self.backend.call_instance(), ordinal: self.made, what: what.into() };
        self.backend.variable(meaning, width.clamp(1, 64))
    }

    /// Leaves only the inputs for which `condition` is not 0.
    pub fn assume(&mut self, condition: &Expr) {
        self.backend.assume(&condition.is_not(0));
    }

    /// `expr`, or a short name for it if it is large. A value that a loop builds on has to go through this, or it
    /// becomes unknown past the limits of [`Expr`].
    pub fn keep(&mut self, expr: Expr) -> Expr {
        self.backend.keep(expr)
    }

    pub(crate) fn program(&self) -> &Program<'_> {
        self.backend.program()
    }

    pub(crate) fn prefer(&mut self, condition: &Expr) {
        self.backend.prefer(condition);
    }

    /// `number`, as wide as a pointer.
    pub(crate) fn number(&self, number: u64) -> Expr {
        self.program().address(number)
    }

    fn place_of_argument(&mut self, index: usize) -> Result<Register, Expr> {
        let program = self.program();
        let offset = match program.code().argument(index) {
            Ok(register) => return Ok(register),
            Err(offset) => offset,
        };
        Err(self.register(program.architecture.stack_pointer()).offset(offset))
    }
}
