//! Why a tuple holds.
//!
//! The first derivation of each tuple is noted. It can only have read earlier rounds, so no proof goes in a circle.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::budget::EvaluationBudget;
use super::index::TupleAge;
use super::values::ValueId;
use super::{DerivedTuples, addresses};
use crate::datalog::operators::{Comparator, Operator};
use crate::datalog::program::{Atom, Constraint, ExpressionKind, InputDirective, Literal, Rule, RuleProgram, Variable};
use crate::datalog::source::{ProgramText, TextRange};
use crate::datalog::syntax::{self, ParsedTerm, ParsedTermKind};
use crate::datalog::{Constant, DatalogHost, Type};
use crate::{Error, ErrorKind, Interrupt, Result};

/// A relation with the values of a tuple.
type TupleKey = (usize, SmallVec<[ValueId; 4]>);

/// One line of a proof. A rule's premises follow it, one level deeper.
pub(crate) struct Premise<'a> {
    pub depth: usize,
    pub fact: ProofFact<'a>,
    pub ground: Justification<'a>,
}

pub(crate) enum ProofFact<'a> {
    /// A relation's name with values. Only a tuple that is [absent](Ground::Absent) leaves any open.
    Tuple(&'a str, Vec<Option<(Constant, Type)>>),
    /// The text of a constraint or an aggregate, with the values of its variables.
    Condition(String, Vec<(&'a str, (Constant, Type))>),
}

pub(crate) enum Justification<'a> {
    Input(&'a InputDirective),
    /// A fact of the program, on a line.
    Stated(usize),
    /// The rule on a line.
    Rule(usize),
    /// The premise at a position in the proof has it.
    Above(usize),
    Absent,
    Holds,
    /// The value of an aggregate.
    Gives((Constant, Type)),
}

#[derive(Default)]
pub(super) struct Derivations {
    /// A rule, and where its variables start in `bindings`; none for an input.
    first: FxHashMap<TupleKey, Option<(usize, usize)>>,
    bindings: Vec<ValueId>,
}

enum ProofTask<'a> {
    Prove(TupleKey),
    Say(ProofFact<'a>, Justification<'a>),
}

impl Derivations {
    pub fn note(
        &mut self,
        relation: usize,
        tuple: &[ValueId],
        reason: Option<(usize, &[ValueId])>,
        budget: &mut EvaluationBudget,
    ) -> Result<()> {
        let Entry::Vacant(entry) = self.first.entry((relation, tuple.into())) else { return Ok(()) };
        entry.insert(reason.map(|(rule, _)| (rule, self.bindings.len())));
        let bindings = reason.map_or(&[][..], |(_, bindings)| bindings);
        self.bindings.extend(bindings);
        budget.hold(4 + bindings.len() as isize / 4)
    }
}

impl RuleProgram {
    /// The proof of the least tuple that matches `goal`, an atom such as `reaches(main, _)`.
    pub fn prove<'a>(
        &'a self,
        goal: &str,
        host: &'a dyn DatalogHost,
        interrupt: &Interrupt,
    ) -> Result<Vec<Premise<'a>>> {
        let (relation, pattern) = self.goal(goal, host)?;
        let model =
            DerivedTuples { derivations: Some(Derivations::default()), ..DerivedTuples::new(self, host, interrupt) };
        let mut model = model.compute(vec![relation])?;
        let (values, mut least) = (&model.values, None::<Vec<ValueId>>);
        model.tables[relation].each(TupleAge::All, |tuple| {
            let constants = || tuple.iter().map(|id| values.get(*id));
            let matches = constants().zip(&pattern).all(|(value, wanted)| wanted.as_ref().is_none_or(|it| it == value));
            if matches && least.as_ref().is_none_or(|least| constants().lt(least.iter().map(|id| values.get(*id)))) {
                least = Some(tuple.into());
            }
        });
        let Some(tuple) = least else {
            let (name, size) = (&self.relations[relation].name, model.size(relation));
            let error = Error::new(ErrorKind::NotFound, format!("`{goal}` is not derived"));
            return Err(
                error.with_hint(format!("none of the {size} tuples of `{name}` matches; `_` matches any value"))
            );
        };
        let derivations = model.derivations.take().unwrap_or_default();
        model.proof(&derivations, (relation, tuple.into()))
    }

    fn goal(&self, goal: &str, host: &dyn DatalogHost) -> Result<(usize, Vec<Option<Constant>>)> {
        let (source, wrong) = (ProgramText::new(goal), |why: String| Error::new(ErrorKind::Usage, why));
        let atom = syntax::parse_atom(&source).map_err(|error| {
            wrong(format!("`{goal}` is not a tuple: {error}"))
                .with_hint("write it as in `reaches(main, \"a.b\", 0x10, _)`")
        })?;
        let name = source.at(atom.name);
        let Some(relation) = self.relations.iter().position(|it| it.name == name) else {
            let names: Vec<&str> = self.relations.iter().map(|it| &*it.name).collect();
            return Err(
                wrong(format!("there is no relation `{name}`")).with_hint(format!("there are {}", names.join(", ")))
            );
        };
        let columns = &self.relations[relation].columns;
        if columns.len() != atom.arguments.len() {
            let names: Vec<&str> = columns.iter().map(|(name, _)| &**name).collect();
            return Err(wrong(format!("`{goal}` does not have the columns of {name}({})", names.join(", "))));
        }
        let value = |(term, (_, kind)): (&ParsedTerm, &(String, Type))| {
            let text = match &term.kind {
                ParsedTermKind::Wildcard => return Ok(None),
                ParsedTermKind::Constant(Constant::Symbol(text)) => text,
                _ => source.at(term.place),
            };
            Ok(Some(match kind {
                Type::Symbol => Constant::Symbol(text.into()),
                _ => match Operator::ToNumber.apply(&[Constant::Symbol(text.into())], Type::Symbol) {
                    Some(number) => number,
                    None => Constant::Number(host.resolve(text)?),
                },
            }))
        };
        Ok((relation, atom.arguments.iter().zip(columns).map(value).collect::<Result<_>>()?))
    }
}

impl<'a> DerivedTuples<'a> {
    fn proof(&mut self, derivations: &Derivations, goal: TupleKey) -> Result<Vec<Premise<'a>>> {
        let program = self.program;
        let (mut proof, mut proved) = (Vec::new(), FxHashMap::default());
        let mut tasks = vec![(0, ProofTask::Prove(goal))];
        while let Some((depth, task)) = tasks.pop() {
            self.values.budget.spend(16)?;
            self.values.budget.hold(8)?;
            let key = match task {
                ProofTask::Prove(key) => key,
                ProofTask::Say(fact, ground) => {
                    proof.push(Premise { depth, fact, ground });
                    continue;
                }
            };
            let fact = self.tuple(key.0, key.1.iter().map(|id| Some(*id)));
            let ground = match (derivations.first.get(&key).copied().flatten(), proved.get(&key)) {
                (_, Some(position)) => Justification::Above(*position),
                (Some((rule, start)), _) => {
                    let rule = &program.rules[rule];
                    let line = program.source.line(rule.head.place);
                    if rule.is_fact {
                        Justification::Stated(line)
                    } else {
                        proved.insert(key, proof.len());
                        let premises = self.premises(rule, &derivations.bindings[start..]);
                        tasks.extend(premises.into_iter().rev().map(|task| (depth + 1, task)));
                        Justification::Rule(line)
                    }
                }
                (None, _) => program.relations[key.0].input.as_ref().map_or(Justification::Holds, Justification::Input),
            };
            proof.push(Premise { depth, fact, ground });
        }
        Ok(proof)
    }

    fn premises(&self, rule: &Rule, bindings: &[ValueId]) -> Vec<ProofTask<'a>> {
        let (source, kinds) = (&self.program.source, addresses::of_variables(rule, &self.shown));
        let value = |variable: Variable| (self.values.get(bindings[variable]).clone(), kinds[variable]);
        let condition = |place: TextRange, mut variables: Vec<Variable>, is_inverted: bool| {
            variables.retain(|variable| rule.variables[*variable].is_named);
            variables.sort_unstable();
            variables.dedup();
            let text = source.at(place).split_whitespace().collect::<Vec<_>>().join(" ");
            let values = variables.iter().map(|it| (source.at(rule.variables[*it].place), value(*it))).collect();
            ProofFact::Condition(if is_inverted { format!("!({text})") } else { text }, values)
        };
        let absent = |atom: &Atom| self.tuple(atom.relation, atom.arguments.iter().map(|it| it.map(|it| bindings[it])));
        let task = |literal: &Literal| match literal {
            Literal::Atom(it) => Some(ProofTask::Prove((it.relation, it.variables().map(|it| bindings[it]).collect()))),
            Literal::Absent(atom) => Some(ProofTask::Say(absent(atom), Justification::Absent)),
            Literal::Constraint(it) if names_an_aggregate(it) => None,
            Literal::Constraint(it) => {
                Some(ProofTask::Say(condition(it.place?, literal.variables(), it.is_inverted), Justification::Holds))
            }
            Literal::Aggregate(it) => Some(ProofTask::Say(
                condition(it.place, it.outer.clone(), false),
                Justification::Gives(value(it.result)),
            )),
        };
        rule.body.iter().filter_map(task).collect()
    }

    fn tuple(&self, relation: usize, ids: impl Iterator<Item = Option<ValueId>>) -> ProofFact<'a> {
        let values = ids.zip(self.types(relation)).map(|(id, kind)| Some((self.values.get(id?).clone(), *kind)));
        ProofFact::Tuple(&self.program.relations[relation].name, values.collect())
    }
}

/// Whether it is as in `n = count : …`, which says no more than the aggregate does.
fn names_an_aggregate(constraint: &Constraint) -> bool {
    let is_equation = constraint.test == Comparator::Equal && !constraint.negated;
    is_equation
        && matches!(
            constraint.sides.each_ref().map(|it| &it.form),
            [ExpressionKind::Variable(_), ExpressionKind::Aggregated(_)]
        )
}
