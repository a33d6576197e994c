//! The project as a file: telling one, making one, and the binary inside it.

pub(super) mod lock;
pub(super) mod migrate;

use std::io::Read;
use std::path::Path;

use bytes::Bytes;
use rusqlite::{Connection, OpenFlags, OptionalExtension, params};
use sha1::Digest;

use crate::image::{Additions, Image, LoadOptions, Write};
use crate::store::schema::{self, APPLICATION_ID};
use crate::{Error, ErrorKind, Result};

/// The version of the code that derives the rows.
pub(crate) const ANALYZER: &str = concat!(env!("CARGO_PKG_VERSION"), "+", env!("BINQ_ANALYZER"));

const SQLITE_MAGIC: &[u8] = b"SQLite format 3\0";
pub(crate) const PART_SIZE: usize = 1 << 20;

/// Where a binary came from.
#[derive(Clone, Debug, Default)]
pub(crate) struct BinaryOrigin {
    pub name: String,
    /// Absolute.
    pub path: String,
    /// Its permission bits.
    pub mode: u32,
}

/// Whether the file at `path` is an SQLite database, and so to be opened as a project.
pub(crate) fn is_database(path: &Path) -> Result<bool> {
    let failed = |error| Error::io("read", path, &error);
    let metadata = std::fs::metadata(path).map_err(failed)?;
    if !metadata.is_file() {
        let what = if metadata.is_dir() { "a folder" } else { "not a regular file" };
        return Err(Error::new(ErrorKind::Io, format!("cannot read {}: it is {what}", path.display())));
    }
    let mut front = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(SQLITE_MAGIC.len() as u64).read_to_end(&mut front))
        .map_err(failed)?;
    Ok(front == SQLITE_MAGIC)
}

pub(crate) fn connect(path: &Path) -> Result<Connection> {
    // An absolute path is never taken for a URI or for `:memory:`.
    let path = std::path::absolute(path).map_err(|error| Error::io("open", path, &error))?;
    Ok(Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX)?)
}

pub(crate) fn create_tables(connection: &Connection) -> Result<()> {
    connection.pragma_update(None, "application_id", APPLICATION_ID)?;
    connection.pragma_update(None, "user_version", 1)?;
    connection.execute_batch(schema::TABLES)?;
    migrate::finish_new(connection)
}

/// Writes the rows of `meta` that no patch changes.
pub(crate) fn describe(connection: &Connection, image: &Image, origin: &BinaryOrigin) -> Result<()> {
    let (original, options) = (image.file()?, image.options());
    let mut insert = connection.prepare("INSERT OR REPLACE INTO meta VALUES (?, ?)")?;
    insert.execute(params!["name", origin.name])?;
    insert.execute(params!["path", origin.path])?;
    insert.execute(params!["mode", origin.mode])?;
    insert.execute(params!["size", original.len() as i64])?;
    insert.execute(params!["sha1", hex::encode(sha1::Sha1::digest(&original))])?;
    insert.execute(params!["load_options", serde_json::json!(options).to_string()])?;
    insert.execute(params!["analyzer", ANALYZER])?;
    Ok(())
}

/// Keeps the binary, and its debug file if it has one.
pub(crate) fn save_original(connection: &Connection, image: &Image) -> Result<()> {
    let debug_file = image.options().debug_file.clone().unwrap_or_default();
    for (table, file) in [("binq_file", image.file()?), ("binq_debug_file", debug_file)] {
        let mut insert = connection.prepare(&format!("INSERT INTO {table} VALUES (?, ?)"))?;
        for (index, part) in file.chunks(PART_SIZE).enumerate() {
            insert.execute(params![(index * PART_SIZE) as i64, part])?;
        }
    }
    Ok(())
}

pub(crate) fn meta<T: rusqlite::types::FromSql>(connection: &Connection, key: &str) -> Result<T> {
    let value = connection.query_row("SELECT value FROM meta WHERE key = ?", [key], |row| row.get(0)).optional()?;
    value.ok_or_else(|| damaged(&format!("`meta` has no `{key}`")))
}

pub(crate) fn origin(connection: &Connection) -> Result<BinaryOrigin> {
    Ok(BinaryOrigin {
        name: meta(connection, "name")?,
        path: meta(connection, "path")?,
        mode: meta(connection, "mode")?,
    })
}

/// The binary as it was before any patch.
pub(crate) fn original(connection: &Connection) -> Result<Bytes> {
    let file = stored_file(connection, "binq_file")?;
    let is_whole = file.len() as i64 == meta::<i64>(connection, "size")?;
    if is_whole { Ok(file) } else { Err(damaged("a part of its binary is missing")) }
}

/// The binary with changes.
pub(crate) fn load_image(connection: &Connection, additions: Additions, writes: &[Write]) -> Result<Image> {
    let options = serde_json::from_str(&meta::<String>(connection, "load_options")?);
    let mut options: LoadOptions = options.map_err(|_| damaged("its load options cannot be read"))?;
    options.debug_file = Some(stored_file(connection, "binq_debug_file")?).filter(|file| !file.is_empty());
    Image::load_changed(original(connection)?, options, additions, writes)
}

/// What the user made in the project, in words.
pub(crate) fn users_work(connection: &Connection) -> Result<Vec<String>> {
    let mut work = Vec::new();
    for (table, one, many) in [
        ("patches", "patch", "patches"),
        ("annotations", "annotation", "annotations"),
        ("results", "saved result", "saved results"),
    ] {
        match connection.query_row(&format!("SELECT count(*) FROM {table}"), [], |row| row.get::<_, i64>(0))? {
            0 => {}
            count => work.push(format!("{count} {}", if count == 1 { one } else { many })),
        }
    }
    let misnamed = migrate::misnamed_tables(connection)?;
    let mut objects = connection.prepare(
        "SELECT type, name FROM sqlite_schema
         WHERE name NOT LIKE 'sqlite\\_%' ESCAPE '\\' AND name NOT IN (SELECT table_name FROM results)",
    )?;
    for object in objects.query_map([], |row| Ok((row.get::<_, String>(0)?, row.get::<_, String>(1)?)))? {
        let (kind, name) = object?;
        let is_users = kind == "trigger" || !schema::is_own(&name) || misnamed.contains(&name);
        work.extend(is_users.then(|| format!("the {kind} `{name}`")));
    }
    Ok(work)
}

fn stored_file(connection: &Connection, table: &str) -> Result<Bytes> {
    let mut file = Vec::new();
    let mut statement = connection.prepare(&format!("SELECT bytes FROM {table} ORDER BY file_offset"))?;
    let mut parts = statement.query([])?;
    while let Some(part) = parts.next()? {
        file.extend_from_slice(part.get_ref(0)?.as_blob().unwrap_or_default());
    }
    Ok(file.into())
}

pub(crate) fn damaged(how: &str) -> Error {
    Error::new(ErrorKind::Format, format!("the project is damaged: {how}"))
}
