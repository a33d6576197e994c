//! Small programs with known results, mistakes with their messages, and random programs against a naive evaluator.

mod language;
mod mistakes;
mod naive;

use super::{Constant, DatalogHost, Functor, InputDirective, OutputDirective, Relation, RuleProgram, TupleSink, Type};
use crate::{Interrupt, Result};

const FUNCTORS: &[Functor] = &[Functor { name: "half", takes: Some(Type::Number), gives: Type::Number }];

/// Every input is the chain 0x10, 0x11, 0x12 of addresses, and every parameter but `:none` is 7.
struct FixedHost;

impl DatalogHost for FixedHost {
    fn load(&self, _: &Relation, _: &InputDirective, add: TupleSink) -> Result<Vec<bool>> {
        (16..18).try_for_each(|from| add(&[from, from + 1].map(Constant::Number))).map(|()| vec![true; 2])
    }

    fn parameter(&self, name: &str, wanted: Type) -> Result<Option<Constant>> {
        let value = if wanted == Type::Symbol { Constant::Symbol("7".into()) } else { Constant::Number(7) };
        Ok((name != "none").then_some(value))
    }

    fn call(&self, _: &str, argument: &Constant) -> Result<Option<Constant>> {
        Ok(argument.number().filter(|number| number % 2 == 0).map(|number| Constant::Number(number / 2)))
    }

    fn resolve(&self, name: &str) -> Result<i64> {
        Ok(name.len() as i64)
    }
}

fn show(constant: &Constant, kind: Type) -> String {
    match constant {
        Constant::Number(number) if kind == Type::Address => format!("{number:#x}"),
        Constant::Number(number) => number.to_string(),
        Constant::Symbol(text) => text.to_string(),
    }
}

/// The outputs with `|` between them, their tuples with spaces, and their values with commas.
fn run(text: &str) -> Result<String> {
    let program = RuleProgram::compile(text, FUNCTORS)?;
    let model = program.evaluate(&FixedHost, &Interrupt::new())?;
    let mut outputs = Vec::new();
    for output in &program.outputs {
        let mut tuples = Vec::new();
        match *output {
            OutputDirective::Size(relation) => tuples.push(model.size(relation).to_string()),
            OutputDirective::Tuples(relation) => model.each(relation, &mut |tuple| {
                let values = tuple.iter().zip(model.types(relation)).map(|(value, kind)| show(value, *kind));
                tuples.push(if tuple.is_empty() { "()".into() } else { values.collect::<Vec<_>>().join(",") });
                Ok(())
            })?,
        }
        outputs.push(tuples.join(" "));
    }
    Ok(outputs.join("|"))
}
