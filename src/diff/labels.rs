//! One of the two programs, and what its addresses stand for.

use rustc_hash::FxHashMap;

use crate::analysis::{self, Code, Db, Function};
use crate::{Addr, Span};

/// How much of a string is compared.
const STRING_BYTES: usize = 4096;
/// How many characters of it are shown.
const STRING_WIDTH: usize = 40;

pub(super) struct ComparedProgram<'db> {
    pub db: &'db dyn Db,
    pub code: Code<'db>,
    pub functions: &'db [Function],
    /// The other program.
    other: &'db dyn Db,
    /// For the entry of each function that the other has too, the number that both know it by.
    pub pairs: FxHashMap<Addr, usize>,
}

/// What an address stands for.
pub(super) struct AddressLabel {
    /// Equal in two builds if it stands for the same.
    pub key: String,
    /// For people, if there is something better than the number.
    pub name: Option<String>,
    /// What is there.
    pub note: Option<String>,
}

impl AddressLabel {
    pub fn unnamed(key: impl Into<String>) -> AddressLabel {
        AddressLabel { key: key.into(), name: None, note: None }
    }
}

impl<'db> ComparedProgram<'db> {
    pub fn new(db: &'db dyn Db, other: &'db dyn Db) -> Option<ComparedProgram<'db>> {
        Some(ComparedProgram {
            db,
            code: Code::new(db)?,
            functions: &analysis::program(db).functions,
            other,
            pairs: FxHashMap::default(),
        })
    }

    /// The name of a function, unless it is one that binq made up.
    pub fn given_name(&self, entry: Addr) -> Option<String> {
        Some(analysis::name_of(self.db, entry).into_owned()).filter(|name| *name != format!("sub_{:x}", entry.0))
    }

    /// `loaded` is how many bytes an instruction reads there, if it reads.
    pub fn label(&self, addr: Addr, loaded: Option<u64>) -> AddressLabel {
        let layout = self.code.memory.layout;
        let named = |name: String| AddressLabel { key: name.clone(), name: Some(name), note: None };
        let plus =
            |name: &str, base: Addr| if addr == base { name.into() } else { format!("{name}{:+#x}", addr - base) };
        if let Some(entry) = self.function_at(addr) {
            let name = analysis::name_of(self.db, entry);
            // A patch or a rebuild moves the inside of a function, so no offset into it is compared.
            let inside = if addr == entry { "" } else { "+" };
            let key =
                self.pairs.get(&entry).map_or_else(|| format!("{name}{inside}"), |pair| format!("#{pair}{inside}"));
            return AddressLabel { key, name: (addr >= entry).then(|| plus(&name, entry)), note: None };
        }
        if let Some(import) = layout.import_behind(addr) {
            return named(format!("{}@got", import.name.readable()));
        }
        if loaded.is_none() && self.is_end_of_data(addr) {
            return AddressLabel::unnamed("the end of .data");
        }
        if let Some(symbol) = layout.symbol_over(addr) {
            let name = symbol.name.readable();
            // Compilers number local statics and tables, as in `count.3`.
            let stem =
                name.rsplit_once('.').filter(|(_, number)| number.parse::<u32>().is_ok()).map_or(name, |it| it.0);
            return AddressLabel { key: plus(stem, symbol.addr), ..named(plus(name, symbol.addr)) };
        }
        if let Some(target) = layout.slot_namesake(addr).filter(|target| layout.slot_namesake(*target).is_none()) {
            let AddressLabel { key, name, note } = self.label(target, None);
            return AddressLabel { key: format!("&{key}"), name: None, note: name.or(note) };
        }
        self.content(addr, loaded).unwrap_or_else(|| AddressLabel::unnamed(self.section_key(addr)))
    }

    /// The entry of a function that has the byte at `addr`.
    pub fn function_at(&self, addr: Addr) -> Option<Addr> {
        let owner = || {
            analysis::piece_at(self.db, addr)?.functions(self.db).find(|it| it.code().any(|span| span.contains(addr)))
        };
        analysis::program(self.db).function(addr).or_else(owner).map(Function::entry)
    }

    /// Start-up code takes this address, at which any variable may happen to lie.
    fn is_end_of_data(&self, addr: Addr) -> bool {
        let section = |name: &str| self.code.memory.layout.sections.iter().find(|it| *it.name == *name);
        let gap = || Some(section(".data").and_then(|it| Some(it.addr? + it.size))?..=section(".bss")?.addr?);
        gap().is_some_and(|gap| gap.contains(&addr))
    }

    /// A constant without a name goes by its text or its value.
    fn content(&self, addr: Addr, loaded: Option<u64>) -> Option<AddressLabel> {
        let layout = Some(self.code.memory.layout).filter(|layout| layout.is_constant(addr))?;
        let Some(size) = loaded else {
            let Some(text) = analysis::text_at(self.db, addr, STRING_BYTES) else {
                // The empty string, or a table that starts with 0.
                return (self.code.memory.number(addr, 1) == Some(0)).then(|| AddressLabel::unnamed("0"));
            };
            let shown: String = text.chars().take(STRING_WIDTH).collect();
            let note = format!("\"{shown}\"{}", if shown.len() < text.len() { "..." } else { "" });
            return Some(AddressLabel { key: format!("{text:?}"), name: None, note: Some(note) });
        };
        let bytes = self.code.memory.read(Span::sized(addr, size));
        let is_pointer = layout.relocation_at(addr).is_some()
            || bytes.len() == usize::from(layout.target.pointer_size)
                && layout.may_be_address(Addr(layout.number(&bytes)));
        let value = format!("= {}", hex::encode(bytes));
        (!is_pointer).then(|| AddressLabel { key: value.clone(), name: None, note: Some(value) })
    }

    /// Other data goes by its section, and by its address too where the section has neither moved nor grown.
    fn section_key(&self, addr: Addr) -> String {
        let mut sections = self.code.memory.layout.sections.iter();
        let Some(section) = sections.find(|it| it.addr.is_some_and(|start| Span::sized(start, it.size).contains(addr)))
        else {
            return "data".into();
        };
        let mut others = analysis::layout(self.other).sections.iter();
        let is_still = others.any(|it| (&it.name, it.addr, it.size) == (&section.name, section.addr, section.size));
        if is_still && !section.permissions.execute { addr.to_string() } else { section.name.to_string() }
    }
}
