//! Table-valued functions, as SQLite's eponymous virtual tables with a hidden column for each argument.

use std::borrow::Cow;
use std::ffi::{CStr, CString, c_int};
use std::sync::Arc;

use rusqlite::types::ValueRef;
use rusqlite::vtab::{
    Context, Filters, IndexConstraintOp, IndexInfo, Module, VTab, VTabConfig, VTabConnection, VTabCursor,
};
use rusqlite::{Connection, ffi};

use super::functions::FunctionContext;
use super::needs::Prerequisites;
use crate::rows::Value;

type FunctionRows = Vec<Vec<Value>>;

pub(crate) struct TableFunction {
    pub name: &'static str,
    /// Each with its default, if it has one. Those come last.
    pub arguments: &'static [(&'static str, Option<&'static str>)],
    pub columns: &'static [&'static str],
    pub description: &'static str,
    pub(super) needs: fn() -> Prerequisites,
    /// Is not called if an argument is NULL.
    pub(in crate::store) call: fn(&FunctionContext, &[ValueRef]) -> crate::Result<FunctionRows>,
}

#[repr(C)]
struct VirtualTable {
    base: ffi::sqlite3_vtab,
    function: &'static TableFunction,
    shared: Arc<FunctionContext>,
}

#[repr(C)]
struct VirtualCursor<'a> {
    base: ffi::sqlite3_vtab_cursor,
    table: &'a VirtualTable,
    arguments: Vec<Value>,
    rows: FunctionRows,
    position: usize,
}

pub(crate) fn register(
    connection: &Connection,
    function: &'static TableFunction,
    shared: &Arc<FunctionContext>,
) -> rusqlite::Result<()> {
    const MODULE: Module<VirtualTable> = Module::eponymous_only_module();
    connection.create_module(function.name, &MODULE, Some((function, shared.clone())))
}

impl TableFunction {
    pub fn argument_names(&self) -> Vec<&'static str> {
        self.arguments.iter().map(|(name, _)| *name).collect()
    }
}

// SAFETY: the pointers in `base` are SQLite's, which uses them only on the thread that has the connection.
unsafe impl Send for VirtualTable {}

// SAFETY: `VirtualTable` is `repr(C)`, and starts with SQLite's struct.
unsafe impl VTab for VirtualTable {
    type Aux = (&'static TableFunction, Arc<FunctionContext>);
    type Cursor<'a> = VirtualCursor<'a>;

    fn connect(
        connection: &mut VTabConnection,
        aux: Option<&Self::Aux>,
        _module: &str,
        _database: &str,
        _table: &str,
        _arguments: &[&str],
    ) -> rusqlite::Result<(Cow<'static, CStr>, VirtualTable)> {
        let (function, shared) = aux.cloned().ok_or(rusqlite::Error::InvalidQuery)?;
        connection.config(VTabConfig::Innocuous)?;
        let declaration = format!(
            "CREATE TABLE x({}, {} HIDDEN)",
            function.columns.join(", "),
            function.argument_names().join(" HIDDEN, ")
        );
        Ok((CString::new(declaration)?.into(), VirtualTable { base: ffi::sqlite3_vtab::default(), function, shared }))
    }

    fn best_index(&self, info: &mut IndexInfo) -> rusqlite::Result<bool> {
        for (position, (name, default)) in self.function.arguments.iter().enumerate() {
            let column = (self.function.columns.len() + position) as c_int;
            let given: Vec<(usize, bool)> = (info.constraints().enumerate())
                .filter(|(_, it)| {
                    it.column() == column && it.operator() == IndexConstraintOp::SQLITE_INDEX_CONSTRAINT_EQ
                })
                .map(|(index, it)| (index, it.is_usable()))
                .collect();
            if given.is_empty() && default.is_some() {
                break;
            }
            if given.is_empty() {
                return Err(rusqlite::Error::ModuleError(format!(
                    "{} needs the argument `{name}`",
                    self.function.name
                )));
            }
            // SQLite then tries an order of the tables in which the argument is known.
            let Some(&(index, _)) = given.iter().find(|(_, usable)| *usable) else { return Ok(false) };
            let mut usage = info.constraint_usage(index);
            usage.set_argv_index(position as c_int + 1);
            usage.set_omit(true);
        }
        // Each scan computes all rows again, so it should be an outer loop.
        info.set_estimated_cost(1e9);
        Ok(true)
    }

    fn open(&self) -> rusqlite::Result<VirtualCursor<'_>> {
        Ok(VirtualCursor {
            base: ffi::sqlite3_vtab_cursor::default(),
            table: self,
            arguments: Vec::new(),
            rows: Vec::new(),
            position: 0,
        })
    }
}

// SAFETY: `VirtualCursor` is `repr(C)`, and starts with SQLite's struct.
unsafe impl VTabCursor for VirtualCursor<'_> {
    fn filter(&mut self, _: c_int, _: Option<&CStr>, arguments: &Filters<'_>) -> rusqlite::Result<()> {
        let defaults = self.table.function.arguments.iter().skip(arguments.len()).map(|(_, default)| (*default).into());
        let given: Vec<ValueRef> = arguments.iter().chain(defaults).collect();
        let values: Vec<Value> = given.iter().map(|argument| Value::from_sql(*argument, false)).collect();
        if values != self.arguments {
            let VirtualTable { function, shared, .. } = self.table;
            let rows = if given.contains(&ValueRef::Null) { Ok(Vec::new()) } else { (function.call)(shared, &given) };
            (self.rows, self.arguments) = (rows.map_err(|error| shared.fail(error))?, values);
        }
        self.position = 0;
        Ok(())
    }

    fn next(&mut self) -> rusqlite::Result<()> {
        self.position += 1;
        Ok(())
    }

    fn eof(&self) -> bool {
        self.position >= self.rows.len()
    }

    fn column(&self, context: &mut Context, column: c_int) -> rusqlite::Result<()> {
        context.set_result(self.rows[self.position].iter().chain(&self.arguments).nth(column as usize))
    }

    fn rowid(&self) -> rusqlite::Result<i64> {
        Ok(self.position as i64)
    }
}
