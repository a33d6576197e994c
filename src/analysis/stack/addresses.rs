//! The addresses that take several instructions to make: `adrp` with what adds to it, and in 32-bit x86 whatever is
//! relative to a register that was set from the program counter.

use rustc_hash::FxHashSet;

use super::effect::CallEffect;
use super::machine::{OffsetMachine, OffsetState};
use super::offsets::{Base, Offset, Offsets};
use super::walk::Walk;
use crate::Addr;
use crate::analysis::body::Body;
use crate::analysis::inputs::memory::Code;
use crate::arch::{Access, Addressing, Reference};
use crate::ir::{self, Op, Register, Width};
use crate::semantics::{Interpreter, Memory, Registers, Value};

/// Marks the values that come from an address, where every other register is taken for 0.
const ADDRESS: Base = Base::Entry(0);
/// An address is made from a page, and perhaps a field's from that, in blocks that may come in any order.
const PASSES: usize = 2;

/// What one instruction does with the addresses in its registers.
struct Probe<'a> {
    state: &'a OffsetState,
    addresses: &'a FxHashSet<u64>,
    /// Whether the constants in other registers are offsets, and not indices.
    adds_offsets: bool,
    /// The first address that it reads from a register.
    given: Option<u64>,
    /// How many other registers it reads.
    others: usize,
    made: Vec<(Register, u64)>,
}

#[derive(Default)]
struct Accesses(Vec<(u64, Access)>);

/// The references of the body's instructions that go through registers, by instruction. `origins` are the values that
/// instructions take from the program counter.
pub(crate) fn computed_references<'a>(code: &'a Code<'a>, body: &Body, origins: &[Addr]) -> Vec<(Addr, Reference)> {
    // Compiled code relies on no register that a callee clobbers, and may on any that it knows to be spared.
    // The large code model keeps the GOT's address in any such register, also in the second of the results.
    let results = code.convention.results;
    let clobbered = if body.computes_addresses { results & results.wrapping_neg() } else { results };
    let callee = CallEffect { clobbered, ..CallEffect::unknown(code) };
    let mut walk = Walk { machine: OffsetMachine::new(code), body, model_of: &|_| callee.into(), pops: &[] };
    let mut addresses: FxHashSet<u64> = origins.iter().map(|origin| origin.0).collect();
    let (mut interpreter, mut found) = (Interpreter::new(), Vec::new());
    let (layout, pages) = (code.memory.layout, code.architecture.addressing() == Addressing::Paged);
    let states = walk.states();
    for _ in 0..PASSES {
        let mut passed_over = FxHashSet::default();
        found.clear();
        walk.replay(&states, |machine, site, state| {
            let constant =
                |op: &Op| if let Op::Get(register) = op { state.registers.get(*register).as_constant() } else { None };
            let constants = machine.lifted.ops().iter().filter_map(constant);
            if !constants.clone().any(|number| addresses.contains(&number)) {
                passed_over.extend(constants);
                return;
            }
            let mut probe = Probe {
                state,
                addresses: &addresses,
                adds_offsets: body.computes_addresses,
                given: None,
                others: 0,
                made: Vec::new(),
            };
            let mut accesses = Accesses::default();
            interpreter.run(&machine.lifted, &mut machine.domain, &mut probe, &mut accesses);
            let Probe { given, others, made, .. } = probe;
            let is_origin = given.is_some_and(|value| origins.contains(&Addr(value)));
            let mut references = accesses.0;
            let touches_memory = machine.lifted.ops().iter().any(|op| matches!(op, Op::Load { .. } | Op::Store { .. }));
            for (register, value) in made.into_iter().filter(|_| !touches_memory) {
                // A copy makes no new address, but adding 0 to a page does. So does adding to the program counter in
                // 32-bit x86, though that is only the GOT's.
                let is_new =
                    given != Some(value) || others == 0 && is_origin && state.registers.get(register).offset == value;
                references.extend(
                    (is_new && (pages || !is_origin || layout.offset_table.is_none()))
                        .then_some((value, Access::Address)),
                );
                addresses.extend((others == 0).then_some(value));
            }
            let mapped = references.into_iter().filter(|(addr, _)| layout.region(Addr(*addr)).is_some());
            found.extend(mapped.map(|(addr, access)| (site, Reference { addr: Addr(addr), access, relative: true })));
        });
        if addresses.is_disjoint(&passed_over) {
            break;
        }
    }
    found
}

impl Registers<Offsets> for Probe<'_> {
    fn read(&mut self, _: &mut Offsets, register: Register) -> Offset {
        let value = self.state.registers.get(register);
        match value.as_constant().filter(|number| value.width == register.width() && self.addresses.contains(number)) {
            // Of two, the second is an index that happens to equal an address.
            Some(address) if self.given.is_none_or(|first| first == address) => {
                self.given = Some(address);
                Offset::of(ADDRESS, address, register.width())
            }
            None if self.adds_offsets && value.base == Base::Zero && value.width == register.width() => value,
            _ => {
                self.others += 1;
                Offset::of(Base::Zero, 0, register.width())
            }
        }
    }

    fn write(&mut self, _: &mut Offsets, register: Register, value: Offset) {
        self.made.extend((value.base == ADDRESS).then_some((register, value.offset & ir::mask(value.width))));
    }
}

impl Accesses {
    /// A wide access is several in the IR, and the first stands for all.
    fn note(&mut self, address: &Offset, access: Access) {
        match self.0.first_mut() {
            _ if address.base != ADDRESS => {}
            Some((first, before)) if *first == address.offset && *before != access => *before = Access::ReadWrite,
            Some(_) => {}
            None => self.0.push((address.offset, access)),
        }
    }
}

impl Memory<Offsets> for Accesses {
    fn read(&mut self, _: &mut Offsets, address: &Offset, width: Width) -> Offset {
        self.note(address, Access::Read);
        Offset::unknown(width)
    }

    fn write(&mut self, _: &mut Offsets, address: &Offset, _: Offset) {
        self.note(address, Access::Write);
    }
}
