//! What the user says of the program, which has the last word.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use super::body::Question;
use super::database::{Binary, Db, layout};
use super::facts::{Known, known};
use super::library;
use super::summary::{LinkKind, Summary};
use crate::arch::{Destination, Flow};
use crate::fingerprint::Fingerprint;
use crate::image::Layout;
use crate::prototypes::{self, Prototype, Returning};
use crate::{Addr, Span};

/// Something that the user says of an address.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Annotation {
    /// What is there is called this.
    Name(String),
    /// Words for listings to show.
    Comment(String),
    /// Where in the source it comes from, as in `table.c:12`.
    Source(String),
    /// A function starts there.
    Function,
    /// No function starts there. Code that runs into it has its blocks.
    NoFunction,
    /// The function, the import or the one call there does not return.
    NoReturn,
    /// The bytes from there on are data, and are not to be decoded.
    Data {
        /// How many they are.
        size: u64,
        /// Their type, in the user's words.
        kind: String,
    },
    /// The indirect jump or call there goes to just these places.
    Targets(Vec<Addr>),
    /// Nothing that was said of the address before still holds.
    Clear,
    /// The function or the import there has this prototype, in the language of `docs/prototypes.md`.
    Prototype(String),
}

/// The annotations in force that bear on control flow. Names are apart, so that giving one finds no function again.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Directions {
    pub functions: Vec<Addr>,
    pub never_return: BTreeSet<Addr>,
    /// Sorted and disjoint.
    pub data: Vec<Span>,
    /// The functions that are not, and the targets of jumps, by address.
    at: BTreeMap<Addr, Vec<Override>>,
}

/// An annotation as exploring sees it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
pub(crate) enum Override {
    Data(Span),
    NoFunction(Addr),
    /// A callee, or the site of a call.
    NoReturn(Addr),
    Targets(Addr, Vec<Addr>),
}

pub(crate) type Names = BTreeMap<Addr, String>;

pub(crate) type Prototypes = BTreeMap<Addr, Prototype>;

/// Sorts the annotations in force into the three inputs.
pub(super) fn inputs(layout: &Layout, annotations: &[(Addr, Annotation)]) -> (Directions, Names, Prototypes) {
    let (mut directions, mut names, mut prototypes) = (Directions::default(), Names::new(), Prototypes::new());
    for (addr, annotation) in annotations {
        let mut direct = |what| directions.at.entry(*addr).or_default().push(what);
        match annotation {
            Annotation::Name(name) => _ = names.insert(*addr, name.clone()),
            Annotation::Function => directions.functions.push(*addr),
            Annotation::NoFunction => direct(Override::NoFunction(*addr)),
            Annotation::NoReturn => {
                direct(Override::NoReturn(*addr));
                directions.never_return.insert(*addr);
            }
            Annotation::Data { size, .. } => directions.data.push(Span::sized(*addr, *size)),
            Annotation::Targets(targets) => direct(Override::Targets(*addr, targets.clone())),
            Annotation::Prototype(text) => {
                let parsed = prototypes::parse(text, library::table(layout)).unwrap_or_default().pop();
                prototypes.extend(parsed.map(|declaration| (*addr, declaration.prototype)));
            }
            Annotation::Comment(_) | Annotation::Source(_) | Annotation::Clear => {}
        }
    }
    for (addr, _) in prototypes.iter().filter(|(_, prototype)| prototype.effects.returning == Returning::Never) {
        directions.at.entry(*addr).or_default().push(Override::NoReturn(*addr));
        directions.never_return.insert(*addr);
    }
    directions.functions.sort_unstable();
    Span::coalesce(&mut directions.data);
    (directions, names, prototypes)
}

pub(crate) fn directions(db: &dyn Db) -> &Directions {
    Binary::get(db).directions(db)
}

/// The name that the user gave to `addr`.
pub(super) fn users_name(db: &dyn Db, addr: Addr) -> Option<&str> {
    Binary::get(db).names(db).get(&addr).map(String::as_str)
}

/// The name of a function or of an import's slot: the user's, the file's, or one made from the address.
pub(crate) fn name_of(db: &dyn Db, addr: Addr) -> Cow<'_, str> {
    users_name(db, addr).map_or_else(|| known(db).name(layout(db), addr), Cow::Borrowed)
}

/// The prototype that the user gave to the function or the import at `addr`.
pub(crate) fn users_prototype(db: &dyn Db, addr: Addr) -> Option<&Prototype> {
    Binary::get(db).prototypes(db).get(&addr)
}

/// The prototype of a function, a stub or a slot: the user's, that of the standard function which the user has named
/// it after, or that of the standard function which it is.
pub(crate) fn prototype_of(db: &dyn Db, callee: Addr) -> Option<&Prototype> {
    let (known, layout) = (known(db), layout(db));
    let canonical = known.canonical(layout, callee);
    let named = || Some(&library::table(layout).find(users_name(db, canonical)?)?.prototype);
    users_prototype(db, canonical).or_else(named).or_else(|| known.prototype(callee).or(known.prototype(canonical)))
}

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

impl Question {
    pub(super) fn says(&self, what: &Override) -> bool {
        self.overrides.binary_search(what).is_ok()
    }

    pub(super) fn never_returns(&self, known: &Known, callee: Addr) -> bool {
        known.never_returns(callee)
            || self.never_return.binary_search(&callee).is_ok()
            || self.says(&Override::NoReturn(callee))
    }

    /// The user's data that has the byte at `addr`.
    pub(super) fn data_at(&self, addr: Addr) -> Option<Span> {
        self.overrides
            .iter()
            .map_while(|it| if let Override::Data(span) = it { Some(*span) } else { None })
            .find(|it| it.contains(addr))
    }

    /// Where the user says that the instruction at `site` goes, unless a patch has made it a direct jump or call.
    pub(super) fn targets_of(&self, site: Addr, flow: Flow) -> &[Addr] {
        let is_direct = matches!(flow, Flow::Jump(Destination::Direct(_)) | Flow::Call(Destination::Direct(_)));
        let given = self.overrides.iter().find_map(|it| match it {
            Override::Targets(at, targets) if *at == site && !is_direct => Some(&targets[..]),
            _ => None,
        });
        given.unwrap_or_default()
    }
}

impl Directions {
    /// Whether no function may start at `addr`.
    pub fn forbids(&self, addr: Addr) -> bool {
        let removed = self.at.get(&addr).is_some_and(|said| said.contains(&Override::NoFunction(addr)));
        removed || Span::find(&self.data, addr, |span| *span).is_some()
    }

    /// Those that would change `summary`. `canonical` gives the address that stands for a callee.
    pub(super) fn bearing_on(&self, summary: &Summary, canonical: impl Fn(Addr) -> Addr) -> Vec<Override> {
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
