//! Queries in Datalog: reading their headers, and turning their outputs into rows.

use super::facts::{FUNCTORS, TableFacts};
use super::{Query, sql_parameters};
use crate::datalog::{Constant, InputDirective, OutputDirective, RuleProgram, Type};
use crate::rows::Sink;
use crate::store::Store;
use crate::{Addr, Error, ErrorKind, Result, Value};

impl Query {
    /// The query with this Datalog program, in Soufflé's syntax. Its header is that of SQL, in `//` comments.
    ///
    /// ```
    /// let query = binq::Query::from_datalog("callees", "
    ///     // What a function calls.
    ///     // :function  the caller
    ///     .decl calls(caller: address, name: symbol)
    ///     .input calls
    ///     .decl callee(name: symbol)
    ///     .output callee
    ///     callee(name) :- calls(:function, name).")?;
    /// assert_eq!(query.parameters()[0].description, "the caller");
    /// # Ok::<(), binq::Error>(())
    /// ```
    pub fn from_datalog(name: &str, text: &str) -> Result<Query> {
        let program = RuleProgram::compile(text, FUNCTORS)?;
        let statements = program.relations.iter().filter_map(|relation| match &relation.input {
            Some(InputDirective::Query(sql)) => Some(&**sql),
            _ => None,
        });
        let used = program.parameters.iter().map(|name| &**name).chain(statements.flat_map(sql_parameters));
        Ok(Query { is_datalog: true, ..Query::new(name, text, header(text), used)? })
    }

    /// Whether it is Datalog rather than SQL.
    pub fn is_datalog(&self) -> bool {
        self.is_datalog
    }

    /// Gives `sink` a result for each output.
    pub(crate) fn run_datalog(&self, store: &Store, arguments: &[(&str, &str)], sink: &mut dyn Sink) -> Result<()> {
        let (program, facts) =
            (RuleProgram::compile(&self.source, FUNCTORS)?, TableFacts::new(store, self, arguments)?);
        let model = program.evaluate(&facts, store.interrupt()).map_err(|error| self.blame(error))?;
        let are_several =
            program.outputs.iter().filter(|output| !matches!(output, OutputDirective::Size(_))).count() > 1;
        for output in &program.outputs {
            let (index, relation) = (output.relation(), &program.relations[output.relation()]);
            if let OutputDirective::Size(_) = output {
                sink.begin(vec!["relation".into(), "size".into()])?;
                sink.row(vec![relation.name.as_str().into(), Value::Integer(model.size(index) as i64)])?;
            } else if relation.columns.is_empty() {
                sink.begin(vec![relation.name.clone()])?;
                sink.row(vec![Value::Integer(model.size(index) as i64)])?;
            } else {
                let columns = relation.columns.iter().map(|(name, _)| column_name(name));
                sink.begin(are_several.then_some("relation").into_iter().chain(columns).map(String::from).collect())?;
                let types = model.types(index);
                model.each(index, &mut |tuple| {
                    let values = tuple.iter().zip(types).map(|(it, kind)| value(it, *kind));
                    sink.row(are_several.then(|| relation.name.as_str().into()).into_iter().chain(values).collect())
                })?;
            }
        }
        Ok(())
    }

    /// Names the query in an error that points into it.
    pub(super) fn blame(&self, error: Error) -> Error {
        if matches!(error.kind(), ErrorKind::Datalog | ErrorKind::Sql) { error.about(&self.name) } else { error }
    }
}

/// Some write each of Soufflé's variables and columns with a question mark.
pub(super) fn column_name(declared: &str) -> &str {
    declared.trim_start_matches('?')
}

/// An unsigned number that SQL's integers cannot hold is shown as an address is.
pub(super) fn value(constant: &Constant, kind: Type) -> Value {
    match (constant, kind) {
        (Constant::Number(number), Type::Address) | (Constant::Number(number @ ..0), Type::Unsigned) => {
            Value::Address(Addr(*number as u64))
        }
        (Constant::Number(number), _) => Value::Integer(*number),
        (Constant::Symbol(text), _) => Value::Text(text.to_string()),
    }
}

/// The `//` comments before the first statement. They may follow a licence in `/* */`.
fn header(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        text = text.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
        if let Some(comment) = text.strip_prefix("/*") {
            text = comment.split_once("*/")?.1;
            return Some("");
        }
        let line;
        (line, text) = text.strip_prefix("//")?.split_once('\n')?;
        Some(line.trim_start_matches('/'))
    })
}
