//! `.eh_frame` entries and exception tables for moved calls, and an index of them and of the file's own.
//!
//! Each call gets an entry with the one row of rules that held at its origin.

use gimli::constants::*;
use gimli::{
    BaseAddresses, CfaRule, EhFrame, EhFrameHdr, EhFrameOffset, EndianSlice, Pointer, RegisterRule, UnwindContext,
    UnwindExpression, UnwindSection,
};

use super::{MovedCall, OriginalFile};
use crate::arch::ByteOrder;
use crate::image::exception_table::{CallSite, ExceptionTable};
use crate::image::malformed;
use crate::image::unwind::{endian, index_rows};
use crate::{Addr, Result};

/// A signed 32-bit distance from the field.
const RELATIVE: u8 = DW_EH_PE_pcrel.0 | DW_EH_PE_sdata4.0;

/// An index, as `.eh_frame_hdr` is one, with entries and exception tables after it.
#[derive(Default)]
pub(super) struct UnwindTables {
    pub bytes: Vec<u8>,
    pub index_size: u64,
}

/// How a frame unwinds at one call.
pub(super) struct UnwindRules {
    return_register: u16,
    rules: Vec<u8>,
    /// The personality routine, and the table that it reads, unless the call is nothing to them.
    handler: Option<(Pointer, ExceptionTable, Option<CallSite>)>,
}

/// Bytes for a known address.
struct Writer {
    order: ByteOrder,
    start: Addr,
    bytes: Vec<u8>,
}

/// The tables for `calls`, to be put at `start`. `index` is the file's own.
pub(super) fn tables(
    original: OriginalFile,
    calls: &[MovedCall],
    index: Option<Addr>,
    start: Addr,
) -> Result<UnwindTables> {
    if calls.is_empty() {
        return Ok(UnwindTables::default());
    }
    let order = original.layout.target.byte_order;
    let own = || original.layout.unwind.iter().filter_map(|entry| Some((entry.span.start, entry.record?))).collect();
    let (section, entries) = index.and_then(|index| indexed(original, index)).unzip();
    let mut entries: Vec<(Addr, Addr)> = entries.unwrap_or_else(own);
    let index_size = 12 + 8 * (entries.len() + calls.len()) as u64;
    let mut writer = Writer { order, start: start + index_size.next_multiple_of(8), bytes: Vec::new() };
    let mut described = Vec::new();
    for call in calls {
        let description = describe(original, call.origin);
        let description =
            description.ok_or_else(|| malformed(format!("the unwind entry of {} is gone", call.origin)))?;
        let table = writer.here();
        description.handler.iter().for_each(|(_, table, site)| writer.exception_table(original, call, table, *site));
        described.push((call, description, table));
    }
    writer.align(8);
    let section = section.unwrap_or(writer.here());
    entries.extend(
        described
            .iter()
            .map(|(call, it, table)| (call.span.start, writer.entry(call, it, *table, original.layout.bias))),
    );
    writer.word(0);
    entries.sort_by_key(|(start, _)| *start);

    let mut index =
        Writer { order, start, bytes: vec![1, RELATIVE, DW_EH_PE_udata4.0, DW_EH_PE_datarel.0 | DW_EH_PE_sdata4.0] };
    index.relative(section);
    index.word(entries.len() as u64);
    entries.iter().flat_map(|(code, entry)| [*code, *entry]).for_each(|addr| index.word(addr - start));
    index.align(8);
    Ok(UnwindTables { bytes: [index.bytes, writer.bytes].concat(), index_size })
}

pub(super) fn describe(original: OriginalFile, call: Addr) -> Option<UnwindRules> {
    let (layout, bias) = (original.layout, original.layout.bias);
    let record = layout.unwind_at(call)?.record?;
    let region = layout.region(record)?.span.start;
    let mut frame = EhFrame::new(original.at(region)?, endian(layout));
    frame.set_address_size(layout.target.pointer_size);
    let dwarf = &layout.target.description()?.dwarf;
    frame.set_vendor(dwarf.vendor);
    let bases = BaseAddresses::default().set_eh_frame(region.0.wrapping_sub(bias));
    let entry =
        frame.fde_from_offset(&bases, EhFrameOffset((record - region) as usize), EhFrame::cie_from_offset).ok()?;
    let mut context = UnwindContext::new();
    let row = entry.unwind_info_for_address(&frame, &bases, &mut context, call.0.wrapping_sub(bias)).ok()?;

    let mut rules = Writer { order: layout.target.byte_order, start: Addr(0), bytes: Vec::new() };
    let block = |expression: &UnwindExpression<usize>| Some(expression.get(&frame).ok()?.0.slice());
    match row.cfa() {
        CfaRule::RegisterAndOffset { register, offset } => rules.rule(DW_CFA_def_cfa_sf, register.0).signed(*offset),
        CfaRule::Expression(expression) => rules.byte(DW_CFA_def_cfa_expression.0).block(block(expression)?),
    };
    for (register, rule) in row.registers() {
        match rule {
            RegisterRule::Undefined => rules.rule(DW_CFA_undefined, register.0),
            RegisterRule::SameValue => rules.rule(DW_CFA_same_value, register.0),
            RegisterRule::Offset(offset) => rules.rule(DW_CFA_offset_extended_sf, register.0).signed(*offset),
            RegisterRule::ValOffset(offset) => rules.rule(DW_CFA_val_offset_sf, register.0).signed(*offset),
            RegisterRule::Register(other) => rules.rule(DW_CFA_register, register.0).unsigned(other.0.into()),
            RegisterRule::Expression(it) => rules.rule(DW_CFA_expression, register.0).block(block(it)?),
            RegisterRule::ValExpression(it) => rules.rule(DW_CFA_val_expression, register.0).block(block(it)?),
            // The one constant says whether the return address is signed.
            RegisterRule::Constant(0) => &mut rules,
            RegisterRule::Constant(_) => rules.byte(dwarf.signs_return_address?.0),
            RegisterRule::Architectural => return None,
        };
    }
    if row.saved_args_size() > 0 {
        rules.byte(DW_CFA_GNU_args_size.0).unsigned(row.saved_args_size());
    }

    let mut handler = None;
    if let Some((personality, table)) = entry.personality().zip(entry.lsda().filter(|table| table.pointer() != 0)) {
        let (addr, start) = (Addr(table.pointer()) + bias, Addr(entry.initial_address()) + bias);
        let table = ExceptionTable::read(layout, original.at(addr)?, addr)?;
        let site = table
            .call_sites(layout, original.at(table.sites.start)?, start)?
            .into_iter()
            .find(|it| it.calls.contains(call));
        // A call that the table leaves out must not throw, and an empty table says the same.
        handler = site.is_none_or(|site| site.pad.is_some()).then_some((personality, table, site));
    }
    Some(UnwindRules { return_register: entry.cie().return_address_register().0, rules: rules.bytes, handler })
}

/// The address of `.eh_frame`, and each start of code with its entry, as the index at `addr` has them.
fn indexed(original: OriginalFile, addr: Addr) -> Option<(Addr, Vec<(Addr, Addr)>)> {
    let bases = BaseAddresses::default().set_eh_frame_hdr(addr.0);
    let index = EhFrameHdr::from(EndianSlice::new(original.at(addr)?, endian(original.layout)));
    let index = index.parse(&bases, original.layout.target.pointer_size).ok()?;
    let table = index.table()?;
    let entries = index_rows(&table, &bases).collect();
    Some((Addr(index.eh_frame_ptr().pointer()), entries))
}

impl Writer {
    /// Writes an entry after a common entry of its own, and returns its address.
    fn entry(&mut self, call: &MovedCall, description: &UnwindRules, table: Addr, bias: u64) -> Addr {
        let common = self.here();
        self.record(|writer| {
            writer.word(0);
            writer.bytes.extend(if description.handler.is_some() { &b"\x01zPLR\0"[..] } else { b"\x01zR\0" });
            writer.unsigned(1).signed(1).byte(description.return_register as u8);
            match description.handler {
                Some((personality, ..)) => {
                    let indirect = if matches!(personality, Pointer::Indirect(_)) { DW_EH_PE_indirect.0 } else { 0 };
                    writer.byte(7).byte(RELATIVE | indirect).relative(Addr(personality.pointer()) + bias);
                    writer.byte(RELATIVE).byte(RELATIVE)
                }
                None => writer.byte(1).byte(RELATIVE),
            };
        });
        let entry = self.here();
        self.record(|writer| {
            writer.word(writer.here() - common);
            writer.relative(call.span.start);
            writer.word(call.span.size());
            match description.handler {
                Some(_) => writer.byte(4).relative(table),
                None => _ = writer.byte(0),
            }
            writer.bytes.extend(&description.rules);
        });
        entry
    }

    /// Writes a table for one call, which leaves its actions and types in the file's own `table`. The distances to those are
    /// unsigned and lead backwards, so they wrap around, as the pointers do that personality routines add them to.
    fn exception_table(
        &mut self,
        original: OriginalFile,
        call: &MovedCall,
        table: &ExceptionTable,
        site: Option<CallSite>,
    ) {
        let Some(CallSite { pad: Some(pad), action, .. }) = site else {
            return self.bytes.extend([DW_EH_PE_omit.0, DW_EH_PE_omit.0, DW_EH_PE_uleb128.0, 0]);
        };
        let mask = original.layout.pointer_mask();
        let size = u64::from(mask.count_ones().div_ceil(7));
        let wide = |writer: &mut Writer, number: u64| {
            let more = |index| if index + 1 < size { 0x80 } else { 0 };
            writer.bytes.extend((0..size).map(|index| ((number & mask) >> (7 * index)) as u8 & 0x7f | more(index)));
        };
        // A landing pad of 0 would mean none.
        self.byte(RELATIVE).relative(Addr(pad.0 - 1));
        self.byte(table.types.map_or(DW_EH_PE_omit, |(encoding, _)| encoding).0);
        if let Some((_, types)) = table.types {
            wide(self, types - (self.here() + size));
        }
        self.byte(DW_EH_PE_uleb128.0).unsigned(3 + size).unsigned(0).unsigned(call.span.size()).unsigned(1);
        wide(self, if action == 0 { 0 } else { (table.sites.end + action) - (self.here() + size) });
    }

    /// Writes what `fill` does after its length.
    fn record(&mut self, fill: impl FnOnce(&mut Writer)) {
        let field = self.bytes.len();
        self.word(0);
        fill(self);
        self.align(8);
        let length = (self.bytes.len() - field - 4) as u64;
        self.order.store(length, &mut self.bytes[field..][..4]);
    }

    fn here(&self) -> Addr {
        self.start + self.bytes.len() as u64
    }

    fn align(&mut self, alignment: usize) {
        self.bytes.resize(self.bytes.len().next_multiple_of(alignment), 0);
    }

    fn word(&mut self, number: u64) {
        let mut word = [0; 4];
        self.order.store(number, &mut word);
        self.bytes.extend(word);
    }

    fn relative(&mut self, addr: Addr) {
        self.word(addr - self.here());
    }

    fn byte(&mut self, byte: u8) -> &mut Writer {
        self.bytes.push(byte);
        self
    }

    fn rule(&mut self, operation: DwCfa, register: u16) -> &mut Writer {
        self.byte(operation.0).unsigned(register.into())
    }

    fn block(&mut self, bytes: &[u8]) -> &mut Writer {
        self.unsigned(bytes.len() as u64).bytes.extend(bytes);
        self
    }

    fn unsigned(&mut self, number: u64) -> &mut Writer {
        self.bytes.extend(gimli::leb128::write::Leb128::unsigned(number).bytes());
        self
    }

    fn signed(&mut self, number: i64) -> &mut Writer {
        self.bytes.extend(gimli::leb128::write::Leb128::signed(number).bytes());
        self
    }
}
