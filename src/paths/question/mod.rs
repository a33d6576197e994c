//! What is asked: the places, the assertions, the limits and the way to search.

pub(super) mod assertion;
pub(super) mod fault;
pub(super) mod validate;

use crate::Addr;
use assertion::Assertion;
use fault::FaultKind;
use serde::Deserialize;
use serde::Serialize;
use std::time::Duration;

/// The bytes of standard input that are tried if the question does not say.
pub(crate) const USUAL_STDIN: u32 = 64;

/// All that an answer depends on, but for the program.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Question {
    pub starts: Vec<Addr>,
    pub ends: Vec<Addr>,
    pub avoid: Vec<Addr>,
    pub avoid_edges: Vec<(Addr, Addr)>,
    pub along: Vec<Addr>,
    /// Whether a path goes on after the last of those, until it ends.
    pub runs_out: bool,
    pub assertions: Vec<Assertion>,
    pub count: Option<u64>,
    pub strategy: Strategy,
    pub edge_order: EdgeOrder,
    pub seed: u64,
    pub memory: MemoryModel,
    pub globals: Globals,
    pub limits: Limits,
    pub solver: SolverSettings,
    pub summarize_all: bool,
    /// Functions for which the default is overruled, each with whether it is summarised.
    pub summarize: Vec<(Addr, bool)>,
    pub stack_pointer: Option<u64>,
    pub stdin: Option<u32>,
    pub argv: Option<Vec<u32>>,
    /// What a check looks for; nothing for a search.
    pub faults: Vec<FaultKind>,
    /// The text whose printing is an end.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub prints: Option<Vec<u8>>,
    /// The name of the program's file, which a command has as `argv[0]`. The project fills it in.
    #[serde(skip)]
    pub file_name: String,
}

impl Question {
    /// The instructions that it is about, each with whether it is a start.
    pub fn places_mut(&mut self) -> impl Iterator<Item = (&mut Addr, bool)> {
        let asserted = self.assertions.iter_mut().filter_map(|assertion| assertion.place.as_mut());
        let others = self.ends.iter_mut().chain(&mut self.avoid).chain(asserted);
        self.starts.iter_mut().map(|start| (start, true)).chain(others.map(|place| (place, false)))
    }
}

/// The order in which paths are tried.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Strategy {
    /// [`Nearest`](Strategy::Nearest), [`Merged`](Strategy::Merged) and, from `main`, [`Concolic`](Strategy::Concolic) by
    /// turns, until one has the answer.
    #[default]
    Auto,
    /// The path that is nearest to an end and has been tried least.
    Nearest,
    /// The path that forked last.
    DepthFirst,
    /// The path that forked first.
    BreadthFirst,
    /// All paths at once, with their states merged where they join. It gives one path for each arrival at an end.
    Merged,
    /// The path with the fewest instructions.
    Shortest,
    /// The path with the most instructions.
    Longest,
    /// The path at the block that has been tried least.
    Coverage,
    /// Any path, by the [seed](crate::paths::Search::seed).
    Random,
    /// From `main`: runs whole commands, and changes each so that a branch near an end goes the other way. It never
    /// says "infeasible".
    Concolic,
}

/// The order among the successors of a block, where the strategy has no preference.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum EdgeOrder {
    /// By address.
    #[default]
    Natural,
    /// The highest address first.
    Reverse,
    /// Shuffled by the [seed](crate::paths::Search::seed).
    Random,
}

/// How memory is kept that the inputs may point at.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum MemoryModel {
    /// A map first, and a list if that left a doubt.
    #[default]
    Auto,
    /// A list of writes, each of which may overlap any later read. It is exact.
    List,
    /// Different pointers are taken to point at different objects. A search that relied on that is not complete.
    Map,
}

/// What the program's writable data holds at the start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Globals {
    /// What earlier code may have written is an input. The rest is as in the file.
    #[default]
    Auto,
    /// All of it is as in the file.
    Initial,
    /// All of it is an input.
    Symbolic,
}

/// Where a search gives up on a path, or altogether. One that has done so cannot say "infeasible".
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Limits {
    /// The instructions on a path.
    pub length: u64,
    /// The percentage of its instructions by which a block extends `length` each time that a path returns to it.
    pub loop_percent: u32,
    /// How often a path may enter one block.
    pub visits: Option<u32>,
    /// The calls under way at once.
    pub call_depth: u32,
    /// How many of those may be to one function, besides the first.
    pub recursion: Option<u32>,
    /// The terms in a condition or an address, along its longest chain of shared parts.
    pub expression_size: u32,
    /// The unknown bytes of a string that an input points at. Another may also have as many as `stdin` or `argv`.
    pub string_length: u32,
    /// The whole search, in instructions, with 20 to 2,400 for a question to the solver. Unlike time, it is the same on
    /// every machine.
    pub work: Option<u64>,
    /// The whole search.
    pub time: Duration,
}

impl Default for Limits {
    fn default() -> Limits {
        Limits {
            length: 50_000_000,
            loop_percent: 0,
            visits: None,
            call_depth: 10_000,
            recursion: None,
            expression_size: 1_000_000,
            string_length: 64,
            work: None,
            time: Duration::from_secs(60),
        }
    }
}

impl Question {
    /// Whether a path is one only if it gets somewhere. Otherwise every path that ends is.
    pub(crate) fn is_directed(&self) -> bool {
        self.has_ends() || !self.along.is_empty() && !self.runs_out
    }

    pub(crate) fn has_ends(&self) -> bool {
        !self.ends.is_empty() || self.prints.is_some()
    }

    /// The name that the program is started by.
    pub(crate) fn program_name(&self) -> &str {
        if self.file_name.is_empty() { "program" } else { &self.file_name }
    }

    /// Whether a path that returns or exits is one.
    pub(crate) fn wants_ends(&self) -> bool {
        !self.is_directed() && self.faults.is_empty()
    }

    /// Whether one that faults is.
    pub(crate) fn wants_faults(&self) -> bool {
        self.wants_ends() && !self.asserts_of_end()
    }

    fn asserts_of_end(&self) -> bool {
        self.assertions.iter().any(|assertion| assertion.place.is_none())
    }

    /// How many paths are enough.
    pub fn wanted(&self) -> u64 {
        let has_goal = self.is_directed() || self.asserts_of_end();
        self.count.unwrap_or(if has_goal { 1 } else { u64::MAX })
    }

    /// The most unknown bytes that a string may have which the run itself has made.
    pub(crate) fn longest_string(&self) -> u64 {
        let given = self.argv.iter().flatten().chain(&self.stdin).copied();
        given.fold(self.limits.string_length.max(USUAL_STDIN), u32::max).into()
    }
}

/// How a search uses its solvers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct SolverSettings {
    /// The longest that one question may take.
    pub timeout: Duration,
    /// The steps, as z3 counts them, that a branch gets. A path that is not decided in them goes on, and gets the
    /// whole timeout if it arrives.
    pub branch_steps: u32,
    /// z3's seed.
    pub seed: u32,
}

impl Default for SolverSettings {
    fn default() -> SolverSettings {
        SolverSettings { timeout: Duration::from_secs(20), branch_steps: 1_000_000, seed: 0 }
    }
}
