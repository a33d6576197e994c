//! The options that describe one patch, on the command line or on a line of a file.

use std::path::Path;

use crate::error::usage;
use crate::patch::{Action, Call, Edit, NewCode, Padding, Placement, RelocationForm, RelocationTarget};
use crate::project::size_of;
use crate::{Addr, Error, ErrorKind, Project, Result, Span};

const FORMS: [(&str, RelocationForm); 5] = [
    ("abs32", RelocationForm::Absolute),
    ("abs32hi", RelocationForm::AbsoluteHigh),
    ("abs32be", RelocationForm::AbsoluteBigEndian),
    ("rel32", RelocationForm::Offset),
    ("rel32be", RelocationForm::OffsetBigEndian),
];

#[derive(clap::Args, Default)]
#[command(group = clap::ArgGroup::new("place").args(["at", "front", "back", "instructions", "places", "function", "reserve"]))]
#[command(group = clap::ArgGroup::new("what").args(["bytes", "asm", "snippet", "nop", "force", "invert", "free", "reserve"]))]
pub(in crate::cli) struct PatchRequest {
    /// Patch the instruction or the bytes at PLACE: a name, an address, or name+0x10
    #[arg(long, value_name = "PLACE", help_heading = "Where")]
    at: Option<String>,
    /// Patch the start of the basic block that contains PLACE
    #[arg(long, alias = "prepend", value_name = "PLACE", help_heading = "Where")]
    front: Option<String>,
    /// Patch the end of the basic block that contains PLACE. Inserted code runs before the block's closing branch
    #[arg(long, alias = "append", value_name = "PLACE", help_heading = "Where")]
    back: Option<String>,
    /// Replace exactly these instructions
    #[arg(long, value_name = "PLACE,...", value_delimiter = ',', conflicts_with = "replace", help_heading = "Where")]
    instructions: Vec<String>,
    /// Patch each address in the first column of this statement's result
    #[arg(long = "where", value_name = "SQL", help_heading = "Where")]
    places: Option<String>,
    /// Replace the whole function at PLACE by the --snippet
    #[arg(long, value_name = "PLACE", requires = "snippet", conflicts_with_all = ["replace", "arguments"], help_heading = "Where")]
    function: Option<String>,
    /// Replace N instructions by code of any length. With 0, insert the code before PLACE
    #[arg(long, value_name = "N", conflicts_with_all = ["force", "invert", "free", "reserve"], help_heading = "Where")]
    replace: Option<usize>,
    /// Make --nop cover every instruction from --at up to, but not including, PLACE
    #[arg(long, value_name = "PLACE", requires_all = ["nop", "at"], conflicts_with = "replace", help_heading = "Where")]
    until: Option<String>,

    /// Write these bytes, such as 9090 or "31 c0 c3". With --at and without --replace, the bytes overwrite whatever is
    /// there
    #[arg(long, value_name = "HEX", value_parser = bytes, help_heading = "What")]
    bytes: Option<Box<[u8]>>,
    /// Assemble TEXT, with ; between instructions. TEXT may use the program's names
    #[arg(long, value_name = "TEXT", help_heading = "What")]
    asm: Option<String>,
    /// Call a C function, and preserve the registers across the call
    #[arg(long, value_name = "FILE.c:NAME", conflicts_with = "reloc", help_heading = "What")]
    snippet: Option<String>,
    /// Pass the next argument to the snippet: a register (rdi), memory ([rsp+8]), a pointer for setting a register
    /// (&rax), a number, a name, the patched address (site), or a "string"
    #[arg(long = "arg", value_name = "EXPR", requires = "snippet", allow_hyphen_values = true, help_heading = "What")]
    arguments: Vec<String>,
    /// The C compiler and its flags [default: the system's compiler for the architecture]
    #[arg(long, value_name = "COMMAND", help_heading = "What")]
    pub cc: Option<String>,
    /// Write the address of TARGET into the 4 bytes at OFFSET in the new code. FORM is abs32, abs32hi, abs32be, rel32
    /// or rel32be. TARGET is a place, byte=INDEX or insn=INDEX
    #[arg(long, value_name = "OFFSET:FORM:TARGET", help_heading = "What")]
    reloc: Vec<String>,
    /// Replace one instruction by no-ops, or N instructions with --replace N
    #[arg(long, help_heading = "What")]
    nop: bool,
    /// Make a conditional branch always taken or never taken
    #[arg(long, value_name = "WHEN", value_parser = ["always", "never"], help_heading = "What")]
    force: Option<String>,
    /// Invert the condition of a conditional branch
    #[arg(long, help_heading = "What")]
    invert: bool,
    /// Add SIZE bytes of zeroed, writable memory, which new code can refer to as NAME
    #[arg(long, value_name = "NAME:SIZE", help_heading = "What")]
    reserve: Option<String>,
    /// Declare that SIZE bytes at PLACE are unused, so that binq may put detours there
    #[arg(long, value_name = "SIZE", value_parser = size_of, help_heading = "What")]
    free: Option<u64>,
    /// Save a comment with the patch
    #[arg(long, value_name = "TEXT", help_heading = "What")]
    comment: Option<String>,

    /// Fill leftover bytes with no-ops after the code (back), with no-ops before the code (front), or with random bytes
    /// that never run (random) [default: back]
    #[arg(long, value_name = "HOW", value_parser = ["back", "front", "random"], help_heading = "Room")]
    pad: Option<String>,
    /// The seed for --pad random [default: 0]
    #[arg(long, value_name = "N", help_heading = "Room")]
    seed: Option<u64>,
    /// Do not move the instructions after PLACE to make room
    #[arg(long, help_heading = "Room")]
    keep_successors: bool,
    /// Do not move the instructions before PLACE to make room
    #[arg(long, help_heading = "Room")]
    keep_predecessors: bool,
    /// Add memory only between these addresses
    #[arg(long, value_name = "START..END", value_parser = region, help_heading = "Room")]
    chunk_region: Option<Span>,
    /// Add at least SIZE bytes of memory at a time
    #[arg(long, value_name = "SIZE", value_parser = size_of, help_heading = "Room")]
    chunk_size: Option<u64>,
    /// Align added memory to a multiple of SIZE
    #[arg(long, value_name = "SIZE", value_parser = size_of, help_heading = "Room")]
    chunk_align: Option<u64>,
    /// Give an added code section this name
    #[arg(long, value_name = "NAME", help_heading = "Room")]
    chunk_name: Option<String>,
}

impl PatchRequest {
    /// Its edits. The compiler, and what it does not say of room, are as in `outer`. Files are found from `folder`.
    pub fn edits(&self, project: &Project, outer: &PatchRequest, folder: &Path) -> Result<Vec<Edit>> {
        let place = |text: &String| project.address_of(text);
        let list = self.instructions.iter().map(place).collect::<Result<Vec<_>>>()?;
        let action = self.action(project, &list, self.call(outer, folder)?)?;
        let places = match (
            self.at.as_ref().or(self.front.as_ref()).or(self.back.as_ref()).or(self.function.as_ref()),
            &self.places,
        ) {
            (Some(one), _) => vec![place(one)?],
            (_, Some(sql)) => selected(project, sql)?,
            _ if self.reserve.is_some() => vec![Addr(0)],
            _ if list.is_empty() => return Err(usage("the patch has no place").with_hint("give `--at PLACE`")),
            _ => vec![list[0]],
        };
        let edit = |addr| Edit { comment: self.comment.clone(), ..Edit::new(addr, action.clone()) };
        Ok(places
            .into_iter()
            .map(|addr| edit(addr).placement(self.placement(&outer.placement(&Placement::default()))))
            .collect())
    }

    fn call(&self, outer: &PatchRequest, folder: &Path) -> Result<Option<Call>> {
        let Some(text) = &self.snippet else { return Ok(None) };
        let (file, name) = text.rsplit_once(':').ok_or_else(|| usage("`--snippet` takes FILE.c:NAME"))?;
        let words = shlex::split(outer.cc.as_deref().unwrap_or_default())
            .ok_or_else(|| usage("a quotation in `--cc` does not end"))?;
        let call = Call::new(folder.join(file), name).compiler(&words.iter().map(String::as_str).collect::<Vec<_>>());
        Ok(Some(self.arguments.iter().fold(call, |call, text| call.argument(text))))
    }

    fn placement(&self, outer: &Placement) -> Placement {
        let padding = match (self.pad.as_deref(), outer.padding) {
            (Some("front"), _) => Padding::Front,
            (Some("back"), _) => Padding::Back,
            (_, Padding::Random(seed)) => Padding::Random(self.seed.unwrap_or(seed)),
            (Some(_), _) => Padding::Random(self.seed.unwrap_or(0)),
            (None, padding) => padding,
        };
        Placement {
            padding,
            move_successors: outer.move_successors && !self.keep_successors,
            move_predecessors: outer.move_predecessors && !self.keep_predecessors,
            chunk_region: self.chunk_region.or(outer.chunk_region),
            chunk_size: self.chunk_size.or(outer.chunk_size),
            chunk_alignment: self.chunk_align.or(outer.chunk_alignment),
            chunk_name: self.chunk_name.clone().or_else(|| outer.chunk_name.clone()),
        }
    }

    fn action(&self, project: &Project, list: &[Addr], call: Option<Call>) -> Result<Action> {
        if let Some(call) = call.clone().filter(|_| self.function.is_some()) {
            return Ok(Action::ReplaceFunction(call));
        }
        let is_plain = self.at.is_some() || self.places.is_some();
        let code = self.bytes.as_deref().map(NewCode::bytes).or(self.asm.as_deref().map(NewCode::assembly));
        let Some(code) = code.or(call.map(NewCode::call)) else {
            return match self {
                _ if !self.reloc.is_empty() => Err(usage("`--reloc` needs new code")),
                PatchRequest { reserve: Some(text), .. } => {
                    let (name, size) =
                        text.split_once([':', '=']).ok_or_else(|| usage("`--reserve` takes NAME:SIZE"))?;
                    Ok(Action::Reserve(name.into(), size_of(size)?))
                }
                PatchRequest { nop: true, .. } if !list.is_empty() => {
                    Ok(Action::ReplaceList(list.into(), NewCode::bytes(&[])))
                }
                PatchRequest { nop: false, force: None, invert: false, free: None, .. } => {
                    Err(usage("the patch has nothing to do")
                        .with_hint("give `--bytes`, `--asm`, `--snippet`, `--nop`, `--force` or `--invert`"))
                }
                _ if !is_plain => Err(usage("this patch takes its place from `--at`")),
                PatchRequest { until: Some(end), .. } => Ok(Action::NoOpUntil(project.address_of(end)?)),
                PatchRequest { force: Some(when), .. } => Ok(Action::Force(when == "always")),
                PatchRequest { free: Some(size), .. } => Ok(Action::Free(*size)),
                PatchRequest { invert: true, .. } => Ok(Action::Invert),
                _ => Ok(Action::NoOp(self.replace.unwrap_or(1))),
            };
        };
        let code = self.reloc.iter().try_fold(code, |code, text| relocated(project, code, text))?;
        match (self.replace, &self.bytes) {
            _ if !list.is_empty() => Ok(Action::ReplaceList(list.into(), code)),
            (count, _) if self.front.is_some() => Ok(Action::ReplaceFront(count.unwrap_or(0), code)),
            (count, _) if self.back.is_some() => Ok(Action::ReplaceBack(count.unwrap_or(0), code)),
            (Some(count), _) => Ok(Action::Replace(count, code)),
            (None, _) if self.snippet.is_some() => Ok(Action::Replace(0, code)),
            (None, Some(bytes)) if self.reloc.is_empty() => Ok(Action::Overwrite(bytes.to_vec())),
            _ => Err(usage("the patch does not say how many instructions its code replaces")
                .with_hint("give `--replace N`; 0 inserts before")),
        }
    }
}

/// The addresses in the first column, each once.
fn selected(project: &Project, sql: &str) -> Result<Vec<Addr>> {
    let (rows, mut seen) = (project.sql(sql)?.rows, std::collections::HashSet::new());
    let address = |row: &Vec<crate::Value>| match &row[0] {
        crate::Value::Text(place) => project.address_of(place),
        value => value.as_addr().ok_or_else(|| usage("the first column of `--where` has a value that is no address")),
    };
    let mut places = rows.iter().map(address).collect::<Result<Vec<_>>>()?;
    places.retain(|addr| seen.insert(*addr));
    if places.is_empty() { Err(Error::new(ErrorKind::NotFound, "`--where` selects no place")) } else { Ok(places) }
}

fn relocated(project: &Project, code: NewCode, text: &str) -> Result<NewCode> {
    let malformed = || usage(format!("`{text}` is not OFFSET:FORM:TARGET")).with_hint("as in `--reloc 1:rel32:puts`");
    let [offset, form, target] = text.splitn(3, ':').collect::<Vec<_>>()[..] else { return Err(malformed()) };
    let Some((_, form)) = FORMS.iter().find(|(name, _)| *name == form) else {
        let forms = FORMS.map(|(name, _)| name).join(", ");
        return Err(usage(format!("`{form}` is no form of relocation")).with_hint(format!("the forms are {forms}")));
    };
    let target = match target.split_once('=') {
        Some(("byte", index)) => RelocationTarget::Byte(size_of(index)? as usize),
        Some(("insn", index)) => RelocationTarget::Instruction(index.parse().map_err(|_| malformed())?),
        _ => RelocationTarget::Address(project.address_of(target)?),
    };
    Ok(code.relocation(size_of(offset)? as usize, *form, target))
}

fn region(text: &str) -> Result<Span> {
    let (start, end) = text.split_once("..").ok_or_else(|| usage("write a region as 0x800000..0x900000"))?;
    Ok(Span { start: crate::cli::address(start)?, end: crate::cli::address(end)? })
}

/// Reads pairs of hexadecimal digits, with the separators and prefixes that other tools print.
fn bytes(text: &str) -> Result<Box<[u8]>> {
    let text = text.to_lowercase().replace("\\x", " ");
    let groups = text
        .split(|c: char| c.is_whitespace() || c == ',' || c == ':')
        .map(|group| group.strip_prefix("0x").unwrap_or(group));
    let decoded: std::result::Result<Vec<Vec<u8>>, _> = groups.map(hex::decode).collect();
    let why = match decoded.map(|groups| groups.concat()) {
        Ok(bytes) if !bytes.is_empty() => return Ok(bytes.into()),
        Ok(_) => "there are no bytes".into(),
        Err(hex::FromHexError::InvalidHexCharacter { c, .. }) => format!("{c:?} is not a hexadecimal digit"),
        Err(_) => "each byte takes two hexadecimal digits".into(),
    };
    Err(Error::new(ErrorKind::Usage, why))
}
