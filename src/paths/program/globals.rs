//! The writable data that may no longer be as in the file when control gets to a start.
//!
//! That is whatever the code that can run earlier stores to or takes the address of. Unless the start is `main`, it is
//! also whatever any instruction stores to by name, since the starting function may itself have run before.

use rustc_hash::FxHashSet;

use crate::analysis::{self, At, Code, Db};
use crate::arch::{Access, OperandKind};
use crate::image::{Layout, StartKind};
use crate::{Addr, Span};

/// How an instruction may change writable data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Use {
    Stores(Span),
    /// Somewhere in the object at this address.
    Points(Addr),
}

/// Sorted and disjoint.
pub(super) fn changed_before(db: &dyn Db, start: Addr) -> &[Span] {
    compute(db, At::new(db, start))
}

/// The object that a pointer to `addr` is into: its symbol, or else the data up to the next that is pointed at.
pub(super) fn object_at(db: &dyn Db, addr: Addr) -> Span {
    let layout = analysis::layout(db);
    if let Some(symbol) = layout.symbol_over(addr).filter(|symbol| symbol.size > 0) {
        return Span::sized(symbol.addr, symbol.size);
    }
    // Where there are symbols, a place outside them is a marker such as the end of a section.
    let next_symbol = layout.symbols.get(layout.symbols.partition_point(|it| it.addr <= addr)).map(|it| it.addr);
    let pointed = pointed_at(db);
    let next = pointed.get(pointed.partition_point(|it| *it <= addr)).copied();
    let sections = layout.sections.iter().filter_map(|section| Some(Span::sized(section.addr?, section.size)));
    let ends = sections.chain(layout.region(addr).map(|it| it.span)).filter(|it| it.contains(addr)).map(|it| it.end);
    Span { start: addr, end: ends.chain(next).chain(next_symbol).min().unwrap_or(addr) }
}

#[salsa::tracked]
fn compute<'db>(db: &'db dyn Db, start: At<'db>) -> Vec<Span> {
    let (start, layout, program) = (start.addr(db), analysis::layout(db), analysis::program(db));
    if layout.entry() == Some(start) && !layout.entry_is_main {
        return Vec::new();
    }
    let is_main = analysis::known(db).main == Some(start);
    let earlier = earlier_functions(db, start, is_main);
    let mut found: Vec<Use> = Vec::new();
    for entry in program.functions.iter().map(|it| it.entry()).filter(|entry| !is_main || earlier.contains(entry)) {
        let counts = |it: &&Use| matches!(it, Use::Stores(_)) || earlier.contains(&entry);
        found.extend(uses(db, At::new(db, entry)).iter().filter(counts));
    }
    if !is_main {
        found.extend(held_in_data(db).map(Use::Points));
        let exported = layout.symbols.iter().filter(|it| it.exported && layout.kind.contains("library"));
        found.extend(exported.map(|symbol| symbol.addr).filter(|addr| is_writable(layout, *addr)).map(Use::Points));
    }
    let span = |it: &Use| match *it {
        Use::Stores(span) => span,
        Use::Points(addr) => object_at(db, addr),
    };
    let mut spans: Vec<Span> = found.iter().map(span).collect();
    Span::coalesce(&mut spans);
    spans
}

/// The functions that can run without the one at `start` being under way.
fn earlier_functions(db: &dyn Db, start: Addr, is_main: bool) -> FxHashSet<Addr> {
    let (layout, known, program) = (analysis::layout(db), analysis::known(db), analysis::program(db));
    let entries = || program.functions.iter().map(|function| function.entry());
    let targets = |entry: Addr| {
        let links = program.function(entry).into_iter().flat_map(|function| function.summary.targets(|_| true));
        links.map(|target| known.canonical(layout, target)).filter(move |target| *target != entry)
    };
    let is_before_main = |kind: &StartKind| !matches!(kind, StartKind::Fini | StartKind::FiniArray);
    let mut pending: Vec<Addr> = layout.starts.iter().filter(|it| is_before_main(&it.1)).map(|it| it.0).collect();
    if program.function(start).is_none() {
        return entries().collect();
    } else if !is_main {
        let called: FxHashSet<Addr> = entries().flat_map(targets).collect();
        pending.extend(entries().filter(|entry| !called.contains(entry)));
    }
    let mut earlier = FxHashSet::default();
    while let Some(entry) = pending.pop() {
        if entry != start && earlier.insert(entry) {
            pending.extend(targets(entry));
        }
    }
    earlier
}

/// The writable data whose address some instruction takes or some pointer has, sorted.
#[salsa::tracked]
fn pointed_at(db: &dyn Db) -> Vec<Addr> {
    let uses = analysis::program(db).functions.iter().flat_map(|function| uses(db, At::new(db, function.entry())));
    let mut addrs: Vec<Addr> =
        uses.filter_map(|it| if let Use::Points(addr) = it { Some(*addr) } else { None }).collect();
    addrs.extend(held_in_data(db));
    addrs.sort_unstable();
    addrs
}

fn held_in_data(db: &dyn Db) -> impl Iterator<Item = Addr> {
    let layout = analysis::layout(db);
    let pointers = analysis::windows(db).iter().flat_map(move |window| analysis::pointers(db, *window));
    // The toolchain's `__dso_handle` points at itself.
    let counts = move |(slot, target): &(Addr, Addr)| slot != target && !layout.is_linker_slot(*slot);
    pointers.filter(counts).map(|(_, target)| target).filter(move |target| is_writable(layout, *target))
}

#[salsa::tracked]
fn uses<'db>(db: &'db dyn Db, entry: At<'db>) -> Vec<Use> {
    let (Some(code), Some(function)) = (Code::new(db), analysis::program(db).function(entry.addr(db))) else {
        return Vec::new();
    };
    let (layout, body, mut found) = (code.memory.layout, function.body(db), Vec::new());
    for (site, decoded) in body.blocks.iter().flat_map(|block| code.instructions(block.span())) {
        for reference in code.references(&decoded).chain(body.computed_at(site)) {
            let through_slot = layout.fixed_pointer(reference.addr).filter(|target| is_writable(layout, *target));
            found.extend(through_slot.map(Use::Points));
            if reference.access == Access::Read || !is_writable(layout, reference.addr) {
                continue;
            }
            let operands = code.architecture.operands(code.bytes(site).unwrap_or_default(), site);
            let stored = operands.iter().find(|operand| operand.kind == OperandKind::Memory);
            let size =
                stored.filter(|it| it.index.is_none() && reference.access != Access::Address).and_then(|it| it.size);
            found.push(
                size.map_or(Use::Points(reference.addr), |size| Use::Stores(Span::sized(reference.addr, size.into()))),
            );
        }
    }
    found.sort_unstable();
    found.dedup();
    found
}

fn is_writable(layout: &Layout, addr: Addr) -> bool {
    layout.region(addr).is_some() && !layout.is_read_only(addr)
}
