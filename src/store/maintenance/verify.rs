//! Checking a project file, and computing its derived tables anew.

use rusqlite::Connection;
use rusqlite::types::ValueRef;
use sha1::Digest;

use crate::fingerprint::Fingerprint;
use crate::patch::{self, Effect};
use crate::store::rows::{DerivedTable, sync};
use crate::store::saved::annotations;
use crate::store::{Store, file};
use crate::{Result, Span};

/// Something that is wrong with a project.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Damage {
    /// The table that it is in; none for the file as a whole.
    pub table: Option<String>,
    /// What is wrong, in words.
    pub detail: String,
    /// Whether [`Project::repair`](crate::Project::repair) mends it.
    pub is_repairable: bool,
}

impl Store {
    pub fn verify(&self) -> Result<Vec<Damage>> {
        // One snapshot, whatever other processes do meanwhile.
        self.connection.execute_batch("BEGIN")?;
        let found = self.find_damage();
        _ = self.connection.execute_batch("ROLLBACK");
        found
    }

    /// Computes every derived table from nothing.
    pub fn repair(&self) -> Result<()> {
        self.check_writable()?;
        self.transaction(|| {
            sync::forget(&self.connection, self.tables_in_file()?)?;
            *crate::store::sql::functions::locked(&self.shared.engine) = None;
            self.refresh()
        })
    }

    fn find_damage(&self) -> Result<Vec<Damage>> {
        let lost =
            |table: Option<&str>, detail| Damage { table: table.map(String::from), detail, is_repairable: false };
        let mut found: Vec<Damage> = match self.texts("PRAGMA main.integrity_check(10)") {
            Ok(lines) => lines.into_iter().filter(|line| line != "ok").map(|line| lost(None, line)).collect(),
            Err(error) => vec![lost(None, error.to_string())],
        };
        if !found.is_empty() {
            return Ok(found);
        }
        if hex::encode(sha1::Sha1::digest(self.original()?)) != file::meta::<String>(&self.connection, "sha1")? {
            found.push(lost(Some("binq_file"), "the binary is not the one that was analysed".into()));
        }
        let missing =
            self.texts("SELECT name FROM results WHERE table_name NOT IN (SELECT name FROM sqlite_schema)")?;
        found.extend(missing.iter().map(|name| lost(Some("results"), format!("the rows of `{name}` are missing"))));
        let (patches, mut image) = (self.patches()?, self.load_image(&[])?);
        image.change(patch::additions_of(&patches), &[])?;
        for (number, patch) in (1..).zip(&patches) {
            for effect in &patch.effects {
                let Effect::Write { addr, offset, old, new } = effect else { continue };
                if !image.stored(Span::sized(*addr, new.len() as u64)).is_ok_and(|(_, bytes)| bytes == *old) {
                    found.push(lost(
                        Some("patch_effects"),
                        format!("patch {number} would not restore what was at {addr}"),
                    ));
                }
                image.change(
                    image.additions().clone(),
                    &[crate::image::Write { addr: *addr, offset: *offset, bytes: new }],
                )?;
            }
        }
        let fresh = Store::in_memory(image.into(), self.origin()?, &self.target, self.settings.clone())?;
        annotations::push(&fresh.connection, 1, &self.annotations()?)?;
        for table in self
            .tables_in_file()?
            .iter()
            .filter(|table| ![DerivedTable::Meta, DerivedTable::SavedFunctions].contains(table))
        {
            let tables = [table].into_iter().collect();
            fresh.provide_tables(tables)?;
            let [(own, own_sum), (right, sum)] = [digest(&self.connection, table)?, digest(&fresh.connection, table)?];
            fresh.discard(tables)?;
            let detail = match own == right {
                true if own_sum == sum => continue,
                true => "its rows are not those of a fresh analysis".into(),
                false => format!("it has {own} rows, and a fresh analysis gives {right}"),
            };
            found.push(Damage { table: Some(table.name().into()), detail, is_repairable: true });
        }
        Ok(found)
    }
}

/// The number of rows, and a hash of them that their order does not change.
fn digest(connection: &Connection, table: DerivedTable) -> Result<(u64, u64)> {
    let mut statement = connection.prepare(&format!("SELECT * FROM main.{}", table.name()))?;
    let (columns, mut count, mut sum) = (statement.column_count(), 0, 0u64);
    let mut rows = statement.query([])?;
    while let Some(row) = rows.next()? {
        let mut hash = Fingerprint::default();
        for index in 0..columns {
            hash = match row.get_ref(index)? {
                ValueRef::Null => hash.and(0),
                ValueRef::Integer(number) => hash.and(1).and(number as u64),
                ValueRef::Real(number) => hash.and(2).and(number.to_bits()),
                ValueRef::Text(bytes) | ValueRef::Blob(bytes) => hash.and(3).and_bytes(bytes),
            };
        }
        (count, sum) = (count + 1, sum.wrapping_add(hash.0));
    }
    Ok((count, sum))
}
