//! Which registers and flags the original program may still read.
//!
//! The calling convention is not enough: a compiler keeps values in scratch registers across a call to a function that
//! it knows to spare them, and assembly follows no rules. So the nearest callees and the callers are read too.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::live_set::{LiveSet, Transfer};
use crate::analysis::{self, Body, CallEffect, Code, Db, EdgeKind, Ending, Function};
use crate::arch::{Destination, Flow};
use crate::{Addr, Span, ir};

/// How many levels of callees are read.
const DEPTH: u8 = 2;
/// A callee or a caller of more bytes than this is not read.
const LARGEST_NEIGHBOUR: u64 = 16 << 10;
const MOST_CALLERS: usize = 16;

pub(super) struct Liveness<'a> {
    db: &'a dyn Db,
    code: &'a Code<'a>,
    /// The stack pointer, and the modes and thread pointers, which every function relies on.
    lasting: LiveSet,
    /// What the convention says is live at a return.
    returned: LiveSet,
    callees: RefCell<FxHashMap<Callee, Rc<Transfer>>>,
    functions: RefCell<FxHashMap<Addr, Rc<Solved<'a>>>>,
}

/// A function, if it is known which, and how many levels of its callees are read.
type Callee = (Option<Addr>, u8);

/// The moment at which liveness is asked for.
#[derive(Clone, Copy)]
pub(super) enum Moment {
    /// Before the instruction at an address.
    Before(Addr),
    /// When the call, return or jump at an address has been made.
    Leaving(Addr),
}

struct Solved<'a> {
    body: &'a Body,
    depth: u8,
    at_return: LiveSet,
    /// What is live at the start of each block.
    entering: Vec<LiveSet>,
}

impl<'a> Liveness<'a> {
    pub fn new(db: &'a dyn Db, code: &'a Code<'a>) -> Liveness<'a> {
        let (abi, mut lasting) = (code.architecture.abi(), LiveSet::none(code));
        lasting
            .extend(abi.cleared.iter().chain(&abi.thread_pointers).copied().chain([code.architecture.stack_pointer()]));
        let mut returned = LiveSet::of(code, code.convention.results | code.convention.preserved);
        returned.add(&lasting);
        returned.extend(abi.float_stack.iter().flat_map(|stack| stack.numbers[..2].concat()));
        Liveness { db, code, lasting, returned, callees: RefCell::default(), functions: RefCell::default() }
    }

    /// What is live at `moment` for any of the functions `owners`.
    pub fn at(&self, owners: &[Addr], moment: Moment) -> LiveSet {
        let mut live = self.lasting.clone();
        for function in owners.iter().filter_map(|entry| analysis::program(self.db).function(*entry)) {
            live.add(&self.within(&self.solved(function), moment));
        }
        live
    }

    fn within(&self, solved: &Solved, moment: Moment) -> LiveSet {
        let (Moment::Before(addr) | Moment::Leaving(addr)) = moment;
        let blocks = &solved.body.blocks;
        let index = solved.body.block_at(addr).or_else(|| blocks.iter().rposition(|block| block.span().contains(addr)));
        match (index, moment) {
            (Some(index), Moment::Leaving(_)) => self.leaving(solved, index),
            (Some(index), Moment::Before(_)) => {
                let mut live = self.leaving(solved, index);
                self.transfer(Span { start: addr, end: blocks[index].span().end }).apply(&mut live);
                live
            }
            (None, Moment::Before(_)) => self.calling(Some(addr), solved.depth, solved.at_return.clone()),
            (None, Moment::Leaving(_)) => LiveSet::all(self.code),
        }
    }

    fn solved(&self, function: &Function) -> Rc<Solved<'a>> {
        let known = self.functions.borrow().get(&function.entry()).cloned();
        known.unwrap_or_else(|| {
            let body = function.body(self.db);
            let solved = Rc::new(self.solve(body, &self.transfers(body), DEPTH, self.at_return(function.entry())));
            self.functions.borrow_mut().insert(function.entry(), solved.clone());
            solved
        })
    }

    /// What the convention says, and what callers read of the flags and of the registers that the function spares.
    fn at_return(&self, entry: Addr) -> LiveSet {
        let (mut read, mut returning, mut done, mut count) = (LiveSet::none(self.code), vec![entry], 0, 0);
        while let Some(&callee) = returning.get(done) {
            done += 1;
            let calls = |it: &&Function| it.summary.targets(|kind| kind.is_call()).any(|target| target == callee);
            for caller in analysis::program(self.db).functions.iter().filter(calls) {
                count += 1;
                if count > MOST_CALLERS || !is_small(caller) {
                    read.add(&self.without_flags());
                    continue;
                }
                let body = caller.body(self.db);
                let solved = self.solve(body, &self.transfers(body), 1, self.returned.clone());
                for edge in body.edges.iter().filter(|edge| edge.target == callee && edge.kind.leaves_function()) {
                    if edge.kind == EdgeKind::Call {
                        body.successors(edge.source as usize).for_each(|(next, _)| read.add(&solved.entering[next]));
                    } else if !returning.contains(&caller.entry()) {
                        // After a tail call, it returns to the callers of this caller.
                        returning.push(caller.entry());
                    }
                }
            }
        }
        let mut reliable = self.callee(Some(entry), DEPTH + 1).spared.clone();
        reliable.extend(self.flags());
        // What a fragment leaves in any register may be for its caller.
        if analysis::callee_model(self.db, self.code, Some(entry)).fragment.is_none() {
            read.retain(&reliable);
        }
        read.add(&self.returned);
        read
    }

    fn solve(&self, body: &'a Body, transfers: &[Transfer], depth: u8, at_return: LiveSet) -> Solved<'a> {
        let mut solved = Solved { body, depth, at_return, entering: vec![LiveSet::none(self.code); body.blocks.len()] };
        let mut predecessors = vec![Vec::new(); body.blocks.len()];
        body.inner_edges().for_each(|(source, target, _)| predecessors[target as usize].push(source as usize));
        let mut pending: BTreeSet<usize> = (0..body.blocks.len()).collect();
        while let Some(index) = pending.pop_last() {
            let mut live = self.leaving(&solved, index);
            transfers[index].apply(&mut live);
            if live != solved.entering[index] {
                solved.entering[index] = live;
                pending.extend(&predecessors[index]);
            }
        }
        solved
    }

    /// What is live when the last instruction of a block has run.
    fn leaving(&self, solved: &Solved, index: usize) -> LiveSet {
        let (block, edges) = (solved.body.blocks[index], solved.body.edges_from(index..index + 1));
        let tail_call = |callee| self.calling(callee, solved.depth, solved.at_return.clone());
        let mut live = LiveSet::none(self.code);
        solved.body.successors(index).for_each(|(next, _)| live.add(&solved.entering[next]));
        for edge in edges.iter().filter(|edge| matches!(edge.kind, EdgeKind::TailCall | EdgeKind::FallInto)) {
            live.add(&tail_call(Some(edge.target)));
        }
        match block.ending {
            Ending::Return => live.add(&solved.at_return),
            Ending::IndirectTailCall => live.add(&tail_call(None)),
            Ending::Doubt => live = LiveSet::all(self.code),
            Ending::Call | Ending::IndirectCall => {
                let callee = match self.code.decode(block.last()).map(|decoded| decoded.flow) {
                    Some(Flow::Call(Destination::Direct(callee) | Destination::Slot(callee))) => Some(callee),
                    _ => solved
                        .body
                        .callee(index)
                        .filter(|_| edges.iter().filter(|it| it.kind == EdgeKind::Call).count() == 1),
                };
                live = self.calling(callee, solved.depth, live);
            }
            Ending::Edges | Ending::Stop => {}
        }
        live
    }

    /// What is live on entering `callee`, if `live` is on its return.
    fn calling(&self, callee: Option<Addr>, depth: u8, mut live: LiveSet) -> LiveSet {
        self.callee(callee, depth).apply(&mut live);
        live
    }

    fn callee(&self, callee: Option<Addr>, depth: u8) -> Rc<Transfer> {
        if let Some(known) = self.callees.borrow().get(&(callee, depth)) {
            return known.clone();
        }
        let (known, layout) = (analysis::known(self.db), self.code.memory.layout);
        let effect = analysis::callee_model(self.db, self.code, callee).effect;
        let transfer = Rc::new(match callee {
            None => self.summarized(&effect),
            Some(callee) if known.is_external(layout, callee) => {
                let mut transfer = self.summarized(&effect);
                // The stub of position-independent x86 code finds its slot through a register.
                let stub = self.code.decode(callee).map(|decoded| Span::sized(callee, decoded.size.into()));
                stub.into_iter().for_each(|stub| transfer.used.add(&self.transfer(stub).used));
                transfer
            }
            Some(callee) => self
                .local(known.canonical(layout, callee), depth)
                .unwrap_or_else(|| Transfer { spared: self.without_flags(), ..self.summarized(&effect) }),
        });
        self.callees.borrow_mut().insert((callee, depth), transfer.clone());
        transfer
    }

    /// What a function of this file does, by its instructions.
    fn local(&self, entry: Addr, depth: u8) -> Option<Transfer> {
        let (function, depth) =
            (analysis::program(self.db).function(entry).filter(|it| is_small(it))?, depth.checked_sub(1)?);
        let body = function.body(self.db);
        let (first, transfers) = (body.block_at(entry)?, self.transfers(body));
        let entering = |at_return| self.solve(body, &transfers, depth, at_return).entering.swap_remove(first);
        let (used, mut spared) = (entering(LiveSet::none(self.code)), entering(LiveSet::all(self.code)));
        spared.add(&LiveSet::of(self.code, self.code.convention.preserved));
        Some(Transfer { used, spared })
    }

    /// What `effect` allows a callee.
    fn summarized(&self, effect: &CallEffect) -> Transfer {
        let (code, abi) = (self.code, self.code.architecture.abi());
        let convention = effect.convention(abi);
        let inputs = effect.inputs | if effect.open_ended { abi.possible_inputs(convention) } else { 0 };
        let (mut used, mut spared) = (LiveSet::of(code, inputs), LiveSet::of(code, abi.all() & !effect.clobbered));
        used.extend(abi.link);
        used.extend(convention.float_count.filter(|_| effect.open_ended));
        if effect.is_hook {
            spared = self.without_flags();
            abi.members(effect.clobbered).for_each(|register| spared.remove(code, register));
        }
        used.add(&self.lasting);
        spared.add(&self.lasting);
        Transfer { used, spared }
    }

    fn transfers(&self, body: &Body) -> Vec<Transfer> {
        body.blocks.iter().map(|block| self.transfer(block.span())).collect()
    }

    fn transfer(&self, span: Span) -> Transfer {
        let (mut transfer, mut lifted) = (Transfer::nothing(self.code), ir::Code::default());
        for (addr, _) in self.code.instructions(span) {
            self.code.lift(addr, &mut lifted);
            transfer.append(self.code, &lifted);
        }
        transfer
    }

    fn flags(&self) -> impl Iterator<Item = ir::Register> {
        self.code.architecture.registers().cells().iter().copied().filter(|cell| cell.width() == 1)
    }

    /// All that a compiler may keep across a call.
    fn without_flags(&self) -> LiveSet {
        let mut live = LiveSet::all(self.code);
        self.flags().for_each(|flag| live.remove(self.code, flag));
        live
    }
}

fn is_small(function: &Function) -> bool {
    function.code().map(Span::size).sum::<u64>() <= LARGEST_NEIGHBOUR
}
