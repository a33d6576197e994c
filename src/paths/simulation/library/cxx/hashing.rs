//! The hash of bytes, and the numbers of buckets of unordered containers. Both decide the order of their elements.

use super::super::strings;
use super::{Call, Models, Outcome, Tracked};
use crate::arch::ByteOrder;

/// How many keys are remembered, to be proposed as inputs.
const MOST_KEYS: usize = 64;
/// The fewest elements that a table makes room for when it first grows.
const FIRST_ROOM: u64 = 11;

/// The numbers of buckets that the library chooses from, as far as a simulation has memory for them.
#[rustfmt::skip]
const PRIMES: [u32; 130] = [
    2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53, 59, 61, 67, 71, 73, 79, 83, 89, 97, 103, 109, 113, 127,
    137, 139, 149, 157, 167, 179, 193, 199, 211, 227, 241, 257, 277, 293, 313, 337, 359, 383, 409, 439, 467, 503, 541,
    577, 619, 661, 709, 761, 823, 887, 953, 1031, 1109, 1193, 1289, 1381, 1493, 1613, 1741, 1879, 2029, 2179, 2357,
    2549, 2753, 2971, 3209, 3469, 3739, 4027, 4349, 4703, 5087, 5503, 5953, 6427, 6949, 7517, 8123, 8783, 9497, 10273,
    11113, 12011, 12983, 14033, 15173, 16411, 17749, 19183, 20753, 22447, 24281, 26267, 28411, 30727, 33223, 35933,
    38873, 42043, 45481, 49201, 53201, 57557, 62233, 67307, 72817, 78779, 85229, 92203, 99733, 107897, 116731, 126271,
    136607, 147793, 159871, 172933, 187091, 202409, 218971,
];

pub(super) const MODELS: Models = &[
    ("_ZSt11_Hash_bytesPKv##", hash_bytes),
    ("_ZNKSt8__detail20_Prime_rehash_policy11_M_next_bktE#", |call| {
        let [policy, least] = call.words()?;
        let count = if least == 0 { 1 } else { choose_buckets(call, policy, least)? };
        call.returns(count)
    }),
    ("_ZNKSt8__detail20_Prime_rehash_policy14_M_need_rehashE###", |call| {
        call.returns_structure(|call| {
            let count = grown_buckets(call)?;
            // The first field is a `bool` at the start of a word.
            let is_high = call.program.layout.target.is_big_endian();
            let grows = u64::from(count.is_some()) << if is_high { call.word_width() - 8 } else { 0 };
            Ok([call.word_of(grows), call.word_of(count.unwrap_or(0))])
        })
    }),
];

/// The constant texts that have been hashed.
#[derive(Default)]
struct Keys(Vec<Vec<Tracked>>);

fn hash_bytes(call: &mut Call) -> Outcome {
    let (addr, size, seed) = (call.word()?, call.tracked_word()?, call.word()?);
    let size = call.current_size(size)?;
    let text = call.load_bytes(addr, size)?;
    // No solver gets through the hash, but an input that is looked up is probably meant to be one of the keys.
    if text.iter().any(|byte| byte.term.is_some()) {
        call.state::<Keys>().0.clone().iter().for_each(|key| strings::wish_text(call, &text, key));
    } else if call.plan.is_traced && call.state::<Keys>().0.len() < MOST_KEYS {
        call.state::<Keys>().0.push(text.clone());
    }
    let (bytes, order) = (call.plain(&text)?, call.program.byte_order());
    let hash =
        if call.word_size() == 8 { murmur_64(&bytes, seed, order) } else { murmur_32(&bytes, seed as u32, order) };
    call.returns(hash)
}

/// Appleby's MurmurHash64A.
fn murmur_64(bytes: &[u8], seed: u64, order: ByteOrder) -> u64 {
    let (scale, fold) = (|it: u64| it.wrapping_mul(0xc6a4_a793_5bd1_e995), |it: u64| it ^ it >> 47);
    let hash = bytes.chunks(8).fold(seed ^ scale(bytes.len() as u64), |hash, chunk| match chunk.len() {
        8 => scale(hash ^ scale(fold(scale(order.number(chunk))))),
        _ => scale(hash ^ ByteOrder::Little.number(chunk)),
    });
    fold(scale(fold(hash)))
}

/// Appleby's MurmurHash2.
fn murmur_32(bytes: &[u8], seed: u32, order: ByteOrder) -> u64 {
    let (scale, fold) = (|it: u32| it.wrapping_mul(0x5bd1_e995), |it: u32, shift: u32| it ^ it >> shift);
    let hash = bytes.chunks(4).fold(seed ^ bytes.len() as u32, |hash, chunk| match chunk.len() {
        4 => scale(hash) ^ scale(fold(scale(order.number(chunk) as u32), 24)),
        _ => scale(hash ^ ByteOrder::Little.number(chunk) as u32),
    });
    fold(scale(fold(hash, 13)), 15).into()
}

/// A policy has the most elements per bucket as a `float`, and then the number of elements at which the table grows.
fn load_factor(call: &mut Call, policy: u64) -> Outcome<f64> {
    let factor = f64::from(f32::from_bits(call.load_int(policy)? as u32));
    if (1e-3..1e3).contains(&factor) { Ok(factor) } else { Err(call.unsupported("with this load factor")) }
}

fn set_threshold(call: &mut Call, policy: u64, buckets: u64) -> Outcome {
    let threshold = buckets as f64 * load_factor(call, policy)?;
    call.set_member(policy, 1, threshold as u64)
}

fn choose_buckets(call: &mut Call, policy: u64, least: u64) -> Outcome<u64> {
    let count = PRIMES.into_iter().map(u64::from).find(|prime| *prime >= least);
    let count = count.ok_or_else(|| call.unsupported("for so many buckets"))?;
    set_threshold(call, policy, count).map(|()| count)
}

/// The new number of buckets, if the table has to grow.
fn grown_buckets(call: &mut Call) -> Outcome<Option<u64>> {
    let [policy, buckets, held, added] = call.words()?;
    let (threshold, total) = (call.member(policy, 1)?, held.saturating_add(added));
    if total <= threshold {
        return Ok(None);
    }
    let needed = total.max(if threshold == 0 { FIRST_ROOM } else { 0 }) as f64 / load_factor(call, policy)?;
    if needed < buckets as f64 {
        return set_threshold(call, policy, buckets).map(|()| None);
    }
    choose_buckets(call, policy, (needed as u64).saturating_add(1).max(buckets.saturating_mul(2))).map(Some)
}
