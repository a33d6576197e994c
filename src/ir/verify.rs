//! Checks the rules that domains rely on and never check themselves.

use std::fmt;

use super::{Code, Op, Register, RegisterDictionary, Temp, Width, mask};

/// A step that breaks a rule of the IR, which is a defect of the lifter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Malformed {
    /// The position of the step in [`Code::ops`].
    pub step: usize,
    /// The rule that it breaks.
    pub rule: &'static str,
}

impl fmt::Display for Malformed {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "step {} breaks the rule that {}", self.step, self.rule)
    }
}

impl std::error::Error for Malformed {}

impl Code {
    /// Checks that the steps are well formed, for a processor with `registers` and addresses of `address_width` bits.
    pub fn verify(&self, registers: &RegisterDictionary, address_width: Width) -> Result<(), Malformed> {
        let verifier = Verifier { code: self, registers, address_width };
        (0..self.ops().len()).try_for_each(|step| verifier.step(step).map_err(|rule| Malformed { step, rule }))
    }
}

struct Verifier<'a> {
    code: &'a Code,
    registers: &'a RegisterDictionary,
    address_width: Width,
}

type RuleCheck = Result<(), &'static str>;

fn require(holds: bool, rule: &'static str) -> RuleCheck {
    if holds { Ok(()) } else { Err(rule) }
}

impl Verifier<'_> {
    fn step(&self, step: usize) -> RuleCheck {
        let op = self.code.ops()[step];
        let width = |temp| self.code.width(temp);
        let mut defined = true;
        op.for_each_operand(|operand| defined &= operand.index() < step && width(operand) > 0);
        require(defined, "an operand is the value of an earlier step")?;
        require(!op.defines_value() || (1..=64).contains(&width(Temp(step as u32))), "a value has 1 to 64 bits")?;

        let same = |a, b| require(width(a) == width(b), "operands have one width");
        let one_bit =
            |condition: Option<Temp>| require(condition.is_none_or(|it| width(it) == 1), "a condition is a bit");
        let last = |condition: Option<Temp>| {
            require(condition.is_some() || step + 1 == self.code.ops().len(), "no step follows a certain exit or trap")
        };
        match op {
            Op::Constant { value, width } => require(value <= mask(width), "a constant fits its width"),
            Op::Get(register) => self.register(register),
            Op::Load { address, width } => self.access(address, width),
            Op::Binary(_, a, b) => same(a, b),
            Op::DivideWide { high, low, divisor, .. } => same(high, low).and(same(low, divisor)),
            Op::Extract { value, low, width: size } => {
                require(low.saturating_add(size) <= width(value), "extracted bits lie within the value")
            }
            Op::ZeroExtend { value, width: size } | Op::SignExtend { value, width: size } => {
                require(size > width(value), "an extension widens")
            }
            Op::Select { condition, then, otherwise } => one_bit(Some(condition)).and(same(then, otherwise)),
            Op::Float { op, operands, width: result } => {
                operands[..op.arity()].iter().try_for_each(|&operand| same(operand, operands[0]))?;
                require(op.fits(width(operands[0]), result), "a floating-point number has 32 or 64 bits")
            }
            Op::Set(register, value) => {
                self.register(register).and(require(register.width() == width(value), "a value fits its register"))
            }
            Op::Store { address, value } => self.access(address, width(value)),
            Op::Exit { condition, target, .. } => one_bit(condition).and(self.address(target)).and(last(condition)),
            Op::Trap { condition, .. } => one_bit(condition).and(last(condition)),
            Op::Unknown => require(step == 0, "the mark of an unknown instruction comes first"),
            Op::Undefined { .. } | Op::Unary(..) | Op::Concat { .. } | Op::SystemCall => Ok(()),
        }
    }

    fn register(&self, register: Register) -> RuleCheck {
        let end = register.offset().saturating_add(register.width());
        let cell = self.registers.cells().get(register.cell());
        require(cell.is_some_and(|cell| end <= cell.width()), "a register lies within a cell")
    }

    fn address(&self, address: Temp) -> RuleCheck {
        require(self.code.width(address) == self.address_width, "an address has the processor's width")
    }

    fn access(&self, address: Temp, width: Width) -> RuleCheck {
        self.address(address).and(require(width.is_multiple_of(8), "memory is accessed in whole bytes"))
    }
}
