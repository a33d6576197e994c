//! A project as a sequence of small parts, which is how a state stream has it.

mod dump;
mod part;
mod restore;
mod scalar;
mod screen;

use std::fmt::Display;

use rusqlite::Connection;

pub(crate) use part::{ProjectHeader, ProjectPart};
pub(crate) use restore::ProjectRestorer;
pub(crate) use scalar::{Blob, Hex};

use crate::store::saved::results::quoted;
use crate::{Error, ErrorKind, Result};

/// Those of binq's tables whose rows travel. `findings` does because a check can take long, and may not end alike.
const CARRIED: [&str; 8] =
    ["meta", "patches", "patch_effects", "annotations", "results", "verdicts", "binq_check", "findings"];

/// Where SQLite keeps the counters of `AUTOINCREMENT`.
const COUNTERS: &str = "sqlite_sequence";

/// The error for a stream that no binq wrote.
pub(crate) fn damaged(how: impl Display) -> Error {
    Error::new(ErrorKind::Format, format!("the stream is damaged: {how}"))
}

/// The columns of `table` that hold values of their own, after a name for its rowid if that can be read.
fn stored_columns(connection: &Connection, table: &str) -> Result<(Option<&'static str>, Vec<String>)> {
    let mut statement = connection.prepare("SELECT name, hidden FROM pragma_table_xinfo(?, 'main')")?;
    let all: Vec<(String, i64)> =
        statement.query_map([table], |row| Ok((row.get(0)?, row.get(1)?)))?.collect::<rusqlite::Result<_>>()?;
    let is_free = |alias: &&str| !all.iter().any(|(name, _)| name.eq_ignore_ascii_case(alias));
    let exists = |alias: &&str| connection.prepare(&format!("SELECT {alias} FROM main.{}", quoted(table))).is_ok();
    let rowid = ["rowid", "_rowid_", "oid"].into_iter().find(is_free).filter(exists);
    Ok((rowid, all.into_iter().filter(|(_, hidden)| *hidden == 0).map(|(name, _)| name).collect()))
}

fn quoted_list(identifiers: &[String]) -> String {
    identifiers.iter().map(|name| quoted(name)).collect::<Vec<_>>().join(", ")
}
