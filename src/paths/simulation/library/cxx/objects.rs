//! The library's own objects, such as `cout`, virtual tables and `type_info`s, and the functions that those point at.
//!
//! An object that the program imports is filled in at the start, and any other when a model first needs it.

use rustc_hash::FxHashMap;

use super::{Outcome, Simulation, standard_exceptions, stream_buffers, stream_classes, types};
use crate::paths::expressions::space::Area;
use crate::paths::program::Program;
use crate::semantics::Domain;
use crate::{Addr, Span};

/// Where the functions are in the library's area, and how far apart.
const FUNCTIONS: u64 = 0x80_0000;
const FUNCTION_SIZE: u64 = 16;
/// Enough for any of the objects.
const OBJECT_SIZE: u64 = 320;

/// The functions that a program can get a pointer to without importing them.
const POINTED_AT: [&str; 15] = [
    "_ZNSt9exceptionD1Ev",
    "_ZNSt9exceptionD0Ev",
    "_ZNKSt9exception4whatEv",
    "_ZNKSt11logic_error4whatEv",
    "_ZNKSt13runtime_error4whatEv",
    "_ZNKSt9bad_alloc4whatEv",
    "_ZNKSt20bad_array_new_length4whatEv",
    "_ZNKSt8bad_cast4whatEv",
    "_ZNKSt10bad_typeid4whatEv",
    "_ZNKSt13bad_exception4whatEv",
    "_ZNKSt17bad_function_call4whatEv",
    "_ZNKSt12bad_weak_ptr4whatEv",
    "_ZN9__gnu_cxx27__verbose_terminate_handlerEv",
    stream_buffers::UNDERFLOW,
    stream_buffers::UFLOW,
];

/// Where each object is, by its symbol, and whether it has been filled in.
#[derive(Default)]
struct Objects(FxHashMap<String, (Span, bool)>);

/// The words of an object. One that is missing stays undefined.
pub(super) type Words = Vec<Option<u64>>;

/// The symbol of the function that `addr` stands for, if that is one which only the library's objects point at.
pub(in crate::paths::simulation::library) fn unimported_function(
    program: &Program,
    addr: Addr,
) -> Option<&'static str> {
    let offset = addr.0.checked_sub(program.space.start(Area::Library) + FUNCTIONS)?;
    POINTED_AT.get(usize::try_from(offset / FUNCTION_SIZE).ok()?).copied().filter(|_| offset % FUNCTION_SIZE == 0)
}

/// The address that stands for the function with this symbol.
pub(super) fn function(simulation: &Simulation, symbol: &str) -> Option<u64> {
    let index = POINTED_AT.iter().position(|own| *own == symbol)? as u64;
    Some(simulation.program.space.start(Area::Library) + FUNCTIONS + index * FUNCTION_SIZE)
}

pub(super) fn define_imported(simulation: &mut Simulation) -> Outcome {
    let (program, mut symbols) = (simulation.program, Vec::new());
    for (index, import) in program.layout.imports.iter().enumerate() {
        let symbol = import.name.raw();
        if symbol.starts_with("_ZT") && !import.kind.is_code() || stream_classes::STANDARD.contains(&symbol) {
            let span = import.copy.unwrap_or(program.space.import(index));
            simulation.state::<Objects>().0.insert(symbol.into(), (span, false));
            symbols.push(symbol);
        }
    }
    if symbols.iter().any(|symbol| stream_classes::STANDARD.contains(symbol)) {
        stream_classes::open_standard(simulation)?;
    }
    symbols.into_iter().try_for_each(|symbol| address(simulation, symbol).map(drop))
}

/// The address of the object with this symbol. If no model knows the object, its bytes are undefined.
pub(super) fn address(simulation: &mut Simulation, symbol: &str) -> Outcome<u64> {
    let span = match simulation.state::<Objects>().0.get(symbol).copied() {
        Some((span, true)) => return Ok(span.start.0),
        Some((span, false)) => span,
        None => Span::sized(Addr(simulation.allocate(OBJECT_SIZE, false)?), OBJECT_SIZE),
    };
    simulation.state::<Objects>().0.insert(symbol.into(), (span, true));
    let words = match symbol.split_at_checked(4) {
        Some(("_ZTI", name)) => types::type_info(simulation, name)?,
        Some(("_ZTV", name)) if standard_exceptions::base(name).is_some() => {
            standard_exceptions::virtual_table(simulation, name)?
        }
        Some(("_ZTV", name)) if stream_buffers::CLASSES.contains(&name) => stream_buffers::virtual_table(simulation),
        Some(("_ZTV", name)) => stream_classes::virtual_table(simulation, name),
        Some(("_ZTT", name)) => stream_classes::table_of_tables(simulation, name)?,
        _ => Words::new(),
    };
    let (size, order) = (simulation.word_size() as u8, simulation.program.byte_order());
    for (addr, word) in (span.start.0..span.end.0).step_by(size.into()).zip(words) {
        let Some(word) = word.map(|word| simulation.word_of(word)) else { continue };
        // The loader may have protected a copy.
        for index in 0..size {
            let byte = simulation.terms.extract(&word, order.lowest_bit(index, 1, size), 8);
            simulation.memory.poke(addr.wrapping_add(index.into()), byte);
        }
    }
    Ok(span.start.0)
}

/// What an object of a class without virtual bases starts with. `class` is a mangled name.
pub(super) fn virtual_pointer(simulation: &mut Simulation, class: &str) -> Outcome<u64> {
    let table = address(simulation, &format!("_ZTV{class}"))?;
    Ok(simulation.member_address(table, 2))
}

pub(super) fn type_info(simulation: &mut Simulation, name: &str) -> Outcome<u64> {
    address(simulation, &format!("_ZTI{name}"))
}
