//! Which of the user's annotations bear on a function.

use super::summary::{LinkKind, Summary};
use crate::analysis::decode::known::known;
use crate::analysis::inputs::annotations::{Directions, Override};
use crate::analysis::inputs::database::{Binary, Db, layout};
use crate::fingerprint::Fingerprint;
use crate::{Addr, Span};

impl Summary {
    /// Extends `seed` by the names and prototypes that the user gave to what the function calls.
    pub fn with_callee_annotations(&self, db: &dyn Db, seed: Fingerprint) -> Fingerprint {
        let (names, prototypes) = (Binary::get(db).names(db), Binary::get(db).prototypes(db));
        if names.is_empty() && prototypes.is_empty() {
            return seed;
        }
        let callees = self.targets(|kind| kind != LinkKind::PossiblePointer);
        let said =
            callees.map(|it| known(db).canonical(layout(db), it)).map(|it| (it, names.get(&it), prototypes.get(&it)));
        said.filter(|it| it.1.is_some() || it.2.is_some()).fold(seed, |sum, said| sum.and(Fingerprint::of(&said).0))
    }
}

impl Directions {
    /// Those that would change `summary`. `canonical` gives the address that stands for a callee.
    pub(crate) fn bearing_on(&self, summary: &Summary, canonical: impl Fn(Addr) -> Addr) -> Vec<Override> {
        let mut found = Vec::new();
        if self.at.is_empty() && self.data.is_empty() {
            return found;
        }
        for extent in &summary.extents {
            let reach = Span { start: extent.span.start, end: extent.padded_end + 1 };
            let said = self.at.range(reach.start..reach.end.max(reach.start)).flat_map(|(_, said)| said);
            // What starts just after the extent matters only if it is no function, and so may be more of this one.
            let inside = |it: &&Override| !matches!(it, Override::NoReturn(at) | Override::Targets(at, _) if !extent.span.contains(*at));
            found.extend(said.filter(inside).cloned());
            let data = &self.data[self.data.partition_point(|span| span.end <= extent.span.start)..];
            found.extend(data.iter().take_while(|span| span.start < extent.span.end).copied().map(Override::Data));
        }
        for target in summary.targets(LinkKind::is_call) {
            found.extend(self.never_return.contains(&canonical(target)).then_some(Override::NoReturn(target)));
            found.extend(self.forbids(target).then_some(Override::NoFunction(target)));
            found.extend(Span::find(&self.data, target, |span| *span).copied().map(Override::Data));
        }
        found
    }
}
