//! `.eh_frame` and its index, as the Linux Standard Base describes them.

use gimli::{
    BaseAddresses, CallFrameInstruction, CieOrFde, EhFrame, EhFrameHdr, EhHdrTable, EndianSlice, FrameDescriptionEntry,
    Reader, RunTimeEndian, UnwindSection,
};
use rustc_hash::FxHashMap;

use super::exception_table::landing_pads;
use super::source::TrackedFile;
use super::{Layout, UnwindEntry};
use crate::{Addr, Span};

pub(super) type Slice<'a> = EndianSlice<'a, RunTimeEndian>;

/// The address of `.eh_frame`, from the `.eh_frame_hdr` at `header`, and that of its last entry but for added ones.
pub(super) fn locate(source: &TrackedFile, layout: &Layout, header: Span) -> Option<(Addr, Option<Addr>)> {
    let bytes = source.mapped(layout, header.start, header.size())?;
    let bases = BaseAddresses::default().set_eh_frame_hdr(header.start.0);
    let parsed = EhFrameHdr::new(bytes, endian(layout)).parse(&bases, layout.target.pointer_size).ok()?;
    let last = parsed.table().and_then(|table| {
        index_rows(&table, &bases).map(|(_, entry)| entry).filter(|entry| !layout.is_added(*entry)).max()
    });
    Some((Addr(parsed.eh_frame_ptr().direct().ok()?), last))
}

/// The entries that binq added for moved calls, from the index at `header`. Each has its common entry just before it.
pub(super) fn added(source: &TrackedFile, layout: &Layout, header: Span) -> Vec<Span> {
    let bases = BaseAddresses::default().set_eh_frame_hdr(header.start.0);
    let bytes = source.mapped(layout, header.start, header.size()).filter(|_| !layout.added.is_empty());
    let parsed =
        bytes.and_then(|it| EhFrameHdr::new(it, endian(layout)).parse(&bases, layout.target.pointer_size).ok());
    let Some(table) = parsed.as_ref().and_then(|parsed| parsed.table()) else { return Vec::new() };
    let mut entries: Vec<Addr> = index_rows(&table, &bases).map(|(_, entry)| entry).collect();
    entries.sort_unstable();
    let run = |(span, _): &(Span, _)| {
        let first =
            *entries.get(entries.partition_point(|entry| *entry < span.start)).filter(|it| span.contains(**it))?;
        Some(Span { start: Addr((first + 4).0.checked_sub(source.number(layout, first + 4, 4)?)?), end: span.end })
    };
    layout.added.iter().filter_map(run).collect()
}

/// The start of each run of code in an index, with the address of its entry, up to any damage.
pub(super) fn index_rows<'a, R: Reader>(
    table: &'a EhHdrTable<'a, R>,
    bases: &'a BaseAddresses,
) -> impl Iterator<Item = (Addr, Addr)> {
    let mut rows = table.iter(bases);
    std::iter::from_fn(move || rows.next().ok().flatten())
        .map(|(code, entry)| (Addr(code.pointer()), Addr(entry.pointer())))
}

/// Finds the table of a static program that has neither section headers nor an index, by how its first entry begins:
/// an identifier of 0, version 1, and the augmentation `zR`. Adds what it went through to `searched`.
pub(super) fn search(source: &TrackedFile, layout: &Layout, searched: &mut Vec<Span>) -> Option<Span> {
    const SIGNATURE: &[u8] = b"\0\0\0\0\x01zR\0";
    let constant = layout.regions.iter().rev().filter(|region| !region.permissions.write);
    constant.map(|region| region.filled()).find_map(|region| {
        let bytes = source.peek(layout, region.start)?;
        let is_entry = |at: &usize| *at >= 4 && at.is_multiple_of(4) && layout.number(&bytes[at - 4..*at]) < 64;
        let found = memchr::memmem::find_iter(bytes, SIGNATURE).find(is_entry);
        searched.push(found.map_or(region, |at| Span::sized(region.start, (at + SIGNATURE.len()) as u64)));
        found.map(|at| Span { start: region.start + (at - 4) as u64, end: region.end })
    })
}

/// Reads the entries that start at `start` and before `end`. Absolute addresses in them are short by `bias`.
pub(super) fn load(source: &TrackedFile, layout: &mut Layout, Span { start, end }: Span, bias: u64) {
    let Some(bytes) = source.peek(layout, start) else { return };
    let bytes = &bytes[..size_of_entries(layout, bytes, end - start)];
    source.mapped(layout, start, bytes.len() as u64);
    let mut frame = EhFrame::new(bytes, endian(layout));
    frame.set_address_size(layout.target.pointer_size);
    let bases = BaseAddresses::default().set_eh_frame(start.0.wrapping_sub(bias));
    let mut commons = FxHashMap::default();
    let mut table_budget = source.size();
    let mut entries = frame.entries(&bases);
    let mut damage = None;
    while let Some(entry) = entries.next().unwrap_or_else(|error| {
        damage = Some(error);
        None
    }) {
        let CieOrFde::Fde(partial) = entry else { continue };
        let parsed = partial.parse(|frame, bases, offset| {
            commons.entry(offset.0).or_insert_with(|| frame.cie_from_offset(bases, offset)).clone()
        });
        let Ok(description) = parsed.inspect_err(|error| damage = Some(*error)) else { continue };
        let span = Span::sized(Addr(description.initial_address()) + bias, description.len());
        let Some(mut span) = layout.executable_part(span) else { continue };
        // The unwinder looks one byte before a return address, so a signal trampoline's entry starts a byte early.
        if description.is_signal_trampoline() && span.start.0 % 2 == 1 && span.size() > 1 {
            span.start = span.start + 1;
        }
        let table = description.lsda().map(|table| Addr(table.pointer()) + bias);
        let pads = table.and_then(|table| landing_pads(source, layout, table, span.start, &mut table_budget));
        layout.unwind.push(UnwindEntry {
            span,
            continues_frame: continues_frame(&description, &frame, &bases),
            has_unread_table: table.is_some() && pads.is_none(),
            landing_pads: pads.unwrap_or_default().into(),
            record: Some(start + description.offset() as u64),
        });
    }
    layout.problems.extend(damage.map(|error| format!("the unwind table is damaged: {error}")));
    let personalities = commons.values().flatten().filter_map(|common| common.personality());
    layout.personalities.extend(personalities.map(|pointer| Addr(pointer.pointer()) + bias));
    layout.order_unwind();
}

/// How many of `bytes` belong to entries that start before offset `limit`, with the zero that may end them.
fn size_of_entries(layout: &Layout, bytes: &[u8], limit: u64) -> usize {
    let mut size = 0;
    while let Some(length) = bytes.get(size..size + 4).filter(|_| (size as u64) < limit) {
        let length = layout.number(length) as usize;
        size = (size + 4 + length).min(bytes.len());
        if length == 0 {
            break;
        }
    }
    size
}

/// Whether the rules for the first byte already describe a frame, as those of a `.cold` part or a PLT header do.
fn continues_frame<'a>(
    entry: &FrameDescriptionEntry<Slice<'a>>,
    frame: &EhFrame<Slice<'a>>,
    bases: &BaseAddresses,
) -> bool {
    let mut instructions = entry.instructions(frame, bases);
    let on_entry = entry.cie().data_alignment_factor().unsigned_abs();
    while let Ok(Some(instruction)) = instructions.next() {
        match instruction {
            CallFrameInstruction::AdvanceLoc { .. } | CallFrameInstruction::SetLoc { .. } => break,
            CallFrameInstruction::DefCfa { offset, .. } | CallFrameInstruction::DefCfaOffset { offset }
                if offset > on_entry =>
            {
                return true;
            }
            _ => {}
        }
    }
    false
}

pub(super) fn endian(layout: &Layout) -> RunTimeEndian {
    if layout.target.is_big_endian() { RunTimeEndian::Big } else { RunTimeEndian::Little }
}
