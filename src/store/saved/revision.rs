//! The revision of a project: one hash of its patches and annotations.

use super::annotations;
use crate::fingerprint::Fingerprint;
use crate::{Addr, Annotation, Result};

/// Stands for the patches made so far and the annotations in force. It is saved with results, so it has to stay the
/// same from one version of binq to the next.
pub(crate) fn current(connection: &rusqlite::Connection) -> Result<Fingerprint> {
    let mut statement = connection.prepare_cached(
        "SELECT addr, size, new_bytes FROM patch_effects WHERE kind IN ('write', 'code', 'constants', 'variables')
         ORDER BY patch, position",
    )?;
    let (mut rows, mut patched) = (statement.query([])?, Fingerprint::default());
    while let Some(row) = rows.next()? {
        let (addr, size, bytes): (Addr, i64, _) = (row.get(0)?, row.get(1)?, row.get_ref(2)?);
        patched = patched.and(addr.0).and(size as u64).and_bytes(bytes.as_blob().unwrap_or_default());
    }
    let annotated = |sum: Fingerprint, (addr, said): &(Addr, Annotation)| {
        sum.and(addr.0)
            .and(said.size().unwrap_or(0))
            .and_bytes(said.kind().as_bytes())
            .and_bytes(said.value().unwrap_or_default().as_bytes())
    };
    Ok(annotations::active(connection)?.iter().fold(patched, annotated))
}
