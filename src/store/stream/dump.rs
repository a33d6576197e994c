//! Taking a project apart: all that cannot be computed again.

use rusqlite::types::ValueRef;

use super::part::{BoundedList, ProjectHeader, ProjectPart, StreamedValue};
use super::scalar::{Blob, Integer, Real};
use super::{CARRIED, COUNTERS, quoted, quoted_list, screen, stored_columns};
use crate::store::{Store, file};
use crate::{Error, ErrorKind, Result};

/// The most bytes of a file or a value in one part.
const PIECE: usize = 48 << 10;
/// The most bytes of a value that stay in its row. SQLite's 2,000 columns of so many fit a record, however escaped.
const INLINE: usize = 1 << 10;

/// Something that the user created.
struct UserObject {
    kind: String,
    name: String,
    sql: String,
}

struct ProjectDumper<'a> {
    store: &'a Store,
    emit: &'a mut dyn FnMut(ProjectPart) -> Result<()>,
    /// In rows, and pieces of files.
    done: usize,
    total: usize,
}

impl Store {
    /// Gives `emit` the parts of a saved project, as of one moment.
    pub fn dump(&self, emit: &mut dyn FnMut(ProjectPart) -> Result<()>) -> Result<()> {
        // Unlike `Store::transaction` this takes no lock for writing, so the project may be read-only.
        self.connection.execute_batch("SAVEPOINT dump")?;
        let result = ProjectDumper { store: self, emit, done: 0, total: 0 }.project();
        let released = self.connection.execute_batch("RELEASE dump");
        result.and(released.map_err(Error::from))
    }
}

impl ProjectDumper<'_> {
    fn project(&mut self) -> Result<()> {
        let (connection, objects) = (&self.store.connection, self.users_objects()?);
        let exists = |table: &&str| connection.table_exists(Some("main"), *table).unwrap_or(true);
        let own: Vec<&str> = CARRIED.into_iter().filter(exists).collect();
        let (tables, others): (Vec<_>, Vec<_>) = objects.iter().partition(|object| object.kind == "table");
        let size: i64 = file::meta(connection, "size")?;
        self.total = size as usize / PIECE;
        for table in tables.iter().map(|table| &*table.name).chain(own.iter().copied()) {
            let count = format!("SELECT count(*) FROM main.{}", quoted(table));
            self.total += connection.query_row(&count, [], |row| row.get::<_, i64>(0))? as usize;
        }
        let deep = self.store.tables_in_file()?.iter().filter(|it| it.is_deep()).map(|it| it.name().into()).collect();
        let mode = self.store.origin()?.mode;
        (self.emit)(ProjectPart::Project(ProjectHeader {
            format: crate::store::file::migrate::FORMAT,
            mode,
            deep: BoundedList(deep),
        }))?;
        if self.file("binq_file", ProjectPart::File)? as i64 != size {
            let error = Error::new(ErrorKind::Format, "the project is damaged: a part of its binary is missing");
            return Err(error.about(&self.store.target));
        }
        self.file("binq_debug_file", ProjectPart::DebugFile)?;
        own.iter().try_for_each(|table| self.table(table))?;
        for table in &tables {
            (self.emit)(ProjectPart::Create(table.sql.clone()))?;
            self.table(&table.name)?;
        }
        if exists(&COUNTERS) && connection.prepare(&format!("SELECT 1 FROM main.{COUNTERS}"))?.exists([])? {
            self.table(COUNTERS)?;
        }
        others.iter().try_for_each(|object| (self.emit)(ProjectPart::Create(object.sql.clone())))
    }

    /// Oldest first, but with triggers after the views that they may be on. Fails if one could not be imported.
    fn users_objects(&self) -> Result<Vec<UserObject>> {
        let mut statement = self.store.connection.prepare(
            "SELECT type, name, tbl_name, sql FROM main.sqlite_schema
             WHERE name NOT LIKE 'sqlite\\_%' ESCAPE '\\' ORDER BY type = 'trigger', rowid",
        )?;
        let (mut rows, mut objects) = (statement.query([])?, Vec::new());
        while let Some(row) = rows.next()? {
            let (kind, name, table, sql): (String, String, String, String) = row.try_into()?;
            let what = match &*kind {
                "trigger" if screen::is_reserved(&table) => "is on one of binq's own tables",
                "table" | "view" | "index" if screen::is_reserved(&name) => continue,
                _ if !screen::is_plain_creation(&sql) => "is virtual",
                _ => {
                    objects.push(UserObject { kind, name, sql });
                    continue;
                }
            };
            let message = format!("the {kind} `{name}` {what}, and a stream cannot carry that");
            return Err(Error::new(ErrorKind::Unsupported, message).with_hint("drop it, or copy the project file"));
        }
        Ok(objects)
    }

    /// Returns its size.
    fn file(&mut self, table: &str, part: fn(Blob) -> ProjectPart) -> Result<usize> {
        let select = format!("SELECT bytes FROM main.{table} ORDER BY file_offset");
        let mut statement = self.store.connection.prepare(&select)?;
        let (mut rows, mut size) = (statement.query([])?, 0);
        while let Some(row) = rows.next()? {
            for piece in row.get_ref(0)?.as_blob().unwrap_or_default().chunks(PIECE) {
                size += piece.len();
                self.counted(part(Blob(piece.into())))?;
            }
        }
        Ok(size)
    }

    fn table(&mut self, name: &str) -> Result<()> {
        let (rowid, columns) = stored_columns(&self.store.connection, name)?;
        let columns: Vec<String> = rowid.map(String::from).into_iter().chain(columns).collect();
        let order = rowid.map(|rowid| format!("ORDER BY {rowid}")).unwrap_or_default();
        let select = format!("SELECT {} FROM main.{} NOT INDEXED {order}", quoted_list(&columns), quoted(name));
        let (mut statement, count) = (self.store.connection.prepare(&select)?, columns.len());
        (self.emit)(ProjectPart::Table { name: name.into(), columns: BoundedList(columns) })?;
        let mut rows = statement.query([])?;
        while let Some(row) = rows.next()? {
            let cells = (0..count).map(|column| self.cell(column, row.get_ref(column)?)).collect::<Result<_>>()?;
            self.counted(ProjectPart::Row(BoundedList(cells)))?;
        }
        Ok(())
    }

    fn cell(&mut self, column: usize, value: ValueRef) -> Result<Option<StreamedValue>> {
        let mut rest = |bytes: &[u8]| -> Result<Blob> {
            if bytes.len() <= INLINE {
                return Ok(Blob(bytes.into()));
            }
            bytes.chunks(PIECE).try_for_each(|piece| (self.emit)(ProjectPart::Piece(column, Blob(piece.into()))))?;
            Ok(Blob(Vec::new()))
        };
        Ok(Some(match value {
            ValueRef::Null => return Ok(None),
            ValueRef::Integer(number) => StreamedValue::Int(Integer(number)),
            ValueRef::Real(number) => StreamedValue::Real(Real(number)),
            ValueRef::Text(bytes) => match str::from_utf8(bytes) {
                Ok(text) if text.len() <= INLINE => StreamedValue::Text(text.into()),
                _ => StreamedValue::RawText(rest(bytes)?),
            },
            ValueRef::Blob(bytes) => StreamedValue::Blob(rest(bytes)?),
        }))
    }

    fn counted(&mut self, part: ProjectPart) -> Result<()> {
        if self.done.is_multiple_of(64) {
            self.store.settings.progress.report("exporting", self.done, self.total.max(self.done));
        }
        self.done += 1;
        (self.emit)(part)
    }
}
