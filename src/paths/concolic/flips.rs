//! Finds the values of the inputs under which a term of a trace has another value.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::changes::{self, LONGEST, MOST_ARGUMENTS};
use super::moves::{Action, LENGTH_ROUNDS, VALUE_ROUNDS};
use crate::ir::{mask, signed};
use crate::paths::answer::command::Command;
use crate::paths::expressions::bits::truth;
use crate::paths::expressions::dictionary::Dictionary;
use crate::paths::expressions::division;
use crate::paths::simulation::Run;
use crate::paths::simulation::inputs::{Change, InputSpan, Unknown};
use crate::paths::simulation::terms::{Form, Support, Term, TermId, Terms};
use crate::paths::simulation::trace::Trace;
use crate::paths::solver::constraints::Constraints;
use crate::paths::solver::{Effort, Model, Outcome, Solver, Spent};
use crate::semantics::{Expr, Node};

/// A term that depends on more unknowns is taken for a checksum, and is left out.
const WIDEST_SUPPORT: usize = 96;
/// The most earlier decisions on several unknowns that are looked at, and the most of any kind that a solution keeps.
const MOST_ENTANGLED: usize = 256;
const MOST_KEPT: usize = 384;
/// How many other values a term gets that no single byte decides.
const MOST_SOLUTIONS: usize = 12;
/// The lengths that each round tries besides seven short ones.
const LONG_LENGTHS: [[usize; 2]; LENGTH_ROUNDS as usize] =
    [[24, 300], [48, 64], [65, 100], [128, 256], [512, 1025], [4097, 9000]];

/// Values for some unknowns, by their terms.
type Assignment = Vec<(TermId, u64)>;

/// Makes commands from one traced run.
pub(super) struct Flipper<'r> {
    command: &'r Command,
    trace: &'r Trace,
    terms: &'r mut Terms,
    dictionary: &'r Dictionary,
    solver: Solver<'r>,
    exprs: FxHashMap<TermId, Expr>,
    /// Nothing for one that is too wide.
    supports: FxHashMap<TermId, Option<Rc<[TermId]>>>,
    /// The indices of the decisions that each unknown makes alone, and of those that several make.
    alone: FxHashMap<TermId, Vec<usize>>,
    entangled: Vec<usize>,
    effort: Effort,
    /// Whether the solver has left a question of the last move open.
    pub is_undecided: bool,
}

impl<'r> Flipper<'r> {
    pub fn new(command: &'r Command, run: &'r mut Run, dictionary: &'r Dictionary, solver: Solver<'r>) -> Flipper<'r> {
        let (mut alone, mut entangled): (FxHashMap<TermId, Vec<usize>>, _) = (FxHashMap::default(), Vec::new());
        for (index, decision) in run.trace.decisions.iter().enumerate().filter(|(_, decision)| decision.is_binding) {
            match run.terms.get(decision.term).support {
                Support::One(unknown) => alone.entry(unknown).or_default().push(index),
                _ => entangled.push(index),
            }
        }
        let (trace, terms, (exprs, supports)) = (&run.trace, &mut run.terms, Default::default());
        Flipper {
            command,
            trace,
            terms,
            dictionary,
            solver,
            exprs,
            supports,
            alone,
            entangled,
            effort: Effort::Quick,
            is_undecided: false,
        }
    }

    pub fn spent(&self) -> Spent {
        self.solver.spent
    }

    pub fn commands(&mut self, action: &Action, effort: Effort) -> Vec<Command> {
        (self.effort, self.is_undecided) = (effort, false);
        let (assignments, changes) = match *action {
            Action::Flip { decision: index, .. } => {
                let decision = self.trace.decisions[index];
                (self.other_values(decision.term, index, decision.alternatives.into()), &[][..])
            }
            Action::Hint(index) => {
                let hint = &self.trace.hints[index];
                let mut all = Assignment::new();
                for change in &hint.changes {
                    if let Change::Satisfy(condition) = change {
                        all.extend(self.other_values(*condition, hint.position, 1).into_iter().flatten());
                    }
                }
                (vec![all], &hint.changes[..])
            }
            Action::Resize { ref source, round } => {
                let (text, round) = (self.command.bytes(source), usize::from(round));
                let lengths = (7 * round..7 * round + 7).chain(LONG_LENGTHS[round]);
                let whole = InputSpan { source: source.clone(), range: 0..text.len() };
                let resize = |length| [Change::Replace(whole.clone(), changes::resized(text, length))];
                return lengths.map(|length| changes::apply(self.command, &[], &resize(length))).collect();
            }
            Action::Vary { unknown, round } => {
                (self.some_values(unknown, round).map(|it| vec![(unknown, it)]).collect(), &[][..])
            }
            Action::Repeat(index) => {
                let again = Change::InsertArgument(index, self.command.arguments[index].clone());
                return (1..5).map(|count| changes::apply(self.command, &[], &vec![again.clone(); count])).collect();
            }
            Action::Continue => return Vec::new(),
        };
        let command = |assignment: &Assignment| {
            let value =
                |(id, value): &(TermId, u64)| Some((self.terms.meaning(*id)?, *value, self.terms.get(*id).width));
            changes::apply(self.command, &assignment.iter().filter_map(value).collect::<Vec<_>>(), changes)
        };
        let mut commands: Vec<Command> = assignments.iter().map(command).collect();
        commands.extend(commands.first().and_then(|first| self.with_old_sizes(first)));
        commands
    }

    /// `command`, with the old size for each file whose size has decided something.
    fn with_old_sizes(&self, command: &Command) -> Option<Command> {
        let mut new = None;
        for unknown in self.alone.keys().filter_map(|id| self.terms.meaning(*id)) {
            let Unknown::Length(InputSpan { source, range }) = unknown else { continue };
            let is_whole = !source.is_string() && *range == (0..self.command.bytes(source).len());
            if is_whole && command.bytes(source).len() != range.len() {
                new.get_or_insert_with(|| command.clone()).bytes_mut(source).resize(range.len(), 0);
            }
        }
        new
    }

    /// A share of the values that are tried blindly.
    fn some_values(&self, unknown: TermId, round: u8) -> impl Iterator<Item = u64> + use<> {
        let numbers = (0..200).chain((1..=8).map(|it| -it)).chain((8..31).flat_map(|bit| [(1 << bit) - 1, 1 << bit]));
        let values: Vec<u64> = match self.terms.meaning(unknown) {
            Some(Unknown::Byte(..)) => preferred_bytes().map(u64::from).collect(),
            Some(Unknown::Integer { .. }) => {
                numbers.map(|it: i64| it as u64 & mask(self.terms.get(unknown).width)).collect()
            }
            Some(Unknown::Float(_)) => numbers.map(|it| (it as f64).to_bits()).collect(),
            _ => Vec::new(),
        };
        let share = 256 / usize::from(VALUE_ROUNDS);
        values.into_iter().skip(share * usize::from(round)).take(share)
    }

    /// Ways to give `term` up to `count` other values, which keep the decisions before `position` if they can.
    fn other_values(&mut self, term: TermId, position: usize, count: usize) -> Vec<Assignment> {
        let Some(support) = self.support(term) else { return Vec::new() };
        let kept = self.related(&support, position);
        let is_alone = kept.iter().all(|it| self.terms.get(self.trace.decisions[*it].term).support != Support::Many);
        let mut found = match self.terms.only_byte(term) {
            Some(byte) if is_alone => self.other_bytes(term, byte, &kept, count),
            _ => self.solve(term, &kept, count.min(MOST_SOLUTIONS)),
        };
        // An earlier decision may well go another way, and still lead here.
        if found.is_empty() && !kept.is_empty() {
            found = match self.terms.only_byte(term) {
                Some(byte) => self.other_bytes(term, byte, &[], 1),
                None => self.solve(term, &[], 1),
            };
        }
        found
    }

    /// The decisions before `position` that share unknowns with `support`, directly or through each other.
    fn related(&mut self, support: &[TermId], position: usize) -> Vec<usize> {
        let mut unknowns: FxHashSet<TermId> = support.iter().copied().collect();
        let earlier = &self.entangled[..self.entangled.partition_point(|index| *index < position)];
        let nearest = earlier[earlier.len().saturating_sub(MOST_ENTANGLED)..].to_vec();
        let mut others: Vec<_> = nearest
            .into_iter()
            .rev()
            .filter_map(|it| Some((it, self.support(self.trace.decisions[it].term)?)))
            .collect();
        let mut kept = Vec::new();
        while let Some(next) = others.iter().position(|(_, own)| own.iter().any(|it| unknowns.contains(it))) {
            let (index, own) = others.remove(next);
            if unknowns.len() <= WIDEST_SUPPORT {
                unknowns.extend(own.iter());
                kept.push(index);
            }
        }
        let alone = unknowns.iter().filter_map(|unknown| self.alone.get(unknown)).flatten();
        kept.extend(alone.filter(|index| **index < position));
        kept.sort_unstable();
        kept.split_off(kept.len().saturating_sub(MOST_KEPT))
    }

    /// The unknowns that `term` depends on, sorted.
    fn support(&mut self, term: TermId) -> Option<Rc<[TermId]>> {
        let Term { form, support, .. } = *self.terms.get(term);
        match (support, form) {
            (Support::None, _) => Some(Rc::new([])),
            (Support::One(unknown), _) => Some(Rc::new([unknown])),
            _ if let Some(known) = self.supports.get(&term) => known.clone(),
            (_, Form::Operation(node)) => {
                let mut all = Some(Vec::new());
                node.each_operand(|it| all = all.take().and_then(|all| Some([&all[..], &self.support(*it)?].concat())));
                let all = all.map(|mut all| {
                    all.sort_unstable();
                    all.dedup();
                    all
                });
                let all: Option<Rc<[TermId]>> = all.filter(|all| all.len() <= WIDEST_SUPPORT).map(Rc::from);
                self.supports.insert(term, all.clone());
                all
            }
            (_, Form::Digit { character, .. }) => self.support(character),
            (_, Form::Unknown(_) | Form::Lookup(_)) => None,
        }
    }

    /// Tries all values of the one byte that decides.
    fn other_bytes(&mut self, term: TermId, byte: TermId, kept: &[usize], count: usize) -> Vec<Assignment> {
        let mut candidates: Vec<u8> = preferred_bytes().collect();
        for earlier in kept.iter().map(|index| self.trace.decisions[*index].term) {
            let (table, value) = (self.terms.table(earlier), self.terms.get(earlier).value);
            candidates.retain(|candidate| table[usize::from(*candidate)] == value);
        }
        let (table, mut seen) = (self.terms.table(term), vec![self.terms.get(term).value]);
        let is_new = |candidate: &u8| {
            let value = table[usize::from(*candidate)];
            !seen.contains(&value) && seen.push_mut(value) == &value
        };
        self.solver.spent.queries += 1;
        candidates.into_iter().filter(is_new).take(count).map(|value| vec![(byte, value.into())]).collect()
    }

    fn solve(&mut self, term: TermId, kept: &[usize], count: usize) -> Vec<Assignment> {
        let mut conditions: Vec<Expr> =
            kept.iter().map(|index| self.as_it_was(self.trace.decisions[*index].term)).collect();
        let (goal, mut wanted) = (self.expr(term), vec![self.as_it_was(term).inverted()]);
        let unknowns: Vec<(TermId, Expr)> = (self.solver.variables(conditions.iter().chain([&goal])).into_iter())
            .filter_map(|it| {
                if let Node::Unknown { origin, .. } = it.node() {
                    Some((TermId::new(origin as u32)?, it))
                } else {
                    None
                }
            })
            .collect();
        conditions.extend(unknowns.iter().filter_map(|(id, variable)| self.bounds(*id, variable)));
        let mut known = Constraints::default();
        known.model =
            Model::default().with(unknowns.iter().map(|(id, variable)| (variable, self.terms.get(*id).value)));
        conditions.iter().for_each(|condition| known.list.push(condition.clone()));
        let is_text =
            |id: &TermId| self.terms.only_byte(*id).is_some() && (0x20..0x7f).contains(&self.terms.get(*id).value);
        let readable: Vec<Expr> =
            unknowns.iter().filter(|it| is_text(&it.0)).map(|it| it.1.within(0x21, 0x7e)).collect();
        let mut found = Vec::new();
        while found.len() < count {
            let outcome = self.solver.solve(&known, &wanted, self.effort);
            self.is_undecided |= matches!(outcome, Outcome::Undecided);
            let Outcome::Satisfied(mut model) = outcome else { break };
            if count == 1 && readable.iter().any(|wish| self.solver.evaluate(wish, &model) == 0) {
                let nicer = self.solver.solve(&known, &[&wanted[..], &readable].concat(), Effort::Quick);
                model = if let Outcome::Satisfied(nicer) = nicer { nicer } else { model };
            }
            let all =
                conditions.iter().chain(&wanted).fold(truth(true), |all, it| self.dictionary.compact(all.and(it)));
            for (id, variable) in &unknowns {
                model = self.nearest(&all, *id, variable, model);
            }
            wanted.push(goal.is_not(self.solver.evaluate(&goal, &model)));
            let values = unknowns.iter().map(|(id, variable)| (*id, model.get(variable)));
            found.push(values.filter(|(id, value)| self.terms.get(*id).value != *value).collect());
        }
        found
    }

    /// The values that an unknown can have in a command.
    fn bounds(&self, id: TermId, variable: &Expr) -> Option<Expr> {
        match self.terms.meaning(id)? {
            Unknown::Length(_) => Some(variable.within(0, LONGEST as u64)),
            Unknown::ArgumentCount => Some(variable.within(1, MOST_ARGUMENTS as u64 + 1)),
            Unknown::Byte(source, _) if source.is_string() && self.terms.get(id).value != 0 => Some(variable.is_not(0)),
            _ => None,
        }
    }

    /// `model`, with one unknown as near to its old value as `condition` lets a bisection get.
    fn nearest(&mut self, condition: &Expr, id: TermId, variable: &Expr, mut model: Model) -> Model {
        let Term { value: old, width, .. } = *self.terms.get(id);
        let is_whole = !matches!(self.terms.meaning(id), Some(Unknown::Byte(..) | Unknown::Float(_)));
        // A program often uses only the low bits of a number that it has read.
        for low in [8, 16, 32].into_iter().filter(|low| is_whole && *low < width) {
            let other = model.with([(variable, signed(model.get(variable) & mask(low), low) as u64 & mask(width))]);
            model = if self.solver.evaluate(condition, &other) == 1 { other } else { model };
        }
        let (mut bad, mut good) = (i128::from(signed(old, width)), i128::from(signed(model.get(variable), width)));
        let mut next = bad;
        while next != good {
            let other = model.with([(variable, next as u64 & mask(width))]);
            if self.solver.evaluate(condition, &other) == 1 {
                (model, good) = (other, next)
            } else {
                bad = next
            }
            next = if is_whole { good + (bad - good) / 2 } else { good };
        }
        model
    }

    /// The condition that `term` has the value that it had in the run.
    fn as_it_was(&mut self, term: TermId) -> Expr {
        self.expr(term).is(self.terms.get(term).value)
    }

    fn expr(&mut self, id: TermId) -> Expr {
        if let Some(known) = self.exprs.get(&id) {
            return known.clone();
        }
        let Term { form, value, width, .. } = *self.terms.get(id);
        let expr = match form {
            Form::Unknown(_) => Expr::unknown(id.get().into(), 0, width),
            Form::Digit { character, .. } => self.expr(character),
            Form::Operation(Node::Constant(_)) => Expr::constant(value, width),
            Form::Operation(node) => {
                let operands = node.map(|operand| self.expr(*operand));
                let built = Expr::build(operands.map(|operand| operand), width);
                division::recover(self.dictionary, &built).unwrap_or(built)
            }
            Form::Lookup(_) => {
                let (table, byte) = (self.terms.table(id), self.terms.only_byte(id).map(|byte| self.expr(byte)));
                let entries = table.iter().map(|entry| Expr::constant(*entry, width)).collect();
                byte.map_or(Expr::constant(value, width), |byte| self.choice(&byte, entries))
            }
        };
        let expr = if expr.node() == Node::Any { Expr::constant(value, width) } else { self.dictionary.compact(expr) };
        self.exprs.insert(id, expr.clone());
        expr
    }

    /// The one of `entries` that `byte` chooses, as a tree of choices on its bits.
    fn choice(&self, byte: &Expr, mut entries: Vec<Expr>) -> Expr {
        for bit in 0..8 {
            let is_odd = byte.extract(bit, 1);
            entries =
                entries.chunks(2).map(|pair| self.dictionary.compact(is_odd.choose(&pair[1], &pair[0]))).collect();
        }
        entries.swap_remove(0)
    }
}

/// Every byte, and first those that read well in a command.
fn preferred_bytes() -> impl Iterator<Item = u8> {
    let plain = (b'1'..=b'9').chain(b'0'..=b'0').chain(b'A'..=b'Z').chain(b'a'..=b'z');
    let others = (b'!'..=b'~').filter(|byte| !byte.is_ascii_alphanumeric()).chain(*b" \n\t");
    plain.chain(others).chain((1..b' ').filter(|byte| !b"\n\t".contains(byte))).chain(0x7f..=0xff).chain([0])
}
