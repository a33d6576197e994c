//! Putting a project together from parts that may come from anyone.

use std::collections::BTreeMap;
use std::path::Path;

use rusqlite::limits::Limit;
use rusqlite::params;
use rusqlite::types::ValueRef;
use sha1::{Digest, Sha1};

use super::part::{BoundedList, ProjectHeader, ProjectPart, StreamedValue};
use super::scalar::Blob;
use super::{CARRIED, COUNTERS, damaged, quoted, quoted_list, screen, stored_columns};
use crate::analysis::Settings;
use crate::store::file::{self, BinaryOrigin, migrate};
use crate::store::rows::{DerivedTable, TableSet, sync};
use crate::store::{Store, schema};
use crate::{Error, ErrorKind, Result};

const PAGE_SIZE: usize = 16384;
const FILE_TABLES: [&str; 2] = ["binq_file", "binq_debug_file"];
/// SQLite's limit on the bytes of a row.
const MAX_ROW: usize = 1_000_000_000;
/// Generated columns and indexes compute values, so the user's objects may take this much, and [`GROWTH`] times the
/// bytes that came with them.
const ALLOWANCE: usize = 64 << 20;
const GROWTH: usize = 64;

/// A project file that is being filled. It is of no use unless it is finished.
pub(crate) struct ProjectRestorer {
    /// Its authorizer is replaced, so it runs no statement of a user's.
    store: Store,
    tables: TableSet,
    /// For each of [`FILE_TABLES`], how many bytes are in it, and those that are not yet.
    files: [(usize, Vec<u8>); 2],
    digest: Sha1,
    /// The statement that inserts the following rows.
    insert: Option<String>,
    /// The starts of long values in the next row, by column.
    pieces: BTreeMap<usize, Vec<u8>>,
    /// Once binq's tables are complete, the bytes that the file may take.
    budget: Option<usize>,
    /// The longest row so far.
    longest: usize,
    /// The budget and the length that SQLite was last told.
    enforced: (usize, usize),
    has_trigger: bool,
}

impl ProjectRestorer {
    /// Starts on the empty file at `path`, which nothing else may use.
    pub fn new(path: &Path, outline: ProjectHeader, all_tables: bool, settings: &Settings) -> Result<ProjectRestorer> {
        if outline.format > migrate::FORMAT {
            let (found, own) = (outline.format, migrate::FORMAT);
            let message = format!("the stream has a project of format {found}, and this binq reads up to format {own}");
            return Err(Error::new(ErrorKind::Unsupported, message).with_hint("import it with a newer binq"));
        }
        let connection = file::connect(path)?;
        // Rows come in no order that suits foreign keys, and the checks on them are a stranger's code.
        connection.execute_batch(&format!(
            "PRAGMA page_size = {PAGE_SIZE}; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;
             PRAGMA locking_mode = EXCLUSIVE; PRAGMA cache_size = -16384; PRAGMA foreign_keys = OFF;
             PRAGMA ignore_check_constraints = ON; BEGIN"
        ))?;
        file::create_tables(&connection)?;
        let deep = outline.deep.0.iter().filter_map(|name| DerivedTable::named(name)).collect();
        let store = Store::new(connection, "the stream's project", settings.clone())?;
        // Nothing reads this file yet, so there is no reason to hold pages back.
        store.connection.pragma_update(None, "cache_spill", 1)?;
        Ok(ProjectRestorer {
            store,
            tables: if all_tables { TableSet::all() } else { TableSet::core().union(deep) },
            files: Default::default(),
            digest: Sha1::new(),
            insert: None,
            pieces: BTreeMap::new(),
            budget: None,
            longest: 0,
            enforced: (0, 0),
            has_trigger: false,
        })
    }

    pub fn add(&mut self, part: ProjectPart) -> Result<()> {
        let result = match part {
            ProjectPart::Piece(column, Blob(bytes)) => self.add_piece(column, &bytes),
            ProjectPart::Row(BoundedList(cells)) => self.add_row(cells),
            _ if !self.pieces.is_empty() => Err(disordered()),
            ProjectPart::Project(_) => Err(disordered()),
            ProjectPart::File(Blob(bytes)) => self.add_to_file(0, &bytes).map(|()| self.digest.update(&bytes)),
            ProjectPart::DebugFile(Blob(bytes)) => self.add_to_file(1, &bytes),
            ProjectPart::Table { name, columns: BoundedList(columns) } => self.start_table(&name, &columns),
            ProjectPart::Create(sql) => self.create(&sql),
        };
        result.map_err(|error| self.blame(error))
    }

    /// Completes the file, and returns where its binary came from.
    pub fn finish(&mut self) -> Result<BinaryOrigin> {
        if !self.pieces.is_empty() {
            return Err(disordered());
        }
        self.derive().map_err(|error| self.blame(error))?;
        self.store.connection.execute_batch("COMMIT")?;
        self.store.origin()
    }

    fn add_to_file(&mut self, index: usize, mut bytes: &[u8]) -> Result<()> {
        if self.budget.is_some() {
            return Err(disordered());
        }
        while let Some((front, rest)) =
            bytes.split_at_checked(crate::store::file::PART_SIZE - self.files[index].1.len())
        {
            self.files[index].1.extend(front);
            self.flush_file(index)?;
            bytes = rest;
        }
        self.files[index].1.extend(bytes);
        Ok(())
    }

    fn flush_file(&mut self, index: usize) -> Result<()> {
        let (offset, bytes) = &mut self.files[index];
        if !bytes.is_empty() {
            let insert = format!("INSERT INTO {} (file_offset, bytes) VALUES (?, ?)", FILE_TABLES[index]);
            self.store.connection.execute(&insert, params![*offset as i64, &bytes[..]])?;
            *offset += std::mem::take(bytes).len();
        }
        Ok(())
    }

    fn create(&mut self, sql: &str) -> Result<()> {
        self.derive()?;
        self.insert = None;
        self.has_trigger |= sql.starts_with("CREATE TRIGGER ");
        // An empty table or index takes a page.
        self.allow(sql.len() + PAGE_SIZE / GROWTH)?;
        screen::create(&mut self.store.connection, sql)
    }

    fn start_table(&mut self, name: &str, columns: &[String]) -> Result<()> {
        let (connection, is_carried) = (&self.store.connection, CARRIED.contains(&name));
        let is_users = !screen::is_reserved(name) && !name.to_ascii_lowercase().starts_with("sqlite_");
        // A row would set a trigger off.
        let is_in_place = if self.budget.is_none() { is_carried } else { is_users || name == COUNTERS };
        if !is_in_place || self.has_trigger {
            return Err(damaged(format_args!("rows of `{name:.80}` are out of place")));
        }
        if let Some(definition) = schema::definition(name).filter(|it| it.kind == schema::TableKind::Deep) {
            connection.execute_batch(definition.statement)?;
        } else if name == COUNTERS {
            // The rows of the tables have set counters, which may be behind the true ones.
            connection.execute(&format!("DELETE FROM {COUNTERS}"), [])?;
        }
        // A column that is left out would have its default computed.
        let stored = stored_columns(connection, name)?.1;
        if let Some(missing) = stored.iter().find(|column| !is_carried && !columns.contains(column)) {
            return Err(damaged(format_args!("the rows of `{name}` lack `{missing}`")));
        }
        let (names, places) = (quoted_list(columns), vec!["?"; columns.len()].join(", "));
        let insert = format!("INSERT OR ABORT INTO main.{} ({names}) VALUES ({places})", quoted(name));
        connection.prepare_cached(&insert)?;
        self.insert = Some(insert);
        Ok(())
    }

    fn add_piece(&mut self, column: usize, bytes: &[u8]) -> Result<()> {
        let held: usize = self.pieces.values().map(Vec::len).sum();
        if self.insert.is_none() || column > 2000 || held + bytes.len() > MAX_ROW {
            return Err(damaged("a long value fits no row"));
        }
        self.pieces.entry(column).or_default().extend(bytes);
        Ok(())
    }

    fn add_row(&mut self, mut cells: Vec<Option<StreamedValue>>) -> Result<()> {
        for (column, mut start) in std::mem::take(&mut self.pieces) {
            let Some(Some(StreamedValue::RawText(Blob(rest)) | StreamedValue::Blob(Blob(rest)))) =
                cells.get_mut(column)
            else {
                return Err(damaged("a long value fits no row"));
            };
            start.append(rest);
            *rest = start;
        }
        let values = cells.iter().map(|cell| match cell {
            None => ValueRef::Null,
            Some(StreamedValue::Int(number)) => ValueRef::Integer(number.0),
            Some(StreamedValue::Real(number)) => ValueRef::Real(number.0),
            Some(StreamedValue::Text(text)) => ValueRef::Text(text.as_bytes()),
            Some(StreamedValue::RawText(bytes)) => ValueRef::Text(&bytes.0),
            Some(StreamedValue::Blob(bytes)) => ValueRef::Blob(&bytes.0),
        });
        self.allow(values.clone().map(|value| value.as_bytes().map_or(0, <[u8]>::len) + 8).sum())?;
        let mut insert = self.store.connection.prepare_cached(self.insert.as_ref().ok_or_else(disordered)?)?;
        Ok(insert.execute(rusqlite::params_from_iter(values)).map(drop)?)
    }

    /// Makes room for a row or a statement of `size` bytes, and for what may be computed from it.
    fn allow(&mut self, size: usize) -> Result<()> {
        let Some(budget) = &mut self.budget else { return Ok(()) };
        (*budget, self.longest) = (budget.saturating_add(size.saturating_mul(GROWTH)), self.longest.max(size));
        if *budget > self.enforced.0 + ALLOWANCE / 4 || self.longest > self.enforced.1 {
            self.enforced = (*budget, self.longest);
            let length = self.longest.saturating_mul(8).saturating_add(ALLOWANCE / 4).min(MAX_ROW);
            self.store.connection.set_limit(Limit::SQLITE_LIMIT_LENGTH, length as i32)?;
            self.store.connection.pragma_update(None, "max_page_count", (*budget / PAGE_SIZE) as i64)?;
        }
        Ok(())
    }

    /// Computes the derived tables, once. An index of the user's may be on one.
    fn derive(&mut self) -> Result<()> {
        if self.budget.is_some() {
            return Ok(());
        }
        (0..FILE_TABLES.len()).try_for_each(|index| self.flush_file(index))?;
        let (connection, tables) = (&self.store.connection, self.tables);
        if file::meta::<String>(connection, "sha1")? != hex::encode(self.digest.clone().finalize()) {
            return Err(damaged("its binary does not have the SHA-1 that `meta` gives"));
        }
        // Saving a result again drops its table.
        if connection.prepare("SELECT 1 FROM results WHERE table_name NOT GLOB 'result_*'")?.exists([])? {
            return Err(damaged("a saved result claims a table that is not a result's"));
        }
        let engine = self.store.engine(false)?;
        sync::create_deep(connection, tables, false)?;
        // Some rows of `meta` are derived, and those of this analyzer take the place of those that came.
        connection.execute_batch("CREATE TEMP TABLE carried AS SELECT * FROM meta; DELETE FROM meta")?;
        engine.read(|db, _| {
            sync::while_discovering(db, tables, || sync::fill(connection, db, tables, true))?;
            sync::save_summaries(connection, db, tables)
        })?;
        connection.execute("INSERT OR REPLACE INTO meta VALUES ('analyzer', ?)", [file::ANALYZER])?;
        connection.execute_batch("INSERT OR IGNORE INTO meta SELECT * FROM temp.carried; DROP TABLE temp.carried")?;
        self.budget = Some(ALLOWANCE + self.pragma("page_count")? * PAGE_SIZE * 8);
        Ok(())
    }

    fn pragma(&self, name: &str) -> Result<usize> {
        Ok(self.store.connection.pragma_query_value(None, name, |row| row.get::<_, i64>(0))? as usize)
    }

    /// What SQLite refuses here is the stream's fault.
    fn blame(&self, error: Error) -> Error {
        match error.kind() {
            ErrorKind::Sql => damaged(error),
            ErrorKind::Io if self.budget.is_some() => error.with_hint(format!(
                "free some space, unless generated columns or indexes take over {GROWTH} times the size of their rows"
            )),
            _ => error,
        }
    }
}

fn disordered() -> Error {
    damaged("the parts of a project are out of order")
}
