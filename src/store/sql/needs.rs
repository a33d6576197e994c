//! What an SQL statement reads, and so what has to be computed before it runs.

use crate::store::rows::TableSet;

/// What has to be ready for a statement.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Prerequisites {
    pub tables: TableSet,
    /// The binary's memory.
    pub image: bool,
    /// Its functions, as the analysis has them.
    pub program: bool,
    /// Whether it names a table that would be misleadingly empty for code that binq cannot decode.
    pub asks_for_code: bool,
}

impl Prerequisites {
    pub fn tables(tables: TableSet) -> Prerequisites {
        Prerequisites { tables, ..Prerequisites::default() }
    }

    pub fn and(self, other: Prerequisites) -> Prerequisites {
        Prerequisites {
            tables: self.tables.union(other.tables),
            image: self.image || other.image,
            program: self.program || other.program,
            asks_for_code: self.asks_for_code || other.asks_for_code,
        }
    }
}
