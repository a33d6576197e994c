//! What `state` needs of a domain besides its operations.

use super::facts::Facts;
use crate::Addr;
use crate::analysis::decode::symbolic::SymbolicMachine;
use crate::analysis::decode::symbolic::SymbolicState;
use crate::ir::{self, BinaryOp, RegisterDictionary, Width};
use crate::semantics::{Bits, Concrete, Domain, Expr, Intervals, Node, StridedInterval, Symbolic, Value};

/// A larger expression in a flag is more noise than help.
const LARGEST_FLAG: u32 = 8;

/// A conditional branch that is taken, or not.
pub(super) struct Branch<'a, 'db, D: Domain> {
    /// The condition in the domain, made to hold.
    pub holds: D::Value,
    /// What its block leaves behind, and the same condition, both in terms of the block's start.
    pub block: Option<(&'a mut SymbolicMachine<'db>, &'a SymbolicState, Expr)>,
    /// What was so at its start.
    pub before: &'a Facts<D>,
}

pub(super) trait StateDomain: Domain + Sized {
    /// Whether [`StateDomain::assume`] wants the branch's block.
    const NARROWS: bool = false;

    fn show(value: &Self::Value, names: &RegisterDictionary) -> String;

    /// Whether the value says anything.
    fn is_telling(value: &Self::Value) -> bool;

    /// The least and the greatest number that it can be, if that is not every number.
    fn bounds(value: &Self::Value) -> Option<(u64, u64)> {
        value.as_constant().map(|number| (number, number))
    }

    /// A value that covers the numbers from `first` up to `last`.
    fn range(&mut self, first: u64, last: u64, width: Width) -> Self::Value {
        if first == last { self.constant(first & ir::mask(width), width) } else { self.unknown(width) }
    }

    /// Names the following unknowns after an instruction, and how often it ran before.
    fn enter(&mut self, _: Addr, _again: u64) {}

    /// Adds what a branch's condition says to the facts after its block, and says whether it can hold.
    fn assume(&mut self, _: Branch<Self>, _: &mut Facts<Self>) -> bool {
        true
    }

    /// Makes `old` cover `new`, and says whether that changed it. `limits` are the constants that the function
    /// compares with, sorted.
    fn merge(&mut self, old: &mut Facts<Self>, new: &Facts<Self>, _around_loop: bool, _limits: &[u64]) -> bool {
        old.merge(self, new, Self::join)
    }
}

impl StateDomain for Concrete {
    fn show(value: &Bits, _: &RegisterDictionary) -> String {
        value.to_string()
    }

    fn is_telling(value: &Bits) -> bool {
        value.undefined() != ir::mask(value.width())
    }
}

impl StateDomain for Symbolic {
    fn show(value: &Expr, names: &RegisterDictionary) -> String {
        value.as_constant().map_or_else(|| value.display(names).to_string(), |number| format!("{number:#x}"))
    }

    fn is_telling(value: &Expr) -> bool {
        !matches!(value.node(), Node::Any | Node::Unknown { .. }) && (value.width() > 1 || value.size() <= LARGEST_FLAG)
    }

    fn enter(&mut self, addr: Addr, again: u64) {
        self.set_origin(addr.0.wrapping_add(again << 40));
    }

    fn assume(&mut self, branch: Branch<Self>, facts: &mut Facts<Self>) -> bool {
        let contradicts = facts.path.contains(&branch.holds.inverted()) && branch.holds.node() != Node::Any;
        facts.path.push(branch.holds);
        !contradicts
    }

    /// Where two paths meet, a value that differs becomes a choice by the conditions that only the new path met.
    /// Around a loop there is no such condition.
    fn merge(&mut self, old: &mut Facts<Self>, new: &Facts<Self>, around_loop: bool, _: &[u64]) -> bool {
        let shared = old.path.iter().zip(&new.path).take_while(|(a, b)| a == b && a.node() != Node::Any).count();
        let all = |conditions: &[Expr]| conditions.iter().cloned().reduce(|a, b| Expr::binary(BinaryOp::And, &a, &b));
        let (only_old, only_new) = (all(&old.path[shared..]), all(&new.path[shared..]));
        let either = only_old.as_ref().zip(only_new.as_ref()).filter(|_| !around_loop);
        let before = old.path.split_off(shared);
        let Some((only_old, only_new)) = either else {
            old.path.push(Expr::any(1));
            return old.merge(self, new, Self::join) | (before != [Expr::any(1)]);
        };
        let together = Expr::binary(BinaryOp::Or, only_old, only_new);
        old.path.extend((together.as_constant().is_none() && *only_old != only_new.inverted()).then_some(together));
        // One contradiction between the paths is enough to choose by.
        let first = &new.path[shared];
        let chooser = if before[0] == first.inverted() { first } else { only_new };
        old.merge(self, new, |domain, old, new| domain.select(chooser, new, old)) | (before != old.path[shared..])
    }
}

impl StateDomain for Intervals {
    const NARROWS: bool = true;

    fn show(value: &StridedInterval, _: &RegisterDictionary) -> String {
        if Self::is_telling(value) { value.to_string() } else { "?".into() }
    }

    fn is_telling(value: &StridedInterval) -> bool {
        *value != StridedInterval::full(value.width())
    }

    fn bounds(value: &StridedInterval) -> Option<(u64, u64)> {
        Self::is_telling(value).then(|| value.unsigned_bounds())
    }

    fn range(&mut self, first: u64, last: u64, width: Width) -> StridedInterval {
        StridedInterval::new(first, last, 1, width)
    }

    /// A loop that ends when its counter equals a limit never gets past it, which widening all the way would hide.
    fn merge(&mut self, old: &mut Facts<Self>, new: &Facts<Self>, around_loop: bool, limits: &[u64]) -> bool {
        old.merge(self, new, |_, old, new| {
            let joined = old.join(*new);
            if around_loop && joined != *old {
                up_to_limit(*old, joined, limits).unwrap_or(old.widen(*new))
            } else {
                joined
            }
        })
    }

    /// Flags hide what was compared, so the block is read symbolically: each value that it leaves is bounded under the
    /// condition and the intervals that it started with.
    fn assume(&mut self, branch: Branch<Self>, facts: &mut Facts<Self>) -> bool {
        let Some((machine, block, holds)) = branch.block else { return true };
        let architecture = machine.code.architecture;
        let mut given = Vec::new();
        let mut loads = Vec::new();
        for term in holds.terms() {
            let start = evaluate(term, branch.before);
            match term.node() {
                Node::Register(_) | Node::Extract { low: 0, .. } | Node::Memory(_) => given.extend(within(term, start)),
                _ => continue,
            }
            loads.extend(matches!(term.node(), Node::Memory(_)).then_some(term));
        }
        given.push(holds.clone());
        let is_bounded =
            |value: &Expr| value.terms().any(|term| holds.terms().any(|it| it == term) && term.as_constant().is_none());
        let abi = architecture.abi();
        for &cell in &abi.registers[..abi.general] {
            for width in [64, 32, 16, 8].into_iter().filter(|width| *width <= cell.width()) {
                let value = block.cell(cell).extract(0, width);
                let Some(bounds) = is_bounded(&value).then(|| value.bounds(&given)) else { continue };
                let known = facts.register(self, cell.part(0, width));
                let Some(narrowed) = bounds.and_then(|bounds| bounds.meet(known)) else { return false };
                if narrowed.count() < known.count() {
                    facts.narrow(self, cell, narrowed);
                }
            }
        }
        let stores = block
            .stores()
            .map(|(address, value)| (address.clone(), value.clone()))
            .filter(|(_, value)| is_bounded(value));
        let loaded = loads.into_iter().filter_map(|load| match load.node() {
            Node::Memory(address) => Some((address.clone(), load.clone())),
            _ => None,
        });
        for (address, value) in loaded.chain(stores).collect::<Vec<_>>() {
            let place = evaluate(&address, branch.before);
            if place.as_constant().is_some() && machine.load(block, &address, value.width()) == value {
                let known = facts.state.memory.peek(self, &place, value.width());
                let Some(narrowed) = value.bounds(&given).and_then(|bounds| bounds.meet(known)) else { return false };
                facts.state.memory.write(self, &place, narrowed);
            }
        }
        holds.bounds(&given).is_some()
    }
}

/// `joined`, with the one end that moved pushed on to just before the next limit, or else to that limit.
fn up_to_limit(old: StridedInterval, joined: StridedInterval, limits: &[u64]) -> Option<StridedInterval> {
    let (width, stride) = (joined.width(), joined.stride().max(1));
    let (first, last) = (joined.first(), joined.last());
    let limits = limits.iter().map(|limit| limit & ir::mask(width));
    if first > last || old.first() != first && old.last() != last {
        None
    } else if old.first() == first {
        let room = limits.filter_map(|limit| limit.checked_sub(last)).min()?;
        Some(StridedInterval::new(first, last + room.saturating_sub(1) / stride * stride, stride, width))
    } else {
        let room = limits.filter_map(|limit| first.checked_sub(limit)).min()?;
        Some(StridedInterval::new(first - room.saturating_sub(1) / stride * stride, last, stride, width))
    }
}

/// An interval for an expression about the start of a block.
fn evaluate(term: &Expr, facts: &Facts<Intervals>) -> StridedInterval {
    let domain = &mut Intervals;
    match term.node() {
        Node::Constant(number) => domain.constant(number, term.width()),
        Node::Register(register) => facts.register(domain, register),
        Node::Extract { value, low: 0 } if let Node::Register(cell) = value.node() => {
            facts.register(domain, cell.part(0, term.width()))
        }
        Node::Memory(address) => facts.state.memory.peek(domain, &evaluate(address, facts), term.width()),
        Node::Binary(op, left, right) => domain.binary(op, &evaluate(left, facts), &evaluate(right, facts)),
        _ => domain.unknown(term.width()),
    }
}

/// The condition that `term` lies in `interval`, if that says anything.
fn within(term: &Expr, interval: StridedInterval) -> Option<Expr> {
    let span = Expr::constant(interval.last().wrapping_sub(interval.first()), term.width());
    let distance = term.offset(interval.first().wrapping_neg());
    Intervals::is_telling(&interval).then(|| Expr::binary(BinaryOp::Less, &span, &distance).inverted())
}
