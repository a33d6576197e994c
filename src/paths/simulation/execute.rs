//! Runs the program's code, a block at a time.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::library::{self, Binding};
use super::machine::{Simulation, USUAL_ALTERNATIVES};
use super::memory::{BadAccess, Memory};
use super::terms::{Terms, Tracked};
use super::trace::{Decision, Feature, feature};
use super::{Outcome, Simulator, Stop, flags};
use crate::ir::{ExitKind, Register, Width};
use crate::paths::calls::assertions::{self, Observer};
use crate::paths::program::{Instruction, Program, Vertex};
use crate::paths::state::control::Transfer;
use crate::prototypes::{Location, Placer, Returning};
use crate::semantics::{self, Domain, Event, Expr, Interpreter, Value};
use crate::{Addr, EdgeKind};

/// How many of the calls under way tell one run of a block from another.
const CONTEXT_DEPTH: usize = 2;
/// How many reads at one instruction, and in all, become tables of what other inputs would read.
const MOST_LOOKUPS: (u32, u32) = (48, 1500);
/// How many edges a `longjmp` or an exception is taken to be away.
const ESCAPE_DETOUR: u32 = 8;
/// How deeply the library may call back into the program.
const DEEPEST_CALLBACK: usize = 200;
/// The most memory that a run may touch.
const LARGEST_MEMORY: usize = 64 << 20;
/// How many instructions run between two looks at the deadline and at that memory.
const CHECK_INTERVAL: u64 = 1 << 14;
/// What the library leaves alone below the stack pointer when it calls back.
const LIBRARY_FRAME: u64 = 512;

/// A block, or a function that is modelled.
pub(super) struct Unit {
    vertex: Rc<Vertex>,
    instructions: Vec<Instruction>,
    binding: Option<Binding>,
    /// Whether the program can write its bytes.
    is_writable: bool,
    /// Whether an exception may come back to its function.
    has_landing_pads: bool,
}

/// Where control goes after a unit.
struct Departure {
    /// The address after the last instruction.
    next: Addr,
    target: u64,
    /// Nothing if it falls through.
    kind: Option<ExitKind>,
}

/// Memory as instructions see it.
struct Bus<'r, 'a> {
    memory: &'r mut Memory<'a>,
    lookups: &'r mut Lookups,
    site: Addr,
    has_tables: bool,
    /// The addresses that depend on the inputs, and that no table stands for.
    chosen: Option<Tracked>,
    /// Nothing inside stands for an address that is undefined.
    failure: Option<Option<BadAccess>>,
}

#[derive(Default)]
struct Lookups {
    by_site: FxHashMap<Addr, u32>,
    total: u32,
}

#[derive(Default)]
struct Callbacks {
    depth: usize,
}

impl Simulator<'_> {
    fn unit(&self, addr: Addr) -> Rc<Unit> {
        let describe = || {
            let vertex = self.program.vertex(addr);
            let (instructions, binding) =
                (flags::lean_instructions(self.program, &vertex), library::bind(self.program, &vertex));
            let has_landing_pads = self.program.layout.unwind_at(addr).is_some_and(|it| !it.landing_pads.is_empty());
            Rc::new(Unit {
                vertex,
                instructions,
                binding,
                has_landing_pads,
                is_writable: !self.program.faults(addr.0, true),
            })
        };
        self.units.borrow_mut().entry(addr).or_insert_with(describe).clone()
    }
}

impl Simulation<'_> {
    /// Runs the program's function at `entry` on integer arguments, and gives its integer result. This changes the
    /// registers of arguments, so a model has to read its own first.
    pub fn call_function(&mut self, entry: u64, arguments: &[Tracked]) -> Outcome<Tracked> {
        let (program, site, context) = (self.program, self.site, self.context);
        let (abi, stack_pointer) = (program.architecture.abi(), program.architecture.stack_pointer());
        let saved: Vec<(Register, Tracked)> =
            abi.link.into_iter().chain([stack_pointer]).map(|register| (register, self.register(register))).collect();
        let mut top = (self.stack_pointer()? - LIBRARY_FRAME) & !15;
        let mut placer = Placer::new(abi, program.convention, &program.layout.target);
        for argument in arguments {
            let argument = self.terms.resize(*argument, program.pointer);
            match placer.next_word() {
                Location::Register(register) => self.set_register(register, argument),
                Location::Stack(offset) => self.store(top + u64::from(offset), argument)?,
            }
        }
        let back = program.space.anonymous();
        match abi.link {
            Some(link) => self.set_register(link, self.word_of(back.0)),
            None => {
                top -= self.word_size();
                self.store_word(top, back.0)?;
            }
        }
        self.set_register(stack_pointer, self.word_of(top));
        let (outer, depth) = (self.control.addr, self.control.frames.len());
        self.control
            .call_back(Transfer { site, next: back, target: Addr(entry), kind: None, stack: top }, self.distance);
        self.enter(Some(if self.blocks.is_empty() { EdgeKind::Fallthrough } else { EdgeKind::Call }));
        self.state::<Callbacks>().depth += 1;
        let outcome = match self.state::<Callbacks>().depth > DEEPEST_CALLBACK {
            true => Err(self.lost("nests too many calls from the library")),
            false => self.execute(depth),
        };
        self.state::<Callbacks>().depth -= 1;
        outcome?;
        self.control.unwind(depth, outer);
        (self.site, self.context) = (site, context);
        let result = abi.members(program.convention.results).next().map(|register| self.register(register));
        saved.into_iter().for_each(|(register, value)| self.set_register(register, value));
        Ok(result.unwrap_or(self.word_of(0)))
    }

    /// Goes on at `target`, with only the outermost `depth` calls under way. A model returns what this gives.
    pub fn unwind(&mut self, depth: usize, target: Addr) -> Stop {
        self.control.unwind(depth, target);
        self.enter(Some(EdgeKind::Exception));
        Stop::Unwound
    }

    pub fn stack_pointer(&mut self) -> Outcome<u64> {
        let top = self.register(self.program.architecture.stack_pointer());
        top.bits.as_constant().ok_or_else(|| self.lost("has a stack pointer that is not known"))
    }

    /// Runs until the call that is under way above the outermost `depth` returns.
    fn execute(&mut self, depth: usize) -> Outcome {
        let (program, mut interpreter) = (self.program, Interpreter::new());
        let mut lookups = std::mem::take(self.state::<Lookups>());
        loop {
            let unit = self.simulator.unit(self.control.addr);
            let binding = unit.binding.as_ref().filter(|binding| binding.is_external || self.control.is_called);
            self.arrive(&unit.vertex)?;
            let departure = match binding {
                Some(binding) => self.run_model(binding).map(|(target, kind)| Departure {
                    next: unit.vertex.addr,
                    target,
                    kind: Some(kind),
                }),
                None => self.run_block(&unit, &mut interpreter, &mut lookups),
            };
            let Departure { next, target, kind } = match departure {
                Err(Stop::Unwound) if self.control.frames.len() > depth => continue,
                departure => departure?,
            };
            let (target, is_back) = (Addr(target), self.control.back() == Some(Addr(target)));
            if is_back && self.control.frames.len() == depth + 1 {
                *self.state::<Lookups>() = lookups;
                return Ok(());
            } else if kind == Some(ExitKind::Return) && !is_back {
                return Err(self.lost("returns to a place that did not call it"));
            }
            let stack = if kind == Some(ExitKind::Call) { self.stack_pointer()? } else { self.stack_floor };
            self.stack_floor = self.stack_floor.min(stack);
            self.trace.count(self.edge(unit.vertex.addr, target));
            let transfer = Transfer { site: self.site, next, target, kind, stack };
            let edge = self.control.follow(program, &unit.vertex, transfer).ok_or(Stop::Barred)?;
            if unit.has_landing_pads && kind == Some(ExitKind::Call) && self.control.is_called {
                library::note_call(self);
            }
            self.enter(edge);
        }
    }

    /// Notes that control has got to a new place, by `edge` if that starts a block.
    fn enter(&mut self, edge: Option<EdgeKind>) {
        self.context = self.control.frames.iter().take(CONTEXT_DEPTH).fold(0, |sum, frame| feature((sum, frame.site)));
        if self.plan.lists_blocks && self.is_on_path {
            self.blocks.extend(self.program.vertex(self.control.addr).block.zip(edge));
        }
    }

    fn edge(&self, source: Addr, target: Addr) -> Feature {
        feature((self.context, source, target))
    }

    /// Applies what the question and the plan say of the place at which control now is.
    fn arrive(&mut self, vertex: &Vertex) -> Outcome {
        let program = self.program;
        self.spend(0)?;
        if self.length >= self.next_check {
            self.next_check = self.length + CHECK_INTERVAL;
            self.simulator.deadline.remaining().ok_or(Stop::TooLong)?;
            if self.memory.size() > LARGEST_MEMORY {
                return Err(self.lost("uses more memory than binq simulates"));
            }
        }
        if !self.is_on_path {
            return Ok(());
        } else if self.control.is_barred(program, vertex) || !self.holds(Some(vertex))? {
            return Err(Stop::Barred);
        } else if self.control.has_arrived(program, vertex) && self.holds(None)? {
            return Err(Stop::Arrived(vertex.addr));
        }
        self.note_escapes(vertex);
        self.distance = self.distance_at(vertex);
        match self.distance {
            Some(distance) if self.trace.closest.is_none_or(|closest| distance <= closest) => {
                (self.trace.closest, self.trace.closest_place) = (Some(distance), vertex.addr);
            }
            Some(_) => {}
            // The text is printed some time after the code that names it, or when a buffer is flushed.
            None if self.plan.is_pruned && self.trace.closest.is_none_or(|it| it > 1) => return Err(Stop::Pruned),
            None => {}
        }
        Ok(())
    }

    fn distance_at(&self, vertex: &Vertex) -> Option<u32> {
        self.control.guided_distance(self.program, vertex).or(self.escape.map(|escape| escape + ESCAPE_DETOUR))
    }

    /// The guide does not know what leads to a `longjmp` or to an exception. So after a place that those can go back
    /// to, anything may.
    fn note_escapes(&mut self, vertex: &Vertex) {
        let prototype = vertex.callee.as_ref().and_then(|callee| callee.prototype.as_deref());
        let saves = prototype.is_some_and(|prototype| prototype.effects.returning == Returning::Twice);
        let pads = vertex.edges.iter().filter(|(_, kind)| *kind == EdgeKind::Exception).map(|(pad, _)| *pad);
        for place in pads.chain(saves.then_some(vertex.addr)) {
            let distance = self.control.guided_distance(self.program, &self.program.vertex(place));
            self.escape = self.escape.into_iter().chain(distance).min();
        }
    }

    /// Whether the assertions hold that are about `vertex`, or else those about the end.
    pub fn holds(&mut self, vertex: Option<&Vertex>) -> Outcome<bool> {
        if self.program.question.assertions.is_empty() {
            return Ok(true);
        }
        let holds = assertions::all_at(self, vertex).as_constant();
        holds.map(|holds| holds == 1).ok_or_else(|| self.lost("has a value in an assertion that nothing has set"))
    }

    fn run_block(
        &mut self,
        unit: &Unit,
        interpreter: &mut Interpreter<Tracked>,
        lookups: &mut Lookups,
    ) -> Outcome<Departure> {
        let (vertex, mut next) = (&unit.vertex, None);
        if unit.is_writable && !unit.instructions.is_empty() {
            let bytes = self.load_bytes(vertex.addr.0, vertex.bytes.len() as u64)?;
            if self.plain(&bytes)? != vertex.bytes {
                return Err(self.lost("runs code that it has written"));
            }
        }
        for instruction in unit.instructions.iter() {
            (self.site, next) = (instruction.addr, Some(instruction.next));
            self.length += 1;
            if let Some((target, kind)) = self.run_instruction(vertex, instruction, interpreter, lookups)? {
                return Ok(Departure {
                    next: instruction.next,
                    target,
                    kind: Some(vertex.true_kind(instruction.next, kind)),
                });
            }
        }
        match next {
            Some(next) => Ok(Departure { next, target: next.0, kind: None }),
            None if vertex.addr.0 < self.program.space.null => Err(Stop::Ended),
            None => Err(self.lost("jumps to where binq knows no code")),
        }
    }

    /// Gives where control goes, unless that is on to the next instruction.
    #[inline]
    fn run_instruction(
        &mut self,
        vertex: &Vertex,
        instruction: &Instruction,
        interpreter: &mut Interpreter<Tracked>,
        lookups: &mut Lookups,
    ) -> Outcome<Option<(u64, ExitKind)>> {
        let (mut execution, mut result) = (interpreter.start(&instruction.code), None);
        loop {
            let (memory, site) = (&mut self.memory, self.site);
            let mut bus = Bus { memory, lookups, site, has_tables: self.plan.is_traced, chosen: None, failure: None };
            let event = execution.resume(&mut self.terms, &mut self.registers, &mut bus);
            let Bus { chosen, failure, .. } = bus;
            if let Some(address) = chosen {
                self.choose_address(address, vertex, false);
            }
            match (failure, event) {
                (Some(Some(access)), _) => return Err(self.bad_access(access)),
                (Some(None), _) => return Err(self.lost("uses an address that nothing has set")),
                (None, None) => break,
                (None, Some(Event::Exit(exit))) => {
                    if self.branch(vertex, exit.condition, [Addr(exit.target.value()), instruction.next])? {
                        if exit.target.term.is_some() {
                            self.choose_address(exit.target, vertex, true);
                        }
                        return Ok(Some((self.number(exit.target.bits.into())?, exit.kind)));
                    }
                }
                (None, Some(Event::Trap(trap))) => {
                    if trap.condition.map_or(Ok(true), |condition| self.decide(condition))? {
                        return Err(Stop::Ended);
                    }
                }
                (None, Some(Event::SystemCall)) => result = Some(library::system_call(self)?),
                (None, Some(Event::Unknown)) => return Err(self.lost("runs an instruction that binq does not know")),
            }
        }
        let modes = &self.program.architecture.abi().float_modes;
        if instruction.sets_float_modes && modes.iter().any(|mode| self.register(*mode).bits.as_constant() != Some(0)) {
            return Err(self.lost("changes how floating-point numbers are rounded"));
        } else if let Some(value) = result {
            let abi = self.program.architecture.abi();
            abi.members(self.program.convention.results)
                .take(1)
                .for_each(|register| self.set_register(register, value));
        }
        Ok(None)
    }

    /// Whether an exit is taken. `targets` are where control goes if it is, and if it is not.
    fn branch(&mut self, vertex: &Vertex, condition: Option<Tracked>, targets: [Addr; 2]) -> Outcome<bool> {
        let Some(condition) = condition else { return Ok(true) };
        let is_taken =
            condition.bits.as_constant().ok_or_else(|| self.lost("branches on a value that nothing has set"))? == 1;
        if let Some(term) = condition.term {
            let [target, other_block] = if is_taken { targets } else { [targets[1], targets[0]] };
            self.trace.count(feature((self.edge(vertex.addr, target), true)));
            self.trace.decide(Decision {
                term,
                taken: self.edge(vertex.addr, target),
                other: self.edge(vertex.addr, other_block),
                other_block: Some(other_block),
                distance: self.distance_at(&self.program.vertex(other_block)),
                alternatives: 1,
                is_binding: true,
            });
        }
        Ok(is_taken)
    }

    /// Notes that the inputs have chosen an address, or the target of a jump.
    fn choose_address(&mut self, address: Tracked, vertex: &Vertex, is_target: bool) {
        let cases = vertex.edges.iter().filter(|(_, kind)| *kind == EdgeKind::Table).count().min(64) as u16;
        self.choose(address, if cases > 0 { 4 * cases } else { USUAL_ALTERNATIVES }, is_target || cases > 0);
    }
}

impl Bus<'_, '_> {
    fn place(&mut self, address: &Tracked) -> Option<u64> {
        let addr = address.bits.as_constant();
        self.failure = self.failure.or(addr.is_none().then_some(None));
        addr.filter(|_| self.failure.is_none())
    }

    /// `value`, which was read at an address that depends on the inputs. If one byte of them decides that address, the
    /// term says what each value of the byte would have read.
    #[inline(never)]
    fn chosen_read(&mut self, terms: &mut Terms, address: &Tracked, value: Tracked) -> Tracked {
        if !self.has_tables {
            return value;
        }
        let count = self.lookups.by_site.entry(self.site).or_default();
        *count += 1;
        if value.term.is_some() || *count > MOST_LOOKUPS.0 || self.lookups.total > MOST_LOOKUPS.1 {
            return value;
        }
        let Some((term, byte)) = address.term.and_then(|term| Some((term, terms.only_byte(term)?))) else {
            self.chosen = Some(*address);
            return value;
        };
        self.lookups.total += 1;
        let table = terms.table(term).map(|addr| {
            let other = self.memory.read(terms, addr, value.width()).ok().and_then(|it| it.bits.as_constant());
            other.unwrap_or(value.value())
        });
        terms.lookup(byte, Rc::new(table), value.bits)
    }
}

impl semantics::Memory<Terms> for Bus<'_, '_> {
    #[inline]
    fn read(&mut self, terms: &mut Terms, address: &Tracked, width: Width) -> Tracked {
        match self.place(address).map(|addr| self.memory.read(terms, addr, width)) {
            Some(Ok(value)) if address.term.is_some() => return self.chosen_read(terms, address, value),
            Some(Ok(value)) => return value,
            Some(Err(access)) => (self.failure, self.chosen) = (Some(Some(access)), Some(*address)),
            None => {}
        }
        terms.unknown(width)
    }

    #[inline]
    fn write(&mut self, terms: &mut Terms, address: &Tracked, value: Tracked) {
        if let Some(Err(access)) = self.place(address).map(|addr| self.memory.write(terms, addr, value)) {
            (self.failure, self.chosen) = (Some(Some(access)), Some(*address));
        }
    }
}

impl Observer for Simulation<'_> {
    fn program(&self) -> &Program<'_> {
        self.program
    }

    fn register(&mut self, register: Register) -> Expr {
        expr(Simulation::register(self, register))
    }

    fn read(&mut self, address: &Expr, width: Width) -> Expr {
        address.as_constant().and_then(|addr| self.load(addr, width).ok()).map_or(Expr::any(width), expr)
    }

    /// Only `argc` is the same in every run.
    fn argument(&mut self, index: usize) -> Expr {
        let count = self.program.address(self.command.arguments.len() as u64 + 1);
        if index == 0 { count } else { Expr::any(count.width()) }
    }

    fn stdin(&mut self, index: u64) -> Expr {
        self.command.stdin.get(index as usize).map_or(Expr::any(8), |byte| Expr::constant((*byte).into(), 8))
    }

    fn keep(&mut self, expr: Expr) -> Expr {
        expr
    }
}

fn expr(value: Tracked) -> Expr {
    value.bits.as_constant().map_or(Expr::any(value.width()), |number| Expr::constant(number, value.width()))
}
