//! Frames: what each function does with its registers and its stack, by data flow in a domain of offsets.
//!
//! A frame depends on the effects of the callees, so functions are taken callees first. As with bodies, those effects
//! are part of the key, which keeps the queries free of cycles and of deep recursion. Where a call closes a cycle, the
//! callee is taken to follow the usual convention.

mod addresses;
mod callee;
mod calls;
mod effect;
mod fragment;
mod frame;
mod heights;
mod machine;
mod observer;
mod offsets;
mod pops;
mod probe;
mod walk;

use std::cell::RefCell;

use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{DfsPostOrder, Walker};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

pub(super) use addresses::computed_references;
pub(crate) use callee::{call_model, callee_model};
pub(crate) use effect::{CallModel, Effect};
pub(crate) use fragment::Step;
pub(crate) use frame::Frame;
pub(super) use heights::{Heights, heights, jumps_to_return_address, popped};

use super::body::{Question, body};
use super::database::{Db, warm};
use super::evidence::Reason;
use super::facts::known;
use super::functions::{Function, program};
use super::memory::Code;
use super::summary::{LinkKind, record};
use crate::Addr;
use crate::fingerprint::Fingerprint;

/// A function with the models of the functions that it calls, by entry.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct FrameQuestion {
    question: Question,
    callees: Vec<(Addr, CallModel)>,
}

/// What is saved of a frame, so that a later process need not compute it to go on.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct FrameRecord {
    model: CallModel,
    /// The constants that it passes, which its rows show as strings where they point at text.
    constants: Vec<Addr>,
}

#[salsa::interned(revisions = usize::MAX)]
struct AskedFrame<'db> {
    question: FrameQuestion,
}

/// For each function, in the program's order, the question that its frame answers. Nothing for the stub of an import.
#[salsa::tracked]
pub(crate) fn frame_questions(db: &dyn Db) -> Vec<Option<FrameQuestion>> {
    let functions = &program(db).functions;
    let mut questions: Vec<Option<FrameQuestion>> = vec![None; functions.len()];
    let Some(code) = Code::new(db) else { return questions };
    let callees: Vec<Vec<(Addr, usize)>> =
        functions.iter().map(|function| local_callees(db, &code, function)).collect();
    let mut models: Vec<Option<CallModel>> = vec![None; functions.len()];
    let mut done = 0;
    for mut level in levels(&callees) {
        db.context().progress.report("solving frames", done, functions.len());
        done += level.len();
        level.retain(|index| !functions[*index].reasons.contains(Reason::Import));
        let ask = |index: &usize| {
            let model = |(target, callee): &(Addr, usize)| {
                let recursive =
                    || Effect { overstated: true, ..Effect::popping(&code, functions[*callee].summary.popped) };
                (*target, models[*callee].clone().unwrap_or_else(|| recursive().into()))
            };
            FrameQuestion {
                question: functions[*index].question.clone(),
                callees: callees[*index].iter().map(model).collect(),
            }
        };
        let asked: Vec<FrameQuestion> = level.iter().map(ask).collect();
        warm(db, &asked, |db, question| _ = question.record(db));
        for (index, question) in level.into_iter().zip(asked) {
            models[index] = Some(question.record(db).model.clone());
            questions[index] = Some(question);
        }
    }
    questions
}

impl FrameQuestion {
    pub fn entry(&self) -> Addr {
        self.question.entry
    }

    pub fn frame<'db>(&self, db: &'db dyn Db) -> &'db Frame {
        solve_frame(db, AskedFrame::new(db, self))
    }

    pub fn record<'db>(&self, db: &'db dyn Db) -> &'db FrameRecord {
        frame_record(db, AskedFrame::new(db, self))
    }

    /// Stands for the frame, and is what its record is saved under.
    pub fn key(&self, db: &dyn Db) -> Fingerprint {
        let record = record(db, self.question.asked(db));
        record.summary.with_callee_annotations(db, Fingerprint::of(&(record.fingerprint, &self.callees)))
    }

    /// Stands for the frame and for the strings that it passes.
    pub fn fingerprint(&self, db: &dyn Db) -> Fingerprint {
        let texts: Vec<_> = self.record(db).constants.iter().map(|addr| calls::passed_text(db, *addr, true)).collect();
        Fingerprint::of(&(self.key(db), texts))
    }
}

#[salsa::tracked]
fn frame_record<'db>(db: &'db dyn Db, asked: AskedFrame<'db>) -> FrameRecord {
    db.context().saved_record(asked.question(db).key(db)).unwrap_or_else(|| {
        let (frame, layout) = (solve_frame(db, asked), super::layout(db));
        let mut constants: Vec<Addr> = frame.calls.iter().flat_map(calls::Call::constants).collect();
        constants.retain(|addr| layout.region(*addr).is_some());
        constants.sort_unstable();
        constants.dedup();
        FrameRecord { model: frame.model.clone(), constants }
    })
}

#[salsa::tracked]
fn solve_frame<'db>(db: &'db dyn Db, asked: AskedFrame<'db>) -> Frame {
    let Some(code) = Code::new(db) else { return Frame::default() };
    let FrameQuestion { question, callees } = asked.question(db);
    let models = RefCell::new(FxHashMap::default());
    let model = |callee: Addr| {
        let own = callees.binary_search_by_key(&callee, |(target, _)| *target).ok();
        callee::with_prototype(db, &code, callee, own.map(|index| callees[index].1.clone()))
    };
    let model_of = |callee: Option<Addr>| match callee {
        Some(callee) => CallModel::clone(models.borrow_mut().entry(callee).or_insert_with(|| model(callee))),
        None => Effect::unknown(&code).into(),
    };
    let body = body(db, question.asked(db));
    let (mut observer, pops) = (observer::Observer::default(), pops::infer(&code, body, &model_of));
    let mut walk = walk::Walk { machine: machine::Machine::new(&code), body, model_of: &model_of, pops: &pops };
    let is_solved = walk.observe(&mut observer);
    let mut frame = Frame::new(&code, observer, is_solved);
    frame.model = match frame.stack_delta.is_none().then(|| probe::allocated_register(&code, body)).flatten() {
        Some(register) => Effect::allocating(&code, register).into(),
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
