//! Which imports and functions really are those of the standard libraries, and so have their prototypes.

use super::symbolic::{SymbolicMachine, SymbolicState};
use crate::Addr;
use crate::analysis::inputs::annotations::prototype_table;
use crate::analysis::inputs::database::Db;
use crate::analysis::inputs::memory::Code;
use crate::image::{Binding, Import, Layout, Symbol, SymbolKind};
use crate::prototypes::{Entry, Prototype, Returning};
use crate::semantics::{Node, Value};
use rustc_hash::FxHashMap;

/// The linker takes the function that calls `main` first from a static C library, and puts all of that library after
/// the program's own code.
const FIRST_OF_LIBRARY: &str = "__libc_start_main";
/// The function that gives the address of `errno`, and the most instructions that it runs.
const ERRNO_LOCATION: (&str, usize) = ("__errno_location", 16);
/// The prototype of the function that a TLS descriptor points at.
const TLS_DESCRIPTOR: &str = "_dl_tlsdesc_return";

#[rustfmt::skip]
const RUNTIME: &[&str] = &[
    "_start", "_start_c", "_init", "_fini", "call_weak_fn", "call_gmon_start", "deregister_tm_clones",
    "register_tm_clones", "frame_dummy", "__do_global_dtors_aux", "__do_global_ctors_aux", "__stack_chk_fail_local",
    "__clang_call_terminate", "mainCRTStartup", "WinMainCRTStartup", "DllMainCRTStartup", "__tmainCRTStartup", "__main",
];

const RUNTIME_PREFIXES: &[&str] =
    &["__libc_", "__cxa_", "__gxx_", "__gcc_", "_Unwind_", "_dl_", "_IO_", "__x86.get_pc_thunk", "__rust_", "__mingw_"];
const STANDARD_NAMESPACES: &[&str] = &["std::", "__gnu_cxx::", "__cxxabiv1::", "core::", "alloc::"];

/// The prototype of each function, stub and slot that is a standard library's.
pub(crate) fn bind(layout: &Layout, stubs: &[(Addr, Addr)]) -> FxHashMap<Addr, &'static Prototype> {
    let table = prototype_table(layout);
    let mut libraries: Vec<&str> = layout.imports.iter().filter_map(|import| import.library.as_deref()).collect();
    libraries.sort_unstable();
    libraries.dedup();
    let imported =
        |import: &Import| table.find(import.name.raw()).filter(|entry| is_imported(entry, import, &libraries));
    let of_imports: Vec<Option<&Entry>> = layout.imports.iter().map(imported).collect();
    let first = layout.symbols.iter().find(|symbol| symbol.name.raw() == FIRST_OF_LIBRARY && symbol.kind.is_code());
    let library_start = first.filter(|_| layout.kind.starts_with("static")).map(|symbol| symbol.addr);
    let mut bound: FxHashMap<Addr, &Prototype> = FxHashMap::default();
    for symbol in layout.symbols.iter().filter(|symbol| symbol.kind.is_code()) {
        if let Some(entry) = table.find(symbol.name.raw()).filter(|it| is_linked_in(layout, it, symbol, library_start))
        {
            bound.entry(symbol.addr).or_insert(&entry.prototype);
        }
    }
    for relocation in &layout.relocations {
        let prototype = match relocation.binding {
            Binding::Import(index) if relocation.addend == 0 => of_imports[index as usize].map(|it| &it.prototype),
            Binding::Resolved => relocation.target.and_then(|resolver| bound.get(&resolver).copied()),
            _ if relocation.is_tls_descriptor() => table.find(TLS_DESCRIPTOR).map(|entry| &entry.prototype),
            _ => None,
        };
        bound.extend(prototype.map(|prototype| (relocation.addr, prototype)));
    }
    for (stub, slot) in stubs {
        let target = layout.relocation_at(*slot).and_then(|relocation| relocation.target).unwrap_or(*slot);
        bound.extend(bound.get(&target).map(|prototype| (*stub, *prototype)));
    }
    bound
}

/// How far a static program's `errno` is from the thread pointer. The library's code stores there without a call.
#[salsa::tracked(returns(copy))]
pub(crate) fn errno_offset(db: &dyn Db) -> Option<u64> {
    let code = &Code::new(db).filter(|code| code.memory.layout.kind.starts_with("static"))?;
    let (abi, (name, most_steps)) = (code.architecture.abi(), ERRNO_LOCATION);
    let mut addr = code.memory.layout.symbols.iter().find(|symbol| symbol.name.raw() == name)?.addr;
    let (mut machine, mut state) = (SymbolicMachine::new(code), SymbolicState::default());
    for _ in 0..most_steps {
        addr = match machine.step(addr, &mut state).map(|exit| exit.target.as_constant()) {
            None => addr + code.decode(addr)?.size.into(),
            Some(Some(target)) => Addr(target),
            Some(None) => break,
        };
    }
    let result = state.cell(abi.members(code.convention.results).next()?);
    // The word that a thread pointer points at may be that pointer.
    let (base, offset) = result.split_offset();
    let pointer = if let Node::Memory(address) = base.node() { address } else { base };
    matches!(pointer.node(), Node::Register(register) if abi.thread_pointers.contains(&register)).then_some(offset)
}

/// Whether an import comes from a library that has the function. `libraries` are those that any import names.
fn is_imported(entry: &Entry, import: &Import, libraries: &[&str]) -> bool {
    match &import.library {
        _ if import.kind == SymbolKind::Object => false,
        Some(library) => entry.is_from(library),
        // If the standard library gives its symbols versions, one without a version is from another library.
        None => entry.is_universal() || is_reserved(import.name.raw()) || !libraries.iter().any(|it| entry.is_from(it)),
    }
}

/// Whether the program's own function is the library's. Any program may have an `error` or a `read` of its own.
fn is_linked_in(layout: &Layout, entry: &Entry, symbol: &Symbol, library_start: Option<Addr>) -> bool {
    let (name, effects) = (symbol.name.raw(), &entry.prototype.effects);
    let is_helper = effects.is_hook || effects.jumps.is_some();
    let is_global = symbol.binding != "local";
    // The order of a link can be changed. A C library also makes a name weak, or has a reserved one beside it.
    let has_reserved_alias = || layout.symbols_at(symbol.addr).iter().any(|it| is_reserved(it.name.raw()));
    let is_librarys = || entry.is_universal() || symbol.binding == "weak" || has_reserved_alias();
    symbol.kind == SymbolKind::Indirect && is_global
        || library_start.is_some_and(|start| symbol.addr >= start) && is_librarys()
        || is_reserved(name) && (library_start.is_some() || is_helper || effects.returning != Returning::Once)
        || matches!(name, "abort" | "exit" | "longjmp" | "siglongjmp") && (is_global || library_start.is_some())
        || prototype_table(layout).is_always_linked(name)
}

/// Whether the C standard keeps programs from giving the name to a function of their own.
fn is_reserved(name: &str) -> bool {
    name.starts_with('_')
}

/// Whether the demangled name belongs to the toolchain's start-up code or a language's standard library.
pub(crate) fn is_library(name: &str) -> bool {
    let path = name.trim_start_matches('<');
    RUNTIME.contains(&name)
        || RUNTIME_PREFIXES.iter().any(|prefix| name.starts_with(prefix))
        || STANDARD_NAMESPACES.iter().any(|prefix| path.starts_with(prefix))
}
