//! The start of a process: its arguments, its environment, the constructors, and the call to `main`.

use super::inputs::{Source, Unknown};
use super::machine::Simulation;
use super::terms::Tracked;
use super::{Outcome, library};
use crate::image::StartKind;
use crate::ir::BinaryOp;
use crate::paths::expressions::space::Area;
use crate::semantics::Domain;

/// The stack protector's word. As the real one does, it has a zero in its lowest byte.
const CANARY: u64 = 0x5c3d_a7e1_9b42_6f00;

/// The addresses of the strings of `argv`, after the program's name.
#[derive(Default)]
pub(super) struct ArgumentStrings(pub Vec<u64>);

/// Runs the command to its end, which is always an error.
pub(super) fn run_process(simulation: &mut Simulation) -> Outcome {
    let program = simulation.program;
    let top = program.space.top - simulation.plan.setting.displacement();
    simulation.set_register(program.architecture.stack_pointer(), simulation.word_of(top));
    set_up_thread(simulation)?;
    let arguments = pass_arguments(simulation)?;
    library::start(simulation, arguments[1].value(), arguments[2].value())?;
    for constructor in listed_functions(simulation, &[".preinit_array", ".init_array"], StartKind::InitArray)? {
        simulation.call_function(constructor, &arguments)?;
    }
    simulation.is_on_path = true;
    let status = simulation.call_function(simulation.simulator.main.0, &arguments)?;
    library::exit(simulation, status)
}

/// The functions in the sections with these names, in order. A file without sections has only their addresses.
pub(super) fn listed_functions(simulation: &mut Simulation, names: &[&str], kind: StartKind) -> Outcome<Vec<u64>> {
    let (layout, word) = (simulation.program.layout, simulation.word_size());
    if layout.sections.is_empty() {
        return Ok(layout.starts.iter().filter(|start| start.1 == kind).map(|start| start.0.0).collect());
    }
    let sections = names.iter().filter_map(|name| layout.sections.iter().find(|section| *section.name == **name));
    let slots = sections.filter_map(|it| Some((it.addr?.0..it.addr?.0 + it.size).step_by(word as usize))).flatten();
    slots.map(|slot| simulation.load_word(slot)).collect()
}

fn set_up_thread(simulation: &mut Simulation) -> Outcome {
    let program = simulation.program;
    let (abi, pointer) = (program.architecture.abi(), program.space.thread_pointer());
    abi.thread_pointers.iter().for_each(|register| simulation.set_register(*register, simulation.word_of(pointer)));
    copy_thread_variables(simulation)?;
    simulation.set_errno(0)?;
    if let Some(offset) = abi.linux.canary {
        simulation.store_word(pointer + offset, CANARY)?;
    }
    simulation.initialize("__stack_chk_guard", simulation.word_of(CANARY))
}

/// Gives the program's own thread-local variables their first values.
fn copy_thread_variables(simulation: &mut Simulation) -> Outcome {
    let program = simulation.program;
    let Some((block, start)) = program.layout.thread_variables.zip(program.own_thread_block()) else { return Ok(()) };
    simulation.fill(start, Tracked::byte(0), block.size)?;
    let image = simulation.load_bytes(block.image.start.0, block.image.size().min(block.size))?;
    simulation.store_bytes(start, &image)
}

/// Lays out the arguments and the environment. Gives `argc`, `argv` and `envp`.
fn pass_arguments(simulation: &mut Simulation) -> Outcome<[Tracked; 3]> {
    let (program, command, word) = (simulation.program, simulation.command, simulation.word_size());
    let table = program.space.start(Area::Arguments) + simulation.plan.setting.displacement();
    let count = command.arguments.len() as u64 + 1;
    let variables = table + (count + 1) * word;
    let mut next = variables + (command.environment.len() as u64 + 1) * word;
    let path = simulation.plan.setting.program_path(program.question.program_name());
    let mut strings = vec![(table, path, None)];
    strings.extend((1..count).map(|it| (table + it * word, String::new(), Some(Source::Argument(it as usize - 1)))));
    for (index, name) in (0..).zip(command.environment.keys()) {
        strings.push((variables + index * word, format!("{name}="), Some(Source::Variable(name.as_str().into()))));
    }
    for (slot, prefix, source) in strings {
        let mut text = Tracked::text(prefix.as_bytes());
        match &source {
            Some(source) => text.extend(command.bytes(source).iter().chain(&[0]).enumerate().map(|(offset, byte)| {
                simulation.terms.input(Unknown::Byte(source.clone(), offset), (*byte).into(), 8)
            })),
            None => text.push(Tracked::byte(0)),
        }
        if let Some(Source::Argument(_)) = source {
            simulation.state::<ArgumentStrings>().0.push(next);
        }
        simulation.store_word(slot, next)?;
        simulation.store_bytes(next, &text)?;
        next += text.len() as u64;
    }
    let tracked_count = match program.question.argv {
        Some(_) => Tracked::new(count, 32),
        None => simulation.terms.input(Unknown::ArgumentCount, count, 32),
    };
    // The null pointer after the last argument would not be null if there were more.
    let has_more = simulation.terms.binary(BinaryOp::Less, &Tracked::new(count, 32), &tracked_count);
    let (string, null) = (simulation.word_of(next), simulation.word_of(0));
    let last = simulation.terms.select(&has_more, &string, &null);
    simulation.store(table + count * word, last)?;
    simulation.store_word(variables + command.environment.len() as u64 * word, 0)?;
    Ok([tracked_count, simulation.word_of(table), simulation.word_of(variables)])
}
