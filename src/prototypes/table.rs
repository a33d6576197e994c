//! The prototypes of the standard libraries on one platform.

use std::sync::{Mutex, PoisonError};

use rustc_hash::{FxHashMap, FxHashSet};

use super::Prototype;
use super::declared::Types;
use super::parse::Parser;
use crate::Result;
use crate::arch::{System, Target};

/// Types come first. Of two prototypes with one name, the later holds.
const FILES: [(&str, &str); 7] = [
    ("types.h", include_str!("../../prototypes/types.h")),
    ("c.h", include_str!("../../prototypes/c.h")),
    ("posix.h", include_str!("../../prototypes/posix.h")),
    ("c++.h", include_str!("../../prototypes/c++.h")),
    ("windows.h", include_str!("../../prototypes/windows.h")),
    ("kernel.h", include_str!("../../prototypes/kernel.h")),
    ("runtimes.h", include_str!("../../prototypes/runtimes.h")),
];

/// What C libraries put before a name, for another version of the function or for their own use.
const PREFIXES: [&str; 4] = ["__isoc99_", "__isoc23_", "_IO_", "__libc_"];

pub(crate) struct Table {
    pub(super) target: Target,
    pub(super) is_kernel: bool,
    pub(super) types: Types,
    entries: Vec<Entry>,
    /// The index of the entry for each name and alias.
    names: FxHashMap<&'static str, usize>,
    /// The functions that the toolchain links into every program.
    linked: FxHashSet<&'static str>,
}

/// A function of a standard library.
#[derive(Debug)]
pub(crate) struct Entry {
    pub prototype: Prototype,
    /// What the names of the libraries that have it begin with, in lower case and with spaces between them. Empty if
    /// the function is the same whichever library has it.
    libraries: &'static str,
}

impl Table {
    /// The table for programs on `target`, or for the modules of its kernel. It is empty if binq does not know the
    /// architecture.
    pub fn of(target: &Target, is_kernel: bool) -> &'static Table {
        static TABLES: Mutex<Vec<&'static Table>> = Mutex::new(Vec::new());
        let mut tables = TABLES.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(table) = tables.iter().find(|table| (table.target, table.is_kernel) == (*target, is_kernel)) {
            return table;
        }
        let table = Table::read(*target, is_kernel).expect("a test reads the built-in prototypes for every target");
        tables.push(Box::leak(Box::new(table)));
        tables[tables.len() - 1]
    }

    /// The function with this symbol, or the one that the symbol is a variant of.
    pub fn find(&self, symbol: &str) -> Option<&Entry> {
        let exact = |name: &str| self.names.get(name).map(|index| &self.entries[*index]);
        exact(symbol).or_else(|| {
            // As in `fopen$UNIX2003`, `Sleep@4` and `memcpy@GLIBC_2.14`.
            let plain = symbol.split(['$', '@']).next()?;
            let plain = PREFIXES.iter().find_map(|prefix| plain.strip_prefix(prefix)).unwrap_or(plain);
            Some(plain.strip_suffix("_unlocked").unwrap_or(plain)).filter(|plain| *plain != symbol).and_then(exact)
        })
    }

    /// Whether the toolchain puts its function of this name in programs that are otherwise linked dynamically.
    pub fn is_always_linked(&self, name: &str) -> bool {
        self.linked.contains(name)
    }

    /// Every name and alias, in order.
    #[cfg(test)]
    pub(super) fn symbols(&self) -> std::collections::BTreeMap<&'static str, &Entry> {
        self.names.iter().map(|(name, index)| (*name, &self.entries[*index])).collect()
    }

    fn read(target: Target, is_kernel: bool) -> Result<Table, String> {
        let (types, names, linked) = Default::default();
        let mut table = Table { target, is_kernel, types, entries: Vec::new(), names, linked };
        let Some(architecture) = target.architecture() else { return Ok(table) };
        for (name, text) in FILES.into_iter().chain([("helpers.h", architecture.abi().helpers)]) {
            table.add(text).map_err(|error| format!("{name}: {error}"))?;
        }
        Ok(table)
    }

    fn add(&mut self, text: &'static str) -> Result<()> {
        let (mut parser, mut libraries) = (Parser::new(text, self.target, std::mem::take(&mut self.types))?, "");
        parser.is_kernel = self.is_kernel;
        while !parser.tokens.next.is_empty() {
            let start = parser.tokens.start;
            if parser.tokens.next.starts_with('#') {
                let line = parser.tokens.take();
                match line.split_once(' ').unwrap_or((line, "")) {
                    ("#for", platforms) => match self.is_for(platforms) {
                        Some(true) => libraries = "",
                        Some(false) => parser.tokens.skip_section(),
                        None => return Err(parser.tokens.error("no such platform")),
                    },
                    ("#from", names) => libraries = names,
                    ("#linked", names) => self.linked.extend(names.split(' ')),
                    _ => return Err(parser.tokens.error("no such directive")),
                }
            } else if let Some((mut prototype, names)) = parser.item()? {
                prototype.text = parser.tokens.since(start).into();
                self.names.extend(names.into_iter().map(|name| (name, self.entries.len())));
                self.entries.push(Entry { prototype, libraries });
            }
        }
        self.types = parser.types;
        Ok(())
    }

    /// Whether the table is for one of `platforms`. A `+` joins words that all have to hold.
    fn is_for(&self, platforms: &str) -> Option<bool> {
        let (system, is_program) = (self.target.system, !self.is_kernel);
        let holds = |word: &str| match word {
            "all" => Some(true),
            "unix" => Some(!self.target.is_microsoft()),
            "posix" => Some(is_program && !self.target.is_microsoft()),
            "linux" => Some(is_program && matches!(system, System::Linux | System::Hurd | System::Unknown)),
            "apple" => Some(system == System::Apple),
            "bsd" => Some(matches!(system, System::FreeBsd | System::NetBsd | System::OpenBsd)),
            "windows" => Some(self.target.is_microsoft()),
            "kernel" => Some(self.is_kernel),
            "32" | "64" => Some(word.parse() == Ok(8 * self.target.pointer_size)),
            _ => None,
        };
        let all_hold = |platform: &str| platform.split('+').try_fold(true, |all, word| Some(all & holds(word)?));
        platforms.split_whitespace().try_fold(false, |any, platform| Some(any | all_hold(platform)?))
    }
}

impl Entry {
    /// Whether the name means this function whichever library defines it.
    pub fn is_universal(&self) -> bool {
        self.libraries.is_empty()
    }

    /// Whether the file at `path` is one of the libraries that have it.
    pub fn is_from(&self, path: &str) -> bool {
        let file = path.rsplit(['/', '\\']).next().unwrap_or(path).to_ascii_lowercase();
        self.is_universal() || self.libraries.split_whitespace().any(|start| file.starts_with(start))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::arch::{ByteOrder, DESCRIPTIONS, InstructionSet};

    #[test]
    fn the_built_in_prototypes_are_read_for_every_target() {
        for description in DESCRIPTIONS {
            for system in [System::Linux, System::Windows, System::Apple, System::FreeBsd, System::Unknown] {
                let instruction_set = InstructionSet::Known(description);
                let target = Target::new(instruction_set, ByteOrder::Little, description.pointer_size, system);
                for is_kernel in [false, true] {
                    let table = Table::read(target, is_kernel).unwrap_or_else(|error| panic!("{target:?}: {error}"));
                    assert_eq!(&*table.find("__isoc99_sscanf").unwrap().prototype.name, "sscanf");
                    assert_eq!(table.find("panic").is_some(), is_kernel);
                }
            }
        }
    }
}
