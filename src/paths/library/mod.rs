//! Models of the C library, as it behaves in the C locale.
//!
//! A model is written once, over expressions. In the search it covers every outcome in one formula, and forks only
//! where a call can fail. In a replay the same code computes with constants.

mod buffers;
mod characters;
mod effects;
mod heap;
mod input;
mod scan;
mod strings;
mod system;
mod threads;

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use super::Call;
use super::program::Program;
use super::space::Area;
use crate::Addr;
use crate::analysis::{self, Db};
use crate::prototypes::Prototype;

pub(super) use effects::{run_declared, run_unknown, write_stream_buffers};
pub(super) use system::set_errno;

pub(super) type Model = fn(&mut Call);

const TABLES_OF_MODELS: [&[(&str, Model)]; 7] = [
    strings::MODELS,
    buffers::MODELS,
    heap::MODELS,
    input::MODELS,
    characters::MODELS,
    system::MODELS,
    threads::MODELS,
];

/// The parts of the library's data, by their offsets.
const STREAMS: u64 = 0;
const TABLES: u64 = 0x1000;

/// The model of the standard function with this prototype.
pub(super) fn model(prototype: &Prototype) -> Option<Model> {
    static MODELS: LazyLock<FxHashMap<&str, Model>> = LazyLock::new(|| {
        let named = |(names, model): &(&'static str, Model)| names.split_whitespace().zip(std::iter::repeat(*model));
        TABLES_OF_MODELS.into_iter().flatten().flat_map(named).collect()
    });
    MODELS.get(&*prototype.name).copied()
}

/// Whether a call to the import `callee` may run code of the program.
pub(super) fn may_call_back(db: &dyn Db, callee: Addr) -> bool {
    analysis::prototype_of(db, callee).is_none_or(|prototype| {
        let is_modelled = analysis::users_prototype(db, callee).is_none() && model(prototype).is_some();
        prototype.may_call_back() && (!is_modelled || prototype.effects.is_unknown)
    })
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::arch::{ByteOrder, DESCRIPTIONS, InstructionSet, System, Target};
    use crate::prototypes::Table;

    #[test]
    fn every_model_has_a_prototype_under_its_name() {
        let target = |(description, system): (&&'static crate::arch::Description, System)| {
            Target::new(InstructionSet::Known(description), ByteOrder::Little, description.pointer_size, system)
        };
        let platforms = DESCRIPTIONS.iter().flat_map(|it| [(it, System::Linux), (it, System::Windows)]);
        let tables: Vec<&Table> = platforms.map(|platform| Table::of(&target(platform), false)).collect();
        let is_declared =
            |name: &str| tables.iter().any(|it| it.find(name).is_some_and(|it| *it.prototype.name == *name));
        let names = TABLES_OF_MODELS.into_iter().flatten().flat_map(|(names, _)| names.split_whitespace());
        assert_eq!(names.filter(|name| !is_declared(name)).collect::<Vec<_>>(), [""; 0]);
    }
}
