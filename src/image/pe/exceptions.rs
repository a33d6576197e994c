//! `.pdata` and the unwind information behind it, as Microsoft's "x64 exception handling" and "ARM64 exception
//! handling" describe them. For 32-bit x86, which has neither, GCC writes `.eh_frame`.

use super::{Directory, LONGEST_CHAIN, Loader};
use crate::arch::FunctionTable;
use crate::image::{UnwindEntry, exception_table, unwind};
use crate::{Addr, Span};

const HAS_HANDLER: u8 = 0b011;
const IS_CHAINED: u8 = 0b100;
/// In version 2 of the x64 codes, one that describes an epilogue.
const EPILOGUE: u8 = 6;
/// In ARM64's codes, the end of those for this fragment, with its function's to follow.
const END_OF_FRAGMENT: u8 = 0xe5;
const MOST_SCOPES: u64 = 256;

/// What an entry of `.pdata` says.
struct RuntimeFunction {
    span: Span,
    continues_frame: bool,
    /// The start of the function that a chained entry is a part of.
    root: Option<Addr>,
    /// Where the handler's RVA is. Its data follows.
    handler: Option<Addr>,
}

impl Loader<'_> {
    pub(super) fn load_exceptions(&mut self) {
        // `strip` may cut the name to 8 bytes.
        let frames = self.layout.segments.iter().find(|segment| matches!(&*segment.name, ".eh_frame" | ".eh_fram"));
        if let Some(frames) = frames.map(|segment| segment.region.filled()) {
            unwind::load(&self.source, &mut self.layout, frames, self.bias);
        }
        if let Some(table) = self.directory(Directory::Exception)
            && !self.read_functions(table)
        {
            self.layout.problems.push(format!("the exception table at {} is damaged", table.start));
        }
        self.layout.order_unwind();
    }

    /// Returns whether all entries were sound.
    fn read_functions(&mut self, table: Span) -> bool {
        let size = match self.layout.function_table() {
            Some(FunctionTable::Bounded) => 12,
            Some(FunctionTable::Packed) => 8,
            None => return true,
        };
        let Some(records) = self.bytes(table.start, table.size()) else { return false };
        let (mut is_sound, mut last_root, mut budget) = (true, None, self.source.size());
        for record in records.chunks_exact(size).filter(|record| record.iter().any(|byte| *byte != 0)) {
            let Some(function) =
                (if size == 12 { self.bounded_function(record) } else { self.packed_function(record) })
            else {
                is_sound = false;
                continue;
            };
            let Some(span) = self.layout.executable_part(function.span) else { continue };
            let pads = function.handler.and_then(|handler| self.handler(handler, span, &mut budget));
            match self.layout.unwind.last_mut() {
                // A function is cut into chained entries wherever it saves another register. They are one run of code.
                Some(last)
                    if function.root.is_some()
                        && function.root == last_root
                        && (last.span.start..=last.span.end).contains(&span.start) =>
                {
                    last.span.end = last.span.end.max(span.end);
                }
                _ => self.layout.unwind.push(UnwindEntry {
                    span,
                    continues_frame: function.continues_frame,
                    has_unread_table: function.handler.is_some() && pads.is_none(),
                    landing_pads: pads.unwrap_or_default().into(),
                    record: None,
                }),
            }
            last_root = function.root.or(Some(span.start));
        }
        is_sound
    }

    fn bounded_function(&self, record: &[u8]) -> Option<RuntimeFunction> {
        let span = Span { start: self.relative(record, 0), end: self.relative(record, 4) };
        let mut current = record;
        for depth in 0..LONGEST_CHAIN {
            let information = self.relative(current, 8);
            // An odd address is that of another entry, whose information this one shares.
            if information.0 & 1 == 1 {
                current = self.bytes(Addr(information.0 - 1), 12)?;
                continue;
            }
            let &[flags, prologue_size, count, _] = self.bytes(information, 4)? else { return None };
            let codes = self.bytes(information + 4, 2 * u64::from(count)).unwrap_or_default();
            let after = information + 4 + 2 * u64::from(count).next_multiple_of(2);
            if flags >> 3 & IS_CHAINED != 0 {
                current = self.bytes(after, 12)?;
                continue;
            }
            // GCC gives a `.cold` part its function's frame, and no prologue that would build it.
            let is_cold = prologue_size == 0 && codes.chunks_exact(2).any(|code| code[1] & 0xf != EPILOGUE);
            return Some(RuntimeFunction {
                span,
                continues_frame: depth > 0 || is_cold,
                root: (depth > 0).then(|| self.relative(current, 0)),
                handler: (flags >> 3 & HAS_HANDLER != 0).then_some(after),
            });
        }
        None
    }

    fn packed_function(&self, record: &[u8]) -> Option<RuntimeFunction> {
        let (start, packed) = (self.relative(record, 0), self.layout.field(record, 4, 4));
        if packed & 3 != 0 {
            let span = Span::sized(start, 4 * (packed >> 2 & 0x7ff));
            return Some(RuntimeFunction { span, continues_frame: packed & 3 == 2, root: None, handler: None });
        }
        let mut next = self.base + packed + 4;
        let header = self.source.number(&self.layout, self.base + packed, 4)?;
        let (mut epilogues, mut code_words) = (header >> 22 & 0x1f, header >> 27);
        if header >> 22 == 0 {
            let growth = self.source.number(&self.layout, next, 4)?;
            (epilogues, code_words, next) = (growth & 0xffff, growth >> 16 & 0xff, next + 4);
        }
        // With bit 21 there is one epilogue, and no table of them.
        let scopes = if header >> 21 & 1 == 1 { 0 } else { 4 * epilogues };
        let body = self.bytes(next, scopes + 4 * code_words).unwrap_or_default();
        Some(RuntimeFunction {
            span: Span::sized(start, 4 * (header & 0x3ffff)),
            continues_frame: body.get(scopes as usize) == Some(&END_OF_FRAGMENT),
            root: None,
            handler: (header >> 20 & 1 == 1).then_some(next + scopes + 4 * code_words),
        })
    }

    /// Notes the handler, and returns the landing pads. Only the handler knows the form of its data, and it may have no
    /// name, so the data has to show its form.
    fn handler(&mut self, field: Addr, span: Span, budget: &mut u64) -> Option<Vec<(Span, Addr)>> {
        self.layout.personalities.push(self.relative(self.bytes(field, 4)?, 0));
        let data = field + 4;
        let pads = match self.bytes(data, 4)? {
            // GCC's table omits the base of its landing pads, and omits its types or gives them indirectly.
            [0xff, 0xff | 0x9b | 0x00, ..] => {
                exception_table::landing_pads(&self.source, &self.layout, data, span.start, budget)
            }
            _ => None,
        };
        let is_sound = |pads: &Vec<(Span, Addr)>| {
            pads.iter().all(|(calls, pad)| self.layout.is_executable(calls.start) && self.layout.is_executable(*pad))
        };
        match pads.filter(is_sound) {
            Some(pads) if !pads.is_empty() => Some(pads),
            empty => self.scopes(data, budget).filter(is_sound).or(empty),
        }
    }

    /// The table of `__C_specific_handler`: for each `__try` its start, its end, its filter, and its `__except` block
    /// or 0 for a `__finally`. Inner ones come first.
    fn scopes(&self, table: Addr, budget: &mut u64) -> Option<Vec<(Span, Addr)>> {
        let count = self.source.number(&self.layout, table, 4).filter(|count| *count <= MOST_SCOPES)?;
        *budget = budget.checked_sub(16 * count)?;
        let (mut pads, mut taken) = (Vec::new(), Vec::new());
        for scope in self.bytes(table + 4, 16 * count)?.chunks_exact(16) {
            let (span, pad) =
                (Span { start: self.relative(scope, 0), end: self.relative(scope, 4) }, self.relative(scope, 12));
            self.layout.executable_part(span)?;
            if pad != self.base {
                pads.extend(span.without(&taken).into_iter().map(|calls| (calls, pad)));
                taken.push(span);
                Span::coalesce(&mut taken);
            }
        }
        pads.sort_unstable();
        Some(pads)
    }
}
