//! Which functions are shown to return.

use datafrog::{Iteration, Relation};

use super::{Node, flags};

/// The least solution of "a function returns if all callees on its way back do". `ways` has those callees for each
/// function, or nothing if it has no way back.
///
/// Datalog has no "for all", so the callees are checked one after the other: a step is a function with the number of
/// its callees that are done.
pub(crate) fn returning(ways: &[Option<Vec<Node>>]) -> Vec<bool> {
    type Step = (Node, u32);
    let ways_by_function = || (0..).zip(ways).filter_map(|(f, way): (Node, _)| Some((f, way.as_ref()?)));
    let needs: Relation<(Step, Node)> =
        ways_by_function().flat_map(|(f, way)| (0..).zip(way).map(move |(i, &g)| ((f, i), g))).collect();
    let last: Relation<(Step, ())> = ways_by_function().map(|(f, way)| ((f, way.len() as u32), ())).collect();

    let mut iteration = Iteration::new();
    let done = iteration.variable::<(Step, ())>("done");
    let waits = iteration.variable::<(Node, Step)>("waits");
    let returns = iteration.variable::<(Node, ())>("returns");
    // done(f, 0) :- way_back(f).
    done.extend(ways_by_function().map(|(f, _)| ((f, 0), ())));
    while iteration.changed() {
        // waits(g, f, i) :- done(f, i), needs(f, i, g).
        waits.from_join(&done, &needs, |&step, (), &g| (g, step));
        // done(f, i + 1) :- waits(g, f, i), returns(g).
        done.from_join(&waits, &returns, |_g, &(f, i), ()| ((f, i + 1), ()));
        // returns(f) :- done(f, i), last(f, i).
        returns.from_join(&done, &last, |&(f, _i), (), ()| (f, ()));
    }
    flags(ways.len(), returns.complete().iter().map(|(f, ())| *f))
}
