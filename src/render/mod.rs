//! Results as text for people and for programs.

mod arrows;
pub(crate) mod diff;
mod escape;
mod layout;
pub(crate) mod listing;
pub(crate) mod paths;
pub(crate) mod picture;
pub(crate) mod report;
mod rows;
pub(crate) mod sarif;
mod table;
mod tokens;
pub(crate) mod verification;

use std::io::{self, Write};

pub(crate) use arrows::ArrowStyle;
pub(crate) use escape::printable;
pub(crate) use rows::{RowFormat, RowWriter};

use crate::{Error, ErrorKind, Result};

/// Where results go.
pub(crate) struct Output {
    writer: Box<dyn Write>,
    /// The width of the terminal, if it is one.
    pub width: Option<usize>,
    colour: bool,
    /// Whether whoever was reading has stopped, as `head` does.
    pub closed: bool,
    /// Takes any progress bar off the screen.
    erase: Box<dyn Fn()>,
}

impl Output {
    pub fn stdout(erase: impl Fn() + 'static) -> Output {
        let stdout = io::stdout();
        Output {
            width: terminal_size::terminal_size_of(&stdout).map(|(width, _)| usize::from(width.0)),
            colour: anstream::AutoStream::choice(&stdout) != anstream::ColorChoice::Never,
            writer: Box::new(io::BufWriter::with_capacity(1 << 16, stdout)),
            closed: false,
            erase: Box::new(erase),
        }
    }

    /// Has what follows go to `writer`, and returns where it went before.
    pub fn redirect(&mut self, writer: Box<dyn Write>) -> Box<dyn Write> {
        std::mem::replace(&mut self.writer, writer)
    }

    pub fn line(&mut self, text: &str) -> Result<()> {
        self.text(text.trim_end_matches(' '))?;
        self.text("\n")
    }

    pub fn text(&mut self, text: &str) -> Result<()> {
        self.write(|writer| writer.write_all(text.as_bytes()))
    }

    /// Writes a JSON document, on one line unless it is to be `indented`.
    pub fn json(&mut self, document: &impl serde::Serialize, indented: bool) -> Result<()> {
        self.line(&escape::json_document(document, indented))
    }

    /// Writes what is not text, unless that would go to a terminal.
    pub fn bytes(&mut self, bytes: &[u8]) -> Result<()> {
        match self.width {
            Some(_) => Err(Error::new(ErrorKind::Usage, "the output is not text, and would go to the terminal")),
            None => self.write(|writer| writer.write_all(bytes)),
        }
    }

    pub fn flush(&mut self) -> Result<()> {
        self.write(|writer| writer.flush())
    }

    /// `text` in `style`, if colour is wanted.
    pub fn styled(&self, style: anstyle::Style, text: &str) -> String {
        if self.colour { format!("{style}{text}{style:#}") } else { text.into() }
    }

    fn write(&mut self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        (self.erase)();
        write(&mut self.writer).map_err(|error| {
            self.closed |= error.kind() == io::ErrorKind::BrokenPipe;
            Error::new(ErrorKind::Io, format!("cannot write the output: {error}"))
        })
    }
}
