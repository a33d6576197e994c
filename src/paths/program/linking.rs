//! What the dynamic linker puts in a program's memory: pointers to other files, and copies of their variables.

use super::{Initial, Program, library_data};
use crate::image::{Binding, Import, Relocation};
use crate::ir::Width;
use crate::paths::expressions::dictionary::Meaning;
use crate::{Addr, Span};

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
    /// The variables of other files that can change, such as `optind`, sorted and disjoint. An import that is not known
    /// to be a function may be one.
    pub fn imported_variables(&self) -> &[Span] {
        self.imported.get_or_init(|| {
            let is_fixed = |name: &str| library_data::object(self, name).is_some() || NEVER_WRITTEN.contains(&name);
            let may_change = |import: &Import| {
                let is_read_only = import.copy.is_some_and(|copy| self.layout.is_read_only(copy.start));
                !import.kind.is_code() && !is_read_only && !is_fixed(import.name.raw())
            };
            let variables = self.layout.imports.iter().enumerate().filter(|(_, import)| may_change(import));
            let mut spans = variables.map(|(index, import)| import.copy.unwrap_or(self.space.import(index))).collect();
            Span::coalesce(&mut spans);
            spans
        })
    }

    /// Where the variable of another file with this name is, or the file's own if it has the library linked in.
    pub fn variable_named(&self, name: &str) -> Option<Span> {
        let is_it = |symbol: &str| symbol.trim_start_matches('_') == name.trim_start_matches('_');
        match self.layout.imports.iter().position(|import| is_it(import.name.raw())) {
            Some(index) => Some(self.layout.imports[index].copy.unwrap_or(self.space.import(index))),
            None => {
                let symbol = self.layout.symbols.iter().find(|it| !it.kind.is_code() && is_it(it.name.raw()))?;
                Some(Span::sized(symbol.addr, symbol.size))
            }
        }
    }

    /// Where the thread-local variables are that the loader's `slot` leads to.
    pub fn thread_block(&self, slot: Addr) -> Option<u64> {
        let is_for_thread =
            |it: &&Relocation| it.is_thread_offset() || it.is_thread_module() || self.layout.has_tls_function(it.addr);
        self.space.thread_block(self.layout.relocations.iter().filter(is_for_thread).position(|it| it.addr == slot)?)
    }

    /// The same, as a distance from the thread pointer.
    pub fn thread_offset(&self, slot: Addr) -> Option<u64> {
        Some(self.thread_block(slot)? - self.space.thread_pointer())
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
