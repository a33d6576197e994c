//! The section table, which is also the memory map, and which memory holds code and which data.

use goblin::pe::dll_characteristic::IMAGE_DLLCHARACTERISTICS_NX_COMPAT;
use goblin::pe::section_table::{
    IMAGE_SCN_CNT_CODE, IMAGE_SCN_MEM_EXECUTE, IMAGE_SCN_MEM_READ, IMAGE_SCN_MEM_WRITE, SIZEOF_SECTION_TABLE,
};

use super::optional_header::{SECTION_ALIGNMENT, SIZE_OF_HEADERS};
use super::{Directory, Loader};
use crate::image::region::{Permissions, Section, Segment};
use crate::image::{Region, additions, malformed, placement};
use crate::{Result, Span};

/// Windows reads a section from the start of the disk sector that its offset is in.
const SECTOR_SIZE: u64 = 0x200;

/// Sections whose names start so hold tables for the loader, the unwinder and the debugger.
const NOT_DATA: [&str; 9] =
    [".pdata", ".xdata", ".eh_fram", ".gcc_exc", ".reloc", ".idata", ".edata", ".debug", ".zdebug"];

impl Loader<'_> {
    pub(super) fn load_sections(&mut self) -> Result<()> {
        let count = self.header.number_of_sections;
        let table = self.source.at(self.section_table, u64::from(count) * SIZEOF_SECTION_TABLE as u64);
        let table = table.ok_or_else(|| malformed("the file is truncated: its section table lies past its end"))?;
        self.strings = self.string_table().unwrap_or_default();
        let size = self.field(SIZE_OF_HEADERS, 4).min(self.source.size());
        let permissions = Permissions { read: true, ..Permissions::default() };
        let region = Region { span: placement::span(self.base, size)?, offset: 0, file_size: size, permissions };
        self.layout.segments.push(Segment { name: "headers".into(), region });
        for header in table.chunks_exact(SIZEOF_SECTION_TABLE) {
            let name = self.section_name(&header[..8]);
            let region = self.region(header, &name).map_err(|error| error.about(format_args!("section {name}")))?;
            let kind = match region.file_size {
                _ if self.layout.field(header, 36, 4) as u32 & IMAGE_SCN_CNT_CODE != 0 => "CODE",
                0 => "UNINITIALIZED_DATA",
                _ => "INITIALIZED_DATA",
            };
            let (addr, size, offset) = (Some(region.span.start), region.span.size(), region.offset as u64);
            let permissions = region.permissions;
            self.layout.added.extend(additions::contents_of_section(header, permissions).map(|it| (region.span, it)));
            self.layout.debug.add(&self.source, &name, offset, region.file_size);
            self.layout.sections.push(Section { name: name.clone(), kind, addr, size, offset, permissions });
            self.layout.segments.push(Segment { name, region });
        }
        self.source.map(&mut self.layout)
    }

    /// Microsoft's linker puts the loader's tables among the constants, and may merge both into the code.
    pub(super) fn divide_code_from_data(&mut self, constructors: Option<Span>) {
        let mut tables = self.layout.tables_at(&self.source.offsets_read());
        // Looking for constructors read the last word of the code, which is code if there are none.
        let probed = self.layout.regions.iter().filter(|region| region.permissions.execute).map(|it| it.filled().end);
        let probed: Vec<_> = probed.collect();
        tables.retain(|table| probed.binary_search(&table.end).is_err());
        tables.extend(constructors.into_iter().chain(self.directory(Directory::BaseRelocation)));
        let foreign = |segment: &&Segment| NOT_DATA.iter().any(|prefix| segment.name.starts_with(prefix));
        let (headers, sections) = self.layout.segments.split_at(1);
        let foreign = sections.iter().filter(foreign).filter(|segment| !segment.region.permissions.execute);
        tables.extend(foreign.chain(headers).map(|segment| segment.region.span));
        Span::coalesce(&mut tables);
        let (imports, layout) = (self.directory(Directory::Import), &mut self.layout);
        for region in &layout.regions {
            let (spans, permissions) = (region.filled().without(&tables), region.permissions);
            let is_merged = permissions.write || imports.is_some_and(|imports| region.span.contains(imports.start));
            layout.code.extend(spans.iter().filter(|_| permissions.execute));
            layout.data.extend(spans.iter().filter(|_| !permissions.execute || is_merged));
        }
        layout.stub_areas = layout.code.clone();
    }

    fn region(&mut self, header: &[u8], name: &str) -> Result<Region> {
        let [virtual_size, virtual_address, raw_size, raw_offset] =
            [8, 12, 16, 20].map(|offset| self.layout.field(header, offset, 4));
        let flags = self.layout.field(header, 36, 4) as u32;
        let span =
            placement::span(self.base + virtual_address, if virtual_size == 0 { raw_size } else { virtual_size })?;
        let is_paged = self.field(SECTION_ALIGNMENT, 4) >= placement::PAGE_SIZE;
        let offset = if is_paged { raw_offset & !(SECTOR_SIZE - 1) } else { raw_offset };
        let wanted = if raw_offset == 0 { 0 } else { raw_size.min(span.size()) };
        let file_size = wanted.min(self.source.size().saturating_sub(offset));
        if file_size < wanted {
            self.layout.problems.push(format!("the file is truncated: {name} has {file_size} of its {wanted} bytes"));
        }
        // A 32-bit program that does not ask for protection can run any memory, and packers count on it.
        let runs_anyway = !self.is_wide() && !self.asks_for(IMAGE_DLLCHARACTERISTICS_NX_COMPAT);
        let has_entry = self.entry_point().is_some_and(|entry| span.contains(entry));
        let permissions = Permissions {
            read: flags & IMAGE_SCN_MEM_READ != 0,
            write: flags & IMAGE_SCN_MEM_WRITE != 0,
            execute: flags & IMAGE_SCN_MEM_EXECUTE != 0 || runs_anyway && has_entry,
        };
        Ok(Region { span, offset: if file_size > 0 { offset as usize } else { 0 }, file_size, permissions })
    }

    /// GNU's linker writes a name of over 8 bytes as `/` and its offset among the strings.
    fn section_name(&self, field: &[u8]) -> Box<str> {
        let short = self.source.name(field, 0);
        let offset = short.strip_prefix('/').and_then(|digits| digits.parse().ok());
        offset.map(|offset| self.source.name(self.strings, offset)).filter(|long| !long.is_empty()).unwrap_or(short)
    }
}
