//! What the linker knew of functions: `LC_FUNCTION_STARTS`, `__eh_frame`, and the compact unwind table that Apple's
//! `<mach-o/compact_unwind_encoding.h>` describes.

use goblin::mach::load_command::CommandVariant;
use rustc_hash::FxHashMap;

use super::{Loader, take_number};
use crate::image::{UnwindEntry, exception_table, unwind};
use crate::{Addr, Span};

const IS_NOT_FUNCTION_START: u64 = 0x8000_0000;
const REGULAR_PAGE: u64 = 2;
const COMPRESSED_PAGE: u64 = 3;

/// The compact unwind table.
#[derive(Default)]
struct CompactUnwind {
    /// Where each run of functions that unwind alike starts, with how they do. The last only ends the one before.
    runs: Vec<(Addr, u64)>,
    /// The exception table of each function that has one.
    exception_tables: FxHashMap<Addr, Addr>,
}

impl Loader<'_> {
    pub(super) fn load_functions(&mut self) {
        self.load_function_starts();
        if let Some(frames) = self.section_named("__eh_frame") {
            unwind::load(&self.source, &mut self.layout, frames, self.bias);
        }
        let mut compact = CompactUnwind::default();
        if let Some(table) = self.section_named("__unwind_info") {
            let outcome = self.read_compact(table, &mut compact);
            self.report_damage("the compact unwind table", outcome);
        }
        compact.runs.sort_unstable();
        // An entry of `__eh_frame` takes in the jump tables after its function.
        let entries = std::mem::take(&mut self.layout.unwind);
        self.layout.unwind =
            entries.into_iter().filter_map(|it| Some(UnwindEntry { span: self.code_part(it.span)?, ..it })).collect();
        self.divide_runs(&compact);
        self.layout.order_unwind();
    }

    /// Each number is the distance from the last start, and the first from the header.
    fn load_function_starts(&mut self) {
        let table = self.linked_table("the table of function starts", |command| match command {
            CommandVariant::FunctionStarts(table) => Some(*table),
            _ => None,
        });
        let (mut rest, mut addr) = (table.unwrap_or_default(), self.base);
        while let Some(distance) = take_number(&mut rest).filter(|distance| *distance != 0) {
            let Some(next) = addr.0.checked_add(distance) else { break };
            addr = Addr(next);
            self.layout.function_starts.extend(self.layout.code_at(addr).map(|_| addr));
        }
    }

    fn code_part(&self, span: Span) -> Option<Span> {
        self.layout.code_at(span.start)?.intersection(span)
    }

    /// The linker joins neighbours that unwind alike, so only the function starts can part them again. Without those, a
    /// run says where one function starts, but where it ends only if it has an exception table.
    fn divide_runs(&mut self, compact: &CompactUnwind) {
        let (listed, mut budget) = (std::mem::take(&mut self.layout.function_starts), self.source.size());
        let (mut entries, mut starts) = (Vec::new(), listed.clone());
        for (&(start, encoding), &(end, _)) in compact.runs.iter().zip(compact.runs.iter().skip(1)) {
            let table = compact.exception_tables.get(&start);
            let continues_frame = encoding & IS_NOT_FUNCTION_START != 0;
            if encoding == 0 || start == end || self.layout.code_at(start).is_none() {
                continue;
            } else if listed.is_empty() && table.is_none() {
                starts.extend((!continues_frame).then_some(start));
                continue;
            }
            let inside = listed[listed.partition_point(|it| *it <= start)..].iter().take_while(|it| **it < end);
            let mut from = start;
            for next in inside.copied().chain([end]) {
                let table = table.filter(|_| from == start);
                let pads = table.and_then(|table| {
                    exception_table::landing_pads(&self.source, &self.layout, *table, start, &mut budget)
                });
                let span =
                    self.code_part(Span { start: from, end: next }).filter(|_| self.layout.unwind_at(from).is_none());
                entries.extend(span.map(|span| UnwindEntry {
                    record: None,
                    span,
                    continues_frame,
                    has_unread_table: table.is_some() && pads.is_none(),
                    landing_pads: pads.unwrap_or_default().into(),
                }));
                from = next;
            }
        }
        self.layout.unwind.extend(entries);
        self.layout.function_starts = starts;
    }

    fn read_compact(&mut self, span: Span, compact: &mut CompactUnwind) -> Option<()> {
        let table = self.source.mapped(&self.layout, span.start, span.size())?;
        let layout = &mut self.layout;
        let array = |offset: u64, size: u64| table.get(offset as usize..)?.get(..size as usize);
        let [common, common_count, personalities, personality_count, index, index_count] =
            [4, 8, 12, 16, 20, 24].map(|offset| layout.field(table, offset, 4));
        let common = array(common, 4 * common_count).filter(|_| layout.field(table, 0, 4) == 1)?;
        for slot in array(personalities, 4 * personality_count)?.chunks_exact(4) {
            layout.personalities.push(self.base + layout.number(slot));
        }
        let index = array(index, 12 * index_count)?;
        let [first, last] = [8, index.len().saturating_sub(4)].map(|offset| layout.field(index, offset, 4));
        for pair in array(first, last.checked_sub(first)?)?.chunks_exact(8) {
            compact.exception_tables.insert(self.base + layout.field(pair, 0, 4), self.base + layout.field(pair, 4, 4));
        }
        for entry in index.chunks_exact(12) {
            let (start, page) = (self.base + layout.field(entry, 0, 4), layout.field(entry, 4, 4));
            if page == 0 {
                compact.runs.push((start, 0));
                continue;
            }
            let header = array(page, 8)?;
            let (entries, count) = (page + layout.field(header, 4, 2), layout.field(header, 6, 2));
            match layout.field(header, 0, 4) {
                // Many entries of the index could share one long page.
                _ if compact.runs.len() > table.len() / 4 => return None,
                REGULAR_PAGE => {
                    let run = |entry| (self.base + layout.field(entry, 0, 4), layout.field(entry, 4, 4));
                    compact.runs.extend(array(entries, 8 * count)?.chunks_exact(8).map(run));
                }
                COMPRESSED_PAGE => {
                    let own = table.get((page + layout.field(array(page, 12)?, 8, 2)) as usize..)?;
                    for entry in array(entries, 4 * count)?.chunks_exact(4).map(|entry| layout.number(entry)) {
                        let offset = 4 * (entry >> 24) as usize;
                        let (encodings, offset) =
                            offset.checked_sub(common.len()).map_or((common, offset), |past| (own, past));
                        compact.runs.push((start + (entry & 0xff_ffff), layout.field(encodings, offset, 4)));
                    }
                }
                _ => return None,
            }
        }
        Some(())
    }
}
