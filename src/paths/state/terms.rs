//! The domain that a search computes in: the callbacks' own, with large results named and with the program's memory.

use super::process;
use crate::Addr;
use crate::arch::ByteOrder;
use crate::ir::{BinaryOp, DivideOp, FloatOp, Register, UnaryOp, Width, mask};
use crate::paths::expressions::dictionary::{self, Dictionary, Meaning};
use crate::paths::expressions::division;
use crate::paths::expressions::space::Area;
use crate::paths::list::List;
use crate::paths::program::{Initial, Program};
use crate::paths::solver::log::Clobber;
use crate::semantics::{Domain, Expr, Location, Node, Value};
use std::sync::Arc;

pub(crate) struct Terms<'a> {
    inner: Box<dyn Domain<Value = Expr>>,
    pub program: &'a Program<'a>,
    pub dictionary: &'a Dictionary,
    /// The instruction that is being run.
    pub site: Addr,
    /// Of the path that is being run.
    pub past: UnknownSources,
    /// The divisors of the instruction.
    pub divisors: Vec<Expr>,
    /// In a check, each constant that the unit has added to an address in the stack: the instruction, then both.
    pub sums: Vec<(Addr, u64, u64)>,
    /// If someone asks, the inputs as they are read, each with the instruction.
    pub accessed: Option<Vec<(Expr, Addr)>>,
}

/// What of a path decides the unknowns that it meets next.
#[derive(Clone, Default)]
pub(crate) struct UnknownSources {
    pub undefined: u32,
    pub clobbers: List<Arc<Clobber>>,
}

impl<'a> Terms<'a> {
    pub fn new(inner: Box<dyn Domain<Value = Expr>>, program: &'a Program<'a>, dictionary: &'a Dictionary) -> Self {
        Terms {
            inner,
            program,
            dictionary,
            site: Addr(0),
            past: UnknownSources::default(),
            divisors: Vec::new(),
            sums: Vec::new(),
            accessed: None,
        }
    }

    /// `expr` in a form that the solver can take, and small enough to build on.
    #[inline]
    pub fn keep(&mut self, expr: Expr) -> Expr {
        match expr.node() {
            Node::Any | Node::Abbreviation(_) => self.unknown(expr.width()),
            _ => self.dictionary.compact(expr),
        }
    }

    pub fn variable(&mut self, meaning: Meaning, width: Width) -> Expr {
        let variable = self.dictionary.variable(meaning, width);
        self.note(variable)
    }

    fn note(&mut self, input: Expr) -> Expr {
        if let Some(accessed) = &mut self.accessed {
            accessed.push((input.clone(), self.site));
        }
        input
    }

    /// A byte that the path has not written. Unknown memory is made of aligned words, so that a byte is the same
    /// unknown however it is read.
    fn unwritten(&mut self, base: Option<&Expr>, offset: u64) -> Expr {
        let (program, pointer) = (self.program, self.program.pointer);
        let within = offset % u64::from(pointer / 8);
        let address = base.map_or(Expr::constant(offset - within, pointer), |base| base.offset(offset - within));
        let clobber = self.past.clobbers.iter().find(|clobber| clobber.covers(program, self.dictionary, base, offset));
        let word = match (clobber.map(|clobber| clobber.call.clone()), base) {
            (Some(call), _) => self.variable(Meaning::Stored { call, address }, pointer),
            (None, None) if let Initial::Known(byte) = program.initial(offset) => {
                return Expr::constant(byte.into(), 8);
            }
            (None, None) if let Initial::Weak { import, defined, missing } = program.initial(offset) => {
                return self.if_defined(import, defined.into(), missing.into(), 8);
            }
            (None, None)
                if program.space.area(offset) == Some(Area::Arguments)
                    && let Some(byte) = process::argument_byte(program, offset) =>
            {
                return byte.map_or(Expr::constant(0, 8), |meaning| self.variable(meaning, 8));
            }
            (None, _) => self.note(Expr::memory(&address, pointer)),
        };
        word.extract(program.byte_order().lowest_bit(within as u8, 1, pointer / 8), 8)
    }

    /// The `width` bits at `address` if the path has not written them, read in `order`.
    pub fn unwritten_value(&mut self, address: &Expr, width: Width, order: ByteOrder) -> Expr {
        let ((base, offset), program) = (address.base_and_offset(), self.program);
        // A pointer that is put together from bytes would no longer show its two cases.
        if base.is_none()
            && order == program.byte_order()
            && let Some((import, defined, missing)) = program.weak_pointer(Addr(offset), width)
            && !self.past.clobbers.iter().any(|clobber| clobber.covers(program, self.dictionary, None, offset))
        {
            return self.if_defined(import, defined, missing, width);
        }
        let mut byte = |index: u64| self.unwritten(base, offset.wrapping_add(index) & mask(address.width()));
        let first = byte(0);
        let value = (1..u64::from(width / 8)).fold(first, |so_far, index| {
            let (high, low) = order.high_and_low(so_far, byte(index));
            Expr::concat(&high, &low)
        });
        self.keep(value)
    }

    /// One of two numbers, by whether a library defines a weak import.
    fn if_defined(&mut self, import: u32, defined: u64, missing: u64, width: Width) -> Expr {
        let is_missing = self.variable(self.program.is_missing(import), 1);
        is_missing.choose(&Expr::constant(missing, width), &Expr::constant(defined, width))
    }
}

impl Domain for Terms<'_> {
    type Value = Expr;

    fn constant(&mut self, value: u64, width: Width) -> Expr {
        Expr::constant(value, width)
    }

    fn unknown(&mut self, width: Width) -> Expr {
        self.past.undefined = self.past.undefined.wrapping_add(1);
        dictionary::undefined(self.site, self.past.undefined, width)
    }

    fn initial_register(&mut self, cell: Register) -> Expr {
        self.note(Expr::register(cell))
    }

    fn initial_memory(&mut self, address: &Expr, width: Width) -> Expr {
        self.unwritten_value(address, width, ByteOrder::Little)
    }

    fn unary(&mut self, op: UnaryOp, value: &Expr) -> Expr {
        let result = self.inner.unary(op, value);
        self.keep(result)
    }

    fn binary(&mut self, op: BinaryOp, left: &Expr, right: &Expr) -> Expr {
        if matches!(op, BinaryOp::Divide | BinaryOp::SignedDivide) {
            self.divisors.push(right.clone());
        } else if op == BinaryOp::Add
            && !self.program.question.faults.is_empty()
            && let Some((a, b)) = left.as_constant().zip(right.as_constant())
        {
            let in_stack =
                [(a, b), (b, a)].into_iter().find(|(addr, _)| self.program.space.stack.contains(Addr(*addr)));
            self.sums.extend(in_stack.map(|(addr, added)| (self.site, addr, added)));
        }
        let result = self.inner.binary(op, left, right);
        self.keep(division::recover(self.dictionary, &result).unwrap_or(result))
    }

    fn divide_wide(&mut self, op: DivideOp, high: &Expr, low: &Expr, divisor: &Expr) -> Expr {
        let result = self.inner.divide_wide(op, high, low, divisor);
        self.keep(result)
    }

    fn extract(&mut self, value: &Expr, low: u8, width: Width) -> Expr {
        let result = self.inner.extract(value, low, width);
        self.keep(division::recover(self.dictionary, &result).unwrap_or(result))
    }

    fn concat(&mut self, high: &Expr, low: &Expr) -> Expr {
        let result = self.inner.concat(high, low);
        self.keep(result)
    }

    fn zero_extend(&mut self, value: &Expr, width: Width) -> Expr {
        let result = self.inner.zero_extend(value, width);
        self.keep(result)
    }

    fn sign_extend(&mut self, value: &Expr, width: Width) -> Expr {
        let result = self.inner.sign_extend(value, width);
        self.keep(result)
    }

    fn select(&mut self, condition: &Expr, then: &Expr, otherwise: &Expr) -> Expr {
        let result = self.inner.select(condition, then, otherwise);
        self.keep(result)
    }

    fn float(&mut self, op: FloatOp, operands: [&Expr; 3], width: Width) -> Expr {
        let result = self.inner.float(op, operands, width);
        self.keep(result)
    }

    fn locate(&mut self, address: &Expr) -> Location<Expr> {
        let (base, offset) = address.base_and_offset();
        Location::Exact { base: base.cloned(), offset }
    }
}
