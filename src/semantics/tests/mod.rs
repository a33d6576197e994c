//! Tests of the domains, states and solver, each against something simpler.

mod dataflow;
mod expressions;
mod interpreter;
mod intervals;
mod memory;
pub(crate) mod random;
mod registers;

use std::sync::LazyLock;

use crate::ir::{Register, RegisterDictionary};

/// A made-up processor: `r0` to `r19` with their low halves `w0` to `w19`, then the one-bit `f0` to `f3`.
static PROCESSOR: LazyLock<RegisterDictionary> = LazyLock::new(|| {
    let mut names = RegisterDictionary::default();
    for cell in 0..20 {
        names.declare(&format!("r{cell}"), Register::new(cell, 0, 64));
        names.declare(&format!("w{cell}"), Register::new(cell, 0, 32));
    }
    (0..4).for_each(|flag| names.declare(&format!("f{flag}"), Register::new(20 + flag, 0, 1)));
    names
});

fn register(name: &str) -> Register {
    PROCESSOR.find(name).unwrap()
}

fn hash_of(value: &impl std::hash::Hash) -> u64 {
    std::hash::BuildHasher::hash_one(&rustc_hash::FxBuildHasher, value)
}
