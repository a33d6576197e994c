//! What a call that is not run may do to memory: change whatever it can get to from its arguments.
//!
//! A pointer into the stack does not say how large its object is. The part that surely belongs to it becomes unknown.
//! The rest of the frame keeps its values, and a path that reads one of those leaves the search incomplete.

use std::sync::Arc;

use super::{Accessor, cases};
use crate::paths::LimitKind;
use crate::paths::constraints::Record;
use crate::paths::dictionary::Occasion;
use crate::paths::process::Process;
use crate::paths::program::Program;
use crate::paths::space::Area;
use crate::paths::terms::{Clobber, Terms};
use crate::semantics::{Expr, Value};
use crate::{Addr, Span};

/// How many objects are followed from the arguments of one call.
const MOST_OBJECTS: usize = 64;
/// How much of an object is put in doubt. One that is larger becomes unknown.
const MOST_DOUBTED: u64 = 4096;

/// What a call can write.
pub(in crate::paths) enum Reach {
    /// All that these lead to, and perhaps all globals too.
    Arguments(Vec<Expr>, bool),
    /// At most so many bytes at a pointer.
    Buffer(Expr, u64),
}

/// For each call under way from the innermost out: its stack pointer on entry, and the values that it has to give back.
pub(in crate::paths) type Frames = Vec<(u64, Arc<[Expr]>)>;

type Cell = (Span, Expr);

impl<'a> Accessor<'_, 'a> {
    pub fn clobber(&mut self, terms: &mut Terms<'a>, call: Occasion, reach: Reach, frames: &Frames, process: &Process) {
        let (program, site) = (terms.program, call.site);
        let absolute = [&self.memory.private, &self.memory.shared].into_iter().flat_map(|memory| memory.cells());
        let mut cells: Vec<Cell> = (absolute.filter(|cell| cell.base.is_none()))
            .map(|cell| (Span::sized(Addr(cell.offset), (cell.value.width() / 8).into()), cell.value.clone()))
            .collect();
        cells.sort_by_key(|(span, _)| *span);
        let (pointers, globals, size) = match reach {
            Reach::Arguments(pointers, globals) => (pointers, globals, None),
            Reach::Buffer(pointer, size) => (vec![pointer], false, Some(size)),
        };
        let mut clobber = Clobber { call, spans: Vec::new(), foreign: globals, globals };
        clobber.spans.extend(program.imported_variables().iter().filter(|_| size.is_none()));
        let mut pending: Vec<(Expr, bool)> = pointers.into_iter().map(|pointer| (pointer, true)).collect();
        let (mut seen, mut doubted) = (Vec::new(), Vec::new());
        while let Some((pointer, is_sure)) = pending.pop().filter(|_| seen.len() < MOST_OBJECTS) {
            for (_, case) in cases(terms.dictionary, &pointer) {
                let traits = terms.dictionary.traits(&case);
                let in_file = Some(case.base_and_offset().1).filter(|it| program.layout.region(Addr(*it)).is_some());
                let Some(addr) = traits.private.or(in_file.filter(|it| *it >= program.space.null)) else {
                    clobber.foreign |= traits.foreign && is_sure;
                    continue;
                };
                if seen.contains(&addr) {
                    continue;
                }
                seen.push(addr);
                if size.is_none() && traits.private.is_none() {
                    clobber.globals |= self.is_callback(program, Addr(addr));
                    pending
                        .extend(program.pointers_in(Addr(addr)).iter().map(|held| (program.address(*held), is_sure)));
                }
                let (sure, unsure) = match size.filter(|_| case.as_constant().is_some()) {
                    Some(size) => (vec![Span::sized(Addr(addr), size)], Vec::new()),
                    None => self.object(terms, Addr(addr), &cells, frames, process),
                };
                // A check would rather miss a fault than report one that is not there.
                let is_quiet = !program.question.faults.is_empty();
                for (span, is_sure) in sure.iter().map(|it| (*it, is_sure)).chain(unsure.iter().map(|it| (*it, false)))
                {
                    let held = overlapping(&cells, span).iter().filter(|(_, value)| value.width() == program.pointer);
                    pending.extend(held.filter(|_| size.is_none()).map(|(_, value)| (value.clone(), is_sure)));
                    if is_sure || is_quiet || span.size() > MOST_DOUBTED { &mut clobber.spans } else { &mut doubted }
                        .push(span);
                }
            }
        }
        let bytes = doubted.iter().flat_map(|span| span.start.0..span.end.0);
        Arc::make_mut(&mut self.memory.doubts).extend(bytes.map(|addr| (addr, site)));
        clobber.foreign |= clobber.globals;
        self.forget(terms, clobber, &cells);
    }

    /// Whether a function of the program's starts at `addr`. The call may run it.
    fn is_callback(&mut self, program: &Program, addr: Addr) -> bool {
        let vertex = program.layout.is_executable(addr).then(|| program.vertex(addr));
        let function = vertex.filter(|vertex| vertex.callee.as_ref().is_some_and(|callee| !callee.is_external));
        if function.as_ref().is_some_and(|it| it.distances.is_none_or(|distances| distances.to_end.is_some())) {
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
            Some(_) => None,
            None => (!program.layout.is_read_only(addr)).then(|| program.object_at(addr)),
        };
        (whole.into_iter().collect(), Vec::new())
    }

    fn forget(&mut self, terms: &mut Terms<'a>, mut clobber: Clobber, cells: &[Cell]) {
        // A cell goes whole or not at all.
        let cut: Vec<Span> = clobber.spans.iter().flat_map(|span| overlapping(cells, *span)).map(|it| it.0).collect();
        clobber.spans.extend(cut);
        Span::coalesce(&mut clobber.spans);
        if clobber.spans.is_empty() && !clobber.foreign {
            return;
        }
        for memory in [&mut self.memory.private, &mut self.memory.shared] {
            memory.retain(|cell| !clobber.covers(terms.program, cell.base, cell.offset));
        }
        let is_written = |addr: &u64, _: &mut Addr| !clobber.covers(terms.program, None, *addr);
        Arc::make_mut(&mut self.memory.doubts).retain(is_written);
        self.memory.words = Default::default();
        let clobber = Arc::new(clobber);
        self.constraints.record(Record::Clobber(clobber.clone()));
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
        matches!(area, Some(Area::Thread | Area::Imports))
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
