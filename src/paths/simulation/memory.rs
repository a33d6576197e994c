//! The memory of a run. It knows which bytes are undefined, and which belong to no object.

use std::collections::BTreeMap;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Simulator;
use super::terms::{TermId, Terms, Tracked};
use crate::arch::ByteOrder;
use crate::ir::Width;
use crate::paths::expressions::space::Area;
use crate::paths::program::{Initial, Program};
use crate::semantics::{Bits, Domain, Value};
use crate::{Addr, Span};

/// Small, because each run copies the pages that it writes.
const PAGE: usize = 256;
/// The room between two blocks of the heap.
const GAP: u64 = 32;
/// How many pages are found again without hashing.
const RECENT: usize = 64;

#[derive(Clone)]
pub(super) struct Page {
    bytes: [u8; PAGE],
    /// For each byte, the mask of its undefined bits.
    undefined: [u8; PAGE],
    terms: Option<Box<[Option<TermId>; PAGE]>>,
    access: [Permit; PAGE],
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Permit {
    /// A real access raises an exception.
    Faults,
    /// The byte is in no object, so a real access may do anything.
    Stray,
    Read,
    Write,
}

/// Why an access cannot be made.
#[derive(Clone, Copy)]
pub(super) enum BadAccess {
    Faults,
    Stray,
}

pub(super) struct Memory<'a> {
    simulator: &'a Simulator<'a>,
    order: ByteOrder,
    pages: Vec<Rc<Page>>,
    /// The index of each page, by its number.
    indices: FxHashMap<u64, usize>,
    recent: [(u64, usize); RECENT],
    /// The ends of the heap's blocks that are in use, by their starts.
    blocks: BTreeMap<u64, u64>,
    /// Where the next block goes, in the heap that starts undefined and in the one that starts as zeros.
    frontiers: [u64; 2],
}

impl<'a> Memory<'a> {
    pub fn new(simulator: &'a Simulator<'a>, displacement: u64) -> Memory<'a> {
        let (program, (pages, indices, blocks)) = (simulator.program, Default::default());
        let frontiers = [Area::Heap, Area::Zeroed].map(|area| program.space.start(area) + displacement);
        let (order, recent) = (program.byte_order(), [(u64::MAX, 0); RECENT]);
        Memory { simulator, order, pages, indices, recent, blocks, frontiers }
    }

    #[inline]
    pub fn read(&mut self, terms: &mut Terms, addr: u64, width: Width) -> Result<Tracked, BadAccess> {
        let (index, offset, size) = (self.index(addr), addr as usize % PAGE, usize::from(width / 8));
        let (page, range) = (&self.pages[index], offset..offset + size);
        let is_plain = range.end <= PAGE
            && page.access[offset].min(page.access[range.end - 1]) >= Permit::Read
            && page.terms.as_ref().is_none_or(|terms| terms[range.clone()].iter().all(Option::is_none));
        if is_plain {
            let (value, undefined) = (&page.bytes[range.clone()], &page.undefined[range]);
            return Ok(Bits::partial(self.order.number(value), self.order.number(undefined), width).into());
        }
        let first = self.byte(addr)?;
        (1..size as u64).try_fold(first, |so_far, index| {
            let (high, low) = self.order.high_and_low(so_far, self.byte(addr.wrapping_add(index))?);
            Ok(terms.concat(&high, &low))
        })
    }

    #[inline]
    pub fn write(&mut self, terms: &mut Terms, addr: u64, value: Tracked) -> Result<(), BadAccess> {
        let (index, offset, size) = (self.index(addr), addr as usize % PAGE, value.width() / 8);
        let (page, range) = (&mut self.pages[index], offset..offset + usize::from(size));
        if range.end <= PAGE
            && value.term.is_none()
            && page.access[offset].min(page.access[range.end - 1]) == Permit::Write
        {
            let page = Rc::make_mut(page);
            self.order.store(value.value(), &mut page.bytes[range.clone()]);
            self.order.store(value.bits.undefined(), &mut page.undefined[range.clone()]);
            page.terms.iter_mut().for_each(|terms| terms[range.clone()].fill(None));
            return Ok(());
        }
        (0..size).try_for_each(|index| {
            let byte = terms.extract(&value, self.order.lowest_bit(index, 1, size), 8);
            self.set_byte(addr.wrapping_add(index.into()), byte)
        })
    }

    /// A stray byte reads as undefined, since code may load a whole word and use only a part.
    pub fn byte(&mut self, addr: u64) -> Result<Tracked, BadAccess> {
        let (index, offset) = (self.index(addr), addr as usize % PAGE);
        let page = &self.pages[index];
        let undefined = match page.access[offset] {
            Permit::Faults => return Err(BadAccess::Faults),
            Permit::Stray if !self.is_near_object(addr) => return Err(BadAccess::Stray),
            Permit::Stray => u8::MAX,
            Permit::Read | Permit::Write => page.undefined[offset],
        };
        let term = page.terms.as_ref().and_then(|terms| terms[offset]);
        Ok(Tracked { bits: Bits::partial(page.bytes[offset].into(), undefined.into(), 8), term })
    }

    pub fn set_byte(&mut self, addr: u64, byte: Tracked) -> Result<(), BadAccess> {
        let index = self.index(addr);
        match self.pages[index].access[addr as usize % PAGE] {
            Permit::Write => self.poke(addr, byte),
            Permit::Stray => return Err(BadAccess::Stray),
            Permit::Faults | Permit::Read => return Err(BadAccess::Faults),
        }
        Ok(())
    }

    /// Sets a byte even where the program may not, as the loader does.
    pub fn poke(&mut self, addr: u64, byte: Tracked) {
        let (index, offset) = (self.index(addr), addr as usize % PAGE);
        let page = Rc::make_mut(&mut self.pages[index]);
        (page.bytes[offset], page.undefined[offset]) = (byte.value() as u8, byte.bits.undefined() as u8);
        if byte.term.is_some() || page.terms.is_some() {
            page.terms.get_or_insert_with(|| Box::new([None; PAGE]))[offset] = byte.term;
        }
    }

    /// Makes the bytes of `span` undefined.
    pub fn forget(&mut self, span: Span) {
        self.change(span, |page, range| page.undefined[range].fill(u8::MAX));
    }

    /// The address of a new block, unless the heap is full. No address is used twice.
    pub fn allocate(&mut self, size: u64, alignment: u64, is_zeroed: bool) -> Option<u64> {
        let area = self.simulator.program.space.span(if is_zeroed { Area::Zeroed } else { Area::Heap });
        let frontier = &mut self.frontiers[usize::from(is_zeroed)];
        let start = (*frontier + GAP).checked_next_multiple_of(alignment.max(16))?;
        *frontier = start.checked_add(size).filter(|end| *end <= area.end.0)?;
        self.blocks.insert(start, start + size);
        // Only the pages at its ends can have been touched.
        let (first, last) = (size.min(PAGE as u64), size.saturating_sub(PAGE as u64));
        for part in [Span::sized(Addr(start), first), Span::sized(Addr(start + last), size - last)] {
            self.change(part, |page, range| page.access[range].fill(Permit::Write));
        }
        Some(start)
    }

    /// The size of the block that starts at `addr`, if one in use does.
    pub fn block_size(&self, addr: u64) -> Option<u64> {
        self.blocks.get(&addr).map(|end| end - addr)
    }

    /// Gives up the block that starts at `addr`, and says whether there was one.
    pub fn free(&mut self, addr: u64) -> bool {
        let Some(end) = self.blocks.remove(&addr) else { return false };
        self.change(Span { start: Addr(addr), end: Addr(end) }, |page, range| page.access[range].fill(Permit::Stray));
        true
    }

    /// Makes a block read-only, as `mmap` may.
    pub fn protect(&mut self, span: Span) {
        (span.start.0..span.end.0).step_by(PAGE).for_each(|addr| _ = self.index(addr));
        self.change(span, |page, range| page.access[range].fill(Permit::Read));
    }

    /// The bytes that the run has touched, roughly.
    pub fn size(&self) -> usize {
        self.pages.len() * PAGE
    }

    /// Whether a stray byte surely lies in a mapped page.
    fn is_near_object(&self, addr: u64) -> bool {
        let program = self.simulator.program;
        let is_in_heap = |(area, frontier): (Area, u64)| (program.space.start(area)..frontier + GAP).contains(&addr);
        [Area::Heap, Area::Zeroed].into_iter().zip(self.frontiers).any(is_in_heap)
            || program.layout.region(Addr(addr & !15)).is_some()
    }

    /// Applies `change` to the parts of `span` that are in pages which the run has touched.
    fn change(&mut self, span: Span, change: impl Fn(&mut Page, std::ops::Range<usize>)) {
        let numbers = span.start.0 / PAGE as u64..span.end.0.div_ceil(PAGE as u64);
        let mut apply = |number: u64, index: usize| {
            let start = number * PAGE as u64;
            let range = span.start.0.saturating_sub(start) as usize..(span.end.0 - start).min(PAGE as u64) as usize;
            change(Rc::make_mut(&mut self.pages[index]), range);
        };
        if numbers.end.saturating_sub(numbers.start) > self.indices.len() as u64 {
            self.indices
                .iter()
                .filter(|(number, _)| numbers.contains(number))
                .for_each(|(it, index)| apply(*it, *index));
        } else {
            numbers.filter_map(|it| Some((it, *self.indices.get(&it)?))).for_each(|(it, index)| apply(it, index));
        }
    }

    #[inline]
    fn index(&mut self, addr: u64) -> usize {
        let number = addr / PAGE as u64;
        match self.recent[number as usize % RECENT] {
            (known, index) if known == number => index,
            _ => self.find(number),
        }
    }

    fn find(&mut self, number: u64) -> usize {
        let index = self.indices.get(&number).copied().unwrap_or_else(|| {
            let page = self.first_touch(number);
            self.pages.push(page);
            self.indices.insert(number, self.pages.len() - 1);
            self.pages.len() - 1
        });
        self.recent[number as usize % RECENT] = (number, index);
        index
    }

    fn first_touch(&self, number: u64) -> Rc<Page> {
        let (program, start) = (self.simulator.program, number * PAGE as u64);
        match program.space.area(start) {
            Some(area @ (Area::Heap | Area::Zeroed)) => {
                let mut page = Page::filled(Permit::Stray, area == Area::Zeroed);
                let blocks = self.blocks.range(..start + PAGE as u64).rev().take_while(|(_, end)| **end > start);
                for (first, end) in blocks {
                    page.access[first.saturating_sub(start) as usize..(end - start).min(PAGE as u64) as usize]
                        .fill(Permit::Write);
                }
                page.into()
            }
            Some(Area::Stack) if start < program.space.stack.start.0 => Page::filled(Permit::Stray, false).into(),
            Some(Area::Stack | Area::Arguments) => Page::filled(Permit::Write, false).into(),
            Some(Area::Objects) => Page::filled(Permit::Stray, false).into(),
            None if start >= program.space.null && !is_mapped(program, start) => {
                Page::filled(Permit::Stray, false).into()
            }
            _ => self
                .simulator
                .pages
                .borrow_mut()
                .entry(number)
                .or_insert_with(|| Page::load(program, start).into())
                .clone(),
        }
    }
}

fn is_mapped(program: &Program, page: u64) -> bool {
    let page = Span::sized(Addr(page), PAGE as u64);
    program.layout.regions.iter().any(|region| region.span.intersection(page).is_some())
}

impl Page {
    fn filled(permit: Permit, is_zeroed: bool) -> Page {
        let undefined = [if is_zeroed { 0 } else { u8::MAX }; PAGE];
        Page { bytes: [0; PAGE], undefined, terms: None, access: [permit; PAGE] }
    }

    /// The page at `start` as the loader leaves it.
    fn load(program: &Program, start: u64) -> Page {
        let (layout, mut page) = (program.layout, Page::filled(Permit::Write, false));
        for (offset, addr) in (start..).take(PAGE).enumerate() {
            let byte = match program.initial(addr) {
                Initial::Known(byte) | Initial::Changed(byte) => Some(byte),
                // The linker gives a version to a symbol that it has found in a library.
                Initial::Weak { import, defined, missing } => {
                    Some(if layout.imports[import as usize].version.is_some() { defined } else { missing })
                }
                Initial::Input => None,
            };
            (page.bytes[offset], page.undefined[offset]) = byte.map_or((0, u8::MAX), |byte| (byte, 0));
            page.access[offset] = match layout.region(Addr(addr)) {
                _ if program.faults(addr, false) => Permit::Faults,
                None if program.space.area(addr).is_none() => Permit::Stray,
                _ if program.faults(addr, true) || layout.protected.contains(Addr(addr)) => Permit::Read,
                _ => Permit::Write,
            };
        }
        page
    }
}
