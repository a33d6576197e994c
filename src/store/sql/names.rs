//! From names to addresses and back, by the tables alone, so that a saved project answers without any analysis.

use rusqlite::{Connection, OptionalExtension};

use crate::addr::parse_number;
use crate::store::rows::{DerivedTable, TableSet};
use crate::{Addr, Base, BaseKind, Error, ErrorKind, IntegerValue, Result};

/// Where a name is looked for. The first query that finds it decides.
const LOOKUPS: [&str; 4] = [
    "SELECT addr FROM symbols WHERE (name = ?1 OR mangled = ?1) AND binding IN ('global', 'weak')",
    "SELECT coalesce(stub, slot) FROM imports WHERE ?1 IN (name, mangled, name || '@' || version) AND slot IS NOT NULL
     UNION SELECT stub FROM imports WHERE ?1 IN (name || '@plt', mangled || '@plt') AND stub IS NOT NULL
     UNION SELECT slot FROM imports WHERE ?1 IN (name || '@got', mangled || '@got') AND slot IS NOT NULL",
    "SELECT addr FROM functions WHERE name = ?1 UNION SELECT addr FROM symbols WHERE name = ?1 OR mangled = ?1",
    "SELECT addr FROM sections WHERE name = ?1 AND addr IS NOT NULL",
];

/// The rows of a table whose `addr` and `size` cover the address `?1`, as the end of a `SELECT`.
///
/// Spans may overlap, so the nearest start below `?1` is not enough, and reading every start below `?1` would make a
/// column of labels quadratic. But a span whose size has N digits starts less than 10^N bytes below `?1`. So this makes
/// one short index search for each N. Spans of a million bytes or more are few, and are all read.
macro_rules! covering {
    ($table:literal) => {
        concat!(
            "FROM (VALUES (1, 9), (2, 99), (3, 999), (4, 9999), (5, 99999), (6, 999999), (7, 0x7fffffffffffffff))
               AS digits CROSS JOIN ",
            $table,
            " WHERE min(length(size), 7) = digits.column1 AND addr BETWEEN ?1 - digits.column2 AND ?1
               AND ?1 - addr < size"
        )
    };
}

/// What an address is labelled by, each giving an address and a name. The first query that finds one decides.
const BASES: [(BaseKind, &str); 7] = [
    (BaseKind::Function, "SELECT addr, name FROM functions WHERE addr = ?1"),
    (
        BaseKind::Symbol,
        concat!(
            "SELECT addr, value FROM annotations WHERE active AND kind = 'name' AND addr = coalesce(
               (SELECT addr FROM annotations WHERE active AND kind = 'name' AND addr = ?1),
               (SELECT max(addr) ",
            covering!("annotations"),
            " AND active AND kind = 'data' AND EXISTS (SELECT 1 FROM annotations)))"
        ),
    ),
    (
        BaseKind::Symbol,
        "SELECT addr, name FROM symbols
         WHERE addr = (SELECT max(addr) FROM symbols WHERE addr <= ?1) AND ?1 - addr < max(size, 1)
           AND NOT EXISTS (SELECT 1 FROM functions WHERE functions.addr = symbols.addr)
         ORDER BY rowid",
    ),
    (BaseKind::Symbol, "SELECT slot, name || '@got' FROM imports WHERE slot = ?1"),
    (BaseKind::Function, "SELECT addr, name FROM functions WHERE addr = ?2"),
    (
        BaseKind::Data,
        "SELECT addr, printf('str_%x', addr) FROM strings
         WHERE addr = (SELECT max(addr) FROM strings WHERE addr <= ?1) AND ?1 - addr < size",
    ),
    (BaseKind::Section, concat!("SELECT addr, name ", covering!("sections"), " ORDER BY sections.rowid")),
];

/// The tables that [`address_of`] and [`function_at`] read.
pub(crate) fn tables() -> TableSet {
    use DerivedTable::*;
    [Symbols, Imports, Sections, Functions, FunctionExtents].into_iter().collect()
}

/// The tables that [`base_of`] reads.
pub(crate) fn label_tables() -> TableSet {
    tables().union([DerivedTable::Strings].into_iter().collect())
}

/// The address that `place` stands for: `0x401000`, `401000h`, `main` or `main+0x10`. `target` names the project.
pub(crate) fn address_of(connection: &Connection, place: &str, target: &str) -> Result<Addr> {
    let place = place.trim();
    if let Some(addr) = address_of_name(connection, place)? {
        return Ok(addr);
    }
    let (name, offset) = split_offset(place).unwrap_or((place, 0));
    match address_of_name(connection, name)? {
        Some(addr) => Ok(addr + offset),
        None => match by_short_name(connection, name)?[..] {
            [] => Err(unknown(connection, name, target)?),
            [addr] => Ok(addr + offset),
            ref found => Err(ambiguous(connection, name, found)?),
        },
    }
}

/// Whether `place` is no address, no name that binq makes up, and no part of one that the file or the user gives.
pub(crate) fn lacks(connection: &Connection, place: &str) -> Result<bool> {
    let name = place.trim().split(['+', '-', '@', ' ']).next().unwrap_or_default();
    let is_made_up =
        ["main", "_start", "_init", "_fini"].contains(&name) || name.starts_with("sub_") || name.starts_with("str_");
    let mut given = connection.prepare_cached(
        "SELECT 1 FROM symbols WHERE instr(name, ?1) OR instr(mangled, ?1)
         UNION ALL SELECT 1 FROM imports WHERE instr(name, ?1) OR instr(mangled, ?1)
         UNION ALL SELECT 1 FROM sections WHERE instr(name, ?1) UNION ALL SELECT 1 FROM annotations WHERE instr(value, ?1)",
    )?;
    Ok(Addr::parse(name).is_none() && !is_made_up && !given.exists([name])?)
}

/// The function that has the byte at `addr`; of several, the one whose run of code starts last.
pub(crate) fn function_at(connection: &Connection, addr: Addr) -> Result<Option<Addr>> {
    // Runs overlap only where functions share blocks, so the one that is wanted is among the last few.
    let mut statement = connection.prepare_cached(
        "SELECT function FROM (SELECT * FROM function_extents WHERE addr <= ?1 ORDER BY addr DESC LIMIT 64)
         WHERE ?1 - addr < size AND kind = 'code'",
    )?;
    Ok(statement.query_row([addr], |row| row.get(0)).optional()?)
}

/// The function that has the byte at `addr`, or the import whose slot is there.
pub(crate) fn entry_of(connection: &Connection, addr: Addr) -> Result<Addr> {
    let mut exact = connection.prepare_cached(
        "SELECT addr FROM functions WHERE addr = ?1 UNION ALL SELECT coalesce(stub, slot) FROM imports WHERE slot = ?1 AND kind != 'object'",
    )?;
    let found = exact
        .query_row([addr], |row| row.get(0))
        .optional()?
        .map_or_else(|| function_at(connection, addr), |it| Ok(Some(it)))?;
    found.map_or_else(
        || Err(Error::new(ErrorKind::NotFound, format!("{} is not in a function", label(connection, addr)?))),
        Ok,
    )
}

pub(crate) fn is_entry(connection: &Connection, addr: Addr) -> Result<bool> {
    let exact = "SELECT 1 FROM functions WHERE addr = ?1 UNION ALL SELECT 1 FROM imports WHERE slot = ?1";
    Ok(connection.prepare_cached(exact)?.exists([addr])?)
}

/// What `addr` is best described as an offset from.
pub(crate) fn base_of(connection: &Connection, addr: Addr) -> Result<Option<Base>> {
    for (kind, query) in BASES {
        let mut statement = connection.prepare_cached(query)?;
        statement.raw_bind_parameter(1, addr)?;
        if statement.parameter_count() == 2 {
            statement.raw_bind_parameter(2, function_at(connection, addr)?)?;
        }
        if let Some(row) = statement.raw_query().next()? {
            return Ok(Some(Base::new(kind, row.get::<_, String>(1)?, row.get(0)?)));
        }
    }
    Ok(None)
}

/// As in `main+0x10`.
pub(crate) fn label(connection: &Connection, addr: Addr) -> Result<String> {
    Ok(IntegerValue::address(addr, base_of(connection, addr)?).label())
}

fn address_of_name(connection: &Connection, name: &str) -> Result<Option<Addr>> {
    if let Some(addr) = Addr::parse(name) {
        return Ok(Some(addr));
    }
    let look = |lookup: &str| -> Result<Vec<Addr>> {
        Ok(connection.prepare_cached(lookup)?.query_map([name], |row| row.get(0))?.collect::<rusqlite::Result<_>>()?)
    };
    // The user's name does not hide the file's.
    let mut found = look("SELECT addr FROM annotations WHERE active AND kind = 'name' AND value = ?1")?;
    let own = LOOKUPS.into_iter().map(look).find(|found| !found.as_ref().is_ok_and(Vec::is_empty));
    found.extend(own.transpose()?.into_iter().flatten());
    found.sort_unstable();
    found.dedup();
    // The names that binq makes up spell their addresses.
    let digits = name.strip_prefix("sub_").or_else(|| name.strip_prefix("str_"));
    match found[..] {
        // It may have been renamed, or be `wmain`.
        [] if name == "main" => Ok(look("SELECT addr FROM functions WHERE reason_comment LIKE '% as ' || ?1")?.pop()),
        [] => Ok(digits.and_then(|digits| Addr::parse(&format!("0x{digits}")))),
        [addr] => Ok(Some(addr)),
        _ => Err(ambiguous(connection, name, &found)?),
    }
}

/// The functions and imports whose names are `wanted` but for their return types, their parameters and perhaps their
/// template arguments; failing that, those whose paths end in it.
fn by_short_name(connection: &Connection, wanted: &str) -> Result<Vec<Addr>> {
    let mut statement = connection.prepare_cached(
        "SELECT addr, name FROM functions WHERE instr(name, ?1) AND name NOT LIKE '%@plt'
         UNION SELECT coalesce(stub, slot), name FROM imports WHERE instr(name, ?1) AND slot IS NOT NULL",
    )?;
    let named: Vec<(Addr, String)> =
        statement.query_map([wanted], |row| Ok((row.get(0)?, row.get(1)?)))?.collect::<rusqlite::Result<_>>()?;
    let matching = |before: &str| -> Vec<Addr> {
        named.iter().filter(|(_, name)| is_short_for(wanted, name, before)).map(|(addr, _)| *addr).collect()
    };
    Ok(Some(matching(" ")).filter(|found| !found.is_empty()).unwrap_or_else(|| matching("::")))
}

/// Whether `name` has `short`, outside any brackets, at its start or after `before`, with only arguments after it.
fn is_short_for(short: &str, name: &str, before: &str) -> bool {
    let depth = |text: &str| text.matches(['<', '(']).count() as isize - text.matches(['>', ')']).count() as isize;
    name.match_indices(short).any(|(at, _)| {
        let (front, rest) = (&name[..at], name[at + short.len()..].trim_start());
        let closed = rest
            .char_indices()
            .filter(|(_, c)| *c == '>')
            .map(|(end, _)| end + 1)
            .find(|end| depth(&rest[..*end]) == 0);
        let rest = closed.filter(|_| rest.starts_with('<')).map_or(rest, |end| &rest[end..]);
        let ends = rest.is_empty() || rest.starts_with("[abi:") || rest.starts_with('(') && !rest.contains(")::");
        (front.is_empty() || front.ends_with(before)) && depth(front) == 0 && ends
    })
}

/// The name and the offset of a place like `main+0x10`.
pub(crate) fn split_offset(place: &str) -> Option<(&str, u64)> {
    let (name, offset) = place.split_at(place.rfind(['+', '-'])?);
    let digits = offset[1..].trim();
    let size = parse_number(digits)?;
    Some((name.trim(), if offset.starts_with('-') { size.wrapping_neg() } else { size }))
}

fn ambiguous(connection: &Connection, name: &str, found: &[Addr]) -> Result<Error> {
    let mut listed = Vec::new();
    for addr in found.iter().take(4) {
        let full = label(connection, *addr)?;
        listed.push(if full == name { addr.to_string() } else { format!("{addr} `{full}`") });
    }
    let more = if found.len() > listed.len() { ", ..." } else { "" };
    let error = Error::new(ErrorKind::Ambiguous, format!("`{name}` names {} places", found.len()));
    Ok(error.with_hint(format!("give one by its address: {}{more}", listed.join(", "))))
}

fn unknown(connection: &Connection, name: &str, target: &str) -> Result<Error> {
    let mut statement = connection
        .prepare("SELECT name FROM functions UNION SELECT name FROM symbols UNION SELECT name FROM imports")?;
    let names: Vec<String> = statement.query_map([], |row| row.get(0))?.collect::<rusqlite::Result<_>>()?;
    let error = Error::new(ErrorKind::NotFound, format!("no function or symbol named `{name}` in {target}"));
    if name.starts_with(|c: char| c.is_ascii_digit()) {
        return Ok(error.with_hint("write an address as `0x401000` or `401000h`"));
    }
    let plain = names.iter().map(|name| name.split('(').next().unwrap_or(name));
    Ok(error.suggesting(name, plain).with_hint(format!("`binq query {target} functions` lists them all")))
}
