//! `<ctype.h>`.

use super::{Call, Models, Outcome, Tracked};
use crate::ir::BinaryOp;
use crate::paths::expressions::space::Area;
use crate::paths::program::library_data::{CLASSES, PART, TABLES, bit};
use crate::paths::simulation::terms::Terms;
use crate::semantics::Domain;

pub(super) const MODELS: Models = &[
    ("isupper islower isalpha isdigit isxdigit isspace isprint isgraph isblank iscntrl ispunct isalnum", |call| {
        let class = CLASSES.iter().position(|(name, _)| *name == call.symbol).unwrap_or_default();
        classify(call, class)
    }),
    ("isascii", |call| {
        let character = call.tracked(32)?;
        let is_ascii = call.terms.within(character, 0, 127);
        call.returns_tracked(is_ascii)
    }),
    ("tolower", |call| convert(call, lower)),
    ("toupper", |call| convert(call, upper)),
    ("__ctype_b_loc", |call| table(call, 0)),
    ("__ctype_tolower_loc", |call| table(call, 1)),
    ("__ctype_toupper_loc", |call| table(call, 2)),
];

pub(super) const SPACES: &[u8] = CLASSES[5].1;

/// The ranges of the class with a name such as `alpha`.
pub(super) fn class(name: &[u8]) -> Option<&'static [u8]> {
    CLASSES.iter().find(|(function, _)| function.as_bytes()[2..] == *name).map(|(_, ranges)| *ranges)
}

/// Returns the bit of the class with this index if the next argument is in that class.
pub(super) fn classify(call: &mut Call, class: usize) -> Outcome {
    let (character, bit) = (call.tracked(32)?, bit(class, call.program.byte_order()));
    let is_member = is_in(&mut call.terms, character, CLASSES[class].1);
    let result = call.terms.select(&is_member, &Tracked::new(bit, 32), &Tracked::new(0, 32));
    call.returns_tracked(result)
}

/// Whether `character` is in one of the ranges, each of which is its first and its last.
pub(super) fn is_in(terms: &mut Terms, character: Tracked, ranges: &[u8]) -> Tracked {
    ranges.chunks(2).fold(Tracked::new(0, 1), |any, range| {
        let is_inside = terms.within(character, range[0].into(), range[1].into());
        terms.binary(BinaryOp::Or, &any, &is_inside)
    })
}

pub(super) fn lower(terms: &mut Terms, character: Tracked) -> Tracked {
    change_case(terms, character, b"AZ")
}

pub(super) fn upper(terms: &mut Terms, character: Tracked) -> Tracked {
    change_case(terms, character, b"az")
}

fn change_case(terms: &mut Terms, character: Tracked, letters: &[u8]) -> Tracked {
    let (is_letter, other) = (is_in(terms, character, letters), terms.with_constant(BinaryOp::Xor, character, 32));
    terms.select(&is_letter, &other, &character)
}

fn convert(call: &mut Call, change: fn(&mut Terms, Tracked) -> Tracked) -> Outcome {
    let character = call.tracked(32)?;
    // But for EOF, a negative `char` converts as the byte that it is.
    let result = match character.value() as i32 {
        -128..-1 => call.terms.with_constant(BinaryOp::And, character, 0xff),
        _ => change(&mut call.terms, character),
    };
    call.returns_tracked(result)
}

fn table(call: &mut Call, index: u64) -> Outcome {
    call.returns(table_pointer(call, index))
}

/// The address of the pointer to the table with this index.
pub(super) fn table_pointer(simulation: &super::Simulation, index: u64) -> u64 {
    simulation.program.space.start(Area::Library) + TABLES + index * PART
}
