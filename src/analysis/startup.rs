//! Finding `main` in a stripped program.

use super::database::Db;
use super::memory::Code;
use super::slice::{Machine, State};
use crate::Addr;
use crate::arch::Flow;
use crate::image::StartKind;
use crate::semantics::Value;

/// Start-up code is a few dozen instructions.
const MOST_STEPS: usize = 100;

/// Runs the code at the entry point up to the first call or jump whose first argument is the address of code. Every
/// C library's start-up code passes `main` that way.
pub(super) fn find_main(db: &dyn Db) -> Option<Addr> {
    let code = Code::new(db)?;
    let layout = code.memory.layout;
    let named = layout.symbols.iter().find(|symbol| symbol.kind.is_code() && symbol.name.raw() == "main");
    let has_runtime = !layout.imports.is_empty() || layout.starts.iter().any(|(_, kind)| *kind != StartKind::Entry);
    if named.is_some() {
        return named.map(|symbol| symbol.addr);
    }
    let (mut machine, mut state) = (Machine::new(&code), State::default());
    let mut addr = layout.entry()?;
    for _ in 0..MOST_STEPS {
        let decoded = code.decode(addr)?;
        if matches!(decoded.flow, Flow::Call(_) | Flow::Jump(_)) {
            let argument = machine.first_argument(&state).as_constant().map(Addr);
            // With no other sign of a C library, it is one that the call is not expected to return.
            let is_last = || code.decode(addr + decoded.size.into()).is_some_and(|next| next.flow == Flow::Stop);
            if let Some(main) = argument.filter(|main| layout.code_at(*main).is_some() && (has_runtime || is_last())) {
                return Some(main);
            }
        }
        addr = match machine.step(addr, &mut state) {
            _ if matches!(decoded.flow, Flow::Stop | Flow::Invalid) => return None,
            Some(exit) if exit.condition.is_none() => Addr(exit.target.as_constant()?),
            _ => addr + decoded.size.into(),
        };
    }
    None
}
