//! The deep tables that say more of each instruction.

use super::batch::row;
use super::{DerivedTable, RowBatch, RowChunk, RowSource};
use crate::analysis::{self, Body, Code, Db};
use crate::arch::{OperandKind, Text};
use crate::ir::{self, Op};
use crate::{Addr, Span};

pub(super) const OPERANDS: RowSource = RowSource {
    id: 9,
    stage: "writing operands",
    tables: &[(DerivedTable::Operands, "addr BETWEEN ?1 AND ?2")],
    chunks: super::code::SOURCE.chunks,
    rows: operands,
};

pub(super) const UNLIFTED: RowSource = RowSource {
    id: 10,
    stage: "lifting instructions",
    tables: &[(DerivedTable::Unlifted, "addr BETWEEN ?1 AND ?2")],
    chunks: super::code::SOURCE.chunks,
    rows: unlifted,
};

fn operands(db: &dyn Db, chunk: &RowChunk, batch: &mut RowBatch) {
    each_instruction(db, chunk, |code, body, addr, bytes| {
        let references: Vec<Addr> = code.references(&code.architecture.decode(bytes, addr)).map(|it| it.addr).collect();
        let operands = code.architecture.operands(bytes, addr);
        let has_memory = operands.iter().any(|it| it.kind == OperandKind::Memory);
        for (position, it) in operands.iter().enumerate() {
            let value = it.value.map(|value| Addr(value as u64 & ir::mask(code.architecture.stack_pointer().width())));
            let named = value.filter(|value| it.kind == OperandKind::Target || references.contains(value));
            let is_offset = it.kind == OperandKind::Memory || it.kind == OperandKind::Immediate && !has_memory;
            let target = named.or(body.computed_at(addr).next().filter(|_| is_offset).map(|it| it.addr));
            row!(batch, Operands:
                addr, position, it.kind.name(), &it.text, it.size, it.access.map(|access| access.name()),
                it.register.as_ref(), it.index.as_ref(), it.scale, it.value, target,
            );
        }
    });
}

fn unlifted(db: &dyn Db, chunk: &RowChunk, batch: &mut RowBatch) {
    let (mut lifted, mut text) = (ir::Code::default(), Text::default());
    each_instruction(db, chunk, |code, _, addr, bytes| {
        code.architecture.lift(bytes, addr, &mut lifted);
        if lifted.ops().first() == Some(&Op::Unknown) {
            code.architecture.format(bytes, addr, &mut text);
            row!(batch, Unlifted: addr, &text.mnemonic);
        }
    });
}

fn each_instruction(db: &dyn Db, chunk: &RowChunk, mut visit: impl FnMut(&Code, &Body, Addr, &[u8])) {
    let (Some(piece), Some(code)) = (analysis::piece_at(db, chunk.first), Code::new(db)) else { return };
    let bodies = piece.functions(db).map(|function| function.body(db));
    let mut blocks: Vec<(Span, &Body)> = bodies
        .flat_map(|body| body.blocks[body.blocks_in(piece.span)].iter().map(move |it| (it.span(), body)))
        .collect();
    blocks.sort_by_key(|(span, _)| *span);
    blocks.dedup_by_key(|(span, _)| *span);
    for (span, body) in blocks {
        code.instructions(span).for_each(|(addr, _)| visit(&code, body, addr, code.bytes(addr).unwrap_or_default()));
    }
}
