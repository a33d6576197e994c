//! Chained fixups, as Apple's `<mach-o/fixup-chains.h>` describes them: each word that dyld rewrites says what it is to
//! become, and how far it is to the next in its page.

use goblin::mach::load_command::CommandVariant;

use super::Loader;
use super::symbols::BindTarget;
use crate::Addr;

const NO_FIXUPS: u64 = 0xffff;

/// How the words of a segment are encoded.
#[derive(Clone, Copy)]
struct PointerFormat {
    /// Whether they have the fields of arm64e, which can sign a pointer.
    can_sign: bool,
    /// The bytes that the distance to the next counts in.
    stride: u64,
    /// Whether an unsigned target counts from the header, and not from 0.
    is_relative: bool,
    import_bits: u32,
}

impl Loader<'_> {
    /// Returns whether the file has them.
    pub(super) fn load_chains(&mut self) -> bool {
        let Some(table) = self.linked_table("the table of chained fixups", |command| match command {
            CommandVariant::DyldChainedFixups(table) => Some(*table),
            _ => None,
        }) else {
            return false;
        };
        let outcome = self.read_chains(table);
        self.report_damage("the table of chained fixups", outcome);
        true
    }

    fn read_chains(&mut self, table: &[u8]) -> Option<()> {
        let imports = self.chained_imports(table)?;
        let image = table.get(self.layout.field(table, 4, 4) as usize..)?;
        for index in 0..(self.layout.field(image, 0, 4) as usize).min(self.segments.len()) {
            let starts = match self.layout.field(image, 4 + 4 * index, 4) {
                0 => continue,
                offset => image.get(offset as usize..)?,
            };
            let [page_size, format, page_count] = [4, 6, 20].map(|offset| self.layout.field(starts, offset, 2));
            let Some(format) = PointerFormat::numbered(format) else {
                self.layout.problems.push(format!("binq does not read chained fixups of pointer format {format}"));
                continue;
            };
            let segment = self.base + self.layout.field(starts, 8, 8);
            for (page, first) in (0..).zip(starts.get(22..22 + 2 * page_count as usize)?.chunks_exact(2)) {
                match self.layout.number(first) {
                    NO_FIXUPS => {}
                    first => self.follow_chain(segment + page * page_size + first, format, &imports)?,
                }
            }
        }
        Some(())
    }

    /// What the binds can name, each with an addend.
    fn chained_imports(&mut self, table: &[u8]) -> Option<Vec<(BindTarget, u64)>> {
        let [offset, names, count, format, compression] =
            [8, 12, 16, 20, 24].map(|at| self.layout.field(table, at, 4) as usize);
        let size = *[4, 8, 16].get(format.checked_sub(1)?)?;
        let names = table.get(names..).filter(|_| compression == 0)?;
        let import = |entry: &[u8]| {
            let (front, bits) =
                if size == 16 { (self.layout.field(entry, 0, 8), 16) } else { (self.layout.field(entry, 0, 4), 8) };
            let (name, addend) = match size {
                16 => (front >> 32, self.layout.field(entry, 8, 8)),
                _ => (front >> 9, self.layout.field(entry, 4, 4) as i32 as u64),
            };
            // The 15 highest ordinals stand for searches that are not bound to one library.
            let ordinal = Some(field(front, 0, bits)).filter(|ordinal| *ordinal <= (1 << bits) - 16).unwrap_or(0);
            (self.look_up(ordinal as i64, self.source.name(names, name as usize), front >> bits & 1 == 1), addend)
        };
        Some(table.get(offset..offset + count * size)?.chunks_exact(size).map(import).collect())
    }

    fn follow_chain(&mut self, mut addr: Addr, format: PointerFormat, imports: &[(BindTarget, u64)]) -> Option<()> {
        loop {
            self.has_room_for_fixup()?;
            let word = self.source.number(&self.layout, addr, 8)?;
            let (binds, is_signed, next) = match format.can_sign {
                true => (word >> 62 & 1 == 1, word >> 63 == 1, field(word, 51, 11)),
                false => (word >> 63 == 1, false, field(word, 51, 12)),
            };
            if binds {
                let (found, addend) = *imports.get(field(word, 0, format.import_bits) as usize)?;
                let own_addend = match format.can_sign {
                    _ if is_signed => 0,
                    true => ((word << 13) as i64 >> 45) as u64,
                    false => field(word, 24, 8),
                };
                self.bind(addr, "BIND", found, addend.wrapping_add(own_addend));
            } else if is_signed {
                self.bind(addr, "REBASE", BindTarget::Own(self.base), field(word, 0, 32));
            } else {
                let bits = if format.can_sign { 43 } else { 36 };
                let origin = if format.is_relative { self.base } else { Addr(self.bias) };
                self.bind(addr, "REBASE", BindTarget::Own(origin), field(word, 0, bits) | field(word, bits, 8) << 56);
            }
            if next == 0 {
                return Some(());
            }
            addr = addr + next * format.stride;
        }
    }
}

impl PointerFormat {
    /// The formats of 64-bit programs, libraries and kernel extensions.
    fn numbered(number: u64) -> Option<PointerFormat> {
        let (can_sign, stride, is_relative, import_bits) = match number {
            1 => (true, 8, false, 16),  // ARM64E
            2 => (false, 4, false, 24), // 64
            6 => (false, 4, true, 24),  // 64_OFFSET
            7 => (true, 4, true, 16),   // ARM64E_KERNEL
            9 => (true, 8, true, 16),   // ARM64E_USERLAND
            12 => (true, 8, true, 24),  // ARM64E_USERLAND24
            _ => return None,
        };
        Some(PointerFormat { can_sign, stride, is_relative, import_bits })
    }
}

fn field(word: u64, low: u32, bits: u32) -> u64 {
    word >> low & ((1 << bits) - 1)
}
