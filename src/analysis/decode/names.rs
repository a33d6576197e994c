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
