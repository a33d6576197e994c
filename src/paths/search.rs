//! What is asked.

use super::calls::summary::Summarizer;
use super::question::{EdgeOrder, Globals, Limits, MemoryModel, Question, SolverSettings, Strategy};
use crate::Addr;
use std::sync::Arc;

/// A question for [`Project::search`](crate::Project::search): can control get from here to there, and how?
///
/// ```
/// use binq::paths::{Search, Verdict};
///
/// let project = binq::Project::open("/bin/sh")?;
/// let main = project.address_of("main")?;
/// let next = project.instruction(main)?.unwrap().end();
/// assert_eq!(project.search(&Search::from(main).to(next))?.verdict, Verdict::Feasible);
/// assert_eq!(project.search(&Search::from(main).to(next).assert("arg0 != arg0"))?.verdict, Verdict::Infeasible);
/// # Ok::<(), binq::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Search {
    pub(crate) question: Question,
    /// Not yet parsed, each with its place.
    pub(crate) assertions: Vec<(Option<Addr>, String)>,
    pub(crate) summarizers: Vec<Arc<dyn Summarizer>>,
}

impl From<Addr> for Search {
    /// A search from the instruction at `start`. Until it has an end, it is for every path.
    fn from(start: Addr) -> Search {
        let question = Question { starts: vec![start], ..Question::default() };
        Search { question, assertions: Vec::new(), summarizers: Vec::new() }
    }
}

impl Search {
    /// Adds a start.
    pub fn or_from(self, start: Addr) -> Search {
        self.with(|question| question.starts.push(start))
    }

    /// Adds an end: an instruction, or an import. A path stops before it.
    pub fn to(self, end: Addr) -> Search {
        self.with(|question| question.ends.push(end))
    }

    /// Makes it an end that the program writes `text` to standard output or to standard error.
    pub fn prints(self, text: impl Into<Vec<u8>>) -> Search {
        self.with(|question| question.prints = Some(text.into()))
    }

    /// Rules out the paths through an instruction, and so through its block; or through an import.
    pub fn avoid(self, place: Addr) -> Search {
        self.with(|question| question.avoid.push(place))
    }

    /// Rules out the paths that go from the block at `source` straight to the one at `target`.
    pub fn avoid_edge(self, source: Addr, target: Addr) -> Search {
        self.with(|question| question.avoid_edges.push((source, target)))
    }

    /// Checks one path: these blocks follow the start's, and without another end the last is the end. If they go on
    /// after a call and leave out the callee, any way through that will do.
    pub fn along(self, blocks: impl IntoIterator<Item = Addr>) -> Search {
        self.with(|question| question.along.extend(blocks))
    }

    /// Adds a condition that has to hold at the end, such as `eax == 5 && mem8[rdi + 1] != 0`.
    pub fn assert(mut self, condition: &str) -> Search {
        self.assertions.push((None, condition.into()));
        self
    }

    /// Adds a condition that has to hold each time that control is before the instruction at `place`.
    pub fn assert_at(mut self, place: Addr, condition: &str) -> Search {
        self.assertions.push((Some(place), condition.into()));
        self
    }

    /// Stops at this many paths. The default is 1, or all if there is no end and nothing to assert there.
    pub fn paths(self, count: u64) -> Search {
        self.with(|question| question.count = Some(count.max(1)))
    }

    /// Sets the order in which paths are tried.
    pub fn strategy(self, strategy: Strategy) -> Search {
        self.with(|question| question.strategy = strategy)
    }

    /// Sets the order among successors.
    pub fn edge_order(self, order: EdgeOrder) -> Search {
        self.with(|question| question.edge_order = order)
    }

    /// Seeds the random orders.
    pub fn seed(self, seed: u64) -> Search {
        self.with(|question| question.seed = seed)
    }

    /// Sets how memory is kept.
    pub fn memory(self, memory: MemoryModel) -> Search {
        self.with(|question| question.memory = memory)
    }

    /// Sets what writable data holds at the start.
    pub fn globals(self, globals: Globals) -> Search {
        self.with(|question| question.globals = globals)
    }

    /// Changes the limits.
    pub fn limits(self, change: impl FnOnce(&mut Limits)) -> Search {
        self.with(|question| change(&mut question.limits))
    }

    /// Changes how the solvers are used.
    pub fn solver(self, change: impl FnOnce(&mut SolverSettings)) -> Search {
        self.with(|question| change(&mut question.solver))
    }

    /// Says whether calls to the program's own functions are summarised. By default they are inlined.
    pub fn summarize_calls(self, summarize: bool) -> Search {
        self.with(|question| question.summarize_all = summarize)
    }

    /// Summarises the calls to the function at `entry`.
    pub fn summarize(self, entry: Addr) -> Search {
        self.with(|question| question.summarize.push((entry, true)))
    }

    /// Inlines the calls to the function at `entry`.
    pub fn inline(self, entry: Addr) -> Search {
        self.with(|question| question.summarize.push((entry, false)))
    }

    /// Adds a summariser, which is asked before those that were added earlier and before binq's own. An answer that
    /// needs one is not saved.
    pub fn summarizer(mut self, summarizer: impl Summarizer + 'static) -> Search {
        self.summarizers.insert(0, Arc::new(summarizer));
        self
    }

    /// Sets the stack pointer at the start.
    pub fn stack_pointer(self, addr: Addr) -> Search {
        self.with(|question| question.stack_pointer = Some(addr.0))
    }

    /// Makes standard input exactly this many unknown bytes.
    pub fn stdin(self, length: u32) -> Search {
        self.with(|question| question.stdin = Some(length))
    }

    /// Passes the starting function `argc` and `argv`. After the program's name, each argument has up to so many
    /// unknown bytes.
    pub fn argv(self, lengths: impl IntoIterator<Item = u32>) -> Search {
        self.with(|question| question.argv = Some(lengths.into_iter().collect()))
    }

    fn with(mut self, change: impl FnOnce(&mut Question)) -> Search {
        change(&mut self.question);
        self
    }
}

impl std::fmt::Debug for Search {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Search").field("question", &self.question).field("assertions", &self.assertions).finish()
    }
}
