//! Writing to an `ostream`.

use super::super::specification::Specification;
use super::ios::{self, Field, Ios};
use super::stream_buffers::{Buffer, Kind};
use super::{Call, Models, Outcome, Simulation, Tracked, exceptions, string};
use crate::ir::Width;

/// The largest width or precision.
const WIDEST: u64 = 1 << 15;
/// A longer chain of tied streams is taken to be a cycle.
const MOST_TIES: u32 = 16;

pub(super) const MODELS: Models = &[
    ("_ZSt16__ostream_insert<char><ostream>S6_PKS3_%", |call| {
        let (stream, text) = (call.word()?, counted_text(call)?);
        insert_text(call, stream, &text)
    }),
    ("_ZStlsISt11char_traitsIcEERSt13basic_ostreamIcT_ES5_PK{c,a,h}", |call| match call.words()? {
        [stream, 0] => Ios::of(call, stream)?.raise(call, ios::BAD).and_then(|()| call.returns(stream)),
        [stream, addr] => call.string(addr).and_then(|text| insert_text(call, stream, &text)),
    }),
    ("_ZStlsISt11char_traitsIcEERSt13basic_ostreamIcT_ES5_{c,a,h}", |call| {
        let (stream, byte) = (call.word()?, call.tracked(8)?);
        match Ios::of(call, stream)?.get(call, Field::Width)? {
            0 => write(call, stream, &[byte], false),
            _ => insert_text(call, stream, &[byte]),
        }
    }),
    ("_ZStls<allocated><ostream>S7_RKNSt7__cxx1112basic_stringIS4_S5_T1_EE", |call| {
        let [stream, text] = call.words()?;
        string::whole(call, text).and_then(|text| insert_text(call, stream, &text.bytes))
    }),
    ("_ZNSolsE{s,t,i,j,l,m,x,y} _ZNSo9_M_insertI{l,m,x,y}EERSoT_", |call| {
        let (stream, (width, is_signed)) = (call.word()?, integer_type(call)?);
        let value = call.tracked(width)?;
        insert_number(call, stream, |call, _, flags| integer(call, flags, value, is_signed))
    }),
    ("_ZNSolsEb _ZNSo9_M_insertIbEERSoT_", |call| {
        let (stream, value) = (call.word()?, call.tracked(8)?);
        insert_number(call, stream, |call, _, flags| match flags & ios::BOOL_ALPHA {
            0 => integer(call, flags, value, true),
            _ => Ok(Tracked::text(if call.is(value, 0u8)? { b"false" } else { b"true" })),
        })
    }),
    ("_ZNSolsEPKv _ZNSo9_M_insertIPKvEERSoT_", |call| {
        let (stream, pointer) = (call.word()?, call.tracked_word()?);
        insert_number(call, stream, |call, _, _| integer(call, ios::HEXADECIMAL | ios::SHOW_BASE, pointer, false))
    }),
    ("_ZNSolsEd _ZNSo9_M_insertIdEERSoT_", |call| {
        let (stream, number) = (call.word()?, call.double()?);
        insert_number(call, stream, |call, ios, flags| float(call, ios, flags, number))
    }),
    ("_ZNSolsEf", |call| {
        let (stream, bits) = (call.word()?, call.float(32)?);
        let number = f32::from_bits(call.number(bits)? as u32).into();
        insert_number(call, stream, |call, ios, flags| float(call, ios, flags, number))
    }),
    ("_ZNSolsEPSt15basic_streambuf<char>", insert_buffer),
    ("_ZNSo3putEc", |call| {
        let (stream, byte) = (call.word()?, call.tracked(8)?);
        write(call, stream, &[byte], false)
    }),
    ("_ZNSo5writeEPKc%", |call| {
        let (stream, text) = (call.word()?, counted_text(call)?);
        write(call, stream, &text, true)
    }),
    ("_ZNSo5flushEv _ZSt5flush<char><ostream>S6_", |call| {
        call.word().and_then(|stream| flush(call, stream).and_then(|()| call.returns(stream)))
    }),
    ("_ZSt4endl<char><ostream>S6_", |call| {
        let stream = call.word()?;
        write(call, stream, &Tracked::text(b"\n"), false)?;
        flush(call, stream)
    }),
    ("_ZSt4ends<char><ostream>S6_", |call| call.word().and_then(|it| write(call, it, &Tracked::text(b"\0"), false))),
];

pub(super) fn flush(simulation: &mut Simulation, stream: u64) -> Outcome {
    flush_tied(simulation, stream, 0)
}

/// The width of the integer type that the call's symbol names, and whether it is signed.
pub(super) fn integer_type(call: &Call) -> Outcome<(Width, bool)> {
    let letter = call.symbol.trim_end_matches("EERSoT_").trim_end_matches("EERSiRT_").chars().last();
    let widths = [("st", 16), ("ij", 32), ("lm", call.word_width()), ("xy", 64)];
    let found = widths.iter().find_map(|(letters, width)| Some((*width, letters.find(letter?)? == 0)));
    found.ok_or_else(|| call.unsupported("for this type"))
}

fn flush_tied(simulation: &mut Simulation, stream: u64, ties: u32) -> Outcome {
    if Ios::of(simulation, stream)?.get(simulation, Field::Buffer)? == 0 {
        return Ok(());
    }
    guarded(simulation, stream, ties, |simulation, _, buffer| buffer.flush(simulation))
}

/// Does `output` as under a sentry: only to a good stream, after flushing its tie. `output` says whether it worked.
fn guarded(
    simulation: &mut Simulation,
    stream: u64,
    ties: u32,
    output: impl FnOnce(&mut Simulation, Ios, Buffer) -> Outcome<bool>,
) -> Outcome {
    let ios = Ios::of(simulation, stream)?;
    match (ios.state(simulation)?, ios.get(simulation, Field::Tie)?) {
        (0, 0) => {}
        (0, tie) if ties < MOST_TIES => flush_tied(simulation, tie, ties + 1)?,
        // Versions of the library differ on whether a stream that is only at its end fails here.
        (0 | ios::AT_END, _) => return Err(simulation.unmodelled("writes to a stream in this state")),
        (state, _) => return ios.raise(simulation, if state & ios::BAD != 0 { ios::FAILED } else { 0 }),
    }
    let buffer = Buffer::of(simulation, ios)?;
    let mut has_worked = output(simulation, ios, buffer)?;
    if ios.flags(simulation)? & ios::UNIT_BUFFERED != 0 && !exceptions::is_unwinding(simulation) {
        has_worked &= buffer.flush(simulation)?;
    }
    ios.raise(simulation, if has_worked { 0 } else { ios::BAD })
}

/// The text that the next two arguments give.
fn counted_text(call: &mut Call) -> Outcome<Vec<Tracked>> {
    let (addr, size) = (call.word()?, call.tracked_word()?);
    string::Text::at(call, addr, size).map(|text| text.bytes)
}

fn write(call: &mut Call, stream: u64, bytes: &[Tracked], is_at_once: bool) -> Outcome {
    guarded(call, stream, 0, |simulation, _, buffer| buffer.put(simulation, bytes, is_at_once))?;
    call.returns(stream)
}

/// The characters that fill `length` up to the stream's width.
fn padding(simulation: &mut Simulation, ios: Ios, length: usize) -> Outcome<Vec<Tracked>> {
    let (width, fill) = (ios.take_width(simulation)?, ios.get(simulation, Field::Fill)?);
    if width > WIDEST {
        return Err(simulation.unmodelled("writes so wide a field"));
    }
    simulation.spend(width / 4)?;
    Ok(vec![Tracked::byte(fill as u8); (width as usize).saturating_sub(length)])
}

fn adjustment(flags: u32) -> u32 {
    flags & (ios::LEFT | ios::RIGHT | ios::INTERNAL)
}

fn insert_text(call: &mut Call, stream: u64, text: &[Tracked]) -> Outcome {
    guarded(call, stream, 0, |simulation, ios, buffer| {
        let padding = padding(simulation, ios, text.len())?;
        let (before, after) =
            padding.split_at(if adjustment(ios.flags(simulation)?) == ios::LEFT { 0 } else { padding.len() });
        Ok(buffer.put(simulation, before, false)?
            && buffer.put(simulation, text, true)?
            && buffer.put(simulation, after, false)?)
    })?;
    call.returns(stream)
}

/// `spell` gives the text for the stream's flags.
fn insert_number(
    call: &mut Call,
    stream: u64,
    spell: impl FnOnce(&mut Simulation, Ios, u32) -> Outcome<Vec<Tracked>>,
) -> Outcome {
    guarded(call, stream, 0, |simulation, ios, buffer| {
        let flags = ios.flags(simulation)?;
        let text = spell(simulation, ios, flags)?;
        let (front, back) = text.split_at(match (adjustment(flags), &simulation.plain(&text)?[..]) {
            (ios::LEFT, all) => all.len(),
            (ios::INTERNAL, [b'+' | b'-', ..]) => 1,
            (ios::INTERNAL, [b'0', b'x' | b'X', ..]) => 2,
            _ => 0,
        });
        let padding = padding(simulation, ios, text.len())?;
        buffer.put(simulation, &[front, &padding, back].concat(), true)
    })?;
    call.returns(stream)
}

fn integer(simulation: &mut Simulation, flags: u32, value: Tracked, is_signed: bool) -> Outcome<Vec<Tracked>> {
    let conversion = match flags & ios::BASES {
        ios::OCTAL => b'o',
        ios::HEXADECIMAL if flags & ios::UPPERCASE != 0 => b'X',
        ios::HEXADECIMAL => b'x',
        _ if is_signed => b'd',
        _ => b'u',
    };
    let (has_plus, is_alternate) = (flags & ios::SHOW_PLUS != 0, flags & ios::SHOW_BASE != 0);
    Specification { has_plus, is_alternate, ..Specification::default() }.integer(simulation, value, conversion)
}

fn float(simulation: &mut Simulation, ios: Ios, flags: u32, number: f64) -> Outcome<Vec<Tracked>> {
    let (precision, is_upper) = (ios.count(simulation, Field::Precision)?.unwrap_or(6), flags & ios::UPPERCASE != 0);
    let conversion = match flags & (ios::FIXED | ios::SCIENTIFIC) {
        _ if precision > WIDEST => None,
        0 => Some(b'g'),
        ios::SCIENTIFIC => Some(b'e'),
        // Versions of the library differ on the case of `inf` and `nan` here.
        ios::FIXED if number.is_finite() || !is_upper => Some(b'f'),
        _ => None,
    };
    let conversion =
        conversion.ok_or_else(|| simulation.unmodelled("writes a floating-point number in this format"))?;
    let (has_plus, is_alternate) = (flags & ios::SHOW_PLUS != 0, flags & ios::SHOW_POINT != 0);
    simulation.spend(precision)?;
    let specification =
        Specification { has_plus, is_alternate, precision: Some(precision as usize), ..Default::default() };
    Ok(specification.float(number, if is_upper { conversion.to_ascii_uppercase() } else { conversion }))
}

/// Copies all that another buffer has left.
fn insert_buffer(call: &mut Call) -> Outcome {
    let [stream, source] = call.words()?;
    let is_own = Ios::of(call, stream)?.get(call, Field::Buffer)? == source;
    if source == 0 || is_own {
        return Err(call.unsupported("with this buffer"));
    }
    guarded(call, stream, 0, |simulation, ios, buffer| {
        let source = Buffer::at(simulation, source)?;
        let text = source.take(simulation, b"", false, u64::MAX)?;
        source.next(simulation)?;
        // A longer text comes in pieces, which decide when a file's buffer is written.
        let is_exact = buffer.kind != Kind::File || text.len() < 1024;
        if !is_exact || !buffer.put(simulation, &text, !matches!(source.kind, Kind::Stdio(_)))? {
            return Err(simulation.unmodelled("copies a stream buffer to such a stream"));
        }
        ios.raise(simulation, if text.is_empty() { ios::FAILED } else { 0 }).map(|()| true)
    })?;
    call.returns(stream)
}
