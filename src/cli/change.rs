//! What a patch or an annotation did, or taking it back.

use super::{Session, counted};
use crate::image::Chunk;
use crate::patch::{Effect, Patch, PatchKind};
use crate::render::{RowFormat, RowWriter, printable};
use crate::{Addr, Change, Project, Result, Rows, Value, VerdictChange};

/// How many things a report names before it only counts.
const MOST_NAMED: usize = 5;
const MOST_BYTES: usize = 24;

pub(super) fn print(
    session: &mut Session,
    format: RowFormat,
    project: &Project,
    change: &Change,
    undone: bool,
) -> Result<()> {
    if format != RowFormat::Table {
        let functions = [&change.reanalyzed, &change.added, &change.removed].map(Vec::len);
        let counts =
            [&[change.patches.len(), change.annotations.len()][..], &functions, &[change.stale_results.len()]].concat();
        let columns = ["patches", "annotations", "reanalyzed", "added", "removed", "stale_results"];
        let row = counts.into_iter().map(|count| Value::Integer(count as i64)).collect();
        return RowWriter::print(&mut session.output, format, Rows::new(&columns, vec![row]));
    }
    let mut lines = Vec::new();
    match &change.patches[..] {
        many if many.len() > MOST_NAMED => {
            let moved = many.iter().map(|patch| patch.moved().len() as u64).sum();
            let (patches, moved) = (counted(many.len() as u64, "patch"), counted(moved, "instruction"));
            lines.push(if undone {
                format!("took back {patches}")
            } else {
                format!("made {patches}, which moved {moved}")
            });
        }
        few => few.iter().try_for_each(|patch| describe(project, change, patch, undone, &mut lines))?,
    }
    if !undone {
        for effect in change.patches.iter().flat_map(|patch| &patch.effects) {
            if let Effect::Chunk(Chunk { span, name, .. }) = effect {
                lines.push(format!("added {name}, {} at {}", counted(span.size(), "byte"), span.start));
            }
        }
    }
    let verb = if undone { "took back" } else { "made" };
    match &change.annotations[..] {
        _ if !change.patches.is_empty() => {}
        many if many.len() > MOST_NAMED => lines.push(format!("{verb} {}", counted(many.len() as u64, "annotation"))),
        few => lines.extend(few.iter().map(|(addr, said)| {
            format!("{verb} an annotation at {addr}: {} {}", said.kind(), said.value().unwrap_or_default())
        })),
    }
    for (what, functions) in
        [("re-analysed", &change.reanalyzed), ("added", &change.added), ("removed", &change.removed)]
    {
        if !functions.is_empty() {
            // A function that is gone has no name any more.
            let name = |entry: &Addr| {
                if change.removed.contains(entry) { Ok(entry.to_string()) } else { project.label(*entry) }
            };
            let mut names = functions.iter().take(MOST_NAMED).map(name).collect::<Result<Vec<_>>>()?;
            names.extend((functions.len() > MOST_NAMED).then(|| "...".into()));
            lines.push(format!("{what} {}: {}", counted(functions.len() as u64, "function"), names.join(", ")));
        }
    }
    lines.extend(change.stale_results.iter().map(|name| format!("the saved result `{name}` is now stale")));
    for VerdictChange { start, end, before, after } in &change.verdicts {
        let to = end.map(|end| project.label(end)).transpose()?.map(|end| format!(" to {end}")).unwrap_or_default();
        let now = after.map_or("is to be asked again".into(), |after| format!("now {after}"));
        lines.push(format!("the path from {}{to} was {before}, {now}", project.label(*start)?));
    }
    lines.iter().try_for_each(|line| session.output.line(&printable(line)))
}

fn describe(project: &Project, change: &Change, patch: &Patch, undone: bool, lines: &mut Vec<String>) -> Result<()> {
    let shown = |bytes: &[u8]| match bytes.get(..MOST_BYTES).filter(|_| bytes.len() > MOST_BYTES) {
        Some(front) => format!("{}...", hex::encode(front)),
        None if bytes.is_empty() => "nothing".into(),
        None => hex::encode(bytes),
    };
    let (old, new, size) = (shown(&patch.old_bytes), shown(&patch.new_bytes), counted(patch.size, "byte"));
    let (addr, label) = (patch.addr, project.label(patch.addr)?);
    let name = change.annotations.iter().find(|(named, _)| *named == addr).and_then(|(_, name)| name.value());
    let place =
        name.or((label != addr.to_string()).then_some(label)).map_or(addr.to_string(), |it| format!("{addr} ({it})"));
    let replaced = counted(patch.old_bytes.len() as u64, "byte");
    lines.push(match (patch.kind, undone) {
        (PatchKind::Reserve, false) => format!("reserved {size} at {place}"),
        (PatchKind::Free, false) => format!("declared {size} free at {place}"),
        (PatchKind::Insert, false) => format!("inserted {size} at {place}: {new}"),
        (PatchKind::Reserve | PatchKind::Free | PatchKind::Insert, true) => format!("took back {size} at {place}"),
        (_, false) => format!("patched {replaced} at {place}: {old} -> {new}"),
        (_, true) => format!("restored {replaced} at {place}: {new} -> {old}"),
    });
    if !undone && patch.effects.iter().any(|effect| matches!(effect, Effect::Jump(_))) {
        let moved = counted(patch.moved().len() as u64, "moved instruction");
        lines.push(format!("the new code is at {}, in a detour with {moved}", patch.new_addr));
    }
    Ok(())
}
