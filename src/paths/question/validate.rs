//! Refuses a question that could only get a misleading answer.

use super::{Question, Strategy};
use crate::analysis::{self, Code, Db};
use crate::{Addr, Error, ErrorKind, Result};

/// The most bytes of standard input, the most arguments, and the most bytes in each.
const LONGEST: (u32, usize, u32) = (1 << 16, 64, 4096);
const LONGEST_TEXT: usize = 1024;

pub(crate) fn validate(db: &dyn Db, question: &Question) -> Result<()> {
    let layout = analysis::layout(db);
    let code = Code::new(db).ok_or_else(|| analysis::undecodable(layout.target.name()))?;
    let usage = |message: String| Err(Error::new(ErrorKind::Usage, message));
    let places = question
        .ends
        .iter()
        .chain(&question.avoid)
        .copied()
        .chain(question.assertions.iter().filter_map(|it| it.place));
    places.chain(question.starts.iter().copied()).try_for_each(|place| instruction_or_import(db, &code, place))?;
    if let Some(start) = question.starts.iter().find(|start| !layout.is_executable(**start)) {
        return usage(format!("a path cannot start at {start}, which is an import"));
    }
    let blocks = question.avoid_edges.iter().flat_map(|(source, target)| [source, target]).chain(&question.along);
    for block in blocks {
        match analysis::block(db, *block).map(|found| found.block.addr) {
            Some(start) if start == *block => {}
            Some(start) => return usage(format!("no block starts at {block}; it is in the one at {start}")),
            None => return usage(format!("there is no block at {block}")),
        }
    }
    let is_function =
        |entry: Addr| analysis::program(db).function(entry).is_some() || layout.import_at(entry).is_some();
    let is_from_main = analysis::known(db).main.is_some_and(|main| question.starts == [main]);
    let lengths = question.argv.as_deref().unwrap_or_default();
    let pointer = code.architecture.stack_pointer().width();
    match question.summarize.iter().find(|(entry, _)| !is_function(*entry)) {
        Some((entry, _)) => usage(format!("no function starts at {entry}")),
        _ if question.prints.as_ref().is_some_and(|text| !(1..=LONGEST_TEXT).contains(&text.len())) => {
            usage(format!("the text to print has to have from 1 to {LONGEST_TEXT} bytes"))
        }
        _ if question.strategy == Strategy::Concolic && !(is_from_main && question.is_directed()) => {
            usage("the concolic search needs `main` as its only start, and an end".into())
        }
        _ if question.stdin > Some(LONGEST.0) => usage(format!("standard input can have up to {} bytes", LONGEST.0)),
        _ if lengths.len() > LONGEST.1 || lengths.iter().any(|length| *length > LONGEST.2) => {
            usage(format!("there can be up to {} arguments, of up to {} bytes", LONGEST.1, LONGEST.2))
        }
        _ => match question.stack_pointer {
            Some(top) if top > crate::ir::mask(pointer) => usage(format!("{top:#x} does not fit in the stack pointer")),
            Some(top) if top < 0x2000 => usage(format!("a stack at {top:#x} would have no room")),
            _ => Ok(()),
        },
    }
}

fn instruction_or_import(db: &dyn Db, code: &Code, place: Addr) -> Result<()> {
    let not_found = |message: String| Error::new(ErrorKind::NotFound, message);
    let Some(block) = analysis::block(db, place) else {
        return match code.memory.layout {
            layout if layout.import_at(place).is_some() => Ok(()),
            layout if layout.is_executable(place) => Err(not_found(format!("no function has {place}"))
                .with_hint(format!("`binq annotate PROJECT {place} --function` makes one"))),
            _ => Err(not_found(format!("there is no code at {place}"))),
        };
    };
    match code.instructions(block.block.span()).map(|(addr, _)| addr).take_while(|addr| *addr <= place).last() {
        Some(start) if start != place => {
            Err(not_found(format!("no instruction starts at {place}; it is in the one at {start}")))
        }
        _ => Ok(()),
    }
}
