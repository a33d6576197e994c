//! Whole projects, and the streams of one project that `binq export` and `binq import` write and read.

use std::io::{BufRead, Write};
use std::path::Path;

use super::{Format, ObjectType, Reader, Writer};
use crate::store::stream::{ProjectPart, damaged};
use crate::{Error, ErrorKind, Options, Project, Result};

impl Project {
    /// Writes a stream that has this project and nothing else.
    ///
    /// ```
    /// use binq::stream::Format;
    /// use binq::{Options, Project};
    ///
    /// let folder = tempfile::tempdir().unwrap();
    /// let project = Project::analyze("/bin/true", folder.path().join("true.binq"), &Options::new())?;
    /// project.execute("CREATE TABLE notes AS SELECT 'harmless' AS verdict")?;
    /// let mut bytes = Vec::new();
    /// project.export(&mut bytes, Format::Binary)?;
    ///
    /// let copy = Project::import(&bytes[..], folder.path().join("copy.binq"), &Options::new())?;
    /// assert_eq!(copy.sql("SELECT * FROM notes")?.rows[0][0].as_text(), Some("harmless"));
    /// # Ok::<(), binq::Error>(())
    /// ```
    pub fn export(&self, output: impl Write, format: Format) -> Result<()> {
        self.require_saved("export")?;
        let mut writer = Writer::new(output, format)?;
        writer.write_project(self)?;
        writer.finish().map(drop)
    }

    /// Makes the first project of a stream into a file at `output`, as [`Reader::read_project`] does, but only if the
    /// stream is whole to its end. Other objects are skipped.
    pub fn import(input: impl BufRead, output: impl AsRef<Path>, options: &Options) -> Result<Project> {
        Project::import_sized(input, 0, output.as_ref(), options)
    }

    /// `size` is that of the stream, or 0 if it is not known.
    pub(crate) fn import_sized(input: impl BufRead, size: u64, output: &Path, options: &Options) -> Result<Project> {
        let mut reader = Reader::new(input)?;
        (reader.progress, reader.size) = (options.progress(), size);
        loop {
            match reader.peek()? {
                Some(ObjectType::PROJECT) => return reader.restore(output, options, Reader::skip_to_end),
                Some(_) => reader.skip()?,
                None => {
                    let error = Error::new(ErrorKind::NotFound, "the stream has no project");
                    return Err(error.with_hint("`binq export` writes one that does"));
                }
            }
        }
    }
}

impl<W: Write> Writer<W> {
    /// Writes the binary of a project file and all that the user made in it, as of one moment.
    pub fn write_project(&mut self, project: &Project) -> Result<()> {
        self.object(ObjectType::PROJECT, |emit| project.dump(emit))
    }
}

impl<R: BufRead> Reader<R> {
    /// Reads an [`ObjectType::PROJECT`] into a file at `output`, and computes its derived tables.
    ///
    /// The file appears whole or not at all, and replaces only what [`Project::analyze`] would.
    pub fn read_project(&mut self, output: impl AsRef<Path>, options: &Options) -> Result<Project> {
        self.restore(output.as_ref(), options, |_| Ok(()))
    }

    /// `confirm` has the last word before the file takes its place.
    fn restore(&mut self, output: &Path, options: &Options, confirm: fn(&mut Self) -> Result<()>) -> Result<Project> {
        Project::check_import(output, options)?;
        let ProjectPart::Project(outline) = self.first(ObjectType::PROJECT)? else {
            return Err(self.fail(damaged("a project lacks its first record")));
        };
        Project::restore(output, outline, options, |mut restorer| {
            let mut read = || {
                while let Some(part) = self.following()? {
                    restorer.add(part)?;
                }
                restorer.finish()
            };
            let origin = read().map_err(|error| self.fail(error))?;
            confirm(self).map(|()| origin)
        })
    }
}
