//! A stack whose clones share what they have in common, for what a path gathers on its way.

use std::sync::Arc;

pub(crate) struct List<T>(Option<Arc<Link<T>>>);

struct Link<T> {
    item: T,
    rest: List<T>,
    length: usize,
}

impl<T> List<T> {
    pub fn len(&self) -> usize {
        self.0.as_ref().map_or(0, |link| link.length)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    pub fn push(&mut self, item: T) {
        let rest = std::mem::take(self);
        self.0 = Some(Arc::new(Link { item, length: rest.len() + 1, rest }));
    }

    /// Pushes `item` unless it is there, and says whether it did.
    pub fn insert(&mut self, item: T) -> bool
    where
        T: PartialEq,
    {
        let is_new = !self.iter().any(|old| *old == item);
        if is_new {
            self.push(item);
        }
        is_new
    }

    /// Inserts each item of `other`.
    pub fn add_all(&mut self, other: &List<T>)
    where
        T: PartialEq + Clone,
    {
        let shared = self.common(other).len();
        other.iter().take(other.len() - shared).for_each(|item| _ = self.insert(item.clone()));
    }

    pub fn pop(&mut self) {
        *self = self.rest().clone();
    }

    pub fn last(&self) -> Option<&T> {
        self.0.as_ref().map(|link| &link.item)
    }

    /// The newest first.
    pub fn iter(&self) -> impl Iterator<Item = &T> + Clone {
        std::iter::successors(self.0.as_deref(), |link| link.rest.0.as_deref()).map(|link| &link.item)
    }

    /// All but the `older` oldest, the oldest first.
    pub fn after(&self, older: usize) -> impl DoubleEndedIterator<Item = &T> {
        self.iter().take(self.len().saturating_sub(older)).collect::<Vec<_>>().into_iter().rev()
    }

    /// The list that both grew from.
    pub fn common<'a>(&'a self, other: &'a List<T>) -> &'a List<T> {
        let (mut ours, mut theirs) = (self, other);
        while !ours.is_same(theirs) {
            if ours.len() > theirs.len() { ours = ours.rest() } else { theirs = theirs.rest() }
        }
        ours
    }

    fn is_same(&self, other: &List<T>) -> bool {
        self.0.as_ref().map(Arc::as_ptr) == other.0.as_ref().map(Arc::as_ptr)
    }

    fn rest(&self) -> &List<T> {
        self.0.as_ref().map_or(self, |link| &link.rest)
    }
}

impl<T> Default for List<T> {
    fn default() -> Self {
        List(None)
    }
}

impl<T> Clone for List<T> {
    fn clone(&self) -> Self {
        List(self.0.clone())
    }
}

impl<T: PartialEq> PartialEq for List<T> {
    fn eq(&self, other: &Self) -> bool {
        self.len() == other.len() && {
            let apart = self.len() - self.common(other).len();
            self.iter().take(apart).eq(other.iter().take(apart))
        }
    }
}

impl<T: std::hash::Hash> std::hash::Hash for List<T> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.len().hash(state);
        self.iter().for_each(|item| item.hash(state));
    }
}

/// The derived one would recurse once for each item.
impl<T> Drop for List<T> {
    fn drop(&mut self) {
        while let Some(mut link) = self.0.take().and_then(Arc::into_inner) {
            self.0 = link.rest.0.take();
        }
    }
}
