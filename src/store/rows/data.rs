//! The rows that come from the program's data, a window at a time.

use super::batch::row;
use super::{DerivedTable, RowBatch, RowChunk, RowSource};
use crate::analysis::{self, Db};

pub(super) const STRINGS: RowSource = RowSource {
    id: 1,
    stage: "writing strings",
    tables: &[(DerivedTable::Strings, "addr BETWEEN ?1 AND ?2")],
    chunks,
    rows: strings,
};

pub(super) const POINTERS: RowSource = RowSource {
    id: 2,
    stage: "writing pointers",
    tables: &[
        (DerivedTable::Xrefs, "src BETWEEN ?1 AND ?2 AND kind = 'pointer'"),
        (DerivedTable::PointerTables, "addr BETWEEN ?1 AND ?2"),
    ],
    chunks,
    rows: pointers,
};

fn chunks(db: &dyn Db) -> Vec<RowChunk> {
    analysis::windows(db)
        .iter()
        .map(|window| RowChunk::over(*window, analysis::window_fingerprint(db, *window)))
        .collect()
}

fn strings(db: &dyn Db, chunk: &RowChunk, batch: &mut RowBatch) {
    for string in analysis::strings(db, chunk.span()) {
        row!(batch, Strings: string.span.start, string.span.size(), string.encoding, &string.text);
    }
}

fn pointers(db: &dyn Db, chunk: &RowChunk, batch: &mut RowBatch) {
    let pointers = analysis::pointers(db, chunk.span());
    for &(slot, target) in &pointers {
        row!(batch, Xrefs: slot, target, "pointer");
    }
    for table in analysis::pointer_tables(analysis::layout(db), chunk.span(), &pointers) {
        row!(batch, PointerTables: table.span.start, table.span.size(), table.kind, table.entries);
    }
}
