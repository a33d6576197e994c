//! What a picture makes stand out: the code on a path, or what patches wrote.

use std::collections::{BTreeMap, BTreeSet};

use super::Project;
use crate::patch::{Effect, Patch};
use crate::paths::{Answer, FoundPath, Question};
use crate::{Addr, EdgeKind, Error, ErrorKind, Result, Span};

/// Why code stands out. Where two apply, the later one shows.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum HighlightKind {
    Path,
    Moved,
    Jump,
    New,
}

#[derive(Default)]
pub(crate) struct Highlight {
    bytes: BTreeMap<Addr, HighlightKind>,
    /// The steps of a path, each as the end of one block and the start of the next.
    steps: BTreeSet<(Addr, Addr)>,
}

impl Highlight {
    pub fn add_path(&mut self, path: &FoundPath) {
        let route = path.cfg_path();
        for edge in route.edges() {
            // Within its function, a call leads to where it returns.
            let source = if edge.kind == EdgeKind::Return { edge.target.start } else { edge.source.end };
            self.steps.insert((source, edge.target.start));
        }
        let mut spans: Vec<Span> = route.vertices().collect();
        if let Some(last) = spans.last_mut().filter(|last| last.contains(path.end)) {
            last.end = path.end + 1;
        }
        if let Some(first) = spans.first_mut().filter(|first| first.contains(path.start)) {
            first.start = path.start;
        }
        Span::coalesce(&mut spans);
        spans.into_iter().for_each(|span| self.paint(span, HighlightKind::Path));
    }

    pub fn add_patch(&mut self, patch: &Patch) {
        patch.written().into_iter().for_each(|span| self.paint(span, HighlightKind::New));
        for effect in &patch.effects {
            match effect {
                Effect::Move { to, .. } => self.paint(*to, HighlightKind::Moved),
                Effect::Jump(span) => self.paint(*span, HighlightKind::Jump),
                _ => {}
            }
        }
    }

    pub fn within(&self, span: Span) -> Option<HighlightKind> {
        self.bytes.range(span.start..span.end.max(span.start)).map(|(_, mark)| *mark).max()
    }

    pub fn has_path(&self) -> bool {
        !self.steps.is_empty()
    }

    /// Whether the path goes from the block that ends at `end` to the one at `start`.
    pub fn takes(&self, end: Addr, start: Addr) -> bool {
        self.steps.contains(&(end, start))
    }

    fn paint(&mut self, span: Span, mark: HighlightKind) {
        self.bytes.extend((span.start.0..span.end.0).map(|byte| (Addr(byte), mark)));
    }
}

impl Project {
    /// The answer behind a row of `verdicts`, which is searched for again if a change has affected it.
    pub(crate) fn verdict_answer(&self, id: u32) -> Result<Answer> {
        let rows = self.sql(&format!("SELECT question FROM verdicts WHERE id = {id}"))?.rows;
        let text = rows.first().and_then(|row| row[0].as_text()).ok_or_else(|| {
            Error::new(ErrorKind::NotFound, format!("there is no verdict {id}"))
                .with_hint("`binq path PROJECT` saves one, and `SELECT * FROM verdicts` lists them")
        })?;
        let question: Question = serde_json::from_str(text)
            .map_err(|error| Error::new(ErrorKind::Format, format!("verdict {id} is damaged: {error}")))?;
        let saved = self.store().saved_answer(&question)?;
        Ok(saved.or_ask(|| self.engine(true), &question)?.answer.clone())
    }
}
