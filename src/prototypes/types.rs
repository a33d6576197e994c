//! C's types, as far as calls depend on them.

use std::sync::Arc;

/// A structure that is larger never goes in registers, so its fields do not matter.
const LARGEST_IN_REGISTERS: u32 = 64;

/// The type of an argument or a result, with its size in bytes on one target.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Type {
    Void,
    Integer(u32),
    Pointer(u32),
    Float(u32),
    Structure(Arc<Structure>),
}

/// A structure or a union.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Structure {
    pub size: u32,
    pub alignment: u32,
    /// The numbers and pointers in a small structure, each after its offset.
    pub fields: Vec<(u32, Type)>,
    pub has_pointers: bool,
    /// Whether the size of an array or a structure in it is no power of two.
    pub has_odd_field: bool,
    /// Whether it is or holds a union of several fields.
    pub has_overlap: bool,
}

impl Type {
    pub fn size(&self) -> u32 {
        match self {
            Type::Void => 0,
            Type::Integer(size) | Type::Pointer(size) | Type::Float(size) => *size,
            Type::Structure(structure) => structure.size,
        }
    }

    /// `largest` is the most that the target aligns anything to.
    pub fn alignment(&self, largest: u32) -> u32 {
        match self {
            Type::Structure(structure) => structure.alignment.clamp(1, largest),
            scalar => scalar.size().next_power_of_two().min(largest),
        }
    }

    pub fn has_pointers(&self) -> bool {
        matches!(self, Type::Pointer(_)) || matches!(self, Type::Structure(structure) if structure.has_pointers)
    }
}

impl Structure {
    /// Adds `count` values of a type at the end, or for a union at the start. Gives nothing if the size overflows.
    pub(super) fn add(&mut self, kind: &Type, count: u32, is_union: bool, largest_alignment: u32) -> Option<()> {
        let alignment = kind.alignment(largest_alignment);
        let start = if is_union { 0 } else { self.size.checked_next_multiple_of(alignment)? };
        self.has_overlap |= start < self.size || matches!(kind, Type::Structure(inner) if inner.has_overlap);
        self.size = self.size.max(start.checked_add(kind.size().checked_mul(count)?)?);
        self.alignment = self.alignment.max(alignment);
        self.has_pointers |= kind.has_pointers();
        self.has_odd_field |=
            !(kind.size() * count).is_power_of_two() || matches!(kind, Type::Structure(inner) if inner.has_odd_field);
        if self.size > LARGEST_IN_REGISTERS {
            self.fields.clear();
            return Some(());
        }
        for offset in (0..count.min(LARGEST_IN_REGISTERS)).map(|index| start + index * kind.size()) {
            let fields = match kind {
                Type::Structure(inner) => inner.fields.iter().map(|(at, it)| (offset + at, it.clone())).collect(),
                scalar => vec![(offset, scalar.clone())],
            };
            for field in fields {
                if !self.fields.contains(&field) {
                    self.fields.push(field);
                }
            }
        }
        Some(())
    }

    /// Pads the structure to its alignment.
    pub(super) fn finish(mut self) -> Option<Type> {
        self.size = self.size.checked_next_multiple_of(self.alignment.max(1))?;
        Some(Type::Structure(Arc::new(self)))
    }
}
