//! What containers and tools need to know of an instruction set. Each architecture's folder fills one in.

use super::{Architecture, Target};

/// An instruction set that binq decodes.
pub(crate) struct Description {
    /// The name in tables, streams and messages.
    pub name: &'static str,
    /// What other tools call it, in lower case.
    pub aliases: &'static [&'static str],
    /// The bytes of a pointer, where no container says.
    pub pointer_size: u8,
    /// The decoder and lifter for a byte order and a system.
    pub architecture: fn(&Target) -> &'static dyn Architecture,
}
