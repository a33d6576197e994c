//! What has to be equal where the two versions stop.

use super::live_set::LiveSet;
use super::liveness::Moment;
use super::memory::{Ground, Place, is_below};
use super::run::{Arrival, Stop};
use super::{Continuation, Mismatch};
use crate::Addr;
use crate::ir::{BinaryOp, ExitKind, Register};
use crate::paths::expressions::bits::truth;
use crate::semantics::{Expr, Symbolic, Value};

/// Something that may differ.
pub(super) struct Suspect {
    subject: Subject,
    /// The condition under which it does.
    pub differs: Expr,
    values: [Expr; 2],
}

enum Subject {
    Control,
    Register(Register),
    Memory(Place),
}

pub(super) struct Judge<'r, 'a> {
    pub domain: &'r mut Symbolic,
    pub ground: &'r mut Ground<'a>,
    pub live_at: &'r dyn Fn(Moment) -> LiveSet,
    /// The functions that the code belongs to.
    pub owners: &'r [Addr],
    pub red_zone: u64,
    pub arrivals: &'r [Arrival; 2],
    /// Fails when it is time to stop.
    pub check_time: &'r dyn Fn() -> Result<(), String>,
}

impl Suspect {
    /// What it takes to tell whether it differs, and how.
    pub fn terms(&self) -> impl Iterator<Item = &Expr> {
        let address = if let Subject::Memory(place) = &self.subject { Some(&place.address) } else { None };
        self.values.iter().chain([&self.differs]).chain(address)
    }
}

impl Judge<'_, '_> {
    /// All that is not plainly equal.
    pub fn suspects(&mut self) -> Result<Vec<Suspect>, String> {
        let [before, after] = self.arrivals;
        let targets = [before, after].map(|arrival| self.target(arrival));
        let is_same_sort = match (&before.stop, &after.stop) {
            (Stop::Left(a, _), Stop::Left(b, _)) => a == b,
            (Stop::Met, Stop::Left(ExitKind::Jump, _)) | (Stop::Left(ExitKind::Jump, _), Stop::Met) => true,
            (a, b) => a == b,
        };
        let differs = if is_same_sort { targets[0].equals(&targets[1]).inverted() } else { truth(true) };
        let mut suspects = vec![Suspect { subject: Subject::Control, differs, values: targets }];
        // Once control has parted, nothing else can be compared.
        if !suspects[0].differs.is_true() {
            suspects.extend(self.registers());
            suspects.extend(self.memory()?);
        }
        suspects.retain(|suspect| !suspect.differs.is_false());
        Ok(suspects)
    }

    /// What a suspect comes to in a replay, unless that is undefined.
    pub fn mismatch(&self, suspect: &Suspect) -> Option<Mismatch> {
        let (before, after) = (suspect.values[0].as_constant()?, suspect.values[1].as_constant()?);
        let continuation = |arrival: &Arrival, target| match arrival.stop {
            Stop::Left(ExitKind::Call, _) => Continuation::Call(Addr(target)),
            Stop::Left(ExitKind::Return, _) => Continuation::Return(Addr(target)),
            Stop::Met | Stop::Left(..) => Continuation::Jump(Addr(target)),
            Stop::Opaque { .. } => Continuation::Jump(arrival.site),
            Stop::Trapped(kind) => Continuation::Trap(kind),
            Stop::SystemCall => Continuation::SystemCall,
        };
        let mismatch = match &suspect.subject {
            Subject::Control => Mismatch::Control {
                before: continuation(&self.arrivals[0], before),
                after: continuation(&self.arrivals[1], after),
            },
            Subject::Register(cell) => {
                let name = self.arrivals[0].registers.dictionary().name(*cell)?.into();
                Mismatch::Register { name, before, after }
            }
            Subject::Memory(place) => {
                Mismatch::Memory { addr: Addr(place.address.as_constant()?), size: place.size, before, after }
            }
        };
        suspect.differs.is_true().then_some(mismatch)
    }

    fn target(&self, arrival: &Arrival) -> Expr {
        match &arrival.stop {
            Stop::Met => self.ground.stack.like(arrival.site.0),
            Stop::Left(_, target) => target.clone(),
            _ => self.ground.stack.like(0),
        }
    }

    fn registers(&mut self) -> Vec<Suspect> {
        let (before, architecture) = (&self.arrivals[0], self.ground.versions.architecture);
        let moment = match before.stop {
            Stop::Trapped(_) => return Vec::new(),
            Stop::Left(..) => Moment::Leaving(before.site),
            _ => Moment::Before(before.site),
        };
        let link = architecture.abi().link.filter(|_| matches!(before.stop, Stop::Left(ExitKind::Call, _)));
        // Most patches leave every register plainly equal, and need no liveness.
        let (mut live, mut suspects) = (None, Vec::new());
        for &cell in architecture.registers().cells().iter().filter(|cell| Some(**cell) != link) {
            let values = self.arrivals.each_ref().map(|arrival| arrival.registers.peek(self.domain, cell));
            if values[0] != values[1] {
                let bits = live.get_or_insert_with(|| (self.live_at)(moment)).bits(cell);
                let [old, new] = values.each_ref().map(|value| value.with_constant(BinaryOp::And, bits));
                suspects.push(Suspect {
                    subject: Subject::Register(cell),
                    differs: old.equals(&new).inverted(),
                    values,
                });
            }
        }
        suspects
    }

    fn memory(&mut self) -> Result<Vec<Suspect>, String> {
        let [before, after] = self.arrivals;
        let (top, dictionary) = (self.live_stack(), self.ground.dictionary);
        let (mut seen, mut suspects) = (Vec::new(), Vec::new());
        for (place, _) in before.stores.list.iter().chain(&after.stores.list) {
            (self.check_time)()?;
            if seen.contains(&place) {
                continue;
            }
            seen.push(place);
            let counts: Vec<Expr> = (0..place.size).map(|index| self.counts(&place.byte(index), &top)).collect();
            if counts.iter().all(Expr::is_false) {
                continue;
            }
            let values = [before, after].map(|arrival| self.ground.read(&arrival.stores, place));
            let differs = (0..).zip(&counts).fold(truth(false), |any, (index, counts)| {
                let low = self.ground.versions.byte_order.lowest_bit(index, 1, place.size);
                let [old, new] = values.each_ref().map(|value| value.extract(low, 8));
                dictionary.compact(any.or(&counts.and(&old.equals(&new).inverted())))
            });
            suspects.push(Suspect { subject: Subject::Memory(place.clone()), differs, values });
        }
        Ok(suspects)
    }

    /// Whether anything may rely on a byte. Nothing does on stack that was dead, until the original writes it.
    fn counts(&self, byte: &Place, top: &Expr) -> Expr {
        let compact = |expr| self.ground.dictionary.compact(expr);
        let released = self.ground.releases.iter().map(|(stores, top)| (*stores, is_below(&byte.address, top)));
        let mut is_ignored = is_below(&byte.address, top).or(&self.ground.in_added(&byte.address));
        for (first, was_dead) in
            released.chain([(0, self.ground.was_dead(&byte.address))]).filter(|(_, it)| !it.is_false())
        {
            let stores = self.arrivals[0].stores.list[first..].iter().filter(|(stored, _)| !stored.is_apart(byte));
            let is_written =
                stores.fold(truth(false), |any, (stored, _)| compact(any.or(&stored.covers(&byte.address))));
            is_ignored = compact(is_ignored.or(&was_dead.and(&is_written.inverted())));
        }
        is_ignored.inverted()
    }

    /// The lowest address of the stack that holds something in the end. The address that a call pushed is below it.
    fn live_stack(&mut self) -> Expr {
        let (before, versions) = (&self.arrivals[0], self.ground.versions);
        let code = versions.code(0);
        let pointer = before.registers.peek(self.domain, code.architecture.stack_pointer());
        match before.stop {
            Stop::Left(ExitKind::Call, _) => pointer.offset(code.return_size() as u64),
            Stop::Left(ExitKind::Return, _) => pointer,
            Stop::Met
                if !self.owners.contains(&before.site) && versions.sites.certain_function(before.site).is_some() =>
            {
                pointer
            }
            _ => pointer.offset(self.red_zone.wrapping_neg()),
        }
    }
}
