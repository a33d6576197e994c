//! Writing derived rows: all of a table, or only what a change has made different.

use std::sync::mpsc;

use rusqlite::{Connection, params};

use super::{DerivedTable, FUNCTIONS, RowBatch, RowChunk, RowSource, SOURCES, TableSet};
use crate::analysis::{self, Db, Savable, SavedRecords};
use crate::fingerprint::Fingerprint;
use crate::store::schema;
use crate::{Addr, Result, Span};

/// About how many bytes of the program one batch of rows comes from.
const BATCH_WEIGHT: u64 = 64 * 1024;
/// What a chunk weighs on top of its bytes.
const CHUNK_WEIGHT: u64 = 64;

/// The functions that a change made and unmade.
#[derive(Default)]
pub(crate) struct FunctionChanges {
    pub added: Vec<Addr>,
    pub removed: Vec<Addr>,
}

/// Runs `work` while another thread finds the functions, if `tables` need those.
pub(crate) fn while_discovering<T>(db: &dyn Db, tables: TableSet, work: impl FnOnce() -> T) -> T {
    std::thread::scope(|scope| {
        if db.context().threads > 1 && tables.iter().any(|table| table.needs_code()) {
            let fork = db.fork();
            scope.spawn(move || _ = analysis::program(&fork));
        }
        work()
    })
}

/// Creates the deep tables among `tables`.
pub(crate) fn create_deep(connection: &Connection, tables: TableSet, temporary: bool) -> Result<()> {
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

/// Fills empty tables and indexes them. `tracked` records what the rows came from, for [`update`].
pub(crate) fn fill(connection: &Connection, db: &dyn Db, tables: TableSet, tracked: bool) -> Result<()> {
    for source in sources(tables) {
        let chunks = (source.chunks)(db);
        write(connection, db, source, &chunks, tables)?;
        if tracked {
            track(connection, source, &chunks)?;
        }
    }
    let indexes: Vec<&str> = tables.iter().flat_map(|table| schema::indexes_on(table.name())).collect();
    for (done, statement) in indexes.iter().enumerate() {
        db.context().progress.report("indexing", done, indexes.len());
        connection.execute_batch(&statement.replacen("INDEX", "INDEX IF NOT EXISTS", 1))?;
    }
    Ok(())
}

/// Writes just the chunks that hold an address of `spans`, into empty tables.
pub(crate) fn fill_part(connection: &Connection, db: &dyn Db, tables: TableSet, spans: &[Span]) -> Result<()> {
    sources(tables).try_for_each(|source| {
        let mut chunks = (source.chunks)(db);
        chunks.retain(|chunk| spans.iter().any(|span| span.intersection(chunk.span()).is_some()));
        write(connection, db, source, &chunks, tables)
    })
}

/// Rewrites the chunks of tracked tables that are no longer what they were.
pub(crate) fn update(connection: &Connection, db: &dyn Db, tables: TableSet) -> Result<FunctionChanges> {
    let mut difference = FunctionChanges::default();
    for source in sources(tables) {
        let (gone, new) = update_source(connection, db, source, tables)?;
        if source.id == FUNCTIONS.id {
            let entries = |chunks: &[RowChunk]| chunks.iter().map(|chunk| chunk.first).collect();
            (difference.removed, difference.added) = differences(entries(&gone), entries(&new));
        }
    }
    Ok(difference)
}

/// The same for one source. Returns the chunks that are gone, and those that are new.
pub(crate) fn update_source(
    connection: &Connection,
    db: &dyn Db,
    source: &RowSource,
    tables: TableSet,
) -> Result<(Vec<RowChunk>, Vec<RowChunk>)> {
    let mut stored = connection.prepare_cached("SELECT first, last, fingerprint FROM binq_chunks WHERE source = ?")?;
    let chunk = |row: &rusqlite::Row| Ok(RowChunk { first: row.get(0)?, last: row.get(1)?, fingerprint: row.get(2)? });
    let old = stored.query_map([source.id], chunk)?.collect::<rusqlite::Result<_>>()?;
    let (gone, new) = differences(old, (source.chunks)(db));
    gone.iter().try_for_each(|chunk| remove(connection, source, chunk, tables))?;
    write(connection, db, source, &new, tables)?;
    track(connection, source, &new).map(|()| (gone, new))
}

/// Deletes the rows of a chunk.
pub(crate) fn remove(connection: &Connection, source: &RowSource, chunk: &RowChunk, tables: TableSet) -> Result<()> {
    for (table, condition) in source.tables.iter().filter(|(table, _)| tables.contains(*table)) {
        let mut delete = connection.prepare_cached(&format!("DELETE FROM {} WHERE {condition}", table.name()))?;
        let bounds = [chunk.first, chunk.last].into_iter().take(delete.parameter_count());
        delete.execute(rusqlite::params_from_iter(bounds))?;
    }
    connection
        .prepare_cached("DELETE FROM binq_chunks WHERE source = ? AND first = ?")?
        .execute(params![source.id, chunk.first])?;
    Ok(())
}

/// Makes the saved records those that the analysis of `tables` asks for.
pub(crate) fn save_summaries(connection: &Connection, db: &dyn Db, tables: TableSet) -> Result<()> {
    let mut records = analysis::records(db, tables.need_frames());
    records.sort_unstable_by_key(|record| record.key.0 as i64);
    let mut stored = connection.prepare_cached("SELECT question, fingerprint FROM binq_summaries")?;
    let old = stored.query_map([], |row| Ok((row.get(0)?, row.get(1)?)))?.collect::<rusqlite::Result<_>>()?;
    let (gone, new) = differences(old, records.iter().map(|record| (record.key, record.fingerprint)).collect());
    let mut delete = connection.prepare_cached("DELETE FROM binq_summaries WHERE question = ?")?;
    gone.iter().try_for_each(|(key, _)| delete.execute([key]).map(drop))?;
    let is_new = |record: &&Savable| new.binary_search(&(record.key, record.fingerprint)).is_ok();
    records.iter().filter(is_new).try_for_each(|record| save_record(connection, record))
}

pub(crate) fn save_record(connection: &Connection, record: &Savable) -> Result<()> {
    let mut insert = connection.prepare_cached("INSERT OR REPLACE INTO binq_summaries VALUES (?, ?, ?)")?;
    Ok(insert.execute(params![record.key, record.fingerprint, record.encode()]).map(drop)?)
}

pub(crate) fn load_summaries(connection: &Connection) -> Result<SavedRecords> {
    let mut saved = SavedRecords::default();
    let mut statement = connection.prepare("SELECT question, record FROM binq_summaries")?;
    let mut rows = statement.query([])?;
    while let Some(row) = rows.next()? {
        saved.insert(row.get::<_, Fingerprint>(0)?, row.get_ref(1)?.as_blob().unwrap_or_default());
    }
    Ok(saved)
}

/// Empties the derived `tables`, and has [`update`] write everything.
pub(crate) fn forget(connection: &Connection, tables: TableSet) -> Result<()> {
    for (table, own) in SOURCES.iter().flat_map(|source| source.tables).filter(|(table, _)| tables.contains(*table)) {
        // The rest of `meta` tells of the original.
        connection.execute_batch(&format!(
            "DELETE FROM {} WHERE {}",
            table.name(),
            if *table == DerivedTable::Meta { own } else { "1" }
        ))?;
    }
    Ok(connection.execute_batch("DELETE FROM binq_summaries; DELETE FROM binq_answers; DELETE FROM binq_chunks")?)
}

fn sources(tables: TableSet) -> impl Iterator<Item = &'static RowSource> {
    SOURCES.iter().filter(move |source| !source.table_set().intersection(tables).is_empty())
}

/// What only `old` has, and what only `new` has, each sorted.
fn differences<T: Ord + Copy>(mut old: Vec<T>, mut new: Vec<T>) -> (Vec<T>, Vec<T>) {
    old.sort_unstable();
    new.sort_unstable();
    let only = |these: &[T], others: &[T]| {
        let mut others = others.iter().peekable();
        let is_missing = |item: &&T| {
            while others.next_if(|other| other < item).is_some() {}
            others.peek() != Some(item)
        };
        these.iter().filter(is_missing).copied().collect()
    };
    (only(&old, &new), only(&new, &old))
}

pub(crate) fn track(connection: &Connection, source: &RowSource, chunks: &[RowChunk]) -> Result<()> {
    let mut insert = connection.prepare_cached("INSERT OR REPLACE INTO binq_chunks VALUES (?, ?, ?, ?)")?;
    for chunk in chunks {
        insert.execute(params![source.id, chunk.first, chunk.last, chunk.fingerprint])?;
    }
    Ok(())
}

/// Inserts the rows of `chunks` in order, while other threads compute the next ones. SQLite takes one writer, and is
/// the slower side.
fn write(
    connection: &Connection,
    db: &dyn Db,
    source: &RowSource,
    chunks: &[RowChunk],
    tables: TableSet,
) -> Result<()> {
    let mut weight = 0;
    let groups: Vec<&[RowChunk]> = chunks
        .split_inclusive(|chunk| {
            weight += CHUNK_WEIGHT + chunk.span().size();
            weight >= BATCH_WEIGHT && std::mem::take(&mut weight) > 0
        })
        .collect();
    let compute = |db: &dyn Db, group: &[RowChunk]| {
        let mut batch = RowBatch::new(tables);
        group.iter().for_each(|chunk| (source.rows)(db, chunk, &mut batch));
        batch
    };
    let workers = db.context().threads.min(groups.len()).saturating_sub(1);
    std::thread::scope(|scope| {
        let start = |worker| {
            let (sender, receiver) = mpsc::sync_channel(4);
            let (fork, own) = (db.fork(), groups.iter().skip(worker).step_by(workers));
            scope.spawn(move || own.map(|group| compute(&fork, group)).try_for_each(|batch| sender.send(batch).ok()));
            receiver
        };
        let receivers: Vec<_> = (0..workers).map(start).collect();
        for (index, group) in groups.iter().enumerate() {
            db.context().progress.report(source.stage, index, groups.len());
            let received = index.checked_rem(workers).and_then(|worker| receivers[worker].recv().ok());
            received.unwrap_or_else(|| compute(db, group)).insert(connection)?;
        }
        Ok(())
    })
}
