//! Comparing a project with its original, or with another.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use super::Project;
use crate::analysis::{self, Db};
use crate::diff::{Diff, ProgramComparison, ResultDiff};
use crate::image::Image;
use crate::store::SavedQuery;
use crate::{Error, ErrorKind, Query, Result, Rows, Span};

impl Project {
    /// What the patches did: the difference from the binary as it was before any, under the same annotations.
    ///
    /// ```
    /// let mut project = binq::Project::open("/bin/sh")?;
    /// let main = project.address_of("main")?;
    /// project.patch_bytes(main, &[0; 4], None)?;
    /// assert!(project.diff_from_original()?.functions.iter().any(|it| it.after == Some(main)));
    /// # Ok::<(), binq::Error>(())
    /// ```
    pub fn diff_from_original(&self) -> Result<Diff> {
        let store = self.store().with_only(&[], "the original")?;
        Project { store: Mutex::new(store).into(), path: "the original".into() }.diff(self)
    }

    /// What differs from this program to `after`. The queries that either has saved are run on both.
    pub fn diff(&self, after: &Project) -> Result<Diff> {
        // One at a time, as the two may be the same project.
        let original = self.store().original()?;
        let is_same_file = original == after.store().original()?;
        let mut queries = after.store().saved_queries()?;
        let own = self.store().saved_queries()?;
        queries.extend(own.into_iter().filter(|query| !queries.contains(query)).collect::<Vec<_>>());
        let results: Vec<_> =
            queries.iter().map(|query| (query, [self, after].map(|it| it.run_saved(query)))).collect();
        let patches = [self.patches()?, after.patches()?].concat();
        let (earlier, later) = (self.engine(true)?, after.engine(true)?);
        let compare = |before: (&dyn Db, &Image), after: (&dyn Db, &Image)| {
            let layouts = [before.1.layout(), after.1.layout()];
            let starts = layouts.map(|layout| (layout.target.name(), layout.regions.first().map(|it| it.span.start)));
            let is_exact = is_same_file && starts[0] == starts[1];
            let Some(mut comparison) = ProgramComparison::new(before.0, after.0, is_exact, !results.is_empty()) else {
                return Err(analysis::undecodable(
                    layouts[usize::from(analysis::architecture(before.0).is_some())].target.name(),
                ));
            };
            let patched = patches.iter().filter(|_| is_exact).map(|it| Span::sized(it.addr, it.new_bytes.len() as u64));
            let mut diff = comparison.diff(patched.collect());
            for (query, rows) in results {
                diff.results.extend(match rows {
                    [Ok(old), Ok(new)] => comparison.result(&query.name, [old, new]),
                    [Err(error), _] | [_, Err(error)] => Some(ResultDiff {
                        name: query.name.clone(),
                        error: Some(error.to_string()),
                        ..ResultDiff::default()
                    }),
                });
            }
            Ok(diff)
        };
        // Reading one engine twice at once could wait for itself.
        match Arc::ptr_eq(&earlier, &later) {
            true => earlier.read(|db, image| compare((db, image), (db, image))),
            false => earlier.read(|before, old| later.read(|after, new| compare((before, old), (after, new)))),
        }
    }

    fn run_saved(&self, saved: &SavedQuery) -> Result<Rows> {
        let run = || {
            let damaged = |_| Error::new(ErrorKind::Format, "its parameters cannot be read");
            let parameters: BTreeMap<String, String> = serde_json::from_str(&saved.parameters).map_err(damaged)?;
            let arguments: Vec<(&str, &str)> = parameters.iter().map(|(name, value)| (&**name, &**value)).collect();
            self.query(&Query::from_source(&saved.name, &saved.source)?, &arguments)
        };
        run().map_err(|error| error.about(format_args!("it fails on {}", self.path.display())))
    }
}
