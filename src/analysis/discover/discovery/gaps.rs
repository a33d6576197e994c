//! Functions that nothing calls: those that only a pointer leads to, and those in the code that is left over.

use std::sync::Arc;

use super::Discovery;
use super::coverage::Coverage;
use crate::analysis::body::ExplorationKey;
use crate::analysis::decode::data::code_pointers;
use crate::analysis::explore::summary::{LinkKind, Summary};
use crate::analysis::inputs::database::Db;
use crate::analysis::inputs::memory::Code;
use crate::{Addr, Span};

/// Compilers start functions at multiples of this, unless they optimise for size.
const ALIGNMENT: u64 = 16;
/// After this many places in a row that hold no code, the rest of a gap is taken for data.
const MOST_MISSES: usize = 64;

/// A word that is repeated for this many bytes fills space, whatever it decodes to.
const LEAST_FILLER: u64 = 1024;

/// What exploring from an address suggests.
enum Finding {
    Function(ExplorationKey, Arc<Summary>),
    /// Blocks of the node with this index.
    Part(u32, Arc<Summary>),
    NoCode,
}

/// Takes a pointer for a function's address if a relocation or the instruction makes it certain that it is a pointer,
/// or if it points at the target of what could be a tail call.
pub(super) fn promote_pointers(discovery: &mut Discovery) -> bool {
    let layout = discovery.layout;
    let pointers = code_pointers(discovery.db);
    let is_new = |target: &Addr| !discovery.index.contains_key(target) && layout.unwind_at(*target).is_none();
    let mut tables: Vec<Span> = discovery.live().flat_map(|(_, node)| &node.summary.tables).copied().collect();
    Span::coalesce(&mut tables);
    let in_data =
        pointers.iter().filter(|(target, slot)| is_new(target) && Span::find(&tables, *slot, |it| *it).is_none());
    let mut candidates: Vec<(Addr, bool)> =
        in_data.map(|(target, slot)| (target, layout.relocation_at(slot).is_some())).collect();
    for (_, node) in discovery.live() {
        let links = node.summary.links.iter().filter(|link| link.kind.is_pointer() && is_new(&link.target));
        candidates.extend(links.map(|link| (link.target, link.kind == LinkKind::Pointer)));
    }
    candidates.sort_unstable_by_key(|(target, certain)| (*target, !certain));
    candidates.dedup_by_key(|(target, _)| *target);
    candidates.retain(|(target, _)| {
        let in_symbol = layout.symbol_over(*target).is_some_and(|symbol| symbol.size > 0);
        let in_linker_code = discovery.known.is_linker_code(*target);
        layout.may_be_entry(*target) && !in_symbol && !in_linker_code && !discovery.directions.forbids(*target)
    });
    if candidates.is_empty() {
        return false;
    }
    let coverage = Coverage::of(discovery);
    let mut changed = false;
    // Each label of a computed `goto` leads to much of its function, so what one has led to is not tried again.
    let mut tried: Vec<Span> = Vec::new();
    for (target, certain) in candidates {
        let key = match coverage.owner(target) {
            Some(owner) => discovery.may_jump_to(owner, target).then(|| ExplorationKey::new(target)),
            None if !certain || Span::find(&tried, target, |span| *span).is_some() => None,
            None => match probe(discovery, &coverage, target) {
                Finding::Function(key, _) => Some(key),
                _ => {
                    let summary = discovery.try_out(target).1;
                    tried.extend(summary.extents.iter().filter(|_| summary.inherits_frame).map(|extent| extent.span));
                    Span::coalesce(&mut tried);
                    None
                }
            },
        };
        if let Some(key) = key {
            discovery.add(key);
            changed = true;
        }
    }
    changed
}

/// Explores the code that no function has, from the front of each gap.
pub(super) fn fill(discovery: &mut Discovery) -> bool {
    let coverage = Coverage::of(discovery);
    let mut changed = false;
    for gap in discovery.layout.code.iter().flat_map(|code| coverage.gaps(*code)) {
        let (mut rest, mut misses) = (gap, 0);
        while rest.size() > 0 && misses < MOST_MISSES {
            let start = first_code(discovery.db, Gap::new(discovery.db, rest, misses > 0));
            if start >= rest.end {
                break;
            }
            let summary = match probe(discovery, &coverage, start) {
                Finding::Function(key, summary) if discovery.node(start).is_none() => {
                    discovery.add(key);
                    changed = true;
                    Some(summary)
                }
                Finding::Function(_, summary) => Some(summary),
                Finding::Part(owner, summary) => {
                    changed |= discovery.tell(owner, |key| &mut key.parts, start);
                    Some(summary)
                }
                Finding::NoCode => None,
            };
            misses = if summary.is_some() { 0 } else { misses + 1 };
            // What lies between its extents is left for the next round, when they are certain.
            let extents = summary.iter().flat_map(|summary| &summary.extents);
            let own = extents.filter(|extent| rest.intersection(extent.span).is_some()).map(|extent| extent.padded_end);
            rest.start = own.max().unwrap_or(start).max(start + 1);
        }
    }
    changed
}

fn probe(discovery: &mut Discovery, coverage: &Coverage, start: Addr) -> Finding {
    let layout = discovery.layout;
    let is_object = layout.symbol_over(start).is_some_and(|symbol| symbol.kind == crate::image::SymbolKind::Object);
    if is_object || discovery.directions.forbids(start) {
        return Finding::NoCode;
    }
    let (key, summary) = discovery.try_out(start);
    let unwind = layout.unwind_at(start);
    if summary.extents.is_empty() || summary.implausible && unwind.is_none_or(|unwind| unwind.span.start != start) {
        return Finding::NoCode;
    }
    // A tail call to something that is not yet a function shares blocks too, but with a reason.
    let calls_shared_tail = summary
        .targets(LinkKind::is_jump)
        .any(|target| coverage.owner(target).is_some_and(|owner| discovery.may_jump_to(owner, target)));
    let joined = summary.extents.iter().find_map(|extent| coverage.owner_in(extent.span));
    if let Some(owner) = joined.filter(|_| !calls_shared_tail || summary.inherits_frame) {
        return Finding::Part(owner, summary);
    }
    let Some((run, before)) = coverage.before(start) else { return Finding::Function(key, summary) };
    let in_its_bounds = unwind.is_some_and(|unwind| unwind.span.start < run.end)
        || layout.symbol_over(start).is_some_and(|symbol| symbol.kind.is_code() && symbol.addr < run.end);
    // What follows a call that the compiler did not know never returns may be a trap, or another such call.
    let is_dead_end = run.end == start
        && summary.way_back.is_none()
        && !summary.has_prologue
        && layout.unwind_at(run.start).is_none()
        && (summary.only_traps()
            || discovery.nodes[before as usize].summary.targets(|kind| kind == LinkKind::FinalCall).next().is_some());
    match summary.inherits_frame {
        _ if in_its_bounds || is_dead_end => Finding::Part(before, summary),
        true if layout.unwind_at(run.start).is_none() => Finding::Part(before, summary),
        true => Finding::NoCode,
        false => Finding::Function(key, summary),
    }
}

#[salsa::interned(revisions = usize::MAX)]
struct Gap<'db> {
    #[returns(copy)]
    span: Span,
    /// Whether data came before, so that only an aligned prologue shows where code resumes.
    #[returns(copy)]
    after_data: bool,
}

/// Where code may start in a gap. This is a query so that discovery itself reads no page.
#[salsa::tracked(returns(copy))]
fn first_code<'db>(db: &'db dyn Db, gap: Gap<'db>) -> Addr {
    let span = gap.span(db);
    let Some(code) = Code::new(db) else { return span.end };
    if !gap.after_data(db) {
        let mut start = code.skip_padding(span);
        while let Some(end) = end_of_filler(&code, Span { start, ..span }) {
            start = code.skip_padding(Span { start: end, ..span });
        }
        return start;
    }
    let aligned =
        (span.start.0.checked_next_multiple_of(ALIGNMENT).unwrap_or(u64::MAX)..span.end.0).step_by(ALIGNMENT as usize);
    let is_prologue = |addr: &Addr| code.bytes(*addr).is_some_and(|bytes| code.architecture.is_prologue(bytes));
    aligned.map(Addr).find(is_prologue).unwrap_or(span.end)
}

/// Where the repeated word ends that `span` starts with, if it does.
fn end_of_filler(code: &Code, span: Span) -> Option<Addr> {
    let first = code.memory.number(span.start, 4)?;
    let words = (0..span.size() / 4).take_while(|index| code.memory.number(span.start + 4 * index, 4) == Some(first));
    Some(span.start + 4 * words.count() as u64).filter(|end| *end - span.start >= LEAST_FILLER)
}
