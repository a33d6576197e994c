//! Names for the inputs of a search, and expressions as text with those names.

use crate::ir::{Register, RegisterDictionary, signed};
use crate::paths::expressions::dictionary::{self, Dictionary, Meaning};
use crate::paths::expressions::space::{Area, Space};
use crate::paths::program::Program;
use crate::paths::question::assertion::MOST_ARGUMENTS;
use crate::semantics::{Expr, Node, Value};
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct Names {
    pub dictionary: Arc<Dictionary>,
    pub registers: &'static RegisterDictionary,
    stack_pointer: Register,
    space: Space,
    /// Each argument as it is at the start; none if that is no entry.
    pub arguments: Vec<Expr>,
}

impl Names {
    pub fn new(program: &Program, dictionary: &Arc<Dictionary>, start: crate::Addr) -> Names {
        let count = if program.vertex(start).callee.is_some() { MOST_ARGUMENTS } else { 0 };
        Names {
            dictionary: dictionary.clone(),
            registers: program.architecture.registers(),
            stack_pointer: program.architecture.stack_pointer(),
            space: program.space,
            arguments: (0..count).map(|index| argument(program, index)).collect(),
        }
    }

    /// As in `arg0`, `mem64[arg0 + 8]`, `stdin[3]` or `getuid.result@0x1149#1`.
    pub fn variable(&self, leaf: &Expr) -> String {
        if let Some(index) = self.arguments.iter().position(|argument| argument == leaf) {
            return format!("arg{index}");
        }
        match (leaf.node(), self.dictionary.meaning(leaf)) {
            (Node::Register(cell), _) => self.registers.name(cell).unwrap_or_default().trim_end_matches(".0").into(),
            (Node::Memory(address), _) => format!("mem{}[{}]", leaf.width(), self.address(address)),
            (_, Some(Meaning::Stdin(index))) => format!("stdin[{index}]"),
            (_, Some(Meaning::Missing(name))) => format!("{name}.missing"),
            (_, Some(Meaning::StdinLength)) => "stdin.length".into(),
            (_, Some(Meaning::Argument { index, offset })) => format!("argv{index}[{offset}]"),
            (_, Some(Meaning::Result { call, what, .. })) if call.callee.is_empty() => what.to_string(),
            (_, Some(Meaning::Result { call, what, .. })) => {
                format!("{}.{what}@{}#{}", call.callee, call.site, call.serial)
            }
            (_, Some(Meaning::Stored { call, address })) => {
                format!("{}.mem{}[{}]@{}#{}", call.callee, leaf.width(), self.address(&address), call.site, call.serial)
            }
            (Node::Unknown { origin, .. }, Some(Meaning::Definition(_))) => format!("term_{:08x}", origin >> 32),
            (Node::Unknown { index, .. }, _) if let Some(site) = dictionary::undefined_at(leaf) => {
                format!("undefined@{site}#{index}")
            }
            _ => leaf.to_string(),
        }
    }

    pub fn show(&self, expr: &Expr) -> String {
        expr.display_with(self.registers, &|leaf| self.variable(leaf)).to_string()
    }

    /// An address in the stack counts from the stack pointer at the start.
    pub fn address(&self, address: &Expr) -> String {
        let in_stack = address.as_constant().filter(|addr| self.space.area(*addr) == Some(Area::Stack));
        let Some(offset) = in_stack.map(|addr| signed(addr.wrapping_sub(self.space.top), address.width())) else {
            return self.show(address);
        };
        self.show(&Expr::register(self.stack_pointer).offset(offset as u64))
    }
}

/// An integer argument of the starting function, as it is at the start.
pub(crate) fn argument(program: &Program, index: usize) -> Expr {
    let on_stack = |offset| Expr::memory(&program.address(program.space.top).offset(offset), program.pointer);
    program.code().argument(index).map_or_else(on_stack, Expr::register)
}
