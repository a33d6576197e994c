//! Loading only what a listing shows, so that it takes as long in a large project as in a small one.

use std::ops::Range;
use std::sync::Arc;

use rusqlite::{Connection, OptionalExtension};
use rustc_hash::FxHashMap;

use crate::analysis::{Code, Engine};
use crate::arch::LONGEST_INSTRUCTION;
use crate::image::{MemoryMap, StoredBinary, WindowRelocations};
use crate::store::file::{self, PART_SIZE};
use crate::store::sql::functions::locked;
use crate::store::{Store, rows};
use crate::{Addr, Result, Span, patch};

/// The binary in a project, with what has been read of it.
struct ProjectBinary<'a> {
    connection: &'a Connection,
    file_size: usize,
    parts: FxHashMap<usize, Vec<u8>>,
    rewrites: FxHashMap<Addr, WindowRelocations>,
}

impl Store {
    /// An engine that has the instructions at `code`, and `reach` bytes at all that they refer to, directly or through
    /// a pointer. It may know nothing else.
    pub fn engine_around(&self, code: &[Span], reach: u64) -> Result<Arc<Engine>> {
        let is_loaded = !self.is_saved() || locked(&self.shared.engine).is_some();
        (!is_loaded).then(|| self.excerpt(code, reach)).flatten().map_or_else(|| self.engine(false), |it| Ok(it.into()))
    }

    /// None if that cannot be done; loading all then either works or says what is wrong.
    fn excerpt(&self, code: &[Span], reach: u64) -> Option<Engine> {
        let (connection, patches) = (&self.connection, self.patches().ok()?);
        let memory_map: MemoryMap = postcard::from_bytes(&record(connection, rows::MEMORY_MAP)??).ok()?;
        let file_size = file::meta::<i64>(connection, "size").ok()? as usize;
        let mut kept =
            ProjectBinary { connection, file_size, parts: FxHashMap::default(), rewrites: FxHashMap::default() };
        let writes = patch::writes(&patches, false);
        let mut load = |spans: &[Span]| memory_map.excerpt(spans.into(), &writes, &mut kept);
        let with_last = |span: &Span| Span::sized(span.start, span.size().saturating_add(LONGEST_INSTRUCTION as u64));
        let mut spans: Vec<Span> = code.iter().map(with_last).collect();

        let mut referred = Engine::new(load(&spans)?, &self.settings).read(|db, _| {
            let decoder = Code::new(db)?;
            let decoded = code.iter().flat_map(|span| decoder.instructions(*span));
            Some(decoded.flat_map(|(_, it)| it.references).flatten().map(|it| it.addr).collect::<Vec<_>>())
        })?;
        let computed = "SELECT dst FROM xrefs WHERE src >= ? AND src < ? AND kind NOT IN ('call', 'jump')";
        let mut computed = connection.prepare(computed).ok()?;
        for span in code {
            referred.extend(computed.query_map([span.start, span.end], |row| row.get::<_, Addr>(0)).ok()?.flatten());
        }
        spans.extend(referred.iter().map(|addr| Span::sized(*addr, reach)));

        let layout = load(&spans)?.layout().clone();
        spans.extend(referred.iter().filter_map(|slot| layout.slot_namesake(*slot)).map(|it| Span::sized(it, reach)));
        Some(Engine::new(load(&spans)?, &self.settings))
    }
}

impl StoredBinary for ProjectBinary<'_> {
    fn file_size(&self) -> usize {
        self.file_size
    }

    fn bytes(&mut self, offsets: Range<usize>) -> Option<Vec<u8>> {
        let mut bytes = Vec::new();
        for start in (offsets.start - offsets.start % PART_SIZE..offsets.end).step_by(PART_SIZE) {
            if !self.parts.contains_key(&start) {
                let sql = "SELECT bytes FROM binq_file WHERE file_offset = ?";
                self.parts.insert(start, self.connection.query_row(sql, [start as i64], |row| row.get(0)).ok()?);
            }
            let within = offsets.start.saturating_sub(start)..(offsets.end - start).min(PART_SIZE);
            bytes.extend_from_slice(self.parts[&start].get(within)?);
        }
        Some(bytes)
    }

    fn rewrites(&mut self, window: Addr) -> Option<WindowRelocations> {
        if !self.rewrites.contains_key(&window) {
            let decoded = record(self.connection, window)?.map(|record| postcard::from_bytes(&record));
            self.rewrites.insert(window, decoded.transpose().ok()?.unwrap_or_default());
        }
        self.rewrites.get(&window).cloned()
    }
}

/// The record with `key`, if the table can be read, and if it has one.
fn record(connection: &Connection, key: Addr) -> Option<Option<Vec<u8>>> {
    let mut statement = connection.prepare_cached("SELECT record FROM binq_layout WHERE addr = ?").ok()?;
    statement.query_row([key], |row| row.get(0)).optional().ok()
}
