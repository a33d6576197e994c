//! Blocks and expression nodes, which are stored once and then referred to by number.
//!
//! They stand between objects, so a reader that skips one object still has what it shares with the next.

use std::collections::HashMap;
use std::io::Write;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::expression::{self, StoredNode};
use super::{ObjectType, SavedBlock, SavedInstruction, Writer};
use crate::arch::{DESCRIPTIONS, Target};
use crate::ir::RegisterDictionary;
use crate::semantics::Expr;
use crate::store::stream::{Blob, Hex, damaged};
use crate::{Addr, Result};

/// Past so many records, both sides forget what they share, so that their memory does not grow with the stream.
const REMEMBERED: usize = 1 << 20;

/// A record between objects. The names and the order of fields are part of the layout.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum SharedRecord {
    /// Starts the next block.
    Block(Hex),
    /// An instruction of that block: address, bytes, mnemonic, operands.
    Insn(Hex, Blob, String, String),
    /// A successor of that block, and the kind of the edge.
    Edge(Hex, String),
    /// The next node, after its width.
    Node(u8, StoredNode),
    /// Blocks and nodes are numbered from 0 again.
    Forget,
}

/// What a writer has stored, with the number of each.
#[derive(Default)]
pub(super) struct WrittenItems {
    blocks: HashMap<SavedBlock, usize>,
    /// By the name of the architecture, since a register means nothing without one.
    nodes: HashMap<(&'static str, Expr), usize>,
    records: usize,
}

/// What a reader has been given, by number.
#[derive(Default)]
pub(super) struct ReceivedItems {
    blocks: Vec<Arc<SavedBlock>>,
    nodes: Vec<Expr>,
}

/// The registers that expressions name.
#[derive(Clone, Copy)]
pub(super) struct NamedRegisters {
    pub name: &'static str,
    pub registers: &'static RegisterDictionary,
}

impl<W: Write> Writer<W> {
    /// To be called before anything is shared for an object.
    pub(super) fn forget_if_full(&mut self) -> Result<()> {
        if self.written.records > REMEMBERED {
            self.share(SharedRecord::Forget)?;
            self.written = WrittenItems::default();
        }
        Ok(())
    }

    pub(super) fn share_block(&mut self, block: SavedBlock) -> Result<usize> {
        if let Some(&number) = self.written.blocks.get(&block) {
            return Ok(number);
        }
        self.share(SharedRecord::Block(Hex(block.addr.0)))?;
        for SavedInstruction { addr, bytes, mnemonic, operands } in block.instructions.iter().cloned() {
            self.share(SharedRecord::Insn(Hex(addr.0), Blob(bytes), mnemonic, operands))?;
        }
        block
            .successors
            .iter()
            .try_for_each(|(addr, kind)| self.share(SharedRecord::Edge(Hex(addr.0), kind.clone())))?;
        let number = self.written.blocks.len();
        self.written.blocks.insert(block, number);
        Ok(number)
    }

    /// Recurses no deeper than [`Expr::MAX_DEPTH`].
    pub(super) fn share_expression(&mut self, expr: &Expr, processor: NamedRegisters) -> Result<usize> {
        let key = (processor.name, expr.clone());
        if let Some(&number) = self.written.nodes.get(&key) {
            return Ok(number);
        }
        let node = expression::store(expr, processor, &mut |operand| self.share_expression(operand, processor))?;
        self.share(SharedRecord::Node(crate::semantics::Value::width(expr), node))?;
        let number = self.written.nodes.len();
        self.written.nodes.insert(key, number);
        Ok(number)
    }

    fn share(&mut self, shared: SharedRecord) -> Result<()> {
        self.written.records += 1;
        self.record(ObjectType::SHARED, true, &shared)
    }
}

impl ReceivedItems {
    pub fn learn(&mut self, shared: SharedRecord) -> Result<()> {
        match shared {
            SharedRecord::Block(Hex(addr)) => {
                self.blocks.push(SavedBlock { addr: Addr(addr), instructions: vec![], successors: vec![] }.into());
            }
            SharedRecord::Insn(Hex(addr), Blob(bytes), mnemonic, operands) => {
                self.open_block()?.instructions.push(SavedInstruction { addr: Addr(addr), bytes, mnemonic, operands });
            }
            SharedRecord::Edge(Hex(addr), kind) => self.open_block()?.successors.push((Addr(addr), kind)),
            SharedRecord::Node(width, node) => self.nodes.push(expression::load(node, width, self)?),
            SharedRecord::Forget => *self = ReceivedItems::default(),
        }
        Ok(())
    }

    pub fn block(&self, number: usize) -> Result<&Arc<SavedBlock>> {
        self.blocks.get(number).ok_or_else(|| damaged(format_args!("block {number} is used before it is defined")))
    }

    pub fn node(&self, number: usize) -> Result<&Expr> {
        self.nodes.get(number).ok_or_else(|| damaged(format_args!("node {number} is used before it is defined")))
    }

    fn open_block(&mut self) -> Result<&mut SavedBlock> {
        self.blocks.last_mut().and_then(Arc::get_mut).ok_or_else(|| damaged("a part of a block is out of place"))
    }
}

impl NamedRegisters {
    pub fn all() -> impl Iterator<Item = NamedRegisters> {
        let of = |name| Some(NamedRegisters { name, registers: Target::bare(name).architecture()?.registers() });
        DESCRIPTIONS.iter().filter_map(move |description| of(description.name))
    }

    pub fn named(name: &str) -> Result<NamedRegisters> {
        let found = NamedRegisters::all().find(|processor| processor.name == name);
        found.ok_or_else(|| damaged(format_args!("the architecture `{name:.40}` is unknown")))
    }

    pub fn register(self, name: &str) -> Result<crate::ir::Register> {
        self.registers.find(name).ok_or_else(|| damaged(format_args!("{} has no register `{name:.40}`", self.name)))
    }
}
