//! `binq export`.

use std::io::{self, Write};
use std::path::PathBuf;

use super::Session;
use crate::render::{Output, printable};
use crate::stream::Format;
use crate::{Error, ErrorKind, Result};

/// Save a project as a portable stream
#[derive(clap::Args)]
#[command(after_help = "Example:\n  binq export ls.binq --as text -o ls.jsonl")]
pub(super) struct ExportCommand {
    /// The project file
    project: PathBuf,
    /// The format of the stream [default: xml for a `.xml` file, text for a `.jsonl` file, and otherwise binary]
    #[arg(long = "as", value_enum, value_name = "FORMAT")]
    format: Option<StreamFormat>,
    /// The file to write, or - for standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum StreamFormat {
    /// Compact binary records
    Binary,
    /// JSON Lines
    Text,
    /// One XML document
    Xml,
}

/// Standard output, which notes when its reader has gone.
struct StdoutPipe<'a> {
    output: &'a mut Output,
    failure: Option<Error>,
}

impl ExportCommand {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let project = session.open_saved(&self.project, "export")?;
        let extension = self.output.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let format = match (self.format, &*extension) {
            (Some(StreamFormat::Text), _) | (None, "jsonl" | "json") => Format::Text,
            (Some(StreamFormat::Xml), _) | (None, "xml") => Format::Xml,
            _ => Format::Binary,
        };
        if self.output.as_os_str() != "-" {
            project.save_stream(&self.output, |file| project.export(file, format))?;
            return session.output.line(&printable(&format!("wrote {}", self.output.display())));
        }
        if session.output.width.is_some() {
            let error = Error::new(ErrorKind::Usage, "the stream would go to the terminal");
            return Err(error.with_hint("send it through a pipe, or name a file with `-o`"));
        }
        let mut piped = StdoutPipe { output: &mut session.output, failure: None };
        project.export(&mut piped, format).map_err(|error| piped.failure.unwrap_or(error))
    }
}

impl Write for StdoutPipe<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let result = self.output.bytes(bytes).inspect_err(|error| self.failure = Some(error.clone()));
        result.map(|()| bytes.len()).map_err(io::Error::other)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush().inspect_err(|error| self.failure = Some(error.clone())).map_err(io::Error::other)
    }
}
