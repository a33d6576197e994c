//! The functions as discovery leaves them, each with the reasons that it exists.

use super::returns::may_return;
use super::{Discovery, Node};
use crate::Addr;
use crate::analysis::decode::data::code_pointers;
use crate::analysis::discover::evidence::{Evidence, Reason, Reasons};
use crate::analysis::discover::functions::{Function, parts};
use crate::analysis::explore::summary::{Extent, LinkKind};

/// The functions, by entry.
pub(super) fn functions(discovery: &Discovery) -> Vec<Function> {
    let may_return = may_return(discovery);
    let mut order: Vec<(u32, &Node)> = discovery.live().collect();
    order.sort_unstable_by_key(|(_, node)| node.key.entry);
    let mut starts: Vec<Addr> =
        order.iter().flat_map(|(_, node)| &node.summary.extents).map(|it| it.span.start).collect();
    starts.sort_unstable();
    let trimmed = |extent: &Extent| {
        if extent.padded_end <= extent.span.end {
            return *extent;
        }
        let next = starts.get(starts.partition_point(|it| *it < extent.span.end));
        Extent { padded_end: next.map_or(extent.padded_end, |next| extent.padded_end.min(*next)), ..*extent }
    };
    let mut functions: Vec<Function> = (order.iter())
        .map(|(index, node)| Function {
            key: node.key.clone(),
            summary: node.summary.clone(),
            extents: node.summary.extents.iter().map(trimmed).collect(),
            reasons: Reasons::default(),
            evidence: Evidence { reason: Reason::Discontiguous, source: None },
            may_return: may_return[*index as usize].0,
            may_stop: may_return[*index as usize].1,
        })
        .collect();
    let mut position = vec![None; discovery.nodes.len()];
    order.iter().enumerate().for_each(|(place, (index, _))| position[*index as usize] = Some(place));
    let evidence = gather_evidence(discovery, &functions);
    for (entry, evidence) in evidence {
        if let Some(place) = discovery.index.get(&entry).and_then(|index| position[*index as usize]) {
            functions[place].reasons.insert(evidence.reason);
            functions[place].evidence = functions[place].evidence.min(evidence);
        }
    }
    for function in functions.iter_mut().filter(|function| function.evidence.reason > Reason::GraphShape) {
        function.reasons.insert(Reason::GraphShape);
        function.evidence = Evidence { reason: Reason::GraphShape, source: None };
    }
    functions
}

/// Every reason there is to take an address for an entry.
fn gather_evidence(discovery: &Discovery, functions: &[Function]) -> Vec<(Addr, Evidence)> {
    let (layout, known) = (discovery.layout, discovery.known);
    let mut found = Vec::new();
    let mut note = |entry: Addr, reason: Reason, source: Option<Addr>| found.push((entry, Evidence { reason, source }));
    discovery.directions.functions.iter().for_each(|entry| note(*entry, Reason::UserDefined, None));
    layout.starts.iter().for_each(|(addr, _)| note(*addr, Reason::EntryPoint, None));
    layout.function_starts.iter().for_each(|addr| note(*addr, Reason::FunctionStart, None));
    known.main.into_iter().for_each(|main| note(main, Reason::EntryPoint, layout.entry()));
    for symbol in layout.symbols.iter().filter(|symbol| symbol.kind.is_code()) {
        note(symbol.addr, Reason::Symbol, None);
        if symbol.exported {
            note(symbol.addr, Reason::Export, None);
        }
    }
    for unwind in &layout.unwind {
        note(known.entry_of_unwind(unwind.span.start), Reason::UnwindEntry, None);
        unwind.landing_pads.iter().for_each(|(_, pad)| note(*pad, Reason::ExceptionHandler, None));
    }
    for personality in &layout.personalities {
        let pointed_at = code_pointers(discovery.db).iter().find(|(_, slot)| slot == personality);
        note(pointed_at.map_or(known.canonical(layout, *personality), |it| it.0), Reason::ExceptionHandler, None);
    }
    for (target, slot) in code_pointers(discovery.db).iter() {
        note(target, Reason::DataPointer, Some(slot));
    }
    for function in functions {
        let (entry, summary) = (function.entry(), &function.summary);
        for link in summary.links.iter().filter(|link| link.target != entry) {
            let reason = match link.kind {
                LinkKind::Call | LinkKind::FinalCall => Reason::CallTarget,
                LinkKind::Pointer | LinkKind::PossiblePointer => Reason::CodePointer,
                _ if summary.is_thunk => Reason::ThunkTarget,
                _ => Reason::GraphShape,
            };
            note(link.target, reason, Some(entry));
        }
        let slot = known.slot_of(entry).filter(|slot| layout.import_at(*slot).is_some());
        let facts = [
            (slot.is_some(), Reason::Import),
            (summary.is_thunk, Reason::Thunk),
            (summary.has_prologue && !summary.is_thunk, Reason::Pattern),
            (parts(&function.extents).count() > 1, Reason::Discontiguous),
        ];
        facts.iter().filter(|(holds, _)| *holds).for_each(|(_, reason)| note(entry, *reason, slot));
        function.padding().for_each(|padding| note(padding.end, Reason::AfterPadding, None));
    }
    found
}
