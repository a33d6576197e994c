//! Hashes that stand for a value when asking whether it has changed.

use std::hash::Hash;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{Xxh3Default, xxh3_64_with_seed};

/// A hash that is the same in every run of one build. It guards against accident, not against forgery.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Fingerprint(pub u64);

impl Fingerprint {
    pub fn of(value: &impl Hash) -> Fingerprint {
        let mut hasher = Xxh3Default::new();
        value.hash(&mut hasher);
        Fingerprint(hasher.digest())
    }

    /// The fingerprint of what `self` stands for, followed by `bytes`.
    pub fn and_bytes(self, bytes: &[u8]) -> Fingerprint {
        Fingerprint(xxh3_64_with_seed(bytes, self.0))
    }

    /// The fingerprint of what `self` stands for, followed by `word`.
    pub fn and(self, word: u64) -> Fingerprint {
        self.and_bytes(&word.to_le_bytes())
    }
}
