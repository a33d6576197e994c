//! The small members of `std::string`, public and private, most of which an optimizing compiler inlines.

use super::standard_exceptions::{self, OUT_OF_RANGE};
use super::string_members::{change, operand, range, size};
use super::{Call, Models, Outcome, Tracked, allocation, string};
use crate::ir::BinaryOp;
use crate::semantics::Domain;

pub(super) const MODELS: Models = &[
    ("_ZNK<string>{4size,6length}Ev", |call| read(call, |call, this| string::length(call, this))),
    ("_ZNK<string>5emptyEv", |call| {
        read(call, |call, this| string::length(call, this).map(|it| call.terms.with_constant(BinaryOp::Equal, it, 0)))
    }),
    ("_ZNK<string>8capacityEv", |call| {
        read(call, |call, this| string::capacity(call, this).map(|it| call.word_of(it)))
    }),
    ("_ZNK<string>8max_sizeEv", |call| call.returns(string::largest_size(call))),
    ("_ZN{,K}<string>{4data,5c_str,7_M_data,5front}Ev", |call| read(call, begin)),
    ("_ZN{,K}<string>4backEv", |call| {
        read(call, |call, this| end(call, this).map(|end| call.terms.with_constant(BinaryOp::Subtract, end, 1)))
    }),
    ("_ZN{,K}<string>{ix,2at}E#", |call| read(call, element)),
    ("_ZN{,K}<string>{5begin,6cbegin}Ev", |call| {
        call.returns_structure(|call| call.word().and_then(|this| Ok([begin(call, this)?])))
    }),
    ("_ZN{,K}<string>{3end,4cend}Ev", |call| {
        call.returns_structure(|call| call.word().and_then(|this| Ok([end(call, this)?])))
    }),
    // A reverse iterator has a copy constructor, so it is returned in memory.
    ("_ZN{,K}<string>{6rbegin,7crbegin,4rend,5crend}Ev", |call| {
        let (result, this) = (call.result_object()?, call.word()?);
        let place = if call.symbol.contains("begin") { end(call, this)? } else { begin(call, this)? };
        call.store(result, place)?;
        call.returns(result)
    }),
    ("_ZNK<string>cvSt17basic_string_viewIcS2_EEv", |call| {
        call.returns_structure(|call| {
            call.word().and_then(|this| Ok([string::length(call, this)?, begin(call, this)?]))
        })
    }),
    ("_ZNK<string>13get_allocatorEv", |call| call.result_object().and_then(|result| call.returns(result))),
    ("_ZN{,K}<string>16_M_get_allocatorEv", |call| change(call, |_, _| Ok(()))),
    ("_ZN{,K}<string>13_M_local_dataEv", |call| {
        call.word().and_then(|this| call.returns(string::local_data(call, this)))
    }),
    ("_ZNK<string>11_M_is_localEv", |call| {
        read(call, |call, this| string::is_local(call, this).map(|it| call.word_of(it.into())))
    }),
    ("_ZN<string>{7_M_dataEPc,12_Alloc_hiderC1EPcRKS3_,12_Alloc_hiderC2EPcRKS3_}", |call| set_word(call, 0)),
    ("_ZN<string>12_Alloc_hider{C1,C2}EPcOS3_", |call| set_word(call, 0)),
    ("_ZN<string>9_M_lengthE#", |call| set_word(call, 1)),
    ("_ZN<string>11_M_capacityE#", |call| set_word(call, 2)),
    ("_ZN<string>13_M_set_lengthE#", |call| {
        change(call, |call, this| call.tracked_word().and_then(|length| string::set_length(call, this, length)))
    }),
    ("_ZN<string>10_M_destroyE#", |call| {
        change(call, |call, this| call.load_word(this).and_then(|data| allocation::delete(call, data)))
    }),
    ("_ZN<string>9_M_createER##", |call| {
        let (place, old, width) = (call.skip(1)?.word()?, size(call)?, call.word_width());
        let wanted = call.load(place, width).and_then(|wanted| call.current_size(wanted))?;
        let (data, capacity) = string::create(call, wanted, old)?;
        if capacity != wanted {
            call.store_word(place, capacity)?;
        }
        call.returns(data)
    }),
    ("_ZN<string>13_S_copy_charsEPc{PKcS7_,S5_S5_,<iterator>PKcS4_EESA_,<iterator>S5_S4_EES8_}", |call| {
        let (to, text) = (call.word()?, range(call)?);
        call.store_bytes(to, &text.bytes)
    }),
    ("_ZN<string>{7_S_copyEPcPKc#,7_S_moveEPcPKc#,9_S_assignEPc#c}", |call| {
        let (to, text) = (call.word()?, operand(call, "")?);
        call.store_bytes(to, &text.bytes)
    }),
    ("_ZNK<string>8_M_checkE#PKc", |call| {
        read(call, |call, this| {
            let (position, function) = (call.tracked_word()?, call.plain_text()?);
            string::check_position(call, this, position, &String::from_utf8_lossy(&function)).map(|_| position)
        })
    }),
    ("_ZNK<string>8_M_limitE##", |call| {
        read(call, |call, this| {
            let (start, most) = (call.tracked_word()?, call.tracked_word()?);
            string::limit(call, this, start, most)
        })
    }),
    ("_ZN<string>17_S_to_string_viewESt17basic_string_viewIcS2_E", |call| {
        call.returns_structure(|call| Ok([call.tracked_word()?, call.tracked_word()?]))
    }),
    ("_ZN<string>12__sv_wrapper{C1,C2}ESt17basic_string_viewIcS2_E", |call| {
        let (this, length, addr) = (call.word()?, call.tracked_word()?, call.word()?);
        call.store(this, length)?;
        call.set_member(this, 1, addr)
    }),
];

fn read(call: &mut Call, read: fn(&mut Call, u64) -> Outcome<Tracked>) -> Outcome {
    let this = call.word()?;
    let result = read(call, this)?;
    call.returns_tracked(result)
}

fn set_word(call: &mut Call, index: i64) -> Outcome {
    let (this, value) = (call.word()?, call.tracked_word()?);
    let place = call.member_address(this, index);
    call.store(place, value)
}

pub(super) fn begin(call: &mut Call, this: u64) -> Outcome<Tracked> {
    call.load_word(this).map(|data| call.word_of(data))
}

fn end(call: &mut Call, this: u64) -> Outcome<Tracked> {
    let (data, length) = (begin(call, this)?, string::length(call, this)?);
    Ok(call.terms.binary(BinaryOp::Add, &data, &length))
}

fn element(call: &mut Call, this: u64) -> Outcome<Tracked> {
    let (data, index) = (begin(call, this)?, call.tracked_word()?);
    if call.symbol.contains("2atE") {
        let length = string::length(call, this)?;
        let is_inside = call.terms.binary(BinaryOp::Less, &index, &length);
        if !call.decide(is_inside)? {
            let (index, length) = (call.current_size(index)?, call.current_size(length)?);
            let message = format!("basic_string::at: __n (which is {index}) >= this->size() (which is {length})");
            return standard_exceptions::throw(call, OUT_OF_RANGE, Some(&Tracked::text(message.as_bytes())));
        }
    }
    Ok(call.terms.binary(BinaryOp::Add, &data, &index))
}
