//! SQLite: the project file, the rows derived into it, and SQL on them. Nothing here knows the terminal.
//!
//! A saved project has all core tables filled, and loads its binary only for what the tables cannot answer. A binary
//! gets the same schema in memory, and each table is filled when a statement first reads it.

mod file;
mod handle;
mod history;
mod maintenance;
mod questions;
mod rows;
mod saved;
pub(crate) mod schema;
mod sql;
pub(crate) mod stream;

pub(crate) use file::{BinaryOrigin, is_database};
pub(crate) use handle::Store;
pub use history::changes::Change;
pub use maintenance::verify::Damage;
pub(crate) use questions::earlier::SavedQuery;
pub(crate) use questions::findings::rows as finding_rows;
pub(crate) use questions::statements::is_complete;
pub use questions::verdicts::VerdictChange;
pub(crate) use rows::{DerivedTable, TableSet};
pub(crate) use saved::results::ResultProvenance;
pub(crate) use sql::functions::{SCALARS, TABLE_FUNCTIONS};
pub(crate) use sql::names::split_offset;
