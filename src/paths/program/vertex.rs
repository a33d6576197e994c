//! What a search needs to know of a place in the code, before it runs it.

use std::sync::Arc;

use super::order::{self, Rank};
use super::{Distances, Program};
use crate::analysis::{self, MayReturn};
use crate::image::Binding;
use crate::paths::space::Area;
use crate::{Addr, EdgeKind, Span, ir};

/// How many blocks may start inside another, where instructions overlap.
const MOST_OVERLAPPING: usize = 8;

/// The code from an address on that runs as one unit: up to the end of its block, or to a place that the question names.
#[derive(Hash)]
pub(in crate::paths) struct Vertex {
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
}

/// A function that starts at a vertex.
#[derive(Clone, Hash)]
pub(in crate::paths) struct Callee {
    pub name: Arc<str>,
    /// As the linker has it.
    pub symbol: Arc<str>,
    /// The address by which the tables know it.
    pub canonical: Addr,
    /// Whether its code is elsewhere.
    pub is_external: bool,
    pub never_returns: bool,
    /// The bytes of arguments that it takes off the stack.
    pub popped: u16,
}

impl Callee {
    /// Code that is in no file that binq knows of.
    pub fn elsewhere(name: &str, canonical: Addr) -> Callee {
        Callee { name: name.into(), symbol: name.into(), canonical, is_external: true, never_returns: false, popped: 0 }
    }
}

pub(in crate::paths) struct Instruction {
    pub addr: Addr,
    pub next: Addr,
    pub code: ir::Code,
    pub divides: bool,
    pub moves_stack: bool,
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
        Vertex {
            addr,
            bytes: self.code().memory.read(Span { start: addr, end }),
            block,
            edges: edges.map(|edge| (edge.target, edge.kind)).collect(),
            rank: owner.map_or(Rank::default(), |(function, _, index)| order::ranks(db, function.entry())[index]),
            distances: self.guide.zip(key).and_then(|(guide, key)| guide.blocks.get(&key).copied()),
            callee,
        }
    }

    pub(super) fn lift(&self, vertex: &Vertex) -> Vec<Instruction> {
        let lift = |(addr, decoded): (Addr, crate::arch::Decoded)| {
            let mut code = ir::Code::default();
            self.code().lift(addr, &mut code);
            let is_division = |op: &ir::Op| {
                matches!(
                    op,
                    ir::Op::DivideWide { .. } | ir::Op::Binary(ir::BinaryOp::Divide | ir::BinaryOp::SignedDivide, ..)
                )
            };
            let moves =
                |op: &ir::Op| matches!(op, ir::Op::Set(register, _) if *register == self.architecture.stack_pointer());
            let (divides, moves_stack) = (code.ops().iter().any(is_division), code.ops().iter().any(moves));
            Instruction { addr, next: addr + decoded.size.into(), code, divides, moves_stack }
        };
        self.code().instructions(Span::sized(vertex.addr, vertex.bytes.len() as u64)).map(lift).collect()
    }

    /// A pointer to an import, or to what a resolver chooses, is an address made up from its slot. This is that slot.
    pub fn slot_behind(&self, addr: Addr) -> Option<Addr> {
        let mut chosen = self.layout.relocations.iter().filter(|it| it.binding == Binding::Resolved).map(|it| it.addr);
        match self.space.import_at(addr.0) {
            Some((index, _)) => self.layout.imports.get(index)?.slot,
            None => chosen.nth(self.space.resolved_at(addr.0)?),
        }
    }

    fn callee(&self, addr: Addr) -> Option<Callee> {
        let (db, layout, known) = (self.db, self.layout, analysis::known(self.db));
        if addr == self.space.anonymous() {
            return Some(Callee::elsewhere("a function pointer", addr));
        }
        let slot = (self.space.area(addr.0) == Some(Area::Imports)).then(|| self.slot_behind(addr));
        let place = slot.unwrap_or(Some(addr))?;
        let function = analysis::program(db).function(place);
        let is_external = slot.is_some() || function.is_some() && known.is_external(layout, place);
        let canonical = known.canonical(layout, place);
        let import = layout.import_at(known.slot_of(place).unwrap_or(place));
        let name = || import.map_or_else(|| analysis::name_of(db, canonical), |import| import.name.readable().into());
        (is_external || function.is_some() && known.slot_of(place).is_none()).then(|| Callee {
            name: name().into(),
            symbol: import.map_or_else(name, |import| import.name.raw().into()).into(),
            canonical,
            is_external,
            never_returns: known.never_returns(place) || function.is_some_and(|it| it.may_return == MayReturn::Never),
            popped: function.map_or(0, |function| function.summary.popped),
        })
    }
}
