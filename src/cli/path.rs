//! `binq path`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::{FormatFlags, Session, TargetFlags, address, one_of, seconds};
use crate::paths::{Answer, EdgeOrder, Globals, InputValue, MemoryModel, Search, Strategy};
use crate::render::paths::{PathDetails, print};
use crate::{Addr, Error, ErrorKind, Project, Result};

/// Find out whether execution can get from one place to another, and with what input
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  binq path /usr/bin/gzip --from main --prints 'not in gzip format' --script run.sh\n  \
    binq path crackme --from main --to unlocked --witness password\n  \
    binq path a.out --from parse --assert 'eax == -1'"
)]
pub(super) struct PathCommand {
    #[command(flatten)]
    target: TargetFlags,
    /// Start paths at PLACE; may be repeated
    #[arg(long, value_name = "PLACE", required_unless_present = "along")]
    from: Vec<String>,
    /// Search for a path to this instruction or import; may be repeated [default: follow each path to its end]
    #[arg(long, value_name = "PLACE")]
    to: Vec<String>,
    /// Search for a path on which the program writes TEXT to standard output or standard error
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    prints: Option<OsString>,
    /// Reject paths that reach this instruction or import; may be repeated
    #[arg(long, value_name = "PLACE")]
    avoid: Vec<String>,
    /// Reject paths that take the edge from block SOURCE to block TARGET; may be repeated
    #[arg(long, value_names = ["SOURCE", "TARGET"], num_args = 2)]
    avoid_edge: Vec<String>,
    /// Check only the path through these blocks, which are separated by commas
    #[arg(long, value_name = "BLOCKS", value_delimiter = ',')]
    along: Vec<String>,
    /// Require a condition at the end of the path ('eax == 0') or at a place ('main+0x20: mem8[rdi] != 0'); may be
    /// repeated
    #[arg(long = "assert", value_name = "EXPR", allow_hyphen_values = true)]
    assertions: Vec<String>,
    /// Find up to N paths, or `all` [default: 1, or all if the search has no goal]
    #[arg(long, value_name = "N", value_parser = count)]
    paths: Option<u64>,
    #[command(flatten)]
    style: FormatFlags,
    #[command(flatten)]
    inputs: InputFlags,
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten)]
    method: MethodFlags,
    #[command(flatten)]
    bounds: LimitFlags,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Inputs")]
struct InputFlags {
    /// Make standard input exactly N unknown bytes
    #[arg(long, value_name = "N")]
    stdin: Option<u32>,
    /// Pass argc and argv. Each N adds one argument of up to N unknown bytes
    #[arg(long, value_name = "N,...", value_delimiter = ',', num_args = 0..=1)]
    argv: Option<Vec<u32>>,
    /// Whether writable data starts with its values from the file (initial) or with unknown values (symbolic)
    #[arg(long, default_value = "auto", value_parser = one_of::<Globals>(&["auto", "initial", "symbolic"]))]
    globals: Globals,
    /// Start with the stack pointer at ADDR
    #[arg(long, value_name = "ADDR", value_parser = address)]
    stack_pointer: Option<Addr>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
struct OutputFlags {
    /// Save the first path's standard input or arguments to FILE. If the path has both, the arguments go to FILE.argv
    #[arg(long, value_name = "FILE")]
    witness: Option<PathBuf>,
    /// Save the first path's command to FILE, as a shell script. binq never runs it
    #[arg(long, value_name = "FILE")]
    script: Option<PathBuf>,
    /// Show each path's constraints, and where their variables come from
    #[arg(long)]
    constraints: bool,
    /// Show each path's constraints in SMT-LIB
    #[arg(long)]
    smt: bool,
    /// Show the state after each path's last run of the block that contains PLACE; may be repeated
    #[arg(long, value_name = "PLACE")]
    state_after: Vec<String>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Method")]
struct MethodFlags {
    /// The order in which paths are tried
    #[arg(long, value_name = "ORDER", default_value = "auto", value_parser = one_of::<Strategy>(&[
        "auto", "nearest", "depth-first", "breadth-first", "merged", "shortest", "longest", "coverage", "random",
        "concolic",
    ]))]
    search: Strategy,
    /// The order in which the successors of a block are tried
    #[arg(long, value_name = "ORDER", default_value = "natural", value_parser = one_of::<EdgeOrder>(&["natural", "reverse", "random"]))]
    edge_order: EdgeOrder,
    /// The seed for --search random and --edge-order random
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Whether unknown pointers may alias: `list` allows aliasing, `map` assumes none and is faster, and `auto` tries
    /// `map` and then `list`
    #[arg(long, default_value = "auto", value_parser = one_of::<MemoryModel>(&["auto", "list", "map"]))]
    memory: MemoryModel,
    /// Whether calls to the program's own functions are executed (inline) or replaced by a summary (summarize)
    #[arg(long, default_value = "inline", value_parser = ["inline", "summarize"])]
    calls: String,
    /// Replace calls to FUNCTION by a summary; may be repeated
    #[arg(long, value_name = "FUNCTION")]
    summarize: Vec<String>,
    /// Execute calls to FUNCTION; may be repeated
    #[arg(long, value_name = "FUNCTION")]
    inline: Vec<String>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
struct LimitFlags {
    /// Stop the search after this many seconds [default: 60]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// Give up on one solver query after this many seconds [default: 20]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    solver_timeout: Option<Duration>,
    /// Stop a path after N instructions [default: 50000000]
    #[arg(long, value_name = "N")]
    max_length: Option<u64>,
    /// Each time a path returns to a block, raise --max-length by K times the block's instruction count
    #[arg(long, value_name = "K", value_parser = coefficient)]
    loop_coefficient: Option<u32>,
    /// Let a path enter each block at most N times
    #[arg(long, value_name = "N")]
    max_visits: Option<u32>,
    /// Let calls nest at most N deep [default: 10000]
    #[arg(long, value_name = "N")]
    max_call_depth: Option<u32>,
    /// Allow at most N nested recursive calls to one function
    #[arg(long, value_name = "N")]
    max_recursion: Option<u32>,
    /// Allow at most N terms in a condition [default: 1000000]
    #[arg(long, value_name = "N")]
    max_expression_size: Option<u32>,
    /// Allow at most N unknown bytes in a string [default: 64]
    #[arg(long, value_name = "N")]
    max_string: Option<u32>,
    /// Stop the search after N instructions in total. Unlike --timeout, this limit is the same on every machine
    #[arg(long, value_name = "N")]
    max_work: Option<u64>,
}

impl PathCommand {
    pub fn run(self, session: &mut Session) -> Result<()> {
        session.catch_interrupt();
        let project = session.open(&self.target)?;
        let search = self.bounds.apply(self.method.apply(project, self.inputs.apply(self.search(project)?))?);
        let OutputFlags { witness, script, constraints, smt, state_after } = &self.output;
        let (states, program) = (places(project, state_after)?, project.binary_path()?);
        let details = PathDetails { constraints: *constraints, smt: *smt, states, program };
        witness.iter().chain(script).try_for_each(|path| project.check_replaceable(path))?;
        let answer = project.search(&search)?;
        let witness = witness.as_ref().map(|path| save_witness(project, &answer, path)).transpose()?;
        let script = script.as_ref().map(|path| save_script(project, &answer, path, &details.program)).transpose()?;
        print(&mut session.output, self.style.format, project, &search, &answer, &details)?;
        witness.iter().chain(&script).try_for_each(|note| session.note("note", note))
    }

    fn search(&self, project: &Project) -> Result<Search> {
        let (mut starts, mut along) = (places(project, &self.from)?, places(project, &self.along)?);
        starts.extend(along.first().filter(|_| self.from.is_empty()));
        let is_first =
            |block: &Addr| project.block(starts[0]).is_ok_and(|it| it.is_some_and(|it| it.span.start == *block));
        along.drain(..usize::from(along.first().is_some_and(|first| *first == starts[0] || is_first(first))));
        let mut search = starts[1..].iter().copied().fold(Search::from(starts[0]), Search::or_from);
        if along.is_empty() && !self.along.is_empty() && self.to.is_empty() && self.prints.is_none() {
            search = search.to(starts[0]);
        }
        search = places(project, &self.to)?.into_iter().fold(search.along(along), Search::to);
        search = self.prints.iter().map(|text| text.as_encoded_bytes()).fold(search, Search::prints);
        search = places(project, &self.avoid)?.into_iter().fold(search, Search::avoid);
        search = places(project, &self.avoid_edge)?
            .chunks_exact(2)
            .fold(search, |search, it| search.avoid_edge(it[0], it[1]));
        for assertion in &self.assertions {
            // A C++ name has colons too, and a character may be one.
            search = match assertion.rsplit_once(':').filter(|(_, condition)| !condition.starts_with('\'')) {
                Some((place, condition)) => search.assert_at(project.address_of(place)?, condition.trim()),
                None => search.assert(assertion),
            };
        }
        Ok(self.paths.into_iter().fold(search, Search::paths))
    }
}

impl InputFlags {
    fn apply(&self, search: Search) -> Search {
        let search = self.stdin.into_iter().fold(search.globals(self.globals), Search::stdin);
        self.stack_pointer
            .into_iter()
            .fold(self.argv.clone().into_iter().fold(search, Search::argv), Search::stack_pointer)
    }
}

impl MethodFlags {
    fn apply(&self, project: &Project, search: Search) -> Result<Search> {
        let search = search.strategy(self.search).edge_order(self.edge_order).seed(self.seed).memory(self.memory);
        let search = search.summarize_calls(self.calls == "summarize");
        let search = places(project, &self.summarize)?.into_iter().fold(search, Search::summarize);
        Ok(places(project, &self.inline)?.into_iter().fold(search, Search::inline))
    }
}

impl LimitFlags {
    fn apply(&self, search: Search) -> Search {
        search.solver(|solver| solver.timeout = self.solver_timeout.unwrap_or(solver.timeout)).limits(|limits| {
            limits.time = self.timeout.unwrap_or(limits.time);
            limits.length = self.max_length.unwrap_or(limits.length);
            limits.loop_percent = self.loop_coefficient.unwrap_or(limits.loop_percent);
            limits.call_depth = self.max_call_depth.unwrap_or(limits.call_depth);
            limits.expression_size = self.max_expression_size.unwrap_or(limits.expression_size);
            limits.string_length = self.max_string.unwrap_or(limits.string_length);
            (limits.visits, limits.recursion, limits.work) = (self.max_visits, self.max_recursion, self.max_work);
        })
    }
}

pub(super) fn places(project: &Project, places: &[String]) -> Result<Vec<Addr>> {
    places.iter().map(|place| project.address_of(place)).collect()
}

/// Gives what to tell the user.
fn save_witness(project: &Project, answer: &Answer, path: &Path) -> Result<String> {
    let inputs = answer.paths.first().map_or(&[][..], |found| &found.inputs);
    let bytes = |prefix: &str| -> Vec<&[u8]> {
        let named = inputs.iter().filter(|input| input.name.starts_with(prefix) && input.name != "argv0");
        named
            .filter_map(|input| if let InputValue::Bytes(bytes) = &input.value { Some(&bytes[..]) } else { None })
            .collect()
    };
    let (stdin, arguments) = (bytes("stdin"), bytes("argv"));
    let beside = if stdin.is_empty() { path.into() } else { path.with_added_extension("argv") };
    let mut written = Vec::new();
    for (what, parts, path) in [("standard input", stdin, path), ("the arguments", arguments, &beside)] {
        if !parts.is_empty() {
            project.write_beside(path, &parts.join(&0))?;
            written.push(format!("{what} to {}", path.display()));
        }
    }
    let command = answer.paths.first().and_then(|found| found.command.as_ref());
    let has_more = command.is_some_and(|command| !command.environment.is_empty() || !command.files.is_empty());
    let more = if has_more { "; the path also needs variables or files, which `--script` saves" } else { "" };
    Ok(match written.is_empty() {
        true => format!("no path has standard input or arguments, so {} was not written{more}", path.display()),
        false => format!("wrote {}{more}", written.join(", and ")),
    })
}

/// Gives what to tell the user.
fn save_script(project: &Project, answer: &Answer, path: &Path, program: &str) -> Result<String> {
    let Some(command) = answer.paths.first().and_then(|found| found.command.as_ref()) else {
        return Ok(format!("no path from `main` was found, so {} was not written", path.display()));
    };
    project.write_script(path, &command.script(program))?;
    Ok(format!("wrote the command to {}", path.display()))
}

fn count(text: &str) -> Result<u64> {
    let count = if text == "all" { Some(u64::MAX) } else { text.parse().ok().filter(|count| *count > 0) };
    count.ok_or_else(|| Error::new(ErrorKind::Usage, "write a number from 1, or `all`"))
}

/// In percent.
fn coefficient(text: &str) -> Result<u32> {
    let percent =
        text.parse::<f64>().ok().filter(|number| (0.0..1e6).contains(number)).map(|it| (it * 100.0).round() as u32);
    percent.ok_or_else(|| Error::new(ErrorKind::Usage, "write a number that is not negative, as in 0.5"))
}
