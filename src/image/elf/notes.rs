//! Notes, in their sections or in segments.

use goblin::elf::program_header::PT_NOTE;

use super::Loader;

impl<'a> Loader<'a> {
    /// The content of GNU's note of a kind, from its section or from any segment of notes.
    pub(super) fn note(&self, section: &str, kind: usize) -> Option<&'a [u8]> {
        self.note_of("GNU", section, kind)
    }

    /// The same for a note of any owner.
    pub(super) fn note_of(&self, owner: &str, section: &str, kind: usize) -> Option<&'a [u8]> {
        let section = self.section_named(section).map(|header| (header.sh_offset, header.sh_size));
        let segments = self.program_headers.iter().filter(|header| header.p_type == PT_NOTE);
        let mut places = section.into_iter().chain(segments.map(|header| (header.p_offset, header.p_filesz)));
        places.find_map(|(offset, size)| self.find_note(self.source.at(offset, size)?, owner, kind))
    }

    /// A note is the sizes of its owner's name and of its content, its type, and then those two.
    fn find_note(&self, mut notes: &'a [u8], owner: &str, wanted: usize) -> Option<&'a [u8]> {
        // A program has a handful, and every program header could name the same long run.
        for _ in 0..64 {
            let [name_size, size, kind] = [0, 4, 8].map(|offset| self.layout.field(notes, offset, 4) as usize);
            let (name, rest) = notes.get(12..)?.split_at_checked(name_size.next_multiple_of(4))?;
            if name[..name_size].strip_suffix(b"\0") == Some(owner.as_bytes()) && kind == wanted {
                return rest.get(..size);
            }
            notes = rest.get(size.next_multiple_of(4)..)?;
        }
        None
    }
}
