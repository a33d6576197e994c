//! An image and its salsa database, kept in step and shared between threads.

use super::discover::point;
use super::inputs::context::Settings;
use super::inputs::database::{Database, Db};
use crate::image::{Additions, Image, Write};
use crate::{Addr, Annotation, Error, ErrorKind, Result};
use std::sync::{Mutex, MutexGuard, PoisonError, RwLock};

use salsa::Database as _;

pub(crate) struct Engine {
    /// Salsa cancels all readers when it writes, so writers wait here for them instead.
    image: RwLock<Image>,
    /// The handle that the others are cloned from.
    database: Mutex<Database>,
    cache_capacity: usize,
}

impl Engine {
    pub fn new(image: Image, settings: &Settings) -> Engine {
        let mut database = Database::new(&image, settings);
        let cache_capacity = settings.cache_capacity.max(1);
        point::set_capacity(&mut database, cache_capacity);
        Engine { image: RwLock::new(image), database: Mutex::new(database), cache_capacity }
    }

    /// Runs queries. `read` must not use the engine itself.
    pub fn read<T>(&self, read: impl FnOnce(&dyn Db, &Image) -> T) -> T {
        let image = self.image.read().unwrap_or_else(PoisonError::into_inner);
        let db = self.database().clone();
        let result = read(&db, &image);
        // Salsa evicts only when asked to, so the caches hold at most twice their capacity.
        let overfull = db.context().take_cached_if_over(self.cache_capacity);
        drop((db, image));
        if overfull {
            let _alone = self.image.write().unwrap_or_else(PoisonError::into_inner);
            self.database().trigger_lru_eviction();
        }
        result
    }

    /// Replaces the additions and bytes. If the binary would no longer load, nothing changes.
    pub fn change(&self, additions: Additions, writes: &[Write]) -> Result<()> {
        let mut image = self.image.write().unwrap_or_else(PoisonError::into_inner);
        let change = image.change(additions, writes)?;
        self.database().update(&image, &change);
        Ok(())
    }

    /// Replaces the annotations in force.
    pub fn annotate(&self, annotations: &[(Addr, Annotation)]) {
        let _alone = self.image.write().unwrap_or_else(PoisonError::into_inner);
        self.database().annotate(annotations);
    }

    fn database(&self) -> MutexGuard<'_, Database> {
        self.database.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The error for a question about code of an architecture that binq cannot decode.
pub(crate) fn undecodable(architecture: &str) -> Error {
    Error::new(ErrorKind::Unsupported, format!("binq cannot decode {architecture} code"))
        .with_hint("the container's tables still work: segments, sections, symbols, imports, exports and strings")
}
