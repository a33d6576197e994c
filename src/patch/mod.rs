//! The code inserter: puts new code anywhere in a program, and moves aside what is in the way.
//!
//! [`Project::patch`](crate::Project::patch) takes [`Edit`]s, and makes a [`Patch`] of each.
//!
//! ```
//! use binq::Project;
//! use binq::patch::{Edit, NewCode, PatchOptions};
//!
//! let mut project = Project::open("/bin/sh")?;
//! let main = project.address_of("main")?;
//! let change = project.patch(&[Edit::insert(main, NewCode::assembly("nop"))], &PatchOptions::default())?;
//! assert_eq!(project.instruction(change.patches[0].new_addr)?.unwrap().mnemonic(), "nop");
//! # Ok::<(), binq::Error>(())
//! ```

mod actions;
mod assembler;
mod detour;
mod edit;
mod effect;
mod inserter;
mod map;
mod object;
mod snippet;
mod space;
mod window;

pub(crate) use edit::Action;
pub use edit::{Edit, NewCode, Padding, PatchOptions, Placement, Relocation, RelocationForm, RelocationTarget};
pub(crate) use effect::{Effect, additions_of, writes};
pub use effect::{Patch, PatchKind};
pub(crate) use inserter::Inserter;
pub(crate) use map::CodeSurvey;
pub use snippet::Call;

use crate::arch::{Architecture, Target};
use crate::error::usage;
use crate::{Error, ErrorKind, Result};

fn architecture(target: &Target) -> Result<&'static dyn Architecture> {
    let error = || Error::new(ErrorKind::Unsupported, format!("binq cannot decode {} code", target.name()));
    target.architecture().ok_or_else(|| error().with_hint("`--bytes` alone overwrites bytes in any file"))
}

fn refused(why: impl Into<String>) -> Error {
    Error::new(ErrorKind::Refused, why)
}
