//! The inserter's state over one step, in which each edit takes effect whole or not at all.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::edit::Source;
use super::map::{CodeMap, CodeSurvey, Instruction};
use super::object::{LinkAddresses, Object};
use super::snippet::CompiledFile;
use super::space::FreeSpace;
use super::{Edit, Effect, NewCode, Patch, PatchKind, Placement, refused};
use crate::arch::{Addressing, Architecture, Destination, Flow};
use crate::image::{Additions, Image, MemoryKind};
use crate::snippet::SnippetFile;
use crate::{Addr, Result, Span};

/// How far from a place padding is looked for.
const PADDING_REACH: u64 = 0x2000;

pub(crate) struct Inserter<'a> {
    /// As it was before the step.
    pub(super) image: &'a Image,
    pub(super) survey: &'a dyn CodeSurvey,
    history: &'a [Patch],
    pub(super) map: CodeMap,
    pub(super) space: FreeSpace,
    /// The stretches of twice [`PADDING_REACH`] whose padding is known.
    surveyed: Vec<u64>,
    objects: FxHashMap<NewCode, Rc<Object>>,
    /// The object of each file of snippets, with each compiler.
    pub(super) compiled: FxHashMap<(PathBuf, Vec<String>), Rc<CompiledFile>>,
    pub(super) parsed: FxHashMap<PathBuf, Option<SnippetFile>>,
    /// The functions and variables of the snippets that are in the program.
    pub(super) symbols: BTreeMap<String, Span>,
    /// Whether the program has state that glue does not usually save, once a snippet has asked.
    pub(super) has_wide_state: Option<bool>,
    /// The place of the edit in hand.
    site: Addr,
    /// The patches of this step.
    pub patches: Vec<Patch>,
    names: Vec<(Addr, String)>,
    /// Those of the edit in hand.
    pub(super) effects: Vec<Effect>,
    pub(super) placement: Placement,
}

impl<'a> Inserter<'a> {
    pub fn new(image: &'a Image, survey: &'a dyn CodeSurvey, history: &'a [Patch]) -> Inserter<'a> {
        let mut inserter = Inserter {
            image,
            survey,
            history,
            map: CodeMap::default(),
            space: FreeSpace::default(),
            surveyed: Vec::new(),
            objects: FxHashMap::default(),
            compiled: FxHashMap::default(),
            parsed: FxHashMap::default(),
            symbols: BTreeMap::new(),
            has_wide_state: None,
            site: Addr(0),
            patches: Vec::new(),
            names: Vec::new(),
            effects: Vec::new(),
            placement: Placement::default(),
        };
        inserter.replay();
        inserter
    }

    /// Works out the patch for `edit`. If there is none, the inserter is as it was.
    pub fn apply(&mut self, edit: &Edit) -> Result<()> {
        (self.placement, self.site) = (edit.placement.clone(), edit.addr);
        let names = self.names.len();
        match self.perform(edit) {
            Ok(patch) => {
                let effects = std::mem::take(&mut self.effects);
                self.patches.push(Patch { comment: edit.comment.clone(), effects, ..patch });
                Ok(())
            }
            Err(error) => {
                self.names.truncate(names);
                self.roll_back(0);
                Err(match &edit.source {
                    Some(source) => error.about(source),
                    None => error,
                })
            }
        }
    }

    /// The additions as they now are, the patches, and the names that they give to added memory.
    pub fn finish(self) -> (Additions, Vec<Patch>, Vec<(Addr, String)>) {
        (self.space.additions, self.patches, self.names)
    }

    pub(super) fn architecture(&self) -> Result<&'static dyn Architecture> {
        super::architecture(&self.image.layout().target)
    }

    /// Learns of the code at `span` and as far around it as a short jump reaches.
    pub(super) fn look_at(&mut self, span: Span) -> Result<()> {
        let around =
            Span { start: Addr(span.start.0.saturating_sub(0xc0)), end: Addr(span.end.0.saturating_add(0xc0)) };
        let space = &self.space;
        let is_free = |span: Span| !space.free_within(span).is_empty();
        self.map.load((self.image, self.architecture()?, self.survey), around, is_free)
    }

    /// Learns of the padding near `addr`, and returns where that is.
    pub(super) fn look_for_padding(&mut self, addr: Addr) -> Result<Span> {
        let near =
            Span { start: Addr(addr.0.saturating_sub(PADDING_REACH)), end: Addr(addr.0.saturating_add(PADDING_REACH)) };
        for stretch in [near.start, near.end].map(|addr| addr.0 / (2 * PADDING_REACH)) {
            if !self.surveyed.contains(&stretch) {
                let padding = self.survey.padding(Span::sized(Addr(stretch * 2 * PADDING_REACH), 2 * PADDING_REACH))?;
                let is_usable = |span: &Span| !self.is_relocated(*span) && self.map.entry_in(*span).is_none();
                let usable: Vec<Span> = padding.into_iter().filter(is_usable).collect();
                usable.into_iter().for_each(|span| self.space.add_padding(span));
                self.surveyed.push(stretch);
            }
        }
        Ok(near)
    }

    /// The instruction at `addr`, or the one that was there.
    pub(super) fn instruction(&mut self, addr: Addr) -> Result<Instruction> {
        let now = self.map.moved(addr).map_or(addr, |span| span.start);
        self.look_at(Span::sized(now, 1))?;
        self.map.at(now).cloned().ok_or_else(|| match self.map.over(now) {
            Some(other) => refused(format!("{addr} is in the middle of the instruction at {}", other.addr)),
            None => refused(format!("binq knows of no instruction at {addr}"))
                .with_hint("if it is code, `binq annotate` can make a function of it"),
        })
    }

    /// Whether the loader or the linker rewrites a byte of `span`.
    pub(super) fn is_relocated(&self, span: Span) -> bool {
        let layout = self.image.layout();
        let fixups = &layout.fixups[layout.fixups.partition_point(|it| it.addr + u64::from(it.size) <= span.start)..];
        layout.relocations_in(span).iter().any(|it| it.addr + u64::from(it.size) > span.start)
            || fixups.first().is_some_and(|it| it.addr < span.end)
    }

    pub(super) fn object(&mut self, code: &NewCode) -> Result<Rc<Object>> {
        if let Source::Call(call) = &code.source {
            let calling = self.calling(call, self.site)?;
            return self.object(&calling);
        }
        let adapted = self.with_global_pointer(code);
        let code = adapted.as_ref().unwrap_or(code);
        if !self.objects.contains_key(code) {
            let object = Object::new(code, self.image.layout(), &|name| self.address_of(name))?;
            let step = self.architecture()?.no_op().len();
            if !object.code().len().is_multiple_of(step) {
                let size = object.code().len();
                return Err(refused(format!("the new code has {size} bytes, and every instruction here has {step}")));
            }
            self.objects.insert(code.clone(), object.into());
        }
        Ok(self.objects[code].clone())
    }

    /// `code` with the global pointer set around each call of a stub. None if it needs no change, as at a place where
    /// the program itself calls a stub.
    fn with_global_pointer(&mut self, code: &NewCode) -> Option<NewCode> {
        let (layout, architecture) = (self.image.layout(), self.architecture().ok()?);
        let is_needed = architecture.addressing() == Addressing::GlobalPointer && layout.position_independent;
        let table = layout.offset_table.filter(|_| is_needed && code.relocations.is_empty())?;
        let is_stub = |addr: Addr| layout.stub_areas.iter().any(|area| area.contains(addr));
        let Source::Assembly(text) = &code.source else { return None };
        let flow = self.instruction(self.site).ok().map(|it| it.decoded.flow);
        if matches!(flow, Some(Flow::Call(Destination::Direct(callee))) if is_stub(callee)) {
            return None;
        }
        let names_stub = |name: &str| self.address_of(name).is_ok_and(is_stub);
        architecture.toolchain().with_global_pointer(text, table, &names_stub).map(|text| NewCode::assembly(&text))
    }

    /// Gives a name to added memory.
    pub(super) fn name(&mut self, addr: Addr, name: &str) -> Result<()> {
        if let Ok(taken) = self.address_of(name) {
            return Err(refused(format!("`{name}` already stands for {taken}")));
        }
        self.names.push((addr, name.into()));
        Ok(())
    }

    /// Takes `size` bytes of added memory.
    pub(super) fn allocate(&mut self, contents: MemoryKind, size: u64, alignment: u64) -> Result<Addr> {
        let start = |free: Span| Some(Span::sized(Addr(free.start.0.checked_next_multiple_of(alignment)?), size));
        let fit = |free: Span| start(free).filter(|span| span.end <= free.end);
        let mut found = self.space.free_in_chunks(contents, &self.placement).into_iter().find_map(fit);
        if found.is_none() {
            let room = self.image.room()?;
            let slack = if alignment > room.alignment { alignment } else { 0 };
            let chunk = self.space.new_chunk(&room, contents, size.saturating_add(slack), &self.placement)?;
            found = fit(chunk.span);
            self.record(Effect::Chunk(chunk));
        }
        let span = found.ok_or_else(|| refused(format!("there is no room for {size} bytes")))?;
        self.record(Effect::Take(span));
        Ok(span.start)
    }

    /// What is at `span` now, and where in the file.
    pub(super) fn stored(&self, span: Span) -> Result<(Option<usize>, Vec<u8>)> {
        let is_new = |chunk: Span| span.end <= chunk.end && self.image.additions().chunk_at(span.start).is_none();
        let (offset, mut bytes) = match self.space.additions.chunk_at(span.start) {
            Some(chunk) if is_new(chunk.span) => (None, vec![0; span.size() as usize]),
            _ => self.image.stored(span).map(|(offset, bytes)| (offset, bytes.to_vec()))?,
        };
        self.map.overlay(span.start, &mut bytes);
        Ok((offset, bytes))
    }

    pub(super) fn write(&mut self, addr: Addr, new: Vec<u8>) -> Result<()> {
        let (offset, old) = self.stored(Span::sized(addr, new.len() as u64))?;
        self.record(Effect::Write { addr, offset, old, new });
        Ok(())
    }

    /// Writes a part of `object` to the memory that was allocated for it.
    pub(super) fn write_part(&mut self, object: &Object, index: usize, links: &LinkAddresses) -> Result<()> {
        let bytes = object.link(index, links)?;
        let span = Span::sized(links.parts[index], bytes.len() as u64);
        if object.parts[index].contents == MemoryKind::Code {
            self.write(span.start, bytes)?;
            self.record(Effect::Code(span));
        } else if bytes != self.stored(span)?.1 {
            self.write(span.start, bytes)?;
        }
        Ok(())
    }

    pub(super) fn record(&mut self, effect: Effect) {
        self.follow(&effect, true);
        self.effects.push(effect);
    }

    /// Takes back all but the first `kept` effects of the edit in hand.
    pub(super) fn roll_back(&mut self, kept: usize) {
        if self.effects.len() > kept {
            self.effects.truncate(kept);
            self.replay();
        }
    }

    /// A patch at `addr` without its effects.
    pub(super) fn patch(&self, kind: PatchKind, addr: Addr, old_bytes: Vec<u8>, new: Span) -> Result<Patch> {
        let has_bytes = !matches!(kind, PatchKind::Reserve | PatchKind::Free) && new.size() > 0;
        Ok(Patch {
            kind,
            addr,
            file_offset: self.stored(Span::sized(addr, 1)).ok().and_then(|(offset, _)| Some(offset? as u64)),
            old_bytes,
            new_bytes: if has_bytes { self.stored(new)?.1 } else { Vec::new() },
            size: new.size(),
            new_addr: new.start,
            comment: None,
            effects: Vec::new(),
        })
    }

    pub(super) fn address_of(&self, name: &str) -> Result<Addr> {
        let own = self.names.iter().find(|(_, given)| given == name);
        own.map_or_else(|| self.survey.address_of(name), |(addr, _)| Ok(*addr))
    }

    fn follow(&mut self, effect: &Effect, is_new: bool) {
        self.space.apply(effect);
        if let Effect::Symbol { span, name } = effect {
            self.symbols.insert(name.clone(), *span);
        }
        if let Effect::Move { to: span, .. } | Effect::Code(span) = effect
            && self.space.additions.chunk_at(span.start).is_some()
        {
            self.map.forget_moves(*span);
        }
        self.map.apply(effect);
        if is_new {
            self.map.update(self.architecture().ok(), effect);
        }
    }

    /// Starts again from the survey and the effects so far.
    fn replay(&mut self) {
        (self.map, self.space, self.surveyed, self.symbols, self.objects) = Default::default();
        let (patches, effects) = (std::mem::take(&mut self.patches), std::mem::take(&mut self.effects));
        let history = self.history.iter().map(|patch| (patch, false));
        for (patch, is_new) in history.chain(patches.iter().map(|patch| (patch, true))) {
            if patch.kind == PatchKind::Bytes {
                self.map.forget_moves(Span::sized(patch.addr, patch.size));
            }
            patch.effects.iter().for_each(|effect| self.follow(effect, is_new));
        }
        effects.iter().for_each(|effect| self.follow(effect, true));
        (self.patches, self.effects) = (patches, effects);
    }
}
