//! Base relocations, which name every word that holds an absolute address.

use super::{Directory, Loader};
use crate::image::Binding;
use crate::image::layout::Relocation;
use crate::{Addr, Span};

impl Loader<'_> {
    /// Imports are bound after the image is moved, so their `slots` win.
    pub(super) fn load_relocations(&mut self, slots: Vec<Relocation>) {
        if let Some(table) = self.directory(Directory::BaseRelocation)
            && self.read_blocks(table).is_none()
        {
            self.layout.problems.push(format!("the base relocations at {} are damaged", table.start));
        }
        self.layout.relocations.extend(slots);
        self.layout.order_relocations();
    }

    /// A block is the RVA of a page, its own size, and for each word a kind in 4 bits and an offset in 12.
    fn read_blocks(&mut self, table: Span) -> Option<()> {
        let mut rest = self.bytes(table.start, table.size())?;
        while rest.len() >= 8 {
            let (page, size) = (self.relative(rest, 0), self.layout.field(rest, 4, 4) as usize);
            for entry in rest.get(8..size)?.chunks_exact(2) {
                let entry = self.layout.number(entry);
                let addr = page + (entry & 0xfff);
                let (kind, size) = match entry >> 12 {
                    0 => continue,
                    3 => ("HIGHLOW", 4),
                    10 => ("DIR64", 8),
                    // The rest are for parts of instructions, in architectures that binq does not decode.
                    _ => ("OTHER", 2),
                };
                let own = self.source.number(&self.layout, addr, size.into()).filter(|_| size > 2);
                let target = own.map(|own| Addr(own.wrapping_add(self.bias) & u64::MAX >> (64 - 8 * size)));
                let binding = if target.is_some() { Binding::Local } else { Binding::Other };
                self.layout.relocations.push(Relocation::new(addr, kind, size, target, binding));
            }
            rest = &rest[size..];
        }
        Some(())
    }
}
