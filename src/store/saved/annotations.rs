//! The table of annotations: all that the user ever said, of which the latest of each kind at an address is in force.

use rusqlite::{Connection, params};

use crate::{Addr, Annotation, Error, ErrorKind, Result};

/// Those in force, oldest first.
pub(crate) fn active(connection: &Connection) -> Result<Vec<(Addr, Annotation)>> {
    select(connection, "active")
}

/// Adds annotations as one step of the history.
pub(crate) fn push(connection: &Connection, step: i64, annotations: &[(Addr, Annotation)]) -> Result<()> {
    let mut insert = connection.prepare("INSERT INTO annotations VALUES (NULL, ?, ?, ?, ?, 1, ?)")?;
    for (addr, annotation) in annotations {
        let size = annotation.size().map(|size| size as i64);
        insert.execute(params![addr, annotation.kind(), annotation.value(), size, step])?;
    }
    mark_active(connection)
}

/// Takes back the annotations of a step, and returns them.
pub(crate) fn pop(connection: &Connection, step: i64) -> Result<Vec<(Addr, Annotation)>> {
    let taken = select(connection, &format!("step = {step}"))?;
    connection.execute("DELETE FROM annotations WHERE step = ?", [step])?;
    mark_active(connection).map(|()| taken)
}

impl Annotation {
    /// The word in the `kind` column of `annotations`, and in a file of them.
    pub fn kind(&self) -> &'static str {
        match self {
            Annotation::Name(_) => "name",
            Annotation::Comment(_) => "comment",
            Annotation::Source(_) => "source",
            Annotation::Prototype(_) => "prototype",
            Annotation::Function => "function",
            Annotation::NoFunction => "no-function",
            Annotation::NoReturn => "no-return",
            Annotation::Data { .. } => "data",
            Annotation::Targets(_) => "targets",
            Annotation::Clear => "clear",
        }
    }

    /// The number in the `size` column.
    pub(in crate::store) fn size(&self) -> Option<u64> {
        if let Annotation::Data { size, .. } = self { Some(*size) } else { None }
    }

    /// The text in the `value` column.
    pub(crate) fn value(&self) -> Option<String> {
        match self {
            Annotation::Name(text)
            | Annotation::Comment(text)
            | Annotation::Source(text)
            | Annotation::Prototype(text)
            | Annotation::Data { kind: text, .. } => Some(text.clone()),
            Annotation::Targets(targets) => Some(targets.iter().map(Addr::to_string).collect::<Vec<_>>().join(" ")),
            _ => None,
        }
    }
}

fn mark_active(connection: &Connection) -> Result<()> {
    // Making a function and removing one are the same kind of thing to say.
    Ok(connection.execute_batch(
        "UPDATE annotations SET active = kind != 'clear' AND NOT EXISTS (
           SELECT 1 FROM annotations AS later WHERE later.addr = annotations.addr AND later.id > annotations.id
             AND (later.kind IN (annotations.kind, 'clear') OR later.kind LIKE '%function' AND annotations.kind LIKE '%function'))",
    )?)
}

fn select(connection: &Connection, condition: &str) -> Result<Vec<(Addr, Annotation)>> {
    let mut statement = connection
        .prepare_cached(&format!("SELECT addr, kind, value, size FROM annotations WHERE {condition} ORDER BY id"))?;
    let mut rows = statement.query([])?;
    let mut found = Vec::new();
    while let Some(row) = rows.next()? {
        let (kind, text) = (row.get::<_, String>(1)?, row.get::<_, Option<String>>(2)?.unwrap_or_default());
        let annotation = match kind.as_str() {
            "name" => Annotation::Name(text),
            "comment" => Annotation::Comment(text),
            "source" => Annotation::Source(text),
            "prototype" => Annotation::Prototype(text),
            "function" => Annotation::Function,
            "no-function" => Annotation::NoFunction,
            "no-return" => Annotation::NoReturn,
            "data" => Annotation::Data { size: row.get::<_, i64>(3)? as u64, kind: text },
            "targets" => Annotation::Targets(text.split(' ').filter_map(Addr::parse).collect()),
            "clear" => Annotation::Clear,
            other => {
                return Err(Error::new(
                    ErrorKind::Format,
                    format!("the project has an annotation of an unknown kind, `{other}`"),
                ));
            }
        };
        found.push((row.get(0)?, annotation));
    }
    Ok(found)
}
