//! GCC's language-specific data areas, which say where each call lands if it throws.

use gimli::{DwEhPe, EndianSlice, Reader, constants};

use super::Layout;
use super::source::TrackedFile;
use super::unwind::{Slice, endian};
use crate::{Addr, Span};

/// The header of a language-specific data area.
pub(super) struct ExceptionTable {
    /// What landing pads are relative to, if not the start of their function.
    pad_base: Option<Addr>,
    /// How the types are encoded, and where they end.
    pub types: Option<(DwEhPe, Addr)>,
    encoding: DwEhPe,
    /// The call sites. The actions follow.
    pub sites: Span,
}

#[derive(Clone, Copy)]
pub(super) struct CallSite {
    pub calls: Span,
    pub pad: Option<Addr>,
    /// One more than the offset of its first action; 0 if it only cleans up.
    pub action: u64,
}

/// Reads the call-site table of the language-specific data area at `table`, for the code at `start`.
pub(super) fn landing_pads(
    source: &TrackedFile,
    layout: &Layout,
    table: Addr,
    start: Addr,
    budget: &mut u64,
) -> Option<Vec<(Span, Addr)>> {
    let header = ExceptionTable::read(layout, source.peek(layout, table)?, table);
    source.mapped(layout, table, header.as_ref().map_or(1, |header| header.sites.start - table));
    let header = header?;
    // Many entries could share one long table.
    *budget = budget.checked_sub(header.sites.size())?;
    let sites = header.call_sites(layout, source.mapped(layout, header.sites.start, header.sites.size())?, start)?;
    let mut pads: Vec<_> = sites.iter().filter_map(|site| Some((site.calls, site.pad?))).collect();
    pads.sort_unstable();
    Some(pads)
}

impl ExceptionTable {
    /// Reads `bytes`, which are at `addr`.
    pub fn read(layout: &Layout, bytes: &[u8], addr: Addr) -> Option<ExceptionTable> {
        let mut reader = EndianSlice::new(bytes, endian(layout));
        let here = |reader: &Slice| addr + (bytes.len() - reader.len()) as u64;
        let pad_base = match DwEhPe(reader.read_u8().ok()?) {
            constants::DW_EH_PE_omit => None,
            encoding => {
                let origin = if encoding.application() == constants::DW_EH_PE_pcrel { here(&reader) } else { Addr(0) };
                Some(origin + encoded(&mut reader, encoding, layout)?)
            }
        };
        let types = match DwEhPe(reader.read_u8().ok()?) {
            constants::DW_EH_PE_omit => None,
            encoding => {
                let distance = reader.read_uleb128().ok()?;
                Some((encoding, here(&reader) + distance))
            }
        };
        let (encoding, size) = (DwEhPe(reader.read_u8().ok()?), reader.read_uleb128().ok()?);
        Some(ExceptionTable { pad_base, types, encoding, sites: Span::sized(here(&reader), size) })
    }

    /// Reads the call sites, with which `bytes` begin, for the code at `start`.
    pub fn call_sites(&self, layout: &Layout, bytes: &[u8], start: Addr) -> Option<Vec<CallSite>> {
        let mut reader = EndianSlice::new(bytes.get(..self.sites.size() as usize)?, endian(layout));
        let mut sites = Vec::new();
        while !reader.is_empty() {
            let mut field = || encoded(&mut reader, self.encoding, layout);
            let (calls, pad) = (Span::sized(start + field()?, field()?), field()?);
            let pad = (pad != 0).then_some(self.pad_base.unwrap_or(start) + pad);
            sites.push(CallSite { calls, pad, action: reader.read_uleb128().ok()? });
        }
        Some(sites)
    }
}

pub(super) fn encoded(reader: &mut Slice, encoding: DwEhPe, layout: &Layout) -> Option<u64> {
    match encoding.format() {
        constants::DW_EH_PE_absptr => reader.read_address(layout.target.pointer_size).ok(),
        constants::DW_EH_PE_uleb128 => reader.read_uleb128().ok(),
        constants::DW_EH_PE_sleb128 => reader.read_sleb128().ok().map(|value| value as u64),
        constants::DW_EH_PE_udata2 => reader.read_u16().ok().map(u64::from),
        constants::DW_EH_PE_udata4 => reader.read_u32().ok().map(u64::from),
        constants::DW_EH_PE_sdata2 => reader.read_i16().ok().map(|value| value as u64),
        constants::DW_EH_PE_sdata4 => reader.read_i32().ok().map(|value| value as u64),
        constants::DW_EH_PE_udata8 | constants::DW_EH_PE_sdata8 => reader.read_u64().ok(),
        _ => None,
    }
}
