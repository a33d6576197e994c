//! The saved answers of path searches.

use std::sync::Arc;

use rusqlite::{Connection, OptionalExtension};

use super::{patches, revision};
use crate::Result;
use crate::analysis::{self, Db, Engine};
use crate::fingerprint::Fingerprint;
use crate::paths::{self, Answer, AnswerRecord, Question};
use crate::rows::Value;
use crate::store::file;

pub(crate) const COLUMNS: &[&str] = &["verdict", "reason", "inputs", "assumptions", "blocks", "confirmed", "command"];

/// What the project has of an answer.
pub(crate) enum SavedAnswer {
    Current(Arc<AnswerRecord>),
    /// From before a change, which may not have affected it.
    Earlier(Vec<u8>),
    Nothing,
}

/// `question` about the same instructions, wherever patches have moved them, and with the name of the program's file.
pub(crate) fn followed(connection: &Connection, mut question: Question) -> Result<Question> {
    question.file_name = file::meta(connection, "name")?;
    for (place, is_start) in question.places_mut() {
        *place = patches::follow(connection, *place, is_start)?;
    }
    Ok(question)
}

pub(crate) fn saved(connection: &Connection, question: &Question) -> Result<SavedAnswer> {
    saved_at(connection, question, revision::current(connection)?)
}

pub(crate) fn saved_at(connection: &Connection, question: &Question, revision: Fingerprint) -> Result<SavedAnswer> {
    let mut statement = connection.prepare_cached("SELECT revision, record FROM binq_answers WHERE question = ?")?;
    let row =
        statement.query_row([key(question)], |row| Ok((row.get::<_, Fingerprint>(0)?, row.get::<_, Vec<u8>>(1)?)));
    Ok(match row.optional()? {
        Some((then, bytes)) if then == revision => {
            AnswerRecord::decode(&bytes).map_or(SavedAnswer::Nothing, |it| SavedAnswer::Current(it.into()))
        }
        Some((_, bytes)) => SavedAnswer::Earlier(bytes),
        None => SavedAnswer::Nothing,
    })
}

/// An answer under [`COLUMNS`].
pub(crate) fn row(answer: &Answer) -> Vec<Value> {
    let of_path =
        |text: fn(&paths::FoundPath) -> serde_json::Value| answer.paths.first().map(|path| text(path).to_string());
    let texts = [
        Some(answer.verdict.to_string()),
        answer.reason(),
        of_path(|path| path.inputs_as_json()),
        answer.assumptions_as_json(answer.paths.first()),
        of_path(|path| path.blocks_as_json()),
    ];
    let texts = texts.map(|text| text.map_or(Value::Null, Value::Text));
    texts.into_iter().chain(paths::FoundPath::confirmation(answer.paths.first())).collect()
}

impl SavedAnswer {
    /// The record, from the analysis unless it is current.
    pub fn or_ask(
        self,
        engine: impl FnOnce() -> Result<Arc<Engine>>,
        question: &Question,
    ) -> Result<Arc<AnswerRecord>> {
        match self {
            SavedAnswer::Current(record) => Ok(record),
            saved => engine()?.read(|db, _| saved.ask(db, question)),
        }
    }

    pub fn offer(self, db: &dyn Db, question: &Question) {
        match self {
            SavedAnswer::Current(record) => db.context().offer_answer(question.key(), record.encode()),
            SavedAnswer::Earlier(bytes) => db.context().offer_answer(question.key(), bytes),
            SavedAnswer::Nothing => {}
        }
    }

    pub fn ask(self, db: &dyn Db, question: &Question) -> Result<Arc<AnswerRecord>> {
        paths::validate(db, question)?;
        self.offer(db, question);
        paths::record(db, question).ok_or_else(|| analysis::undecodable(analysis::layout(db).target.name()))
    }
}

pub(crate) fn key(question: &Question) -> Fingerprint {
    question.key().and_bytes(file::ANALYZER.as_bytes())
}
