//! The IR as text.

use std::fmt;

use super::{Code, ExitKind, FloatOp, Op, Register, RegisterDictionary, Temp};

impl Code {
    /// The steps as text, one a line. Constants are written where they are used, and temporaries are numbered from 0.
    pub fn display<'a>(&'a self, registers: &'a RegisterDictionary) -> impl fmt::Display + 'a {
        fmt::from_fn(move |out| {
            let printer = Printer::new(self, registers);
            self.ops().iter().enumerate().try_for_each(|(index, &op)| printer.step(out, Temp(index as u32), op))
        })
    }
}

struct Printer<'a> {
    code: &'a Code,
    registers: &'a RegisterDictionary,
    /// How each temporary is written.
    names: Vec<String>,
}

impl<'a> Printer<'a> {
    fn new(code: &'a Code, registers: &'a RegisterDictionary) -> Self {
        let mut numbers = 0..;
        let name = |(index, op): (usize, &Op)| match *op {
            Op::Constant { value: value @ 0..10, .. } => value.to_string(),
            Op::Constant { value, .. } => format!("{value:#x}"),
            _ if code.width(Temp(index as u32)) == 0 => String::new(),
            _ => format!("t{}", numbers.next().unwrap_or(0)),
        };
        Printer { code, registers, names: code.ops().iter().enumerate().map(name).collect() }
    }

    fn step(&self, out: &mut fmt::Formatter, temp: Temp, op: Op) -> fmt::Result {
        let name = |temp: Temp| &self.names[temp.index()];
        let guard = |condition: Option<Temp>| condition.map(|it| format!(" if {}", name(it))).unwrap_or_default();
        let call = |function: &str, operands: &[Temp]| {
            let operands: Vec<_> = operands.iter().map(|&operand| name(operand).as_str()).collect();
            format!("{function}({})", operands.join(", "))
        };
        // Where the result's width does not tell a constant's, it is written out.
        let sized = |temp: Temp| match self.code.ops()[temp.index()] {
            Op::Constant { width, .. } => format!("{}:{width}", name(temp)),
            _ => name(temp).clone(),
        };
        let value = match op {
            Op::Constant { .. } => return Ok(()),
            Op::Undefined { .. } => "undefined".into(),
            Op::Get(register) => self.register(register),
            Op::Load { address, .. } => format!("[{}]", name(address)),
            Op::Unary(op, a) => call(&words(op), &[a]),
            Op::Binary(op, a, b) => call(&words(op), &[a, b]),
            Op::DivideWide { op, high, low, divisor } => call(&format!("{}_wide", words(op)), &[high, low, divisor]),
            Op::Extract { value, low, width } => format!("{}[{low}..{}]", name(value), low + width),
            Op::Concat { high, low } => format!("concat({}, {})", sized(high), sized(low)),
            Op::ZeroExtend { value, .. } => format!("zero_extend({})", sized(value)),
            Op::SignExtend { value, .. } => format!("sign_extend({})", sized(value)),
            Op::Select { condition, then, otherwise } => call("select", &[condition, then, otherwise]),
            Op::Float { op: FloatOp::Round(rounding), operands, .. } => {
                call(&format!("float_round_{}", words(rounding)), &operands[..1])
            }
            Op::Float { op, operands, .. } => call(&format!("float_{}", words(op)), &operands[..op.arity()]),
            Op::Set(register, value) => return writeln!(out, "{} = {}", self.register(register), name(value)),
            Op::Store { address, value } => return writeln!(out, "[{}] = {}", name(address), sized(value)),
            Op::Exit { condition, target, kind } => {
                let to = if kind == ExitKind::Return { " to" } else { "" };
                return writeln!(out, "{}{to} {}{}", words(kind), name(target), guard(condition));
            }
            Op::Trap { condition, kind } => return writeln!(out, "trap {}{}", words(kind), guard(condition)),
            Op::SystemCall => return writeln!(out, "system_call"),
            Op::Unknown => return writeln!(out, "unknown"),
        };
        writeln!(out, "{}:{} = {value}", name(temp), self.code.width(temp))
    }

    /// The register's name, or else its bits within its cell.
    fn register(&self, register: Register) -> String {
        if let Some(name) = self.registers.name(register) {
            return name.into();
        }
        let cell = self.registers.cells().get(register.cell()).and_then(|&cell| self.registers.name(cell));
        let cell = cell.map_or_else(|| format!("cell{}", register.cell()), String::from);
        format!("{cell}[{}..{}]", register.offset(), register.offset() + register.width())
    }
}

/// The name of a variant in snake case.
fn words(variant: impl fmt::Debug) -> String {
    let mut text = String::new();
    for letter in format!("{variant:?}").chars() {
        if letter.is_ascii_uppercase() && !text.is_empty() {
            text.push('_');
        }
        text.push(letter.to_ascii_lowercase());
    }
    text
}
