//! `binq import`.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, IsTerminal};
use std::path::PathBuf;

use super::{Session, keep};
use crate::render::printable;
use crate::{Error, ErrorKind, Project, Result};

/// Create a project from a stream that `binq export` wrote
#[derive(clap::Args)]
#[command(after_help = "Example:\n  binq export ls.binq -o - | binq import - -o copy.binq")]
pub(super) struct ImportCommand {
    /// The stream to read, in any format, or - for standard input
    file: PathBuf,
    /// The project file to write
    #[arg(short, long, value_name = "PROJECT")]
    output: PathBuf,
    /// Replace the output file even if it holds patches, annotations, saved results or your own tables
    #[arg(short, long)]
    force: bool,
}

impl ImportCommand {
    pub fn run(self, session: &mut Session) -> Result<()> {
        if self.output.as_os_str() == "-" {
            let error = Error::new(ErrorKind::Usage, "a project cannot go to standard output");
            return Err(error.with_hint("name a file with `-o`"));
        }
        let (input, size) = self.open()?;
        let options = session.options.clone().overwrite(self.force);
        let name = if self.is_piped() { "standard input".into() } else { self.file.display().to_string() };
        let about = |error: Error| error.about(format_args!("cannot import {name}"));
        keep(Project::import_sized(input, size, &self.output, &options).map_err(about)?);
        session.output.line(&printable(&format!("wrote {}", self.output.display())))
    }

    fn is_piped(&self) -> bool {
        self.file.as_os_str() == "-"
    }

    /// The stream, and its size or 0.
    fn open(&self) -> Result<(Box<dyn BufRead>, u64)> {
        if self.is_piped() && io::stdin().is_terminal() {
            let error = Error::new(ErrorKind::Usage, "the stream would come from the terminal");
            return Err(error.with_hint("send it through a pipe, or name a file"));
        } else if self.is_piped() {
            return Ok((Box::new(BufReader::new(io::stdin())), 0));
        } else if fs::canonicalize(&self.file)
            .is_ok_and(|real| fs::canonicalize(&self.output).is_ok_and(|it| it == real))
        {
            let error = Error::new(ErrorKind::Refused, format!("{} is the stream itself", self.output.display()));
            return Err(error.with_hint("choose another name with `-o`"));
        }
        let file = File::open(&self.file).map_err(|error| Error::io("read", &self.file, &error))?;
        let size = file.metadata().map_or(0, |metadata| metadata.len());
        Ok((Box::new(BufReader::new(file)), size))
    }
}
