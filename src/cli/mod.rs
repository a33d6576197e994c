//! The command line, one file a command.

mod analyze;
mod annotate;
mod change;
mod check;
mod diff;
mod disasm;
mod export;
mod folder;
mod graph;
mod import;
mod info;
mod manual;
mod patch;
mod path;
mod progress;
mod queries;
mod query;
mod report;
mod schema;
mod shell;
mod snippet;
mod sql;
mod state;
mod undo;
mod verify;
mod why;
mod write;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anstyle::AnsiColor;
use clap::{Args, Parser, Subcommand};

use crate::render::{Output, RowFormat, printable};
use crate::{Addr, Error, ErrorKind, Interrupt, Options, Project, Result};

/// Turns an executable into a database: query it, patch it, and query it again.
#[derive(Parser)]
#[command(name = "binq", version, max_term_width = 100)]
#[command(after_help = "Example:\n  binq query /usr/bin/ls callers function=malloc")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Use N threads [default: one for each core]
    #[arg(short = 'j', long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=256))]
    threads: Option<u16>,
}

#[derive(Subcommand)]
enum Command {
    Analyze(analyze::AnalyzeCommand),
    Info(info::InfoCommand),
    Query(query::QueryCommand),
    Queries(queries::QueriesCommand),
    Sql(sql::SqlCommand),
    Schema(schema::SchemaCommand),
    Disasm(disasm::DisasmCommand),
    Graph(graph::GraphCommand),
    Report(report::ReportCommand),
    State(state::StateCommand),
    Path(Box<path::PathCommand>),
    Check(check::CheckCommand),
    Why(why::WhyCommand),
    Annotate(annotate::AnnotateCommand),
    Patch(Box<patch::PatchCommand>),
    Undo(undo::UndoCommand),
    Diff(diff::DiffCommand),
    Write(write::WriteCommand),
    Verify(verify::VerifyCommand),
    Snippet(Box<snippet::SnippetCommand>),
    Export(export::ExportCommand),
    Import(import::ImportCommand),
    Shell(shell::ShellCommand),
    Completions(manual::CompletionsCommand),
    Man(manual::ManCommand),
}

#[derive(Args)]
struct TargetFlags {
    /// A project file, or a binary to analyse in memory
    target: PathBuf,
    #[command(flatten)]
    load: LoadFlags,
}

#[derive(Args)]
struct LoadFlags {
    /// Load the binary at ADDR. The binary has to be relocatable
    #[arg(long, value_name = "ADDR", value_parser = address)]
    base: Option<Addr>,
    /// Set the architecture of raw bytes, Intel HEX or S-records, or choose a slice of a universal Mach-O file
    #[arg(long, value_name = "NAME")]
    arch: Option<String>,
    /// Set the entry point of raw bytes, Intel HEX or S-records
    #[arg(long, value_name = "ADDR", value_parser = address)]
    entry: Option<Addr>,
    /// Load the file as raw bytes, even if it has a known header
    #[arg(long, requires = "arch")]
    raw: bool,
    /// Read symbols and DWARF from FILE
    #[arg(long, value_name = "FILE")]
    debug_file: Option<PathBuf>,
}

#[derive(Args)]
struct FormatFlags {
    /// The output format
    #[arg(long, value_enum, default_value_t)]
    format: RowFormat,
}

/// What every command works with.
struct Session {
    options: Options,
    output: Output,
    interrupt: Interrupt,
    /// The project that a shell has open, after its path.
    kept: Option<(PathBuf, Project)>,
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    let bar = progress::StageBar::new();
    let mut options = bar.attach(Options::new());
    if let Some(threads) = cli.threads {
        options = options.threads(threads.into());
    }
    let interrupt = Interrupt::new();
    let mut session =
        Session { options: options.interrupt(&interrupt), output: Output::stdout(bar.eraser()), interrupt, kept: None };
    let result = cli.command.run(&mut session);
    match result.and(session.output.flush()) {
        Err(error) if !session.output.closed => {
            complain(&error);
            ExitCode::from(if error.kind() == ErrorKind::Usage { 2 } else { 1 })
        }
        _ => ExitCode::SUCCESS,
    }
}

/// The edits in a file of patches, for the fuzzer.
#[cfg(fuzzing)]
pub fn read_patches(project: &Project, path: &Path) -> Result<Vec<crate::patch::Edit>> {
    patch::read_file(project, path, &Default::default())
}

impl Command {
    fn run(self, session: &mut Session) -> Result<()> {
        match self {
            Command::Analyze(command) => command.run(session),
            Command::Info(command) => command.run(session),
            Command::Query(command) => command.run(session),
            Command::Queries(command) => command.run(session),
            Command::Sql(command) => command.run(session),
            Command::Schema(command) => command.run(session),
            Command::Disasm(command) => command.run(session),
            Command::Graph(command) => command.run(session),
            Command::Report(command) => command.run(session),
            Command::State(command) => command.run(session),
            Command::Path(command) => command.run(session),
            Command::Check(command) => command.run(session),
            Command::Why(command) => command.run(session),
            Command::Annotate(command) => command.run(session),
            Command::Patch(command) => command.run(session),
            Command::Undo(command) => command.run(session),
            Command::Diff(command) => command.run(session),
            Command::Write(command) => command.run(session),
            Command::Verify(command) => command.run(session),
            Command::Snippet(command) => command.run(session),
            Command::Export(command) => command.run(session),
            Command::Import(command) => command.run(session),
            Command::Shell(command) => command.run(session),
            Command::Completions(command) => command.run(session),
            Command::Man(command) => command.run(session),
        }
    }
}

impl Session {
    fn open(&self, target: &TargetFlags) -> Result<&'static mut Project> {
        self.open_with(target, self.options.clone())
    }

    /// For a question that may need little of a binary, and keeps nothing of it.
    fn open_briefly(&self, target: &TargetFlags) -> Result<&'static mut Project> {
        self.open_with(target, self.options.clone().mapping_file())
    }

    fn open_with(&self, target: &TargetFlags, options: Options) -> Result<&'static mut Project> {
        let open = || Project::open_with(&target.target, &target.load.apply(options));
        self.kept(&target.target).map_or_else(open, Ok).map(keep)
    }

    /// Opens a target that has to be a project. `action` is what the user wants to do with it.
    fn open_saved(&self, path: &Path, action: &str) -> Result<&'static mut Project> {
        if let Some(project) = self.kept(path) {
            return Ok(keep(project));
        }
        let project = keep(Project::open_with(path, &self.options)?);
        project.require_saved(action).map(|()| project)
    }

    fn kept(&self, path: &Path) -> Option<Project> {
        self.kept.as_ref().filter(|(own, _)| own == path).map(|(_, project)| project.share())
    }

    /// Has Ctrl-C stop searches, unless a shell has seen to that. A second one ends the process.
    fn catch_interrupt(&self) {
        let interrupt = self.interrupt.clone();
        // Without a handler, Ctrl-C just ends the process.
        _ = ctrlc::set_handler(
            move || if interrupt.count() == 0 { interrupt.request() } else { std::process::exit(130) },
        );
    }

    /// Tells the user something that is not a result.
    fn note(&mut self, kind: &str, message: &str) -> Result<()> {
        self.output.flush()?;
        tell(AnsiColor::Yellow, kind, message, None);
        Ok(())
    }
}

impl LoadFlags {
    fn apply(&self, options: Options) -> Options {
        let options = self.base.into_iter().fold(options.raw(self.raw), Options::base);
        let options = self.arch.iter().fold(options, Options::architecture);
        let options = self.entry.into_iter().fold(options, Options::entry);
        self.debug_file.iter().fold(options, Options::debug_file)
    }
}

/// Keeps a project open until the process ends, since freeing its analysis would only take time.
fn keep(project: Project) -> &'static mut Project {
    Box::leak(Box::new(project))
}

fn complain(error: &Error) {
    tell(AnsiColor::Red, "error", &error.to_string(), error.hint());
}

/// What clap has against some words, without its advice on the whole command line.
fn misuse(error: &clap::Error) -> Error {
    let message = error.to_string();
    let paragraph = message.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
    Error::new(ErrorKind::Usage, paragraph.split_whitespace().collect::<Vec<_>>().join(" "))
}

fn tell(colour: AnsiColor, kind: &str, message: &str, hint: Option<&str>) {
    let style = colour.on_default().bold();
    let hint = hint.map(|hint| format!("\n  {}", printable(hint))).unwrap_or_default();
    // With standard error gone too, the exit status is all that is left.
    _ = writeln!(anstream::stderr(), "{style}{kind}:{style:#} {}{hint}", printable(message));
}

fn address(text: &str) -> Result<Addr> {
    let zero = (text == "0").then_some(Addr(0));
    Addr::parse(text).or(zero).ok_or_else(|| Error::new(ErrorKind::Usage, "write an address as 0x401000 or 401000h"))
}

fn seconds(text: &str) -> Result<std::time::Duration> {
    let seconds =
        text.trim_end_matches('s').parse().ok().and_then(|it| std::time::Duration::try_from_secs_f64(it).ok());
    seconds.ok_or_else(|| Error::new(ErrorKind::Usage, "write a number of seconds, as in 30 or 0.5"))
}

/// Reads one of `names` as the variant that serde calls so.
fn one_of<T>(names: &'static [&'static str]) -> impl clap::builder::TypedValueParser<Value = T>
where
    T: serde::de::DeserializeOwned + Clone + Send + Sync + 'static,
{
    use clap::builder::TypedValueParser;
    clap::builder::PossibleValuesParser::new(names).try_map(|name| serde_json::from_value(name.into()))
}

/// As in `1 block` and `12,345 blocks`.
fn counted(count: u64, noun: &str) -> String {
    let noun = match noun.strip_suffix('y') {
        _ if count == 1 => noun.into(),
        Some(stem) => format!("{stem}ies"),
        None => format!("{noun}{}", if noun.ends_with("ch") { "es" } else { "s" }),
    };
    format!("{} {noun}", indicatif::HumanCount(count))
}
