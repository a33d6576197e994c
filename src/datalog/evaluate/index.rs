//! A set of tuples in one order of its columns, kept in a datafrog variable.
//!
//! Datafrog's tuples have a type, and a user's have only a length. So two values are packed into each word of an
//! array, and there is an implementation for each of a few lengths.

use std::cell::RefCell;

use datafrog::{Iteration, Relation, Variable};

use super::values::ValueId;
use crate::Error;
use crate::datalog::MOST_COLUMNS;

/// Which tuples a join reads.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum TupleAge {
    /// Those of the last round.
    Recent,
    /// Those of the rounds before it.
    Stable,
    All,
}

/// Why a scan ends early.
pub(super) enum ScanStop {
    Found,
    Failed(Box<Error>),
}

pub(super) type ScanResult = Result<(), ScanStop>;

pub(super) trait TupleIndex {
    /// Sets aside tuples of `width` values for the next round.
    fn add(&self, values: &[ValueId], width: usize);

    /// Starts the next round, and says whether it has new tuples.
    fn advance(&mut self) -> bool;

    /// Merges the batches, once no round has new tuples.
    fn complete(&mut self);

    /// How many tuples it holds, with those that are set aside.
    fn len(&self) -> usize;

    /// Visits the tuples that start with `key`. They may have zeros after their last column.
    fn scan(&self, part: TupleAge, key: &[ValueId], visit: &mut dyn FnMut(&[ValueId]) -> ScanResult) -> ScanResult;
}

struct PackedIndex<const WORDS: usize> {
    iteration: Iteration,
    variable: Variable<[u64; WORDS]>,
    /// Batches that shrink geometrically. Datafrog would keep duplicates until the round ends.
    aside: RefCell<Vec<Relation<[u64; WORDS]>>>,
    /// Of the one batch that a complete index has.
    directory: Option<Vec<u32>>,
}

/// An empty index. Only one that is `distinct` drops the tuples that it already has.
pub(super) fn new(width: usize, distinct: bool) -> Box<dyn TupleIndex> {
    match width {
        0..=2 => PackedIndex::<1>::boxed(distinct),
        3..=4 => PackedIndex::<2>::boxed(distinct),
        5..=8 => PackedIndex::<4>::boxed(distinct),
        _ => PackedIndex::<{ MOST_COLUMNS / 2 }>::boxed(distinct),
    }
}

impl From<Error> for ScanStop {
    fn from(error: Error) -> ScanStop {
        ScanStop::Failed(Box::new(error))
    }
}

/// Whether the scan found what it looked for.
pub(super) fn found(flow: ScanResult) -> crate::Result<bool> {
    match flow {
        Ok(()) => Ok(false),
        Err(ScanStop::Found) => Ok(true),
        Err(ScanStop::Failed(error)) => Err(*error),
    }
}

/// For each value, and for one past the greatest, how many of `values` are less; none if that is much longer than they.
fn directory(values: impl ExactSizeIterator<Item = ValueId> + Clone) -> Option<Vec<u32>> {
    let greatest = values.clone().max().map(|it| it as usize).filter(|it| *it < 4 * values.len())?;
    let mut starts = vec![0; greatest + 2];
    values.for_each(|value| starts[value as usize + 1] += 1);
    (1..starts.len()).for_each(|value| starts[value] += starts[value - 1]);
    Some(starts)
}

impl<const WORDS: usize> PackedIndex<WORDS> {
    fn boxed(distinct: bool) -> Box<dyn TupleIndex> {
        let mut iteration = Iteration::new();
        let variable = if distinct { iteration.variable("") } else { iteration.variable_indistinct("") };
        Box::new(PackedIndex::<WORDS> { iteration, variable, aside: RefCell::default(), directory: None })
    }

    #[inline]
    fn pack(values: &[ValueId], filler: ValueId) -> [u64; WORDS] {
        let value = |index: usize| u64::from(values.get(index).copied().unwrap_or(filler));
        std::array::from_fn(|word| value(2 * word) << 32 | value(2 * word + 1))
    }

    /// Deals the tuples out by their first value where those are dense, which leaves only short runs to sort.
    fn sorted(values: &[ValueId], width: usize) -> Vec<[u64; WORDS]> {
        let tuples = || values.chunks_exact(width);
        let Some(mut next) = directory(tuples().map(|tuple| tuple[0])) else {
            let mut elements: Vec<_> = tuples().map(|tuple| Self::pack(tuple, 0)).collect();
            elements.sort_unstable();
            return elements;
        };
        let mut elements = vec![[0; WORDS]; tuples().len()];
        for tuple in tuples() {
            let position = &mut next[tuple[0] as usize];
            elements[*position as usize] = Self::pack(tuple, 0);
            *position += 1;
        }
        elements.chunk_by_mut(|a, b| a[0] >> 32 == b[0] >> 32).for_each(|run| run.sort_unstable());
        elements
    }

    #[inline]
    fn scan_batch(
        batch: &[[u64; WORDS]],
        key: &[ValueId],
        visit: &mut dyn FnMut(&[ValueId]) -> ScanResult,
    ) -> ScanResult {
        let (first, last) = (Self::pack(key, 0), Self::pack(key, ValueId::MAX));
        let is_before = |tuple: &[u64; WORDS]| *tuple < first;
        let rest =
            if batch.first().is_some_and(is_before) { &batch[batch.partition_point(is_before)..] } else { batch };
        for tuple in rest.iter().take_while(|tuple| **tuple <= last) {
            visit(tuple.map(|word| [(word >> 32) as ValueId, word as ValueId]).as_flattened())?;
        }
        Ok(())
    }
}

impl<const WORDS: usize> TupleIndex for PackedIndex<WORDS> {
    fn add(&self, values: &[ValueId], width: usize) {
        let mut elements = Self::sorted(values, width);
        elements.dedup();
        let (mut batch, mut aside) = (Relation { elements }, self.aside.borrow_mut());
        while let Some(last) = aside.pop_if(|last| last.len() <= 2 * batch.len()) {
            batch = batch.merge(last);
        }
        aside.push(batch);
    }

    fn advance(&mut self) -> bool {
        self.aside.get_mut().drain(..).for_each(|batch| self.variable.insert(batch));
        let changed = self.iteration.changed();
        self.variable.recent.borrow_mut().elements.shrink_to_fit();
        changed
    }

    fn complete(&mut self) {
        let all = self.variable.clone().complete();
        self.directory = directory(all.iter().map(|tuple| (tuple[0] >> 32) as ValueId));
        self.variable.stable.borrow_mut().push(all);
    }

    fn len(&self) -> usize {
        let (stable, aside) = (self.variable.stable.borrow(), self.aside.borrow());
        self.variable.recent.borrow().len() + stable.iter().chain(&*aside).map(|batch| batch.len()).sum::<usize>()
    }

    fn scan(&self, part: TupleAge, key: &[ValueId], visit: &mut dyn FnMut(&[ValueId]) -> ScanResult) -> ScanResult {
        if let (Some(directory), [first, ..], TupleAge::Stable | TupleAge::All) = (&self.directory, key, part) {
            let Some(&[start, end, ..]) = directory.get(*first as usize..) else { return Ok(()) };
            return Self::scan_batch(&self.variable.stable.borrow()[0][start as usize..end as usize], key, visit);
        }
        if part != TupleAge::Recent {
            self.variable.stable.borrow().iter().try_for_each(|batch| Self::scan_batch(batch, key, visit))?;
        }
        if part == TupleAge::Stable { Ok(()) } else { Self::scan_batch(&self.variable.recent.borrow(), key, visit) }
    }
}
