//! Recursive descent from one entry to a [`Body`].
//!
//! Decoding yields *runs*, which go from a place that control reaches to the next transfer of control. Runs never
//! change. A jump into the middle of one is only noted, and runs are cut into blocks when a body is needed.

mod blocks;
mod indirect;
mod orphans;
mod references;
mod tables;
mod thunks;
mod transfers;

use crate::analysis::body::{Block, Body, EdgeKind, Ending, ExplorationKey, InternedKey, JumpTable, Problem};
use crate::analysis::decode::known as facts;
use crate::analysis::decode::known::{Known, known};
use crate::analysis::inputs::annotations::Override;
use crate::analysis::inputs::database::Db;
use crate::analysis::inputs::memory::Code;
use crate::arch::{Destination, Flow, Role};
use crate::image::{Layout, UnwindEntry};
use crate::ir::{self, Register};
use crate::{Addr, Span};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// A longer run goes on in another, so that a block's size fits in 32 bits.
const LONGEST_RUN: u64 = 1 << 30;

struct Explorer<'a> {
    code: &'a Code<'a>,
    layout: &'a Layout,
    known: &'a Known,
    key: &'a ExplorationKey,
    runs: Vec<Run>,
    /// The run of each instruction.
    run_of: FxHashMap<Addr, u32>,
    /// Places that control reaches, and that are yet to be decoded.
    pending: Vec<Addr>,
    /// Instructions that control reaches in the middle of a run, each after the index of that run.
    cuts: Vec<(u32, Addr)>,
    /// The runs whose ends only the values of registers can decide.
    open: Vec<indirect::Site>,
    /// What unwind entries and symbols say is this function's code.
    territory: Vec<Span>,
    /// Addresses with no entry of another function among them, but perhaps the first.
    clear: Span,
    unwind: Option<&'a UnwindEntry>,
    tables: Vec<JumpTable>,
    thunk_jumps: Vec<(Addr, Register)>,
    problems: Vec<Problem>,
    references: references::References,
    reads: Vec<Span>,
    unusual: bool,
    /// Whether it has code that no edge led to.
    has_orphans: bool,
    /// Whether it returns by an instruction that does not simply pop the address that it was called with.
    jumps_back: bool,
    /// Room to lift an instruction in.
    lifted: ir::Code,
}

struct Run {
    block: Block,
    exits: SmallVec<[(Addr, EdgeKind); 2]>,
}

fn explore(db: &dyn Db, key: &ExplorationKey) -> Body {
    let Some(code) = Code::new(db).filter(|code| code.bytes(key.entry).is_some()) else {
        return Body { entry: key.entry, ..Body::default() };
    };
    let mut explorer = Explorer::new(&code, known(db), key);
    let mut resolver = indirect::Resolver::new(&code);
    explorer
        .pending
        .extend(key.parts.iter().filter(|part| code.bytes(**part).is_some() && key.data_at(**part).is_none()));
    explorer.pending.push(key.entry);
    let mut sweep = orphans::Sweep::default();
    loop {
        explorer.descend();
        if !resolver.resolve(&mut explorer) && !sweep.adopt(&mut explorer) {
            break;
        }
    }
    explorer.compute_references();
    orphans::adopt_labels(&mut explorer);
    explorer.link_resumptions();
    resolver.finish(&mut explorer);
    explorer.finish()
}

impl<'a> Explorer<'a> {
    fn new(code: &'a Code<'a>, known: &'a Known, key: &'a ExplorationKey) -> Explorer<'a> {
        let (layout, entry) = (code.memory.layout, key.entry);
        let unwound = layout.unwind_at(known.unwind_start(entry)).map(|unwind| unwind.span);
        let unwound =
            unwound.filter(|span| span.start == known.unwind_start(entry)).map(|span| Span { start: entry, ..span });
        let sized = layout.symbols_at(entry).iter().find(|symbol| symbol.kind.is_code() && symbol.size > 0);
        let own =
            unwound.or(sized.map(|symbol| Span::sized(entry, symbol.size))).filter(|_| known.slot_of(entry).is_none());
        let expected = own.map_or(0, |span| span.size().min(1 << 16) as usize / 4);
        Explorer {
            code,
            layout,
            known,
            key,
            runs: Vec::with_capacity(expected / 4),
            run_of: FxHashMap::with_capacity_and_hasher(expected, Default::default()),
            pending: Vec::new(),
            cuts: Vec::new(),
            open: Vec::new(),
            territory: own.into_iter().collect(),
            clear: Span::default(),
            unwind: None,
            tables: Vec::new(),
            thunk_jumps: Vec::new(),
            lifted: ir::Code::default(),
            problems: Vec::new(),
            references: Default::default(),
            reads: Vec::new(),
            unusual: false,
            jumps_back: false,
            has_orphans: !key.parts.is_empty(),
        }
    }

    fn descend(&mut self) {
        while let Some(addr) = self.pending.pop() {
            match self.run_of.get(&addr) {
                Some(&run) if self.runs[run as usize].block.addr != addr => self.cuts.push((run, addr)),
                Some(_) => {}
                None => self.decode_run(addr),
            }
        }
    }

    fn decode_run(&mut self, start: Addr) {
        self.claim_part(start);
        let index = self.runs.len();
        let block = Block { addr: start, size: 0, last_size: 0, ending: Ending::Edges, live: true };
        self.runs.push(Run { block, exits: SmallVec::new() });
        let (mut addr, mut previous) = (start, None);
        let mut barrier = self.barrier_after(start);
        while let Some(decoded) = self.code.decode(addr) {
            self.run_of.insert(addr, index as u32);
            self.note(addr, &decoded);
            let next = addr + decoded.size.into();
            let block = &mut self.runs[index].block;
            (block.size, block.last_size) = ((next - start) as u32, decoded.size);
            // Position-independent 32-bit code calls the next instruction to learn its own address.
            if decoded.flow != Flow::Next && decoded.flow != Flow::Call(Destination::Direct(next)) {
                let flow = self.true_flow(previous, addr, decoded.flow);
                return self.end_run(index, flow);
            }
            if decoded.role == Role::SystemCall && self.layout.target.is_linux() {
                return self.open.push(indirect::Site::new(index, indirect::Kind::SystemCall));
            }
            if next > barrier {
                barrier = self.barrier_after(addr + u64::from(decoded.size - 1));
            }
            if next == barrier
                || self.key.data_at(next).is_some()
                || self.run_of.contains_key(&next)
                || next - start > LONGEST_RUN
            {
                break;
            }
            (addr, previous) = (next, Some(addr));
        }
        self.link(index, self.runs[index].block.span().end, EdgeKind::Fallthrough);
    }

    /// Adds to the territory if `addr` is in a part that the compiler moved out of the function.
    fn claim_part(&mut self, addr: Addr) {
        if self.territory.iter().any(|span| span.contains(addr)) {
            return;
        }
        let Some(unwind) = self.unwind_at(addr) else { return };
        let is_part = facts::is_part(self.layout, unwind) || self.key.parts.contains(&unwind.span.start);
        if is_part && !self.known.is_linker_code(addr) {
            self.territory.push(unwind.span);
        }
    }

    fn is_other_function(&self, addr: Addr) -> bool {
        let inside_clear = self.clear.start < addr && addr < self.clear.end;
        !inside_clear
            && addr != self.key.entry
            && (self.known.is_entry(addr) || self.key.boundaries.binary_search(&addr).is_ok())
            && self.key.parts.binary_search(&addr).is_err()
            && !self.key.says(&Override::NoFunction(addr))
    }

    /// The first entry of another function after `addr`, or the top of memory.
    fn barrier_after(&mut self, addr: Addr) -> Addr {
        if !self.clear.contains(addr) {
            let boundaries = &self.key.boundaries;
            let discovered = boundaries.get(boundaries.partition_point(|boundary| *boundary <= addr)).copied();
            let end = discovered.into_iter().chain(self.known.entry_after(addr)).min();
            self.clear = Span { start: addr, end: end.unwrap_or(Addr(u64::MAX)) };
        }
        self.clear.end
    }

    fn unwind_at(&mut self, addr: Addr) -> Option<&'a UnwindEntry> {
        if !self.unwind.is_some_and(|unwind| unwind.span.contains(addr)) {
            self.unwind = self.layout.unwind_at(addr);
        }
        self.unwind
    }

    fn skip_padding(&mut self, span: Span) -> Addr {
        let end = self.code.skip_padding(span);
        if end > span.start {
            self.reads.push(Span { start: span.start, end });
        }
        end
    }
}

fn sorted<T: Ord>(mut items: Vec<T>) -> Box<[T]> {
    items.sort_unstable();
    items.dedup();
    items.into()
}

/// The unit of memoisation: a memo costs as much as decoding thirty instructions.
#[salsa::tracked]
pub(crate) fn body<'db>(db: &'db dyn Db, asked: InternedKey<'db>) -> Body {
    let key = asked.key(db);
    db.context().note_explored(key.entry);
    explore(db, key)
}
