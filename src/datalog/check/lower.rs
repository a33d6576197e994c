//! Turning a clause into plain rules: one for each head and each way through the disjunctions.

use rustc_hash::FxHashMap;

use super::declarations::DeclaredRelations;
use crate::Result;
use crate::datalog::operators::Comparator;
use crate::datalog::program::{
    Aggregate, Atom, Constraint, Expression, ExpressionKind, Literal, Rule, Variable, VariableInfo,
};
use crate::datalog::source::TextRange;
use crate::datalog::syntax::{self, BodyFormula, Clause, ParsedTerm, ParsedTermKind};
use crate::datalog::{Constant, Functor, Type};

const MOST_ALTERNATIVES: usize = 1024;
/// A join recurses once for each literal of its rule.
const MOST_LITERALS: usize = 256;
const MOST_TERMS_IN_A_RULE: usize = 2048;
const MOST_PARAMETERS: usize = 256;
const MOST_TERMS: usize = 2_000_000;

/// An atom or a constraint, with whether it is negated.
type SignedLiteral<'a> = (&'a BodyFormula, bool);

pub(super) struct Lowering<'a> {
    declared: &'a DeclaredRelations<'a>,
    functors: &'static [Functor],
    parameters: FxHashMap<&'a str, usize>,
    terms: usize,
    rule: RuleInProgress<'a>,
}

/// What is known of the rule that is being lowered.
#[derive(Default)]
struct RuleInProgress<'a> {
    variables: Vec<VariableInfo>,
    /// The names of the rule, and of each aggregate that is open.
    scopes: Vec<FxHashMap<&'a str, Variable>>,
    literals: usize,
    terms: usize,
}

impl<'a> Lowering<'a> {
    pub fn new(declared: &'a DeclaredRelations<'a>, functors: &'static [Functor]) -> Lowering<'a> {
        Lowering { declared, functors, parameters: FxHashMap::default(), terms: 0, rule: RuleInProgress::default() }
    }

    pub fn parameters(self) -> Vec<String> {
        let mut parameters: Vec<_> = self.parameters.into_iter().collect();
        parameters.sort_by_key(|(_, index)| *index);
        parameters.into_iter().map(|(name, _)| name.into()).collect()
    }

    pub fn rules(&mut self, clause: &Clause) -> Result<Vec<Rule>> {
        let alternatives = self.alternatives(&clause.body, false, clause.heads[0].place)?;
        let mut rules = Vec::new();
        for (head, literals) in clause.heads.iter().flat_map(|head| alternatives.iter().map(move |it| (head, it))) {
            self.rule = RuleInProgress::default();
            let mut body = self.open_scope(&head.arguments, literals, head.place)?;
            let head = self.atom(head, false, &mut body)?;
            let variables = std::mem::take(&mut self.rule.variables);
            rules.push(Rule { head, body, variables, is_fact: literals.is_empty() });
        }
        Ok(rules)
    }

    /// The disjunctive normal form.
    fn alternatives<'f>(
        &self,
        formula: &'f BodyFormula,
        negated: bool,
        place: TextRange,
    ) -> Result<Vec<Vec<SignedLiteral<'f>>>> {
        let (parts, is_conjunction) = match formula {
            BodyFormula::Atom(_) | BodyFormula::Constraint(_) => return Ok(vec![vec![(formula, negated)]]),
            BodyFormula::Not(inner) => return self.alternatives(inner, !negated, place),
            BodyFormula::All(parts) => (parts, !negated),
            BodyFormula::Any(parts) => (parts, negated),
        };
        let mut all = if is_conjunction { vec![Vec::new()] } else { Vec::new() };
        for part in parts {
            let own = self.alternatives(part, negated, place)?;
            let count = if is_conjunction { all.len() * own.len() } else { all.len() + own.len() };
            if count > MOST_ALTERNATIVES {
                let message = format!("the disjunctions of this rule make more than {MOST_ALTERNATIVES} cases");
                return Err(self.declared.source.error(place, message).with_hint("give some a relation of their own"));
            }
            if !is_conjunction {
                all.extend(own);
            } else if let [only] = &own[..] {
                all.iter_mut().filter(|_| !only.is_empty()).for_each(|first| first.extend(only));
            } else {
                all = all.iter().flat_map(|first| own.iter().map(move |rest| [&first[..], rest].concat())).collect();
            }
            if is_conjunction && all.iter().any(|literals| literals.len() > MOST_LITERALS) {
                return Err(self.too_long(place));
            }
        }
        Ok(all)
    }

    /// Lowers a body. A name that stands in it or in `terms` is shared with the aggregates within; any other is theirs.
    fn open_scope(
        &mut self,
        terms: &[ParsedTerm],
        literals: &[SignedLiteral],
        place: TextRange,
    ) -> Result<Vec<Literal>> {
        self.rule.scopes.push(FxHashMap::default());
        let own = literals.iter().flat_map(|(literal, _)| match literal {
            BodyFormula::Atom(atom) => &atom.arguments[..],
            BodyFormula::Constraint(constraint) => &constraint.sides[..],
            _ => &[],
        });
        terms.iter().chain(own).for_each(|term| self.introduce(term));
        let mut body = Vec::new();
        for &(literal, negated) in literals {
            let literal = match literal {
                BodyFormula::Atom(atom) if negated => Literal::Absent(self.atom(atom, true, &mut body)?),
                BodyFormula::Atom(atom) => Literal::Atom(self.atom(atom, false, &mut body)?),
                BodyFormula::Constraint(it) => Literal::Constraint(Constraint {
                    place: Some(it.place),
                    test: it.test,
                    negated: it.negated != negated,
                    is_inverted: negated,
                    sides: [self.expression(&it.sides[0], &mut body)?, self.expression(&it.sides[1], &mut body)?],
                }),
                _ => continue,
            };
            self.push(literal, place, &mut body)?;
        }
        Ok(body)
    }

    fn introduce(&mut self, term: &ParsedTerm) {
        match &term.kind {
            ParsedTermKind::Variable => _ = self.named(term.place),
            ParsedTermKind::Apply(_, terms) | ParsedTermKind::Call(_, terms) => {
                terms.iter().for_each(|it| self.introduce(it))
            }
            _ => {}
        }
    }

    fn named(&mut self, place: TextRange) -> Variable {
        let name = self.declared.source.at(place);
        let known = self.rule.scopes.iter().find_map(|scope| scope.get(name).copied());
        known.unwrap_or_else(|| {
            let variable = self.fresh(place, true);
            self.rule.scopes.last_mut().map(|scope| scope.insert(name, variable));
            variable
        })
    }

    fn fresh(&mut self, place: TextRange, is_named: bool) -> Variable {
        self.rule.variables.push(VariableInfo { place, is_named, kind: Type::Number });
        self.rule.variables.len() - 1
    }

    fn push(&mut self, literal: Literal, place: TextRange, body: &mut Vec<Literal>) -> Result<()> {
        body.push(literal);
        self.rule.literals += 1;
        if self.rule.literals > MOST_LITERALS { Err(self.too_long(place)) } else { Ok(()) }
    }

    fn too_long(&self, place: TextRange) -> crate::Error {
        let message = format!("this rule has more than {MOST_LITERALS} conditions or {MOST_TERMS_IN_A_RULE} terms");
        self.declared.source.error(place, message).with_hint("give a part of it a relation of its own")
    }

    fn count_term(&mut self, place: TextRange) -> Result<()> {
        (self.terms, self.rule.terms) = (self.terms + 1, self.rule.terms + 1);
        if self.terms > MOST_TERMS {
            return Err(self.declared.source.error(place, format!("the program has more than {MOST_TERMS} terms")));
        }
        if self.rule.terms > MOST_TERMS_IN_A_RULE { Err(self.too_long(place)) } else { Ok(()) }
    }

    /// An argument that is no variable gets one, and an equation in `body`.
    fn atom(&mut self, atom: &syntax::ParsedAtom, negated: bool, body: &mut Vec<Literal>) -> Result<Atom> {
        self.count_term(atom.place)?;
        let relation = self.declared.find(atom.name)?;
        let declared = &self.declared.relations[relation];
        if declared.columns.len() != atom.arguments.len() {
            let (name, count, given) = (&declared.name, declared.columns.len(), atom.arguments.len());
            let message = format!("`{name}` has {count} column{}, not {given}", if count == 1 { "" } else { "s" });
            let columns: Vec<&str> = declared.columns.iter().map(|(name, _)| &**name).collect();
            let hint = format!("it is declared as {name}({})", columns.join(", "));
            return Err(self.declared.source.error(atom.place, message).with_hint(hint));
        }
        let mut arguments = Vec::new();
        for term in &atom.arguments {
            self.count_term(term.place)?;
            arguments.push(match term.kind {
                ParsedTermKind::Wildcard => (!negated).then(|| self.fresh(term.place, false)),
                ParsedTermKind::Variable => Some(self.named(term.place)),
                _ => {
                    let value = self.expression(term, body)?;
                    let variable = self.fresh(term.place, false);
                    let sides = [untyped(term.place, ExpressionKind::Variable(variable)), value];
                    let equation =
                        Constraint { place: None, test: Comparator::Equal, negated: false, is_inverted: false, sides };
                    self.push(Literal::Constraint(equation), term.place, body)?;
                    Some(variable)
                }
            });
        }
        Ok(Atom { place: atom.place, relation, arguments })
    }

    /// Aggregates become literals of `body`.
    fn expression(&mut self, term: &ParsedTerm, body: &mut Vec<Literal>) -> Result<Expression> {
        self.count_term(term.place)?;
        let source = self.declared.source;
        let form = match &term.kind {
            ParsedTermKind::Constant(constant) => ExpressionKind::Constant(constant.clone()),
            ParsedTermKind::Variable => ExpressionKind::Variable(self.named(term.place)),
            ParsedTermKind::Wildcard => {
                return Err(source.error(term.place, "`_` can only be a whole argument of an atom"));
            }
            ParsedTermKind::Parameter(name) => {
                let next = self.parameters.len();
                if next == MOST_PARAMETERS && !self.parameters.contains_key(source.at(*name)) {
                    return Err(source.error(term.place, format!("a program has at most {next} parameters")));
                }
                ExpressionKind::Parameter(*self.parameters.entry(source.at(*name)).or_insert(next))
            }
            ParsedTermKind::Apply(operator, terms) => ExpressionKind::Apply(
                *operator,
                terms.iter().map(|it| self.expression(it, body)).collect::<Result<_>>()?,
            ),
            ParsedTermKind::Call(place, terms) => {
                let name = source.at(*place);
                let Some(functor) = self.functors.iter().find(|it| it.name == name) else {
                    let known: Vec<&str> = self.functors.iter().map(|it| it.name).collect();
                    let error = source.error(*place, format!("there is no functor `@{name}`"));
                    return Err(error.with_hint(format!("there are @{}", known.join(", @"))));
                };
                let [term] = &terms[..] else {
                    return Err(source.error(*place, format!("`@{name}` takes 1 argument")));
                };
                ExpressionKind::Call(functor, Box::new(self.expression(term, body)?))
            }
            ParsedTermKind::Aggregate(aggregator, target, formula) => {
                let (place, result) = (term.place, self.fresh(term.place, false));
                let (target, inner) = self.aggregate_body(target.as_deref(), formula, place)?;
                let mut outer: Vec<_> = inner.iter().flat_map(Literal::variables).chain(target.variables()).collect();
                // Variables are numbered as they are introduced, so its own come after its result.
                outer.retain(|variable| *variable < result);
                outer.sort_unstable();
                outer.dedup();
                let aggregate = Aggregate { place, aggregator: *aggregator, result, target, body: inner, outer };
                self.push(Literal::Aggregate(aggregate), place, body)?;
                ExpressionKind::Aggregated(result)
            }
        };
        Ok(untyped(term.place, form))
    }

    fn aggregate_body(
        &mut self,
        target: Option<&ParsedTerm>,
        formula: &BodyFormula,
        place: TextRange,
    ) -> Result<(Expression, Vec<Literal>)> {
        let [literals] = &self.alternatives(formula, false, place)?[..] else {
            let error = self.declared.source.error(place, "an aggregate cannot have a disjunction");
            return Err(error.with_hint("give that a relation of its own"));
        };
        let mut body = self.open_scope(target.map_or(&[], std::slice::from_ref), literals, place)?;
        let target = match target {
            Some(target) => self.expression(target, &mut body)?,
            None => untyped(place, ExpressionKind::Constant(Constant::Number(1))),
        };
        self.rule.scopes.pop();
        Ok((target, body))
    }
}

fn untyped(place: TextRange, form: ExpressionKind) -> Expression {
    Expression { place, kind: Type::Number, form }
}
