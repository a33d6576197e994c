//! Random IR in every domain against the concrete one, and how instructions end.

use fastrand::Rng;

use super::random::{BINARY, DIVIDE, UNARY, evaluate_with, input, input_byte, number, pick};
use super::{PROCESSOR, register};
use crate::Addr;
use crate::ir::{BinaryOp, Builder, Code, ExitKind, FloatOp, Op, Register, Rounding, Temp, TrapKind, Width};
use crate::semantics::*;

#[derive(Clone)]
struct Inputs(u64);

impl Backing for Inputs {
    fn byte(&self, addr: Addr) -> Option<u8> {
        Some(input_byte(addr.0, self.0))
    }
}

fn state<V: Value, B: Backing>(backing: B) -> State<V, B> {
    let layout = Layout { organization: Organization::List, ..Layout::new(64) };
    State { registers: RegisterState::new(&PROCESSOR), memory: MemoryState::new(layout, backing) }
}

fn run<D: Domain>(domain: &mut D, code: &Code, state: &mut State<D::Value, impl Backing>) -> Outcome<D::Value> {
    Interpreter::new().run(code, domain, &mut state.registers, &mut state.memory).clone()
}

fn part(rng: &mut Rng, width: Width) -> Register {
    Register::new(rng.u16(..3), pick(rng, &[0, 0, (64 - width).min(8)]), width)
}

/// Appends steps that compute a value of `width` bits.
fn value(rng: &mut Rng, code: &mut Code, width: Width, depth: u8) -> Temp {
    let choice = if depth == 0 { rng.u8(..3) } else { rng.u8(..14) };
    let (other, format) = (pick(rng, &[8, 32, 64]), pick(rng, &[32, 64]));
    let choices = &mut rng.fork();
    let mut operand = |width| value(rng, code, width, depth - 1);
    let op = match choice {
        0 => Op::Constant { value: number(choices, width), width },
        3 => Op::Unary(pick(choices, &UNARY), operand(width)),
        4..8 => match pick(choices, &BINARY) {
            op if !op.is_comparison() => Op::Binary(op, operand(width), operand(width)),
            op if width == 1 => Op::Binary(op, operand(other), operand(other)),
            _ => Op::Binary(BinaryOp::Add, operand(width), operand(width)),
        },
        8 if other > width => Op::Extract { value: operand(other), low: choices.u8(..=other - width), width },
        8 if other < width && choices.bool() => Op::ZeroExtend { value: operand(other), width },
        8 if other < width => Op::SignExtend { value: operand(other), width },
        9 if other < width => Op::Concat { high: operand(width - other), low: operand(other) },
        10 => Op::Select { condition: operand(1), then: operand(width), otherwise: operand(width) },
        11 if width.is_multiple_of(8) => Op::Load { address: address(rng, code), width },
        12 => Op::DivideWide {
            op: pick(choices, &DIVIDE),
            high: operand(width),
            low: operand(width),
            divisor: operand(width),
        },
        13 => Op::Float { op: FloatOp::ToSigned, operands: [operand(format); 3], width },
        _ => Op::Get(part(choices, width)),
    };
    code.push(op)
}

/// One of 16 addresses, so that accesses overlap.
fn address(rng: &mut Rng, code: &mut Code) -> Temp {
    let value = value(rng, code, 4, 0);
    code.push(Op::ZeroExtend { value, width: 64 })
}

fn instruction(rng: &mut Rng) -> Code {
    let mut code = Code::default();
    for target in 0..5 {
        let width = pick(rng, &[8, 16, 32, 64]);
        let op = match rng.u8(..6) {
            0 => Op::Store { address: address(rng, &mut code), value: value(rng, &mut code, width, 2) },
            1 => {
                let (condition, target) =
                    (value(rng, &mut code, 1, 2), code.push(Op::Constant { value: target, width: 64 }));
                Op::Exit { condition: Some(condition), target, kind: ExitKind::Jump }
            }
            _ => Op::Set(part(rng, width), value(rng, &mut code, width, 3)),
        };
        code.push(op);
    }
    code
}

/// The registers, the memory, and for each possible exit whether it is taken.
fn results<D: Domain>(domain: &mut D, code: &Code, mut state: State<D::Value, impl Backing>) -> Vec<D::Value> {
    let outcome = run(domain, code, &mut state);
    let mut results: Vec<_> = PROCESSOR.cells()[..3].iter().map(|&cell| state.registers.peek(domain, cell)).collect();
    for address in [0, 8, 16] {
        let address = domain.constant(address, 64);
        results.push(state.memory.peek(domain, &address, 64));
    }
    for target in 0..5 {
        let exit = outcome.exits.iter().find(|exit| exit.target.as_constant() == Some(target));
        let certain = domain.constant(exit.is_some().into(), 1);
        results.push(exit.and_then(|exit| exit.condition.clone()).unwrap_or(certain));
    }
    results
}

#[test]
fn abstract_results_contain_the_concrete_one() {
    for seed in 0..2000 {
        let rng = &mut Rng::with_seed(seed);
        let code = instruction(rng);
        assert_eq!(code.verify(&PROCESSOR, 64), Ok(()));
        let (mut exact, mut partial, mut ranges) = (state(Inputs(seed)), state(Inputs(seed)), state(Inputs(seed)));
        for &cell in &PROCESSOR.cells()[..3] {
            let value = input(&Expr::register(cell), seed);
            exact.registers.initialize(&mut Concrete, cell, Bits::new(value, 64));
            let blurred = Concrete.join(&Bits::new(value, 64), &Bits::new(value ^ number(rng, 64), 64));
            partial.registers.initialize(&mut Concrete, cell, blurred);
            let around =
                StridedInterval::new(value.wrapping_sub(4 * rng.u64(..3)), value.wrapping_add(rng.u64(..9)), 2, 64);
            ranges.registers.initialize(&mut Intervals, cell, around);
        }
        let mut symbolic = Symbolic::with_limits(200, 20);
        let exprs = results(&mut symbolic, &code, state(()));
        let mut abbreviations = Vec::new();
        symbolic.definitions().iter().for_each(|it| abbreviations.push(evaluate_with(it, seed, &abbreviations)));
        let (partial, ranges) = (results(&mut Concrete, &code, partial), results(&mut Intervals, &code, ranges));
        for (index, expected) in results(&mut Concrete, &code, exact).into_iter().enumerate() {
            let expected = expected.as_constant().unwrap();
            assert_eq!(evaluate_with(&exprs[index], seed, &abbreviations), expected, "seed {seed}: {}", exprs[index]);
            assert!(ranges[index].contains(expected), "seed {seed}: {expected:#x} in {}", ranges[index]);
            assert_eq!(partial[index].value(), expected & !partial[index].undefined(), "seed {seed}");
        }
    }
}

fn code(lift: impl FnOnce(&Builder)) -> Code {
    let mut code = Code::default();
    Builder::build(&mut code, lift);
    code
}

/// A repeated string instruction: leaves if `r0` is 0, else counts down and starts again.
fn repeat() -> Code {
    code(|ir| {
        let count = ir.get(register("r0"));
        ir.jump_if(count.equal(0), ir.constant(0x12, 64));
        ir.set(register("r0"), count - 1);
        ir.exit(ir.constant(0x10, 64), ExitKind::Jump);
    })
}

#[test]
fn a_write_after_an_uncertain_exit_is_conditional() {
    let mut state = state(());
    let outcome = run(&mut Symbolic::new(), &repeat(), &mut state);
    let exits = outcome.exits.iter().map(|exit| format!("{} if {}", exit.target, exit.condition.as_ref().unwrap()));
    assert_eq!(exits.collect::<Vec<_>>(), ["0x12 if cell0 == 0", "0x10 if !(cell0 == 0)"]);
    assert!(!outcome.falls_through);
    assert_eq!(state.to_string(), "r0 = (cell0 == 0) ? cell0 : (cell0 - 1)\n");
}

#[test]
fn an_execution_pauses_where_the_state_forks() {
    let (code, domain, mut state, mut interpreter) = (repeat(), &mut Symbolic::new(), state(()), Interpreter::new());
    let (mut execution, mut seen) = (interpreter.start(&code), Vec::new());
    while let Some(Event::Exit(exit)) = execution.resume(domain, &mut state.registers, &mut state.memory) {
        seen.push((exit.condition.is_some(), state.registers.peek(domain, register("r0")).to_string()));
    }
    assert_eq!(seen, [(true, "cell0".to_owned()), (false, "cell0 - 1".to_owned())]);
}

#[test]
fn traps_system_calls_and_unknown_instructions_are_reported() {
    let code = code(|ir| {
        ir.trap_if(ir.get(register("f0")), TrapKind::DivideByZero);
        ir.system_call();
        ir.unknown();
        ir.clobber(register("w1"));
    });
    for (flag, certain) in [(Some(0), None), (Some(1), Some(true)), (None, Some(false))] {
        let mut state = state(());
        state.registers.zero(&mut Concrete);
        state.registers.write(
            &mut Concrete,
            register("f0"),
            flag.map_or(Concrete.unknown(1), |flag| Bits::new(flag, 1)),
        );
        let (outcome, goes_on) = (run(&mut Concrete, &code, &mut state), flag != Some(1));
        assert_eq!(outcome.traps.first().map(|trap| trap.condition.is_none()), certain);
        assert_eq!([outcome.falls_through, outcome.system_call, outcome.unknown], [goes_on; 3]);
        let clobbered = state.registers.peek(&mut Concrete, register("r1"));
        assert_eq!(clobbered.to_string(), if goes_on { "0x????????" } else { "0x0" });
    }
}

#[test]
fn what_feeds_only_a_discarded_register_is_not_computed() {
    let code = code(|ir| {
        let sum = ir.get(register("r0")) + ir.get(register("r1"));
        ir.set(register("f0"), sum.equal(0));
        ir.set(register("r0"), sum);
    });
    let mut interpreter = Interpreter::new();
    for (discard, expected) in [(true, ["Add"].as_slice()), (false, &["Add", "Equal"])] {
        let (mut ops, mut registers) = (Vec::new(), RegisterState::new(&PROCESSOR));
        let mut domain = Traced::new(Null, |step| {
            if let Operation::Binary(op) = step.operation {
                ops.push(format!("{op:?}"));
            }
        });
        interpreter.discard(register("f0"), discard);
        interpreter.run(&code, &mut domain, &mut registers, &mut Null);
        assert_eq!(ops, expected);
        assert_eq!(registers.bits_with(register("f0"), Property::Written), 1);
    }
}

#[test]
fn floats_round_once_saturate_and_give_the_one_nan() {
    let single = |number: f32| Bits::new(number.to_bits().into(), 32);
    let double = |number: f64| Bits::new(number.to_bits(), 64);
    let check = |op, operands: &[Bits], expected: Bits| {
        let operands = [0, 1, 2].map(|index| operands.get(index).unwrap_or(&operands[0]));
        assert_eq!(Concrete.float(op, operands, expected.width()), expected, "{op:?} of {operands:?}");
    };
    check(FloatOp::Divide, &[single(0.0), single(0.0)], Bits::new(0x7fc0_0000, 32));
    check(FloatOp::Convert, &[Bits::new(0xffc0_1234, 32)], Bits::new(0x7ff8 << 48, 64));
    check(FloatOp::Equal, &[double(0.0), double(-0.0)], Bits::new(1, 1));
    check(FloatOp::Less, &[double(f64::NAN), double(1.0)], Bits::new(0, 1));
    check(FloatOp::Round(Rounding::NearestEven), &[double(2.5)], double(2.0));
    check(FloatOp::Round(Rounding::NearestAway), &[single(-2.5)], single(-3.0));
    check(FloatOp::ToSigned, &[double(-1e30)], Bits::new(0x8000_0000, 32));
    check(FloatOp::ToSigned, &[single(f32::NAN)], Bits::new(0, 64));
    check(FloatOp::ToUnsigned, &[double(-1.5)], Bits::new(0, 32));
    check(FloatOp::ToUnsigned, &[double(1e10)], Bits::new(0xffff_ffff, 32));
    // Each lies just above a tie, which rounding to binary64 first would make exact and then break downward.
    check(FloatOp::FromUnsigned, &[Bits::new((1 << 60) + (1 << 36) + 1, 64)], Bits::new(0x5d80_0001, 32));
    check(FloatOp::MultiplyAdd, &[single(4097.0), single(4097.0), single(1e-20)], single(16_785_410.0));
}
