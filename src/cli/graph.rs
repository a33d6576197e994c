//! `binq graph`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::path::places;
use super::{Session, TargetFlags, counted, seconds};
use crate::paths::{Answer, Search};
use crate::project::graphs::{CallGraphLimits, CallGraphNode};
use crate::project::highlight::Highlight;
use crate::render::picture::{Picture, PictureFormat};
use crate::render::{paths, printable};
use crate::{Addr, Error, ErrorKind, Project, Result};

/// Draw the control-flow graph of a function, or its callers and callees
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  binq graph /usr/bin/ls main -o main.svg\n  \
    binq graph ls.binq getenv --callers 2 --format mermaid\n  binq graph crackme main --to unlocked -o path.svg")]
pub(super) struct GraphCommand {
    #[command(flatten)]
    target: TargetFlags,
    /// The place: a name, an address, or name+0x10
    place: String,
    /// The file to write [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The output format [default: chosen by the extension of the output file, and otherwise svg]
    #[arg(long, value_enum)]
    format: Option<PictureFormat>,
    /// Draw the blocks without their instructions
    #[arg(long, conflicts_with_all = ["calls", "callers", "callees"])]
    outline: bool,
    #[command(flatten)]
    around: CallGraphFlags,
    #[command(flatten)]
    marks: HighlightFlags,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Call graph")]
struct CallGraphFlags {
    /// Draw callers and callees, N levels of each [default: 1]
    #[arg(long, value_name = "N", num_args = 0..=1, default_missing_value = "1")]
    calls: Option<usize>,
    /// Draw N levels of callers
    #[arg(long, value_name = "N")]
    callers: Option<usize>,
    /// Draw N levels of callees
    #[arg(long, value_name = "N")]
    callees: Option<usize>,
    /// Draw at most N callers and N callees, the nearest first
    #[arg(long, value_name = "N", default_value_t = 100)]
    max_functions: usize,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Highlights")]
struct HighlightFlags {
    /// Search for a feasible path to PLACE, and highlight it; may be repeated
    #[arg(long, value_name = "PLACE")]
    to: Vec<String>,
    /// Start the highlighted path at PLACE [default: the function's entry]
    #[arg(long, value_name = "PLACE", requires = "to")]
    from: Option<String>,
    /// Reject paths that reach PLACE; may be repeated
    #[arg(long, value_name = "PLACE", requires = "to")]
    avoid: Vec<String>,
    /// Stop the path search after this many seconds [default: 60]
    #[arg(long, value_name = "SECONDS", value_parser = seconds, requires = "to")]
    timeout: Option<Duration>,
    /// Highlight a path that `binq path` saved, given its ID in the table `verdicts`
    #[arg(long, value_name = "ID", conflicts_with = "to")]
    verdict: Option<u32>,
    /// Highlight the code that a patch wrote or moved, given its ID in the table `patches` [default: all patches]
    #[arg(long, value_name = "ID", num_args = 0..=1)]
    patch: Option<Option<usize>>,
}

impl GraphCommand {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let file = self.output.as_deref().filter(|path| path.as_os_str() != "-");
        let format = self.format.map_or_else(|| format_of(file), Ok)?;
        if !self.marks.to.is_empty() {
            session.catch_interrupt();
        }
        let project = session.open(&self.target)?;
        file.iter().try_for_each(|path| project.check_replaceable(path))?;
        let function = project.function_around(project.address_of(&self.place)?)?;
        let (entry, name) = (function.entry, function.name.clone());
        let (highlight, remarks) = self.marks.highlight(project, entry)?;
        let (mut picture, count) = match self.around.reach() {
            Some(reach) => {
                let graph = project.call_graph(function, &reach)?;
                let count = graph.nodes.iter().filter(|party| !matches!(party, CallGraphNode::More(_))).count();
                if count < graph.nodes.len() {
                    session.note("note", "some functions are only counted; `--max-functions` makes room for more")?;
                }
                (Picture::of_calls(&name, &graph, &highlight), counted(count as u64, "function"))
            }
            None => {
                let graph = project.flow_graph(entry, &project.comments()?)?;
                let count = graph.nodes.iter().map(Vec::len).sum::<usize>() as u64;
                (Picture::of_flow(&name, &graph, &highlight, !self.outline), counted(count, "instruction"))
            }
        };
        if !remarks.is_empty() && !picture.has_marks() {
            session.note("note", "nothing that was to be highlighted is in this picture")?;
        }
        picture.caption = remarks.iter().fold(format!("{entry}, {count}"), |caption, it| format!("{caption}; {it}"));
        let text = picture.write(format);
        let Some(path) = file else { return session.output.text(&text) };
        project.write_beside(path, text.as_bytes())?;
        session.output.line(&printable(&format!("wrote {}: {name}, {count}", path.display())))
    }
}

impl CallGraphFlags {
    fn reach(&self) -> Option<CallGraphLimits> {
        let depths = [self.callees, self.callers].map(|depth| depth.or(self.calls));
        (depths != [None; 2])
            .then(|| CallGraphLimits { depths: depths.map(Option::unwrap_or_default), most: self.max_functions })
    }
}

impl HighlightFlags {
    /// Also gives what the caption says of it.
    fn highlight(&self, project: &Project, entry: Addr) -> Result<(Highlight, Vec<String>)> {
        let (mut highlight, mut remarks) = (Highlight::default(), Vec::new());
        if let Some(answer) = self.answer(project, entry)? {
            let path = answer.paths.first().ok_or_else(|| {
                let reason = answer.reason().map(|reason| format!(": {reason}")).unwrap_or_default();
                let message = format!("there is no path to highlight, as the verdict is {}{reason}", answer.verdict);
                Error::new(ErrorKind::NotFound, message)
                    .with_hint("`binq path` has more options, and `--verdict` draws what it saved")
            })?;
            highlight.add_path(path);
            let inputs = path.inputs.iter().map(|input| format!(" {}={}", input.name, paths::readable(&input.value)));
            let given = if path.inputs.is_empty() { "" } else { " with" };
            remarks.push(format!("to {}{given}{}", project.label(path.end)?, inputs.collect::<String>()));
        }
        if let Some(id) = self.patch {
            let patches = project.patches()?;
            let chosen: Vec<_> = patches.iter().zip(1..).filter(|(_, own)| id.is_none_or(|id| id == *own)).collect();
            let name = id.map(|id| format!("patch {id}"));
            if chosen.is_empty() {
                let message = format!("there is no {} to highlight", name.as_deref().unwrap_or("patch"));
                return Err(
                    Error::new(ErrorKind::NotFound, message).with_hint("`binq query TARGET patches` lists them")
                );
            }
            chosen.iter().for_each(|(patch, _)| highlight.add_patch(patch));
            remarks.push(name.unwrap_or_else(|| counted(chosen.len() as u64, "patch")));
        }
        Ok((highlight, remarks))
    }

    fn answer(&self, project: &Project, entry: Addr) -> Result<Option<Answer>> {
        if self.to.is_empty() {
            return self.verdict.map(|id| project.verdict_answer(id)).transpose();
        }
        let start = self.from.as_ref().map_or(Ok(entry), |place| project.address_of(place))?;
        let search = places(project, &self.to)?.into_iter().fold(Search::from(start), Search::to);
        let search = places(project, &self.avoid)?.into_iter().fold(search, Search::avoid);
        project.search(&search.limits(|limits| limits.time = self.timeout.unwrap_or(limits.time))).map(Some)
    }
}

fn format_of(file: Option<&Path>) -> Result<PictureFormat> {
    match file.and_then(Path::extension).map(|it| it.to_string_lossy().to_lowercase()).as_deref() {
        None | Some("svg") => Ok(PictureFormat::Svg),
        Some("dot" | "gv") => Ok(PictureFormat::Dot),
        Some("mmd" | "mermaid") => Ok(PictureFormat::Mermaid),
        Some(other) => Err(Error::new(ErrorKind::Usage, format!("binq does not draw `.{other}` files"))
            .with_hint("name the file .svg, .dot or .mmd, or give `--format`")),
    }
}
