//! binq turns an executable into a database that answers questions.
//!
//! ```
//! use binq::{Project, Query};
//!
//! let project = Project::open("/bin/sh")?;
//! for row in project.query(&Query::named("callers")?, &[("function", "malloc")])?.rows {
//!     println!("{}", row[1]);
//! }
//! # Ok::<(), binq::Error>(())
//! ```
//!
//! Everything starts at a [`Project`]. It runs SQL and each [`Query`], and has a method for each of these modules:
//!
//! | module | to |
//! | --- | --- |
//! | [`ir`], [`semantics`] | see what instructions do, and run them in a domain |
//! | [`paths`] | ask whether control can get somewhere, and look for faults |
//! | [`patch`], [`diff`] | insert code, and see what that changed |
//! | [`stream`] | save projects, functions and states |
//!
//! [`snippet`] inserts C into C source, and needs no project.
//!
//! What these pages show keeps working in later releases. Items that they hide are not part of that promise.

mod addr;
mod analysis;
mod arch;
mod callbacks;
#[doc(hidden)]
pub mod cli;
mod datalog;
pub mod diff;
mod error;
mod fingerprint;
mod image;
mod integer;
mod interrupt;
pub mod ir;
pub mod patch;
pub mod paths;
mod progress;
mod project;
mod prototypes;
mod query;
mod render;
mod rows;
pub mod semantics;
pub mod snippet;
mod store;
pub mod stream;
mod text;

pub use addr::{Addr, Span};
pub use analysis::{Annotation, EdgeKind, FunctionKind, LoadedMemory, MayReturn, Reason};
pub use callbacks::{Callbacks, Direction};
pub use error::{Error, ErrorKind, Result};
pub use integer::{Base, BaseKind, IntegerValue};
pub use interrupt::Interrupt;
pub use progress::Step;
pub use project::{Block, Detectors, Function, FunctionDetector, Instruction, Options, Project, SuccessorDetector};
pub use query::{Parameter, Query};
pub use rows::{Rows, Value};
pub use store::{Change, Damage, VerdictChange};
