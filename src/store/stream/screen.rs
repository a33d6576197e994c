//! What the SQL in a stream may do: create one table, view, index or trigger of the user's, and nothing else.

use rusqlite::Connection;
use rusqlite::hooks::{AuthAction, AuthContext, Authorization};

use crate::store::schema;
use crate::{Error, ErrorKind, Result};

/// How SQLite starts the statements that it keeps, however they were typed.
const CREATIONS: [&str; 5] =
    ["CREATE TABLE ", "CREATE VIEW ", "CREATE INDEX ", "CREATE UNIQUE INDEX ", "CREATE TRIGGER "];

pub(super) fn is_plain_creation(sql: &str) -> bool {
    CREATIONS.iter().any(|start| sql.starts_with(start)) && !sql.contains('\0')
}

/// Whether binq has, or may later make, something called `name`.
pub(super) fn is_reserved(name: &str) -> bool {
    schema::is_own(name)
}

/// Runs `sql` if all that it does is create an object of the user's. It leaves `connection` without an authorizer.
pub(super) fn create(connection: &mut Connection, sql: &str) -> Result<()> {
    let refused = || {
        let message = format!("the stream has SQL that does more than create an object of the user's: {sql:.80}");
        Error::new(ErrorKind::Refused, message).with_hint("binq did not write this stream; ask for a new export")
    };
    if !is_plain_creation(sql) {
        return Err(refused());
    }
    connection.authorizer(Some(judge))?;
    let result = connection.execute(sql, []);
    connection.authorizer(None::<fn(AuthContext) -> Authorization>)?;
    match result {
        Err(rusqlite::Error::MultipleStatement) => Err(refused()),
        Err(error) if error.to_string().contains("not authorized") => Err(refused()),
        result => Ok(result.map(drop)?),
    }
}

/// `SELECT` is not on the list, so `CREATE TABLE ... AS` is refused. The body of a view or a trigger is only parsed.
fn judge(context: AuthContext) -> Authorization {
    let is_allowed = match context.action {
        AuthAction::CreateTable { table_name: name }
        | AuthAction::CreateView { view_name: name }
        | AuthAction::CreateIndex { index_name: name, .. }
        | AuthAction::CreateTrigger { table_name: name, .. } => {
            !is_reserved(name) && context.database_name == Some("main")
        }
        AuthAction::Insert { table_name } | AuthAction::Update { table_name, .. } => table_name == "sqlite_master",
        AuthAction::Function { function_name } => !function_name.eq_ignore_ascii_case("load_extension"),
        AuthAction::Read { .. } | AuthAction::Reindex { .. } => true,
        _ => false,
    };
    if is_allowed { Authorization::Allow } else { Authorization::Deny }
}
