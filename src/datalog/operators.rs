//! The built-in operators and functors: how each is written, what it takes, and what it computes.

use std::cmp::Ordering;

use regex::{Regex, RegexBuilder};

use super::{Constant, Type};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
    BitAnd,
    BitOr,
    BitXor,
    ShiftLeft,
    ShiftRight,
    ShiftRightUnsigned,
    And,
    Or,
    Xor,
    Negate,
    BitNot,
    Not,
    Min,
    Max,
    Cat,
    Strlen,
    Substr,
    ToString,
    ToNumber,
    ToUnsigned,
}

/// What a constraint asks of two values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Comparator {
    Equal,
    Less,
    Greater,
    Contains,
    Match,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Aggregator {
    Count,
    Sum,
    Min,
    Max,
}

/// With how tightly each binds, as in Soufflé.
pub(super) const INFIX: [(&str, Operator, u8); 15] = [
    ("lor", Operator::Or, 1),
    ("lxor", Operator::Xor, 2),
    ("land", Operator::And, 3),
    ("bor", Operator::BitOr, 4),
    ("bxor", Operator::BitXor, 5),
    ("band", Operator::BitAnd, 6),
    ("bshl", Operator::ShiftLeft, 7),
    ("bshr", Operator::ShiftRight, 7),
    ("bshru", Operator::ShiftRightUnsigned, 7),
    ("+", Operator::Add, 8),
    ("-", Operator::Subtract, 8),
    ("*", Operator::Multiply, 9),
    ("/", Operator::Divide, 9),
    ("%", Operator::Remainder, 9),
    ("^", Operator::Power, 11),
];

pub(super) const PREFIX: [(&str, Operator); 3] =
    [("-", Operator::Negate), ("bnot", Operator::BitNot), ("lnot", Operator::Not)];
pub(super) const PREFIX_STRENGTH: u8 = 10;

/// With the number of arguments, where that is fixed.
pub(super) const FUNCTORS: [(&str, Operator, Option<usize>); 8] = [
    ("min", Operator::Min, None),
    ("max", Operator::Max, None),
    ("cat", Operator::Cat, None),
    ("strlen", Operator::Strlen, Some(1)),
    ("substr", Operator::Substr, Some(3)),
    ("to_string", Operator::ToString, Some(1)),
    ("to_number", Operator::ToNumber, Some(1)),
    ("to_unsigned", Operator::ToUnsigned, Some(1)),
];

/// Each is a test, or its negation.
pub(super) const COMPARISONS: [(&str, Comparator, bool); 6] = [
    ("=", Comparator::Equal, false),
    ("!=", Comparator::Equal, true),
    ("<", Comparator::Less, false),
    (">=", Comparator::Less, true),
    (">", Comparator::Greater, false),
    ("<=", Comparator::Greater, true),
];

impl Operator {
    /// What the argument at `position` has to be; none if it may be anything.
    pub fn takes(self, position: usize) -> Option<Type> {
        match (self, position) {
            (Operator::Cat | Operator::Strlen, _) | (Operator::Substr, 0) => Some(Type::Symbol),
            (Operator::ToString | Operator::ToNumber | Operator::ToUnsigned, _) => None,
            _ => Some(Type::Number),
        }
    }

    pub fn gives(self, arguments: &[Type]) -> Type {
        use Operator::*;
        let widest = arguments.iter().copied().max().unwrap_or(Type::Number);
        match self {
            Cat | Substr | ToString => Type::Symbol,
            Strlen | ToNumber | And | Or | Xor | Not | Negate => Type::Number,
            ToUnsigned => Type::Unsigned,
            // The distance between two addresses may be negative.
            Subtract if arguments == [Type::Address; 2] => Type::Number,
            Add | Subtract | Min | Max => widest,
            ShiftLeft | ShiftRight | ShiftRightUnsigned => arguments[0].min(Type::Unsigned),
            _ => widest.min(Type::Unsigned),
        }
    }

    /// The result, if there is one. Arithmetic wraps. `widest` is the widest type among the arguments.
    pub fn apply(self, arguments: &[Constant], widest: Type) -> Option<Constant> {
        use Operator::*;
        let unsigned = widest.is_unsigned();
        let symbol = |text: String| Some(Constant::Symbol(text.into()));
        match (self, arguments) {
            (Min, _) => arguments.iter().min_by(|a, b| a.compare(b, unsigned)).cloned(),
            (Max, _) => arguments.iter().max_by(|a, b| a.compare(b, unsigned)).cloned(),
            (Cat, _) => symbol(arguments.iter().filter_map(Constant::symbol).collect()),
            (Strlen, [Constant::Symbol(text)]) => Some(Constant::Number(text.chars().count() as i64)),
            (Substr, [Constant::Symbol(text), Constant::Number(start), Constant::Number(length)]) => {
                let length = usize::try_from(*length).unwrap_or(usize::MAX);
                symbol(text.chars().skip(usize::try_from(*start).ok()?).take(length).collect())
            }
            (ToString, [Constant::Number(number)]) if unsigned => symbol((*number as u64).to_string()),
            (ToString, [Constant::Number(number)]) => symbol(number.to_string()),
            (ToNumber | ToUnsigned, [Constant::Symbol(text)]) => match text.strip_prefix('-') {
                Some(digits) => parse_number(digits).map(i64::wrapping_neg).map(Constant::Number),
                None => parse_number(text).map(Constant::Number),
            },
            (ToString | ToNumber | ToUnsigned, [same]) => Some(same.clone()),
            (Negate, [Constant::Number(a)]) => Some(Constant::Number(a.wrapping_neg())),
            (BitNot, [Constant::Number(a)]) => Some(Constant::Number(!a)),
            (Not, [Constant::Number(a)]) => Some(Constant::Number((*a == 0).into())),
            (_, [Constant::Number(a), Constant::Number(b)]) => self.infix(*a, *b, unsigned).map(Constant::Number),
            _ => None,
        }
    }

    fn infix(self, a: i64, b: i64, unsigned: bool) -> Option<i64> {
        use Operator::*;
        Some(match self {
            Add => a.wrapping_add(b),
            Subtract => a.wrapping_sub(b),
            Multiply => a.wrapping_mul(b),
            Divide | Remainder if b == 0 => return None,
            Divide if unsigned => (a as u64 / b as u64) as i64,
            Divide => a.wrapping_div(b),
            Remainder if unsigned => (a as u64 % b as u64) as i64,
            Remainder => a.wrapping_rem(b),
            Power => a.wrapping_pow(b.try_into().ok()?),
            BitAnd => a & b,
            BitOr => a | b,
            BitXor => a ^ b,
            ShiftLeft => a.wrapping_shl(b as u32),
            ShiftRight if !unsigned => a.wrapping_shr(b as u32),
            ShiftRight | ShiftRightUnsigned => (a as u64).wrapping_shr(b as u32) as i64,
            And => (a != 0 && b != 0).into(),
            Or => (a != 0 || b != 0).into(),
            Xor => ((a != 0) != (b != 0)).into(),
            _ => return None,
        })
    }
}

impl Comparator {
    /// The order that a comparison asks for.
    pub fn order(self) -> Option<Ordering> {
        match self {
            Comparator::Equal => Some(Ordering::Equal),
            Comparator::Less => Some(Ordering::Less),
            Comparator::Greater => Some(Ordering::Greater),
            Comparator::Contains | Comparator::Match => None,
        }
    }
}

/// Decimal, `0x` or `0b` digits. Numbers from 2^63 up are kept in two's complement.
pub(super) fn parse_number(text: &str) -> Option<i64> {
    let (digits, radix) = match text.get(..2) {
        Some("0x" | "0X") => (&text[2..], 16),
        Some("0b") => (&text[2..], 2),
        _ => (text, 10),
    };
    u64::from_str_radix(digits, radix).ok().map(|number| number as i64)
}

/// The pattern of `match`, which has to cover the whole text; or else what is wrong with it.
pub(super) fn pattern(text: &str) -> Result<Regex, String> {
    let build = |text: &str| RegexBuilder::new(text).dot_matches_new_line(true).size_limit(1 << 20).build();
    // Alone first, since the wrapping would balance `a)(b`.
    build(text).and_then(|_| build(&format!("^(?:{text})$"))).map_err(|error| {
        let error = error.to_string();
        let cause = error.lines().last().unwrap_or_default().trim_start_matches("error: ");
        format!("the pattern is not a regular expression: {cause}")
    })
}
