//! The proof of a derived tuple, in words.

use super::Query;
use super::datalog::value;
use super::facts::{FUNCTORS, TableFacts};
use crate::datalog::{Constant, InputDirective, Justification, Premise, ProofFact, RuleProgram, Type};
use crate::store::Store;
use crate::{Error, ErrorKind, Result, Rows, Value};

/// One step of a proof. Its premises follow it, one level deeper.
pub(crate) struct ProofLine {
    pub depth: usize,
    pub fact: String,
    pub because: String,
}

impl ProofLine {
    /// Steps are numbered from 1.
    pub fn rows(proof: Vec<ProofLine>) -> Rows {
        let mut ancestors = Vec::new();
        let row = |(line, step): (ProofLine, i64)| {
            ancestors.truncate(line.depth);
            let parent = ancestors.last().map_or(Value::Null, |parent| Value::Integer(*parent));
            ancestors.push(step);
            let depth = Value::Integer(line.depth as i64);
            vec![Value::Integer(step), parent, depth, Value::Text(line.fact), Value::Text(line.because)]
        };
        Rows::new(&["step", "parent", "depth", "fact", "because"], proof.into_iter().zip(1..).map(row).collect())
    }
}

impl Query {
    pub(crate) fn prove(&self, store: &Store, arguments: &[(&str, &str)], tuple: &str) -> Result<Vec<ProofLine>> {
        if !self.is_datalog {
            return Err(Error::new(ErrorKind::Usage, format!("`{}` is SQL, and only Datalog has proofs", self.name)));
        }
        let (program, facts) =
            (RuleProgram::compile(&self.source, FUNCTORS)?, TableFacts::new(store, self, arguments)?);
        let proof = program.prove(tuple, &facts, store.interrupt()).map_err(|error| self.blame(error))?;
        proof.iter().map(|premise| describe(premise, &facts)).collect()
    }
}

fn describe(premise: &Premise, facts: &TableFacts) -> Result<ProofLine> {
    let show = |(constant, kind): &(Constant, Type)| -> Result<String> {
        Ok(match value(constant, *kind) {
            Value::Address(addr) => match facts.label(addr)? {
                label if label == addr.to_string() => label,
                label => format!("{addr} <{label}>"),
            },
            Value::Text(text) => format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"")),
            other => other.to_string(),
        })
    };
    let (fact, variables) = match &premise.fact {
        ProofFact::Tuple(name, values) => {
            let values =
                values.iter().map(|it| it.as_ref().map_or(Ok("_".into()), show)).collect::<Result<Vec<_>>>()?;
            let not = if matches!(premise.ground, Justification::Absent) { "!" } else { "" };
            (format!("{not}{name}({})", values.join(", ")), Vec::new())
        }
        ProofFact::Condition(text, values) => {
            let named = values.iter().map(|(name, value)| Ok(format!("{name} = {}", show(value)?)));
            (text.clone(), named.collect::<Result<_>>()?)
        }
    };
    let ground = match &premise.ground {
        Justification::Input(InputDirective::Table(table)) => format!("row of {table}"),
        Justification::Input(InputDirective::Query(_)) => "row of its SQL".into(),
        Justification::Stated(line) => format!("fact at line {line}"),
        Justification::Rule(line) => format!("rule at line {line}"),
        Justification::Above(position) => format!("see step {}", position + 1),
        Justification::Absent => "no such tuple".into(),
        Justification::Holds => "holds".into(),
        Justification::Gives(result) => format!("is {}", show(result)?),
    };
    let because = if variables.is_empty() { ground } else { format!("{ground} for {}", variables.join(", ")) };
    Ok(ProofLine { depth: premise.depth, fact, because })
}
