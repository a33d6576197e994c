//! Finding a table of entries of one size in memory.

use super::{Backing, ByteOrder, Domain, MemoryState, Value};
use crate::{Addr, Span};

/// Finds where a table starts and ends, from an address that it is probably at and a parser of its entries.
///
/// ```
/// use binq::semantics::TableScanner;
/// use binq::Addr;
///
/// // Words from 0x1000 on, of which those under 100 are entries.
/// let words = [900, 1, 2, 3, 4, 900, 5];
/// let read = |addr: Addr| words.get(addr.0.checked_sub(0x1000)? as usize / 4).copied();
/// let table = TableScanner::new(4).pre_entries(8).scan(Addr(0x100c), read, |_, word| (word < 100).then_some(word)).unwrap();
/// assert_eq!((table.span.start, table.pre_entries, table.entries), (Addr(0x1004), 2, vec![1, 2, 3, 4]));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct TableScanner {
    entry_size: u8,
    stride: u64,
    limits: Span,
    most_entries: usize,
    most_skipped: usize,
    most_pre_entries: usize,
}

/// A table that was found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MemoryTable<T> {
    /// Where its entries are.
    pub span: Span,
    /// What the parser made of each, in address order.
    pub entries: Vec<T>,
    /// How many of those lie before the probable address.
    pub pre_entries: usize,
}

impl TableScanner {
    /// A scanner for entries of 1 to 8 bytes that follow each other, anywhere in memory, from the probable address on.
    pub fn new(entry_size: u8) -> TableScanner {
        let entry_size = entry_size.clamp(1, 8);
        let limits = Span { start: Addr(0), end: Addr(u64::MAX) };
        TableScanner {
            entry_size,
            stride: entry_size.into(),
            limits,
            most_entries: 1 << 24,
            most_skipped: 0,
            most_pre_entries: 0,
        }
    }

    /// Entries start this many bytes apart, and at least their size.
    pub fn stride(self, stride: u64) -> TableScanner {
        TableScanner { stride: stride.max(self.entry_size.into()), ..self }
    }

    /// The table lies within `limits`.
    pub fn within(self, limits: Span) -> TableScanner {
        TableScanner { limits, ..self }
    }

    /// It has at most this many entries from the probable address on. The default is 2^24.
    pub fn entries(self, most: usize) -> TableScanner {
        TableScanner { most_entries: most, ..self }
    }

    /// Up to this many invalid entries may come between the probable address and the table.
    pub fn skipping(self, most: usize) -> TableScanner {
        TableScanner { most_skipped: most, ..self }
    }

    /// If the entry at the probable address is valid, up to this many before it may be the table's too.
    pub fn pre_entries(self, most: usize) -> TableScanner {
        TableScanner { most_pre_entries: most, ..self }
    }

    /// Reads entries until `read` has no number for one, or `parse`, given its address and number, finds it invalid.
    /// Nothing, if there is no valid entry.
    pub fn scan<T>(
        &self,
        probable: Addr,
        mut read: impl FnMut(Addr) -> Option<u64>,
        mut parse: impl FnMut(Addr, u64) -> Option<T>,
    ) -> Option<MemoryTable<T>> {
        let size = u64::from(self.entry_size);
        let mut entry = |addr: u64| {
            let inside = self.limits.contains(Addr(addr)) && self.limits.end.0 - addr >= size;
            inside.then(|| read(Addr(addr))).flatten().and_then(|number| parse(Addr(addr), number))
        };
        let mut onward =
            std::iter::successors(Some(probable.0), |addr| addr.checked_add(self.stride)).take(self.most_entries);
        let (start, first) =
            onward.by_ref().take(self.most_skipped.saturating_add(1)).find_map(|addr| Some((addr, entry(addr)?)))?;
        let backward = std::iter::successors(Some(start), |addr| addr.checked_sub(self.stride)).skip(1);
        let mut entries: Vec<T> =
            backward.take(if start == probable.0 { self.most_pre_entries } else { 0 }).map_while(&mut entry).collect();
        let pre_entries = entries.len();
        entries.reverse();
        entries.extend(std::iter::once(first).chain(onward.map_while(entry)));
        let span = Span::sized(
            Addr(start - pre_entries as u64 * self.stride),
            (entries.len() as u64 - 1) * self.stride + size,
        );
        Some(MemoryTable { span, entries, pre_entries })
    }

    /// [`scan`](Self::scan) in an image's bytes.
    pub fn scan_image<T>(
        &self,
        image: &impl Backing,
        order: ByteOrder,
        probable: Addr,
        parse: impl FnMut(Addr, u64) -> Option<T>,
    ) -> Option<MemoryTable<T>> {
        let size = u64::from(self.entry_size);
        let read = |addr: Addr| {
            let mut significant_first =
                (0..size).map(|index| if order == ByteOrder::Big { index } else { size - 1 - index });
            significant_first.try_fold(0, |number, index| Some(number << 8 | u64::from(image.byte(addr + index)?)))
        };
        self.scan(probable, read, parse)
    }

    /// [`scan`](Self::scan) in a state's memory. An entry that is not one number ends the table.
    pub fn scan_state<T, D: Domain>(
        &self,
        domain: &mut D,
        memory: &MemoryState<D::Value, impl Backing>,
        probable: Addr,
        parse: impl FnMut(Addr, u64) -> Option<T>,
    ) -> Option<MemoryTable<T>> {
        let width = memory.layout().address_width;
        let read = |addr: Addr| {
            let address = domain.constant(Some(addr.0).filter(|addr| *addr <= crate::ir::mask(width))?, width);
            memory.peek(domain, &address, 8 * self.entry_size).as_constant()
        };
        self.scan(probable, read, parse)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::semantics::{Concrete, Layout};

    struct StaticBytes(&'static [u8]);

    impl Backing for StaticBytes {
        fn byte(&self, addr: Addr) -> Option<u8> {
            self.0.get(addr.0 as usize).copied()
        }
    }

    const MEMORY: StaticBytes = StaticBytes(&[1, 0, 2, 0, 0, 0, 0, 0, 3, 0, 4, 0, 5, 0, 6]);

    fn found(scanner: TableScanner, probable: u64) -> Option<(u64, Vec<u64>, usize)> {
        let table =
            scanner.scan_image(&MEMORY, ByteOrder::Little, Addr(probable), |_, word| (word != 0).then_some(word))?;
        assert_eq!(table.span.size(), (table.entries.len() as u64 - 1) * scanner.stride + 2);
        Some((table.span.start.0, table.entries, table.pre_entries))
    }

    #[test]
    fn each_bound_holds() {
        let scanner = TableScanner::new(2);
        assert_eq!(found(scanner, 0), Some((0, vec![1, 2], 0)));
        assert_eq!(found(scanner.skipping(1), 4), None);
        assert_eq!(found(scanner.skipping(2).pre_entries(9), 4), Some((8, vec![3, 4, 5], 0)));
        assert_eq!(found(scanner.pre_entries(1), 12), Some((10, vec![4, 5], 1)));
        assert_eq!(found(scanner.pre_entries(9).entries(1), 2), Some((0, vec![1, 2], 1)));
        assert_eq!(found(scanner.pre_entries(9).within(Span::sized(Addr(10), 3)), 10), Some((10, vec![4], 0)));
        assert_eq!(found(scanner.stride(4), 8), Some((8, vec![3, 5], 0)));
        assert_eq!(found(scanner, u64::MAX), None);
    }

    #[test]
    fn a_state_shows_its_writes_and_ends_the_table_at_an_unknown() {
        let (mut memory, domain) = (MemoryState::new(Layout::new(32), MEMORY), &mut Concrete);
        let (at, value, unknown) =
            ([4, 6].map(|addr| domain.constant(addr, 32)), domain.constant(9, 16), domain.unknown(16));
        memory.write(domain, &at[0], value);
        memory.write(domain, &at[1], unknown);
        assert_eq!(
            TableScanner::new(2).scan_state(domain, &memory, Addr(0), |_, word| Some(word)).unwrap().entries,
            [1, 2, 9]
        );
    }
}
