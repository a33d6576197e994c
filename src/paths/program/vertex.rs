//! What a search needs to know of a place in the code, before it runs it.

use std::sync::Arc;

use super::order::{self, Rank};
use super::{Distances, Program};
use crate::analysis::{self, CallEffect, CallModel, Code, Ending, MayReturn};
use crate::image::{Import, Relocation};
use crate::ir::{self, ExitKind, Register};
use crate::paths::expressions::space::Area;
use crate::prototypes::Prototype;
use crate::{Addr, EdgeKind, Span};

/// How many blocks may start inside another, where instructions overlap.
const MOST_OVERLAPPING: usize = 8;

/// The code from an address on that runs as one unit: up to the end of its block, or to a place that the question names.
#[derive(Hash)]
pub(crate) struct Vertex {
    pub addr: Addr,
    /// None where nothing is executable.
    pub bytes: Vec<u8>,
    /// The block that has it, if recovery found one.
    pub block: Option<Span>,
    pub edges: Vec<(Addr, EdgeKind)>,
    pub rank: Rank,
    /// Nothing if the search is not directed, or no guide covers it.
    pub distances: Option<Distances>,
    pub callee: Option<Callee>,
    /// How its block ends.
    ending: Option<Ending>,
    /// The register that its block jumps through by way of a thunk.
    thunk_register: Option<Register>,
    /// Whether its block ends in a jump whose targets are not all known.
    pub leaves_indirectly: bool,
    /// The bytes of arguments that the call which ends its block is expected to pop.
    pub popped: u64,
    /// Where else that call may come back to, as a call of `__morestack` does.
    pub resumes: Option<Addr>,
    /// Whether an exception in that call goes to a handler that binq has not found.
    pub has_unread_handler: bool,
}

/// A function that starts at a vertex.
#[derive(Clone, Hash)]
pub(crate) struct Callee {
    pub name: Arc<str>,
    pub prototype: Option<Arc<Prototype>>,
    /// Whether that is a standard function's, and not the user's own.
    pub is_standard: bool,
    /// The address by which the tables know it.
    pub canonical: Addr,
    /// Whether its code is elsewhere.
    pub is_external: bool,
    /// Whether it works on its caller's registers or frame, as no convention allows.
    pub is_helper: bool,
    pub effect: CallEffect,
}

impl Vertex {
    /// What an exit of this kind really is, where `next` follows its instruction. Code that rewrites its return address
    /// jumps by calls and returns, and returns by jumps.
    pub fn true_kind(&self, next: Addr, kind: ExitKind) -> ExitKind {
        match (self.ending.filter(|_| self.block.is_some_and(|block| block.end == next)), kind) {
            (Some(Ending::Return), ExitKind::Jump) => ExitKind::Return,
            (Some(Ending::Edges | Ending::IndirectTailCall | Ending::Doubt), ExitKind::Return) => ExitKind::Jump,
            (Some(Ending::Edges), ExitKind::Call) if self.edges.iter().any(|it| it.1 == EdgeKind::Jump) => {
                ExitKind::Jump
            }
            _ => kind,
        }
    }
}

impl Callee {
    /// Code that is in no file that binq knows of.
    pub fn elsewhere(code: &Code, name: &str, canonical: Addr) -> Callee {
        let effect = CallEffect::unknown(code);
        Callee {
            name: name.into(),
            prototype: None,
            is_standard: false,
            canonical,
            is_external: true,
            is_helper: false,
            effect,
        }
    }
}

#[derive(Clone)]
pub(crate) struct Instruction {
    pub addr: Addr,
    pub next: Addr,
    pub code: ir::Code,
    pub divides: bool,
    pub moves_stack: bool,
    pub sets_float_modes: bool,
    /// Whether it has a field that a relocation should have filled, and binq could not.
    pub is_unlinked: bool,
}

impl Program<'_> {
    pub(super) fn describe(&self, addr: Addr) -> Vertex {
        let (db, question) = (self.db, self.question);
        let owner =
            analysis::piece_at(db, addr).into_iter().flat_map(|piece| piece.functions(db)).find_map(|function| {
                let body = function.body(db);
                let before = body.blocks_in(Span { start: Addr(0), end: addr + 1 });
                let is_instruction =
                    |block: &analysis::Block| self.code().instructions(block.span()).any(|it| it.0 == addr);
                let mut near = before.rev().take(MOST_OVERLAPPING);
                Some((
                    function,
                    body,
                    near.find(|it| body.blocks[*it].span().contains(addr) && is_instruction(&body.blocks[*it]))?,
                ))
            });
        let block = owner.map(|(_, body, index)| body.blocks[index].span());
        let marks = question.ends.iter().chain(&question.avoid).copied();
        let marks = marks.chain(question.assertions.iter().filter_map(|assertion| assertion.place));
        let own_end = block.map_or(addr + self.code().decode(addr).map_or(0, |it| it.size.into()), |block| block.end);
        let end = marks.filter(|mark| *mark > addr).fold(own_end, Addr::min);
        let edges = owner.into_iter().flat_map(|(_, body, index)| body.edges_from(index..index + 1));
        let callee = self.callee(addr);
        let key = callee.as_ref().filter(|it| it.is_external).map(|it| it.canonical).or(block.map(|it| it.start));
        let last = owner.map(|(_, body, index)| body.blocks[index]);
        let call = owner.filter(|(_, body, index)| body.blocks[*index].ends_in_call());
        let code = self.code();
        let popped = call.filter(|_| self.architecture.abi().has_popping_callees()).map(|(_, body, index)| {
            analysis::call_model(db, &code, body.entry, body.blocks[index].last(), body.callee(index))
                .effect
                .popped(&code)
        });
        Vertex {
            ending: last.map(|block| block.ending),
            thunk_register: owner.and_then(|(_, body, index)| body.thunk_register(body.blocks[index].last())),
            leaves_indirectly: last.is_some_and(|it| matches!(it.ending, Ending::IndirectTailCall | Ending::Doubt)),
            popped: popped.unwrap_or(0),
            resumes: call.and_then(|(_, body, index)| super::guide::resumption(&code, body, index)),
            has_unread_handler: call.is_some() && super::guide::has_unread_handler(self.layout, addr),
            addr,
            bytes: self.code().memory.read(Span { start: addr, end }),
            block,
            edges: edges.map(|edge| (edge.target, edge.kind)).collect(),
            rank: owner.map_or(Rank::default(), |(function, _, index)| order::ranks(db, function.entry())[index]),
            distances: self.guide.zip(key).and_then(|(guide, key)| guide.blocks.get(&key).copied()),
            callee,
        }
    }

    pub fn lift(&self, vertex: &Vertex) -> Vec<Instruction> {
        let lift = |(addr, decoded): (Addr, crate::arch::Decoded)| {
            let mut code = ir::Code::default();
            let is_last = vertex.block.is_some_and(|block| block.end == addr + decoded.size.into());
            self.code().lift_through(addr, vertex.thunk_register.filter(|_| is_last), &mut code);
            let is_division = |op: &ir::Op| {
                matches!(
                    op,
                    ir::Op::DivideWide { .. } | ir::Op::Binary(ir::BinaryOp::Divide | ir::BinaryOp::SignedDivide, ..)
                )
            };
            let moves =
                |op: &ir::Op| matches!(op, ir::Op::Set(register, _) if *register == self.architecture.stack_pointer());
            let (divides, moves_stack) = (code.ops().iter().any(is_division), code.ops().iter().any(moves));
            let is_mode = |set: &Register| self.architecture.abi().float_modes.iter().any(|it| it.cell() == set.cell());
            let sets_float_modes =
                code.ops().iter().any(|op| matches!(op, ir::Op::Set(register, _) if is_mode(register)));
            let next = addr + decoded.size.into();
            let is_unlinked = self.layout.has_unapplied_fixup(Span { start: addr, end: next });
            Instruction { addr, next, code, divides, moves_stack, sets_float_modes, is_unlinked }
        };
        self.code().instructions(Span::sized(vertex.addr, vertex.bytes.len() as u64)).map(lift).collect()
    }

    /// A pointer to an import, or to what a resolver chooses, is an address made up from its slot. This is that slot.
    pub fn slot_behind(&self, addr: Addr) -> Option<Addr> {
        let mut chosen = self.layout.relocations.iter().filter(|it| it.is_chosen_at_load()).map(|it| it.addr);
        match self.space.import_at(addr.0) {
            Some((index, _)) => self.layout.imports.get(index)?.slot,
            None => chosen.nth(self.space.resolved_at(addr.0)?),
        }
    }

    /// The import that `callee` is, if it is one.
    pub fn import_of(&self, callee: &Callee) -> Option<&Import> {
        let slot = analysis::known(self.db).slot_of(callee.canonical).unwrap_or(callee.canonical);
        self.layout.import_at(slot).filter(|_| callee.is_external)
    }

    fn callee(&self, addr: Addr) -> Option<Callee> {
        let (db, layout, known) = (self.db, self.layout, analysis::known(self.db));
        if addr == self.space.anonymous() {
            return Some(Callee::elsewhere(&self.code(), "a function pointer", addr));
        }
        let slot = (self.space.area(addr.0) == Some(Area::Imports)).then(|| self.slot_behind(addr));
        let place = slot.unwrap_or(Some(addr))?;
        let function = analysis::program(db).function(place);
        // In an object file, a direct call to an import goes to its slot.
        let is_undefined = layout.import_at(place).is_some() && !layout.is_executable(place);
        let is_external = slot.is_some() || is_undefined || function.is_some() && known.is_external(layout, place);
        let canonical = known.canonical(layout, place);
        let import = layout.import_at(known.slot_of(place).unwrap_or(place));
        let name = || import.map_or_else(|| analysis::name_of(db, canonical), |import| import.name.readable().into());
        (is_external || function.is_some() && known.slot_of(place).is_none()).then(|| {
            let prototype = analysis::prototype_of(db, place);
            let CallModel { mut effect, fragment } = analysis::callee_model(db, &self.code(), Some(place));
            effect.returns &= function.is_none_or(|function| function.may_return != MayReturn::Never);
            let is_descriptor = layout.relocation_at(place).is_some_and(Relocation::is_tls_descriptor);
            Callee {
                name: if is_descriptor { "a TLS descriptor".into() } else { name().into() },
                prototype: prototype.cloned().map(Arc::new),
                is_standard: prototype.is_some() && analysis::users_prototype(db, canonical).is_none(),
                canonical,
                is_external,
                is_helper: fragment.is_some() || effect.is_hook,
                effect,
            }
        })
    }
}
