//! Where in the source each run of code comes from.

use super::batch::row;
use super::{DerivedTable, RowBatch, RowChunk, RowSource, WHOLE};
use crate::Addr;
use crate::analysis::{self, Db};

pub(super) const SOURCE: RowSource = RowSource {
    id: 20,
    stage: "writing source lines",
    tables: &[(DerivedTable::SourceLines, WHOLE)],
    chunks: |db| vec![RowChunk::at(Addr(0), analysis::layout(db).fingerprint)],
    rows,
};

fn rows(db: &dyn Db, _: &RowChunk, batch: &mut RowBatch) {
    let (lines, damage) = analysis::layout(db).source_lines();
    // `problems` is written before anyone asks for lines, so their damage has to show here.
    if let Some(damage) = &damage {
        row!(batch, SourceLines: None::<Addr>, 0u64, damage, None::<u64>, None::<u64>);
    }
    for line in lines {
        row!(batch, SourceLines: line.span.start, line.span.size(), line.file.as_deref(), line.line, line.column);
    }
}
