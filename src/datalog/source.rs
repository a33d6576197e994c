//! The text of a program, and errors that point into it.

use std::fmt::Display;

use crate::{Error, ErrorKind};

/// A range of bytes in the text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct TextRange {
    pub start: usize,
    pub end: usize,
}

pub(super) struct ProgramText {
    pub text: String,
    line_starts: Vec<usize>,
}

impl TextRange {
    pub fn to(self, last: TextRange) -> TextRange {
        TextRange { start: self.start, end: last.end }
    }
}

impl ProgramText {
    pub fn new(text: &str) -> ProgramText {
        let line_starts = std::iter::once(0).chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
        ProgramText { text: text.into(), line_starts }
    }

    pub fn at(&self, place: TextRange) -> &str {
        &self.text[place.start..place.end]
    }

    /// From 1.
    pub fn line(&self, place: TextRange) -> usize {
        self.line_starts.partition_point(|start| *start <= place.start)
    }

    pub fn error(&self, place: TextRange, message: impl Into<String>) -> Error {
        self.locate(place, Error::new(ErrorKind::Datalog, message))
    }

    pub fn locate(&self, place: TextRange, error: Error) -> Error {
        error.about(self.position(place))
    }

    fn position(&self, place: TextRange) -> impl Display {
        let line = self.line(place);
        let column = self.text[self.line_starts[line - 1]..place.start].chars().count() + 1;
        format!("line {line}, column {column}")
    }
}
