//! From explored functions to the whole program: which functions there are, and how they relate.

pub(super) mod call_graph;
pub(super) mod discovery;
pub(super) mod evidence;
pub(super) mod functions;
pub(super) mod local;
pub(super) mod point;
pub(super) mod pointer_tables;
pub(super) mod sharing;
