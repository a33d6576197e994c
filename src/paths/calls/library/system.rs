//! Printing, the environment, arithmetic, and the start and end of a process.

use super::Model;
use super::buffers::{arguments, write_if};
use super::scan::long_width;
use crate::ir::{BinaryOp, FloatOp, Rounding, UnaryOp, Width};
use crate::paths::answer::LimitKind;
use crate::paths::calls::call::{Call, FAILURE, RESULT};
use crate::paths::calls::startup;
use crate::paths::expressions::bits::truth;
use crate::paths::program::library_data::stream;
use crate::paths::state::memory::{Reach, Written};
use crate::paths::state::process::{Keeper, Kept};
use crate::prototypes::{Location, ResultLocation};
use crate::semantics::{Expr, Value};

const EDOM: u64 = 33;

pub(super) const MODELS: &[(&str, Model)] = &[
    ("fprintf vfprintf __fprintf_chk __vfprintf_chk", |call| {
        stream_argument(call, 0);
        super::run_declared(call);
    }),
    ("putchar putc fputc", |call| {
        let character = call.argument(0).resize(8);
        written(call, character.resize(32));
    }),
    ("write", |call| {
        let [_, from, size] = arguments(call);
        call.backend.touch(&from, &size, false);
        written(call, size);
    }),
    ("fwrite", |call| {
        let count = call.argument(2);
        written(call, count);
    }),
    ("gettext", |call| untranslated(call, 0)),
    ("dgettext dcgettext", |call| untranslated(call, 1)),
    ("rand random", |call| {
        write_generator(call);
        let number = call.fresh(RESULT, 31);
        call.returns(number);
    }),
    ("srand srandom", write_generator),
    ("initstate", |call| move_generator(call, 1)),
    ("setstate", |call| move_generator(call, 0)),
    ("mmap mmap64", |call| {
        let is_shared = call.parameter(3).extract(0, 1);
        call.backend.doubt(&is_shared, LimitKind::SharedMemory);
        super::run_declared(call);
    }),
    ("htonl ntohl", |call| swap(call, 32)),
    ("htons ntohs", |call| swap(call, 16)),
    ("__acrt_iob_func", |call| {
        let descriptor = call.argument(0).resize(32).as_constant().unwrap_or(1);
        let stream = call.number(stream(call.program(), descriptor));
        call.returns(stream);
    }),
    ("abs", |call| absolute(call, 32)),
    ("labs", |call| absolute(call, long_width(call))),
    ("sqrt sqrtf", |call| float(call, FloatOp::SquareRoot)),
    ("floor floorf", |call| float(call, FloatOp::Round(Rounding::Down))),
    ("ceil ceilf", |call| float(call, FloatOp::Round(Rounding::Up))),
    ("trunc truncf", |call| float(call, FloatOp::Round(Rounding::TowardZero))),
    ("round roundf", |call| float(call, FloatOp::Round(Rounding::NearestAway))),
    ("rint rintf nearbyint nearbyintf", |call| float(call, FloatOp::Round(Rounding::NearestEven))),
    ("setjmp _setjmp sigsetjmp", |call| {
        call.backend.doubt(&truth(true), LimitKind::Unwinding);
        call.returns(Expr::constant(0, 32));
    }),
    ("__libc_start_main", |call| match call.argument(0).as_constant() {
        Some(main) => {
            // Constructors, destructors and the handlers of `exit` are not run.
            let may_lead_on = call.program().pointed_at().iter().any(|function| function.0 != main);
            call.backend.doubt(&truth(may_lead_on), LimitKind::Callback);
            let count = call.argument(1);
            call.set_argument(0, count);
            startup::pass_arguments(call);
            call.jumps(call.number(main));
        }
        None => call.exits(),
    }),
    // mingw's `main` calls it to run the constructors.
    ("__main", |_| {}),
];

pub(super) fn errno(call: &Call) -> Expr {
    call.number(call.program().errno())
}

/// Any call that can fail may.
pub(crate) fn set_errno(call: &mut Call) {
    let (errno, value) = (errno(call), call.fresh("errno", 32));
    call.write(&errno, value);
}

/// The argument with this index, which is a `FILE` and so must not be null.
pub(super) fn stream_argument(call: &mut Call, index: usize) -> Expr {
    let stream = call.argument(index);
    call.read(&stream, 8);
    stream
}

/// Changes the buffers that the generator of random numbers was given for its state.
fn write_generator(call: &mut Call) {
    let pointers = call.backend.process().kept_by(Keeper::Generator);
    if !pointers.is_empty() {
        let buffers = pointers.into_iter().map(|pointer| Written { pointer, size: None }).collect();
        call.backend.clobber(Reach { buffers, ..Reach::default() });
    }
}

/// Gives that generator the buffer that is the argument with this index.
fn move_generator(call: &mut Call, index: usize) {
    write_generator(call);
    let state = Kept::new(&call.argument(index), Keeper::Generator);
    call.backend.process().keep([state]);
    super::run_declared(call);
}

fn swap(call: &mut Call, width: Width) {
    let value = call.argument(0);
    if call.program().layout.target.is_big_endian() {
        return call.returns(value.resize(width));
    }
    call.returns((1..width / 8).fold(value.resize(8), |high, index| Expr::concat(&high, &value.extract(8 * index, 8))));
}

/// Returns what a write gives if it succeeds, or else any other number.
fn written(call: &mut Call, success: Expr) {
    let (fails, other) = (call.fresh(FAILURE, 1), call.fresh("its result if it fails", success.width()));
    call.prefer(&fails.inverted());
    call.returns(fails.choose(&other, &success));
    set_errno(call);
}

fn untranslated(call: &mut Call, index: usize) {
    let text = call.argument(index);
    call.returns(text);
}

fn absolute(call: &mut Call, width: Width) {
    let value = call.argument(0).resize(width);
    call.returns(
        value.apply(BinaryOp::SignedLess, &value.like(0)).choose(&Expr::unary(UnaryOp::Negate, &value), &value),
    );
}

/// A function of one number. Where that is not passed in a register, the result is not modelled.
fn float(call: &mut Call, op: FloatOp) {
    let Some(prototype) = call.callee.prototype.as_deref() else { return super::run_unknown(call) };
    let (placement, width) = (call.placement(prototype), 8 * prototype.result.size() as Width);
    match (&placement.result, &placement.arguments[0][..]) {
        (ResultLocation::Registers(results), [Location::Register(argument)]) => {
            let number = call.register(*argument).resize(width);
            if op == FloatOp::SquareRoot {
                let (errno, is_negative) = (errno(call), number.exceeds(1 << (width - 1)));
                write_if(call, &is_negative, &errno, &Expr::constant(EDOM, 32));
            }
            call.set_register(results[0], Expr::float(op, [&number; 3], width));
        }
        _ => super::run_declared(call),
    }
}
