//! Analysing a patched function without finding all functions again, where that is sure to come out the same.
//!
//! Discovery is a function of the summaries that it asks for. So if each of those that read the patched bytes differs
//! only in what no decision of discovery looks at, it would explore the same keys and find the same functions:
//!
//! - which of the function's bytes under an unwind entry are code and which padding, and its extents in added memory;
//! - whether it calls a function that the container vouches for, that returns, and that has another such caller, as
//!   long as it can stop the program just if it could before;
//! - what matters only of a function that nothing vouches for, such as whether it has a prologue.
//!
//! Anything else is left to discovery.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::evidence::{Evidence, Reason, Reasons};
use super::functions::{Function, MayReturn, parts, program};
use super::sharing::pieces;
use crate::analysis::body::{Body, ExplorationKey};
use crate::analysis::decode::known::known;
use crate::analysis::explore::descent::body;
use crate::analysis::explore::summary::{Extent, Link, LinkKind, Summary, SummaryRecord, record};
use crate::analysis::inputs::annotations::directions;
use crate::analysis::inputs::database::{Db, layout};
use crate::fingerprint::Fingerprint;
use crate::{Addr, Span};

/// How many functions are looked at for one that stops the program.
const MOST_CALLEES: usize = 256;

/// What discovery found of a function, besides its summary.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct SavedFunction {
    key: ExplorationKey,
    /// The other keys that it was explored under.
    earlier: Vec<ExplorationKey>,
    /// Each with the end of its padding.
    extents: Vec<(Span, Addr)>,
    reasons: Reasons,
    evidence: Evidence,
    may_return: MayReturn,
    may_stop: bool,
    /// Whether nothing that was explored from another entry read a byte of it.
    is_alone: bool,
}

/// What holds for the program as a whole.
#[derive(Hash, PartialEq, Serialize, Deserialize)]
pub(crate) struct SavedProgram {
    known: Fingerprint,
    /// What wild jumps lead to above the file's own memory, where a patch could add some. Sorted and disjoint.
    strays: Vec<Span>,
}

/// The analysis as it was saved before the patch. What is missing or damaged is `None`.
pub(crate) trait SavedAnalysis {
    fn setting(&self) -> Option<SavedProgram>;

    fn saved_function(&self, entry: Addr) -> Option<SavedFunction>;

    fn record(&self, key: Fingerprint) -> Option<SummaryRecord>;

    /// The functions that have a byte of `span`, as code or as padding.
    fn owners(&self, span: Span) -> Option<Vec<Addr>>;

    /// Some of the functions that call `callee`.
    fn callers(&self, callee: Addr) -> Option<Vec<Addr>>;
}

/// A function as it is after the patch.
pub(crate) struct Revised {
    pub function: Function,
    pub saved: SavedFunction,
    /// Where its parts were before.
    pub old_parts: Vec<Span>,
}

#[derive(PartialEq)]
struct Surroundings {
    earlier: FxHashMap<Addr, Vec<ExplorationKey>>,
    crowded: FxHashSet<Addr>,
    setting: SavedProgram,
}

/// The functions that have a byte of `written`, which is all that a patch changed. `None` if it takes discovery to tell.
pub(crate) fn revise(db: &dyn Db, archive: &dyn SavedAnalysis, written: &[Span]) -> Option<Vec<Revised>> {
    let (layout, setting) = (layout(db), archive.setting().filter(|it| it.known == known(db).fingerprint)?);
    let mut owners = Vec::new();
    for span in written {
        let is_unwound = layout.unwind_at(span.start).is_some_and(|entry| span.end <= entry.span.end);
        let is_data = layout.data.iter().any(|data| data.intersection(*span).is_some());
        let own = archive.owners(*span)?;
        let is_sound =
            is_beyond(db, span.start) && span.without(&setting.strays) == [*span] || is_unwound && own.len() == 1;
        if !is_sound || is_data {
            return None;
        }
        owners.extend(own);
    }
    owners.sort_unstable();
    owners.dedup();
    let revised =
        owners.iter().map(|entry| revise_one(db, archive, *entry, &owners, written)).collect::<Option<Vec<_>>>()?;
    let mut parts: Vec<Span> = revised.iter().flat_map(|it| it.function.parts()).collect();
    parts.sort_unstable();
    parts.is_sorted_by(|a, b| a.end <= b.start).then_some(revised)
}

pub(crate) fn setting(db: &dyn Db) -> &SavedProgram {
    &surroundings(db).setting
}

impl Function {
    pub fn saved_function(&self, db: &dyn Db) -> SavedFunction {
        let surroundings = surroundings(db);
        let earlier = surroundings.earlier.get(&self.entry()).cloned().unwrap_or_default();
        SavedFunction::new(
            self,
            earlier,
            !surroundings.crowded.contains(&self.entry()) && program(db).problems.is_empty(),
        )
    }
}

impl Revised {
    pub fn body<'db>(&self, db: &'db dyn Db) -> &'db Body {
        body(db, self.function.key.interned(db))
    }

    pub fn keys(&self) -> impl Iterator<Item = &ExplorationKey> {
        self.saved.earlier.iter().chain([&self.saved.key])
    }
}

impl SavedFunction {
    fn new(function: &Function, earlier: Vec<ExplorationKey>, is_alone: bool) -> SavedFunction {
        let Function { key, reasons, evidence, may_return, may_stop, .. } = function.clone();
        let extents = function.extents.iter().map(|extent| (extent.span, extent.padded_end)).collect();
        SavedFunction { key, earlier, extents, reasons, evidence, may_return, may_stop, is_alone }
    }
}

#[salsa::tracked]
fn surroundings(db: &dyn Db) -> Surroundings {
    let (program, pieces) = (program(db), pieces(db));
    let (mut earlier, mut crowded, mut strays) = (FxHashMap::<_, Vec<_>>::default(), FxHashSet::default(), Vec::new());
    for key in &program.asked {
        let (entry, record) = (key.entry, record(db, key.interned(db)));
        let function = program.function(entry);
        if function.is_some_and(|function| function.key != *key) {
            earlier.entry(entry).or_default().push(key.clone());
        }
        for read in &record.reads {
            let touched = pieces[pieces.partition_point(|piece| piece.span.end <= read.start)..].iter();
            let owners = touched.take_while(|piece| piece.span.start < read.end).flat_map(|piece| piece.functions(db));
            crowded.extend(owners.map(Function::entry).filter(|owner| *owner != entry));
            let is_wild = record.summary.implausible || function.is_none();
            // A read that starts in a piece counts too: an invalid instruction owns only its first byte.
            strays.extend((is_wild && is_beyond(db, read.start)).then_some(*read));
        }
    }
    earlier.values_mut().for_each(|keys| keys.sort_by_cached_key(ExplorationKey::saved_under));
    Span::coalesce(&mut strays);
    Surroundings { earlier, crowded, setting: SavedProgram { known: known(db).fingerprint, strays } }
}

/// Whether `addr` is in added memory, or above all that the file maps.
fn is_beyond(db: &dyn Db, addr: Addr) -> bool {
    let layout = layout(db);
    layout.regions.iter().rfind(|region| !layout.is_added(region.span.start)).is_some_and(|last| last.span.end <= addr)
}

fn revise_one(
    db: &dyn Db,
    archive: &dyn SavedAnalysis,
    entry: Addr,
    patched: &[Addr],
    written: &[Span],
) -> Option<Revised> {
    let old = archive.saved_function(entry).filter(|old| old.is_alone && known(db).is_entry(entry))?;
    let old_extents: Vec<Extent> = old.extents.iter().map(|&(span, padded_end)| Extent { span, padded_end }).collect();
    let hull = own_part(db, old_extents.iter().map(padded));
    let inside = own_part(db, written.iter().copied().filter(|span| span.without(&hull) != [*span]));
    let (free, open) = (union(hull.iter().chain(written).copied()), union(written.iter().copied()));
    if !covers(&hull, &inside) {
        return None;
    }
    let mut last = None;
    for key in old.earlier.iter().chain([&old.key]) {
        let (before, after) = (archive.record(key.saved_under())?, record(db, key.interned(db)));
        let [old_code, new_code] = [&before, after].map(|it| union(it.summary.extents.iter().map(|it| it.span)));
        let [old_reads, new_reads] = [&before, after].map(|it| union(it.reads.iter().chain(&free).copied()));
        let new_hull = union(after.summary.extents.iter().map(padded));
        let holds = covers(&new_hull, &own_part(db, old_code.iter().chain(&inside).copied()))
            && covers(&union(old_code.iter().chain(&open).copied()), &new_code)
            && covers(&old_reads, &new_reads)
            && covers(&new_reads, &own_part(db, old_reads.iter().copied()))
            && decides_alike(db, archive, entry, patched, [&before.summary, &after.summary]);
        if !holds {
            return None;
        }
        last = Some((before.summary, after.summary.clone()));
    }
    let (before, summary) = last?;
    let trimmed = |extent: &Extent| {
        let end = Span::find(&hull, extent.span.start, |span| *span).map_or(extent.padded_end, |span| span.end);
        Extent { padded_end: extent.padded_end.min(end).max(extent.span.end), ..*extent }
    };
    let extents: Box<[Extent]> = summary.extents.iter().map(trimmed).collect();
    let keeps_stops = calls(&before) == calls(&summary) || may_stop(archive, patched, &summary)? == old.may_stop;
    // A function that starts where padding ends has `Reason::AfterPadding`.
    let entries_after_padding = |extents: &[Extent]| -> Vec<Addr> {
        let padding = extents.iter().map(Extent::padding).filter(|span| span.size() > 0);
        padding.map(|span| span.end).filter(|end| archive.saved_function(*end).is_some()).collect()
    };
    let keeps_neighbours = entries_after_padding(&old_extents) == entries_after_padding(&extents);
    if own_part(db, extents.iter().map(padded)) != hull || !keeps_stops || !keeps_neighbours {
        return None;
    }
    let mut reasons = old.reasons;
    reasons.set(Reason::Pattern, summary.has_prologue && !summary.is_thunk);
    reasons.set(Reason::Discontiguous, parts(&extents).count() > 1);
    let SavedFunction { key, earlier, evidence, may_return, may_stop, .. } = old;
    let function = Function { key, summary, extents, reasons, evidence, may_return, may_stop };
    Some(Revised {
        saved: SavedFunction::new(&function, earlier, true),
        function,
        old_parts: parts(&old_extents).collect(),
    })
}

/// Whether discovery does the same with either summary of the function at `entry`, their extents apart.
fn decides_alike(
    db: &dyn Db,
    archive: &dyn SavedAnalysis,
    entry: Addr,
    patched: &[Addr],
    both: [&Arc<Summary>; 2],
) -> bool {
    let ([before, after], known) = (both, known(db));
    let rest = |summary: &Summary| Summary {
        extents: Box::default(),
        links: summary.links.iter().copied().filter(|link| link.kind != LinkKind::Call).collect(),
        way_back: summary.way_back.as_ref().map(|_| Box::default()),
        has_prologue: false,
        inherits_frame: false,
        ..summary.clone()
    };
    let [old_calls, new_calls] = both.map(|summary| calls(summary));
    let is_established = |link: &Link| {
        let is_other = |caller: &Addr| *caller != link.target && !patched.contains(caller) && known.is_entry(*caller);
        let callee =
            archive.saved_function(link.target).filter(|_| known.is_entry(link.target) && link.target != entry);
        callee
            .is_some_and(|callee| callee.may_return != MayReturn::Never && callee.evidence.reason < Reason::CallTarget)
            && archive.callers(link.target).is_some_and(|callers| callers.iter().any(is_other))
    };
    // A way back through a new callee may be one that never gets back.
    let keeps_way = after.way_back.iter().flatten().all(|callee| before.way_back.iter().any(|it| it.contains(callee)));
    let bearing = both.map(|it| directions(db).bearing_on(it, |callee| known.canonical(layout(db), callee)));
    let mut changed = old_calls
        .iter()
        .filter(|it| !new_calls.contains(it))
        .chain(new_calls.iter().filter(|it| !old_calls.contains(it)));
    rest(before) == rest(after)
        && !before.implausible
        && keeps_way
        && bearing.iter().all(Vec::is_empty)
        && changed.all(is_established)
}

/// Whether a function with `summary` can end the program, by way of none of the `patched` ones. `None` if that is not
/// found out soon, or only they could tell.
fn may_stop(archive: &dyn SavedAnalysis, patched: &[Addr], summary: &Summary) -> Option<bool> {
    let mut pending: Vec<Addr> = summary.live_targets(LinkKind::is_call).collect();
    let (mut seen, mut stops) = (FxHashSet::default(), summary.stops || summary.way_back.is_none());
    while let Some(entry) = pending.pop().filter(|_| !stops && seen.len() < MOST_CALLEES) {
        let Some(callee) = archive.saved_function(entry).filter(|callee| callee.may_stop && seen.insert(entry)) else {
            continue;
        };
        if !patched.contains(&entry) {
            let summary = archive.record(callee.key.saved_under())?.summary;
            stops = summary.stops || callee.may_return == MayReturn::Never;
            pending.extend(summary.live_targets(LinkKind::is_call));
        }
    }
    (stops || seen.is_empty()).then_some(stops)
}

fn calls(summary: &Summary) -> Vec<Link> {
    summary.links.iter().copied().filter(|link| link.kind == LinkKind::Call).collect()
}

fn padded(extent: &Extent) -> Span {
    Span { start: extent.span.start, end: extent.padded_end.max(extent.span.end) }
}

fn union(spans: impl Iterator<Item = Span>) -> Vec<Span> {
    let mut spans: Vec<Span> = spans.filter(|span| span.size() > 0).collect();
    Span::coalesce(&mut spans);
    spans
}

/// The union of those of `spans` that are in the file's own memory.
fn own_part(db: &dyn Db, spans: impl Iterator<Item = Span>) -> Vec<Span> {
    union(spans.filter(|span| !is_beyond(db, span.start)))
}

fn covers(whole: &[Span], parts: &[Span]) -> bool {
    parts.iter().all(|part| part.without(whole).is_empty())
}
