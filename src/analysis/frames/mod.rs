//! Frames: what each function does with its registers and its stack, by data flow in a domain of offsets.
//!
//! A frame depends on the effects of the callees, so functions are taken callees first. As with bodies, those effects
//! are part of the key, which keeps the queries free of cycles and of deep recursion. Where a call closes a cycle, the
//! callee is taken to follow the usual convention.

mod callee;
mod frame;

use std::cell::RefCell;
use std::sync::Arc;

use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{DfsPostOrder, Walker};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

pub(crate) use callee::{call_model, callee_model};
pub(crate) use frame::Frame;

use super::body::ExplorationKey;
use super::decode::known::known;
use super::discover::evidence::Reason;
use super::discover::functions::{Function, program};
use super::explore::descent::body;
use super::explore::summary::{LinkKind, record};
use super::inputs::database::{Db, warm};
use super::inputs::memory::Code;
use super::stack::effect::{CallEffect, CallModel};
use super::stack::{calls, fragment, machine, observer, pops, probe, walk};
use crate::Addr;
use crate::fingerprint::Fingerprint;

/// A function with the models of the functions that it calls, by entry.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct FrameKey {
    key: ExplorationKey,
    callees: Vec<(Addr, Arc<CallModel>)>,
}

/// What is saved of a frame, so that a later process need not compute it to go on.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct FrameRecord {
    model: Arc<CallModel>,
    /// The constants that it passes, which its rows show as strings where they point at text.
    constants: Vec<Addr>,
}

#[salsa::interned(revisions = usize::MAX)]
struct InternedFrameKey<'db> {
    key: FrameKey,
}

/// For each function, in the program's order, the key of its frame. Nothing for the stub of an import.
#[salsa::tracked]
pub(crate) fn frame_keys(db: &dyn Db) -> Vec<Option<FrameKey>> {
    let functions = &program(db).functions;
    let mut keys: Vec<Option<FrameKey>> = vec![None; functions.len()];
    let Some(code) = Code::new(db) else { return keys };
    let callees: Vec<Vec<(Addr, usize)>> =
        functions.iter().map(|function| local_callees(db, &code, function)).collect();
    let mut models: Vec<Option<Arc<CallModel>>> = vec![None; functions.len()];
    let mut done = 0;
    for mut level in levels(&callees) {
        db.context().progress.report("solving frames", done, functions.len());
        done += level.len();
        level.retain(|index| !functions[*index].reasons.contains(Reason::Import));
        let ask = |index: &usize| {
            let model = |(target, callee): &(Addr, usize)| {
                let recursive =
                    || CallEffect { overstated: true, ..CallEffect::popping(&code, functions[*callee].summary.popped) };
                (*target, models[*callee].clone().unwrap_or_else(|| Arc::new(recursive().into())))
            };
            FrameKey { key: functions[*index].key.clone(), callees: callees[*index].iter().map(model).collect() }
        };
        let asked: Vec<FrameKey> = level.iter().map(ask).collect();
        warm(db, &asked, |db, key| _ = key.record(db));
        for (index, key) in level.into_iter().zip(asked) {
            models[index] = Some(key.record(db).model.clone());
            keys[index] = Some(key);
        }
    }
    keys
}

impl FrameKey {
    pub fn entry(&self) -> Addr {
        self.key.entry
    }

    pub fn frame<'db>(&self, db: &'db dyn Db) -> &'db Frame {
        solve_frame(db, InternedFrameKey::new(db, self))
    }

    pub fn record<'db>(&self, db: &'db dyn Db) -> &'db FrameRecord {
        frame_record(db, InternedFrameKey::new(db, self))
    }

    /// Stands for the frame, and is what its record is saved under.
    pub fn saved_under(&self, db: &dyn Db) -> Fingerprint {
        let record = record(db, self.key.interned(db));
        record.summary.with_callee_annotations(db, Fingerprint::of(&(record.fingerprint, &self.callees)))
    }

    /// Stands for the frame and for the strings that it passes.
    pub fn fingerprint(&self, db: &dyn Db) -> Fingerprint {
        let texts: Vec<_> = self.record(db).constants.iter().map(|addr| calls::passed_text(db, *addr, true)).collect();
        Fingerprint::of(&(self.saved_under(db), texts))
    }
}

#[salsa::tracked]
fn frame_record<'db>(db: &'db dyn Db, asked: InternedFrameKey<'db>) -> FrameRecord {
    db.context().saved_record(asked.key(db).saved_under(db)).unwrap_or_else(|| {
        let (frame, layout) = (solve_frame(db, asked), super::inputs::database::layout(db));
        let mut constants: Vec<Addr> = frame.calls.iter().flat_map(calls::Call::constants).collect();
        constants.retain(|addr| layout.region(*addr).is_some());
        constants.sort_unstable();
        constants.dedup();
        FrameRecord { model: Arc::new(frame.model.clone()), constants }
    })
}

#[salsa::tracked]
fn solve_frame<'db>(db: &'db dyn Db, asked: InternedFrameKey<'db>) -> Frame {
    let Some(code) = Code::new(db) else { return Frame::default() };
    let FrameKey { key, callees } = asked.key(db);
    let models = RefCell::new(FxHashMap::default());
    let model = |callee: Addr| {
        let own = callees.binary_search_by_key(&callee, |(target, _)| *target).ok();
        callee::with_prototype(db, &code, callee, own.map(|index| CallModel::clone(&callees[index].1)))
    };
    let model_of = |callee: Option<Addr>| match callee {
        Some(callee) => CallModel::clone(models.borrow_mut().entry(callee).or_insert_with(|| model(callee))),
        None => CallEffect::unknown(&code).into(),
    };
    let body = body(db, key.interned(db));
    let (mut observer, pops) = (observer::Observer::default(), pops::infer(&code, body, &model_of));
    let mut walk = walk::Walk { machine: machine::OffsetMachine::new(&code), body, model_of: &model_of, pops: &pops };
    let is_solved = walk.observe(&mut observer);
    let mut frame = Frame::new(&code, observer, is_solved);
    frame.model = match frame.stack_delta.is_none().then(|| probe::allocated_register(&code, body)).flatten() {
        Some(register) => CallEffect::allocating(&code, register).into(),
        None => CallModel { fragment: fragment::Fragment::of(&code, body, &model_of), ..frame.model },
    };
    frame
}

/// What `function` calls in this file, sorted, each with the index of the function that then runs.
fn local_callees(db: &dyn Db, code: &Code, function: &Function) -> Vec<(Addr, usize)> {
    let (known, layout, program) = (known(db), code.memory.layout, program(db));
    let local = function.summary.targets(LinkKind::is_call).filter(|target| !known.is_external(layout, *target));
    let mut callees: Vec<_> =
        local.filter_map(|target| Some((target, program.index_of(known.canonical(layout, target))?))).collect();
    callees.dedup();
    callees
}

/// The functions in groups, each of which calls only earlier ones, or closes a cycle.
fn levels(callees: &[Vec<(Addr, usize)>]) -> Vec<Vec<usize>> {
    let mut graph = DiGraph::<(), ()>::new();
    let nodes: Vec<NodeIndex> = (0..=callees.len()).map(|_| graph.add_node(())).collect();
    let root = nodes[callees.len()];
    for (caller, callees) in callees.iter().enumerate() {
        graph.extend_with_edges(
            callees.iter().map(|(_, callee)| (nodes[caller], nodes[*callee])).chain([(root, nodes[caller])]),
        );
    }
    let mut level_of: Vec<Option<usize>> = vec![None; callees.len()];
    let mut levels: Vec<Vec<usize>> = Vec::new();
    for index in DfsPostOrder::new(&graph, root).iter(&graph).filter(|node| *node != root).map(NodeIndex::index) {
        let level =
            callees[index].iter().filter_map(|(_, callee)| level_of[*callee]).max().map_or(0, |level| level + 1);
        levels.resize(levels.len().max(level + 1), Vec::new());
        levels[level].push(index);
        level_of[index] = Some(level);
    }
    levels
}
