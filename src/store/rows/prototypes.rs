//! The deep tables of prototypes.

use super::batch::row;
use super::{DerivedTable, RowBatch, RowChunk, RowSource, WHOLE};
use crate::Addr;
use crate::analysis::{self, Code, Db};
use crate::fingerprint::Fingerprint;
use crate::prototypes::{Access, Location, Prototype, Returning};

pub(super) const SOURCE: RowSource = RowSource {
    id: 21,
    stage: "writing prototypes",
    tables: &[(DerivedTable::Prototypes, WHOLE), (DerivedTable::PrototypeParameters, WHOLE)],
    chunks: |db| vec![RowChunk::at(Addr(0), Fingerprint::of(&declared(db)))],
    rows,
};

/// Each function and import that has a prototype, with its name and whether the user gave the prototype.
fn declared(db: &dyn Db) -> Vec<(Addr, String, &Prototype, bool)> {
    let describe = |addr: Addr| {
        let is_users = analysis::users_prototype(db, addr).is_some();
        Some((addr, analysis::name_of(db, addr).into(), analysis::prototype_of(db, addr)?, is_users))
    };
    analysis::declared_callees(db).iter().copied().filter_map(describe).collect()
}

fn rows(db: &dyn Db, _: &RowChunk, batch: &mut RowBatch) {
    let Some(code) = Code::new(db) else { return };
    let stack_pointer = code.register_name(code.architecture.stack_pointer());
    for (addr, name, prototype, is_users) in declared(db) {
        let placement = prototype.place(code.architecture.abi(), &code.memory.layout.target);
        let may_return = match prototype.effects.returning {
            Returning::Never => "never",
            Returning::IfZero(_) => "sometimes",
            Returning::Once => "always",
            Returning::Twice => "twice",
        };
        row!(batch, Prototypes:
            addr, &name, if is_users { "user" } else { "library" }, &*prototype.text, placement.convention.name,
            may_return, code.return_size() + i64::from(placement.popped), prototype.variadic.is_some(),
        );
        for (position, (parameter, locations)) in prototype.parameters.iter().zip(&placement.arguments).enumerate() {
            let show = |location: &Location| match *location {
                Location::Register(register) => code.register_name(register).to_owned(),
                Location::Stack(offset) => format!("[{stack_pointer}+{offset:#x}]"),
            };
            let access = match parameter.access {
                Access::None => "none",
                Access::Handle => "handle",
                Access::Reads => "reads",
                Access::Writes(_) => "writes",
                Access::Reaches => "reaches",
                Access::Calls => "calls",
            };
            row!(batch, PrototypeParameters:
                addr, position, Some(&*parameter.name).filter(|name| !name.is_empty()),
                &locations.iter().map(show).collect::<Vec<_>>().join(","), parameter.kind.size(), access, parameter.is_kept,
            );
        }
    }
}
