//! A patch that was made, as the list of its effects. Those are all that has to be kept of it.

use crate::image::{Additions, Chunk, MovedCall, Write};
use crate::{Addr, Span};

/// A change that was made to the program.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Patch {
    /// What sort of change.
    pub kind: PatchKind,
    /// Its place.
    pub addr: Addr,
    /// Where that is in the file, unless a patch added that memory.
    pub file_offset: Option<u64>,
    /// The bytes that it replaced.
    pub old_bytes: Vec<u8>,
    /// The bytes that replace them.
    pub new_bytes: Vec<u8>,
    /// How many those are, or how many it reserved or declared free.
    pub size: u64,
    /// Where they were put.
    pub new_addr: Addr,
    /// The user's words on it.
    pub comment: Option<String>,
    pub(crate) effects: Vec<Effect>,
}

/// What sort of change a [`Patch`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum PatchKind {
    /// It overwrote bytes.
    Bytes,
    /// It added code, and replaced none.
    Insert,
    /// It replaced instructions.
    Replace,
    /// It turned instructions into no-ops.
    NoOp,
    /// It forced or inverted a branch.
    Branch,
    /// It added writable memory.
    Reserve,
    /// It declared bytes free.
    Free,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Effect {
    /// The bytes are in the file at `offset`, or else in a chunk. They are no longer free.
    Write {
        addr: Addr,
        offset: Option<usize>,
        old: Vec<u8>,
        new: Vec<u8>,
    },
    /// The user's code lies here.
    Code(Span),
    /// The code at `to` stands for the instruction that was at `from`.
    Move {
        from: Addr,
        to: Span,
    },
    /// A jump that leads to a detour, or back.
    Jump(Span),
    Call(MovedCall),
    Chunk(Chunk),
    Take(Span),
    /// Nothing runs these bytes any more.
    Free(Span),
    /// The user says that nothing needs these bytes.
    Declare(Span),
    /// A function or a variable of a file of snippets, under a name that has the file's.
    Symbol {
        span: Span,
        name: String,
    },
    /// A jump table of the function led here, and since the patch the analysis cannot tell.
    Target {
        function: Addr,
        addr: Addr,
    },
}

impl Patch {
    /// The instructions that it moved, each with its new address.
    pub fn moved(&self) -> Vec<(Addr, Addr)> {
        let moved =
            |effect: &Effect| if let Effect::Move { from, to } = effect { Some((*from, to.start)) } else { None };
        self.effects.iter().filter_map(moved).collect()
    }

    /// All bytes that it wrote.
    pub fn written(&self) -> Vec<Span> {
        writes(std::slice::from_ref(self), false).iter().map(|it| Span::sized(it.addr, it.bytes.len() as u64)).collect()
    }
}

impl PatchKind {
    pub(crate) const ALL: [PatchKind; 7] = {
        use PatchKind::*;
        [Bytes, Insert, Replace, NoOp, Branch, Reserve, Free]
    };

    /// The word in the `kind` column of `patches`.
    pub fn name(self) -> &'static str {
        ["bytes", "insert", "replace", "nop", "branch", "reserve", "free"][self as usize]
    }
}

impl Effect {
    pub(super) fn apply_to(&self, additions: &mut Additions) {
        match self {
            Effect::Chunk(chunk) => {
                additions.chunks.insert(additions.chunks.partition_point(|it| it.span < chunk.span), chunk.clone())
            }
            Effect::Call(call) => {
                additions.calls.insert(additions.calls.partition_point(|it| it.span < call.span), *call)
            }
            // Bytes that the user puts in the place of a call unwind as it did.
            Effect::Free(span) | Effect::Jump(span) | Effect::Move { to: span, .. } => {
                additions.calls.retain(|call| call.span.intersection(*span).is_none())
            }
            _ => {}
        }
    }
}

/// What `patches` add to the binary.
pub(crate) fn additions_of(patches: &[Patch]) -> Additions {
    let mut additions = Additions::default();
    patches.iter().flat_map(|patch| &patch.effects).for_each(|effect| effect.apply_to(&mut additions));
    additions
}

/// What makes `patches`, or `takes_back` them.
pub(crate) fn writes(patches: &[Patch], takes_back: bool) -> Vec<Write<'_>> {
    let mut writes = Vec::new();
    for effect in patches.iter().flat_map(|patch| &patch.effects) {
        if let Effect::Write { addr, offset, old, new } = effect {
            writes.push(Write { addr: *addr, offset: *offset, bytes: if takes_back { old } else { new } });
        }
    }
    if takes_back {
        writes.reverse();
    }
    writes
}
