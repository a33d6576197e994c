//! `binq annotate`.

use std::path::PathBuf;

use super::{FormatFlags, Session, change};
use crate::project::size_of;
use crate::{Annotation, Error, ErrorKind, Result};

/// Add a name, a comment or a prototype, or correct the analysis
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  binq annotate ls.binq main+0x10 --comment \"options start here\"\n  binq annotate ls.binq --prototype \"int getfilecon(const char *path, char **context)\"\n  binq annotate ls.binq --file notes.txt"
)]
pub(super) struct AnnotateCommand {
    /// The project file
    project: PathBuf,
    /// The place: a name, an address, or name+0x10
    #[arg(required_unless_present_any = ["file", "prototypes", "prototype"])]
    place: Option<String>,
    /// Read annotations from FILE. Each line is PLACE KIND [VALUE], where KIND is the name of an option below
    #[arg(long, value_name = "FILE", conflicts_with_all = ["place", "AnnotationFlags"])]
    file: Option<PathBuf>,
    /// Read C declarations from FILE, and give each to the function or import of its name
    #[arg(long, value_name = "FILE", conflicts_with_all = ["place", "file", "AnnotationFlags"])]
    prototypes: Option<PathBuf>,
    #[command(flatten)]
    said: AnnotationFlags,
    #[command(flatten)]
    style: FormatFlags,
}

#[derive(clap::Args)]
struct AnnotationFlags {
    /// Give PLACE this name
    #[arg(long)]
    name: Option<String>,
    /// Add a comment, which listings show at PLACE
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    comment: Option<String>,
    /// Record the source line that PLACE was compiled from
    #[arg(long, value_name = "FILE:LINE")]
    source: Option<String>,
    /// Declare that a function starts at PLACE
    #[arg(long)]
    function: bool,
    /// Declare that no function starts at PLACE
    #[arg(long, conflicts_with = "function")]
    no_function: bool,
    /// Declare that the function, import or call at PLACE does not return
    #[arg(long)]
    no_return: bool,
    /// Declare that SIZE bytes at PLACE are data
    #[arg(long, value_name = "SIZE", value_parser = size_of, conflicts_with = "function")]
    data: Option<u64>,
    /// Set the type of the bytes that --data declares
    #[arg(long = "type", value_name = "TYPE", requires = "data")]
    kind: Option<String>,
    /// Declare all the targets of the indirect jump or call at PLACE
    #[arg(long, value_name = "PLACE,...", value_delimiter = ',')]
    targets: Vec<String>,
    /// Declare what the function or import at PLACE takes, returns and does [default PLACE: the declared name]
    #[arg(long, value_name = "DECLARATION")]
    prototype: Option<String>,
    /// Remove the earlier annotations at PLACE
    #[arg(long)]
    clear: bool,
}

impl AnnotateCommand {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let (project, said) = (session.open_saved(&self.project, "annotate")?, self.said);
        let annotations = match (self.file, self.prototypes) {
            (Some(file), _) => project.read_annotations(file)?,
            (_, Some(file)) => project.read_prototypes(file)?,
            (None, None) => {
                let declared = said.prototype.as_deref().map(|text| project.one_prototype(text)).transpose()?;
                let addr = project.address_of(&self.place.or(declared).unwrap_or_default())?;
                let targets =
                    said.targets.iter().map(|target| project.address_of(target)).collect::<Result<Vec<_>>>()?;
                let all = [
                    said.clear.then_some(Annotation::Clear),
                    said.function.then_some(Annotation::Function),
                    said.no_function.then_some(Annotation::NoFunction),
                    said.no_return.then_some(Annotation::NoReturn),
                    said.data.map(|size| Annotation::data(size, said.kind.as_deref())),
                    (!targets.is_empty()).then_some(Annotation::Targets(targets)),
                    said.prototype.map(Annotation::Prototype),
                    said.name.map(Annotation::Name),
                    said.comment.map(Annotation::Comment),
                    said.source.map(Annotation::Source),
                ];
                if all.iter().all(Option::is_none) {
                    return Err(Error::new(ErrorKind::Usage, "there is nothing to say of the place")
                        .with_hint("`binq annotate --help` lists what can be"));
                }
                all.into_iter().flatten().map(|annotation| (addr, annotation)).collect()
            }
        };
        let change = project.annotate(&annotations)?;
        change::print(session, self.style.format, project, &change, false)?;
        for (_, annotation) in &annotations {
            if let Annotation::Name(name) = annotation
                && let Err(error) = project.address_of(name)
            {
                session.note("warning", &format!("{error} now, so it no longer serves as a place"))?;
            }
        }
        Ok(())
    }
}
