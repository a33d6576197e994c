//! From the text to a [`RuleProgram`], or to the first mistake in it.

mod declarations;
mod lower;
mod strata;
mod types;

use super::program::RuleProgram;
use super::source::ProgramText;
use super::{Functor, syntax};
use crate::{Error, ErrorKind, Result};

impl RuleProgram {
    /// Reads and checks a program that may call `functors`.
    pub fn compile(text: &str, functors: &'static [Functor]) -> Result<RuleProgram> {
        let source = ProgramText::new(text);
        let file = syntax::parse(&source)?;
        let mut declared = declarations::DeclaredRelations::of(&source, &file)?;
        let outputs = declared.directives(&file)?;
        let limits = declarations::limits(&source, &file)?;
        let mut lowering = lower::Lowering::new(&declared, functors);
        let mut rules = Vec::new();
        for clause in &file.clauses {
            for mut rule in lowering.rules(clause)? {
                types::check(&source, &declared.relations, &mut rule)?;
                rules.push(rule);
            }
        }
        let parameters = lowering.parameters();
        let mut relations = declared.relations;
        for (index, rule) in rules.iter().enumerate() {
            relations[rule.head.relation].rules.push(index);
        }
        let strata = strata::stratify(&source, &relations, &rules)?;
        if outputs.is_empty() {
            let error = Error::new(ErrorKind::Datalog, "the program has no `.output`");
            return Err(error.with_hint("`.output NAME` prints a relation"));
        }
        Ok(RuleProgram { relations, outputs, parameters, source, rules, strata, limits })
    }
}
