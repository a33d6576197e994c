//! The registers and the arguments that a path starts with.

use super::machine::Machine;
use crate::Addr;
use crate::paths::expressions::space::{Area, SLOT};
use crate::paths::state::process::USUAL_ARGUMENTS;
use crate::semantics::Expr;

/// Sets up a machine to run from `start`.
pub(crate) fn start(machine: &mut Machine, start: Addr) {
    let program = machine.program();
    let (architecture, space) = (program.architecture, program.space);
    let is_entry = program.layout.entry() == Some(start) && !program.layout.entry_is_main;
    let takes_arguments = program.is_main(start) || program.question.argv.is_some() && !is_entry;
    let abi = architecture.abi();
    let threads = abi.thread_pointers.iter().map(|register| (*register, space.thread_pointer()));
    let fixed = abi.cleared.iter().map(|register| (*register, 0)).chain(threads);
    for (register, value) in fixed.chain([(architecture.stack_pointer(), space.top)]) {
        machine.set_register(register, Expr::constant(value, register.width()));
    }
    if takes_arguments {
        pass_arguments(machine);
    }
}

/// Makes the first two arguments `argc` and `argv`.
pub(crate) fn pass_arguments(machine: &mut Machine) {
    let (program, pointer) = (machine.program(), machine.pointer_width());
    let (table, given) = (program.space.start(Area::Arguments), program.question.argv.as_ref().map(Vec::len));
    let count = given.map_or_else(|| machine.argument(0), |given| Expr::constant(given as u64 + 1, pointer)).resize(32);
    machine.assume(&count.within(1, i32::MAX as u64));
    [1, 2, 3, USUAL_ARGUMENTS].iter().for_each(|most| machine.prefer(&count.within(1, *most)));
    for index in 0..given.map_or(USUAL_ARGUMENTS, |given| given as u64 + 2) {
        let [entry, string, null] = [table + index * u64::from(pointer / 8), table + (index + 1) * SLOT, 0]
            .map(|it| Expr::constant(it, pointer));
        machine.write(&entry, if index == 0 { string } else { count.exceeds(index).choose(&string, &null) });
    }
    if given.is_some() {
        machine.set_argument(0, count.resize(pointer));
    }
    machine.set_argument(1, Expr::constant(table, pointer));
}
