//! Saved results of queries.

use std::collections::BTreeSet;

use rusqlite::{Connection, OptionalExtension, params};

use super::revision;
use crate::rows::{Rows, Value, distinct_names, unique};
use crate::{Error, ErrorKind, Result};

/// What a result came from.
pub(crate) struct ResultProvenance<'a> {
    pub name: &'a str,
    pub query: &'a str,
    /// A JSON object.
    pub parameters: &'a str,
    pub source: &'a str,
}

/// Keeps `rows`, in place of any result of the same name, and returns the name of their table.
pub(crate) fn save(connection: &Connection, provenance: &ResultProvenance, rows: &Rows) -> Result<String> {
    let ResultProvenance { name, query, parameters, source } = provenance;
    if rows.columns.is_empty() {
        return Err(Error::new(ErrorKind::Usage, format!("`{query}` gives no columns, so there is nothing to save")));
    }
    let old: Option<String> =
        connection.query_row("SELECT table_name FROM results WHERE name = ?", [name], |row| row.get(0)).optional()?;
    if let Some(old) = &old {
        drop_table(connection, old)?;
    }
    let words: Vec<&str> = name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let mut taken = connection.prepare("SELECT 1 FROM sqlite_schema WHERE name = ? COLLATE NOCASE")?;
    let table = unique(&format!("result_{}", words.join("_")), |name| taken.exists([name]).unwrap_or(false));
    let names = distinct_names(&rows.columns);
    let mut declarations = Vec::new();
    for (index, name) in names.iter().enumerate() {
        let is_address = rows.rows.iter().any(|row| matches!(row[index], Value::Address(_)));
        declarations.push(format!("{}{}", quoted(name), if is_address { " INTEGER ADDRESS" } else { "" }));
    }
    connection.execute_batch(&format!("CREATE TABLE main.{table} ({})", declarations.join(", ")))?;
    let mut insert =
        connection.prepare(&format!("INSERT INTO main.{table} VALUES ({})", vec!["?"; names.len()].join(", ")))?;
    for row in &rows.rows {
        insert.execute(rusqlite::params_from_iter(row))?;
    }
    connection.execute(
        "INSERT OR REPLACE INTO results VALUES (?, ?, ?, 0, ?, ?, ?, ?)",
        params![name, query, parameters, rows.rows.len() as i64, table, source, revision::current(connection)?],
    )?;
    Ok(table)
}

/// Marks the results that were saved with other patches or annotations than there are now, and returns the names of those that were
/// not marked before.
pub(crate) fn mark_stale(connection: &Connection) -> Result<Vec<String>> {
    let revision = revision::current(connection)?;
    let mut newly = connection.prepare("SELECT name FROM results WHERE NOT stale AND revision != ? ORDER BY name")?;
    let names = newly.query_map([revision], |row| row.get(0))?.collect::<rusqlite::Result<_>>()?;
    connection.execute("UPDATE results SET stale = revision != ?", [revision])?;
    Ok(names)
}

/// The tables that `results` lists.
pub(crate) fn table_names(connection: &Connection) -> Result<BTreeSet<String>> {
    let mut statement = connection.prepare("SELECT table_name FROM main.results WHERE table_name GLOB 'result_*'")?;
    Ok(statement.query_map([], |row| row.get(0))?.collect::<rusqlite::Result<_>>()?)
}

/// Drops those of `tables` that `results` no longer lists.
pub(crate) fn drop_unlisted(connection: &Connection, tables: &BTreeSet<String>) -> Result<()> {
    tables.difference(&table_names(connection)?).try_for_each(|table| drop_table(connection, table))
}

fn drop_table(connection: &Connection, table: &str) -> Result<()> {
    Ok(connection.execute_batch(&format!("DROP TABLE IF EXISTS main.{}", quoted(table)))?)
}

pub(crate) fn quoted(identifier: &str) -> String {
    format!("\"{}\"", identifier.replace('"', "\"\""))
}
