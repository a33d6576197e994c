//! What the queries share besides their inputs: the settings, what earlier processes saved, and counts of the work.

use serde::de::DeserializeOwned;
use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError, RwLock};

use rustc_hash::FxHashMap;

use crate::fingerprint::Fingerprint;
use crate::progress::Progress;
use crate::{Addr, Interrupt};

/// What the queries share that cannot change an answer.
pub(crate) struct Context {
    pub threads: usize,
    pub progress: Progress,
    pub interrupt: Interrupt,
    /// What an earlier process found. A record is used only if all that it read is the same.
    saved: RwLock<Option<SavedRecords>>,
    /// The same for searches, by the key of the question.
    saved_answers: Mutex<FxHashMap<Fingerprint, Vec<u8>>>,
    /// The functions whose bodies were computed.
    explored: Mutex<BTreeSet<Addr>>,
    /// How many single instructions and blocks were computed since the last eviction.
    cached: AtomicUsize,
}

impl Context {
    pub(crate) fn new(settings: &Settings) -> Context {
        Context {
            threads: settings.threads.max(1),
            progress: settings.progress.clone(),
            interrupt: settings.interrupt.clone(),
            saved_answers: Mutex::default(),
            saved: RwLock::default(),
            explored: Mutex::default(),
            cached: AtomicUsize::new(0),
        }
    }

    /// What an earlier process saved under `key`.
    pub(crate) fn saved_record<T: serde::de::DeserializeOwned>(&self, key: Fingerprint) -> Option<T> {
        self.saved.read().unwrap_or_else(PoisonError::into_inner).as_ref()?.get(key)
    }

    /// Whether [`Context::offer_records`] would save work: it was not called yet, or not since all memos were lost.
    pub fn wants_records(&self) -> bool {
        self.saved.read().unwrap_or_else(PoisonError::into_inner).is_none()
    }

    pub fn offer_records(&self, records: SavedRecords) {
        *self.saved.write().unwrap_or_else(PoisonError::into_inner) = Some(records);
    }

    pub(crate) fn forget_records(&self) {
        *self.saved.write().unwrap_or_else(PoisonError::into_inner) = None;
    }

    pub fn offer_answer(&self, key: Fingerprint, record: Vec<u8>) {
        self.saved_answers.lock().unwrap_or_else(PoisonError::into_inner).insert(key, record);
    }

    pub fn saved_answer(&self, key: Fingerprint) -> Option<Vec<u8>> {
        self.saved_answers.lock().unwrap_or_else(PoisonError::into_inner).get(&key).cloned()
    }

    pub(crate) fn note_explored(&self, entry: Addr) {
        self.explored.lock().unwrap_or_else(PoisonError::into_inner).insert(entry);
    }

    pub(crate) fn note_cached(&self) {
        self.cached.fetch_add(1, Ordering::Relaxed);
    }

    /// Whether it is time to evict. Only one caller is told so.
    pub(crate) fn take_cached_if_over(&self, capacity: usize) -> bool {
        self.cached.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |count| (count >= capacity).then_some(0)).is_ok()
    }

    /// The functions whose bodies were computed since the last call.
    pub fn take_explored(&self) -> Vec<Addr> {
        std::mem::take(&mut *self.explored.lock().unwrap_or_else(PoisonError::into_inner)).into_iter().collect()
    }
}

/// How the work is done. None of this changes an answer.
#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    pub threads: usize,
    /// How many single instructions and blocks stay in memory.
    pub cache_capacity: usize,
    pub progress: Progress,
    pub interrupt: Interrupt,
}

/// Encoded records, by key.
#[derive(Default)]
pub(crate) struct SavedRecords {
    bytes: Vec<u8>,
    places: FxHashMap<Fingerprint, Range<usize>>,
}

impl SavedRecords {
    pub fn insert(&mut self, key: Fingerprint, encoded: &[u8]) {
        self.places.insert(key, self.bytes.len()..self.bytes.len() + encoded.len());
        self.bytes.extend_from_slice(encoded);
    }

    pub(crate) fn get<T: DeserializeOwned>(&self, key: Fingerprint) -> Option<T> {
        postcard::from_bytes(&self.bytes[self.places.get(&key)?.clone()]).ok()
    }
}
