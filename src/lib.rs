//! binq turns an executable into a database that answers questions. Start at [`Project`].

mod addr;
mod analysis;
mod arch;
#[doc(hidden)]
pub mod cli;
mod error;
mod fingerprint;
mod image;
mod integer;
pub mod ir;
#[cfg(test)]
mod paths;
mod progress;
mod project;
mod query;
mod render;
pub mod semantics;
mod store;

pub use addr::{Addr, Span};
pub use analysis::{EdgeKind, FunctionKind, LoadedMemory, MayReturn, Reason};
pub use error::{Error, ErrorKind, Result};
pub use integer::{Base, BaseKind, IntegerValue};
pub use progress::Step;
pub use project::{Block, Function, Instruction, Options, Project};
pub use query::{Parameter, Query};
pub use store::{Change, Patch, Rows, Value};
