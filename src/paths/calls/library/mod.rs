//! Models of the C library, as it behaves in the C locale.
//!
//! A model is written once, over expressions. In the search it covers every outcome in one formula, and forks only
//! where a call can fail. In a replay the same code computes with constants.

mod buffers;
mod characters;
mod effects;
mod heap;
mod input;
mod output;
mod scan;
mod strings;
mod system;
mod threads;

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use super::call::Call;
use crate::prototypes::Prototype;

pub(crate) use effects::{note_streams, run_declared, run_unknown, write_stream_buffers};
pub(crate) use output::note_output;
pub(crate) use scan::scan_set;
pub(crate) use system::set_errno;

pub(crate) type Model = fn(&mut Call);

const TABLES_OF_MODELS: [&[(&str, Model)]; 7] = [
    strings::MODELS,
    buffers::MODELS,
    heap::MODELS,
    input::MODELS,
    characters::MODELS,
    system::MODELS,
    threads::MODELS,
];

/// The model of the standard function with this prototype.
pub(crate) fn model(prototype: &Prototype) -> Option<Model> {
    static MODELS: LazyLock<FxHashMap<&str, Model>> = LazyLock::new(|| {
        let named = |(names, model): &(&'static str, Model)| names.split_whitespace().zip(std::iter::repeat(*model));
        TABLES_OF_MODELS.into_iter().flatten().flat_map(named).collect()
    });
    MODELS.get(&*prototype.name).copied()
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
        let platforms =
            DESCRIPTIONS.iter().flat_map(|it| [(it, System::Linux), (it, System::Windows), (it, System::Apple)]);
        let tables: Vec<&Table> = platforms.map(|platform| Table::of(&target(platform), false)).collect();
        let is_declared =
            |name: &str| tables.iter().any(|it| it.find(name).is_some_and(|it| *it.prototype.name == *name));
        let names = TABLES_OF_MODELS.into_iter().flatten().flat_map(|(names, _)| names.split_whitespace());
        assert_eq!(names.filter(|name| !is_declared(name)).collect::<Vec<_>>(), [""; 0]);
    }
}
