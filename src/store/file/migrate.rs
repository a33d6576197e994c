//! Opening a project of any format so far, and only one whose own tables are what they claim to be.

use rusqlite::Connection;
use rusqlite::config::DbConfig;

use crate::rows::unique;
use crate::store::rows::DerivedTable;
use crate::store::schema::{self, APPLICATION_ID, TableDefinition, TableKind};
use crate::{Error, ErrorKind, Result};

/// The statements that bring a project of format 1 to format 2, and so on. They are `schema/002-….sql` and its
/// successors, and they never change once they are released.
const MIGRATIONS: &[&str] = &[include_str!("../../../schema/002-prototypes.sql")];

/// The format that this binq writes.
pub(crate) const FORMAT: i32 = MIGRATIONS.len() as i32 + 1;

/// Whether the project has an older format. Fails if it has none that this binq knows.
pub(crate) fn is_needed(connection: &Connection) -> Result<bool> {
    Ok(format(connection, FORMAT)? < FORMAT)
}

/// Brings the project to the newest format, wholly or not at all.
pub(crate) fn run(connection: &Connection) -> Result<()> {
    apply(connection, MIGRATIONS)
}

/// Brings the tables of format 1, which were just made, to the newest.
pub(crate) fn finish_new(connection: &Connection) -> Result<()> {
    MIGRATIONS.iter().try_for_each(|statements| connection.execute_batch(statements))?;
    // A derived table gets its indexes once it is filled.
    add_indexes(connection, |table| DerivedTable::named(table).is_none())?;
    Ok(connection.pragma_update(None, "user_version", FORMAT)?)
}

/// Fails if something else stands under the name of one of binq's tables, as a view that never ends might.
/// Returns the derived tables and the views that someone has dropped.
pub(crate) fn check_tables(connection: &Connection) -> Result<Vec<&'static TableDefinition>> {
    let mut statement =
        connection.prepare("SELECT name, sql FROM main.sqlite_schema WHERE type IN ('table', 'view')")?;
    let found: Vec<(String, String)> =
        statement.query_map([], |row| Ok((row.get(0)?, row.get(1)?)))?.collect::<rusqlite::Result<_>>()?;
    let mut dropped = Vec::new();
    for definition in schema::definitions() {
        let is_view = definition.kind == TableKind::View;
        let is_derived =
            is_view || DerivedTable::named(definition.name).is_some_and(|table| table != DerivedTable::Meta);
        let how = match found.iter().find(|(name, _)| name.eq_ignore_ascii_case(definition.name)) {
            Some((_, sql)) if !is_view && !sql.starts_with("CREATE TABLE") => "is no plain table",
            None if definition.kind == TableKind::Deep => continue,
            None if is_derived => {
                dropped.push(definition);
                continue;
            }
            None => "is missing",
            _ => continue,
        };
        return Err(crate::store::file::damaged(&format!("`{}` {how}", definition.name)));
    }
    Ok(dropped)
}

/// The user's tables that have the name of a deep table. Another SQLite client can create one while the deep table is
/// not in the file, and so could a rename in binq 0.1.0.
pub(crate) fn misnamed_tables(connection: &Connection) -> Result<Vec<String>> {
    let mut statement =
        connection.prepare("SELECT name, sql FROM main.sqlite_schema WHERE sql GLOB 'CREATE TABLE *'")?;
    let (mut rows, mut misnamed) = (statement.query([])?, Vec::new());
    while let Some(row) = rows.next()? {
        let (name, sql): (String, String) = row.try_into()?;
        if schema::definition(&name).is_some_and(|it| it.kind == TableKind::Deep && !it.is_made_by(&sql)) {
            misnamed.push(name);
        }
    }
    Ok(misnamed)
}

/// Renames each of the [`misnamed_tables`] to `user_NAME`, before binq takes it for its own and empties it.
pub(crate) fn rename_misnamed_tables(connection: &Connection) -> Result<()> {
    for name in misnamed_tables(connection)? {
        let mut taken = connection.prepare("SELECT 1 FROM main.sqlite_schema WHERE name = ? COLLATE NOCASE")?;
        let new_name = unique(&format!("user_{name}"), |name| taken.exists([name]).unwrap_or(false));
        let rename = format!("ALTER TABLE main.{name} RENAME TO {new_name}");
        // SQLite updates the views that read the table, unless some view reads a table that is not in the file.
        if connection.execute_batch(&rename).is_err() {
            connection.set_db_config(DbConfig::SQLITE_DBCONFIG_LEGACY_ALTER_TABLE, true)?;
            let renamed = connection.execute_batch(&rename);
            connection.set_db_config(DbConfig::SQLITE_DBCONFIG_LEGACY_ALTER_TABLE, false)?;
            renamed?;
        }
    }
    Ok(())
}

/// Makes the `dropped` tables again, and has all derived ones computed anew. Views and indexes hold nothing of
/// their own, so they are brought up to date here too, without a new format.
pub(crate) fn restore(connection: &Connection, dropped: &[&TableDefinition]) -> Result<()> {
    for definition in dropped {
        connection.execute_batch(definition.statement)?;
        connection.execute_batch("UPDATE meta SET value = '' WHERE key = 'analyzer'")?;
    }
    let mut is_outdated = connection.prepare("SELECT 1 FROM main.sqlite_schema WHERE name = ? AND sql || ';' != ?")?;
    for view in schema::definitions().iter().filter(|definition| definition.kind == TableKind::View) {
        if is_outdated.exists([view.name, view.statement.trim_end()])? {
            connection.execute_batch(&format!("DROP VIEW main.{}; {}", view.name, view.statement))?;
        }
    }
    add_indexes(connection, |_| true)
}

/// Indexes each of binq's tables that is in the file and that `is_wanted`.
fn add_indexes(connection: &Connection, is_wanted: impl Fn(&str) -> bool) -> Result<()> {
    for table in schema::definitions().iter().map(|definition| definition.name).filter(|table| is_wanted(table)) {
        for index in schema::indexes_on(table) {
            if connection.table_exists(Some("main"), table)? {
                connection.execute_batch(&index.replacen("INDEX", "INDEX IF NOT EXISTS", 1))?;
            }
        }
    }
    Ok(())
}

fn apply(connection: &Connection, migrations: &[&str]) -> Result<()> {
    let newest = migrations.len() as i32 + 1;
    connection.execute_batch("BEGIN IMMEDIATE")?;
    // Another process may have been first.
    let result = format(connection, newest).and_then(|format| {
        migrations[format as usize - 1..].iter().try_for_each(|statements| connection.execute_batch(statements))?;
        Ok(connection.execute_batch(&format!("PRAGMA user_version = {newest}; COMMIT"))?)
    });
    result.inspect_err(|_| _ = connection.execute_batch("ROLLBACK"))
}

fn format(connection: &Connection, newest: i32) -> Result<i32> {
    let pragma = |name| connection.pragma_query_value(None, name, |row| row.get::<_, i32>(0));
    if pragma("application_id")? != APPLICATION_ID {
        return Err(Error::new(ErrorKind::Format, "this is an SQLite database, but not a binq project"));
    }
    match pragma("user_version")? {
        format if format < 1 => Err(crate::store::file::damaged("it has no format")),
        format if format <= newest => Ok(format),
        other => {
            let message = format!("the project has format {other}, and this binq reads formats up to {newest}");
            Err(Error::new(ErrorKind::Unsupported, message).with_hint("open it with a newer binq"))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn migrations_run_once_in_order_and_all_or_none() {
        let connection = Connection::open_in_memory().unwrap();
        let start = format!("PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = 1; CREATE TABLE t (a)");
        connection.execute_batch(&start).unwrap();
        let state = || {
            let values = "SELECT coalesce(group_concat(a), '') FROM t";
            (format(&connection, 9).unwrap(), connection.query_row(values, [], |row| row.get::<_, String>(0)).unwrap())
        };
        let steps = ["INSERT INTO t VALUES (2)", "UPDATE t SET a = a * 10", "INSERT INTO t VALUES (4)", "FAIL"];
        apply(&connection, &steps[..1]).unwrap();
        assert!(apply(&connection, &steps).is_err());
        assert_eq!(state(), (2, "2".into()));
        apply(&connection, &steps[..3]).unwrap();
        apply(&connection, &steps[..3]).unwrap();
        assert_eq!(state(), (4, "20,4".into()));
        assert_eq!(apply(&connection, &steps[..1]).unwrap_err().kind(), ErrorKind::Unsupported);
    }
}
