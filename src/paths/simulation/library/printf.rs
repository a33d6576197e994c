//! The text that the `printf` family makes.

use super::decimal::EXTENDED;
use super::errors::{self, check_room};
use super::specification::Specification;
use super::{Call, Models, Outcome, Tracked, directives, multibyte, wide, writing};

const LONGEST_TEXT: usize = 1 << 22;

pub(super) const MODELS: Models = &[
    ("printf vprintf __printf_chk __vprintf_chk", |call| {
        call.pointer_variable("stdout").and_then(|file| print(call, file))
    }),
    ("fprintf vfprintf __fprintf_chk __vfprintf_chk", |call| call.word().and_then(|file| print(call, file))),
    ("dprintf vdprintf __dprintf_chk __vdprintf_chk", |call| {
        let (descriptor, text) = (call.int()?, formatted(call)?);
        match call.write(descriptor, &text)? {
            Ok(()) => call.returns(text.len() as u64),
            Err(errno) => call.fails(errno),
        }
    }),
    ("sprintf vsprintf __sprintf_chk __vsprintf_chk", |call| {
        call.word().and_then(|to| print_to_memory(call, to, None))
    }),
    ("snprintf vsnprintf __snprintf_chk __vsnprintf_chk", |call| {
        let [to, size] = call.words()?;
        print_to_memory(call, to, Some(size))
    }),
    ("asprintf vasprintf __asprintf_chk __vasprintf_chk", |call| {
        let (place, text) = (call.word()?, formatted(call)?);
        let copy = call.new_string(&text)?;
        call.store_word(place, copy)?;
        call.returns(text.len() as u64)
    }),
    ("syslog vsyslog __syslog_chk __vsyslog_chk openlog closelog", |_| Ok(())),
];

/// The text for `pattern`, with the call's next arguments as its values.
pub(super) fn format(call: &mut Call, pattern: &[Tracked]) -> Outcome<Vec<Tracked>> {
    let (bytes, mut text) = (call.plain(pattern)?, Vec::new());
    let (directives, arguments) = directives::read(call, &bytes)?;
    for directive in directives {
        text.extend(&pattern[directive.text.clone()]);
        let Some(conversion) = directive.conversion else { break };
        let mut specification = Specification::of(call, &directive, &arguments)?;
        let [value, high] = directive.argument.map_or([Tracked::byte(0); 2], |index| arguments[index]);
        let width = directives::integer_width(directive.size, call.word_width()).unwrap_or(32);
        let (most, is_wide) = (specification.precision.map_or(u64::MAX, |it| it as u64), !directive.size.is_empty());
        let piece = match conversion {
            b'%' => Tracked::text(b"%"),
            b'd' | b'i' | b'u' | b'o' | b'x' | b'X' => {
                let value = call.terms.resize(value, width);
                specification.integer(call, value, conversion)?
            }
            b'c' if is_wide => specification.padded(narrowed(call, &[value])?),
            b'c' => specification.padded(vec![call.terms.resize(value, 8)]),
            b's' => specification.padded(match call.number(value)? {
                0 => Tracked::text(if most >= 6 { b"(null)" } else { b"" }),
                addr if is_wide => wide::string(call, addr, most).and_then(|text| narrowed(call, &text))?,
                addr => call.string_up_to(addr, most)?,
            }),
            b'm' if !specification.is_alternate => specification
                .padded(errors::message(call.errno()?).bytes().take(most as usize).map(Tracked::byte).collect()),
            b'p' if call.number(value)? == 0 => specification.padded(Tracked::text(b"(nil)")),
            b'p' if !specification.has_plus && !specification.has_space => {
                specification.is_alternate = true;
                specification.integer(call, value, b'x')?
            }
            b'n' if !call.symbol.ends_with("_chk") => {
                let to = call.number(value)?;
                call.store(to, Tracked::new(text.len() as u64, width)).map(|()| Vec::new())?
            }
            b'm' | b'n' | b'p' => {
                return Err(call.unsupported(&format!("with the format \"{}\"", bytes.escape_ascii())));
            }
            _ if directive.size == b"L" => {
                call.spend(200)?;
                let bits = u128::from(call.number(high)?) << 64 | u128::from(call.number(value)?);
                specification.float_of(bits, EXTENDED, conversion)
            }
            _ => specification.rough_float(call, value, conversion)?,
        };
        call.spend(4 + piece.len() as u64 / 4)?;
        text.extend(piece);
        if text.len() > LONGEST_TEXT {
            return Err(call.unsupported("for so long a text"));
        }
    }
    Ok(text)
}

/// The bytes for wide characters.
fn narrowed(call: &mut Call, text: &[Tracked]) -> Outcome<Vec<Tracked>> {
    let narrow = |character: &Tracked| {
        multibyte::narrow(call, *character)?.ok_or_else(|| call.unsupported("on what is not ASCII"))
    };
    text.iter().map(narrow).collect()
}

/// The text for the call's arguments from its format on, or from the flag before that in a fortified function.
fn formatted(call: &mut Call) -> Outcome<Vec<Tracked>> {
    let is_fortified = call.symbol.ends_with("_chk");
    call.skip(is_fortified.into())?;
    from_format(call)
}

fn from_format(call: &mut Call) -> Outcome<Vec<Tracked>> {
    let pattern = call.text()?;
    if call.symbol.trim_start_matches('_').starts_with('v') {
        call.open_list()?;
    }
    format(call, &pattern)
}

fn print(call: &mut Call, file: u64) -> Outcome {
    let text = formatted(call)?;
    writing::put(call, file, &text, Tracked::new(text.len() as u64, 32))
}

fn print_to_memory(call: &mut Call, to: u64, size: Option<u64>) -> Outcome {
    let room = if call.symbol.ends_with("_chk") { call.skip(1)?.word()? } else { u64::MAX };
    let text = from_format(call)?;
    let size = size.unwrap_or(text.len() as u64 + 1);
    check_room(call, size, room)?;
    if size > 0 {
        call.store_string(to, &text[..text.len().min((size - 1).try_into().unwrap_or(usize::MAX))])?;
    }
    let length = call.length_of(&text);
    call.returns_tracked(length)
}
