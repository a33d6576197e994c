//! An order of a function's blocks in which paths wait for each other at every join.
//!
//! It is Bourdoncle's weak topological order: a loop's blocks stand together, with its head first.

use petgraph::graphmap::DiGraphMap;

use crate::Addr;
use crate::analysis::{self, At, Db};

/// Loops that are nested more deeply are left in the order of their addresses.
const DEEPEST: usize = 12;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Rank {
    pub own: u32,
    /// Where a path waits that has come round a loop to this block: after all of that loop.
    pub again: u32,
}

enum Task {
    /// Orders these blocks, at this depth.
    Order(Vec<u32>, usize),
    /// Places this strongly connected component.
    Place(Vec<u32>, usize),
    Close(u32),
}

/// By the index of the block.
pub(super) fn ranks(db: &dyn Db, function: Addr) -> &[Rank] {
    compute(db, At::new(db, function))
}

#[salsa::tracked]
fn compute<'db>(db: &'db dyn Db, entry: At<'db>) -> Vec<Rank> {
    let Some(body) = analysis::program(db).function(entry.addr(db)).map(|it| it.body(db)) else { return Vec::new() };
    let count = body.blocks.len() as u32;
    let whole: DiGraphMap<u32, ()> = body.inner_edges().map(|(source, target, _)| (source, target)).collect();
    let (mut ranks, mut next) = (vec![Rank::default(); count as usize], 0);
    let mut tasks = vec![Task::Order((0..count).collect(), 0)];
    while let Some(task) = tasks.pop() {
        next += 1;
        match task {
            Task::Order(blocks, DEEPEST) => tasks.extend(blocks.iter().rev().map(|it| Task::Place(vec![*it], DEEPEST))),
            Task::Order(blocks, depth) => {
                let mut part = DiGraphMap::<u32, ()>::new();
                blocks.iter().for_each(|block| _ = part.add_node(*block));
                for block in &blocks {
                    let inner = whole.neighbors(*block).filter(|target| blocks.binary_search(target).is_ok());
                    part.extend(inner.map(|target| (*block, target)));
                }
                // They come in reverse topological order, which is that of a stack.
                tasks.extend(petgraph::algo::kosaraju_scc(&part).into_iter().map(|it| Task::Place(it, depth)));
            }
            Task::Place(mut blocks, depth) => {
                blocks.sort_unstable();
                let is_entered = |block: &u32| {
                    whole.neighbors_directed(*block, petgraph::Incoming).any(|it| blocks.binary_search(&it).is_err())
                };
                let head = blocks.remove(blocks.iter().position(is_entered).unwrap_or(0));
                ranks[head as usize].own = next;
                tasks.push(Task::Close(head));
                tasks.extend((!blocks.is_empty()).then(|| Task::Order(blocks, depth + 1)));
            }
            Task::Close(head) => ranks[head as usize].again = next,
        }
    }
    ranks
}
