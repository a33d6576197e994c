//! What the inputs have to satisfy for control to take a path.

use super::log::PathEvent;
use super::{Effort, Model, Outcome, Solver};
use crate::fingerprint::Fingerprint;
use crate::paths::expressions::bits::truth;
use crate::paths::expressions::dictionary::Dictionary;
use crate::paths::list::List;
use crate::semantics::{Expr, Value};

#[derive(Clone, Default)]
pub(crate) struct Constraints {
    pub list: List<Expr>,
    /// Satisfies all of them but the unproved.
    pub model: Model,
    /// What else a witness needs, each with the condition under which it is on the path.
    pub log: List<(Expr, PathEvent)>,
    /// Stands for the list.
    pub fingerprint: Fingerprint,
    /// How many of the newest the solver could not decide.
    unproved: usize,
}

impl Constraints {
    pub fn unproved(&self) -> impl Iterator<Item = &Expr> {
        self.list.iter().take(self.unproved)
    }

    pub fn record(&mut self, record: PathEvent) {
        self.log.push((truth(true), record));
    }

    /// Adds a condition, and says whether the path may still be feasible.
    pub fn assume(&mut self, solver: &mut Solver, condition: &Expr) -> bool {
        if condition.is_true() || self.list.iter().any(|known| known == condition) {
            return true;
        }
        let outcome = solver.solve(self, std::slice::from_ref(condition), Effort::Branch);
        self.add(condition, outcome)
    }

    /// Whether `condition` may hold.
    pub fn allows(&self, solver: &mut Solver, condition: &Expr) -> bool {
        match condition.as_constant() {
            Some(holds) => holds == 1,
            None => !matches!(solver.solve(self, std::slice::from_ref(condition), Effort::Branch), Outcome::Impossible),
        }
    }

    /// The constraints where `condition` holds and where it does not, if that may be. One that follows from the
    /// others is not added.
    pub fn fork(&self, solver: &mut Solver, condition: &Expr) -> [Option<Constraints>; 2] {
        let sides = [condition.clone(), condition.inverted()];
        match sides.each_ref().map(|side| solver.solve(self, std::slice::from_ref(side), Effort::Branch)) {
            [Outcome::Impossible, Outcome::Impossible] => [None, None],
            [Outcome::Impossible, _] => [None, Some(self.clone())],
            [_, Outcome::Impossible] => [Some(self.clone()), None],
            [holds, fails] => [(&sides[0], holds), (&sides[1], fails)].map(|(side, outcome)| {
                let mut constraints = self.clone();
                constraints.add(side, outcome).then_some(constraints)
            }),
        }
    }

    /// Adds a condition of which the solver has said `outcome`.
    pub fn add(&mut self, condition: &Expr, outcome: Outcome) -> bool {
        match outcome {
            Outcome::Satisfied(model) => self.proved_by(model),
            Outcome::Undecided => self.unproved += 1,
            Outcome::Impossible => return false,
        }
        self.list.push(condition.clone());
        self.fingerprint = Fingerprint::of(&(self.fingerprint, condition));
        true
    }

    pub fn proved_by(&mut self, model: Model) {
        (self.model, self.unproved) = (model, 0);
    }

    pub fn forget_model(&mut self) {
        (self.model, self.unproved) = (Model::default(), self.list.len());
    }

    /// Makes these hold wherever either did, and returns the condition under which it is `other` that does. The two
    /// have parted at a branch, so they exclude each other.
    pub fn merge(&mut self, other: &Constraints, dictionary: &Dictionary) -> Expr {
        let common = self.list.common(&other.list).clone();
        let [ours, theirs] = [&self.list, &other.list]
            .map(|list| list.after(common.len()).fold(truth(true), |all, next| dictionary.compact(all.and(next))));
        let mut log = self.log.common(&other.log).clone();
        let shared = log.len();
        for (own, side) in [(&self.log, &ours), (&other.log, &theirs)] {
            own.after(shared).for_each(|(guard, it)| log.push((dictionary.compact(guard.and(side)), it.clone())));
        }
        let (either, is_proved) = (dictionary.compact(ours.or(&theirs)), self.unproved.min(other.unproved) == 0);
        if self.unproved > 0 {
            self.model = other.model.clone();
        }
        (self.list, self.log) = (common, log);
        if !either.is_true() {
            self.list.push(either);
        }
        self.unproved = if is_proved { 0 } else { self.list.len() };
        self.fingerprint = Fingerprint::of(&self.list);
        if theirs.size() > 8 { dictionary.name(&theirs) } else { theirs }
    }
}
