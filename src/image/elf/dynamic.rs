//! The dynamic segment, and the tables of hashes and versions that only it leads to.

use goblin::elf::dynamic::{
    DT_GNU_HASH, DT_HASH, DT_NEEDED, DT_NULL, DT_STRSZ, DT_STRTAB, DT_VERNEED, DT_VERNEEDNUM, DT_VERSYM,
};
use goblin::elf::program_header::PT_DYNAMIC;
use rustc_hash::FxHashMap;

use super::Loader;
use crate::Addr;

/// The bit of a symbol's version index that keeps new programs from linking to it.
const HIDDEN: u64 = 0x8000;

/// The entries of the dynamic segment; none for a static program.
#[derive(Default)]
pub(super) struct Dynamic<'a> {
    entries: Vec<(u64, u64)>,
    pub strings: &'a [u8],
}

/// A version that a library has to provide, as offsets in the dynamic string table.
#[derive(Clone, Copy)]
pub(super) struct NeededVersion {
    pub library: usize,
    pub version: usize,
}

impl Dynamic<'_> {
    pub fn get(&self, tag: u64) -> Option<u64> {
        self.entries.iter().rfind(|entry| entry.0 == tag).map(|entry| entry.1)
    }
}

impl<'a> Loader<'a> {
    pub(super) fn load_dynamic(&mut self) -> Dynamic<'a> {
        let Some(header) = self.program_header(PT_DYNAMIC).cloned() else { return Dynamic::default() };
        let word = self.context.size();
        let entries = self
            .table("the dynamic segment", header.p_vaddr, header.p_filesz)
            .chunks_exact(2 * word)
            .map(|entry| (self.layout.number(&entry[..word]), self.layout.number(&entry[word..])))
            .take_while(|(tag, _)| *tag != DT_NULL)
            .collect();
        let mut dynamic = Dynamic { entries, strings: &[] };
        if let Some((start, size)) = dynamic.get(DT_STRTAB).zip(dynamic.get(DT_STRSZ)) {
            dynamic.strings = self.table("the dynamic string table", start, size);
        }
        let needed = dynamic.entries.iter().filter(|(tag, _)| *tag == DT_NEEDED);
        self.layout.libraries = needed.map(|(_, name)| self.source.name(dynamic.strings, *name as usize)).collect();
        dynamic
    }

    /// How many dynamic symbols the hash table knows of. Nothing else that the loader reads gives their number.
    pub(super) fn hashed_symbols(&self, dynamic: &Dynamic) -> Option<u64> {
        let Some(table) = dynamic.get(DT_GNU_HASH).map(|table| self.addr(table)) else {
            return self.number_at(self.addr(dynamic.get(DT_HASH)?) + 4, 4);
        };
        let field = |index: u64| self.number_at(table + 4 * index, 4);
        let (bucket_count, first_hashed, filter_words) = (field(0)?, field(1)?, field(2)?);
        let filter_size = filter_words * self.context.size() as u64;
        let front = self.source.mapped(&self.layout, table, 16 + filter_size + 4 * bucket_count)?;
        let buckets = front[16 + filter_size as usize..].chunks_exact(4);
        let mut last = buckets.map(|bucket| self.layout.number(bucket)).max()?;
        if last < first_hashed {
            return Some(first_hashed);
        }
        // The lowest bit of a hash marks the end of a chain.
        let chains = table + front.len() as u64;
        while self.number_at(chains + 4 * (last - first_hashed), 4)? & 1 == 0 {
            last += 1;
        }
        Some(last + 1)
    }

    /// For each of `count` dynamic symbols, the version that it asks of a library, and whether it is a superseded
    /// version that only old programs link to.
    pub(super) fn needs(&mut self, dynamic: &Dynamic, count: usize) -> Vec<(Option<NeededVersion>, bool)> {
        let indices = dynamic.get(DT_VERSYM).map(|table| self.table("the symbol versions", table, 2 * count as u64));
        let mut needs = FxHashMap::default();
        if dynamic.get(DT_VERNEED).is_some() && self.read_needs(dynamic, &mut needs).is_none() {
            self.layout.problems.push("the table of needed versions is damaged".into());
        }
        let indices = indices.unwrap_or_default().chunks_exact(2).map(|index| self.layout.number(index));
        indices.map(|index| (needs.get(&(index & !HIDDEN)).copied(), index & HIDDEN != 0)).collect()
    }

    /// Walks the `Verneed` list, and the `Vernaux` list of each.
    fn read_needs(&self, dynamic: &Dynamic, needs: &mut FxHashMap<u64, NeededVersion>) -> Option<()> {
        let mut entry = self.addr(dynamic.get(DT_VERNEED)?);
        for _ in 0..dynamic.get(DT_VERNEEDNUM)? {
            let library = self.number_at(entry + 4, 4)? as usize;
            let mut auxiliary = entry + self.number_at(entry + 8, 4)?;
            for _ in 0..self.number_at(entry + 2, 2)? {
                let version = self.number_at(auxiliary + 8, 4)? as usize;
                // An index stands for one version, so a repeat means that the lists overlap or loop.
                if needs.insert(self.number_at(auxiliary + 6, 2)?, NeededVersion { library, version }).is_some() {
                    return None;
                }
                auxiliary = auxiliary + self.number_at(auxiliary + 12, 4)?;
            }
            match self.number_at(entry + 12, 4)? {
                0 => break,
                next => entry = entry + next,
            }
        }
        Some(())
    }

    pub(super) fn number_at(&self, addr: Addr, size: u64) -> Option<u64> {
        self.source.number(&self.layout, addr, size)
    }
}
