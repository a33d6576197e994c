//! The values of a processor's registers, and what has been done to each of their bits.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::{Domain, Listing, Registers, Value};
use crate::ir::{Register, RegisterDictionary, mask};

/// The cells that are copied together when a shared state is written to.
const GROUP: usize = 8;

/// The registers of one processor.
///
/// A register that was never given a value holds the domain's [initial](Domain::initial_register) one. Clones share
/// groups of cells until one writes, and untouched groups take no room, so cloning and merging cost only what is in
/// use and differs. Equality compares values and properties; the hash covers the values only.
#[derive(Clone)]
pub struct RegisterState<V> {
    dictionary: &'static RegisterDictionary,
    groups: Vec<Option<Arc<[RegisterCell<V>; GROUP]>>>,
}

/// Something that is recorded for each bit of each register.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Property {
    /// Read, on some path.
    Read,
    /// Written, on some path.
    Written,
    /// Read where it had not been written, on some path: an input.
    ReadBeforeWrite,
    /// Read where it had been neither written nor initialised, on some path.
    ReadUninitialized,
    /// Written, on every path.
    AlwaysWritten,
    /// Written or initialised, on every path.
    Initialized,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct RegisterCell<V> {
    /// The whole cell. Bits outside `stored` are the initial ones.
    value: Option<V>,
    stored: u64,
    /// A mask of bits for each [`Property`].
    properties: [u64; 6],
}

impl<V> RegisterCell<V> {
    const UNTOUCHED: RegisterCell<V> = RegisterCell { value: None, stored: 0, properties: [0; 6] };
}

impl<V: Value> RegisterState<V> {
    /// A state in which nothing has been read or written.
    pub fn new(dictionary: &'static RegisterDictionary) -> Self {
        RegisterState { dictionary, groups: Vec::new() }
    }

    /// The names of the registers. One that does not lie in its cells reads as unknown, and ignores writes.
    pub fn dictionary(&self) -> &'static RegisterDictionary {
        self.dictionary
    }

    /// The register's value, without recording anything.
    pub fn peek<D: Domain<Value = V>>(&self, domain: &mut D, register: Register) -> V {
        let Some(whole) = self.whole(register) else { return domain.unknown(register.width()) };
        match self.cell(register).and_then(|cell| cell.value.as_ref()) {
            Some(value) if register == whole => value.clone(),
            Some(value) => domain.extract(value, register.offset(), register.width()),
            None if register == whole => domain.initial_register(whole),
            None => {
                let initial = domain.initial_register(whole);
                domain.extract(&initial, register.offset(), register.width())
            }
        }
    }

    /// The register's value, recording the read. It is what the interpreter calls.
    pub fn read<D: Domain<Value = V>>(&mut self, domain: &mut D, register: Register) -> V {
        let value = self.peek(domain, register);
        let old = self.cell(register).map_or([0; 6], |cell| cell.properties);
        let (mut new, bits) = (old, bits(register));
        new[Property::Read as usize] |= bits;
        new[Property::ReadBeforeWrite as usize] |= bits & !old[Property::AlwaysWritten as usize];
        new[Property::ReadUninitialized as usize] |= bits & !old[Property::Initialized as usize];
        if new != old && self.whole(register).is_some() {
            self.cell_mut(register).properties = new;
        }
        value
    }

    /// Reads the register. Those of its bits that were never given a value take them from `default`, and keep them.
    pub fn read_or<D: Domain<Value = V>>(&mut self, domain: &mut D, register: Register, default: &V) -> V {
        let stored = self.cell(register).map_or(0, |cell| cell.stored);
        let mut missing =
            if default.width() == register.width() { (bits(register) & !stored) >> register.offset() } else { 0 };
        while missing != 0 {
            let low = missing.trailing_zeros() as u8;
            let width = (missing >> low).trailing_ones() as u8;
            let part = domain.extract(default, low, width);
            self.store(domain, register.part(low, width), part, &[]);
            missing &= !(mask(width) << low);
        }
        self.read(domain, register)
    }

    /// Sets the register as an instruction does. A value of another width makes it unknown.
    pub fn write<D: Domain<Value = V>>(&mut self, domain: &mut D, register: Register, value: V) {
        self.store(domain, register, value, &[Property::Written, Property::AlwaysWritten, Property::Initialized]);
    }

    /// Gives the register a value that it had on entry, so that it counts as initialised but not as written.
    pub fn initialize<D: Domain<Value = V>>(&mut self, domain: &mut D, register: Register, value: V) {
        self.store(domain, register, value, &[Property::Initialized]);
    }

    /// Forgets every value and property.
    pub fn clear(&mut self) {
        self.groups.clear();
    }

    /// Forgets every property, and initialises every register to 0.
    pub fn zero<D: Domain<Value = V>>(&mut self, domain: &mut D) {
        self.clear();
        for &whole in self.dictionary.cells() {
            let zero = domain.constant(0, whole.width());
            self.initialize(domain, whole, zero);
        }
    }

    /// The bits of the register that have the property, as a mask whose bit 0 is the register's lowest.
    pub fn bits_with(&self, register: Register, property: Property) -> u64 {
        self.cell(register).map_or(0, |cell| (cell.properties[property as usize] & bits(register)) >> register.offset())
    }

    /// Each longest range of bits that has the property, in order.
    pub fn ranges_with(&self, property: Property) -> impl Iterator<Item = Register> {
        self.cells().flat_map(move |(whole, cell)| {
            let mut rest = cell.properties[property as usize];
            std::iter::from_fn(move || {
                let low = rest.trailing_zeros() as u8;
                let width = rest.checked_shr(low.into())?.trailing_ones() as u8;
                rest &= !(mask(width) << low);
                Some(whole.part(low, width))
            })
        })
    }

    /// Each whole cell that was given a value, in order.
    pub fn values(&self) -> impl Iterator<Item = (Register, &V)> {
        self.cells().filter_map(|(whole, cell)| Some((whole, cell.value.as_ref()?)))
    }

    /// Makes this state cover `other` too, and says whether that changed it. Where two values differ, `policy` gets
    /// the old and the new one: it is [`Domain::join`], [`Domain::widen`] or the caller's own.
    pub fn merge<D: Domain<Value = V>>(
        &mut self,
        domain: &mut D,
        other: &Self,
        mut policy: impl FnMut(&mut D, &V, &V) -> V,
    ) -> bool {
        let (mut changed, untouched) = (false, RegisterCell::UNTOUCHED);
        for group in 0..self.groups.len().max(other.groups.len()) {
            if self.group(group).map(Arc::as_ptr) == other.group(group).map(Arc::as_ptr) {
                continue;
            }
            for &whole in self.dictionary.cells().iter().skip(group * GROUP).take(GROUP) {
                let (old, new) = (self.cell(whole).unwrap_or(&untouched), other.cell(whole).unwrap_or(&untouched));
                if old == new {
                    continue;
                }
                let mut value = None;
                if old.value != new.value {
                    let (before, incoming) = (self.peek(domain, whole), other.peek(domain, whole));
                    if before != incoming {
                        value = Some(policy(domain, &before, &incoming)).filter(|merged| *merged != before);
                    }
                }
                let properties = std::array::from_fn(|index| match index < Property::AlwaysWritten as usize {
                    true => old.properties[index] | new.properties[index],
                    false => old.properties[index] & new.properties[index],
                });
                let stored = old.stored | new.stored;
                if value.is_some() || properties != old.properties || stored != old.stored {
                    let value = value.or_else(|| (stored != 0).then(|| self.peek(domain, whole)));
                    *self.cell_mut(whole) = RegisterCell { value, stored, properties };
                    changed = true;
                }
            }
        }
        changed
    }

    /// The cells that were given a value, one a line, as `format` shows them.
    pub fn listing(&self, mut format: impl FnMut(&V) -> String) -> Listing {
        let name = |whole| self.dictionary.name(whole).unwrap_or_default().to_owned();
        Listing::new(self.values().map(|(whole, value)| (name(whole), format(value))).collect())
    }

    /// Each whole cell that has a value or a property, with its value and the bits that were given one.
    pub(crate) fn touched(&self) -> impl Iterator<Item = (Register, Option<&V>, u64)> {
        let touched = self.cells().filter(|(_, cell)| **cell != RegisterCell::UNTOUCHED);
        touched.map(|(whole, cell)| (whole, cell.value.as_ref(), cell.stored))
    }

    /// Sets a cell to what [`touched`](Self::touched) gave, and says whether that fits it.
    pub(crate) fn restore(
        &mut self,
        whole: Register,
        value: Option<V>,
        stored: u64,
        properties: impl Iterator<Item = (Property, u64)>,
    ) -> bool {
        let fits = self.whole(whole) == Some(whole) && value.as_ref().is_none_or(|it| it.width() == whole.width());
        if fits {
            let cell = self.cell_mut(whole);
            (cell.value, cell.stored) = (value, stored & bits(whole));
            properties.for_each(|(property, mask)| cell.properties[property as usize] = mask & bits(whole));
        }
        fits
    }

    fn store<D: Domain<Value = V>>(&mut self, domain: &mut D, register: Register, value: V, properties: &[Property]) {
        let Some(whole) = self.whole(register) else { return };
        let mut value = if value.width() == register.width() { value } else { domain.unknown(register.width()) };
        if register != whole {
            let (old, end) = (self.peek(domain, whole), register.offset() + register.width());
            if register.offset() > 0 {
                let below = domain.extract(&old, 0, register.offset());
                value = domain.concat(&value, &below);
            }
            if end < whole.width() {
                let above = domain.extract(&old, end, whole.width() - end);
                value = domain.concat(&above, &value);
            }
        }
        let cell = self.cell_mut(register);
        cell.value = Some(value);
        cell.stored |= bits(register);
        properties.iter().for_each(|&property| cell.properties[property as usize] |= bits(register));
    }

    fn whole(&self, register: Register) -> Option<Register> {
        let whole = *self.dictionary.cells().get(register.cell())?;
        (register.offset() + register.width() <= whole.width()).then_some(whole)
    }

    fn group(&self, index: usize) -> Option<&Arc<[RegisterCell<V>; GROUP]>> {
        self.groups.get(index)?.as_ref()
    }

    fn cell(&self, register: Register) -> Option<&RegisterCell<V>> {
        Some(&self.group(register.cell() / GROUP)?[register.cell() % GROUP])
    }

    fn cell_mut(&mut self, register: Register) -> &mut RegisterCell<V> {
        let index = register.cell() / GROUP;
        if self.groups.len() <= index {
            self.groups.resize(index + 1, None);
        }
        let group = self.groups[index].get_or_insert_with(|| Arc::new([RegisterCell::UNTOUCHED; GROUP]));
        &mut Arc::make_mut(group)[register.cell() % GROUP]
    }

    fn cells(&self) -> impl Iterator<Item = (Register, &RegisterCell<V>)> {
        let groups = self.dictionary.cells().chunks(GROUP).zip(&self.groups);
        groups.filter_map(|(wholes, group)| Some(wholes.iter().copied().zip(group.as_deref()?))).flatten()
    }
}

impl<D: Domain> Registers<D> for RegisterState<D::Value> {
    fn read(&mut self, domain: &mut D, register: Register) -> D::Value {
        RegisterState::read(self, domain, register)
    }

    fn write(&mut self, domain: &mut D, register: Register, value: D::Value) {
        RegisterState::write(self, domain, register, value);
    }
}

impl<V: Value> PartialEq for RegisterState<V> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.dictionary, other.dictionary) && self.groups == other.groups
    }
}

impl<V: Value> Eq for RegisterState<V> {}

impl<V: Value> Hash for RegisterState<V> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.values().for_each(|entry| entry.hash(state));
    }
}

impl<V: Value + fmt::Display> fmt::Display for RegisterState<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.listing(V::to_string).fmt(f)
    }
}

impl<V: Value> fmt::Debug for RegisterState<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.listing(|value| format!("{value:?}")))
    }
}

fn bits(register: Register) -> u64 {
    mask(register.width()) << register.offset()
}
