//! Filling the tables that a statement reads, when it first does.

use crate::analysis::{self, Engine};
use crate::store::rows::{DerivedTable, TableSet, sync};
use crate::store::sql::needs::Prerequisites;
use crate::store::{Store, file};
use crate::{Result, Span};

impl Store {
    /// Runs `read` while `tables` have at least their rows for `spans`.
    pub fn with_rows_at<T>(&self, tables: TableSet, spans: &[Span], read: impl FnOnce() -> Result<T>) -> Result<T> {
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

    pub(in crate::store) fn provide(&self, needs: Prerequisites) -> Result<()> {
        if needs.image {
            self.engine(needs.program)?;
        }
        if needs.asks_for_code {
            self.require_decoder()?;
        }
        self.provide_tables(needs.tables)
    }

    /// Fills the tables that are not, with no rows for code that binq cannot decode.
    pub(in crate::store) fn provide_tables(&self, tables: TableSet) -> Result<()> {
        let missing = tables.without(self.filled.get());
        if missing.is_empty() {
            return Ok(());
        }
        let fill = |missing: TableSet, temporary: bool| {
            let has_only_imports = missing == [DerivedTable::Imports].into_iter().collect();
            let partial = self.unsaved.as_ref().and_then(|(image, _)| image.imports()).filter(|_| has_only_imports);
            let engine = match partial {
                Some(image) => Engine::new(image.clone(), &self.settings).into(),
                None => self.engine(true)?,
            };
            sync::create_deep(&self.connection, missing, temporary)?;
            if let Some((original, origin)) = self.unsaved.as_ref().filter(|_| missing.contains(DerivedTable::Meta)) {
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

    pub(in crate::store) fn require_decoder(&self) -> Result<()> {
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
    pub(in crate::store) fn discard(&self, tables: TableSet) -> Result<()> {
        for table in tables.iter() {
            let verb = if table.is_deep() { "DROP TABLE" } else { "DELETE FROM" };
            self.connection.execute_batch(&format!("{verb} {}", table.name()))?;
        }
        self.filled.set(self.filled.get().without(tables));
        Ok(())
    }
}
