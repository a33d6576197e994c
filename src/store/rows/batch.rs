//! Rows on their way from the threads that compute them to the one that writes them.

use std::borrow::Cow;

use rusqlite::Connection;
use rusqlite::types::{Null, ValueRef};

use super::{DerivedTable, TableSet};
use crate::Addr;

/// How many rows one statement inserts. Starting a statement costs as much as inserting a row.
const ROWS_PER_INSERT: usize = 32;

/// Rows of several tables, with no allocation for each.
pub(in crate::store) struct RowBatch {
    wanted: TableSet,
    /// For each table, the number of its columns, and the cells of its rows one after the other.
    tables: Vec<(usize, Vec<BufferedValue>)>,
    /// The texts and blobs.
    bytes: Vec<u8>,
}

/// A value for a column.
pub(in crate::store) enum ColumnValue<'a> {
    Null,
    Integer(i64),
    Text(&'a str),
    Blob(&'a [u8]),
}

#[derive(Clone, Copy)]
enum BufferedValue {
    Null,
    Integer(i64),
    /// The start and the size of a part of the batch's bytes.
    Text(usize, u32),
    Blob(usize, u32),
}

/// Adds a row to a batch, and computes its values only if the batch wants the table.
macro_rules! row {
    ($batch:expr, $table:ident: $($value:expr),+ $(,)?) => {
        if $batch.wants($crate::store::rows::DerivedTable::$table) {
            $batch.push($crate::store::rows::DerivedTable::$table, &[$($crate::store::rows::batch::ColumnValue::from($value)),+]);
        }
    };
}
pub(super) use row;

impl RowBatch {
    pub fn new(wanted: TableSet) -> RowBatch {
        RowBatch { wanted, tables: vec![(0, Vec::new()); DerivedTable::ALL.len()], bytes: Vec::new() }
    }

    pub fn wants(&self, table: DerivedTable) -> bool {
        self.wanted.contains(table)
    }

    pub fn push(&mut self, table: DerivedTable, row: &[ColumnValue]) {
        let (columns, cells) = &mut self.tables[table as usize];
        *columns = row.len();
        cells.extend(row.iter().map(|cell| match *cell {
            ColumnValue::Null => BufferedValue::Null,
            ColumnValue::Integer(number) => BufferedValue::Integer(number),
            ColumnValue::Text(text) => {
                self.bytes.extend_from_slice(text.as_bytes());
                BufferedValue::Text(self.bytes.len() - text.len(), text.len() as u32)
            }
            ColumnValue::Blob(blob) => {
                self.bytes.extend_from_slice(blob);
                BufferedValue::Blob(self.bytes.len() - blob.len(), blob.len() as u32)
            }
        }));
    }

    pub fn insert(&self, connection: &Connection) -> rusqlite::Result<()> {
        for (table, (columns, cells)) in
            DerivedTable::ALL.iter().zip(&self.tables).filter(|(_, (_, cells))| !cells.is_empty())
        {
            let (bulk, rest) = cells.split_at(cells.len() - cells.len() % (columns * ROWS_PER_INSERT));
            for (cells, rows) in [(bulk, ROWS_PER_INSERT), (rest, 1)].into_iter().filter(|(cells, _)| !cells.is_empty())
            {
                let values = vec![format!("({})", vec!["?"; *columns].join(",")); rows].join(",");
                // With the default of ABORT, SQLite journals each statement so that it can undo half of one.
                let mut statement =
                    connection.prepare_cached(&format!("INSERT OR FAIL INTO {} VALUES {values}", table.name()))?;
                for group in cells.chunks(columns * rows) {
                    for (position, cell) in (1..).zip(group) {
                        match *cell {
                            BufferedValue::Null => statement.raw_bind_parameter::<usize, _>(position, Null)?,
                            BufferedValue::Integer(number) => statement.raw_bind_parameter(position, number)?,
                            BufferedValue::Text(start, size) => {
                                let text = ValueRef::Text(&self.bytes[start..start + size as usize]);
                                statement.raw_bind_parameter(position, text)?;
                            }
                            BufferedValue::Blob(start, size) => statement.raw_bind_parameter(
                                position,
                                ValueRef::Blob(&self.bytes[start..start + size as usize]),
                            )?,
                        }
                    }
                    statement.raw_execute()?;
                }
            }
        }
        Ok(())
    }
}

macro_rules! integer_cells {
    ($($integer:ty)*) => {$(
        impl From<$integer> for ColumnValue<'_> {
            fn from(number: $integer) -> Self {
                ColumnValue::Integer(number as i64)
            }
        }
    )*};
}
integer_cells!(bool u8 u32 u64 usize i64);

impl From<Addr> for ColumnValue<'_> {
    fn from(addr: Addr) -> Self {
        addr.0.into()
    }
}

impl<'a> From<&'a str> for ColumnValue<'a> {
    fn from(text: &'a str) -> Self {
        ColumnValue::Text(text)
    }
}

impl<'a> From<&'a [u8]> for ColumnValue<'a> {
    fn from(blob: &'a [u8]) -> Self {
        ColumnValue::Blob(blob)
    }
}

impl<'a> From<&'a String> for ColumnValue<'a> {
    fn from(text: &'a String) -> Self {
        ColumnValue::Text(text)
    }
}

impl<'a> From<&'a Cow<'_, str>> for ColumnValue<'a> {
    fn from(text: &'a Cow<str>) -> Self {
        ColumnValue::Text(text)
    }
}

impl<'a, T: Into<ColumnValue<'a>>> From<Option<T>> for ColumnValue<'a> {
    fn from(value: Option<T>) -> Self {
        value.map_or(ColumnValue::Null, Into::into)
    }
}
