//! From an entry to a body and its summary.

pub(super) mod bearing;
pub(super) mod descent;
pub(super) mod exits;
pub(super) mod slice;
pub(super) mod summary;
pub(super) mod tail_calls;
