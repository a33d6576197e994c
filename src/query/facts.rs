//! The project as a Datalog program sees it: tables for its inputs, the parameters, and functors on addresses.

use std::collections::BTreeMap;

use super::Query;
use super::datalog::column_name;
use crate::datalog::{Constant, DatalogHost, Functor, InputDirective, Relation, TupleSink, Type};
use crate::rows::Sink;
use crate::store::Store;
use crate::{Addr, Error, ErrorKind, IntegerValue, Result, Value};

pub(super) const FUNCTORS: &[Functor] = &[
    Functor { name: "addr_of", takes: None, gives: Type::Address },
    Functor { name: "entry_of", takes: None, gives: Type::Address },
    Functor { name: "function_at", takes: None, gives: Type::Address },
    Functor { name: "label", takes: None, gives: Type::Symbol },
    Functor { name: "hex_addr", takes: Some(Type::Address), gives: Type::Symbol },
    Functor { name: "first", takes: Some(Type::Symbol), gives: Type::Symbol },
    Functor { name: "rest", takes: Some(Type::Symbol), gives: Type::Symbol },
];

pub(super) struct TableFacts<'a> {
    store: &'a Store,
    values: BTreeMap<&'a str, Value>,
    /// As the user typed them.
    arguments: &'a [(&'a str, &'a str)],
}

/// Picks the columns of a relation out of rows.
struct ColumnPicker<'a> {
    relation: &'a Relation,
    add: TupleSink<'a>,
    /// Where each column is in a row.
    positions: Vec<usize>,
    addresses: Vec<bool>,
    tuple: Vec<Constant>,
}

impl<'a> TableFacts<'a> {
    pub fn new(store: &'a Store, query: &'a Query, arguments: &'a [(&'a str, &'a str)]) -> Result<TableFacts<'a>> {
        Ok(TableFacts { store, values: query.bind(arguments)?, arguments })
    }

    pub fn label(&self, addr: Addr) -> Result<String> {
        Ok(IntegerValue::address(addr, self.store.base_of(addr)?).label())
    }

    fn select(&self, sql: &str, picker: &mut ColumnPicker) -> Result<()> {
        self.store.run(sql, &|name| Ok(self.values.get(name).cloned().unwrap_or(Value::Null)), false, picker)
    }
}

impl DatalogHost for TableFacts<'_> {
    fn load(&self, relation: &Relation, input: &InputDirective, add: TupleSink) -> Result<Vec<bool>> {
        let addresses = vec![false; relation.columns.len()];
        let mut picker = ColumnPicker { relation, add, positions: Vec::new(), addresses, tuple: Vec::new() };
        match input {
            InputDirective::Query(sql) => self.select(sql, &mut picker).map_err(|error| match error.kind() {
                ErrorKind::Sql => error.about("in its SQL"),
                _ => error,
            })?,
            InputDirective::Table(table) => {
                // The first statement finds a missing column, and can then say which there are.
                self.select(&format!("SELECT * FROM {} LIMIT 0", quoted(table)), &mut picker)?;
                let columns: Vec<String> = relation.columns.iter().map(|(name, _)| quoted(column_name(name))).collect();
                let columns = if columns.is_empty() { "1".into() } else { columns.join(", ") };
                self.select(&format!("SELECT {columns} FROM {}", quoted(table)), &mut picker)?;
            }
        }
        Ok(picker.addresses)
    }

    fn parameter(&self, name: &str, wanted: Type) -> Result<Option<Constant>> {
        let Some(value) = self.values.get(name).filter(|value| **value != Value::Null) else { return Ok(None) };
        let typed = self.arguments.iter().find(|(given, _)| *given == name);
        let text = typed.map_or_else(|| value.to_string(), |(_, text)| (*text).into());
        Ok(Some(match (wanted, value.as_integer()) {
            (Type::Symbol, _) => Constant::Symbol(text.into()),
            (_, Some(number)) => Constant::Number(number),
            _ if matches!(value, Value::Real(_)) => {
                let message = format!("the parameter `{name}` takes a whole number, not `{text}`");
                return Err(Error::new(ErrorKind::Usage, message));
            }
            _ => Constant::Number(self.resolve(&text)?),
        }))
    }

    fn call(&self, name: &str, argument: &Constant) -> Result<Option<Constant>> {
        let symbol = |text: &str| (!text.is_empty()).then(|| Constant::Symbol(text.into()));
        let addr = match (name, argument) {
            ("first", Constant::Symbol(list)) => return Ok(symbol(split_list(list).0.trim())),
            ("rest", Constant::Symbol(list)) => return Ok(symbol(split_list(list).1)),
            (_, Constant::Symbol(place)) => self.store.address_of(place)?,
            (_, Constant::Number(number)) => Addr(*number as u64),
        };
        let number = |addr: Addr| Constant::Number(addr.0 as i64);
        Ok(match name {
            "entry_of" => Some(number(self.store.entry_of(addr)?)),
            "function_at" => self.store.function_at(addr)?.map(number),
            "label" => symbol(&self.label(addr)?),
            "hex_addr" => symbol(&addr.to_string()),
            _ => Some(number(addr)),
        })
    }

    fn resolve(&self, name: &str) -> Result<i64> {
        self.store.address_of(name).map(|addr| addr.0 as i64)
    }
}

impl Sink for ColumnPicker<'_> {
    fn begin(&mut self, columns: Vec<String>) -> Result<()> {
        let position = |(name, _): &(String, Type)| {
            let name = column_name(name);
            columns.iter().position(|column| column.eq_ignore_ascii_case(name)).ok_or_else(|| {
                let message = format!("the input of `{}` has no column `{name}`", self.relation.name);
                let error = Error::new(ErrorKind::Datalog, message).suggesting(name, &columns);
                error.with_hint(format!("it has {}", columns.join(", ")))
            })
        };
        self.positions = self.relation.columns.iter().map(position).collect::<Result<_>>()?;
        Ok(())
    }

    fn row(&mut self, values: Vec<Value>) -> Result<()> {
        self.tuple.clear();
        for (index, (name, kind)) in self.relation.columns.iter().enumerate() {
            let value = &values[self.positions[index]];
            self.addresses[index] |= matches!(value, Value::Address(_));
            self.tuple.push(match (value, kind, value.as_integer()) {
                (Value::Null, _, _) => return Ok(()),
                (Value::Text(text), Type::Symbol, _) => Constant::Symbol(text.as_str().into()),
                (_, Type::Symbol, _) => Constant::Symbol(value.to_string().into()),
                (_, _, Some(number)) => Constant::Number(number),
                _ => {
                    let (relation, shown) =
                        (&self.relation.name, value.to_string().chars().take(60).collect::<String>());
                    let message = format!("the column `{name}` of `{relation}` is {}, but has `{shown}`", kind.noun());
                    return Err(Error::new(ErrorKind::Datalog, message).with_hint("declare it as a symbol"));
                }
            });
        }
        (self.add)(&self.tuple)
    }
}

/// SQLite would take an unknown name in double quotes for a string.
fn quoted(identifier: &str) -> String {
    format!("`{}`", identifier.replace('`', "``"))
}

/// At the first comma outside the brackets of a C++ name.
fn split_list(list: &str) -> (&str, &str) {
    let mut open = 0_u32;
    let separates = |c| {
        open = if "(<".contains(c) { open + 1 } else { open.saturating_sub(")>".contains(c).into()) };
        c == ',' && open == 0
    };
    list.split_once(separates).unwrap_or((list, ""))
}
