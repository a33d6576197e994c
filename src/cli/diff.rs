//! `binq diff`.

use std::path::PathBuf;

use super::{FormatFlags, Session, TargetFlags, keep};
use crate::diff::{Diff, FunctionDiff, Status};
use crate::render::diff::DiffDetail;
use crate::render::{self, RowFormat, RowWriter, printable};
use crate::{Addr, Error, ErrorKind, Project, Result};

/// Show what the patches changed, or how two programs differ
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  binq diff ls.binq\n  binq diff old/server new/server --function main --full")]
pub(super) struct DiffCommand {
    #[command(flatten)]
    target: TargetFlags,
    /// The newer project or binary to compare TARGET with [default: compare TARGET with its unpatched original]
    other: Option<PathBuf>,
    /// Show only the function that contains PLACE; may be repeated
    #[arg(long, value_name = "PLACE")]
    function: Vec<String>,
    /// List functions in full, including added and removed functions
    #[arg(long)]
    full: bool,
    /// Print only the summary, without instructions
    #[arg(long, conflicts_with = "full")]
    summary: bool,
    /// Also ask z3 whether the last patch preserves live registers, flags and memory
    #[arg(long, conflicts_with_all = ["other", "format"])]
    verify: bool,
    #[command(flatten)]
    style: FormatFlags,
}

impl DiffCommand {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let (project, name) = (&*session.open(&self.target)?, self.target.target.display().to_string());
        let (mut diff, projects, names) = match &self.other {
            Some(path) => {
                let other = &*keep(Project::open_with(path, &self.target.load.apply(session.options.clone()))?);
                (project.diff(other)?, [project, other], [name, path.display().to_string()])
            }
            None if !project.is_saved() => {
                let error = Error::new(ErrorKind::Usage, format!("{name} is a binary, which has no patches to show"));
                return Err(error.with_hint(format!("`binq diff {name} OTHER` compares it with another")));
            }
            None => (project.diff_from_original()?, [project; 2], [format!("the original of {name}"), name]),
        };
        if !self.function.is_empty() {
            diff = self.chosen(diff, projects)?;
        }
        let verifications = self.verify.then(|| project.verify_last_patch()).transpose()?;
        self.print(session, &diff, names)?;
        let Some(verifications) = verifications else { return Ok(()) };
        session.output.line("")?;
        render::verification::lines(project, &verifications)?.iter().try_for_each(|line| session.output.line(line))
    }

    fn print(&self, session: &mut Session, diff: &Diff, names: [String; 2]) -> Result<()> {
        if self.style.format != RowFormat::Table {
            return RowWriter::print(&mut session.output, self.style.format, diff.rows());
        }
        if diff.is_empty() {
            let scope = match &self.function[..] {
                [] if self.other.is_none() => String::new(),
                [] => " in functions or saved results".into(),
                places => format!(" in {}", places.join(", ")),
            };
            return session
                .output
                .line(&printable(&format!("no differences{scope} between {} and {}", names[0], names[1])));
        }
        let is_one_sided = !self.function.is_empty() && diff.functions.iter().all(|it| it.status() != Status::Changed);
        let detail = match () {
            _ if self.summary => DiffDetail::Summary,
            _ if self.full || is_one_sided => DiffDetail::Full,
            _ => DiffDetail::Changes,
        };
        render::diff::print(&mut session.output, diff, [&names[0], &names[1]], detail)
    }

    /// Just the functions that were asked for. A place is looked for in the later program first.
    fn chosen(&self, diff: Diff, projects: [&Project; 2]) -> Result<Diff> {
        let mut wanted: Vec<&FunctionDiff> = Vec::new();
        for place in &self.function {
            let removed =
                |it: &&FunctionDiff| it.after.is_none() && (it.name == *place || it.before == Addr::parse(place));
            let found: Vec<_> = match (owners(projects[1], place), owners(projects[0], place)) {
                (Ok(entries), _) => diff
                    .functions
                    .iter()
                    .filter(|it| it.after.is_some_and(|it| entries.contains(&it)) || removed(it))
                    .collect(),
                (_, Ok(entries)) => {
                    diff.functions.iter().filter(|it| it.before.is_some_and(|it| entries.contains(&it))).collect()
                }
                (Err(error), _) => vec![diff.functions.iter().find(removed).ok_or(error)?],
            };
            wanted.extend(found);
        }
        wanted.sort_by_key(|it| (it.after.or(it.before), it.before));
        wanted.dedup();
        Ok(Diff { functions: wanted.into_iter().cloned().collect(), ..Diff::default() })
    }
}

/// The entries of the functions that have `place`.
fn owners(project: &Project, place: &str) -> Result<Vec<Addr>> {
    let block = project.block(project.address_of(place)?)?;
    block
        .map(|block| block.functions)
        .ok_or_else(|| Error::new(ErrorKind::NotFound, format!("`{place}` is not in a function")))
}
