//! The tables, views and indexes that the user may create.
//!
//! SQLite's authorizer is not told the new name in a rename, the names that a virtual table takes, or what an index
//! computes. So binq compares the schema before and after a statement, and judges the objects that are new.

use std::collections::BTreeSet;

use rusqlite::Connection;

use super::functions::{SCALARS, TABLE_FUNCTIONS};
use crate::store::saved::results::quoted;
use crate::store::schema;
use crate::{Error, ErrorKind, Result};

/// A table, view or index in the project, in the temporary database or in an attached one.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SchemaObject {
    database: String,
    name: String,
    /// The table that an index is on.
    indexed_table: Option<String>,
    is_unique_index: bool,
}

/// Every object that `connection` can name. Triggers have a namespace of their own, and are left out.
pub(crate) fn list(connection: &Connection) -> Result<BTreeSet<SchemaObject>> {
    let mut databases = connection.prepare("PRAGMA database_list")?;
    let mut objects = BTreeSet::new();
    for database in databases.query_map([], |row| row.get(1))?.collect::<rusqlite::Result<Vec<String>>>()? {
        let mut statement = connection.prepare(&format!(
            "SELECT name, iif(type = 'index', tbl_name, NULL), coalesce(sql GLOB 'CREATE UNIQUE *', 0)
             FROM {}.sqlite_schema WHERE type != 'trigger'",
            quoted(&database)
        ))?;
        let mut rows = statement.query([])?;
        while let Some(row) = rows.next()? {
            let (name, indexed_table, is_unique_index) = row.try_into()?;
            objects.insert(SchemaObject { database: database.clone(), name, indexed_table, is_unique_index });
        }
    }
    Ok(objects)
}

impl SchemaObject {
    /// Fails if binq would later overwrite this object, or if the object would break binq's tables or queries.
    pub fn check(&self, connection: &Connection) -> Result<()> {
        let refused = |why: String, hint| Err(Error::new(ErrorKind::Refused, why).with_hint(hint));
        if is_reserved(&self.name) {
            return refused(format!("the name `{}` is binq's own", self.name), "choose another name");
        }
        let Some(table) = &self.indexed_table else { return Ok(()) };
        if self.is_unique_index && schema::is_own(table) {
            return refused(format!("`{table}` is binq's own, and takes no unique index"), "leave out `UNIQUE`");
        }
        match self.changing_function(connection)? {
            Some(function) => refused(
                format!("an index on `{table}` uses `{function}()`, so a patch or an annotation would corrupt it"),
                "store the function's result in a column, and index that column",
            ),
            None => Ok(()),
        }
    }

    /// A function that this index calls and whose result depends on the project. The bytecode that would rebuild the
    /// index shows every call: in a key, in a `WHERE` clause, or behind a generated column.
    fn changing_function(&self, connection: &Connection) -> Result<Option<&'static str>> {
        let explain = format!("EXPLAIN REINDEX {}.{}", quoted(&self.database), quoted(&self.name));
        let mut bytecode = connection.prepare(&explain)?;
        let mut instructions = bytecode.query([])?;
        while let Some(instruction) = instructions.next()? {
            if ["Function", "PureFunc"].contains(&&*instruction.get::<_, String>("opcode")?) {
                let signature: String = instruction.get("p4")?;
                let called = SCALARS.iter().find(|scalar| signature.split('(').next() == Some(scalar.name));
                if let Some(scalar) = called.filter(|scalar| scalar.reads_project()) {
                    return Ok(Some(scalar.name));
                }
            }
        }
        Ok(None)
    }
}

/// Whether an object called `name` would clash with one of binq's, now or in a later format, or would hide a
/// table-valued function that binq's own statements use.
fn is_reserved(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    schema::is_own(&name)
        || TABLE_FUNCTIONS.iter().any(|function| function.name == name)
        || ["binq_", "pragma_"].iter().any(|prefix| name.starts_with(prefix))
}
