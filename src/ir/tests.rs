//! Tests of the builder, the printer and the verifier, on a processor with two registers.

use super::*;

const A: Register = Register::new(0, 0, 64);
const B: Register = Register::new(1, 0, 32);

fn registers() -> RegisterDictionary {
    let mut registers = RegisterDictionary::default();
    registers.declare("a", A);
    registers.declare("b", B);
    registers
}

fn built(lift: impl FnOnce(&Builder)) -> Code {
    let mut code = Code::default();
    Builder::build(&mut code, lift);
    code
}

#[track_caller]
fn check(lift: impl FnOnce(&Builder), expected: &[&str]) {
    let code = built(lift);
    assert_eq!(code.verify(&registers(), 64), Ok(()));
    assert_eq!(code.display(&registers()).to_string().lines().collect::<Vec<_>>(), expected);
}

#[track_caller]
fn check_rejected(lift: impl FnOnce(&Builder), rule: &str) {
    assert_eq!(built(lift).verify(&registers(), 64).map_err(|error| error.rule), Err(rule));
}

#[test]
fn unused_values_are_dropped_but_loads_are_not() {
    let lift = |ir: &Builder| {
        _ = ir.get(B) + 1;
        ir.load(ir.get(A), 8);
    };
    check(lift, &["t0:64 = a", "t1:8 = [t0]"]);
}

#[test]
fn lanes_that_stay_in_place_join_up_again() {
    check(|ir| ir.set(A, Vector::from(ir.get(A)).map(8, |lane| lane).lane(0, 64)), &["t0:64 = a", "a = t0"]);
}

#[test]
fn operations_print_by_name() {
    let lift = |ir: &Builder| {
        let b = ir.get(B);
        let whole = b.float(FloatOp::Round(Rounding::TowardZero), &[], 32);
        let quotient = b.divide_wide(DivideOp::SignedDivide, whole, b.float(FloatOp::MultiplyAdd, &[b, whole], 32));
        ir.set(A.part(8, 40), ir.constant(10, 8).concat(quotient));
        ir.set(A, b.signed_resize(64));
    };
    let expected = [
        "t0:32 = b",
        "t1:32 = float_round_toward_zero(t0)",
        "t2:32 = float_multiply_add(t0, t0, t1)",
        "t3:32 = signed_divide_wide(t0, t1, t2)",
        "t4:40 = concat(0xa:8, t3)",
        "a[8..48] = t4",
        "t5:64 = sign_extend(t0)",
        "a = t5",
    ];
    check(lift, &expected);
}

#[test]
fn the_verifier_names_the_broken_rule() {
    check_rejected(|ir| ir.set(A, ir.get(B)), "a value fits its register");
    check_rejected(|ir| ir.set(A, ir.get(A) + ir.get(B)), "operands have one width");
    check_rejected(|ir| ir.set(A, ir.get(A).concat(ir.get(B))), "a value has 1 to 64 bits");
    check_rejected(|ir| ir.set(B, ir.get(A).extract(40, 32)), "extracted bits lie within the value");
    check_rejected(|ir| ir.clobber(B.part(16, 32)), "a register lies within a cell");
    check_rejected(|ir| ir.store(ir.get(B), ir.get(B)), "an address has the processor's width");
    check_rejected(|ir| ir.store(ir.get(A), ir.get(B).top()), "memory is accessed in whole bytes");
    check_rejected(|ir| ir.jump_if(ir.get(B), ir.get(A)), "a condition is a bit");
    check_rejected(
        |ir| ir.jump_if(ir.get(B).resize(16).is_nan(), ir.get(A)),
        "a floating-point number has 32 or 64 bits",
    );
    check_rejected(|ir| (0..2).for_each(|_| ir.trap(TrapKind::Illegal)), "no step follows a certain exit or trap");
    check_rejected(|ir| (0..2).for_each(|_| ir.unknown()), "the mark of an unknown instruction comes first");
}

#[test]
fn the_verifier_rejects_what_the_builder_cannot_make() {
    let broken = |ops: &[Op]| {
        let mut code = Code::default();
        ops.iter().for_each(|&op| _ = code.push(op));
        code.verify(&registers(), 64).unwrap_err().to_string()
    };
    assert_eq!(
        broken(&[Op::Set(A, Temp(7))]),
        "step 0 breaks the rule that an operand is the value of an earlier step"
    );
    assert_eq!(broken(&[Op::Constant { value: 2, width: 1 }]), "step 0 breaks the rule that a constant fits its width");
    let narrowing = [Op::Get(A), Op::ZeroExtend { value: Temp(0), width: 32 }];
    assert_eq!(broken(&narrowing), "step 1 breaks the rule that an extension widens");
}
