//! `binq snippet`.

use std::io::Write;
use std::path::{Path, PathBuf};

use super::{FormatFlags, Session, counted, one_of};
use crate::project::files;
use crate::render::{RowWriter, printable};
use crate::snippet::{Declarations, Exclusion, Options, Place, SnippetFile, Target, WordList};
use crate::{Error, ErrorKind, Result, Rows, Value};

/// Insert the body of a C function into a C source file
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  binq snippet trace.c show --into main.c --before main:12 --arg 'n + 1' -o traced.c\n  \
                        binq snippet trace.c --into main.c --diff"
)]
pub(super) struct SnippetCommand {
    /// A C file whose functions are the snippets
    #[arg(required_unless_present_all = ["list", "into"])]
    snippets: Option<PathBuf>,
    /// The snippet to insert [default: expand the target's calls to snippets]
    name: Option<String>,
    /// The C file to insert into
    #[arg(long, value_name = "TARGET.c", required_unless_present = "list")]
    into: Option<PathBuf>,
    /// Insert at the start of FUNCTION, or before the statement on line LINE of the file; may be repeated
    #[arg(long, value_name = "FUNCTION[:LINE]", requires = "name")]
    before: Vec<Place>,
    /// Insert at the start of every function
    #[arg(long, requires = "name", conflicts_with = "before")]
    every_function: bool,
    /// Pass this variable or expression as the snippet's next argument
    #[arg(long = "arg", value_name = "EXPR", requires = "name", allow_hyphen_values = true)]
    arguments: Vec<String>,
    /// The file to write, which may be the target [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Replace the output file even if it is neither the target nor an earlier output
    #[arg(short, long, requires = "output")]
    force: bool,
    /// Print the change as a unified diff, and write nothing
    #[arg(long)]
    diff: bool,
    /// List the snippets. With --into, list the insertions in the target
    #[arg(long, conflicts_with_all = ["before", "every_function", "arguments", "output", "diff"])]
    list: bool,
    #[command(flatten)]
    style: FormatFlags,
    #[command(flatten)]
    manner: InsertionFlags,
}

#[derive(clap::Args)]
#[command(next_help_heading = "How to insert")]
struct InsertionFlags {
    /// Insert the statements without enclosing braces, so that snippets can share local variables
    #[arg(long)]
    statements: bool,
    /// Where the snippet's declarations go in the function
    #[arg(long, value_name = "WHERE", default_value = "here", value_parser = one_of::<Declarations>(&["here", "start", "after-leading"]))]
    declarations: Declarations,
    /// Do not expand a snippet's calls to other snippets
    #[arg(long)]
    no_recursion: bool,
    /// Also copy the snippets into the target as function definitions
    #[arg(long)]
    copy_definitions: bool,
    /// Do not copy this global or include from the snippet file to the target
    #[arg(long, value_name = "NAME[:TYPE]")]
    exclude: Vec<Exclusion>,
    /// Allow arguments to use NAME, which a header of the target declares
    #[arg(long, value_name = "NAME")]
    declared: Vec<String>,
    /// The seed for the random names that binq gives to local variables whose names begin with tmp
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Take the new names of tmp variables from FILE, which has one name on each line
    #[arg(long, value_name = "FILE")]
    words: Option<PathBuf>,
}

impl SnippetCommand {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let file = self.snippets.as_ref().map(SnippetFile::open).transpose()?;
        let target = self.into.as_ref().map(Target::open).transpose()?;
        let (file, mut target) = match (file, target) {
            (Some(file), Some(target)) if !self.list => (file, target),
            (file, target) => {
                return RowWriter::print(&mut session.output, self.style.format, self.rows(file, target)?);
            }
        };
        let (options, earlier) = (self.manner.options()?, target.insertions().len());
        match &self.name {
            Some(name) => {
                let arguments: Vec<&str> = self.arguments.iter().map(|it| &**it).collect();
                target.insert(file.find(name)?, &self.places(&target)?, &arguments, &options)?;
            }
            None => _ = target.expand_marks(&file, &options)?,
        }
        let count = target.insertions().len().saturating_sub(earlier);
        if count == 0 {
            let lack = if self.name.is_some() {
                "function".into()
            } else {
                format!("statement that calls a snippet of {}", file.name())
            };
            session.note("note", &format!("nothing was inserted: the target has no {lack}"))?;
        }
        match self.output.as_deref().filter(|it| it.as_os_str() != "-") {
            _ if self.diff => session.output.bytes(&target.diff()),
            None => session.output.bytes(&target.bytes()),
            Some(path) => {
                self.write(path, &target.bytes())?;
                let insertions = counted(count as u64, "new insertion");
                session.output.line(&printable(&format!("wrote {} with {insertions}", path.display())))
            }
        }
    }

    fn places(&self, target: &Target) -> Result<Vec<Place>> {
        match &self.before[..] {
            [] if self.every_function => Ok(target.functions().into_iter().map(Place::start_of).collect()),
            [] => Err(Error::new(ErrorKind::Usage, "the snippet needs a place")
                .with_hint("add `--before FUNCTION[:LINE]` or `--every-function`")),
            places => Ok(places.into()),
        }
    }

    fn rows(&self, file: Option<SnippetFile>, target: Option<Target>) -> Result<Rows> {
        let line = |number: usize| Value::Integer(number as i64);
        if let Some((file, name)) = file.as_ref().zip(self.name.as_ref()) {
            file.find(name)?;
        }
        let is_wanted = |name: &str| self.name.as_ref().is_none_or(|it| it == name);
        let Some(target) = target else {
            let snippets = file.iter().flat_map(|it| it.snippets()).filter(|it| is_wanted(it.name()));
            let rows = snippets.map(|it| vec![it.name().into(), line(it.line()), it.signature().as_str().into()]);
            return Ok(Rows::new(&["name", "line", "signature"], rows.collect()));
        };
        let insertions = target.insertions().into_iter();
        let rows = insertions
            .filter(|it| is_wanted(&it.snippet) && file.as_ref().is_none_or(|file| file.name() == it.file))
            .map(|it| {
                let texts = [it.function, it.file, it.snippet, it.arguments.join(", ")];
                [line(it.line)].into_iter().chain(texts.iter().map(|it| it.as_str().into())).collect()
            });
        Ok(Rows::new(&["line", "function", "file", "snippet", "arguments"], rows.collect()))
    }

    fn write(&self, path: &Path, bytes: &[u8]) -> Result<()> {
        let is = |input: &Option<PathBuf>| input.as_ref().is_some_and(|it| files::is_same_file(it, path));
        let old = std::fs::metadata(path).ok().filter(|it| it.is_file());
        let is_output = || Target::open(path).is_ok_and(|it| !it.insertions().is_empty() || it.bytes() == bytes);
        let refuse = |cause: &str, hint| {
            Err(Error::new(ErrorKind::Refused, format!("{} {cause}", path.display())).with_hint(hint))
        };
        if is(&self.snippets) && !is(&self.into) {
            return refuse("is the snippet file", "name another file after `-o`");
        }
        if old.as_ref().is_some_and(|it| it.len() > 0) && !(self.force || is(&self.into) || is_output()) {
            return refuse("exists, and is not an earlier output", "`--force` replaces it");
        }
        files::replace(path, 0o666, |file| {
            let permitted = old.map_or(Ok(()), |it| file.as_file().set_permissions(it.permissions()));
            permitted.and_then(|()| file.write_all(bytes)).map_err(|error| Error::io("write", path, &error))
        })
    }
}

impl InsertionFlags {
    fn options(&self) -> Result<Options> {
        let options = Options::new().statements(self.statements).declarations(self.declarations).seed(self.seed);
        let options = options.recursive(!self.no_recursion).copy_definitions(self.copy_definitions);
        let options = self.exclude.iter().cloned().fold(options, Options::exclude);
        let options = self.declared.iter().fold(options, Options::declared);
        Ok(self.words.as_ref().map(WordList::open).transpose()?.into_iter().fold(options, Options::words))
    }
}
