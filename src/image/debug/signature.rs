//! What a C function takes and returns, as `.debug_info` describes it.

use gimli::{AttributeValue, Unit};

use super::Slice;
use super::functions::Entry;
use super::variables::{MOST_LAYERS, size};
use crate::arch::glue::{CType, Scalar, ScalarKind, Signature};
use crate::image::Layout;

impl Layout {
    /// The signature of the function that the file defines as `name`.
    pub fn signature(&self, name: &str) -> Option<Signature> {
        let mut found = None;
        self.read_units(|dwarf, units, _| {
            for unit in units {
                let is_it = |entry: &Entry| {
                    let own = entry.attr_value(gimli::DW_AT_linkage_name).or(entry.attr_value(gimli::DW_AT_name));
                    entry.tag() == gimli::DW_TAG_subprogram
                        && entry.attr_value(gimli::DW_AT_declaration).is_none()
                        && own
                            .and_then(|own| dwarf.attr_string(unit, own).ok())
                            .is_some_and(|own| *own == *name.as_bytes())
                };
                let mut entries = unit.entries();
                while let Some(entry) = entries.next_dfs().ok().flatten().filter(|_| found.is_none()) {
                    found = is_it(entry).then(|| signature(unit, entry)).flatten();
                }
            }
        });
        found
    }
}

fn signature<'a>(unit: &Unit<Slice<'a>>, function: &Entry<'a>) -> Option<Signature> {
    let children = children(unit, function)?;
    let parameters = children.iter().filter(|child| child.tag() == gimli::DW_TAG_formal_parameter);
    Some(Signature {
        result: c_type(unit, function)?,
        parameters: parameters.map(|parameter| c_type(unit, parameter)).collect::<Option<_>>()?,
        is_variadic: children.iter().any(|child| child.tag() == gimli::DW_TAG_unspecified_parameters),
    })
}

/// The type of a parameter, or of a function's result.
fn c_type<'a>(unit: &Unit<Slice<'a>>, owner: &Entry<'a>) -> Option<CType> {
    let Some(plain) = plain_type(unit, owner) else { return Some(CType::default()) };
    let (size, mut scalars) = (size(unit, &plain, MOST_LAYERS)?.0, Vec::new());
    if size <= CType::LARGEST_IN_REGISTERS {
        flatten(unit, &plain, 0, MOST_LAYERS, &mut scalars)?;
    }
    Some(CType {
        size,
        is_aggregate: matches!(plain.tag(), gimli::DW_TAG_structure_type | gimli::DW_TAG_union_type),
        scalars,
    })
}

/// The type of `owner` without typedefs and qualifiers; none for `void`.
fn plain_type<'a>(unit: &Unit<Slice<'a>>, owner: &Entry<'a>) -> Option<Entry<'a>> {
    let inner = |entry: &Entry<'a>| {
        let AttributeValue::UnitRef(offset) = entry.attr_value(gimli::DW_AT_type)? else { return None };
        unit.entry(offset).ok()
    };
    let aliases = [
        gimli::DW_TAG_typedef,
        gimli::DW_TAG_const_type,
        gimli::DW_TAG_volatile_type,
        gimli::DW_TAG_restrict_type,
        gimli::DW_TAG_atomic_type,
    ];
    std::iter::successors(inner(owner), inner).take(MOST_LAYERS).find(|entry| !aliases.contains(&entry.tag()))
}

/// Adds the scalars of a value of the type `plain` that lies at `offset`.
fn flatten<'a>(
    unit: &Unit<Slice<'a>>,
    plain: &Entry<'a>,
    offset: u64,
    layers: usize,
    scalars: &mut Vec<Scalar>,
) -> Option<()> {
    // A flexible array has no size.
    let (whole, layers) = (size(unit, plain, MOST_LAYERS).map_or(0, |it| it.0), layers.checked_sub(1)?);
    let scalar = |kind| Scalar { offset, size: whole, kind };
    match (plain.tag(), plain.attr_value(gimli::DW_AT_encoding)) {
        _ if whole == 0 => {}
        (gimli::DW_TAG_structure_type | gimli::DW_TAG_union_type, _) => {
            for member in children(unit, plain)?.iter().filter(|child| child.tag() == gimli::DW_TAG_member) {
                let number = |attribute| member.attr_value(attribute).and_then(|value| value.udata_value());
                let within = number(gimli::DW_AT_data_member_location)
                    .or(number(gimli::DW_AT_data_bit_offset).map(|bits| bits / 8));
                let offset = offset + within.unwrap_or(0);
                match number(gimli::DW_AT_bit_size) {
                    Some(_) => scalars.push(Scalar { offset, size: 1, kind: ScalarKind::Integer }),
                    None => flatten(unit, &plain_type(unit, member)?, offset, layers, scalars)?,
                }
            }
        }
        (gimli::DW_TAG_array_type, _) if plain.attr_value(gimli::DW_AT_GNU_vector).is_some() => {
            scalars.push(scalar(ScalarKind::Vector))
        }
        (gimli::DW_TAG_array_type, _) => {
            let element = plain_type(unit, plain)?;
            for within in (0..whole).step_by(size(unit, &element, MOST_LAYERS)?.0.max(1) as usize) {
                flatten(unit, &element, offset + within, layers, scalars)?;
            }
        }
        (_, Some(AttributeValue::Encoding(gimli::DW_ATE_float | gimli::DW_ATE_decimal_float))) => {
            scalars.push(scalar(ScalarKind::Float))
        }
        (_, Some(AttributeValue::Encoding(gimli::DW_ATE_complex_float))) => {
            scalars.extend([offset, offset + whole / 2].map(|offset| Scalar {
                offset,
                size: whole / 2,
                kind: ScalarKind::Float,
            }));
        }
        _ => scalars.push(scalar(ScalarKind::Integer)),
    }
    Some(())
}

fn children<'a>(unit: &Unit<Slice<'a>>, parent: &Entry<'a>) -> Option<Vec<Entry<'a>>> {
    let (mut tree, mut found) = (unit.entries_tree(Some(parent.offset())).ok()?, Vec::new());
    let mut children = tree.root().ok()?.children();
    while let Some(child) = children.next().ok()? {
        found.push(child.entry().clone());
    }
    Some(found)
}
