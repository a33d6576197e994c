//! `binq check`.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use super::path::places;
use super::{FormatFlags, Session, TargetFlags, counted, folder, one_of, seconds};
use crate::paths::{Check, FaultKind, Report};
use crate::render::{RowFormat, RowWriter, paths, sarif};
use crate::{Error, ErrorKind, Project, Result, Rows, Value};

/// Look for null dereferences, stack buffer overruns, uninitialised variables and divisions by zero
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  binq check a.out\n  binq check a.binq --from parse --sarif parse.sarif")]
pub(super) struct CheckCommand {
    #[command(flatten)]
    target: TargetFlags,
    /// Start paths at PLACE; may be repeated [default: every function]
    #[arg(long, value_name = "PLACE")]
    from: Vec<String>,
    /// Look only for these kinds of fault, separated by commas
    #[arg(long, value_name = "KINDS", value_delimiter = ',', value_parser = one_of::<FaultKind>(&[
        "null_read", "null_write", "stack_read", "stack_write", "uninitialized_read", "division_by_zero",
    ]))]
    kind: Vec<FaultKind>,
    /// Also report faults that need arguments which no caller was seen to pass
    #[arg(long)]
    unconfirmed: bool,
    /// Execute at most N instructions from each start [default: 10000, or 500000 with --from]
    #[arg(long, value_name = "N")]
    max_work: Option<u64>,
    /// Replace calls that nest more than N deep by a summary [default: 3]
    #[arg(long, value_name = "N")]
    max_call_depth: Option<u32>,
    /// Start no more functions after this many seconds [default: 120]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// Write the findings as SARIF to FILE, or to standard output if FILE is -
    #[arg(long, value_name = "FILE")]
    sarif: Option<PathBuf>,
    #[command(flatten)]
    style: FormatFlags,
}

impl CheckCommand {
    pub fn run(self, session: &mut Session) -> Result<()> {
        session.catch_interrupt();
        if self.target.target.is_dir() {
            return self.run_on_folder(session);
        }
        let project = session.open(&self.target)?;
        let check = self.check(project)?;
        let file = self.sarif.as_ref().filter(|path| path.as_os_str() != "-");
        file.iter().try_for_each(|path| project.check_replaceable(path))?;
        let report = project.check(&check)?;
        if let Some(path) = file {
            project.write_beside(path, format!("{:#}\n", sarif::document(project, &report)?).as_bytes())?;
        }
        match self.style.format {
            _ if self.sarif.is_some() && file.is_none() => {
                session.output.json(&sarif::document(project, &report)?, true)?
            }
            RowFormat::Table if report.findings.is_empty() => {}
            RowFormat::Table => RowWriter::print(&mut session.output, RowFormat::Table, brief(project, &report)?)?,
            format => RowWriter::print(&mut session.output, format, project.finding_rows(&report)?)?,
        }
        let Report { findings, complete, partial, skipped } = report;
        let left = if skipped > 0 { format!("; there was no time for {skipped} more") } else { String::new() };
        let (found, starts) = (counted(findings.len() as u64, "finding"), counted(complete + partial, "start"));
        session.note("note", &format!("{found} from {starts}, {complete} of them searched completely{left}"))
    }

    fn check(&self, project: &Project) -> Result<Check> {
        let usual = Check::default();
        Ok(Check {
            from: places(project, &self.from)?,
            kinds: if self.kind.is_empty() { usual.kinds } else { self.kind.clone() },
            work: self.max_work,
            call_depth: self.max_call_depth.unwrap_or(usual.call_depth),
            time: self.timeout.unwrap_or(usual.time),
            unconfirmed: self.unconfirmed,
        })
    }

    /// SARIF gets a run for each binary.
    fn run_on_folder(self, session: &mut Session) -> Result<()> {
        if self.sarif.as_ref().is_some_and(|path| path.as_os_str() == "-") {
            return Err(Error::new(ErrorKind::Usage, "for a folder, `--sarif` takes a file"));
        }
        let documents = Mutex::new(BTreeMap::new());
        folder::run(session, &self.target, self.style.format, |project, sink| {
            self.sarif.iter().try_for_each(|path| project.check_replaceable(path))?;
            let report = project.check(&self.check(project)?)?;
            if self.sarif.is_some() {
                let (path, document) = (project.binary_path()?, sarif::document(project, &report)?);
                documents.lock().unwrap_or_else(PoisonError::into_inner).insert(path, document);
            }
            let rows = if self.style.format == RowFormat::Table {
                brief(project, &report)?
            } else {
                project.finding_rows(&report)?
            };
            sink.begin(rows.columns)?;
            rows.rows.into_iter().try_for_each(|row| sink.row(row))
        })?;
        let documents = documents.into_inner().unwrap_or_else(PoisonError::into_inner);
        let (Some(path), Some((binary, first))) = (&self.sarif, documents.first_key_value()) else { return Ok(()) };
        let mut whole = first.clone();
        whole["runs"] = documents.values().map(|document| document["runs"][0].clone()).collect();
        let project = Project::open_with(binary, &self.target.load.apply(session.options.clone()))?;
        project.write_beside(path, format!("{whole:#}\n").as_bytes())
    }
}

/// The findings as a person wants to read them.
fn brief(project: &Project, report: &Report) -> Result<Rows> {
    let mut rows = Rows::new(&["location", "kind", "certainty", "source", "detail", "from", "witness"], Vec::new());
    for finding in &report.findings {
        let source = finding
            .source
            .as_ref()
            .map(|(file, line)| format!("{}:{line}", file.rsplit(['/', '\\']).next().unwrap_or(file)));
        let inputs =
            finding.path.inputs.iter().map(|input| format!("{}={}", input.name, paths::readable(&input.value)));
        let witness =
            inputs.chain(finding.path.assumptions.iter().map(|it| format!("({it})"))).collect::<Vec<_>>().join(" ");
        let (location, from) = (project.label(finding.addr)?, project.label(finding.path.start)?);
        let (kind, certainty) = (finding.kind.name().into(), finding.certainty.name().into());
        rows.rows.push(
            [location, kind, certainty, source.unwrap_or_default(), finding.detail.clone(), from, witness]
                .map(Value::Text)
                .into(),
        );
    }
    Ok(rows)
}
