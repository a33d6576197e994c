//! `binq why`.

use super::query::{find, split};
use super::{FormatFlags, Session, TargetFlags};
use crate::query::ProofLine;
use crate::render::{Output, RowFormat, RowWriter, printable};
use crate::{Error, ErrorKind, Result};

/// A step that is deeper has its depth as a number, so that a long chain stays on the screen.
const DEEPEST_INDENT: usize = 24;

/// Show the evidence for a function or a block, or the proof of a tuple that Datalog derives
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  binq why /usr/bin/ls main+0x131\n  \
                        binq why /usr/bin/ls reachable-avoiding 'reached(malloc)' avoid=exit")]
pub(super) struct WhyCommand {
    #[command(flatten)]
    target: TargetFlags,
    /// The place to explain (a name, an address, or name+0x10), or a Datalog query (a name or a .dl file)
    #[arg(value_name = "PLACE|QUERY")]
    subject: String,
    /// The tuple to prove, such as 'reaches(main, _)', and the parameters of the query
    #[arg(value_name = "TUPLE|KEY=VALUE")]
    question: Vec<String>,
    #[command(flatten)]
    style: FormatFlags,
}

impl WhyCommand {
    pub fn run(self, session: &mut Session) -> Result<()> {
        if !self.question.is_empty() || self.subject.ends_with(".dl") {
            return self.prove(session);
        }
        let project = session.open(&self.target)?;
        RowWriter::print(&mut session.output, self.style.format, project.why(project.address_of(&self.subject)?)?)
    }

    fn prove(self, session: &mut Session) -> Result<()> {
        let query = find(&self.subject)?;
        let is_tuple = |word: &&String| word.split('=').next().is_some_and(|key| key.contains('('));
        let (tuples, parameters): (Vec<_>, Vec<_>) = self.question.iter().partition(is_tuple);
        let [tuple] = tuples[..] else {
            let usage = format!("usage: binq why TARGET {} 'RELATION(VALUE, ...)' [KEY=VALUE]...", self.subject);
            return Err(Error::new(ErrorKind::Usage, "name one tuple to prove").with_hint(usage));
        };
        let arguments = parameters.iter().map(|it| split(it, &query)).collect::<Result<Vec<_>>>()?;
        query.bind(&arguments)?;
        let proof = session.open(&self.target)?.proof(&query, &arguments, tuple)?;
        match self.style.format {
            RowFormat::Table => print_tree(&mut session.output, &proof),
            format => RowWriter::print(&mut session.output, format, ProofLine::rows(proof)),
        }
    }
}

fn print_tree(output: &mut Output, proof: &[ProofLine]) -> Result<()> {
    let width = proof.len().to_string().len();
    for (line, step) in proof.iter().zip(1_usize..) {
        let indent = "  ".repeat(line.depth.min(DEEPEST_INDENT));
        let depth = if line.depth > DEEPEST_INDENT { format!("[{}] ", line.depth) } else { String::new() };
        let because = output.styled(anstyle::Style::new().dimmed(), &format!("// {}", printable(&line.because)));
        output.line(&format!("{step:width$}  {indent}{depth}{}  {because}", printable(&line.fact)))?;
    }
    Ok(())
}
