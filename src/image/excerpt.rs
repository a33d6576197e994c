//! A few parts of an image, put together without loading the rest. It serves to list instructions, and for no analysis.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::layout::{Fixup, Relocation};
use super::{Image, Layout, MemoryKind, Region, Write, overlay};
use crate::arch::Target;
use crate::{Addr, Span};

/// How much memory one [`WindowRelocations`] is for.
const WINDOW: u64 = 16 * 1024;
/// Past this many bytes, loading all is no slower.
const LARGEST: u64 = 4 << 20;

/// The part of a [`Layout`] whose size does not depend on the program's.
#[derive(Serialize, Deserialize)]
pub(crate) struct MemoryMap {
    /// binq 0.1.0 saved the bare name of an architecture here. That does not parse, so its records are not misread.
    target: Target,
    position_independent: bool,
    regions: Vec<Region>,
    code: Vec<Span>,
    data: Vec<Span>,
    protected: Span,
    loader_filled: Vec<Span>,
    added: Vec<(Span, MemoryKind)>,
}

/// The relocations and fixups that start in one window.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct WindowRelocations(Vec<Relocation>, Vec<Fixup>);

/// Where a binary is kept. Each method gives nothing if that is damaged.
pub(crate) trait StoredBinary {
    fn file_size(&self) -> usize;

    /// The original's bytes.
    fn bytes(&mut self, offsets: Range<usize>) -> Option<Vec<u8>>;

    fn rewrites(&mut self, window: Addr) -> Option<WindowRelocations>;
}

impl Layout {
    /// None if the file is text, in which no byte can be found without reading all.
    pub fn memory_map(&self) -> Option<MemoryMap> {
        (!self.is_text).then(|| MemoryMap {
            target: self.target,
            position_independent: self.position_independent,
            regions: self.regions.clone(),
            code: self.code.clone(),
            data: self.data.clone(),
            protected: self.protected,
            loader_filled: self.loader_filled.clone(),
            added: self.added.clone(),
        })
    }

    /// The windows that have any, by address.
    pub fn rewrites_by_window(&self) -> impl Iterator<Item = (Addr, WindowRelocations)> {
        let (mut relocations, mut fixups) = (&self.relocations[..], &self.fixups[..]);
        std::iter::from_fn(move || {
            let firsts = [relocations.first().map(|it| it.addr), fixups.first().map(|it| it.addr)];
            let window = window_of(firsts.into_iter().flatten().min()?);
            let own = relocations.split_off(..relocations.partition_point(|it| window_of(it.addr) == window))?;
            let own_fixups = fixups.split_off(..fixups.partition_point(|it| window_of(it.addr) == window))?;
            Some((window, WindowRelocations(own.into(), own_fixups.into())))
        })
    }
}

impl MemoryMap {
    /// An image with the memory at `spans`, as it is after `writes`. The rest is mapped as ever, and holds zeros.
    pub fn excerpt(&self, mut spans: Vec<Span>, writes: &[Write], binary: &mut dyn StoredBinary) -> Option<Image> {
        if !self.is_sound() {
            return None;
        }
        Span::coalesce(&mut spans);
        let (mut file, mut regions, mut windows) = (Vec::new(), Vec::new(), Vec::new());
        for region in &self.regions {
            let parts: Vec<Span> = spans.iter().filter_map(|span| span.intersection(region.filled())).collect();
            let rest = region.span.without(&parts).into_iter();
            regions.extend(rest.map(|span| Region { span, offset: 0, file_size: 0, ..*region }));
            for span in parts {
                if span.size() > LARGEST - file.len() as u64 {
                    return None;
                }
                regions.push(Region { span, offset: file.len(), file_size: span.size(), ..*region });
                file.extend_from_slice(&stored(region, span, writes, binary)?);
            }
        }
        regions.sort_unstable_by_key(|region| region.span);
        for span in &spans {
            // A relocation that starts a little earlier reaches into it.
            let first = window_of(Addr(span.start.0.saturating_sub(7))).0;
            windows.extend((first..span.end.0).step_by(WINDOW as usize).take((LARGEST / WINDOW + 2) as usize));
        }
        windows.sort_unstable();
        windows.dedup();
        let mut layout = Layout {
            target: self.target,
            position_independent: self.position_independent,
            regions,
            code: self.code.clone(),
            data: self.data.clone(),
            protected: self.protected,
            loader_filled: self.loader_filled.clone(),
            added: self.added.clone(),
            ..Layout::default()
        };
        for window in windows {
            let WindowRelocations(relocations, fixups) = binary.rewrites(Addr(window))?;
            layout.relocations.extend(relocations.into_iter().filter(|it| (1..=8).contains(&it.size)));
            layout.fixups.extend(fixups.into_iter().filter(|it| (1..=8).contains(&it.size)));
        }
        Some(Image::of(file.into(), layout))
    }

    /// It may come from a stranger's project.
    fn is_sound(&self) -> bool {
        let fits = |region: &Region| {
            region.span.start <= region.span.end && region.file_size <= region.span.size() && region.offset < 1 << 40
        };
        self.regions.iter().all(fits) && self.regions.is_sorted_by(|a, b| a.span.end <= b.span.start)
    }
}

/// The bytes at `span` of `region`, before any relocation.
fn stored(region: &Region, span: Span, writes: &[Write], binary: &mut dyn StoredBinary) -> Option<bytes::Bytes> {
    if region.offset == binary.file_size() {
        let edits = writes.iter().filter(|write| write.offset.is_none()).map(|write| (write.addr.0, write.bytes));
        return Some(overlay(vec![0; span.size() as usize].into(), span.start.0, edits));
    }
    let start = region.offset.checked_add((span.start - region.span.start) as usize)?;
    let edits = writes.iter().filter_map(|write| Some((write.offset? as u64, write.bytes)));
    Some(overlay(binary.bytes(start..start.checked_add(span.size() as usize)?)?.into(), start as u64, edits))
}

fn window_of(addr: Addr) -> Addr {
    Addr(addr.0 - addr.0 % WINDOW)
}
