//! Types, relations, and the directives about them.

use std::time::Duration;

use rustc_hash::FxHashMap;

use crate::Result;
use crate::datalog::Type;
use crate::datalog::program::{EvaluationLimits, InputDirective, OutputDirective, Relation};
use crate::datalog::source::ProgramText;
use crate::datalog::syntax::{IoDirective, Name, ParsedFile};

const PRIMITIVES: [(&str, Type); 4] =
    [("number", Type::Number), ("unsigned", Type::Unsigned), ("address", Type::Address), ("symbol", Type::Symbol)];
const DEFAULT_LIMITS: EvaluationLimits = EvaluationLimits { tuples: 50_000_000, time: Duration::from_secs(60) };
/// Values are numbered with 32 bits, and each counts as a tuple.
const MOST_TUPLES: u64 = 4_000_000_000;
const LONGEST_ALIAS_CHAIN: usize = 64;

pub(super) struct DeclaredRelations<'a> {
    pub source: &'a ProgramText,
    pub relations: Vec<Relation>,
    by_name: FxHashMap<&'a str, usize>,
}

struct TypeResolver<'a> {
    source: &'a ProgramText,
    definitions: FxHashMap<&'a str, &'a [Name]>,
    resolved: FxHashMap<&'a str, Type>,
}

impl<'a> DeclaredRelations<'a> {
    pub fn of(source: &'a ProgramText, file: &'a ParsedFile) -> Result<DeclaredRelations<'a>> {
        let twice = |name: Name| source.error(name, format!("`{}` is declared twice", source.at(name)));
        let mut types = TypeResolver { source, definitions: FxHashMap::default(), resolved: FxHashMap::default() };
        for (name, parts) in &file.types {
            if types.definitions.insert(source.at(*name), parts).is_some() {
                return Err(twice(*name));
            }
        }
        file.types.iter().try_for_each(|(name, _)| types.resolve(*name, 0).map(drop))?;
        let mut declared = DeclaredRelations { source, relations: Vec::new(), by_name: FxHashMap::default() };
        for declaration in &file.declarations {
            let (place, name) = (declaration.name, source.at(declaration.name));
            if ["contains", "match"].contains(&name) {
                return Err(source.error(place, format!("`{name}` is a built-in test, and cannot name a relation")));
            }
            if declared.by_name.insert(name, declared.relations.len()).is_some() {
                return Err(twice(place));
            }
            let mut columns: Vec<(String, Type)> = Vec::new();
            for &(column, kind) in &declaration.columns {
                if columns.iter().any(|(other, _)| other == source.at(column)) {
                    return Err(twice(column));
                }
                columns.push((source.at(column).into(), types.resolve(kind, 0)?));
            }
            declared.relations.push(Relation { name: name.into(), columns, input: None, place, rules: Vec::new() });
        }
        Ok(declared)
    }

    pub fn find(&self, place: Name) -> Result<usize> {
        let name = self.source.at(place);
        self.by_name.get(name).copied().ok_or_else(|| {
            let error = self.source.error(place, format!("the relation `{name}` is not declared"));
            let error = error.suggesting(name, self.relations.iter().map(|it| &it.name));
            error.with_hint("each relation needs a `.decl`, and a table an `.input` too")
        })
    }

    /// Notes the inputs, and returns the outputs.
    pub fn directives(&mut self, file: &ParsedFile) -> Result<Vec<OutputDirective>> {
        let mut outputs = Vec::new();
        for directive in &file.directives {
            let (relation, word) = (self.find(directive.relation)?, self.source.at(directive.word));
            if word == "input" {
                let input = self.input(directive)?;
                let relation = &mut self.relations[relation];
                relation.place = directive.relation;
                if relation.input.replace(input).is_some() {
                    return Err(self.source.error(relation.place, format!("`{}` has two inputs", relation.name)));
                }
            } else if let Some(setting) = directive.settings.iter().find(|it| it.key != "IO" || it.value != "stdout") {
                return Err(self.source.error(setting.place, "results go to standard output, and take no settings"));
            } else {
                outputs.push(if word == "output" {
                    OutputDirective::Tuples(relation)
                } else {
                    OutputDirective::Size(relation)
                });
            }
        }
        Ok(outputs)
    }

    fn input(&self, directive: &IoDirective) -> Result<InputDirective> {
        match &directive.settings[..] {
            [] => Ok(InputDirective::Table(self.source.at(directive.relation).into())),
            [setting] if setting.key == "table" => Ok(InputDirective::Table(setting.value.clone())),
            [setting] if setting.key == "sql" => Ok(InputDirective::Query(setting.value.clone())),
            [first, ..] => Err(self.source.error(first.place, "an input takes either `table=\"…\"` or `sql=\"…\"`")),
        }
    }
}

impl TypeResolver<'_> {
    fn resolve(&mut self, place: Name, depth: usize) -> Result<Type> {
        let name = self.source.at(place);
        if let Some(known) = self.resolved.get(name) {
            return Ok(*known);
        }
        let Some(parts) = self.definitions.get(name).copied() else {
            return PRIMITIVES.iter().find(|it| it.0 == name).map(|it| it.1).ok_or_else(|| {
                let error = self.source.error(place, format!("there is no type `{name}`"));
                error.with_hint("there are number, unsigned, address, symbol, and those that `.type` makes of them")
            });
        };
        if depth == LONGEST_ALIAS_CHAIN {
            let message = format!("the type `{name}` is defined by itself, or through more than {depth} others");
            return Err(self.source.error(place, message));
        }
        let kinds = parts.iter().map(|part| self.resolve(*part, depth + 1)).collect::<Result<Vec<_>>>()?;
        let kind = kinds.iter().copied().max().unwrap_or(Type::Symbol);
        if !kinds.iter().all(|it| it.fits(kind)) {
            return Err(self.source.error(place, format!("the type `{name}` mixes numbers and symbols")));
        }
        // Programs for Soufflé define this type themselves.
        let kind = if name.eq_ignore_ascii_case("address") { kind.max(Type::Address) } else { kind };
        self.resolved.insert(name, kind);
        Ok(kind)
    }
}

pub(super) fn limits(source: &ProgramText, file: &ParsedFile) -> Result<EvaluationLimits> {
    let mut limits = DEFAULT_LIMITS;
    for pragma in &file.pragmas {
        let wrong = |what: &str| source.error(pragma.place, format!("`{}` takes {what}", pragma.key));
        match &*pragma.key {
            "max-tuples" => {
                let count = pragma.value.parse().ok().filter(|count: &usize| *count as u64 <= MOST_TUPLES);
                limits.tuples = count.ok_or_else(|| wrong(&format!("a whole number up to {MOST_TUPLES}")))?;
            }
            "max-seconds" => {
                let time = pragma.value.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
                limits.time = time.ok_or_else(|| wrong("a number of seconds"))?;
            }
            other => {
                let error = source.error(pragma.place, format!("there is no pragma `{other}`"));
                return Err(error.with_hint("there are \"max-tuples\" and \"max-seconds\""));
            }
        }
    }
    Ok(limits)
}
