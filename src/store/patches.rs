//! The table of patches.

use rusqlite::{Connection, params};

use crate::{Addr, Result};

/// Bytes that the user changed.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Patch {
    /// The first byte.
    pub addr: Addr,
    /// Where that is in the file.
    pub file_offset: u64,
    /// What was there.
    pub old_bytes: Vec<u8>,
    /// What is there since.
    pub new_bytes: Vec<u8>,
    /// The user's words on it.
    pub comment: Option<String>,
}

/// Oldest first.
pub(super) fn all(connection: &Connection) -> Result<Vec<Patch>> {
    since(connection, 0)
}

fn since(connection: &Connection, step: i64) -> Result<Vec<Patch>> {
    let mut statement = connection.prepare_cached(
        "SELECT addr, file_offset, old_bytes, new_bytes, comment FROM patches WHERE step >= ? ORDER BY id",
    )?;
    let patch = |row: &rusqlite::Row| {
        let file_offset = row.get::<_, i64>(1)? as u64;
        Ok(Patch {
            addr: row.get(0)?,
            file_offset,
            old_bytes: row.get(2)?,
            new_bytes: row.get(3)?,
            comment: row.get(4)?,
        })
    };
    Ok(statement.query_map([step], patch)?.collect::<rusqlite::Result<_>>()?)
}

pub(super) fn push(connection: &Connection, step: i64, patch: &Patch) -> Result<()> {
    let (size, offset) = (patch.new_bytes.len() as i64, patch.file_offset as i64);
    let values = params![patch.addr, size, offset, patch.old_bytes, patch.new_bytes, patch.comment, step];
    Ok(connection.execute("INSERT INTO patches VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", values).map(drop)?)
}

/// Takes back the patches of the last step, and returns them.
pub(super) fn pop(connection: &Connection, step: i64) -> Result<Vec<Patch>> {
    let taken = since(connection, step)?;
    connection.execute("DELETE FROM patches WHERE step = ?", [step])?;
    Ok(taken)
}
