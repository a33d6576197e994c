//! Copying and filling memory and strings.

use super::errors::check_room;
use super::{Call, Models, Outcome, Tracked};

pub(super) const MODELS: Models = &[
    ("memcpy memmove __memcpy_chk __memmove_chk", |call| copy(call).and_then(|(to, _)| call.returns(to))),
    ("mempcpy __mempcpy __mempcpy_chk", |call| copy(call).and_then(|(to, size)| call.returns(to + size))),
    ("bcopy", |call| {
        let [from, to, size] = call.words()?;
        let bytes = call.load_bytes(from, size)?;
        call.store_bytes(to, &bytes)
    }),
    ("memccpy", |call| {
        let ([to, from], stop, size) = (call.words()?, call.int()? as u8, call.word()?);
        for index in 0..size {
            let byte = call.load(from + index, 8)?;
            call.store(to + index, byte)?;
            if call.is(byte, stop)? {
                return call.returns(to + index + 1);
            }
        }
        call.returns(0)
    }),
    ("memset __memset_chk", |call| {
        let (to, byte, size) = (call.word()?, call.tracked(8)?, call.word()?);
        fortify(call, size)?;
        call.fill(to, byte, size)?;
        call.returns(to)
    }),
    ("bzero explicit_bzero __explicit_bzero_chk", |call| {
        let [to, size] = call.words()?;
        fortify(call, size)?;
        call.fill(to, Tracked::byte(0), size)
    }),
    ("strcpy __strcpy_chk", |call| copy_string(call, false, false).and_then(|(to, _)| call.returns(to))),
    ("stpcpy __stpcpy __stpcpy_chk", |call| copy_string(call, false, false).and_then(|(_, end)| call.returns(end))),
    ("strcat __strcat_chk", |call| copy_string(call, true, false).and_then(|(to, _)| call.returns(to))),
    ("strncat __strncat_chk", |call| copy_string(call, true, true).and_then(|(to, _)| call.returns(to))),
    ("strncpy __strncpy_chk", |call| copy_padded(call).and_then(|(to, _)| call.returns(to))),
    ("stpncpy __stpncpy_chk", |call| copy_padded(call).and_then(|(_, end)| call.returns(end))),
    ("strdup __strdup", |call| duplicate(call, false)),
    ("strndup __strndup", |call| duplicate(call, true)),
    ("strxfrm", |call| {
        let [to, from, size] = call.words()?;
        let text = with_zero(call, from, u64::MAX)?;
        call.store_bytes(to, &text[..text.len().min(size as usize)])?;
        call.returns(text.len() as u64 - 1)
    }),
];

/// If it is a fortified function, checks `size` against its next argument.
pub(super) fn fortify(call: &mut Call, size: u64) -> Outcome {
    if call.symbol.ends_with("_chk") { call.word().and_then(|room| check_room(call, size, room)) } else { Ok(()) }
}

/// Up to `most` bytes of a string, and a zero. The string's own zero is kept, since a search can change that one.
fn with_zero(call: &mut Call, from: u64, most: u64) -> Outcome<Vec<Tracked>> {
    let mut text = call.string_up_to(from, most)?;
    let length = text.len() as u64;
    text.push(if length < most { call.load(from + length, 8)? } else { Tracked::byte(0) });
    Ok(text)
}

/// Gives the destination and the size.
fn copy(call: &mut Call) -> Outcome<(u64, u64)> {
    let [to, from, size] = call.words()?;
    fortify(call, size)?;
    let bytes = call.load_bytes(from, size)?;
    call.store_bytes(to, &bytes).map(|()| (to, size))
}

/// Gives the destination, and the address of its new zero.
fn copy_string(call: &mut Call, appends: bool, has_limit: bool) -> Outcome<(u64, u64)> {
    let ([to, from], most) = (call.words()?, if has_limit { call.word()? } else { u64::MAX });
    let (kept, text) = (if appends { call.string(to)?.len() as u64 } else { 0 }, with_zero(call, from, most)?);
    fortify(call, kept + text.len() as u64)?;
    call.store_bytes(to + kept, &text).map(|()| (to, to + kept + text.len() as u64 - 1))
}

/// Gives the destination, and the address after the last byte of the string.
fn copy_padded(call: &mut Call) -> Outcome<(u64, u64)> {
    let [to, from, size] = call.words()?;
    fortify(call, size)?;
    let text = with_zero(call, from, size)?;
    let copied = size.min(text.len() as u64);
    call.store_bytes(to, &text[..copied as usize])?;
    call.fill(to + copied, Tracked::byte(0), size - copied).map(|()| (to, to + text.len() as u64 - 1))
}

fn duplicate(call: &mut Call, has_limit: bool) -> Outcome {
    let (from, most) = (call.word()?, if has_limit { call.word()? } else { u64::MAX });
    let text = with_zero(call, from, most)?;
    let copy = call.allocate(text.len() as u64, false)?;
    call.store_bytes(copy, &text)?;
    call.returns(copy)
}
