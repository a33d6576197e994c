//! Looking up names and addresses.

use crate::store::Store;
use crate::store::rows::DerivedTable;
use crate::store::sql::names;
use crate::{Addr, Base, Result};

impl Store {
    pub fn address_of(&self, place: &str) -> Result<Addr> {
        if Addr::parse(place).is_none() {
            self.provide_tables(names::tables())?;
        }
        names::address_of(&self.connection, place, &self.target)
    }

    pub fn lacks(&self, place: &str) -> Result<bool> {
        self.provide_tables(
            [DerivedTable::Symbols, DerivedTable::Imports, DerivedTable::Sections].into_iter().collect(),
        )?;
        names::lacks(&self.connection, place)
    }

    pub fn function_at(&self, addr: Addr) -> Result<Option<Addr>> {
        self.provide_tables(names::tables())?;
        names::function_at(&self.connection, addr)
    }

    /// Whether a function starts at `addr`, or an import has its slot there.
    pub fn is_entry(&self, addr: Addr) -> Result<bool> {
        self.provide_tables(names::tables())?;
        names::is_entry(&self.connection, addr)
    }

    pub fn base_of(&self, addr: Addr) -> Result<Option<Base>> {
        self.provide_tables(names::label_tables())?;
        names::base_of(&self.connection, addr)
    }

    /// The function that has `addr`, or the import that it stands for.
    pub fn entry_of(&self, addr: Addr) -> Result<Addr> {
        self.provide_tables(names::tables())?;
        names::entry_of(&self.connection, addr)
    }
}
