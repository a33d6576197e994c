//! Runs of pointers to code in the program's data: vtables, and other tables of functions.

use crate::image::Layout;
use crate::semantics::TableScanner;
use crate::{Addr, Span};

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct PointerTable {
    pub span: Span,
    pub entries: usize,
    /// `vtable` or `function_table`.
    pub kind: &'static str,
}

/// The tables in one of the data's windows, given its `pointers`. A jump table of whole addresses is among them too.
pub(crate) fn pointer_tables(layout: &Layout, window: Span, pointers: &[(Addr, Addr)]) -> Vec<PointerTable> {
    let size = layout.target.pointer_size;
    let target = |slot: Addr| pointers.binary_search_by_key(&slot, |it| it.0).ok().map(|index| pointers[index].1);
    let is_function = |slot: Addr| match layout.import_at(slot) {
        _ if layout.is_linker_slot(slot) => false,
        Some(import) => import.kind.is_code(),
        None => target(slot).is_some_and(|target| layout.code_at(target).is_some()),
    };
    let imported = layout.relocations_in(window).iter().map(|relocation| relocation.addr);
    let mut slots: Vec<Addr> =
        pointers.iter().map(|it| it.0).chain(imported).filter(|slot| is_function(*slot)).collect();
    slots.sort_unstable();
    let mut tables: Vec<PointerTable> = Vec::new();
    let mut end = window.start;
    for slot in slots {
        // A symbol starts another object.
        let parse = |next, _| (is_function(next) && (next == slot || layout.symbols_at(next).is_empty())).then_some(());
        let Some(table) =
            TableScanner::new(size).within(Span { start: end, end: window.end }).scan(slot, |_| Some(0), parse)
        else {
            continue;
        };
        end = table.span.end;
        let is_vtable = is_in_vtable(layout, slot, target(Addr(slot.0.wrapping_sub(size.into()))));
        if is_vtable || table.entries.len() > 1 {
            let kind = if is_vtable { "vtable" } else { "function_table" };
            tables.push(PointerTable { span: table.span, entries: table.entries.len(), kind });
        }
    }
    tables
}

/// In the Itanium C++ ABI, the word `before` a vtable's functions points at an object of one of the ABI's own classes.
fn is_in_vtable(layout: &Layout, slot: Addr, before: Option<Addr>) -> bool {
    let class = before.and_then(|info| layout.import_behind(info)).map(|import| import.name.raw());
    let symbol = layout.symbol_over(slot).map(|symbol| symbol.name.raw());
    class.is_some_and(|name| name.starts_with("_ZTVN10__cxxabiv1"))
        || symbol.is_some_and(|name| name.starts_with("_ZTV") || name.starts_with("??_7"))
}
