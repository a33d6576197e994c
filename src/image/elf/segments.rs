//! The program header table, and the memory map that it describes.

use goblin::elf::ProgramHeader;
use goblin::elf::program_header::PT_LOAD;

use super::Loader;
use crate::image::region::{Permissions, Segment};
use crate::image::{LoadOptions, Region, additions, malformed, placement};
use crate::{Addr, Result, Span};

/// Linux loads no file whose program headers take more than 64 KiB.
const LARGEST_TABLE: u64 = 64 * 1024;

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
        let lowest = lowest.ok_or_else(|| malformed("it has no loadable segment"))?;
        let highest = loads.iter().map(|header| header.p_vaddr.saturating_add(header.p_memsz)).max().unwrap_or(lowest);
        let fixed = (!self.layout.position_independent).then_some("it is not position-independent");
        self.bias = placement::bias(&self.layout, options, Span { start: Addr(lowest), end: Addr(highest) }, fixed)?;
        for (index, header) in loads.iter().enumerate() {
            let region = self.region(header).map_err(|error| error.about(format_args!("segment {index}")))?;
            let added = additions::contents_of_segment(header, region.permissions);
            self.layout.added.extend(added.map(|contents| (region.span, contents)));
            self.layout.segments.push(Segment { name: format!("LOAD{index}").into(), region });
        }
        self.source.map(&mut self.layout)
    }

    fn region(&self, header: &ProgramHeader) -> Result<Region> {
        let span = placement::span(self.addr(header.p_vaddr), header.p_memsz)?;
        let permissions =
            Permissions { read: header.is_read(), write: header.is_write(), execute: header.is_executable() };
        self.source.region(span, header.p_offset, header.p_filesz.min(header.p_memsz), permissions)
    }
}
