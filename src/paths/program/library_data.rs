//! The C library's data that has fixed values: the standard streams, and the tables that glibc's `<ctype.h>` reads.

use super::Program;
use crate::paths::expressions::bits::truth;
use crate::paths::expressions::space::Area;
use crate::semantics::{ByteOrder, Expr};

/// The parts of the library's data, by their offsets.
const STREAMS: u64 = 0;
pub(crate) const TABLES: u64 = 0x1000;

/// The value of the library's variable called `name`, if that is fixed.
pub(crate) fn object(program: &Program, name: &str) -> Option<u64> {
    let names = [["stdin", "__stdinp"], ["stdout", "__stdoutp"], ["stderr", "__stderrp"]];
    Some(stream(program, names.iter().position(|names| names.contains(&name))? as u64))
}

/// A byte of the library's data, or of an imported variable, if that is fixed.
pub(crate) fn data(program: &Program, addr: u64) -> Option<u8> {
    let Some(offset) = addr.checked_sub(program.space.start(Area::Library)) else {
        let (index, offset) = program.space.import_at(addr)?;
        return program.pointer_byte(object(program, program.layout.imports.get(index)?.name.raw())?, offset);
    };
    // A standard stream starts with no flags and an empty buffer, so the inlined `getc` and `putc` call the library.
    offset.checked_sub(TABLES).map_or(Some(0), |offset| table_byte(program, offset))
}

/// The `FILE` of a standard stream.
pub(crate) fn stream(program: &Program, descriptor: u64) -> u64 {
    program.space.start(Area::Library) + STREAMS + descriptor * 0x200
}

/// The bytes of a `FILE` that a program may read.
pub(crate) const STREAM_SIZE: u64 = 0x100;

/// Each table has its pointer at the start of a part of this size, and its entries for -128 to 255 at [`ENTRIES`].
pub(crate) const PART: u64 = 0x1000;

const ENTRIES: u64 = 0x100;

/// In the order of glibc's bits, each with the ranges that it has.
pub(crate) const CLASSES: [(&str, &[u8]); 12] = [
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

pub(crate) fn lower(character: &Expr) -> Expr {
    character.within(b'A'.into(), b'Z'.into()).choose(&character.offset(32), character)
}

pub(crate) fn upper(character: &Expr) -> Expr {
    character.within(b'a'.into(), b'z'.into()).choose(&character.offset(32u64.wrapping_neg()), character)
}

/// Whether it is in one of the ranges, each of which is its first and its last.
pub(crate) fn is_in(character: &Expr, ranges: &[u8]) -> Expr {
    ranges.chunks(2).fold(truth(false), |any, range| any.or(&character.within(range[0].into(), range[1].into())))
}

/// The byte at `offset` of the tables.
pub(crate) fn table_byte(program: &Program, offset: u64) -> Option<u8> {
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
pub(crate) fn bit(class: usize, order: ByteOrder) -> u64 {
    order.number(&(1u16 << class).to_be_bytes())
}
