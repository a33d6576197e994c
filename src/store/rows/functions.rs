//! The rows that describe a function as a whole. They need its summary, and not its body.

use super::batch::row;
use super::{Batch, Chunk, Source, Table};
use crate::analysis::{self, Db, Reason};
use crate::fingerprint::Fingerprint;
use crate::{Addr, Span};

pub(super) const SOURCE: Source = Source {
    id: 3,
    stage: "writing functions",
    tables: &[(Table::Functions, "addr = ?1"), (Table::FunctionExtents, "function = ?1")],
    chunks: |db| analysis::program(db).functions.iter().map(|it| Chunk::at(it.entry(), it.fingerprint(db))).collect(),
    rows,
};

/// The limits that discovery ran into.
pub(super) const LIMITS: Source = Source {
    id: 4,
    stage: SOURCE.stage,
    tables: &[(Table::Problems, "kind = 'limit'")],
    chunks: |db| vec![Chunk::at(Addr(0), Fingerprint::of(&analysis::program(db).problems))],
    rows: |db, _, batch| {
        for problem in &analysis::program(db).problems {
            row!(batch, Problems: None::<Addr>, "limit", problem);
        }
    },
};

fn rows(db: &dyn Db, chunk: &Chunk, batch: &mut Batch) {
    let Some(function) = analysis::program(db).function(chunk.first) else { return };
    let total = |spans: &mut dyn Iterator<Item = Span>| spans.map(Span::size).sum::<u64>();
    let code_size = total(&mut function.code());
    row!(batch, Functions:
        function.entry(),
        &function.name(db),
        total(&mut function.parts()),
        function.kind(db).name(),
        &function.reasons.iter().map(Reason::name).collect::<Vec<_>>().join(","),
        function.may_return.name(),
        &hex::encode(function.sha1(db)),
        code_size,
        code_size + total(&mut function.padding()),
        &function.evidence.comment(),
    );
    for extent in &function.extents {
        for (span, kind) in [(extent.span, "code"), (extent.padding(), "padding")] {
            if span.size() > 0 {
                row!(batch, FunctionExtents: function.entry(), span.start, span.size(), kind);
            }
        }
    }
}
