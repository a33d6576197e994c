//! The tables of patches and of their effects.

use rusqlite::{Connection, OptionalExtension, Row, params};

use crate::image::{Chunk, MemoryKind, MovedCall};
use crate::patch::{Effect, Patch, PatchKind};
use crate::{Addr, Error, ErrorKind, Result, Span};

/// A row of `patch_effects`.
#[derive(Default)]
struct EffectRow<'a> {
    kind: &'a str,
    span: Span,
    origin: Option<Addr>,
    name: Option<&'a str>,
    offset: Option<i64>,
    bytes: Option<(&'a [u8], &'a [u8])>,
}

/// Oldest first.
pub(crate) fn all(connection: &Connection) -> Result<Vec<Patch>> {
    of_steps(connection, 0..i64::MAX)
}

pub(crate) fn of_steps(connection: &Connection, steps: std::ops::Range<i64>) -> Result<Vec<Patch>> {
    let mut statement = connection.prepare_cached(
        "SELECT id, kind, addr, file_offset, old_bytes, new_bytes, size, new_addr, comment FROM patches
         WHERE step >= ? AND step < ? ORDER BY id",
    )?;
    let mut effects = connection.prepare_cached(
        "SELECT kind, addr, size, origin, name, file_offset, old_bytes, new_bytes FROM patch_effects
         WHERE patch = ? ORDER BY position",
    )?;
    let patch = |row: &Row| {
        let kind: String = row.get(1)?;
        Ok(Patch {
            kind: PatchKind::ALL.into_iter().find(|it| it.name() == kind).ok_or_else(|| unknown(&kind))?,
            addr: row.get(2)?,
            file_offset: row.get::<_, Option<i64>>(3)?.map(|offset| offset as u64),
            old_bytes: row.get(4)?,
            new_bytes: row.get(5)?,
            size: row.get::<_, i64>(6)? as u64,
            new_addr: row.get(7)?,
            comment: row.get(8)?,
            effects: effects.query_and_then([row.get::<_, i64>(0)?], effect)?.collect::<Result<_>>()?,
        })
    };
    statement.query_and_then([steps.start, steps.end], patch)?.collect()
}

pub(crate) fn push(connection: &Connection, step: i64, patch: &Patch) -> Result<()> {
    let Patch { addr, old_bytes, new_bytes, comment, new_addr, .. } = patch;
    let (size, offset) = (patch.size as i64, patch.file_offset.map(|offset| offset as i64));
    let values = params![addr, size, offset, old_bytes, new_bytes, comment, step, patch.kind.name(), new_addr];
    connection.prepare_cached("INSERT INTO patches VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)")?.execute(values)?;
    add_to_last(connection, &patch.effects)
}

/// Adds effects to the newest patch.
pub(crate) fn add_to_last(connection: &Connection, effects: &[Effect]) -> Result<()> {
    let mut last = connection.prepare_cached(
        "SELECT id, (SELECT count(*) FROM patch_effects WHERE patch = id) FROM patches ORDER BY id DESC LIMIT 1",
    )?;
    let (patch, count): (i64, i64) = last.query_row([], |row| Ok((row.get(0)?, row.get(1)?)))?;
    let mut insert = connection.prepare_cached("INSERT INTO patch_effects VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)")?;
    for (position, effect) in (count..).zip(effects) {
        let EffectRow { kind, span, origin, name, offset, bytes } = stored(effect);
        let (size, (old, new)) = (span.size() as i64, bytes.unzip());
        insert.execute(params![patch, position, kind, span.start, size, origin, name, offset, old, new])?;
    }
    Ok(())
}

/// Takes back the patches of the last step, and returns them.
pub(crate) fn pop(connection: &Connection, step: i64) -> Result<Vec<Patch>> {
    let taken = of_steps(connection, step..step + 1)?;
    connection.execute("DELETE FROM patch_effects WHERE patch IN (SELECT id FROM patches WHERE step = ?)", [step])?;
    connection.execute("DELETE FROM patches WHERE step = ?", [step])?;
    Ok(taken)
}

/// Where the instruction that was at `addr` is now. A `start` stays at the jump to a detour, so as to miss no new code.
pub(crate) fn follow(connection: &Connection, mut addr: Addr, start: bool) -> Result<Addr> {
    let mut next = connection.prepare_cached(
        "SELECT patch, addr FROM patch_effects AS e WHERE kind = 'move' AND origin = ?1 AND patch >= ?2
           AND NOT (?3 AND EXISTS (SELECT 1 FROM patch_effects WHERE patch = e.patch AND kind = 'jump' AND addr = ?1))
           AND NOT EXISTS (SELECT 1 FROM patches WHERE id > e.patch AND kind = 'bytes' AND ?1 - addr BETWEEN 0 AND size - 1)
         ORDER BY patch DESC LIMIT 1",
    )?;
    let mut first = 0;
    while let Some((patch, to)) =
        next.query_row(params![addr, first, start], |row| Ok((row.get::<_, i64>(0)?, row.get(1)?))).optional()?
    {
        (first, addr) = (patch + 1, to);
    }
    Ok(addr)
}

fn stored(effect: &Effect) -> EffectRow<'_> {
    let plain = |kind, span: &Span| EffectRow { kind, span: *span, ..EffectRow::default() };
    match effect {
        Effect::Write { addr, offset, old, new } => EffectRow {
            offset: offset.map(|offset| offset as i64),
            bytes: Some((old, new)),
            ..plain("write", &Span::sized(*addr, new.len() as u64))
        },
        Effect::Code(span) => plain("new", span),
        Effect::Move { from, to } => EffectRow { origin: Some(*from), ..plain("move", to) },
        Effect::Jump(span) => plain("jump", span),
        Effect::Call(call) => EffectRow { origin: Some(call.origin), ..plain("unwind", &call.span) },
        Effect::Chunk(chunk) => EffectRow { name: Some(&chunk.name), ..plain(chunk.contents.name(), &chunk.span) },
        Effect::Symbol { span, name } => EffectRow { name: Some(name), ..plain("symbol", span) },
        Effect::Take(span) => plain("take", span),
        Effect::Free(span) => plain("free", span),
        Effect::Declare(span) => plain("declare", span),
        Effect::Target { function, addr } => {
            EffectRow { origin: Some(*function), ..plain("target", &Span::sized(*addr, 0)) }
        }
    }
}

fn effect(row: &Row) -> Result<Effect> {
    let (kind, addr): (String, Addr) = (row.get(0)?, row.get(1)?);
    let span = Span::sized(addr, row.get::<_, i64>(2)? as u64);
    let chunk = |contents| Ok::<_, Error>(Effect::Chunk(Chunk { span, name: row.get(4)?, contents }));
    Ok(match &*kind {
        "write" => {
            let offset = row.get::<_, Option<i64>>(5)?.map(|offset| offset as usize);
            Effect::Write { addr, offset, old: row.get(6)?, new: row.get(7)? }
        }
        "new" => Effect::Code(span),
        "move" => Effect::Move { from: row.get(3)?, to: span },
        "jump" => Effect::Jump(span),
        "unwind" => Effect::Call(MovedCall { span, origin: row.get(3)? }),
        "code" => chunk(MemoryKind::Code)?,
        "constants" => chunk(MemoryKind::Constants)?,
        "variables" => chunk(MemoryKind::Variables)?,
        "symbol" => Effect::Symbol { span, name: row.get(4)? },
        "take" => Effect::Take(span),
        "free" => Effect::Free(span),
        "declare" => Effect::Declare(span),
        "target" => Effect::Target { function: row.get(3)?, addr },
        other => return Err(unknown(other)),
    })
}

fn unknown(kind: &str) -> Error {
    Error::new(ErrorKind::Format, format!("the project has a patch of an unknown kind, `{kind}`"))
}
