//! Environment variables.

use super::errors::EINVAL;
use super::{Call, Models, Outcome, Simulation, Tracked};
use crate::paths::simulation::inputs::{Change, FILLER, Source};

/// How the variables begin that change what the loader or the library does in ways that no model follows.
const RESERVED: [&str; 7] = ["LD_", "GLIBC_", "MALLOC_", "LC_", "LANG", "GCONV_", "LOCPATH"];

pub(super) const MODELS: Models = &[
    ("getenv secure_getenv __secure_getenv", |call| {
        let name = call.plain_text()?;
        let value = find(call, &name)?;
        call.mark((&name, value.is_some()));
        let is_plain = name.iter().all(|byte| byte.is_ascii_alphanumeric() || *byte == b'_') && !name.is_empty();
        let name = String::from_utf8_lossy(&name);
        if value.is_none() && is_plain && !RESERVED.iter().any(|start| name.starts_with(start)) {
            call.suggest(&name, Change::Append(Source::Variable(name.as_ref().into()), vec![FILLER]));
        }
        call.returns(value.unwrap_or(0))
    }),
    ("setenv", |call| {
        let (name, value, replaces) = (call.plain_text()?, call.text()?, call.int()? != 0);
        if name.is_empty() || name.contains(&b'=') {
            return call.fails(EINVAL);
        } else if replaces || find(call, &name)?.is_none() {
            let entry = call.new_string(&[Tracked::text(&name), Tracked::text(b"="), value].concat())?;
            replace(call, &name, Some(entry))?;
        }
        call.returns(0)
    }),
    ("unsetenv", |call| match call.plain_text()? {
        name if name.is_empty() || name.contains(&b'=') => call.fails(EINVAL),
        name => replace(call, &name, None).and_then(|()| call.returns(0)),
    }),
    ("putenv", |call| {
        let entry = call.word()?;
        let text = call.plain_string(entry)?;
        let length = text.iter().position(|byte| *byte == b'=');
        replace(call, &text[..length.unwrap_or(text.len())], length.map(|_| entry))?;
        call.returns(0)
    }),
    ("clearenv", |call| {
        let variable = call.variable("environ", 8)?;
        call.store_word(variable, 0)?;
        call.returns(0)
    }),
];

/// The address of the value of the variable called `name`.
pub(super) fn find(simulation: &mut Simulation, name: &[u8]) -> Outcome<Option<u64>> {
    for entry in entries(simulation)? {
        if is_named(simulation, entry, name)? {
            return Ok(Some(entry + name.len() as u64 + 1));
        }
    }
    Ok(None)
}

fn entries(simulation: &mut Simulation) -> Outcome<Vec<u64>> {
    let (table, mut entries) = (simulation.pointer_variable("environ")?, Vec::new());
    if table == 0 {
        return Ok(entries);
    }
    while let entry @ 1.. = simulation.load_word(table + entries.len() as u64 * simulation.word_size())? {
        simulation.spend(1)?;
        entries.push(entry);
    }
    Ok(entries)
}

fn is_named(simulation: &mut Simulation, entry: u64, name: &[u8]) -> Outcome<bool> {
    let start = simulation.string_up_to(entry, name.len() as u64 + 1)?;
    Ok(!name.is_empty() && simulation.plain(&start)?.strip_suffix(b"=") == Some(name))
}

/// Puts `new` in the place of the variable called `name`, or at the end. Without it, removes the variable.
fn replace(call: &mut Call, name: &[u8], mut new: Option<u64>) -> Outcome {
    let mut kept = Vec::new();
    for entry in entries(call)? {
        kept.extend(if is_named(call, entry, name)? { new.take() } else { Some(entry) });
    }
    let (word, variable) = (call.word_size(), call.variable("environ", 8)?);
    let table =
        if new.is_some() { call.allocate((kept.len() as u64 + 2) * word, false)? } else { call.load_word(variable)? };
    if table != 0 {
        (0..)
            .zip(kept.into_iter().chain(new).chain([0]))
            .try_for_each(|(index, it)| call.store_word(table + index * word, it))?;
    }
    call.store_word(variable, table)
}
