//! Runs a few instructions symbolically, with the trust in the compiler that recovery needs.
//!
//! Two addresses are taken to differ unless they are the same expression. That is unsound for paths, but a compiler
//! only reloads a jump table's index, or its base, where it knows that nothing changed it.

use crate::analysis::inputs::database::Db;
use crate::analysis::inputs::memory::Code;
use crate::ir::{self, ExitKind, Register, Width, mask};
use crate::semantics::{Exit, Expr, Interpreter, Memory, Node, Registers, Symbolic, Value};
use crate::{Addr, Span};

/// Older stores are forgotten, which keeps a long block linear.
const MOST_STORES: usize = 128;

/// Registers and memory, in terms of what they were at the start.
#[derive(Clone, Default)]
pub(crate) struct SymbolicState {
    cells: Cells,
    stores: Stores,
}

pub(crate) struct SymbolicMachine<'a> {
    pub code: &'a Code<'a>,
    /// The constant memory that was read.
    pub reads: Vec<Span>,
    /// As [`Body`](crate::analysis::body::Body) has them.
    pub thunk_jumps: Box<[(Addr, Register)]>,
    domain: Symbolic,
    interpreter: Interpreter<Expr>,
    lifted: ir::Code,
}

#[derive(Clone, Default)]
struct Cells(Vec<(usize, Expr)>);

#[derive(Clone, Default)]
struct Stores {
    /// Addresses and values, the latest last.
    list: Vec<(Expr, Expr)>,
    forgetful: bool,
}

struct RegisterView<'a>(&'a mut Cells, &'static [Register]);

struct MemoryView<'a, 'db> {
    stores: &'a mut Stores,
    code: &'a Code<'db>,
    reads: &'a mut Vec<Span>,
}

impl<'a> SymbolicMachine<'a> {
    pub fn new(code: &'a Code<'a>) -> SymbolicMachine<'a> {
        let domain = Symbolic::with_limits(256, 32);
        SymbolicMachine {
            code,
            reads: Vec::new(),
            thunk_jumps: Box::default(),
            domain,
            interpreter: Interpreter::new(),
            lifted: ir::Code::default(),
        }
    }

    pub fn lift(&mut self, addr: Addr) -> &ir::Code {
        let thunk = self.thunk_jumps.binary_search_by_key(&addr, |it| it.0).ok();
        self.code.lift_through(addr, thunk.map(|index| self.thunk_jumps[index].1), &mut self.lifted);
        &self.lifted
    }

    /// Runs the instruction at `addr`, and returns where it may go other than on.
    pub fn step(&mut self, addr: Addr, state: &mut SymbolicState) -> Option<Exit<Expr>> {
        self.lift(addr);
        self.domain.set_origin(addr.0);
        let mut registers = RegisterView(&mut state.cells, self.code.architecture.registers().cells());
        let mut memory = MemoryView { stores: &mut state.stores, code: self.code, reads: &mut self.reads };
        self.interpreter.run(&self.lifted, &mut self.domain, &mut registers, &mut memory).exits.last().cloned()
    }

    /// Runs an instruction that may be a call, and leaves the stack as the caller had it.
    pub fn step_over(&mut self, addr: Addr, state: &mut SymbolicState) -> Option<Exit<Expr>> {
        let stack_pointer = self.code.architecture.stack_pointer();
        let before = state.cell(stack_pointer);
        let exit = self.step(addr, state);
        if exit.as_ref().is_some_and(|exit| exit.kind == ExitKind::Call) {
            state.cells.set(stack_pointer.cell(), before);
        }
        exit
    }

    /// What memory at `address` holds in `state`.
    pub fn load(&mut self, state: &SymbolicState, address: &Expr, width: Width) -> Expr {
        state
            .stores
            .find(self.code, address, width)
            .unwrap_or_else(|| initial(self.code, &mut self.reads, address, width))
    }

    /// An integer argument of a call that is about to be made.
    pub fn argument(&mut self, state: &SymbolicState, position: usize) -> Expr {
        let stack_pointer = self.code.architecture.stack_pointer();
        match self.code.argument(position) {
            Ok(register) => state.cell(register),
            Err(offset) => {
                let address = state.cell(stack_pointer).offset(offset - self.code.return_size() as u64);
                self.load(state, &address, stack_pointer.width())
            }
        }
    }
}

/// Whether the code before the call that ends `block` leaves a value on top of the stack, where an argument would be.
pub(crate) fn stores_at_top(db: &dyn Db, block: Span) -> bool {
    let Some(code) = &Code::new(db) else { return false };
    let (mut machine, mut state) = (SymbolicMachine::new(code), SymbolicState::default());
    let before_call = code.instructions(block).filter(|(addr, decoded)| *addr + decoded.size.into() < block.end);
    before_call.for_each(|(addr, _)| _ = machine.step(addr, &mut state));
    let top = state.cell(code.architecture.stack_pointer()).offset(code.convention.shadow_space.into());
    let is_saved = |value: &Expr| {
        let (abi, convention) = (code.architecture.abi(), code.convention);
        matches!(value.node(), Node::Register(it) if abi.set(it) & (convention.preserved | abi.link_set()) != 0)
    };
    state.stores().any(|(address, value)| *address == top && !is_saved(value))
}

impl SymbolicState {
    /// The addresses and values that were stored, the latest last.
    pub fn stores(&self) -> impl Iterator<Item = (&Expr, &Expr)> {
        self.stores.list.iter().map(|(address, value)| (address, value))
    }

    /// Gives a whole cell a value that equals no other.
    pub fn forget(&mut self, cell: Register) {
        self.cells.set(cell.cell(), Expr::any(cell.width()));
    }

    /// The value of a whole cell.
    pub fn cell(&self, cell: Register) -> Expr {
        self.cells.get(cell)
    }
}

impl Cells {
    fn get(&self, cell: Register) -> Expr {
        let written = self.0.iter().find(|(index, _)| *index == cell.cell());
        written.map_or_else(|| Expr::register(cell), |(_, value)| value.clone())
    }

    fn set(&mut self, cell: usize, value: Expr) {
        match self.0.iter_mut().find(|(index, _)| *index == cell) {
            Some((_, old)) => *old = value,
            None => self.0.push((cell, value)),
        }
    }
}

impl Stores {
    /// The value, if a store bears on it.
    fn find(&self, code: &Code, address: &Expr, width: Width) -> Option<Expr> {
        let split = |address: &Expr| match address.as_constant() {
            Some(number) => (None, number),
            None => (Some(address.split_offset().0.clone()), address.split_offset().1),
        };
        let (base, offset) = split(address);
        for (stored_at, value) in self.list.iter().rev() {
            let (stored_base, stored_offset) = split(stored_at);
            let distance = ir::signed(offset.wrapping_sub(stored_offset) & mask(address.width()), address.width());
            let (size, stored_size) = (i64::from(width / 8), i64::from(value.width() / 8));
            if stored_base == base && -size < distance && distance < stored_size {
                let inside = distance >= 0 && distance + size <= stored_size;
                let order = code.memory.layout.target.byte_order;
                let low = || order.lowest_bit(distance as u8, size as u8, stored_size as u8);
                return Some(if inside { value.extract(low(), width) } else { Expr::any(width) });
            }
        }
        (self.forgetful && base.is_some()).then(|| Expr::any(width))
    }
}

impl Registers<Symbolic> for RegisterView<'_> {
    fn read(&mut self, _: &mut Symbolic, register: Register) -> Expr {
        self.0.get(self.1[register.cell()]).extract(register.offset(), register.width())
    }

    fn write(&mut self, _: &mut Symbolic, register: Register, mut value: Expr) {
        let cell = self.1[register.cell()];
        let (low, end) = (register.offset(), register.offset() + register.width());
        if low > 0 {
            value = Expr::concat(&value, &self.0.get(cell).extract(0, low));
        }
        if end < cell.width() {
            value = Expr::concat(&self.0.get(cell).extract(end, cell.width() - end), &value);
        }
        self.0.set(register.cell(), value);
    }
}

impl Memory<Symbolic> for MemoryView<'_, '_> {
    fn read(&mut self, _: &mut Symbolic, address: &Expr, width: Width) -> Expr {
        self.stores.find(self.code, address, width).unwrap_or_else(|| initial(self.code, self.reads, address, width))
    }

    fn write(&mut self, _: &mut Symbolic, address: &Expr, value: Expr) {
        if self.stores.list.len() == MOST_STORES {
            self.stores.list.remove(0);
            self.stores.forgetful = true;
        }
        self.stores.list.push((address.clone(), value));
    }
}

/// The number at `address` if the program cannot change it, and otherwise the leaf for it.
fn initial(code: &Code, reads: &mut Vec<Span>, address: &Expr, width: Width) -> Expr {
    let layout = code.memory.layout;
    let fixed = address
        .as_constant()
        .map(Addr)
        .filter(|addr| (0..width / 8).all(|index| layout.is_constant(*addr + index.into())));
    reads.extend(fixed.map(|addr| Span::sized(addr, u64::from(width / 8))));
    let number = fixed.and_then(|addr| code.memory.number(addr, width / 8));
    number.map_or_else(|| Expr::memory(address, width), |number| Expr::constant(number, width))
}
