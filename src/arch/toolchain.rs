//! The assemblers and compilers that make new code for an architecture, and the text that they read.

use crate::Addr;

/// Makes a symbol of an address, which an assembler would take for a distance or a constant.
pub(crate) const ADDRESS_PREFIX: &str = "binq.";

/// How to get ELF objects for one architecture from GNU's tools and from clang.
pub(crate) trait Toolchain {
    /// What the names of cross tools start with, and what clang calls the target.
    fn triple(&self) -> &'static str;

    /// The machines whose own `as` and `cc` will do, as [`std::env::consts::ARCH`] names them.
    fn hosts(&self) -> &'static [&'static str];

    /// What tells GNU `as` the mode and the byte order.
    fn assembler_flags(&self) -> &'static [&'static str];

    /// What tells gcc and clang the same.
    fn compiler_flags(&self) -> &'static [&'static str];

    /// What a snippet is compiled with for a program that has these `protections`.
    fn snippet_flags(&self, protections: &[&str]) -> Vec<&'static str>;

    /// A user's assembly `text`, in which addresses are written as listings show them, as the assembler has to get it.
    /// Its lines keep their numbers.
    fn source(&self, text: &str) -> String;

    /// Tells a user how to take the address of `NAME` in position-independent code.
    fn address_hint(&self) -> &'static str;

    /// `text` with the [global pointer](super::Addressing::GlobalPointer) set to `table` around each call of a name
    /// that `is_stub`. None if the text needs no change.
    fn with_global_pointer(&self, text: &str, table: Addr, is_stub: &dyn Fn(&str) -> bool) -> Option<String> {
        let _ = (text, table, is_stub);
        None
    }
}

/// An address as a symbol in assembly text.
pub(crate) fn symbol(addr: Addr) -> String {
    format!("{ADDRESS_PREFIX}{addr}")
}

/// The statements of `text`, each with its end.
pub(super) fn statements(text: &str) -> impl Iterator<Item = &str> {
    let (mut quoted, mut escaped) = (false, false);
    text.split_inclusive(move |c| {
        quoted ^= c == '"' && !escaped;
        escaped = c == '\\' && !escaped;
        !quoted && matches!(c, ';' | '\n')
    })
}
