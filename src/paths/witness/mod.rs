//! Inputs that take a path. They count only once a concrete run has taken it.

mod describe;
mod replay;

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::answer::{FoundPath, LimitKind};
use super::execute::shared::SearchContext;
use super::execute::{Arrival, Executor};
use super::expressions::bits::truth;
use super::expressions::dictionary::{self, CallInstance, Meaning};
use super::program::{Initial, Program};
use super::solver::constraints::Constraints;
use super::solver::log::{Clobber, PathEvent};
use super::solver::{Effort, Model, Outcome, Solver};
use crate::Addr;
use crate::semantics::{Expr, Node, Value};

/// How many preferences are tried singly, if they cannot all be met.
const MOST_PREFERENCES: usize = 96;
/// A byte of input that does not matter.
const FILLER: u64 = b'A' as u64;

/// The values of the inputs that matter.
struct Witness {
    /// In the order in which the constraints name them.
    variables: Vec<Expr>,
    values: FxHashMap<Expr, u64>,
    /// The bytes at the start, each with the address that the path knows it by.
    memory: FxHashMap<u64, (u8, Expr)>,
    /// What each summary stores where it may, by its serial number.
    stores: FxHashMap<u32, BTreeMap<u64, u8>>,
    calls: Vec<CallInstance>,
    allocations: Vec<u64>,
    /// The instructions and summaries on the path.
    clock: u64,
}

/// Nothing if the path turns out not to be feasible. `is_pooled` says that its model is not to be relied on to be the
/// same in every run.
pub(crate) fn find(
    executor: &mut Executor,
    shared: &SearchContext,
    arrival: &Arrival,
    is_pooled: bool,
) -> Result<Option<FoundPath>, (LimitKind, Addr)> {
    let (program, solver, mut constraints) =
        (executor.terms.program, &mut executor.solver, arrival.constraints.clone());
    if is_pooled {
        constraints.forget_model();
    }
    let outcome = match solver.solve(&constraints, &[], Effort::Full) {
        Outcome::Undecided if is_pooled => solver.solve(&arrival.constraints, &[], Effort::Branch),
        outcome => outcome,
    };
    match outcome {
        Outcome::Satisfied(model) => constraints.proved_by(model),
        Outcome::Impossible => return Ok(None),
        Outcome::Undecided => return Err((LimitKind::SolverTime, arrival.end)),
    }
    let variables = relevant(solver, &constraints);
    let meanings: Vec<_> = variables.iter().map(|variable| shared.dictionary.meaning(variable)).collect();
    for wishes in wishes(program, shared, &constraints, &variables, &meanings) {
        grant(solver, &mut constraints, &wishes);
    }
    let witness = Witness::new(program, solver, shared, &constraints, &arrival.clock);
    let undefined = witness.variables.iter().find_map(dictionary::undefined_at);
    match replay::run(program, shared, &witness, arrival) {
        Ok(run) => Ok(Some(describe::path(program, shared, &witness, arrival, run))),
        Err((LimitKind::Instruction, addr)) => Err((LimitKind::Instruction, undefined.unwrap_or(addr))),
        Err(failure) => Err(failure),
    }
}

/// The variables of the constraints, and of the addresses of those that are memory.
pub(crate) fn relevant(solver: &mut Solver, constraints: &Constraints) -> Vec<Expr> {
    let mut variables = solver.variables(constraints.list.after(0).rev());
    let (mut seen, mut next): (FxHashSet<Expr>, _) = (variables.iter().cloned().collect(), 0);
    while let Some(variable) = variables.get(next).cloned() {
        if let Node::Memory(address) = variable.node() {
            variables.extend(solver.variables([address]).into_iter().filter(|it| seen.insert(it.clone())));
        }
        next += 1;
    }
    variables
}

/// What makes a witness work in a real run, and then what makes it easy to read, in groups.
fn wishes(
    program: &Program,
    shared: &SearchContext,
    constraints: &Constraints,
    variables: &[Expr],
    meanings: &[Option<Meaning>],
) -> [Vec<Expr>; 4] {
    let (mut unbroken, mut unchanged, mut readable) = (Vec::new(), Vec::new(), Vec::new());
    let mut lengths: BTreeMap<u64, u64> = BTreeMap::new();
    for (variable, meaning) in variables.iter().zip(meanings) {
        if let Some(Meaning::Argument { index, offset }) = meaning {
            lengths.entry(*index).and_modify(|last| *last = (*last).max(*offset)).or_insert(*offset);
            readable.push(variable.within(0x21, 0x7e).or(&variable.is(0)));
        } else if let Some(Meaning::Stdin(_)) = meaning {
            readable.push(variable.within(0x20, 0x7e).or(&variable.is(b'\n'.into())));
        } else if let Some(Meaning::Missing(_)) = meaning {
            unchanged.push(variable.is(0));
        } else if let Node::Memory(address) = variable.node()
            && let Some(addr) = address.as_constant()
        {
            let in_file = |index: u8| match program.initial(addr.wrapping_add(index.into())) {
                Initial::Changed(byte) => Some(
                    variable
                        .extract(program.byte_order().lowest_bit(index, 1, variable.width() / 8), 8)
                        .is(byte.into()),
                ),
                _ => None,
            };
            unchanged.extend((0..variable.width() / 8).filter_map(in_file));
        }
    }
    // An argument ends at its first zero.
    for (index, last) in lengths {
        let byte = |offset| shared.dictionary.variable(Meaning::Argument { index, offset }, 8);
        unbroken.extend((0..last).map(|offset| byte(offset).is_not(0).or(&byte(offset + 1).is(0))));
    }
    let logged = constraints.log.after(0).filter_map(|(guard, record)| match record {
        PathEvent::Preference(condition) => Some(guard.inverted().or(condition)),
        _ => None,
    });
    [unbroken, logged.collect(), unchanged, readable]
}

/// Adds all `wishes` to the constraints if they allow it, and otherwise those that they do.
fn grant(solver: &mut Solver, constraints: &mut Constraints, wishes: &[Expr]) {
    let mut add_all = |wishes: &[Expr]| match solver.solve(constraints, wishes, Effort::Branch) {
        outcome @ Outcome::Satisfied(_) => Some(wishes.iter().all(|wish| constraints.add(wish, outcome.clone()))),
        Outcome::Impossible => Some(false),
        Outcome::Undecided => None,
    };
    if add_all(wishes) == Some(false) {
        wishes.chunks(1).take(MOST_PREFERENCES).map_while(add_all).for_each(drop);
    }
}

impl Witness {
    fn new(
        program: &Program,
        solver: &mut Solver,
        shared: &SearchContext,
        constraints: &Constraints,
        clock: &Expr,
    ) -> Witness {
        let variables = relevant(solver, constraints);
        let values: FxHashMap<Expr, u64> = variables.iter().map(|it| (it.clone(), constraints.model.get(it))).collect();
        let model = Model::default().with(values.iter().map(|(variable, value)| (variable, *value)));
        let (memory, stores, calls, allocations) = Default::default();
        let mut witness = Witness {
            variables,
            values,
            memory,
            stores,
            calls,
            allocations,
            clock: solver.evaluate(clock, &constraints.model),
        };
        let mut clobbers: Vec<&Arc<Clobber>> = Vec::new();
        let is_on_path =
            |(guard, _): &&(Expr, PathEvent)| *guard == truth(true) || solver.evaluate(guard, &constraints.model) == 1;
        for (_, record) in constraints.log.after(0).filter(is_on_path) {
            match record {
                PathEvent::Call(call) => witness.calls.push(call.clone()),
                PathEvent::Allocation(addr) => witness.allocations.push(*addr),
                PathEvent::Clobber(clobber) => clobbers.push(clobber),
                PathEvent::Preference(_) => {}
            }
        }
        for variable in &witness.variables {
            let (address, call) = match (variable.node(), shared.dictionary.meaning(variable)) {
                (Node::Memory(address), _) => (address.clone(), None),
                (_, Some(Meaning::Stored { call, address })) => (address, Some(call)),
                _ => continue,
            };
            let (value, size) = (witness.values[variable], variable.width() / 8);
            for (index, byte) in (0..).map_while(|index| Some((index, program.byte_order().byte(value, index, size)?)))
            {
                let address = address.offset(index);
                let (addr, (base, offset)) = (solver.evaluate(&address, &model), address.base_and_offset());
                match &call {
                    None => _ = witness.memory.entry(addr).or_insert((byte, address.clone())),
                    Some(call)
                        if clobbers
                            .iter()
                            .any(|it| it.call == *call && it.covers(program, &shared.dictionary, base, offset)) =>
                    {
                        witness.stores.entry(call.serial).or_default().insert(addr, byte);
                    }
                    Some(_) => {}
                }
            }
        }
        witness
    }

    /// The value of a variable, whether it matters or not.
    fn value(&self, variable: &Expr, meaning: &Meaning) -> u64 {
        self.values.get(variable).copied().unwrap_or(if matches!(meaning, Meaning::Stdin(_)) { FILLER } else { 0 })
    }
}
