//! The rows that describe a function as a whole. They need its summary, and not its body.

use super::batch::row;
use super::{DerivedTable, RowBatch, RowChunk, RowSource};
use crate::analysis::{self, Db, Function, Reason, SavedFunction};
use crate::fingerprint::Fingerprint;
use crate::{Addr, Span};

pub(in crate::store) const SOURCE: RowSource = RowSource {
    id: 3,
    stage: "writing functions",
    tables: &[
        (DerivedTable::Functions, "addr = ?1"),
        (DerivedTable::FunctionExtents, "function = ?1"),
        (DerivedTable::SavedFunctions, "addr = ?1"),
    ],
    chunks: |db| analysis::program(db).functions.iter().map(|it| chunk(db, it, &it.saved_function(db))).collect(),
    rows: |db, chunk, batch| {
        analysis::program(db)
            .function(chunk.first)
            .into_iter()
            .for_each(|it| rows(db, it, &it.saved_function(db), batch))
    },
};

/// The key of the row of `binq_functions` that is about all functions. None can start there.
pub(in crate::store) const SETTING: Addr = Addr(u64::MAX);

/// The limits that discovery ran into, and its setting.
pub(super) const LIMITS: RowSource = RowSource {
    id: 4,
    stage: SOURCE.stage,
    tables: &[(DerivedTable::Problems, "kind = 'limit'"), (DerivedTable::SavedFunctions, "addr = -1")],
    chunks: |db| {
        vec![RowChunk::at(Addr(0), Fingerprint::of(&(&analysis::program(db).problems, analysis::setting(db))))]
    },
    rows: |db, _, batch| {
        row!(batch, SavedFunctions: SETTING, &encoded(analysis::setting(db))[..]);
        for problem in &analysis::program(db).problems {
            row!(batch, Problems: None::<Addr>, "limit", problem);
        }
    },
};

pub(super) fn chunk(db: &dyn Db, function: &Function, saved: &SavedFunction) -> RowChunk {
    RowChunk::at(function.entry(), function.fingerprint(db).and_bytes(&encoded(saved)))
}

pub(super) fn rows(db: &dyn Db, function: &Function, saved: &SavedFunction, batch: &mut RowBatch) {
    row!(batch, SavedFunctions: function.entry(), &encoded(saved)[..]);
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

pub(super) fn encoded(record: &impl serde::Serialize) -> Vec<u8> {
    postcard::to_stdvec(record).expect("a record has only numbers and lists, which always encode")
}
