//! Registers and memory together.

use std::fmt;
use std::hash::{Hash, Hasher};

use super::{Backing, Domain, MemoryState, RegisterState, Value};

/// The state of a machine.
#[derive(Clone)]
pub struct State<V: Value, B = ()> {
    /// Its registers.
    pub registers: RegisterState<V>,
    /// Its memory.
    pub memory: MemoryState<V, B>,
}

impl<V: Value, B: Backing> State<V, B> {
    /// Merges both parts, as [`RegisterState::merge`] and [`MemoryState::merge`] do, and says whether either changed.
    pub fn merge<D: Domain<Value = V>>(
        &mut self,
        domain: &mut D,
        other: &Self,
        mut policy: impl FnMut(&mut D, &V, &V) -> V,
    ) -> bool {
        self.registers.merge(domain, &other.registers, &mut policy) | self.memory.merge(domain, &other.memory, policy)
    }
}

impl<V: Value, B> PartialEq for State<V, B> {
    fn eq(&self, other: &Self) -> bool {
        self.registers == other.registers && self.memory == other.memory
    }
}

impl<V: Value, B> Eq for State<V, B> {}

impl<V: Value, B> Hash for State<V, B> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (&self.registers, &self.memory).hash(state);
    }
}

impl<V: Value + fmt::Display, B: Backing> fmt::Display for State<V, B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.registers, self.memory)
    }
}

impl<V: Value, B: Backing> fmt::Debug for State<V, B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}{:?}", self.registers, self.memory)
    }
}
