//! The records that one process leaves for the next.

use super::body::ExplorationKey;
use super::discover::functions::program;
use super::explore::summary::{SummaryRecord, record};
use super::frames::{FrameRecord, frame_keys};
use super::inputs::database::Db;
use crate::fingerprint::Fingerprint;

/// A record that is worth saving.
pub(crate) struct Savable<'db> {
    pub key: Fingerprint,
    /// Stands for its content.
    pub fingerprint: Fingerprint,
    content: Content<'db>,
}

enum Content<'db> {
    Summary(&'db SummaryRecord),
    Frame(&'db FrameRecord),
}

/// The records of all summaries that discovery asks for and, if `with_frames`, of all frames.
pub(crate) fn records(db: &dyn Db, with_frames: bool) -> Vec<Savable<'_>> {
    let summaries = program(db).asked.iter().map(|key| key.savable(db));
    let frames = with_frames.then(|| frame_keys(db)).into_iter().flatten().flatten().map(|key| {
        let saved_under = key.saved_under(db);
        Savable { key: saved_under, fingerprint: saved_under, content: Content::Frame(key.record(db)) }
    });
    summaries.chain(frames).collect()
}

impl ExplorationKey {
    pub fn savable<'db>(&self, db: &'db dyn Db) -> Savable<'db> {
        let record = record(db, self.interned(db));
        Savable { key: self.saved_under(), fingerprint: record.fingerprint, content: Content::Summary(record) }
    }
}

impl Savable<'_> {
    pub fn encode(&self) -> Vec<u8> {
        let encoded = match self.content {
            Content::Summary(record) => postcard::to_stdvec(record),
            Content::Frame(record) => postcard::to_stdvec(record),
        };
        encoded.expect("a record has only numbers and lists, which always encode")
    }
}
