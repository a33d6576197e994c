//! The state at a place as rows, and the inputs that a user gives for it.

use crate::addr::parse_number;
use crate::analysis::{self, Code, DomainKind, Engine, Input, InputTarget, NoState, StateQuestion};
use crate::error::usage;
use crate::ir::{Width, mask};
use crate::rows::Value;
use crate::{Addr, Error, ErrorKind, Result};

pub(crate) const COLUMNS: &[&str] = &["name", "value", "kind", "number", "low", "high"];

/// Finds the address of a place.
type PlaceResolver<'a> = &'a dyn Fn(&str) -> Result<Addr>;

/// The registers and memory before the instruction at `place` of `function`. `inputs` are as in `rdi=5 rsi="text"`.
pub(crate) fn rows(
    engine: &Engine,
    function: Addr,
    place: Addr,
    domain: &str,
    inputs: &str,
    resolve: PlaceResolver,
) -> Result<Vec<Vec<Value>>> {
    let domain = match domain {
        "concrete" => DomainKind::Concrete,
        "interval" => DomainKind::Interval,
        "symbolic" => DomainKind::Symbolic,
        other => {
            return Err(
                usage(format!("there is no domain `{other}`")).with_hint("it is concrete, interval or symbolic")
            );
        }
    };
    engine.read(|db, image| {
        let code = Code::new(db).ok_or_else(|| analysis::undecodable(image.layout().target.name()))?;
        let parse = |text: &str| {
            assignment(&code, domain, text, resolve).map_err(|error| error.about(format_args!("`{text}`")))
        };
        let inputs = split(inputs).map(parse).collect::<Result<Vec<_>>>()?;
        let given = if inputs.is_empty() { "" } else { " with these inputs" };
        let entries =
            analysis::state_at(db, &StateQuestion { function, place, domain, inputs }).as_ref().map_err(|why| {
                Error::new(
                    ErrorKind::NotFound,
                    match why {
                        NoState::NoInstruction => format!("no instruction starts at {place}"),
                        NoState::NotReached => {
                            format!("control does not get to {place} from the entry of its function{given}")
                        }
                        NoState::TooLong => format!("the data flow to {place} did not settle within its budget"),
                    },
                )
            })?;
        let number = |number: Option<u64>| number.map_or(Value::Null, |number| Value::Integer(number as i64));
        let row = |it: &analysis::StateEntry| {
            let (low, high) = it.bounds.unzip();
            let kind = if it.is_register { "register" } else { "memory" };
            vec![
                (*it.name).into(),
                (*it.value).into(),
                kind.into(),
                number(low.filter(|_| low == high)),
                number(low),
                number(high),
            ]
        };
        Ok(entries.iter().map(row).collect())
    })
}

/// Splits at the spaces and commas outside double quotes and brackets.
fn split(inputs: &str) -> impl Iterator<Item = &str> {
    let (mut quoted, mut escaped, mut depth) = (false, false, 0u32);
    let separates = move |c: char| {
        match c {
            _ if std::mem::take(&mut escaped) => return false,
            '\\' if quoted => escaped = true,
            '"' => quoted = !quoted,
            '[' if !quoted => depth += 1,
            ']' if !quoted => depth = depth.saturating_sub(1),
            _ => {}
        }
        !quoted && depth == 0 && (c.is_whitespace() || c == ',')
    };
    inputs.split(separates).filter(|part| !part.is_empty())
}

fn assignment(code: &Code, domain: DomainKind, text: &str, resolve: PlaceResolver) -> Result<(InputTarget, Input)> {
    let malformed = || {
        usage("an input is NAME=VALUE").with_hint("as in `rdi=5`, `esi=0..9`, `arg0=\"text\"` or `mem32[counter]=1`")
    };
    let (name, value) = text.split_once('=').filter(|(_, value)| !value.is_empty()).ok_or_else(malformed)?;
    let target = target(code, name, resolve)?;
    if value.starts_with('"') {
        let text: String =
            serde_json::from_str(value).map_err(|_| usage("the string is not closed, or has a bad escape"))?;
        return Ok((target, Input::Text(text.into())));
    }
    let number = |text| number(text, target.width(), resolve);
    match value.split_once("..") {
        None => number(value).map(|number| (target, Input::Range(number, number))),
        Some((first, last)) if domain == DomainKind::Interval => {
            Ok((target, Input::Range(number(first)?, number(last)?)))
        }
        Some(_) => Err(usage("only the interval domain has ranges").with_hint("add `--domain interval`")),
    }
}

fn target(code: &Code, name: &str, resolve: PlaceResolver) -> Result<InputTarget> {
    let (dictionary, lower) = (code.architecture.registers(), name.to_lowercase());
    let pointer = code.architecture.stack_pointer();
    if let Some(position) = lower.strip_prefix("arg").and_then(|digits| digits.parse::<u8>().ok()) {
        let on_stack = |offset| InputTarget::Stack(offset, pointer.width());
        return Ok(code.argument(position.into()).map_or_else(on_stack, InputTarget::Register));
    }
    if let Some((width, place)) = name.strip_prefix("mem").and_then(|rest| rest.strip_suffix(']')?.split_once('[')) {
        let width = width.parse().ok().filter(|width| [8, 16, 32, 64].contains(width));
        let width = width.ok_or_else(|| usage("memory is mem8, mem16, mem32 or mem64"))?;
        return Ok(match place.trim().strip_prefix(code.register_name(pointer)).map(|rest| rest.replace(' ', "")) {
            Some(rest) if rest.is_empty() => InputTarget::Stack(0, width),
            Some(rest) if rest.starts_with(['+', '-']) => {
                InputTarget::Stack(number(rest.trim_start_matches('+'), pointer.width(), resolve)?, width)
            }
            _ => InputTarget::Memory(resolve(place)?, width),
        });
    }
    let register = dictionary.find(&lower).or_else(|| dictionary.find(&format!("{lower}.0")));
    register.map(InputTarget::Register).ok_or_else(|| {
        let names = dictionary.cells().iter().map(|cell| code.register_name(*cell));
        usage(format!("{} has no register `{name}`", code.memory.layout.target.name())).suggesting(name, names)
    })
}

/// A decimal or hexadecimal number that fits in `width` bits, signed or not; or the address of a name.
fn number(text: &str, width: Width, resolve: PlaceResolver) -> Result<u64> {
    let (is_negative, digits) = text.strip_prefix('-').map_or((false, text), |digits| (true, digits));
    let size = match parse_number(digits) {
        Some(size) => size,
        None if digits.starts_with(|c: char| c.is_ascii_digit()) => {
            return Err(usage(format!("`{text}` is not a whole number of 64 bits")));
        }
        None => resolve(digits)?.0,
    };
    if size > if is_negative { 1 << (width - 1) } else { mask(width) } {
        return Err(usage(format!("{text} does not fit in {width} bits")));
    }
    Ok(if is_negative { size.wrapping_neg() & mask(width) } else { size })
}
