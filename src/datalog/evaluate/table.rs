//! The tuples of one relation, with an index for each way in which they are looked up.

use std::cell::OnceCell;

use rustc_hash::FxHashSet;

use super::budget::EvaluationBudget;
use super::index::{self, TupleAge, TupleIndex};
use super::values::ValueId;
use crate::Result;

/// How many values are gathered before they are sorted into an index.
pub(super) const BATCH: usize = 1 << 18;

pub(super) struct RelationTable {
    /// The first has the columns as they are declared.
    pub indexes: Vec<(Vec<usize>, Box<dyn TupleIndex>)>,
    pub is_complete: bool,
    arity: usize,
    /// For each column, how many different values it has.
    distinct: Vec<OnceCell<usize>>,
}

impl RelationTable {
    pub fn new(arity: usize) -> RelationTable {
        let indexes = vec![((0..arity).collect(), index::new(arity, true))];
        RelationTable { indexes, is_complete: false, arity, distinct: vec![OnceCell::new(); arity] }
    }

    pub fn len(&self) -> usize {
        self.indexes[0].1.len()
    }

    pub fn each(&self, part: TupleAge, mut visit: impl FnMut(&[ValueId])) {
        _ = self.indexes[0].1.scan(part, &[], &mut |tuple| {
            visit(&tuple[..self.arity]);
            Ok(())
        });
    }

    /// Only for a table that is complete.
    pub fn distinct(&self, column: usize) -> usize {
        *self.distinct[column].get_or_init(|| {
            let mut seen = FxHashSet::default();
            self.each(TupleAge::All, |tuple| _ = seen.insert(tuple[column]));
            seen.len()
        })
    }

    /// Moves the tuples in `values` aside for the next round. A tuple without columns is written as one zero.
    pub fn add(&self, values: &mut Vec<ValueId>, budget: &mut EvaluationBudget) -> Result<()> {
        if values.is_empty() {
            return Ok(());
        }
        let before = self.held();
        self.indexes[0].1.add(values, self.arity.max(1));
        values.clear();
        budget.hold(self.held() - before)
    }

    /// Starts the next round, and says whether it has new tuples.
    pub fn advance(&mut self, budget: &mut EvaluationBudget) -> Result<bool> {
        let before = self.held();
        let changed = self.indexes[0].1.advance();
        for position in 1..self.indexes.len() {
            self.copy(TupleAge::Recent, position);
            self.indexes[position].1.advance();
        }
        budget.hold(self.held() - before).map(|()| changed)
    }

    pub fn complete(&mut self) {
        self.indexes.iter_mut().for_each(|(_, index)| index.complete());
        self.is_complete = true;
    }

    /// The position of an index that starts with `columns`, in any order. A table that is not complete must not have
    /// begun its rounds.
    pub fn index_on(&mut self, columns: &[usize], budget: &mut EvaluationBudget) -> Result<usize> {
        let fits = |order: &[usize]| order[..columns.len()].iter().all(|column| columns.contains(column));
        if let Some(position) = self.indexes.iter().position(|(order, _)| fits(order)) {
            return Ok(position);
        }
        let order = columns.iter().copied().chain((0..self.arity).filter(|it| !columns.contains(it))).collect();
        let position = self.indexes.len();
        self.indexes.push((order, index::new(self.arity, false)));
        if self.is_complete {
            budget.hold(self.len() as isize * self.weight())?;
            self.copy(TupleAge::All, position);
            while self.indexes[position].1.advance() {}
            self.indexes[position].1.complete();
            budget.look()?;
        }
        Ok(position)
    }

    fn copy(&self, part: TupleAge, position: usize) {
        let (order, index) = &self.indexes[position];
        let mut values = Vec::new();
        self.each(part, |tuple| values.extend(order.iter().map(|column| tuple[*column])));
        index.add(&values, self.arity);
    }

    /// What a tuple counts for in the budget, which so bounds the memory.
    fn weight(&self) -> isize {
        self.arity.div_ceil(4).max(1) as isize
    }

    fn held(&self) -> isize {
        self.indexes.iter().map(|(_, index)| index.len() as isize).sum::<isize>() * self.weight()
    }
}
