//! The formats of `printf` and `scanf`, which say what the arguments after them are.

use super::Type;
use crate::arch::Target;

/// What may stand between a `%` and its conversion: a position, flags, a width, a precision and a length.
const MODIFIERS: &[u8] = b"0123456789.*#+-' $hlLqjzZtIw";

/// An argument that is a format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub(crate) struct Format {
    pub kind: FormatKind,
    pub position: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub(crate) enum FormatKind {
    Print,
    Scan,
}

/// An argument that a format asks for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct FormatValue {
    pub kind: Type,
    /// Whether it is a pointer that the function writes through.
    pub is_written: bool,
}

impl FormatKind {
    /// Whether a format that numbers its arguments may write through one.
    pub fn may_write(self, format: &[u8]) -> bool {
        let is_count = |after: &[u8]| after.iter().find(|byte| !MODIFIERS.contains(byte)) == Some(&b'n');
        self == FormatKind::Scan || format.split(|byte| *byte == b'%').skip(1).any(is_count)
    }

    /// The arguments that follow `format`. Gives nothing if the format numbers them, as `%2$s` does.
    pub fn values(self, format: &[u8], target: &Target) -> Option<Vec<FormatValue>> {
        let (word, mut values, mut rest) = (u32::from(target.pointer_size), Vec::new(), format);
        while let Some(start) = memchr::memchr(b'%', rest) {
            let after = &rest[start + 1..];
            let is_modifier = |byte: &u8| match byte {
                b'm' => self == FormatKind::Scan,
                // Microsoft's `%Z` is a conversion.
                b'Z' => !target.is_microsoft(),
                _ => MODIFIERS.contains(byte),
            };
            let (modifiers, after) = after.split_at(after.iter().take_while(|byte| is_modifier(byte)).count());
            let Some((conversion, after)) = after.split_first() else { break };
            let count = |wanted: u8| modifiers.iter().filter(|byte| **byte == wanted).count();
            if count(b'$') > 0 {
                return None;
            }
            rest = if (*conversion, self) == (b'[', FormatKind::Scan) { after_set(after) } else { after };
            let kind = match conversion {
                b'%' => continue,
                _ if self == FormatKind::Scan && count(b'*') > 0 => continue,
                _ if self == FormatKind::Scan => Type::Pointer(word),
                b'm' => Type::Void,
                b's' | b'S' | b'p' | b'n' => Type::Pointer(word),
                b'a' | b'e' | b'f' | b'g' | b'A' | b'E' | b'F' | b'G' if count(b'L') > 0 => Type::long_double(target),
                b'a' | b'e' | b'f' | b'g' | b'A' | b'E' | b'F' | b'G' => Type::Float(8),
                _ if count(b'l') > 1 || count(b'q') + count(b'j') + count(b'L') > 0 => Type::Integer(8),
                _ if modifiers.ends_with(b"I64") || modifiers.ends_with(b"w64") => Type::Integer(8),
                _ => Type::Integer(word),
            };
            let is_written = self == FormatKind::Scan || *conversion == b'n';
            let width = FormatValue { kind: Type::Integer(4), is_written: false };
            values.extend(std::iter::repeat_n(width, count(b'*')));
            values.extend((kind != Type::Void).then_some(FormatValue { kind, is_written }));
        }
        Some(values)
    }
}

/// What follows the set of characters that `rest` begins with. A `]` that comes first is in the set.
fn after_set(rest: &[u8]) -> &[u8] {
    let members = rest.strip_prefix(b"^").unwrap_or(rest).get(1..).unwrap_or_default();
    memchr::memchr(b']', members).map_or(&[], |end| &members[end + 1..])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_format_tells_which_values_follow() {
        let describe = |kind: FormatKind, format: &str| {
            let values = kind.values(format.as_bytes(), &Target::bare("x86"))?;
            let describe = |it: &FormatValue| format!("{:?}{}", it.kind, if it.is_written { "!" } else { "" });
            Some(values.iter().map(describe).collect::<Vec<_>>().join(" "))
        };
        assert_eq!(
            describe(FormatKind::Print, "100%% %s: %-*d %5.2f %m %llu %Lg %n%").unwrap(),
            "Pointer(4) Integer(4) Integer(4) Float(8) Integer(8) Float(12) Pointer(4)!"
        );
        assert_eq!(describe(FormatKind::Scan, "%d %*s %[]%d] %ms").unwrap(), ["Pointer(4)!"; 3].join(" "));
        assert_eq!(describe(FormatKind::Print, "%2$s %1$d"), None);
    }
}
