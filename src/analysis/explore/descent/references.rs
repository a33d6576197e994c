//! What the addresses in a function's instructions lead to: other code, data in the code, and other data.

use super::Explorer;
use crate::analysis::body::{Body, Pointer};
use crate::analysis::stack::addresses;
use crate::arch::{Access, Decoded, Destination, Flow, Reference, Role};
use crate::image::Binding;
use crate::ir::{self, Op};
use crate::{Addr, Span};

/// How much of a callee shows whether it is a PC thunk.
const PC_THUNK_SIZE: u64 = 4;

#[derive(Default)]
pub(super) struct References {
    /// The code and imports whose addresses are taken, each with the instruction that does.
    pub pointers: Vec<(Pointer, Addr)>,
    /// The data whose addresses are taken.
    pub data: Vec<Addr>,
    /// The words that point at code, and that code without an unwind entry refers to.
    pub code_slots: Vec<Addr>,
    /// The bytes among the code that are read, each after the instruction that does.
    pub literals: Vec<(Addr, Span)>,
    /// The values that instructions take from the program counter, to make addresses from.
    pub origins: Vec<Addr>,
    /// The references that are made from those, each after its instruction.
    pub computed: Vec<(Addr, Reference)>,
    /// The addresses that instructions take of themselves or of the entry.
    pub own_addresses: Vec<Addr>,
    /// Whether the GOT's address is made from one of those, as the large code model does.
    pub computes_addresses: bool,
    /// Whether it takes the address of a TLS descriptor, which a call then goes through.
    pub has_descriptor: bool,
}

impl Explorer<'_> {
    pub(super) fn note(&mut self, addr: Addr, decoded: &Decoded) {
        self.unusual |= decoded.role == Role::Unusual;
        let next = addr + decoded.size.into();
        match (decoded.role, decoded.flow) {
            (Role::Page(page), _) => self.references.origins.push(page),
            (_, Flow::Call(Destination::Direct(callee))) if self.code.has_global_pointer() => {
                self.reads.push(Span::sized(callee, PC_THUNK_SIZE));
                self.references
                    .origins
                    .extend((callee == next || self.code.pc_thunk(callee).is_some()).then_some(next));
            }
            _ => {}
        }
        for reference in self.code.references(decoded) {
            self.refer(addr, reference, matches!(decoded.flow, Flow::Call(_) | Flow::Jump(_)));
        }
    }

    /// Finds the references that go through registers, once the graph is whole.
    pub(super) fn compute_references(&mut self) {
        for own in super::sorted(std::mem::take(&mut self.references.own_addresses)) {
            if self.layout.offset_table.is_some_and(|table| self.has_number(table.0.wrapping_sub(own.0))) {
                self.references.computes_addresses = true;
                self.references.origins.push(own);
            }
        }
        if self.references.origins.is_empty() {
            return;
        }
        let graph = Body { computes_addresses: self.references.computes_addresses, ..self.graph() };
        let origins = super::sorted(std::mem::take(&mut self.references.origins));
        self.references.computed = addresses::computed_references(self.code, &graph, &origins);
        for (site, reference) in self.references.computed.clone() {
            self.refer(site, reference, false);
        }
    }

    /// Whether one of the function's instructions has `number` in it.
    fn has_number(&self, number: u64) -> bool {
        let numbers = |(addr, _)| self.code.architecture.numbers(self.code.bytes(addr).unwrap_or_default(), addr);
        let mut all = self.runs.iter().flat_map(|run| self.code.instructions(run.block.span())).flat_map(numbers);
        all.any(|it| it.value == number && it.bit_size == 64)
    }

    fn points_at_code(&mut self, slot: Addr) -> bool {
        let (layout, size) = (self.layout, self.layout.target.pointer_size);
        let may_be_pointer = match layout.relocation_at(slot) {
            Some(relocation) => !relocation.is_linker_slot,
            None => !layout.position_independent && layout.is_constant(slot) && slot.0.is_multiple_of(size.into()),
        };
        if !may_be_pointer || layout.code_at(slot).is_some() {
            return false;
        }
        self.reads.push(Span::sized(slot, size.into()));
        self.code.memory.number(slot, size).is_some_and(|word| layout.code_at(Addr(word)).is_some())
    }

    fn refer(&mut self, site: Addr, reference: Reference, transfers: bool) {
        let (layout, addr) = (self.layout, reference.addr);
        if self.unwind_at(site).is_none() && self.points_at_code(addr) {
            self.references.code_slots.push(addr);
        }
        if reference.relative && reference.access == Access::Address && (addr == site || addr == self.key.entry) {
            self.references.own_addresses.push(addr);
        }
        self.references.has_descriptor |= self.known.prototype(addr).is_some_and(|it| it.effects.is_hook);
        let mut point =
            |target, certain| self.references.pointers.push((Pointer { target, certain, live: true }, site));
        match reference.access {
            Access::Address if layout.may_be_entry(addr) => point(addr, reference.relative),
            Access::Address => self.references.data.push(addr),
            Access::Read if reference.relative && layout.code_at(addr).is_some() => {
                let mut lifted = ir::Code::default();
                self.code.lift(site, &mut lifted);
                let size = lifted
                    .ops()
                    .iter()
                    .map(|op| if let Op::Load { width, .. } = op { u64::from(width / 8) } else { 0 })
                    .sum();
                self.references.literals.extend((size > 0).then_some((site, Span::sized(addr, size))));
                // A pool of literals has the addresses that no instruction has room for.
                let pointer_size = layout.target.pointer_size;
                if size == u64::from(pointer_size)
                    && (!layout.position_independent || layout.fixed_pointer(addr).is_some())
                {
                    self.reads.push(Span::sized(addr, size));
                    let held =
                        self.code.memory.number(addr, pointer_size).map(Addr).filter(|it| layout.may_be_entry(*it));
                    self.references
                        .pointers
                        .extend(held.map(|target| (Pointer { target, certain: false, live: true }, site)));
                }
            }
            // Code that may be preempted, or is imported, has its address taken from the GOT.
            Access::Read if !transfers && layout.is_read_only(addr) => {
                match layout.relocation_at(addr).map(|it| (it.binding, it.target)) {
                    Some((Binding::Local, Some(target))) if layout.code_at(target).is_some() => point(target, true),
                    Some((Binding::Import(_) | Binding::Resolved, _)) => point(addr, true),
                    _ => {}
                }
            }
            _ => {}
        }
    }
}
