//! The position of a stream.

use super::errors::EINVAL;
use super::streams::{AT_END, Field, HAS_ERROR, change_flags, flush, get, pending, reset, stream};
use super::{Call, Models, Outcome, Tracked};
use crate::ir::BinaryOp;
use crate::paths::simulation::kernel::{O_APPEND, Reply};

pub(super) const MODELS: Models = &[
    ("fseek fseeko fseeko64", |call| {
        let (file, offset, whence) = (call.word()?, call.offset()?, call.int()?);
        match seek(call, file, offset, whence)? {
            Ok(()) => call.returns(0),
            Err(errno) => call.fails(errno),
        }
    }),
    ("rewind", |call| {
        let file = call.word()?;
        seek(call, file, 0, 0)?.or_else(|errno| call.set_errno(errno))?;
        change_flags(call, file, AT_END | HAS_ERROR, 0)
    }),
    ("ftell ftello ftello64", tell),
];

fn seek(call: &mut Call, file: u64, offset: i64, whence: i32) -> Reply<()> {
    flush(call, file)?;
    let ahead = get(call, file, Field::ReadEnd)?.wrapping_sub(get(call, file, Field::ReadNext)?);
    let descriptor = stream(call, file)?.descriptor;
    let offset = if whence == 1 { offset.wrapping_sub(ahead as i64) } else { offset };
    if let Err(errno) = if (0..3).contains(&whence) { call.seek(descriptor, offset, whence)? } else { Err(EINVAL) } {
        return Ok(Err(errno));
    }
    if whence == 2 {
        let size = call.open_file(descriptor).map(|open| open.node).map(|node| call.size_of(node));
        *call.state::<End>() = End(size.map(|size| (file, size)));
    }
    reset(call, file)?;
    change_flags(call, file, AT_END, 0).map(Ok)
}

/// The stream that was last moved to its end, and the size of its file. That is how programs measure a file.
#[derive(Default)]
struct End(Option<(u64, Tracked)>);

fn tell(call: &mut Call) -> Outcome {
    let file = call.word()?;
    let (descriptor, written) = (stream(call, file)?.descriptor, pending(call, file)?);
    let appends = written > 0 && call.open_file(descriptor).is_some_and(|open| open.flags & O_APPEND != 0);
    let ahead = get(call, file, Field::ReadEnd)?.wrapping_sub(get(call, file, Field::ReadNext)?);
    match call.seek(descriptor, 0, if appends { 2 } else { 1 })? {
        Ok(position) => {
            let size = call.state::<End>().0.filter(|(own, size)| *own == file && size.value() == position.value());
            let position = size.map_or(position, |(_, size)| size);
            let (position, width) =
                (call.terms.with_constant(BinaryOp::Add, position, written.wrapping_sub(ahead)), call.offset_width());
            let position = call.terms.resize(position, width);
            call.returns_tracked(position)
        }
        Err(errno) => call.fails(errno),
    }
}
