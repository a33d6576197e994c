//! Bringing the tables up to date after a patch that stays within its functions, at a cost that does not grow with the
//! program.

use rusqlite::{Connection, OptionalExtension, Params};
use serde::de::DeserializeOwned;

use super::{RowBatch, RowChunk, TableSet, sync};
use crate::analysis::{self, Db, SavedAnalysis, SavedFunction, SavedProgram, SummaryRecord};
use crate::fingerprint::Fingerprint;
use crate::store::rows;
use crate::{Addr, Result, Span};

struct SavedTables<'a>(&'a Connection);

/// Says whether it could. If not, nothing has changed. The file has the core tables, and no others.
pub(crate) fn update(connection: &Connection, db: &dyn Db, written: &[Span]) -> Result<bool> {
    let Some(revised) = analysis::revise(db, &SavedTables(connection), written) else { return Ok(false) };
    let tables = TableSet::core();
    let mut batch = RowBatch::new(tables);
    for one in &revised {
        sync::remove(
            connection,
            &rows::FUNCTIONS,
            &RowChunk::at(one.function.entry(), Fingerprint::default()),
            tables,
        )?;
        for part in &one.old_parts {
            sync::remove(connection, &rows::CODE, &RowChunk::over(*part, Fingerprint::default()), tables)?;
        }
    }
    for one in &revised {
        let (function, parts) = rows::revised(db, one, &mut batch);
        sync::track(connection, &rows::FUNCTIONS, &[function])?;
        sync::track(connection, &rows::CODE, &parts)?;
        one.keys().try_for_each(|question| sync::save_record(connection, &question.savable(db)))?;
    }
    batch.insert(connection)?;
    sync::update_source(connection, db, &rows::MAP, rows::MAP.table_set()).map(|_| true)
}

impl SavedAnalysis for SavedTables<'_> {
    fn setting(&self) -> Option<SavedProgram> {
        self.decoded("SELECT record FROM binq_functions WHERE addr = ?", [rows::SETTING])
    }

    fn saved_function(&self, entry: Addr) -> Option<SavedFunction> {
        self.decoded("SELECT record FROM binq_functions WHERE addr = ?", [entry])
    }

    fn record(&self, key: Fingerprint) -> Option<SummaryRecord> {
        self.decoded("SELECT record FROM binq_summaries WHERE question = ?", [key])
    }

    fn owners(&self, span: Span) -> Option<Vec<Addr>> {
        let sql = "SELECT DISTINCT function FROM function_extents WHERE addr < ?2 AND addr + size > ?1
            AND addr >= coalesce((SELECT max(addr) FROM function_extents WHERE addr <= ?1), ?1)";
        self.addresses(sql, [span.start, span.end])
    }

    fn callers(&self, callee: Addr) -> Option<Vec<Addr>> {
        let sql = "SELECT DISTINCT function FROM edges JOIN function_blocks ON block = src
            WHERE dst = ? AND kind = 'call' LIMIT 16";
        self.addresses(sql, [callee])
    }
}

impl SavedTables<'_> {
    fn decoded<T: DeserializeOwned>(&self, sql: &str, key: impl Params) -> Option<T> {
        let bytes: Vec<u8> = self.0.prepare_cached(sql).ok()?.query_row(key, |row| row.get(0)).optional().ok()??;
        postcard::from_bytes(&bytes).ok()
    }

    fn addresses(&self, sql: &str, key: impl Params) -> Option<Vec<Addr>> {
        self.0.prepare_cached(sql).ok()?.query_map(key, |row| row.get(0)).ok()?.collect::<rusqlite::Result<_>>().ok()
    }
}
