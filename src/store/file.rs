//! The project as a file: telling one, making one, and the binary inside it.

use std::io::Read;
use std::path::Path;

use bytes::Bytes;
use rusqlite::{Connection, OpenFlags, OptionalExtension, params};
use sha1::Digest;

use super::patches::{self, Patch};
use super::schema::{self, APPLICATION_ID, FORMAT_VERSION};
use crate::image::Image;
use crate::{Error, ErrorKind, Result};

/// The version of the code that derives the rows.
pub(super) const ANALYZER: &str = concat!(env!("CARGO_PKG_VERSION"), "+", env!("BINQ_ANALYZER"));

const SQLITE_MAGIC: &[u8] = b"SQLite format 3\0";
const PART_SIZE: usize = 1 << 20;

/// Where a binary came from.
#[derive(Clone, Debug, Default)]
pub(crate) struct Origin {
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

pub(super) fn connect(path: &Path) -> Result<Connection> {
    // An absolute path is never taken for a URI or for `:memory:`.
    let path = std::path::absolute(path).map_err(|error| Error::io("open", path, &error))?;
    Ok(Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX)?)
}

pub(super) fn check_format(connection: &Connection) -> Result<()> {
    let pragma = |name| connection.pragma_query_value(None, name, |row| row.get::<_, i32>(0));
    if pragma("application_id")? != APPLICATION_ID {
        return Err(Error::new(ErrorKind::Format, "this is an SQLite database, but not a binq project"));
    }
    match pragma("user_version")? {
        FORMAT_VERSION => Ok(()),
        other => {
            let message = format!("the project has format {other}, and this binq reads format {FORMAT_VERSION}");
            Err(Error::new(ErrorKind::Unsupported, message).with_hint("open it with a newer binq"))
        }
    }
}

pub(super) fn create_tables(connection: &Connection) -> Result<()> {
    connection.pragma_update(None, "application_id", APPLICATION_ID)?;
    connection.pragma_update(None, "user_version", FORMAT_VERSION)?;
    Ok(connection.execute_batch(schema::TABLES)?)
}

/// Writes the rows of `meta` that no patch changes.
pub(super) fn describe(connection: &Connection, image: &Image, origin: &Origin) -> Result<()> {
    let (original, options) = (image.file(), image.options());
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

pub(super) fn save_original(connection: &Connection, original: &[u8]) -> Result<()> {
    let mut insert = connection.prepare("INSERT INTO binq_file VALUES (?, ?)")?;
    for (index, part) in original.chunks(PART_SIZE).enumerate() {
        insert.execute(params![(index * PART_SIZE) as i64, part])?;
    }
    Ok(())
}

pub(super) fn meta<T: rusqlite::types::FromSql>(connection: &Connection, key: &str) -> Result<T> {
    let value = connection.query_row("SELECT value FROM meta WHERE key = ?", [key], |row| row.get(0)).optional()?;
    value.ok_or_else(|| damaged(&format!("`meta` has no `{key}`")))
}

pub(super) fn origin(connection: &Connection) -> Result<Origin> {
    Ok(Origin { name: meta(connection, "name")?, path: meta(connection, "path")?, mode: meta(connection, "mode")? })
}

/// The binary with its patches.
pub(super) fn load_image(connection: &Connection) -> Result<Image> {
    let size = meta::<i64>(connection, "size")? as usize;
    let mut file = Vec::new();
    file.try_reserve_exact(size).map_err(|_| damaged("the size of its binary is absurd"))?;
    let mut statement = connection.prepare("SELECT bytes FROM binq_file ORDER BY file_offset")?;
    let mut parts = statement.query([])?;
    while let Some(part) = parts.next()? {
        file.extend_from_slice(part.get_ref(0)?.as_blob().unwrap_or_default());
    }
    if file.len() != size {
        return Err(damaged("a part of its binary is missing"));
    }
    for Patch { file_offset, new_bytes, .. } in patches::all(connection)? {
        let place = file.get_mut(file_offset as usize..).and_then(|rest| rest.get_mut(..new_bytes.len()));
        place.ok_or_else(|| damaged("a patch is outside its binary"))?.copy_from_slice(&new_bytes);
    }
    let options = serde_json::from_str(&meta::<String>(connection, "load_options")?);
    Image::load(Bytes::from(file), options.map_err(|_| damaged("its load options cannot be read"))?)
}

/// What the user made in the project, in words.
pub(super) fn users_work(connection: &Connection) -> Result<Vec<String>> {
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
    let mut objects = connection.prepare(
        "SELECT type, name FROM sqlite_schema
         WHERE name NOT LIKE 'sqlite\\_%' ESCAPE '\\' AND name NOT IN (SELECT table_name FROM results)",
    )?;
    for object in objects.query_map([], |row| Ok((row.get::<_, String>(0)?, row.get::<_, String>(1)?)))? {
        let (kind, name) = object?;
        work.extend((!schema::is_own(&name)).then(|| format!("the {kind} `{name}`")));
    }
    Ok(work)
}

fn damaged(how: &str) -> Error {
    Error::new(ErrorKind::Format, format!("the project is damaged: {how}"))
}
