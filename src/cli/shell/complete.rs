//! What Tab offers.

use clap::CommandFactory;
use rustyline::completion::{Completer, FilenameCompleter};
use rustyline::{Context, Helper, highlight, hint, validate};

use super::{SETTINGS, SQL, is_sql};
use crate::cli::Cli;
use crate::render::printable;
use crate::store::{SCALARS, TABLE_FUNCTIONS, schema};
use crate::{Project, Query};

const KEYWORDS: &str = "SELECT DISTINCT FROM WHERE JOIN USING GROUP HAVING ORDER LIMIT RECURSIVE UNION BETWEEN EXISTS";
/// The names of the program that start with `:prefix`.
const NAMES: &str = "-- Names.\n-- :prefix  their start
    SELECT name FROM (SELECT name FROM functions UNION SELECT name FROM imports UNION SELECT name FROM symbols)
    WHERE name >= CAST(:prefix AS TEXT) AND name < :prefix || char(1114111) LIMIT 500";

pub(super) struct WordCompleter {
    project: Project,
    files: FilenameCompleter,
}

impl WordCompleter {
    pub fn new(project: Project) -> WordCompleter {
        WordCompleter { project, files: FilenameCompleter::new() }
    }

    /// Where the last word of `line` starts, and what it may become.
    fn candidates(&self, line: &str) -> (usize, Vec<String>) {
        let is_in_word = |c: char| c.is_alphanumeric() || "_@:$".contains(c) || !is_sql(line) && "-.".contains(c);
        let start = line.trim_end_matches(is_in_word).len();
        let (before, word) = line.split_at(start);
        let first = before.split_whitespace().next();
        let queries = || Query::built_in().into_iter().map(|query| query.name().to_owned());
        let mut found: Vec<String> = match first {
            None => {
                let words = SQL.iter().chain(&SETTINGS).map(|word| word.to_string());
                commands().into_iter().chain(queries()).chain(words).collect()
            }
            Some(_) if is_sql(line) && before.matches('\'').count() % 2 == 1 => self.names(word),
            Some(_) if is_sql(line) => self.in_sql(line, word),
            Some("help") => commands(),
            Some("schema") => self.tables(),
            Some("query" | "queries") if before.split_whitespace().count() == 1 => queries().collect(),
            Some(name) if word.starts_with('-') => {
                let cli = Cli::command();
                let arguments = cli
                    .find_subcommand(name)
                    .or(cli.find_subcommand("query"))
                    .into_iter()
                    .flat_map(|it| it.get_arguments());
                arguments.filter_map(|argument| Some(format!("--{}", argument.get_long()?))).collect()
            }
            Some(_) => match before.split_whitespace().take(2).find_map(|name| Query::named(name).ok()) {
                Some(query) if !before.ends_with('=') => {
                    query.parameters().iter().map(|it| format!("{}=", it.name)).collect()
                }
                _ => self.names(word),
            },
        };
        found.retain(|candidate| candidate.starts_with(word) && printable(candidate) == *candidate);
        found.sort_unstable();
        found.dedup();
        (start, found)
    }

    /// Tables, the columns of those that `line` names or else of all, functions and keywords.
    fn in_sql(&self, line: &str, word: &str) -> Vec<String> {
        let mut found = self.tables();
        let before = line[..line.len() - word.len()].split_whitespace().next_back().unwrap_or_default();
        found.extend(TABLE_FUNCTIONS.iter().map(|function| format!("{}(", function.name)));
        if ["FROM", "JOIN"].iter().any(|keyword| keyword.eq_ignore_ascii_case(before)) {
            return found;
        }
        let is_named = |name: &str| line.split(|c: char| !c.is_alphanumeric() && c != '_').any(|word| word == name);
        let names_any = found.iter().any(|table| is_named(table));
        let tables = schema::definitions().iter().filter(|table| is_named(table.name) || !names_any);
        found.extend(tables.flat_map(|table| &table.columns).map(|column| column.name.into()));
        found.extend(SCALARS.iter().map(|function| format!("{}(", function.name)));
        found.extend(KEYWORDS.split(' ').map(String::from));
        found
    }

    fn tables(&self) -> Vec<String> {
        let made =
            self.project.sql("SELECT name FROM sqlite_schema WHERE type IN ('table', 'view')").unwrap_or_default();
        let all = schema::definitions()
            .iter()
            .map(|table| table.name.into())
            .chain(made.rows.iter().map(|row| row[0].to_string()));
        all.filter(|name: &String| !name.starts_with("binq_")).collect()
    }

    fn names(&self, prefix: &str) -> Vec<String> {
        let found = Query::from_sql("names", NAMES).and_then(|query| self.project.query(&query, &[("prefix", prefix)]));
        // A C++ name works without its parameters, which would need quotes.
        found
            .unwrap_or_default()
            .rows
            .iter()
            .filter_map(|row| Some(row[0].as_text()?.split(['(', ' ']).next()?.into()))
            .collect()
    }
}

pub(super) fn commands() -> Vec<String> {
    Cli::command().get_subcommands().map(|command| command.get_name().into()).chain(["help".into()]).collect()
}

impl Completer for WordCompleter {
    type Candidate = String;

    fn complete(&self, line: &str, position: usize, _: &Context) -> rustyline::Result<(usize, Vec<String>)> {
        let (line, word) = (&line[..position], line[..position].rsplit(' ').next().unwrap_or_default());
        match self.candidates(line) {
            (_, found) if (found.is_empty() || word.contains('/')) && !is_sql(line) => {
                let (start, files) = self.files.complete_path(line, position)?;
                Ok((start, files.into_iter().map(|file| file.replacement).collect()))
            }
            found => Ok(found),
        }
    }
}

impl hint::Hinter for WordCompleter {
    type Hint = String;
}

impl highlight::Highlighter for WordCompleter {}

impl validate::Validator for WordCompleter {}

impl Helper for WordCompleter {}
