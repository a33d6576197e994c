//! Comparing the two versions from one pair of places: every path, the search for a counterexample, and its replay.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use rustc_hash::FxHashMap;

use super::judge::{Judge, Suspect};
use super::live_set::LiveSet;
use super::liveness::Moment;
use super::memory::{Ground, Stores};
use super::run::{Arrival, Decide, Runner, Stop};
use super::stack_usage::StackUsage;
use super::{Counterexample, Equivalence, Versions};
use crate::Addr;
use crate::analysis::{self, EdgeKind};
use crate::ir::{ExitKind, Register, mask};
use crate::paths::deadline::Deadline;
use crate::paths::expressions::dictionary::Dictionary;
use crate::paths::expressions::space::Space;
use crate::paths::question::SolverSettings;
use crate::paths::solver::constraints::Constraints;
use crate::paths::solver::{Effort, Model, Outcome, Solver};
use crate::semantics::{Expr, Node, RegisterState, Symbolic, Value};

const MOST_PATHS: usize = 256;
/// On one path.
const MOST_BRANCHES: usize = 24;
/// How many places the stack pointer may start at, which gives it every alignment.
const STACK_POSITIONS: u64 = 1 << 16;
/// A base with a larger offset than this is more likely an index than a pointer.
const LARGEST_FIELD: u64 = 4096;

pub(super) struct Stretch<'a> {
    pub versions: &'a Versions<'a>,
    pub live_at: &'a dyn Fn(Moment) -> LiveSet,
    pub owners: &'a [Addr],
    pub stack_usage: StackUsage,
    pub from: [Addr; 2],
    /// Whether it starts at a meeting point, and not after a call.
    pub is_first: bool,
    pub deadline: &'a Deadline,
}

struct Prover<'a> {
    stretch: &'a Stretch<'a>,
    dictionary: &'a Dictionary,
    solver: Solver<'a>,
    space: Space,
    /// For each path that is left to do, the ways that its first branches go.
    pending: VecDeque<Vec<bool>>,
    resumptions: Vec<[Addr; 2]>,
}

/// Numbers for a replay.
struct Given {
    model: Model,
    bytes: BTreeMap<u64, u8>,
}

/// What of the first state a difference depends on.
#[derive(Default)]
struct Causes {
    registers: BTreeSet<Register>,
    addresses: BTreeSet<u64>,
}

impl Stretch<'_> {
    /// The verdict, and the pairs of places after calls from which it remains to be compared.
    pub fn compare(&self) -> (Equivalence, Vec<[Addr; 2]>) {
        let code = self.versions.code(0);
        let space = Space::new(code.memory.layout, None, None);
        let dictionary = Dictionary::new(space, code.architecture.stack_pointer().width());

        let mut prover = Prover {
            stretch: self,
            dictionary: &dictionary,
            solver: Solver::new(&dictionary, SolverSettings::default(), self.deadline),
            space,

            pending: VecDeque::from([Vec::new()]),
            resumptions: Vec::new(),
        };
        let mut doubt = None;
        for _ in 0..MOST_PATHS {
            let Some(script) = prover.pending.pop_front() else { break };
            match prover.path(script) {
                Ok(Some(counterexample)) => return (Equivalence::Different(counterexample), Vec::new()),
                Ok(None) => {}
                Err(reason) => _ = doubt.get_or_insert(reason),
            }
        }
        let unfinished =
            || (!prover.pending.is_empty()).then(|| format!("the code has a loop, or more than {MOST_PATHS} paths"));
        (doubt.or_else(unfinished).map_or(Equivalence::Equivalent, Equivalence::Unknown), prover.resumptions)
    }

    fn check_time(&self) -> Result<(), String> {
        let reason = || if self.deadline.is_interrupted() { "it was interrupted" } else { "the time ran out" }.into();
        self.deadline.remaining().map(drop).ok_or_else(reason)
    }

    /// Whether the stretch begins where a function has only just been called.
    fn is_at_entry(&self) -> bool {
        let (db, start) = (self.versions.dbs[0], self.from[0]);
        let function = self.versions.sites.certain_function(start).filter(|_| self.is_first && self.owners == [start]);
        function
            .is_some_and(|it| it.body(db).edges.iter().all(|edge| edge.target != start || edge.kind.leaves_function()))
    }

    /// Whether the original goes on after an arrival.
    fn resumes(&self, arrival: &Arrival) -> bool {
        let Some(block) = analysis::block(self.versions.dbs[0], arrival.site) else { return false };
        let goes_on = |kind| matches!(kind, EdgeKind::CallReturn | EdgeKind::Fallthrough | EdgeKind::FallInto);
        let has_next = block.block.span().contains(arrival.next) || block.edges.iter().any(|edge| goes_on(edge.kind));
        has_next && matches!(arrival.stop, Stop::Left(ExitKind::Call, _) | Stop::SystemCall | Stop::Opaque { .. })
    }
}

impl<'a> Prover<'a> {
    /// Compares along the path that begins as `script` says, and queues those that branch off it later.
    fn path(&mut self, mut script: Vec<bool>) -> Result<Option<Counterexample>, String> {
        let (stretch, mut domain) = (self.stretch, Symbolic::new());
        let (registers, mut ground) = self.start(&mut domain, None);
        let mut conditions = vec![ground.stack.within(self.space.top - STACK_POSITIONS, self.space.top)];
        let arrivals = run_both(stretch, &mut domain, &mut ground, registers, &mut |condition| {
            self.decide(condition, &mut conditions, &mut script)
        })?;
        let check_time = || stretch.check_time();
        let suspects = self.judge(&mut domain, &mut ground, &arrivals, &check_time).suspects()?;
        let found = if suspects.is_empty() { None } else { self.refute(&ground, conditions.clone(), &suspects)? };
        let Some(given) = found else {
            self.resumptions.extend(stretch.resumes(&arrivals[0]).then(|| arrivals.each_ref().map(|it| it.next)));
            return Ok(None);
        };
        for arrival in &arrivals {
            match &arrival.stop {
                Stop::Opaque { text, repeats: false } => {
                    return Err(format!("the meaning of `{text}` at {} is not known", arrival.site));
                }
                Stop::Opaque { text, .. } if arrivals[0].stop != arrivals[1].stop => {
                    return Err(format!("`{text}` at {} is a loop", arrival.site));
                }
                _ => {}
            }
        }
        let unconfirmed = "a difference was not confirmed by replay: it may rest on a value that is undefined";
        let causes = self.causes(&ground, &conditions[1..], &suspects, &given.model);
        self.replay(given, &causes).map(Some).ok_or_else(|| check_time().err().unwrap_or_else(|| unconfirmed.into()))
    }

    /// The state that both versions start from: unknowns, or the numbers that are `given` for them.
    fn start(&self, domain: &mut Symbolic, given: Option<Given>) -> (RegisterState<Expr>, Ground<'a>) {
        let (versions, architecture) = (self.stretch.versions, self.stretch.versions.architecture);
        let mut registers = RegisterState::new(architecture.registers());
        for &cell in architecture.registers().cells() {
            let is_clear = cell.width() == 1
                && architecture.abi().cleared.contains(&cell)
                && !self.stretch.stack_usage.sets_direction;
            let number = if is_clear { Some(0) } else { given.as_ref().map(|it| it.model.get(&Expr::register(cell))) };
            number
                .into_iter()
                .for_each(|number| registers.initialize(domain, cell, Expr::constant(number, cell.width())));
        }
        let stack = registers.peek(domain, architecture.stack_pointer());
        let red_zone = if self.stretch.is_at_entry() { 0 } else { self.stretch.stack_usage.red_zone };
        (registers, Ground::new(versions, self.dictionary, stack, red_zone, given.map(|given| given.bytes)))
    }

    fn judge<'r>(
        &self,
        domain: &'r mut Symbolic,
        ground: &'r mut Ground<'a>,
        arrivals: &'r [Arrival; 2],
        check_time: &'r dyn Fn() -> Result<(), String>,
    ) -> Judge<'r, 'a> {
        let Stretch { live_at, owners, .. } = *self.stretch;
        Judge { domain, ground, live_at, owners, red_zone: self.stretch.stack_usage.red_zone, arrivals, check_time }
    }

    /// `conditions` has one for the stack pointer, and then one for each decision that was made.
    fn decide(&mut self, condition: &Expr, conditions: &mut Vec<Expr>, script: &mut Vec<bool>) -> Result<bool, String> {
        let sides = [condition.inverted(), condition.clone()];
        if let Some(side) = sides.iter().position(|side| conditions.contains(side)) {
            return Ok(side == 1);
        }
        let made = conditions.len() - 1;
        if made == MOST_BRANCHES {
            return Err(format!("the code has a loop, or more than {MOST_BRANCHES} branches in a row"));
        }
        if made == script.len() {
            let [may_fail, may_hold] = sides.each_ref().map(|side| {
                let all = [&conditions[..], std::slice::from_ref(side)].concat();
                !matches!(self.solver.solve(&Constraints::default(), &all, Effort::Branch), Outcome::Impossible)
            });
            self.pending.extend((may_fail && may_hold).then(|| [&script[..], &[true]].concat()));
            script.push(!may_fail);
        }
        conditions.push(sides[usize::from(script[made])].clone());
        Ok(script[made])
    }

    /// Numbers for which a suspect differs.
    fn refute(
        &mut self,
        ground: &Ground,
        mut conditions: Vec<Expr>,
        suspects: &[Suspect],
    ) -> Result<Option<Given>, String> {
        conditions.extend(ground.assumptions());
        // Assumptions that cannot hold would prove anything.
        if matches!(self.solver.solve(&Constraints::default(), &conditions, Effort::Branch), Outcome::Impossible) {
            return Err("a pointer may lead into dead stack or added memory".into());
        }
        let any = suspects
            .iter()
            .skip(1)
            .fold(suspects[0].differs.clone(), |any, next| self.dictionary.compact(any.or(&next.differs)));
        conditions.push(any);
        // Pointers at separate objects make the plainest example, so they are tried first.
        let mut plain = vec![ground.stack.is(self.space.top)];
        let mut bases: Vec<&Expr> = Vec::new();
        for (base, offset) in ground.foreign.iter().map(|place| place.address.split_offset()) {
            let is_field = offset.wrapping_add(LARGEST_FIELD) & mask(base.width()) < 2 * LARGEST_FIELD;
            let is_frame = ground.releases.iter().any(|(_, top)| top.split_offset().0 == base);
            if is_field && !is_frame && !bases.contains(&base) {
                plain.push(base.is(self.space.object(bases.len())));
                bases.push(base);
            }
        }
        match self.satisfy(ground, [conditions.clone(), plain].concat(), Effort::Branch) {
            Ok(Some(given)) => Ok(Some(given)),
            _ => self.satisfy(ground, conditions, Effort::Full),
        }
    }

    /// Solves `conditions`. That one address has one content is added only where a model says otherwise.
    fn satisfy(&mut self, ground: &Ground, mut conditions: Vec<Expr>, effort: Effort) -> Result<Option<Given>, String> {
        loop {
            self.stretch.check_time()?;
            let model = match self.solver.solve(&Constraints::default(), &conditions, effort) {
                Outcome::Satisfied(model) => model,
                Outcome::Impossible => return Ok(None),
                Outcome::Undecided => return Err("z3 did not decide it in time".into()),
            };
            let (known, mut first) = (conditions.len(), BTreeMap::new());
            for (address, content) in &ground.bytes {
                let (other_address, other) =
                    *first.entry(self.solver.evaluate(address, &model)).or_insert((address, content));
                if model.get(other) != model.get(content) {
                    conditions.push(address.equals(other_address).inverted().or(&content.equals(other)));
                }
            }
            if conditions.len() == known {
                let bytes =
                    first.into_iter().map(|(address, (_, content))| (address, model.get(content) as u8)).collect();
                return Ok(Some(Given { model, bytes }));
            }
        }
    }

    /// What the `branches` of a path and the suspects that differ under `model` are computed from.
    fn causes(&mut self, ground: &Ground, branches: &[Expr], suspects: &[Suspect], model: &Model) -> Causes {
        let differing: Vec<&Suspect> =
            suspects.iter().filter(|it| self.solver.evaluate(&it.differs, model) == 1).collect();
        let mut pending = self.solver.variables(differing.into_iter().flat_map(Suspect::terms).chain(branches));
        let mut unmet: FxHashMap<&Expr, &Expr> =
            ground.bytes.iter().map(|(address, content)| (content, address)).collect();
        let mut causes = Causes::default();
        while let Some(variable) = pending.pop() {
            if let Node::Register(cell) = variable.node() {
                causes.registers.insert(cell);
            } else if let Some(address) = unmet.remove(&variable) {
                causes.addresses.insert(self.solver.evaluate(address, model));
                pending.extend(self.solver.variables([address]));
            }
        }
        causes
    }

    /// Runs both versions on numbers, where nothing is assumed of aliasing.
    fn replay(&mut self, given: Given, causes: &Causes) -> Option<Counterexample> {
        let (stretch, mut domain) = (self.stretch, Symbolic::new());
        let (initial, mut ground) = self.start(&mut domain, Some(given));
        // A branch whose condition is a number is not asked about.
        let arrivals =
            run_both(stretch, &mut domain, &mut ground, initial.clone(), &mut |_| Err(String::new())).ok()?;
        let check_time = || stretch.check_time();
        let mut judge = self.judge(&mut domain, &mut ground, &arrivals, &check_time);
        let suspects = judge.suspects().ok()?;
        let mismatches: Vec<_> = suspects.iter().filter_map(|suspect| judge.mismatch(suspect)).collect();
        let mut inputs = Vec::new();
        for &cell in &causes.registers {
            inputs.push((initial.dictionary().name(cell)?.to_owned(), initial.peek(&mut domain, cell).as_constant()?));
        }
        for place in ground.loads.clone() {
            let Some(address) = place.address.as_constant() else { continue };
            if causes.addresses.range(address..=address.saturating_add(u64::from(place.size) - 1)).next().is_some() {
                let value = ground.read(&Stores::default(), &place).as_constant()?;
                inputs.push((format!("mem{}[{address:#x}]", place.width()), value));
            }
        }
        (!mismatches.is_empty()).then_some(Counterexample { start: stretch.from[0], inputs, mismatches })
    }
}

fn run_both(
    stretch: &Stretch,
    domain: &mut Symbolic,
    ground: &mut Ground,
    registers: RegisterState<Expr>,
    decide: Decide,
) -> Result<[Arrival; 2], String> {
    let mut runner =
        Runner { domain, ground, decide, red_zone: stretch.stack_usage.red_zone, check_time: &|| stretch.check_time() };
    let before = runner.run(0, stretch.from[0], stretch.is_first, registers.clone())?;
    Ok([before, runner.run(1, stretch.from[1], stretch.is_first, registers)?])
}
