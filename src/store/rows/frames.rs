//! The deep tables that come from frames.

use super::batch::row;
use super::{DerivedTable, RowBatch, RowChunk, RowSource};
use crate::Addr;
use crate::analysis::{self, Code, Db, Frame};
use crate::ir::Register;

pub(super) const SOURCE: RowSource = RowSource {
    id: 8,
    stage: "writing frames",
    tables: &[
        (DerivedTable::Frames, "function = ?1"),
        (DerivedTable::StackVariables, "function = ?1"),
        (DerivedTable::CallArguments, "caller = ?1"),
        (DerivedTable::SystemCalls, "function = ?1"),
        (DerivedTable::UninitializedReads, "function = ?1"),
    ],
    chunks: |db| {
        analysis::frame_keys(db).iter().flatten().map(|it| RowChunk::at(it.entry(), it.fingerprint(db))).collect()
    },
    rows,
};

fn rows(db: &dyn Db, chunk: &RowChunk, batch: &mut RowBatch) {
    let question =
        analysis::program(db).index_of(chunk.first).and_then(|index| analysis::frame_keys(db)[index].as_ref());
    let (Some(question), Some(code)) = (question, Code::new(db)) else { return };
    let (function, frame, abi) = (question.entry(), question.frame(db), code.architecture.abi());
    let list = |registers: &mut dyn Iterator<Item = Register>| {
        registers.map(|it| code.register_name(it)).collect::<Vec<_>>().join(",")
    };
    let solved = frame.is_solved;
    row!(batch, Frames:
        function,
        frame.stack_delta,
        frame.convention,
        frame.size,
        solved.then(|| frame.variables.iter().filter(|variable| variable.kind == "local").count()),
        solved.then(|| list(&mut frame.arguments.iter().copied())).as_ref(),
        solved.then_some(frame.model.effect.stack_arguments),
        frame.clobbered.map(|set| list(&mut abi.members(set))).as_ref(),
        solved.then_some(frame.is_variadic),
    );
    for it in &frame.variables {
        let register = it.register.map(|register| code.register_name(register));
        row!(batch, StackVariables: function, it.offset, it.size, it.kind, register, it.read, it.written, it.address_taken);
    }
    for read in &frame.uninitialized {
        let since = if read.after_call { "call" } else { "entry" };
        row!(batch, UninitializedReads: function, read.site, code.register_name(read.register), since, read.certain);
    }
    calls(db, &code, function, frame, batch);
}

fn calls(db: &dyn Db, code: &Code, function: Addr, frame: &Frame, batch: &mut RowBatch) {
    let (known, layout) = (analysis::known(db), code.memory.layout);
    let wrapped = frame.calls.iter().filter_map(|call| Some((call.site, call.system_call()?, "library")));
    for (site, number, how) in
        frame.system_calls.iter().map(|(site, number)| (*site, *number, "instruction")).chain(wrapped)
    {
        let name = number
            .filter(|_| layout.target.is_linux())
            .and_then(|number| (code.architecture.abi().system_call_name)(number as usize));
        row!(batch, SystemCalls: function, site, number, name, how);
    }
    for call in frame.calls.iter().filter(|_| known.slot_of(function).is_none()) {
        let callee = call.callee.map(|callee| known.canonical(layout, callee));
        let name = callee.map(|callee| analysis::name_of(db, callee));
        for (position, it) in call.arguments(db, code).iter().enumerate() {
            row!(batch, CallArguments:
                call.site, function, callee, name.as_deref(), position, &it.location,
                it.kind, it.value, it.text.as_ref(), it.origin.as_ref(), it.is_format,
            );
        }
    }
}
