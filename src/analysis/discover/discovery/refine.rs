//! Passes that correct the bounds of the functions found so far.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Discovery;
use super::coverage::Coverage;
use crate::analysis::body::ExplorationKey;
use crate::analysis::decode::data::code_pointers;
use crate::analysis::explore::summary::LinkKind;
use crate::image::StartKind;
use crate::{Addr, Span};

/// A table ends where the next begins, whichever function that belongs to. One that no comparison bounds also ends where
/// code refers to a pointer to code, as the functions of the next table could pass for its labels.
pub(super) fn fence_tables(discovery: &mut Discovery) -> bool {
    let tables = discovery.live().flat_map(|(index, node)| node.summary.tables.iter().map(move |it| (index, *it)));
    let mut overruns = overruns(tables);
    let mut slots: Vec<Addr> = discovery.live().flat_map(|(_, node)| node.summary.code_slots.iter().copied()).collect();
    slots.sort_unstable();
    for (index, node) in discovery.live() {
        let inside =
            |span: &Span| slots.get(slots.partition_point(|slot| *slot <= span.start)).filter(|it| span.contains(**it));
        overruns.extend(node.summary.open_tables.iter().filter_map(inside).map(|slot| (index, *slot)));
    }
    let mut changed = false;
    for (index, fence) in overruns {
        changed |= discovery.tell(index, |key| &mut key.fences, fence);
    }
    changed
}

/// For each table that runs into another, its owner and the other's start.
pub(super) fn overruns<T>(tables: impl Iterator<Item = (T, Span)>) -> Vec<(T, Addr)> {
    let tables: Vec<(T, Span)> = tables.collect();
    let mut starts: Vec<Addr> = tables.iter().map(|(_, span)| span.start).collect();
    starts.sort_unstable();
    let overrun = |(owner, span): (T, Span)| {
        let next = starts.get(starts.partition_point(|start| *start <= span.start))?;
        span.contains(*next).then_some((owner, *next))
    };
    tables.into_iter().filter_map(overrun).collect()
}

/// GCC moves a function's unlikely blocks to a `.cold` part with an unwind entry of its own. If the function has no
/// frame there, the entry looks like that of a function. What gives it away is that only that one function leads
/// there, by a jump, and that it jumps back. Or it shows two of three signs: it is branched to, it never returns
/// (GCC makes neither kind of tail call), and it lies where the unlikely code does.
pub(super) fn merge_cold_parts(discovery: &mut Discovery) -> bool {
    let layout = discovery.layout;
    // For each target, the only function that links to it if all links are jumps, and whether one is conditional.
    let mut parents: FxHashMap<Addr, Option<(u32, bool)>> = FxHashMap::default();
    for (index, node) in discovery.live() {
        for link in node.summary.links.iter().filter(|link| link.kind.is_tail()) {
            let conditional = link.kind == LinkKind::ConditionalTail;
            let parent = parents.entry(link.target).or_insert(Some((index, false)));
            *parent = parent.filter(|(first, _)| *first == index).map(|(_, before)| (index, before | conditional));
        }
    }
    // The GNU linkers put the unlikely code first, before the start-up code.
    let is_start_up = |kind: &StartKind| matches!(kind, StartKind::Entry | StartKind::InitArray | StartKind::FiniArray);
    let start_up = layout.starts.iter().find(|(_, kind)| is_start_up(kind)).map(|(addr, _)| *addr);
    let mut merges: FxHashMap<Addr, u32> = FxHashMap::default();
    for (&entry, &parent) in &parents {
        let (Some(node), Some((parent, conditional))) = (discovery.node(entry), parent) else { continue };
        let named = !layout.symbols_at(entry).is_empty() || layout.starts_at(entry).next().is_some();
        let vouched_for = named
            || discovery.directions.functions.contains(&entry)
            || discovery.known.slot_of(entry).is_some()
            || discovery.known.main == Some(entry);
        let Some(home) = layout.unwind_at(discovery.nodes[parent as usize].key.entry) else { continue };
        let jumps_back = node.summary.extents.iter().any(|extent| home.span.contains(extent.span.start));
        let signs = [conditional, node.never_returns, start_up.is_some_and(|start_up| entry < start_up)];
        let unwound = discovery.known.is_entry(entry) && !home.span.contains(entry);
        if unwound && !vouched_for && (jumps_back || signs.iter().filter(|sign| **sign).count() >= 2) {
            merges.insert(entry, parent);
        }
    }
    for (_, node) in discovery.live().filter(|_| !merges.is_empty()).collect::<Vec<_>>() {
        for target in node.summary.targets(|kind| !kind.is_tail() && kind != LinkKind::PossiblePointer) {
            merges.remove(&target);
        }
    }
    let in_table =
        |parent: u32, slot| discovery.nodes[parent as usize].summary.tables.iter().any(|it| it.contains(slot));
    let pointers = code_pointers(discovery.db);
    merges.retain(|entry, parent| pointers.slots_of(*entry).all(|slot| in_table(*parent, slot)));
    let mut merges: Vec<(Addr, u32)> = merges.into_iter().collect();
    merges.sort_unstable();
    let mut changed = false;
    for (entry, parent) in merges {
        if !discovery.nodes[parent as usize].removed && discovery.tell(parent, |key| &mut key.parts, entry) {
            discovery.nodes[discovery.index[&entry] as usize].removed = true;
            changed = true;
        }
    }
    changed
}

/// A jump with no frame on the stack is a tail call if it crosses the entry of a function, or if nothing else connects
/// the code before its target with the code after.
pub(super) fn promote_jumps(discovery: &mut Discovery) -> bool {
    let mut targets = Vec::new();
    for (_, node) in discovery.live() {
        let entry = node.key.entry;
        let crosses = |target: Addr| target < entry || discovery.entry_after(entry).is_some_and(|next| next < target);
        let jumps = node.summary.links.iter().filter(|link| link.kind.is_jump());
        targets.extend(jumps.filter(|it| it.kind == LinkKind::PartingJump || crosses(it.target)).map(|it| it.target));
    }
    targets.sort_unstable();
    targets.dedup();
    targets.retain(|target| may_promote(discovery, *target));
    if targets.is_empty() {
        return false;
    }
    // The cold part of a function without a frame jumps back into the middle of it.
    let coverage = Coverage::of(discovery);
    targets.retain(|target| coverage.owner(*target).is_none_or(|owner| discovery.may_jump_to(owner, *target)));
    // Code that only traps is a cold part, as where GCC has seen that a pointer is null.
    targets.retain(|target| !discovery.try_out(*target).1.only_traps());
    if discovery.budget == 0 {
        return false;
    }
    targets.iter().for_each(|target| _ = discovery.add(ExplorationKey::new(*target)));
    !targets.is_empty()
}

/// Clang makes conditional tail calls. A branch over the entry of another function is one, unless it leads to a cold
/// part: code that never returns, or that jumps back.
pub(super) fn promote_branches(discovery: &mut Discovery) -> bool {
    let mut branches = Vec::new();
    for (_, node) in discovery.live() {
        let entry = node.key.entry;
        let home = Span { start: entry, end: discovery.entry_after(entry).unwrap_or(Addr(u64::MAX)) };
        let targets = node.summary.targets(|kind| kind == LinkKind::Branch);
        branches.extend(targets.filter(|it| !home.contains(*it) && may_promote(discovery, *it)).map(|it| (it, home)));
    }
    branches.sort_unstable();
    branches.dedup_by_key(|(target, _)| *target);
    if branches.is_empty() {
        return false;
    }
    // Hand-written code branches into the middle of other functions.
    let coverage = Coverage::of(discovery);
    let branches_there = |owner: u32, target| {
        discovery.nodes[owner as usize].summary.targets(|it| it == LinkKind::Branch).any(|it| it == target)
    };
    branches.retain(|(target, _)| coverage.owner(*target).is_none_or(|owner| branches_there(owner, *target)));
    let mut changed = false;
    for (target, home) in branches {
        let (key, summary) = discovery.try_out(target);
        let jumps_back = summary.extents.iter().any(|extent| home.intersection(extent.span).is_some());
        if summary.way_back.is_some() && !summary.inherits_frame && !jumps_back {
            discovery.add(key);
            changed = true;
        }
    }
    changed
}

/// Whether a tail call could make `target` a function: it never was one, and neither a symbol nor the user objects.
fn may_promote(discovery: &Discovery, target: Addr) -> bool {
    let is_named_part = discovery.layout.symbol_over(target).is_some_and(|symbol| symbol.kind.is_code());
    !is_named_part && !discovery.index.contains_key(&target) && !discovery.directions.forbids(target)
}

/// Drops the functions whose only callers turned out not to be code.
pub(super) fn prune(discovery: &mut Discovery) -> bool {
    if !discovery.live().any(|(_, node)| node.only_called) {
        return false;
    }
    let mut unlinked: FxHashSet<Addr> =
        discovery.live().filter(|(_, node)| node.only_called).map(|(_, node)| node.key.entry).collect();
    for (_, node) in discovery.live() {
        // Falling into something, or jumping there, does not make it a function.
        for target in node.summary.targets(|kind| !kind.is_tail()).filter(|target| *target != node.key.entry) {
            unlinked.remove(&target);
        }
    }
    for (index, node) in (0..).zip(&mut discovery.nodes) {
        if unlinked.contains(&node.key.entry) {
            (node.removed, node.only_called) = (true, false);
            discovery.discovered.remove(&node.key.entry);
        }
        let before = node.key.boundaries.len();
        node.key.boundaries.retain(|boundary| !unlinked.contains(boundary));
        discovery.stale.extend((node.key.boundaries.len() < before).then_some(index));
    }
    !unlinked.is_empty()
}
