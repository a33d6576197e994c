//! What binq adds to SQL: its functions, names for addresses, and the authorizer.

pub(super) mod functions;
pub(super) mod guard;
pub(super) mod names;
pub(super) mod needs;
pub(super) mod objects;
mod post_dominators;
mod state;
mod table_function;
