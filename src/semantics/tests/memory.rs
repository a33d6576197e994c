//! Memory states against an array of bytes.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::hash_of;
use super::intervals::member;
use super::random::{evaluate, input_byte, pick};
use crate::Addr;
use crate::ir::{Width, mask};
use crate::semantics::*;

/// Holds addresses 0x78 to 0x83, of which the first four are read-only.
#[derive(Clone, Copy)]
struct Image;

impl Backing for Image {
    fn byte(&self, addr: Addr) -> Option<u8> {
        (0x78..0x84).contains(&addr.0).then_some(addr.0 as u8 ^ 0x55)
    }

    fn is_read_only(&self, addr: Addr) -> bool {
        addr.0 < 0x7c
    }
}

/// The bytes that were written, at addresses of 16 bits.
#[derive(Clone)]
struct Twin(BTreeMap<u64, u8>, ByteOrder);

impl Twin {
    /// Each address of an access, with the position of its byte in the value.
    fn places(&self, address: u64, width: Width) -> impl Iterator<Item = (u64, u64)> + use<> {
        let (count, order) = (u64::from(width / 8), self.1);
        let shift = move |index| 8 * if order == ByteOrder::Little { index } else { count - 1 - index };
        (0..count).map(move |index| ((address + index) & 0xffff, shift(index)))
    }

    fn write(&mut self, address: u64, value: u64, width: Width) {
        self.0.extend(self.places(address, width).map(|(address, shift)| (address, (value >> shift) as u8)));
    }

    /// The value, and the mask of the bytes that neither were written nor are `initial`.
    fn read(&self, address: u64, width: Width, initial: impl Fn(u64) -> Option<u8>) -> (u64, u64) {
        self.places(address, width).fold((0, 0), |(value, missing), (address, shift)| {
            match self.0.get(&address).copied().or_else(|| initial(address)) {
                Some(byte) => (value | u64::from(byte) << shift, missing),
                None => (value, missing | 0xff << shift),
            }
        })
    }
}

fn layouts() -> impl Iterator<Item = Layout> + Clone {
    (0..8).map(|index| Layout {
        address_width: 16,
        order: [ByteOrder::Little, ByteOrder::Big][index & 1],
        organization: [Organization::Map, Organization::List][index >> 1 & 1],
        cell_size: [CellSize::Wide, CellSize::Byte][index >> 2],
    })
}

/// An access near the end of the address space, or near the image, which lies across a page of the map.
fn access(rng: &mut Rng) -> (u64, Width) {
    ((pick(rng, &[0xfff4, 0x70]) + rng.u64(..24)) & 0xffff, pick(rng, &[8, 16, 24, 32, 64]))
}

#[test]
fn concrete_memory_agrees_with_an_array() {
    let (rng, domain, image) = (&mut Rng::with_seed(1), &mut Concrete, |address| Image.byte(Addr(address)));
    for layout in layouts() {
        let mut now = (MemoryState::new(layout, Image), Twin(BTreeMap::new(), layout.order));
        let mut saved = now.clone();
        for _ in 0..3000 {
            let ((address, width), (memory, twin)) = (access(rng), &mut now);
            let (at, value) = (Bits::new(address, 16), Bits::new(rng.u64(..), width));
            match rng.u8(..20) {
                0..8 => {
                    memory.write(domain, &at, value);
                    twin.write(address, value.value(), width);
                }
                8..11 => {
                    let missing = twin.places(address, width).filter(|place| image(place.0).is_none());
                    missing.for_each(|(address, shift)| {
                        _ = twin.0.entry(address).or_insert((value.value() >> shift) as u8)
                    });
                    assert_eq!(memory.read_or(domain, &at, &value).value(), twin.read(address, width, image).0);
                }
                11 => saved = now.clone(),
                12 => std::mem::swap(&mut now, &mut saved),
                13 => {
                    memory.clear();
                    twin.0.clear();
                }
                _ => {}
            }
            let ((address, width), (memory, twin)) = (access(rng), &mut now);
            let (at, before) = (Bits::new(address, 16), memory.clone());
            let found = memory.read(domain, &at, width);
            assert_eq!((found.value(), found.undefined()), twin.read(address, width, image), "{layout:?}");
            assert_eq!(memory.holds(domain, &at, width), twin.read(address, width, |_| None).1 == 0);
            assert_eq!((&*memory, hash_of(memory)), (&before, hash_of(&before)));
        }
    }
}

#[test]
fn symbolic_memory_agrees_with_an_array() {
    let (rng, domain) = (&mut Rng::with_seed(2), &mut Symbolic::new());
    let mut aliased = 0;
    for layout in layouts() {
        for inputs in 0..150 {
            // Narrow bases make overlaps likely. A map is right only as long as there is one base.
            let bases = if layout.organization == Organization::List { 3 } else { 1 };
            let (mut memory, mut twin) = (MemoryState::new(layout, ()), Twin(BTreeMap::new(), layout.order));
            for step in 0..10 {
                let base = Expr::unknown(1, rng.u32(..bases), 3).zero_extend(16);
                let (address, width) = (base.offset(rng.i64(-8..8) as u64), pick(rng, &[8, 16, 32, 64]));
                if step % 2 == 0 {
                    let value = Expr::unknown(2, step, width).offset(rng.u64(..));
                    twin.write(evaluate(&address, inputs), evaluate(&value, inputs), width);
                    memory.write(domain, &address, value);
                    continue;
                }
                let found = memory.read(domain, &address, width);
                let expected =
                    twin.read(evaluate(&address, inputs), width, |address| Some(input_byte(address, inputs)));
                assert_eq!(evaluate(&found, inputs), expected.0, "{layout:?}\n{memory}{address} holds {found}");
                aliased += usize::from(found.terms().any(|term| matches!(term.node(), Node::Select { .. })));
            }
        }
    }
    assert!(aliased > 1000);
}

#[test]
fn interval_memory_covers_each_execution_through_writes_and_merges() {
    let (rng, domain) = (&mut Rng::with_seed(3), &mut Intervals);
    let image = |address| Image.byte(Addr(address)).or(Some(input_byte(address, 0)));
    let vague = |rng: &mut Rng, first: u64, width| {
        StridedInterval::new(first, first.wrapping_add(pick(rng, &[0, 0, 0, 2, 5])), 1, width)
    };
    for layout in layouts().cycle().take(320) {
        let mut sides = vec![(MemoryState::new(layout, Image), Twin(BTreeMap::new(), layout.order))];
        for step in 0..8 {
            if step == 2 {
                sides.push(sides[0].clone());
            }
            let ((address, width), side, value) = (access(rng), rng.usize(..sides.len()), rng.u64(..4));
            let (address, value) = (vague(rng, address, 16), vague(rng, value, width));
            let target = member(rng, address);
            // A write to read-only bytes would have trapped.
            if !(0x71..0x7c).contains(&target) {
                sides[side].0.write(domain, &address, value);
                sides[side].1.write(target, member(rng, value), width);
            }
        }
        let mut merged = sides[0].0.clone();
        assert_eq!(merged.merge(domain, &sides[1].0, Domain::join), merged != sides[0].0);
        for _ in 0..20 {
            let (address, width) = access(rng);
            let address = vague(rng, address, 16);
            for (memory, twin) in &sides {
                let expected = twin.read(member(rng, address), width, image).0;
                assert!(memory.peek(domain, &address, width).contains(expected), "{layout:?} at {address}\n{memory}");
                assert!(merged.peek(domain, &address, width).contains(expected), "{layout:?} at {address}\n{merged}");
            }
        }
    }
}

#[test]
fn merging_a_loop_that_writes_comes_to_rest() {
    for layout in layouts() {
        let domain = &mut Symbolic::new();
        let [stack, pointer] = [(); 2].map(|()| domain.unknown(16));
        let mut head = MemoryState::new(layout, ());
        head.write(domain, &stack, Expr::constant(7, 16));
        head.write(domain, &stack.offset(2), Expr::constant(0, 16));
        let rounds = (0..10).position(|_| {
            let mut body = head.clone();
            let counter = body.read(domain, &stack.offset(2), 16).offset(1);
            body.write(domain, &pointer, counter.clone());
            body.write(domain, &Expr::any(16), counter.clone());
            body.write(domain, &stack.offset(2), counter);
            !head.merge(domain, &body, Domain::widen)
        });
        assert!(rounds.is_some(), "{layout:?}\n{head}");
        assert_eq!(head.peek(domain, &stack.offset(2), 16).node(), Node::Any);
        let is_map = layout.organization == Organization::Map;
        assert_eq!(
            (head.peek(domain, &stack, 16).as_constant(), head.has_lost_writes()),
            (is_map.then_some(7), is_map)
        );
    }
}

#[test]
fn a_clobber_spares_kept_cells_and_read_only_bytes() {
    for layout in layouts() {
        let (domain, at) = (&mut Symbolic::new(), |address| Expr::constant(address, 16));
        let mut memory = MemoryState::new(layout, Image);
        [0x10, 0x20].into_iter().for_each(|address| memory.write(domain, &at(address), Expr::constant(1, 8)));
        memory.clobber(|cell| cell.offset == 0x10);
        let mut read = |address| memory.read(domain, &at(address), 8);
        assert_eq!(
            [0x10, 0x20, 0x78, 0x80].map(|address| read(address).as_constant()),
            [Some(1), None, Some(0x2d), None]
        );
        assert!(matches!(read(0x20).node(), Node::Unknown { .. }));
        assert_eq!(read(0x20), read(0x20));
        assert_ne!(read(0x20), read(0x80));
    }
}

#[test]
fn a_map_prints_and_hashes_alike_in_whatever_order_it_was_written() {
    let (domain, base) = (&mut Symbolic::new(), Expr::unknown(0, 0, 64));
    let mut writes = [(base.offset(-8i64 as u64), 64), (base.offset(0x400), 8), (Expr::constant(0x1000, 64), 32)];
    let [forward, backward] = [(); 2].map(|()| {
        let mut memory = MemoryState::new(Layout::new(64), ());
        writes.iter().for_each(|(address, width)| memory.write(domain, address, Expr::constant(mask(4), *width)));
        writes.reverse();
        memory
    });
    assert_eq!((&forward, hash_of(&forward)), (&backward, hash_of(&backward)));
    assert_eq!(
        backward.to_string(),
        "mem32[0x1000] = 0xf\nmem64[unknown0 - 0x8] = 0xf\nmem8[unknown0 + 0x400] = 0xf\n"
    );
}
