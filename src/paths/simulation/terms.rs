//! The domain of a simulation: numbers, each with a record of how it was computed from the inputs.
//!
//! Recording has to cost little, since most values never decide a branch. So a term is only appended to a list here,
//! and is simplified when a search asks for it.

use std::num::NonZeroU32;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::inputs::{InputSpan, Source, Unknown};
use crate::ir::{BinaryOp, DivideOp, FloatOp, UnaryOp, Width};
use crate::semantics::{Bits, Concrete, Domain, Node, Value};

/// Past these, new values are recorded as constants.
const MOST_TERMS: usize = 1_500_000;
const DEEPEST: u16 = 3000;
/// How many tables of values are kept.
const MOST_TABLES: usize = 16_384;

pub(crate) type TermId = NonZeroU32;

/// What a term is for each value of the one input byte that it depends on.
pub(crate) type ByteTable = Rc<[u64; 256]>;

/// A number in a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Tracked {
    pub bits: Bits,
    /// Nothing if it does not depend on the inputs.
    pub term: Option<TermId>,
}

#[derive(Clone, Copy)]
pub(crate) struct Term {
    pub form: Form,
    /// In this run.
    pub value: u64,
    pub width: Width,
    pub support: Support,
    depth: u16,
}

#[derive(Clone, Copy)]
pub(crate) enum Form {
    /// The unknown with this index.
    Unknown(u32),
    Operation(Node<TermId>),
    /// An entry of the table with this index, chosen by the term's one input byte.
    Lookup(u32),
    /// The same as `character`, which is a digit of the text for `number`.
    Digit {
        character: TermId,
        number: TermId,
        base: u8,
    },
}

/// The unknowns that a term depends on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Support {
    None,
    One(TermId),
    Many,
}

#[derive(Default)]
pub(crate) struct Terms {
    list: Vec<Term>,
    unknowns: Vec<Unknown>,
    ids: FxHashMap<Unknown, TermId>,
    lookups: Vec<ByteTable>,
    tables: FxHashMap<TermId, ByteTable>,
}

impl Tracked {
    #[inline]
    pub fn new(value: u64, width: Width) -> Tracked {
        Concrete.constant(value, width).into()
    }

    pub fn byte(byte: u8) -> Tracked {
        Tracked::new(byte.into(), 8)
    }

    pub fn text(bytes: &[u8]) -> Vec<Tracked> {
        bytes.iter().copied().map(Tracked::byte).collect()
    }

    pub fn is_newline(self) -> bool {
        self.value() == u64::from(b'\n')
    }

    /// The number, with 0 for each undefined bit.
    pub fn value(self) -> u64 {
        self.bits.value()
    }
}

impl From<Bits> for Tracked {
    #[inline]
    fn from(bits: Bits) -> Tracked {
        Tracked { bits, term: None }
    }
}

impl Value for Tracked {
    #[inline]
    fn width(&self) -> Width {
        self.bits.width()
    }

    /// Nothing for a value that depends on the inputs, so that the interpreter reports each branch on one.
    #[inline]
    fn as_constant(&self) -> Option<u64> {
        self.bits.as_constant().filter(|_| self.term.is_none())
    }
}

impl Terms {
    pub fn get(&self, id: TermId) -> &Term {
        &self.list[id.get() as usize - 1]
    }

    /// `value`, as what `unknown` is in this run.
    pub fn input(&mut self, unknown: Unknown, value: u64, width: Width) -> Tracked {
        let mut tracked = Tracked::new(value, width);
        tracked.term = self.ids.get(&unknown).copied().filter(|id| self.get(*id).width == width);
        if tracked.term.is_none() {
            tracked.term = self.push(Form::Unknown(self.unknowns.len() as u32), tracked.bits, Support::Many, 0);
            if let (Some(id), Some(term)) = (tracked.term, self.list.last_mut()) {
                term.support = Support::One(id);
                self.unknowns.push(unknown.clone());
                self.ids.insert(unknown, id);
            }
        }
        tracked
    }

    /// What a term stands for, if it is an unknown itself.
    pub fn meaning(&self, id: TermId) -> Option<&Unknown> {
        if let Form::Unknown(index) = self.get(id).form { Some(&self.unknowns[index as usize]) } else { None }
    }

    /// The term of the input byte that is all that `id` depends on.
    pub fn only_byte(&self, id: TermId) -> Option<TermId> {
        let Support::One(unknown) = self.get(id).support else { return None };
        matches!(self.meaning(unknown), Some(Unknown::Byte(..))).then_some(unknown)
    }

    /// The place in the command of the byte that is all that `value` depends on.
    pub fn origin(&self, value: Tracked) -> Option<(&Source, usize)> {
        let Unknown::Byte(source, offset) = self.meaning(self.only_byte(value.term?)?)? else { return None };
        Some((source, *offset))
    }

    /// The part of the command that `text` was made from, if its first and last bytes tell.
    pub fn span_of(&self, text: &[Tracked]) -> Option<InputSpan> {
        let ((source, first), (other, last)) = (self.origin(*text.first()?)?, self.origin(*text.last()?)?);
        (source == other && first <= last).then(|| InputSpan { source: source.clone(), range: first..last + 1 })
    }

    /// `value`, as the entry of `table` that the input `byte` chooses.
    pub fn lookup(&mut self, byte: TermId, table: ByteTable, value: Bits) -> Tracked {
        self.lookups.push(table);
        let form = Form::Lookup(self.lookups.len() as u32 - 1);
        Tracked { bits: value, term: self.push(form, value, Support::One(byte), 1) }
    }

    /// `character`, marked as a digit of the text for `number`.
    pub fn digit(&mut self, character: Tracked, number: Tracked, base: u8) -> Tracked {
        let Some((own, number)) = character.term.zip(number.term) else { return character };
        let (form, Term { support, depth, .. }) = (Form::Digit { character: own, number, base }, *self.get(own));
        Tracked { term: self.push(form, character.bits, support, depth + 1), ..character }
    }

    /// The values of a term that depends on one input byte at most.
    pub fn table(&mut self, id: TermId) -> ByteTable {
        if let Some(table) = self.tables.get(&id) {
            return table.clone();
        }
        let Term { form, value, width, .. } = *self.get(id);
        let table = match form {
            Form::Lookup(index) => return self.lookups[index as usize].clone(),
            Form::Digit { character, .. } => return self.table(character),
            Form::Unknown(_) => Rc::new(std::array::from_fn(|byte| byte as u64)),
            Form::Operation(Node::Constant(_)) => return Rc::new([value; 256]),
            Form::Operation(node) => {
                let operands = node.map(|operand| (self.table(*operand), self.get(*operand).width));
                let operands = operands.map(|(table, width)| (&**table, *width));
                let at = |byte: usize| operands.evaluate(width, |(table, _)| table[byte], |(_, width)| width);
                Rc::new(std::array::from_fn(|byte| at(byte).unwrap_or(value)))
            }
        };
        if self.tables.len() == MOST_TABLES {
            self.tables.clear();
        }
        self.tables.insert(id, table.clone());
        table
    }

    /// `value`, cut or widened with zeros.
    pub fn resize(&mut self, value: Tracked, width: Width) -> Tracked {
        if width > value.width() { self.zero_extend(&value, width) } else { self.extract(&value, 0, width) }
    }

    /// `value op constant`.
    pub fn with_constant(&mut self, op: BinaryOp, value: Tracked, constant: u64) -> Tracked {
        self.binary(op, &value, &Tracked::new(constant, value.width()))
    }

    /// Whether `value` is from `first` up to `last`.
    pub fn within(&mut self, value: Tracked, first: u64, last: u64) -> Tracked {
        let distance = self.with_constant(BinaryOp::Subtract, value, first);
        self.with_constant(BinaryOp::Less, distance, last - first + 1)
    }

    fn push(&mut self, form: Form, bits: Bits, support: Support, depth: u16) -> Option<TermId> {
        if self.list.len() >= MOST_TERMS || depth > DEEPEST {
            return None;
        }
        self.list.push(Term { form, value: bits.value(), width: bits.width(), support, depth });
        TermId::new(self.list.len() as u32)
    }

    /// `bits`, as the result of `node`.
    #[inline(never)]
    fn record(&mut self, bits: Bits, node: Node<&Tracked>) -> Tracked {
        if self.list.len() + 4 > MOST_TERMS {
            return bits.into();
        }
        let (mut support, mut depth) = (Support::None, 0);
        let node = node.map(|operand| {
            let constant = Form::Operation(Node::Constant(operand.value()));
            let id = operand.term.or_else(|| self.push(constant, operand.bits, Support::None, 0));
            let id = id.expect("there is room for the operands");
            let term = self.get(id);
            depth = depth.max(term.depth);
            support = match (support, term.support) {
                (Support::None, own) | (own, Support::None) => own,
                (so_far, own) => {
                    if so_far == own {
                        own
                    } else {
                        Support::Many
                    }
                }
            };
            id
        });
        Tracked { bits, term: self.push(Form::Operation(node), bits, support, depth + 1) }
    }

    fn tracked(&self, id: TermId) -> Tracked {
        let term = self.get(id);
        Tracked { term: (term.support != Support::None).then_some(id), ..Tracked::new(term.value, term.width) }
    }

    fn operation(&self, value: &Tracked) -> Option<Node<TermId>> {
        if let Form::Operation(node) = self.get(value.term?).form { Some(node) } else { None }
    }

    /// Registers and memory cut values up and put them together again. Seeing through that keeps the supports small.
    #[inline(never)]
    fn extract_term(&mut self, bits: Bits, value: &Tracked, low: u8, width: Width) -> Tracked {
        let width_of = |id: TermId| self.get(id).width;
        let (inner, low) = match self.operation(value) {
            _ if width == value.width() => return *value,
            Some(Node::Extract { value, low: skipped }) => (value, low + skipped),
            Some(Node::Concat { low: lower, .. }) if low + width <= width_of(lower) => (lower, low),
            Some(Node::Concat { high, low: lower }) if low >= width_of(lower) => (high, low - width_of(lower)),
            Some(Node::ZeroExtend(inner) | Node::SignExtend(inner)) if low + width <= width_of(inner) => (inner, low),
            Some(Node::ZeroExtend(inner)) if low >= width_of(inner) => return bits.into(),
            _ => return self.record(bits, Node::Extract { value, low }),
        };
        Tracked { bits, term: self.extract(&self.tracked(inner), low, width).term }
    }

    #[inline(never)]
    fn concat_terms(&mut self, bits: Bits, high: &Tracked, low: &Tracked) -> Tracked {
        if let Some(Node::Extract { value, low: start }) = self.operation(high) {
            let lowest = match self.operation(low) {
                Some(Node::Extract { value: same, low }) if same == value => Some(low),
                _ => None,
            };
            if let Some(lowest) = lowest.filter(|lowest| lowest + low.width() == start) {
                return Tracked { bits, term: self.extract(&self.tracked(value), lowest, bits.width()).term };
            }
        }
        self.record(
            bits,
            if high.as_constant() == Some(0) { Node::ZeroExtend(low) } else { Node::Concat { high, low } },
        )
    }
}

impl Domain for Terms {
    type Value = Tracked;

    #[inline]
    fn constant(&mut self, value: u64, width: Width) -> Tracked {
        Tracked::new(value, width)
    }

    #[inline]
    fn unknown(&mut self, width: Width) -> Tracked {
        Concrete.unknown(width).into()
    }

    #[inline]
    fn unary(&mut self, op: UnaryOp, value: &Tracked) -> Tracked {
        let bits = Concrete.unary(op, &value.bits);
        if value.term.is_none() { bits.into() } else { self.record(bits, Node::Unary(op, value)) }
    }

    #[inline]
    fn binary(&mut self, op: BinaryOp, left: &Tracked, right: &Tracked) -> Tracked {
        let bits = Concrete.binary(op, &left.bits, &right.bits);
        if left.term.is_none() && right.term.is_none() {
            return bits.into();
        }
        match op {
            BinaryOp::Xor | BinaryOp::Subtract if left == right => bits.into(),
            BinaryOp::And | BinaryOp::Or if left == right => *left,
            _ => self.record(bits, Node::Binary(op, left, right)),
        }
    }

    fn divide_wide(&mut self, op: DivideOp, high: &Tracked, low: &Tracked, divisor: &Tracked) -> Tracked {
        let bits = Concrete.divide_wide(op, &high.bits, &low.bits, &divisor.bits);
        let is_plain = [high, low, divisor].iter().all(|operand| operand.term.is_none());
        if is_plain { bits.into() } else { self.record(bits, Node::DivideWide { op, high, low, divisor }) }
    }

    #[inline]
    fn extract(&mut self, value: &Tracked, low: u8, width: Width) -> Tracked {
        let bits = Concrete.extract(&value.bits, low, width);
        if value.term.is_none() { bits.into() } else { self.extract_term(bits, value, low, width) }
    }

    #[inline]
    fn concat(&mut self, high: &Tracked, low: &Tracked) -> Tracked {
        let bits = Concrete.concat(&high.bits, &low.bits);
        if high.term.is_none() && low.term.is_none() { bits.into() } else { self.concat_terms(bits, high, low) }
    }

    #[inline]
    fn zero_extend(&mut self, value: &Tracked, width: Width) -> Tracked {
        let bits = Concrete.zero_extend(&value.bits, width);
        let is_same = value.term.is_none() || width == value.width();
        if is_same { Tracked { bits, ..*value } } else { self.record(bits, Node::ZeroExtend(value)) }
    }

    #[inline]
    fn sign_extend(&mut self, value: &Tracked, width: Width) -> Tracked {
        let bits = Concrete.sign_extend(&value.bits, width);
        let is_same = value.term.is_none() || width == value.width();
        if is_same { Tracked { bits, ..*value } } else { self.record(bits, Node::SignExtend(value)) }
    }

    #[inline]
    fn select(&mut self, condition: &Tracked, then: &Tracked, otherwise: &Tracked) -> Tracked {
        match condition.as_constant() {
            Some(0) => *otherwise,
            Some(_) => *then,
            None => {
                let bits = Concrete.select(&condition.bits, &then.bits, &otherwise.bits);
                let is_plain = condition.term.is_none();
                if is_plain { bits.into() } else { self.record(bits, Node::Select { condition, then, otherwise }) }
            }
        }
    }

    fn float(&mut self, op: FloatOp, operands: [&Tracked; 3], width: Width) -> Tracked {
        let bits = rough_float(op, operands.map(|operand| operand.bits), width);
        let is_plain = operands.iter().all(|operand| operand.term.is_none());
        if is_plain { bits.into() } else { self.record(bits, Node::Float { op, operands }) }
    }
}

/// A floating-point operation on numbers whose last bits may be undefined, as those of `sin` are. Over so small a range
/// each operation is monotonic, so its results at the corners bound all others.
fn rough_float(op: FloatOp, operands: [Bits; 3], width: Width) -> Bits {
    let exact = Concrete.float(op, operands.each_ref(), width);
    let is_integer = matches!(op, FloatOp::FromSigned | FloatOp::FromUnsigned);
    let is_rough = |operand: &Bits| operand.undefined() >> (operand.width() / 3) == 0;
    if exact.undefined() == 0 || is_integer || !operands.iter().all(is_rough) {
        return exact;
    }
    // Two numbers may be equal anywhere between the corners.
    if op == FloatOp::Equal && Concrete.binary(BinaryOp::Equal, &operands[0], &operands[1]).undefined() != 0 {
        return exact;
    }
    let corner = |highs: usize| {
        let end = |index: usize| operands[index].value() | (operands[index].undefined() * (highs as u64 >> index & 1));
        Concrete.float(op, [0, 1, 2].map(|index| Bits::new(end(index), operands[index].width())).each_ref(), width)
    };
    let first = corner(0);
    let differing = (0..8).map(corner).fold(0, |all, other| all | first.value() ^ other.value() | other.undefined());
    Bits::partial(first.value(), u64::MAX.checked_shr(differing.leading_zeros()).unwrap_or(0), width)
}
