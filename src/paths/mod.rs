//! The bridge from symbolic expressions to z3.

mod proofs;
mod translate;
