//! The program's code as disjoint pieces, in which functions that share instructions agree on the blocks.
//!
//! A function is explored alone, so it does not know that another jumps into the middle of one of its blocks. Here
//! such blocks are cut, and only here does sharing cost anything.

use std::borrow::Cow;
use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::functions::{Function, program};
use crate::analysis::body::{Body, Edge, EdgeKind};
use crate::analysis::explore::descent::body;
use crate::analysis::inputs::database::{At, Db};
use crate::analysis::inputs::memory::Code;
use crate::fingerprint::Fingerprint;
use crate::{Addr, Span};

/// A span that holds whole blocks, of these functions only.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Piece {
    pub span: Span,
    /// Indices of functions, sorted.
    pub owners: SmallVec<[u32; 2]>,
}

/// The pieces, sorted and disjoint.
#[salsa::tracked]
pub(crate) fn pieces(db: &dyn Db) -> Vec<Piece> {
    let functions = (0..).zip(&program(db).functions);
    let mut parts: Vec<(Span, u32)> =
        functions.flat_map(|(index, it)| it.parts().map(move |part| (part, index))).collect();
    parts.sort_unstable();
    let mut pieces: Vec<Piece> = Vec::with_capacity(parts.len());
    for (span, owner) in parts {
        match pieces.last_mut().filter(|last| span.start < last.span.end) {
            Some(last) => {
                last.span.end = last.span.end.max(span.end);
                last.owners.push(owner);
            }
            None => pieces.push(Piece { span, owners: SmallVec::from_slice(&[owner]) }),
        }
    }
    for piece in pieces.iter_mut().filter(|piece| piece.owners.len() > 1) {
        piece.owners.sort_unstable();
        piece.owners.dedup();
    }
    pieces
}

pub(crate) fn piece_at(db: &dyn Db, addr: Addr) -> Option<&Piece> {
    Span::find(pieces(db), addr, |piece| piece.span)
}

impl Piece {
    pub fn functions<'db>(&self, db: &'db dyn Db) -> impl Iterator<Item = &'db Function> {
        let functions = &program(db).functions;
        self.owners.iter().map(|owner| &functions[*owner as usize])
    }

    /// Stands for the blocks and edges in the piece, and all that follows from them.
    pub fn fingerprint(&self, db: &dyn Db) -> Fingerprint {
        self.functions(db).fold(Fingerprint::default(), |sum, function| function.add_to_piece(db, sum))
    }
}

impl Function {
    /// Its body, with the blocks that the program has.
    pub fn body<'db>(&self, db: &'db dyn Db) -> &'db Body {
        match self.shared_pieces(db).next() {
            Some(_) => shared_body(db, At::new(db, self.entry())),
            None => body(db, self.key.interned(db)),
        }
    }

    /// Extends the fingerprint of a piece by this owner.
    pub fn add_to_piece(&self, db: &dyn Db, sum: Fingerprint) -> Fingerprint {
        self.summary.with_callee_annotations(db, sum.and(self.record(db).fingerprint.0))
    }

    /// Stands for what [`Function::body`] gives.
    pub fn body_fingerprint(&self, db: &dyn Db) -> Fingerprint {
        self.shared_pieces(db).fold(self.record(db).fingerprint, |sum, piece| sum.and(piece.fingerprint(db).0))
    }

    fn shared_pieces<'db>(&self, db: &'db dyn Db) -> impl Iterator<Item = &'db Piece> {
        self.parts().filter_map(|part| piece_at(db, part.start)).filter(|piece| piece.owners.len() > 1)
    }
}

#[salsa::tracked]
fn shared_body<'db>(db: &'db dyn Db, entry: At<'db>) -> Body {
    let (Some(function), Some(code)) = (program(db).function(entry.addr(db)), Code::new(db)) else {
        return Body::default();
    };
    let whole = body(db, function.key.interned(db));
    let (mut blocks, mut edges) = (Vec::new(), Vec::new());
    for (index, block) in whole.blocks.iter().enumerate() {
        let shared = piece_at(db, block.addr).filter(|piece| piece.owners.len() > 1);
        let leaders = shared.map_or(Cow::default(), |piece| Cow::Borrowed(leaders(db, At::new(db, piece.span.start))));
        let mut rest = *block;
        for (cut, _) in code.instructions(block.span()).skip(1).filter(|(addr, _)| leaders.contains(addr)) {
            edges.push((rest.addr, cut, EdgeKind::Fallthrough));
            blocks.push(rest.split_off_front(cut));
        }
        edges.extend(whole.edges_from(index..index + 1).iter().map(|edge| (rest.addr, edge.target, edge.kind)));
        blocks.push(rest);
    }
    // Where instructions overlap, cutting can change the order.
    blocks.sort_unstable();
    edges.sort_unstable();
    let index = |addr| blocks.partition_point(|block| block.addr < addr) as u32;
    let edges = edges.into_iter().map(|(source, target, kind)| Edge { source: index(source), target, kind }).collect();
    Body { blocks: blocks.into(), edges, ..whole.clone() }
}

/// The instructions of a piece that begin a block for one of its owners, or that two others run into.
#[salsa::tracked]
fn leaders<'db>(db: &'db dyn Db, start: At<'db>) -> BTreeSet<Addr> {
    let mut leaders = BTreeSet::new();
    let (Some(piece), Some(code)) = (piece_at(db, start.addr(db)), Code::new(db)) else { return leaders };
    let mut previous: FxHashMap<Addr, Addr> = FxHashMap::default();
    for function in piece.functions(db) {
        let body = body(db, function.key.interned(db));
        for span in body.blocks[body.blocks_in(piece.span)].iter().map(|block| block.span()) {
            leaders.extend([span.start, span.end]);
            for (addr, decoded) in code.instructions(span) {
                let next = addr + decoded.size.into();
                leaders.extend((*previous.entry(next).or_insert(addr) != addr).then_some(next));
            }
        }
    }
    leaders
}
