//! The functions of a program, as discovery leaves them.

use std::borrow::Cow;
use std::sync::Arc;

use super::discovery;
use super::evidence::{Evidence, Reason, Reasons};
use crate::analysis::body::ExplorationKey;
use crate::analysis::decode::known::known;
use crate::analysis::decode::{library, names};
use crate::analysis::explore::summary::{Extent, Summary, SummaryRecord, record};
use crate::analysis::inputs::database::{Db, layout};
use crate::analysis::inputs::memory::Memory;
use crate::fingerprint::Fingerprint;
use crate::{Addr, Span};

#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Program {
    /// By entry.
    pub functions: Vec<Function>,
    /// Every key that discovery explored on its way. A later process explores the same keys.
    pub asked: Vec<ExplorationKey>,
    /// Why discovery stopped early, if it did.
    pub problems: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Function {
    /// The last key that it was explored under.
    pub key: ExplorationKey,
    pub summary: Arc<Summary>,
    /// The summary's extents, with no padding that reaches into another function.
    pub extents: Box<[Extent]>,
    pub reasons: Reasons,
    /// The strongest of the reasons, in detail.
    pub evidence: Evidence,
    pub may_return: MayReturn,
    /// Whether a path through it or its callees ends the program.
    pub may_stop: bool,
}

/// Whether a function gets back to its caller. Calls to imports and through pointers are taken to return, unless the
/// import is one of the standard functions that do not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum MayReturn {
    /// No path returns.
    Never,
    /// Some paths return, and some exit, trap or throw.
    Sometimes,
    /// Every path that ends does so by returning.
    Always,
    /// Its code is in another file, or it could return only through a jump whose target is not known.
    Unknown,
}

/// What sort of thing a function is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FunctionKind {
    /// None of the others.
    Standard,
    /// By its name, start-up code of the toolchain or part of a language's standard library.
    Library,
    /// The linker's stub for a function of another file.
    Imported,
    /// It only jumps to another function.
    Thunk,
}

#[salsa::tracked]
pub(crate) fn program(db: &dyn Db) -> Program {
    discovery::discover(db)
}

impl Program {
    pub fn index_of(&self, entry: Addr) -> Option<usize> {
        self.functions.binary_search_by_key(&entry, Function::entry).ok()
    }

    pub fn function(&self, entry: Addr) -> Option<&Function> {
        self.index_of(entry).map(|index| &self.functions[index])
    }
}

impl Function {
    pub fn entry(&self) -> Addr {
        self.key.entry
    }

    pub fn record<'db>(&self, db: &'db dyn Db) -> &'db SummaryRecord {
        record(db, self.key.interned(db))
    }

    pub fn name<'db>(&self, db: &'db dyn Db) -> Cow<'db, str> {
        names::name_of(db, self.entry())
    }

    pub fn kind(&self, db: &dyn Db) -> FunctionKind {
        let has_c_library = layout(db).kind.starts_with("static");
        if self.reasons.contains(Reason::Import) {
            FunctionKind::Imported
        } else if has_c_library && known(db).prototype(self.entry()).is_some()
            || known(db).given_name(layout(db), self.entry()).is_some_and(|name| library::is_library(&name))
        {
            FunctionKind::Library
        } else if self.summary.is_thunk {
            FunctionKind::Thunk
        } else {
            FunctionKind::Standard
        }
    }

    /// The runs of its instructions.
    pub fn code(&self) -> impl Iterator<Item = Span> {
        self.extents.iter().map(|extent| extent.span)
    }

    /// The runs of padding after those of its instructions.
    pub fn padding(&self) -> impl Iterator<Item = Span> {
        self.extents.iter().map(Extent::padding).filter(|span| span.size() > 0)
    }

    /// Its instructions with the padding between them, as a compiler's symbol would cover them.
    pub fn parts(&self) -> impl Iterator<Item = Span> {
        parts(&self.extents)
    }

    /// The SHA-1 of the bytes of its parts.
    pub fn sha1(&self, db: &dyn Db) -> [u8; 20] {
        use sha1::Digest;
        let (memory, mut hasher) = (Memory::new(db), sha1::Sha1::new());
        self.parts().flat_map(|part| memory.parts(part)).for_each(|bytes| hasher.update(bytes));
        hasher.finalize().into()
    }

    /// Stands for all that can be asked of the function, but for how its blocks are cut where others share them.
    pub fn fingerprint(&self, db: &dyn Db) -> Fingerprint {
        let padding: Vec<Span> = self.padding().collect();
        let facts =
            Fingerprint::of(&(self.reasons, self.evidence, self.may_return, names::users_name(db, self.entry())));
        Memory::new(db).fingerprint(self.record(db).fingerprint.and(facts.0), &padding)
    }
}

/// Joins extents that only padding separates.
pub(crate) fn parts(extents: &[Extent]) -> impl Iterator<Item = Span> {
    let joined = extents.chunk_by(|before, after| before.padded_end == after.span.start);
    joined.map(|extents| Span { start: extents[0].span.start, end: extents[extents.len() - 1].span.end })
}

impl MayReturn {
    /// The word in the `may_return` column.
    pub fn name(self) -> &'static str {
        match self {
            MayReturn::Never => "never",
            MayReturn::Sometimes => "sometimes",
            MayReturn::Always => "always",
            MayReturn::Unknown => "unknown",
        }
    }
}

impl FunctionKind {
    /// The word in the `kind` column.
    pub fn name(self) -> &'static str {
        match self {
            FunctionKind::Standard => "standard",
            FunctionKind::Library => "library",
            FunctionKind::Imported => "imported",
            FunctionKind::Thunk => "thunk",
        }
    }
}
