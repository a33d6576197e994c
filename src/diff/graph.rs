//! The blocks, edges and calls that differ between two versions of a function.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::align::{Alignment, RowChange};
use super::labels::ComparedProgram;
use super::listing::KeyedLine;
use super::{Difference, Status, Subject};
use crate::Addr;
use crate::analysis::{self, Body, EdgeKind, Ending};

pub(super) struct ComparedGraphs<'a, 'db> {
    pub sides: &'a [ComparedProgram<'db>; 2],
    /// Empty on a side that lacks the function.
    pub bodies: [&'a Body; 2],
    pub alignment: &'a Alignment,
    pub is_exact: bool,
}

/// What two blocks that stand for each other have in common: an address, or an anchor and a place among its blocks.
type BlockIdentity = (u64, usize);

/// A block as it is in the listing.
struct PlacedBlock {
    addr: Addr,
    /// Those of its instructions.
    rows: Vec<usize>,
    has_mark: bool,
}

impl ComparedGraphs<'_, '_> {
    pub fn differences(&self) -> Vec<Difference> {
        let identities = [0, 1].map(|side| self.identities(side));
        let mut differences = [self.blocks(&identities), self.edges(&identities), self.calls()].concat();
        differences.sort_by_key(|it| (it.subject, it.addr, it.status));
        differences
    }

    /// For each block. One that only aligns the next has the identity of that.
    fn identities(&self, side: usize) -> Vec<BlockIdentity> {
        let body = self.bodies[side];
        let mut identities: Vec<BlockIdentity> = body.blocks.iter().map(|block| (block.addr.0, 0)).collect();
        let mut counts = FxHashMap::default();
        for block in self.alignment.listed[side].chunk_by(|a, b| a.block == b.block).filter(|_| !self.is_exact) {
            let anchor = self.alignment.anchors[side].get(&block[0].line.addr).copied().unwrap_or_default();
            let count = counts.entry(anchor).or_insert(0);
            identities[block[0].block] = (anchor as u64, *count);
            *count += usize::from(!block.iter().all(|it| it.is_padding));
        }
        identities
    }

    fn blocks(&self, identities: &[Vec<BlockIdentity>; 2]) -> Vec<Difference> {
        let mut blocks: BTreeMap<BlockIdentity, [Option<PlacedBlock>; 2]> = BTreeMap::new();
        for (row, (mark, pair)) in self.alignment.iter().enumerate() {
            for (side, listed) in pair.into_iter().enumerate() {
                let Some(listed) = listed.filter(|it| self.is_exact || !it.is_padding) else { continue };
                let addr = self.bodies[side].blocks[listed.block].addr;
                let block = blocks.entry(identities[side][listed.block]).or_default()[side]
                    .get_or_insert(PlacedBlock { addr, rows: Vec::new(), has_mark: false });
                block.rows.push(row);
                block.has_mark |= mark != RowChange::Same;
            }
        }
        let count = |rows: &[usize]| format!("{} instruction{}", rows.len(), if rows.len() == 1 { "" } else { "s" });
        let difference = |[old, new]: [Option<PlacedBlock>; 2]| {
            let status = Status::of(old.is_some(), new.is_some());
            let (addr, detail) = match (old, new) {
                (Some(old), Some(new)) if self.is_same_block(&old, &new) => return None,
                (Some(old), Some(new)) if old.rows.len() != new.rows.len() => {
                    (new.addr, format!("{}, was {}", count(&new.rows), old.rows.len()))
                }
                (old, new) => new.or(old).map(|it| (it.addr, count(&it.rows)))?,
            };
            Some(Difference { subject: Subject::Block, status, addr, detail })
        };
        blocks.into_values().filter_map(difference).collect()
    }

    fn is_same_block(&self, old: &PlacedBlock, new: &PlacedBlock) -> bool {
        let bytes = |side: usize, addr| {
            let block = self.bodies[side].blocks[self.bodies[side].block_at(addr)?];
            Some(self.sides[side].code.memory.read(block.span()))
        };
        if self.is_exact { bytes(0, old.addr) == bytes(1, new.addr) } else { old.rows == new.rows && !old.has_mark }
    }

    fn edges(&self, identities: &[Vec<BlockIdentity>; 2]) -> Vec<Difference> {
        let [old, new] = [0, 1].map(|side| {
            let (blocks, identities) = (&self.bodies[side].blocks, &identities[side]);
            let edges =
                self.bodies[side].inner_edges().map(|(source, target, kind)| (source as usize, target as usize, kind));
            let edges = edges.filter(|&(source, target, kind)| {
                kind != EdgeKind::Fallthrough || identities[source] != identities[target]
            });
            let keyed = edges.map(|(source, target, kind)| {
                ((identities[source], identities[target], kind), (blocks[source].addr, blocks[target].addr))
            });
            keyed.collect::<BTreeMap<_, _>>()
        });
        let mut differences = Vec::new();
        for (own, other, status) in [(&old, &new, Status::Removed), (&new, &old, Status::Added)] {
            for ((.., kind), (addr, target)) in own.iter().filter(|(key, _)| !other.contains_key(key)) {
                differences.push(Difference {
                    subject: Subject::Edge,
                    status,
                    addr: *addr,
                    detail: format!("{} to {target}", kind.name()),
                });
            }
        }
        differences
    }

    /// A call that only moved has not changed.
    fn calls(&self) -> Vec<Difference> {
        let mut differences = Vec::new();
        for (_, pair) in self.alignment.iter() {
            let [old, new] = [0, 1].map(|side| pair[side].and_then(|it| Some((it.line.addr, self.callees(side, it)?))));
            let status = Status::of(old.is_some(), new.is_some());
            let (addr, detail) = match (old, new) {
                (Some((_, old)), Some((_, new))) if old.0 == new.0 => continue,
                (Some((_, old)), Some((addr, new))) => (addr, format!("{}, was {}", new.1, old.1)),
                (Some((addr, (_, words))), None) | (None, Some((addr, (_, words)))) => (addr, words),
                (None, None) => continue,
            };
            differences.push(Difference { subject: Subject::Call, status, addr, detail });
        }
        differences
    }

    /// What an instruction calls, if anything: as it is compared, and in words.
    fn callees(&self, side: usize, listed: &KeyedLine) -> Option<(BTreeSet<String>, String)> {
        let (body, side) = (self.bodies[side], &self.sides[side]);
        let block =
            Some(body.blocks[listed.block]).filter(|it| it.span().end == listed.line.addr + listed.size.into())?;
        let (mut keys, mut words) = (BTreeSet::new(), Vec::new());
        for edge in body.edges_from(listed.block..listed.block + 1).iter().filter(|edge| edge.kind.leaves_function()) {
            let callee = analysis::known(side.db).canonical(side.code.memory.layout, edge.target);
            let key = if self.is_exact { callee.to_string() } else { side.label(callee, None).key };
            let sort = if edge.kind == EdgeKind::Call { "call" } else { "tail call" };
            keys.insert(format!("{sort} {key}"));
            words.push(format!("{sort} of {}", analysis::name_of(side.db, callee)));
        }
        let unknown = match block.ending {
            Ending::IndirectCall => Some("indirect call".to_owned()),
            Ending::IndirectTailCall => Some("indirect tail call".to_owned()),
            _ => None,
        };
        keys.extend(unknown.clone());
        words.extend(unknown);
        (!keys.is_empty()).then(|| (keys, words.join(", ")))
    }
}
