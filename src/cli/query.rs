//! `binq query`.

use std::path::Path;

use super::{FormatFlags, Session, TargetFlags, counted, folder};
use crate::render::RowWriter;
use crate::{Error, ErrorKind, Query, Result};

/// Run a named query or a query file on a project, a binary, or each binary in a folder
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  binq query /usr/bin/ls callers function=malloc\n  binq query ls.binq mine.sql bytes=500 --save"
)]
pub(super) struct QueryCommand {
    #[command(flatten)]
    target: TargetFlags,
    /// A name from `binq queries`, or a .sql or .dl file
    name: String,
    /// The parameters of the query
    #[arg(value_name = "KEY=VALUE")]
    parameters: Vec<String>,
    /// Save the result in the project as NAME [default: the query's name and parameters]
    #[arg(long, value_name = "NAME", num_args = 0..=1)]
    save: Option<Option<String>>,
    #[command(flatten)]
    style: FormatFlags,
}

impl QueryCommand {
    pub fn run(mut self, session: &mut Session) -> Result<()> {
        // In `--save function=malloc`, clap takes the parameter for the name.
        self.parameters.extend(self.save.as_mut().and_then(|name| name.take_if(|name| name.contains('='))));
        if self.name.contains('=') && Query::named(&self.target.target.to_string_lossy()).is_ok() {
            let usage = format!("usage: binq query TARGET {} {}", self.target.target.display(), self.name);
            return Err(Error::new(ErrorKind::Usage, "the project or binary is missing").with_hint(usage));
        }
        let query = find(&self.name)?;
        let arguments = self.parameters.iter().map(|it| split(it, &query)).collect::<Result<Vec<_>>>()?;
        query.bind(&arguments)?;
        if self.target.target.is_dir() {
            if self.save.is_some() {
                return Err(Error::new(ErrorKind::Usage, "a folder has no project to save a result in"));
            }
            return folder::run(session, &self.target, self.style.format, |project, sink| {
                // Most binaries lack a given name, and finding their functions would take most of the time.
                for (name, value) in
                    arguments.iter().filter(|(name, _)| query.source().contains(&format!("_of(:{name})")))
                {
                    if project.lacks(value)? {
                        return Err(Error::new(ErrorKind::NotFound, format!("nothing is named as `{name}` says")));
                    }
                }
                project.stream_query(&query, &arguments, sink)
            });
        }
        let project = session.open_briefly(&self.target)?;
        let Some(name) = self.save else {
            return RowWriter::stream(&mut session.output, self.style.format, |sink| {
                project.stream_query(&query, &arguments, sink)
            });
        };
        project.require_saved("save a result")?;
        let name = name.unwrap_or_else(|| [&[query.name().to_owned()][..], &self.parameters].concat().join(" "));
        let (table, rows) = project.save_query(&name, &query, &arguments)?;
        let saved = format!("saved {} as `{name}`, in the table `{table}`", counted(rows.rows.len() as u64, "row"));
        RowWriter::print(&mut session.output, self.style.format, rows)?;
        session.note("note", &saved)
    }
}

/// The query that `name` stands for. A built-in name wins over a file, which `./` selects.
pub(super) fn find(name: &str) -> Result<Query> {
    let path = Path::new(name);
    let with_extension = ["sql", "dl"].map(|it| path.with_added_extension(it)).into_iter().find(|it| it.is_file());
    let path = with_extension.as_deref().filter(|_| !path.exists()).unwrap_or(path);
    let looks_like_file = path.extension().is_some() || path.components().count() > 1;
    Query::named(name)
        .or_else(|error| if looks_like_file || path.is_file() { Query::from_file(path) } else { Err(error) })
}

pub(super) fn split<'a>(parameter: &'a str, query: &Query) -> Result<(&'a str, &'a str)> {
    let malformed = || Error::new(ErrorKind::Usage, format!("`{parameter}` is not KEY=VALUE"));
    parameter.split_once('=').ok_or_else(|| malformed().with_hint(format!("usage: {}", query.usage())))
}
