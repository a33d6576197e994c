//! SQLite's authorizer: it tells what a statement needs, and refuses what it may not do.

use std::sync::{Arc, Mutex};

use rusqlite::Connection;
use rusqlite::hooks::{AuthAction, AuthContext, Authorization, TransactionOperation};

use super::functions::{self, locked};
use super::needs::Prerequisites;
use crate::store::rows::DerivedTable;
use crate::store::schema;
use crate::{Error, ErrorKind, Result};

/// The pragmas that take a name and only describe it.
const DESCRIBING: [&str; 8] = [
    "table_info",
    "table_xinfo",
    "table_list",
    "index_info",
    "index_xinfo",
    "index_list",
    "integrity_check",
    "quick_check",
];

/// Watches the statements that are prepared while it is on.
#[derive(Clone, Default)]
pub(crate) struct Authorizer(Arc<Mutex<Option<StatementAudit>>>);

/// What was seen of one statement.
#[derive(Default)]
pub(crate) struct StatementAudit {
    writable: bool,
    pub needs: Prerequisites,
    pub refusal: Option<Error>,
    /// Whether it may create, alter or drop something.
    pub changes_schema: bool,
    /// What it does to a savepoint, and the savepoint's name.
    pub savepoint: Option<(TransactionOperation, String)>,
}

impl Authorizer {
    pub fn install(connection: &mut Connection) -> Result<Authorizer> {
        let guard = Authorizer::default();
        let shared = guard.clone();
        connection.authorizer(Some(move |context: AuthContext| {
            locked(&shared.0).as_mut().map_or(Authorization::Allow, |watch| watch.judge(context))
        }))?;
        Ok(guard)
    }

    /// Runs `prepare` under watch.
    pub fn watch<T>(&self, writable: bool, prepare: impl FnOnce() -> T) -> (T, StatementAudit) {
        *locked(&self.0) = Some(StatementAudit { writable, ..StatementAudit::default() });
        let result = prepare();
        (result, locked(&self.0).take().unwrap_or_default())
    }
}

/// The error for a statement that would write without leave to.
pub(crate) fn read_only() -> Error {
    Error::new(ErrorKind::Refused, "this statement would change something, and SQL is read-only here")
        .with_hint("with `--write`, `binq sql` and `binq shell` may change a project")
}

impl StatementAudit {
    fn judge(&mut self, context: AuthContext) -> Authorization {
        let refused = |why: String| Some(Error::new(ErrorKind::Refused, why));
        // SQLite asks for leave to write its schema table before every `CREATE` and `DROP`.
        self.changes_schema |= matches!(
            context.action,
            AuthAction::AlterTable { .. }
                | AuthAction::Insert { table_name: "sqlite_master" | "sqlite_temp_master" }
                | AuthAction::Delete { table_name: "sqlite_master" | "sqlite_temp_master" }
        );
        let refusal = match context.action {
            // SQLite takes this for a read, but it runs `ANALYZE`.
            AuthAction::Read { table_name: name, .. }
                if !self.writable && name.eq_ignore_ascii_case("pragma_optimize") =>
            {
                Some(read_only())
            }
            AuthAction::Read { table_name: name, .. } | AuthAction::Function { function_name: name } => {
                let table = DerivedTable::named(name).filter(|_| matches!(context.action, AuthAction::Read { .. }));
                self.needs =
                    self.needs.and(Prerequisites::tables(table.into_iter().collect())).and(functions::needs(name));
                self.needs.asks_for_code |= table.is_some_and(DerivedTable::needs_code);
                None
            }
            AuthAction::Select | AuthAction::Recursive => None,
            AuthAction::Pragma { pragma_name, pragma_value: Some(_) }
                if !DESCRIBING.contains(&&*pragma_name.to_lowercase()) =>
            {
                refused(format!("binq sets `PRAGMA {pragma_name}` itself"))
            }
            // All statements already run in one transaction.
            AuthAction::Transaction { operation: TransactionOperation::Rollback } => {
                refused("ROLLBACK: nothing was changed".into())
            }
            AuthAction::Transaction { .. } => return Authorization::Ignore,
            AuthAction::Attach { .. } | AuthAction::Savepoint { .. } if !self.writable => Some(read_only()),
            AuthAction::Savepoint { operation, savepoint_name } => {
                self.savepoint = Some((operation, savepoint_name.into()));
                None
            }
            AuthAction::Delete { table_name: "results" | "verdicts" } => None,
            AuthAction::Insert { table_name: name }
            | AuthAction::Update { table_name: name, .. }
            | AuthAction::Delete { table_name: name }
            | AuthAction::CreateTable { table_name: name }
            | AuthAction::CreateTempTable { table_name: name }
            | AuthAction::CreateView { view_name: name }
            | AuthAction::CreateTempView { view_name: name }
            | AuthAction::CreateTrigger { table_name: name, .. }
            | AuthAction::CreateTempTrigger { table_name: name, .. }
            | AuthAction::AlterTable { table_name: name, .. }
            | AuthAction::DropTable { table_name: name }
            | AuthAction::DropTempTable { table_name: name }
            | AuthAction::DropTempIndex { index_name: name, .. }
            | AuthAction::DropView { view_name: name }
            | AuthAction::DropIndex { index_name: name, .. }
                if schema::is_own(name) =>
            {
                let own = refused(format!("`{name}` is binq's own, and only its commands change it"));
                let own = own.map(|error| error.with_hint("keep your rows in a table of your own, and join it"));
                if self.writable { own } else { Some(read_only()) }
            }
            _ => None,
        };
        let verdict = if refusal.is_some() { Authorization::Deny } else { Authorization::Allow };
        self.refusal = self.refusal.take().or(refusal);
        verdict
    }
}
