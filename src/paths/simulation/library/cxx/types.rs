//! `type_info`: which handler catches which exception, and `dynamic_cast`.

use super::objects::{self, Words};
use super::{Call, Models, Outcome, Simulation, standard_exceptions};
use crate::ir::signed;

pub(super) const MODELS: Models = &[("__dynamic_cast", dynamic_cast)];

/// The fundamental types, by their mangled names.
#[rustfmt::skip]
pub(super) const FUNDAMENTAL: [(&str, &str); 18] = [
    ("v", "void"), ("b", "bool"), ("c", "char"), ("a", "signed char"), ("h", "unsigned char"), ("s", "short"),
    ("t", "unsigned short"), ("i", "int"), ("j", "unsigned int"), ("l", "long"), ("m", "unsigned long"),
    ("x", "long long"), ("y", "unsigned long long"), ("f", "float"), ("d", "double"), ("e", "long double"),
    ("w", "wchar_t"), ("Dn", "decltype(nullptr)"),
];

/// The classes of `type_info` objects, by their mangled names.
const KINDS: [(Kind, &str); 6] = [
    (Kind::Class, "N10__cxxabiv117__class_type_infoE"),
    (Kind::SingleBase, "N10__cxxabiv120__si_class_type_infoE"),
    (Kind::ManyBases, "N10__cxxabiv121__vmi_class_type_infoE"),
    (Kind::Fundamental, "N10__cxxabiv123__fundamental_type_infoE"),
    (Kind::Pointer, "N10__cxxabiv119__pointer_type_infoE"),
    (Kind::Enumeration, "N10__cxxabiv116__enum_type_infoE"),
];

/// The flags of a base class, which lie below its offset.
const IS_VIRTUAL: u64 = 1;
const IS_PUBLIC: u64 = 2;
/// The flags of a pointer that are `const`, `volatile` and `restrict`.
const QUALIFIERS: i32 = 7;
/// A class with more paths to its bases is taken to derive from itself.
const MOST_SUBOBJECTS: usize = 4096;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Class,
    SingleBase,
    ManyBases,
    Fundamental,
    Pointer,
    Enumeration,
}

/// An object, or one of its bases by one path.
#[derive(Clone, Copy)]
struct Subobject {
    class: u64,
    addr: u64,
    is_public: bool,
}

/// The library's `type_info` for the type with this mangled name.
pub(super) fn type_info(simulation: &mut Simulation, name: &str) -> Outcome<Words> {
    let is_fundamental = |name: &str| FUNDAMENTAL.iter().any(|it| it.0 == name);
    let pointee = name.strip_prefix("PK").or(name.strip_prefix('P')).filter(|pointee| is_fundamental(pointee));
    let (kind, rest) = match (standard_exceptions::base(name), pointee) {
        (Some(""), _) => (Kind::Class, vec![]),
        (Some(base), _) => (Kind::SingleBase, vec![objects::type_info(simulation, base)?]),
        (_, Some(pointee)) => {
            // The flags are an `int` at the start of a word.
            let is_high = simulation.program.layout.target.is_big_endian();
            let flags = u64::from(name.starts_with("PK")) << if is_high { simulation.word_width() - 32 } else { 0 };
            (Kind::Pointer, vec![flags, objects::type_info(simulation, pointee)?])
        }
        _ if is_fundamental(name) => (Kind::Fundamental, vec![]),
        _ => return Ok(Words::new()),
    };
    let first =
        [objects::virtual_pointer(simulation, KINDS[kind as usize].1)?, simulation.static_string(name.as_bytes())?];
    Ok(first.into_iter().chain(rest).map(Some).collect())
}

/// The mangled name of a type. A star in front says that no other file can have the type.
pub(super) fn name(simulation: &mut Simulation, type_info: u64) -> Outcome<Vec<u8>> {
    let name = simulation.member(type_info, 1)?;
    simulation.plain_string(name)
}

/// What a handler for the type `caught` is given, if it catches `object` of the type `thrown`.
pub(super) fn catches(simulation: &mut Simulation, caught: u64, thrown: u64, object: u64) -> Outcome<Option<u64>> {
    let kinds = [kind(simulation, caught)?, kind(simulation, thrown)?];
    let object = if kinds[1] == Kind::Pointer { simulation.load_word(object)? } else { object };
    if are_same(simulation, caught, thrown)? {
        return Ok(Some(object));
    }
    match kinds {
        [Kind::Pointer, Kind::Pointer] => catches_pointer(simulation, caught, thrown, object),
        [Kind::Pointer, _] => Ok((name(simulation, thrown)? == b"Dn").then_some(0)),
        [_, Kind::Pointer] => Ok(None),
        _ => public_base(simulation, thrown, object, caught),
    }
}

fn catches_pointer(simulation: &mut Simulation, caught: u64, thrown: u64, pointer: u64) -> Outcome<Option<u64>> {
    let mut flags = |type_info| simulation.load_int(simulation.member_address(type_info, 2));
    let (allowed, held) = (flags(caught)?, flags(thrown)?);
    let (wanted, pointee) = (simulation.member(caught, 3)?, simulation.member(thrown, 3)?);
    if (allowed | held) & !QUALIFIERS != 0 || kind(simulation, pointee)? == Kind::Pointer {
        Err(simulation.unmodelled("converts this kind of pointer for a handler"))
    } else if held & !allowed != 0 {
        Ok(None)
    } else if name(simulation, wanted)? == b"v" {
        Ok(Some(pointer))
    } else if pointer == 0 {
        Err(simulation.unmodelled("converts a null pointer for a handler"))
    } else {
        public_base(simulation, pointee, pointer, wanted)
    }
}

/// The part of the object at `addr` that has the type `wanted`, if there is just one and it is public.
fn public_base(simulation: &mut Simulation, class: u64, addr: u64, wanted: u64) -> Outcome<Option<u64>> {
    let found = subobjects(simulation, class, addr, wanted)?;
    Ok(found.iter().find(|it| it.is_public).map(|it| it.addr).filter(|addr| found.iter().all(|it| it.addr == *addr)))
}

fn dynamic_cast(call: &mut Call) -> Outcome {
    let [source, source_class, wanted] = call.words()?;
    let table = call.load_word(source)?;
    let (to_top, class) = (call.member(table, -2)?, call.member(table, -1)?);
    let whole = call.displaced(source, to_top);
    let whole_table = call.load_word(whole)?;
    if call.member(whole_table, -1)? != class {
        return Err(call.unsupported("on an object that is being constructed"));
    }
    let has_source = |call: &mut Call, class, addr| -> Outcome<(bool, bool)> {
        let mut paths = subobjects(call, class, addr, source_class)?;
        paths.retain(|it| it.addr == source);
        Ok((!paths.is_empty(), paths.iter().any(|it| it.is_public)))
    };
    let mut derived = Vec::new();
    for candidate in subobjects(call, class, whole, wanted)? {
        if let (true, is_public) = has_source(call, candidate.class, candidate.addr)? {
            derived.push((candidate.addr, is_public));
        }
    }
    derived.dedup();
    let result = match derived[..] {
        [(addr, true)] => Some(addr),
        _ if has_source(call, class, whole)?.1 => public_base(call, class, whole, wanted)?,
        _ => None,
    };
    call.returns(result.unwrap_or(0))
}

fn kind(simulation: &mut Simulation, type_info: u64) -> Outcome<Kind> {
    let pointer = simulation.load_word(type_info)?;
    for (kind, class) in KINDS {
        if objects::virtual_pointer(simulation, class)? == pointer {
            return Ok(kind);
        }
    }
    Err(simulation.unmodelled("throws or catches this kind of type"))
}

fn are_same(simulation: &mut Simulation, first: u64, second: u64) -> Outcome<bool> {
    if first == second {
        return Ok(true);
    }
    let own = name(simulation, first)?;
    Ok(!own.starts_with(b"*") && own == name(simulation, second)?)
}

/// The parts of the object at `addr` that have the type `wanted`, once for each path to them.
fn subobjects(simulation: &mut Simulation, class: u64, addr: u64, wanted: u64) -> Outcome<Vec<Subobject>> {
    let (mut pending, mut found) = (vec![Subobject { class, addr, is_public: true }], Vec::new());
    for _ in 0..MOST_SUBOBJECTS {
        let Some(next) = pending.pop() else { return Ok(found) };
        simulation.spend(8)?;
        if are_same(simulation, next.class, wanted)? {
            found.push(next);
            continue;
        }
        match kind(simulation, next.class)? {
            Kind::SingleBase => pending.push(Subobject { class: simulation.member(next.class, 2)?, ..next }),
            Kind::ManyBases => pending.extend(bases(simulation, next)?),
            _ => {}
        }
    }
    Err(simulation.unmodelled("has a class with so many bases"))
}

fn bases(simulation: &mut Simulation, derived: Subobject) -> Outcome<Vec<Subobject>> {
    let flags = simulation.member_address(derived.class, 2);
    let (count, list) = (simulation.load_number(flags.wrapping_add(4), 32)?, flags.wrapping_add(8));
    let base = |index: i64| {
        simulation.spend(8)?;
        let (class, packed) = (simulation.member(list, 2 * index)?, simulation.member(list, 2 * index + 1)?);
        let mut offset = (signed(packed, simulation.word_width()) >> 8) as u64;
        if packed & IS_VIRTUAL != 0 {
            let table = simulation.load_word(derived.addr)?;
            offset = simulation.load_word(simulation.displaced(table, offset))?;
        }
        let is_public = derived.is_public && packed & IS_PUBLIC != 0;
        Ok(Subobject { class, addr: simulation.displaced(derived.addr, offset), is_public })
    };
    (0..count as i64).map(base).collect()
}
