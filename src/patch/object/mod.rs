//! New code with its data, ready to be linked wherever it is put.

mod read;

use super::edit::Source;
use super::{NewCode, Relocation, RelocationForm, RelocationTarget, assembler, refused, usage};
use crate::arch::Target;
use crate::arch::relocation::StaticRelocation;
use crate::image::{Layout, MemoryKind};
use crate::{Addr, Result};

/// Looks up a name of the program.
pub(super) type NameLookup<'a> = &'a dyn Fn(&str) -> Result<Addr>;

#[derive(Default)]
pub(super) struct Object {
    /// The first is the code that goes to the place.
    pub parts: Vec<Part>,
    pub symbols: Vec<Symbol>,
    fixups: Vec<Fixup>,
    records: Vec<Relocation>,
    /// The program's GOT.
    table: Addr,
    target: Target,
}

pub(super) struct Part {
    pub bytes: Vec<u8>,
    pub contents: MemoryKind,
    pub alignment: u64,
}

/// A function, a variable, or a global label.
pub(super) struct Symbol {
    pub name: String,
    pub part: usize,
    pub offset: u64,
    pub size: u64,
    pub is_global: bool,
}

/// Where everything is.
#[derive(Clone, Default)]
pub(super) struct LinkAddresses {
    pub parts: Vec<Addr>,
    /// The instructions that relocations name, by index.
    pub instructions: Vec<(isize, Addr)>,
}

/// A relocation that the assembler left.
struct Fixup {
    part: usize,
    offset: usize,
    meaning: StaticRelocation,
    /// Whether it is a pointer that changes with where the program is loaded.
    moves: bool,
    /// The part that the target counts from, if it is not an address.
    base: Option<usize>,
    target: Addr,
    name: String,
}

impl Object {
    pub fn empty() -> Object {
        Object::of_bytes(&[])
    }

    pub fn new(code: &NewCode, layout: &Layout, names: NameLookup) -> Result<Object> {
        let mut object = match &code.source {
            Source::Bytes(bytes) => Object::of_bytes(bytes),
            Source::Assembly(text) => Object::assembled(&assembler::assemble(text, &layout.target)?, layout, names)?,
            Source::Call(_) => return Err(usage("a snippet has to be placed before it is called")),
        };
        let size = object.code().len();
        for Relocation { offset, target, .. } in &code.relocations {
            if offset.saturating_add(4) > size || matches!(target, RelocationTarget::Byte(index) if *index > size) {
                return Err(usage(format!(
                    "the relocation at offset {offset} reaches past the {size} bytes of new code"
                )));
            }
        }
        (object.records, object.target) = (code.relocations.clone(), layout.target);
        Ok(object)
    }

    pub fn code(&self) -> &[u8] {
        &self.parts[0].bytes
    }

    /// The indices of the instructions that it refers to.
    pub fn instructions(&self) -> impl Iterator<Item = isize> {
        let index =
            |it: &Relocation| if let RelocationTarget::Instruction(index) = it.target { Some(index) } else { None };
        self.records.iter().filter_map(index)
    }

    /// The pointers in a part that are right only if the program is at its own addresses, each as its slot and its target.
    pub fn pointers(&self, part: usize, links: &LinkAddresses) -> Vec<(Addr, Addr)> {
        let moving = self.fixups.iter().filter(|fixup| fixup.part == part && fixup.moves);
        moving.map(|fixup| (links.parts[part] + fixup.offset as u64, fixup.address(links))).collect()
    }

    /// The bytes of a part.
    pub fn link(&self, part: usize, links: &LinkAddresses) -> Result<Vec<u8>> {
        let (mut bytes, start) = (self.parts[part].bytes.clone(), links.parts[part]);
        for fixup in self.fixups.iter().filter(|fixup| fixup.part == part) {
            let (StaticRelocation { origin, field, .. }, place) = (fixup.meaning, start + fixup.offset as u64);
            let value = origin.value(fixup.address(links), place, self.table);
            if !fixup.meaning.holds(value, &self.target) {
                let error =
                    refused(format!("the new code at {place} does not reach {}, or that is not aligned", fixup.name));
                return Err(error.with_hint("use an instruction that reaches farther"));
            }
            field.insert(&mut bytes[fixup.offset..][..field.size().into()], value, &self.target);
        }
        for record in self.records.iter().filter(|_| part == 0) {
            let field = bytes[record.offset..].first_chunk_mut().expect("the offsets were checked");
            *field = self.fill(record, *field, links)?;
        }
        Ok(bytes)
    }

    fn of_bytes(bytes: &[u8]) -> Object {
        Object {
            parts: vec![Part { bytes: bytes.into(), contents: MemoryKind::Code, alignment: 1 }],
            ..Object::default()
        }
    }

    fn fill(&self, record: &Relocation, old: [u8; 4], links: &LinkAddresses) -> Result<[u8; 4]> {
        let target = match record.target {
            RelocationTarget::Byte(index) => links.parts[0] + index as u64,
            RelocationTarget::Address(addr) => addr,
            RelocationTarget::Instruction(index) => {
                links.instructions.iter().find(|it| it.0 == index).map_or(Addr(0), |it| it.1)
            }
        };
        let place = links.parts[0] + record.offset as u64;
        let offset = |addend: i32| {
            let distance = ((target - place) as i64).wrapping_add(addend.into());
            let fits = self.target.pointer_size <= 4 || i32::try_from(distance).is_ok();
            fits.then_some(distance as i32).ok_or_else(|| refused(format!("32 bits at {place} do not reach {target}")))
        };
        Ok(match record.form {
            RelocationForm::Absolute => (target.0 as u32).to_le_bytes(),
            RelocationForm::AbsoluteHigh => ((target.0 >> 32) as u32).to_le_bytes(),
            RelocationForm::AbsoluteBigEndian => (target.0 as u32).to_be_bytes(),
            RelocationForm::Offset => offset(i32::from_le_bytes(old))?.to_le_bytes(),
            RelocationForm::OffsetBigEndian => offset(i32::from_be_bytes(old))?.to_be_bytes(),
        })
    }
}

impl Fixup {
    fn address(&self, links: &LinkAddresses) -> Addr {
        self.target + self.base.map_or(0, |base| links.parts[base].0)
    }
}
