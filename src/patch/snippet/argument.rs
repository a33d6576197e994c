//! What a snippet is given.

use crate::addr::parse_number;
use crate::ir::{Register, RegisterDictionary};
use crate::patch::object::NameLookup;
use crate::patch::usage;
use crate::{Addr, Result};

#[derive(Debug, PartialEq)]
pub(super) enum Argument {
    Value(Vec<Term>),
    /// So many bytes at a sum, or a whole word.
    Memory(Vec<Term>, Option<u8>),
    /// The address at which a register is saved, so that the snippet can set it.
    Pointer(Register),
    Text(Vec<u8>),
}

/// A part of a sum, with what it is multiplied by.
pub(super) type Term = (Operand, i64);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Operand {
    One,
    Register(Register),
    /// Wherever the loader puts it.
    Address(Addr),
}

const SIZES: [(&str, u8); 4] = [("byte", 1), ("word", 2), ("dword", 4), ("qword", 8)];

impl Argument {
    pub fn parse(text: &str, registers: &RegisterDictionary, site: Addr, names: NameLookup) -> Result<Argument> {
        let (text, sum) = (text.trim(), |text: &str| sum(text, registers, site, names));
        if let Some(quoted) = text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
            return Ok(Argument::Text(unescaped(quoted).into()));
        } else if let Some(operand) = text.strip_prefix('&').map(str::trim) {
            return match registers.find(&operand.to_lowercase()) {
                Some(register) => Ok(Argument::Pointer(register)),
                None => sum(operand.trim_start_matches('[').trim_end_matches(']')).map(Argument::Value),
            };
        }
        let Some((size, address)) = text.strip_suffix(']').and_then(|front| front.split_once('[')) else {
            return sum(text).map(Argument::Value);
        };
        let size = match size.to_lowercase().trim().trim_end_matches("ptr").trim() {
            "" => None,
            word => Some(SIZES.iter().find(|it| it.0 == word).ok_or_else(|| usage(format!("`{word}` is no size")))?.1),
        };
        Ok(Argument::Memory(sum(address)?, size))
    }
}

/// A backslash before anything but `n`, `r`, `t`, a quote or a backslash is kept.
fn unescaped(text: &str) -> String {
    let escapes = [("\\n", "\n"), ("\\r", "\r"), ("\\t", "\t"), ("\\\"", "\"")];
    let part = |part: &str| escapes.iter().fold(part.to_owned(), |part, (from, to)| part.replace(from, to));
    text.split("\\\\").map(part).collect::<Vec<_>>().join("\\")
}

/// Reads terms between `+`, `-` and, as AArch64 writes it, `,`.
fn sum(text: &str, registers: &RegisterDictionary, site: Addr, names: NameLookup) -> Result<Vec<Term>> {
    let malformed = || {
        let error = usage(format!("`{text}` is no argument"));
        error.with_hint("write a register, `[rsp+8]`, `&rax`, a number, a name, `site` or a string in quotes")
    };
    let spaced = text.replace('#', "").replace(',', "+").replace('-', "+-");
    let mut terms = Vec::new();
    for term in spaced.split('+').map(str::trim).filter(|term| !term.is_empty()) {
        let (mut operand, mut factor) = (Operand::One, if term.starts_with('-') { -1i64 } else { 1 });
        for word in term.trim_start_matches('-').split('*').map(str::trim) {
            let lower = word.to_lowercase();
            let number = parse_number(word).or((word == "site").then_some(site.0));
            match number {
                Some(number) => factor = factor.wrapping_mul(number as i64),
                None if operand != Operand::One || word.is_empty() || word.contains(['[', ']', ' ', '"']) => {
                    return Err(malformed());
                }
                None if ["rip", "eip", "pc"].contains(&&*lower) => operand = Operand::Address(site),
                None => {
                    operand = registers
                        .find(&lower)
                        .map_or_else(|| names(word).map(Operand::Address), |it| Ok(Operand::Register(it)))?
                }
            }
        }
        terms.push((operand, factor));
    }
    if terms.is_empty() { Err(malformed()) } else { Ok(terms) }
}
