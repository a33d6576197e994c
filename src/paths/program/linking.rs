//! What the dynamic linker puts in a program's memory: pointers to other files, and copies of their variables.

use super::{Initial, Program, library_data};
use crate::image::{Binding, Import, Relocation, Symbol};
use crate::ir::{Width, mask};
use crate::paths::expressions::dictionary::Meaning;
use crate::paths::expressions::space::SLOT;
use crate::{Addr, Span};

/// The room on either side of the thread pointer.
const LARGEST_THREAD_BLOCK: u64 = 4 * SLOT;

/// The stack protector's word, and the functions without a type that the start-up files of every program import.
const NEVER_WRITTEN: [&str; 6] = [
    "__stack_chk_guard",
    "__gmon_start__",
    "_ITM_registerTMCloneTable",
    "_ITM_deregisterTMCloneTable",
    "_Jv_RegisterClasses",
    "dyld_stub_binder",
];

impl Program<'_> {
    /// The variables that other files can change, sorted and disjoint: their own, such as `optind`, and those that this
    /// file exports. An import that is not known to be a function may be one.
    pub fn imported_variables(&self) -> &[Span] {
        self.imported.get_or_init(|| {
            let is_fixed = |name: &str| library_data::object(self, name).is_some() || NEVER_WRITTEN.contains(&name);
            let may_change = |import: &Import| {
                let is_read_only = import.copy.is_some_and(|copy| self.layout.is_read_only(copy.start));
                !import.kind.is_code() && !is_read_only && !is_fixed(import.name.raw())
            };
            let variables = self.layout.imports.iter().enumerate().filter(|(_, import)| may_change(import));
            let imported = variables.map(|(index, import)| import.copy.unwrap_or(self.space.import(index)));
            let is_exported = |it: &&Symbol| {
                let is_writable = self.layout.region(it.addr).is_some() && !self.layout.is_read_only(it.addr);
                it.exported && !it.kind.is_code() && is_writable && !is_fixed(it.name.raw())
            };
            let exported = self.layout.symbols.iter().filter(is_exported).map(|it| Span::sized(it.addr, it.size));
            let of_threads = self.layout.thread_slots.iter().filter_map(|slot| {
                let size = if slot.import.is_some() { SLOT } else { slot.exported_size.min(LARGEST_THREAD_BLOCK) };
                Some(Span::sized(Addr(self.thread_block(slot.addr)?), size))
            });
            let mut spans = imported.chain(exported).chain(of_threads).filter(|span| span.size() > 0).collect();
            Span::coalesce(&mut spans);
            spans
        })
    }

    /// Where the variable of another file with this name is, or the file's own if it has the library linked in.
    pub fn variable_named(&self, name: &str) -> Option<Span> {
        // Beside `environ`, a linker lists its alias `__environ`, which the program does not use.
        let exact = self.layout.imports.iter().enumerate().find(|(_, import)| import.name.raw() == name);
        exact
            .map(|(index, it)| it.copy.unwrap_or(self.space.import(index)))
            .or_else(|| self.variables_named(name).into_iter().next())
    }

    /// All such places. A program may import a variable under several of its names.
    pub fn variables_named(&self, name: &str) -> Vec<Span> {
        let is_it = |symbol: &str| symbol.trim_start_matches('_') == name.trim_start_matches('_');
        let imports = self.layout.imports.iter().enumerate().filter(|(_, import)| is_it(import.name.raw()));
        let imported: Vec<Span> = imports.map(|(index, it)| it.copy.unwrap_or(self.space.import(index))).collect();
        let own = self.layout.symbols.iter().filter(|it| !it.kind.is_code() && is_it(it.name.raw()));
        if imported.is_empty() { own.map(|symbol| Span::sized(symbol.addr, symbol.size)).collect() } else { imported }
    }

    /// The addresses of the three standard streams, in the C library or in one that is linked in.
    pub fn standard_streams(&self) -> [u64; 3] {
        let names = [(0, "_IO_2_1_stdin_"), (1, "_IO_2_1_stdout_"), (2, "_IO_2_1_stderr_")];
        let find = |(descriptor, name)| match self.variable_named(name).filter(|_| self.layout.libraries.is_empty()) {
            Some(linked) => linked.start.0,
            None => library_data::stream(self, descriptor),
        };
        *self.streams.get_or_init(|| names.map(find))
    }

    /// Where the file's own thread-local variables start. A library's are put where a program's would be.
    pub fn own_thread_block(&self) -> Option<u64> {
        let block = self.layout.thread_variables.filter(|it| it.size.max(it.alignment) <= LARGEST_THREAD_BLOCK)?;
        let (pointer, alignment) = (self.space.thread_pointer(), block.alignment.max(1));
        Some(match self.architecture.abi().linux.has_variables_below_thread_pointer {
            true => pointer - block.size.next_multiple_of(alignment),
            false => pointer + u64::from(self.pointer / 4).next_multiple_of(alignment),
        })
    }

    /// Where the thread-local variables are that the loader's `slot` leads to.
    pub fn thread_block(&self, slot: Addr) -> Option<u64> {
        let (layout, slots) = (self.layout, &self.layout.thread_slots);
        let Ok(index) = slots.binary_search_by_key(&slot, |it| it.addr) else {
            // On Apple's systems, each variable has one slot.
            let mut descriptors = layout.relocations.iter().filter(|it| layout.has_tls_function(it.addr));
            return self.space.thread_block(descriptors.position(|it| it.addr == slot)?);
        };
        let start = match slots[index].import {
            Some(import) => self.space.thread_block(slots.iter().position(|it| it.import == Some(import))?),
            None => self.own_thread_block(),
        };
        Some(start?.wrapping_add(slots[index].offset) & mask(self.pointer))
    }

    /// The same, as a distance from the thread pointer.
    pub fn thread_offset(&self, slot: Addr) -> Option<u64> {
        Some(self.thread_block(slot)?.wrapping_sub(self.space.thread_pointer()))
    }

    /// The bit that says that no library defines a weak import.
    pub fn is_missing(&self, import: u32) -> Meaning {
        Meaning::Missing(self.layout.imports[import as usize].name.readable().into())
    }

    /// If the `width` bits at `slot` are a pointer to a weak import: that import, the pointer if a library defines it,
    /// and the pointer if none does.
    pub fn weak_pointer(&self, slot: Addr, width: Width) -> Option<(u32, u64, u64)> {
        let Initial::Weak { import, .. } = self.initial(slot.0) else { return None };
        let relocation = self.layout.relocation_at(slot).filter(|it| 8 * it.size == width)?;
        Some((import, self.bound(relocation, import), relocation.addend as u64))
    }

    /// The byte at `addr`, if the dynamic linker takes it from elsewhere.
    pub(super) fn linked(&self, addr: Addr) -> Option<Initial> {
        let layout = self.layout;
        if !layout.is_bound_at_load(addr) {
            return None;
        }
        let relocation = layout.relocations_in(Span::sized(addr, 1)).last();
        let byte = |pointer: u64| self.pointer_byte(pointer, addr - relocation?.addr);
        let known = match relocation.filter(|it| addr - it.addr < it.size.into()) {
            Some(relocation @ &Relocation { binding: Binding::Import(import), addend, .. }) => {
                let defined = byte(self.bound(relocation, import));
                if layout.imports[import as usize].weak
                    && let Some((defined, missing)) = defined.zip(byte(addend as u64))
                {
                    return Some(Initial::Weak { import, defined, missing });
                }
                defined
            }
            Some(relocation) if relocation.is_chosen_at_load() => {
                let earlier =
                    layout.relocations.iter().filter(|it| it.is_chosen_at_load() && it.addr < relocation.addr);
                byte(self.space.resolved(earlier.count()))
            }
            Some(relocation) if relocation.is_thread_offset() => self.thread_offset(relocation.addr).and_then(byte),
            _ => layout.imports.iter().find_map(|import| {
                let copy = import.copy.filter(|copy| copy.contains(addr))?;
                self.pointer_byte(library_data::object(self, import.name.raw())?, addr - copy.start)
            }),
        };
        Some(known.map_or(Initial::Input, Initial::Known))
    }

    fn bound(&self, relocation: &Relocation, import: u32) -> u64 {
        self.space.import(import as usize).start.0.wrapping_add_signed(relocation.addend)
    }
}
