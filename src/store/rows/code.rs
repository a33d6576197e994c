//! The rows that come from instructions, a piece of code at a time.

use super::batch::row;
use super::{DerivedTable, RowBatch, RowChunk, RowSource};
use crate::analysis::{self, Block, Body, Code, Db, EdgeKind, Ending, Known};
use crate::arch::{Access, Flow, Text};
use crate::image::Binding;
use crate::{Addr, Span};

pub(in crate::store) const SOURCE: RowSource = RowSource {
    id: 5,
    stage: "writing instructions",
    tables: &[
        (DerivedTable::Blocks, "addr BETWEEN ?1 AND ?2"),
        (DerivedTable::FunctionBlocks, "block BETWEEN ?1 AND ?2"),
        (DerivedTable::Instructions, "addr BETWEEN ?1 AND ?2"),
        (DerivedTable::Edges, "src BETWEEN ?1 AND ?2"),
        (DerivedTable::Calls, "site BETWEEN ?1 AND ?2"),
        (DerivedTable::Xrefs, "src BETWEEN ?1 AND ?2 AND kind != 'pointer'"),
        (DerivedTable::JumpTables, "jump BETWEEN ?1 AND ?2"),
        (DerivedTable::JumpTargets, "jump BETWEEN ?1 AND ?2"),
        (DerivedTable::Literals, "site BETWEEN ?1 AND ?2"),
        (DerivedTable::Problems, "addr BETWEEN ?1 AND ?2"),
    ],
    chunks: |db| analysis::pieces(db).iter().map(|piece| RowChunk::over(piece.span, piece.fingerprint(db))).collect(),
    rows,
};

struct CodeRowWriter<'a> {
    db: &'a dyn Db,
    code: Code<'a>,
    known: &'a Known,
    batch: &'a mut RowBatch,
    text: Text,
    /// Where the block in hand leads, for any of its owners.
    exits: Vec<(Addr, EdgeKind)>,
    /// What the instruction in hand refers to.
    references: Vec<(Addr, &'static str)>,
}

fn rows(db: &dyn Db, chunk: &RowChunk, batch: &mut RowBatch) {
    if let Some(piece) = analysis::piece_at(db, chunk.first) {
        piece_rows(db, piece.span, &piece.functions(db).map(|function| function.body(db)).collect::<Vec<_>>(), batch);
    }
}

/// The rows of the piece at `span`, which `bodies` own.
pub(super) fn piece_rows(db: &dyn Db, span: Span, bodies: &[&Body], batch: &mut RowBatch) {
    let Some(code) = Code::new(db) else { return };
    let mut blocks: Vec<(&Body, usize)> = Vec::new();
    for body in bodies {
        blocks.extend(body.blocks_in(span).map(|index| (*body, index)));
    }
    let start = |(body, index): &(&Body, usize)| body.blocks[*index].addr;
    blocks.sort_by_key(start);
    let known = analysis::known(db);
    let mut writer =
        CodeRowWriter { db, code, known, batch, text: Text::default(), exits: Vec::new(), references: Vec::new() };
    for owners in blocks.chunk_by(|a, b| start(a) == start(b)) {
        writer.block(owners);
    }
    tables_and_problems(span, bodies, batch);
}

/// The jump tables, literals and problems, each once however many owners found it.
fn tables_and_problems(span: Span, bodies: &[&Body], batch: &mut RowBatch) {
    let mut tables: Vec<_> = bodies.iter().flat_map(|body| &body.tables).filter(|it| span.contains(it.jump)).collect();
    let mut targets: Vec<_> = tables.iter().flat_map(|it| it.targets.iter().map(|target| (it.jump, *target))).collect();
    tables.sort_unstable_by_key(|table| (table.jump, table.addr, std::cmp::Reverse((table.entries, table.entry_size))));
    tables.dedup_by_key(|table| (table.jump, table.addr));
    for table in tables {
        row!(batch, JumpTables: table.jump, table.addr, table.entry_size, table.entries);
    }
    targets.sort_unstable();
    targets.dedup();
    for (jump, target) in targets {
        row!(batch, JumpTargets: jump, target);
    }
    let mut literals: Vec<_> =
        bodies.iter().flat_map(|body| &body.literals).filter(|(site, _)| span.contains(*site)).collect();
    literals.sort_unstable();
    literals.dedup_by_key(|(site, span)| (*site, span.start));
    for (site, span) in literals {
        row!(batch, Literals: *site, span.start, span.size());
    }
    let mut problems: Vec<_> =
        bodies.iter().flat_map(|body| &body.problems).filter(|it| span.contains(it.addr)).collect();
    problems.sort_unstable();
    problems.dedup();
    for problem in problems {
        row!(batch, Problems: problem.addr, problem.kind.name(), &problem.kind.detail());
    }
}

impl CodeRowWriter<'_> {
    fn block(&mut self, owners: &[(&Body, usize)]) {
        let block = owners[0].0.blocks[owners[0].1];
        self.exits.clear();
        for &(body, index) in owners {
            row!(self.batch, FunctionBlocks: body.entry, block.addr, body.blocks[index].live);
            let first = self.exits.len();
            self.exits.extend(body.edges_from(index..index + 1).iter().map(|edge| (edge.target, edge.kind)));
            if self.batch.wants(DerivedTable::Calls) {
                self.calls(body.entry, body.blocks[index], first);
            }
        }
        self.exits.sort_unstable();
        self.exits.dedup();
        let layout = self.code.memory.layout;
        let is_function = |target| layout.is_executable(target) && !analysis::directions(self.db).forbids(target);
        for &(target, kind) in
            self.exits.iter().filter(|(target, kind)| !kind.leaves_function() || is_function(*target))
        {
            row!(self.batch, Edges: block.addr, target, kind.name());
        }
        if [DerivedTable::Blocks, DerivedTable::Instructions, DerivedTable::Xrefs]
            .iter()
            .any(|table| self.batch.wants(*table))
        {
            self.instructions(block, owners);
        }
    }

    /// The calls of one owner, whose exits start at `first`.
    fn calls(&mut self, caller: Addr, block: Block, first: usize) {
        let layout = self.code.memory.layout;
        // A call through a stub has what the stub stands for as its callee, so the stub is no caller.
        if self.known.slot_of(caller).is_some() {
            return;
        }
        for &(target, kind) in &self.exits[first..] {
            let kind = match kind {
                EdgeKind::Call => "call",
                EdgeKind::TailCall => "tail",
                EdgeKind::FallInto => "fall_into",
                _ => continue,
            };
            let callee = self.known.canonical(layout, target);
            row!(self.batch, Calls: block.last(), caller, callee, &analysis::name_of(self.db, callee), kind, block.live);
        }
        let kind = match block.ending {
            Ending::IndirectCall => "indirect",
            Ending::IndirectTailCall => "indirect_tail",
            _ => return,
        };
        row!(self.batch, Calls: block.last(), caller, None::<Addr>, None::<&str>, kind, block.live);
    }

    fn instructions(&mut self, block: Block, owners: &[(&Body, usize)]) {
        let mut count = 0u32;
        let mut addr = block.addr;
        while let Some(bytes) = self.code.bytes(addr).filter(|_| addr < block.span().end) {
            let architecture = self.code.architecture;
            let decoded = architecture.decode(bytes, addr);
            if self.batch.wants(DerivedTable::Instructions) {
                architecture.format(bytes, addr, &mut self.text);
                row!(self.batch, Instructions: addr, decoded.size, block.addr, &self.text.mnemonic, &self.text.operands);
            }
            if self.batch.wants(DerivedTable::Xrefs) {
                self.xrefs(addr, &decoded, addr == block.last(), owners);
            }
            (addr, count) = (addr + decoded.size.into(), count + 1);
        }
        row!(self.batch, Blocks: block.addr, block.size, count);
    }

    fn xrefs(&mut self, addr: Addr, decoded: &crate::arch::Decoded, ends_block: bool, owners: &[(&Body, usize)]) {
        let layout = self.code.memory.layout;
        self.references.clear();
        let computed = owners.iter().flat_map(|(body, _)| body.computed_at(addr));
        for reference in self.code.references(decoded).chain(computed) {
            self.references.push((reference.addr, reference.access.name()));
            // To load from the GOT is to take the address of what it points at.
            let loads = reference.access == Access::Read && decoded.flow == Flow::Next;
            let slot = loads.then(|| layout.relocation_at(reference.addr)).flatten();
            if let Some(slot) = slot.filter(|slot| slot.binding != Binding::Other && layout.is_read_only(slot.addr)) {
                self.references
                    .push((slot.target.unwrap_or_else(|| self.known.canonical(layout, slot.addr)), "address"));
            }
        }
        for &(target, kind) in self.exits.iter().filter(|_| ends_block) {
            let name = match kind {
                EdgeKind::Call => "call",
                EdgeKind::Jump | EdgeKind::Branch | EdgeKind::Table | EdgeKind::TailCall => "jump",
                _ => continue,
            };
            self.references.extend(layout.is_executable(target).then_some((target, name)));
            let canonical = kind.leaves_function().then(|| self.known.canonical(layout, target));
            // The jump in a stub would refer to the stub.
            self.references.extend(canonical.filter(|it| self.known.slot_of(*it) != Some(target)).map(|it| (it, name)));
        }
        self.references.sort_unstable();
        self.references.dedup();
        for &(target, kind) in &self.references {
            row!(self.batch, Xrefs: addr, target, kind);
        }
    }
}
