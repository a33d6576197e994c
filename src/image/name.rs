//! Symbol names, as compilers emit them and as programmers wrote them.

use std::fmt::{self, Write};
use std::sync::OnceLock;

/// Back-references let a short name stand for an exponentially long one.
const LONGEST: usize = 16 * 1024;

/// A symbol's name. Demangling is slow, so it waits until someone asks.
#[derive(Clone, Debug)]
pub(crate) struct Name {
    raw: Box<str>,
    demangled: OnceLock<Option<Box<str>>>,
}

impl Name {
    pub(super) fn new(raw: Box<str>) -> Name {
        Name { raw, demangled: OnceLock::new() }
    }

    /// As in the file.
    pub fn raw(&self) -> &str {
        &self.raw
    }

    /// Demangled, if it is a C++ or Rust name.
    pub fn readable(&self) -> &str {
        self.demangled.get_or_init(|| demangle(&self.raw)).as_deref().unwrap_or(&self.raw)
    }

    /// As in the file, if that differs from the readable name.
    pub fn mangled(&self) -> Option<&str> {
        Some(self.raw()).filter(|raw| *raw != self.readable())
    }
}

fn demangle(name: &str) -> Option<Box<str>> {
    if !name.starts_with("_Z") && !name.starts_with("_R") {
        return None;
    }
    let mut text = BoundedText(String::new());
    let written = match rustc_demangle::try_demangle(name) {
        // Rust's older scheme is a subset of C++'s, told apart by the hash at its end.
        Ok(rust) if name.starts_with("_R") || name.contains("17h") => write!(text, "{rust:#}"),
        _ => cpp_demangle::Symbol::new(name.as_bytes())
            .map_err(|_| fmt::Error)
            .and_then(|symbol| symbol.structured_demangle(&mut text, &cpp_demangle::DemangleOptions::new())),
    };
    written.ok().map(|()| text.0.into())
}

struct BoundedText(String);

impl Write for BoundedText {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.0.push_str(text);
        if self.0.len() > LONGEST { Err(fmt::Error) } else { Ok(()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_each_scheme_and_leaves_the_rest() {
        assert_eq!(Name::new("_ZN5shape4areaEi".into()).readable(), "shape::area(int)");
        assert_eq!(Name::new("_ZN4core3fmt5write17h0123456789abcdefE".into()).readable(), "core::fmt::write");
        assert_eq!(Name::new("_RNvCs1234_5maths3add".into()).readable(), "maths::add");
        assert_eq!(Name::new("_Z!".into()).readable(), "_Z!");
        assert_eq!(Name::new("f".into()).readable(), "f");
    }
}
