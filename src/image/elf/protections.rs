//! The protections that an ELF file asks the loader for.

use goblin::elf::dynamic::{DF_1_NOW, DF_BIND_NOW, DT_BIND_NOW, DT_FLAGS, DT_FLAGS_1};
use goblin::elf::header::ET_DYN;
use goblin::elf::program_header::{PT_DYNAMIC, PT_GNU_RELRO, PT_GNU_STACK};

use super::{Dynamic, Loader};

const NT_GNU_PROPERTY_TYPE_0: usize = 5;

impl Loader<'_> {
    pub(super) fn load_protections(&mut self, dynamic: &Dynamic) {
        let has_flag = |tag, flag| dynamic.get(tag).is_some_and(|flags| flags & flag != 0);
        let binds_now =
            dynamic.get(DT_BIND_NOW).is_some() || has_flag(DT_FLAGS, DF_BIND_NOW) || has_flag(DT_FLAGS_1, DF_1_NOW);
        let elf = self.layout.target.description().map(|description| &description.elf);
        let is_usually_executable = elf.is_none_or(|elf| elf.has_executable_stack);
        self.layout.protect(&[
            (self.header.e_type == ET_DYN, "pie"),
            (!self.program_header(PT_GNU_STACK).map_or(is_usually_executable, |it| it.is_executable()), "nx"),
            (self.program_header(PT_GNU_RELRO).is_some(), "relro"),
            (binds_now && self.program_header(PT_DYNAMIC).is_some(), "bind_now"),
        ]);
        if let Some((property, names)) = elf.and_then(|elf| elf.protections) {
            let features = self.property(property.into());
            self.layout.protections.extend((0..).zip(names).filter(|(bit, _)| features >> bit & 1 == 1).map(|it| it.1));
        }
    }

    /// A property is its type, its size, and its data, which is padded to the size of a pointer.
    fn property(&self, wanted: u64) -> u64 {
        let mut rest = self.note(".note.gnu.property", NT_GNU_PROPERTY_TYPE_0).unwrap_or_default();
        while !rest.is_empty() && self.layout.field(rest, 0, 4) != wanted {
            let size = self.layout.field(rest, 4, 4) as usize;
            rest = rest.get(8 + size.next_multiple_of(self.context.size())..).unwrap_or_default();
        }
        self.layout.field(rest, 8, 4)
    }
}
