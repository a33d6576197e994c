//! The nodes of `std::list`, which form a ring with the list's header.

use super::{Models, Outcome, Simulation};

/// The links of a node, by their index in words.
const NEXT: i64 = 0;
const PREVIOUS: i64 = 1;

pub(super) const MODELS: Models = &[
    ("_ZNSt8__detail15_List_node_base7_M_hookEPS0_", |call| {
        let [node, next] = call.words()?;
        let previous = call.member(next, PREVIOUS)?;
        join(call, &[(previous, node), (node, next)])
    }),
    ("_ZNSt8__detail15_List_node_base9_M_unhookEv", |call| {
        let ends = call.word().and_then(|node| neighbors(call, node))?;
        join(call, &[ends])
    }),
    ("_ZNSt8__detail15_List_node_base11_M_transferEPS0_S1_", |call| {
        let [place, first, end] = call.words()?;
        if place == end {
            return Ok(());
        }
        let (before_place, before_first) = (call.member(place, PREVIOUS)?, call.member(first, PREVIOUS)?);
        let last = call.member(end, PREVIOUS)?;
        join(call, &[(last, place), (before_first, end), (before_place, first)])
    }),
    ("_ZNSt8__detail15_List_node_base10_M_reverseEv", |call| {
        let header = call.word()?;
        let mut node = header;
        loop {
            call.spend(4)?;
            let (previous, next) = neighbors(call, node)?;
            call.set_member(node, NEXT, previous)?;
            call.set_member(node, PREVIOUS, next)?;
            node = next;
            if node == header {
                return Ok(());
            }
        }
    }),
    ("_ZNSt8__detail15_List_node_base4swapERS0_S1_", |call| {
        let [one, other] = call.words()?;
        for (header, old, (last, first)) in [(one, other, neighbors(call, other)?), (other, one, neighbors(call, one)?)]
        {
            let (last, first) = if first == old { (header, header) } else { (last, first) };
            join(call, &[(last, header), (header, first)])?;
        }
        Ok(())
    }),
];

/// The nodes before and after `node`.
fn neighbors(simulation: &mut Simulation, node: u64) -> Outcome<(u64, u64)> {
    Ok((simulation.member(node, PREVIOUS)?, simulation.member(node, NEXT)?))
}

/// Makes the second node of each pair follow the first.
fn join(simulation: &mut Simulation, pairs: &[(u64, u64)]) -> Outcome {
    pairs.iter().try_for_each(|&(first, second)| {
        simulation.set_member(first, NEXT, second)?;
        simulation.set_member(second, PREVIOUS, first)
    })
}
