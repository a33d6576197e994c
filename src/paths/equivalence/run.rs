//! Running one version along one path, up to where it can be compared with the other.

use super::memory::{Ground, Stores};
use crate::Addr;
use crate::analysis::Code;
use crate::arch::{Destination, Flow, Text};
use crate::fingerprint::Fingerprint;
use crate::ir::{self, ExitKind, Op, Register, TrapKind, Width};
use crate::paths::expressions::dictionary::Dictionary;
use crate::semantics::{Event, Expr, Interpreter, Memory, RegisterState, Registers, Symbolic, Value};

const MOST_INSTRUCTIONS: usize = 4096;
const MOST_STORES: usize = 512;

/// Says which way a branch goes, or why that cannot be told.
pub(super) type Decide<'a> = &'a mut dyn FnMut(&Expr) -> Result<bool, String>;

/// Where a version stopped, and its state there.
pub(super) struct Arrival {
    pub stop: Stop,
    /// The instruction that it stopped in or before.
    pub site: Addr,
    /// The one after that.
    pub next: Addr,
    pub registers: RegisterState<Expr>,
    pub stores: Stores,
}

#[derive(Clone, PartialEq)]
pub(super) enum Stop {
    /// Before a meeting point.
    Met,
    /// After a transfer to this target.
    Left(ExitKind, Expr),
    Trapped(TrapKind),
    /// Before entering the operating system.
    SystemCall,
    /// Before the instruction with this text, which repeats itself or has no known meaning.
    Opaque {
        text: String,
        repeats: bool,
    },
}

pub(super) struct Runner<'r, 'a> {
    pub domain: &'r mut Symbolic,
    pub ground: &'r mut Ground<'a>,
    pub decide: Decide<'r>,
    pub red_zone: u64,
    /// Fails when it is time to stop.
    pub check_time: &'r dyn Fn() -> Result<(), String>,
}

struct Named<'r>(&'r mut RegisterState<Expr>, &'r Dictionary);

struct Stored<'r, 'a>(&'r mut Stores, &'r mut Ground<'a>);

impl Runner<'_, '_> {
    /// Runs `version` from `addr`. If it `must_move`, it does not stop at once for being at a meeting point.
    pub fn run(
        &mut self,
        version: usize,
        mut addr: Addr,
        must_move: bool,
        mut registers: RegisterState<Expr>,
    ) -> Result<Arrival, String> {
        let (versions, mut stores) = (self.ground.versions, Stores::new(version));
        let (code, mut lifted, mut text) = (&versions.code(version), ir::Code::default(), Text::default());
        let pointer = |addr: Addr| Expr::constant(addr.0, code.architecture.stack_pointer().width());
        let mut returns = Vec::new();
        for count in 0..MOST_INSTRUCTIONS {
            (self.check_time)()?;
            if stores.list.len() > MOST_STORES {
                return Err(format!("the code stores more than {MOST_STORES} times"));
            }
            let stack = registers.peek(self.domain, code.architecture.stack_pointer());
            self.ground.set_top(&mut stores, stack.offset(self.red_zone.wrapping_neg()));
            let has_met = (count > 0 || !must_move) && returns.is_empty() && versions.sites.is_meeting_point(addr);
            let Some((bytes, decoded)) = code.bytes(addr).zip(code.decode(addr)).filter(|_| !has_met) else {
                let stop = if has_met { Stop::Met } else { Stop::Left(ExitKind::Jump, pointer(addr)) };
                return Ok(Arrival { stop, site: addr, next: addr, registers, stores });
            };
            let next = addr + decoded.size.into();
            // What such a callee gives depends on where it is called from.
            if let Some(register) = code.pc_thunk_called_at(addr) {
                registers.write(self.domain, register, pointer(next));
                addr = next;
                continue;
            }
            code.architecture.lift(bytes, addr, &mut lifted);
            code.architecture.format(bytes, addr, &mut text);

            let stop = match barrier(&lifted, &text, addr, decoded.flow) {
                Some(stop) => Some(stop),
                None => self.step(&lifted, &text, &mut registers, &mut stores)?,
            };

            match stop {
                None => addr = next,
                Some(stop) => match self.followed(code, &stop, decoded.flow, next, &mut returns) {
                    Some(target) => addr = target,
                    None => return Ok(Arrival { stop, site: addr, next, registers, stores }),
                },
            }
        }
        Err(format!("the code has a loop, or runs for more than {MOST_INSTRUCTIONS} instructions"))
    }

    fn step(
        &mut self,
        lifted: &ir::Code,
        text: &Text,
        registers: &mut RegisterState<Expr>,
        stores: &mut Stores,
    ) -> Result<Option<Stop>, String> {
        // What an instruction leaves undefined is the same wherever it runs on the same operands.
        let read =
            |op: &Op| if let Op::Get(register) = op { Some(registers.peek(self.domain, *register)) } else { None };
        let operands: Vec<Expr> = lifted.ops().iter().filter_map(read).collect();
        self.domain.set_origin(Fingerprint::of(&(&text.mnemonic, operands)).0);
        let (dictionary, mut interpreter) = (self.ground.dictionary, Interpreter::new());
        let mut execution = interpreter.start(lifted);
        while let Some(event) =
            execution.resume(self.domain, &mut Named(registers, dictionary), &mut Stored(stores, self.ground))
        {
            let (condition, stop) = match event {
                Event::Exit(exit) => (exit.condition, Stop::Left(exit.kind, dictionary.compact(exit.target))),
                Event::Trap(trap) => (trap.condition, Stop::Trapped(trap.kind)),
                Event::SystemCall | Event::Unknown => continue,
            };
            if condition.map_or(Ok(true), |condition| (self.decide)(&dictionary.compact(condition)))? {
                return Ok(Some(stop));
            }
        }
        Ok(None)
    }

    /// Where the run goes on after a transfer, if it does. It follows calls into new code, and keeps where they return
    /// to in `returns`. It follows no computed jump, since a replay knows every target and has to stop at the same place.
    fn followed(&self, code: &Code, stop: &Stop, flow: Flow, next: Addr, returns: &mut Vec<Addr>) -> Option<Addr> {
        let Stop::Left(_, target) = stop else { return None };
        let target = Addr(target.as_constant()?);
        match flow {
            Flow::Branch(_) | Flow::Jump(Destination::Direct(_)) => Some(target),
            Flow::Call(Destination::Direct(_)) if target == next => Some(target),
            Flow::Call(Destination::Direct(_)) => {
                let is_new = !self.ground.versions.sites.is_meeting_point(target) && code.bytes(target).is_some();
                returns.extend(is_new.then_some(next));
                is_new.then_some(target)
            }
            Flow::Return => returns.pop_if(|expected| *expected == target),
            _ => None,
        }
    }
}

/// The stop before an instruction that is not run. Both versions have to get to the same one in the same state.
fn barrier(lifted: &ir::Code, text: &Text, addr: Addr, flow: Flow) -> Option<Stop> {
    let ops = lifted.ops();
    let is_here = |target: ir::Temp| matches!(ops[target.index()], Op::Constant { value, .. } if value == addr.0);
    let repeats = flow == Flow::Next && ops.iter().any(|op| matches!(op, Op::Exit { target, .. } if is_here(*target)));
    if ops.contains(&Op::SystemCall) {
        return Some(Stop::SystemCall);
    }
    let text = || format!("{} {}", text.mnemonic, text.operands).trim_end().to_owned();
    (repeats || ops.contains(&Op::Unknown)).then(|| Stop::Opaque { text: text(), repeats })
}

impl Registers<Symbolic> for Named<'_> {
    fn read(&mut self, domain: &mut Symbolic, register: Register) -> Expr {
        self.0.read(domain, register)
    }

    fn write(&mut self, domain: &mut Symbolic, register: Register, value: Expr) {
        self.0.write(domain, register, self.1.compact(value));
    }
}

impl Memory<Symbolic> for Stored<'_, '_> {
    fn read(&mut self, _: &mut Symbolic, address: &Expr, width: Width) -> Expr {
        let place = self.1.place(self.0, address, width / 8, true);
        self.1.read(self.0, &place)
    }

    fn write(&mut self, _: &mut Symbolic, address: &Expr, value: Expr) {
        let place = self.1.place(self.0, address, value.width() / 8, false);
        self.0.list.push((place, self.1.dictionary.compact(value)));
    }
}
