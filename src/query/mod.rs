//! Named queries: files of SQL or Datalog whose first comments say what they do and which parameters they take.

mod datalog;
mod facts;
mod proof;
mod text;

use std::collections::BTreeMap;
use std::path::Path;

use crate::text::Text;
use crate::{Addr, Error, ErrorKind, Result, Value};
pub(crate) use proof::ProofLine;
use text::SqlTokenKind;
pub(crate) use text::leaves_transaction_open;

/// The name and the text of each file in `queries/`.
const BUILT_IN: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/queries.rs"));

/// A query that takes parameters.
///
/// ```
/// let query = binq::Query::from_sql("large", "
///     -- Functions above a size.
///     -- :bytes=1000  the size
///     SELECT addr, name FROM functions WHERE size > :bytes")?;
/// assert_eq!(query.description(), "Functions above a size.");
/// assert_eq!(query.parameters()[0].default.as_deref(), Some("1000"));
/// # Ok::<(), binq::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Query {
    name: String,
    description: String,
    parameters: Vec<Parameter>,
    source: String,
    is_datalog: bool,
}

/// A parameter of a [`Query`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Parameter {
    /// Without its colon.
    pub name: String,
    /// As the header has it; none if the parameter is required.
    pub default: Option<String>,
    /// What the header says of it.
    pub description: String,
}

impl Query {
    /// The queries that binq comes with, by name.
    pub fn built_in() -> Vec<Query> {
        let mut queries: Vec<Query> =
            BUILT_IN.iter().filter_map(|(name, text)| Query::from_source(name, text).ok()).collect();
        queries.sort_by(|a, b| a.name.cmp(&b.name));
        queries
    }

    /// The built-in query called `name`.
    pub fn named(name: &str) -> Result<Query> {
        match BUILT_IN.iter().find(|(known, _)| *known == name) {
            Some((name, text)) => Query::from_source(name, text),
            None => Err(Error::new(ErrorKind::NotFound, format!("there is no query named `{name}`"))
                .suggesting(name, BUILT_IN.iter().map(|(name, _)| name))
                .with_hint("`binq queries` lists them all")),
        }
    }

    /// The query in a file, named after it. It is Datalog if the name ends in `.dl` or a line starts with `.decl`.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Query> {
        let path = path.as_ref();
        let bytes = std::fs::read(path).map_err(|error| Error::io("read", path, &error))?;
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        if crate::image::is_binary(&bytes) {
            let error = Error::new(ErrorKind::Usage, format!("{} is a binary, not a query", path.display()));
            return Err(error.with_hint("to ask several binaries, put them in a folder and name that"));
        }
        let rules = Text::decode(&bytes).text;
        let declares = rules.lines().any(|line| line.trim_start().starts_with(".decl "));
        let query = match declares || path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("dl")) {
            true => Query::from_datalog(&name, &rules),
            false => text::decode(&bytes).and_then(|sql| Query::from_sql(&name, &sql)),
        };
        query.map_err(|error| error.about(path.display()))
    }

    /// The query with this text. A parameter that the header does not mention is required.
    pub fn from_sql(name: &str, sql: &str) -> Result<Query> {
        let header = text::stretches(sql)
            .take_while(|(kind, stretch)| *kind == SqlTokenKind::Comment || stretch.trim().is_empty());
        Query::new(name, sql, header.filter_map(|(_, stretch)| stretch.strip_prefix("--")), sql_parameters(sql))
    }

    /// The query with a text that has run before, in either language. No SQL is also a Datalog program.
    pub(crate) fn from_source(name: &str, text: &str) -> Result<Query> {
        Query::from_datalog(name, text).or_else(|_| Query::from_sql(name, text))
    }

    /// `header` has the first comments without their marks, and `used` the parameters that the code names.
    fn new<'a>(
        name: &str,
        source: &str,
        header: impl Iterator<Item = &'a str>,
        used: impl Iterator<Item = &'a str>,
    ) -> Result<Query> {
        let mut description: Vec<&str> = Vec::new();
        let mut parameters: Vec<Parameter> = Vec::new();
        for line in header.map(str::trim) {
            match line.strip_prefix(':').filter(|rest| !identifier(rest).is_empty()) {
                Some(declaration) => parameters.push(Parameter::parse(declaration)?),
                None if parameters.is_empty() && !line.is_empty() => description.push(line),
                None => {}
            }
        }
        for used in used {
            if !parameters.iter().any(|parameter| parameter.name == used) {
                parameters.push(Parameter { name: used.into(), default: None, description: String::new() });
            }
        }
        Ok(Query {
            name: name.into(),
            description: description.join(" "),
            parameters,
            source: source.into(),
            is_datalog: false,
        })
    }

    /// What it is called.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What its header says that it does.
    pub fn description(&self) -> &str {
        &self.description
    }

    /// Its parameters, those of the header first.
    pub fn parameters(&self) -> &[Parameter] {
        &self.parameters
    }

    /// Its text.
    pub fn source(&self) -> &str {
        &self.source
    }

    /// How it is called, as in `callers function=… [limit=10]`.
    pub(crate) fn usage(&self) -> String {
        std::iter::once(self.name.clone())
            .chain(self.parameters.iter().map(Parameter::usage))
            .collect::<Vec<_>>()
            .join(" ")
    }

    /// Says so if the name that `error` misses is a default, which the user never typed.
    pub(crate) fn blame_default(&self, error: Error, arguments: &[(&str, &str)]) -> Error {
        let is_missed = |parameter: &&Parameter| {
            let is_quoted = |default: Value| error.to_string().contains(&format!("`{default}`"));
            arguments.iter().all(|(name, _)| *name != parameter.name)
                && parameter.default_value().is_some_and(is_quoted)
        };
        match self.parameters.iter().find(is_missed).filter(|_| error.kind() == ErrorKind::NotFound) {
            Some(Parameter { name, .. }) => Error::new(error.kind(), error.to_string())
                .with_hint(format!("that is the default for `{name}`; give another with `{name}=...`")),
            None => error,
        }
    }

    /// The value of every parameter, from `arguments` and the defaults.
    pub(crate) fn bind(&self, arguments: &[(&str, &str)]) -> Result<BTreeMap<&str, Value>> {
        let wrong = |why: String| Error::new(ErrorKind::Usage, why);
        let usage = format!("usage: {}", self.usage());
        let mut values = BTreeMap::new();
        for (name, text) in arguments {
            let Some(parameter) = self.parameters.iter().find(|parameter| parameter.name == *name) else {
                let error = wrong(format!("`{}` has no parameter `{name}`", self.name));
                return Err(error.suggesting(name, self.parameters.iter().map(|it| &it.name)).with_hint(usage));
            };
            if values.insert(&*parameter.name, parameter.value(text)?).is_some() {
                return Err(wrong(format!("the parameter `{name}` is given twice")));
            }
        }
        for parameter in &self.parameters {
            if !values.contains_key(&*parameter.name) {
                let missing =
                    || wrong(format!("`{}` needs the parameter `{}`", self.name, parameter.name)).with_hint(&usage);
                values.insert(&parameter.name, parameter.default_value().ok_or_else(missing)?);
            }
        }
        Ok(values)
    }
}

impl Parameter {
    /// Reads `name=default  description`.
    fn parse(declaration: &str) -> Result<Parameter> {
        let name = identifier(declaration);
        let mut rest = declaration[name.len()..].trim_start();
        let mut default = None;
        if let Some(value) = rest.strip_prefix('=').map(str::trim_start) {
            // A doubled quote in a string looks like the end of one and the start of another.
            let quoted: usize =
                text::stretches(value).take_while(|(_, it)| it.starts_with('\'')).map(|(_, it)| it.len()).sum();
            let size = if quoted > 0 { quoted } else { value.find(char::is_whitespace).unwrap_or(value.len()) };
            if size == 0 || quoted > 0 && value[..size].matches('\'').count() % 2 == 1 {
                let error = Error::new(
                    ErrorKind::Format,
                    format!("the default of `:{name}` is missing or has no closing quote"),
                );
                return Err(error.with_hint("write `:name=10  what it is`, or `:name='text'  what it is`"));
            }
            (default, rest) = (Some(value[..size].into()), &value[size..]);
        }
        Ok(Parameter { name: name.into(), default, description: rest.trim().into() })
    }

    fn usage(&self) -> String {
        match self.default.as_deref() {
            None => format!("{}=...", self.name),
            Some(_) if self.default_value() == Some(Value::Null) => format!("[{}=...]", self.name),
            Some(default) => format!("[{}={default}]", self.name),
        }
    }

    fn default_value(&self) -> Option<Value> {
        let default = self.default.as_deref()?;
        Some(match default.strip_prefix('\'').and_then(|text| text.strip_suffix('\'')) {
            Some(text) => Value::Text(text.replace("''", "'")),
            None if default.eq_ignore_ascii_case("null") => Value::Null,
            None => number(default).unwrap_or_else(|| default.into()),
        })
    }

    /// The default gives the type. With none, or with NULL, what looks like a number is one.
    fn value(&self, text: &str) -> Result<Value> {
        match (self.default_value(), number(text)) {
            (Some(Value::Text(_)), _) => Ok(text.into()),
            (Some(Value::Integer(_)), Some(Value::Real(_))) => Err(Error::new(
                ErrorKind::Usage,
                format!("the parameter `{}` takes a whole number, not `{text}`", self.name),
            )),
            (_, Some(number)) => Ok(number),
            (Some(Value::Integer(_) | Value::Real(_)), None) => {
                Err(Error::new(ErrorKind::Usage, format!("the parameter `{}` takes a number, not `{text}`", self.name)))
            }
            (_, None) => Ok(text.into()),
        }
    }
}

fn sql_parameters(sql: &str) -> impl Iterator<Item = &str> {
    let code = text::stretches(sql).filter(|(kind, _)| *kind == SqlTokenKind::Code);
    code.flat_map(|(_, code)| code.split([':', '@', '$']).skip(1)).map(identifier).filter(|used| !used.is_empty())
}

fn number(text: &str) -> Option<Value> {
    // `007` and `1e5` are more likely meant as text.
    let integer = text.parse().ok().filter(|number: &i64| number.to_string() == text).map(Value::Integer);
    let is_decimal =
        text.matches('.').count() == 1 && text.trim_start_matches('-').chars().all(|c| c == '.' || c.is_ascii_digit());
    let real = || text.parse().ok().filter(|_| is_decimal).map(Value::Real);
    integer.or_else(|| Addr::parse(text).map(Value::Address)).or_else(real)
}

/// The name at the front of `text`.
fn identifier(text: &str) -> &str {
    &text[..text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len())]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_built_in_query_explains_itself() {
        assert_eq!(Query::built_in().len(), BUILT_IN.len());
        for query in Query::built_in() {
            assert_eq!(query.is_datalog, query.source.starts_with("//"), "{}", query.name);
            assert!(query.description.ends_with('.'), "{}", query.name);
            assert!(query.parameters.iter().all(|parameter| !parameter.description.is_empty()), "{}", query.name);
        }
    }

    #[test]
    fn defaults_give_the_types() {
        let sql = "-- Q.\n-- :text = 'it''s a'  x\n-- :n=4\nSELECT :text, :n, :other, ':not' /* :nor */ -- :this";
        let query = Query::from_sql("q", sql).unwrap();
        assert_eq!(query.usage(), "q [text='it''s a'] [n=4] other=...");
        let values = |arguments| query.bind(arguments).map(|values| values.into_values().collect::<Vec<_>>());
        assert_eq!(
            values(&[("other", "0x10")]),
            Ok(vec![Value::Integer(4), Value::Address(Addr(16)), "it's a".into()])
        );
        assert_eq!(values(&[("other", "007"), ("text", "12")]), Ok(vec![Value::Integer(4), "007".into(), "12".into()]));
        assert_eq!(values(&[("other", ""), ("n", "many")]).unwrap_err().kind(), ErrorKind::Usage);
    }
}
