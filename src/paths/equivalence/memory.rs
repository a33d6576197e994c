//! The memory that both versions start from, and what each has stored over it.
//!
//! Any two pointers may alias, but for this: the stack is apart from the file, and no pointer that the code is given
//! points at dead stack or at memory that the patch added.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Versions;
use crate::Addr;
use crate::ir::{BinaryOp, Width, mask, signed};
use crate::paths::expressions::bits::truth;
use crate::paths::expressions::dictionary::Dictionary;
use crate::semantics::{Backing, ByteOrder, Expr, Node, Value};

/// How far below the stack pointer memory is taken for stack.
const STACK_SIZE: u64 = 8 << 20;
/// The origin of the unknowns that stand for bytes.
const BYTES: u64 = u64::MAX;

pub(super) struct Ground<'a> {
    pub versions: &'a Versions<'a>,
    pub dictionary: &'a Dictionary,
    /// The stack pointer at the start.
    pub stack: Expr,
    /// The bytes below it that are in use.
    red_zone: u64,
    /// In a replay, the bytes that are not 0.
    given: Option<BTreeMap<u64, u8>>,
    /// Each address that was read, with its first content. Two addresses may turn out to be the same.
    pub bytes: Vec<(Expr, Expr)>,
    by_address: FxHashMap<Expr, Expr>,
    /// The accesses through pointers that the code was given.
    pub foreign: Vec<Place>,
    /// The loads that got something from the ground.
    pub loads: Vec<Place>,
    /// Each time that the original gave up stack: how many stores it had made, and the lowest address left in use.
    pub releases: Vec<(usize, Expr)>,
    /// That the original accesses no stack that it has given up.
    avoided: Vec<Expr>,
}

/// The bytes of one access.
#[derive(Clone)]
pub(super) struct Place {
    pub address: Expr,
    pub size: u8,
    area: Area,
}

#[derive(Clone, Copy, PartialEq)]
enum Area {
    /// At a known distance from the stack pointer at the start.
    Stack {
        is_dead: bool,
    },
    /// At a known address.
    Fixed {
        is_added: bool,
    },
    /// Computed from the stack pointer, or from an address in added memory.
    Derived,
    Foreign,
}

/// What one version has stored, oldest first, and how much stack it uses.
#[derive(Clone, Default)]
pub(super) struct Stores {
    /// 0 before the patch, 1 after it.
    pub version: usize,
    pub list: Vec<(Place, Expr)>,
    /// The lowest address of the stack that it has in use.
    top: Option<Expr>,
    /// The highest that this has been, from the stack pointer at the start.
    highest_top: Option<i64>,
}

impl Stores {
    pub fn new(version: usize) -> Stores {
        Stores { version, ..Stores::default() }
    }
}

impl<'a> Ground<'a> {
    pub fn new(
        versions: &'a Versions<'a>,
        dictionary: &'a Dictionary,
        stack: Expr,
        red_zone: u64,
        given: Option<BTreeMap<u64, u8>>,
    ) -> Ground<'a> {
        let (bytes, by_address, foreign, loads, releases, avoided) = Default::default();
        Ground { versions, dictionary, stack, red_zone, given, bytes, by_address, foreign, loads, releases, avoided }
    }

    /// The place of an access by the version that has made `stores`.
    pub fn place(&mut self, stores: &Stores, address: &Expr, size: u8, is_load: bool) -> Place {
        let address = self.dictionary.compact(address.clone());
        let area = match address.base_and_offset() {
            (None, number) => Area::Fixed {
                is_added: self.is_added(number) && self.is_added(number.wrapping_add(u64::from(size) - 1)),
            },
            (Some(base), offset) if *base == self.stack => {
                let top = stores.highest_top.unwrap_or(i64::MIN).max(-(self.red_zone as i64));
                let dead = -(STACK_SIZE as i64)..=top - i64::from(size);
                Area::Stack { is_dead: dead.contains(&signed(offset, address.width())) }
            }
            _ if self.is_derived(&address) => Area::Derived,
            _ => Area::Foreign,
        };
        let place = Place { address, size, area };
        if area == Area::Foreign && !self.foreign.contains(&place) {
            self.foreign.push(place.clone());
        }
        if stores.version == 0 {
            self.assume_valid(stores, &place, is_load);
        }
        place
    }

    /// Notes the lowest address of the stack that a version now has in use.
    pub fn set_top(&mut self, stores: &mut Stores, top: Expr) {
        let distance = |from: &Expr| top.minus(from).as_constant().map(|distance| signed(distance, top.width()));
        if stores.version == 0 && stores.top.as_ref().is_some_and(|old| distance(old).is_none_or(|it| it > 0)) {
            self.releases.push((stores.list.len(), top.clone()));
        }
        stores.highest_top = stores.highest_top.max(distance(&self.stack));
        stores.top = Some(top);
    }

    /// Assumes that an access by the original is not to dead stack.
    fn assume_valid(&mut self, stores: &Stores, place: &Place, is_load: bool) {
        if let Some(top) = stores.top.as_ref().filter(|_| is_load && place.area == Area::Derived) {
            self.avoided.extend(place.ends().map(|address| is_below(&address, top).inverted()));
        }
        for (_, top) in self.releases.iter().filter(|_| place.area == Area::Foreign) {
            // After `leave`, the stack pointer is itself made of a pointer that the code was given.
            if !place.address.terms().any(|term| term == top.split_offset().0) {
                self.avoided.extend(place.ends().map(|address| is_below(&address, top).inverted()));
            }
        }
    }

    /// What is assumed of the pointers that the code was given.
    pub fn assumptions(&self) -> Vec<Expr> {
        let ends = self.foreign.iter().flat_map(Place::ends);
        let apart = ends.map(|address| self.was_dead(&address).or(&self.in_added(&address)).inverted());
        let near =
            self.releases.iter().map(|(_, top)| top.minus(&self.stack).within(STACK_SIZE.wrapping_neg(), STACK_SIZE));
        apart.chain(near).chain(self.avoided.iter().cloned()).collect()
    }

    /// Whether the byte at `address` is stack that held nothing at the start.
    pub fn was_dead(&self, address: &Expr) -> Expr {
        is_below(address, &self.stack.offset(self.red_zone.wrapping_neg()))
    }

    pub fn in_added(&self, address: &Expr) -> Expr {
        let within = self.versions.added.iter().map(|span| address.within(span.start.0, span.end.0 - 1));
        within.fold(truth(false), |any, next| self.dictionary.compact(any.or(&next)))
    }

    /// What a load of `place` gives after `stores`.
    pub fn read(&mut self, stores: &Stores, place: &Place) -> Expr {
        let relevant = stores.list.iter().rfind(|(stored, _)| !stored.is_apart(place));
        if let Some((_, value)) = relevant.filter(|(stored, _)| stored == place) {
            return value.clone();
        }
        let (mut value, mut is_input) = (None::<Expr>, false);
        for index in 0..place.size {
            let byte = self.read_byte(stores, &place.byte(index), &mut is_input);
            value = Some(value.map_or(byte.clone(), |so_far| {
                let (high, low) = self.versions.byte_order.high_and_low(so_far, byte);
                self.dictionary.compact(Expr::concat(&high, &low))
            }));
        }
        if is_input && !self.loads.contains(place) {
            self.loads.push(place.clone());
        }
        value.unwrap_or_else(|| Expr::constant(0, 8))
    }

    fn read_byte(&mut self, stores: &Stores, byte: &Place, is_input: &mut bool) -> Expr {
        let (mut candidates, mut certain) = (Vec::new(), None);
        for (stored, value) in stores.list.iter().rev().filter(|(stored, _)| !stored.is_apart(byte)) {
            // In bytes from the least significant one.
            let distance = match self.versions.byte_order {
                ByteOrder::Little => byte.address.minus(&stored.address),
                ByteOrder::Big => stored.byte(stored.size - 1).address.minus(&byte.address),
            };
            let hits = stored.covers(&byte.address);
            let part = match distance.as_constant() {
                Some(distance) if distance < stored.size.into() => value.extract(distance as u8 * 8, 8),
                _ => {
                    let shift = distance.resize(value.width()).with_constant(BinaryOp::ShiftLeft, 3);
                    value.apply(BinaryOp::ShiftRight, &shift).extract(0, 8)
                }
            };
            if hits.is_true() {
                certain = Some(part);
                break;
            }
            candidates.push((hits, part));
        }
        let oldest = certain.unwrap_or_else(|| self.first_content(stores.version, &byte.address, is_input));
        candidates.iter().rfold(oldest, |older, (hits, part)| self.dictionary.compact(hits.choose(part, &older)))
    }

    fn first_content(&mut self, version: usize, address: &Expr, is_input: &mut bool) -> Expr {
        let number = address.as_constant();
        if let Some(byte) = number.and_then(|number| self.versions.constants[version].byte(Addr(number))) {
            return Expr::constant(byte.into(), 8);
        }
        *is_input = true;
        if let Some((given, number)) = self.given.as_ref().zip(number) {
            return Expr::constant(given.get(&number).copied().unwrap_or(0).into(), 8);
        }
        let content = self.by_address.entry(address.clone()).or_insert_with(|| {
            let content = Expr::unknown(BYTES, self.bytes.len() as u32, 8);
            self.bytes.push((address.clone(), content.clone()));
            content
        });
        content.clone()
    }

    fn is_added(&self, number: u64) -> bool {
        self.versions.added.iter().any(|span| span.contains(Addr(number)))
    }

    fn is_derived(&self, address: &Expr) -> bool {
        let (mut pending, mut seen) = (vec![address.clone()], FxHashSet::default());
        while let Some(term) = pending.pop() {
            if term == self.stack || term.as_constant().is_some_and(|number| self.is_added(number)) {
                return true;
            }
            let mut visit = |operand: &Expr| pending.extend(seen.insert(operand.clone()).then(|| operand.clone()));
            match term.node() {
                Node::Select { then, otherwise, .. } => [then, otherwise].into_iter().for_each(visit),
                Node::Binary(BinaryOp::ShiftRight, value, _) => visit(value),
                Node::Unknown { .. } => self.dictionary.definition(&term).iter().for_each(visit),
                node => node.each_operand(|operand| visit(operand)),
            }
        }
        false
    }
}

impl PartialEq for Place {
    fn eq(&self, other: &Place) -> bool {
        (&self.address, self.size) == (&other.address, other.size)
    }
}

impl Place {
    pub fn byte(&self, index: u8) -> Place {
        Place { address: self.address.offset(index.into()), size: 1, area: self.area }
    }

    fn ends(&self) -> [Expr; 2] {
        [self.address.clone(), self.address.offset(u64::from(self.size) - 1)]
    }

    pub fn width(&self) -> Width {
        self.size * 8
    }

    /// Whether it has the byte at `address`.
    pub fn covers(&self, address: &Expr) -> Expr {
        address.minus(&self.address).within(0, u64::from(self.size) - 1)
    }

    /// Whether it is plain without a solver that the two share no byte.
    pub fn is_apart(&self, other: &Place) -> bool {
        let ((base, offset), (other_base, other_offset)) =
            (self.address.base_and_offset(), other.address.base_and_offset());
        if base == other_base {
            let distance = |from: u64, to: u64| to.wrapping_sub(from) & mask(self.address.width());
            return distance(offset, other_offset) >= self.size.into()
                && distance(other_offset, offset) >= other.size.into();
        }
        let excludes = |a: Area, b: Area| {
            matches!(
                (a, b),
                (Area::Stack { .. }, Area::Fixed { .. })
                    | (Area::Stack { is_dead: true } | Area::Fixed { is_added: true }, Area::Foreign)
            )
        };
        excludes(self.area, other.area) || excludes(other.area, self.area)
    }
}

/// Whether `address` is in the stack below `top`.
pub(super) fn is_below(address: &Expr, top: &Expr) -> Expr {
    top.minus(address).within(1, STACK_SIZE)
}
