//! The domains whose states can be saved, and their values as a stream has them.

use std::collections::HashSet;
use std::io::Write;

use serde::{Deserialize, Serialize};

use super::shared::{NamedRegisters, ReceivedItems};
use super::{ObjectType, Writer};
use crate::Result;
use crate::semantics::{Bits, Concrete, Domain, Expr, Intervals, Node, StridedInterval, Symbolic, Value};
use crate::store::stream::{Hex, damaged};

/// A domain whose states a stream can hold: [`Symbolic`], [`Concrete`] or [`Intervals`]. Save the states of any other
/// with [`Writer::write_user`].
#[expect(private_bounds, reason = "the layout of a stream is not for other crates to extend")]
pub trait StateDomain: Domain + ValueCodec {}

impl StateDomain for Symbolic {}
impl StateDomain for Concrete {}
impl StateDomain for Intervals {}

/// A value. The names and the order of fields are part of the layout.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum StoredValue {
    Node(usize),
    /// The width, the value, and the bits that are undefined.
    Bits(u8, Hex, Hex),
    /// The width, the first value, the last, and the stride.
    Interval(u8, Hex, Hex, Hex),
}

/// What a symbolic domain needs to go on where it was.
#[derive(Serialize, Deserialize)]
pub(super) struct SymbolicCounters {
    origin: Hex,
    unknowns: u32,
    size_limit: u32,
    depth_limit: u8,
}

pub(super) trait ValueCodec: Domain + Default {
    const TYPE: ObjectType;

    fn store(value: &Self::Value, writer: &mut Writer<impl Write>, processor: NamedRegisters) -> Result<StoredValue>;

    /// None if `datum` is no value of this domain.
    fn load(datum: StoredValue, known: &ReceivedItems) -> Option<Self::Value>;

    /// What the domain itself holds.
    fn memory(&self) -> (Option<SymbolicCounters>, &[Self::Value]) {
        (None, &[])
    }

    fn resume(_: Option<SymbolicCounters>, _definitions: Vec<Self::Value>) -> Result<Self> {
        Ok(Self::default())
    }

    /// Whether this domain can tell what all of `values` mean.
    fn defines(&self, _values: &[Self::Value]) -> bool {
        true
    }
}

impl ValueCodec for Symbolic {
    const TYPE: ObjectType = ObjectType::SYMBOLIC_STATE;

    fn store(value: &Expr, writer: &mut Writer<impl Write>, processor: NamedRegisters) -> Result<StoredValue> {
        writer.share_expression(value, processor).map(StoredValue::Node)
    }

    fn load(datum: StoredValue, known: &ReceivedItems) -> Option<Expr> {
        if let StoredValue::Node(number) = datum { known.node(number).ok().cloned() } else { None }
    }

    fn memory(&self) -> (Option<SymbolicCounters>, &[Expr]) {
        let ((origin, unknowns), (size_limit, depth_limit)) = (self.next_unknown(), self.limits());
        (Some(SymbolicCounters { origin: Hex(origin), unknowns, size_limit, depth_limit }), self.definitions())
    }

    fn resume(numbering: Option<SymbolicCounters>, definitions: Vec<Expr>) -> Result<Symbolic> {
        let SymbolicCounters { origin, unknowns, size_limit, depth_limit } =
            numbering.ok_or_else(|| damaged("a symbolic state lacks its domain"))?;
        Ok(Symbolic::with_limits(size_limit, depth_limit).resumed((origin.0, unknowns), definitions))
    }

    fn defines(&self, values: &[Expr]) -> bool {
        let (all, mut seen) = (self.definitions(), HashSet::new());
        all.iter().enumerate().all(|(index, definition)| is_defined(definition, &all[..index], &mut seen))
            && values.iter().all(|value| is_defined(value, all, &mut seen))
    }
}

impl ValueCodec for Concrete {
    const TYPE: ObjectType = ObjectType::CONCRETE_STATE;

    fn store(value: &Bits, _: &mut Writer<impl Write>, _: NamedRegisters) -> Result<StoredValue> {
        Ok(StoredValue::Bits(value.width(), Hex(value.value()), Hex(value.undefined())))
    }

    fn load(datum: StoredValue, _: &ReceivedItems) -> Option<Bits> {
        let StoredValue::Bits(width @ 1..=64, Hex(value), Hex(undefined)) = datum else { return None };
        Some(Bits::partial(value, undefined, width))
    }
}

impl ValueCodec for Intervals {
    const TYPE: ObjectType = ObjectType::INTERVAL_STATE;

    fn store(value: &StridedInterval, _: &mut Writer<impl Write>, _: NamedRegisters) -> Result<StoredValue> {
        Ok(StoredValue::Interval(value.width(), Hex(value.first()), Hex(value.last()), Hex(value.stride())))
    }

    fn load(datum: StoredValue, _: &ReceivedItems) -> Option<StridedInterval> {
        let StoredValue::Interval(width @ 1..=64, Hex(first), Hex(last), Hex(stride)) = datum else { return None };
        Some(StridedInterval::new(first, last, stride, width))
    }
}

/// Whether each abbreviation in `expr` is one of `definitions`. Those that were `seen` need no second look.
fn is_defined<'a>(expr: &'a Expr, definitions: &[Expr], seen: &mut HashSet<&'a Expr>) -> bool {
    if let Node::Abbreviation(index) = expr.node() {
        return definitions.get(index as usize).is_some_and(|definition| definition.width() == expr.width());
    }
    let mut all = true;
    if seen.insert(expr) {
        expr.node().each_operand(|&operand| all = all && is_defined(operand, definitions, seen));
    }
    all
}
