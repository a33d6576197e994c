//! What a search finds.

pub(super) mod cfg_path;
pub(super) mod command;

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{Addr, EdgeKind, Span, Value};
use cfg_path::{CfgEdge, CfgPath};
use command::Command;

/// Whether control can get there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Verdict {
    /// It can: a run in the concrete domain did.
    Feasible,
    /// It cannot: the search was complete.
    Infeasible,
    /// The search found no path, and was not complete.
    Unknown,
}

/// The result of a [`Search`](super::search::Search).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Answer {
    /// Whether there is a path.
    pub verdict: Verdict,
    /// In the order in which they were found.
    pub paths: Vec<FoundPath>,
    /// Where the search gave up, the gravest first. Without any, no path is missing but for those past the number
    /// that was asked for.
    pub limits: Vec<Limit>,
    /// What [callbacks](super::execute::callbacks::SemanticCallbacks) attached, by address.
    pub tags: Vec<Tag>,
    /// What it took.
    pub statistics: Statistics,
    /// What the verdict rests on if it is [`Verdict::Infeasible`]; otherwise empty. Each path has its own assumptions.
    pub assumptions: Vec<String>,
}

/// A path with its witness.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FoundPath {
    /// The instruction at which it starts.
    pub start: Addr,
    /// The instruction before which it stops; or the one that returns, exits or faults.
    pub end: Addr,
    /// Why it stops there.
    pub ending: Ending,
    /// Its blocks, from that of the start.
    pub blocks: Vec<Addr>,
    /// What makes control take it. Anything else may have any value.
    pub inputs: Vec<Input>,
    /// What else has to be so for a real run to take it.
    pub assumptions: Vec<String>,
    /// For each block its size, and the edge that leads to it.
    pub(crate) steps: Vec<(u32, EdgeKind)>,
    /// Whether its inputs alone take it. It then has no assumptions.
    pub confirmed: bool,
    /// Its inputs as those of a process, if it starts at `main`.
    pub command: Option<Command>,
}

/// Why a path stops.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Ending {
    /// It is where it was meant to get.
    Arrival,
    /// The starting function returns.
    Return,
    /// A call never returns.
    Exit,
    /// The processor raises an exception.
    Fault,
}

/// A part of a witness.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Input {
    /// `arg0` and so on, another register, memory as in `mem32[arg0 + 8]`, `stdin`, `argv1` and so on,
    /// `environment[NAME]`, or `file[NAME]`.
    pub name: String,
    /// Its value at the start.
    pub value: InputValue,
}

/// The value of an [`Input`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum InputValue {
    /// Of a register or of memory.
    Number(u64),
    /// Of standard input, or of an argument without its last zero.
    Bytes(Vec<u8>),
}

/// Something that a callback said of a path. Of those with one name and address, the first is kept.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Tag {
    /// What it is.
    pub name: String,
    /// The instruction that it is about.
    pub addr: Addr,
    /// More about it, in words.
    pub detail: String,
    /// A path to there on which its condition holds.
    pub path: FoundPath,
}

/// A place at which a search gave up.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Limit {
    /// Why.
    pub kind: LimitKind,
    /// The first instruction at which it did; none if it was the whole search that stopped.
    pub addr: Option<Addr>,
    /// How often it did.
    pub count: u64,
    /// What happened there, if more is known than its kind says.
    pub detail: Option<String>,
}

/// Declares the kinds of limit, the gravest first.
macro_rules! limit_kinds {
    ($($kind:ident $name:literal $what:literal $help:literal)*) => {
        /// Why a search gave up on a path, or altogether.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum LimitKind { $(#[doc = $what] $kind),* }

        impl LimitKind {
            /// Its name in JSON.
            pub fn name(self) -> &'static str {
                match self { $(LimitKind::$kind => $name),* }
            }

            /// What happened, and what would help.
            pub(crate) fn words(self) -> (&'static str, &'static str) {
                match self { $(LimitKind::$kind => ($what, $help)),* }
            }
        }
    };
}

limit_kinds! {
    Interrupted "interrupted" "the search was interrupted" "ask again"
    Time "time" "the search ran out of time" "raise `--timeout`, start nearer, or `--summarize` a callee"
    Work "work" "the search used up its budget of work" "raise `--max-work`"
    Paths "paths" "too many paths were waiting" "try `--search depth-first`, or start nearer"
    SolverTime "solver_time" "the solver could not decide a path" "raise `--solver-timeout`"
    Instruction "instruction" "a path depends on what an instruction leaves undefined, or on one that binq does not know"
        "`--summarize` its function, or start after it"
    Length "length" "a path grew too long" "raise `--max-length` or `--loop-coefficient`"
    Visits "visits" "a path entered a block too often" "raise `--max-visits`"
    CallDepth "call_depth" "calls nested too deeply" "raise `--max-call-depth`"
    Recursion "recursion" "recursion went too deep" "raise `--max-recursion`"
    ExpressionSize "expression_size" "an expression grew too large" "raise `--max-expression-size`"
    Address "address" "an address or a size has too many possible values" "bound it with `--assert`"
    Targets "targets" "a jump or call has too many possible targets" "fix the pointer with `--assert`"
    Callback "callback" "a summarised call may run code that leads to an end" "start there, or `--inline` the callee"
    Thread "thread" "a path starts a thread, which is not run" "start after it, with `--globals symbolic`"
    SharedMemory "shared_memory" "a path maps shared memory, which can change without a store" "start after it"
    Rounding "rounding" "a path changes how floating-point numbers are rounded" "start after it"
    Unwinding "unwinding" "an exception or `longjmp` may lead to an end, and is not followed" "start where it lands"
    Simulation "simulation" "a run does something that binq does not simulate" "start after it, or `--avoid` it"
    Commands "commands" "the concolic search has no more commands to try" "use `--search auto`"
    Clobber "clobber" "a path reads memory that a summarised call may have changed" "`--inline` the callee, or start after it"
    Aliasing "aliasing" "different pointers were taken to point at different objects" "use `--memory list`"
    Stdin "stdin" "the program may read more of standard input than was tried" "give its length with `--stdin`"
    Stream "stream" "a stream is used in a way that is not modelled" "start after that"
    Output "output" "a path prints text that is not known" "ask with `--to` for the call that prints it"
    StringLength "string_length" "a string may be longer than was tried" "raise `--max-string`, or give `--argv`"
    ChangedCode "changed_code" "a path runs code that it has written" "patch those bytes in, and start after that"
    Replay "replay" "the solver's inputs did not take their path in a concrete run" "narrow them with `--assert`"
    Dropped "dropped" "a callback gave up on a path" "see the callback"
}

/// What a search took.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Statistics {
    /// The paths that were followed until they arrived, ended, or were dropped.
    pub paths_explored: u64,
    /// The states that were dropped because an equal one had been seen.
    pub duplicates: u64,
    /// The states that were merged into another.
    pub merges: u64,
    /// The instructions that were run, on all paths.
    pub instructions: u64,
    /// The blocks that some path entered, by address.
    pub blocks_reached: Vec<Addr>,
    /// The questions to the solver.
    pub solver_queries: u64,
    /// Those of them that went to z3.
    pub z3_queries: u64,
    /// The time in the solver, on all threads.
    pub solver_time: Duration,
    /// The time from start to finish.
    pub time: Duration,
}

impl Verdict {
    /// `feasible`, `infeasible` or `unknown`.
    pub fn name(self) -> &'static str {
        match self {
            Verdict::Feasible => "feasible",
            Verdict::Infeasible => "infeasible",
            Verdict::Unknown => "unknown",
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl Ending {
    /// Its name in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Ending::Arrival => "arrival",
            Ending::Return => "return",
            Ending::Exit => "exit",
            Ending::Fault => "fault",
        }
    }
}

impl Answer {
    /// Why the verdict is unknown, and the option of `binq path` that would help.
    pub fn reason(&self) -> Option<String> {
        self.limits.first().filter(|_| self.verdict == Verdict::Unknown).map(Limit::to_string)
    }

    /// The assumptions of one of its paths, or of the verdict `infeasible`, as a JSON array.
    pub(crate) fn assumptions_as_json(&self, path: Option<&FoundPath>) -> Option<String> {
        let own = (self.verdict == Verdict::Infeasible).then_some(&self.assumptions);
        path.map(|path| &path.assumptions).or(own).map(|lines| serde_json::Value::from(lines.clone()).to_string())
    }

    pub(crate) fn was_interrupted(&self) -> bool {
        self.limits.iter().any(|limit| limit.kind == LimitKind::Interrupted)
    }
}

impl Limit {
    /// One that the whole search has hit.
    pub(crate) fn everywhere(kind: LimitKind) -> Limit {
        Limit { kind, addr: None, count: 1, detail: None }
    }

    /// What happened, and what would help.
    pub(crate) fn words(&self) -> (&str, &'static str) {
        let (what, help) = self.kind.words();
        (self.detail.as_deref().unwrap_or(what), help)
    }
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (what, help) = self.words();
        match self.addr {
            Some(addr) => write!(f, "at {addr}, {what}; {help}"),
            None => write!(f, "{what}; {help}"),
        }
    }
}

impl FoundPath {
    /// The input called `name`.
    pub fn input(&self, name: &str) -> Option<&InputValue> {
        self.inputs.iter().find(|input| input.name == name).map(|input| &input.value)
    }

    /// Its blocks with the edges between them.
    pub fn cfg_path(&self) -> CfgPath {
        let blocks = || self.blocks.iter().zip(&self.steps).map(|(addr, step)| Span::sized(*addr, step.0.into()));
        let mut path = CfgPath::new(blocks().next().unwrap_or_default());
        for ((source, target), (_, kind)) in blocks().zip(blocks().skip(1)).zip(self.steps.iter().skip(1)) {
            path.push_back([CfgEdge { source, target, kind: *kind }]);
        }
        path
    }

    /// The columns `confirmed` and `command` of a path, or of an answer without one.
    pub(crate) fn confirmation(path: Option<&FoundPath>) -> [Value; 2] {
        let command = path.and_then(|path| path.command.as_ref()).map(|command| command.as_json().to_string());
        [
            path.map_or(Value::Null, |path| Value::Integer(path.confirmed.into())),
            command.map_or(Value::Null, Value::Text),
        ]
    }

    /// The blocks as a JSON array.
    pub(crate) fn blocks_as_json(&self) -> serde_json::Value {
        self.blocks.iter().map(Addr::to_string).collect()
    }

    /// The inputs as a JSON object.
    pub(crate) fn inputs_as_json(&self) -> serde_json::Value {
        self.inputs.iter().map(|input| (input.name.clone(), input.value.to_string())).collect()
    }
}

/// A number as `0x2a`, and bytes as two hexadecimal digits each.
impl fmt::Display for InputValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            InputValue::Number(number) => write!(f, "{number:#x}"),
            InputValue::Bytes(bytes) => f.write_str(&hex::encode(bytes)),
        }
    }
}
