//! A function's summary: the little that whole-program facts need to know of its body.
//!
//! Discovery reads summaries only, so a patch that leaves one equal stops there. A [`SummaryRecord`] adds what the summary
//! was computed from, which lets a later process reuse it without exploring the function.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::descent::body;
use super::exits::Exits;
use super::tail_calls;
use crate::analysis::body::{Body, EdgeKind, ExplorationKey, InternedKey, Pointer, ProblemKind};
use crate::analysis::decode::known::{Known, known};
use crate::analysis::inputs::database::Db;
use crate::analysis::inputs::memory::Code;
use crate::analysis::stack::heights;
use crate::arch::{Flow, Role};
use crate::fingerprint::Fingerprint;
use crate::{Addr, Span};

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Summary {
    /// The runs of its instructions, sorted and disjoint.
    pub extents: Box<[Extent]>,
    /// Sorted, each once.
    pub links: Box<[Link]>,
    /// Its jump tables.
    pub tables: Box<[Span]>,
    /// Those of them that nothing bounds but what their entries look like.
    pub open_tables: Box<[Span]>,
    /// Where tables of functions or labels may start, as [`Body::code_slots`] has it.
    pub code_slots: Box<[Addr]>,
    /// The bytes among the code that it reads.
    pub literals: Box<[Span]>,
    /// The callees that have to return for the cheapest path from the entry to get back to the caller. None if there
    /// is no such path.
    pub way_back: Option<Box<[Addr]>>,
    /// Whether a path ends in a return, or in a tail call to an import that is taken to return.
    pub returns: bool,
    /// Whether a path ends without going anywhere, or may end in an import.
    pub stops: bool,
    /// Whether it does nothing but jump to another function.
    pub is_thunk: bool,
    /// Whether it begins as compilers begin functions.
    pub has_prologue: bool,
    /// Whether its bytes look more like data than like a compiler's output.
    pub implausible: bool,
    /// Whether it uses a frame that it has not set up, as the middle of a function does.
    pub inherits_frame: bool,
    /// The bytes that its returns take off the stack besides the return address; nothing if it has no return.
    pub popped: Option<u16>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Extent {
    pub span: Span,
    /// The end of the padding after it. This is not saved, so that a patch to the next function does not count.
    #[serde(skip)]
    pub padded_end: Addr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Link {
    pub target: Addr,
    pub kind: LinkKind,
    /// Whether control can get from the entry to where the link is.
    pub live: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum LinkKind {
    /// A call that is taken to return.
    Call,
    /// A call after which control does not go on.
    FinalCall,
    Tail,
    /// A tail call by a conditional branch or a table.
    ConditionalTail,
    /// It takes the target's address.
    Pointer,
    /// It has a number that equals the target's address.
    PossiblePointer,
    /// A jump to one of its own blocks that could as well be a tail call.
    Jump,
    /// Such a jump, where no other edge connects the blocks before the target with those after, and the target is
    /// placed or begins as a function would.
    PartingJump,
    /// A conditional branch to a block that lies apart, which could as well be a tail call.
    Branch,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SummaryRecord {
    pub summary: Arc<Summary>,
    pub(crate) reads: Box<[Span]>,
    /// Stands for the key, what was known, and the bytes that were read; and so for the body too.
    pub fingerprint: Fingerprint,
}

#[salsa::tracked(returns(clone))]
pub(crate) fn summary<'db>(db: &'db dyn Db, asked: InternedKey<'db>) -> Arc<Summary> {
    record(db, asked).summary.clone()
}

#[salsa::tracked]
pub(crate) fn record<'db>(db: &'db dyn Db, asked: InternedKey<'db>) -> SummaryRecord {
    let (key, known) = (asked.key(db), known(db));
    let Some(code) = Code::new(db) else {
        return SummaryRecord { summary: Arc::default(), reads: Box::default(), fingerprint: known.fingerprint };
    };
    let saved_under = key.saved_under();
    let fingerprint = |reads: &[Span]| code.memory.fingerprint(known.fingerprint.and(saved_under.0), reads);
    let saved = db
        .context()
        .saved_record::<SummaryRecord>(saved_under)
        .filter(|saved| fingerprint(&saved.reads) == saved.fingerprint);
    let mut record = saved.unwrap_or_else(|| {
        let body = body(db, asked);
        let summary = Arc::new(summarise(&code, known, key, body));
        SummaryRecord { summary, reads: body.reads.clone(), fingerprint: fingerprint(&body.reads) }
    });
    measure_padding(&code, known, &mut Arc::make_mut(&mut record.summary).extents);
    record
}

impl ExplorationKey {
    /// What its record is saved under.
    pub fn saved_under(&self) -> Fingerprint {
        let lists = [&self.never_return, &self.boundaries, &self.parts, &self.fences];
        let add =
            |key: Fingerprint, list: &Vec<Addr>| list.iter().fold(key.and(list.len() as u64), |key, it| key.and(it.0));
        let key = lists.into_iter().fold(Fingerprint(self.entry.0), add);
        if self.overrides.is_empty() { key } else { key.and(Fingerprint::of(&self.overrides).0) }
    }
}

impl Summary {
    /// Whether all that it can do is trap.
    pub fn only_traps(&self) -> bool {
        self.way_back.is_none() && self.stops && self.links.is_empty()
    }

    /// The targets of the links of the chosen kinds, sorted.
    pub fn targets(&self, chosen: impl Fn(LinkKind) -> bool) -> impl Iterator<Item = Addr> {
        self.links.iter().filter(move |link| chosen(link.kind)).map(|link| link.target)
    }

    /// The same, of the links that control can get to.
    pub fn live_targets(&self, chosen: impl Fn(LinkKind) -> bool) -> impl Iterator<Item = Addr> {
        self.links.iter().filter(move |link| link.live && chosen(link.kind)).map(|link| link.target)
    }
}

impl Extent {
    pub fn padding(&self) -> Span {
        Span { start: self.span.end, end: self.padded_end }
    }
}

impl LinkKind {
    pub fn is_tail(self) -> bool {
        matches!(self, LinkKind::Tail | LinkKind::ConditionalTail)
    }

    pub fn is_call(self) -> bool {
        matches!(self, LinkKind::Call | LinkKind::FinalCall) || self.is_tail()
    }

    pub fn is_jump(self) -> bool {
        matches!(self, LinkKind::Jump | LinkKind::PartingJump)
    }

    pub fn is_pointer(self) -> bool {
        matches!(self, LinkKind::Pointer | LinkKind::PossiblePointer)
    }

    /// Whether the body would differ if the target were known never to return.
    pub fn assumes_return(self) -> bool {
        self == LinkKind::Call || self.is_tail()
    }
}

fn summarise<'a>(code: &'a Code<'a>, known: &Known, key: &ExplorationKey, body: &Body) -> Summary {
    let mut spans: Vec<Span> = body.blocks.iter().map(|block| block.span()).collect();
    Span::coalesce(&mut spans);
    let mut links = links(code, body);
    let is_damage = |kind| matches!(kind, ProblemKind::InvalidInstruction | ProblemKind::BadTarget(_));
    // Unwind entries settle where functions begin; elsewhere the stack has to tell.
    let mut inherits_frame = false;
    let is_unwound = |span: &Span| code.memory.layout.unwind_at(span.start).is_some();
    if !spans.iter().all(is_unwound) {
        let heights = heights::heights(code, body);
        inherits_frame = heights.inherits_frame;
        links.extend(tail_calls::possible(code, body, &heights));
    }
    links.sort_unstable_by_key(|link| (link.target, link.kind, !link.live));
    links.dedup_by_key(|link| (link.target, link.kind));
    let mut summary = Summary {
        extents: spans.into_iter().map(|span| Extent { span, padded_end: span.end }).collect(),
        links: links.into(),
        tables: body.tables.iter().map(|table| table.span()).collect(),
        open_tables: body
            .tables
            .iter()
            .filter(|it| !it.is_guarded && !is_unwound(&Span::sized(it.jump, 1)))
            .map(|it| it.span())
            .collect(),
        code_slots: body.code_slots.clone(),
        literals: body.literals.iter().map(|(_, span)| *span).collect(),
        is_thunk: is_thunk(code, body) || known.slot_of(body.entry).is_some(),
        has_prologue: body.block_at(body.entry).is_some_and(|first| code.has_prologue(body.blocks[first].span())),
        implausible: body.unusual || body.problems.iter().any(|problem| is_damage(problem.kind)),
        inherits_frame,
        popped: heights::popped(code, body),
        ..Summary::default()
    };
    Exits { layout: code.memory.layout, known, key, body }.describe(&mut summary);
    summary
}

fn links(code: &Code, body: &Body) -> Vec<Link> {
    let pointer = |pointer: &Pointer| Link {
        target: pointer.target,
        kind: if pointer.certain { LinkKind::Pointer } else { LinkKind::PossiblePointer },
        live: pointer.live,
    };
    let mut links: Vec<Link> = body.pointers.iter().map(pointer).collect();
    for edges in body.edges.chunk_by(|a, b| a.source == b.source) {
        for edge in edges.iter().filter(|edge| edge.kind.leaves_function()) {
            let last = || code.decode(body.blocks[edge.source as usize].last()).map(|decoded| decoded.flow);
            let kind = match edge.kind {
                EdgeKind::Call if edges.iter().any(|edge| edge.kind == EdgeKind::CallReturn) => LinkKind::Call,
                EdgeKind::Call => LinkKind::FinalCall,
                EdgeKind::TailCall if edges.len() > 1 || matches!(last(), Some(Flow::Branch(_))) => {
                    LinkKind::ConditionalTail
                }
                _ => LinkKind::Tail,
            };
            links.push(Link { target: edge.target, kind, live: body.blocks[edge.source as usize].live });
        }
    }
    links
}

fn is_thunk(code: &Code, body: &Body) -> bool {
    let ([block], [edge]) = (&*body.blocks, &*body.edges) else { return false };
    let before_jump = Span { start: block.addr, end: block.last() };
    edge.kind == EdgeKind::TailCall && code.instructions(before_jump).all(|(_, decoded)| decoded.role == Role::Landing)
}

fn measure_padding(code: &Code, known: &Known, extents: &mut [Extent]) {
    let mut next_extent = Addr(u64::MAX);
    for extent in extents.iter_mut().rev() {
        let last = Addr(extent.span.end.0.wrapping_sub(1));
        let section_end = code.memory.layout.code_at(last).map_or(extent.span.end, |span| span.end);
        let limit = section_end.min(next_extent).min(known.entry_after(last).unwrap_or(section_end));
        extent.padded_end = code.skip_padding(Span { start: extent.span.end, end: limit });
        next_extent = extent.span.start;
    }
}
