//! The files on either side of a state stream, and which files they may replace.

use std::io::Write;
use std::path::Path;
use std::sync::Mutex;

use super::{Options, Project, check_expendable, files, replace_project};
use crate::progress::Progress;
use crate::store::stream::{ProjectHeader, ProjectPart, ProjectRestorer};
use crate::store::{BinaryOrigin, Store};
use crate::{Error, ErrorKind, Result};

impl Project {
    /// Gives `emit` the parts of the project.
    pub(crate) fn dump(&self, emit: &mut dyn FnMut(ProjectPart) -> Result<()>) -> Result<()> {
        self.require_saved("export")?;
        self.store().dump(emit)
    }

    /// Has `write` fill a file at `path`, unless that is the binary or a project.
    pub(crate) fn save_stream(&self, path: &Path, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
        self.check_replaceable(path)?;
        // The binary may have been moved since it was analysed.
        if let Some(metadata) = path.metadata().ok().filter(|metadata| metadata.is_file()) {
            let original = self.store().original()?;
            if metadata.len() == original.len() as u64 && std::fs::read(path).is_ok_and(|bytes| bytes == original) {
                return Err(is_the_binary(path));
            }
        }
        let mode = files::private_as(self.store().origin()?.mode);
        files::replace(path, mode, |file| write(file))
    }

    /// Fails unless a project may be made at `output`.
    pub(crate) fn check_import(output: &Path, options: &Options) -> Result<()> {
        if let Some((what, option)) = options.load_option() {
            let error = Error::new(ErrorKind::Usage, format!("the {what} of a project in a stream is already set"));
            return Err(error.with_hint(format!("give `{option}` to `binq analyze`")));
        }
        check_expendable(output, options)
    }

    /// Makes a project at `output` from the parts that `fill` adds. It appears whole or not at all.
    pub(crate) fn restore(
        output: &Path,
        outline: ProjectHeader,
        options: &Options,
        fill: impl FnOnce(ProjectRestorer) -> Result<BinaryOrigin>,
    ) -> Result<Project> {
        replace_project(output, outline.mode, options, |path| {
            let origin = fill(ProjectRestorer::new(path, outline, options.deep_tables, &options.settings)?)?;
            if files::is_same_file(output, Path::new(&origin.path)) { Err(is_the_binary(output)) } else { Ok(()) }
        })?;
        Ok(Project { store: Mutex::new(Store::open(output, options.settings.clone())?).into(), path: output.into() })
    }
}

impl Options {
    pub(crate) fn progress(&self) -> Progress {
        self.settings.progress.clone()
    }
}

fn is_the_binary(path: &Path) -> Error {
    Error::new(ErrorKind::Refused, format!("{} is the binary itself", path.display())).with_hint("choose another name")
}
