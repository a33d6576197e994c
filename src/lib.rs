//! binq turns an executable into a database that answers questions.

mod addr;
mod analysis;
mod arch;
mod progress;
mod error;
mod fingerprint;
mod image;
pub mod ir;
#[cfg(test)]
mod paths;
pub mod semantics;

pub use addr::{Addr, Span};
pub use error::{Error, ErrorKind, Result};
