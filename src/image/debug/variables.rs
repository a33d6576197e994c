//! The variables that `.debug_info` puts at a fixed place in a frame.

use std::sync::Arc;

use gimli::{AttributeValue, Operation, Unit, constants};
use rustc_hash::FxHashMap;

use super::functions::{Entry, name};
use super::{Slice, note};
use crate::image::Layout;
use crate::{Addr, Span};

/// How many typedefs, qualifiers and arrays a type is followed through.
pub(super) const MOST_LAYERS: usize = 16;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct StackVariable {
    pub name: Box<str>,
    pub base: FrameBase,
    pub offset: i64,
    pub size: u64,
    /// Whether it is an array, a structure or a union.
    pub is_aggregate: bool,
    /// The code in which it exists.
    pub scope: Arc<[Span]>,
}

/// What the offset of a variable counts from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FrameBase {
    /// The stack pointer before the call.
    Caller,
    FramePointer,
    StackPointer,
}

/// A function, or a scope in one.
struct Scope {
    depth: isize,
    function: Option<(Addr, FrameBase)>,
    code: Arc<[Span]>,
}

impl Layout {
    /// By the entry of their function. Damage only leaves some out; `source_lines` reports it.
    pub fn stack_variables(&self) -> FxHashMap<Addr, Vec<StackVariable>> {
        let mut found: FxHashMap<Addr, Vec<StackVariable>> = FxHashMap::default();
        self.read_units(|dwarf, units, damage| {
            for unit in units {
                let (mut entries, mut scopes): (_, Vec<Scope>) = (unit.entries(), Vec::new());
                while let Some(entry) = entries.next_dfs().unwrap_or_else(|error| note(damage, error)) {
                    let depth = entry.depth();
                    scopes.truncate(scopes.partition_point(|scope| scope.depth < depth));
                    let (outer, code) = (scopes.last(), || Arc::<[Span]>::from(self.code_of(dwarf, unit, entry)));
                    match entry.tag() {
                        constants::DW_TAG_subprogram => {
                            let code = code();
                            let function = code.first().map(|first| first.start).zip(self.frame_base(unit, entry));
                            scopes.push(Scope { depth, function, code });
                        }
                        constants::DW_TAG_lexical_block | constants::DW_TAG_inlined_subroutine => {
                            scopes.push(Scope { depth, function: outer.and_then(|outer| outer.function), code: code() })
                        }
                        constants::DW_TAG_variable | constants::DW_TAG_formal_parameter => {
                            let Some(Scope { function: Some((function, base)), code, .. }) = outer else { continue };
                            let variable = self.place(unit, entry, *base).zip(size(unit, entry, MOST_LAYERS));
                            let Some(((base, offset), (size, is_aggregate))) = variable else { continue };
                            let name = name(dwarf, units, unit, entry).map(|(name, _)| name.to_string_lossy());
                            let name = name.unwrap_or_default().chars().take(256).collect();
                            let variable =
                                StackVariable { name, base, offset, size, is_aggregate, scope: code.clone() };
                            found.entry(*function).or_default().push(variable);
                        }
                        _ => {}
                    }
                }
            }
        });
        found
    }

    fn frame_base<'a>(&self, unit: &Unit<Slice<'a>>, function: &Entry<'a>) -> Option<FrameBase> {
        match only_operation(unit, function, constants::DW_AT_frame_base)? {
            Operation::CallFrameCFA => Some(FrameBase::Caller),
            Operation::Register { register } => self.base_register(register),
            _ => None,
        }
    }

    fn place<'a>(&self, unit: &Unit<Slice<'a>>, variable: &Entry<'a>, frame: FrameBase) -> Option<(FrameBase, i64)> {
        match only_operation(unit, variable, constants::DW_AT_location)? {
            Operation::FrameOffset { offset } => Some((frame, offset)),
            Operation::RegisterOffset { register, offset, .. } => Some((self.base_register(register)?, offset)),
            _ => None,
        }
    }

    fn base_register(&self, register: gimli::Register) -> Option<FrameBase> {
        let dwarf = &self.target.description()?.dwarf;
        let bases = [(dwarf.frame_pointer, FrameBase::FramePointer), (dwarf.stack_pointer, FrameBase::StackPointer)];
        bases.into_iter().find(|(number, _)| *number == register).map(|(_, base)| base)
    }
}

fn only_operation<'a>(
    unit: &Unit<Slice<'a>>,
    entry: &Entry<'a>,
    attribute: gimli::DwAt,
) -> Option<Operation<Slice<'a>>> {
    let mut operations = entry.attr_value(attribute)?.exprloc_value()?.operations(unit.encoding());
    operations.next().ok()?.filter(|_| matches!(operations.next(), Ok(None)))
}

/// The bytes in a variable or a type, and whether it is an aggregate.
pub(super) fn size<'a>(unit: &Unit<Slice<'a>>, entry: &Entry<'a>, layers: usize) -> Option<(u64, bool)> {
    let number = |entry: &Entry, attribute| entry.attr_value(attribute)?.udata_value();
    let inner = || {
        let reference = entry.attr_value(constants::DW_AT_type).or(entry.attr_value(constants::DW_AT_abstract_origin));
        let AttributeValue::UnitRef(offset) = reference? else { return None };
        size(unit, &unit.entry(offset).ok()?, layers.checked_sub(1)?)
    };
    match entry.tag() {
        constants::DW_TAG_pointer_type | constants::DW_TAG_reference_type | constants::DW_TAG_rvalue_reference_type => {
            Some((unit.encoding().address_size.into(), false))
        }
        constants::DW_TAG_structure_type | constants::DW_TAG_union_type | constants::DW_TAG_class_type => {
            Some((number(entry, constants::DW_AT_byte_size)?, true))
        }
        constants::DW_TAG_array_type => {
            let (mut tree, mut total) = (unit.entries_tree(Some(entry.offset())).ok()?, inner()?.0);
            let mut dimensions = tree.root().ok()?.children();
            for _ in 0..MOST_LAYERS {
                let Some(dimension) = dimensions.next().ok()? else { return Some((total, true)) };
                let by_bound = || number(dimension.entry(), constants::DW_AT_upper_bound)?.checked_add(1);
                total = total.checked_mul(number(dimension.entry(), constants::DW_AT_count).or_else(by_bound)?)?;
            }
            None
        }
        _ => number(entry, constants::DW_AT_byte_size).map(|size| (size, false)).or_else(inner),
    }
}
