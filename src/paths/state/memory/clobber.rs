//! What a call that is not run may do to memory: change whatever it can get to from its arguments.
//!
//! A pointer into the stack does not say how large its object is. The part that surely belongs to it becomes unknown.
//! The rest of the frame keeps its values, and a path that reads one of those leaves the search incomplete.

use std::sync::Arc;

use super::aliases::Leak;
use super::{Accessor, cases};
use crate::paths::answer::LimitKind;
use crate::paths::expressions::dictionary::CallInstance;
use crate::paths::expressions::space::{Area, SLOT};
use crate::paths::program::Program;
use crate::paths::solver::log::{Clobber, PathEvent};
use crate::paths::state::process::{self, Process};
use crate::paths::state::terms::Terms;
use crate::semantics::{Expr, Value};
use crate::{Addr, Span};

/// How many objects are followed from the arguments of one call.
const MOST_OBJECTS: usize = 1024;
/// How much of an object is put in doubt. One that is larger becomes unknown.
pub(super) const MOST_DOUBTED: u64 = 4096;
/// How far into its object in the stack a pointer is taken to be at most.
const FARTHEST_FIELD: u64 = 1024;

/// What a call can write.
#[derive(Default)]
pub(crate) struct Reach {
    /// The objects that it writes without following the pointers in them.
    pub buffers: Vec<Written>,
    /// It writes all that these lead to.
    pub pointers: Vec<Expr>,
    /// It may not have these at all. What they lead to keeps its value, but is in doubt.
    pub possible: Vec<Expr>,
    /// It only reads through these.
    pub read: Vec<Expr>,
    pub variables: Vec<Span>,
    /// All of the program's writable data.
    pub globals: bool,
    /// Whether it may overwrite what the results of earlier calls point at.
    pub overwrites_results: bool,
    /// Whether what it returns or stores may point into any of those objects.
    pub leaks: bool,
}

/// At most so many bytes at a pointer, or else the rest of its object.
pub(crate) struct Written {
    pub pointer: Expr,
    pub size: Option<u64>,
}

/// A pointer whose object is yet to be looked at.
struct Lead {
    pointer: Expr,
    size: Option<u64>,
    /// Whether the call surely has the pointer.
    is_sure: bool,
    is_written: bool,
    /// Whether the pointers in the object are followed.
    is_deep: bool,
}

/// For each call under way from the innermost out: its stack pointer on entry, and the values that it has to give back.
pub(crate) type Frames = Vec<(u64, Arc<[Expr]>)>;

type Cell = (Span, Expr);

impl Reach {
    pub fn is_empty(&self) -> bool {
        let has_pointers = !self.buffers.is_empty() || !self.pointers.is_empty() || !self.possible.is_empty();
        !(has_pointers || !self.variables.is_empty() || self.globals || self.overwrites_results || self.leaks)
    }

    /// The last is looked at first.
    fn into_leads(self) -> Vec<Lead> {
        let lead = |pointer, is_sure, is_written, is_deep| Lead { pointer, size: None, is_sure, is_written, is_deep };
        let read = self.read.into_iter().filter(|_| self.leaks).map(|pointer| lead(pointer, false, false, false));
        let possible = self.possible.into_iter().map(|pointer| lead(pointer, false, true, true));
        let buffers = self.buffers.into_iter().map(|it| Lead { size: it.size, ..lead(it.pointer, true, true, false) });
        let pointers = self.pointers.into_iter().map(|pointer| lead(pointer, true, true, true));
        read.chain(possible).chain(buffers).chain(pointers).collect()
    }
}

impl<'a> Accessor<'_, 'a> {
    pub fn clobber(
        &mut self,
        terms: &mut Terms<'a>,
        call: CallInstance,
        mut reach: Reach,
        frames: &Frames,
        process: &Process,
    ) -> Vec<u64> {
        let (program, site) = (terms.program, call.site);
        let absolute = [&self.memory.private, &self.memory.shared].into_iter().flat_map(|memory| memory.cells());
        let mut cells: Vec<Cell> = (absolute.filter(|cell| cell.base.is_none()))
            .map(|cell| (Span::sized(Addr(cell.offset), (cell.value.width() / 8).into()), cell.value.clone()))
            .collect();
        cells.sort_by_key(|(span, _)| *span);
        let results = process.static_results.iter().copied().filter(|_| reach.overwrites_results).collect();
        let (spans, globals, leaks) = (std::mem::take(&mut reach.variables), reach.globals, reach.leaks);
        let in_variables = spans.iter().flat_map(|span| overlapping(&cells, *span));
        reach.possible.extend(in_variables.filter(|it| it.1.width() == program.pointer).map(|it| it.1.clone()));
        let mut clobber = Clobber { call, spans, foreign: globals, globals, results };
        let (mut pending, mut seen, mut doubted, mut objects) =
            (reach.into_leads(), Vec::new(), Vec::new(), Vec::new());
        // A check would rather miss a fault than report one that is not there.
        let is_quiet = !program.question.faults.is_empty();
        while let Some(lead) = pending.pop() {
            if seen.len() > MOST_OBJECTS {
                self.notes.limit(LimitKind::Clobber);
                break;
            }
            for (_, case) in cases(terms.dictionary, &lead.pointer) {
                let traits = terms.dictionary.traits(&case);
                let in_file = Some(case.base_and_offset().1).filter(|it| program.layout.region(Addr(*it)).is_some());
                let (mut sure, mut unsure) = (Vec::new(), Vec::new());
                let anchor = traits.private.or(in_file.filter(|it| *it >= program.space.null));
                match anchor {
                    Some(addr) if seen.contains(&(addr, lead.size, lead.is_deep, lead.is_sure)) => continue,
                    Some(addr) => {
                        seen.push((addr, lead.size, lead.is_deep, lead.is_sure));
                        if lead.is_deep && traits.private.is_none() {
                            self.follow_in_file(program, Addr(addr), &lead, &mut pending, &mut clobber);
                        }
                        (sure, unsure) = match lead.size.filter(|_| case.as_constant().is_some()) {
                            Some(size) => (vec![Span::sized(Addr(addr), size)], Vec::new()),
                            None => self.object(terms, Addr(addr), &cells, frames, process),
                        };
                    }
                    None => {
                        clobber.foreign |= traits.foreign && lead.is_sure;
                        unsure.extend(self.leaks_behind(terms, &case).iter().flat_map(|leak| &*leak.objects));
                    }
                }
                // What an earlier call has stored there may point into whatever that call was given.
                if lead.is_deep && anchor.is_some() {
                    let overlaps =
                        |object: &Span| sure.iter().chain(&unsure).any(|it| it.intersection(*object).is_some());
                    let earlier = self.memory.leaks.iter().filter(|leak| leak.holders.iter().any(overlaps));
                    let behind: Vec<Span> = earlier.flat_map(|leak| leak.objects.iter().copied()).collect();
                    unsure.extend(behind);
                    Span::coalesce(&mut unsure);
                }
                objects.extend(sure.iter().chain(&unsure));
                // A pointer to a field may also lead to the start of its object.
                let below = anchor.filter(|it| program.space.stack.contains(Addr(*it))).and_then(|addr| {
                    let (bottom, _) = frames.iter().rfind(|(top, _)| *top <= addr)?;
                    Some(Span { start: Addr(*bottom.max(&addr.saturating_sub(FARTHEST_FIELD))), end: Addr(addr) })
                });
                objects.extend(below);
                let parts = sure.iter().map(|it| (*it, lead.is_sure)).chain(unsure.iter().map(|it| (*it, false)));
                for (span, is_sure) in parts.filter(|_| lead.is_written) {
                    let is_pointer =
                        |(_, value): &&Cell| lead.is_deep && anchor.is_some() && value.width() == program.pointer;
                    let held = overlapping(&cells, span).iter().filter(is_pointer);
                    pending.extend(held.map(|(_, value)| Lead { pointer: value.clone(), size: None, is_sure, ..lead }));
                    let is_forgotten = is_sure || is_quiet || span.size() > MOST_DOUBTED;
                    if is_forgotten { &mut clobber.spans } else { &mut doubted }.push(span);
                }
            }
        }
        clobber.spans.iter().chain(&doubted).for_each(|span| self.overwrite(*span));
        if leaks && !is_quiet && !objects.is_empty() {
            Span::coalesce(&mut objects);
            self.memory.leaks.push(Leak {
                serial: clobber.call.serial,
                site,
                objects: objects.into(),
                holders: clobber.spans.clone().into(),
            });
        }
        let bytes = doubted.iter().flat_map(|span| span.start.0..span.end.0);
        Arc::make_mut(&mut self.memory.doubts).extend(bytes.map(|addr| (addr, site)));
        clobber.foreign |= clobber.globals;
        self.forget(terms, clobber, &cells);
        seen.into_iter().filter(|(_, _, is_deep, is_sure)| *is_deep && *is_sure).map(|(addr, ..)| addr).collect()
    }

    /// Follows a pointer into the file: to a function that the call may run, or to the pointers that the file has there.
    fn follow_in_file(
        &mut self,
        program: &Program,
        addr: Addr,
        lead: &Lead,
        pending: &mut Vec<Lead>,
        clobber: &mut Clobber,
    ) {
        clobber.globals |= self.is_callback(program, addr);
        let (held, is_complete) = program.pointers_in(addr);
        if !is_complete {
            self.notes.limit(LimitKind::Clobber);
        }
        pending.extend(held.into_iter().map(|held| Lead { pointer: program.address(held), size: None, ..*lead }));
    }

    /// Whether a function of the program's starts at `addr`. The call may run it.
    fn is_callback(&mut self, program: &Program, addr: Addr) -> bool {
        let vertex = program.layout.is_executable(addr).then(|| program.vertex(addr));
        let function = vertex.filter(|vertex| vertex.callee.as_ref().is_some_and(|callee| !callee.is_external));
        if function.as_ref().is_some_and(|it| it.distances.is_none() || program.leads_to_end(addr)) {
            self.notes.limit(LimitKind::Callback);
        }
        function.is_some()
    }

    /// What surely is the object at `addr`, and what may be.
    fn object(
        &mut self,
        terms: &Terms,
        addr: Addr,
        cells: &[Cell],
        frames: &Frames,
        process: &Process,
    ) -> (Vec<Span>, Vec<Span>) {
        let program = terms.program;
        let whole = match program.space.area(addr.0) {
            Some(Area::Stack) => {
                let Some((top, saved)) = frames.iter().find(|(top, _)| *top > addr.0) else {
                    return Default::default();
                };
                return in_frame(terms, Span { start: addr, end: Addr(*top) }, saved, cells);
            }
            Some(Area::Heap | Area::Zeroed) => process.allocation_at(addr.0).map(|allocation| allocation.span),
            // Nothing says where a thread's variable ends either.
            Some(Area::Thread) => {
                return in_frame(
                    terms,
                    Span { start: addr, end: Addr((addr.0 + 1).next_multiple_of(SLOT)) },
                    &[],
                    cells,
                );
            }
            Some(Area::Arguments) => return process::argument_object(program, addr),
            Some(Area::Imports) => Span::find(program.imported_variables(), addr, |span| *span).copied(),
            Some(Area::Objects | Area::Library) => None,
            None => (!program.layout.is_read_only(addr)).then(|| program.object_at(addr)),
        };
        (whole.into_iter().collect(), Vec::new())
    }

    fn forget(&mut self, terms: &mut Terms<'a>, mut clobber: Clobber, cells: &[Cell]) {
        // A cell goes whole or not at all.
        let cut: Vec<Span> = clobber.spans.iter().flat_map(|span| overlapping(cells, *span)).map(|it| it.0).collect();
        clobber.spans.extend(cut);
        Span::coalesce(&mut clobber.spans);
        if clobber.spans.is_empty() && !clobber.foreign && clobber.results.is_empty() {
            return;
        }
        for memory in [&mut self.memory.private, &mut self.memory.shared] {
            memory.retain(|cell| !clobber.covers(terms.program, terms.dictionary, cell.base, cell.offset));
        }
        let is_written = |addr: &u64, _: &mut Addr| !clobber.covers(terms.program, terms.dictionary, None, *addr);
        Arc::make_mut(&mut self.memory.doubts).retain(is_written);
        self.memory.words = Default::default();
        let clobber = Arc::new(clobber);
        self.constraints.record(PathEvent::Clobber(clobber.clone()));
        terms.past.clobbers.push(clobber);
    }
}

/// Divides the `rest` of a frame, from a pointer up. The object has its first cell, and what follows that is unwritten
/// or was cleared a word at a time. The saved registers and the stack protector's word are in neither part.
fn in_frame(terms: &Terms, rest: Span, saved: &[Expr], cells: &[Cell]) -> (Vec<Span>, Vec<Span>) {
    let (program, cells) = (terms.program, overlapping(cells, rest));
    let is_canary = |value: &Expr| {
        let crate::semantics::Node::Memory(address) = value.node() else { return false };
        let area = address.as_constant().and_then(|addr| program.space.area(addr));
        program.space.stack.contains(rest.start) && matches!(area, Some(Area::Thread | Area::Imports))
    };
    let mut kept: Vec<Span> = cells.iter().filter(|(_, value)| is_canary(value)).map(|(span, _)| *span).collect();
    for value in saved {
        let is_it = |(span, held): &&Cell| held == value && span.start > rest.start && !kept.contains(span);
        // Where there is a link register, registers are mostly saved at the bottom of a frame.
        let is_pushed = program.architecture.abi().link.is_none() || value.as_constant() != Some(0);
        kept.extend(cells.iter().rfind(is_it).filter(|_| is_pushed).map(|(span, _)| *span));
    }
    Span::coalesce(&mut kept);
    let is_other = |(span, value): &&Cell| {
        span.start > rest.start && (value.as_constant() != Some(0) || value.width() < program.pointer)
    };
    let end = cells.iter().find(is_other).map_or(rest.end, |(span, _)| span.start);
    (Span { start: rest.start, end }.without(&kept), Span { start: end, end: rest.end }.without(&kept))
}

fn overlapping(cells: &[Cell], span: Span) -> &[Cell] {
    let rest = &cells[cells.partition_point(|(cell, _)| cell.end <= span.start)..];
    &rest[..rest.partition_point(|(cell, _)| cell.start < span.end)]
}
