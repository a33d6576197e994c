//! Pointers that a call has returned or stored, and that may point into what the call was given.
//!
//! The search keeps such a pointer apart from those objects. That is right until memory is written through one of the
//! two and read through the other, and then the search notes a limit.

use std::sync::Arc;

use super::Accessor;
use super::clobber::MOST_DOUBTED;
use crate::paths::answer::LimitKind;
use crate::paths::state::terms::Terms;
use crate::semantics::Expr;
use crate::{Addr, Span};

/// The objects that the values made by one call may point into.
#[derive(Clone, PartialEq, Hash)]
pub(super) struct Leak {
    pub serial: u32,
    pub site: Addr,
    pub objects: Arc<[Span]>,
    /// Where the call may have stored such values.
    pub holders: Arc<[Span]>,
}

impl<'a> Accessor<'_, 'a> {
    /// Notes an access at `base` plus a constant.
    pub(super) fn access_through(&mut self, terms: &Terms<'a>, base: &Expr, is_write: bool) {
        for leak in self.leaks_behind(terms, base) {
            if !is_write && self.memory.changed_leaks.iter().any(|serial| *serial == leak.serial) {
                self.notes.limits.push((LimitKind::Clobber, leak.site));
            }
            self.memory.used_leaks.insert(leak.clone());
            for object in leak.objects.iter().filter(|_| is_write) {
                if object.size() > MOST_DOUBTED {
                    self.notes.limits.push((LimitKind::Clobber, leak.site));
                } else {
                    Arc::make_mut(&mut self.memory.doubts)
                        .extend((object.start.0..object.end.0).map(|it| (it, leak.site)));
                }
            }
        }
    }

    /// Notes that the bytes at `span` are written, which a pointer that was used before may point at.
    pub(super) fn overwrite(&mut self, span: Span) {
        let overlaps = |leak: &&Leak| leak.objects.iter().any(|object| object.intersection(span).is_some());
        for leak in self.memory.used_leaks.clone().iter().filter(overlaps) {
            self.memory.changed_leaks.insert(leak.serial);
        }
    }

    /// The leaks of the call that made `pointer`.
    pub(super) fn leaks_behind(&self, terms: &Terms<'a>, pointer: &Expr) -> Vec<Leak> {
        let maker = (!self.memory.leaks.is_empty()).then(|| terms.dictionary.traits(pointer).maker).flatten();
        self.memory
            .leaks
            .iter()
            .take_while(|_| maker.is_some())
            .filter(|it| Some(it.serial) == maker)
            .cloned()
            .collect()
    }
}
