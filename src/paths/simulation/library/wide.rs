//! Classes of wide characters, and strings of them. In the C locale only ASCII is in any class.

use super::buffers::fortify;
use super::characters::{self, is_in, lower, upper};
use super::{Call, Models, Outcome, Tracked};
use crate::ir::BinaryOp;
use crate::paths::program::library_data::CLASSES;
use crate::paths::simulation::terms::Terms;
use crate::semantics::Domain;

/// The bytes in a `wchar_t`.
const SIZE: u64 = 4;

pub(super) const MODELS: Models = &[
    ("iswupper iswlower iswalpha iswxdigit iswspace", classify),
    ("iswprint iswgraph iswblank iswcntrl iswpunct iswalnum", classify),
    ("iswdigit", |call| {
        let character = call.tracked(32)?;
        let is_digit = is_in(&mut call.terms, character, b"09");
        call.returns_tracked(is_digit)
    }),
    ("towlower", |call| convert(call, lower)),
    ("towupper", |call| convert(call, upper)),
    ("wctype", |call| {
        let name = call.plain_text()?;
        // The real descriptor is an address too, which means nothing to the program.
        let descriptor = if characters::class(&name).is_some() { call.static_string(&name)? } else { 0 };
        call.returns(descriptor)
    }),
    ("iswctype", |call| {
        let (character, descriptor) = (call.tracked(32)?, call.word()?);
        let name = if descriptor == 0 { Vec::new() } else { call.plain_string(descriptor)? };
        let is_member = is_in(&mut call.terms, character, characters::class(&name).unwrap_or_default());
        call.returns_tracked(is_member)
    }),
    ("wcwidth", |call| {
        let character = call.tracked(32)?;
        let is_printable = call.terms.within(character, b' '.into(), b'~'.into());
        let is_null = call.terms.with_constant(BinaryOp::Equal, character, 0);
        let other = call.terms.select(&is_null, &Tracked::new(0, 32), &Tracked::new(u64::MAX, 32));
        let width = call.terms.select(&is_printable, &Tracked::new(1, 32), &other);
        call.returns_tracked(width)
    }),
    ("wcswidth", |call| {
        let [addr, most] = call.words()?;
        let text = string(call, addr, most)?;
        for character in &text {
            let is_printable = call.terms.within(*character, b' '.into(), b'~'.into());
            if !call.decide(is_printable)? {
                return call.returns_int(-1);
            }
        }
        call.returns(text.len() as u64)
    }),
    ("wcslen", |call| measure(call, false)),
    ("wcsnlen", |call| measure(call, true)),
    ("wcscmp wcscoll", |call| compare(call, false, true)),
    ("wcsncmp", |call| compare(call, true, true)),
    ("wmemcmp", |call| compare(call, true, false)),
    ("wcschr", |call| find(call, false, false)),
    ("wcsrchr", |call| find(call, false, true)),
    ("wmemchr", |call| find(call, true, false)),
    ("wcscpy __wcscpy_chk", |call| copy_string(call, false)),
    ("wcscat __wcscat_chk", |call| copy_string(call, true)),
    ("wcsncpy __wcsncpy_chk", |call| {
        let [to, from, count] = call.words()?;
        fortify(call, count)?;
        let length = string(call, from, count)?.len() as u64;
        copy(call, to, from, length)?;
        call.fill(place(to, length), Tracked::byte(0), (count - length).saturating_mul(SIZE))?;
        call.returns(to)
    }),
    ("wcsdup", |call| {
        let from = call.word()?;
        let count = string(call, from, u64::MAX)?.len() as u64 + 1;
        let to = call.allocate(count * SIZE, false)?;
        copy(call, to, from, count)?;
        call.returns(to)
    }),
    ("wmemcpy wmemmove wmempcpy __wmemcpy_chk __wmemmove_chk __wmempcpy_chk", |call| {
        let [to, from, count] = call.words()?;
        fortify(call, count)?;
        copy(call, to, from, count)?;
        call.returns(if call.symbol.contains("wmempcpy") { place(to, count) } else { to })
    }),
    ("wmemset __wmemset_chk", |call| {
        let (to, character, count) = (call.word()?, call.tracked(32)?, call.word()?);
        fortify(call, count)?;
        call.spend(count.min(u32::MAX.into()))?;
        (0..count).try_for_each(|index| call.store(place(to, index), character))?;
        call.returns(to)
    }),
];

/// Up to `most` characters of the wide string at `addr`, without its zero.
pub(super) fn string(call: &mut Call, addr: u64, most: u64) -> Outcome<Vec<Tracked>> {
    let mut text = Vec::new();
    while (text.len() as u64) < most {
        let character = call.load(place(addr, text.len() as u64), 32)?;
        call.spend(1)?;
        if character.value() == 0 {
            call.plain(&[character])?;
            break;
        }
        text.push(character);
    }
    Ok(text)
}

fn place(addr: u64, index: u64) -> u64 {
    addr.wrapping_add(index.wrapping_mul(SIZE))
}

fn classify(call: &mut Call) -> Outcome {
    let class = CLASSES.iter().position(|(name, _)| name.get(2..) == call.symbol.get(3..));
    characters::classify(call, class.unwrap_or_default())
}

fn convert(call: &mut Call, change: fn(&mut Terms, Tracked) -> Tracked) -> Outcome {
    let character = call.tracked(32)?;
    let result = change(&mut call.terms, character);
    call.returns_tracked(result)
}

fn measure(call: &mut Call, has_limit: bool) -> Outcome {
    let (addr, most) = (call.word()?, if has_limit { call.word()? } else { u64::MAX });
    let text = string(call, addr, most)?;
    let length = call.length_of(&text);
    call.returns_tracked(length)
}

fn compare(call: &mut Call, has_limit: bool, stops_at_zero: bool) -> Outcome {
    let ([left, right], most) = (call.words()?, if has_limit { call.word()? } else { u64::MAX });
    for index in 0..most {
        call.spend(1)?;
        let (first, second) = (call.load(place(left, index), 32)?, call.load(place(right, index), 32)?);
        let is_equal = call.terms.binary(BinaryOp::Equal, &first, &second);
        if !call.decide(is_equal)? {
            let (first, second) = (call.number(first)? as i32, call.number(second)? as i32);
            if first < 0 || second < 0 {
                return Err(call.unsupported("on what is no character"));
            }
            return call.returns_int(if first < second { -1 } else { 1 });
        } else if stops_at_zero && first.value() == 0 {
            break;
        }
    }
    call.returns(0)
}

fn find(call: &mut Call, has_count: bool, is_backward: bool) -> Outcome {
    let (addr, wanted) = (call.word()?, call.tracked(32)?);
    let count = if has_count { call.word()? } else { string(call, addr, u64::MAX)?.len() as u64 + 1 };
    for step in 0..count {
        call.spend(1)?;
        let place = place(addr, if is_backward { count - 1 - step } else { step });
        let character = call.load(place, 32)?;
        let is_it = call.terms.binary(BinaryOp::Equal, &character, &wanted);
        if call.decide(is_it)? {
            return call.returns(place);
        }
    }
    call.returns(0)
}

fn copy(call: &mut Call, to: u64, from: u64, count: u64) -> Outcome {
    let bytes = call.load_bytes(from, count.saturating_mul(SIZE))?;
    call.store_bytes(to, &bytes)
}

fn copy_string(call: &mut Call, appends: bool) -> Outcome {
    let [to, from] = call.words()?;
    let kept = if appends { string(call, to, u64::MAX)?.len() as u64 } else { 0 };
    let count = string(call, from, u64::MAX)?.len() as u64 + 1;
    fortify(call, kept + count)?;
    copy(call, place(to, kept), from, count)?;
    call.returns(to)
}
