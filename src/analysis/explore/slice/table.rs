//! Where an indirect jump goes: the table lookups that its target comes from.
//!
//! No instruction sequence is matched. The target is some function of a load, whose address is a fixed base plus
//! something that varies; whatever the function is, each entry's target follows by evaluating it.

use rustc_hash::FxHashSet;

use super::bound::MOST_ENTRIES;
use super::{Calls, Slicer, Values};
use crate::ir::BinaryOp;
use crate::semantics::{Expr, Node, Value};
use crate::{Addr, Span};

/// How many blocks before the jump its target may be loaded.
const FARTHEST: usize = 6;

#[derive(Default)]
pub(crate) struct Destinations {
    pub lookups: Vec<Lookup>,
    /// Targets that are constants, and slots that the loader fills with the target.
    pub fixed: Vec<Addr>,
    /// Whether on some path the target is a pointer from elsewhere.
    pub pointer: bool,
    /// Whether on some path it comes from a table that was not found.
    pub unresolved: bool,
}

/// The way from a table to a target.
pub(crate) struct Lookup {
    pub start: Addr,
    pub stride: u64,
    /// The most entries that the index can choose from.
    pub limit: u64,
    /// Whether a comparison sets that limit.
    pub guarded: bool,
    /// The table of bytes that the index comes from, if it does.
    pub selectors: Option<Span>,
    formula: Formula,
}

/// A target in terms of the `load` of its entry.
struct Formula {
    load: Expr,
    target: Expr,
}

impl Slicer<'_> {
    /// Where the jump that ends `block` goes.
    pub fn destinations(&mut self, block: usize) -> Destinations {
        let mut found = Destinations::default();
        let Some(target) = self.effect(block).exit.as_ref().map(|exit| exit.target.clone()) else { return found };
        let mut seen = FxHashSet::default();
        let mut pending = vec![(block, target, 0)];
        while let Some((block, target, distance)) = pending.pop() {
            if self.is_fixed(&target) {
                found.fixed.extend(target.terms().find_map(Value::as_constant).map(Addr));
            } else if let Some(load) = table_load(&target) {
                match self.lookup(block, &target, load) {
                    Some(lookup) => found.lookups.push(lookup),
                    // A pointer from an array whose address is not fixed is one that the program put there.
                    None if target == *load => found.pointer = true,
                    None => found.unresolved = true,
                }
            } else if distance == FARTHEST
                && let Values { found: values, open: false } = self.values(block, &target)
                && !values.is_empty()
            {
                found
                    .fixed
                    .extend(values.iter().filter_map(|value| value.terms().find_map(Value::as_constant)).map(Addr));
            } else if distance == FARTHEST || !self.may_become_fixed(&target) || self.spent > self.budget {
                found.give_up_on(&target);
            } else if seen.insert((block, target.clone())) {
                if self.entry == Some(block) || self.predecessors[block].is_empty() {
                    found.give_up_on(&target);
                }
                for (source, _) in self.predecessors[block].clone() {
                    pending.push((source as usize, self.pull(&target, source as usize, Calls::Clobber), distance + 1));
                }
            }
        }
        found
    }

    /// The number in `size` bytes of a table.
    pub fn entry(&mut self, slot: Addr, size: u8) -> Option<u64> {
        self.machine.reads.push(Span::sized(slot, size.into()));
        self.machine.code.memory.number(slot, size)
    }

    fn lookup(&mut self, block: usize, target: &Expr, load: &Expr) -> Option<Lookup> {
        let Node::Memory(address) = load.node() else { return None };
        let layout = self.machine.code.memory.layout;
        // A base that was set up earlier, perhaps outside a loop, is a whole term of one of the two sums. A path on
        // which it is not known is taken to be one that is never run, such as on from a call that does not return.
        let mut bases: Vec<(Expr, Expr)> = Vec::new();
        for term in summands(address).into_iter().chain(summands(target)) {
            let is_plain = matches!(term.node(), Node::Register(_) | Node::Memory(_)) && term != load;
            if is_plain && !bases.iter().any(|(base, _)| base == term) {
                let mut values = self.values(block, term).found;
                values.retain(|value| value.as_constant().is_some_and(|value| layout.region(Addr(value)).is_some()));
                // With a global pointer, what is added to both the table's offset and its entry is the GOT's address.
                let is_in_both = summands(address).contains(&term) && summands(target).contains(&term);
                let table = layout.offset_table.filter(|_| is_in_both && self.machine.code.has_global_pointer());
                let value = values
                    .pop()
                    .filter(|_| values.is_empty())
                    .or(table.map(|table| Expr::constant(table.0, term.width())));
                bases.extend(value.map(|value| (term.clone(), value)));
            }
        }
        let fill = |expr: &Expr| expr.substitute(|term| bases.iter().find(|it| it.0 == *term).map(|it| it.1.clone()));
        let (target, load, address) = (fill(target), fill(load), fill(address));
        let (index, base) = address.split_offset();
        let formula = Formula { load: load.clone(), target };
        let stride = index.as_with_constant(BinaryOp::Multiply).map_or(u64::from(load.width() / 8), |(_, scale)| scale);
        if base == 0 || stride < u64::from(load.width() / 8) {
            return None;
        }
        if let Some((selectors, highest)) = self.selectors(block, index) {
            let (start, selectors) = (Addr(base), Some(selectors));
            return Some(Lookup { start, stride, limit: highest + 1, guarded: true, selectors, formula });
        }
        let bound = self.bound(block, &address);
        let range = bound.addresses.map(|addresses| addresses.unsigned_bounds());
        // An index that cannot be 0 may still have entries from 0 up; one that can be negative has them before.
        let start = match range {
            Some((first, _)) if first < base || bound.guarded && !self.is_table(Addr(base), &formula) => first,
            _ => base,
        };
        let limit = range.map_or(MOST_ENTRIES, |(_, last)| last.saturating_sub(start) / stride + 1);
        layout.region(Addr(start))?;
        Some(Lookup {
            start: Addr(start),
            stride,
            limit: limit.min(MOST_ENTRIES),
            guarded: bound.guarded,
            selectors: None,
            formula,
        })
    }

    /// The first level of a table of two, with the highest number in it: a table of bytes, of which `index` is one.
    fn selectors(&mut self, block: usize, index: &Expr) -> Option<(Span, u64)> {
        let selector = index.as_with_constant(BinaryOp::Multiply).map_or(index, |(selector, _)| selector);
        let load = selector.terms().find(|term| matches!(term.node(), Node::Memory(_)) && term.width() == 8)?;
        let (Node::Memory(address), true) = (load.node(), selector.size() == load.size() + 1) else { return None };
        self.machine.code.memory.layout.region(Addr(address.split_offset().1))?;
        let bound = self.bound(block, address);
        let (first, last) = bound.addresses.filter(|_| bound.guarded)?.unsigned_bounds();
        let span = Span { start: Addr(first), end: Addr(last) + 1 };
        let is_fixed = self.machine.code.memory.layout.is_constant(span.start) && span.size() <= MOST_ENTRIES;
        let highest = is_fixed.then(|| self.machine.code.memory.read(span))?.into_iter().max()?;
        self.machine.reads.push(span);
        Some((span, highest.into()))
    }

    /// Whether the entry at `start` leads to code.
    fn is_table(&mut self, start: Addr, formula: &Formula) -> bool {
        let first = self.entry(start, formula.load.width() / 8).and_then(|entry| formula.evaluate(start, entry));
        first.is_some_and(|target| self.machine.code.memory.layout.code_at(target).is_some())
    }
}

impl Destinations {
    /// A target that is a sum was computed from an offset. Anything else is a pointer that was passed or loaded.
    fn give_up_on(&mut self, target: &Expr) {
        let is_sum = target.as_binary(BinaryOp::Add).is_some();
        (self.unresolved, self.pointer) = (self.unresolved || is_sum, self.pointer || !is_sum);
    }
}

impl Lookup {
    pub fn entry_size(&self) -> u8 {
        self.formula.load.width() / 8
    }

    /// Where the entry at `slot`, which has this number, leads.
    pub fn target(&self, slot: Addr, entry: u64) -> Option<Addr> {
        self.formula.evaluate(slot, entry)
    }

    /// Whether the entries are whole addresses, as those of an array of function pointers are.
    pub fn is_absolute(&self) -> bool {
        self.formula.target == self.formula.load
    }
}

impl Formula {
    fn evaluate(&self, slot: Addr, entry: u64) -> Option<Addr> {
        let (Node::Memory(address), false) = (self.load.node(), self.target == self.load) else {
            return Some(Addr(entry));
        };
        // An entry may be relative to itself, and then the target has the index too.
        let (index, base) = address.split_offset();
        let known = [(&self.load, entry), (index, slot.0.wrapping_sub(base))];
        let value =
            |term: &Expr| known.iter().find(|it| it.0 == term).map(|(_, value)| Expr::constant(*value, term.width()));
        self.target.substitute(value).as_constant().map(Addr)
    }
}

/// The outermost load in `target` that indexes an array.
fn table_load(target: &Expr) -> Option<&Expr> {
    let Node::Memory(address) = target.node() else {
        let mut found = None;
        target.node().each_operand(|operand| found = found.or_else(|| table_load(operand)));
        return found;
    };
    let is_index = |term: &&Expr| !matches!(term.node(), Node::Register(_) | Node::Memory(_) | Node::Unknown { .. });
    let varying: Vec<&Expr> = summands(address).into_iter().filter(|term| term.as_constant().is_none()).collect();
    // An index into bytes needs no scaling, so it may be a bare register.
    let is_of_bytes = target.width() == 8 && !varying.is_empty();
    (is_of_bytes || varying.len() > 1 || varying.iter().any(is_index)).then_some(target)
}

fn summands(sum: &Expr) -> Vec<&Expr> {
    match sum.as_binary(BinaryOp::Add) {
        Some((left, right)) => [summands(left), summands(right)].concat(),
        None => vec![sum],
    }
}
