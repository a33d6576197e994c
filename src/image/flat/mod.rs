//! Memory images with no tables: raw bytes, Intel HEX and S-records.

mod records;
mod text;

use bytes::Bytes;

use super::region::{Permissions, Segment};
use super::{Layout, LoadOptions, Region, StartKind, StubStyle, placement};
use crate::arch::{self, Target};
use crate::{Addr, Error, ErrorKind, Result, Span};
pub(super) use records::Records;

pub(super) fn load_raw(file: &Bytes, options: &LoadOptions) -> Result<Layout> {
    load("raw", &[Span::sized(Addr(0), file.len() as u64)], None, options)
}

pub(super) fn load_records(records: &Records, options: &LoadOptions) -> Result<Layout> {
    let mut layout = load(records.format.name(), &records.spans, records.entry, options)?;
    layout.problems.extend(records.problems.iter().cloned());
    Ok(layout)
}

/// The bytes of `spans`, which are sorted, disjoint and not none, follow each other.
fn load(format: &'static str, spans: &[Span], entry: Option<Addr>, options: &LoadOptions) -> Result<Layout> {
    let usage = |message: String| Error::new(ErrorKind::Usage, message);
    let Some(target) = options.architecture.as_deref().map(Target::bare) else {
        let error = usage(format!("a file in {format} format does not say what its architecture is"));
        return Err(error.with_hint(format!("give `--arch`; binq decodes {}", arch::decoded_names())));
    };
    let mut layout = Layout { format, kind: "memory image", target, ..Layout::default() };
    let (lowest, highest) = (spans[0].start, spans[spans.len() - 1].end);
    let base = options.base.unwrap_or(lowest);
    if !placement::fits(&layout, base, highest - lowest) {
        return Err(usage(format!("it cannot be loaded at {base}: it would not fit in the address space")));
    }
    // Nothing says what is written. Firmware mostly runs from memory that cannot be, and its jump tables are only
    // followed if they are constant.
    let permissions = Permissions { read: true, write: false, execute: true };
    let mut offset = 0;
    for (index, span) in spans.iter().enumerate() {
        let span = placement::span(base + (span.start - lowest), span.size())?;
        let region = Region { span, offset, file_size: span.size(), permissions };
        offset += span.size() as usize;
        layout.segments.push(Segment { name: format!("LOAD{index}").into(), region });
        layout.regions.push(region);
        layout.code.push(span);
    }
    layout.data = layout.code.clone();
    layout.stub_style = StubStyle::Listed(Vec::new());
    if let Some(entry) = options.entry.filter(|entry| !layout.is_executable(*entry)) {
        let error = usage(format!("the entry point {entry} is not in the file, which starts at {base}"));
        return Err(error.with_hint("`--entry` is an address in memory, and `--base` says where the file is"));
    }
    let entry = options.entry.or(entry.map(|entry| base + (entry - lowest)));
    layout.starts.extend(entry.map(|entry| (entry, StartKind::Entry)));
    layout.order_starts();
    Ok(layout)
}
