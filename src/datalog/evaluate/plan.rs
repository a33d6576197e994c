//! Choosing the order in which a rule's literals are joined, and the index for each.
//!
//! A stratum is planned when those below it are complete, so their sizes are known. Tests come as early as they can,
//! and the next atom is always the one that is expected to give the fewest tuples for what is bound.

use super::budget::EvaluationBudget;
use super::index::TupleAge;
use super::table::RelationTable;
use crate::Result;
use crate::datalog::operators::Aggregator;
use crate::datalog::program::{Aggregate, Atom, Constraint, Expression, Literal, Rule, Variable};

/// Guesses for a relation that is still growing: its size, and what each open column multiplies a lookup by.
const GROWING_SIZE: f64 = 1e6;
const GROWING_FAN_OUT: f64 = 8.0;

pub(super) enum PlanStep<'a> {
    /// Goes on with each tuple that matches.
    Each(IndexLookup),
    /// Goes on once if any matches, because nothing uses what it binds.
    Any(IndexLookup),
    Absent(IndexLookup),
    Test(&'a Constraint),
    Assign(Variable, &'a Expression),
    Aggregate(&'a Aggregate, Vec<PlanStep<'a>>),
    /// The end of an aggregate's body.
    Gather(&'a Aggregate),
    /// The end of a rule.
    Derive(Vec<Variable>),
}

pub(super) struct IndexLookup {
    pub relation: usize,
    pub index: usize,
    pub part: TupleAge,
    pub key: Vec<Variable>,
    /// Positions in the index's tuples, with the variables that take their values.
    pub binds: Vec<(usize, Variable)>,
    /// The same for a variable that the atom repeats, which has to agree.
    pub repeats: Vec<(usize, Variable)>,
}

struct Planner<'a> {
    tables: &'a mut [RelationTable],
    budget: &'a mut EvaluationBudget,
    bound: Vec<bool>,
}

/// A literal that has no step yet.
struct UnplannedLiteral<'a> {
    literal: &'a Literal,
    part: TupleAge,
    variables: Vec<Variable>,
}

/// The steps for `rule`. If its literal at `recent` reads the last round, those after it read only the rounds before,
/// so that no combination of tuples is joined twice.
pub(super) fn plan<'a>(
    rule: &'a Rule,
    recent: Option<usize>,
    tables: &mut [RelationTable],
    budget: &mut EvaluationBudget,
) -> Result<Vec<PlanStep<'a>>> {
    let part = |position: usize| match recent {
        Some(recent) if position == recent => TupleAge::Recent,
        Some(recent) if position > recent => TupleAge::Stable,
        _ => TupleAge::All,
    };
    let head: Vec<Variable> = rule.head.variables().collect();
    let mut planner = Planner { tables, budget, bound: vec![false; rule.variables.len()] };
    let mut steps = planner.body(&rule.body, &part, Some(&head))?;
    steps.push(PlanStep::Derive(head));
    Ok(steps)
}

impl Planner<'_> {
    /// `results` are the variables that are used afterwards; none if every match counts.
    fn body<'a>(
        &mut self,
        body: &'a [Literal],
        part: &dyn Fn(usize) -> TupleAge,
        results: Option<&[Variable]>,
    ) -> Result<Vec<PlanStep<'a>>> {
        let wait = |(position, literal)| UnplannedLiteral {
            literal,
            part: part(position),
            variables: Literal::variables(literal),
        };
        let mut waiting: Vec<UnplannedLiteral> = body.iter().enumerate().map(wait).collect();
        let mut uses = vec![0; self.bound.len()];
        waiting.iter().flat_map(|it| &it.variables).for_each(|variable| uses[*variable] += 1);
        let mut steps = Vec::new();
        loop {
            self.budget.spend(waiting.len())?;
            let costs = waiting.iter().enumerate().filter_map(|(at, it)| Some((at, self.cost(it, &uses)?)));
            let Some((next, _)) = costs.min_by(|a, b| a.1.total_cmp(&b.1)) else { return Ok(steps) };
            let UnplannedLiteral { literal, part, variables } = waiting.remove(next);
            variables.iter().for_each(|variable| uses[*variable] -= 1);
            steps.push(match literal {
                Literal::Atom(atom) => {
                    let lookup = self.lookup(atom, part)?;
                    let is_used = |variable| uses[variable] > 0 || results.is_none_or(|it| it.contains(&variable));
                    if lookup.binds.iter().any(|it| is_used(it.1)) {
                        PlanStep::Each(lookup)
                    } else {
                        PlanStep::Any(lookup)
                    }
                }
                Literal::Absent(atom) => PlanStep::Absent(self.lookup(atom, TupleAge::All)?),
                Literal::Constraint(constraint) => match constraint.assignment(&self.bound) {
                    Some((variable, side)) => PlanStep::Assign(variable, &constraint.sides[side]),
                    None => PlanStep::Test(constraint),
                },
                Literal::Aggregate(aggregate) => {
                    let target = aggregate.target.variables();
                    let counts = matches!(aggregate.aggregator, Aggregator::Count | Aggregator::Sum);
                    let mut inner = self.body(&aggregate.body, &|_| TupleAge::All, (!counts).then_some(&target))?;
                    inner.push(PlanStep::Gather(aggregate));
                    PlanStep::Aggregate(aggregate, inner)
                }
            });
            variables.iter().for_each(|variable| self.bound[*variable] = true);
        }
    }

    /// The lowest goes next; none if the literal cannot yet. `uses` counts each variable among those that wait.
    fn cost(&self, waiting: &UnplannedLiteral, uses: &[usize]) -> Option<f64> {
        let is_bound = |variables: &[Variable]| variables.iter().all(|it| self.bound[*it]);
        match waiting.literal {
            Literal::Constraint(_) if is_bound(&waiting.variables) => Some(-5.0),
            Literal::Constraint(constraint) => constraint.assignment(&self.bound).map(|(variable, _)| {
                match (waiting.variables.len(), uses[variable]) {
                    // A constant is computed once, before any loop.
                    (1, _) => -4.0,
                    // What only the head needs is not computed for tuples that fail later.
                    (_, 1) => f64::INFINITY,
                    _ => 0.6,
                }
            }),
            Literal::Absent(_) => is_bound(&waiting.variables).then_some(-3.0),
            Literal::Atom(_) if waiting.part == TupleAge::Recent => Some(-2.0),
            Literal::Atom(_) if is_bound(&waiting.variables) => Some(0.5),
            Literal::Atom(atom) => Some(self.matches(atom)),
            Literal::Aggregate(aggregate) => is_bound(&aggregate.outer).then_some(0.9),
        }
    }

    /// How many tuples a lookup may give, if the columns are independent.
    fn matches(&self, atom: &Atom) -> f64 {
        let (table, key) = (&self.tables[atom.relation], self.key_columns(atom));
        match table.is_complete {
            true if table.len() == 0 => 0.0,
            true => key.iter().fold(table.len() as f64, |size, it| size / table.distinct(*it) as f64).max(1.0),
            false if key.is_empty() => GROWING_SIZE,
            false => GROWING_FAN_OUT.powi((atom.arguments.len() - key.len()) as i32),
        }
    }

    fn key_columns(&self, atom: &Atom) -> Vec<usize> {
        (0..atom.arguments.len()).filter(|column| atom.arguments[*column].is_some_and(|it| self.bound[it])).collect()
    }

    fn lookup(&mut self, atom: &Atom, part: TupleAge) -> Result<IndexLookup> {
        let (columns, relation) = (self.key_columns(atom), atom.relation);
        let index = self.tables[relation].index_on(&columns, self.budget)?;
        let mut lookup = IndexLookup { relation, index, part, key: Vec::new(), binds: Vec::new(), repeats: Vec::new() };
        for (position, column) in self.tables[relation].indexes[index].0.iter().enumerate() {
            match atom.arguments[*column] {
                Some(variable) if position < columns.len() => lookup.key.push(variable),
                Some(variable) if lookup.binds.iter().any(|it| it.1 == variable) => {
                    lookup.repeats.push((position, variable))
                }
                Some(variable) => lookup.binds.push((position, variable)),
                None => {}
            }
        }
        Ok(lookup)
    }
}
