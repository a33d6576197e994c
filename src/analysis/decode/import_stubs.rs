//! The linker's stubs for imports, and the code that they lie in.

use rustc_hash::FxHashMap;

use crate::analysis::inputs::database::{Db, layout};
use crate::analysis::inputs::memory::Code;
use crate::image::{Layout, StubStyle};
use crate::{Addr, Span};

/// The import stubs, each with its slot. Finding them decodes nothing.
#[salsa::tracked]
pub(crate) fn stubs(db: &dyn Db) -> Vec<(Addr, Addr)> {
    let layout = layout(db);
    let mut stubs = match (&layout.stub_style, Code::new(db)) {
        (StubStyle::Listed(stubs), _) => stubs.clone(),
        (StubStyle::Thunks, _) => thunks(db).iter().map(|(span, slot)| (span.start, *slot)).collect(),
        (_, None) => Vec::new(),
        (_, Some(code)) => {
            let found =
                |area: &Span| code.architecture.import_stubs(&code.memory.read(*area), area.start, layout.offset_table);
            layout.stub_areas.iter().flat_map(found).collect()
        }
    };
    stubs.retain(|(_, slot)| layout.is_linker_slot(*slot));
    stubs
}

/// The first stub of each import that has one, by the import's index.
pub(crate) fn first_stubs(layout: &Layout, stubs: &[(Addr, Addr)]) -> FxHashMap<u32, Addr> {
    stubs.iter().rev().filter_map(|(stub, slot)| Some((layout.import_index(*slot)?, *stub))).collect()
}

/// The linker's own code, which holds no functions but its stubs. Sorted and disjoint.
pub(crate) fn linker_code(db: &dyn Db) -> Vec<Span> {
    let layout = layout(db);
    match layout.stub_style {
        StubStyle::Table | StubStyle::Listed(_) => layout.stub_areas.clone(),
        StubStyle::HiddenTable => hidden_table(layout, stubs(db)),
        StubStyle::Thunks => thunks(db).iter().map(|(span, _)| *span).collect(),
    }
}

/// The stubs of a PE file. A function that does nothing but call an import looks the same, but has an unwind entry or is
/// exported.
#[salsa::tracked]
fn thunks(db: &dyn Db) -> Vec<(Span, Addr)> {
    let Some(code) = Code::new(db) else { return Vec::new() };
    let layout = code.memory.layout;
    let is_thunk = |(span, slot): &(Span, Addr)| {
        let is_exported = layout.symbols_at(span.start).iter().any(|symbol| symbol.exported);
        layout.import_at(*slot).is_some() && layout.unwind_at(span.start).is_none() && !is_exported
    };
    let found = |area: &Span| code.architecture.import_thunks(&code.memory.read(*area), area.start);
    layout.stub_areas.iter().flat_map(found).filter(is_thunk).collect()
}

/// Without sections, the stubs and the unwind entries over them have to show where the PLT is. A lazy stub takes 16
/// bytes, and so does the header before the first.
fn hidden_table(layout: &Layout, stubs: &[(Addr, Addr)]) -> Vec<Span> {
    let mut spans: Vec<Span> = Vec::new();
    for (stub, _) in stubs {
        let header = Addr(stub.0.saturating_sub(16));
        let guess = Span { start: if spans.is_empty() { header } else { *stub }, end: *stub + 16 };
        spans.push(layout.unwind_at(*stub).map_or(guess, |entry| entry.span));
    }
    // With indirect branch tracking, the lazy halves stand apart, just before.
    let lazy = spans.first().and_then(|first| layout.unwind_at(Addr(first.start.0.wrapping_sub(1))));
    spans.extend(lazy.filter(|entry| entry.continues_frame).map(|entry| entry.span));
    Span::coalesce(&mut spans);
    spans
}
