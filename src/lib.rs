//! binq turns an executable into a database that answers questions.

mod addr;
mod arch;
pub mod ir;
#[cfg(test)]
mod paths;
pub mod semantics;

pub use addr::Addr;
