//! Transactions, and waiting for other processes.

use std::time::Duration;

use crate::store::Store;
use crate::store::file::lock;
use crate::{Error, ErrorKind, Result};

/// How long to wait for another process that is writing.
pub(crate) const PATIENCE: Duration = Duration::from_secs(10);
const GLANCE: Duration = Duration::from_millis(100);

impl Store {
    /// Runs `work` so that all or none of it takes effect. Transactions nest.
    pub(in crate::store) fn transaction<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.attempt(true, work)
    }

    /// A transaction that is rolled back in any case unless it `lasts`.
    pub(in crate::store) fn attempt<T>(&self, lasts: bool, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let (begin, commit, rollback) = match self.connection.is_autocommit() {
            true => ("BEGIN IMMEDIATE", "COMMIT", "ROLLBACK"),
            false => ("SAVEPOINT binq", "RELEASE binq", "ROLLBACK TO binq; RELEASE binq"),
        };
        let before = (self.filled.get(), self.temporary.get());
        self.connection.execute_batch(begin).map_err(|error| self.blame(error.into()))?;
        let result = work()
            .and_then(|value| Ok(self.connection.execute_batch(if lasts { commit } else { "" }).map(|()| value)?));
        if result.is_err() || !lasts {
            // After some failures SQLite has rolled back already, and the first error is the one to report.
            _ = self.connection.execute_batch(rollback);
            self.filled.set(before.0);
            self.temporary.set(before.1);
        }
        result.map_err(|error| self.blame(error))
    }

    /// Runs `read` on one state of a project file. Many small statements then lock the file only once.
    pub fn reading<T>(&self, read: impl FnOnce() -> Result<T>) -> Result<T> {
        if !self.is_saved() || !self.connection.is_autocommit() {
            return read();
        }
        self.connection.execute_batch("BEGIN")?;
        let result = read();
        self.connection.execute_batch("COMMIT").map_err(Error::from).and(result).map_err(|error| self.blame(error))
    }

    /// A transaction that only saves time later, and so does not wait for another writer.
    pub(in crate::store) fn if_idle<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.connection.busy_timeout(GLANCE)?;
        let result =
            self.transaction(|| self.connection.busy_timeout(PATIENCE / 5).map_err(Error::from).and_then(|()| work()));
        self.connection.busy_timeout(PATIENCE)?;
        result
    }

    /// Says who is in the way, if that is what went wrong.
    pub(in crate::store) fn blame(&self, error: Error) -> Error {
        let holders =
            self.connection.path().filter(|_| error.kind() == ErrorKind::Busy).map(|path| lock::holders(path.as_ref()));
        match holders.filter(|holders| !holders.is_empty()) {
            Some(holders) => {
                Error::new(ErrorKind::Busy, format!("{} is in use by {}", self.target, holders.join(" and ")))
                    .with_hint("try again when that has finished")
            }
            None => error,
        }
    }
}
