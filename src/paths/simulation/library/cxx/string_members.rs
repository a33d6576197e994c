//! The members of `std::string` that make and change one.

use super::string::{self, LOCAL_CAPACITY, Text};
use super::string_access::begin;
use super::{Call, Models, Outcome, Tracked};
use crate::ir::BinaryOp;
use crate::semantics::Domain;

pub(super) const MODELS: Models = &[
    ("_ZN<string>{C1,C2}E{v,RKS3_}", |call| change(call, construct_empty)),
    (
        "_ZN<string>{C1,C2}E{PKc,PKc#,RKS4_,RKS4_#,RKS4_##,#c,St16initializer_listIcE}RKS3_ \
         _ZN<string>{C1,C2}E{RKS4_,RKS4_##} _ZN<string>{12_M_construct,18_M_construct_aux_2}E#c",
        |call| with_operand(call, "basic_string::basic_string", |call, this, text| string::construct(call, this, text)),
    ),
    (
        "_ZN<string>{C1,C2}I{PKcvEET_S8_,PcvEET_S7_,<iterator>PcS4_EEvEET_SA_}RKS3_ \
         _ZN<string>12_M_constructI{PKcEEvT_S8_,PcEEvT_S7_,<iterator>PKcS4_EEEEvT_SB_,<iterator>PcS4_EEEEvT_SA_}\
         St20forward_iterator_tag",
        |call| change(call, |call, this| range(call).and_then(|text| string::construct(call, this, &text))),
    ),
    ("_ZN<string>{C1,C2}EOS4_{,RKS3_}", |call| {
        let [this, other] = call.words()?;
        string::relocate(call, this, other)?;
        construct_empty(call, other)
    }),
    ("_ZN<string>{D1,D2,10_M_dispose}Ev", |call| call.word().and_then(|this| string::dispose(call, this))),
    ("_ZN<string>{aS,6assign}EOS4_", |call| change(call, move_assign)),
    (
        "_ZN<string>{aS,6assign}E{PKc,RKS4_,St16initializer_listIcE} _ZN<string>aSEc _ZN<string>9_M_assignERKS4_ \
         _ZN<string>6assignE{PKc#,RKS4_##,#c}",
        |call| with_operand(call, "basic_string::assign", |call, this, text| string::assign(call, this, text)),
    ),
    (
        "_ZN<string>{pL,6append}E{PKc,RKS4_,St16initializer_listIcE} _ZN<string>{pL,9push_back}Ec \
         _ZN<string>6appendE{PKc#,RKS4_##,#c} _ZN<string>9_M_appendEPKc#",
        |call| with_operand(call, "basic_string::append", |call, this, text| string::append(call, this, text)),
    ),
    ("_ZN<string>6insertE#{PKc,PKc#,RKS4_,RKS4_##,#c}", |call| {
        change(call, |call, this| {
            let (start, text) = (call.tracked_word()?, operand(call, "basic_string::insert")?);
            // All but one of them are written as a replacement of nothing.
            let function = if text.addr == 0 { "basic_string::insert" } else { "basic_string::replace" };
            let (start, none) = (string::check_position(call, this, start, function)?, call.word_of(0));
            string::replace(call, this, start, none, &text)
        })
    }),
    ("_ZN<string>7replaceE##{PKc,PKc#,RKS4_,RKS4_##,#c}", |call| change(call, |call, this| replace(call, this, true))),
    ("_ZN<string>5eraseE##", |call| change(call, |call, this| replace(call, this, false))),
    ("_ZN<string>{10_M_replaceE##PKc#,14_M_replace_auxE###c,8_M_eraseE##}", |call| {
        change(call, |call, this| {
            let (start, removed) = (size(call)?, call.tracked_word()?);
            let text = if call.symbol.contains("erase") { Text::empty(call) } else { operand(call, "")? };
            string::replace(call, this, start, removed, &text)
        })
    }),
    ("_ZN<string>9_M_mutateE##PKc#", mutate),
    ("_ZN<string>5eraseE<iterator>{PKcS4_EE,PKcS4_EES9_,PcS4_EE,PcS4_EES8_}", |call| {
        edit_at_iterator(call, |call, first| {
            let last = if call.symbol.ends_with('_') { size(call)? } else { first.wrapping_add(1) };
            Ok((last.wrapping_sub(first), Text::empty(call)))
        })
    }),
    ("_ZN<string>6insertE<iterator>{PKcS4_EEc,PKcS4_EE#c,PcS4_EEc}", |call| {
        edit_at_iterator(call, |call, _| Ok((0, operand(call, "")?)))
    }),
    ("_ZN<string>7replaceE<iterator>PKcS4_EES9_{RKS4_,S8_,S8_#,#c,S8_S8_,S9_S9_,PcSA_,NS6_IPcS4_EESB_}", |call| {
        change(call, replace_between)
    }),
    ("_ZN<string>{C1,C2}ENS4_12__sv_wrapperERKS3_", |call| {
        let (this, length, addr) = (call.word()?, call.tracked_word()?, call.word()?);
        Text::at(call, addr, length).and_then(|text| string::construct(call, this, &text))
    }),
    ("_ZN<string>6resizeE#{,c}", |call| change(call, resize)),
    ("_ZN<string>7reserveE#", |call| {
        change(call, |call, this| size(call).and_then(|it| string::reserve(call, this, it)))
    }),
    ("_ZN<string>{7reserve,13shrink_to_fit}Ev", |call| change(call, shrink)),
    ("_ZN<string>5clearEv", |call| change(call, clear)),
    ("_ZN<string>8pop_backEv", |call| {
        change(call, |call, this| {
            let (last, one, none) = (string::size(call, this)?.wrapping_sub(1), call.word_of(1), Text::empty(call));
            string::replace(call, this, last, one, &none)
        })
    }),
    ("_ZN<string>4swapERS4_", |call| call.words().and_then(|[this, other]| string::swap(call, this, other))),
    ("_ZNK<string>6substrE##", |call| {
        let (result, this, range) = (call.result_object()?, call.word()?, [call.tracked_word()?, call.tracked_word()?]);
        let text = string::part(call, this, range, "basic_string::substr")?;
        string::construct(call, result, &text)?;
        call.returns(result)
    }),
    ("_ZNK<string>4copyEPc##", |call| {
        let ([this, to], most, start) = (call.words()?, call.tracked_word()?, call.tracked_word()?);
        let text = string::part(call, this, [start, most], "basic_string::copy")?;
        call.store_bytes(to, &text.bytes)?;
        call.returns_tracked(text.length)
    }),
    ("_ZStpl<allocated>NSt7__cxx1112basic_stringIT_T0_T1_EE{PKS5_RKS8_,S5_RKS8_,RKS8_SA_}", concatenate),
];

/// The text that the call's last parameters give, whose types the symbol tells. `function` is for an exception.
pub(super) fn operand(call: &mut Call, function: &str) -> Outcome<Text> {
    let parameters = call.symbol.trim_end_matches("RKS3_");
    let before_sizes = parameters.trim_end_matches(['m', 'j']);
    let sizes = parameters.len() - before_sizes.len();
    if before_sizes.ends_with("RKS4_") {
        let other = call.word()?;
        if sizes == 0 {
            return string::whole(call, other);
        }
        let range = [call.tracked_word()?, if sizes > 1 { call.tracked_word()? } else { call.word_of(u64::MAX) }];
        // The constructor without a count names itself differently in each version of the library.
        if sizes == 1 && range[0].value() > string::size(call, other)? {
            return Err(call.unsupported("past the end of a string"));
        }
        string::part(call, other, range, function)
    } else if before_sizes.ends_with("PKc") || parameters.ends_with("listIcE") {
        let (addr, is_counted) = (size(call)?, !parameters.ends_with("PKc"));
        let length = if is_counted { Some(call.tracked_word()?) } else { None };
        match length {
            _ if addr == 0 && length.is_none_or(|it| it.value() > 0) => Err(call.unsupported("with a null pointer")),
            Some(length) => Text::at(call, addr, length),
            None => Text::of_c_string(call, addr),
        }
    } else {
        let is_counted = parameters.ends_with("mc") || parameters.ends_with("jc");
        let (count, byte) = (if is_counted { call.tracked_word()? } else { call.word_of(1) }, call.tracked(8)?);
        Text::repeated(call, byte, count)
    }
}

/// The next argument, which is a size or a place in a string.
pub(super) fn size(call: &mut Call) -> Outcome<u64> {
    call.tracked_word().and_then(|size| call.current_size(size))
}

/// The text between the next two arguments.
pub(super) fn range(call: &mut Call) -> Outcome<Text> {
    let (first, last) = (call.tracked_word()?, call.tracked_word()?);
    let (addr, length) = (call.current_size(first)?, call.terms.binary(BinaryOp::Subtract, &last, &first));
    if addr == 0 && length.value() > 0 {
        Err(call.unsupported("with a null pointer"))
    } else {
        Text::at(call, addr, length)
    }
}

/// A member that returns the string itself, or nothing.
pub(super) fn change(call: &mut Call, change: impl FnOnce(&mut Call, u64) -> Outcome) -> Outcome {
    let this = call.word()?;
    change(call, this)?;
    call.returns(this)
}

fn with_operand(call: &mut Call, function: &str, apply: fn(&mut Call, u64, &Text) -> Outcome) -> Outcome {
    change(call, |call, this| operand(call, function).and_then(|text| apply(call, this, &text)))
}

fn construct_empty(call: &mut Call, this: u64) -> Outcome {
    let text = Text::empty(call);
    string::construct(call, this, &text)
}

fn clear(call: &mut Call, this: u64) -> Outcome {
    let zero = call.word_of(0);
    string::set_length(call, this, zero)
}

/// A long string gives its block away, and gets that of `this` if there is one.
fn move_assign(call: &mut Call, this: u64) -> Outcome {
    let other = call.word()?;
    if string::is_local(call, other)? {
        let text = string::whole(call, other)?;
        string::assign(call, this, &text)?;
    } else {
        string::swap(call, this, other)?;
    }
    clear(call, other)
}

fn replace(call: &mut Call, this: u64, has_operand: bool) -> Outcome {
    let (start, most) = (call.tracked_word()?, call.tracked_word()?);
    let function = if has_operand { "basic_string::replace" } else { "basic_string::erase" };
    let text = if has_operand { operand(call, function)? } else { Text::empty(call) };
    let (offset, removed) =
        (string::check_position(call, this, start, function)?, string::limit(call, this, start, most)?);
    string::replace(call, this, offset, removed, &text)
}

/// `edit` reads the arguments after the iterator, and gives how many bytes to remove there and what to insert.
fn edit_at_iterator(call: &mut Call, edit: fn(&mut Call, u64) -> Outcome<(u64, Text)>) -> Outcome {
    call.returns_structure(|call| {
        let (this, first) = (call.word()?, size(call)?);
        let ((removed, text), start) = (edit(call, first)?, first.wrapping_sub(call.load_word(this)?));
        let removed = call.word_of(removed);
        string::replace(call, this, start, removed, &text)?;
        begin(call, this).map(|data| [call.terms.with_constant(BinaryOp::Add, data, start)])
    })
}

fn replace_between(call: &mut Call, this: u64) -> Outcome {
    let (first, last) = (size(call)?, size(call)?);
    // The mangled name has `const char *` as a reference to an earlier part.
    let text = match call.symbol.split_once("EES9_").map_or("", |it| it.1) {
        "RKS4_" | "mc" | "jc" => operand(call, "")?,
        "S8_" => call.word().and_then(|addr| Text::of_c_string(call, addr))?,
        "S8_m" | "S8_j" => {
            let (addr, length) = (call.word()?, call.tracked_word()?);
            Text::at(call, addr, length)?
        }
        _ => range(call)?,
    };
    let (start, removed) = (first.wrapping_sub(call.load_word(this)?), call.word_of(last.wrapping_sub(first)));
    string::replace(call, this, start, removed, &text)
}

/// Moves the string to a new block, with a gap that may be filled. The caller sets the length.
fn mutate(call: &mut Call) -> Outcome {
    let (this, start, removed, source, added) = (call.word()?, size(call)?, size(call)?, size(call)?, size(call)?);
    let tail = string::tail(call, this, start, removed)?;
    let inserted = if source == 0 { Vec::new() } else { call.load_bytes(source, added)? };
    let data = string::reallocate(call, this, start.saturating_add(added).saturating_add(tail.len() as u64), start)?;
    call.store_bytes(data + start, &inserted)?;
    call.store_bytes(data + start + added, &tail)
}

fn resize(call: &mut Call, this: u64) -> Outcome {
    let (wanted, length) = (call.tracked_word()?, string::length(call, this)?);
    let byte = if call.symbol.ends_with('c') { call.tracked(8)? } else { Tracked::byte(0) };
    if call.current_size(wanted)? <= call.current_size(length)? {
        return string::set_length(call, this, wanted);
    }
    let count = call.terms.binary(BinaryOp::Subtract, &wanted, &length);
    let text = Text::repeated(call, byte, count)?;
    string::append(call, this, &text)
}

fn shrink(call: &mut Call, this: u64) -> Outcome {
    let text = string::whole(call, this)?;
    if string::capacity(call, this)? > text.size().max(LOCAL_CAPACITY) {
        string::dispose(call, this)?;
        string::construct(call, this, &text)?;
    }
    Ok(())
}

fn concatenate(call: &mut Call) -> Outcome {
    let (result, is_of_strings) = (call.result_object()?, call.symbol.ends_with("SA_"));
    let left = if is_of_strings {
        call.word().and_then(|left| string::whole(call, left))?
    } else if call.symbol.ends_with("PKS5_RKS8_") {
        call.word().and_then(|left| Text::of_c_string(call, left))?
    } else {
        Text { addr: 0, bytes: vec![call.tracked(8)?], length: call.word_of(1) }
    };
    let right = call.word().and_then(|right| string::whole(call, right))?;
    if is_of_strings {
        string::construct(call, result, &left)?;
    } else {
        construct_empty(call, result)?;
        string::reserve(call, result, left.size() + right.size())?;
        string::append(call, result, &left)?;
    }
    string::append(call, result, &right)?;
    call.returns(result)
}
