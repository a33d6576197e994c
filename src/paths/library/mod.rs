//! Models of the C library, as it behaves in the C locale.
//!
//! A model is written once, over expressions. In the search it covers every outcome in one formula, and forks only
//! where a call can fail. In a replay the same code computes with constants.

mod buffers;
mod characters;
mod heap;
mod input;
mod scan;
mod strings;
mod system;

use super::Call;
use super::program::Program;
use super::space::Area;

pub(super) use system::set_errno;

pub(super) type Model = fn(&mut Call);

/// The parts of the library's data, by their offsets.
const STREAMS: u64 = 0;
const TABLES: u64 = 0x1000;

/// The functions that mingw links into a program, and that take long to run.
const LINKED_BY_MINGW: [&str; 7] = ["__main", "printf", "fprintf", "scanf", "sscanf", "fscanf", "__acrt_iob_func"];

/// The model of the function called `name`.
pub(super) fn model(name: &str) -> Option<Model> {
    let name = name.trim_end_matches("@plt");
    let plain = ["__isoc99_", "__isoc23_", "_IO_"].iter().find_map(|prefix| name.strip_prefix(prefix)).unwrap_or(name);
    let plain = plain.trim_end_matches("_unlocked");
    let tables = [strings::MODELS, buffers::MODELS, heap::MODELS, input::MODELS, characters::MODELS, system::MODELS];
    let is_it = |(names, _): &&(&str, Model)| names.split_whitespace().any(|name| name == plain);
    // A static C library has `__libc_malloc` and `__strdup` beside the names that programs use.
    let inner = ["__libc_", "__"].iter().find_map(|prefix| plain.strip_prefix(prefix));
    tables.into_iter().flatten().find(is_it).map(|(_, model)| *model).or_else(|| model(inner?))
}

/// Whether the program's own function called `name` is taken for the C library's.
pub(super) fn is_linked_in(program: &Program, name: &str) -> bool {
    program.layout.kind.starts_with("static") || program.layout.target.is_microsoft() && LINKED_BY_MINGW.contains(&name)
}

/// The value of the library's variable called `name`, if that is fixed.
pub(super) fn object(program: &Program, name: &str) -> Option<u64> {
    let names = [["stdin", "__stdinp"], ["stdout", "__stdoutp"], ["stderr", "__stderrp"]];
    Some(stream(program, names.iter().position(|names| names.contains(&name))? as u64))
}

/// A byte of the library's data, or of an imported variable, if that is fixed.
pub(super) fn data(program: &Program, addr: u64) -> Option<u8> {
    let Some(offset) = addr.checked_sub(program.space.start(Area::Library)) else {
        let (index, offset) = program.space.import_at(addr)?;
        return program.pointer_byte(object(program, program.layout.imports.get(index)?.name.raw())?, offset);
    };
    characters::table_byte(program, offset.checked_sub(TABLES)?)
}

/// The `FILE` of a standard stream.
pub(super) fn stream(program: &Program, descriptor: u64) -> u64 {
    program.space.start(Area::Library) + STREAMS + descriptor * 0x200
}
