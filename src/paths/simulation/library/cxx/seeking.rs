//! `seekg` and `tellg`.

use super::ios::{self, Ios};
use super::{Call, Models, Outcome, Tracked, extraction};
use crate::semantics::Domain;

pub(super) const MODELS: Models = &[
    ("_ZNSi5seekgE{St4fposI11__mbstate_tE,lSt12_Ios_Seekdir,xSt12_Ios_Seekdir}", |call| {
        let (stream, offset) = (call.word()?, call.signed(64)?);
        let whence = if call.symbol.ends_with("Seekdir") { call.int()? } else { 0 };
        if !(0..3).contains(&whence) {
            return Err(call.unsupported("from this origin"));
        }
        let ios = Ios::of(call, stream)?;
        ios.state(call).and_then(|state| ios.clear(call, state & !ios::AT_END))?;
        extraction::guarded(call, stream, None, |simulation, _, buffer| {
            Ok(extraction::failed_if(buffer.seek(simulation, offset, whence)?.is_none()))
        })
    }),
    // An `fpos` is an offset of 64 bits, and as many bits of a state of conversion.
    ("_ZNSi5tellgEv", |call| match call.word_size() {
        8 => call.returns_structure(|call| Ok([tell(call)?, call.word_of(0)])),
        _ => call.returns_structure(|call| {
            let (position, order) = (tell(call)?, call.program.byte_order());
            let [first, second] = [0, 4].map(|at| call.terms.extract(&position, order.lowest_bit(at, 4, 8), 32));
            Ok([first, second, call.word_of(0), call.word_of(0)])
        }),
    }),
];

fn tell(call: &mut Call) -> Outcome<Tracked> {
    let (stream, mut position) = (call.word()?, None);
    extraction::guarded(call, stream, None, |simulation, _, buffer| {
        position = buffer.seek(simulation, 0, 1)?;
        Ok(0)
    })?;
    Ok(position.unwrap_or(Tracked::new(u64::MAX, 64)))
}
