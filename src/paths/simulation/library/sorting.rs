//! Sorting and searching arrays. The program sees which elements are compared, so the order of that is the library's.

use std::cmp::Ordering;

use super::{Call, Models, Outcome, Tracked};

/// Larger elements stay where they are until their order is known.
const LARGEST_MOVED: u64 = 32;

pub(super) const MODELS: Models = &[
    ("qsort", |call| sort(call, false)),
    ("qsort_r", |call| sort(call, true)),
    ("bsearch", |call| {
        let [key, base, count, size, function] = call.words()?;
        let (mut low, mut high) = (0, count);
        while low < high {
            let middle = low.midpoint(high);
            let element = base.wrapping_add(middle.wrapping_mul(size));
            match order(call, function, [key, element])? {
                Ordering::Less => high = middle,
                Ordering::Equal => return call.returns(element),
                Ordering::Greater => low = middle + 1,
            }
        }
        call.returns(0)
    }),
];

/// What the program's `function` says of two elements.
pub(super) fn order(call: &mut Call, function: u64, elements: [u64; 2]) -> Outcome<Ordering> {
    let arguments = elements.map(|element| call.word_of(element));
    let result = call.call_function(function, &arguments)?;
    let result = call.terms.resize(result, 32);
    if call.is(result, 0u8)? {
        return Ok(Ordering::Equal);
    }
    Ok(if is_positive(call, result)? { Ordering::Greater } else { Ordering::Less })
}

fn is_positive(call: &mut Call, result: Tracked) -> Outcome<bool> {
    let result = call.terms.resize(result, 32);
    let is_positive = call.terms.within(result, 1, i32::MAX as u64);
    call.decide(is_positive)
}

struct MergeSort {
    size: u64,
    function: u64,
    /// The third argument of the function.
    context: Option<Tracked>,
}

fn sort(call: &mut Call, has_context: bool) -> Outcome {
    let [base, count, size, function] = call.words()?;
    let sort = MergeSort { size, function, context: has_context.then(|| call.tracked_word()).transpose()? };
    if count < 2 {
        return Ok(());
    }
    call.spend(count.min(u32::MAX.into()))?;
    // This bounds the size, and faults where the library would.
    call.load_bytes(base, count.saturating_mul(size.max(1)))?;
    let places: Vec<u64> = (0..count).map(|index| base.wrapping_add(index * size)).collect();
    let sorted = sort.sorted(call, &places)?;
    sort.arrange(call, base, &sorted)
}

impl MergeSort {
    /// The addresses of the elements at `places`, in their order.
    fn sorted(&self, call: &mut Call, places: &[u64]) -> Outcome<Vec<u64>> {
        if places.len() < 2 {
            return Ok(places.into());
        }
        let (left, right) = places.split_at(places.len() / 2);
        let (left, right) = (self.sorted(call, left)?, self.sorted(call, right)?);
        let (mut left, mut right, mut merged) = (&left[..], &right[..], Vec::new());
        while let (Some(first), Some(second)) = (left.first(), right.first()) {
            let arguments: Vec<_> =
                [call.word_of(*first), call.word_of(*second)].into_iter().chain(self.context).collect();
            let result = call.call_function(self.function, &arguments)?;
            merged.extend(if is_positive(call, result)? { right.split_off_first() } else { left.split_off_first() });
        }
        merged.extend(left.iter().chain(right));
        if self.size > LARGEST_MOVED {
            return Ok(merged);
        }
        self.arrange(call, places[0], &merged).map(|()| places.into())
    }

    /// Moves the elements at `places` into a row at `base`.
    fn arrange(&self, call: &mut Call, base: u64, places: &[u64]) -> Outcome {
        let mut bytes = Vec::new();
        for place in places {
            bytes.extend(call.load_bytes(*place, self.size)?);
        }
        call.store_bytes(base, &bytes)
    }
}
