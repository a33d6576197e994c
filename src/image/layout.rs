//! What a container's headers and tables say, in terms that every container shares.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::Name;
use super::additions::MemoryKind;
use super::debug::DebugInfo;
use super::region::{Region, Section, Segment};
use crate::arch::{FunctionTable, Target};
use crate::fingerprint::Fingerprint;
use crate::{Addr, Span};

/// Tables are aligned to at most this, so a smaller gap between two holds nothing.
const TABLE_ALIGNMENT: u64 = 8;

/// Everything about a binary but the content of its memory.
#[derive(Clone, Debug, Default)]
pub(crate) struct Layout {
    pub format: &'static str,
    /// Whether the file spells its bytes out, so that offsets count in the bytes that it stands for.
    pub is_text: bool,
    /// `executable`, `shared library` and so on.
    pub kind: &'static str,
    pub target: Target,
    /// Whether every absolute address in the file has a relocation, so that a number without one is just a number.
    pub position_independent: bool,
    /// The protections that its headers ask for, such as `nx`, and `signed` if it has an Authenticode signature.
    pub protections: Vec<&'static str>,
    pub interpreter: Option<Box<str>>,
    /// What ties it to its debug file.
    pub build_id: Option<Box<[u8]>>,
    pub libraries: Vec<Box<str>>,
    pub segments: Vec<Segment>,
    pub sections: Vec<Section>,
    /// The memory map, sorted and disjoint.
    pub regions: Vec<Region>,
    /// Where code is expected, sorted and disjoint. Executable memory may hold more than this.
    pub code: Vec<Span>,
    /// The program's own initialised data, sorted and disjoint.
    pub data: Vec<Span>,
    /// The GOT, which is also the value of the global pointer where code has one.
    pub offset_table: Option<Addr>,
    /// Where the linker's stubs are expected.
    pub stub_areas: Vec<Span>,
    pub stub_style: StubStyle,
    /// Writable memory that the loader protects once it has relocated it.
    pub protected: Span,
    /// The program's own thread-local variables, if it has any.
    pub thread_variables: Option<ThreadVariables>,
    /// The slots that lead to thread-local variables, by address.
    pub thread_slots: Vec<ThreadSlot>,
    /// What the dynamic loader fills beyond the words that relocations name: copied objects, TLS descriptors, and its
    /// own entries in the GOT and the dynamic segment. Sorted and disjoint.
    pub loader_filled: Vec<Span>,
    /// Where the loader starts code, sorted.
    pub starts: Vec<(Addr, StartKind)>,
    /// Whether the entry point is `main` itself, which the system's own start-up code calls.
    pub entry_is_main: bool,
    /// The functions that the linker lists without their sizes, sorted.
    pub function_starts: Vec<Addr>,
    /// Defined symbols, by address, and at one address the best name first.
    pub symbols: Vec<Symbol>,
    pub imports: Vec<Import>,
    pub forwarders: Vec<Forwarder>,
    /// By address, one an address.
    pub relocations: Vec<Relocation>,
    /// By address, one an address, and none where there is a relocation.
    pub fixups: Vec<Fixup>,
    /// Sorted and disjoint.
    pub unwind: Vec<UnwindEntry>,
    /// The routines that the unwinder calls, or the slots that point at them.
    pub personalities: Vec<Addr>,
    pub debug: DebugInfo,
    /// Damage that loading got past.
    pub problems: Vec<String>,
    /// The offsets of all bytes that were read to learn the above, sorted and disjoint.
    pub structure: Vec<Range<usize>>,
    /// The memory that patches added, sorted and disjoint. It is in neither `code` nor `stub_areas`.
    pub added: Vec<(Span, MemoryKind)>,
    /// What `--base` adds to the file's addresses.
    pub bias: u64,
    /// Stands for all of the above, but for what patches add.
    pub fingerprint: Fingerprint,
    /// Stands for what patches add.
    pub additions: Fingerprint,
}

/// The block of memory that each thread gets.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ThreadVariables {
    /// The bytes that it starts with. The rest is zeros.
    pub image: Span,
    pub size: u64,
    pub alignment: u64,
}

/// A slot that the loader fills with the way to a thread-local variable.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ThreadSlot {
    pub addr: Addr,
    /// The index of the import that has the variable. Otherwise it is in the file's own block.
    pub import: Option<u32>,
    /// Where the variable starts in that import or block.
    pub offset: u64,
    /// Its size, if other files can name it.
    pub exported_size: u64,
}

/// What the stub areas hold.
#[derive(Clone, Debug, Default)]
pub(crate) enum StubStyle {
    /// A PLT, and nothing else.
    Table,
    /// A PLT somewhere among the program's code.
    #[default]
    HiddenTable,
    /// Lone jumps through a slot, anywhere among the program's code.
    Thunks,
    /// Only the linker's code, with these stubs, each with its slot. Sorted.
    Listed(Vec<(Addr, Addr)>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum StartKind {
    Entry,
    Init,
    Fini,
    /// In a list of constructors or TLS callbacks.
    InitArray,
    FiniArray,
    /// Chooses the implementation of an indirect function.
    Resolver,
}

#[derive(Clone, Debug)]
pub(crate) struct Symbol {
    pub addr: Addr,
    pub size: u64,
    pub name: Name,
    pub kind: SymbolKind,
    /// `global`, `weak`, `local`, or `compat` for a superseded version.
    pub binding: &'static str,
    pub exported: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum SymbolKind {
    Function,
    /// A function whose implementation a resolver at this address chooses.
    Indirect,
    Object,
    Label,
}

/// A symbol that another file defines.
#[derive(Clone, Debug)]
pub(crate) struct Import {
    pub name: Name,
    pub library: Option<Box<str>>,
    pub version: Option<Box<str>>,
    /// A [`SymbolKind::Label`] may be a function or a variable: the file does not say.
    pub kind: SymbolKind,
    /// Whether the program also loads if nothing defines the symbol. Its address is then 0.
    pub weak: bool,
    /// Where the loader copies the whole variable to, if it does. Or the room that stands in for a variable
    /// that code addresses directly, in an object file or a program of MinGW.
    pub copy: Option<Span>,
    /// Where the loader puts its address, or for a copied object the object itself.
    pub slot: Option<Addr>,
}

/// An export that another library provides.
#[derive(Clone, Debug)]
pub(crate) struct Forwarder {
    pub name: Name,
    /// As in `NTDLL.RtlAllocateHeap`.
    pub target: Box<str>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Relocation {
    pub addr: Addr,
    #[serde(skip)]
    pub kind: &'static str,
    /// The address that it writes, if that is in this file.
    pub target: Option<Addr>,
    /// The number of bytes that it writes, from 1 to 8.
    pub size: u8,
    pub binding: Binding,
    /// What it adds to the address of an import; 0 for any other binding.
    pub addend: i64,
    /// Whether the slot is the linker's, which the program never writes.
    pub is_linker_slot: bool,
}

/// A relocation that fills no pointer in data: a field of an instruction, or a distance.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Fixup {
    pub addr: Addr,
    #[serde(skip)]
    pub kind: &'static str,
    /// The address of its symbol, if that is in this file.
    pub target: Option<Addr>,
    pub binding: Binding,
    pub size: u8,
    /// What the `size` bytes become, if that is known.
    pub value: Option<u64>,
}

/// What a relocation makes its slot point at.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Binding {
    /// The target.
    Local,
    /// Whatever the resolver at the target returns.
    Resolved,
    /// The import with this index, plus the addend.
    Import(u32),
    /// Something that is no address, such as an offset in thread-local storage.
    Other,
}

/// A run of code that the unwinder knows.
#[derive(Clone, Debug)]
pub(crate) struct UnwindEntry {
    pub span: Span,
    /// Whether a frame is already set up at its start, so that it cannot be the start of a function.
    pub continues_frame: bool,
    /// Sorted runs of calls, each with the code that runs when one of them throws.
    pub landing_pads: Box<[(Span, Addr)]>,
    /// Whether it has an exception table in a form that binq cannot read.
    pub has_unread_table: bool,
    /// Where it is in `.eh_frame`, if it comes from there.
    pub record: Option<Addr>,
}

impl Layout {
    pub fn region(&self, addr: Addr) -> Option<&Region> {
        Span::find(&self.regions, addr, |region| region.span)
    }

    /// The region that has `addr`, with its index.
    pub fn indexed_region(&self, addr: Addr) -> Option<(usize, &Region)> {
        let index = self.regions.partition_point(|region| region.span.start <= addr).checked_sub(1)?;
        let region = &self.regions[index];
        region.span.contains(addr).then_some((index, region))
    }

    /// The bytes of `file` from where it is mapped at `addr` to the end of that region.
    pub(super) fn rest_of_region<'a>(&self, file: &'a [u8], addr: Addr) -> Option<&'a [u8]> {
        let region = self.region(addr).filter(|region| region.filled().contains(addr))?;
        file.get(region.offset_of(addr)..region.offset_of(region.filled().end))
    }

    /// Whether the file puts executable bytes at `addr`.
    pub fn is_executable(&self, addr: Addr) -> bool {
        self.region(addr).is_some_and(|region| region.permissions.execute && region.filled().contains(addr))
    }

    /// The run of expected code that holds `addr`.
    pub fn code_at(&self, addr: Addr) -> Option<Span> {
        Span::find(&self.code, addr, |span| *span).copied()
    }

    pub fn is_pe(&self) -> bool {
        self.format.starts_with("PE")
    }

    /// The form of `.pdata`, if this is a PE image for an architecture that has one.
    pub(super) fn function_table(&self) -> Option<FunctionTable> {
        self.target.description()?.pe.as_ref()?.function_table.filter(|_| self.is_pe())
    }

    pub fn is_go(&self) -> bool {
        self.symbols.iter().any(|symbol| symbol.name.raw().starts_with("runtime.morestack"))
    }

    pub fn entry(&self) -> Option<Addr> {
        self.starts.iter().find(|(_, kind)| *kind == StartKind::Entry).map(|(addr, _)| *addr)
    }

    /// The symbols at exactly `addr`, the best name first.
    pub fn symbols_at(&self, addr: Addr) -> &[Symbol] {
        let rest = &self.symbols[self.symbols.partition_point(|symbol| symbol.addr < addr)..];
        &rest[..rest.partition_point(|symbol| symbol.addr == addr)]
    }

    /// The symbol that starts at `addr` or, failing that, the last one before it if that reaches so far.
    pub fn symbol_over(&self, addr: Addr) -> Option<&Symbol> {
        let last = self.symbols[..self.symbols.partition_point(|symbol| symbol.addr <= addr)].last()?;
        self.symbols_at(last.addr).iter().find(|symbol| addr - symbol.addr < symbol.size.max(1))
    }

    pub fn relocation_at(&self, addr: Addr) -> Option<&Relocation> {
        let index = self.relocations.binary_search_by_key(&addr, |relocation| relocation.addr).ok()?;
        Some(&self.relocations[index])
    }

    /// The relocations that may write a byte of `span`.
    pub fn relocations_in(&self, span: Span) -> &[Relocation] {
        let earliest = Addr(span.start.0.saturating_sub(7));
        let rest = &self.relocations[self.relocations.partition_point(|relocation| relocation.addr < earliest)..];
        &rest[..rest.partition_point(|relocation| relocation.addr < span.end)]
    }

    /// The bytes that relocations and fixups may put in `span`, each run with its address.
    pub(super) fn rewrites(&self, span: Span) -> impl Iterator<Item = (Addr, SmallVec<[u8; 8]>)> {
        let first = self.fixups.partition_point(|fixup| fixup.addr.0 < span.start.0.saturating_sub(7));
        let fixups = self.fixups[first..].iter().take_while(move |fixup| fixup.addr < span.end);
        let pointers = self.relocations_in(span).iter().map(|it| (it.addr, it.target.map(|target| target.0), it.size));
        let all = pointers.chain(fixups.map(|fixup| (fixup.addr, fixup.value, fixup.size)));
        all.filter_map(|(addr, value, size)| Some((addr, self.bytes_of(value?, size))))
    }

    /// The index of the import whose address the loader puts at `slot`, with nothing added.
    pub fn import_index(&self, slot: Addr) -> Option<u32> {
        match self.relocation_at(slot)? {
            &Relocation { binding: Binding::Import(index), addend: 0, .. } => Some(index),
            _ => None,
        }
    }

    /// Whether `span` has a field that a relocation should have filled. MinGW's fields are right as they are, since
    /// the slot that they name stands in for the variable.
    pub fn has_unapplied_fixup(&self, span: Span) -> bool {
        let rest = self.fixups[self.fixups.partition_point(|fixup| fixup.addr < span.start)..].iter();
        !self.target.is_microsoft() && rest.take_while(|it| it.addr < span.end).any(|it| it.value.is_none())
    }

    /// Whether `slot` holds the function that finds a thread's variable. On Apple's systems that is an import.
    pub fn has_tls_function(&self, slot: Addr) -> bool {
        self.relocation_at(slot).is_some_and(Relocation::is_tls_descriptor)
            || self.import_behind(slot).is_some_and(|import| import.name.raw() == "_tlv_bootstrap")
    }

    /// The import that the pointer at `slot` points into, whatever the addend.
    pub fn import_behind(&self, slot: Addr) -> Option<&Import> {
        let Binding::Import(index) = self.relocation_at(slot)?.binding else { return None };
        self.imports.get(index as usize)
    }

    pub fn import_at(&self, slot: Addr) -> Option<&Import> {
        self.imports.get(self.import_index(slot)? as usize)
    }

    pub fn is_linker_slot(&self, addr: Addr) -> bool {
        self.relocation_at(addr).is_some_and(|relocation| relocation.is_linker_slot)
    }

    /// Whether the memory at `addr` keeps the value that the loader leaves there, which the file may not tell.
    pub fn is_read_only(&self, addr: Addr) -> bool {
        let read_only = self.region(addr).is_some_and(|region| !region.permissions.write);
        read_only || self.protected.contains(addr) || self.is_linker_slot(addr)
    }

    /// Whether the dynamic loader puts a value at `addr` that the file does not tell.
    pub fn is_bound_at_load(&self, addr: Addr) -> bool {
        let is_foreign = |it: &Relocation| it.binding != Binding::Local || it.target.is_none();
        self.relocations_in(Span::sized(addr, 1)).iter().any(|it| addr - it.addr < it.size.into() && is_foreign(it))
            || Span::find(&self.loader_filled, addr, |span| *span).is_some()
    }

    /// Whether the byte at `addr` always has the value that the image has there.
    pub fn is_constant(&self, addr: Addr) -> bool {
        self.is_read_only(addr) && !self.is_bound_at_load(addr)
    }

    /// What the word at `slot` points at in this file, if a relocation says so and the program cannot change it.
    pub fn fixed_pointer(&self, slot: Addr) -> Option<Addr> {
        self.slot_namesake(slot).filter(|_| !self.is_bound_at_load(slot))
    }

    /// What a reader knows a read-only slot by: what it points at, or the resolver that chooses that.
    pub fn slot_namesake(&self, slot: Addr) -> Option<Addr> {
        self.relocation_at(slot).filter(|_| self.is_read_only(slot))?.target
    }

    /// Whether a number that has no relocation could be meant as an address. The program knows none of added memory.
    pub fn may_be_address(&self, number: Addr) -> bool {
        // The headers come first, and their round address is a common constant.
        let past_headers =
            || [&self.code, &self.data].iter().any(|spans| spans.first().is_some_and(|it| it.start <= number));
        !self.position_independent && self.region(number).is_some() && past_headers() && !self.is_added(number)
    }

    /// Why the loader starts code at `addr`.
    pub fn starts_at(&self, addr: Addr) -> impl Iterator<Item = StartKind> {
        let rest = &self.starts[self.starts.partition_point(|(start, _)| *start < addr)..];
        rest.iter().take_while(move |(start, _)| *start == addr).map(|(_, kind)| *kind)
    }

    pub fn unwind_at(&self, addr: Addr) -> Option<&UnwindEntry> {
        Span::find(&self.unwind, addr, |entry| entry.span)
    }

    /// The part of `span` that the file fills with executable bytes, if it starts in them.
    pub(super) fn executable_part(&self, span: Span) -> Option<Span> {
        self.region(span.start).filter(|region| region.permissions.execute)?.filled().intersection(span)
    }

    /// Where the file's bytes at `offsets`, which are sorted and disjoint, are mapped, with the padding between them.
    pub(super) fn tables_at(&self, offsets: &[Range<usize>]) -> Vec<Span> {
        let mut tables: Vec<Span> = Vec::new();
        for region in &self.regions {
            let first = offsets.partition_point(|range| range.end <= region.offset);
            for span in offsets[first..].iter().map_while(|range| region.span_of(range.clone())) {
                match tables.last_mut() {
                    Some(last) if span.start - last.end < TABLE_ALIGNMENT => last.end = span.end,
                    _ => tables.push(span),
                }
            }
        }
        tables
    }

    /// Adds the protections that hold.
    pub(super) fn protect(&mut self, protections: &[(bool, &'static str)]) {
        self.protections.extend(protections.iter().filter(|(holds, _)| *holds).map(|(_, name)| *name));
    }

    /// The number in `bytes`, of which there are at most 8.
    pub fn number(&self, bytes: &[u8]) -> u64 {
        self.target.byte_order.number(bytes)
    }

    /// The lowest `size` bytes of `number`, in the file's order.
    pub(super) fn bytes_of(&self, number: u64, size: u8) -> SmallVec<[u8; 8]> {
        let mut bytes = SmallVec::from_buf_and_len([0; 8], size.into());
        self.target.byte_order.store(number, &mut bytes);
        bytes
    }

    /// The number in the `size` bytes at `offset` of `record`; 0 if that is too short.
    pub(super) fn field(&self, record: &[u8], offset: usize, size: usize) -> u64 {
        record.get(offset..).and_then(|rest| rest.get(..size)).map_or(0, |bytes| self.number(bytes))
    }

    /// The highest number that a pointer holds.
    pub(super) fn pointer_mask(&self) -> u64 {
        u64::MAX >> (64 - 8 * self.target.pointer_size)
    }
}

impl Relocation {
    /// Whether the loader fills its slot with a function that is no import: a resolver's choice, or its own.
    pub fn is_chosen_at_load(&self) -> bool {
        self.binding == Binding::Resolved || self.is_tls_descriptor()
    }

    /// Whether it fills a slot with the distance of a variable from the thread pointer.
    pub fn is_thread_offset(&self) -> bool {
        matches!(self.kind, "TPOFF64" | "TLS_TPOFF" | "TLS_TPREL" | "TLS_TPREL64")
    }

    /// Whether it fills the first of the two slots that `__tls_get_addr` takes.
    pub fn is_thread_module(&self) -> bool {
        self.kind.contains("DTPMOD")
    }

    /// Whether it fills a TLS descriptor, whose first word is the function that finds a thread's variable.
    pub fn is_tls_descriptor(&self) -> bool {
        matches!(self.kind, "TLSDESC" | "TLS_DESC")
    }

    /// A relocation with no addend, at a slot that is not the linker's.
    pub(super) fn new(addr: Addr, kind: &'static str, size: u8, target: Option<Addr>, binding: Binding) -> Relocation {
        Relocation { addr, kind, target, size, binding, addend: 0, is_linker_slot: false }
    }
}

impl SymbolKind {
    pub fn is_code(self) -> bool {
        matches!(self, SymbolKind::Function | SymbolKind::Indirect)
    }

    pub fn name(self) -> &'static str {
        match self {
            SymbolKind::Function => "function",
            SymbolKind::Indirect => "ifunc",
            SymbolKind::Object => "object",
            SymbolKind::Label => "label",
        }
    }
}
