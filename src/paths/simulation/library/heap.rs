//! Allocation. It succeeds unless no machine could have the memory.

use super::errors::{EINVAL, ENOMEM};
use super::{Call, Models, Outcome, Simulation, succeed};

pub(super) const MODELS: Models = &[
    ("malloc", |call| {
        let size = call.word()?;
        allocate(call, Some(size), 1, false)
    }),
    ("calloc", |call| {
        let [count, size] = call.words()?;
        allocate(call, count.checked_mul(size), 1, true)
    }),
    ("realloc", |call| {
        let [old, size] = call.words()?;
        reallocate(call, old, Some(size))
    }),
    ("reallocarray", |call| {
        let [old, count, size] = call.words()?;
        reallocate(call, old, count.checked_mul(size))
    }),
    ("aligned_alloc memalign", |call| match call.words()? {
        [alignment, size] if alignment.is_power_of_two() => allocate(call, Some(size), alignment, false),
        _ => Err(call.unsupported("with an odd alignment")),
    }),
    ("posix_memalign", |call| {
        let [to, alignment, size] = call.words()?;
        if !alignment.is_power_of_two() || alignment < call.word_size() {
            return call.returns_int(EINVAL);
        }
        let Some(block) = place(call, Some(size), alignment, false)? else { return call.returns_int(ENOMEM) };
        call.store_word(to, block)?;
        call.returns(0)
    }),
    ("free cfree", |call| {
        let block = call.word()?;
        free(call, block)
    }),
    ("mallopt", |call| call.returns(1)),
    ("mlock munlock madvise posix_madvise", succeed),
];

pub(super) fn free(simulation: &mut Simulation, block: u64) -> Outcome {
    if block == 0 || simulation.memory.free(block) {
        Ok(())
    } else {
        Err(simulation.lost("frees what is no block of the heap"))
    }
}

/// A block of `size` bytes with what `old` holds, which is freed.
pub(super) fn moved(simulation: &mut Simulation, old: u64, size: u64) -> Outcome<u64> {
    let (held, new) = (simulation.memory.block_size(old).unwrap_or(0), simulation.allocate(size, false)?);
    let bytes = simulation.load_bytes(old, held.min(size))?;
    simulation.store_bytes(new, &bytes)?;
    free(simulation, old).map(|()| new)
}

/// Whether no process gets so many bytes. Nothing stands for a size that has overflowed.
pub(super) fn is_impossible(simulation: &Simulation, size: Option<u64>) -> bool {
    size.is_none_or(|size| size >> (simulation.word_width() - 1).min(57) != 0)
}

fn place(call: &mut Call, size: Option<u64>, alignment: u64, is_zeroed: bool) -> Outcome<Option<u64>> {
    let Some(size) = size.filter(|_| !is_impossible(call, size)) else { return Ok(None) };
    let block = call.memory.allocate(size, alignment, is_zeroed);
    block.map(Some).ok_or_else(|| call.lost("asks for more memory than binq simulates"))
}

fn allocate(call: &mut Call, size: Option<u64>, alignment: u64, is_zeroed: bool) -> Outcome {
    match place(call, size, alignment, is_zeroed)? {
        Some(block) => call.returns(block),
        None => call.fails_with_null(ENOMEM),
    }
}

fn reallocate(call: &mut Call, old: u64, size: Option<u64>) -> Outcome {
    let new = match size {
        Some(0) if old != 0 => free(call, old).map(|()| 0)?,
        Some(size) if !is_impossible(call, Some(size)) => moved(call, old, size)?,
        _ => return call.fails_with_null(ENOMEM),
    };
    call.returns(new)
}
