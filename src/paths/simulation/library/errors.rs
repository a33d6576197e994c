//! Error numbers, their messages, and the functions that report an error.

use super::messages::{ERRORS, SIGNALS};
use super::{Call, Models, Outcome, Simulation, Tracked, printf, process, streams};

pub(in crate::paths::simulation) const ENOENT: i32 = 2;
pub(in crate::paths::simulation) const EBADF: i32 = 9;
pub(super) const ENOMEM: i32 = 12;
pub(in crate::paths::simulation) const EACCES: i32 = 13;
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

pub(super) const MODELS: Models = &[
    ("__errno_location", |call| {
        let errno = call.program.errno();
        call.returns(errno)
    }),
    ("strerror", |call| {
        let number = call.int()?;
        let text = message(number);
        let addr = call.static_string(text.as_bytes())?;
        call.returns(addr)
    }),
    ("strerror_r __xpg_strerror_r", |call| {
        let (number, [to, size]) = (call.int()?, call.words()?);
        let (text, is_posix) = (message(number), call.symbol.contains("xpg"));
        let is_known = !text.starts_with("Unknown");
        if is_known && !is_posix {
            return call.static_string(text.as_bytes()).and_then(|addr| call.returns(addr));
        } else if let Some(room) = size.checked_sub(1) {
            call.store_string(to, &Tracked::text(&text.as_bytes()[..room.min(text.len() as u64) as usize]))?;
        }
        let error = if !is_known {
            EINVAL
        } else if size <= text.len() as u64 {
            ERANGE
        } else {
            0
        };
        call.returns(if is_posix { error as u64 } else { to })
    }),
    ("strsignal", |call| {
        let text = match call.int()? {
            number @ 0..32 => SIGNALS[number as usize].into(),
            number @ 34..=64 => format!("Real-time signal {}", number - 34),
            number => format!("Unknown signal {number}"),
        };
        call.static_string(text.as_bytes()).and_then(|addr| call.returns(addr))
    }),
    ("perror", |call| {
        let (prefix, errno) = (call.word()?, call.errno()?);
        let mut line = if prefix == 0 { Vec::new() } else { call.string(prefix)? };
        let separator = if line.is_empty() { "" } else { ": " };
        line.extend(Tracked::text(format!("{separator}{}\n", message(errno)).as_bytes()));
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

pub(super) fn message(number: i32) -> String {
    ERRORS.get(number as usize).map_or_else(|| format!("Unknown error {number}"), |text| (*text).into())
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
    let cause = if number == 0 { String::new() } else { format!(": {}", message(number)) };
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
    let cause = if call.symbol.ends_with('x') { String::new() } else { format!("{separator}{}", message(errno)) };
    line.extend(Tracked::text(format!("{cause}\n").as_bytes()));
    report(call, &line)
}
