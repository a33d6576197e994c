//! binq's types as SQLite's, and SQLite's errors as binq's.

use rusqlite::types::{Assign, FromSql, FromSqlResult, ToSql, ValueRef};
use rusqlite::{ErrorCode, ffi};

use crate::fingerprint::Fingerprint;
use crate::{Addr, Error, ErrorKind, Value};

/// Stores a 64-bit newtype in two's complement.
macro_rules! stored_as_integer {
    ($($newtype:ident)*) => {$(
        #[doc(hidden)]
        impl ToSql for $newtype {
            fn to_sql(&self, place: Assign) -> rusqlite::Result<()> {
                place.assign_int(self.0 as i64)
            }
        }

        #[doc(hidden)]
        impl FromSql for $newtype {
            fn column_result(value: ValueRef<'_>) -> FromSqlResult<Self> {
                value.as_i64().map(|number| $newtype(number as u64))
            }
        }
    )*};
}
stored_as_integer!(Addr Fingerprint);

#[doc(hidden)]
impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Error {
        use rusqlite::Error::{SqlInputError, SqliteFailure};
        let (code, message) = match error {
            SqliteFailure(code, message) => {
                (code, message.unwrap_or_else(|| ffi::code_to_str(code.extended_code.get()).into()))
            }
            SqlInputError { error, msg, .. } => (error, msg),
            other => return Error::new(ErrorKind::Sql, other.to_string()),
        };
        match code.code {
            ErrorCode::DatabaseBusy => Error::new(ErrorKind::Busy, "another process is using the project")
                .with_hint("try again when it has finished"),
            ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase => {
                Error::new(ErrorKind::Format, format!("the project is damaged: {message}"))
            }
            ErrorCode::ReadOnly => {
                Error::new(ErrorKind::Io, "the project cannot be written: it or its folder is read-only")
            }
            ErrorCode::DiskFull | ErrorCode::SystemIoFailure | ErrorCode::CannotOpen => {
                Error::new(ErrorKind::Io, message)
            }
            _ => Error::new(ErrorKind::Sql, message),
        }
    }
}

impl Value {
    pub(in crate::store) fn from_sql(value: ValueRef, is_address: bool) -> Value {
        match value {
            ValueRef::Null => Value::Null,
            ValueRef::Integer(number) if is_address => Value::Address(Addr(number as u64)),
            ValueRef::Integer(number) => Value::Integer(number),
            ValueRef::Real(number) => Value::Real(number),
            ValueRef::Text(text) => Value::Text(String::from_utf8_lossy(text).into()),
            ValueRef::Blob(bytes) => Value::Blob(bytes.into()),
        }
    }
}

#[doc(hidden)]
impl ToSql for Value {
    fn to_sql(&self, place: Assign) -> rusqlite::Result<()> {
        let value = match self {
            Value::Null => ValueRef::Null,
            Value::Integer(number) => ValueRef::Integer(*number),
            Value::Address(addr) => ValueRef::Integer(addr.0 as i64),
            Value::Real(number) => ValueRef::Real(*number),
            Value::Text(text) => ValueRef::Text(text.as_bytes()),
            Value::Blob(bytes) => ValueRef::Blob(bytes),
        };
        value.to_sql(place)
    }
}
