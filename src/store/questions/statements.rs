//! Running the user's SQL, with just the tables that it reads made ready.

use std::sync::atomic::Ordering;

use rusqlite::fallible_iterator::FallibleIterator;
use rusqlite::{Batch, Statement};

use super::writing::UserTransaction;
use crate::rows::{Sink, Value};
use crate::store::rows::DerivedTable;
use crate::store::sql::functions::{SCALARS, locked};
use crate::store::sql::guard::{self, StatementAudit};
use crate::store::sql::needs::Prerequisites;
use crate::store::{Store, schema};
use crate::{Error, ErrorKind, Result};

/// Gives the value of the parameter with a name, without its colon.
pub(crate) type ParameterBinder<'a> = &'a dyn Fn(&str) -> Result<Value>;

impl Store {
    /// Runs the statements in `sql`. If `writable`, they take effect together or not at all.
    pub fn run(&self, sql: &str, bind: ParameterBinder, writable: bool, sink: &mut dyn Sink) -> Result<()> {
        if sql.contains('\0') {
            return Err(Error::new(ErrorKind::Sql, "the SQL has a zero byte in it"));
        }
        let interrupts = self.settings.interrupt.count();
        let mut run = |mut transaction: Option<&mut UserTransaction>| {
            let mut statements = Batch::new(&self.connection, sql);
            let mut count = 0;
            while let Some((mut statement, audit)) = self.prepare(sql, &mut statements, writable)? {
                let only_explains = statement.is_explain() != 0;
                let mut execute = || {
                    self.stoppable.store(interrupts, Ordering::Relaxed);
                    let result = self.execute(&mut statement, bind, sink);
                    self.stoppable.store(u64::MAX, Ordering::Relaxed);
                    result
                };
                match &mut transaction {
                    Some(transaction) if !only_explains => transaction.step(&audit, execute)?,
                    _ => execute()?,
                }
                count += 1;
            }
            if count == 0 { Err(Error::new(ErrorKind::Sql, "there is no statement to run")) } else { Ok(()) }
        };
        let result = if writable {
            self.writing(|transaction| run(Some(transaction)))
        } else {
            run(None).map_err(|error| self.blame(error))
        };
        self.save_verdicts(&std::mem::take(&mut *locked(&self.shared.verdicts)));
        result
    }

    fn prepare<'a>(
        &self,
        sql: &str,
        statements: &mut Batch<'a, '_>,
        writable: bool,
    ) -> Result<Option<(Statement<'a>, StatementAudit)>> {
        loop {
            let (prepared, mut audit) = self.guard.watch(writable, || statements.next());
            let error = match (prepared, audit.refusal.take()) {
                (_, Some(refusal)) => return Err(refusal),
                (Ok(Some(statement)), _) if !writable && !statement.readonly() => return Err(guard::read_only()),
                (Ok(statement), _) => return self.provide(audit.needs).map(|()| statement.map(|it| (it, audit))),
                (Err(error), _) => error,
            };
            let missing = missing_name(&error, "no such table: ");
            if missing.as_ref().is_some_and(|name| name.eq_ignore_ascii_case("findings")) && !self.has_findings()? {
                self.provide_findings()?;
                continue;
            }
            let missing = missing.and_then(|name| DerivedTable::named(&name));
            match missing.filter(|table| table.is_deep() && !self.filled.get().contains(*table)) {
                Some(table) => self.provide(Prerequisites::tables([table].into_iter().collect()))?,
                None => return Err(self.explain(sql, error)),
            }
        }
    }

    fn execute(&self, statement: &mut Statement, bind: ParameterBinder, sink: &mut dyn Sink) -> Result<()> {
        for index in 1..=statement.parameter_count() {
            let Some(name) = statement.parameter_name(index).filter(|name| !name.starts_with('?')) else {
                return Err(Error::new(ErrorKind::Usage, "a parameter has no name").with_hint("write `:name` for `?`"));
            };
            statement.raw_bind_parameter(index, bind(&name[1..])?)?;
        }
        let addresses = address_columns(statement);
        let mut columns =
            Some(statement.column_names().map(String::from).collect::<Vec<_>>()).filter(|it| !it.is_empty());
        let mut rows = statement.raw_query();
        loop {
            let row = rows.next().map_err(|error| locked(&self.shared.error).take().unwrap_or_else(|| error.into()));
            if self.settings.interrupt.count() > self.stoppable.load(Ordering::Relaxed) {
                return Err(Error::new(ErrorKind::Interrupted, "the statement was interrupted"));
            }
            let row = row?;
            // A statement that fails at once, as one with an unknown name does, prints nothing.
            columns.take().map(|columns| sink.begin(columns)).transpose()?;
            let Some(row) = row else { return Ok(()) };
            let value = |(index, is_address): (usize, &bool)| Ok(Value::from_sql(row.get_ref(index)?, *is_address));
            sink.row(addresses.iter().enumerate().map(value).collect::<Result<_>>()?)?;
        }
    }

    /// Adds to SQLite's complaint where it is, and what may have been meant.
    fn explain(&self, sql: &str, error: rusqlite::Error) -> Error {
        let [table, column, function] =
            ["table", "column", "function"].map(|what| missing_name(&error, &format!("no such {what}: ")));
        let position = match &error {
            rusqlite::Error::SqlInputError { sql: rest, offset, .. } => {
                sql.len().checked_sub(rest.len()).map(|start| start + *offset as usize)
            }
            _ => None,
        };
        let mut error = Error::from(error);
        if let Some(before) = position.and_then(|position| sql.get(..position)) {
            let column = before.chars().rev().take_while(|c| *c != '\n').count() + 1;
            error = error.about(format_args!("line {}, column {column}", before.matches('\n').count() + 1));
        }
        let definitions = schema::definitions().iter();
        match (table, column, function) {
            (Some(table), _, _) => {
                error.suggesting(&table, definitions.map(|it| it.name)).with_hint("`binq schema` lists the tables")
            }
            (_, Some(column), _) => {
                let lower = sql.to_lowercase();
                let named = definitions.filter(|definition| lower.contains(definition.name));
                let error = error.suggesting(&column, named.flat_map(|it| &it.columns).map(|it| it.name));
                error.with_hint("`binq schema` lists the columns")
            }
            (_, _, Some(function)) => error.suggesting(&function, SCALARS.iter().map(|scalar| scalar.name)),
            _ => error,
        }
    }
}

/// Whether `sql` ends with a semicolon that ends a statement.
pub(crate) fn is_complete(sql: &str) -> bool {
    // SAFETY: SQLite only reads the string, which ends in a zero and outlives the call.
    std::ffi::CString::new(sql).map_or(true, |sql| unsafe { rusqlite::ffi::sqlite3_complete(sql.as_ptr()) } != 0)
}

/// The name after `complaint` in SQLite's message, without what qualifies it.
fn missing_name(error: &rusqlite::Error, complaint: &str) -> Option<String> {
    let message = match error {
        rusqlite::Error::SqliteFailure(_, message) => message.as_deref()?,
        rusqlite::Error::SqlInputError { msg, .. } => msg,
        _ => return None,
    };
    message.strip_prefix(complaint)?.rsplit('.').next().map(String::from)
}

/// For each column of the result, whether it holds addresses. SQLite has no type for them, so this goes by the column
/// that the values come from, or failing that by the name or the expression.
fn address_columns(statement: &Statement) -> Vec<bool> {
    let origins = statement.columns_with_metadata();
    let is_address = |(column, origin): (rusqlite::Column, rusqlite::ColumnMetadata)| {
        let own = origin.table_name().and_then(schema::definition).zip(origin.origin_name());
        match own {
            Some((table, name)) => table.columns.iter().any(|it| it.name == name && it.kind == "address"),
            None => {
                let declared = column.decl_type().is_some_and(|declared| declared.ends_with("ADDRESS"));
                declared || is_address_expression(&origin.origin_name().unwrap_or(column.name()).to_lowercase())
            }
        }
    };
    statement.columns().zip(origins).map(is_address).collect()
}

fn is_address_expression(text: &str) -> bool {
    let text = text.trim();
    if let Some((function, arguments)) = outermost_call(text) {
        let first_argument = arguments.split(',').next().unwrap_or_default();
        let keeps = ["min", "max", "coalesce", "ifnull"].contains(&function) && is_address_expression(first_argument);
        return keeps || ["addr_of", "entry_of", "function_at"].contains(&function);
    }
    if let Some((first, _)) = text.split_once('+') {
        return is_address_expression(first);
    }
    let name = text.rsplit('.').next().unwrap_or(text);
    let is_plain = text.chars().all(|c| c.is_ascii_alphanumeric() || "_.".contains(c));
    is_plain && (name == "address" || name.ends_with("_addr") || schema::is_address_column(name))
}

/// The function and the arguments, if `text` is one call and nothing more.
fn outermost_call(text: &str) -> Option<(&str, &str)> {
    let (function, arguments) = text.strip_suffix(')')?.split_once('(')?;
    let depth = |depth: u32, c| if c == ')' { depth.checked_sub(1) } else { Some(depth + u32::from(c == '(')) };
    arguments.chars().try_fold(0, depth).map(|_| (function.trim(), arguments))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_are_told_from_other_numbers() {
        for text in
            ["addr", "f.addr", "end_addr", "min(site)", "addr_of('main')", "addr + size", "coalesce(stub, slot)"]
        {
            assert!(is_address_expression(text), "{text}");
        }
        for text in
            ["size", "count(addr)", "max(size)", "dst - src", "b.addr - a.addr", "max(addr) - min(addr)", "1 + 1"]
        {
            assert!(!is_address_expression(text), "{text}");
        }
    }
}
