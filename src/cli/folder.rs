//! Asking one thing of every binary in a folder.
//!
//! Each binary is analysed on one thread, several at a time. Their rows are printed in the order of their paths.

use std::collections::VecDeque;
use std::io::Read;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, SyncSender, channel, sync_channel};
use std::sync::{Condvar, Mutex, PoisonError};

use super::{Session, TargetFlags, counted, tell};
use crate::render::{RowFormat, RowWriter};
use crate::rows::Sink;
use crate::{Error, ErrorKind, Options, Project, Result, Value, image};

/// How many files may be done before the one whose rows are being printed, and how many rows each may have waiting.
const FILES_AHEAD: usize = 64;
const ROWS_AHEAD: usize = 1024;
/// The files that are open add up to no more than this, unless one alone does. An analysis takes some ten times as much.
const OPEN_BYTES: u64 = 64 << 20;

enum WorkerMessage {
    /// Only to learn whether anyone still listens.
    Start,
    Columns(Vec<String>),
    Row(Vec<Value>),
    Failed(Error),
}

/// The bytes of the files that are open.
#[derive(Default)]
struct OpenFileBudget(Mutex<u64>, Condvar);

#[derive(Default)]
struct FolderTotals {
    binaries: u64,
    /// Those that lack something that the question names.
    lacking: u64,
    failed: u64,
    /// Whether the question has more than one result.
    has_several: bool,
}

/// Prints the rows that `ask` gives for each binary under `target`, after a column with its path. Links are not followed:
/// in an unpacked firmware image they would lead to the files of this machine.
pub(super) fn run(
    session: &mut Session,
    target: &TargetFlags,
    format: RowFormat,
    ask: impl Fn(&Project, &mut dyn Sink) -> Result<()> + Sync,
) -> Result<()> {
    let options = target.load.apply(session.options.clone()).mapping_file().threads(1).on_progress(|_| {});
    let (interrupt, threads) = (session.interrupt.clone(), session.options.thread_count());
    let (requests, (jobs, queue), budget) = (interrupt.count(), channel(), OpenFileBudget::default());
    let (queue, mut tally) = (Mutex::new(queue), FolderTotals::default());
    let mut files = binaries(&target.target).take_while(|_| interrupt.count() == requests);
    std::thread::scope(|scope| {
        (0..threads).for_each(|_| _ = scope.spawn(|| work(&queue, &budget, &options, &ask)));
        // Both are dropped on the way out, which ends the workers.
        let (jobs, mut waiting) = (jobs, VecDeque::new());
        RowWriter::stream(&mut session.output, format, |sink| {
            let mut columns = None;
            loop {
                for file in files.by_ref().take(FILES_AHEAD - waiting.len()) {
                    let (sender, receiver) = sync_channel(ROWS_AHEAD);
                    let path = match file {
                        Ok((path, size)) => jobs.send((path.clone(), size, sender)).map_or(PathBuf::new(), |()| path),
                        Err(error) => {
                            sender.send(WorkerMessage::Failed(error)).map(|()| PathBuf::new()).unwrap_or_default()
                        }
                    };
                    waiting.push_back((path, receiver));
                }
                match waiting.pop_front().filter(|_| interrupt.count() == requests) {
                    Some((path, messages)) => tally.print(&path, &messages, &mut columns, sink)?,
                    None if columns.is_none() => return sink.begin(vec!["binary".into()]),
                    None => return Ok(()),
                }
            }
        })
    })?;
    let FolderTotals { binaries, lacking, failed, .. } = tally;
    let mut parts = vec![format!("asked {}", counted(binaries, "binary"))];
    parts
        .extend((binaries == 0).then(|| "the folder has no ELF, PE or Mach-O file, and projects are not asked".into()));
    parts.extend((lacking > 0).then(|| format!("{lacking} lack what the question names")));
    parts.extend((failed > 0).then(|| format!("{failed} could not be read or answered")));
    parts.extend((interrupt.count() != requests).then(|| "the rest were left, as asked".into()));
    session.note("note", &parts.join("; "))
}

impl FolderTotals {
    /// Passes on the rows of one file. `columns` are those that were last begun.
    fn print(
        &mut self,
        path: &Path,
        messages: &Receiver<WorkerMessage>,
        columns: &mut Option<Vec<String>>,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        self.binaries += 1;
        let mut results = 0;
        for message in messages {
            match message {
                WorkerMessage::Start => {}
                WorkerMessage::Columns(own) => {
                    // One result goes on from file to file. Several stay apart.
                    if results > 0 || self.has_several || columns.as_ref() != Some(&own) {
                        sink.begin([&["binary".into()][..], columns.insert(own)].concat())?;
                    }
                    results += 1;
                    self.has_several |= results > 1;
                }
                WorkerMessage::Row(row) => sink.row([vec![Value::Text(path.display().to_string())], row].concat())?,
                WorkerMessage::Failed(error) => match error.kind() {
                    ErrorKind::Interrupted => {}
                    ErrorKind::NotFound => self.lacking += 1,
                    // What is wrong with the question would be wrong for every file.
                    ErrorKind::Sql | ErrorKind::Usage | ErrorKind::Refused if columns.is_none() => return Err(error),
                    ErrorKind::Datalog if columns.is_none() && error.to_string().contains(", column ") => {
                        return Err(error);
                    }
                    _ => {
                        let (text, name) = (error.to_string(), path.display().to_string());
                        let text = if text.contains(&name) { text } else { format!("{name}: {text}") };
                        tell(anstyle::AnsiColor::Yellow, "warning", &text, None);
                        self.failed += 1;
                    }
                },
            }
        }
        Ok(())
    }
}

/// The files that begin as a binary does, each with its size.
fn binaries(folder: &Path) -> impl Iterator<Item = Result<(PathBuf, u64)>> {
    walkdir::WalkDir::new(folder).sort_by_file_name().into_iter().filter_map(move |entry| {
        let path = entry.as_ref().map_or_else(|error| error.path().unwrap_or(folder), |entry| entry.path()).to_owned();
        let sniff = || {
            let entry = entry?;
            let mut front = Vec::new();
            if entry.file_type().is_file() {
                std::fs::File::open(&path)?.take(4096).read_to_end(&mut front)?;
            }
            Ok(image::is_binary(&front).then_some(entry.metadata()?.len()))
        };
        Some(sniff().map_err(|error| Error::io("read", &path, &error)).transpose()?.map(|size| (path, size)))
    })
}

fn work(
    queue: &Mutex<Receiver<(PathBuf, u64, SyncSender<WorkerMessage>)>>,
    budget: &OpenFileBudget,
    options: &Options,
    ask: &impl Fn(&Project, &mut dyn Sink) -> Result<()>,
) {
    loop {
        // Files get their share in order, so the one that is being printed never waits for a later one.
        let next = queue.lock().unwrap_or_else(PoisonError::into_inner);
        let Ok((path, size, mut sender)) = next.recv() else { return };
        let open = budget.0.lock().unwrap_or_else(PoisonError::into_inner);
        *budget
            .1
            .wait_while(open, |open| *open > 0 && *open + size > OPEN_BYTES)
            .unwrap_or_else(PoisonError::into_inner) += size;
        drop(next);
        // Nobody is waiting for the answer if the channel is closed.
        let is_wanted = sender.send(WorkerMessage::Start).is_ok();
        let answer = || if is_wanted { ask(&Project::open_with(&path, options)?, &mut sender) } else { Ok(()) };
        let crashed = |_| Err(Error::new(ErrorKind::Unsupported, "binq failed on this file, which is a fault in binq"));
        if let Err(error) = catch_unwind(AssertUnwindSafe(answer)).unwrap_or_else(crashed) {
            _ = sender.send(WorkerMessage::Failed(error));
        }
        *budget.0.lock().unwrap_or_else(PoisonError::into_inner) -= size;
        budget.1.notify_all();
    }
}

impl Sink for SyncSender<WorkerMessage> {
    fn begin(&mut self, columns: Vec<String>) -> Result<()> {
        self.send(WorkerMessage::Columns(columns)).map_err(|_| unwanted())
    }

    fn row(&mut self, values: Vec<Value>) -> Result<()> {
        self.send(WorkerMessage::Row(values)).map_err(|_| unwanted())
    }
}

fn unwanted() -> Error {
    Error::new(ErrorKind::Io, "the output is closed")
}
