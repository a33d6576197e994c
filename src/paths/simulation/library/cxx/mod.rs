//! What GNU's C++ library and the unwinder do, for programs that import them. The facts are those of the Itanium C++ ABI
//! and of libstdc++ 12 with its `__cxx11` strings.
//!
//! Much of that library is inlined into programs, so its objects are in the run's memory, laid out as its headers have
//! them. A field that no model keeps is undefined.
//!
//! The tables name symbols by patterns: `{a,b}` stands for each alternative, `#` for `size_t`, `%` for `ptrdiff_t`, and a
//! word in angle brackets for one of [`ABBREVIATIONS`].

mod allocation;
mod exceptions;
mod extraction;
mod file_buffers;
mod hashing;
mod insertion;
mod ios;
mod lists;
mod objects;
mod seeking;
mod standard_exceptions;
mod stream_buffers;
mod stream_classes;
mod string;
mod string_access;
mod string_buffers;
mod string_members;
mod string_search;
mod termination;
mod trees;
mod types;
mod unformatted;
mod unwinding;

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use super::{Call, Model, Models, Outcome, Simulation, Tracked};
use crate::arch::{HiddenResult, Structures};
use crate::ir::mask;
use crate::paths::simulation::Stop;
use crate::semantics::Value;

pub(super) use objects::unimported_function;
pub(super) use stream_classes::flush_standard as finish;
pub(in crate::paths::simulation) use unwinding::note_call;

const TABLES: &[Models] = &[
    allocation::MODELS,
    exceptions::MODELS,
    extraction::MODELS,
    file_buffers::MODELS,
    hashing::MODELS,
    insertion::MODELS,
    ios::MODELS,
    lists::MODELS,
    seeking::MODELS,
    standard_exceptions::MODELS,
    stream_buffers::MODELS,
    stream_classes::MODELS,
    string_access::MODELS,
    string_buffers::MODELS,
    string_members::MODELS,
    string_search::MODELS,
    termination::MODELS,
    trees::MODELS,
    types::MODELS,
    unformatted::MODELS,
];

/// Parts of mangled names.
const ABBREVIATIONS: [(&str, &str); 7] = [
    ("<string>", "St7__cxx1112basic_string<allocated>"),
    ("<allocated>", "IcSt11char_traitsIcESaIcEE"),
    ("<char>", "IcSt11char_traitsIcEE"),
    ("<ostream>", "RSt13basic_ostreamIT_T0_E"),
    ("<istream>", "RSt13basic_istreamIT_T0_E"),
    ("<mode>", "St13_Ios_Openmode"),
    ("<iterator>", "N9__gnu_cxx17__normal_iteratorI"),
];

pub(super) fn find(symbol: &str) -> Option<Model> {
    static MODELS: LazyLock<FxHashMap<String, Model>> = LazyLock::new(|| {
        let named = |(patterns, model): &(&str, Model)| symbols(patterns).into_iter().zip(std::iter::repeat(*model));
        TABLES.iter().copied().flatten().flat_map(named).collect()
    });
    MODELS.get(symbol).copied()
}

/// Does what the library does before the program's constructors run.
pub(super) fn start(simulation: &mut Simulation) -> Outcome {
    let is_linked = simulation.program.layout.libraries.iter().any(|library| library.starts_with("libstdc++.so.6"));
    if is_linked { objects::define_imported(simulation) } else { Ok(()) }
}

/// The symbols that `patterns` stand for.
fn symbols(patterns: &str) -> Vec<String> {
    let spelled = ABBREVIATIONS.iter().fold(patterns.to_owned(), |text, (short, long)| text.replace(short, long));
    let (mut pending, mut symbols) = (spelled.split_whitespace().map(String::from).collect::<Vec<_>>(), Vec::new());
    while let Some(pattern) = pending.pop() {
        if let Some((before, rest)) = pattern.split_once('{')
            && let Some((choices, after)) = rest.split_once('}')
        {
            pending.extend(choices.split(',').map(|choice| [before, choice, after].concat()));
        } else if pattern.contains(['#', '%']) {
            symbols.extend([("m", "l"), ("j", "i")].map(|(size, gap)| pattern.replace('#', size).replace('%', gap)));
        } else {
            symbols.push(pattern);
        }
    }
    symbols
}

/// A function without a result that does nothing which a run can see.
fn nothing(_: &mut Call) -> Outcome {
    Ok(())
}

impl Simulation<'_> {
    /// `addr + distance`, which wraps as a pointer does.
    fn displaced(&self, addr: u64, distance: u64) -> u64 {
        addr.wrapping_add(distance) & mask(self.word_width())
    }

    /// The address of the word with this index in `object`.
    fn member_address(&self, object: u64, index: i64) -> u64 {
        self.displaced(object, (index as u64).wrapping_mul(self.word_size()))
    }

    fn member(&mut self, object: u64, index: i64) -> Outcome<u64> {
        self.load_word(self.member_address(object, index))
    }

    fn set_member(&mut self, object: u64, index: i64, value: u64) -> Outcome {
        self.store_word(self.member_address(object, index), value)
    }

    /// The number that a size is in this run. Unlike [`Simulation::number`], it leaves a search free to change the size.
    fn current_size(&self, size: Tracked) -> Outcome<u64> {
        size.bits.as_constant().ok_or_else(|| self.lost("uses a size that nothing has set"))
    }

    /// Ends the run at something of the C++ library's that no model covers.
    fn unmodelled(&self, what: &str) -> Stop {
        self.lost(format!("{what}, which binq does not simulate"))
    }
}

impl Call<'_, '_> {
    /// Where the caller wants a result that is returned in memory. This comes before the arguments.
    fn result_object(&mut self) -> Outcome<u64> {
        match self.passing().hidden_result {
            HiddenResult::Register(register) => {
                let place = self.register(register);
                self.number(place)
            }
            HiddenResult::FirstArgument => self.word(),
            HiddenResult::PoppedArgument => {
                self.popped = self.word_size();
                self.word()
            }
        }
    }

    /// Returns the plain structure of one or two words that `compute` gives. `compute` reads the arguments.
    fn returns_structure<const N: usize>(
        &mut self,
        compute: impl FnOnce(&mut Self) -> Outcome<[Tracked; N]>,
    ) -> Outcome {
        if self.passing().structure_results == Structures::None {
            let place = self.result_object()?;
            for (index, word) in (0..).zip(compute(self)?) {
                let addr = self.member_address(place, index);
                self.store(addr, word)?;
            }
            return self.returns(place);
        }
        let results = self.program.architecture.abi().members(self.program.convention.results);
        results.zip(compute(self)?).for_each(|(register, word)| self.set_register(register, word));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_symbol_has_two_models() {
        let mut all: Vec<String> = TABLES.iter().copied().flatten().flat_map(|it| symbols(it.0)).collect();
        all.sort_unstable();
        let twice: Vec<&str> = all.windows(2).filter(|pair| pair[0] == pair[1]).map(|pair| &*pair[0]).collect();
        assert_eq!(twice, [""; 0]);
        assert!(all.iter().all(|symbol| symbol.bytes().all(|byte| byte == b'_' || byte.is_ascii_alphanumeric())));
    }
}
