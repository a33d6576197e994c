//! The names and prototypes of functions: the user's, or else those that the file gives.

use super::known::known;
use crate::Addr;
use crate::analysis::inputs::annotations::prototype_table;
use crate::analysis::inputs::database::{Binary, Db, layout};
use crate::prototypes::Prototype;
use std::borrow::Cow;

/// The name that the user gave to `addr`.
pub(crate) fn users_name(db: &dyn Db, addr: Addr) -> Option<&str> {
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
    let named = || Some(&prototype_table(layout).find(users_name(db, canonical)?)?.prototype);
    users_prototype(db, canonical).or_else(named).or_else(|| known.prototype(callee).or(known.prototype(canonical)))
}

/// The functions and imports that have a prototype, each by the one address that stands for it. Sorted.
#[salsa::tracked]
pub(crate) fn declared_callees(db: &dyn Db) -> Vec<Addr> {
    let (known, layout, binary) = (known(db), layout(db), Binary::get(db));
    let annotated = binary.names(db).keys().chain(binary.prototypes(db).keys()).copied();
    let mut callees: Vec<Addr> =
        known.library_callees().map(|it| known.canonical(layout, it)).chain(annotated).collect();
    let is_callable = |addr: Addr| layout.is_executable(addr) || layout.import_at(addr).is_some();
    callees.retain(|callee| is_callable(*callee) && prototype_of(db, *callee).is_some());
    callees.sort_unstable();
    callees.dedup();
    callees
}
