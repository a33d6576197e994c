//! Running SQL that may write, so that it can lose none of the user's rows and damage none of binq's.

use std::collections::BTreeSet;

use rusqlite::config::DbConfig;
use rusqlite::hooks::TransactionOperation;

use crate::store::Store;
use crate::store::rows::TableSet;
use crate::store::saved::results;
use crate::store::sql::guard::StatementAudit;
use crate::store::sql::objects;
use crate::{Error, ErrorKind, Result};

/// What binq has to remember from one of the user's statements to the next.
pub(super) struct UserTransaction<'a> {
    store: &'a Store,
    /// The tables that hold saved results, or did so earlier in this transaction.
    result_tables: BTreeSet<String>,
    savepoints: Vec<Savepoint>,
}

/// Rolling back to a savepoint also takes back the tables that binq has filled since.
struct Savepoint {
    name: String,
    filled: TableSet,
    temporary: TableSet,
    result_tables: BTreeSet<String>,
}

impl Store {
    /// Has `work` run the user's statements, which take effect together or not at all.
    pub(super) fn writing(&self, work: impl FnOnce(&mut UserTransaction) -> Result<()>) -> Result<()> {
        self.check_writable()?;
        self.transaction(|| {
            let mut transaction = UserTransaction { store: self, result_tables: BTreeSet::new(), savepoints: vec![] };
            transaction.follow_result_tables()?;
            self.enable_users_actions(true)?;
            let result = work(&mut transaction);
            self.enable_users_actions(false)?;
            result?;
            results::drop_unlisted(&self.connection, &transaction.result_tables)
        })
    }

    /// Triggers and foreign keys act only on the user's own statements. binq deletes and rewrites derived rows after
    /// every patch, and an `ON DELETE CASCADE` would take the user's rows with them.
    fn enable_users_actions(&self, enable: bool) -> Result<()> {
        self.connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_TRIGGER, enable)?;
        self.connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_FKEY, enable)?;
        Ok(())
    }
}

impl UserTransaction<'_> {
    /// Has `execute` run the statement that `audit` describes, and checks what the statement did.
    pub fn step(&mut self, audit: &StatementAudit, execute: impl FnOnce() -> Result<()>) -> Result<()> {
        let connection = &self.store.connection;
        // A full disk ends the transaction, even if binq then filled a deep table elsewhere.
        if connection.is_autocommit() {
            return Err(Error::new(ErrorKind::Io, "the project could not be written, so nothing was changed"));
        }
        let before = audit.changes_schema.then(|| objects::list(connection)).transpose()?;
        execute()?;
        if let Some((operation, name)) = &audit.savepoint {
            self.follow_savepoint(*operation, name);
        }
        let Some(before) = before else { return Ok(()) };
        objects::list(connection)?.difference(&before).try_for_each(|object| object.check(connection))?;
        self.follow_result_tables()
    }

    /// A result whose table was dropped or renamed is gone. The user's next table of that name is not binq's to drop.
    fn follow_result_tables(&mut self) -> Result<()> {
        let connection = &self.store.connection;
        self.result_tables.extend(results::table_names(connection)?);
        let existing = self.store.texts("SELECT name FROM main.sqlite_schema WHERE type = 'table'")?;
        for table in self.result_tables.extract_if(.., |table| !existing.contains(table)) {
            connection.execute("DELETE FROM main.results WHERE table_name = ?", [table])?;
        }
        Ok(())
    }

    fn follow_savepoint(&mut self, operation: TransactionOperation, name: &str) {
        let (store, position) = (self.store, self.savepoints.iter().rposition(|it| it.name.eq_ignore_ascii_case(name)));
        match (operation, position) {
            (TransactionOperation::Begin, _) => self.savepoints.push(Savepoint {
                name: name.into(),
                filled: store.filled.get(),
                temporary: store.temporary.get(),
                result_tables: self.result_tables.clone(),
            }),
            (TransactionOperation::Rollback, Some(position)) => {
                self.savepoints.truncate(position + 1);
                store.filled.set(self.savepoints[position].filled);
                store.temporary.set(self.savepoints[position].temporary);
                self.result_tables = self.savepoints[position].result_tables.clone();
            }
            (_, position) => self.savepoints.truncate(position.unwrap_or(0)),
        }
    }
}
