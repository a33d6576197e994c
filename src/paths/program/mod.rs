//! The program as a search sees it. Every fact that is asked for is noted, so that an answer can be saved with what it
//! depends on.

pub(super) mod assumptions;
mod globals;
mod guide;
pub(super) mod library_data;
mod linking;
mod messages;
mod order;
mod vertex;

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

pub(crate) use guide::{Distances, FAR};
pub(crate) use vertex::{Callee, Instruction, Vertex};

use super::expressions::space::{Area, Space};
use super::question::{Globals, Question};
use crate::analysis::{self, Code, Db, Memory};
use crate::arch::{Architecture, ByteOrder, Convention, Variadic};
use crate::fingerprint::Fingerprint;
use crate::image::Layout;
use crate::ir::{self, Width};
use crate::semantics::Expr;
use crate::{Addr, Span};
use assumptions::{Trust, Trusted};

/// How far constant data of no known size is looked through for pointers.
const FARTHEST_POINTER: u64 = 512;
/// How far any object is looked through for pointers.
const LARGEST_SCANNED: u64 = 1 << 16;

/// Each thread has its own.
pub(crate) struct Program<'db> {
    pub db: &'db dyn Db,
    pub architecture: &'static dyn Architecture,
    pub convention: &'static Convention,
    pub layout: &'db Layout,
    pub question: &'db Question,
    pub space: Space,
    /// The width of an address.
    pub pointer: Width,
    guide: Option<&'db guide::Guide>,
    mentions: Option<&'db messages::Mentions>,
    vertices: RefCell<FxHashMap<Addr, Rc<Vertex>>>,
    lifted: RefCell<FxHashMap<Addr, Rc<[Instruction]>>>,
    words: RefCell<FxHashMap<u64, [Initial; 8]>>,
    others: RefCell<FxHashSet<Fact>>,
    imported: OnceCell<Vec<Span>>,
    streams: OnceCell<[u64; 3]>,
    pub trusted: RefCell<Trusted>,
}

/// Something that a search has asked of the program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) enum Fact {
    Vertex(Addr),
    /// The eight bytes from a multiple of 8.
    Word(u64),
    Object(Addr),
    PointedAt,
}

/// A byte at the start.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Initial {
    Known(u8),
    /// An input, with what the file has there.
    Changed(u8),
    /// In a pointer to the weak import with this index: the byte if a library defines the import, and if none does.
    Weak {
        import: u32,
        defined: u8,
        missing: u8,
    },
    Input,
}

impl<'db> Program<'db> {
    /// Nothing if binq cannot decode the architecture.
    pub fn new(db: &'db dyn Db, question: &'db Question) -> Option<Program<'db>> {
        let (code, layout) = (Code::new(db)?, analysis::layout(db));
        let are_entries = question.starts.iter().all(|start| analysis::program(db).function(*start).is_some());
        let mentions = question.prints.as_ref().map(|text| messages::mentions(db, text));
        Some(Program {
            db,
            layout,
            question,
            space: Space::new(layout, question.stack_pointer, are_entries.then_some(code.return_size() as u64)),
            pointer: code.architecture.stack_pointer().width(),
            architecture: code.architecture,
            convention: code.convention,
            guide: guide::guide(db, question, mentions.map_or(&[], |mentions| &mentions.sites)),
            mentions,
            vertices: RefCell::default(),
            lifted: RefCell::default(),
            words: RefCell::default(),
            others: RefCell::default(),
            imported: OnceCell::new(),
            streams: OnceCell::new(),
            trusted: RefCell::default(),
        })
    }

    pub fn code(&self) -> Code<'db> {
        Code { memory: Memory::new(self.db), architecture: self.architecture, convention: self.convention }
    }

    pub fn address(&self, addr: u64) -> Expr {
        Expr::constant(addr, self.pointer)
    }

    pub fn byte_order(&self) -> ByteOrder {
        self.layout.target.byte_order
    }

    /// The byte at `offset` of `pointer` as it lies in memory, if a pointer is so long.
    pub fn pointer_byte(&self, pointer: u64, offset: u64) -> Option<u8> {
        self.byte_order().byte(pointer, offset, self.layout.target.pointer_size)
    }

    pub fn vertex(&self, addr: Addr) -> Rc<Vertex> {
        self.vertices.borrow_mut().entry(addr).or_insert_with(|| Rc::new(self.describe(addr))).clone()
    }

    pub fn instructions(&self, vertex: &Vertex) -> Rc<[Instruction]> {
        self.lifted.borrow_mut().entry(vertex.addr).or_insert_with(|| self.lift(vertex).into()).clone()
    }

    pub fn initial(&self, addr: u64) -> Initial {
        let byte = |addr: u64| match self.space.area(addr) {
            Some(Area::Zeroed) => Initial::Known(0),
            Some(Area::Library | Area::Imports) => {
                library_data::data(self, addr).map_or(Initial::Input, Initial::Known)
            }
            // The word that the thread pointer points at is that pointer, so that code can take a variable's address.
            Some(Area::Thread) if !self.layout.target.is_microsoft() => {
                let pointer = self.space.thread_pointer();
                self.pointer_byte(pointer, addr.wrapping_sub(pointer)).map_or(Initial::Input, Initial::Known)
            }
            _ => Initial::Input,
        };
        if self.layout.region(Addr(addr)).is_none() {
            return byte(addr);
        }
        self.words.borrow_mut().entry(addr & !7).or_insert_with(|| self.word(addr & !7))[addr as usize % 8]
    }

    /// The object of the program's that a pointer to `addr` is into.
    pub fn object_at(&self, addr: Addr) -> Span {
        self.others.borrow_mut().insert(Fact::Object(addr));
        globals::object_at(self.db, addr)
    }

    /// What the file has pointers to, from `addr` to the end of its object; and whether that is all of them.
    pub fn pointers_in(&self, addr: Addr) -> (Vec<u64>, bool) {
        let (layout, size) = (self.layout, u64::from(self.pointer / 8));
        let symbol = layout.symbol_over(addr).filter(|symbol| symbol.size > 0).map(|symbol| symbol.addr + symbol.size);
        let end = if layout.is_read_only(addr) {
            symbol.unwrap_or(addr + FARTHEST_POINTER)
        } else {
            self.object_at(addr).end
        };
        let word = |slot: u64| {
            let byte = |addr| {
                if let Initial::Known(byte) | Initial::Changed(byte) = self.initial(addr) { Some(byte) } else { None }
            };
            Some(layout.number(&(slot..slot + size).map(byte).collect::<Option<Vec<u8>>>()?))
        };
        let is_aligned_data = addr.0.is_multiple_of(size) && layout.code_at(addr).is_none();
        // What the file does not fill is zeros.
        let end = end.min(layout.region(addr).map_or(addr, |region| region.filled().end)).max(addr);
        let last = end.min(addr + LARGEST_SCANNED);
        let is_complete = last == end
            || !is_aligned_data
            || layout.position_independent && layout.relocations_in(Span { start: last, end }).is_empty();
        let slots = (addr.0..last.0).step_by(size as usize).filter(|_| is_aligned_data);
        let slots = slots.filter(|slot| !layout.position_independent || layout.relocation_at(Addr(*slot)).is_some());
        let pointers = slots.filter_map(word).filter(|it| {
            !self.faults(*it, true) && layout.region(Addr(*it)).is_some() || layout.code_at(Addr(*it)).is_some()
        });
        (pointers.collect(), is_complete)
    }

    /// The functions that an unknown pointer may be, and that lead to an end.
    pub fn pointed_at(&self) -> &'db [Addr] {
        self.others.borrow_mut().insert(Fact::PointedAt);
        self.guide.map_or(&[], |guide| &guide.pointed_at)
    }

    /// Whether the guide knows a way from the code at `addr` to an end. Any code may print.
    pub fn leads_to_end(&self, addr: Addr) -> bool {
        self.question.prints.is_some() || self.vertex(addr).distances.is_some_and(|it| it.to_end.is_some())
    }

    /// Whether an access to `addr` raises an exception wherever the program is loaded.
    pub fn faults(&self, addr: u64, is_write: bool) -> bool {
        addr < self.space.null || is_write && self.layout.region(Addr(addr)).is_some_and(|it| !it.permissions.write)
    }

    /// Whether `start` is passed `argc` and `argv`.
    pub fn is_main(&self, start: Addr) -> bool {
        analysis::known(self.db).main == Some(start)
    }

    /// `main`, if the question starts there and nowhere else.
    pub fn main_start(&self) -> Option<Addr> {
        analysis::known(self.db).main.filter(|main| self.question.starts == [*main])
    }

    /// The most bytes of the question's text that one string of the program has.
    pub fn own_text_length(&self) -> usize {
        self.mentions.map_or(0, |mentions| mentions.longest)
    }

    /// The address of `errno`.
    pub fn errno(&self) -> u64 {
        let linked = analysis::errno_offset(self.db).map(|offset| self.space.thread_pointer().wrapping_add(offset));
        linked.map_or(self.space.start(Area::Thread), |addr| addr & ir::mask(self.pointer))
    }

    /// Whether variadic arguments go on the stack even while registers are left.
    pub fn has_variadic_stack(&self) -> bool {
        let abi = self.architecture.abi();
        (abi.passing)(abi, self.convention, &self.layout.target).variadic == Variadic::OnStack
    }

    /// Notes that a call to the function `name` was not run.
    pub fn trust(&self, trust: Trust, name: &Arc<str>) {
        self.trusted.borrow_mut().insert((trust, name.clone()));
    }

    /// The blocks that were run.
    pub fn reached(&self) -> Vec<Addr> {
        self.lifted.borrow().keys().filter_map(|addr| Some(self.vertex(*addr).block?.start)).collect()
    }

    pub fn facts(&self) -> Vec<Fact> {
        let (vertices, words) = (self.vertices.borrow(), self.words.borrow());
        let asked = vertices.keys().copied().map(Fact::Vertex).chain(words.keys().copied().map(Fact::Word));
        asked.chain(self.others.borrow().iter().copied()).collect()
    }

    /// Stands for what `facts` are now, and for all else that a search takes from the program.
    pub fn fingerprint(&self, facts: &[Fact]) -> Fingerprint {
        let of = |fact: &Fact| match *fact {
            Fact::Vertex(addr) => Fingerprint::of(&self.describe(addr)),
            Fact::Word(addr) => Fingerprint::of(&self.word(addr)),
            Fact::Object(addr) => Fingerprint::of(&self.object_at(addr)),
            Fact::PointedAt => Fingerprint::of(&self.pointed_at()),
        };
        let mentions = Fingerprint::of(&self.mentions).0;
        facts.iter().fold(
            analysis::known(self.db).fingerprint.and(self.space.stack.end.0).and(self.errno()).and(mentions),
            |sum, it| sum.and(of(it).0),
        )
    }

    fn word(&self, start: u64) -> [Initial; 8] {
        let bytes = self.code().memory.read(Span::sized(Addr(start), 8));
        std::array::from_fn(|index| {
            let addr = Addr(start + index as u64);
            let stored = bytes.get(index).copied().or_else(|| self.code().memory.read(Span::sized(addr, 1)).pop());
            let Some(stored) = stored else { return Initial::Input };
            self.linked(addr).unwrap_or(if self.is_changed(addr) {
                Initial::Changed(stored)
            } else {
                Initial::Known(stored)
            })
        })
    }

    fn is_changed(&self, addr: Addr) -> bool {
        let before = |start: &Addr| {
            // The model of the start-up code runs no constructor, so what those set is an input from the entry point too.
            let main = analysis::known(self.db).main.filter(|_| self.layout.entry() == Some(*start));
            Span::find(globals::changed_before(self.db, main.unwrap_or(*start)), addr, |span| *span).is_some()
        };
        !self.layout.is_read_only(addr)
            && match self.question.globals {
                Globals::Auto => self.question.starts.iter().any(before),
                Globals::Initial => false,
                Globals::Symbolic => true,
            }
    }
}
