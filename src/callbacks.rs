//! An ordered list of callbacks that any thread may apply or change at any time.

use std::sync::{Arc, Mutex, PoisonError};

/// An ordered list of callbacks, usually of a `dyn` type. A callback is known by its [`Arc`], and may be in the list
/// more than once.
///
/// [`apply`](Callbacks::apply) works on the list as it was when it began, so a callback may change the list.
///
/// ```
/// use std::sync::Arc;
/// use binq::{Callbacks, Direction};
///
/// let list = Callbacks::<dyn Fn(bool, &mut String) -> bool + Send + Sync>::new();
/// list.append(Arc::new(|passed, log: &mut String| { log.push('b'); passed }));
/// list.prepend(Arc::new(|_, log: &mut String| { log.push('a'); false }));
/// let mut log = String::new();
/// assert!(!list.apply(true, Direction::Forward, |callback, passed| callback(passed, &mut log)));
/// assert_eq!(log, "ab");
/// ```
pub struct Callbacks<T: ?Sized>(Mutex<Arc<[Arc<T>]>>);

/// The order in which [`Callbacks`] are gone through.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// From the first to the last.
    Forward,
    /// From the last to the first.
    Backward,
}

impl<T: ?Sized> Callbacks<T> {
    /// An empty list.
    pub fn new() -> Self {
        Callbacks(Mutex::new(Arc::new([])))
    }

    /// The callbacks as they are now, in order.
    pub fn to_vec(&self) -> Vec<Arc<T>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).to_vec()
    }

    /// Adds `callback` at the end.
    pub fn append(&self, callback: Arc<T>) {
        self.change(|list| list.push(callback));
    }

    /// Adds `callback` at the front.
    pub fn prepend(&self, callback: Arc<T>) {
        self.change(|list| list.insert(0, callback));
    }

    /// Adds `callback` before each of the first `most` places that have `other`, and returns how many those were.
    pub fn before(&self, other: &Arc<T>, callback: Arc<T>, most: usize) -> usize {
        self.substitute(other, &[callback, other.clone()], most, Direction::Forward)
    }

    /// Adds `callback` after each of the first `most` places that have `other`, and returns how many those were.
    pub fn after(&self, other: &Arc<T>, callback: Arc<T>, most: usize) -> usize {
        self.substitute(other, &[other.clone(), callback], most, Direction::Forward)
    }

    /// Puts `new` in the first `most` places, in `direction`, that have `old`, and returns how many those were.
    pub fn replace(&self, old: &Arc<T>, new: Arc<T>, most: usize, direction: Direction) -> usize {
        self.substitute(old, &[new], most, direction)
    }

    /// Takes `callback` out of the first `most` places, in `direction`, that have it, and returns how many those were.
    pub fn erase(&self, callback: &Arc<T>, most: usize, direction: Direction) -> usize {
        self.substitute(callback, &[], most, direction)
    }

    /// Takes out every callback.
    pub fn clear(&self) {
        self.change(Vec::clear);
    }

    /// Has `call` run each callback with what the one before returned, the first with `initial`, and returns what the
    /// last did.
    pub fn apply(&self, initial: bool, direction: Direction, mut call: impl FnMut(&T, bool) -> bool) -> bool {
        let list = self.0.lock().unwrap_or_else(PoisonError::into_inner).clone();
        let step = |passed, callback: &Arc<T>| call(callback, passed);
        if direction == Direction::Forward { list.iter().fold(initial, step) } else { list.iter().rfold(initial, step) }
    }

    fn substitute(&self, old: &Arc<T>, new: &[Arc<T>], most: usize, direction: Direction) -> usize {
        self.change(|list| {
            let mut places: Vec<usize> = (0..list.len()).filter(|place| Arc::ptr_eq(&list[*place], old)).collect();
            let kept = places.len().saturating_sub(most);
            places.drain(if direction == Direction::Forward { places.len() - kept..places.len() } else { 0..kept });
            places.iter().rev().for_each(|place| drop(list.splice(*place..=*place, new.iter().cloned())));
            places.len()
        })
    }

    fn change<R>(&self, change: impl FnOnce(&mut Vec<Arc<T>>) -> R) -> R {
        let mut shared = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let mut list = shared.to_vec();
        let result = change(&mut list);
        // The old list may hold the last of a callback whose drop uses this list, so it goes after the lock.
        let old = std::mem::replace(&mut *shared, list.into());
        drop(shared);
        drop(old);
        result
    }
}

impl<T: ?Sized> Default for Callbacks<T> {
    fn default() -> Self {
        Callbacks::new()
    }
}

impl<T: ?Sized> std::fmt::Debug for Callbacks<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Callbacks({})", self.to_vec().len())
    }
}

#[cfg(test)]
mod tests {
    use super::Direction::{Backward, Forward};
    use super::*;

    fn spelled(list: &Callbacks<char>, direction: Direction) -> String {
        let mut text = String::new();
        list.apply(true, direction, |letter, passed| {
            text.push(*letter);
            passed
        });
        text
    }

    #[test]
    fn each_change_goes_where_it_says_and_no_further() {
        let (list, [a, b, c]) = (Callbacks::new(), ['a', 'b', 'c'].map(Arc::new));
        (0..3).for_each(|_| list.append(a.clone()));
        assert_eq!((list.before(&a, b.clone(), 2), spelled(&list, Forward)), (2, "babaa".into()));
        assert_eq!((list.after(&b, c.clone(), usize::MAX), spelled(&list, Forward)), (2, "bcabcaa".into()));
        assert_eq!((list.replace(&a, b.clone(), 1, Backward), spelled(&list, Forward)), (1, "bcabcab".into()));
        assert_eq!((list.erase(&b, 2, Forward), spelled(&list, Backward)), (2, "bacac".into()));
        assert_eq!(list.erase(&Arc::new('a'), 9, Forward), 0);
    }

    #[test]
    fn the_list_may_change_while_it_is_applied_from_many_threads() {
        let (list, first) = (Callbacks::new(), Arc::new('a'));
        list.append(first.clone());
        let grow = || {
            list.apply(true, Forward, |letter, passed| {
                *letter != 'a' || list.after(&first, Arc::new('b'), 1) == 1 && passed
            })
        };
        std::thread::scope(|scope| (0..4).for_each(|_| drop(scope.spawn(|| assert!((0..50).all(|_| grow()))))));
        assert_eq!(spelled(&list, Forward), format!("a{}", "b".repeat(200)));
    }
}
