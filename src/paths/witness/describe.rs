//! A run that took its path, as the inputs and assumptions that a user is told.

use std::collections::BTreeSet;

use super::Witness;
use super::replay::{Run, Summarized};
use crate::Span;
use crate::paths::answer::command::Command;
use crate::paths::answer::{FoundPath, Input, InputValue};
use crate::paths::calls::call::{FAILURE, RESULT};
use crate::paths::execute::Arrival;
use crate::paths::execute::shared::SearchContext;
use crate::paths::expressions::dictionary::Meaning;
use crate::paths::expressions::space::Area;
use crate::paths::program::{Initial, Program};
use crate::paths::state::names::Names;
use crate::paths::state::process::POSITION;
use crate::semantics::{Expr, Node, Property, Value};

/// How many arguments a witness spells out, where the question leaves their number open.
const MOST_ARGUMENTS: u64 = 64;
/// How many of the bytes that a call stores are shown.
const MOST_STORED: usize = 32;

struct Describer<'a> {
    program: &'a Program<'a>,
    witness: &'a Witness,
    names: Names,
    inputs: Vec<Input>,
    assumptions: Vec<String>,
}

pub(super) fn path(
    program: &Program,
    shared: &SearchContext,
    witness: &Witness,
    arrival: &Arrival,
    run: Run,
) -> FoundPath {
    let names = Names::new(program, &shared.dictionary, arrival.start);
    let mut it = Describer { program, witness, names, inputs: Vec::new(), assumptions: Vec::new() };
    let takes_argv = program.is_main(arrival.start) || program.question.argv.is_some();
    it.registers(&run, takes_argv);
    it.memory(&run);
    it.weak_imports();
    it.argv();
    it.stdin(run.stdin);
    run.calls.iter().for_each(|call| it.call(call));
    it.assumptions.extend(run.unmapped.map(|addr| format!("memory is mapped at {addr}")));
    let mut said = BTreeSet::new();
    it.assumptions.retain(|assumption| said.insert(assumption.clone()));
    FoundPath {
        start: arrival.start,
        end: program.slot_behind(arrival.end).unwrap_or(arrival.end),
        ending: arrival.ending,
        blocks: run.blocks.iter().map(|(block, _)| block.start).collect(),
        steps: run.blocks.iter().map(|(block, kind)| (block.size() as u32, *kind)).collect(),
        confirmed: it.assumptions.is_empty(),
        command: program.is_main(arrival.start).then(|| command(&it.inputs)),
        inputs: it.inputs,
        assumptions: it.assumptions,
    }
}

/// The inputs that a process can be given.
fn command(inputs: &[Input]) -> Command {
    let mut command = Command::default();
    for Input { name, value } in inputs {
        match value {
            InputValue::Bytes(bytes) if name == "stdin" => command.stdin.clone_from(bytes),
            InputValue::Bytes(bytes) if name != "argv0" => command.arguments.push(bytes.clone()),
            _ => {}
        }
    }
    command
}

impl Describer<'_> {
    fn number(&mut self, name: String, number: u64) {
        if self.inputs.iter().all(|input| input.name != name) {
            self.inputs.push(Input { name, value: InputValue::Number(number) });
        }
    }

    /// Every argument up to the last that is read, and the other registers that matter.
    fn registers(&mut self, run: &Run, takes_argv: bool) {
        let values = &self.witness.values;
        let is_used = |argument: &Expr| match argument.node() {
            Node::Register(cell) if !takes_argv && run.registers.bits_with(cell, Property::ReadBeforeWrite) != 0 => {
                true
            }
            _ => values.contains_key(argument),
        };
        let count = self.names.arguments.iter().rposition(is_used).map_or(0, |last| last + 1);
        let others = self.witness.variables.iter().filter(|it| matches!(it.node(), Node::Register(_)));
        for variable in self.names.arguments[..count].to_vec().iter().chain(others) {
            self.number(self.names.variable(variable), values.get(variable).copied().unwrap_or(0));
        }
    }

    /// What the run read of the memory that the witness chose.
    fn memory(&mut self, run: &Run) {
        let (program, chosen, mut told) = (self.program, &self.witness.memory, BTreeSet::new());
        for read in &run.reads {
            let byte = |addr| chosen.get(&addr).map_or(0, |(byte, _)| u64::from(*byte));
            let (Some((_, address)), size) = (chosen.get(&read.start.0), read.size()) else { continue };
            let word = Expr::memory(
                &address.offset((read.start.0 % u64::from(address.width() / 8)).wrapping_neg()),
                address.width(),
            );
            let is_new = (read.start.0..read.end.0).fold(false, |is_new, addr| told.insert(addr) | is_new);
            if !is_new || self.names.arguments.contains(&word) {
                continue;
            }
            let name = format!("mem{}[{}]", 8 * size, self.place(address));
            let value = self.chosen_number(*read);
            let is_changed =
                |addr| matches!(program.initial(addr), Initial::Changed(old) if u64::from(old) != byte(addr));
            // What lies above the frame of `main` is the C library's, and no argument.
            let is_passed = read.start.0 >= program.space.top && program.main_start().is_none();
            let is_unset = program.space.area(read.start.0) == Some(Area::Stack) && !is_passed
                || program.space.area(read.start.0) == Some(Area::Heap);
            if (read.start.0..read.end.0).any(is_changed) {
                self.assumptions.push(format!("earlier code has set {name} to {value:#x}"));
            } else if program.space.area(read.start.0) == Some(Area::Thread) {
                self.assumptions.push(format!("the thread-local {name} holds {value:#x}"));
            } else if program.layout.is_bound_at_load(read.start)
                || program.space.area(read.start.0) == Some(Area::Imports)
            {
                self.assumptions.push(format!("{name}, which is another file's, holds {value:#x}"));
            } else if is_unset {
                self.assumptions.push(format!("{name}, which nothing has set, holds {value:#x}"));
            }
            self.number(name, value);
        }
    }

    /// The number that the witness puts at `span`.
    fn chosen_number(&self, span: Span) -> u64 {
        let byte = |addr| self.witness.memory.get(&addr).map_or(0, |(byte, _)| *byte);
        self.program.layout.number(&(span.start.0..span.end.0).map(byte).collect::<Vec<u8>>())
    }

    fn weak_imports(&mut self) {
        for variable in &self.witness.variables {
            if let Some(Meaning::Missing(name)) = self.names.dictionary.meaning(variable) {
                let definer = if self.witness.values[variable] == 1 { "no library" } else { "a library" };
                self.assumptions.push(format!("{definer} defines the weak symbol {name}"));
            }
        }
    }

    /// An address, by its symbol if it has one.
    fn place(&self, address: &Expr) -> String {
        let addr = address.as_constant().map(crate::Addr);
        let own = |addr| self.program.layout.symbol_over(addr).map(|symbol| (&symbol.name, addr - symbol.addr));
        let imported = |addr: crate::Addr| {
            let (index, offset) = self.program.space.import_at(addr.0)?;
            Some((&self.program.layout.imports.get(index)?.name, offset))
        };
        match addr.and_then(|addr| own(addr).or_else(|| imported(addr))) {
            Some((name, 0)) => name.readable().into(),
            Some((name, offset)) => format!("{} + {offset:#x}", name.readable()),
            None => self.names.address(address),
        }
    }

    fn argv(&mut self) {
        let (witness, dictionary) = (self.witness, self.names.dictionary.clone());
        let index_of = |variable| {
            if let Some(Meaning::Argument { index, .. }) = dictionary.meaning(variable) { Some(index) } else { None }
        };
        let used: BTreeSet<u64> = witness.variables.iter().filter_map(index_of).collect();
        let argc =
            self.names.arguments.first().and_then(|argc| witness.values.get(argc)).map(|argc| *argc as u32 as u64);
        let count = match &self.program.question.argv {
            Some(lengths) => lengths.len() as u64 + 1,
            None if self.program.question.starts.iter().any(|start| self.program.is_main(*start)) => argc.unwrap_or(1),
            // The kernel leaves it on top of the stack.
            None if self.program.layout.entry().is_some_and(|it| self.program.question.starts.contains(&it)) => {
                self.chosen_number(Span::sized(crate::Addr(self.program.space.top), (self.program.pointer / 8).into()))
            }
            None => 0,
        };
        for index in (0..count.min(MOST_ARGUMENTS)).filter(|index| *index > 0 || used.contains(index)) {
            let byte =
                |offset| witness.values.get(&dictionary.variable(Meaning::Argument { index, offset }, 8)).copied();
            let bytes = (0..).map_while(|offset| byte(offset).filter(|byte| *byte != 0)).map(|byte| byte as u8);
            let bytes: Vec<u8> = bytes.collect();
            self.assumptions.extend((index == 0).then(|| format!("argv[0] is \"{}\"", bytes.escape_ascii())));
            self.inputs.push(Input { name: format!("argv{index}"), value: InputValue::Bytes(bytes) });
        }
    }

    /// `asked` is how much the run read.
    fn stdin(&mut self, asked: u64) {
        let value = |meaning: Meaning, width| {
            self.witness.value(&self.names.dictionary.variable(meaning.clone(), width), &meaning)
        };
        let length = match self.program.question.stdin {
            Some(length) => length.into(),
            None if asked == 0 && value(Meaning::StdinLength, POSITION) == 0 => return,
            None => value(Meaning::StdinLength, POSITION),
        };
        let bytes = (0..length).map(|index| value(Meaning::Stdin(index), 8) as u8).collect();
        self.inputs.push(Input { name: "stdin".into(), value: InputValue::Bytes(bytes) });
    }

    fn call(&mut self, Summarized { call, is_unknown, made, stored }: &Summarized) {
        let (witness, subject) = (self.witness, format!("{} at {}", call.callee, call.site));
        let before = self.assumptions.len();
        for (value, what) in made.iter().filter_map(|(variable, what)| Some((*witness.values.get(variable)?, &**what)))
        {
            match what {
                _ if call.callee.is_empty() => self.number(what.into(), value),
                FAILURE => self.assumptions.extend((value == 1).then(|| format!("{subject} fails"))),
                RESULT => self.assumptions.push(format!("{subject} returns {value:#x}")),
                _ => self.assumptions.push(format!("{subject} gives {value:#x} for {what}")),
            }
        }
        let stored: Vec<(u64, u8)> = stored.iter().map(|(addr, byte)| (*addr, *byte)).collect();
        for run in stored.chunk_by(|before, after| before.0 + 1 == after.0) {
            let shown = hex::encode(run.iter().take(MOST_STORED).map(|(_, byte)| *byte).collect::<Vec<u8>>());
            let (more, place) =
                (if run.len() > MOST_STORED { "..." } else { "" }, self.place(&self.program.address(run[0].0)));
            self.assumptions.push(format!("{subject} stores the bytes {shown}{more} at {place}"));
        }
        if *is_unknown && self.assumptions.len() == before {
            self.assumptions.push(format!("{subject} returns, and changes nothing that matters"));
        }
    }
}
