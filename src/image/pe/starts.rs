//! Where Windows and the C runtime start code: the entry point, TLS callbacks, and GCC's constructors.

use super::{Directory, Loader};
use crate::image::StartKind;
use crate::{Addr, Span};

impl Loader<'_> {
    pub(super) fn load_starts(&mut self) {
        self.layout.starts.extend(self.entry_point().map(|entry| (entry, StartKind::Entry)));
        if let Some(directory) = self.directory(Directory::Tls)
            && self.read_callbacks(directory.start).is_none()
        {
            self.layout.problems.push(format!("the TLS directory at {} is damaged", directory.start));
        }
        self.layout.order_starts();
    }

    /// GNU's linker ends the code with a list of constructors and one of destructors, each between -1 and 0. Returns
    /// where they are.
    pub(super) fn load_constructors(&mut self) -> Option<Span> {
        let code = self.layout.regions.iter().find(|region| region.permissions.execute)?.filled();
        let size = u64::from(self.layout.target.pointer_size);
        let (mut start, mut found) = (code.end, Vec::new());
        let mut previous = || {
            start = Some(Addr(start.0.checked_sub(size)?)).filter(|addr| code.contains(*addr))?;
            self.word(start)
        };
        for kind in [StartKind::FiniArray, StartKind::InitArray] {
            previous().filter(|word| *word == 0)?;
            while let Some(word) = Some(previous()?).filter(|word| *word != self.layout.pointer_mask()) {
                found.push((Some(Addr(word) + self.bias).filter(|addr| code.contains(*addr))?, kind));
            }
        }
        self.layout.starts.extend(found);
        Some(Span { start, end: code.end })
    }

    fn read_callbacks(&mut self, directory: Addr) -> Option<()> {
        let size = u64::from(self.layout.target.pointer_size);
        let mut next = match self.word(directory + 3 * size)? {
            0 => return Some(()),
            list => Addr(list) + self.bias,
        };
        while let callback @ 1.. = self.word(next)? {
            self.layout.starts.push((Addr(callback) + self.bias, StartKind::InitArray));
            next = next + size;
        }
        Some(())
    }
}
