//! What a function does when one of its calls throws, by its entry in `.eh_frame` and its exception table.

use gimli::{
    BaseAddresses, CallFrameInstruction, DwEhPe, EhFrame, EhFrameOffset, EndianSlice, Pointer, Reader, UnwindSection,
    constants,
};

use super::Layout;
use super::exception_table::{ExceptionTable, encoded};
use super::unwind::endian;
use crate::{Addr, Span};

/// A longer chain of actions is taken to be a cycle.
const MOST_CLAUSES: usize = 1024;
/// The most bytes in the header of an exception table, and in an action.
const LONGEST_RECORD: u64 = 40;

/// The rules for one call in a function that has an exception table.
pub(crate) struct Handlers {
    /// The routine that interprets the table.
    pub personality: Pointer,
    /// Whether the table has the call. In C++, the program terminates if it does not.
    pub is_listed: bool,
    pub pad: Option<Addr>,
    /// The bytes of the call's arguments, which the unwinder takes off the stack.
    pub arguments_size: u64,
    /// In the order in which they are tried.
    pub clauses: Vec<Clause>,
}

pub(crate) enum Clause {
    Cleanup,
    /// The landing pad knows the clause by `selector`. A null `type_info` catches everything.
    Catch {
        selector: u64,
        type_info: Pointer,
    },
    /// A dynamic exception specification.
    Specification,
}

/// Gives the bytes of a span, or as many at its start as there are.
type ReadMemory<'r> = &'r mut dyn FnMut(Span) -> Vec<u8>;

impl Handlers {
    /// For the call that returns to `back`. Nothing if the tables cannot be read, and nothing inside if the function
    /// has no exception table.
    pub fn of_call(layout: &Layout, read: ReadMemory, back: Addr) -> Option<Option<Handlers>> {
        let call = Addr(back.0.checked_sub(1)?);
        let record = layout.unwind_at(call)?.record?;
        let mut own_bytes = entry(layout, read, record)?;
        let common = Addr((record + 4).0.checked_sub(layout.number(own_bytes.get(4..8)?))?);
        let common_bytes = entry(layout, read, common)?;
        let vendor = layout.target.description()?.dwarf.vendor;
        // Each entry is parsed as a section of its own, in which the common entry has to seem to be at the start.
        own_bytes[4..8].copy_from_slice(&layout.bytes_of(4, 4));
        let [(common, common_bases), (frame, bases)] =
            [(&common_bytes, common), (&own_bytes, record)].map(|(bytes, addr)| {
                let mut frame = EhFrame::new(bytes, endian(layout));
                frame.set_address_size(layout.target.pointer_size);
                frame.set_vendor(vendor);
                (frame, BaseAddresses::default().set_eh_frame(addr.0))
            });
        let common = common.cie_from_offset(&common_bases, EhFrameOffset(0)).ok()?;
        let description = frame.fde_from_offset(&bases, EhFrameOffset(0), |_, _, _| Ok(common.clone())).ok()?;
        let table = match description.lsda() {
            None | Some(Pointer::Direct(0)) => return Some(None),
            Some(table) => Addr(table.direct().ok()?),
        };
        let start = Addr(description.initial_address());
        let (mut instructions, mut place, mut arguments_size) = (description.instructions(&frame, &bases), start, 0);
        while let Some(instruction) = instructions.next().ok()?.filter(|_| place < back) {
            match instruction {
                CallFrameInstruction::AdvanceLoc { delta } => {
                    place = place + u64::from(delta).checked_mul(common.code_alignment_factor())?;
                }
                CallFrameInstruction::SetLoc { address } => place = Addr(address),
                CallFrameInstruction::ArgsSize { size } => arguments_size = size,
                _ => {}
            }
        }
        let header = ExceptionTable::read(layout, &read(Span::sized(table, LONGEST_RECORD)), table)?;
        let sites = header.call_sites(layout, &read(header.sites), start)?;
        let site = sites.iter().find(|site| site.calls.contains(call));
        let clauses = match site.filter(|site| site.pad.is_some()).map(|site| site.action) {
            None => Vec::new(),
            Some(0) => vec![Clause::Cleanup],
            Some(action) => clauses(layout, read, &header, header.sites.end + (action - 1))?,
        };
        let (personality, pad) = (common.personality()?, site.and_then(|site| site.pad));
        Some(Some(Handlers { personality, is_listed: site.is_some(), pad, arguments_size, clauses }))
    }
}

/// The bytes of the entry of `.eh_frame` at `addr`, with its length.
fn entry(layout: &Layout, read: ReadMemory, addr: Addr) -> Option<Vec<u8>> {
    let length = layout.number(read(Span::sized(addr, 4)).get(..4)?);
    Some(read(Span::sized(addr, 4 + length)))
}

fn clauses(layout: &Layout, read: ReadMemory, table: &ExceptionTable, mut action: Addr) -> Option<Vec<Clause>> {
    let mut clauses = Vec::new();
    while clauses.len() < MOST_CLAUSES {
        let bytes = read(Span::sized(action, LONGEST_RECORD));
        let mut reader = EndianSlice::new(&bytes, endian(layout));
        clauses.push(match reader.read_sleb128().ok()? {
            0 => Clause::Cleanup,
            ..0 => Clause::Specification,
            index => Clause::Catch { selector: index as u64, type_info: caught(layout, read, table.types?, index)? },
        });
        let link = action + (bytes.len() - reader.len()) as u64;
        match reader.read_sleb128().ok()? {
            0 => return Some(clauses),
            distance => action = Addr(link.0.checked_add_signed(distance)?),
        }
    }
    None
}

/// The type with this index, which counts from 1 and backwards from `end`.
fn caught(layout: &Layout, read: ReadMemory, (encoding, end): (DwEhPe, Addr), index: i64) -> Option<Pointer> {
    let size = match encoding.format() {
        constants::DW_EH_PE_absptr => layout.target.pointer_size.into(),
        constants::DW_EH_PE_udata4 | constants::DW_EH_PE_sdata4 => 4,
        constants::DW_EH_PE_udata8 | constants::DW_EH_PE_sdata8 => 8,
        _ => return None,
    };
    let place = end.0.checked_sub((index as u64).checked_mul(size)?)?;
    let bytes = read(Span::sized(Addr(place), size));
    let addr = match (encoded(&mut EndianSlice::new(&bytes, endian(layout)), encoding, layout)?, encoding.application())
    {
        (0, _) => return Some(Pointer::Direct(0)),
        (value, constants::DW_EH_PE_absptr) => value,
        (value, constants::DW_EH_PE_pcrel) => place.wrapping_add(value) & layout.pointer_mask(),
        _ => return None,
    };
    Some(if encoding.is_indirect() { Pointer::Indirect(addr) } else { Pointer::Direct(addr) })
}
