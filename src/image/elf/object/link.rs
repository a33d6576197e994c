//! Applies an object's relocations.

use std::collections::BTreeMap;

use goblin::elf::reloc::{Reloc, RelocSection};
use goblin::elf::section_header::{SHT_REL, SHT_RELA};

use super::threads::ThreadBlock;
use super::{Definition, Loader};
use crate::arch::relocation::{Field, Origin, StaticRelocation, Subject, ThreadSlot};
use crate::image::layout::{Fixup, Relocation};
use crate::image::{Binding, SymbolKind};
use crate::{Addr, Result, Span};

/// The most room for an object of another file, whose size is not known.
const LARGEST_STAND_IN: u64 = 1 << 16;

/// How many bytes of code before a field may decide what its relocation means.
const OPCODE_SIZE: u64 = 2;

/// A relocation in a mapped section.
struct RelocationEntry {
    place: Addr,
    kind: u32,
    /// None if binq does not know the kind.
    meaning: Option<StaticRelocation>,
    symbol: usize,
    addend: u64,
    is_in_code: bool,
}

/// The addresses that binq makes up, by the index of the symbol.
#[derive(Default)]
struct MadeUpAddresses {
    table: Addr,
    slots: BTreeMap<usize, Addr>,
    stand_ins: BTreeMap<usize, Addr>,
}

impl RelocationEntry {
    /// The symbol that has its slot. A file has one block of thread-local variables, whichever of them is named.
    fn slot_symbol(&self) -> usize {
        if self.meaning.is_some_and(|it| it.subject == Subject::ThreadSlot(ThreadSlot::Block)) {
            0
        } else {
            self.symbol
        }
    }
}

impl Loader<'_> {
    pub(super) fn link(&mut self, definitions: &[Definition], threads: &ThreadBlock) -> Result<()> {
        let entries = self.entries(definitions);
        let allocation = self.allocate(&entries, definitions, threads)?;
        self.layout.thread_variables = threads.describe();
        self.layout.position_independent = true;
        entries.iter().for_each(|entry| self.apply(entry, definitions[entry.symbol], &allocation, threads));
        // For another architecture, the error for any question about code says it all.
        let unknown = entries.iter().filter(|entry| entry.meaning.is_none());
        let mut unknown = unknown.filter(|_| self.layout.target.description().is_some());
        if let Some(first) = unknown.next() {
            let (count, kind) = (1 + unknown.count(), self.kind_name(first.kind));
            self.layout.problems.push(format!("{count} relocations are not applied, first {kind} at {}", first.place));
        }
        self.layout.order_relocations();
        self.layout.order_fixups();
        Ok(())
    }

    /// Reads every table. Those for debugging information go to their sections at once.
    fn entries(&mut self, definitions: &[Definition]) -> Vec<RelocationEntry> {
        let (mut entries, mut budget, mut is_damaged) = (Vec::new(), self.source.size(), false);
        for (index, header) in self.section_headers.iter().enumerate() {
            if !matches!(header.sh_type, SHT_REL | SHT_RELA) {
                continue;
            }
            let section = self.layout.sections.get((header.sh_info as usize).wrapping_sub(1));
            // Many headers could share one long table.
            let bytes = self.section_bytes(index).filter(|bytes| bytes.len() as u64 <= budget);
            let Some((bytes, section)) = bytes.zip(section) else {
                is_damaged = true;
                continue;
            };
            budget -= bytes.len() as u64;
            let has_addends = header.sh_type == SHT_RELA;
            let table = RelocSection::parse(bytes, 0, bytes.len(), has_addends, self.context).unwrap_or_default();
            let mut debug_fixups = Vec::new();
            for entry in
                table.iter().take(bytes.len() / Reloc::size(has_addends, self.context)).filter(|it| it.r_type != 0)
            {
                match (section.addr, definitions.get(entry.r_sym)) {
                    (Some(start), Some(_)) if entry.r_offset < section.size => {
                        let found = self.entry(&entry, start, section.permissions.execute);
                        is_damaged |= found.is_none();
                        entries.extend(found);
                    }
                    (None, Some(Definition::Mapped(value) | Definition::Number(value))) => {
                        let meaning = self.meaning(entry.r_type, &[]);
                        let size = meaning.filter(|it| it.subject == Subject::Symbol && it.origin == Origin::Zero);
                        let sum = value.wrapping_add(entry.r_addend.unwrap_or(0) as u64);
                        debug_fixups.extend(size.map(|it| (entry.r_offset as usize, it.field.size(), sum)));
                    }
                    (None, Some(_)) => {}
                    _ => is_damaged = true,
                }
            }
            self.layout.debug.relocate(section.offset, debug_fixups, has_addends);
        }
        self.layout.problems.extend(is_damaged.then(|| "some relocations are damaged, and are not applied".into()));
        entries
    }

    fn meaning(&self, kind: u32, code_before: &[u8]) -> Option<StaticRelocation> {
        (self.layout.target.description()?.elf.static_relocation)(kind, code_before)
    }

    fn entry(&self, entry: &Reloc, section: Addr, is_in_code: bool) -> Option<RelocationEntry> {
        let (place, before) = (section + entry.r_offset, if is_in_code { entry.r_offset.min(OPCODE_SIZE) } else { 0 });
        let meaning = self.meaning(
            entry.r_type,
            self.source.mapped(&self.layout, section + (entry.r_offset - before), before).unwrap_or_default(),
        );
        let size = meaning.map_or(1, |meaning| meaning.field.size());
        self.layout.region(place).filter(|region| region.filled().contains(place + u64::from(size - 1)))?;
        let in_place = || Some(((self.number_at(place, size.into())? << (64 - 8 * size)) as i64) >> (64 - 8 * size));
        let addend = entry.r_addend.or_else(in_place)? as u64;
        Some(RelocationEntry { place, kind: entry.r_type, meaning, symbol: entry.r_sym, addend, is_in_code })
    }

    fn allocate(
        &mut self,
        entries: &[RelocationEntry],
        definitions: &[Definition],
        threads: &ThreadBlock,
    ) -> Result<MadeUpAddresses> {
        let (mut slots, mut sizes) = (BTreeMap::new(), BTreeMap::new());
        for (entry, meaning) in entries.iter().filter_map(|entry| Some((entry, entry.meaning?))) {
            match (meaning.subject, definitions[entry.symbol]) {
                (Subject::Callee, Definition::Import(index)) => {
                    self.layout.imports[index as usize].kind = SymbolKind::Function;
                    slots.insert(entry.symbol, ("GOT", false));
                }
                (Subject::Slot, _) => _ = slots.insert(entry.symbol, ("GOT", false)),
                (Subject::ThreadSlot(slot), _) => {
                    let kind = match slot {
                        ThreadSlot::Offset => "TLS_TPOFF",
                        ThreadSlot::Variable | ThreadSlot::Block => "TLS_DTPMOD",
                        ThreadSlot::Descriptor => "TLSDESC",
                    };
                    slots.insert(entry.slot_symbol(), (kind, true));
                }
                (Subject::Symbol, Definition::Import(_)) if !self.is_pointer(entry, meaning) => {
                    let size: &mut u64 = sizes.entry(entry.symbol).or_default();
                    *size = (entry.addend as i64).clamp(0, LARGEST_STAND_IN as i64).cast_unsigned().max(*size);
                }
                _ => {}
            }
        }
        let (size, mut allocation) = (
            self.layout.target.pointer_size,
            MadeUpAddresses { table: self.free_address(), ..MadeUpAddresses::default() },
        );
        self.layout.offset_table = Some(allocation.table);
        self.add_segment("GOT", slots.len() as u64 * u64::from(size), true)?;
        for (index, (symbol, (kind, is_thread_local))) in (0..).zip(slots) {
            let addr = allocation.table + index * u64::from(size);
            let (target, binding) =
                if is_thread_local { (None, Binding::Other) } else { self.pointer(definitions[symbol], 0) };
            self.layout
                .relocations
                .push(Relocation { is_linker_slot: true, ..Relocation::new(addr, kind, size, target, binding) });
            self.layout.thread_slots.extend(is_thread_local.then(|| threads.slot(addr, symbol)));
            allocation.slots.insert(symbol, addr);
        }
        let (start, mut total) = (self.free_address(), 0);
        for (symbol, reach) in sizes.into_iter().filter(|(symbol, _)| !allocation.slots.contains_key(symbol)) {
            let addr = start + total;
            self.layout.relocations.push(Relocation::new(addr, "EXTERN", size, None, Binding::Other));
            allocation.stand_ins.insert(symbol, addr);
            let copy = Span::sized(addr, (reach + 16).next_multiple_of(16));
            if let Definition::Import(index) = definitions[symbol] {
                self.layout.imports[index as usize].copy = Some(copy);
            }
            total += copy.size();
        }
        for (symbol, addr) in allocation.slots.iter().chain(&allocation.stand_ins) {
            if let Definition::Import(index) = definitions[*symbol] {
                self.layout.imports[index as usize].slot = Some(*addr);
            }
        }
        self.layout.loader_filled.extend((total > 0).then(|| Span::sized(start, total)));
        self.add_segment("EXTERN", total, false).map(|()| allocation)
    }

    /// Whether the entry fills a pointer in data, as a dynamic relocation would.
    fn is_pointer(&self, entry: &RelocationEntry, meaning: StaticRelocation) -> bool {
        let is_absolute = meaning.subject == Subject::Symbol && meaning.origin == Origin::Zero;
        is_absolute && meaning.field == Field::Bytes(self.layout.target.pointer_size) && !entry.is_in_code
    }

    fn pointer(&self, definition: Definition, addend: u64) -> (Option<Addr>, Binding) {
        let target = match definition {
            Definition::Mapped(addr) => self.addr(addr),
            Definition::Number(number) => Addr(number),
            Definition::Table => self.layout.offset_table.unwrap_or_default(),
            Definition::Import(index) => return (None, Binding::Import(index)),
        };
        (Some(Addr((target + addend).0 & self.layout.pointer_mask())), Binding::Local)
    }

    fn apply(
        &mut self,
        entry: &RelocationEntry,
        definition: Definition,
        allocation: &MadeUpAddresses,
        threads: &ThreadBlock,
    ) {
        let (addr, kind) = (entry.place, self.kind_name(entry.kind));
        let size = entry.meaning.map_or(1, |meaning| meaning.field.size());
        if entry.meaning.is_some_and(|meaning| self.is_pointer(entry, meaning)) {
            let (target, binding) = self.pointer(definition, entry.addend);
            let addend = if matches!(binding, Binding::Import(_)) { entry.addend as i64 } else { 0 };
            return self
                .layout
                .relocations
                .push(Relocation { addend, ..Relocation::new(addr, kind, size, target, binding) });
        }
        let (own, binding) = self.pointer(definition, 0);
        let slot = allocation.slots.get(&entry.slot_symbol()).copied();
        let value = entry.meaning.and_then(|meaning| {
            let subject = match meaning.subject {
                Subject::Symbol | Subject::Callee => {
                    own.or(slot).or(allocation.stand_ins.get(&entry.symbol).copied())?
                }
                Subject::Slot | Subject::ThreadSlot(_) => slot?,
                Subject::Table => allocation.table,
                Subject::ThreadOffset(base) => Addr(threads.offset(entry.symbol, base)?),
                Subject::Marker => return self.number_at(addr, size.into()),
            } + entry.addend;
            let value = meaning.origin.value(subject, addr, allocation.table);
            self.layout.position_independent &= meaning.origin != Origin::Zero
                || matches!(definition, Definition::Number(_))
                || matches!(meaning.subject, Subject::ThreadOffset(_));
            let old = if matches!(meaning.field, Field::Bytes(_)) { 0 } else { self.number_at(addr, size.into())? };
            let mut bytes = self.layout.bytes_of(old, size);
            meaning.field.insert(&mut bytes, value, &self.layout.target);
            Some(self.layout.number(&bytes))
        });
        let target = own.filter(|_| matches!(definition, Definition::Mapped(_)));
        self.layout.fixups.push(Fixup { addr, kind, target, binding, size, value });
    }
}
