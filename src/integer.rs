//! Integer operands as offsets from the things that they point at.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::Addr;
use crate::ir::{Width, mask, signed};

/// Something at an address that integers can be relative to. Clones are the same base: when one moves, all do.
#[derive(Clone, Debug)]
pub struct Base(Arc<Anchor>);

#[derive(Debug)]
struct Anchor {
    kind: BaseKind,
    name: String,
    addr: AtomicU64,
}

/// What sort of thing a [`Base`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum BaseKind {
    /// The entry of a function.
    Function,
    /// A basic block.
    Block,
    /// A symbol, or the slot of an import.
    Symbol,
    /// A block of data, such as a string.
    Data,
    /// A section.
    Section,
}

/// An integer, as a signed offset from an optional [`Base`].
///
/// ```
/// use binq::{Addr, Base, BaseKind, IntegerValue};
///
/// let main = Base::new(BaseKind::Function, "main", Addr(0x1000));
/// let mut target = IntegerValue::new(0x1010, 64);
/// target.rebase(Some(main.clone()));
/// assert_eq!((target.label().as_str(), target.absolute()), ("main+0x10", 0x1010));
///
/// main.move_to(Addr(0x8000));
/// assert_eq!((target.label().as_str(), target.absolute()), ("main+0x10", 0x8010));
/// ```
#[derive(Clone, Debug)]
pub struct IntegerValue {
    base: Option<Base>,
    offset: i64,
    width: Width,
    encoding: Option<(u32, u32)>,
}

impl Base {
    /// A base of the caller's own.
    pub fn new(kind: BaseKind, name: impl Into<String>, addr: Addr) -> Base {
        Base(Arc::new(Anchor { kind, name: name.into(), addr: AtomicU64::new(addr.0) }))
    }

    /// What sort of thing it is.
    pub fn kind(&self) -> BaseKind {
        self.0.kind
    }

    /// What labels call it.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// Where it is now.
    pub fn addr(&self) -> Addr {
        Addr(self.0.addr.load(Ordering::Relaxed))
    }

    /// Moves it, and with it every value that is based on it. The program itself does not change.
    pub fn move_to(&self, addr: Addr) {
        self.0.addr.store(addr.0, Ordering::Relaxed);
    }
}

impl IntegerValue {
    /// The low `width` bits of `value`, with no base. A width outside 1 to 64 is taken as the nearest inside.
    pub fn new(value: u64, width: u8) -> IntegerValue {
        let width = width.clamp(1, 64);
        IntegerValue { base: None, offset: signed(value, width), width, encoding: None }
    }

    /// What it is relative to.
    pub fn base(&self) -> Option<&Base> {
        self.base.as_ref()
    }

    /// The number of bits that the instruction uses it at.
    pub fn width(&self) -> u8 {
        self.width
    }

    /// The bits of the instruction that encode it, counted from the lowest of its first byte.
    pub fn encoding_bits(&self) -> Option<std::ops::Range<u32>> {
        self.encoding.map(|(start, end)| start..end)
    }

    /// The value, as an unsigned number.
    pub fn absolute(&self) -> u64 {
        self.base_address().wrapping_add_signed(self.offset) & mask(self.width)
    }

    /// The value, as a two's complement number.
    pub fn signed(&self) -> i64 {
        signed(self.absolute(), self.width)
    }

    /// The distance from the base, or from 0 if there is none.
    pub fn relative(&self) -> i64 {
        self.offset
    }

    /// Changes the value, and keeps the base.
    pub fn set_absolute(&mut self, value: u64) {
        self.offset = signed(value.wrapping_sub(self.base_address()), self.width);
    }

    /// Changes the base, and keeps the value.
    pub fn rebase(&mut self, base: Option<Base>) {
        let value = self.absolute();
        self.base = base;
        self.set_absolute(value);
    }

    /// As in `main`, `main+0x10` or, with no base, `0x1010`.
    pub fn label(&self) -> String {
        self.to_string()
    }

    pub(crate) fn address(addr: Addr, base: Option<Base>) -> IntegerValue {
        let mut value = IntegerValue::new(addr.0, 64);
        value.rebase(base);
        value
    }

    pub(crate) fn encoded_at(self, bit_offset: u8, bit_size: u8) -> IntegerValue {
        IntegerValue { encoding: Some((bit_offset.into(), u32::from(bit_offset) + u32::from(bit_size))), ..self }
    }

    fn base_address(&self) -> u64 {
        self.base.as_ref().map_or(0, |base| base.addr().0)
    }
}

impl fmt::Display for IntegerValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.base, self.offset) {
            (None, _) => write!(f, "{:#x}", self.absolute()),
            (Some(base), 0) => f.write_str(base.name()),
            (Some(base), ..0) => write!(f, "{}-{:#x}", base.name(), self.offset.unsigned_abs()),
            (Some(base), offset) => write!(f, "{}+{offset:#x}", base.name()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn readings_agree_at_every_width_and_survive_rebasing() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..1000 {
            let (number, width) = (random.u64(..), random.u8(1..=64));
            let unsigned = u128::from(number) % (1 << width);
            let mut value = IntegerValue::new(number, width);
            value.rebase(Some(Base::new(BaseKind::Block, "b", Addr(random.u64(..)))));
            assert_eq!(u128::from(value.absolute()), unsigned);
            assert_eq!(i128::from(value.signed()), unsigned as i128 - (unsigned as i128 >> (width - 1) << width));
            value.rebase(None);
            assert_eq!(value.relative(), value.signed());
        }
    }

    #[test]
    fn a_value_before_its_base_has_a_minus() {
        let mut value = IntegerValue::new(0xff8, 32);
        value.rebase(Some(Base::new(BaseKind::Data, "table", Addr(0x1000))));
        assert_eq!((value.label().as_str(), value.relative()), ("table-0x8", -8));
    }
}
