//! The parts of a project. The names here, and the order of fields, are part of the layout of streams.

use std::fmt;

use serde::de::{Error, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use super::scalar::{Blob, Integer, Real};

/// More than SQLite lets a table have columns.
const MAX_ITEMS: usize = 4096;

/// In a stream they come in this order: the outline, the files, binq's tables, and then the user's objects.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ProjectPart {
    Project(ProjectHeader),
    /// The next bytes of the binary as it was before any patch.
    File(Blob),
    /// The next bytes of its debug file.
    DebugFile(Blob),
    /// The statement that makes a table, view, index or trigger of the user's.
    Create(String),
    /// What the following rows are of. A rowid is among the columns, under one of SQLite's names for it.
    Table {
        name: String,
        columns: BoundedList<String>,
    },
    /// The next bytes of a long value in the next row, after the index of its column.
    Piece(usize, Blob),
    Row(BoundedList<Option<StreamedValue>>),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ProjectHeader {
    /// The project format whose tables and columns the rows are named by.
    pub format: i32,
    /// The binary's permission bits.
    pub mode: u32,
    /// The deep tables to compute.
    pub deep: BoundedList<String>,
}

/// A value that is not NULL. Text and bytes follow the pieces of their column, if there were any.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum StreamedValue {
    Int(Integer),
    Real(Real),
    Text(String),
    /// Text that is long, or not UTF-8.
    RawText(Blob),
    Blob(Blob),
}

/// A list that is refused before it grows long, since an item can take far more memory than it takes of a stream.
#[derive(Serialize)]
#[serde(transparent)]
pub(crate) struct BoundedList<T>(pub Vec<T>);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for BoundedList<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<BoundedList<T>, D::Error> {
        deserializer.deserialize_seq(BoundedList(Vec::new()))
    }
}

impl<'de, T: Deserialize<'de>> Visitor<'de> for BoundedList<T> {
    type Value = BoundedList<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a list of at most {MAX_ITEMS} items")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<BoundedList<T>, A::Error> {
        while let Some(item) = items.next_element()? {
            if self.0.len() == MAX_ITEMS {
                return Err(Error::invalid_length(MAX_ITEMS + 1, &self));
            }
            self.0.push(item);
        }
        Ok(self)
    }
}
