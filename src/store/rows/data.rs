//! The rows that come from the program's data, a window at a time.

use super::batch::row;
use super::{Batch, Chunk, Source, Table};
use crate::analysis::{self, Db};

pub(super) const STRINGS: Source = Source {
    id: 1,
    stage: "writing strings",
    tables: &[(Table::Strings, "addr BETWEEN ?1 AND ?2")],
    chunks,
    rows: strings,
};

pub(super) const POINTERS: Source = Source {
    id: 2,
    stage: "writing pointers",
    tables: &[
        (Table::Xrefs, "src BETWEEN ?1 AND ?2 AND kind = 'pointer'"),
        (Table::PointerTables, "addr BETWEEN ?1 AND ?2"),
    ],
    chunks,
    rows: pointers,
};

fn chunks(db: &dyn Db) -> Vec<Chunk> {
    analysis::windows(db).iter().map(|window| Chunk::over(*window, analysis::window_fingerprint(db, *window))).collect()
}

fn strings(db: &dyn Db, chunk: &Chunk, batch: &mut Batch) {
    for string in analysis::strings(db, chunk.span()) {
        row!(batch, Strings: string.span.start, string.span.size(), string.encoding, &string.text);
    }
}

fn pointers(db: &dyn Db, chunk: &Chunk, batch: &mut Batch) {
    let pointers = analysis::pointers(db, chunk.span());
    for &(slot, target) in &pointers {
        row!(batch, Xrefs: slot, target, "pointer");
    }
    for table in analysis::pointer_tables(analysis::layout(db), chunk.span(), &pointers) {
        row!(batch, PointerTables: table.span.start, table.span.size(), table.kind, table.entries);
    }
}
