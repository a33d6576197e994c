//! Why a path needs its inputs: its constraints, its states, and where each variable came from.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::answer::{Ending, FoundPath};
use super::calls::summary::Summarizer;
use super::deadline::Deadline;
use super::engine::{self, Extras};
use super::expressions::dictionary::{self, Meaning};
use super::program::Program;
use super::question::{Question, Strategy};
use super::solver::Solver;
use super::state::Snapshot;
use super::state::names::Names;
use super::witness;
use crate::Addr;
use crate::analysis::Db;
use crate::semantics::{Expr, Listing, Node, State, Symbolic, Value};

/// One path, run symbolically. Its expressions may hold short names for large ones, which
/// [`definition`](Explanation::definition) resolves.
#[derive(Clone)]
pub struct Explanation {
    constraints: Vec<Expr>,
    variables: Vec<Variable>,
    smt_lib: String,
    /// After each block.
    states: Vec<Arc<Snapshot>>,
    names: Names,
}

/// An unknown in the constraints of a path.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Variable {
    /// What it is called in text and in SMT-LIB.
    pub name: String,
    /// It, as it occurs in expressions.
    pub expr: Expr,
    /// Where its value comes from.
    pub origin: Origin,
    /// The instruction that first reads it.
    pub first_access: Addr,
}

/// Where the value of a variable comes from.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Origin {
    /// The register of this name, at the start.
    Register(String),
    /// Memory at this address, at the start.
    Memory(Expr),
    /// What a summarised call to the function of this name returned or stored.
    Call(String),
    /// Standard input.
    Stdin,
    /// The string of `argv` with this index.
    Argument(u64),
    /// An instruction that leaves it undefined.
    Undefined,
}

/// Nothing if `path` is not one that `question` allows.
pub(crate) fn explain(
    db: &dyn Db,
    question: &Question,
    summarizers: &[Arc<dyn Summarizer>],
    path: &FoundPath,
) -> Option<Explanation> {
    let is_arrival = path.ending == Ending::Arrival;
    let question = Question {
        starts: vec![path.start],
        along: path.blocks.get(1..)?.to_vec(),
        ends: if is_arrival { vec![path.end] } else { Vec::new() },
        runs_out: !is_arrival,
        count: Some(1),
        strategy: Strategy::DepthFirst,
        ..question.clone()
    };
    let (arrival, dictionary) =
        engine::search(db, &question, Extras { callbacks: None, summarizers, explains: true })?.explained?;
    let names = Names::new(&Program::new(db, &question)?, &dictionary, path.start);
    let deadline = Deadline::new(question.limits.time, &db.context().interrupt);
    let mut solver = Solver::new(&dictionary, question.solver, &deadline);
    let constraints: Vec<Expr> = arrival.constraints.list.after(0).cloned().collect();
    let describe = |expr: Expr| {
        let mut accesses = arrival.history.after(0).flat_map(|snapshot| &snapshot.accessed);
        let first = accesses.find(|(input, _)| *input == expr).map(|(_, site)| *site);
        let first_access = first.or(dictionary::undefined_at(&expr)).unwrap_or(path.start);
        Variable { name: names.variable(&expr), origin: origin(&names, &expr), expr, first_access }
    };
    Some(Explanation {
        variables: witness::relevant(&mut solver, &arrival.constraints).into_iter().map(describe).collect(),
        // These two are all that a quoted symbol cannot have.
        smt_lib: solver.script(&constraints, |variable| names.variable(variable).replace(['|', '\\', '\0'], "_")),
        states: arrival.history.after(0).filter(|snapshot| snapshot.ends_block).cloned().collect(),
        constraints,
        names,
    })
}

fn origin(names: &Names, variable: &Expr) -> Origin {
    match (variable.node(), names.dictionary.meaning(variable)) {
        (Node::Register(cell), _) => Origin::Register(names.registers.name(cell).unwrap_or_default().into()),
        (Node::Memory(address), _) => Origin::Memory(address.clone()),
        (_, Some(Meaning::Result { call, .. } | Meaning::Stored { call, .. })) => Origin::Call(call.callee.to_string()),
        (_, Some(Meaning::Stdin(_) | Meaning::StdinLength)) => Origin::Stdin,
        (_, Some(Meaning::Argument { index, .. })) => Origin::Argument(index),
        _ => Origin::Undefined,
    }
}

impl Explanation {
    /// The conditions of one bit that the inputs have to meet, in order. One that follows from earlier ones is left out.
    pub fn constraints(&self) -> &[Expr] {
        &self.constraints
    }

    /// The constraints as a script in SMT-LIB.
    pub fn smt_lib(&self) -> &str {
        &self.smt_lib
    }

    /// The variables of the constraints.
    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    /// The registers and memory that have been written, after the block with this index; for the last, at the end.
    pub fn state_after(&self, vertex: usize) -> Option<State<Expr>> {
        let Snapshot { registers, memory, .. } = &**self.states.get(vertex)?;
        let mut all = memory.shared.clone();
        for cell in memory.private.cells() {
            let address = Expr::constant(cell.offset, all.layout().address_width);
            all.write(&mut Symbolic::new(), &address, cell.value.clone());
        }
        Some(State { registers: registers.clone(), memory: all })
    }

    /// What `leaf` is short for, if it is.
    pub fn definition(&self, leaf: &Expr) -> Option<Expr> {
        self.names.dictionary.definition(leaf)
    }

    /// `expr` as text, with the names of its variables.
    pub fn show(&self, expr: &Expr) -> String {
        self.names.show(expr)
    }

    /// The short names in `exprs`, and in those, each with what it is short for.
    pub(crate) fn definitions(&self, exprs: &[Expr]) -> Vec<(Expr, Expr)> {
        let (mut found, mut seen, mut pending) = (Vec::new(), FxHashSet::default(), exprs.to_vec());
        while let Some(expr) = pending.pop() {
            for (leaf, definition) in expr.terms().filter_map(|term| Some((term, self.definition(term)?))) {
                if seen.insert(leaf.clone()) {
                    pending.push(definition.clone());
                    found.push((leaf.clone(), definition));
                }
            }
        }
        found
    }

    /// The state after a block, as text.
    pub(crate) fn listing(&self, vertex: usize) -> Option<Listing> {
        let State { registers, memory } = self.state_after(vertex)?;
        let mut rows = registers.listing(|value| self.names.address(value)).rows().to_vec();
        rows.extend(memory.cells().iter().map(|cell| {
            let address = cell
                .base
                .map_or(Expr::constant(cell.offset, memory.layout().address_width), |it| it.offset(cell.offset));
            (format!("mem{}[{}]", cell.value.width(), self.names.address(&address)), self.names.address(cell.value))
        }));
        Some(Listing::new(rows))
    }
}
