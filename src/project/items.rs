//! Instructions, blocks and functions, as a library user sees them.

use std::fmt;
use std::sync::Arc;

use crate::analysis::{self, Db, Disassembled, EdgeKind, FunctionKind, MayReturn, Reason};
use crate::arch::Flow;
use crate::{Addr, Base, BaseKind, Span};

/// A decoded instruction. It prints as assembly text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Instruction(pub(super) Arc<Disassembled>);

/// Instructions that run one after the other. A call ends a block.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Block {
    /// Its bytes.
    pub span: Span,
    /// The entries of the functions that have it.
    pub functions: Vec<Addr>,
    /// Where control goes from it: to a block or, for an import that is called without a stub, to its slot.
    pub successors: Vec<(Addr, EdgeKind)>,
}

/// A function. Its blocks need not be contiguous, and other functions may have some of them too.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Function {
    /// Where it is entered.
    pub entry: Addr,
    /// Demangled; `sub_` and the address if it has none.
    pub name: String,
    /// What sort of thing it is.
    pub kind: FunctionKind,
    /// Every reason that it exists, strongest first.
    pub reasons: Vec<Reason>,
    /// The strongest reason, in words.
    pub reason_comment: String,
    /// Whether it gets back to its caller.
    pub may_return: MayReturn,
    /// Exactly the bytes of its instructions, sorted.
    pub extent: Vec<Span>,
    /// The same, with the padding between them and after them.
    pub padded_extent: Vec<Span>,
    /// The SHA-1 of its instructions and the padding between them, in address order.
    pub sha1: [u8; 20],
}

impl Instruction {
    /// Its first byte.
    pub fn addr(&self) -> Addr {
        self.0.addr
    }

    /// Its encoding.
    pub fn bytes(&self) -> &[u8] {
        &self.0.bytes
    }

    /// The address after it.
    pub fn end(&self) -> Addr {
        self.0.addr + self.0.bytes.len() as u64
    }

    /// With any prefix, as in `rep stosq`.
    pub fn mnemonic(&self) -> &str {
        &self.0.text.mnemonic
    }

    /// In Intel syntax, with absolute addresses.
    pub fn operands(&self) -> &str {
        &self.0.text.operands
    }

    /// Whether it stands for bytes that do not decode.
    pub fn is_unknown(&self) -> bool {
        self.0.decoded.flow == Flow::Invalid
    }
}

impl fmt::Display for Instruction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let space = if self.operands().is_empty() { "" } else { " " };
        write!(f, "{}{space}{}", self.mnemonic(), self.operands())
    }
}

impl Block {
    /// A base at its first instruction.
    pub fn base(&self) -> Base {
        Base::new(BaseKind::Block, format!("loc_{:x}", self.span.start.0), self.span.start)
    }

    pub(super) fn at(db: &dyn Db, addr: Addr) -> Option<Block> {
        let shared = analysis::block(db, addr)?;
        let successors = shared.edges.iter().map(|edge| (edge.target, edge.kind)).collect();
        Some(Block { span: shared.block.span(), functions: shared.owners.clone(), successors })
    }
}

impl Function {
    /// A base at its entry.
    pub fn base(&self) -> Base {
        Base::new(BaseKind::Function, &self.name, self.entry)
    }

    pub(super) fn new(db: &dyn Db, function: &analysis::Function) -> Function {
        let mut padded_extent: Vec<Span> = function.code().chain(function.padding()).collect();
        Span::coalesce(&mut padded_extent);
        Function {
            entry: function.entry(),
            name: function.name(db).into(),
            kind: function.kind(db),
            reasons: function.reasons.iter().collect(),
            reason_comment: function.evidence.comment(),
            may_return: function.may_return,
            extent: function.code().collect(),
            padded_extent,
            sha1: function.sha1(db),
        }
    }
}
