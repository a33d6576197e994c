//! Error numbers, their messages, and the functions that report an error.

use super::{Call, Models, Outcome, Simulation, Tracked, printf, process, streams};

pub(in crate::paths::simulation) const ENOENT: i32 = 2;
pub(in crate::paths::simulation) const EBADF: i32 = 9;
pub(super) const ENOMEM: i32 = 12;
pub(in crate::paths::simulation) const EEXIST: i32 = 17;
pub(in crate::paths::simulation) const ENOTDIR: i32 = 20;
pub(in crate::paths::simulation) const EISDIR: i32 = 21;
pub(in crate::paths::simulation) const EINVAL: i32 = 22;
pub(super) const ENOTTY: i32 = 25;
pub(in crate::paths::simulation) const ESPIPE: i32 = 29;
pub(super) const EDOM: i32 = 33;
pub(super) const ERANGE: i32 = 34;
pub(in crate::paths::simulation) const ENAMETOOLONG: i32 = 36;
pub(super) const EOVERFLOW: i32 = 75;
pub(super) const EILSEQ: i32 = 84;

/// The two names of each variable.
pub(super) const PROGRAM_PATH: [&str; 2] = ["program_invocation_name", "__progname_full"];
pub(super) const PROGRAM_NAME: [&str; 2] = ["program_invocation_short_name", "__progname"];

/// The messages of the numbers from 0 on.
#[rustfmt::skip]
const MESSAGES: [&str; 41] = [
    "Success", "Operation not permitted", "No such file or directory", "No such process", "Interrupted system call",
    "Input/output error", "No such device or address", "Argument list too long", "Exec format error",
    "Bad file descriptor", "No child processes", "Resource temporarily unavailable", "Cannot allocate memory",
    "Permission denied", "Bad address", "Block device required", "Device or resource busy", "File exists",
    "Invalid cross-device link", "No such device", "Not a directory", "Is a directory", "Invalid argument",
    "Too many open files in system", "Too many open files", "Inappropriate ioctl for device", "Text file busy",
    "File too large", "No space left on device", "Illegal seek", "Read-only file system", "Too many links",
    "Broken pipe", "Numerical argument out of domain", "Numerical result out of range", "Resource deadlock avoided",
    "File name too long", "No locks available", "Function not implemented", "Directory not empty",
    "Too many levels of symbolic links",
];

pub(super) const MODELS: Models = &[
    ("__errno_location", |call| {
        let errno = call.program.errno();
        call.returns(errno)
    }),
    ("strerror", |call| {
        let number = call.int()?;
        let text = message(call, number)?;
        let addr = call.static_string(text.as_bytes())?;
        call.returns(addr)
    }),
    ("perror", |call| {
        let (prefix, errno) = (call.word()?, call.errno()?);
        let mut line = if prefix == 0 { Vec::new() } else { call.string(prefix)? };
        let separator = if line.is_empty() { "" } else { ": " };
        line.extend(Tracked::text(format!("{separator}{}\n", message(call, errno)?).as_bytes()));
        report(call, &line)
    }),
    ("error", |call| error(call, false)),
    ("error_at_line", |call| error(call, true)),
    ("warn warnx vwarn vwarnx", warn),
    ("err errx verr verrx", |call| {
        let status = call.tracked(32)?;
        warn(call)?;
        process::exit(call, status)
    }),
    ("__assert_fail", |call| {
        let (test, file, line, function) = (call.text()?, call.text()?, call.int()?, call.word()?);
        let mut text = program_name(call, PROGRAM_NAME)?;
        text.extend([Tracked::text(b": "), file, Tracked::text(format!(":{line}: ").as_bytes())].concat());
        if function != 0 {
            text.extend([call.string(function)?, Tracked::text(b": ")].concat());
        }
        text.extend([Tracked::text(b"Assertion `"), test, Tracked::text(b"' failed.\n")].concat());
        report(call, &text)?;
        process::abort(call)
    }),
    ("__stack_chk_fail __stack_chk_fail_local", |call| fatal(call, "stack smashing detected")),
    ("__chk_fail", overflow),
];

pub(super) fn message(simulation: &Simulation, number: i32) -> Outcome<String> {
    Ok(match number {
        _ if let Some(text) = usize::try_from(number).ok().and_then(|index| MESSAGES.get(index)) => (*text).into(),
        61 => "No data available".into(),
        75 => "Value too large for defined data type".into(),
        84 => "Invalid or incomplete multibyte or wide character".into(),
        95 => "Operation not supported".into(),
        ..0 | 256.. => format!("Unknown error {number}"),
        _ => {
            return Err(
                simulation.lost(format!("asks for the message of the error {number}, which binq does not have"))
            );
        }
    })
}

/// The name of a variable that the program uses, if it uses either.
pub(super) fn name_of_variable(simulation: &Simulation, [usual, other]: [&'static str; 2]) -> &'static str {
    if simulation.imported_variable(usual).is_none() && simulation.imported_variable(other).is_some() {
        other
    } else {
        usual
    }
}

/// Writes to `stderr`.
pub(super) fn report(simulation: &mut Simulation, text: &[Tracked]) -> Outcome {
    let stream = simulation.pointer_variable("stderr")?;
    streams::put(simulation, stream, text).map(drop)
}

/// Ends the process as a fortified function does whose buffer is too small.
pub(super) fn overflow(call: &mut Call) -> Outcome {
    fatal(call, "buffer overflow detected")
}

/// Does that if `size` is more than `room`.
pub(super) fn check_room(call: &mut Call, size: u64, room: u64) -> Outcome {
    if size > room { overflow(call) } else { Ok(()) }
}

fn fatal(call: &mut Call, what: &str) -> Outcome {
    _ = call.write(2, &Tracked::text(format!("*** {what} ***: terminated\n").as_bytes()))?;
    process::abort(call)
}

fn program_name(call: &mut Call, names: [&'static str; 2]) -> Outcome<Vec<Tracked>> {
    let variable = name_of_variable(call, names);
    let name = call.pointer_variable(variable)?;
    call.string(name)
}

fn error(call: &mut Call, has_place: bool) -> Outcome {
    let (status, number) = (call.tracked(32)?, call.int()?);
    let place = if has_place { Some((call.word()?, call.int()?)) } else { None };
    let pattern = call.text()?;
    let text = printf::format(call, &pattern)?;
    let once = call.variable("error_one_per_line", 4)?;
    if has_place && call.load_int(once)? != 0 {
        return Err(call.unsupported("with error_one_per_line set"));
    }
    let stdout = call.pointer_variable("stdout")?;
    if streams::is_open(call, stdout) {
        streams::flush(call, stdout)?;
    }
    let mut line = match call.pointer_variable("error_print_progname")? {
        0 => [program_name(call, PROGRAM_PATH)?, Tracked::text(if has_place { b":" } else { b": " })].concat(),
        hook => call.call_function(hook, &[]).map(|_| Vec::new())?,
    };
    match place {
        Some((0, _)) => line.push(Tracked::byte(b' ')),
        Some((file, number)) => {
            line.extend([call.string(file)?, Tracked::text(format!(":{number}: ").as_bytes())].concat())
        }
        None => {}
    }
    line.extend(text);
    let cause = if number == 0 { String::new() } else { format!(": {}", message(call, number)?) };
    line.extend(Tracked::text(format!("{cause}\n").as_bytes()));
    report(call, &line)?;
    let stderr = call.pointer_variable("stderr")?;
    streams::flush(call, stderr)?;
    let counter = call.variable("error_message_count", 4)?;
    let count = call.load_int(counter)?;
    call.store_int(counter, count.wrapping_add(1))?;
    if call.is(status, 0u8)? { Ok(()) } else { process::exit(call, status) }
}

/// The functions of `<err.h>`, from their format on.
fn warn(call: &mut Call) -> Outcome {
    let (pattern, errno) = (call.word()?, call.errno()?);
    if call.symbol.starts_with('v') {
        call.open_list()?;
    }
    let mut line = [program_name(call, PROGRAM_NAME)?, Tracked::text(b": ")].concat();
    if pattern != 0 {
        let pattern = call.string(pattern)?;
        line.extend(printf::format(call, &pattern)?);
    }
    let separator = if pattern == 0 { "" } else { ": " };
    let cause =
        if call.symbol.ends_with('x') { String::new() } else { format!("{separator}{}", message(call, errno)?) };
    line.extend(Tracked::text(format!("{cause}\n").as_bytes()));
    report(call, &line)
}
