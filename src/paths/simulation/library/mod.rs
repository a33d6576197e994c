//! What the GNU C library does in the C locale, computed on known values.
//!
//! A model has to be exact. Where it is not sure, it ends the run with [`Call::unsupported`]. A function without a model
//! ends the run too. `tests/programs/library/` compares the models with the real library.

mod attributes;
mod buffers;
mod calendar;
mod characters;
mod clock;
mod cxx;
mod decimal;
mod descriptors;
mod directives;
mod environment;
pub(super) mod errors;
mod failures;
mod floats;
mod folders;
mod heap;
mod jumps;
mod locale;
mod mathematics;
mod messages;
mod metadata;
mod multibyte;
mod names;
mod numbers;
mod opening;
mod options;
mod printf;
mod process;
mod random;
mod reading;
mod regex;
mod scanf;
mod seeking;
mod signals;
mod sorting;
mod specification;
mod streams;
mod strftime;
mod strings;
mod system;
mod threads;
mod transfers;
mod users;
mod wide;
mod writing;

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use super::Outcome;
use super::call::Call;
use super::machine::Simulation;
use super::terms::Tracked;
use crate::paths::program::{Callee, Program, Vertex};
use crate::semantics::Domain;

pub(super) use cxx::note_call;
pub(super) use process::exit;

type Model = fn(&mut Call) -> Outcome;

/// Each model, after the symbols that it is for.
type Models = &'static [(&'static str, Model)];

const TABLES: &[Models] = &[
    attributes::MODELS,
    buffers::MODELS,
    calendar::MODELS,
    characters::MODELS,
    clock::MODELS,
    descriptors::MODELS,
    environment::MODELS,
    errors::MODELS,
    failures::MODELS,
    floats::MODELS,
    folders::MODELS,
    heap::MODELS,
    jumps::MODELS,
    locale::MODELS,
    mathematics::MODELS,
    metadata::MODELS,
    multibyte::MODELS,
    names::MODELS,
    numbers::MODELS,
    opening::MODELS,
    options::MODELS,
    printf::MODELS,
    process::MODELS,
    random::MODELS,
    reading::MODELS,
    regex::MODELS,
    scanf::MODELS,
    seeking::MODELS,
    signals::MODELS,
    sorting::MODELS,
    streams::MODELS,
    strftime::MODELS,
    strings::MODELS,
    system::MODELS,
    threads::MODELS,
    transfers::MODELS,
    users::MODELS,
    wide::MODELS,
    writing::MODELS,
];

/// How the versions of the symbols of the C library, the C++ library and the compiler's runtime begin.
const VERSIONS: [&str; 4] = ["GLIBC_", "GLIBCXX_", "CXXABI_", "GCC_"];
/// The system calls that take the same arguments as the library's functions of their names.
const SYSTEM_CALLS: [&str; 9] = ["read", "write", "open", "openat", "close", "lseek", "getpid", "getuid", "dup"];

/// What a simulation does in place of a function.
pub(super) struct Binding {
    pub model: Model,
    pub symbol: Box<str>,
    /// Whether the function's code is in another file.
    pub is_external: bool,
    /// Whether it leaves its caller's stack and registers alone.
    pub is_hook: bool,
}

/// Nothing if the code at `vertex` is to be run.
pub(super) fn bind(program: &Program, vertex: &Vertex) -> Option<Binding> {
    if let Some(symbol) = cxx::unimported_function(program, vertex.addr) {
        return Some(Binding { model: cxx::find(symbol)?, symbol: symbol.into(), is_external: true, is_hook: false });
    }
    let callee = vertex.callee.as_ref()?;
    let (prototype, import) = (callee.prototype.as_deref(), program.import_of(callee));
    let version = import.and_then(|import| import.version.as_deref()).unwrap_or_default();
    let is_gnu = VERSIONS.iter().any(|start| version.starts_with(start));
    let is_library = callee.is_standard || is_gnu;
    let own = import.map_or(&*callee.name, |import| import.name.raw());
    // A model reads the arguments that its symbol says, so it gets the name by which it was found.
    let mut names = linked_names(program, callee);
    names.extend([Some(own), prototype.map(|it| &*it.name)].into_iter().flatten().filter(|_| is_library));
    let (symbol, known) = names.iter().find_map(|name| Some((*name, Some(find(name)?)))).unwrap_or((own, None));
    let symbol = symbol.strip_prefix("_IO_").filter(|_| known.is_some()).unwrap_or(symbol);
    let known = known.or_else(|| cxx::find(symbol).filter(|_| is_gnu));
    // A program has its own copies of many of the C++ library's templates, and may replace `operator new`.
    if !callee.is_external && prototype.is_some_and(|it| it.name.starts_with("_Z")) {
        return None;
    }
    let is_hook = callee.is_standard && prototype.is_some_and(|it| it.effects.is_hook && it.result.size() == 0);
    let model: Model = match known {
        Some(model) => model,
        None if is_hook => |_| Ok(()),
        // The code of a library that is linked in expects state that no model keeps.
        None if callee.is_external || callee.is_standard && prototype.is_some_and(|it| !it.effects.is_pure) => {
            |call| Err(call.lost(format!("calls {}, which binq does not simulate", call.symbol)))
        }
        None => return None,
    };
    Some(Binding { model, symbol: symbol.into(), is_external: callee.is_external, is_hook })
}

/// The symbols of `callee`, if it is a function of a C library that is linked in. A program may have its own `error`.
fn linked_names<'p>(program: &Program<'p>, callee: &Callee) -> Vec<&'p str> {
    let symbols =
        || program.layout.symbols.iter().filter(|it| it.kind.is_code() && program.layout.libraries.is_empty());
    let names: Vec<&str> = symbols().filter(|it| it.addr == callee.canonical).map(|it| it.name.raw()).collect();
    // The linker puts this first of all that it takes from `libc.a`. What it takes from `libm.a` has reserved aliases.
    let is_after_start = symbols().any(|it| it.addr <= callee.canonical && it.name.raw() == "__libc_start_main");
    let has_reserved_alias = names.len() > 1 && names.iter().any(|name| name.starts_with("__"));
    if is_after_start || has_reserved_alias { names } else { Vec::new() }
}

fn find(symbol: &str) -> Option<Model> {
    static MODELS: LazyLock<FxHashMap<&str, Model>> = LazyLock::new(|| {
        let named = |(names, model): &(&'static str, Model)| names.split_whitespace().zip(std::iter::repeat(*model));
        TABLES.iter().copied().flatten().flat_map(named).collect()
    });
    let plain = ["__isoc99_", "__isoc23_", "_IO_"].iter().find_map(|it| symbol.strip_prefix(it)).unwrap_or(symbol);
    MODELS.get(plain).or_else(|| MODELS.get(plain.strip_suffix("_unlocked")?)).copied()
}

/// Does what the library does before the constructors run. `arguments` and `variables` are `argv` and `envp`.
pub(super) fn start(simulation: &mut Simulation, arguments: u64, variables: u64) -> Outcome {
    let path = simulation.load_word(arguments)?;
    let last_slash = simulation.plain_string(path)?.iter().rposition(|byte| *byte == b'/');
    let name = path + last_slash.map_or(0, |slash| slash as u64 + 1);
    for (names, value) in [(errors::PROGRAM_PATH, path), (errors::PROGRAM_NAME, name)] {
        let variable = errors::name_of_variable(simulation, names);
        simulation.initialize(variable, simulation.word_of(value))?;
    }
    simulation.initialize("environ", simulation.word_of(variables))?;
    for (name, value) in
        [("optind", 1), ("opterr", 1), ("optopt", b'?'), ("error_message_count", 0), ("error_one_per_line", 0)]
    {
        simulation.initialize(name, Tracked::new(value.into(), 32))?;
    }
    for name in ["optarg", "error_print_progname"] {
        simulation.initialize(name, simulation.word_of(0))?;
    }
    simulation.initialize("__libc_single_threaded", Tracked::byte(1))?;
    streams::open_standard(simulation)?;
    cxx::start(simulation)
}

/// Makes the system call that the registers ask for, and gives its result.
pub(super) fn system_call(simulation: &mut Simulation) -> Outcome<Tracked> {
    let (program, abi) = (simulation.program, simulation.program.architecture.abi());
    let number = simulation.register(abi.system_call_number);
    let number = simulation.terms.extract(&number, 0, 32);
    let name = (abi.system_call_name)(simulation.number(number)? as usize).unwrap_or("without a name");
    let model = match name {
        "exit" | "exit_group" => find("_exit"),
        name => find(name).filter(|_| SYSTEM_CALLS.contains(&name)),
    };
    let model =
        model.ok_or_else(|| simulation.lost(format!("makes the system call {name}, which binq does not simulate")))?;
    let errno = simulation.errno()?;
    model(&mut Call::to_system(simulation, name))?;
    let result =
        abi.members(program.convention.results).next().map_or(simulation.word_of(0), |it| simulation.register(it));
    let error = simulation.errno()?;
    simulation.set_errno(errno)?;
    Ok(if result.value() as i32 == -1 { simulation.word_of(i64::from(-error) as u64) } else { result })
}

/// A function that does nothing which a run can see, and returns 0.
fn succeed(call: &mut Call) -> Outcome {
    call.returns(0)
}

/// The symbols that have models.
#[cfg(test)]
pub(super) fn symbols() -> impl Iterator<Item = &'static str> {
    TABLES.iter().copied().flatten().flat_map(|(names, _)| names.split_whitespace())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_symbol_has_two_models() {
        let mut symbols: Vec<&str> = symbols().collect();
        symbols.sort_unstable();
        let twice: Vec<&str> = symbols.windows(2).filter(|pair| pair[0] == pair[1]).map(|pair| pair[0]).collect();
        assert_eq!(twice, [""; 0]);
    }
}
