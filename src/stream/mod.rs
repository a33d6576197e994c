//! State streams: projects, functions, semantic states and objects of your own, saved one after the other.
//!
//! A [`Writer`] writes in one of three [`Format`]s, and a [`Reader`] tells them apart. Neither seeks, so both work on
//! pipes. Each object comes after its [`ObjectType`], which a reader sees before it reads or skips the object. A stream
//! that one release has saved opens in every later one; `docs/streams.md` has the layout.
//!
//! ```
//! use binq::stream::{Format, ObjectType, Reader, Writer};
//!
//! const NOTE: ObjectType = ObjectType::user(0);
//!
//! let project = binq::Project::open("/bin/sh")?;
//! let main = project.address_of("main")?;
//! let mut writer = Writer::new(Vec::new(), Format::Text)?;
//! writer.write_user(NOTE, &String::from("look at main"))?;
//! writer.write_function(&project, main)?;
//! let bytes = writer.finish()?;
//!
//! let mut reader = Reader::new(&bytes[..])?;
//! while let Some(next) = reader.peek()? {
//!     match next {
//!         ObjectType::FUNCTION => assert_eq!(reader.read_function()?.entry, main),
//!         _ => reader.skip()?,
//!     }
//! }
//! # Ok::<(), binq::Error>(())
//! ```

mod domain;
mod expression;
mod format;
mod function;
mod project;
mod reader;
mod shared;
mod source;
mod state;
mod writer;
mod xml;

use std::fmt;
use std::io::BufRead;

pub use domain::StateDomain;
pub use format::Format;
pub use function::{SavedBlock, SavedFunction, SavedInstruction};
pub use reader::Reader;
pub use writer::Writer;

use crate::semantics::{Concrete, Intervals, Symbolic};
use crate::{Error, ErrorKind, Result};

/// What kind of object comes next in a stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ObjectType(u32);

impl ObjectType {
    /// A whole project.
    pub const PROJECT: ObjectType = ObjectType(2);
    /// A function with its blocks and instructions.
    pub const FUNCTION: ObjectType = ObjectType(3);
    /// A state in the [`Symbolic`] domain.
    pub const SYMBOLIC_STATE: ObjectType = ObjectType(4);
    /// A state in the [`Concrete`] domain.
    pub const CONCRETE_STATE: ObjectType = ObjectType(5);
    /// A state in the domain of [`Intervals`].
    pub const INTERVAL_STATE: ObjectType = ObjectType(6);

    const END: ObjectType = ObjectType(0);
    /// Not an object, but something that later objects refer to.
    const SHARED: ObjectType = ObjectType(1);
    const FIRST_USER: u32 = 1 << 16;

    /// One of the types that binq leaves to its users. Its identifier is 65,536 more than `index`.
    pub const fn user(index: u16) -> ObjectType {
        ObjectType(ObjectType::FIRST_USER + index as u32)
    }

    /// The number that stands for it in a stream.
    pub const fn id(self) -> u32 {
        self.0
    }

    /// The index that [`ObjectType::user`] was given; none for binq's own types.
    pub fn user_index(self) -> Option<u16> {
        self.0.checked_sub(ObjectType::FIRST_USER)?.try_into().ok()
    }

    fn require_user(self) -> Result<()> {
        let error = || Error::new(ErrorKind::Usage, format!("{self} is not a user's object"));
        self.user_index().map(drop).ok_or_else(|| error().with_hint("take a type from `ObjectType::user`"))
    }

    /// The most bytes in one record. binq divides its own objects into small ones.
    fn record_limit(self) -> u64 {
        if self.user_index().is_some() { 1 << 30 } else { 1 << 24 }
    }
}

/// As in `a function`.
impl fmt::Display for ObjectType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (*self, self.user_index()) {
            (ObjectType::PROJECT, _) => f.write_str("a project"),
            (ObjectType::FUNCTION, _) => f.write_str("a function"),
            (ObjectType::SYMBOLIC_STATE, _) => f.write_str("a symbolic state"),
            (ObjectType::CONCRETE_STATE, _) => f.write_str("a concrete state"),
            (ObjectType::INTERVAL_STATE, _) => f.write_str("a state of intervals"),
            (_, Some(index)) => write!(f, "an object of the user's type {index}"),
            (ObjectType(id), None) => write!(f, "an object of type {id}"),
        }
    }
}

/// Reads and decodes all of a stream, keeps nothing, and returns the number of its objects.
///
/// It writes no file, so whether the SQL and the binary of a project are sound is left to
/// [`Project::import`](crate::Project::import).
///
/// ```
/// use binq::stream::{Format, Writer, verify};
///
/// let bytes = Writer::new(Vec::new(), Format::Binary)?.finish()?;
/// assert_eq!(verify(&bytes[..])?, 0);
/// assert!(verify(&bytes[..bytes.len() - 1]).is_err());
/// # Ok::<(), binq::Error>(())
/// ```
pub fn verify(input: impl BufRead) -> Result<u64> {
    let (mut reader, mut count) = (Reader::new(input)?, 0);
    while let Some(next) = reader.peek()? {
        match next {
            ObjectType::PROJECT => reader.each_record(next, |_: crate::store::stream::ProjectPart, _| Ok(()))?,
            ObjectType::FUNCTION => drop(reader.read_function()?),
            ObjectType::SYMBOLIC_STATE => drop(reader.read_state::<Symbolic, _>(())?),
            ObjectType::CONCRETE_STATE => drop(reader.read_state::<Concrete, _>(())?),
            ObjectType::INTERVAL_STATE => drop(reader.read_state::<Intervals, _>(())?),
            _ => reader.each_record(next, |_: serde::de::IgnoredAny, _| Ok(()))?,
        }
        count += 1;
    }
    reader.finish().map(|()| count)
}
