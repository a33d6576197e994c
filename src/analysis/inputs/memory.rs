//! Reads of the image's memory, through the pages that salsa tracks.

use std::cell::Cell;

use super::database::{Binary, Db, PAGE_SIZE};
use crate::arch::{Access, Addressing, Architecture, Convention, Decoded, Destination, Flow, Reference, RegisterSet};
use crate::fingerprint::Fingerprint;
use crate::image::Layout;
use crate::ir::{self, Register};
use crate::{Addr, Span};

/// A reader for one query. It remembers the last page, as reads tend to follow each other.
pub(crate) struct Memory<'db> {
    db: &'db dyn Db,
    binary: Binary,
    pub layout: &'db Layout,
    last: Cell<OpenPage<'db>>,
}

/// Memory that can be decoded.
pub(crate) struct Code<'db> {
    pub memory: Memory<'db>,
    pub architecture: &'static dyn Architecture,
    /// The convention that the program follows unless it has reason not to.
    pub convention: &'static Convention,
}

#[derive(Clone, Copy, Default)]
struct OpenPage<'db> {
    /// Without the overlap.
    span: Span,
    bytes: &'db [u8],
    executable: bool,
}

impl<'db> Memory<'db> {
    pub fn new(db: &'db dyn Db) -> Memory<'db> {
        let binary = Binary::get(db);
        Memory { db, binary, layout: binary.layout(db), last: Cell::default() }
    }

    /// The bytes at `span`, cut short where nothing is mapped.
    pub fn read(&self, span: Span) -> Vec<u8> {
        let mut bytes = Vec::new();
        loop {
            let rest = Span { start: span.start + bytes.len() as u64, end: span.end };
            let Some(part) = self.layout.region(rest.start).and_then(|region| region.span.intersection(rest)) else {
                return bytes;
            };
            let size = bytes.len() + part.size() as usize;
            self.parts(part).for_each(|part| bytes.extend_from_slice(part));
            bytes.resize(size, 0);
        }
    }

    /// The bytes that the file puts at `span`, a page at a time, up to the first that it does not fill.
    pub fn parts(&self, span: Span) -> impl Iterator<Item = &'db [u8]> {
        let mut rest = span;
        std::iter::from_fn(move || {
            let page = self.page(Some(rest.start).filter(|_| rest.size() > 0)?)?;
            let part = page.span.intersection(rest)?;
            rest.start = part.end;
            Some(&page.bytes[(part.start - page.span.start) as usize..][..part.size() as usize])
        })
    }

    /// The number that the file puts in the `size` bytes at `addr`, of which there are at most 8.
    pub fn number(&self, addr: Addr, size: u8) -> Option<u64> {
        let page = self.page(addr)?;
        Some(self.layout.number(page.bytes[(addr - page.span.start) as usize..].get(..size.into())?))
    }

    /// Extends `seed` by the bytes at `spans`.
    pub fn fingerprint(&self, seed: Fingerprint, spans: &[Span]) -> Fingerprint {
        let add = |sum: Fingerprint, span: &Span| self.parts(*span).fold(sum.and(span.start.0), Fingerprint::and_bytes);
        spans.iter().fold(seed, add)
    }

    fn page(&self, addr: Addr) -> Option<OpenPage<'db>> {
        let last = self.last.get();
        if last.span.contains(addr) { Some(last) } else { self.open(addr) }
    }

    fn open(&self, addr: Addr) -> Option<OpenPage<'db>> {
        let (region_index, region) = self.layout.indexed_region(addr).filter(|(_, it)| it.filled().contains(addr))?;
        let index = (addr - region.span.start) / PAGE_SIZE;
        let bytes = self.binary.pages(self.db)[region_index][index as usize].bytes(self.db);
        let span = Span::sized(region.span.start + index * PAGE_SIZE, PAGE_SIZE.min(bytes.len() as u64));
        let page = OpenPage { span, bytes, executable: region.permissions.execute };
        self.last.set(page);
        Some(page)
    }
}

impl<'db> Code<'db> {
    /// None if binq cannot decode the architecture.
    pub fn new(db: &'db dyn Db) -> Option<Code<'db>> {
        let (memory, architecture) = (Memory::new(db), super::database::architecture(db)?);
        Some(Code { convention: architecture.abi().usual(memory.layout.target.is_microsoft()), memory, architecture })
    }

    /// The bytes that a call pushes.
    pub fn return_size(&self) -> i64 {
        if self.architecture.abi().link.is_some() { 0 } else { (self.architecture.stack_pointer().width() / 8).into() }
    }

    /// The register of an integer argument, or else how far it is above the stack pointer on entry.
    pub fn argument(&self, position: usize) -> Result<Register, u64> {
        let (registers, size) = (&self.convention.arguments, u64::from(self.architecture.stack_pointer().width() / 8));
        let first = self.return_size() as u64 + u64::from(self.convention.shadow_space);
        registers.get(position).copied().ok_or_else(|| first + (position - registers.len()) as u64 * size)
    }

    /// The registers that `convention` lets a callee change.
    pub fn volatile(&self, convention: &Convention) -> RegisterSet {
        let abi = self.architecture.abi();
        abi.all() & !convention.preserved & !abi.set(self.architecture.stack_pointer())
    }

    /// The name of a register. The lowest cell of a vector register goes by the name of the whole.
    pub fn register_name(&self, register: Register) -> &'static str {
        let name = self.architecture.registers().name(register).unwrap_or_default();
        name.strip_suffix(".0").filter(|_| self.architecture.abi().place(register).is_some()).unwrap_or(name)
    }

    /// Whether position-independent code addresses its data from a register that holds the address of the GOT.
    pub fn has_global_pointer(&self) -> bool {
        self.architecture.addressing() == Addressing::GlobalPointer
    }

    /// The register that the function at `callee` sets to its return address, if that is all that it does.
    pub fn pc_thunk(&self, callee: Addr) -> Option<Register> {
        // Looking makes the caller depend on the callee's page, so it is not done where there are no thunks.
        if !self.has_global_pointer() {
            return None;
        }
        self.architecture.pc_thunk(self.bytes(callee)?)
    }

    /// The same, for the callee of the instruction at `site`.
    pub fn pc_thunk_called_at(&self, site: Addr) -> Option<Register> {
        if !self.has_global_pointer() {
            return None;
        }
        let Flow::Call(Destination::Direct(callee)) = self.decode(site)?.flow else {
            return None;
        };
        self.pc_thunk(callee)
    }

    /// Enough bytes for any instruction at `addr`, if that is executable.
    pub fn bytes(&self, addr: Addr) -> Option<&'db [u8]> {
        let page = self.memory.page(addr).filter(|page| page.executable)?;
        Some(&page.bytes[(addr - page.span.start) as usize..])
    }

    pub fn decode(&self, addr: Addr) -> Option<Decoded> {
        Some(self.architecture.decode(self.bytes(addr)?, addr))
    }

    /// Replaces the content of `lifted` by what the instruction at `addr` does; a trap if that is not executable.
    pub fn lift(&self, addr: Addr, lifted: &mut ir::Code) {
        self.architecture.lift(self.bytes(addr).unwrap_or_default(), addr, lifted);
    }

    /// The same, for an instruction that may jump to a thunk: then it jumps to where the thunk's register points.
    pub fn lift_through(&self, addr: Addr, thunk_register: Option<Register>, lifted: &mut ir::Code) {
        let Some(register) = thunk_register else { return self.lift(addr, lifted) };
        lifted.clear();
        let target = lifted.push(ir::Op::Get(register));
        lifted.push(ir::Op::Exit { condition: None, target, kind: ir::ExitKind::Jump });
    }

    /// The instructions that follow each other in `span`.
    pub fn instructions(&self, span: Span) -> impl Iterator<Item = (Addr, Decoded)> {
        let mut next = span.start;
        std::iter::from_fn(move || {
            let addr = Some(next).filter(|addr| *addr < span.end)?;
            let decoded = self.decode(addr)?;
            next = addr + decoded.size.into();
            Some((addr, decoded))
        })
    }

    /// Whether `span` begins as compilers begin functions.
    pub fn has_prologue(&self, span: Span) -> bool {
        let within = |bytes: &'db [u8]| &bytes[..span.size().min(bytes.len() as u64) as usize];
        self.bytes(span.start).is_some_and(|bytes| self.architecture.is_prologue(within(bytes)))
    }

    /// The first address in `span` that is not padding, or its end.
    pub fn skip_padding(&self, span: Span) -> Addr {
        let mut addr = span.start;
        while addr < span.end {
            match self.bytes(addr).map_or(0, |bytes| self.architecture.padding(bytes, addr)) {
                size if size > 0 && size as u64 <= span.end - addr => addr = addr + size as u64,
                _ => break,
            }
        }
        addr
    }

    /// The references of an instruction that are addresses, not just numbers.
    pub fn references(&self, decoded: &Decoded) -> impl Iterator<Item = Reference> {
        let layout = self.memory.layout;
        let is_address = |reference: &Reference| {
            let uses_added = || reference.access != Access::Address && layout.is_added(reference.addr);
            reference.relative || layout.may_be_address(reference.addr) || uses_added()
        };
        decoded.references.into_iter().flatten().filter(is_address)
    }
}
