//! Reads and writes at any address. One that is not a constant is never fixed to a value: the access is spread over
//! all that it can be.

use std::sync::Arc;

use super::PathMemory;
use super::resolve::{Target, cases};
use crate::ir::{BinaryOp, Width};
use crate::paths::answer::LimitKind;
use crate::paths::expressions::bits::truth;
use crate::paths::expressions::space::Area;
use crate::paths::solver::Solver;
use crate::paths::solver::constraints::Constraints;
use crate::paths::solver::log::PathEvent;
use crate::paths::state::events::Access;
use crate::paths::state::notes::{Fate, UnitNotes};
use crate::paths::state::terms::Terms;
use crate::semantics::{Domain, Expr, Memory, Node, StridedInterval, Value};
use crate::{Addr, Span};

/// How many earlier words a list keeps a new one consistent with. Leaving some out only allows more.
const MOST_CONSISTENT: usize = 24;

/// The memory of a path, with all that an access needs.
pub(crate) struct Accessor<'r, 'a> {
    pub solver: &'r mut Solver<'a>,
    pub memory: &'r mut PathMemory,
    pub constraints: &'r mut Constraints,
    pub notes: &'r mut UnitNotes,
}

impl<'a> Memory<Terms<'a>> for Accessor<'_, 'a> {
    fn read(&mut self, terms: &mut Terms<'a>, address: &Expr, width: Width) -> Expr {
        let noted = self.note(terms, address, width, false);
        let mut value: Option<Expr> = None;
        for (guard, address, target) in self.targets(terms, address, width, false, noted) {
            let found = match target {
                Target::Nowhere => continue,
                Target::At => self.read_at(terms, &address, width),
                Target::Among(candidates) => self.read_among(terms, &address, candidates, width),
                Target::Beyond(window) => {
                    let inside = self.prefer_within(&address, window);
                    let (near, far) = (self.read_among(terms, &address, window, width), terms.unknown(width));
                    terms.select(&inside, &near, &far)
                }
            };
            value = Some(value.map_or(found.clone(), |rest| terms.select(&guard, &found, &rest)));
        }
        let value = value.unwrap_or(Expr::constant(0, width));
        self.notes.access_mut(noted).into_iter().for_each(|access| access.value = Some(value.clone()));
        value
    }

    fn write(&mut self, terms: &mut Terms<'a>, address: &Expr, value: Expr) {
        let noted = self.note(terms, address, value.width(), true);
        self.notes.access_mut(noted).into_iter().for_each(|access| access.value = Some(value.clone()));
        for (guard, address, target) in self.targets(terms, address, value.width(), true, noted) {
            let candidates = match target {
                Target::Nowhere => continue,
                Target::At => {
                    self.write_if(terms, &guard, &address, &value);
                    continue;
                }
                Target::Among(candidates) => candidates,
                Target::Beyond(window) => {
                    let inside = self.prefer_within(&address, window);
                    self.restrict(&guard.inverted().or(&inside), LimitKind::Address);
                    window
                }
            };
            let address = terms.dictionary.name(&address);
            for candidate in candidates.values().filter(|addr| !terms.program.faults(*addr, true)) {
                let is_it = if candidates.count() == 1 { guard.clone() } else { guard.and(&address.is(candidate)) };
                self.write_if(terms, &is_it, &address.like(candidate), &value);
            }
        }
    }
}

impl<'a> Accessor<'_, 'a> {
    /// Adds a condition to the path, or ends it.
    pub fn assume(&mut self, condition: &Expr, otherwise: Fate) {
        if self.notes.fate.is_none() && !self.constraints.assume(self.solver, condition) {
            self.notes.fate = Some(otherwise);
        }
    }

    /// Assumes what need not be so, and notes that the search is then not complete.
    pub fn restrict(&mut self, condition: &Expr, kind: LimitKind) {
        if self.notes.fate.is_none() && self.constraints.allows(self.solver, &condition.inverted()) {
            self.notes.limit(kind);
            self.assume(condition, Fate::Dropped);
        }
    }

    /// Tells whoever watches of an access, unless it is one of the many that a summary makes.
    fn note(&mut self, terms: &Terms, address: &Expr, width: Width, is_write: bool) -> Option<usize> {
        (!self.notes.is_summary).then(|| self.touch(address, &terms.program.address((width / 8).into()), is_write))?
    }

    pub fn touch(&mut self, address: &Expr, size: &Expr, is_write: bool) -> Option<usize> {
        let (moment, UnitNotes { stack_pointer, moves_stack, .. }) =
            (self.notes.moment(self.constraints)?, &*self.notes);
        let (stack_pointer, moves_stack) = (*stack_pointer, *moves_stack);
        let (address, size) = (address.clone(), size.clone());
        self.notes.accesses.push(Access {
            address,
            size,
            is_write,
            value: None,
            moment,
            null: truth(false),
            stack_pointer,
            moves_stack,
        });
        Some(self.notes.accesses.len() - 1)
    }

    /// The cases of an address, but for those that fault. The path goes on where none of those holds.
    fn targets(
        &mut self,
        terms: &mut Terms<'a>,
        whole: &Expr,
        width: Width,
        is_write: bool,
        noted: Option<usize>,
    ) -> smallvec::SmallVec<[(Expr, Expr, Target); 1]> {
        let (program, mut targets) = (terms.program, smallvec::SmallVec::new());
        if whole.as_constant().is_some_and(|addr| !program.faults(addr, is_write)) {
            return smallvec::smallvec![(truth(true), whole.clone(), Target::At)];
        }
        let (mut null, mut faults, mut pointers) = (truth(false), truth(false), Vec::new());
        for (guard, address) in cases(terms.dictionary, whole) {
            let target = self.resolve(terms, &guard, &address, is_write);
            let reach = match &target {
                Target::Among(candidates) => Some([candidates.first(), candidates.last()]),
                _ => address.as_constant().map(|addr| [addr; 2]),
            };
            if let Some([first, _]) = reach.filter(|ends| ends.iter().all(|addr| program.faults(*addr, is_write))) {
                null = if first < program.space.null { terms.keep(null.or(&guard)) } else { null };
                faults = terms.keep(faults.or(&guard));
                continue;
            }
            if matches!(target, Target::At) && reach.is_none() {
                pointers.push((guard.clone(), address.clone()));
            }
            targets.push((guard, address, target));
        }
        pointers.retain(|(guard, address)| !self.memory.knows(guard, address.split_offset().0));
        let may_fault = !faults.is_false() || !pointers.is_empty();
        let size = program.address((width / 8).into());
        let noted =
            noted.or_else(|| (self.notes.is_summary && may_fault).then(|| self.touch(whole, &size, is_write))?);
        self.assume(&faults.inverted(), Fate::Faulted);
        for (guard, address) in pointers {
            let was_alive = self.notes.fate.is_none();
            self.use_pointer(terms, &guard, &address);
            null = if was_alive && self.notes.fate.is_some() { truth(true) } else { null };
        }
        self.notes.access_mut(noted).into_iter().for_each(|access| access.null = null.clone());
        targets
    }

    /// Notes that an unknown pointer is not null, and where a witness should put what it points at.
    fn use_pointer(&mut self, terms: &mut Terms, guard: &Expr, address: &Expr) {
        let (base, space) = (address.split_offset().0, terms.program.space);
        self.assume(&terms.keep(guard.and(&address.below(&address.like(space.null))).inverted()), Fate::Faulted);
        self.memory.bases.push((guard.clone(), base.clone()));
        let mut inputs = summands(base);
        inputs.retain(|it| matches!(it.node(), Node::Register(_) | Node::Memory(_) | Node::Unknown { .. }));
        inputs.retain(|input| terms.dictionary.definition(input).is_none());
        if let Some(root) = inputs.first().filter(|_| !self.memory.roots.iter().any(|root| inputs.contains(&root))) {
            self.constraints.record(PathEvent::Preference(root.is(space.object(self.memory.roots.len()))));
            self.memory.roots.push((*root).clone());
        }
        let objects = space.span(Area::Objects);
        self.constraints.record(PathEvent::Preference(terms.keep(address.within(objects.start.0, objects.end.0 - 8))));
    }

    fn prefer_within(&mut self, address: &Expr, window: StridedInterval) -> Expr {
        let inside = address.within(window.first(), window.last());
        self.constraints.record(PathEvent::Preference(inside.clone()));
        inside
    }

    /// A tree of choices on the bits of the index, which is the form that a SAT solver does best with.
    fn read_among(&mut self, terms: &mut Terms<'a>, address: &Expr, candidates: StridedInterval, width: Width) -> Expr {
        let distance = address.offset(candidates.first().wrapping_neg());
        let (mut index, mut bit) = (terms.dictionary.name(&distance), candidates.stride().trailing_zeros() as u8);
        if !candidates.stride().is_power_of_two() {
            (index, bit) = (terms.dictionary.name(&index.with_constant(BinaryOp::Divide, candidates.stride())), 0);
        }
        let mut level: Vec<Expr> =
            candidates.values().map(|it| self.read_at(terms, &address.like(it), width)).collect();
        while level.len() > 1 {
            let is_odd = index.extract(bit, 1);
            level = level.chunks(2).map(|pair| terms.select(&is_odd, &pair[pair.len() - 1], &pair[0])).collect();
            bit += 1;
        }
        level.swap_remove(0)
    }

    fn read_at(&mut self, terms: &mut Terms<'a>, address: &Expr, width: Width) -> Expr {
        let ((base, offset), program) = (address.base_and_offset(), terms.program);
        if base.is_none() && !self.memory.doubts.is_empty() {
            let mut bytes = (0..u64::from(width / 8)).map(|index| offset.wrapping_add(index));
            let call = bytes.find_map(|addr| self.memory.doubts.get(&addr));
            self.notes.limits.extend(call.map(|site| (LimitKind::Clobber, *site)));
        }
        if !self.notes.is_summary && self.memory.is_in_stream(address) {
            self.notes.limit(LimitKind::Stream);
        }
        if base.is_none() && program.space.is_private(offset) {
            return self.memory.private.peek(terms, address, width);
        }
        if base.is_none() && program.layout.is_read_only(Addr(offset)) && program.faults(offset, true) {
            return terms.unwritten_value(address, width, program.byte_order());
        }
        if let Some(base) = base {
            self.access_through(terms, base, false);
        }
        if self.memory.is_list() {
            self.agree_with_earlier(terms, address, width);
        } else if self.memory.written.iter().any(|written| written.as_ref() != base) {
            self.notes.limit(LimitKind::Aliasing);
        }
        self.memory.shared.peek(terms, address, width)
    }

    /// Says that where the words under an access overlap earlier ones, they held the same bytes at the start.
    fn agree_with_earlier(&mut self, terms: &mut Terms<'a>, address: &Expr, width: Width) {
        let (offset, size) = (address.base_and_offset().1, u64::from(address.width() / 8));
        for start in (0..offset % size + u64::from(width / 8)).step_by(size as usize) {
            let at = address.offset(start.wrapping_sub(offset % size));
            let word = terms.initial_memory(&at, address.width());
            let earlier = self.memory.words.clone();
            if !self.memory.words.insert((at.clone(), word.clone())) {
                continue;
            }
            let is_apart = |(other, _): &&(Expr, Expr)| other.base_and_offset().0 != at.base_and_offset().0;
            for (other, held) in earlier.iter().filter(is_apart).take(MOST_CONSISTENT) {
                for ((low, below), (high, above)) in [((&at, &word), (other, held)), ((other, held), (&at, &word))] {
                    let distance = terms.dictionary.name(&high.minus(low));
                    let bits = distance.with_constant(BinaryOp::Multiply, 8);
                    let differs = below.apply(BinaryOp::ShiftRight, &bits).apply(BinaryOp::Xor, above);
                    let agrees = differs.apply(BinaryOp::ShiftLeft, &bits).is(0);
                    self.assume(&terms.keep(distance.exceeds(size - 1).or(&agrees)), Fate::Dropped);
                }
            }
        }
    }

    fn write_if(&mut self, terms: &mut Terms<'a>, condition: &Expr, address: &Expr, value: &Expr) {
        let (base, offset) = address.base_and_offset();
        let value = match condition.as_constant() {
            Some(0) => return,
            Some(_) => value.clone(),
            None => {
                let old = self.read_at(terms, address, value.width());
                terms.select(condition, value, &old)
            }
        };
        if base.is_none() && !self.memory.doubts.is_empty() {
            let doubts = Arc::make_mut(&mut self.memory.doubts);
            (0..u64::from(value.width() / 8)).for_each(|index| _ = doubts.remove(&offset.wrapping_add(index)));
        }
        match base {
            Some(base) => self.access_through(terms, base, true),
            None => self.overwrite(Span::sized(Addr(offset), (value.width() / 8).into())),
        }
        if base.is_none() && terms.program.space.is_private(offset) {
            return self.memory.private.write(terms, address, value);
        }
        self.memory.written.insert(base.cloned());
        self.memory.shared.write(terms, address, value);
    }
}

fn summands(sum: &Expr) -> Vec<&Expr> {
    match sum.as_binary(BinaryOp::Add) {
        Some((left, right)) => [summands(left), summands(right)].concat(),
        None => vec![sum],
    }
}
