//! Filling the tables that a statement reads, when it first does.

use rusqlite::Connection;

use super::{Store, Table, Tables, file, schema, sync};
use crate::analysis::{self, Engine};
use crate::{Result, Span};

/// What has to be ready for a statement.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Needs {
    pub tables: Tables,
    /// The binary's memory.
    pub image: bool,
    /// Its functions, as the analysis has them.
    pub program: bool,
    /// Whether it names a table that would be misleadingly empty for code that binq cannot decode.
    pub asks_for_code: bool,
}

impl Store {
    /// Runs `read` while `tables` have at least their rows for `spans`.
    pub fn with_rows_at<T>(&self, tables: Tables, spans: &[Span], read: impl FnOnce() -> Result<T>) -> Result<T> {
        let (before, missing) = (self.filled.get(), tables.without(self.filled.get()));
        if missing.is_empty() {
            return read();
        }
        let engine = self.engine(true)?;
        self.transaction(|| {
            engine.read(|db, _| sync::fill_part(&self.connection, db, missing, spans))?;
            self.filled.set(before.union(missing));
            let result = read()?;
            self.discard(missing).map(|()| result)
        })
    }

    pub(super) fn provide(&self, needs: Needs) -> Result<()> {
        if needs.image {
            self.engine(needs.program)?;
        }
        if needs.asks_for_code {
            self.require_decoder()?;
        }
        self.provide_tables(needs.tables)
    }

    /// Fills the tables that are not, with no rows for code that binq cannot decode.
    pub(super) fn provide_tables(&self, tables: Tables) -> Result<()> {
        let missing = tables.without(self.filled.get());
        if missing.is_empty() {
            return Ok(());
        }
        let fill = |missing: Tables, temporary: bool| {
            let has_only_imports = missing == [Table::Imports].into_iter().collect();
            let partial = self.unsaved.as_ref().and_then(|(image, _)| image.imports()).filter(|_| has_only_imports);
            let engine = match partial {
                Some(image) => Engine::new(image.clone(), &self.settings).into(),
                None => self.engine(true)?,
            };
            create_deep(&self.connection, missing, temporary)?;
            if let Some((original, origin)) = self.unsaved.as_ref().filter(|_| missing.contains(Table::Meta)) {
                file::describe(&self.connection, original.whole()?, origin)?;
            }
            let tracked = self.is_saved() && !temporary;
            engine.read(|db, _| {
                sync::while_discovering(db, missing, || sync::fill(&self.connection, db, missing, tracked))?;
                if tracked && missing.need_frames() {
                    sync::save_summaries(&self.connection, db, missing)
                } else {
                    Ok(())
                }
            })
        };
        let is_current = !self.is_saved() || self.has_same_analyzer()?;
        let stored = is_current.then(|| {
            // Another process may have been first.
            self.if_idle(|| {
                fill(if self.is_saved() { missing.without(self.tables_in_file()?) } else { missing }, false)
            })
        });
        match stored {
            Some(Err(error)) if !self.is_saved() => return Err(error),
            Some(Ok(())) => {}
            _ => {
                fill(missing, true)?;
                self.temporary.set(self.temporary.get().union(missing));
            }
        }
        self.filled.set(self.filled.get().union(missing));
        Ok(())
    }

    pub(super) fn require_decoder(&self) -> Result<()> {
        let architecture = match &self.unsaved {
            Some(_) => self.engine(false)?.read(|_, image| image.layout().target.name().to_owned()),
            None => file::meta(&self.connection, "architecture")?,
        };
        crate::arch::InstructionSet::named(&architecture)
            .description()
            .map(drop)
            .ok_or_else(|| analysis::undecodable(&architecture))
    }

    /// Empties core tables and drops deep ones.
    pub(super) fn discard(&self, tables: Tables) -> Result<()> {
        for table in tables.iter() {
            let verb = if table.is_deep() { "DROP TABLE" } else { "DELETE FROM" };
            self.connection.execute_batch(&format!("{verb} {}", table.name()))?;
        }
        self.filled.set(self.filled.get().without(tables));
        Ok(())
    }
}

impl Needs {
    pub(super) fn tables(tables: Tables) -> Needs {
        Needs { tables, ..Needs::default() }
    }

    pub(super) fn and(self, other: Needs) -> Needs {
        Needs {
            tables: self.tables.union(other.tables),
            image: self.image || other.image,
            program: self.program || other.program,
            asks_for_code: self.asks_for_code || other.asks_for_code,
        }
    }
}

pub(super) fn create_deep(connection: &Connection, tables: Tables, temporary: bool) -> Result<()> {
    for definition in tables.iter().filter(|table| table.is_deep()).filter_map(|table| schema::definition(table.name()))
    {
        connection.execute_batch(&definition.statement.replacen(
            "CREATE",
            if temporary { "CREATE TEMP" } else { "CREATE" },
            1,
        ))?;
    }
    Ok(())
}
