//! What the unknowns of a search stand for. All its threads share one dictionary.
//!
//! An unknown is named by a hash of its meaning, so no name depends on which thread came first.

use std::sync::{Arc, PoisonError, RwLock};

use rustc_hash::FxHashMap;

use super::space::Space;
use crate::Addr;
use crate::fingerprint::Fingerprint;
use crate::ir::{BinaryOp, Width};
use crate::semantics::{Expr, Node, Value};

/// The index of every unknown that is in the dictionary. The others are values that an instruction leaves undefined.
const LISTED: u32 = u32::MAX;
/// An expression past this size or depth gets a name, which keeps every operation on it cheap.
const LARGEST: (u32, u8) = (256, 40);

pub(crate) struct Dictionary {
    entries: RwLock<FxHashMap<u64, (Meaning, Traits)>>,
    space: Space,
    pointer: Width,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Meaning {
    /// It is short for this.
    Definition(Expr),
    Stdin(u64),
    StdinLength,
    /// Whether no library defines the weak import of this name.
    Missing(Arc<str>),
    /// A byte of a string of `argv`.
    Argument {
        index: u64,
        offset: u64,
    },
    /// The `ordinal`th value that a call made up, with the summariser's word for it.
    Result {
        call: CallInstance,
        ordinal: u32,
        what: Arc<str>,
    },
    /// The word that a call may have stored at an address.
    Stored {
        call: CallInstance,
        address: Expr,
    },
}

/// One run of a summary.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct CallInstance {
    pub site: Addr,
    /// Tells it from the others on its path.
    pub serial: u32,
    pub callee: Arc<str>,
}

/// What is known of an expression without looking into the definitions in it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Traits {
    /// The terms on its longest chain of definitions.
    pub size: u32,
    /// An address in the run's own stack or heap that it is computed from.
    pub private: Option<u64>,
    /// Whether it is computed from an input that could be a pointer.
    pub foreign: bool,
    /// The serial number of the latest call that made up such an input, or a pointer that leads to it.
    pub maker: Option<u32>,
}

impl Dictionary {
    pub fn new(space: Space, pointer: Width) -> Dictionary {
        Dictionary { entries: RwLock::default(), space, pointer }
    }

    pub fn variable(&self, meaning: Meaning, width: Width) -> Expr {
        let foreign = width == self.pointer;
        let maker = match &meaning {
            Meaning::Result { call, .. } | Meaning::Stored { call, .. } if foreign => Some(call.serial),
            _ => None,
        };
        self.enter(meaning, width, || Traits { size: 1, private: None, foreign, maker })
    }

    /// `expr`, or a name for it if it is large.
    #[inline]
    pub fn compact(&self, expr: Expr) -> Expr {
        if expr.size() <= LARGEST.0 && expr.depth() <= LARGEST.1 { expr } else { self.name(&expr) }
    }

    /// A leaf that stands for `expr`, but for a constant that is added to it.
    pub fn name(&self, expr: &Expr) -> Expr {
        match expr.split_offset() {
            (base, _) if base.size() == 1 => expr.clone(),
            (base, offset) => {
                self.enter(Meaning::Definition(base.clone()), base.width(), || self.traits(base)).offset(offset)
            }
        }
    }

    pub fn meaning(&self, leaf: &Expr) -> Option<Meaning> {
        self.look_up(leaf, |(meaning, _)| meaning.clone())
    }

    pub fn definition(&self, leaf: &Expr) -> Option<Expr> {
        if let Meaning::Definition(expr) = self.meaning(leaf)? { Some(expr) } else { None }
    }

    pub fn traits(&self, expr: &Expr) -> Traits {
        let mut longest = 0;
        let traits = self.origins(expr, &mut longest);
        Traits { size: expr.size().saturating_add(longest), ..traits }
    }

    fn origins(&self, expr: &Expr, longest: &mut u32) -> Traits {
        use BinaryOp::*;
        let (mut found, is_wide) = (Traits::default(), expr.width() == self.pointer);
        let mut add = |operand: &Expr, counts: bool| {
            let traits = self.origins(operand, longest);
            found.private = found.private.or(traits.private.filter(|_| counts));
            found.foreign |= traits.foreign && counts && is_wide;
            found.maker = found.maker.max(traits.maker.filter(|_| counts && is_wide));
        };
        match expr.node() {
            Node::Constant(number) => found.private = Some(number).filter(|it| self.space.is_private(*it)),
            Node::Register(_) => found.foreign = is_wide,
            Node::Memory(address) => {
                found.foreign = is_wide;
                found.maker = is_wide.then(|| self.origins(address, &mut 0).maker).flatten();
            }
            Node::Unknown { .. } => {
                found = self.look_up(expr, |(_, traits)| *traits).unwrap_or_default();
                *longest = found.size.max(*longest);
            }
            Node::Select { condition, then, otherwise } => [(condition, false), (then, true), (otherwise, true)]
                .into_iter()
                .for_each(|(it, counts)| add(it, counts)),
            // A product or a quotient is an index, not a pointer.
            Node::Binary(op, left, right) => {
                let counts = matches!(op, Add | Subtract | And | Or | Xor | ShiftLeft | ShiftRight | RotateRight);
                [left, right].into_iter().for_each(|operand| add(operand, counts));
            }
            node => node.each_operand(|operand| add(operand, true)),
        }
        found
    }

    fn look_up<T>(&self, leaf: &Expr, read: impl FnOnce(&(Meaning, Traits)) -> T) -> Option<T> {
        let Node::Unknown { origin, index: LISTED } = leaf.node() else { return None };
        self.entries.read().unwrap_or_else(PoisonError::into_inner).get(&origin).map(read)
    }

    fn enter(&self, meaning: Meaning, width: Width, traits: impl Fn() -> Traits) -> Expr {
        let mut key = Fingerprint::of(&meaning).0;
        loop {
            let leaf = Expr::unknown(key, LISTED, width);
            let is_it = self.look_up(&leaf, |entry| entry.0 == meaning).unwrap_or_else(|| {
                let new = (meaning.clone(), traits());
                self.entries.write().unwrap_or_else(PoisonError::into_inner).entry(key).or_insert(new).0 == meaning
            });
            if is_it {
                return leaf;
            }
            key = key.wrapping_add(1);
        }
    }
}

/// The `count`th value that a path has met which is not defined, at the instruction `site`.
pub(crate) fn undefined(site: Addr, count: u32, width: Width) -> Expr {
    Expr::unknown(site.0, count % LISTED, width)
}

/// The instruction that left `leaf` undefined, if one did.
pub(crate) fn undefined_at(leaf: &Expr) -> Option<Addr> {
    let Node::Unknown { origin, index } = leaf.node() else { return None };
    (index != LISTED).then_some(Addr(origin))
}
