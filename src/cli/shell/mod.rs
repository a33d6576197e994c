//! `binq shell`.

mod complete;
mod pager;

use std::ffi::OsString;
use std::io::IsTerminal;
use std::path::PathBuf;
use std::time::Instant;

use clap::{CommandFactory, Parser, ValueEnum};
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Config, Editor};

use super::{Cli, Command, Session, TargetFlags};
use crate::error::usage;
use crate::query::leaves_transaction_open;
use crate::render::{RowFormat, RowWriter};
use crate::{Error, ErrorKind, Project, Query, Result};

/// The words that a statement can begin with.
const SQL: [&str; 14] = [
    "SELECT", "WITH", "VALUES", "EXPLAIN", "PRAGMA", "CREATE", "INSERT", "UPDATE", "DELETE", "DROP", "ALTER",
    "REPLACE", "BEGIN", "COMMIT",
];
/// The further words that a statement can begin with after `BEGIN`.
const TRANSACTION_SQL: [&str; 4] = ["ROLLBACK", "END", "SAVEPOINT", "RELEASE"];
const SETTINGS: [&str; 5] = [".format", ".timer", ".pager", ".help", ".quit"];
const HELP: &str = "\
SELECT ...;              run SQL, which ends at a semicolon; `schema` describes the tables
callers function=malloc  run a named query; `queries` lists them
disasm main -n 5         run any command, without naming the project; `help COMMAND` explains a command
.format FORMAT           set the output format: table, json, jsonl or csv
.timer on|off            show how long each command took
.pager on|off            show long output in $PAGER, or in less
.quit                    leave the shell, as Ctrl-D does

Tab completes a word, and Ctrl-C stops a running statement or search.";

/// Keep a program open, and run SQL, named queries and other commands on it interactively
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  binq shell ls.binq\n  echo 'callers function=malloc' | binq shell /usr/bin/ls")]
pub(super) struct ShellCommand {
    #[command(flatten)]
    target: TargetFlags,
    /// Allow SQL to create and change your own tables in the project
    #[arg(long)]
    write: bool,
}

struct ShellState<'a> {
    session: &'a mut Session,
    project: Project,
    path: PathBuf,
    write: bool,
    format: RowFormat,
    times: bool,
    pages: bool,
    /// The lines of a statement that has not ended yet.
    pending: String,
    /// The statements since a `BEGIN`. Each entry commits by itself, so they wait for the `COMMIT` and run as one.
    transaction: String,
    is_over: bool,
}

impl ShellCommand {
    pub fn run(self, session: &mut Session) -> Result<()> {
        if session.kept.is_some() {
            return Err(Error::new(ErrorKind::Usage, "this is a shell already"));
        }
        let is_interactive = std::io::stdin().is_terminal();
        let project = session.open(&self.target)?;
        if self.write {
            project.require_saved("write")?;
        }
        session.kept = Some((self.target.target.clone(), project.share()));
        let mut conversation = ShellState {
            project: project.share(),
            path: self.target.target,
            write: self.write,
            format: RowFormat::Table,
            times: is_interactive,
            pages: is_interactive && session.output.width.is_some(),
            pending: String::new(),
            transaction: String::new(),
            is_over: false,
            session,
        };
        if is_interactive { conversation.converse() } else { conversation.read_script() }
    }
}

impl ShellState<'_> {
    fn converse(&mut self) -> Result<()> {
        let failed = |error: ReadlineError| Error::new(ErrorKind::Io, format!("cannot use the terminal: {error}"));
        let config = Config::builder().completion_type(CompletionType::List).max_history_size(5000).map_err(failed)?;
        let mut editor: Editor<_, FileHistory> = Editor::with_config(config.build()).map_err(failed)?;
        // This has to replace the editor's own handler. Without it, Ctrl-C stops nothing.
        let interrupt = self.session.interrupt.clone();
        _ = ctrlc::set_handler(move || interrupt.request());
        editor.set_helper(Some(complete::WordCompleter::new(self.project.share())));
        // The shell works without a history too.
        let history = history_file();
        history.iter().for_each(|file| _ = editor.load_history(file));
        let lasting =
            if self.project.is_saved() { "" } else { " This is a binary, so changes last only until you leave." };
        self.session.note("binq", &format!("`help` says what to type.{lasting}"))?;
        while !self.is_over {
            let is_waiting = !self.pending.is_empty() || !self.transaction.is_empty();
            match editor.readline(if is_waiting { "  ... " } else { "binq> " }) {
                Ok(line) => {
                    let Some(entry) = self.complete(&line) else { continue };
                    _ = editor.add_history_entry(&entry);
                    history.iter().for_each(|file| _ = editor.append_history(file));
                    self.answer(&entry).unwrap_or_else(|error| super::complain(&error));
                }
                Err(ReadlineError::Interrupted) => (self.pending, self.transaction) = Default::default(),
                Err(ReadlineError::Eof) => break,
                Err(error) => return Err(failed(error)),
            }
        }
        self.check_committed()
    }

    /// Runs standard input up to the first error.
    fn read_script(&mut self) -> Result<()> {
        let mut bytes = Vec::new();
        let read = std::io::Read::read_to_end(&mut std::io::stdin(), &mut bytes);
        read.map_err(|error| Error::io("read", "standard input".as_ref(), &error))?;
        let text = crate::text::Text::decode(&bytes).text;
        // The last statement needs no semicolon.
        for (number, line) in (1..).zip(text.lines().chain([";"])) {
            if let Some(entry) = self.complete(line).filter(|entry| entry != ";" && !self.is_over) {
                self.answer(&entry).map_err(|error| error.about(format_args!("line {number}")))?;
            }
        }
        match self.pending.is_empty() {
            true => self.check_committed(),
            false => Err(Error::new(ErrorKind::Usage, "the input ends inside a statement")),
        }
    }

    fn check_committed(&self) -> Result<()> {
        match self.transaction.is_empty() {
            true => Ok(()),
            false => Err(usage("`BEGIN` has no `COMMIT`, so the statements after it did not run")),
        }
    }

    fn takes_as_sql(&self, entry: &str) -> bool {
        is_sql(entry) || !self.transaction.is_empty() && starts_with_any(entry, &TRANSACTION_SQL)
    }

    /// Runs SQL that may write, or keeps it until its transaction ends.
    fn execute(&mut self, sql: &str) -> Result<()> {
        let stays_open = leaves_transaction_open(sql, !self.transaction.is_empty());
        self.transaction.extend([sql, "\n"]);
        if stays_open {
            return Ok(());
        }
        let rows = self.project.execute(&std::mem::take(&mut self.transaction))?;
        if rows.columns.is_empty() { Ok(()) } else { RowWriter::print(&mut self.session.output, self.format, rows) }
    }

    /// Adds a line, and returns the entry that it ends.
    fn complete(&mut self, line: &str) -> Option<String> {
        let text = line.trim();
        if self.pending.is_empty() && (text.is_empty() || text.starts_with('#') || text.starts_with("--")) {
            return None;
        }
        self.pending.push_str(line);
        if self.takes_as_sql(&self.pending) && !crate::store::is_complete(&self.pending) {
            self.pending.push('\n');
            return None;
        }
        Some(std::mem::take(&mut self.pending).trim().into())
    }

    fn answer(&mut self, entry: &str) -> Result<()> {
        let started = Instant::now();
        let screen = self.pages.then(|| self.session.output.redirect(Box::new(pager::Pager::new())));
        let result = self.perform(entry).and(self.session.output.flush());
        let took = started.elapsed();
        // Leaving the pager early is no failure.
        let is_left = screen.map(|screen| self.session.output.redirect(screen)).is_some()
            && std::mem::take(&mut self.session.output.closed);
        match result {
            Err(_) if is_left => Ok(()),
            Ok(()) if self.times && !entry.starts_with('.') && !self.is_over => {
                self.session.note("time", &format!("{:.4} s", took.as_secs_f64()))
            }
            result => result,
        }
    }

    fn perform(&mut self, entry: &str) -> Result<()> {
        if self.takes_as_sql(entry) {
            if self.write {
                return self.execute(entry);
            }
            let (project, output) = (&self.project, &mut self.session.output);
            return RowWriter::stream(output, self.format, |sink| project.stream_sql(entry, false, sink));
        }
        let words = shlex::split(entry.trim_end_matches(';')).ok_or_else(|| usage("a quotation does not end"))?;
        let words: Vec<&str> = words.iter().map(String::as_str).skip_while(|word| *word == "binq").collect();
        let switch = |word: &str| [("on", true), ("off", false)].iter().find(|it| it.0 == word).map(|it| it.1);
        match words[..] {
            [] => {}
            [".quit" | ".exit" | "quit" | "exit"] => self.is_over = true,
            [".help" | "help"] => HELP.lines().try_for_each(|line| self.session.output.line(line))?,
            [".timer", word] if let Some(is_on) = switch(word) => self.times = is_on,
            [".pager", word] if let Some(is_on) = switch(word) => {
                self.pages = is_on && self.session.output.width.is_some()
            }
            [".format", word] if let Ok(format) = RowFormat::from_str(word, true) => self.format = format,
            // As in the shell of SQLite.
            [".tables" | ".schema", ref table @ ..] => self.perform(&format!("schema {}", table.join(" ")))?,
            [setting, ..] if setting.starts_with('.') && !setting.contains('/') => {
                return Err(usage(format!("`{entry}` is no setting")).with_hint("`help` lists them"));
            }
            [name, ref rest @ ..] => match Cli::try_parse_from(self.command_line(name, rest)?) {
                Ok(Cli { command, .. }) => Command::run(command, self.session)?,
                Err(help) if !help.use_stderr() => self.session.output.text(&help.to_string())?,
                Err(error) => return Err(super::misuse(&error).with_hint(format!("`help {name}` explains it"))),
            },
        }
        Ok(())
    }

    /// The words with which `binq` would do the same.
    fn command_line(&self, name: &str, rest: &[&str]) -> Result<Vec<OsString>> {
        let cli = Cli::command();
        let is_query = cli.find_subcommand(name).is_none() && name != "help";
        if is_query && Query::named(name).is_err() && !name.contains(['.', '/']) {
            let known =
                complete::commands().into_iter().chain(Query::built_in().into_iter().map(|it| it.name().into()));
            let error = usage(format!("`{name}` is no command, query or SQL"))
                .suggesting(name, known.chain(SQL.map(String::from)));
            return Err(error.with_hint("`help` says what to type"));
        }
        let command = if is_query { "query" } else { name };
        let has = |wanted: &[&str]| {
            let arguments = cli.find_subcommand(command).into_iter().flat_map(|command| command.get_arguments());
            arguments.into_iter().any(|argument| wanted.contains(&argument.get_id().as_str()))
        };
        let mut words: Vec<OsString> = vec!["binq".into(), command.into()];
        words.extend(has(&["target", "project"]).then(|| self.path.clone().into()));
        words.extend(is_query.then_some(name).iter().chain(rest).map(OsString::from));
        let has_own = rest.iter().any(|word| word.starts_with("--format")) || command == "graph";
        let format = self.format.to_possible_value().filter(|_| has(&["format"]) && !has_own);
        words.extend(format.map(|format| format!("--format={}", format.get_name()).into()));
        Ok(words)
    }
}

fn is_sql(entry: &str) -> bool {
    starts_with_any(entry, &SQL) || entry.trim_start().starts_with("/*")
}

fn starts_with_any(entry: &str, words: &[&str]) -> bool {
    let first =
        entry.trim_start().split(|c: char| !c.is_alphanumeric() && !"-_./".contains(c)).next().unwrap_or_default();
    words.iter().any(|word| word.eq_ignore_ascii_case(first))
}

/// Where the entries are kept. An empty `BINQ_HISTORY` says nowhere.
fn history_file() -> Option<PathBuf> {
    let variable = |name| std::env::var_os(name).map(PathBuf::from);
    if let Some(file) = variable("BINQ_HISTORY") {
        return Some(file).filter(|file| !file.as_os_str().is_empty());
    }
    let state =
        variable("XDG_STATE_HOME").filter(|it| it.is_absolute()).or(Some(variable("HOME")?.join(".local/state")))?;
    std::fs::create_dir_all(state.join("binq")).ok().map(|()| state.join("binq/history"))
}
