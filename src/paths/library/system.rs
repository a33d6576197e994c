//! Printing, the environment, arithmetic, and the start and end of a process.

use super::buffers::arguments;
use super::scan::long_width;
use super::strings::constant_string;
use super::{Model, stream};
use crate::Addr;
use crate::ir::{BinaryOp, FloatOp, Rounding, UnaryOp, Width};
use crate::paths::bits::truth;
use crate::paths::space::Area;
use crate::paths::summary::{FAILURE, RESULT};
use crate::paths::{Call, LimitKind, process};
use crate::semantics::{Expr, Value};

/// The functions that store nowhere that the program can see, and whose result is not modelled.
const HARMLESS: &str = "access alarm bindtextdomain chdir clock ctype_get_mb_cur_max cxa_finalize dup
    ferror fflush fileno fork fpending ftell getegid geteuid getgid getpid getppid getuid isatty kill mkdir open
    open64 overflow perror pthread_mutex_lock pthread_mutex_unlock remove rename rmdir setbuf setlocale setvbuf
    sleep srand srandom strerror sysconf syslog system textdomain umask unlink usleep warn warnx acos asin atan
    atan2 atof cbrt cos cosf exp expf fmod hypot log log10 log2 logf pow powf sin sinf tan tanh";

pub(super) const MODELS: &[(&str, Model)] = &[
    (HARMLESS, |call| call.returns_anything()),
    ("exit _exit _Exit quick_exit abort", |call| call.exits()),
    ("error error_at_line", |call| {
        let status = call.argument(0).resize(32);
        _ = call.decide(&status).then(|| call.exits());
    }),
    ("printf vprintf", |call| print(call, 0)),
    ("fprintf dprintf vfprintf printf_chk vprintf_chk", |call| print(call, 1)),
    ("fprintf_chk vfprintf_chk", |call| print(call, 2)),
    ("puts fputs", |call| any_int(call)),
    ("putchar putc fputc", |call| {
        let character = call.argument(0).resize(8);
        written(call, character.resize(32));
    }),
    ("write _write", |call| {
        let [_, from, size] = arguments(call);
        call.backend.touch(&from, &size, false);
        written(call, size);
    }),
    ("fwrite", |call| {
        let count = call.argument(2);
        written(call, count);
    }),
    ("snprintf vsnprintf snprintf_chk vsnprintf_chk", |call| {
        let [to, size] = arguments(call);
        let most = call.backend.maximum(&size, 1 << 16);
        call.clobber(&to, most);
        any_int(call);
    }),
    ("sprintf vsprintf sprintf_chk vsprintf_chk", |call| {
        let to = call.argument(0);
        call.backend.clobber(crate::paths::memory::Reach::Arguments(vec![to], false));
        any_int(call);
    }),
    ("gettext", |call| untranslated(call, 0)),
    ("dgettext dcgettext", |call| untranslated(call, 1)),
    ("getenv secure_getenv fopen fopen64 fdopen opendir", |call| {
        let pointer = if call.fails() { call.number(0) } else { not_null(call) };
        call.returns(pointer);
    }),
    ("rand random", |call| {
        let number = call.fresh(RESULT, 31);
        call.returns(number);
    }),
    ("htonl ntohl", |call| swap(call, 32)),
    ("htons ntohs", |call| swap(call, 16)),
    // These keep a pointer, and write through it in a later call.
    ("strtok fmemopen open_memstream", |call| {
        call.backend.doubt(&truth(true), LimitKind::Clobber);
        call.run_unknown();
    }),
    ("fesetround fesetenv feupdateenv", |call| {
        call.backend.doubt(&truth(true), LimitKind::Rounding);
        call.run_unknown();
    }),
    ("errno_location _errno", |call| {
        let errno = errno(call);
        call.returns(errno);
    }),
    ("acrt_iob_func", |call| {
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
            process::pass_arguments(call);
            call.jumps(Addr(main));
        }
        None => call.exits(),
    }),
    // mingw's `main` calls it to run the constructors.
    ("__main", |_| {}),
];

pub(super) fn errno(call: &Call) -> Expr {
    call.number(call.program().space.start(Area::Thread))
}

/// Any call that can fail may.
pub(in crate::paths) fn set_errno(call: &mut Call) {
    let (errno, value) = (errno(call), call.fresh("errno", 32));
    call.write(&errno, value);
}

/// The argument with this index, which is a `FILE` and so must not be null.
pub(super) fn stream_argument(call: &mut Call, index: usize) -> Expr {
    let stream = call.argument(index);
    call.read(&stream, 8);
    stream
}

fn any_int(call: &mut Call) {
    let result = call.fresh(RESULT, 32);
    call.returns(result);
    set_errno(call);
}

/// Converts between the program's byte order and the network's.
fn swap(call: &mut Call, width: Width) {
    let value = call.argument(0);
    if call.program().layout.target.is_big_endian() {
        return call.returns(value.resize(width));
    }
    call.returns((1..width / 8).fold(value.resize(8), |high, index| Expr::concat(&high, &value.extract(8 * index, 8))));
}

/// `format` is the index of that argument.
fn print(call: &mut Call, format: usize) {
    let address = call.argument(format);
    if call.name().contains("fprintf") {
        stream_argument(call, 0);
    }
    let stores = |format: Vec<u8>| {
        let letter = |after: &[u8]| after.iter().find(|it| it.is_ascii_alphabetic() && !b"hlzjt".contains(it)).copied();
        format.split(|byte| *byte == b'%').skip(1).any(|after| letter(after) == Some(b'n'))
    };
    match constant_string(call, &address).is_some_and(stores) {
        true => call.run_unknown(),
        false => any_int(call),
    }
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

fn not_null(call: &mut Call) -> Expr {
    let (width, null) = (call.pointer_width(), call.program().space.null);
    let pointer = call.fresh(RESULT, width);
    call.assume(&pointer.exceeds(null));
    pointer
}

fn absolute(call: &mut Call, width: Width) {
    let value = call.argument(0).resize(width);
    call.returns(
        value.apply(BinaryOp::SignedLess, &value.like(0)).choose(&Expr::unary(UnaryOp::Negate, &value), &value),
    );
}

/// A function of one number, which comes and goes in the first vector register; on 32-bit x86 it does not.
fn float(call: &mut Call, op: FloatOp) {
    let (abi, width) = (call.program().architecture.abi(), if call.name().ends_with('f') { 32 } else { 64 });
    if call.pointer_width() == 32 {
        return call.returns_anything();
    }
    let number = call.register(abi.registers[abi.general]).resize(width);
    call.set_register(abi.registers[abi.general], Expr::float(op, [&number; 3], width));
}
