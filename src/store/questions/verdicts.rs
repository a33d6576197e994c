//! The table of verdicts: saving the answers of path searches, and searching again after a change.

use std::sync::Arc;
use std::time::{Duration, Instant};

use rusqlite::params;

use crate::analysis::Engine;
use crate::patch::Patch;
use crate::paths::{AnswerRecord, Question, Verdict};
use crate::store::saved::answers::{self, SavedAnswer, key};
use crate::store::saved::revision;
use crate::store::{Store, file};
use crate::{Addr, Result};

/// A change has a verdict asked again at once if it took less than the first, until the second has passed.
const PATIENCE: (Duration, Duration) = (Duration::from_secs(5), Duration::from_secs(20));

/// What a change did to a saved verdict.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct VerdictChange {
    /// The first start of its question.
    pub start: Addr,
    /// The first end.
    pub end: Option<Addr>,
    /// What it was.
    pub before: Verdict,
    /// What it is; nothing if that takes too long to find out unbidden, or the question no longer makes sense.
    pub after: Option<Verdict>,
}

impl Store {
    pub fn followed(&self, question: Question) -> Result<Question> {
        answers::followed(&self.connection, question)
    }

    pub fn saved_answer(&self, question: &Question) -> Result<SavedAnswer> {
        answers::saved(&self.connection, question)
    }

    /// Keeps verdicts if the project can be written now. They can always be found again.
    pub fn save_verdicts(&self, verdicts: &[(Question, Arc<AnswerRecord>)]) {
        let save = |(question, record): &(Question, Arc<AnswerRecord>)| self.save_verdict(question, record);
        let is_new = |(question, _): &&(Question, Arc<AnswerRecord>)| !self.has_verdict(question).unwrap_or(false);
        let new: Vec<_> =
            verdicts.iter().filter(|(_, record)| !record.answer.was_interrupted()).filter(is_new).collect();
        if !new.is_empty() {
            _ = self.if_unchanged(|| new.into_iter().try_for_each(save));
        }
    }

    /// Runs `save` in a transaction, unless another process has changed the program since the analysis was loaded.
    pub(in crate::store) fn if_unchanged(&self, save: impl FnOnce() -> Result<()>) -> Result<()> {
        self.if_idle(|| if revision::current(&self.connection)? == self.revision.get() { save() } else { Ok(()) })
    }

    pub(in crate::store) fn save_record(&self, question: &Question, record: &AnswerRecord) -> Result<()> {
        if self.is_saved() && !record.answer.was_interrupted() {
            let mut insert = self.connection.prepare_cached("INSERT OR REPLACE INTO binq_answers VALUES (?, ?, ?)")?;
            insert.execute(params![key(question), self.revision.get(), record.encode()])?;
        }
        Ok(())
    }

    /// `undone` are the patches that were just taken back.
    pub(in crate::store) fn ask_verdicts_again(&self, engine: &Engine, undone: &[Patch]) -> Result<Vec<VerdictChange>> {
        let mut statement = self.connection.prepare_cached("SELECT id, question, verdict FROM verdicts ORDER BY id")?;
        let rows = statement
            .query_map([], |row| Ok((row.get::<_, i64>(0)?, row.get::<_, String>(1)?, row.get::<_, String>(2)?)))?;
        let (started, mut changed) = (Instant::now(), Vec::new());
        for (id, question, verdict) in rows.collect::<rusqlite::Result<Vec<_>>>()? {
            let file_name = file::meta(&self.connection, "name")?;
            let asked = Question { file_name, ..serde_json::from_str(&question).unwrap_or_default() };
            let mut question = asked.clone();
            for (from, to) in undone.iter().rev().flat_map(|patch| patch.moved().into_iter().rev()) {
                question.places_mut().filter(|(place, _)| **place == to).for_each(|(place, _)| *place = from);
            }
            let question = self.followed(question)?;
            if question != asked {
                self.connection.execute(
                    "UPDATE OR REPLACE verdicts SET start = ?, target = ?, question = ? WHERE id = ?",
                    params![
                        question.starts.first(),
                        question.ends.first(),
                        serde_json::json!(question).to_string(),
                        id
                    ],
                )?;
                self.connection.execute(
                    "UPDATE OR REPLACE binq_answers SET question = ? WHERE question = ?",
                    [key(&question), key(&asked)],
                )?;
            }
            let Some(&start) = question.starts.first() else { continue };
            self.offer_summaries(engine)?;
            let saved = answers::saved_at(&self.connection, &question, self.revision.get())?;
            let earlier = if let SavedAnswer::Earlier(bytes) = &saved { AnswerRecord::decode(bytes) } else { None };
            let is_slow = earlier.as_ref().is_some_and(|it| it.answer.statistics.time > PATIENCE.0)
                || started.elapsed() > PATIENCE.1;
            let record = engine.read(|db, _| match earlier {
                Some(earlier) if is_slow => earlier.holds(db, &question).then(|| earlier.into()),
                _ if is_slow => None,
                _ => saved.ask(db, &question).ok().filter(|record| !record.answer.was_interrupted()),
            });
            match &record {
                Some(record) => self.save_verdict(&question, record)?,
                None => _ = self.connection.execute("UPDATE verdicts SET stale = 1 WHERE id = ?", [id])?,
            }
            let before = [Verdict::Feasible, Verdict::Infeasible].into_iter().find(|it| it.name() == verdict);
            let (before, after) = (before.unwrap_or(Verdict::Unknown), record.map(|record| record.answer.verdict));
            changed.extend((after != Some(before)).then(|| VerdictChange {
                start,
                end: question.ends.first().copied(),
                before,
                after,
            }));
        }
        Ok(changed)
    }

    fn has_verdict(&self, question: &Question) -> Result<bool> {
        let mut listed = self.connection.prepare_cached("SELECT 1 FROM verdicts WHERE question = ? AND NOT stale")?;
        let is_current = !self.is_saved() || matches!(self.saved_answer(question)?, SavedAnswer::Current(_));
        Ok(is_current && listed.exists([serde_json::json!(question).to_string()])?)
    }

    fn save_verdict(&self, question: &Question, record: &AnswerRecord) -> Result<()> {
        let mut insert = self.connection.prepare_cached(
            "INSERT INTO verdicts VALUES (NULL, ?, ?, ?, ?, ?, 0, ?) ON CONFLICT (question)
             DO UPDATE SET verdict = excluded.verdict, reason = excluded.reason, inputs = excluded.inputs, stale = 0",
        )?;
        let (row, text) = (answers::row(&record.answer), serde_json::json!(question).to_string());
        insert.execute(params![question.starts.first(), question.ends.first(), row[0], row[1], row[2], text])?;
        self.save_record(question, record)
    }
}
