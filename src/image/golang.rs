//! The functions of a Go program, from the table that its runtime needs for tracebacks and that `strip` leaves.

use super::source::TrackedFile;
use super::{Layout, Name, Symbol, SymbolKind};
use crate::Addr;

/// Go 1.16 and 1.17, whose entries are whole addresses.
const WITH_ADDRESSES: u64 = 0xffff_fffa;
/// Go 1.18, and 1.20 and later, whose entries are offsets from the start of the code.
const WITH_OFFSETS: [u64; 2] = [0xffff_fff0, 0xffff_fff1];

/// Adds a symbol for each function that has none.
pub(super) fn load(source: &TrackedFile, layout: &mut Layout) {
    let table = layout.sections.iter().find(|section| section.name.ends_with("gopclntab")).and_then(|it| it.addr);
    let symbols = table.and_then(|table| functions(source, layout, table)).unwrap_or_default();
    if !symbols.is_empty() {
        layout.symbols.extend(symbols);
        layout.order_symbols();
    }
}

fn functions(source: &TrackedFile, layout: &Layout, table: Addr) -> Option<Vec<Symbol>> {
    let word = u64::from(layout.target.pointer_size);
    let number = |addr: Addr, size| {
        layout.relocation_at(addr).map_or_else(|| source.number(layout, addr, size), |it| Some(it.target?.0))
    };
    let header = |index: u64| number(table + 8 + index * word, word);
    let (field, text, names, list) = match source.number(layout, table, 4)? {
        WITH_ADDRESSES => (word, Addr(0), header(2)?, header(6)?),
        magic if WITH_OFFSETS.contains(&magic) => {
            let first_code =
                layout.sections.iter().find(|section| section.name.ends_with("text")).and_then(|it| it.addr);
            (4, Some(Addr(header(2)?)).filter(|text| text.0 != 0).or(first_code)?, header(3)?, header(7)?)
        }
        _ => return None,
    };
    // Each function has its entry and the offset of its description. One more entry ends the last.
    let (list, mut symbols) = (table + list, Vec::new());
    for row in (0..header(0)?).map(|index| list + 2 * field * index) {
        let [addr, end] = [text + number(row, field)?, text + number(row + 2 * field, field)?];
        let name = number(list + number(row + field, field)? + field, 4)?;
        let name = Name::new(source.string(layout, table + names + name)?);
        if end <= addr || !layout.is_executable(addr) {
            break;
        }
        if layout.symbols_at(addr).is_empty() {
            symbols.push(Symbol {
                addr,
                size: end - addr,
                name,
                kind: SymbolKind::Function,
                binding: "local",
                exported: false,
            });
        }
    }
    Some(symbols)
}
