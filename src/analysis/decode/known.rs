//! What is known of a program before any function is explored.

use std::borrow::Cow;

use rustc_hash::{FxHashMap, FxHashSet};

use super::import_stubs::{first_stubs, linker_code, stubs};
use super::{library, startup};
use crate::analysis::inputs::database::{Db, layout};
use crate::analysis::inputs::memory::Code;
use crate::arch::Role;
use crate::fingerprint::Fingerprint;
use crate::image::{Binding, Layout, StartKind, Symbol, UnwindEntry};
use crate::prototypes::{Prototype, Returning};
use crate::{Addr, Span};

/// Facts that every exploration may use without asking. They change only if a patch touches the container's tables,
/// the linker's stubs or the start-up code; then every function is explored again.
#[derive(Debug, Default)]
pub(crate) struct Known {
    /// The entries of the functions that the container vouches for, sorted.
    pub entries: Vec<Addr>,
    pub main: Option<Addr>,
    /// The linker's own code, which holds no functions but its stubs. Sorted and disjoint.
    pub linker_code: Vec<Span>,
    pub fingerprint: Fingerprint,
    is_entry: FxHashSet<Addr>,
    /// The entries that are a landing marker just before the start of an unwind entry, each with that start. Sorted.
    marked: Vec<(Addr, Addr)>,
    /// The slot that each stub jumps through.
    slots: FxHashMap<Addr, Addr>,
    /// The first stub of each import, by its index.
    stubs: FxHashMap<u32, Addr>,
    /// Of the functions, stubs and slots that are a standard library's.
    prototypes: FxHashMap<Addr, &'static Prototype>,
}

#[salsa::tracked]
pub(crate) fn known(db: &dyn Db) -> Known {
    let layout = layout(db);
    let stubs = stubs(db);
    let main = startup::find_main(db, stubs);
    let mut entries: Vec<Addr> = (layout.starts.iter().map(|(addr, _)| *addr))
        .chain(layout.symbols.iter().filter(|symbol| is_function(symbol)).map(|symbol| symbol.addr))
        .chain(layout.function_starts.iter().copied().filter(|start| !starts_part(layout, *start)))
        .chain(stubs.iter().map(|(stub, _)| *stub))
        .chain(main)
        .collect();
    let linker_code = linker_code(db);
    let unwound = layout.unwind.iter().filter(|entry| !is_part(layout, entry)).map(|entry| entry.span.start);
    let marked = marked_entries(db);
    let unwound = unwound.map(|start| entry_of_unwind(&marked, start));
    entries.extend(unwound.filter(|start| Span::find(&linker_code, *start, |span| *span).is_none()));
    entries.retain(|entry| layout.is_executable(*entry));
    entries.sort_unstable();
    entries.dedup();
    Known {
        is_entry: entries.iter().copied().collect(),
        entries,
        main,
        linker_code,
        fingerprint: Fingerprint::of(&(layout.fingerprint, stubs, main, &marked)),
        marked,
        slots: stubs.iter().copied().collect(),
        stubs: first_stubs(layout, stubs),
        prototypes: library::bind(layout, stubs),
    }
}

/// Whether the unwind entry covers a part of a function that the compiler moved away from the rest.
pub(crate) fn is_part(layout: &Layout, entry: &UnwindEntry) -> bool {
    let symbols = layout.symbols_at(entry.span.start);
    (entry.continues_frame || symbols.iter().any(is_cold)) && !symbols.iter().any(is_function)
}

impl Known {
    pub fn is_entry(&self, addr: Addr) -> bool {
        self.is_entry.contains(&addr)
    }

    pub fn is_linker_code(&self, addr: Addr) -> bool {
        Span::find(&self.linker_code, addr, |span| *span).is_some()
    }

    /// The first entry after `addr`.
    pub fn entry_after(&self, addr: Addr) -> Option<Addr> {
        self.entries.get(self.entries.partition_point(|entry| *entry <= addr)).copied()
    }

    /// Where the unwind entry of the function at `entry` would start.
    pub fn unwind_start(&self, entry: Addr) -> Addr {
        self.marked.binary_search_by_key(&entry, |it| it.0).map_or(entry, |index| self.marked[index].1)
    }

    /// The entry of the function whose unwind entry is at `start`.
    pub fn entry_of_unwind(&self, start: Addr) -> Addr {
        entry_of_unwind(&self.marked, start)
    }

    /// The slot that the stub at `addr` jumps through.
    pub fn slot_of(&self, addr: Addr) -> Option<Addr> {
        self.slots.get(&addr).copied()
    }

    /// The prototype of a function, a stub or a slot that is a standard library's.
    pub fn prototype(&self, callee: Addr) -> Option<&'static Prototype> {
        self.prototypes.get(&callee).copied()
    }

    /// The functions, stubs and slots that are a standard library's, in no order.
    pub fn library_callees(&self) -> impl Iterator<Item = Addr> {
        self.prototypes.keys().copied()
    }

    /// Whether a call comes back, as far as the standard libraries' prototypes say.
    pub fn returning(&self, callee: Addr) -> Returning {
        self.prototype(callee).map_or(Returning::Once, |prototype| prototype.effects.returning)
    }

    /// Whether it is a standard function that never returns.
    pub fn never_returns(&self, callee: Addr) -> bool {
        self.returning(callee) == Returning::Never
    }

    /// Whether `callee`, a function or a slot, stands for code that is not in this file or is chosen at run time.
    pub fn is_external(&self, layout: &Layout, callee: Addr) -> bool {
        let slot = self.slot_behind(layout, callee);
        slot.is_some_and(|slot| layout.relocation_at(slot).is_none_or(|it| it.binding != Binding::Local))
    }

    /// The one address that stands for `callee` however it is called: the definition if this file has one, else the
    /// import's stub, else the import's slot.
    pub fn canonical(&self, layout: &Layout, callee: Addr) -> Addr {
        let slot = self.slot_behind(layout, callee);
        let Some(relocation) = slot.and_then(|slot| layout.relocation_at(slot)) else { return callee };
        let canonical = match relocation.binding {
            Binding::Import(index) => self.stubs.get(&index).copied().or(layout.imports[index as usize].slot),
            _ => relocation.target.filter(|target| layout.is_executable(*target)),
        };
        canonical.unwrap_or(callee)
    }

    /// The slot that a call to `callee` goes through: that of a stub, or `callee` itself if it is no code.
    fn slot_behind(&self, layout: &Layout, callee: Addr) -> Option<Addr> {
        self.slot_of(callee).or((!layout.is_executable(callee)).then_some(callee))
    }

    /// The name that the file gives to a function or an import's slot, demangled.
    pub fn given_name<'a>(&self, layout: &'a Layout, addr: Addr) -> Option<Cow<'a, str>> {
        let slot = self.slot_of(addr);
        if let Some(import) = layout.import_at(slot.unwrap_or(addr)) {
            return Some(import.name.readable().into());
        }
        if let Some(symbol) = layout.symbols_at(addr).first() {
            return Some(symbol.name.readable().into());
        }
        if let Some(target) = slot.and_then(|slot| layout.relocation_at(slot)?.target) {
            return Some(format!("{}@plt", layout.symbols_at(target).first()?.name.readable()).into());
        }
        let role = layout.starts_at(addr).find_map(|kind| match kind {
            StartKind::Entry if !layout.entry_is_main => Some("_start"),
            StartKind::Init => Some("_init"),
            StartKind::Fini => Some("_fini"),
            _ => None,
        });
        role.or((self.main == Some(addr)).then_some("main")).map(Cow::Borrowed)
    }

    /// The given name, or one made from the address.
    pub fn name<'a>(&self, layout: &'a Layout, addr: Addr) -> Cow<'a, str> {
        self.given_name(layout, addr).unwrap_or_else(|| format!("sub_{:x}", addr.0).into())
    }
}

impl PartialEq for Known {
    fn eq(&self, other: &Known) -> bool {
        self.fingerprint == other.fingerprint
    }
}

/// Intel's compiler, and some assembly, open the unwind entry only after the landing marker of an aligned function.
fn marked_entries(db: &dyn Db) -> Vec<(Addr, Addr)> {
    let Some(code) = Code::new(db) else { return Vec::new() };
    let layout = code.memory.layout;
    let starts = layout.unwind.iter().map(|entry| entry.span.start).filter(|start| start.0 % 16 == 4);
    let is_marker = |addr| code.decode(addr).is_some_and(|decoded| decoded.role == Role::Landing && decoded.size == 4);
    starts
        .map(|start| (Addr(start.0 - 4), start))
        .filter(|(entry, _)| layout.unwind_at(*entry).is_none() && is_marker(*entry))
        .collect()
}

fn entry_of_unwind(marked: &[(Addr, Addr)], start: Addr) -> Addr {
    marked.binary_search_by_key(&start, |it| it.1).map_or(start, |index| marked[index].0)
}

fn starts_part(layout: &Layout, addr: Addr) -> bool {
    layout.unwind_at(addr).is_some_and(|entry| entry.span.start == addr && is_part(layout, entry))
}

fn is_function(symbol: &Symbol) -> bool {
    symbol.kind.is_code() && !is_cold(symbol)
}

fn is_cold(symbol: &Symbol) -> bool {
    let name = symbol.name.raw();
    name.ends_with(".cold") || name.contains(".cold.")
}
