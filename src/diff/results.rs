//! The rows of a query that came and went.

use rustc_hash::{FxHashMap, FxHashSet};

use super::functions::ProgramComparison;
use super::{ResultDiff, Status};
use crate::{Addr, Rows, Value};

impl ProgramComparison<'_> {
    /// Compares what a query gives on the two sides, in any order. A row that is there twice counts twice.
    pub fn result(&self, name: &str, rows: [Rows; 2]) -> Option<ResultDiff> {
        let arrived: FxHashSet<Addr> = self.moves.iter().flat_map(|moves| moves.values().copied()).collect();
        let cell = |side: usize, value: &Value| match (value, &self.moves) {
            (Value::Address(addr), Some(moves)) => match if side == 0 { moves.get(addr) } else { arrived.get(addr) } {
                Some(later) => later.to_string(),
                None => format!("<{}>", self.sides[side].label(*addr, None).key),
            },
            _ => format!("{value:?}"),
        };
        let keys = [0, 1].map(|side| {
            let key = |row: &Vec<Value>| row.iter().map(|value| cell(side, value)).collect::<Vec<_>>();
            rows[side].rows.iter().map(key).collect::<Vec<_>>()
        });
        let [removed, added] = [0, 1].map(|side| {
            let mut others: FxHashMap<&[String], usize> = FxHashMap::default();
            keys[1 - side].iter().for_each(|key| *others.entry(key).or_default() += 1);
            let mut is_matched = |key: &[String]| match others.get_mut(key) {
                Some(count) if *count > 0 => {
                    *count -= 1;
                    true
                }
                _ => false,
            };
            let own = rows[side].rows.iter().zip(&keys[side]).filter(|(_, key)| !is_matched(key));
            Rows { columns: rows[side].columns.clone(), rows: own.map(|(row, _)| row.clone()).collect() }
        });
        let differs = !added.rows.is_empty() || !removed.rows.is_empty();
        differs.then(|| ResultDiff { name: name.into(), added, removed, error: None })
    }
}

impl ResultDiff {
    /// As rows of [`Diff::rows`](super::Diff::rows), each at the first address that it has.
    pub(super) fn rows(&self) -> Vec<Vec<Value>> {
        let row = |change: &str, addr: Option<&Value>, detail: &str| {
            let detail = Value::Text(format!("{}: {detail}", self.name));
            vec!["result".into(), change.into(), addr.cloned().unwrap_or(Value::Null), Value::Null, detail]
        };
        let mut all: Vec<_> = self.error.iter().map(|error| row("unknown", None, error)).collect();
        for (rows, status) in [(&self.removed, Status::Removed), (&self.added, Status::Added)] {
            for values in &rows.rows {
                let cells: Vec<String> =
                    rows.columns.iter().zip(values).map(|(column, value)| format!("{column}={value}")).collect();
                all.push(row(
                    status.name(),
                    values.iter().find(|it| matches!(it, Value::Address(_))),
                    &cells.join(", "),
                ));
            }
        }
        all
    }
}
