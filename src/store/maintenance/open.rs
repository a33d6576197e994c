//! Opening a project file, and upgrading one that an older binq wrote.

use std::path::Path;
use std::time::Duration;

use rusqlite::Connection;

use crate::analysis::Settings;
use crate::store::file::{self, migrate};
use crate::store::{Store, schema};
use crate::{ErrorKind, Result};

impl Store {
    /// Opens a project, and brings one of an older binq up to date: in its file, or if that cannot be written in a copy.
    pub fn open(path: &Path, settings: Settings) -> Result<Store> {
        let store = Store::connect(path, settings)?;
        let is_current = !migrate::is_needed(&store.connection)?
            && store.check_tables()?.is_empty()
            && migrate::misnamed_tables(&store.connection)?.is_empty();
        if is_current && store.has_same_analyzer()? {
            return Ok(store);
        }
        match store.upgrade() {
            Err(error) if matches!(error.kind(), ErrorKind::Io | ErrorKind::Busy) => {
                // SQLite makes a file for the empty name, and deletes it afterwards.
                let mut copy = Connection::open("")?;
                rusqlite::backup::Backup::new(&store.connection, &mut copy)?.run_to_completion(
                    i32::MAX,
                    Duration::ZERO,
                    None,
                )?;
                let mut copy = Store::new(copy, &store.target, store.settings.clone())?;
                copy.upgrade()?;
                copy.unwritable = Some(error);
                Ok(copy)
            }
            result => result.map(|()| store),
        }
    }

    /// What the user made in the project at `path`, in words. It changes nothing.
    pub fn users_work(path: &Path) -> Result<Vec<String>> {
        let store = Store::connect(path, Settings::default())?;
        migrate::is_needed(&store.connection)?;
        store.check_tables()?;
        file::users_work(&store.connection)
    }

    fn connect(path: &Path, settings: Settings) -> Result<Store> {
        Store::new(file::connect(path)?, &path.display().to_string(), settings)
    }

    /// Returns those that were dropped.
    fn check_tables(&self) -> Result<Vec<&'static schema::TableDefinition>> {
        let dropped = migrate::check_tables(&self.connection)?;
        self.filled.set(self.tables_in_file()?);
        Ok(dropped)
    }

    fn upgrade(&self) -> Result<()> {
        self.transaction(|| migrate::rename_misnamed_tables(&self.connection))?;
        if migrate::is_needed(&self.connection)? {
            migrate::run(&self.connection)?;
        }
        self.transaction(|| migrate::restore(&self.connection, &self.check_tables()?))?;
        self.refresh()
    }
}
