//! A function's body: its blocks, its edges and its jump tables.

use super::decode::known::Known;
use super::inputs::annotations::Override;
use super::inputs::database::Db;
use crate::arch::{Destination, Flow, Reference};
use crate::ir::Register;
use crate::{Addr, Span};
use std::ops::Range;

use serde::{Deserialize, Serialize};

/// An entry, with the whole-program facts under which it is explored.
///
/// Those facts come from the bodies of other functions, and theirs from this one. Making them part of the key keeps
/// the query free of cycles: discovery explores again, with more of them, until they no longer change.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct ExplorationKey {
    pub entry: Addr,
    /// The callees that were found never to return, sorted.
    pub never_return: Vec<Addr>,
    /// The entries of other discovered functions that it runs into, sorted.
    pub boundaries: Vec<Addr>,
    /// Code that belongs to it, even if nothing leads there or it looks like a function, sorted.
    pub parts: Vec<Addr>,
    /// The starts of other tables that its jump tables run into, sorted.
    pub fences: Vec<Addr>,
    /// What the user said that bears on it, sorted.
    pub overrides: Vec<Override>,
}

#[salsa::interned(revisions = usize::MAX)]
pub(crate) struct InternedKey<'db> {
    pub key: ExplorationKey,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Body {
    pub entry: Addr,
    /// By address.
    pub blocks: Box<[Block]>,
    /// By source.
    pub edges: Box<[Edge]>,
    /// By jump.
    pub tables: Box<[JumpTable]>,
    /// By address.
    pub problems: Box<[Problem]>,
    /// The code and the imports whose addresses it takes, sorted.
    pub pointers: Box<[Pointer]>,
    /// The references that go through registers, by instruction.
    pub computed: Box<[(Addr, Reference)]>,
    /// The words that point at code and that it refers to, if it has no unwind entry. Sorted.
    pub code_slots: Box<[Addr]>,
    /// The bytes among the code that it reads, by instruction.
    pub literals: Box<[(Addr, Span)]>,
    /// Its jumps to thunks that only jump on to where a register points, each with that register. Sorted. Such a jump
    /// has an edge to the thunk, and also the edges and the ending of a jump through the register.
    pub thunk_jumps: Box<[(Addr, Register)]>,
    /// Whether one of its returns is really an indirect jump to the return address.
    pub jumps_back: bool,
    /// Whether it makes addresses from offsets in registers, as the large code model does.
    pub computes_addresses: bool,
    /// Whether it has an instruction that compilers do not emit.
    pub unusual: bool,
    /// All memory that exploring it read, sorted and disjoint.
    pub reads: Box<[Span]>,
}

/// Instructions that run one after the other. A call ends a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Block {
    pub addr: Addr,
    pub size: u32,
    /// The size of the last instruction; 0 if the block ends only because another begins.
    pub last_size: u8,
    pub ending: Ending,
    /// Whether control can get there from the entry.
    pub live: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Pointer {
    pub target: Addr,
    /// Whether the number is certainly an address.
    pub certain: bool,
    /// Whether control can get to the instruction that has it.
    pub live: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Ending {
    /// Its edges say everything.
    Edges,
    Call,
    /// A call of which the callee is not known.
    IndirectCall,
    Return,
    Stop,
    /// A jump through a pointer that does not come from a table of this function.
    IndirectTailCall,
    /// It is not known where control goes; a problem says why.
    Doubt,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Edge {
    /// The index of the block that it leaves.
    pub source: u32,
    /// A block of this function; if the kind leaves the function, another's entry or an import's slot.
    pub target: Addr,
    pub kind: EdgeKind,
}

/// How control gets from one block to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum EdgeKind {
    /// To the next instruction, also when a branch is not taken.
    Fallthrough,
    /// An unconditional jump.
    Jump,
    /// A conditional branch that is taken.
    Branch,
    /// A jump through a table.
    Table,
    /// From a call to the instruction after it.
    CallReturn,
    /// From a call to the landing pad that runs if it throws.
    Exception,
    /// A call, to the callee.
    Call,
    /// A jump or branch to another function.
    TailCall,
    /// Off the end of a function and into the next.
    FallInto,
    /// From a return to the instruction after the call. Only a path has such edges.
    Return,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct JumpTable {
    pub jump: Addr,
    pub addr: Addr,
    pub entry_size: u8,
    pub entries: u32,
    /// Whether a comparison bounds its index.
    pub is_guarded: bool,
    /// Sorted, each once.
    pub targets: Box<[Addr]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Problem {
    pub addr: Addr,
    pub kind: ProblemKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum ProblemKind {
    InvalidInstruction,
    /// Control goes to this address, which is not executable.
    BadTarget(Addr),
    UnresolvedJump,
    IndirectTailCall,
    /// The loader has a function of the program choose the target.
    ChosenAtLoad,
}

impl ExplorationKey {
    pub fn new(entry: Addr) -> ExplorationKey {
        ExplorationKey { entry, ..ExplorationKey::default() }
    }

    pub fn interned<'db>(&self, db: &'db dyn Db) -> InternedKey<'db> {
        InternedKey::new(db, self)
    }
}

impl Body {
    /// The index of the block that starts at `addr`.
    pub fn block_at(&self, addr: Addr) -> Option<usize> {
        self.blocks.binary_search_by_key(&addr, |block| block.addr).ok()
    }

    /// The indices of the blocks that start in `span`.
    pub fn blocks_in(&self, span: Span) -> Range<usize> {
        let before = |addr| self.blocks.partition_point(|block| block.addr < addr);
        before(span.start)..before(span.end)
    }

    /// The references of the instruction at `site` that go through registers.
    pub fn computed_at(&self, site: Addr) -> impl Iterator<Item = Reference> {
        let rest = &self.computed[self.computed.partition_point(|it| it.0 < site)..];
        rest.iter().take_while(move |it| it.0 == site).map(|it| it.1)
    }

    /// The register that the instruction at `site` jumps through by way of a thunk, if it does.
    pub fn thunk_register(&self, site: Addr) -> Option<Register> {
        self.thunk_jumps.binary_search_by_key(&site, |it| it.0).ok().map(|index| self.thunk_jumps[index].1)
    }

    /// The edges that leave the blocks with these indices.
    pub fn edges_from(&self, blocks: Range<usize>) -> &[Edge] {
        let before = |index| self.edges.partition_point(|edge| (edge.source as usize) < index);
        &self.edges[before(blocks.start)..before(blocks.end)]
    }

    /// The first callee of the call that ends a block, if any is known.
    pub fn callee(&self, block: usize) -> Option<Addr> {
        self.edges_from(block..block + 1).iter().find(|edge| edge.kind == EdgeKind::Call).map(|edge| edge.target)
    }

    /// Whether an edge between two blocks is that on which a split-stack prologue goes on with a new stack.
    pub fn is_resumption(&self, from: usize, to: usize) -> bool {
        let is_it = |edge: &Edge| edge.kind == EdgeKind::CallReturn && edge.target == self.blocks[to].addr;
        self.blocks[from].ending == Ending::Call
            && self.blocks[from].span().end != self.blocks[to].addr
            && self.edges_from(from..from + 1).iter().any(is_it)
    }

    /// The blocks of this function that one leads to, by index.
    pub fn successors(&self, block: usize) -> impl Iterator<Item = (usize, EdgeKind)> {
        let inner = self.edges_from(block..block + 1).iter().filter(|edge| !edge.kind.leaves_function());
        inner.filter_map(|edge| Some((self.block_at(edge.target)?, edge.kind)))
    }

    /// The edges that stay in the function, as indices of blocks.
    pub fn inner_edges(&self) -> impl Iterator<Item = (u32, u32, EdgeKind)> {
        self.edges.iter().filter(|edge| !edge.kind.leaves_function()).filter_map(|edge| {
            let next = edge.source as usize + 1;
            let is_next = self.blocks.get(next).is_some_and(|block| block.addr == edge.target);
            Some((edge.source, if is_next { next } else { self.block_at(edge.target)? } as u32, edge.kind))
        })
    }
}

impl Block {
    pub fn span(&self) -> Span {
        Span::sized(self.addr, self.size.into())
    }

    /// Cuts off and returns the instructions before the one at `addr`.
    pub fn split_off_front(&mut self, addr: Addr) -> Block {
        let front =
            Block { addr: self.addr, size: (addr - self.addr) as u32, last_size: 0, ending: Ending::Edges, ..*self };
        (self.addr, self.size) = (addr, self.size - front.size);
        front
    }

    pub fn ends_in_call(&self) -> bool {
        matches!(self.ending, Ending::Call | Ending::IndirectCall)
    }

    /// The address of the instruction that ends the block.
    pub fn last(&self) -> Addr {
        self.addr + u64::from(self.size - u32::from(self.last_size))
    }
}

impl EdgeKind {
    /// Whether the edge goes to the entry of a function.
    pub(crate) fn leaves_function(self) -> bool {
        matches!(self, EdgeKind::Call | EdgeKind::TailCall | EdgeKind::FallInto)
    }

    /// The word in the `kind` column of `edges`.
    pub fn name(self) -> &'static str {
        match self {
            EdgeKind::Fallthrough => "fallthrough",
            EdgeKind::Jump => "jump",
            EdgeKind::Branch => "branch",
            EdgeKind::Table => "table",
            EdgeKind::CallReturn => "call_return",
            EdgeKind::Exception => "exception",
            EdgeKind::Call => "call",
            EdgeKind::TailCall => "tail_call",
            EdgeKind::FallInto => "fall_into",
            EdgeKind::Return => "return",
        }
    }
}

impl JumpTable {
    pub fn span(&self) -> Span {
        Span::sized(self.addr, u64::from(self.entries) * u64::from(self.entry_size))
    }
}

impl ProblemKind {
    pub fn name(self) -> &'static str {
        match self {
            ProblemKind::InvalidInstruction => "invalid_instruction",
            ProblemKind::BadTarget(_) => "bad_target",
            ProblemKind::UnresolvedJump => "unresolved_jump",
            ProblemKind::IndirectTailCall => "indirect_tail_call",
            ProblemKind::ChosenAtLoad => "chosen_at_load",
        }
    }

    pub fn detail(self) -> String {
        match self {
            ProblemKind::InvalidInstruction => "control reaches bytes that are no instruction".into(),
            ProblemKind::BadTarget(target) => format!("control goes to {target}, which is not executable"),
            ProblemKind::UnresolvedJump => "the targets of this indirect jump are not known".into(),
            ProblemKind::IndirectTailCall => "this jump goes through a function pointer that is not known".into(),
            ProblemKind::ChosenAtLoad => "a resolver chooses the target when the program is loaded".into(),
        }
    }
}

impl ExplorationKey {
    pub(crate) fn says(&self, what: &Override) -> bool {
        self.overrides.binary_search(what).is_ok()
    }

    pub(crate) fn never_returns(&self, known: &Known, callee: Addr) -> bool {
        known.never_returns(callee)
            || self.never_return.binary_search(&callee).is_ok()
            || self.says(&Override::NoReturn(callee))
    }

    /// The user's data that has the byte at `addr`.
    pub(crate) fn data_at(&self, addr: Addr) -> Option<Span> {
        self.overrides
            .iter()
            .map_while(|it| if let Override::Data(span) = it { Some(*span) } else { None })
            .find(|it| it.contains(addr))
    }

    /// Where the user says that the instruction at `site` goes, unless a patch has made it a direct jump or call.
    pub(crate) fn targets_of(&self, site: Addr, flow: Flow) -> &[Addr] {
        let is_direct = matches!(flow, Flow::Jump(Destination::Direct(_)) | Flow::Call(Destination::Direct(_)));
        let given = self.overrides.iter().find_map(|it| match it {
            Override::Targets(at, targets) if *at == site && !is_direct => Some(&targets[..]),
            _ => None,
        });
        given.unwrap_or_default()
    }
}
