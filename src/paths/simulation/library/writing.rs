//! Writing characters, strings and blocks to a stream.

use super::streams::{self, EOF};
use super::{Call, Models, Outcome, Tracked};

pub(super) const MODELS: Models = &[
    ("putc fputc", |call| {
        let (byte, file) = (call.tracked(8)?, call.word()?);
        put(call, file, &[byte], byte)
    }),
    ("putchar", |call| {
        let (byte, file) = (call.tracked(8)?, call.pointer_variable("stdout")?);
        put(call, file, &[byte], byte)
    }),
    ("__overflow", |call| {
        let (file, character) = (call.word()?, call.tracked(32)?);
        if character.value() as i32 == EOF {
            let is_flushed = streams::flush(call, file)?;
            return call.returns_int(if is_flushed { 0 } else { EOF });
        }
        let byte = call.terms.resize(character, 8);
        put(call, file, &[byte], byte)
    }),
    ("fputs", |call| {
        let (text, file) = (call.text()?, call.word()?);
        put(call, file, &text, Tracked::new(1, 32))
    }),
    ("puts", |call| {
        let (mut text, file) = (call.text()?, call.pointer_variable("stdout")?);
        text.push(Tracked::byte(b'\n'));
        put(call, file, &text, Tracked::new(text.len() as u64, 32))
    }),
    ("fwrite", |call| {
        let ([from, size], count, file) = (call.words()?, call.tracked_word()?, call.word()?);
        let total = size.saturating_mul(call.number(count)?);
        let bytes = call.load_bytes(from, total)?;
        if total > 0 && streams::put(call, file, &bytes)? { call.returns_tracked(count) } else { call.returns(0) }
    }),
];

/// Writes `bytes`, and returns `success` if that works.
pub(super) fn put(call: &mut Call, file: u64, bytes: &[Tracked], success: Tracked) -> Outcome {
    if bytes.is_empty() || streams::put(call, file, bytes)? {
        call.returns_tracked(success)
    } else {
        call.returns_int(EOF)
    }
}
