//! Detectors: a library user's own ways to find functions and the targets of jumps.

use std::collections::BTreeSet;

use super::Project;
use crate::{Addr, Annotation, Callbacks, Change, Direction, Instruction, Query, Result, Span};

/// New functions and targets lead to new gaps and jumps, but real code does not nest so deeply.
const MOST_ROUNDS: usize = 64;

/// Looks for functions in a gap: executable bytes that nothing owns. It adds their entries to the list.
///
/// It is given what the detector before it returned, `true` for the first. If the last returns `false`, the list is
/// dropped.
pub type FunctionDetector = dyn Fn(bool, &Project, Span, &mut Vec<Addr>) -> bool + Send + Sync;

/// Looks for the successors of a block that ends in an indirect jump or call whose targets are not known. It adds them
/// to the list, and passes a Boolean along as a [`FunctionDetector`] does.
pub type SuccessorDetector = dyn Fn(bool, &Project, &Instruction, &mut Vec<Addr>) -> bool + Send + Sync;

/// The detectors for [`Project::detect`].
///
/// ```no_run
/// use std::sync::Arc;
///
/// let detectors = binq::Detectors::default();
/// // In this firmware, each handler follows the marker `HND!`.
/// detectors.functions.append(Arc::new(|passed, project, gap, entries| {
///     let bytes = project.read(gap).unwrap_or_default();
///     let markers = (0..).zip(bytes.windows(4)).filter(|(_, window)| window == b"HND!");
///     entries.extend(markers.map(|(offset, _)| gap.start + offset + 4));
///     passed
/// }));
/// binq::Project::open("firmware.binq")?.detect(&detectors)?;
/// # Ok::<(), binq::Error>(())
/// ```
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Detectors {
    /// Applied forward to each gap.
    pub functions: Callbacks<FunctionDetector>,
    /// Applied forward to each indirect jump and call that is not resolved.
    pub successors: Callbacks<SuccessorDetector>,
}

impl Project {
    /// Applies detectors, again and again until they find nothing new, and returns what each round changed.
    ///
    /// What they find becomes annotations, a step for each round. So it lasts without them, in other processes too,
    /// and can be undone.
    pub fn detect(&mut self, detectors: &Detectors) -> Result<Vec<Change>> {
        let mut changes = Vec::new();
        // The user has the last word, also over detectors.
        let said = self
            .annotations()?
            .into_iter()
            .filter(|(_, it)| matches!(it, Annotation::Function | Annotation::NoFunction));
        let mut entries: BTreeSet<Addr> = said.map(|(addr, _)| addr).collect();
        for _ in 0..MOST_ROUNDS {
            let mut found = Vec::new();
            for row in self.query(&Query::named("gaps")?, &[])?.rows {
                let gap =
                    Span::sized(row[0].as_addr().unwrap_or_default(), row[1].as_integer().unwrap_or_default() as u64);
                let mut list = Vec::new();
                if detectors
                    .functions
                    .apply(true, Direction::Forward, |detect, passed| detect(passed, self, gap, &mut list))
                {
                    found.extend(
                        list.into_iter()
                            .filter(|entry| entries.insert(*entry))
                            .map(|entry| (entry, Annotation::Function)),
                    );
                }
            }
            let open = "SELECT site FROM calls WHERE callee IS NULL UNION SELECT addr FROM problems WHERE kind = 'unresolved_jump'";
            for site in self.sql(open)?.rows.concat().iter().filter_map(|site| site.as_addr()) {
                let (Some(jump), mut list) = (self.instruction(site)?, Vec::new()) else { continue };
                let kept = detectors
                    .successors
                    .apply(true, Direction::Forward, |detect, passed| detect(passed, self, &jump, &mut list));
                found.extend((kept && !list.is_empty()).then_some((site, Annotation::Targets(list))));
            }
            if found.is_empty() {
                break;
            }
            changes.push(self.annotate(&found)?);
        }
        Ok(changes)
    }
}
