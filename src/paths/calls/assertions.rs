//! The value of an assertion on a path.

use super::machine::Machine;
use crate::ir::{BinaryOp, Register, UnaryOp, Width};
use crate::paths::expressions::bits::truth;
use crate::paths::expressions::dictionary::Meaning;
use crate::paths::program::{Program, Vertex};
use crate::paths::question::assertion::{Assertion, Term};
use crate::paths::state::{control, names};
use crate::semantics::{Expr, Value};

/// A path or a run, as far as an assertion can see it.
pub(crate) trait Observer {
    fn program(&self) -> &Program<'_>;

    fn register(&mut self, register: Register) -> Expr;

    fn read(&mut self, address: &Expr, width: Width) -> Expr;

    /// An integer argument of the starting function, as it was at the start.
    fn argument(&mut self, index: usize) -> Expr;

    fn stdin(&mut self, index: u64) -> Expr;

    /// `expr`, small enough to build on.
    fn keep(&mut self, expr: Expr) -> Expr;
}

impl Observer for Machine<'_> {
    fn program(&self) -> &Program<'_> {
        self.backend.program()
    }

    fn register(&mut self, register: Register) -> Expr {
        self.backend.register(register)
    }

    fn read(&mut self, address: &Expr, width: Width) -> Expr {
        Machine::read(self, address, width)
    }

    fn argument(&mut self, index: usize) -> Expr {
        let program = self.backend.program();
        match program.question.argv.as_ref().filter(|_| index == 0) {
            Some(lengths) => program.address(lengths.len() as u64 + 1),
            None => self.backend.initial(names::argument(program, index)),
        }
    }

    fn stdin(&mut self, index: u64) -> Expr {
        self.backend.variable(Meaning::Stdin(index), 8)
    }

    fn keep(&mut self, expr: Expr) -> Expr {
        self.backend.keep(expr)
    }
}

/// That the assertions about `vertex` hold, or else those about the end.
pub(crate) fn all_at(machine: &mut dyn Observer, vertex: Option<&Vertex>) -> Expr {
    let is_due = |assertion: &&Assertion| match (assertion.place, vertex) {
        (Some(place), Some(vertex)) => control::names(&[place], vertex),
        (place, vertex) => place.is_none() && vertex.is_none(),
    };
    let due: Vec<Assertion> = machine.program().question.assertions.iter().filter(is_due).cloned().collect();
    due.iter().fold(truth(true), |all, assertion| all.and(&assertion.condition.evaluate(machine).is_not(0)))
}

impl Term {
    fn evaluate(&self, machine: &mut dyn Observer) -> Expr {
        let value = match self {
            Term::Number(number) => Expr::constant(*number, 64),
            Term::Register(name) => {
                machine.program().architecture.registers().find(name).map_or(truth(false), |it| machine.register(it))
            }
            Term::Argument(index) => machine.argument((*index).into()),
            Term::Stdin(index) => machine.stdin((*index).into()),
            Term::Memory(width, address) => {
                let address = address.evaluate(machine);
                machine.read(&address, *width)
            }
            Term::Slice(value, low, end) => {
                value.evaluate(machine).resize(*end).extract(*low, end.saturating_sub(*low))
            }
            Term::Prefix('!', value) => value.evaluate(machine).is(0),
            Term::Prefix('~', value) => value.evaluate(machine).inverted(),
            Term::Prefix(_, value) => Expr::unary(UnaryOp::Negate, &value.evaluate(machine)),
            Term::Infix(left, operator, right) => {
                let values = [left.evaluate(machine), right.evaluate(machine)];
                infix(operator, [left, right], values)
            }
        };
        machine.keep(value)
    }

    /// Whether it has no width of its own.
    fn is_plain(&self) -> bool {
        match self {
            Term::Number(_) => true,
            Term::Prefix(operator, value) => *operator != '!' && value.is_plain(),
            Term::Infix(left, _, right) => left.is_plain() && right.is_plain(),
            _ => false,
        }
    }
}

fn infix(operator: &str, terms: [&Term; 2], [left, right]: [Expr; 2]) -> Expr {
    use BinaryOp::*;
    let plain = [0, 1].map(|side| [&left, &right][side].as_constant().filter(|_| terms[side].is_plain()));
    // Nobody who compares with a negative number, or asks for less than 0, means it unsigned.
    let is_negative = terms.iter().any(|term| matches!(term, Term::Prefix('-', _)) && term.is_plain());
    let asks_for_sign = matches!((plain[0], operator, plain[1]), (_, "<" | ">=", Some(0)) | (Some(0), ">" | "<=", _));
    let is_signed = operator.ends_with('s') || !operator.ends_with('u') && (is_negative || asks_for_sign);
    let needs = |number: u64| {
        64 - if is_negative { (!number).leading_zeros().max(1) - 1 } else { number.leading_zeros() } as u8
    };
    let width = match plain {
        [Some(number), None] => right.width().max(needs(number).next_multiple_of(8)),
        [None, Some(number)] => left.width().max(needs(number).next_multiple_of(8)),
        _ => left.width().max(right.width()),
    };
    let fit = |it: &Expr| {
        if is_signed && (2..width).contains(&it.width()) { it.sign_extend(width) } else { it.resize(width) }
    };
    let (a, b, signed) = (fit(&left), fit(&right), |unsigned, signed| if is_signed { signed } else { unsigned });
    match operator.trim_end_matches(['s', 'u']) {
        "||" => left.is_not(0).or(&right.is_not(0)),
        "&&" => left.is_not(0).and(&right.is_not(0)),
        "==" => a.equals(&b),
        "!=" => a.equals(&b).inverted(),
        "<" => a.apply(signed(Less, SignedLess), &b),
        ">" => b.apply(signed(Less, SignedLess), &a),
        "<=" => b.apply(signed(Less, SignedLess), &a).inverted(),
        ">=" => a.apply(signed(Less, SignedLess), &b).inverted(),
        "|" => a.or(&b),
        "^" => a.apply(Xor, &b),
        "&" => a.and(&b),
        "<<" => a.apply(ShiftLeft, &b),
        ">>" => a.apply(signed(ShiftRight, SignedShiftRight), &b),
        "+" => a.plus(&b),
        "-" => a.minus(&b),
        "*" => a.apply(Multiply, &b),
        "/" => a.apply(signed(Divide, SignedDivide), &b),
        _ => a.apply(signed(Remainder, SignedRemainder), &b),
    }
}
