//! The program header table, and the memory map that it describes.

use goblin::elf::ProgramHeader;
use goblin::elf::program_header::PT_LOAD;

use super::Loader;
use crate::image::layout::{Permissions, Segment};
use crate::image::{LoadOptions, Region, malformed};
use crate::{Addr, Error, ErrorKind, Result, Span};

/// Linux loads no file whose program headers take more than 64 KiB.
const LARGEST_TABLE: u64 = 64 * 1024;
const PAGE_SIZE: u64 = 0x1000;

impl Loader<'_> {
    pub(super) fn load_segments(&mut self, options: &LoadOptions) -> Result<()> {
        let count = usize::from(self.header.e_phnum);
        let size = (count * ProgramHeader::size(self.context)) as u64;
        if size > LARGEST_TABLE {
            return Err(malformed(format!("it claims {count} program headers, more than any system loads")));
        }
        let table = self.source.at(self.header.e_phoff, size);
        let table = table.ok_or_else(|| malformed("the file is truncated: its program headers lie past its end"))?;
        self.program_headers = ProgramHeader::parse(table, 0, count, self.context)
            .map_err(|error| malformed(format!("its program headers are damaged: {error}")))?;
        let loads: Vec<_> =
            self.program_headers.iter().filter(|header| header.p_type == PT_LOAD && header.p_memsz > 0).collect();
        let lowest = loads.iter().map(|header| header.p_vaddr).min();
        let lowest = lowest.ok_or_else(|| malformed("it has no loadable segment"))? & !(PAGE_SIZE - 1);
        self.bias = options.base.map_or(0, |base| base - Addr(lowest));
        let highest = loads.iter().map(|header| header.p_vaddr.saturating_add(header.p_memsz)).max().unwrap_or(lowest);
        let fits = |base: &Addr| {
            base.0
                .checked_add(highest - lowest)
                .is_some_and(|end| end <= u64::MAX >> (64 - 8 * self.layout.pointer_size))
        };
        if let Some(base) = options.base.filter(|base| !base.0.is_multiple_of(PAGE_SIZE) || !fits(base)) {
            let message =
                format!("it cannot be loaded at {base}: a base is a multiple of {PAGE_SIZE:#x}, with room after it");
            return Err(Error::new(ErrorKind::Usage, message));
        }
        if self.bias != 0 && !self.layout.position_independent {
            let message = format!("it is not position-independent, so it cannot be moved from {lowest:#x}");
            return Err(Error::new(ErrorKind::Usage, message).with_hint("leave out `--base`"));
        }
        for (index, header) in loads.iter().enumerate() {
            let region = self.region(header).map_err(|error| error.about(format_args!("segment {index}")))?;
            self.layout.segments.push(Segment { name: format!("LOAD{index}").into(), region });
        }
        self.source.map(&mut self.layout)
    }

    fn region(&self, header: &ProgramHeader) -> Result<Region> {
        let start = self.addr(header.p_vaddr);
        // SQLite orders addresses as signed numbers, so a range has to stay in one half; on real systems it does.
        let end = start.0.checked_add(header.p_memsz).filter(|end| (start.0 ^ end) >> 63 == 0);
        let end = end.ok_or_else(|| malformed(format!("{} bytes at {start} do not fit in memory", header.p_memsz)))?;
        let file_size = header.p_filesz.min(header.p_memsz);
        let needed = header.p_offset.saturating_add(file_size);
        if file_size > 0 && needed > self.source.size() {
            let size = self.source.size();
            return Err(malformed(format!("the file is truncated: it has {size} bytes, and this needs {needed}")));
        }
        Ok(Region {
            span: Span { start, end: Addr(end) },
            offset: if file_size > 0 { header.p_offset as usize } else { 0 },
            file_size,
            permissions: Permissions {
                read: header.is_read(),
                write: header.is_write(),
                execute: header.is_executable(),
            },
        })
    }
}
