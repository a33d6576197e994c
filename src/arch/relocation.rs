//! What relocations compute and where they put it, in terms that every ELF supplement shares.

use super::Target;
use crate::Addr;
use crate::ir::mask;

/// What the dynamic linker writes, in the psABIs' terms: B is the base, S the symbol, A the addend.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum DynamicRelocation {
    /// B + A.
    Relative,
    /// What the function at B + A returns.
    Resolve,
    /// S, for calls through the PLT.
    JumpSlot,
    /// S, in the GOT.
    GlobalData,
    /// S + A.
    Absolute,
    /// The content of the object S.
    Copy,
    /// A TLS descriptor, which takes two words.
    Descriptor,
    Other,
}

/// A relocation of an object file, which writes `subject + addend - origin` to its field.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StaticRelocation {
    pub subject: Subject,
    pub origin: Origin,
    pub field: Field,
    /// Whether the processor extends the field with its sign.
    pub is_signed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Subject {
    Symbol,
    /// The symbol, as the target of a call or a jump.
    Callee,
    /// The symbol's slot in the GOT.
    Slot,
    /// A slot in the GOT for where the symbol is in thread-local storage.
    ThreadSlot(ThreadSlot),
    /// The symbol's distance in thread-local storage from this place.
    ThreadOffset(ThreadBase),
    /// Nothing is written. The relocation marks an instruction for the linker.
    Marker,
    /// The GOT.
    Table,
}

/// What the loader puts in a slot for a thread-local variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ThreadSlot {
    /// The variable's distance from the thread pointer.
    Offset,
    /// The argument with which `__tls_get_addr` finds the variable.
    Variable,
    /// The argument with which `__tls_get_addr` finds the file's block of variables.
    Block,
    Descriptor,
}

/// Where a distance to a thread-local variable is counted from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ThreadBase {
    /// The start of the file's block of variables.
    Block,
    /// The thread pointer, which points just past that block.
    BlockEnd,
    /// The thread pointer, which points at two words in front of that block.
    ControlBlock,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    Zero,
    Place,
    Table,
    /// The page of the place, and the subject counts by its page too.
    Page,
    /// The page of the GOT.
    TablePage,
    /// The subject's own page.
    OwnPage,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Field {
    /// A number of so many bytes.
    Bytes(u8),
    /// In an instruction of four bytes: the value without its lowest `shift` bits. Its bits, from the lowest up, fill
    /// the `runs`, each of which is a lowest bit and a width.
    Bits { shift: u8, runs: &'static [(u8, u8)] },
}

impl StaticRelocation {
    /// One that is signed if it is a distance.
    pub fn new(subject: Subject, origin: Origin, field: Field) -> StaticRelocation {
        let is_signed = matches!(origin, Origin::Place | Origin::Page | Origin::Table);
        StaticRelocation { subject, origin, field, is_signed }
    }

    /// Whether the field can say `value`.
    pub fn holds(self, value: u64, target: &Target) -> bool {
        let (shift, bits) = match self.field {
            // Addresses wrap around.
            Field::Bytes(size) if size >= target.pointer_size => return true,
            // Each of several instructions has its own part of an address.
            Field::Bits { .. } if self.origin == Origin::Zero => return true,
            Field::Bytes(size) => (0, 8 * size),
            Field::Bits { shift, runs } => (shift, shift + runs.iter().map(|(_, width)| width).sum::<u8>()),
        };
        let range = if self.is_signed { -(1 << (bits - 1))..1 << (bits - 1) } else { 0..1 << bits };
        range.contains(&(value as i64)) && value.trailing_zeros() >= shift.into()
    }
}

impl Origin {
    /// What a field at `place` gets for `subject`. `table` is the address of the GOT.
    pub fn value(self, subject: Addr, place: Addr, table: Addr) -> u64 {
        let page = |addr: Addr| Addr(addr.0 & !0xfff);
        match self {
            Origin::Zero => subject.0,
            Origin::Place => subject - place,
            Origin::Table => subject - table,
            Origin::Page => page(subject) - page(place),
            Origin::TablePage => subject - page(table),
            Origin::OwnPage => subject - page(subject),
        }
    }
}

impl Field {
    pub fn size(self) -> u8 {
        if let Field::Bytes(size) = self { size } else { 4 }
    }

    /// Puts `value` into the field, whose bytes are `place`.
    pub fn insert(self, place: &mut [u8], value: u64, target: &Target) {
        let Field::Bits { shift, runs } = self else { return target.byte_order.store(value, place) };
        let (order, mut rest) = (target.instruction_order(), value >> shift);
        let mut word = order.number(place);
        for &(low, width) in runs {
            word = word & !(mask(width) << low) | (rest & mask(width)) << low;
            rest >>= width;
        }
        order.store(word, place);
    }
}
