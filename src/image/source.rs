//! Bounded reads of a file that remember what they read.
//!
//! A patch that touches none of those bytes cannot change the [`Layout`], so the file need not be loaded again.

use std::cell::{Cell, RefCell};
use std::ops::Range;

use super::region::Permissions;
use super::{Layout, Region, malformed};
use crate::{Addr, Result, Span};

/// Segments may map the same bytes many times over; real files do so only for a page or two.
const MAPPED_PER_FILE_BYTE: u64 = 4;
/// More than Linux has room for in its program headers.
const MOST_UNORDERED_SEGMENTS: usize = 2048;
/// Names may share their bytes; real files share only a few suffixes.
const NAME_BYTES_PER_FILE_BYTE: usize = 8;

pub(super) struct TrackedFile<'a> {
    file: &'a [u8],
    /// File offsets, as spans.
    read: RefCell<Vec<Span>>,
    name_budget: Cell<usize>,
}

impl<'a> TrackedFile<'a> {
    pub fn new(file: &'a [u8]) -> TrackedFile<'a> {
        TrackedFile { file, read: RefCell::default(), name_budget: Cell::new(file.len() * NAME_BYTES_PER_FILE_BYTE) }
    }

    pub fn size(&self) -> u64 {
        self.file.len() as u64
    }

    /// The `size` bytes at `offset`, if the file has them all.
    pub fn at(&self, offset: u64, size: u64) -> Option<&'a [u8]> {
        let bytes = self.file.get(usize::try_from(offset).ok()?..)?.get(..usize::try_from(size).ok()?)?;
        let mut read = self.read.borrow_mut();
        match read.last_mut() {
            Some(last) if last.end.0 == offset => last.end.0 += size,
            _ if size > 0 => read.push(Span::sized(Addr(offset), size)),
            _ => {}
        }
        Some(bytes)
    }

    /// The `size` bytes that the file maps at `addr`.
    pub fn mapped(&self, layout: &Layout, addr: Addr, size: u64) -> Option<&'a [u8]> {
        let region = layout.region(addr).filter(|region| Span::sized(addr, size).end <= region.filled().end)?;
        self.at(region.offset_of(addr) as u64, size)
    }

    /// The number in the `size` bytes at `addr`.
    pub fn number(&self, layout: &Layout, addr: Addr, size: u64) -> Option<u64> {
        self.mapped(layout, addr, size).map(|bytes| layout.number(bytes))
    }

    /// The string at `addr` that ends in a zero.
    pub fn string(&self, layout: &Layout, addr: Addr) -> Option<Box<str>> {
        let (rest, budget) = (self.peek(layout, addr)?, self.name_budget.get());
        let name = self.name(rest, 0);
        self.mapped(layout, addr, (budget - self.name_budget.get() + 1).min(rest.len()) as u64);
        Some(name)
    }

    /// The bytes from `addr` to the end of its region, for a table whose size only reading it tells. The caller then
    /// claims what it used with [`TrackedFile::mapped`].
    pub fn peek(&self, layout: &Layout, addr: Addr) -> Option<&'a [u8]> {
        layout.rest_of_region(self.file, addr)
    }

    /// The string at `offset` in a table of strings that each end in a zero; empty if there is none.
    pub fn name(&self, table: &[u8], offset: usize) -> Box<str> {
        let rest = table.get(offset..).unwrap_or_default();
        let rest = &rest[..rest.len().min(self.name_budget.get())];
        let name = &rest[..memchr::memchr(0, rest).unwrap_or(rest.len())];
        self.name_budget.set(self.name_budget.get() - name.len());
        String::from_utf8_lossy(name).into()
    }

    /// A region that the `file_size` bytes at `offset` fill, if the file has them.
    pub fn region(&self, span: Span, offset: u64, file_size: u64, permissions: Permissions) -> Result<Region> {
        let (size, needed) = (self.size(), offset.saturating_add(file_size));
        if file_size > 0 && needed > size {
            return Err(malformed(format!("the file is truncated: it has {size} bytes, and this needs {needed}")));
        }
        Ok(Region { span, offset: if file_size > 0 { offset as usize } else { 0 }, file_size, permissions })
    }

    /// Builds the memory map from the segments, of which a later one hides an earlier.
    pub fn map(&self, layout: &mut Layout) -> Result<()> {
        let mut regions: Vec<Region> = layout.segments.iter().map(|segment| segment.region).collect();
        regions.retain(|region| region.span.size() > 0);
        // Segments in order hide nothing, and an object file can have more than are worth comparing in pairs.
        if !regions.is_sorted_by(|a, b| a.span.end <= b.span.start) {
            if regions.len() > MOST_UNORDERED_SEGMENTS {
                return Err(malformed(format!("its {} segments overlap or are out of order", regions.len())));
            }
            let mut taken = Vec::new();
            for region in std::mem::take(&mut regions).into_iter().rev() {
                regions.extend(region.span.without(&taken).into_iter().map(|span| region.cut(span)));
                taken.push(region.span);
                Span::coalesce(&mut taken);
            }
        }
        let mapped: u64 = regions.iter().map(|region| region.file_size).sum();
        if mapped > (self.size() * MAPPED_PER_FILE_BYTE).max(1 << 20) {
            return Err(malformed(format!("its segments map {mapped} bytes from a file of only {}", self.size())));
        }
        regions.sort_unstable_by_key(|region| region.span);
        layout.regions = regions;
        Ok(())
    }

    /// The offsets read so far, sorted and disjoint.
    pub fn offsets_read(&self) -> Vec<Range<usize>> {
        let mut read = self.read.borrow_mut();
        Span::coalesce(&mut read);
        read.iter().map(|span| span.start.0 as usize..span.end.0 as usize).collect()
    }

    pub fn finish(self, layout: &mut Layout) {
        if self.name_budget.get() == 0 {
            layout.problems.push("the names add up to many times the file's size; the later ones are left out".into());
        }
        layout.structure = self.offsets_read();
    }
}
