//! Makes a command from another, given new values for some unknowns.

use std::cmp::Reverse;

use crate::ir::{Width, signed};
use crate::paths::answer::command::Command;
use crate::paths::question::Question;
use crate::paths::simulation::inputs::{Change, FILLER, InputSpan, Source, Unknown};

/// The most arguments, and the most bytes in any part of a command. A pipe holds no more.
pub(super) const MOST_ARGUMENTS: usize = 64;
pub(super) const LONGEST: usize = 1 << 16;

/// `command`, with `values` for some of its unknowns, and with `changes` other than [`Change::Satisfy`].
pub(super) fn apply(command: &Command, values: &[(&Unknown, u64, Width)], changes: &[Change]) -> Command {
    let replaced = changes.iter().filter_map(|change| match change {
        Change::Replace(span, bytes) => Some((span.clone(), bytes.clone())),
        _ => None,
    });
    let (mut new, mut splices) = (command.clone(), replaced.collect::<Vec<_>>());
    for &(unknown, value, width) in values {
        match unknown {
            Unknown::Byte(source, offset) => set_byte(new.bytes_mut(source), *offset, value as u8),
            Unknown::Integer { text, base, is_signed } => {
                splices.push((text.clone(), spell(value, width, *base, *is_signed)))
            }
            Unknown::Float(text) => splices.push((text.clone(), spell_float(f64::from_bits(value)))),
            Unknown::Length(_) | Unknown::ArgumentCount => {}
        }
    }
    for &(unknown, value, _) in values {
        if let Unknown::Length(span) = unknown {
            // What is replaced within the part counts towards its new length.
            let is_inside = |(own, _): &mut (InputSpan, Vec<u8>)| {
                own.source == span.source && span.range.start <= own.range.start && own.range.end <= span.range.end
            };
            let mut inner = new.clone();
            splice(&mut inner, splices.extract_if(.., is_inside).collect());
            let (before, after) = (new.bytes(&span.source).len(), inner.bytes(&span.source));
            let text = after.get(span.range.start..(span.range.end + after.len()).saturating_sub(before));
            splices.push((span.clone(), resized(text.unwrap_or_default(), value as usize)));
        }
    }
    splice(&mut new, splices);
    rename_files(command, &mut new);
    if let Some((_, count, _)) = values.iter().find(|(unknown, ..)| **unknown == Unknown::ArgumentCount) {
        set_count(&mut new, (*count as usize).saturating_sub(1));
    }
    for change in changes {
        match change {
            Change::Append(source, bytes) => new.bytes_mut(source).extend(bytes),
            Change::InsertArgument(index, word) => new.arguments.insert(new.arguments.len().min(*index), word.clone()),
            Change::Replace(..) | Change::Satisfy(_) => {}
        }
    }
    new
}

/// Makes `command` one that a process can be given, and that the question allows.
pub(super) fn fit(command: &mut Command, question: &Question) {
    set_count(command, question.argv.as_ref().map_or(command.arguments.len(), Vec::len));
    for source in command.sources() {
        let given =
            if let Source::Argument(index) = source { question.argv.as_ref().map(|it| it[index]) } else { None };
        let bytes = command.bytes_mut(&source);
        let end = bytes.iter().position(|byte| *byte == 0 && source.is_string());
        bytes.truncate(end.unwrap_or(LONGEST).min(given.map_or(LONGEST, |given| given as usize)));
    }
    if let Some(length) = question.stdin {
        command.stdin.resize(length as usize, FILLER);
    }
}

/// `text` with `length` bytes. A line stays a line, and a number a number.
pub(super) fn resized(text: &[u8], length: usize) -> Vec<u8> {
    let (body, end) = text.split_at(text.len() - usize::from(text.ends_with(b"\n") && length > 0));
    let mut new = body.to_vec();
    new.resize(length.min(LONGEST) - end.len(), body.last().copied().filter(u8::is_ascii_digit).unwrap_or(FILLER));
    [&new, end].concat()
}

/// New arguments differ from each other, since they may name files.
fn set_count(command: &mut Command, count: usize) {
    let (arguments, count) = (&mut command.arguments, count.min(MOST_ARGUMENTS));
    arguments.truncate(count);
    while arguments.len() < count {
        let letter = (FILLER..=b'Z').find(|letter| !arguments.contains(&vec![*letter])).unwrap_or(FILLER);
        arguments.push(vec![letter]);
    }
}

/// A last line keeps its newline, and so grows by the byte.
fn set_byte(bytes: &mut Vec<u8>, offset: usize, byte: u8) {
    if offset >= bytes.len() || bytes[offset..] == *b"\n" {
        bytes.insert(offset.min(bytes.len()), byte);
    } else {
        bytes[offset] = byte;
    }
}

/// Of spans that overlap, the first is taken.
fn splice(command: &mut Command, splices: Vec<(InputSpan, Vec<u8>)>) {
    let mut apart: Vec<(InputSpan, Vec<u8>)> = Vec::new();
    for (span, bytes) in splices {
        let overlaps = |(other, _): &(InputSpan, Vec<u8>)| {
            other.source == span.source && other.range.start < span.range.end && span.range.start < other.range.end
        };
        apart.extend((!apart.iter().any(overlaps)).then_some((span, bytes)));
    }
    apart.sort_by_key(|(span, _)| Reverse(span.range.start));
    for (InputSpan { source, range }, bytes) in apart {
        let own = command.bytes_mut(&source);
        own.splice(range.start.min(own.len())..range.end.min(own.len()), bytes);
    }
}

/// A file goes with the argument that names it.
fn rename_files(old: &Command, new: &mut Command) {
    for (before, after) in old.arguments.iter().zip(&new.arguments).filter(|(before, after)| before != after) {
        let is_name = after.iter().all(|byte| (b' '..=b'~').contains(byte) && *byte != b'/')
            && (1..256).contains(&after.len())
            && !matches!(&after[..], b"." | b"..");
        let [before, after] = [before, after].map(|name| String::from_utf8_lossy(name).into_owned());
        if let Some(content) = is_name.then(|| new.files.remove(&before)).flatten() {
            new.files.entry(after).or_insert(content);
        }
    }
}

fn spell(value: u64, width: Width, base: u32, is_signed: bool) -> Vec<u8> {
    let is_negative = is_signed && signed(value, width) < 0;
    let magnitude = if is_negative { signed(value, width).unsigned_abs() } else { value };
    let places = (0..=magnitude.checked_ilog(base.into()).unwrap_or(0)).rev();
    let digits =
        places.filter_map(|it| char::from_digit((magnitude / u64::from(base).pow(it) % u64::from(base)) as u32, base));
    is_negative.then_some('-').into_iter().chain(digits).collect::<String>().into()
}

fn spell_float(number: f64) -> Vec<u8> {
    let (plain, scientific) = (number.to_string(), format!("{number:e}"));
    if plain.len() <= scientific.len() + 4 { plain } else { scientific }.into()
}
