//! Where control goes from the end of a run, as far as its last instruction says.

use super::{Explorer, indirect};
use crate::analysis::body::{EdgeKind, Ending, Problem, ProblemKind};
use crate::analysis::inputs::annotations::Override;
use crate::arch::{Destination, Flow, LONGEST_INSTRUCTION};
use crate::image::Binding;
use crate::prototypes::Returning;
use crate::{Addr, Span};

impl Explorer<'_> {
    pub(super) fn end_run(&mut self, index: usize, flow: Flow) {
        let block = self.runs[index].block;
        let given = self.key.targets_of(block.last(), flow);
        let slot = match flow {
            Flow::Jump(Destination::Slot(slot)) | Flow::Call(Destination::Slot(slot)) => Some(slot),
            _ => self.known.slot_of(block.addr),
        };
        if slot.and_then(|slot| self.layout.relocation_at(slot)).is_some_and(|it| it.binding == Binding::Resolved)
            && given.is_empty()
        {
            self.problems.push(Problem { addr: block.last(), kind: ProblemKind::ChosenAtLoad });
        }
        match flow {
            Flow::Next => {}
            Flow::Branch(target) => {
                self.link(index, target, EdgeKind::Branch);
                self.link(index, block.span().end, EdgeKind::Fallthrough);
            }
            Flow::Jump(_) if !given.is_empty() => {
                given.iter().for_each(|target| self.link(index, *target, EdgeKind::Jump))
            }
            Flow::Jump(Destination::Direct(thunk)) if let Some(register) = self.thunk_register(thunk) => {
                self.link(index, thunk, EdgeKind::Jump);
                self.thunk_jumps.push((block.last(), register));
                self.open.push(indirect::Site::new(index, indirect::Kind::Jump));
            }
            Flow::Jump(target) => {
                // However a stub computes the address of its slot, that is known already.
                let target = slot.filter(|_| target == Destination::Computed).map_or(target, Destination::Slot);
                match self.fixed(target) {
                    Some(slot) if target == Destination::Slot(slot) => {
                        self.runs[index].exits.push((slot, EdgeKind::TailCall))
                    }
                    Some(target) => self.link(index, target, EdgeKind::Jump),
                    None => self.open.push(indirect::Site::new(index, indirect::Kind::Jump)),
                }
            }
            Flow::Call(target) => self.call(index, target, given),
            Flow::Return => self.runs[index].block.ending = Ending::Return,
            Flow::Stop => {
                self.runs[index].block.ending = Ending::Stop;
                // A breakpoint is padding, and a function that is just a return may follow it.
                if block.last_size > 1 {
                    self.adopt_return_after(block.span().end);
                }
            }
            Flow::Invalid => {
                self.reads.push(Span::sized(block.last(), LONGEST_INSTRUCTION as u64));
                self.doubt(index, ProblemKind::InvalidInstruction);
            }
        }
    }

    /// The code or the import's slot that `target` stands for, if the program cannot change that.
    pub(super) fn fixed(&mut self, target: Destination) -> Option<Addr> {
        let slot = match target {
            Destination::Direct(addr) => return Some(addr),
            Destination::Slot(slot) if self.layout.has_tls_function(slot) => return Some(slot),
            Destination::Slot(slot) => Some(slot).filter(|slot| self.layout.is_read_only(*slot))?,
            Destination::Computed => return None,
        };
        match self.layout.relocation_at(slot).map(|relocation| relocation.binding) {
            Some(Binding::Import(_) | Binding::Resolved) => Some(slot),
            Some(Binding::Other) => None,
            None if self.layout.position_independent || self.layout.is_bound_at_load(slot) => None,
            Some(Binding::Local) | None => {
                self.reads.push(Span::sized(slot, self.layout.target.pointer_size.into()));
                let pointer = self.code.memory.number(slot, self.layout.target.pointer_size).map(Addr);
                pointer.filter(|pointer| self.layout.is_executable(*pointer))
            }
        }
    }

    /// Microsoft's compiler ends a function with a return even after a fast fail.
    fn adopt_return_after(&mut self, addr: Addr) {
        if self.layout.target.is_microsoft() && self.layout.unwind_at(addr).is_none() && !self.is_other_function(addr) {
            let next = self.code.decode(addr);
            self.reads.extend(next.map(|decoded| Span::sized(addr, decoded.size.into())));
            if next.is_some_and(|decoded| decoded.flow == Flow::Return) {
                self.pending.push(addr);
                self.has_orphans = true;
            }
        }
    }

    /// `given` are the callees that the user named.
    fn call(&mut self, index: usize, target: Destination, given: &[Addr]) {
        let site = self.runs[index].block.last();
        self.runs[index].block.ending = Ending::Call;
        let pads = self.unwind_at(site).map_or(&[][..], |unwind| &unwind.landing_pads);
        if let Some(&(_, pad)) = Span::find(pads, site, |(calls, _)| *calls) {
            self.link(index, pad, EdgeKind::Exception);
        }
        match self.fixed(target) {
            _ if !given.is_empty() => {
                self.runs[index].exits.extend(given.iter().map(|callee| (*callee, EdgeKind::Call)));
                if !given.iter().all(|callee| self.key.never_returns(self.known, *callee)) {
                    self.continue_after_call(index);
                }
            }
            // In an object file, a direct call to an import goes to its slot.
            Some(callee)
                if self.layout.is_executable(callee)
                    || target == Destination::Slot(callee)
                    || self.layout.import_at(callee).is_some() =>
            {
                self.runs[index].exits.push((callee, EdgeKind::Call));
                if let Returning::IfZero(position) = self.known.returning(callee) {
                    self.open.push(indirect::Site::new(index, indirect::Kind::ExitStatus(position)));
                } else if !self.key.never_returns(self.known, callee) {
                    self.continue_after_call(index);
                }
            }
            unknown => {
                self.reads.extend(unknown.map(|bad| Span::sized(bad, 1)));
                self.problems.extend(unknown.map(|bad| Problem { addr: site, kind: ProblemKind::BadTarget(bad) }));
                self.runs[index].block.ending = Ending::IndirectCall;
                if target == Destination::Computed {
                    self.open.push(indirect::Site::new(index, indirect::Kind::Call));
                }
                self.continue_after_call(index);
            }
        }
    }

    /// A call that only padding separates from the end of the function is one that the compiler knew not to return.
    pub(super) fn continue_after_call(&mut self, index: usize) {
        let block = self.runs[index].block;
        let (site, next) = (block.last(), block.span().end);
        // The unwind entry of a moved call covers no more than the call.
        let end = self.unwind_at(site).map(|unwind| unwind.span).filter(|_| !self.layout.is_added(site));
        let end = end.or_else(|| self.layout.code_at(site));
        let limit = self.barrier_after(site).min(end.map_or(Addr(u64::MAX), |span| span.end));
        if !self.key.says(&Override::NoReturn(site)) && self.skip_padding(Span { start: next, end: limit }) < limit {
            self.link(index, next, EdgeKind::CallReturn);
        }
    }

    pub(super) fn link(&mut self, index: usize, target: Addr, kind: EdgeKind) {
        if self.key.data_at(target).is_some() {
            return;
        }
        if self.code.bytes(target).is_none() {
            if matches!(kind, EdgeKind::Jump | EdgeKind::Branch) && self.layout.import_at(target).is_some() {
                return self.runs[index].exits.push((target, EdgeKind::TailCall));
            }
            // A patch may yet add memory there.
            self.reads.push(Span::sized(target, 1));
            return self.doubt(index, ProblemKind::BadTarget(target));
        }
        let kind = match kind {
            _ if !self.is_other_function(target) => {
                self.pending.push(target);
                kind
            }
            EdgeKind::Fallthrough => EdgeKind::FallInto,
            _ => EdgeKind::TailCall,
        };
        self.runs[index].exits.push((target, kind));
    }

    pub(super) fn doubt(&mut self, index: usize, kind: ProblemKind) {
        let block = &mut self.runs[index].block;
        block.ending = if kind == ProblemKind::IndirectTailCall { Ending::IndirectTailCall } else { Ending::Doubt };
        self.problems.push(Problem { addr: block.last(), kind });
    }
}
