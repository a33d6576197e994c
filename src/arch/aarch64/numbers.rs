//! The integers in an instruction's operands, and where they are encoded.

use super::word::{Word, fits};
use crate::Addr;
use crate::arch::Number;

/// An integer that is split over several fields is placed at the largest. Lanes, scales and the immediates of vector
/// arithmetic are left out.
pub(super) fn numbers(word: Word, addr: Addr) -> Vec<Number> {
    let number = |value: u64, width, (bit_offset, bit_size)| Number { value, width, bit_offset, bit_size };
    let operand = |value, field| number(value, word.width(), field);
    let plain = |low, size| operand(word.field(low, size).into(), (low, size));
    let offset = |value, field| vec![number(value, 64, field)];
    if let Some(relative) = word.relative(addr) {
        let tested = fits!(word, ".011011").then(|| number(word.tested_bit().into(), 8, (19, 5)));
        return tested.into_iter().chain(offset(relative.target.0, relative.field)).collect();
    }
    match word {
        _ if fits!(word, "...100010") => vec![operand(word.addend(), (10, 12))],
        _ if fits!(word, "...100100") => Vec::from_iter(word.bit_mask().map(|value| operand(value, (10, 13)))),
        _ if fits!(word, "...100101") => vec![operand(word.wide_immediate(), (5, 16))],
        _ if fits!(word, "...100110") => bit_field(word).into_iter().map(|(it, low)| operand(it, (low, 6))).collect(),
        // extr, and a shifted register
        _ if fits!(word, "...100111") || fits!(word, "...01010" | "...01011 ..0") && word.field(10, 6) != 0 => {
            vec![plain(10, 6)]
        }
        _ if fits!(word, "..111010010 ..... .... 1") => vec![plain(16, 5), number(word.field(0, 4).into(), 4, (0, 4))],
        _ if fits!(word, "..111010010") => vec![number(word.field(0, 4).into(), 4, (0, 4))],
        _ if fits!(word, "11010100") => vec![number(word.field(5, 16).into(), 16, (5, 16))],
        _ if fits!(word, "00000000 00000000") => vec![number(word.0.into(), 16, (0, 16))],
        _ if fits!(word, "..111.01") => offset(u64::from(word.field(10, 12)) << word.scale(), (10, 12)),
        _ if fits!(word, "..111.00 ..0" | "..011001 ..0 ......... 00") => offset(word.signed_field(12, 9), (12, 9)),
        _ if fits!(word, "11111000 ..1 ......... .1") => offset(word.authenticated_offset(), (12, 9)),
        _ if fits!(word, "..101.0") => offset(word.signed_field(15, 7) << word.pair_scale(), (15, 7)),
        _ => Vec::new(),
    }
}

/// The operands of the alias that a move of a bit field is written as, each with the position of its field.
fn bit_field(word: Word) -> Vec<(u64, u8)> {
    let (rotation, top, width) = (u64::from(word.field(16, 6)), u64::from(word.field(10, 6)), u64::from(word.width()));
    let (inserts, unsigned) = (word.bit(29), word.bit(30));
    let extends = rotation == 0 && matches!(top, 7 | 15 | 31);
    match word {
        _ if !inserts && top + 1 == width => vec![(rotation, 16)], // lsr, asr
        _ if unsigned && top + 1 == rotation => vec![(width - rotation, 16)], // lsl
        _ if !inserts && extends && !(unsigned && width == 64) => Vec::new(), // sxtb, uxth
        _ if top < rotation => vec![(width - rotation, 16), (top + 1, 10)], // ubfiz, bfi
        _ => vec![(rotation, 16), (top + 1 - rotation, 10)],       // ubfx, bfxil
    }
}
