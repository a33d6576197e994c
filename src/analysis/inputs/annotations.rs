//! What the user says of the program, which has the last word.

use super::database::{Binary, Db};
use crate::image::Layout;
use crate::prototypes::{self, Prototype, Returning, Table};
use crate::{Addr, Span};
use std::collections::{BTreeMap, BTreeSet};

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
    pub at: BTreeMap<Addr, Vec<Override>>,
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
pub(crate) fn inputs(layout: &Layout, annotations: &[(Addr, Annotation)]) -> (Directions, Names, Prototypes) {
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
                let parsed = prototypes::parse(text, prototype_table(layout)).unwrap_or_default().0.pop();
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

impl Directions {
    /// Whether no function may start at `addr`.
    pub fn forbids(&self, addr: Addr) -> bool {
        let removed = self.at.get(&addr).is_some_and(|said| said.contains(&Override::NoFunction(addr)));
        removed || Span::find(&self.data, addr, |span| *span).is_some()
    }
}

/// The prototypes for the program's platform.
pub(crate) fn prototype_table(layout: &Layout) -> &'static Table {
    Table::of(&layout.target, layout.kind == "kernel module")
}
