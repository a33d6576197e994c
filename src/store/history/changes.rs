//! Patches and annotations: making one, taking the last back, and bringing the tables up to date after either.

use crate::analysis::Engine;
use crate::image::MemoryKind;
use crate::patch::{self, Action, Edit, Effect, Inserter, Patch, PatchKind, PatchOptions};
use crate::paths::Verification;
use crate::store::rows::{TableSet, local, sync};
use crate::store::saved::{annotations, patches, results, revision};
use crate::store::sql::functions::locked;
use crate::store::sql::names;
use crate::store::{Store, file};
use crate::{Addr, Annotation, Error, ErrorKind, Result, Span, VerdictChange};

/// What a step of the project's history did, or taking it back.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change {
    /// The patches that were made or taken back.
    pub patches: Vec<Patch>,
    /// The annotations that were made or taken back.
    pub annotations: Vec<(Addr, Annotation)>,
    /// The functions that were explored again. A binary that is not saved as a project explores none until asked.
    pub reanalyzed: Vec<Addr>,
    /// The functions that there now are and were not.
    pub added: Vec<Addr>,
    /// The functions that there were and now are not.
    pub removed: Vec<Addr>,
    /// The saved results that it made stale.
    pub stale_results: Vec<String>,
    /// The saved verdicts that it changed, or that are left to be asked again.
    pub verdicts: Vec<VerdictChange>,
    /// The edits that were skipped, each as its index and the reason.
    pub refused: Vec<(usize, Error)>,
    /// The functions with a jump table that the analysis no longer sees through the inserted code.
    pub lost_tables: Vec<Addr>,
    /// Whether each patched block does what it did, if that was asked.
    pub verifications: Vec<Verification>,
}

/// A change of which the tables know nothing yet.
#[derive(Default)]
struct PendingChange {
    change: Change,
    /// The targets of jump tables that should outlast it, each after its function.
    targets: Vec<(Addr, Addr)>,
    is_undo: bool,
    verifies: bool,
}

impl Store {
    /// Makes the patches for `edits`, as one step.
    pub fn patch(&self, edits: &[Edit], options: &PatchOptions) -> Result<Change> {
        let inserts = edits.iter().any(|edit| !matches!(edit.action, Action::Overwrite(_)));
        self.change(!options.dry_run, |engine, last_step| {
            if inserts {
                self.prepare_survey()?;
            }
            let (history, image) = (self.patches()?, engine.read(|_, image| image.clone()));
            let (mut inserter, mut refused) = (Inserter::new(&image, self, &history), Vec::new());
            for (index, edit) in edits.iter().enumerate() {
                match inserter.apply(edit) {
                    Err(error) if options.skip_refused && error.kind() == ErrorKind::Refused => {
                        refused.push((index, error))
                    }
                    result => result?,
                }
            }
            if let Some((_, first)) = refused.first().filter(|_| inserter.patches.is_empty()) {
                return Err(first.clone());
            }
            let (additions, patches, given) = inserter.finish();
            let inserted = patches.iter().filter(|patch| patch.kind == PatchKind::Insert);
            let targets = self.table_targets(&inserted.flat_map(Patch::written).collect::<Vec<_>>())?;
            self.is_ahead.set(true);
            let changed = engine.change(additions, &patch::writes(&patches, false));
            changed.map_err(|error| error.about("the patched binary would not load"))?;
            patches.iter().try_for_each(|patch| patches::push(&self.connection, last_step + 1, patch))?;
            let names: Vec<_> = given.into_iter().map(|(addr, name)| (addr, Annotation::Name(name))).collect();
            annotations::push(&self.connection, last_step + 1, &names)?;
            let change = Change { patches, annotations: names, refused, ..Change::default() };
            Ok(PendingChange { change, targets, is_undo: false, verifies: options.verify })
        })
    }

    /// Adds annotations, as one step.
    pub fn annotate(&self, new: &[(Addr, Annotation)]) -> Result<Change> {
        self.change(true, |_, last_step| {
            annotations::push(&self.connection, last_step + 1, new)?;
            Ok(PendingChange {
                change: Change { annotations: new.into(), ..Change::default() },
                ..PendingChange::default()
            })
        })
    }

    /// Takes back the last step.
    pub fn undo(&self) -> Result<Change> {
        self.change(true, |engine, last_step| {
            if last_step == 0 {
                return Err(Error::new(ErrorKind::Refused, format!("there is nothing to undo in {}", self.target)));
            }
            let patches = patches::pop(&self.connection, last_step)?;
            self.is_ahead.set(true);
            engine.change(patch::additions_of(&self.patches()?), &patch::writes(&patches, true))?;
            let annotations = annotations::pop(&self.connection, last_step)?;
            Ok(PendingChange {
                change: Change { patches, annotations, ..Change::default() },
                is_undo: true,
                ..PendingChange::default()
            })
        })
    }

    /// Brings the tables up to date with this analyzer.
    pub(in crate::store) fn refresh(&self) -> Result<()> {
        self.change(true, |_, _| Ok(PendingChange::default())).map(drop)
    }

    /// The annotations in force, oldest first.
    pub fn annotations(&self) -> Result<Vec<(Addr, Annotation)>> {
        annotations::active(&self.connection)
    }

    /// Has `make`, which is given the number of the last step, change the history and the engine's bytes.
    fn change(&self, lasts: bool, make: impl FnOnce(&Engine, i64) -> Result<PendingChange>) -> Result<Change> {
        self.check_writable()?;
        let result = self.attempt(lasts, || {
            let engine = self.engine(false)?;
            engine.read(|db, _| db.context().take_explored());
            let last_step =
                "SELECT coalesce(max(step), 0) FROM (SELECT step FROM patches UNION ALL SELECT step FROM annotations)";
            let PendingChange { change, targets, is_undo, verifies } =
                make(&engine, self.connection.query_row(last_step, [], |row| row.get(0))?)?;
            self.is_ahead.set(true);
            engine.annotate(&self.annotations()?);
            self.revision.set(revision::current(&self.connection)?);
            self.discard(if self.is_saved() { self.temporary.take() } else { self.filled.get() })?;
            let difference =
                if self.is_saved() { self.update(&engine, &change)? } else { sync::FunctionChanges::default() };
            self.drop_findings()?;
            let mut reanalyzed = engine.read(|db, _| db.context().take_explored());
            // Discovery also tries places that turn out to be no function.
            reanalyzed.retain(|entry| names::is_entry(&self.connection, *entry).unwrap_or(true));
            Ok(Change {
                reanalyzed,
                verifications: if verifies { self.verify_last_step()? } else { Vec::new() },
                lost_tables: self.keep_targets(&targets)?,
                verdicts: self.ask_verdicts_again(&engine, if is_undo { &change.patches } else { &[] })?,
                added: difference.added,
                removed: difference.removed,
                stale_results: results::mark_stale(&self.connection)?,
                ..change
            })
        });
        // The engine may be ahead of the tables, which were rolled back.
        if self.is_ahead.take() && (result.is_err() || !lasts) {
            *locked(&self.shared.engine) = None;
        }
        result
    }

    /// Notes those of `targets` that their functions' tables no longer have, so that no later patch buries one. Returns
    /// those functions.
    fn keep_targets(&self, targets: &[(Addr, Addr)]) -> Result<Vec<Addr>> {
        let mut functions = Vec::new();
        for own in targets.chunk_by(|a, b| a.0 == b.0) {
            self.prepare_survey()?;
            let (function, kept) = (own[0].0, self.targets_of(own[0].0)?);
            let lost = own.iter().filter(|(_, target)| kept.binary_search(target).is_err());
            let effects: Vec<Effect> = lost.map(|&(function, addr)| Effect::Target { function, addr }).collect();
            patches::add_to_last(&self.connection, &effects)?;
            functions.extend((!effects.is_empty()).then_some(function));
        }
        Ok(functions)
    }

    fn update(&self, engine: &Engine, change: &Change) -> Result<sync::FunctionChanges> {
        self.filled.set(self.tables_in_file()?);
        let adds_data = |effect: &Effect| matches!(effect, Effect::Chunk(chunk) if chunk.contents != MemoryKind::Code);
        let only_code = !change.patches.is_empty()
            && change.annotations.is_empty()
            && !change.patches.iter().flat_map(|it| &it.effects).any(adds_data);
        if only_code && self.filled.get() == TableSet::core() && self.has_same_analyzer()? {
            let written: Vec<Span> = change.patches.iter().flat_map(Patch::written).collect();
            if engine.read(|db, _| local::update(&self.connection, db, &written))? {
                return Ok(sync::FunctionChanges::default());
            }
        }
        self.offer_summaries(engine)?;
        if !self.has_same_analyzer()? {
            sync::forget(&self.connection, self.filled.get())?;
            self.connection.execute("UPDATE meta SET value = ? WHERE key = 'analyzer'", [file::ANALYZER])?;
        }
        engine.read(|db, _| {
            sync::save_summaries(&self.connection, db, self.filled.get())?;
            sync::update(&self.connection, db, self.filled.get())
        })
    }
}
