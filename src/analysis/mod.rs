//! The salsa database and its queries, from bytes to functions. Nothing here knows SQL or files.
//!
//! In the order in which they build on each other: the [`facts`] known beforehand, each function's [`body`] and
//! [`summary`], the [`discovery`] of all [`functions`], and the [`sharing`] of blocks between them.

mod annotations;
mod body;
mod calls;
mod context;
mod data;
mod database;
mod discovery;
mod engine;
mod evidence;
mod exits;
mod explore;
mod facts;
mod frames;
mod functions;
mod import_stubs;
mod library;
mod local;
mod memory;
mod point;
mod pointer_tables;
pub(crate) mod rules;
mod saved;
mod sharing;
mod slice;
mod snapshot;
mod startup;
mod state;
mod strings;
mod summary;
mod tail_calls;

pub use annotations::Annotation;
pub(crate) use annotations::{directions, name_of, prototype_of, users_prototype};
pub use body::EdgeKind;
pub(crate) use body::{Block, Body, Ending};
pub(crate) use calls::{Callee, address_taken, call_graph, reachable_functions, recursion};
pub(crate) use data::{pointers, window_fingerprint, windows};
pub(crate) use database::{At, Db, architecture, layout, stack_variables};
pub(crate) use engine::{Engine, Settings, undecodable};
pub use evidence::Reason;
pub(crate) use facts::{Known, known};
pub(crate) use frames::{CallModel, Effect, Frame, call_model, callee_model, frame_questions};
pub(crate) use functions::{Function, program};
pub use functions::{FunctionKind, MayReturn};
pub(crate) use import_stubs::{first_stubs, stubs};
pub(crate) use library::table as prototype_table;
pub(crate) use local::{Archive, Dossier, Revised, Setting, revise, setting};
pub(crate) use memory::{Code, Memory};
pub(crate) use point::{Disassembled, block, instruction};
pub(crate) use pointer_tables::pointer_tables;
pub(crate) use saved::{Savable, SavedRecords, records};
pub(crate) use sharing::{piece_at, pieces};
pub use snapshot::LoadedMemory;
pub(crate) use snapshot::initial_state;
pub(crate) use state::{DomainKind, Input, InputTarget, NoState, StateEntry, StateQuestion, state_at};
pub(crate) use strings::{strings, text_at};
pub(crate) use summary::Record;
