//! Derived rows, in chunks that can each be rewritten alone.
//!
//! A [`RowSource`] divides its tables' rows by address into [`RowChunk`]s, and gives each a fingerprint that is cheap to
//! compute. Filling a table is writing all chunks; bringing it up to date is writing those whose fingerprints differ.

mod batch;
mod code;
mod container;
mod data;
mod frames;
mod functions;
mod graphs;
mod instructions;
mod lines;
pub(super) mod local;
mod prototypes;
pub(super) mod sync;

pub(super) use batch::RowBatch;
pub(super) use code::SOURCE as CODE;
pub(super) use container::{MAP, MEMORY_MAP};
pub(super) use functions::{SETTING, SOURCE as FUNCTIONS};

use crate::Addr;
use crate::analysis::{Db, Revised};
use crate::fingerprint::Fingerprint;

/// Declares the derived tables.
macro_rules! tables {
    ($($table:ident $name:literal)*) => {
        /// A table that binq derives from the binary.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum DerivedTable { $($table),* }

        impl DerivedTable {
            pub const ALL: &[DerivedTable] = &[$(DerivedTable::$table),*];

            pub fn name(self) -> &'static str {
                match self { $(DerivedTable::$table => $name),* }
            }
        }
    };
}

tables! {
    Meta "meta" Segments "segments" Sections "sections" Symbols "symbols" Exports "exports" Imports "imports"
    Relocations "relocations" Strings "strings" Functions "functions" FunctionExtents "function_extents"
    Blocks "blocks" FunctionBlocks "function_blocks" Instructions "instructions" Edges "edges" Calls "calls"
    Xrefs "xrefs" JumpTables "jump_tables" JumpTargets "jump_targets" Problems "problems"
    SavedFunctions "binq_functions" Layout "binq_layout" Literals "literals" PointerTables "pointer_tables"
    Dominators "dominators" Loops "loops" LoopBlocks "loop_blocks" Reachable "reachable" Recursion "recursion"
    Frames "frames" StackVariables "stack_variables" CallArguments "call_arguments" SystemCalls "system_calls"
    UninitializedReads "uninitialized_reads" Operands "operands" Unlifted "unlifted" SourceLines "source_lines"
    Prototypes "prototypes" PrototypeParameters "prototype_parameters"
}

/// A set of [`DerivedTable`]s.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct TableSet(u64);

/// Where some tables' rows come from.
pub(super) struct RowSource {
    /// Names it in `binq_chunks`.
    pub id: u8,
    /// What a progress bar says.
    pub stage: &'static str,
    /// Its tables, each with the condition that selects the rows of the chunk from `?1` to `?2`.
    pub tables: &'static [(DerivedTable, &'static str)],
    /// By address, disjoint.
    pub chunks: fn(&dyn Db) -> Vec<RowChunk>,
    /// Adds the rows of a chunk that the batch wants.
    pub rows: fn(&dyn Db, &RowChunk, &mut RowBatch),
}

/// The rows that are keyed by the addresses from `first` to `last`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct RowChunk {
    pub first: Addr,
    pub last: Addr,
    pub fingerprint: Fingerprint,
}

/// Those that need no functions come first, so that they are written while functions are being found.
pub(super) const SOURCES: &[RowSource] = &[
    container::SOURCE,
    container::MAP,
    data::STRINGS,
    lines::SOURCE,
    functions::SOURCE,
    functions::LIMITS,
    code::SOURCE,
    data::POINTERS,
    graphs::FLOW,
    graphs::CALLS,
    prototypes::SOURCE,
    frames::SOURCE,
    instructions::OPERANDS,
    instructions::UNLIFTED,
];

/// The condition for a source that has all of a table's rows in one chunk.
const WHOLE: &str = "1";

/// Adds the rows of a function that shares no code, and returns its chunk of [`FUNCTIONS`] and those of [`CODE`].
pub(super) fn revised(db: &dyn Db, revised: &Revised, batch: &mut RowBatch) -> (RowChunk, Vec<RowChunk>) {
    let (function, saved) = (&revised.function, &revised.saved);
    functions::rows(db, function, saved, batch);
    function.parts().for_each(|part| code::piece_rows(db, part, &[revised.body(db)], batch));
    let fingerprint = function.add_to_piece(db, Fingerprint::default());
    (functions::chunk(db, function, saved), function.parts().map(|part| RowChunk::over(part, fingerprint)).collect())
}

impl DerivedTable {
    pub fn named(name: &str) -> Option<DerivedTable> {
        DerivedTable::ALL.iter().copied().find(|table| table.name().eq_ignore_ascii_case(name))
    }

    pub fn is_deep(self) -> bool {
        crate::store::schema::definition(self.name()).is_some_and(|it| it.kind == crate::store::schema::TableKind::Deep)
    }

    /// Whether it has nothing to show without decoding instructions.
    pub fn needs_code(self) -> bool {
        let without_code = [&container::SOURCE, &container::MAP, &data::STRINGS, &lines::SOURCE];
        !without_code.iter().any(|source| source.table_set().contains(self))
    }
}

impl TableSet {
    pub fn core() -> TableSet {
        DerivedTable::ALL.iter().copied().filter(|table| !table.is_deep()).collect()
    }

    pub fn all() -> TableSet {
        DerivedTable::ALL.iter().copied().collect()
    }

    pub fn contains(self, table: DerivedTable) -> bool {
        self.0 >> table as u32 & 1 == 1
    }

    pub fn need_frames(self) -> bool {
        !self.intersection(frames::SOURCE.table_set()).is_empty()
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn iter(self) -> impl Iterator<Item = DerivedTable> {
        DerivedTable::ALL.iter().copied().filter(move |table| self.contains(*table))
    }

    pub fn union(self, other: TableSet) -> TableSet {
        TableSet(self.0 | other.0)
    }

    pub fn intersection(self, other: TableSet) -> TableSet {
        TableSet(self.0 & other.0)
    }

    pub fn without(self, other: TableSet) -> TableSet {
        TableSet(self.0 & !other.0)
    }
}

impl FromIterator<DerivedTable> for TableSet {
    fn from_iter<I: IntoIterator<Item = DerivedTable>>(tables: I) -> TableSet {
        TableSet(tables.into_iter().fold(0, |bits, table| bits | 1 << table as u32))
    }
}

impl RowSource {
    pub fn table_set(&self) -> TableSet {
        self.tables.iter().map(|(table, _)| *table).collect()
    }
}

impl RowChunk {
    pub fn over(span: crate::Span, fingerprint: Fingerprint) -> RowChunk {
        RowChunk { first: span.start, last: Addr(span.end.0 - 1), fingerprint }
    }

    pub fn at(addr: Addr, fingerprint: Fingerprint) -> RowChunk {
        RowChunk { first: addr, last: addr, fingerprint }
    }

    pub fn span(&self) -> crate::Span {
        crate::Span { start: self.first, end: self.last + 1 }
    }
}
