//! [`Project`], the library's front door.

mod annotate;
mod detect;
mod diff;
pub(crate) mod files;
pub(crate) mod graphs;
#[cfg(test)]
mod growth_tests;
pub(crate) mod highlight;
mod items;
pub(crate) mod listing;
mod options;
mod paths;
mod semantics;
mod transfer;
mod why;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub(crate) use annotate::size_of;
pub use detect::{Detectors, FunctionDetector, SuccessorDetector};
pub use items::{Block, Function, Instruction};
pub use options::Options;

use crate::analysis::{self, Db, Engine, Memory};
use crate::patch::{Edit, Patch, PatchOptions};
use crate::rows::Sink;
use crate::store::{self, Change, ResultProvenance, Store, TableSet};
use crate::{Addr, Error, ErrorKind, IntegerValue, Query, Result, Rows, Span, Value};

/// A binary with its database: a project file, or a binary that is analysed in memory as far as each question needs.
///
/// Any number of threads may ask at once.
pub struct Project {
    store: Arc<Mutex<Store>>,
    path: PathBuf,
}

impl Project {
    /// Opens a project file or a binary, told apart by content.
    pub fn open(path: impl AsRef<Path>) -> Result<Project> {
        Project::open_with(path, &Options::new())
    }

    /// [`Project::open`], with options.
    pub fn open_with(path: impl AsRef<Path>, options: &Options) -> Result<Project> {
        let (path, settings) = (path.as_ref(), options.settings.clone());
        let store = if !store::is_database(path)? {
            let (image, origin) = files::read_binary(path, options)?;
            Store::in_memory(image, origin, &path.display().to_string(), settings)?
        } else if let Some((what, option)) = options.load_option() {
            let error =
                Error::new(ErrorKind::Usage, format!("{} is a project, so its {what} is already set", path.display()));
            return Err(error.with_hint(format!("give `{option}` to `binq analyze`")));
        } else {
            Store::open(path, settings).map_err(|error| error.about(path.display()))?
        };
        Ok(Project { store: Mutex::new(store).into(), path: path.into() })
    }

    /// Analyses `binary` into a project file at `output`, which appears whole or not at all.
    ///
    /// ```
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let path = folder.path().join("sh.binq");
    /// let project = binq::Project::analyze("/bin/sh", &path, &binq::Options::new())?;
    /// assert!(project.is_saved() && project.verify()?.is_empty());
    /// # Ok::<(), binq::Error>(())
    /// ```
    pub fn analyze(binary: impl AsRef<Path>, output: impl AsRef<Path>, options: &Options) -> Result<Project> {
        let (binary, output) = (binary.as_ref(), output.as_ref());
        if store::is_database(binary)? {
            let error = Error::new(ErrorKind::Format, format!("{} is a database, not a binary", binary.display()));
            return Err(error.with_hint(format!("if it is a project, `binq info {}` opens it", binary.display())));
        }
        let (image, origin) = files::read_binary(binary, options)?;
        if files::is_same_file(binary, output) {
            return Err(Error::new(ErrorKind::Refused, format!("{} is the binary itself", output.display())));
        }
        check_expendable(output, options)?;
        let tables = if options.deep_tables { TableSet::all() } else { TableSet::core() };
        let engine = replace_project(output, origin.mode, options, |path| {
            Store::create(path, image.whole()?.clone(), &origin, tables, &options.settings)
                .map_err(|error| error.about(output.display()))
        })?;
        let store = Store::open(output, options.settings.clone())?;
        store.adopt(engine);
        Ok(Project { store: Mutex::new(store).into(), path: output.into() })
    }

    /// Whether it is a project file, in which changes last.
    pub fn is_saved(&self) -> bool {
        self.store().is_saved()
    }

    /// Runs read-only SQL, and returns the result of the last statement that has one.
    ///
    /// ```
    /// let project = binq::Project::open("/bin/sh")?;
    /// let rows = project.sql("SELECT slot FROM imports WHERE name = 'malloc'")?;
    /// assert_eq!(project.label(rows.rows[0][0].as_addr().unwrap())?, "malloc@got");
    /// # Ok::<(), binq::Error>(())
    /// ```
    pub fn sql(&self, sql: &str) -> Result<Rows> {
        collect(|rows| self.stream_sql(sql, false, rows))
    }

    /// Runs SQL that may make and change tables of the user's own. The statements take effect together or not at all.
    pub fn execute(&self, sql: &str) -> Result<Rows> {
        collect(|rows| self.stream_sql(sql, true, rows))
    }

    /// Runs a query, with pairs of a parameter's name and its value as a user would type it.
    pub fn query(&self, query: &Query, arguments: &[(&str, &str)]) -> Result<Rows> {
        collect(|rows| self.stream_query(query, arguments, rows))
    }

    /// Runs a query and keeps its result as `name`, in place of any of that name. Returns the name of the table that
    /// has the rows, and the rows. The table `results` says when a patch has made them stale.
    pub fn save_query(&self, name: &str, query: &Query, arguments: &[(&str, &str)]) -> Result<(String, Rows)> {
        let given = arguments.iter().map(|(name, value)| ((*name).to_owned(), (*value).into()));
        let parameters = serde_json::Value::Object(given.collect()).to_string();
        let provenance =
            ResultProvenance { name, query: query.name(), parameters: &parameters, source: query.source() };
        let store = self.store();
        store.save_result(&provenance, || collect(|rows| run_query(&store, query, arguments, rows)))
    }

    /// The address of `0x401000`, `401000h`, a name, mangled or not, or `name+0x10`.
    pub fn address_of(&self, place: &str) -> Result<Addr> {
        self.store().address_of(place)
    }

    /// `addr` as in `main+0x10`.
    pub fn label(&self, addr: Addr) -> Result<String> {
        Ok(IntegerValue::address(addr, self.store().base_of(addr)?).label())
    }

    /// The memory at `span` with patches and relocations applied, cut short where nothing is mapped.
    pub fn read(&self, span: Span) -> Result<Vec<u8>> {
        Ok(self.engine(false)?.read(|db, _| Memory::new(db).read(span)))
    }

    /// The instruction at `addr`, whether or not control ever gets there; none if that is not executable. Bytes that
    /// do not decode give one that [is unknown](Instruction::is_unknown).
    pub fn instruction(&self, addr: Addr) -> Result<Option<Instruction>> {
        self.ask_of_code(false, |db| analysis::instruction(db, addr).map(Instruction))
    }

    /// The block that has the byte at `addr`.
    pub fn block(&self, addr: Addr) -> Result<Option<Block>> {
        self.ask_of_code(true, |db| Block::at(db, addr))
    }

    /// The blocks of the function whose entry is `entry`, by address; none if there is no such function.
    pub fn blocks(&self, entry: Addr) -> Result<Vec<Block>> {
        self.ask_of_code(true, |db| {
            let blocks =
                analysis::program(db).function(entry).into_iter().flat_map(|function| &function.body(db).blocks);
            blocks.filter_map(|block| Block::at(db, block.addr)).collect()
        })
    }

    /// The function whose entry is `entry`.
    ///
    /// ```
    /// let project = binq::Project::open("/bin/sh")?;
    /// let main = project.address_of("main")?;
    /// assert_eq!(project.function(main)?.unwrap().name, "main");
    /// for block in project.blocks(main)? {
    ///     println!("{} leads to {:?}", block.span.start, block.successors);
    /// }
    /// # Ok::<(), binq::Error>(())
    /// ```
    pub fn function(&self, entry: Addr) -> Result<Option<Function>> {
        self.ask_of_code(true, |db| analysis::program(db).function(entry).map(|function| Function::new(db, function)))
    }

    /// All functions, by entry.
    pub fn functions(&self) -> Result<Vec<Function>> {
        self.ask_of_code(true, |db| analysis::program(db).functions.iter().map(|it| Function::new(db, it)).collect())
    }

    /// Makes `edits` in order, as one step, and brings every table up to date. If it fails, nothing changes.
    pub fn patch(&mut self, edits: &[Edit], options: &PatchOptions) -> Result<Change> {
        if edits.is_empty() {
            return Err(Error::new(ErrorKind::Usage, "there is no patch to make"));
        }
        self.store().patch(edits, options)
    }

    /// [`Project::patch`] for one [`Edit::overwrite`].
    pub fn patch_bytes(&mut self, addr: Addr, bytes: &[u8], comment: Option<&str>) -> Result<Change> {
        self.patch(&[comment.into_iter().fold(Edit::overwrite(addr, bytes), Edit::comment)], &PatchOptions::default())
    }

    /// Takes back the last patches or annotations that were made together.
    ///
    /// ```
    /// let mut project = binq::Project::open("/bin/sh")?;
    /// let main = project.address_of("main")?;
    /// let before = project.instruction(main)?;
    /// project.patch_bytes(main, &[0; 4], Some("a trial"))?;
    /// assert_ne!(project.instruction(main)?, before);
    /// project.undo()?;
    /// assert_eq!(project.instruction(main)?, before);
    /// # Ok::<(), binq::Error>(())
    /// ```
    pub fn undo(&mut self) -> Result<Change> {
        self.store().undo()
    }

    /// Whether the last patches that were made together leave live registers, flags and memory as they were left
    /// before: a verdict for each block that they touch, by address. Patches to padding alone give none.
    pub fn verify_last_patch(&self) -> Result<Vec<crate::paths::Verification>> {
        self.store().verify_last_step()
    }

    /// The patches, oldest first.
    pub fn patches(&self) -> Result<Vec<Patch>> {
        self.store().patches()
    }

    /// Checks the file, the binary in it and the history, and compares each derived table with a fresh analysis.
    pub fn verify(&self) -> Result<Vec<crate::Damage>> {
        self.require_saved("verify").and_then(|()| self.store().verify())
    }

    /// Computes every derived table anew. What the user made stays.
    pub fn repair(&mut self) -> Result<()> {
        self.require_saved("repair").and_then(|()| self.store().repair())
    }

    /// The binary with its patches.
    pub fn binary(&self) -> Result<Vec<u8>> {
        Ok(self.engine(false)?.read(|_, image| image.file())?.into())
    }

    /// Writes the binary with its patches and its permissions. It replaces an earlier output; any other file only if
    /// told to `overwrite`; and never a database or the original.
    pub fn write(&self, output: impl AsRef<Path>, overwrite: bool) -> Result<()> {
        let (output, bytes) = (output.as_ref(), self.binary()?);
        let origin = self.store().origin()?;
        let refused =
            |what, hint| Err(Error::new(ErrorKind::Refused, format!("{} {what}", output.display())).with_hint(hint));
        if output.is_file() {
            let existing = std::fs::read(output).map_err(|error| Error::io("read", output, &error))?;
            let original = self.store().original()?;
            let has_its_name = output.file_name().is_some_and(|name| name.to_string_lossy() == origin.name);
            if files::is_same_file(output, Path::new(&origin.path))
                || has_its_name && existing == original && bytes != original
            {
                return refused("is the original binary, which binq never changes", "choose another name");
            } else if store::is_database(output)? {
                return refused("is a project or another database", "choose another name");
            } else if !overwrite && !existing.is_empty() && !files::is_patched_copy(&existing, &original) {
                return refused(
                    "exists, and is not a patched copy of this binary",
                    "choose another name, or replace it with `--force`",
                );
            }
        }
        files::replace(output, origin.mode & 0o777, |file| {
            file.write_all(&bytes).map_err(|error| Error::io("write", output, &error))
        })
    }

    /// What to do about a signature that the patches break.
    pub(crate) fn signature_advice(&self) -> Result<Option<&'static str>> {
        let advice = self.engine(false)?.read(|_, image| match image.layout() {
            layout if layout.format.starts_with("Mach-O") => {
                Some("macOS runs a patched file only once it is signed again: `codesign -f -s - FILE`")
            }
            layout => layout
                .protections
                .contains(&"signed")
                .then_some("the patches break the file's signature, so sign it again"),
        });
        Ok(advice.filter(|_| self.patches().is_ok_and(|patches| !patches.is_empty())))
    }

    /// Another handle on the same open project.
    pub(crate) fn share(&self) -> Project {
        Project { store: self.store.clone(), path: self.path.clone() }
    }

    /// Whether `place` surely names nothing, as far as that shows without finding functions.
    pub(crate) fn lacks(&self, place: &str) -> Result<bool> {
        self.store().lacks(place)
    }

    /// Where the binary was when it was read.
    pub(crate) fn binary_path(&self) -> Result<String> {
        Ok(self.store().origin()?.path)
    }

    /// Fails if `path` is the binary or a database, which no report or witness may replace.
    pub(crate) fn check_replaceable(&self, path: &Path) -> Result<()> {
        if files::is_same_file(path, Path::new(&self.binary_path()?)) || path.is_file() && store::is_database(path)? {
            let error = Error::new(ErrorKind::Refused, format!("{} is the binary or a project", path.display()));
            return Err(error.with_hint("choose another name"));
        }
        Ok(())
    }

    /// Writes a report or a witness.
    pub(crate) fn write_beside(&self, path: &Path, bytes: &[u8]) -> Result<()> {
        self.check_replaceable(path)?;
        files::replace(path, 0o666, |file| file.write_all(bytes).map_err(|error| Error::io("write", path, &error)))
    }

    /// The same for a file that can be run.
    pub(crate) fn write_script(&self, path: &Path, text: &str) -> Result<()> {
        self.check_replaceable(path)?;
        files::replace(path, 0o777, |file| file.write_all(text.as_bytes()).map_err(|it| Error::io("write", path, &it)))
    }

    pub(crate) fn stream_sql(&self, sql: &str, writable: bool, sink: &mut dyn Sink) -> Result<()> {
        let unbound = |name: &str| {
            let error = Error::new(ErrorKind::Usage, format!("the parameter `{name}` has no value"));
            Err(error
                .with_hint(format!("put the statement in a file, and run `binq query TARGET FILE.sql {name}=...`")))
        };
        self.store().run(sql, &unbound, writable, sink)
    }

    pub(crate) fn stream_query(&self, query: &Query, arguments: &[(&str, &str)], sink: &mut dyn Sink) -> Result<()> {
        run_query(&self.store(), query, arguments, sink)
    }

    /// Fails unless changes last. `action` is what the user wanted to do.
    pub(crate) fn require_saved(&self, action: &str) -> Result<()> {
        let path = self.path.display();
        let error = Error::new(ErrorKind::Refused, format!("cannot {action}: {path} is a binary, not a project"));
        if self.is_saved() { Ok(()) } else { Err(error.with_hint(format!("`binq analyze {path}` makes one"))) }
    }

    fn store(&self) -> MutexGuard<'_, Store> {
        self.store.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The store is free again while the engine works, so threads wait for each other only briefly.
    fn engine(&self, whole_program: bool) -> Result<Arc<Engine>> {
        self.store().engine(whole_program)
    }

    fn ask_of_code<T>(&self, whole_program: bool, ask: impl FnOnce(&dyn Db) -> T) -> Result<T> {
        ask_of_code(&*self.engine(whole_program)?, ask)
    }
}

impl std::fmt::Debug for Project {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Project").field("path", &self.path).finish_non_exhaustive()
    }
}

fn ask_of_code<T>(engine: &Engine, ask: impl FnOnce(&dyn Db) -> T) -> Result<T> {
    engine.read(|db, image| match analysis::architecture(db) {
        Some(_) => Ok(ask(db)),
        None => Err(analysis::undecodable(image.layout().target.name())),
    })
}

fn collect(run: impl FnOnce(&mut Rows) -> Result<()>) -> Result<Rows> {
    let mut rows = Rows::default();
    run(&mut rows).map(|()| rows)
}

fn run_query(store: &Store, query: &Query, arguments: &[(&str, &str)], sink: &mut dyn Sink) -> Result<()> {
    let result = if query.is_datalog() {
        query.run_datalog(store, arguments, sink)
    } else {
        let values = query.bind(arguments)?;
        let value = |name: &str| Ok(values.get(name).cloned().unwrap_or(Value::Null));
        let result = store.run(query.source(), &value, false, sink);
        result.map_err(|error| if error.kind() == ErrorKind::Sql { error.about(query.name()) } else { error })
    };
    result.map_err(|error| query.blame_default(error, arguments))
}

/// Has `fill` make a project of a binary with `mode`, which then takes the place of `output` in one step.
fn replace_project<T>(output: &Path, mode: u32, options: &Options, fill: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
    files::replace(output, files::private_as(mode), |file| {
        let result = fill(file.path())?;
        // The old project may have been patched meanwhile.
        check_expendable(output, options)?;
        let beside = |suffix: &str| format!("{}{suffix}", output.display());
        // Reading rolls back a change that was interrupted, so that the old file is whole without its journal.
        if Path::new(&beside("-journal")).exists() {
            _ = Store::users_work(output);
        }
        // SQLite would play what is left of a journal of the old file back into the new one.
        ["-journal", "-wal"].iter().for_each(|suffix| _ = std::fs::remove_file(beside(suffix)));
        Ok(result)
    })
}

/// Fails if replacing the file at `path` would lose anything that cannot be computed again.
fn check_expendable(path: &Path, options: &Options) -> Result<()> {
    if options.overwrite || !path.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.len() > 0) {
        return Ok(());
    }
    let why = match store::is_database(path)?.then(|| Store::users_work(path)) {
        Some(Ok(work)) if work.is_empty() => return Ok(()),
        Some(Ok(work)) => format!("holds your work: {}", work.join(", ")),
        Some(Err(error)) => format!("exists, and may hold your work: {error}"),
        None => "exists, and is not a project".into(),
    };
    Err(Error::new(ErrorKind::Refused, format!("{} {why}", path.display()))
        .with_hint("choose another name with `-o`, or replace it with `--force`"))
}
