//! Which function of one program is which of the other.

use std::collections::BTreeMap;

use super::labels::ComparedProgram;
use crate::analysis::{Function, FunctionKind};
use crate::arch::Text;
use crate::fingerprint::Fingerprint;

/// The index of a function on either side.
pub(super) type FunctionPair = [Option<usize>; 2];

struct FunctionMatcher<'a, 'db> {
    sides: &'a [ComparedProgram<'db>; 2],
    /// For each function of either side, its counterpart.
    partners: [Vec<Option<usize>>; 2],
}

/// Every function, with its counterpart if it has one. Two versions of one file, which `is_exact`, go by address alone.
pub(super) fn pairs(sides: &[ComparedProgram; 2], is_exact: bool) -> Vec<FunctionPair> {
    let mut matcher =
        FunctionMatcher { sides, partners: sides.each_ref().map(|side| vec![None; side.functions.len()]) };
    if is_exact {
        matcher.by(|_, function| Some(function.entry()));
    } else {
        matcher.by(|side, it| Some((side.given_name(it.entry())?, it.kind(side.db) == FunctionKind::Imported)));
        // Stubs look alike, so only a name tells them apart.
        let is_own = |side: &ComparedProgram, function: &Function| function.kind(side.db) != FunctionKind::Imported;
        matcher.by(|side, function| is_own(side, function).then(|| function.sha1(side.db)));
        matcher.by(|side, function| is_own(side, function).then(|| shape(side, function)));
        matcher.by_place();
    }
    let [old, new] = matcher.partners;
    let added = new.iter().enumerate().filter(|(_, partner)| partner.is_none()).map(|(index, _)| [None, Some(index)]);
    old.iter().enumerate().map(|(index, partner)| [Some(index), *partner]).chain(added).collect()
}

impl FunctionMatcher<'_, '_> {
    /// Pairs the functions that are left and have equal keys; in order, where each side has as many.
    fn by<K: Ord>(&mut self, key: impl Fn(&ComparedProgram, &Function) -> Option<K>) {
        let mut groups: BTreeMap<K, [Vec<usize>; 2]> = BTreeMap::new();
        for (which, side) in self.sides.iter().enumerate() {
            for (index, function) in
                side.functions.iter().enumerate().filter(|(index, _)| self.partners[which][*index].is_none())
            {
                if let Some(key) = key(side, function) {
                    groups.entry(key).or_default()[which].push(index);
                }
            }
        }
        for [old, new] in groups.into_values().filter(|[old, new]| old.len() == new.len()) {
            old.into_iter().zip(new).for_each(|(old, new)| self.join(old, new));
        }
    }

    /// Pairs the rest, unless both have names: those that lie between the same neighbours, and then those at one address.
    fn by_place(&mut self) {
        let mut start = 0;
        while start < self.partners[0].len() {
            let free =
                |side: usize, from: usize| self.partners[side].iter().skip(from).take_while(|it| it.is_none()).count();
            let other = start.checked_sub(1).map_or(Some(0), |previous| Some(self.partners[0][previous]? + 1));
            let count = free(0, start);
            if let Some(other) = other.filter(|other| count > 0 && free(1, *other) == count) {
                (0..count).for_each(|offset| self.join_unless_named(start + offset, other + offset));
            }
            start += count.max(1);
        }
        for (old, function) in self.sides[0].functions.iter().enumerate() {
            let new = self.sides[1].functions.binary_search_by_key(&function.entry(), Function::entry);
            if let Some(new) =
                new.ok().filter(|new| self.partners[0][old].is_none() && self.partners[1][*new].is_none())
            {
                self.join_unless_named(old, new);
            }
        }
    }

    fn join_unless_named(&mut self, old: usize, new: usize) {
        let name = |side: &ComparedProgram, index: usize| side.given_name(side.functions[index].entry());
        if name(&self.sides[0], old).zip(name(&self.sides[1], new)).is_none_or(|(old, new)| old == new) {
            self.join(old, new);
        }
    }

    fn join(&mut self, old: usize, new: usize) {
        (self.partners[0][old], self.partners[1][new]) = (Some(new), Some(old));
    }
}

/// Stands for a function's instructions without their numbers, which is all that is sure to survive a shift.
fn shape(side: &ComparedProgram, function: &Function) -> u64 {
    let (code, mut text, mut sum) = (&side.code, Text::default(), Fingerprint::default());
    for (addr, _) in function.code().flat_map(|span| code.instructions(span)) {
        let bytes = code.bytes(addr).unwrap_or_default();
        if code.architecture.padding(bytes, addr) == 0 {
            code.architecture.format(bytes, addr, &mut text);
            text.numbers.iter().rev().for_each(|(_, place)| text.operands.replace_range(place.clone(), ""));
            sum = sum.and_bytes(text.mnemonic.as_bytes()).and_bytes(text.operands.as_bytes());
        }
    }
    sum.0
}
