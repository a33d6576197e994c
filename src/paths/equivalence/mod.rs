//! Whether patched code leaves live registers, flags and memory as the original did.
//!
//! The proof is by induction over *meeting points*, the blocks of the original that both versions begin at the same
//! address. From each that a patch touches, both versions run on one symbolic state to the next, where all that is live
//! has to agree. So a loop of the original needs no unrolling. A call is a meeting point too: if the callee and all that
//! it can see agree then so do its results, and the comparison starts afresh where each version's call returns to.

mod judge;
mod live_set;
mod liveness;
mod memory;
mod run;
mod sites;
pub(super) mod stack_usage;
mod stretch;
#[cfg(test)]
mod tests;
mod verification;

use std::time::Duration;

use rustc_hash::FxHashMap;

pub use verification::{Continuation, Counterexample, Equivalence, Mismatch, Verification};

use super::deadline::Deadline;
use crate::Span;
use crate::analysis::{self, Code, Db, Function, LoadedMemory, Memory};
use crate::arch::{Architecture, ByteOrder, Convention};
use liveness::Liveness;
use sites::Sites;
use stack_usage::StackUsage;
use stretch::Stretch;

const TIME_FOR_A_BLOCK: Duration = Duration::from_secs(10);
const TIME_FOR_ALL: Duration = Duration::from_secs(120);

/// The program before a patch and after it, in that order wherever there are two of something.
struct Versions<'db> {
    dbs: [&'db dyn Db; 2],
    architecture: &'static dyn Architecture,
    convention: &'static Convention,
    byte_order: ByteOrder,
    constants: [LoadedMemory; 2],
    sites: Sites<'db>,
    /// What only the patched program maps.
    added: Vec<Span>,
}

impl<'db> Versions<'db> {
    fn code(&self, version: usize) -> Code<'db> {
        Code { memory: Memory::new(self.dbs[version]), architecture: self.architecture, convention: self.convention }
    }
}

/// Verifies each block of `before` that has a byte of `changed`. The result is sorted by address.
pub(crate) fn compare(before: &dyn Db, after: &dyn Db, changed: &[Span]) -> Vec<Verification> {
    let unknown = |addr, reason: &str| Verification { addr, verdict: Equivalence::Unknown(reason.into()) };
    let layouts = [before, after].map(analysis::layout);
    let code = Code::new(before).filter(|_| layouts[0].target == layouts[1].target);
    let Some(code) = code else {
        return changed
            .iter()
            .map(|span| unknown(span.start, "the two are not code of one known architecture"))
            .collect();
    };
    let mapped: Vec<Span> =
        layouts[0].regions.iter().map(|region| region.span).filter(|it| !layouts[0].is_added(it.start)).collect();
    let versions = Versions {
        dbs: [before, after],
        architecture: code.architecture,
        convention: code.convention,
        byte_order: layouts[0].target.byte_order,
        sites: Sites::new(before, after, &code, changed),
        constants: [before, after].map(|db| LoadedMemory::new(db, false)),
        added: layouts[1].regions.iter().flat_map(|region| region.span.without(&mapped)).collect(),
    };
    let (context, starts) = (before.context(), &versions.sites.starts);
    let (overall, liveness) = (Deadline::new(TIME_FOR_ALL, &context.interrupt), Liveness::new(before, &code));
    let (mut verifications, mut stack_usage) = (Vec::new(), FxHashMap::default());
    for (done, &addr) in starts.iter().enumerate() {
        context.progress.report("verifying", done, starts.len());
        let allowed = overall.remaining().unwrap_or_default().min(TIME_FOR_A_BLOCK);
        let owners = analysis::block(before, addr).map(|block| block.owners.clone()).unwrap_or_default();
        let functions = owners.iter().filter_map(|entry| analysis::program(before).function(*entry));
        let of = |function: &Function| {
            *stack_usage.entry(function.entry()).or_insert_with(|| StackUsage::of(&code, function))
        };
        let verdict = verify(Stretch {
            versions: &versions,
            live_at: &|moment| liveness.at(&owners, moment),
            owners: &owners,
            stack_usage: functions.map(of).fold(StackUsage::default(), StackUsage::or),
            from: [addr; 2],
            is_first: true,
            deadline: &Deadline::new(allowed, &context.interrupt),
        });
        verifications.push(Verification { addr, verdict });
    }
    let reason = "the patch changes data, or code that no function has";
    verifications.extend(versions.sites.outside.iter().map(|addr| unknown(*addr, reason)));
    verifications.sort_by_key(|verification| verification.addr);
    verifications
}

/// Compares from the start of a block, and on from each call that returns to something other than a meeting point.
fn verify(first: Stretch) -> Equivalence {
    let (mut pairs, mut verdict, mut done) = (vec![first.from], Equivalence::Equivalent, 0);
    while let Some(&from) = pairs.get(done) {
        let (found, resumptions) = Stretch { from, is_first: done == 0, ..first }.compare();
        match found {
            Equivalence::Different(_) => return found,
            Equivalence::Unknown(_) if verdict == Equivalence::Equivalent => verdict = found,
            _ => {}
        }
        for pair in resumptions {
            let has_met = pair[0] == pair[1] && first.versions.sites.is_meeting_point(pair[0]);
            if !has_met && !pairs.contains(&pair) {
                pairs.push(pair);
            }
        }
        done += 1;
    }
    verdict
}
