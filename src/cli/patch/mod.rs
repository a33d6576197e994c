//! `binq patch`.

mod file;
mod request;

use std::path::PathBuf;

use super::{FormatFlags, Session, change};
use crate::patch::{Action, Edit, PatchKind, PatchOptions};
use crate::{Addr, Change, Project, Result, Span};
pub(super) use file::read as read_file;
use request::PatchRequest;

/// Change the program's code or bytes, and update the analysis
#[derive(clap::Args)]
#[command(after_help = "Examples:
  binq patch ls.binq --at main --bytes \"31 c0 c3\"
  binq patch ls.binq --reserve calls:8
  binq patch ls.binq --at main --replace 0 --asm \"inc qword ptr [calls]\" --verify
  binq patch ls.binq --at main --snippet trace.c:note --arg rdi --arg '[rsi]'")]
pub(super) struct PatchCommand {
    /// The project file
    project: PathBuf,
    /// Read patches from FILE, which has the options of one patch on each line. Either all are applied or none
    #[arg(long, value_name = "FILE", conflicts_with_all = ["place", "what", "replace", "reloc", "comment"])]
    file: Option<PathBuf>,
    /// Report what would change, without changing the project
    #[arg(long)]
    dry_run: bool,
    /// Ask z3 whether the patched code preserves live registers, flags and memory
    #[arg(long)]
    verify: bool,
    /// If some patches are refused, apply the others
    #[arg(long)]
    skip_refused: bool,
    #[command(flatten)]
    style: FormatFlags,
    #[command(flatten)]
    request: PatchRequest,
}

impl PatchCommand {
    pub fn run(self, session: &mut Session) -> Result<()> {
        let project = session.open_saved(&self.project, "patch")?;
        let edits = match &self.file {
            Some(path) => read_file(project, path, &self.request)?,
            None => self.request.edits(project, &self.request, "".as_ref())?,
        };
        let options = PatchOptions { dry_run: self.dry_run, skip_refused: self.skip_refused, verify: self.verify };
        let touched = match edits[..] {
            [Edit { addr, action: Action::Overwrite(ref bytes), .. }] => {
                instructions_over(project, Span::sized(addr, bytes.len() as u64))?
            }
            _ => None,
        };
        for edit in edits.iter().filter(|edit| matches!(edit.action, Action::ReplaceFunction(_))) {
            check_convention(session, project, edit.addr)?;
        }
        let change = project.patch(&edits, &options)?;
        change::print(session, self.style.format, project, &change, false)?;
        for line in crate::render::verification::lines(project, &change.verifications)?.iter().filter(|_| self.verify) {
            match self.style.format {
                crate::render::RowFormat::Table => session.output.line(line)?,
                _ => session.note("verify", line)?,
            }
        }
        for (_, error) in &change.refused {
            session.note("skipped", &error.to_string())?;
        }
        for function in &change.lost_tables {
            let name = project.label(*function)?;
            session.note("warning", &format!("the analysis no longer sees all targets of a jump table in {name}"))?;
        }
        if self.dry_run {
            session.note("note", "this was a dry run, and nothing is saved")
        } else {
            check(session, project, &edits, &change, touched)
        }
    }
}

/// Tells of bytes that will not do what the user may expect. `touched` are the instructions that were there.
fn check(
    session: &mut Session,
    project: &Project,
    edits: &[Edit],
    change: &Change,
    touched: Option<Span>,
) -> Result<()> {
    let ([_], [patch]) = (edits, &change.patches[..]) else { return Ok(()) };
    if patch.kind != PatchKind::Bytes {
        Ok(())
    } else if patch.old_bytes == patch.new_bytes {
        session.note("note", "the bytes were already these")
    } else if project.read(Span::sized(patch.addr, patch.size))? != patch.new_bytes {
        session.note("warning", "the loader relocates a word there, so memory will not have these bytes")
    } else if let Some(touched) = touched
        && is_out_of_step(project, touched, Span::sized(patch.addr, patch.size))?
    {
        let Span { start, end } = touched;
        session.note(
            "warning",
            &format!("the bytes cut into the instructions from {start} to {end}; `--replace N` takes whole ones"),
        )
    } else {
        Ok(())
    }
}

/// Where arguments are usually on the stack, compilers still pass those of a static function in registers.
fn check_convention(session: &mut Session, project: &Project, entry: Addr) -> Result<()> {
    let name = project.sql("SELECT value FROM meta WHERE key = 'architecture'")?.rows.concat().pop();
    let architecture = name.and_then(|name| crate::arch::Target::bare(&name.to_string()).architecture());
    if !architecture.is_some_and(|it| it.glue().passes_arguments_on_stack()) {
        return Ok(());
    }
    let sql = format!("SELECT calling_convention FROM frames WHERE function = {entry} AND argument_registers != ''");
    let Some(row) = project.sql(&sql)?.rows.pop() else { return Ok(()) };
    let message = format!(
        "{} takes arguments in registers, so the snippet has to be declared with its convention, {}",
        project.label(entry)?,
        row[0]
    );
    session.note("note", &message)
}

/// From the start of the instruction that has the first byte of `span` to the end of that which has the last.
fn instructions_over(project: &Project, span: Span) -> Result<Option<Span>> {
    let ends = project.instruction_over(span.start)?.zip(project.instruction_over(Addr(span.end.0.wrapping_sub(1)))?);
    Ok(ends.map(|(first, last)| Span { start: first.start, end: last.end }))
}

/// Whether writing `written` did more to `touched` than replace whole instructions or change a field of one.
fn is_out_of_step(project: &Project, touched: Span, written: Span) -> Result<bool> {
    let is_one = project.instruction(touched.start)?.is_some_and(|it| it.end() == touched.end);
    Ok(touched != written && !is_one)
}
