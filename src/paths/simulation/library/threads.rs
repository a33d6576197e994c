//! The functions of `<pthread.h>` that a process with one thread can use.

use rustc_hash::FxHashSet;

use super::errors::EINVAL;
use super::{Call, Models, Outcome, succeed};

/// The keys that a process can count on.
const MOST_KEYS: usize = 128;

pub(super) const MODELS: Models = &[
    ("pthread_mutex_lock pthread_mutex_trylock", |call| change_lock(call, FxHashSet::insert)),
    ("pthread_mutex_unlock", |call| change_lock(call, |held, mutex| held.remove(&mutex))),
    ("pthread_mutex_init pthread_mutex_destroy", |call| change_lock(call, |held, mutex| !held.contains(&mutex))),
    ("pthread_cond_init pthread_cond_destroy pthread_cond_signal pthread_cond_broadcast", succeed),
    ("pthread_once", |call| {
        let [flag, function] = call.words()?;
        if call.load_int(flag)? == 0 {
            call.call_function(function, &[])?;
            call.store_int(flag, 2)?;
        }
        call.returns(0)
    }),
    ("pthread_key_create __pthread_key_create", |call| {
        let (to, values) = (call.word()?, &mut call.state::<Thread>().values);
        let key = values.len();
        values.push(0);
        if key >= MOST_KEYS {
            return Err(call.unsupported("so often"));
        }
        call.store_int(to, key as i32)?;
        call.returns(0)
    }),
    ("pthread_getspecific", |call| {
        let key = call.int()? as usize;
        let value = call.state::<Thread>().values.get(key).copied();
        call.returns(value.unwrap_or(0))
    }),
    ("pthread_setspecific", |call| {
        let (key, value) = (call.int()? as usize, call.word()?);
        let stored = call.state::<Thread>().values.get_mut(key).map(|slot| *slot = value);
        call.returns_int(stored.map_or(EINVAL, |()| 0))
    }),
];

#[derive(Default)]
struct Thread {
    /// The addresses of the mutexes that are locked.
    held: FxHashSet<u64>,
    /// For each key.
    values: Vec<u64>,
}

/// `change` says whether the mutex was in the state that the function is meant for. Only then do all kinds do the same.
fn change_lock(call: &mut Call, change: fn(&mut FxHashSet<u64>, u64) -> bool) -> Outcome {
    let mutex = call.word()?;
    call.load(mutex, 8)?;
    let is_usual = change(&mut call.state::<Thread>().held, mutex);
    if is_usual { call.returns(0) } else { Err(call.unsupported("on a mutex in this state")) }
}
