//! The choices that a caller has when opening or making a project.

use std::num::NonZero;

use crate::Addr;
use crate::analysis::Settings;
use crate::image::LoadOptions;
use crate::progress::{Progress, Step};

/// How to open or make a [`Project`](crate::Project).
///
/// ```
/// let options = binq::Options::new().threads(1).deep_tables(true);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    pub(super) load: LoadOptions,
    pub(super) settings: Settings,
    pub(super) deep_tables: bool,
    pub(super) overwrite: bool,
}

impl Options {
    /// The binary at its own addresses, a thread for each core, and no deep tables until they are needed.
    pub fn new() -> Options {
        let threads = std::thread::available_parallelism().map_or(1, NonZero::get);
        let settings = Settings { threads, cache_capacity: 1 << 16, progress: Progress::default() };
        Options { load: LoadOptions::default(), settings, deep_tables: false, overwrite: false }
    }

    /// Loads a position-independent binary with its first page at `base`.
    pub fn base(mut self, base: Addr) -> Options {
        self.load.base = Some(base);
        self
    }

    /// Works on this many threads, from 1 to 256. No answer depends on it.
    pub fn threads(mut self, threads: usize) -> Options {
        self.settings.threads = threads.clamp(1, 256);
        self
    }

    /// Keeps about this many of the instructions and blocks that were asked for singly, and at most twice as many.
    pub fn cache_capacity(mut self, capacity: usize) -> Options {
        self.settings.cache_capacity = capacity;
        self
    }

    /// Tells `listener`, from any thread, how long work is coming along.
    pub fn on_progress(mut self, listener: impl Fn(Step) + Send + Sync + 'static) -> Options {
        self.settings.progress = Progress::new(listener);
        self
    }

    /// Has [`Project::analyze`](crate::Project::analyze) fill the deep tables too.
    pub fn deep_tables(mut self, fill: bool) -> Options {
        self.deep_tables = fill;
        self
    }

    /// Lets [`Project::analyze`](crate::Project::analyze) replace a file that holds a user's work, or is no project.
    pub fn overwrite(mut self, overwrite: bool) -> Options {
        self.overwrite = overwrite;
        self
    }
}

impl Default for Options {
    fn default() -> Options {
        Options::new()
    }
}
