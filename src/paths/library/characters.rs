//! `<ctype.h>`, with the tables that glibc's macros read.

use super::{Model, TABLES};
use crate::paths::Call;
use crate::paths::bits::truth;
use crate::paths::program::Program;
use crate::paths::space::Area;
use crate::semantics::{ByteOrder, Expr};

/// Each table has its pointer at the start of a part of this size, and its entries for -128 to 255 at [`ENTRIES`].
const PART: u64 = 0x1000;
const ENTRIES: u64 = 0x100;

/// In the order of glibc's bits, each with the ranges that it has.
const CLASSES: [(&str, &[u8]); 12] = [
    ("isupper", b"AZ"),
    ("islower", b"az"),
    ("isalpha", b"AZaz"),
    ("isdigit", b"09"),
    ("isxdigit", b"09AFaf"),
    ("isspace", b"\t\r  "),
    ("isprint", b" ~"),
    ("isgraph", b"!~"),
    ("isblank", b"\t\t  "),
    ("iscntrl", b"\0\x1f\x7f\x7f"),
    ("ispunct", b"!/:@[`{~"),
    ("isalnum", b"09AZaz"),
];

pub(super) const MODELS: &[(&str, Model)] = &[
    ("isupper islower isalpha isdigit isxdigit isspace isprint isgraph isblank iscntrl ispunct isalnum", classify),
    ("tolower", |call| convert(call, lower)),
    ("toupper", |call| convert(call, upper)),
    ("__ctype_b_loc", |call| table(call, 0)),
    ("__ctype_tolower_loc", |call| table(call, 1)),
    ("__ctype_toupper_loc", |call| table(call, 2)),
];

pub(super) fn lower(character: &Expr) -> Expr {
    character.within(b'A'.into(), b'Z'.into()).choose(&character.offset(32), character)
}

fn upper(character: &Expr) -> Expr {
    character.within(b'a'.into(), b'z'.into()).choose(&character.offset(32u64.wrapping_neg()), character)
}

pub(super) fn is_space(character: &Expr) -> Expr {
    is_in(character, CLASSES[5].1)
}

/// Whether it is in one of the ranges, each of which is its first and its last.
pub(super) fn is_in(character: &Expr, ranges: &[u8]) -> Expr {
    ranges.chunks(2).fold(truth(false), |any, range| any.or(&character.within(range[0].into(), range[1].into())))
}

/// The byte at `offset` of the tables.
pub(super) fn table_byte(program: &Program, offset: u64) -> Option<u8> {
    use crate::semantics::Value;
    let (start, order) = (program.space.start(Area::Library) + TABLES, program.byte_order());
    let (table, within) = (Some(offset / PART).filter(|table| *table < 3)?, offset % PART);
    let size = if table == 0 { 2 } else { 4 };
    let Some(distance) = within.checked_sub(ENTRIES) else {
        return program.pointer_byte(start + table * PART + ENTRIES + 128 * size, within);
    };
    let index = Some(distance / size).filter(|index| *index < 384)?;
    // But for EOF, a negative `char` converts as the byte that it is.
    let character = Expr::constant(if index < 127 { index + 128 } else { index.wrapping_sub(128) }, 32);
    let entry = match table {
        0 => {
            (0..12).filter(|class| is_in(&character, CLASSES[*class].1).is_true()).map(|class| bit(class, order)).sum()
        }
        _ => [lower, upper][table as usize - 1](&character).as_constant()?,
    };
    order.byte(entry, distance % size, size as u8)
}

/// The bit of a class. glibc has the entries of its table big-endian on every machine.
fn bit(class: usize, order: ByteOrder) -> u64 {
    order.number(&(1u16 << class).to_be_bytes())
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
