//! What a path has done besides meeting conditions, which its witness has to repeat.

use crate::paths::expressions::dictionary::{CallInstance, Dictionary};
use crate::paths::program::Program;
use crate::semantics::Expr;
use crate::{Addr, Span};
use std::sync::Arc;

/// Memory that a call has made unknown.
#[derive(PartialEq, Hash)]
pub(crate) struct Clobber {
    pub call: CallInstance,
    pub spans: Vec<Span>,
    /// All that the inputs point at.
    pub foreign: bool,
    /// All of the program's writable data.
    pub globals: bool,
    /// All that the results of the calls with these serial numbers lead to.
    pub results: Vec<u32>,
}

impl Clobber {
    /// Whether it reaches `base + offset`.
    pub fn covers(&self, program: &Program, dictionary: &Dictionary, base: Option<&Expr>, offset: u64) -> bool {
        let addr = Addr(offset);
        let is_global = || program.layout.region(addr).is_some() && !program.layout.is_read_only(addr);
        match base {
            Some(_) if self.foreign || self.results.is_empty() => self.foreign,
            Some(base) => dictionary.traits(base).maker.is_some_and(|maker| self.results.contains(&maker)),
            None => self.spans.iter().any(|span| span.contains(addr)) || self.globals && is_global(),
        }
    }
}

#[derive(Clone)]
pub(crate) enum PathEvent {
    Call(CallInstance),
    /// The address that an allocation was given.
    Allocation(u64),
    Clobber(Arc<Clobber>),
    /// A witness that satisfies this is more likely to work in a real run.
    Preference(Expr),
}
