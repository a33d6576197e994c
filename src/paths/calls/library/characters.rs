//! `<ctype.h>`, with the tables that glibc's macros read.

use super::Model;
use crate::paths::calls::call::Call;
use crate::paths::expressions::space::Area;
use crate::paths::program::library_data::{CLASSES, PART, TABLES, bit, is_in, lower, upper};
use crate::semantics::Expr;

pub(super) const MODELS: &[(&str, Model)] = &[
    ("isupper islower isalpha isdigit isxdigit isspace isprint isgraph isblank iscntrl ispunct isalnum", classify),
    ("tolower", |call| convert(call, lower)),
    ("toupper", |call| convert(call, upper)),
    ("__ctype_b_loc", |call| table(call, 0)),
    ("__ctype_tolower_loc", |call| table(call, 1)),
    ("__ctype_toupper_loc", |call| table(call, 2)),
];

pub(super) fn is_space(character: &Expr) -> Expr {
    is_in(character, CLASSES[5].1)
}

fn classify(call: &mut Call) {
    let class = CLASSES.iter().position(|(name, _)| call.standard_name().contains(name)).unwrap_or_default();
    let character = call.argument(0).resize(32);
    let bit = bit(class, call.program().byte_order());
    call.returns(is_in(&character, CLASSES[class].1).choose(&character.like(bit), &character.like(0)));
}

fn convert(call: &mut Call, change: fn(&Expr) -> Expr) {
    let character = call.argument(0).resize(32);
    let is_negative = character.within(128u64.wrapping_neg(), 2u64.wrapping_neg());
    call.returns(is_negative.choose(&character.offset(256), &change(&character)));
}

fn table(call: &mut Call, index: u64) {
    let pointer = call.number(call.program().space.start(Area::Library) + TABLES + index * PART);
    call.returns(pointer);
}
