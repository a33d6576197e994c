//! Single instructions and blocks, for callers who ask for one.
//!
//! Whole-program work never comes through here: a memo costs far more than decoding again.

use std::sync::Arc;

use super::sharing::piece_at;
use crate::analysis::body::{Block, Edge};
use crate::analysis::inputs::database::{At, Database, Db};
use crate::analysis::inputs::memory::Code;
use crate::arch::{Decoded, Number, Text};
use crate::{Addr, Span};

/// All that the architecture says of one instruction.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Disassembled {
    pub addr: Addr,
    pub bytes: Vec<u8>,
    pub decoded: Decoded,
    pub text: Text,
    pub numbers: Vec<Number>,
}

/// A block with what all of its owners know of it.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct SharedBlock {
    pub block: Block,
    pub owners: Vec<Addr>,
    /// With no meaningful source.
    pub edges: Vec<Edge>,
}

/// The instruction at `addr`; none if that is not executable.
pub(crate) fn instruction(db: &dyn Db, addr: Addr) -> Option<Arc<Disassembled>> {
    // Only addresses that can have one get a key, which salsa keeps even when it evicts the value.
    Code::new(db)?.bytes(addr)?;
    instruction_at(db, At::new(db, addr))
}

/// The block that has an instruction at or over `addr`; of overlapping ones, the last to start.
pub(crate) fn block(db: &dyn Db, addr: Addr) -> Option<Arc<SharedBlock>> {
    let piece = piece_at(db, addr)?;
    let holders = piece.functions(db).filter_map(|function| {
        let body = function.body(db);
        let before = body.blocks_in(Span { start: piece.span.start, end: addr + 1 });
        body.blocks[before].iter().rfind(|block| block.span().contains(addr))
    });
    block_at(db, At::new(db, holders.map(|block| block.addr).max()?))
}

/// Sets how many instructions, and how many blocks, stay in memory when salsa evicts.
pub(crate) fn set_capacity(db: &mut Database, capacity: usize) {
    instruction_at::set_lru_capacity(db, capacity);
    block_at::set_lru_capacity(db, capacity);
}

#[salsa::tracked(returns(clone), lru = 65536)]
fn instruction_at<'db>(db: &'db dyn Db, at: At<'db>) -> Option<Arc<Disassembled>> {
    db.context().note_cached();
    let (code, addr) = (Code::new(db)?, at.addr(db));
    let (bytes, decoded, mut text) = (code.bytes(addr)?, code.decode(addr)?, Text::default());
    code.architecture.format(bytes, addr, &mut text);
    let numbers = code.architecture.numbers(bytes, addr);
    Some(Arc::new(Disassembled { addr, bytes: bytes[..decoded.size.into()].into(), decoded, text, numbers }))
}

#[salsa::tracked(returns(clone), lru = 65536)]
fn block_at<'db>(db: &'db dyn Db, at: At<'db>) -> Option<Arc<SharedBlock>> {
    db.context().note_cached();
    let mut shared: Option<SharedBlock> = None;
    for function in piece_at(db, at.addr(db))?.functions(db) {
        let body = function.body(db);
        let Some(index) = body.block_at(at.addr(db)) else { continue };
        let shared =
            shared.get_or_insert(SharedBlock { block: body.blocks[index], owners: Vec::new(), edges: Vec::new() });
        shared.owners.push(function.entry());
        shared.edges.extend(body.edges_from(index..index + 1).iter().map(|edge| Edge { source: 0, ..*edge }));
        shared.edges.sort_unstable();
        shared.edges.dedup();
    }
    shared.map(Arc::new)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::{Engine, Settings};
    use crate::image::Image;

    #[test]
    fn the_cache_keeps_the_latest_instructions_and_frees_the_rest() {
        let file = std::fs::read("/bin/sh").unwrap();
        let image = Image::load(file.into(), Default::default()).unwrap();
        let entry = image.layout().entry().unwrap();
        let engine = Engine::new(image, &Settings { threads: 1, cache_capacity: 8, ..Settings::default() });
        let ask = |offset| engine.read(|db, _| Arc::downgrade(&instruction(db, entry + offset).unwrap()));
        let held: Vec<_> = (0..100).map(ask).collect();
        assert!((8..=16).contains(&held.iter().filter(|it| it.strong_count() > 0).count()));
        assert!(held[99].ptr_eq(&ask(99)) && held[0].strong_count() == 0);
    }
}
