//! The C source that snippets go into.

use std::collections::HashSet;
use std::path::Path;
use std::time::Duration;

use super::rounds::{self, PendingInsertion};
use crate::Result;
use crate::snippet::expand::argument::SnippetArgument;
use crate::snippet::places::record;
use crate::snippet::syntax::encoding::TextEncoding;
use crate::snippet::syntax::outline::FileOutline;
use crate::snippet::{Insertion, Options, Place, Snippet, SnippetFile, check_size, read};

/// A C source file in memory. An insertion that fails leaves it as it was.
#[derive(Debug)]
pub struct Target {
    name: String,
    encoding: TextEncoding,
    original: String,
    outline: FileOutline,
}

impl Target {
    /// Reads a file.
    pub fn open(path: impl AsRef<Path>) -> Result<Target> {
        Target::parse(&path.as_ref().to_string_lossy(), &read(path.as_ref())?)
    }

    /// Takes UTF-8, UTF-16 or a code page. `name` is for errors and the diff.
    pub fn parse(name: &str, bytes: &[u8]) -> Result<Target> {
        let (encoding, text) =
            check_size(bytes).and_then(|()| TextEncoding::decode(bytes)).map_err(|it| it.about(name))?;
        Ok(Target { name: name.into(), encoding, original: text.clone(), outline: FileOutline::new(text) })
    }

    /// The names of its functions, each once, without those that were copied from a snippet file.
    pub fn functions(&self) -> Vec<&str> {
        let (outline, copied, mut seen) = (&self.outline, record::copied(&self.outline), HashSet::new());
        let own = outline
            .functions
            .iter()
            .filter(|it| !copied.iter().any(|(_, span)| span.contains(&outline.tokens[it.open].start)));
        own.map(|it| &*it.name).filter(|it| seen.insert(*it)).collect()
    }

    /// Inserts a snippet at each of `places`, with its parameters bound to the expressions `arguments`.
    pub fn insert(&mut self, snippet: Snippet, places: &[Place], arguments: &[&str], options: &Options) -> Result<()> {
        let arguments = arguments.iter().map(|it| SnippetArgument::parse(it)).collect::<Result<Vec<_>>>()?;
        let mut jobs = Vec::new();
        for place in places {
            let offsets = place.find(&self.outline).map_err(|it| it.about(&self.name))?;
            let job =
                |offset| PendingInsertion { offset, snippet, arguments: Some(&arguments), depth: 0, origin: offset };
            jobs.extend(offsets.into_iter().map(job));
        }
        self.run(snippet.file, jobs, options)
    }

    /// Expands each statement that is a call to a snippet of `file`, and returns how many there were.
    pub fn expand_marks(&mut self, file: &SnippetFile, options: &Options) -> Result<usize> {
        let jobs = rounds::marks(&self.outline, file).map_err(|it| it.about(&self.name))?;
        let count = jobs.len();
        self.run(file, jobs, options).map(|()| count)
    }

    /// Every insertion that it has, also from earlier runs, in the order of the file.
    pub fn insertions(&self) -> Vec<Insertion> {
        record::insertions(&self.outline)
    }

    /// The file as it is now, in its own encoding.
    pub fn bytes(&self) -> Vec<u8> {
        self.encoding.encode(&self.outline.text)
    }

    /// The changes since it was read, as a unified diff in its own encoding, or in UTF-8 if that is UTF-16.
    pub fn diff(&self) -> Vec<u8> {
        let diff = similar::TextDiff::configure()
            .timeout(Duration::from_secs(5))
            .diff_lines(&self.original, &self.outline.text);
        let text = diff.unified_diff().header(&self.name, &self.name).to_string();
        if self.encoding == TextEncoding::Legacy { self.encoding.encode(&text) } else { text.into() }
    }

    fn run(&mut self, file: &SnippetFile, jobs: Vec<PendingInsertion>, options: &Options) -> Result<()> {
        if !jobs.is_empty() {
            self.outline = rounds::run(&self.outline, file, jobs, options).map_err(|it| it.about(&self.name))?;
        }
        Ok(())
    }
}
