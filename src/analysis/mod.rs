//! The salsa database and its queries, from bytes to functions. Nothing here knows SQL or files.
//!
//! Each folder is a stage, and uses only the stages before it. `docs/architecture.md` lists them in order.

mod body;
mod decode;
mod discover;
mod engine;
mod explore;
mod frames;
mod inputs;
pub(crate) mod rules;
mod saved;
mod stack;
mod state;

pub use body::EdgeKind;
pub(crate) use body::{Block, Body, Ending};
pub(crate) use decode::data::{pointers, window_fingerprint, windows};
pub(crate) use decode::import_stubs::{first_stubs, stubs};
pub(crate) use decode::known::{Known, known};
pub(crate) use decode::library::errno_offset;
pub(crate) use decode::names::{declared_callees, name_of, prototype_of, users_prototype};
pub use decode::snapshot::LoadedMemory;
pub(crate) use decode::snapshot::initial_state;
pub(crate) use decode::strings::{strings, text_at};
pub(crate) use decode::symbolic::stores_at_top;
pub(crate) use discover::call_graph::{
    Callee, address_taken, call_graph, has_computed_callee, reachable_functions, recursion,
};
pub use discover::evidence::Reason;
pub(crate) use discover::functions::{Function, program};
pub use discover::functions::{FunctionKind, MayReturn};
pub(crate) use discover::local::{Revised, SavedAnalysis, SavedFunction, SavedProgram, revise, setting};
pub(crate) use discover::point::{Disassembled, block, instruction};
pub(crate) use discover::pointer_tables::pointer_tables;
pub(crate) use discover::sharing::{piece_at, pieces};
pub(crate) use engine::{Engine, undecodable};
pub(crate) use explore::summary::SummaryRecord;
pub(crate) use frames::{Frame, call_model, callee_model, frame_keys};
pub use inputs::annotations::Annotation;
pub(crate) use inputs::annotations::{directions, prototype_table};
pub(crate) use inputs::context::{SavedRecords, Settings};
pub(crate) use inputs::database::{At, Db, architecture, layout, stack_variables};
pub(crate) use inputs::memory::{Code, Memory};
pub(crate) use saved::{Savable, records};
pub(crate) use stack::effect::{CallEffect, CallModel};
pub(crate) use state::{DomainKind, Input, InputTarget, NoState, StateEntry, StateQuestion, state_at};
