//! Single functions, with their blocks and instructions.

use std::io::{BufRead, Write};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{ObjectType, Reader, Writer};
use crate::store::stream::{Hex, damaged};
use crate::{Addr, Block, Error, ErrorKind, Project, Result};

/// A function as it was when it was written, apart from any project. Its words are those of the table `functions`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SavedFunction {
    /// Where it is entered.
    pub entry: Addr,
    /// Demangled; `sub_` and the address if it has none.
    pub name: String,
    /// What sort of thing it is.
    pub kind: String,
    /// Every reason that it exists, strongest first.
    pub reasons: Vec<String>,
    /// Whether it gets back to its caller.
    pub may_return: String,
    /// The SHA-1 of its bytes, in hexadecimal.
    pub sha1: String,
    /// By address. A block that several functions of a stream have is one allocation.
    pub blocks: Vec<Arc<SavedBlock>>,
}

/// A block of a [`SavedFunction`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct SavedBlock {
    /// Its first byte.
    pub addr: Addr,
    /// In order.
    pub instructions: Vec<SavedInstruction>,
    /// Where control goes from it, each with its `kind` in the table `edges`.
    pub successors: Vec<(Addr, String)>,
}

/// An instruction of a [`SavedBlock`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct SavedInstruction {
    /// Its first byte.
    pub addr: Addr,
    /// Its encoding.
    pub bytes: Vec<u8>,
    /// With any prefix.
    pub mnemonic: String,
    /// With absolute addresses.
    pub operands: String,
}

/// The names are part of the layout.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum FunctionRecord {
    /// Comes first. The reasons are separated by commas.
    Function {
        entry: Hex,
        name: String,
        kind: String,
        reasons: String,
        may_return: String,
        sha1: String,
    },
    Block(usize),
}

impl<W: Write> Writer<W> {
    /// Writes the function of `project` whose entry is `entry`. Blocks that the stream already has are not stored again.
    pub fn write_function(&mut self, project: &Project, entry: Addr) -> Result<()> {
        let missing = || {
            Error::new(ErrorKind::NotFound, format!("no function starts at {entry}"))
                .with_hint("`Project::functions` lists them")
        };
        let function = project.function(entry)?.ok_or_else(missing)?;
        self.forget_if_full()?;
        let share = |block: &Block| self.share_block(saved_block(project, block)?);
        let blocks: Vec<usize> = project.blocks(entry)?.iter().map(share).collect::<Result<_>>()?;
        let first = FunctionRecord::Function {
            entry: Hex(entry.0),
            name: function.name,
            kind: function.kind.name().into(),
            reasons: function.reasons.iter().map(|reason| reason.name()).collect::<Vec<_>>().join(","),
            may_return: function.may_return.name().into(),
            sha1: hex::encode(function.sha1),
        };
        let mut records = [first].into_iter().chain(blocks.into_iter().map(FunctionRecord::Block));
        self.object(ObjectType::FUNCTION, |emit| records.try_for_each(emit))
    }
}

impl<R: BufRead> Reader<R> {
    /// Reads an [`ObjectType::FUNCTION`].
    pub fn read_function(&mut self) -> Result<SavedFunction> {
        let disordered = || damaged("the records of a function are out of order");
        let FunctionRecord::Function { entry, name, kind, reasons, may_return, sha1 } =
            self.first(ObjectType::FUNCTION)?
        else {
            return Err(self.fail(disordered()));
        };
        // There are far fewer reasons than this, and each comma would cost a string.
        let reasons = reasons.splitn(256, ',').filter(|reason| !reason.is_empty()).map(String::from).collect();
        let mut blocks = Vec::new();
        while let Some(record) = self.following()? {
            let FunctionRecord::Block(number) = record else { return Err(self.fail(disordered())) };
            blocks.push(self.known.block(number).cloned().map_err(|error| self.fail(error))?);
        }
        Ok(SavedFunction { entry: Addr(entry.0), name, kind, reasons, may_return, sha1, blocks })
    }
}

fn saved_block(project: &Project, block: &Block) -> Result<SavedBlock> {
    let (mut instructions, mut addr) = (Vec::new(), block.span.start);
    while block.span.contains(addr)
        && let Some(instruction) = project.instruction(addr)?.filter(|it| !it.bytes().is_empty())
    {
        let (mnemonic, operands) = (instruction.mnemonic().into(), instruction.operands().into());
        instructions.push(SavedInstruction { addr, bytes: instruction.bytes().into(), mnemonic, operands });
        addr = instruction.end();
    }
    let successors = block.successors.iter().map(|(target, kind)| (*target, kind.name().into())).collect();
    Ok(SavedBlock { addr: block.span.start, instructions, successors })
}
