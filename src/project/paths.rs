//! Searches for paths, and checks.

use super::{Block, Project};
use crate::analysis::{self, Db};
use crate::paths::{
    self, Answer, Assertion, CfgEdge, Check, Explanation, FoundPath, Question, Report, Search, SemanticCallbacks,
};
use crate::{Addr, Error, ErrorKind, Result, Rows, store};

impl Project {
    /// Whether control can get where `search` asks, and with what inputs.
    ///
    /// The answer is kept with what it read. Asking again costs nothing, and a patch has it computed again only if it
    /// changes one of those things.
    pub fn search(&self, search: &Search) -> Result<Answer> {
        if !search.summarizers.is_empty() {
            return self.answer_with(search, None);
        }
        let question = self.question(search)?;
        let saved = self.store().saved_answer(&question)?;
        let record = saved.or_ask(|| self.engine(true), &question)?;
        self.store().save_verdicts(&[(question, record.clone())]);
        Ok(record.answer.clone())
    }

    /// Runs a search under `callbacks`. They must not use the project.
    pub fn model_check(&self, search: &Search, callbacks: &impl SemanticCallbacks) -> Result<Answer> {
        self.answer_with(search, Some(callbacks))
    }

    /// The constraints, the variables and the states of a path that `search` has found.
    ///
    /// ```
    /// let project = binq::Project::open("/bin/sh")?;
    /// let main = project.address_of("main")?;
    /// let search = binq::paths::Search::from(main).to(project.instruction(main)?.unwrap().end()).assert("arg0 > 2");
    /// let explanation = project.explain(&search, &project.search(&search)?.paths[0])?;
    /// assert!(explanation.smt_lib().contains("(assert"));
    /// # Ok::<(), binq::Error>(())
    /// ```
    pub fn explain(&self, search: &Search, path: &FoundPath) -> Result<Explanation> {
        let explanation = self.ask(search, |db, question| paths::explain(db, question, &search.summarizers, path))?;
        explanation.ok_or_else(|| Error::new(ErrorKind::NotFound, "the search does not find this path again"))
    }

    /// Looks for faults, and makes them the content of the table `findings`.
    ///
    /// ```
    /// let project = binq::Project::open("/bin/sh")?;
    /// let mut check = binq::paths::Check::default();
    /// (check.from, check.work) = (vec![project.address_of("main")?], Some(1000));
    /// for finding in project.check(&check)?.findings {
    ///     println!("{}: {}", project.label(finding.addr)?, finding.detail);
    /// }
    /// # Ok::<(), binq::Error>(())
    /// ```
    pub fn check(&self, check: &Check) -> Result<Report> {
        self.store().check(check)
    }

    /// The edges from the block that has `addr` to other blocks, by their targets.
    pub fn edges_from(&self, addr: Addr) -> Result<Vec<CfgEdge>> {
        self.ask_of_code(true, |db| {
            let Some(Block { span: source, successors, .. }) = Block::at(db, addr) else { return Vec::new() };
            let edge = |(target, kind)| Some(CfgEdge { source, target: Block::at(db, target)?.span, kind });
            successors.into_iter().filter_map(edge).collect()
        })
    }

    /// `report` as rows of the table `findings`.
    pub(crate) fn finding_rows(&self, report: &Report) -> Result<Rows> {
        store::finding_rows(&report.findings, |addr| self.store().function_at(addr))
    }

    fn answer_with(&self, search: &Search, callbacks: Option<&dyn SemanticCallbacks>) -> Result<Answer> {
        self.ask(search, |db, question| {
            let answer = paths::answer_with(db, question, callbacks, &search.summarizers);
            answer.ok_or_else(|| analysis::undecodable(analysis::layout(db).target.name()))
        })?
    }

    pub(crate) fn ask<T>(&self, search: &Search, ask: impl FnOnce(&dyn Db, &Question) -> T) -> Result<T> {
        let question = self.question(search)?;
        self.ask_of_code(true, |db| paths::validate(db, &question).map(|()| ask(db, &question)))?
    }

    fn question(&self, search: &Search) -> Result<Question> {
        let mut question = search.question.clone();
        for (place, text) in &search.assertions {
            let condition = paths::parse_assertion(text, self.registers()?, &|name| self.address_of(name))?;
            question.assertions.push(Assertion { place: *place, condition });
        }
        self.store().followed(question)
    }
}
