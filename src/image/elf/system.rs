//! Which operating system an ELF file is for.

use goblin::elf::header::{self, EI_OSABI};

use super::Loader;
use crate::arch::System;

/// The type of the note in which each system names itself.
const ABI_TAG: usize = 1;

impl Loader<'_> {
    /// The header names few systems. The others show in a note or in the path of the dynamic linker, and a file that
    /// shows none is taken to be for Linux, whose static programs and libraries need no mark.
    pub(super) fn system(&self) -> System {
        match self.header.e_ident[EI_OSABI] {
            header::ELFOSABI_NONE | header::ELFOSABI_GNU => {
                self.system_by_note().or_else(|| self.system_by_interpreter()).unwrap_or(System::Linux)
            }
            header::ELFOSABI_FREEBSD => System::FreeBsd,
            header::ELFOSABI_NETBSD => System::NetBsd,
            header::ELFOSABI_OPENBSD => System::OpenBsd,
            header::ELFOSABI_SOLARIS => System::Solaris,
            _ => System::Unknown,
        }
    }

    fn system_by_note(&self) -> Option<System> {
        let owners = [
            ("FreeBSD", ".note.tag", System::FreeBsd),
            ("NetBSD", ".note.netbsd.ident", System::NetBsd),
            ("OpenBSD", ".note.openbsd.ident", System::OpenBsd),
            ("DragonFly", ".note.ABI-tag", System::Unknown),
        ];
        let own = owners.iter().find(|(owner, section, _)| self.note_of(owner, section, ABI_TAG).is_some());
        own.map(|it| it.2).or_else(|| {
            Some(match self.layout.field(self.note(".note.ABI-tag", ABI_TAG)?, 0, 4) {
                0 => System::Linux,
                1 => System::Hurd,
                2 => System::Solaris,
                3 => System::FreeBsd,
                _ => System::Unknown,
            })
        })
    }

    fn system_by_interpreter(&self) -> Option<System> {
        Some(match self.layout.interpreter.as_deref()? {
            "/libexec/ld-elf.so.1" | "/libexec/ld-elf32.so.1" => System::FreeBsd,
            "/usr/libexec/ld.elf_so" | "/libexec/ld.elf_so" => System::NetBsd,
            "/usr/libexec/ld.so" => System::OpenBsd,
            path if path.starts_with("/usr/lib/") && path.ends_with("/ld.so.1") => System::Solaris,
            _ => return None,
        })
    }
}
