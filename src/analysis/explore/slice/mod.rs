//! Answers about values, by following them backward through a function's IR.
//!
//! An expression at the start of a block is *pulled* through a predecessor by replacing each register and load with
//! what that block leaves there. Only the blocks on the way are lifted, and only those that write something of
//! interest are run, so the cost goes with the question and not with the function.

mod bound;
mod table;

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) use table::Lookup;

use crate::Span;
use crate::analysis::body::{Block, Body, EdgeKind, Ending};
use crate::analysis::decode::symbolic::{SymbolicMachine, SymbolicState};
use crate::analysis::inputs::memory::Code;
use crate::ir::{BinaryOp, Op};
use crate::semantics::{Exit, Expr, Node, Value};

/// How many pulls through blocks any function may spend.
const BASE_BUDGET: usize = 100_000;
/// How many more each of its instructions earns, which is taken to have 4 bytes.
const BUDGET_PER_INSTRUCTION: usize = 400;
/// An expression that takes more forms than this at one block is changing in a loop.
const MOST_FORMS: usize = 4;

/// Keeps what it learnt of blocks while the function's graph grows.
pub(crate) struct Slicer<'a> {
    pub machine: SymbolicMachine<'a>,
    /// Whether a load from where a register points may be one of a slot.
    pub follows_slots: bool,
    writes: FxHashMap<Span, Writes>,
    effects: FxHashMap<Span, Rc<BlockEffect>>,
    spent: usize,
    /// The blocks of the graph, and for each those that lead to it.
    blocks: Box<[Block]>,
    predecessors: Vec<Vec<(u32, EdgeKind)>>,
    entry: Option<usize>,
    budget: usize,
    /// The expressions at the starts of blocks that are known to have one fixed value.
    settled: FxHashMap<(usize, Expr), Expr>,
}

/// What an expression can be.
#[derive(Default)]
pub(crate) struct Values {
    /// Constants, and loads of slots that the loader fills.
    pub found: Vec<Expr>,
    /// Whether it may be something else too.
    pub open: bool,
}

/// What a block may change.
#[derive(Clone, Copy, Default)]
struct Writes {
    /// A bit for each cell, the last for all from there on.
    cells: u64,
    memory: bool,
}

/// What a block does, up to any call that ends it.
struct BlockEffect {
    state: SymbolicState,
    exit: Option<Exit<Expr>>,
}

/// What a call is taken to change.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Calls {
    /// All that the convention lets it.
    Clobber,
    /// Its result only. A compiler that knows the callee relies on no more.
    Spare,
}

impl<'a> Slicer<'a> {
    pub fn new(code: &'a Code<'a>) -> Slicer<'a> {
        Slicer {
            machine: SymbolicMachine::new(code),
            follows_slots: code.has_global_pointer(),
            writes: FxHashMap::default(),
            effects: FxHashMap::default(),
            spent: 0,
            blocks: Box::default(),
            predecessors: Vec::new(),
            entry: None,
            budget: 0,
            settled: FxHashMap::default(),
        }
    }

    /// Makes the following questions be about `graph`, whose blocks they name by index.
    pub fn use_graph(&mut self, graph: &Body) {
        self.predecessors = vec![Vec::new(); graph.blocks.len()];
        for (source, target, kind) in graph.inner_edges() {
            self.predecessors[target as usize].push((source, kind));
        }
        let size: usize = graph.blocks.iter().map(|block| block.size as usize).sum();
        (self.blocks, self.entry) = (graph.blocks.clone(), graph.block_at(graph.entry));
        self.budget = BASE_BUDGET + BUDGET_PER_INSTRUCTION * size / 4;
        self.machine.thunk_jumps.clone_from(&graph.thunk_jumps);
        self.settled.clear();
    }

    /// The values of an integer argument of the call that ends `block`, cut to `width` bits.
    pub fn argument(&mut self, block: usize, position: usize, width: u8) -> Values {
        let effect = self.effect(block);
        let argument = self.machine.argument(&effect.state, position).extract(0, width);
        self.values(block, &argument)
    }

    /// The values of the number of the system call that ends `block`.
    pub fn system_call_numbers(&mut self, block: usize) -> Values {
        let (code, mut state) = (self.machine.code, SymbolicState::default());
        for (addr, _) in code.instructions(Span { start: self.blocks[block].addr, end: self.blocks[block].last() }) {
            self.machine.step(addr, &mut state);
        }
        self.values(block, &state.cell(code.architecture.abi().system_call_number))
    }

    /// The values of the target of the call that ends `block`.
    pub fn callees(&mut self, block: usize) -> Values {
        let target = self.effect(block).exit.as_ref().map(|exit| exit.target.clone());
        target.map(|target| self.values(block, &target)).unwrap_or_default()
    }

    /// Whether the jump that ends `block` takes its target from where return addresses are kept.
    pub fn may_jump_back(&mut self, block: usize) -> bool {
        self.effect(block).exit.as_ref().is_some_and(|exit| match exit.target.node() {
            Node::Memory(address) => self.is_on_stack(address),
            Node::Register(register) => Some(register) == self.machine.code.architecture.abi().link,
            _ => false,
        })
    }

    /// The values of an expression at the start of `block`.
    fn values(&mut self, block: usize, expr: &Expr) -> Values {
        let strict = self.search(block, expr, Calls::Clobber);
        if strict.found.is_empty() && self.crosses_calls(expr) {
            self.search(block, expr, Calls::Spare)
        } else {
            strict
        }
    }

    fn search(&mut self, start: usize, expr: &Expr, calls: Calls) -> Values {
        let mut values = Values::default();
        let mut seen: FxHashSet<(usize, Expr)> = FxHashSet::default();
        let mut forms: FxHashMap<usize, usize> = FxHashMap::default();
        let mut pending = vec![(start, expr.clone())];
        while let Some(place) = pending.pop() {
            let fixed = Some(&place.1).filter(|expr| self.is_fixed(expr)).or_else(|| self.settled.get(&place));
            if let Some(value) = fixed {
                values.found.extend(Some(value.clone()).filter(|value| !values.found.contains(value)));
                continue;
            }
            if !seen.insert(place.clone()) {
                continue;
            }
            let (block, expr) = place;
            let count = forms.entry(block).or_default();
            *count += 1;
            let hopeless = *count > MOST_FORMS || !self.may_become_fixed(&expr) || self.spent > self.budget;
            values.open |= hopeless || self.entry == Some(block);
            if hopeless {
                continue;
            }
            for position in 0..self.predecessors[block].len() {
                let source = self.predecessors[block][position].0 as usize;
                pending.push((source, self.pull(&expr, source, calls)));
            }
        }
        if let ([value], false) = (&values.found[..], values.open) {
            self.settled.extend(seen.into_iter().map(|place| (place, value.clone())));
        }
        values
    }

    fn is_fixed(&self, expr: &Expr) -> bool {
        let layout = self.machine.code.memory.layout;
        match expr.node() {
            Node::Memory(slot) => slot
                .as_constant()
                .map(crate::Addr)
                .is_some_and(|slot| layout.is_linker_slot(slot) || layout.has_tls_function(slot)),
            other => matches!(other, Node::Constant(_)),
        }
    }

    /// Whether it is made of registers and stack slots only. What is in other memory is not followed.
    fn may_become_fixed(&self, expr: &Expr) -> bool {
        expr.size() <= 16
            && expr.terms().all(|term| match term.node() {
                Node::Memory(address) => self.is_on_stack(address) || self.is_slot(address),
                Node::Unknown { .. } | Node::Abbreviation(_) | Node::Any => false,
                _ => true,
            })
    }

    /// Whether it may be the address of a slot in the GOT, from a register that holds the GOT's.
    fn is_slot(&self, address: &Expr) -> bool {
        let is_plain = |term: &Expr| {
            matches!(term.node(), Node::Register(_) | Node::Constant(_) | Node::Binary(BinaryOp::Add, ..))
        };
        self.follows_slots && address.as_constant().is_none() && address.terms().all(is_plain)
    }

    fn is_on_stack(&self, address: &Expr) -> bool {
        let architecture = self.machine.code.architecture;
        let is_stack = |base| base == architecture.stack_pointer() || base == architecture.abi().frame_pointer;
        matches!(address.split_offset().0.node(), Node::Register(base) if is_stack(base))
    }

    fn crosses_calls(&self, expr: &Expr) -> bool {
        let code = self.machine.code;
        let is_volatile = |term: &Expr| matches!(term.node(), Node::Register(register) if code.architecture.abi().set(register) & code.convention.preserved == 0);
        is_volatile(expr) || self.follows_slots && !code.has_global_pointer() && expr.terms().any(is_volatile)
    }

    /// `expr`, which is about the end of `block`, in terms of the start of it.
    fn pull(&mut self, expr: &Expr, block: usize, calls: Calls) -> Expr {
        self.spent += 1;
        let expr = match self.blocks[block].ending {
            Ending::Call | Ending::IndirectCall => self.before_call(expr, self.blocks[block], calls),
            _ => expr.clone(),
        };
        let writes = self.writes(block);
        let is_written = |term: &Expr| match term.node() {
            Node::Register(register) => writes.cells >> register.cell().min(63) & 1 == 1,
            Node::Memory(_) => writes.memory,
            _ => false,
        };
        if !(if expr.size() == 1 { is_written(&expr) } else { expr.terms().any(is_written) }) {
            return expr;
        }
        let effect = self.effect(block);
        expr.rewrite(|term, operands| match term.node() {
            Node::Register(register) => Some(effect.state.cell(register)),
            Node::Memory(_) => Some(self.machine.load(&effect.state, &operands[0], term.width())),
            _ => None,
        })
    }

    fn before_call(&self, expr: &Expr, block: Block, calls: Calls) -> Expr {
        let architecture = self.machine.code.architecture;
        if let Some(register) = self.machine.code.pc_thunk_called_at(block.last()) {
            let is_set = |term: &Expr| matches!(term.node(), Node::Register(it) if it == register);
            return expr.substitute(|term| is_set(term).then(|| Expr::constant(block.span().end.0, register.width())));
        }
        let (abi, convention) = (architecture.abi(), self.machine.code.convention);
        let clobbered = |term: &Expr| {
            let Node::Register(register) = term.node() else { return None };
            let kept = match calls {
                Calls::Clobber => {
                    register == architecture.stack_pointer() || convention.preserved & abi.set(register) != 0
                }
                Calls::Spare => abi.members(convention.results).next() != Some(register),
            };
            // The index is far above those of the unknowns that the call instruction itself makes.
            (!kept).then(|| Expr::unknown(block.last().0, 1 << 16 | register.cell() as u32, register.width()))
        };
        if expr.size() == 1 { clobbered(expr).unwrap_or_else(|| expr.clone()) } else { expr.substitute(clobbered) }
    }

    fn writes(&mut self, block: usize) -> Writes {
        let (block, machine) = (self.blocks[block], &mut self.machine);
        let is_call = block.ends_in_call();
        *self.writes.entry(block.span()).or_insert_with(|| {
            let mut writes = Writes::default();
            for (addr, _) in
                machine.code.instructions(block.span()).filter(|(addr, _)| !is_call || *addr != block.last())
            {
                for op in machine.lift(addr).ops() {
                    match op {
                        Op::Set(register, _) => writes.cells |= 1 << register.cell().min(63),
                        Op::Store { .. } => writes.memory = true,
                        _ => {}
                    }
                }
            }
            writes
        })
    }

    fn effect(&mut self, block: usize) -> Rc<BlockEffect> {
        let (block, machine) = (self.blocks[block], &mut self.machine);
        let run = || {
            let (mut state, mut exit) = (SymbolicState::default(), None);
            for (addr, _) in machine.code.instructions(block.span()) {
                let ends = block.last_size > 0 && addr == block.last();
                exit =
                    if ends { machine.step_over(addr, &mut state) } else { machine.step(addr, &mut state).and(None) };
            }
            Rc::new(BlockEffect { state, exit })
        };
        self.effects.entry(block.span()).or_insert_with(run).clone()
    }
}
