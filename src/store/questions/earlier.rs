//! The project as it was before some of its patches, and the queries that it has saved.

use crate::patch::Patch;
use crate::paths::{self, Verification};
use crate::store::Store;
use crate::store::rows::sync;
use crate::store::saved::{annotations, patches};
use crate::{Error, ErrorKind, Result, Span, analysis};

/// What a saved result came from.
#[derive(PartialEq)]
pub(crate) struct SavedQuery {
    pub name: String,
    pub source: String,
    /// A JSON object.
    pub parameters: String,
}

impl Store {
    /// A store in memory of the original with only `patches`, and with the annotations that are in force now.
    pub fn with_only(&self, patches: &[Patch], target: &str) -> Result<Store> {
        let store = Store::in_memory(self.load_image(patches)?.into(), self.origin()?, target, self.settings.clone())?;
        annotations::push(&store.connection, 1, &self.annotations()?)?;
        // A summary is used only where all that it read is the same, so these spare exploring what no patch touched.
        if self.is_saved() && self.has_same_analyzer()? {
            let saved = sync::load_summaries(&self.connection)?;
            store.engine(false)?.read(|db, _| db.context().offer_records(saved));
        }
        Ok(store)
    }

    /// Compares the code before the last step that has patches with the code now.
    pub fn verify_last_step(&self) -> Result<Vec<Verification>> {
        let step: Option<i64> = self.connection.query_row("SELECT max(step) FROM patches", [], |row| row.get(0))?;
        let step = step
            .ok_or_else(|| Error::new(ErrorKind::Refused, format!("there is no patch to verify in {}", self.target)))?;
        let (earlier, last) =
            (patches::of_steps(&self.connection, 0..step)?, patches::of_steps(&self.connection, step..step + 1)?);
        let (before, after) =
            (self.with_only(&earlier, "the program before the patch")?.engine(true)?, self.engine(true)?);
        let changed: Vec<Span> = last.iter().flat_map(Patch::written).collect();
        before.read(|before, image| match analysis::architecture(before) {
            Some(_) => Ok(after.read(|after, _| paths::compare(before, after, &changed))),
            None => Err(analysis::undecodable(image.layout().target.name())),
        })
    }

    pub fn saved_queries(&self) -> Result<Vec<SavedQuery>> {
        let mut statement = self.connection.prepare("SELECT name, source, parameters FROM results ORDER BY name")?;
        let query =
            |row: &rusqlite::Row| Ok(SavedQuery { name: row.get(0)?, source: row.get(1)?, parameters: row.get(2)? });
        Ok(statement.query_map([], query)?.collect::<rusqlite::Result<_>>()?)
    }
}
