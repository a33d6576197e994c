//! Regular expressions, by the POSIX interface and by the GNU one.

mod automaton;
mod lists;
mod parser;
mod syntax;

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::{Call, Models, Outcome, Tracked, heap, strings, succeed};
use crate::ir::BinaryOp;
use crate::paths::simulation::inputs::Change;
use crate::semantics::Domain;
use automaton::{Automaton, Subject, UNSET};
use parser::Error;
use syntax::Pattern;

/// The fields of a `regex_t`, by their index in words.
const COMPILED: u64 = 0;
const SYNTAX: u64 = 3;
const FAST_MAP: u64 = 4;
const TRANSLATION: u64 = 5;
const GROUPS: u64 = 6;
const FLAGS: u64 = 7;
/// The bits of its flags. The first two say that the library may resize the arrays of bounds, and that it may not.
const RESIZES_BOUNDS: u64 = 2;
const HAS_FIXED_BOUNDS: u64 = 4;
const REPORTS_NO_GROUPS: u64 = 0x10;
const NOT_AT_START: u64 = 0x20;
const NOT_AT_END: u64 = 0x40;
const HAS_LINES: u64 = 0x80;

#[rustfmt::skip]
const MESSAGES: [&str; 17] = [
    "Success", "No match", "Invalid regular expression", "Invalid collation character", "Invalid character class name",
    "Trailing backslash", "Invalid back reference", "Unmatched [, [^, [:, [., or [=", "Unmatched ( or \\(",
    "Unmatched \\{", "Invalid content of \\{\\}", "Invalid range end", "Memory exhausted",
    "Invalid preceding regular expression", "Premature end of regular expression", "Regular expression too big",
    "Unmatched ) or \\)",
];

/// A pattern for each error, in the basic and the extended dialect, and one with a group in each.
#[rustfmt::skip]
const PROPOSALS: [&str; 20] = [
    "[", "[[.aa.]]", "[[:a:]]", "\\", "\\1", "[a", "\\(", "(", "a\\{", "a{", "a\\{\\}", "a{}", "[b-a]", "\\{", "*",
    "a\\{99999\\}", "a{99999}", "\\)", "\\(A\\)", "(A)",
];

pub(super) const MODELS: Models = &[
    ("re_set_syntax", |call| {
        let (new, variable) = (call.word()?, call.variable("re_syntax_options", 8)?);
        let old = call.load_word(variable)?;
        call.store_word(variable, new)?;
        call.returns(old)
    }),
    ("re_compile_pattern", |call| {
        let ([from, length, buffer], syntax) = (call.words()?, call.pointer_variable("re_syntax_options")?);
        let (text, flags) =
            (call.load_bytes(from, length)?, if syntax & syntax::NO_GROUPS == 0 { 0 } else { REPORTS_NO_GROUPS });
        let error = compile(call, buffer, &text, syntax, flags | HAS_LINES)?;
        let message = error.map(|error| call.static_string(MESSAGES[error as usize].as_bytes())).transpose()?;
        call.returns(message.unwrap_or(0))
    }),
    ("regcomp", |call| {
        let (buffer, text, options) = (call.word()?, call.text()?, call.int()?);
        let [is_extended, ignores_case, has_lines, has_no_groups] =
            [1, 2, 4, 8].map(|bit| u64::from(options & bit != 0));
        let mut syntax =
            [syntax::BASIC, syntax::EXTENDED][is_extended as usize] | (ignores_case * syntax::IGNORES_CASE);
        syntax ^= has_lines * (syntax::DOT_NEWLINE | syntax::LISTS_NOT_NEWLINE);
        [FAST_MAP, TRANSLATION].into_iter().try_for_each(|index| set(call, buffer, index, 0))?;
        match compile(call, buffer, &text, syntax, (has_lines * HAS_LINES) | (has_no_groups * REPORTS_NO_GROUPS))? {
            Some(Error::UnmatchedClose) => call.returns(Error::UnmatchedOpen as u64),
            error => call.returns(error.map_or(0, |error| error as u64)),
        }
    }),
    ("regerror", |call| {
        let (number, [_, to, size]) = (call.int()?, call.words()?);
        let message = MESSAGES.get(number as usize).ok_or_else(|| call.unsupported("for what is no error"))?;
        if size > 0 {
            let length = (message.len() as u64).min(size - 1) as usize;
            call.store_string(to, &Tracked::text(&message.as_bytes()[..length]))?;
        }
        call.returns(message.len() as u64 + 1)
    }),
    ("regfree", |call| {
        let buffer = call.word()?;
        [COMPILED, FAST_MAP, TRANSLATION].into_iter().try_for_each(|index| {
            let block = get(call, buffer, index)?;
            heap::free(call, block)?;
            set(call, buffer, index, 0)
        })
    }),
    ("re_compile_fastmap", succeed),
    ("regexec", execute),
    ("re_search", |call| search(call, true)),
    ("re_match", |call| search(call, false)),
];

struct Expression {
    automaton: Option<Automaton>,
    pattern: Vec<Tracked>,
    example: Vec<u8>,
    groups: usize,
    ignores_case: bool,
}

/// By the address that stands for each in its `regex_t`.
#[derive(Default)]
struct Expressions(FxHashMap<u64, Rc<Expression>>);

fn field(call: &Call, buffer: u64, index: u64) -> u64 {
    buffer.wrapping_add(index * call.word_size())
}

fn get(call: &mut Call, buffer: u64, index: u64) -> Outcome<u64> {
    let place = field(call, buffer, index);
    call.load_word(place)
}

fn flags_of(call: &mut Call, buffer: u64) -> Outcome<u64> {
    let place = field(call, buffer, FLAGS);
    call.load_number(place, 8)
}

fn set(call: &mut Call, buffer: u64, index: u64, value: u64) -> Outcome {
    let place = field(call, buffer, index);
    call.store_word(place, value)
}

fn compile(call: &mut Call, buffer: u64, text: &[Tracked], syntax: u64, flags: u64) -> Outcome<Option<Error>> {
    if get(call, buffer, TRANSLATION)? != 0 || call.program.layout.target.is_big_endian() {
        return Err(call.unsupported("with such a buffer"));
    }
    call.spend(20 * text.len() as u64)?;
    let parsed = parser::parse(Pattern { text: &call.plain(text)?, syntax });
    call.mark(parsed.as_ref().map(|(_, groups)| *groups > 0));
    if let Some(span) = call.terms.span_of(text) {
        PROPOSALS.iter().for_each(|it| call.suggest(it, Change::Replace(span.clone(), it.as_bytes().into())));
    }
    let (tree, groups) = match parsed {
        Ok(parsed) => parsed,
        Err(Error::TooDeep) => return Err(call.unsupported("on a pattern that nests so deeply")),
        Err(error) => return set(call, buffer, COMPILED, 0).map(|()| Some(error)),
    };
    let (handle, ignores_case) = (call.allocate(1, false)?, syntax & syntax::IGNORES_CASE != 0);
    let (automaton, example) = (Automaton::new(&tree), tree.example());
    let expression = Expression { automaton, pattern: text.into(), example, groups, ignores_case };
    call.state::<Expressions>().0.insert(handle, expression.into());
    for (index, value) in [(COMPILED, handle), (SYNTAX, syntax), (GROUPS, groups as u64), (FLAGS, flags)] {
        set(call, buffer, index, value)?;
    }
    Ok(None)
}

/// The bounds of the first match at one of `starts`, and of its groups if they are wanted.
fn find(
    call: &mut Call,
    buffer: u64,
    text: &[Tracked],
    starts: impl Iterator<Item = usize>,
    flags: u64,
) -> Outcome<Option<Vec<Tracked>>> {
    let handle = get(call, buffer, COMPILED)?;
    let expression = call.state::<Expressions>().0.get(&handle).cloned();
    let expression = expression.ok_or_else(|| call.unsupported("on a pattern that is not compiled"))?;
    let mut bytes = call.plain(text)?;
    if expression.ignores_case {
        bytes.make_ascii_uppercase();
    }
    let [starts_line, ends_line, has_groups] =
        [NOT_AT_START, NOT_AT_END, REPORTS_NO_GROUPS].map(|bit| flags & bit == 0);
    let subject = Subject { text: &bytes, starts_line, ends_line, has_lines: flags & HAS_LINES != 0 };
    let automaton = expression.automaton.as_ref().filter(|automaton| automaton.is_sure_of(&subject));
    let automaton = automaton.ok_or_else(|| call.unsupported("with this pattern"))?;
    for start in starts {
        if let Some(bounds) =
            automaton.longest(call, &subject, start, if has_groups { expression.groups } else { 0 })?
        {
            call.mark("a match");
            let tracked = |bound: Option<i32>| bound.map_or(call.terms.unknown(32), |it| Tracked::new(it as u64, 32));
            return Ok(Some(bounds.into_iter().map(tracked).collect()));
        }
    }
    if call.plan.is_traced {
        strings::wish_text(call, text, &Tracked::text(&expression.example));
        strings::wish_text(call, &expression.pattern, text);
    }
    Ok(None)
}

fn execute(call: &mut Call) -> Outcome {
    const REG_STARTEND: i32 = 4;
    let ([buffer, from, count, matches], options) = (call.words()?, call.int()?);
    let (start, text) = match options {
        0..REG_STARTEND => (0, call.string(from)?),
        REG_STARTEND..8
            if let (start @ 0.., end) = (call.load_int(matches)?, call.load_int(matches.wrapping_add(4))?)
                && start <= end =>
        {
            (start as usize, call.load_bytes(from, end as u64)?)
        }
        _ => return Err(call.unsupported("with these flags")),
    };
    let own = flags_of(call, buffer)? & (REPORTS_NO_GROUPS | HAS_LINES);
    let flags = own | ((options as u64 & 3) * NOT_AT_START) | if count < 2 { REPORTS_NO_GROUPS } else { 0 };
    let Some(bounds) = find(call, buffer, &text, start..=text.len(), flags)? else { return call.returns(1) };
    for index in 0..if own & REPORTS_NO_GROUPS == 0 { count.saturating_mul(2) } else { 0 } {
        call.spend(1)?;
        call.store(matches.wrapping_add(4 * index), bound(&bounds, index))?;
    }
    call.returns(0)
}

fn search(call: &mut Call, has_range: bool) -> Outcome {
    let ([buffer, from], length, start) = (call.words()?, call.int()?, call.int()?);
    let (range, registers) = (if has_range { call.int()? } else { 0 }, call.word()?);
    if !(0..=length).contains(&start) {
        return call.returns_int(-1);
    }
    let (text, flags) = (call.load_bytes(from, length as u64)?, flags_of(call, buffer)?);
    let steps = start.saturating_add(range).clamp(0, length).abs_diff(start) as usize;
    let starts = (0..=steps).map(|step| if range < 0 { start as usize - step } else { start as usize + step });
    let flags = flags | if registers == 0 { REPORTS_NO_GROUPS } else { 0 };
    let Some(bounds) = find(call, buffer, &text, starts, flags)? else { return call.returns_int(-1) };
    if flags & REPORTS_NO_GROUPS == 0 {
        store_registers(call, buffer, registers, &bounds, flags)?;
    }
    let result = if has_range { bounds[0] } else { call.terms.binary(BinaryOp::Subtract, &bounds[1], &bounds[0]) };
    call.returns_tracked(result)
}

fn bound(bounds: &[Tracked], index: u64) -> Tracked {
    bounds.get(index as usize).copied().unwrap_or(Tracked::new(UNSET as u64, 32))
}

/// Fills a `struct re_registers`, which has a count, an array of starts, and one of ends.
fn store_registers(call: &mut Call, buffer: u64, registers: u64, bounds: &[Tracked], flags: u64) -> Outcome {
    let has_arrays = flags & (RESIZES_BOUNDS | HAS_FIXED_BOUNDS) != 0;
    let held = if has_arrays { call.load_number(registers, 32)? } else { 0 };
    let count = if flags & HAS_FIXED_BOUNDS != 0 { held } else { held.max(bounds.len() as u64 / 2 + 1) };
    call.spend(count)?;
    for side in 0..2 {
        let old = if has_arrays { get(call, registers, 1 + side)? } else { 0 };
        let array = if count > held { heap::moved(call, old, 4 * count)? } else { old };
        set(call, registers, 1 + side, array)?;
        (0..count).try_for_each(|index| call.store(array.wrapping_add(4 * index), bound(bounds, 2 * index + side)))?;
    }
    call.store_int(registers, count as i32)?;
    if has_arrays { Ok(()) } else { set(call, buffer, FLAGS, flags | RESIZES_BOUNDS) }
}
