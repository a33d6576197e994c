//! Where a search puts what the file does not map: the stack, the heap, the arguments, the C library's data.

use crate::image::Layout;
use crate::{Addr, Span};

const WINDOW: u64 = 1 << 30;
const STACK_SIZE: u64 = 8 << 20;
/// How much above the stack pointer on entry is taken for arguments, at which no pointer points.
const ARGUMENT_AREA: u64 = 256;
const PAGE: u64 = 4096;
/// How far apart the objects that inputs point at are put, and the arguments' strings.
pub(crate) const SLOT: u64 = 1 << 16;
/// The least and the most room that an import gets. The size of another file's variable is not known.
const IMPORT_SIZES: (u64, u64) = (16, 1 << 20);
/// The part of [`Area::Imports`] that is for imports. The rest is for the functions that resolvers choose.
const IMPORTS_ROOM: u64 = 15 << 20;
const RESOLVED_SIZE: u64 = 16;

/// The parts of the window, in order, each with its offset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Area {
    /// Where a witness puts what the inputs point at.
    Objects = 0,
    Heap = 0x1000_0000,
    /// The heap that starts as zeros.
    Zeroed = 0x2000_0000,
    Imports = 0x3000_0000,
    Library = 0x3100_0000,
    Thread = 0x3200_0000,
    /// `argv` in the first slot, and a string in each of the others.
    Arguments = 0x3300_0000,
    Stack = 0x3400_0000,
}

const AREAS: [Area; 8] =
    [Area::Objects, Area::Heap, Area::Zeroed, Area::Imports, Area::Library, Area::Thread, Area::Arguments, Area::Stack];

#[derive(Clone, Copy, Debug)]
pub(crate) struct Space {
    window: u64,
    /// How far apart the imports are put.
    import_size: u64,
    /// The stack pointer at the start.
    pub top: u64,
    /// The part of the stack that no input points into.
    pub stack: Span,
    /// An access below this is through a null pointer.
    pub null: u64,
}

impl Space {
    /// `pushed` is what the call to the starting function has put on the stack; nothing if the start is no entry.
    pub fn new(layout: &Layout, stack_pointer: Option<u64>, pushed: Option<u64>) -> Space {
        let first: u64 = if layout.target.pointer_size == 8 { 0x7ffe_0000_0000 } else { WINDOW };
        let is_free = |start: &u64| {
            let window = Span::sized(Addr(*start), WINDOW);
            layout.regions.iter().all(|region| region.span.intersection(window).is_none())
        };
        let window = (0..3).map(|index| first + index * WINDOW).find(is_free).unwrap_or(first);
        let top = stack_pointer.unwrap_or(window + WINDOW - (1 << 20) - pushed.unwrap_or(0));
        let above = pushed.map_or(0, |pushed| pushed + ARGUMENT_AREA);
        let stack = Span { start: Addr(top.saturating_sub(STACK_SIZE)), end: Addr(top.saturating_add(above)) };
        // A file that can move is linked at 0, and a small one has its code in the first page.
        let used = layout.code.first().into_iter().chain(layout.data.first()).map(|span| span.start.0);
        let share = IMPORTS_ROOM / (layout.imports.len() as u64 + 1);
        let import_size = 1 << share.clamp(IMPORT_SIZES.0, IMPORT_SIZES.1).ilog2();
        Space { window, import_size, top, stack, null: used.fold(PAGE, u64::min) }
    }

    pub fn span(&self, area: Area) -> Span {
        let next = AREAS.iter().find(|next| **next as u64 > area as u64).map_or(WINDOW, |next| *next as u64);
        Span { start: Addr(self.start(area)), end: Addr(self.window + next) }
    }

    pub fn start(&self, area: Area) -> u64 {
        self.window + area as u64
    }

    pub fn area(&self, addr: u64) -> Option<Area> {
        if self.stack.contains(Addr(addr)) {
            return Some(Area::Stack);
        }
        let offset = addr.checked_sub(self.window).filter(|offset| *offset < WINDOW)?;
        AREAS.into_iter().rfind(|area| *area as u64 <= offset)
    }

    /// Whether it is memory that the run itself made, at which no input points.
    pub fn is_private(&self, addr: u64) -> bool {
        self.stack.contains(Addr(addr)) || !matches!(self.area(addr), None | Some(Area::Objects | Area::Stack))
    }

    /// The value of the registers that point at thread-local storage. No system uses more than one for a program.
    pub fn thread_pointer(&self) -> u64 {
        self.start(Area::Thread) + 8 * SLOT
    }

    /// Where the thread-local variables are that the `index`th slot for them leads to, if there is room.
    pub fn thread_block(&self, index: usize) -> Option<u64> {
        Some(self.start(Area::Thread) + (index as u64 + 16) * SLOT).filter(|it| *it < self.start(Area::Arguments))
    }

    /// Stands for whatever function an unknown pointer points at.
    pub fn anonymous(&self) -> Addr {
        Addr(self.start(Area::Library) - RESOLVED_SIZE)
    }

    /// Where the import with this index is put.
    pub fn import(&self, index: usize) -> Span {
        Span::sized(Addr(self.start(Area::Imports) + index as u64 * self.import_size), self.import_size)
    }

    /// The index of the import that has `addr`, and how far into the import that is.
    pub fn import_at(&self, addr: u64) -> Option<(usize, u64)> {
        let offset = addr.checked_sub(self.start(Area::Imports)).filter(|offset| *offset < IMPORTS_ROOM)?;
        Some(((offset / self.import_size) as usize, offset % self.import_size))
    }

    /// Stands for the function that a resolver chooses for the `index`th slot that has one.
    pub fn resolved(&self, index: usize) -> u64 {
        self.start(Area::Imports) + IMPORTS_ROOM + index as u64 * RESOLVED_SIZE
    }

    /// The index that [`Space::resolved`] gives `addr` for.
    pub fn resolved_at(&self, addr: u64) -> Option<usize> {
        let offset = addr.checked_sub(self.resolved(0)).filter(|_| addr < self.start(Area::Library))?;
        Some((offset / RESOLVED_SIZE) as usize)
    }

    /// Where a witness puts the object that the `index`th pointer among the inputs points at.
    pub fn object(&self, index: usize) -> u64 {
        self.start(Area::Objects) + (index as u64 + 1) * SLOT % (Area::Heap as u64)
    }
}
