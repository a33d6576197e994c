//! Instructions with what a reader needs beside them: labels, strings, and the targets of tables.

use std::cell::RefCell;
use std::collections::hash_map::Entry;
use std::ops::Range;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Instruction, Project};
use crate::analysis::{self, Code, Engine};
use crate::arch::{Access, Destination, Flow, LONGEST_INSTRUCTION, Number};
use crate::store::{DerivedTable, Store};
use crate::{Addr, Annotation, Base, BaseKind, Error, ErrorKind, IntegerValue, Result, Rows, Span, Value};

/// How many instructions are listed at a place that no function has.
const WITHOUT_FUNCTION: usize = 16;
/// How much of a string is read.
const STRING_BYTES: usize = 200;

pub(crate) struct Disassembly {
    /// The function's row: name, entry, size, kind, whether it returns, and why it exists.
    pub function: Option<Vec<Value>>,
    pub lines: Vec<ListingLine>,
}

pub(crate) struct ListingLine {
    pub instruction: Instruction,
    /// The label of the block that it begins, if a jump leads there.
    pub label: Option<String>,
    /// The addresses among its operands, in order.
    pub references: Vec<OperandAddress>,
    pub notes: Vec<LineNote>,
    /// What it does, a step on each line, if that was asked for.
    pub ir: Option<String>,
}

pub(crate) struct OperandAddress {
    /// Where the number is in the operands' text.
    pub place: Range<usize>,
    pub addr: Addr,
    pub label: Option<String>,
}

#[derive(PartialEq)]
pub(crate) enum LineNote {
    String(String, Addr),
    /// What is called, or what a slot points at.
    Name(String, Option<Addr>),
    Table {
        addr: Addr,
        entries: i64,
    },
    Problem(String),
    Comment(String),
    Padding,
}

/// The user's comments and source locations, oldest first.
pub(crate) type Comments = FxHashMap<Addr, Vec<String>>;

/// Makes the lines of some code.
struct LineBuilder<'a> {
    store: &'a Store,
    engine: Arc<Engine>,
    comments: &'a Comments,
    bases: RefCell<FxHashMap<Addr, Option<Base>>>,
}

/// What the tables say of one function's instructions.
#[derive(Default)]
struct InstructionNotes {
    jumped_to: FxHashSet<Addr>,
    notes: FxHashMap<Addr, Vec<LineNote>>,
}

impl ListingLine {
    /// The bytes of its instruction.
    pub fn span(&self) -> Span {
        Span { start: self.instruction.addr(), end: self.instruction.end() }
    }

    pub fn flow(&self) -> Flow {
        self.instruction.0.decoded.flow
    }

    /// Where it jumps or branches, if it says so itself.
    pub fn jump(&self) -> Option<Addr> {
        if let Flow::Jump(Destination::Direct(target)) | Flow::Branch(target) = self.flow() {
            Some(target)
        } else {
            None
        }
    }
}

impl Project {
    /// The function that has `addr` or, with a `count` or if there is none, the instructions from `addr` on.
    pub(crate) fn listing(&self, addr: Addr, count: Option<usize>) -> Result<Disassembly> {
        let comments = self.comments()?;
        if let Some(entry) = if count.is_some() { None } else { self.store().function_at(addr)? } {
            return self.function_listing(entry, &comments);
        }
        let count = count.unwrap_or(WITHOUT_FUNCTION);
        let onward = Span::sized(addr, (count as u64).max(1).saturating_mul(LONGEST_INSTRUCTION as u64));
        let mut lines = self.lines(&comments, onward, count.max(1))?;
        if lines.is_empty() {
            return Err(Error::new(ErrorKind::NotFound, format!("there is no code at {addr}: it is not executable"))
                .with_hint(format!("`SELECT read_bytes({addr}, 16)` shows data")));
        }
        lines.truncate(count);
        Ok(Disassembly { function: None, lines })
    }

    pub(crate) fn comments(&self) -> Result<Comments> {
        let mut comments = Comments::default();
        for (at, annotation) in self.annotations()? {
            if let Annotation::Comment(text) | Annotation::Source(text) = annotation {
                comments.entry(at).or_default().push(text);
            }
        }
        Ok(comments)
    }

    pub(super) fn function_listing(&self, entry: Addr, comments: &Comments) -> Result<Disassembly> {
        let store = self.store();
        store.reading(|| {
            let extents = "SELECT addr, size, kind FROM function_extents WHERE function = :entry ORDER BY addr";
            let extents = select(&store, extents, entry)?;
            let spans: Vec<Span> =
                extents.iter().map(|row| Span::sized(address(&row[0]), address(&row[1]).0)).collect();
            let is_padding: Vec<bool> = extents.iter().map(|row| row[2].as_text() == Some("padding")).collect();
            LineBuilder::new(&store, &spans, comments)?.function(entry, &spans, &is_padding)
        })
    }

    /// Up to `count` instructions that follow each other in `span`.
    pub(super) fn lines(&self, comments: &Comments, span: Span, count: usize) -> Result<Vec<ListingLine>> {
        let store = self.store();
        store.reading(|| LineBuilder::new(&store, &[span], comments)?.lines(span, count))
    }

    /// The bytes of a recovered instruction that has the byte at `addr`; of several, the last to start.
    pub(crate) fn instruction_over(&self, addr: Addr) -> Result<Option<Span>> {
        let sql = "SELECT addr, size FROM (SELECT * FROM instructions WHERE addr <= :addr ORDER BY addr DESC LIMIT 1)
                   WHERE :addr - addr < size";
        let (store, tables) = (self.store(), [DerivedTable::Instructions].into_iter().collect());
        let rows = store.with_rows_at(tables, &[Span::sized(addr, 1)], || select(&store, sql, addr))?;
        Ok(rows.first().map(|row| Span::sized(address(&row[0]), address(&row[1]).0)))
    }

    /// The integers that `instruction` encodes, in the order of its operands. Those that are addresses have a base.
    pub fn integers(&self, instruction: &Instruction) -> Result<Vec<IntegerValue>> {
        let addresses = addresses(&*self.engine(false)?, instruction);
        let integer = |number: &Number| {
            let mut value =
                IntegerValue::new(number.value, number.width).encoded_at(number.bit_offset, number.bit_size);
            if addresses.iter().any(|(addr, _)| addr.0 == number.value) {
                value.rebase(self.store().base_of(Addr(number.value))?);
            }
            Ok(value)
        };
        instruction.0.numbers.iter().map(integer).collect()
    }
}

impl<'a> LineBuilder<'a> {
    fn new(store: &'a Store, code: &[Span], comments: &'a Comments) -> Result<LineBuilder<'a>> {
        let engine = store.engine_around(code, STRING_BYTES as u64)?;
        super::ask_of_code(&engine, |_| ())?;
        Ok(LineBuilder { store, engine, comments, bases: RefCell::default() })
    }

    fn function(&self, entry: Addr, spans: &[Span], is_padding: &[bool]) -> Result<Disassembly> {
        let mut facts = self.facts(entry, spans)?;
        let mut lines = Vec::new();
        for (index, &span) in spans.iter().enumerate() {
            let is_padding = is_padding[index];
            if is_padding && spans.get(index + 1).is_none_or(|next| next.start != span.end) {
                continue;
            }
            for mut line in self.lines(span, usize::MAX)? {
                let addr = line.instruction.addr();
                line.label = facts.jumped_to.contains(&addr).then(|| self.label(addr)).transpose()?;
                for inner in (addr.0 + 1..line.span().end.0).map(Addr).filter(|it| facts.jumped_to.contains(it)) {
                    let other = instruction_at(&self.engine, inner);
                    line.notes.extend(other.map(|other| LineNote::Problem(format!("at {inner} it is `{other}`"))));
                }
                line.notes.extend(
                    facts.notes.remove(&addr).into_iter().flatten().chain(is_padding.then_some(LineNote::Padding)),
                );
                lines.push(line);
            }
        }
        // The entry comes first, even if a cold part lies before it.
        let entry_line = lines.iter().position(|line| line.instruction.addr() >= entry).unwrap_or(0);
        lines.rotate_left(entry_line);
        let row = "SELECT name, addr, size, kind, may_return, reason_comment FROM functions WHERE addr = :entry";
        Ok(Disassembly { function: select(self.store, row, entry)?.pop(), lines })
    }

    fn base_of(&self, addr: Addr) -> Result<Option<Base>> {
        Ok(match self.bases.borrow_mut().entry(addr) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(place) => place.insert(self.store.base_of(addr)?).clone(),
        })
    }

    fn label(&self, addr: Addr) -> Result<String> {
        Ok(IntegerValue::address(addr, self.base_of(addr)?).label())
    }

    fn lines(&self, mut span: Span, count: usize) -> Result<Vec<ListingLine>> {
        let (engine, mut lines) = (&*self.engine, Vec::new());
        while span.size() > 0 && lines.len() < count {
            let Some(instruction) = instruction_at(engine, span.start) else { break };
            span.start = instruction.end();
            let (mut references, mut notes) = (Vec::new(), Vec::new());
            for (addr, only_taken) in addresses(engine, &instruction) {
                let text = only_taken.then(|| engine.read(|db, _| analysis::text_at(db, addr, STRING_BYTES))).flatten();
                let base = self.base_of(addr)?;
                let base =
                    base.filter(|base| text.is_none() || !matches!(base.kind(), BaseKind::Data | BaseKind::Section));
                let place = instruction.0.text.numbers.iter().find(|(number, _)| *number == addr.0);
                let label = base.map(|base| IntegerValue::address(addr, Some(base)).label());
                references.extend(place.map(|(_, place)| OperandAddress { place: place.clone(), addr, label }));
                notes.extend(text.map(|text| LineNote::String(text, addr)));
                let pointed_at = engine.read(|_, image| image.layout().slot_namesake(addr)).filter(|_| !only_taken);
                notes.extend(pointed_at.map(|target| self.note_on(target, true)).transpose()?);
            }
            let said = (instruction.addr().0..instruction.end().0).filter_map(|byte| self.comments.get(&Addr(byte)));
            notes.extend(said.flatten().cloned().map(LineNote::Comment));
            references.sort_by_key(|reference| reference.place.start);
            references.dedup_by_key(|reference| reference.place.start);
            lines.push(ListingLine { instruction, label: None, references, notes, ir: None });
        }
        Ok(lines)
    }

    /// The string at `target` if it `may_be_text` and is, and else its label.
    fn note_on(&self, target: Addr, may_be_text: bool) -> Result<LineNote> {
        let text = may_be_text.then(|| self.engine.read(|db, _| analysis::text_at(db, target, STRING_BYTES))).flatten();
        text.map_or_else(
            || Ok(LineNote::Name(self.label(target)?, Some(target))),
            |text| Ok(LineNote::String(text, target)),
        )
    }

    fn facts(&self, entry: Addr, spans: &[Span]) -> Result<InstructionNotes> {
        const FACTS: &str = "
            WITH own AS (SELECT addr, addr + size AS stop FROM function_extents WHERE function = :entry AND kind = 'code')
            SELECT dst, 'label', NULL, NULL FROM own CROSS JOIN edges ON src >= addr AND src < stop
              WHERE kind IN ('jump', 'branch', 'table', 'exception')
            UNION ALL SELECT site, 'callee', name, callee FROM calls WHERE caller = :entry AND name IS NOT NULL
            UNION ALL SELECT jump, 'table', t.addr, entries
              FROM own CROSS JOIN jump_tables AS t ON jump >= own.addr AND jump < stop
            UNION ALL SELECT p.addr, 'problem', detail, NULL
              FROM own CROSS JOIN problems AS p ON p.addr >= own.addr AND p.addr < stop
            UNION ALL SELECT src, iif(kind = 'address', 'address', 'access'), dst, NULL
              FROM own CROSS JOIN xrefs ON src >= addr AND src < stop WHERE kind NOT IN ('call', 'jump', 'pointer')
            UNION ALL SELECT addr, 'label', NULL, NULL FROM annotations WHERE active AND kind = 'name'";
        let tables = [
            DerivedTable::Edges,
            DerivedTable::Calls,
            DerivedTable::JumpTables,
            DerivedTable::Problems,
            DerivedTable::Xrefs,
        ]
        .into_iter()
        .collect();
        let (store, engine) = (self.store, &*self.engine);
        let rows = store.with_rows_at(tables, spans, || select(store, FACTS, entry))?;
        let is_computed = |it: Instruction| {
            matches!(it.0.decoded.flow, Flow::Call(Destination::Computed) | Flow::Jump(Destination::Computed))
        };
        let mut facts = InstructionNotes::default();
        for row in rows {
            let addr = address(&row[0]);
            let note = match row[1].as_text() {
                Some("callee") => instruction_at(engine, addr)
                    .is_some_and(is_computed)
                    .then(|| LineNote::Name(row[2].to_string(), row[3].as_addr())),
                Some("table") => {
                    Some(LineNote::Table { addr: address(&row[2]), entries: row[3].as_integer().unwrap_or_default() })
                }
                Some(kind @ ("address" | "access")) => {
                    // What an instruction names itself is shown already. This is what it reaches through a register.
                    let names_none = instruction_at(engine, addr).is_some_and(|it| addresses(engine, &it).is_empty());
                    names_none.then(|| self.note_on(address(&row[2]), kind == "address")).transpose()?
                }
                Some("problem") => Some(LineNote::Problem(row[2].to_string())),
                _ => {
                    facts.jumped_to.insert(addr);
                    None
                }
            };
            let notes = facts.notes.entry(addr).or_default();
            notes.extend(note);
            // An instruction may both complete an address and read there.
            notes.dedup();
        }
        Ok(facts)
    }
}

fn instruction_at(engine: &Engine, addr: Addr) -> Option<Instruction> {
    engine.read(|db, _| analysis::instruction(db, addr)).map(Instruction)
}

/// The addresses that an instruction names, each with whether it only takes the address.
fn addresses(engine: &Engine, instruction: &Instruction) -> Vec<(Addr, bool)> {
    let decoded = &instruction.0.decoded;
    let mut found: Vec<(Addr, bool)> = engine.read(|db, _| {
        let references = Code::new(db).into_iter().flat_map(|code| code.references(decoded).collect::<Vec<_>>());
        references.map(|reference| (reference.addr, reference.access == Access::Address)).collect()
    });
    found.extend(decoded.flow.direct_target().map(|target| (target, false)));
    found
}

/// The rows of a statement whose one parameter is an address.
pub(super) fn select(store: &Store, sql: &str, entry: Addr) -> Result<Vec<Vec<Value>>> {
    let mut rows = Rows::default();
    store.run(sql, &|_| Ok(Value::Address(entry)), false, &mut rows).map(|()| rows.rows)
}

pub(super) fn address(value: &Value) -> Addr {
    value.as_addr().unwrap_or_default()
}
