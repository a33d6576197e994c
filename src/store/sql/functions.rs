//! The functions that binq adds to SQL.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use rusqlite::Connection;
use rusqlite::functions::{Context, FunctionFlags};
use rusqlite::types::ValueRef;

use super::needs::Prerequisites;
use super::table_function::{self, TableFunction};
use super::{names, post_dominators, state};
use crate::analysis::{self, Engine, Memory};
use crate::paths::{AnswerRecord, Question, Search};
use crate::rows::Value;
use crate::store::rows::DerivedTable;
use crate::store::saved::answers;
use crate::{Addr, Error, ErrorKind, Result, Span};

const MOST_BYTES: i64 = 1 << 28;

/// What the functions work with. SQLite owns them, so they cannot borrow from the store.
pub(crate) struct FunctionContext {
    /// A second handle on the store's connection, with a statement cache of its own.
    connection: Mutex<Connection>,
    /// Set before a statement that needs it runs.
    pub engine: Mutex<Option<Arc<Engine>>>,
    /// The last error of a function, since SQLite passes on only its text.
    pub error: Mutex<Option<Error>>,
    /// What `feasible` has found, to be saved when its statement is done.
    pub verdicts: Mutex<Vec<(Question, Arc<AnswerRecord>)>>,
    target: String,
}

/// A scalar function.
pub(crate) struct ScalarFunction {
    pub name: &'static str,
    pub arguments: &'static [&'static str],
    pub description: &'static str,
    needs: fn() -> Prerequisites,
    /// Is not called if an argument is NULL.
    call: fn(&FunctionContext, &[ValueRef]) -> Result<Value>,
}

pub(crate) const SCALARS: &[ScalarFunction] = &[
    ScalarFunction {
        name: "hex_addr",
        arguments: &["addr"],
        description: "The address as text, as in 0x401000.",
        needs: Prerequisites::default,
        call: |_, arguments| Ok(Value::Text(Addr(integer(arguments[0], "hex_addr")? as u64).to_string())),
    },
    ScalarFunction {
        name: "addr_of",
        arguments: &["place"],
        description: "The address of a name, of name+0x10, or of an address as text. An unknown name is an error.",
        needs: || Prerequisites::tables(names::tables()),
        call: |shared, arguments| shared.place(arguments[0]).map(Value::Address),
    },
    ScalarFunction {
        name: "label",
        arguments: &["place"],
        description: "The address as a name and an offset, as in main+0x10.",
        needs: || Prerequisites::tables(names::label_tables()),
        call: |shared, arguments| {
            let addr = shared.place(arguments[0])?;
            names::label(&locked(&shared.connection), addr).map(Value::Text)
        },
    },
    ScalarFunction {
        name: "function_at",
        arguments: &["place"],
        description: "The entry of the function that has the address, or NULL.",
        needs: || Prerequisites::tables(names::tables()),
        call: |shared, arguments| {
            let addr = shared.place(arguments[0])?;
            Ok(names::function_at(&locked(&shared.connection), addr)?.map_or(Value::Null, Value::Address))
        },
    },
    ScalarFunction {
        name: "entry_of",
        arguments: &["place"],
        description: "The function that has the address, or the import that it stands for. Anything else is an error.",
        needs: || Prerequisites::tables(names::tables()),
        call: |shared, arguments| shared.entry(arguments[0]).map(Value::Address),
    },
    ScalarFunction {
        name: "read_bytes",
        arguments: &["addr", "size"],
        description: "Memory with patches and relocations applied, cut short where it ends; NULL if none is there.",
        needs: || Prerequisites { image: true, ..Prerequisites::default() },
        call: read_bytes,
    },
];

pub(crate) const TABLE_FUNCTIONS: &[TableFunction] = &[
    TableFunction {
        name: "call_closure",
        arguments: &[("start", None)],
        columns: &["function", "depth", "caller"],
        description: "What a function calls, directly or not: the fewest calls to each, and its caller on that chain.",
        needs: whole_analysis,
        call: |shared, arguments| {
            let start = shared.entry(arguments[0])?;
            let callees = shared.engine()?.read(|db, _| analysis::call_graph(db).closure(start));
            let row = |it: &analysis::Callee| {
                vec![Value::Address(it.function), Value::Integer(it.depth.into()), Value::Address(it.caller)]
            };
            Ok(callees.iter().map(row).collect())
        },
    },
    TableFunction {
        name: "post_dominator_tree",
        arguments: &[("place", None)],
        columns: &["block", "post_dominator"],
        description: "Each block from which a function can end, with its immediate post-dominator or NULL.",
        needs: || {
            let graph = [DerivedTable::FunctionBlocks, DerivedTable::Edges].into_iter().collect();
            Prerequisites { asks_for_code: true, ..Prerequisites::tables(names::tables().union(graph)) }
        },
        call: |shared, arguments| {
            let function = shared.entry(arguments[0])?;
            post_dominators::rows(&locked(&shared.connection), function)
        },
    },
    TableFunction {
        name: "state_at",
        arguments: &[("place", None), ("domain", Some("symbolic")), ("inputs", Some(""))],
        columns: state::COLUMNS,
        description: "The registers and memory before an instruction, as `binq state` shows them.",
        needs: whole_analysis,
        call: |shared, arguments| {
            let place = shared.place(arguments[0])?;
            let [domain, inputs] = [1, 2].map(|index| Value::from_sql(arguments[index], false).to_string());
            let resolve = |name: &str| shared.place(name.into());
            state::rows(&*shared.engine()?, shared.entry(arguments[0])?, place, &domain, &inputs, &resolve)
        },
    },
    TableFunction {
        name: "feasible",
        arguments: &[("from_place", None), ("to_place", None), ("timeout_seconds", Some("10"))],
        columns: answers::COLUMNS,
        description: "Whether control can get from one place to another, as `binq path` says it.",
        needs: whole_analysis,
        call: feasible,
    },
    TableFunction {
        name: "prints",
        arguments: &[("from_place", None), ("text", None), ("timeout_seconds", Some("10"))],
        columns: answers::COLUMNS,
        description: "Whether the program can print a text, and with what command, as `binq path --prints` says it.",
        needs: whole_analysis,
        call: prints,
    },
];

/// Adds the functions to `connection`. The caller has to [`FunctionContext::release`] them before it closes that.
pub(crate) fn register(connection: &Connection, target: &str) -> Result<Arc<FunctionContext>> {
    // SAFETY: the second handle does not own the connection. It is used only by functions that SQLite calls on that
    // connection, so on the thread that is using it, and its statements are finalised before the connection closes.
    let second = unsafe { Connection::from_handle(connection.handle()) }?;
    second.set_prepared_statement_cache_capacity(32);
    let shared = Arc::new(FunctionContext {
        connection: second.into(),
        engine: None.into(),
        error: None.into(),
        verdicts: Mutex::default(),
        target: target.into(),
    });
    for scalar in SCALARS {
        let shared = shared.clone();
        let call = move |context: &mut Context| {
            let arguments: Vec<ValueRef> = (0..context.len()).map(|index| context.get_raw(index)).collect();
            if arguments.contains(&ValueRef::Null) {
                return Ok(Value::Null);
            }
            (scalar.call)(&shared, &arguments).map_err(|error| shared.fail(error))
        };
        let flags = FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DETERMINISTIC | FunctionFlags::SQLITE_INNOCUOUS;
        connection.create_scalar_function(scalar.name, scalar.arguments.len() as i32, flags, call)?;
    }
    TABLE_FUNCTIONS.iter().try_for_each(|function| table_function::register(connection, function, &shared))?;
    Ok(shared)
}

/// What has to be ready for the function called `name`.
pub(crate) fn needs(name: &str) -> Prerequisites {
    let scalars = SCALARS.iter().map(|function| (function.name, function.needs));
    let mut all = scalars.chain(TABLE_FUNCTIONS.iter().map(|function| (function.name, function.needs)));
    all.find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, needs)| needs()).unwrap_or_default()
}

pub(crate) fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl ScalarFunction {
    /// Whether a patch or an annotation can change its result.
    pub fn reads_project(&self) -> bool {
        let needs = (self.needs)();
        needs.image || !needs.tables.is_empty()
    }
}

impl FunctionContext {
    pub fn release(&self) {
        locked(&self.connection).flush_prepared_statement_cache();
    }

    /// Keeps `error` for the caller of the statement, and gives SQLite its text.
    pub fn fail(&self, error: Error) -> rusqlite::Error {
        *locked(&self.error) = Some(error.clone());
        rusqlite::Error::UserFunctionError(error.into())
    }

    fn place(&self, place: ValueRef) -> Result<Addr> {
        match place {
            ValueRef::Text(text) => {
                names::address_of(&locked(&self.connection), &String::from_utf8_lossy(text), &self.target)
            }
            other => integer(other, "a place").map(|number| Addr(number as u64)),
        }
    }

    fn entry(&self, place: ValueRef) -> Result<Addr> {
        let addr = self.place(place)?;
        names::entry_of(&locked(&self.connection), addr)
    }

    fn engine(&self) -> Result<Arc<Engine>> {
        locked(&self.engine).clone().ok_or_else(|| Error::new(ErrorKind::Sql, "the binary is not loaded"))
    }
}

fn whole_analysis() -> Prerequisites {
    Prerequisites { tables: names::tables(), image: true, program: true, asks_for_code: true }
}

fn feasible(shared: &FunctionContext, arguments: &[ValueRef]) -> Result<Vec<Vec<Value>>> {
    answer(shared, Search::from(shared.place(arguments[0])?).to(shared.place(arguments[1])?), arguments[2])
}

fn prints(shared: &FunctionContext, arguments: &[ValueRef]) -> Result<Vec<Vec<Value>>> {
    let text = match arguments[1] {
        ValueRef::Text(bytes) | ValueRef::Blob(bytes) => bytes.to_vec(),
        other => Value::from_sql(other, false).to_string().into(),
    };
    answer(shared, Search::from(shared.place(arguments[0])?).prints(text), arguments[2])
}

fn answer(shared: &FunctionContext, search: Search, seconds: ValueRef) -> Result<Vec<Vec<Value>>> {
    let seconds = Value::from_sql(seconds, false).to_string();
    let time = seconds.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let time = time.ok_or_else(|| Error::new(ErrorKind::Usage, format!("`{seconds}` is not a number of seconds")))?;
    let search = search.limits(|it| it.time = time);
    let question = answers::followed(&locked(&shared.connection), search.question)?;
    let saved = answers::saved(&locked(&shared.connection), &question)?;
    let record = saved.or_ask(|| shared.engine(), &question)?;
    locked(&shared.verdicts).push((question, record.clone()));
    Ok(vec![answers::row(&record.answer)])
}

fn read_bytes(shared: &FunctionContext, arguments: &[ValueRef]) -> Result<Value> {
    let (addr, size) = (integer(arguments[0], "read_bytes")?, integer(arguments[1], "read_bytes")?);
    if !(0..=MOST_BYTES).contains(&size) {
        return Err(Error::new(ErrorKind::Usage, format!("read_bytes reads from 0 to {MOST_BYTES} bytes, not {size}")));
    }
    let bytes = shared.engine()?.read(|db, _| Memory::new(db).read(Span::sized(Addr(addr as u64), size as u64)));
    Ok(if bytes.is_empty() && size > 0 { Value::Null } else { Value::Blob(bytes) })
}

fn integer(value: ValueRef, taker: &str) -> Result<i64> {
    let parsed = value.as_str().ok().and_then(Addr::parse).map(|addr| addr.0 as i64);
    value.as_i64().ok().or(parsed).ok_or_else(|| {
        let given = Value::from_sql(value, false);
        Error::new(ErrorKind::Usage, format!("{taker} takes a whole number, not `{given}`"))
            .with_hint("`addr_of()` turns a name into an address")
    })
}
