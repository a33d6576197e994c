//! Reading numbers and words from characters that may be unknown, as `strtol` and `scanf` do.
//!
//! The position is not one number but a bit for each character, which keeps the formula a plain circuit.

use super::buffers::{Text, write_if, write_text};
use super::characters::is_space;
use crate::ir::{BinaryOp, UnaryOp, Width, mask};
use crate::paths::calls::call::Call;
use crate::paths::expressions::bits::truth;
use crate::paths::program::library_data::{is_in, lower};
use crate::semantics::{Expr, Value};

/// The bits of a character. The highest says that the input has ended.
pub(super) const CHARACTER: Width = 9;
pub(super) const END: u64 = 0x100;

pub(super) struct Scanner {
    /// The last is [`END`].
    characters: Vec<Expr>,
    /// For each, whether it is the next. Just one is.
    at: Vec<Expr>,
}

/// A number as it is written.
pub(super) struct Number {
    pub has_digits: Expr,
    is_negative: Expr,
    magnitude: Expr,
    overflows: Expr,
}

/// A part of a format for `scanf`.
enum Directive {
    Space,
    Literal(u8),
    Convert { is_stored: bool, width: Option<usize>, kind: Conversion },
}

enum Conversion {
    Integer {
        base: u64,
        is_signed: bool,
        bits: Width,
    },
    Word,
    Characters,
    /// The ranges, and whether they are what it may not have.
    Set(Vec<u8>, bool),
    Count(Width),
}

pub(super) struct Format(Vec<Directive>);

impl Scanner {
    /// Starts at the character with the index `start`, or at the end.
    pub fn new(mut characters: Vec<Expr>, start: &Expr) -> Scanner {
        let count = characters.len() as u64;
        let mut at: Vec<Expr> = (0..count).map(|index| start.is(index)).collect();
        at.push(start.below(&start.like(count)).inverted());
        characters.push(Expr::constant(END, CHARACTER));
        Scanner { characters, at }
    }

    pub fn of_string(text: &Text) -> Scanner {
        let character = |byte: &Expr| Expr::concat(&byte.is(0), byte);
        Scanner::new(text.bytes.iter().map(character).collect(), &Expr::constant(0, 32))
    }

    /// The index of the next character.
    pub fn position(&self, call: &mut Call) -> Expr {
        super::buffers::position(call, &self.at).resize(32)
    }

    /// Whether the next character passes `test`.
    pub fn sees(&self, call: &mut Call, test: impl Fn(&Expr) -> Expr) -> Expr {
        let passes = self.at.iter().zip(&self.characters).map(|(at, character)| at.and(&test(character)));
        passes.fold(truth(false), |any, next| call.keep(any.or(&next)))
    }

    /// Takes up to `most` characters while they pass `test`, which is told their index. Gives for each whether it did.
    pub fn take(&mut self, call: &mut Call, most: Option<usize>, test: impl Fn(&Expr, usize) -> Expr) -> Vec<Expr> {
        let (mut taken, mut begun): (Vec<Expr>, Vec<Expr>) = (Vec::new(), Vec::new());
        for (index, (at, character)) in self.at.iter_mut().zip(&self.characters).enumerate() {
            begun.push(call.keep(begun.last().map_or(at.clone(), |before| before.or(at))));
            let is_reached = call.keep(taken.last().map_or(at.clone(), |before| before.or(at)));
            let is_full =
                most.and_then(|most| index.checked_sub(most)).map_or(truth(false), |first| begun[first].clone());
            let passes = test(character, index).and(&is_end(character).or(&is_full).inverted());
            *at = call.keep(is_reached.and(&passes.inverted()));
            taken.push(call.keep(is_reached.and(&passes)));
        }
        taken
    }

    /// Reads a number in `base`, or in that of its prefix if it is 0.
    pub fn number(&mut self, call: &mut Call, base: u64, most: Option<usize>) -> Number {
        self.take(call, None, |character, _| is_space(character));
        // The width counts the sign and the prefix too.
        let mut room = Scanner { characters: self.characters.clone(), at: self.at.clone() };
        let room = most.map(|most| room.take(call, Some(most), |_, _| truth(true)));
        let fits = |index: usize| room.as_ref().map_or(truth(true), |room| room[index].clone());
        let is_negative = self.sees(call, |character| character.is(b'-'.into()));
        self.take(call, Some(1), |character, _| is_in(character, b"++--"));
        let mut radix = Expr::constant(base, CHARACTER);
        if base == 0 || base == 16 {
            let characters = self.characters.clone();
            let is_prefix = |index: usize| match characters.get(index..index + 3) {
                Some([zero, x, digit]) => {
                    zero.is(b'0'.into()).and(&is_in(x, b"xxXX")).and(&is_in(digit, b"09afAF")).and(&fits(index + 2))
                }
                _ => truth(false),
            };
            let is_octal = self.sees(call, |character| character.is(b'0'.into()));
            let prefix = self.take(call, Some(2), |_, index| {
                is_prefix(index).or(&index.checked_sub(1).map_or(truth(false), is_prefix))
            });
            let by_prefix =
                any(call, &prefix).choose(&radix.like(16), &is_octal.choose(&radix.like(8), &radix.like(10)));
            radix = if base == 0 { call.keep(by_prefix) } else { radix };
        }
        let digits = self.take(call, None, |character, index| digit(character, &radix).below(&radix).and(&fits(index)));
        let (mut magnitude, mut overflows, mut largest) = (Expr::constant(0, 1), truth(false), 0u128);
        let highest = u128::from(radix.as_constant().unwrap_or(16));
        for (is_digit, character) in digits.iter().zip(&self.characters).filter(|(is_digit, _)| !is_digit.is_false()) {
            // It is only as wide as its digits so far can need.
            largest = largest.min(u64::MAX.into()) * highest + highest - 1;
            let width = (largest.ilog2() + 1).clamp(8, 64) as Width;
            let [before, radix, digit] = [&magnitude, &radix, &digit(character, &radix)].map(|it| it.resize(width));
            let after = before.apply(BinaryOp::Multiply, &radix).plus(&digit);
            if largest > u64::MAX.into() {
                let most = before.like(u64::MAX).apply(BinaryOp::Divide, &radix);
                overflows = call.keep(overflows.or(&is_digit.and(&most.below(&before).or(&after.below(&digit)))));
            }
            magnitude = call.keep(is_digit.choose(&after, &before));
        }
        Number { has_digits: any(call, &digits), is_negative, magnitude: magnitude.resize(64), overflows }
    }

    /// The `length` characters from the one with the index `start`.
    pub fn text(&self, call: &mut Call, start: &Expr, length: Expr, most: u64) -> Text {
        let mut bytes: Vec<Expr> = self.characters.iter().map(|character| character.resize(8)).collect();
        // A barrel shifter.
        for bit in 0..=bytes.len().ilog2() as u8 {
            let shifts = call.keep(start.extract(bit, 1));
            for index in 0..bytes.len().saturating_sub(1 << bit) {
                bytes[index] = call.keep(shifts.choose(&bytes[index + (1 << bit)], &bytes[index]));
            }
        }
        bytes.truncate((most as usize).min(bytes.len() - 1));
        Text { bytes, length }
    }

    /// Does as `scanf`, whose pointers start at the argument `first`. Gives its result.
    pub fn scan(&mut self, call: &mut Call, format: &Format, first: usize) -> Expr {
        let (mut pointers, begin) = (first.., self.position(call));
        let (mut is_going, mut count) = (truth(true), Expr::constant(0, 32));
        for directive in &format.0 {
            let before = self.at.clone();
            let skips_space = !matches!(
                directive,
                Directive::Literal(_)
                    | Directive::Convert {
                        kind: Conversion::Characters | Conversion::Set(..) | Conversion::Count(_),
                        ..
                    }
            );
            if skips_space {
                self.take(call, None, |character, _| is_space(character));
            }
            let has_ended = self.sees(call, is_end);
            let (succeeds, counts) = match directive {
                Directive::Space => (truth(true), false),
                Directive::Literal(byte) => {
                    let taken = self.take(call, Some(1), |character, _| character.is((*byte).into()));
                    (any(call, &taken), false)
                }
                Directive::Convert { is_stored, width, kind } => {
                    let to = is_stored.then(|| pointers.next()).flatten().map(|index| call.argument(index));
                    let succeeds = self.convert(call, kind, *width, to.as_ref().map(|to| (to, &is_going)), &begin);
                    (succeeds, *is_stored && !matches!(kind, Conversion::Count(_)))
                }
            };
            for (at, before) in self.at.iter_mut().zip(&before) {
                *at = call.keep(is_going.choose(at, before));
            }
            let failed = has_ended.and(&count.is(0)).choose(&count.like(u64::MAX), &count);
            count = call.keep(is_going.choose(&succeeds.choose(&count.offset(counts.into()), &failed), &count));
            is_going = call.keep(is_going.and(&succeeds));
        }
        count
    }

    /// Gives whether it succeeds. `store` is the pointer, and the condition under which `scanf` gets this far.
    fn convert(
        &mut self,
        call: &mut Call,
        kind: &Conversion,
        width: Option<usize>,
        store: Option<(&Expr, &Expr)>,
        begin: &Expr,
    ) -> Expr {
        let start = self.position(call);
        let put = |call: &mut Call, succeeds: Expr, value: Expr| {
            if let Some((to, is_going)) = store {
                call.backend.touch(to, &to.like((value.width() / 8).into()), true);
                write_if(call, &is_going.and(&succeeds), to, &value);
            }
            succeeds
        };
        let taken = match kind {
            Conversion::Integer { base, is_signed, bits } => {
                let number = self.number(call, *base, width);
                let value = number.value(*is_signed, (*bits).max(long_width(call))).0;
                return put(call, number.has_digits, value.resize(*bits));
            }
            Conversion::Count(bits) => return put(call, truth(true), start.minus(begin).resize(*bits)),
            Conversion::Word => self.take(call, width, |character, _| is_space(character).inverted()),
            Conversion::Characters => self.take(call, width.or(Some(1)), |_, _| truth(true)),
            Conversion::Set(ranges, is_negated) => {
                self.take(call, width, |it, _| is_in(it, ranges).equals(&truth(!is_negated)))
            }
        };
        let succeeds = any(call, &taken);
        if let Some((to, is_going)) = store {
            let (is_stored, is_string) = (call.keep(is_going.and(&succeeds)), !matches!(kind, Conversion::Characters));
            let length = is_stored.choose(&self.position(call).minus(&start), &start.like(0));
            let text =
                self.text(call, &start, length, width.or((!is_string).then_some(1)).map_or(u64::MAX, |it| it as u64));
            write_text(call, to, &text, &is_stored.and(&truth(is_string)));
        }
        succeeds
    }
}

impl Number {
    /// As `strtol` or `strtoul` gives it, for a `long` of `width` bits, and whether it is out of range.
    pub fn value(&self, is_signed: bool, width: Width) -> (Expr, Expr) {
        let largest = self.magnitude.like(mask(width - u8::from(is_signed)));
        let most = if is_signed { largest.plus(&self.is_negative.resize(64)) } else { largest };
        let fits_anyway = self.magnitude.bounds(&[]).is_some_and(|it| it.unsigned_bounds().1 <= mask(width - 1));
        let is_out = self.overflows.or(&if fits_anyway { truth(false) } else { most.below(&self.magnitude) });
        let [magnitude, most] = [&self.magnitude, &most].map(|it| it.resize(width));
        (is_out.choose(&most, &self.is_negative.choose(&Expr::unary(UnaryOp::Negate, &magnitude), &magnitude)), is_out)
    }
}

impl Format {
    pub fn has_only_numbers(&self) -> bool {
        self.0
            .iter()
            .all(|it| matches!(it, Directive::Space | Directive::Convert { kind: Conversion::Integer { .. }, .. }))
    }

    /// Nothing if it has a conversion that is not modelled, such as of a floating-point number.
    pub fn parse(mut format: &[u8], long: Width, pointer: Width) -> Option<Format> {
        let mut directives = Vec::new();
        while let Some(&first) = format.split_off_first() {
            if first != b'%' || format.first() == Some(&b'%') {
                directives.extend((first == b'%').then(|| (format.split_off_first(), Directive::Space).1));
                directives.push(if b" \t\n\x0b\x0c\r".contains(&first) {
                    Directive::Space
                } else {
                    Directive::Literal(first)
                });
                continue;
            }
            let mut run = |of: &[u8]| format.split_off(..format.iter().take_while(|it| of.contains(it)).count());
            let (is_stored, digits, size) = (run(b"*")?.is_empty(), run(b"0123456789")?, run(b"hlzjt")?);
            let bits = match size {
                b"hh" => 8,
                b"h" => 16,
                b"" => 32,
                b"l" => long,
                b"z" | b"t" => pointer,
                _ => 64,
            };
            let kind = match *format.split_off_first()? {
                letter if let Some(index) = b"diuxXo".iter().position(|it| *it == letter) => {
                    Conversion::Integer { base: [10, 0, 10, 16, 16, 8][index], is_signed: index < 2, bits }
                }
                b'n' => Conversion::Count(bits),
                _ if !size.is_empty() => return None,
                b's' => Conversion::Word,
                b'c' => Conversion::Characters,
                b'[' => scan_set(&mut format).map(|(ranges, is_negated)| Conversion::Set(ranges, is_negated))?,
                _ => return None,
            };
            let width = str::from_utf8(digits).ok()?.parse().ok().filter(|width| *width > 0);
            directives.push(Directive::Convert { is_stored, width, kind });
        }
        Some(Format(directives))
    }
}

pub(super) fn long_width(call: &Call) -> Width {
    if call.program().layout.target.is_microsoft() { 32 } else { call.pointer_width() }
}

pub(super) fn is_end(character: &Expr) -> Expr {
    character.extract(CHARACTER - 1, 1)
}

/// Reads the set that follows a `%[`. Gives its ranges, each as its first and its last, and whether it is negated.
pub(crate) fn scan_set(format: &mut &[u8]) -> Option<(Vec<u8>, bool)> {
    let is_negated = format.first() == Some(&b'^') && format.split_off_first().is_some();
    let members = format.split_off(..format.iter().skip(1).position(|it| *it == b']')? + 1)?;
    format.split_off_first();
    // A dash at either end, or between two characters that are out of order, stands for itself.
    let range = |(index, member): (usize, &u8)| match index.checked_sub(1).and_then(|it| members.get(it..index + 2)) {
        Some(&[first, b'-', last]) if first <= last => [first, last],
        _ => [*member; 2],
    };
    Some((members.iter().enumerate().flat_map(range).collect(), is_negated))
}

/// The value of a digit; at least `radix` for what is none.
fn digit(character: &Expr, radix: &Expr) -> Expr {
    let decimal = character.offset(u64::from(b'0').wrapping_neg());
    if radix.as_constant().is_some_and(|radix| radix <= 10) {
        return decimal;
    }
    let letter = lower(character).offset(u64::from(b'a' - 10).wrapping_neg());
    is_in(character, b"09").choose(&decimal, &is_in(character, b"azAZ").choose(&letter, &character.like(END)))
}

fn any(call: &mut Call, conditions: &[Expr]) -> Expr {
    conditions.iter().fold(truth(false), |any, next| call.keep(any.or(next)))
}
