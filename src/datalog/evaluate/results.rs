//! Reading the tuples of a model, in the order of their values.

use super::DerivedTuples;
use super::index::{self, TupleAge, found};
use super::values::ValueId;
use crate::Result;
use crate::datalog::{Constant, Type};

impl DerivedTuples<'_> {
    /// How the columns of `relation` are to be shown.
    pub fn types(&self, relation: usize) -> &[Type] {
        &self.shown[relation]
    }

    pub fn size(&self, relation: usize) -> usize {
        self.tables[relation].len()
    }

    /// Visits the tuples of `relation`, sorted by the first column, then by the second, and so on.
    pub fn each(&self, relation: usize, visit: &mut dyn FnMut(&[&Constant]) -> Result<()>) -> Result<()> {
        let (table, types) = (&self.tables[relation], self.types(relation));
        if types.is_empty() {
            return if table.len() == 0 { Ok(()) } else { visit(&[]) };
        }
        // Each value is replaced by its rank in its column, and an index sorts those.
        let (mut ranked, mut by_rank) = (Vec::with_capacity(table.len() * types.len()), Vec::new());
        table.each(TupleAge::All, |tuple| ranked.extend(tuple.iter().copied()));
        for (column, kind) in types.iter().enumerate() {
            let (mut ranks, mut ids) = (vec![ValueId::MAX; self.values.len()], Vec::new());
            for &id in ranked.iter().skip(column).step_by(types.len()) {
                ids.extend((std::mem::take(&mut ranks[id as usize]) == ValueId::MAX).then_some(id));
            }
            ids.sort_unstable_by(|a, b| self.values.get(*a).compare(self.values.get(*b), kind.is_unsigned()));
            ids.iter().zip(0..).for_each(|(id, rank)| ranks[*id as usize] = rank);
            ranked.iter_mut().skip(column).step_by(types.len()).for_each(|id| *id = ranks[*id as usize]);
            by_rank.push(ids.into_iter().map(|id| self.values.get(id)).collect::<Vec<_>>());
        }
        let mut sorted = index::new(types.len(), false);
        sorted.add(&std::mem::take(&mut ranked), types.len());
        sorted.advance();
        let mut row = Vec::new();
        let flow = sorted.scan(TupleAge::All, &[], &mut |tuple| {
            self.values.budget.heed_interrupt()?;
            row.clear();
            row.extend(by_rank.iter().zip(tuple).map(|(column, rank)| column[*rank as usize]));
            Ok(visit(&row)?)
        });
        found(flow).map(drop)
    }
}
