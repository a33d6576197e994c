//! Runs a command in a simulated process: Linux, the GNU C library, the C locale, and nothing else in the environment.
//!
//! A symbolic search asks what a call *may* do. A simulation computes what it *does*, on inputs that are all known. So
//! a run that gets somewhere is evidence that the real program does. Whatever the simulation cannot know is undefined,
//! and the run is *lost* as soon as control depends on it.
//!
//! A run also records how each value was computed from the inputs, and which other inputs the library would like to
//! see. The concolic search makes new commands from that.

mod call;
mod execute;
mod flags;
pub(super) mod inputs;
mod kernel;
mod library;
mod machine;
mod memory;
mod output;
mod registers;
pub(super) mod setting;
mod startup;
pub(super) mod terms;
#[cfg(test)]
mod tests;
pub(super) mod trace;
mod wishes;

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::answer::command::Command;
use super::deadline::Deadline;
use super::program::Program;
use crate::{Addr, EdgeKind, Span};
use execute::Unit;
use machine::Simulation;
use memory::Page;
use setting::{Consulted, Setting};
use terms::Terms;
use trace::Trace;

/// Runs commands of one program, and keeps what the runs have in common.
pub(crate) struct Simulator<'a> {
    program: &'a Program<'a>,
    deadline: &'a Deadline,
    main: Addr,
    units: RefCell<FxHashMap<Addr, Rc<Unit>>>,
    /// Memory as it is before a run, by the number of the page.
    pages: RefCell<FxHashMap<u64, Rc<Page>>>,
    /// Where the program has the library's variables, by their names.
    variables: RefCell<FxHashMap<&'static str, Option<u64>>>,
}

/// How one run is made.
#[derive(Clone, Copy)]
pub(crate) struct Plan {
    pub setting: Setting,
    /// The most instructions.
    pub length: u64,
    /// Whether to stop where the guide sees no way to an end.
    pub is_pruned: bool,
    /// Whether to record hints, and what other inputs would have read from tables. That takes longer.
    pub is_traced: bool,
    pub lists_blocks: bool,
}

/// What a run did.
pub(crate) struct Run {
    pub stop: Stop,
    /// The instructions that it ran, and the like for the library's work.
    pub length: u64,
    /// From `main` on, each with the edge that led to it. Empty unless the plan lists blocks.
    pub blocks: Vec<(Span, EdgeKind)>,
    pub consulted: Consulted,
    pub trace: Trace,
    pub terms: Terms,
    #[cfg(test)]
    pub transcript: tests::Transcript,
}

/// Why a run, or a part of it, has stopped.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Stop {
    /// It is at this end of the question.
    Arrived(Addr),
    /// The process has ended, by itself or by a signal.
    Ended,
    /// The question rules it out.
    Barred,
    /// The guide sees no way on.
    Pruned,
    /// It is as long as the plan or the deadline allows.
    TooLong,
    Lost(Box<Doubt>),
    /// Control has gone back to an outer call, as by `longjmp`. No run ends with this.
    Unwound,
}

/// Something that a simulation cannot know.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Doubt {
    pub site: Addr,
    /// What the program does there, as in "calls regcomp, which binq does not simulate".
    pub what: String,
}

type Outcome<T = ()> = Result<T, Stop>;

impl<'a> Simulator<'a> {
    /// Nothing unless the question starts at `main` of a program for Linux and the GNU C library.
    pub fn new(program: &'a Program<'a>, deadline: &'a Deadline) -> Option<Simulator<'a>> {
        let (layout, main) = (program.layout, program.main_start()?);
        let is_gnu = match layout.libraries.is_empty() {
            true => program.variable_named("_IO_2_1_stdout_").is_some(),
            false => layout.libraries.iter().any(|library| library.starts_with("libc.so.6")),
        };
        let (units, pages, variables) = Default::default();
        (layout.target.is_linux() && is_gnu).then_some(Simulator { program, deadline, main, units, pages, variables })
    }

    pub fn run(&self, command: &Command, plan: Plan) -> Run {
        let mut simulation = Simulation::new(self, command, plan);
        let stop = startup::run_process(&mut simulation).err().unwrap_or(Stop::Ended);
        simulation.finish(stop)
    }

    /// How many blocks the runs have been at.
    pub fn blocks_run(&self) -> usize {
        self.units.borrow().len()
    }

    /// Whether some run has been at `addr`, which starts a block.
    pub fn has_run(&self, addr: Addr) -> bool {
        self.units.borrow().contains_key(&addr)
    }
}
