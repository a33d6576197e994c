//! A function's instructions in reading order, each with the key that it is compared by.

use std::ops::Range;

use super::labels::{AddressLabel, ComparedProgram};
use crate::analysis::{Body, EdgeKind, Function};
use crate::arch::{Access, Decoded, Flow, OperandKind, Role, Text};
use crate::{Addr, Span};

/// The most bytes of a constant that are compared.
const LARGEST_CONSTANT: u32 = 64;

/// An instruction as it is shown.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct DiffLine {
    pub addr: Addr,
    pub mnemonic: String,
    /// With names for addresses, and a note after them.
    pub operands: String,
}

pub(super) struct KeyedLine {
    pub line: DiffLine,
    pub key: String,
    pub size: u8,
    /// The index of its block.
    pub block: usize,
    /// Where it jumps to in the function, if the key leaves that out.
    pub target: Option<Addr>,
    pub is_padding: bool,
}

pub(super) struct DiffLister<'a, 'db> {
    pub side: &'a ComparedProgram<'db>,
    pub body: &'a Body,
    /// Whether addresses are compared as they are.
    pub is_exact: bool,
}

impl DiffLister<'_, '_> {
    /// `counterpart` is the other version of the function, which tells what is a detour.
    pub fn list(&self, counterpart: Option<&Function>) -> Vec<KeyedLine> {
        let old: Option<Vec<Span>> =
            counterpart.filter(|it| it.entry() == self.body.entry).map(|it| it.code().collect());
        let detours =
            detours(self.body, |addr| old.as_ref().is_some_and(|old| Span::find(old, addr, |it| *it).is_none()));
        let (mut listed, mut text) = (Vec::<KeyedLine>::new(), Text::default());
        for block in reading_order(self.body, &detours) {
            for (addr, decoded) in self.side.code.instructions(self.body.blocks[block].span()) {
                let bytes = self.side.code.bytes(addr).unwrap_or_default();
                self.side.code.architecture.format(bytes, addr, &mut text);
                let follows_thunk =
                    listed.last().is_some_and(|last| self.side.code.pc_thunk_called_at(last.line.addr).is_some());
                listed.push(self.instruction(addr, &decoded, &text, block, follows_thunk));
            }
            // It must not pass for a jump that the other version has.
            if !detours[block].is_empty()
                && let Some(jump) = listed.last_mut()
            {
                jump.key.push_str(" aside");
            }
        }
        listed
    }

    fn instruction(&self, addr: Addr, decoded: &Decoded, text: &Text, block: usize, follows_thunk: bool) -> KeyedLine {
        let (code, bytes) = (&self.side.code, self.side.code.bytes(addr).unwrap_or_default());
        let place_of =
            |number: Addr| text.numbers.iter().find(|(it, _)| *it == number.0).map(|(_, place)| place.clone());
        let (mut labels, mut target) = (Vec::<(Option<Range<usize>>, AddressLabel)>::new(), None);
        if let Some(to) = decoded.flow.direct_target() {
            let is_local =
                self.body.block_at(to).is_some() && !(matches!(decoded.flow, Flow::Call(_)) && to == self.body.entry);
            target = Some(to).filter(|_| is_local && !self.is_exact);
            labels
                .push((place_of(to), if is_local { AddressLabel::unnamed("here") } else { self.side.label(to, None) }));
        }
        if let Role::Page(page) = decoded.role {
            labels.push((place_of(page), AddressLabel::unnamed("page")));
        }
        let label = |to: Addr, access| {
            if self.body.tables.iter().any(|table| table.addr == to) {
                return AddressLabel::unnamed("table");
            }
            let operands = || code.architecture.operands(bytes, addr).into_iter();
            let size = || operands().find(|it| it.kind == OperandKind::Memory).and_then(|it| it.size).unwrap_or(4);
            self.side.label(to, (access != Access::Address).then(|| size().min(LARGEST_CONSTANT).into()))
        };
        for reference in code.references(decoded).filter(|_| !matches!(decoded.role, Role::Page(_))) {
            labels.push((place_of(reference.addr), label(reference.addr, reference.access)));
        }
        // An address that takes several instructions to make has only a part in this one.
        if let Some(reference) = self.body.computed_at(addr).next().filter(|_| labels.is_empty()) {
            let AddressLabel { key, name, note } = label(reference.addr, reference.access);
            let place = if follows_thunk { text.numbers.last().map(|it| it.1.clone()) } else { displacement(text) };
            labels.push((place, AddressLabel { key, name: None, note: name.or(note) }));
        } else if follows_thunk && text.mnemonic == "add" {
            labels.push((text.numbers.last().map(|it| it.1.clone()), AddressLabel::unnamed("table")));
        }
        let (key, operands) = spell(text, labels);
        KeyedLine {
            key: format!("{} {}", text.mnemonic, if self.is_exact { &text.operands } else { &key }),
            line: DiffLine { addr, mnemonic: text.mnemonic.clone(), operands },
            size: decoded.size,
            block,
            target,
            is_padding: decoded.flow == Flow::Next && code.architecture.padding(bytes, addr) > 0,
        }
    }
}

/// The operands as they are compared and as they are shown.
fn spell(text: &Text, mut labels: Vec<(Option<Range<usize>>, AddressLabel)>) -> (String, String) {
    labels.sort_by_key(|(place, _)| std::cmp::Reverse(place.as_ref().map(|place| place.start)));
    labels.dedup_by(|a, b| a.0 == b.0);
    let (mut key, mut shown) = (text.operands.clone(), text.operands.clone());
    for (place, label) in &labels {
        let Some(place) = place else { continue };
        // With its sign or separator, since a displacement of 0 is not written.
        let start = text.operands[..place.start].trim_end_matches(['+', '-', '#', ' ', ',']).len();
        key.replace_range(start..place.end, "");
        if let Some(name) = &label.name {
            shown.replace_range(place.clone(), name);
        }
    }
    for (_, label) in &labels {
        key = format!("{key} <{}>", label.key);
        if let Some(note) = &label.note {
            shown = format!("{shown}  ; {note}");
        }
    }
    (key, shown)
}

/// Where the number is that an instruction adds to a register.
fn displacement(text: &Text) -> Option<Range<usize>> {
    let brackets =
        text.operands.find('[').zip(text.operands.find(']')).map_or(0..usize::MAX, |(open, close)| open..close);
    text.numbers.iter().map(|(_, place)| place.clone()).rfind(|place| brackets.contains(&place.start))
}

/// For each block, the blocks of the detour that it jumps to: new code that nothing falls into.
fn detours(body: &Body, is_new: impl Fn(Addr) -> bool) -> Vec<Vec<usize>> {
    let count = body.blocks.len();
    let (mut detours, mut claimed, mut sources) =
        (vec![Vec::new(); count], vec![false; count], vec![Vec::new(); count]);
    body.inner_edges().for_each(|(source, target, kind)| sources[target as usize].push((source as usize, kind)));
    for (jump, head, _) in body.inner_edges().filter(|(.., kind)| *kind == EdgeKind::Jump) {
        let (jump, head) = (jump as usize, head as usize);
        let belongs = |block: &usize| {
            let is_led_to = match *block == head {
                true => {
                    sources[head].iter().all(|(_, kind)| !matches!(kind, EdgeKind::Fallthrough | EdgeKind::CallReturn))
                }
                false => sources[*block].iter().any(|(source, _)| (head..*block).contains(source)),
            };
            is_led_to && *block != jump && !claimed[*block] && is_new(body.blocks[*block].addr)
        };
        let detour: Vec<usize> = (head..count).take_while(belongs).collect();
        detour.iter().for_each(|block| claimed[*block] = true);
        detours[jump].extend(detour);
    }
    detours
}

/// The blocks by address from the entry on, each detour after the jump to it.
fn reading_order(body: &Body, detours: &[Vec<usize>]) -> Vec<usize> {
    let (count, entry) = (body.blocks.len(), body.block_at(body.entry).unwrap_or(0));
    let (mut order, mut is_listed, mut is_aside) = (Vec::new(), vec![false; count], vec![false; count]);
    detours.iter().flatten().for_each(|block| is_aside[*block] = true);
    let by_address = (entry..count).chain(0..entry);
    // Detours that only lead to each other come last.
    for root in by_address.clone().filter(|block| !is_aside[*block]).chain(by_address) {
        let mut pending = vec![root];
        while let Some(block) = pending.pop() {
            if !std::mem::replace(&mut is_listed[block], true) {
                order.push(block);
                pending.extend(detours[block].iter().rev());
            }
        }
    }
    order
}
