//! What a call prints, as far as that is constant, and whether it completes the text of the question.

use memchr::memmem;

use super::strings::constant_string;
use crate::paths::answer::LimitKind;
use crate::paths::calls::call::Call;
use crate::paths::expressions::bits::truth;
use crate::prototypes::{Access, FormatKind, Parameter, Prototype, Returning};
use crate::semantics::{Expr, Value};

/// The most bytes of a block that are read.
const LARGEST_BLOCK: u64 = 1 << 16;
/// How the names of the other functions begin that may have something printed.
const ALSO_PRINT: [&str; 7] = ["exec", "syscall", "writev", "send", "splice", "copy_file_range", "posix_spawn"];
/// The functions that use streams only by running the program's handlers, which is noted where those are registered.
const SILENT: [&str; 5] = ["exit", "abort", "quick_exit", "_Znwm", "_Znam"];

/// What a call prints. Nothing among the parts stands for text that is not known.
struct Printing {
    /// Standard output (0) or standard error (1), if it surely is one of them.
    channel: Option<usize>,
    parts: Vec<Option<Vec<u8>>>,
}

pub(crate) fn note_output(call: &mut Call) {
    let Some(wanted) = call.program().question.prints.clone() else { return };
    let Some(Printing { channel, parts }) = printing(call) else { return };
    call.backend.doubt(&truth(channel.is_none() || parts.contains(&None)), LimitKind::Output);
    let (Some(channel), output) = (channel, &mut call.backend.process().output) else { return };
    for part in parts {
        let text = part.map_or(Vec::new(), |part| [&wanted[..output.begun[channel]], &part].concat());
        output.is_complete |= memmem::find(&text, &wanted).is_some();
        output.begun[channel] = (0..wanted.len()).rfind(|length| text.ends_with(&wanted[..*length])).unwrap_or(0);
    }
}

/// Nothing if the call prints nothing.
fn printing(call: &mut Call) -> Option<Printing> {
    let unknown = Printing { channel: None, parts: vec![None] };
    let Some(prototype) = call.callee.prototype.as_deref() else { return Some(unknown) };
    let (name, parameters) = (&*prototype.name, &prototype.parameters);
    let stream = parameters.iter().position(|parameter| parameter.access == Access::Handle);
    let descriptor = parameters.iter().position(|parameter| &*parameter.name == "fd");
    let channel = match (stream, descriptor) {
        (Some(position), _) => {
            let stream = call.parameter(position).as_constant();
            call.program().standard_streams()[1..].iter().position(|standard| Some(*standard) == stream)
        }
        (None, Some(position)) => [1, 2].iter().position(|standard| call.parameter(position).is(*standard).is_true()),
        (None, None) => {
            Some(usize::from(!["put", "print", "vprint"].iter().any(|it| name.trim_matches('_').starts_with(it))))
        }
    };
    let parts = match name {
        _ if !may_print(prototype) => return None,
        "puts" => vec![string(call, 0), Some(b"\n".into())],
        "fputs" => vec![string(call, 0)],
        "putchar" | "putc" | "fputc" => vec![call.parameter(0).as_constant().map(|byte| vec![byte as u8])],
        "perror" => vec![string(call, 0), None],
        "write" | "fwrite" => {
            let count = call.parameter(2).as_constant();
            let size = if name == "write" { Some(1) } else { call.parameter(1).as_constant() };
            let from = call.parameter(usize::from(name == "write"));
            vec![size.zip(count).and_then(|(size, count)| block(call, &from, size.checked_mul(count)?))]
        }
        _ if prototype.effects.format.is_some_and(|it| it.kind == FormatKind::Print) && !name.contains("syslog") => {
            let text = formatted(call, prototype);
            // The functions that report errors add to their text.
            if name.contains("printf") { text } else { [vec![None], text, vec![None]].concat() }
        }
        _ => return Some(unknown),
    };
    Some(Printing { channel, parts })
}

fn may_print(prototype: &Prototype) -> bool {
    let (effects, name) = (&prototype.effects, &*prototype.name);
    let has = |test: fn(&Parameter) -> bool| prototype.parameters.iter().any(test);
    let writes_descriptor =
        has(|parameter| &*parameter.name == "fd") && has(|parameter| parameter.access == Access::Reads);
    let uses_streams = prototype.uses_streams() && effects.consumes.is_empty() && !effects.is_pure;
    let reports = effects.format.is_some() && effects.returning != Returning::Once;
    effects.is_unknown
        || effects.spawns
        || writes_descriptor
        || reports
        || uses_streams && !SILENT.contains(&name)
        || ALSO_PRINT.iter().any(|start| name.starts_with(start))
}

fn string(call: &mut Call, position: usize) -> Option<Vec<u8>> {
    let address = call.parameter(position);
    constant(call, &address)
}

/// Reading through a pointer that may be null would end the path, which the call need not.
fn constant(call: &mut Call, address: &Expr) -> Option<Vec<u8>> {
    address.as_constant().filter(|addr| !call.program().faults(*addr, false))?;
    constant_string(call, address)
}

fn block(call: &mut Call, from: &Expr, size: u64) -> Option<Vec<u8>> {
    from.as_constant().filter(|addr| size <= LARGEST_BLOCK && !call.program().faults(*addr, false))?;
    (0..size).map(|index| call.read(&from.offset(index), 8).as_constant().map(|byte| byte as u8)).collect()
}

/// The literal parts of a format, and the text of each plain `%s`, `%c` and `%d` whose value is a constant.
fn formatted(call: &mut Call, prototype: &Prototype) -> Vec<Option<Vec<u8>>> {
    let pattern = prototype.effects.format.filter(|_| !prototype.effects.has_wide_format);
    let Some(pattern) = pattern.and_then(|format| string(call, format.position.into())) else { return vec![None] };
    // After a conversion that is not plain, the places of the further values are not worked out.
    let mut values = prototype.variadic.as_ref().map(|_| call.placement(prototype).rest);
    let (mut parts, mut rest) = (Vec::new(), &pattern[..]);
    while let Some(percent) = rest.iter().position(|byte| *byte == b'%') {
        parts.push(Some(rest[..percent].into()));
        let modifiers =
            rest[percent + 1..].iter().take_while(|byte| b"0123456789.*#+-' $hlLqjztI".contains(byte)).count();
        let conversion = rest.get(percent + 1 + modifiers).copied().unwrap_or(0);
        values = values.filter(|_| modifiers == 0 && b"%scdi".contains(&conversion));
        let value = values.as_mut().filter(|_| conversion != b'%').map(|values| call.word_at(values.next_word()));
        parts.push(match (conversion, value) {
            (b'%', _) => Some(b"%".into()),
            (b's', Some(address)) => constant(call, &address),
            (b'c', Some(value)) => value.resize(8).as_constant().map(|byte| vec![byte as u8]),
            (_, value) => value.and_then(|it| it.resize(32).as_constant()).map(|it| (it as i32).to_string().into()),
        });
        rest = rest.get(percent + 2 + modifiers..).unwrap_or_default();
    }
    parts.push(Some(rest.into()));
    parts
}
