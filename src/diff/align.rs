//! Which instruction of one version stands beside which of the other.

use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;
use similar::{Algorithm, DiffTag};

use super::listing::{DiffLine, KeyedLine};
use crate::Addr;

/// After this long on one function, the rest of it is aligned coarsely.
const PATIENCE: Duration = Duration::from_secs(5);

/// A line of a side-by-side listing.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct DiffRow {
    pub mark: RowChange,
    pub lines: [Option<DiffLine>; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RowChange {
    Same,
    /// The same instruction, which a patch put elsewhere.
    Moved,
    Different,
}

pub(super) struct Alignment {
    pub listed: [Vec<KeyedLine>; 2],
    /// Each with an index into the list of either side.
    pub rows: Vec<(RowChange, [Option<usize>; 2])>,
    /// For each instruction of either side, the first row from its own on that both have. Where two instructions have
    /// the same anchor, a jump to one stands for a jump to the other.
    pub anchors: [FxHashMap<Addr, usize>; 2],
}

impl Alignment {
    pub fn new(listed: [Vec<KeyedLine>; 2]) -> Alignment {
        let [old, new] = listed.each_ref().map(|side| side.iter().map(|it| it.key.as_str()).collect::<Vec<_>>());
        let mut rows = Vec::new();
        for op in similar::capture_diff_slices_deadline(Algorithm::Myers, &old, &new, Some(Instant::now() + PATIENCE)) {
            let (tag, mut old, mut new) = op.as_tag_tuple();
            let mark = if tag == DiffTag::Equal { RowChange::Same } else { RowChange::Different };
            rows.extend((0..old.len().max(new.len())).map(|_| (mark, [old.next(), new.next()])));
        }
        let (mut anchors, mut anchor) = (<[FxHashMap<Addr, usize>; 2]>::default(), rows.len());
        for (row, (mark, indices)) in rows.iter().enumerate().rev() {
            if *mark == RowChange::Same && indices[0].is_some_and(|index| !listed[0][index].is_padding) {
                anchor = row;
            }
            (0..2).for_each(|side| {
                anchors[side].extend(indices[side].map(|index| (listed[side][index].line.addr, anchor)))
            });
        }
        for (mark, indices) in rows.iter_mut().filter(|(mark, _)| *mark == RowChange::Same) {
            let [old, new] = [0, 1].map(|side| anchors[side].get(&listed[side][indices[side]?].target?));
            *mark = if old == new { RowChange::Same } else { RowChange::Different };
        }
        Alignment { listed, rows, anchors }
    }

    /// Marks anew each row of two instructions that were taken for the same.
    pub fn mark_again(&mut self, mark_of: impl Fn(&KeyedLine, &KeyedLine) -> RowChange) {
        for (mark, indices) in self.rows.iter_mut().filter(|(mark, _)| *mark == RowChange::Same) {
            if let [Some(old), Some(new)] = *indices {
                *mark = mark_of(&self.listed[0][old], &self.listed[1][new]);
            }
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (RowChange, [Option<&KeyedLine>; 2])> {
        self.rows.iter().map(|(mark, indices)| (*mark, [0, 1].map(|side| Some(&self.listed[side][indices[side]?]))))
    }

    pub fn listing(&self) -> Vec<DiffRow> {
        self.iter().map(|(mark, pair)| DiffRow { mark, lines: pair.map(|it| it.map(|it| it.line.clone())) }).collect()
    }
}
