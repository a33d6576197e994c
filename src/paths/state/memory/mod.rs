//! The memory of a path.
//!
//! The run's own stack and heap are *private*: their addresses are constants, and no input points into them. All else
//! is *shared* with whatever the inputs point at.

mod access;
mod aliases;
mod clobber;
mod resolve;

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use rustc_hash::FxHashMap;

pub(crate) use access::Accessor;
pub(crate) use clobber::{Frames, Reach, Written};
pub(crate) use resolve::cases;

use super::terms::Terms;
use crate::Addr;
use crate::ir::Width;
use crate::paths::list::List;
use crate::paths::program::library_data::STREAM_SIZE;
use crate::semantics::{ByteOrder, Domain, Expr, Layout, MemoryState, Organization, StridedInterval};
use aliases::Leak;

#[derive(Clone)]
pub(crate) struct PathMemory {
    pub private: MemoryState<Expr>,
    pub shared: MemoryState<Expr>,
    /// The unknown pointers that were used, and so are not null, each after the condition under which it was.
    bases: List<(Expr, Expr)>,
    /// The inputs that those are made from.
    roots: List<Expr>,
    /// The bases at which a map was written; nothing stands for all constant addresses.
    written: List<Option<Expr>>,
    /// The words that a list has read as they were at the start, each after its address.
    words: List<(Expr, Expr)>,
    /// What the solver has found of the bases that are bounded.
    ranges: List<(Expr, StridedInterval)>,
    /// The bytes that a call may have changed though they were kept, each with that call.
    doubts: Arc<FxHashMap<u64, Addr>>,
    leaks: List<Leak>,
    /// The leaks whose pointers have been used, and the serial numbers of those whose objects were written afterwards.
    used_leaks: List<Leak>,
    changed_leaks: List<u32>,
    /// The streams that calls have used. The library changes those in ways that the search does not follow.
    streams: List<Expr>,
}

impl PathMemory {
    pub fn new(pointer: Width, order: ByteOrder, organization: Organization) -> PathMemory {
        let layout = Layout { order, ..Layout::new(pointer) };
        PathMemory {
            private: MemoryState::new(layout, ()),
            shared: MemoryState::new(Layout { organization, ..layout }, ()),
            bases: List::default(),
            roots: List::default(),
            written: List::default(),
            words: List::default(),
            ranges: List::default(),
            doubts: Arc::default(),
            leaks: List::default(),
            used_leaks: List::default(),
            changed_leaks: List::default(),
            streams: List::default(),
        }
    }

    pub fn is_list(&self) -> bool {
        self.shared.layout().organization == Organization::List
    }

    pub fn note_stream(&mut self, stream: Expr) {
        self.streams.insert(stream);
    }

    fn is_in_stream(&self, address: &Expr) -> bool {
        let (base, offset) = address.base_and_offset();
        self.streams.iter().map(Expr::base_and_offset).any(|it| it.0 == base && offset.wrapping_sub(it.1) < STREAM_SIZE)
    }

    fn knows(&self, guard: &Expr, base: &Expr) -> bool {
        self.bases.iter().any(|(when, known)| known == base && (when.is_true() || when == guard))
    }

    /// The order of a list's writes would not survive a merge.
    pub fn can_merge(&self, other: &PathMemory) -> bool {
        !self.is_list() || self.shared == other.shared
    }

    /// Makes this hold what `other` does where `is_other`.
    pub fn merge(&mut self, terms: &mut Terms, other: &PathMemory, is_other: &Expr) {
        let policy = |terms: &mut Terms, ours: &Expr, theirs: &Expr| terms.select(is_other, theirs, ours);
        self.private.merge(terms, &other.private, policy);
        if !self.is_list() {
            self.shared.merge(terms, &other.shared, policy);
        }
        self.roots.add_all(&other.roots);
        self.written.add_all(&other.written);
        self.leaks.add_all(&other.leaks);
        self.used_leaks.add_all(&other.used_leaks);
        self.changed_leaks.add_all(&other.changed_leaks);
        self.streams.add_all(&other.streams);
        (self.bases, self.ranges) =
            (self.bases.common(&other.bases).clone(), self.ranges.common(&other.ranges).clone());
        if !Arc::ptr_eq(&self.doubts, &other.doubts) {
            Arc::make_mut(&mut self.doubts).extend(other.doubts.iter());
        }
    }

    /// Makes the stack below `floor` as if it had never been written.
    pub fn drop_stack(&mut self, stack: crate::Span, floor: u64) {
        self.private.retain(|cell| cell.offset >= floor || !stack.contains(Addr(cell.offset)));
    }
}

impl Hash for PathMemory {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (&self.private, &self.shared, self.doubts.len(), self.leaks.len(), self.changed_leaks.len()).hash(state);
    }
}
