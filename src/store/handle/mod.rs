//! [`Store`]: one SQLite connection, together with the analysis that fills its tables.

mod provide;
mod transaction;

use std::cell::Cell;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use rusqlite::Connection;
use rusqlite::config::DbConfig;

use crate::analysis::{Engine, Settings};
use crate::fingerprint::Fingerprint;
use crate::image::{Image, LazyImage};
use crate::patch::{self, Patch};
use crate::store::file::{self, BinaryOrigin};
use crate::store::rows::{DerivedTable, TableSet, sync};
use crate::store::saved::results::{self, ResultProvenance};
use crate::store::saved::{patches, revision};
use crate::store::sql::functions::{self, FunctionContext, locked};
use crate::store::sql::guard::Authorizer;
use crate::{Error, Interrupt, Result, Rows};
use transaction::PATIENCE;

pub(crate) struct Store {
    pub(in crate::store) connection: Connection,
    pub(in crate::store) shared: Arc<FunctionContext>,
    pub(in crate::store) guard: Authorizer,
    /// While a statement of the user's runs, how many interrupts there had been before; otherwise the largest number.
    pub(in crate::store) stoppable: Arc<AtomicU64>,
    pub(in crate::store) settings: Settings,
    /// What the user called the file.
    pub(in crate::store) target: String,
    /// The binary and where it came from, if there is no project file.
    pub(in crate::store) unsaved: Option<(LazyImage, BinaryOrigin)>,
    /// Why the project file could not be brought up to date, if this is a copy that was.
    pub(in crate::store) unwritable: Option<Error>,
    /// The derived tables that have all their rows.
    pub(in crate::store) filled: Cell<TableSet>,
    /// Those of them that are temporary, because the file could not be written.
    pub(in crate::store) temporary: Cell<TableSet>,
    /// The patches and annotations that the engine has.
    pub(in crate::store) revision: Cell<Fingerprint>,
    /// Whether the engine has a change that is not yet committed.
    pub(in crate::store) is_ahead: Cell<bool>,
}

impl Store {
    /// A store in memory, with nothing computed.
    pub fn in_memory(image: LazyImage, origin: BinaryOrigin, target: &str, settings: Settings) -> Result<Store> {
        let connection = Connection::open_in_memory()?;
        file::create_tables(&connection)?;
        let mut store = Store::new(connection, target, settings)?;
        // The rest of `meta` needs the whole binary, and is written when a statement reads it.
        store.connection.execute("INSERT INTO meta VALUES ('name', ?)", [&origin.name])?;
        store.unsaved = Some((image, origin));
        Ok(store)
    }

    /// Writes a whole project of `image` into the empty file at `path`, which nothing else may use until it is done.
    pub fn create(
        path: &Path,
        image: Image,
        origin: &BinaryOrigin,
        tables: TableSet,
        settings: &Settings,
    ) -> Result<Arc<Engine>> {
        let connection = file::connect(path)?;
        connection.set_prepared_statement_cache_capacity(64);
        connection.pragma_update(None, "threads", settings.threads as i64)?;
        connection.execute_batch(
            "PRAGMA page_size = 16384; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;
             PRAGMA locking_mode = EXCLUSIVE; PRAGMA cache_size = -16384; BEGIN",
        )?;
        file::create_tables(&connection)?;
        sync::create_deep(&connection, tables, false)?;
        let engine = Engine::new(image, settings);
        engine.read(|db, image| {
            // This needs no functions, so it is done while they are being found.
            sync::while_discovering(db, tables, || {
                file::describe(&connection, image, origin)?;
                file::save_original(&connection, image)?;
                sync::fill(&connection, db, tables, true)
            })?;
            sync::save_summaries(&connection, db, tables).map(|()| _ = db.context().take_explored())
        })?;
        connection.execute_batch("COMMIT")?;
        Ok(Arc::new(engine))
    }

    /// Goes on with the engine that created the project.
    pub fn adopt(&self, engine: Arc<Engine>) {
        *locked(&self.shared.engine) = Some(engine);
    }

    pub fn interrupt(&self) -> &Interrupt {
        &self.settings.interrupt
    }

    pub fn is_saved(&self) -> bool {
        self.unsaved.is_none()
    }

    pub fn origin(&self) -> Result<BinaryOrigin> {
        self.unsaved.as_ref().map_or_else(|| file::origin(&self.connection), |(_, origin)| Ok(origin.clone()))
    }

    /// The binary as it was before any patch.
    pub fn original(&self) -> Result<bytes::Bytes> {
        self.unsaved.as_ref().map_or_else(|| file::original(&self.connection), |(image, _)| image.whole()?.file())
    }

    pub fn patches(&self) -> Result<Vec<Patch>> {
        patches::all(&self.connection)
    }

    /// The analysis of the binary as the project now has it. `whole_program` says that functions will be asked for.
    pub fn engine(&self, whole_program: bool) -> Result<Arc<Engine>> {
        let revision = revision::current(&self.connection)?;
        // Another process may have patched the project.
        let current = locked(&self.shared.engine).clone().filter(|_| self.revision.get() == revision);
        let engine = match current {
            Some(engine) => engine,
            None => {
                let engine = Engine::new(self.load_image(&self.patches()?)?, &self.settings);
                engine.annotate(&self.annotations()?);
                Arc::new(engine)
            }
        };
        self.revision.set(revision);
        self.adopt(engine.clone());
        if whole_program {
            self.offer_summaries(&engine)?;
        }
        Ok(engine)
    }

    /// Saves `engine` from exploring what the project has explored before.
    pub(in crate::store) fn offer_summaries(&self, engine: &Engine) -> Result<()> {
        if self.is_saved() && engine.read(|db, _| db.context().wants_records()) && self.has_same_analyzer()? {
            let saved = sync::load_summaries(&self.connection)?;
            engine.read(|db, _| db.context().offer_records(saved));
        }
        Ok(())
    }

    /// Keeps what `compute` gives, with no patch coming between, and returns it after the name of its table.
    pub fn save_result(
        &self,
        provenance: &ResultProvenance,
        compute: impl FnOnce() -> Result<Rows>,
    ) -> Result<(String, Rows)> {
        self.check_writable()?;
        self.transaction(|| compute().and_then(|rows| Ok((results::save(&self.connection, provenance, &rows)?, rows))))
    }

    /// Starts to count the instructions that SQLite runs, and returns a function that reads the count.
    #[cfg(test)]
    pub fn count_steps(&mut self) -> impl Fn() -> u64 + use<> {
        let steps = Arc::new(AtomicU64::new(0));
        let counter = steps.clone();
        self.connection.progress_handler(1, Some(move || counter.fetch_add(1, Ordering::Relaxed) == u64::MAX)).unwrap();
        move || steps.load(Ordering::Relaxed)
    }

    /// Fails if this is only a copy, in which the user's work would be lost.
    pub(in crate::store) fn check_writable(&self) -> Result<()> {
        self.unwritable.clone().map_or(Ok(()), Err)
    }

    pub(in crate::store) fn new(mut connection: Connection, target: &str, settings: Settings) -> Result<Store> {
        connection.busy_timeout(PATIENCE)?;
        connection.set_prepared_statement_cache_capacity(64);
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_DEFENSIVE, true)?;
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_TRUSTED_SCHEMA, false)?;
        // A project's triggers and foreign keys act only on statements that the user gives.
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_FKEY, false)?;
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_TRIGGER, false)?;
        // Up to 256 MiB of changed pages stay in memory, so that readers are shut out only while a change is committed.
        connection.pragma_update(None, "cache_spill", 16_383)?;
        connection.pragma_update(None, "cell_size_check", true)?;
        let (stoppable, interrupt) = (Arc::new(AtomicU64::new(u64::MAX)), settings.interrupt.clone());
        let since = stoppable.clone();
        connection.progress_handler(10_000, Some(move || interrupt.count() > since.load(Ordering::Relaxed)))?;
        Ok(Store {
            stoppable,
            guard: Authorizer::install(&mut connection)?,
            shared: functions::register(&connection, target)?,
            connection,
            settings,
            target: target.into(),
            unsaved: None,
            unwritable: None,
            filled: Cell::default(),
            temporary: Cell::default(),
            revision: Cell::default(),
            is_ahead: Cell::default(),
        })
    }

    /// The binary with `patches`.
    pub(in crate::store) fn load_image(&self, patches: &[Patch]) -> Result<Image> {
        let (additions, writes) = (patch::additions_of(patches), patch::writes(patches, false));
        match &self.unsaved {
            Some((original, _)) if patches.is_empty() => original.whole().cloned(),
            Some((original, _)) => {
                let mut image = original.whole()?.clone();
                image.change(additions, &writes).map(|_| image)
            }
            None => file::load_image(&self.connection, additions, &writes).map_err(|error| error.about(&self.target)),
        }
    }

    pub(in crate::store) fn has_same_analyzer(&self) -> Result<bool> {
        Ok(file::meta::<String>(&self.connection, "analyzer")? == file::ANALYZER)
    }

    pub(in crate::store) fn texts(&self, sql: &str) -> Result<Vec<String>> {
        Ok(self.connection.prepare(sql)?.query_map([], |row| row.get(0))?.collect::<rusqlite::Result<_>>()?)
    }

    pub(in crate::store) fn tables_in_file(&self) -> Result<TableSet> {
        let mut statement = self.connection.prepare("SELECT name FROM main.sqlite_schema WHERE type = 'table'")?;
        let names: Vec<String> = statement.query_map([], |row| row.get(0))?.collect::<rusqlite::Result<_>>()?;
        Ok(names.iter().filter_map(|name| DerivedTable::named(name)).collect())
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        self.shared.release();
    }
}
