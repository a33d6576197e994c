//! The tables that repeat what the container says.

use super::batch::row;
use super::functions::encoded;
use super::{DerivedTable, RowBatch, RowChunk, RowSource, WHOLE};
use crate::Addr;
use crate::analysis::{self, Db};
use crate::fingerprint::Fingerprint;
use crate::image::{Binding, Layout, SymbolKind};

pub(super) const SOURCE: RowSource = RowSource {
    id: 0,
    stage: "writing symbols",
    tables: &[
        (
            DerivedTable::Meta,
            "key IN ('format', 'kind', 'architecture', 'entry', 'interpreter', 'libraries', 'build_id', 'protections')",
        ),
        (DerivedTable::Symbols, WHOLE),
        (DerivedTable::Exports, WHOLE),
        (DerivedTable::Imports, WHOLE),
        (DerivedTable::Relocations, WHOLE),
        (DerivedTable::Layout, "addr != -1"),
        (DerivedTable::Problems, "kind IN ('damaged_file', 'unsupported_architecture')"),
    ],
    chunks: |db| vec![RowChunk::at(Addr(0), Fingerprint::of(&(analysis::layout(db).fingerprint, analysis::stubs(db))))],
    rows,
};

/// The key of the row of `binq_layout` that has the memory map. No window starts there.
pub(in crate::store) const MEMORY_MAP: Addr = Addr(u64::MAX);

/// Apart from the rest, since these change when a patch adds memory.
pub(in crate::store) const MAP: RowSource = RowSource {
    id: 11,
    stage: SOURCE.stage,
    tables: &[(DerivedTable::Segments, WHOLE), (DerivedTable::Sections, WHOLE), (DerivedTable::Layout, "addr = -1")],
    chunks: |db| vec![RowChunk::at(Addr(0), analysis::layout(db).fingerprint.and(analysis::layout(db).additions.0))],
    rows: map,
};

fn rows(db: &dyn Db, _: &RowChunk, batch: &mut RowBatch) {
    let layout = analysis::layout(db);
    row!(batch, Meta: "format", layout.format);
    row!(batch, Meta: "kind", layout.kind);
    row!(batch, Meta: "architecture", layout.target.name());
    row!(batch, Meta: "entry", layout.entry().map(|entry| entry.to_string()).as_ref());
    row!(batch, Meta: "interpreter", layout.interpreter.as_deref());
    row!(batch, Meta: "libraries", &layout.libraries.join(" "));
    row!(batch, Meta: "protections", &layout.protections.join(" "));
    row!(batch, Meta: "build_id", layout.build_id.as_ref().map(hex::encode).as_ref());
    for problem in &layout.problems {
        row!(batch, Problems: None::<Addr>, "damaged_file", problem);
    }
    if analysis::architecture(db).is_none() {
        let detail = analysis::undecodable(layout.target.name()).to_string();
        row!(batch, Problems: None::<Addr>, "unsupported_architecture", &detail);
    }
    names(db, layout, batch);
    if batch.wants(DerivedTable::Layout) {
        layout.rewrites_by_window().for_each(|(window, it)| row!(batch, Layout: window, &encoded(&it)[..]));
    }
}

fn map(db: &dyn Db, _: &RowChunk, batch: &mut RowBatch) {
    let layout = analysis::layout(db);
    layout.memory_map().iter().for_each(|memory_map| row!(batch, Layout: MEMORY_MAP, &encoded(memory_map)[..]));
    for segment in &layout.segments {
        let (region, span) = (segment.region, segment.region.span);
        let permissions = region.permissions.letters();
        row!(batch, Segments: span.start, span.size(), &*segment.name, &permissions, region.offset, region.file_size);
    }
    for section in &layout.sections {
        let permissions = section.permissions.letters();
        row!(batch, Sections: section.addr, section.size, &*section.name, section.kind, &permissions, section.offset);
    }
}

fn names(db: &dyn Db, layout: &Layout, batch: &mut RowBatch) {
    for symbol in &layout.symbols {
        let (name, kind) = (&symbol.name, symbol.kind.name());
        row!(batch, Symbols: symbol.addr, symbol.size, name.readable(), name.mangled(), kind, symbol.binding);
        if symbol.exported {
            row!(batch, Exports: symbol.addr, symbol.size, name.readable(), name.mangled(), kind, None::<&str>);
        }
    }
    for forwarder in &layout.forwarders {
        let name = &forwarder.name;
        row!(batch, Exports: None::<Addr>, 0u64, name.readable(), name.mangled(), "forwarder", &*forwarder.target);
    }
    let stubs = analysis::first_stubs(layout, analysis::stubs(db));
    for (index, import) in (0..).zip(&layout.imports) {
        let (library, version, stub) =
            (import.library.as_deref(), import.version.as_deref(), stubs.get(&index).copied());
        let (name, kind) =
            (&import.name, if import.kind == SymbolKind::Label { "unknown" } else { import.kind.name() });
        row!(batch, Imports: name.readable(), library, import.slot, stub, version, name.mangled(), kind, import.weak);
    }
    let relocations = layout.relocations.iter().map(|it| (it.addr, it.kind, it.target, it.binding));
    for (addr, kind, target, binding) in
        relocations.chain(layout.fixups.iter().map(|it| (it.addr, it.kind, it.target, it.binding)))
    {
        let import = match binding {
            Binding::Import(index) => layout.imports.get(index as usize),
            _ => None,
        };
        row!(batch, Relocations: addr, kind, target, import.map(|it| it.name.readable()));
    }
}
