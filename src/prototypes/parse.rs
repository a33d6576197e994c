//! Reads declarations in C's syntax, with the effects that may follow them.

use super::declared::{Declared, Shape, Types};
use super::effects::EffectReader;
use super::placement::usual_passing;
use super::tokens::Tokens;
use super::{Access, Effects, Origin, Parameter, Prototype, Returning, Table, Type};
use crate::arch::{Architecture, Target};
use crate::{Error, ErrorKind, Result};

/// The most bytes of text that are read.
const LONGEST_TEXT: usize = 4 << 20;
const MOST_PARAMETERS: usize = 127;
/// A function that a user has declared.
#[derive(Debug)]
pub(crate) struct Declaration {
    pub prototype: Prototype,
    /// Its own name, and its aliases.
    pub names: Vec<String>,
}

pub(super) struct Parser<'a> {
    pub tokens: Tokens<'a>,
    pub target: Target,
    pub architecture: &'static dyn Architecture,
    pub is_kernel: bool,
    pub largest_alignment: u32,
    pub types: Types,
    /// The text of each definition of a type, if declarations are to be saved with them.
    pub definitions: Option<Vec<&'a str>>,
    /// The definitions that the item in hand rests on.
    pub needed: Vec<usize>,
    /// What the keywords and attributes of the item in hand have said.
    pub convention: Option<u8>,
    pub never_returns: bool,
}

/// The functions that `text` declares. It may use the types of `table`.
pub(crate) fn parse(text: &str, table: &Table) -> Result<Vec<Declaration>> {
    if text.len() > LONGEST_TEXT {
        return Err(Error::new(ErrorKind::Usage, format!("the prototypes are longer than {} MiB", LONGEST_TEXT >> 20)));
    }
    let (mut parser, mut declarations) = (Parser::new(text, table.target, table.types.clone())?, Vec::new());
    (parser.definitions, parser.is_kernel) = (Some(Vec::new()), table.is_kernel);
    while !parser.tokens.next.is_empty() {
        let start = parser.tokens.start;
        if let Some(directive) = parser.tokens.next.strip_prefix('#').map(str::trim_start) {
            parser.tokens.take();
            if !["include", "pragma once"].iter().any(|harmless| directive.starts_with(harmless)) {
                let error = parser.tokens.error("binq does not run the preprocessor");
                return Err(error.with_hint("Remove the line, or run the file through `cc -E -P` first."));
            }
        } else if let Some((mut prototype, names)) = parser.item()? {
            let definitions = parser.needed.iter().filter_map(|index| Some(parser.definitions.as_ref()?[*index]));
            prototype.text = definitions.chain([parser.tokens.since(start)]).collect::<Vec<_>>().join("\n").into();
            declarations.push(Declaration { prototype, names: names.into_iter().map(Into::into).collect() });
        }
    }
    Ok(declarations)
}

impl<'a> Parser<'a> {
    pub fn new(text: &'a str, target: Target, types: Types) -> Result<Parser<'a>> {
        let Some((architecture, passing)) = target.architecture().zip(usual_passing(&target)) else {
            let message = format!("binq does not know the calling conventions of {}", target.name());
            return Err(Error::new(ErrorKind::Unsupported, message));
        };
        Ok(Parser {
            tokens: Tokens::new(text),
            target,
            architecture,
            largest_alignment: passing.largest_alignment,
            types,
            is_kernel: false,
            definitions: None,
            needed: Vec::new(),
            convention: None,
            never_returns: false,
        })
    }

    /// Reads up to a semicolon. Gives the function with all its names, if the item declares one and not a type.
    pub fn item(&mut self) -> Result<Option<(Prototype, Vec<&'a str>)>> {
        let start = self.tokens.start;
        (self.needed, self.convention, self.never_returns) = (Vec::new(), None, false);
        let mut function = None;
        if self.tokens.eat("opaque") {
            while self.tokens.is_word() {
                let name = self.tokens.take();
                self.define(name, Declared::new(Shape::Opaque));
            }
        } else if self.tokens.eat("typedef") {
            let base = self.base_type(0)?;
            self.each_declarator(&base, |parser, name, declared| {
                parser.define(name, declared);
                Ok(())
            })?;
        } else {
            let base = self.base_type(0)?;
            function = (self.tokens.next != ";").then(|| self.function(base)).transpose()?;
        }
        if !self.tokens.next.is_empty() {
            self.tokens.expect(";")?;
        }
        if let Some(definitions) = &mut self.definitions {
            definitions.push(self.tokens.since(start));
        }
        Ok(function)
    }

    fn function(&mut self, base: Declared) -> Result<(Prototype, Vec<&'a str>)> {
        let result = self.pointers(base)?;
        let name = self.tokens.word("the name of a function")?;
        self.tokens.expect("(")?;
        let (own_convention, mut parameters, mut pointees) = (self.convention, Vec::new(), Vec::new());
        let mut variadic = None;
        while !self.tokens.eat(")") {
            if !parameters.is_empty() && !self.tokens.eat(",") {
                return Err(self.tokens.expected("`,` or `)`"));
            } else if self.tokens.eat("...") {
                variadic = Some(Access::Reaches);
                self.tokens.expect(")")?;
                break;
            } else if parameters.len() == MOST_PARAMETERS {
                return Err(self.tokens.error(&format!("`{name}` has more than {MOST_PARAMETERS} parameters")));
            }
            if let Some((parameter, pointee)) = self.parameter(parameters.is_empty())? {
                parameters.push(parameter);
                pointees.push(pointee);
            }
        }
        self.convention = own_convention;
        let effects =
            Effects { returns_handle: matches!(result.shape, Shape::Pointer(Access::Handle, _)), ..Effects::default() };
        let kind = self.passed(&result)?;
        let mut prototype = Prototype {
            name: name.into(),
            text: "".into(),
            result: kind,
            parameters,
            variadic,
            convention: 0,
            effects,
        };
        let (registers, mut aliases) = (self.architecture.registers(), vec![name]);
        loop {
            self.qualifiers()?;
            if !self.tokens.is_word() {
                break;
            }
            let (tokens, prototype, aliases) = (&mut self.tokens, &mut prototype, &mut aliases);
            EffectReader { tokens, prototype, pointees: &pointees, registers, aliases }.read()?;
        }
        self.complete(&mut prototype, &pointees);
        Ok((prototype, aliases))
    }

    /// Adds what the keywords and the types imply.
    fn complete(&self, prototype: &mut Prototype, pointees: &[Option<Type>]) {
        let (abi, effects) = (self.architecture.abi(), &mut prototype.effects);
        let of_kernel =
            abi.conventions.iter().find(|it| it.in_kernel && self.is_kernel && prototype.variadic.is_none());
        let usual = of_kernel.unwrap_or(abi.usual(self.target.is_microsoft()));
        prototype.convention = self.convention.unwrap_or(abi.index_of(usual));
        if self.never_returns {
            effects.returning = Returning::Never;
        }
        if effects.returns_handle && effects.origins.is_empty() {
            effects.origins = vec![Origin::New, Origin::Null];
        }
        let stores_pointers = |(parameter, pointee): (&Parameter, &Option<Type>)| match parameter.access {
            Access::Writes(_) => pointee.as_ref().is_some_and(Type::has_pointers),
            _ => parameter.access == Access::Reaches,
        };
        effects.stores_pointers = prototype.parameters.iter().zip(pointees).any(stores_pointers);
    }

    /// Gives a parameter with the type that it points at; or nothing for the `void` of an empty list.
    fn parameter(&mut self, is_first: bool) -> Result<Option<(Parameter, Option<Type>)>> {
        let base = self.base_type(0)?;
        let (name, declared) = self.declarator(base)?;
        let decays = declared.count.is_some() || matches!(declared.shape, Shape::Function);
        let declared = if decays { self.pointer_to(&Declared { count: None, ..declared }) } else { declared };
        let kind = self.passed(&declared)?;
        let (access, pointee) = match declared.shape {
            _ if kind == Type::Void && is_first && self.tokens.next == ")" => return Ok(None),
            _ if kind.size() == 0 => return Err(self.tokens.error("a parameter cannot be `void` or empty")),
            Shape::Pointer(access, pointee) => (access, pointee),
            _ => (if kind.has_pointers() { Access::Reaches } else { Access::None }, None),
        };
        Ok(Some((Parameter { name: name.into(), kind, access, is_kept: false }, pointee)))
    }
}
