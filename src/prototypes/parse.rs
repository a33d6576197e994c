//! Reads declarations in C's syntax, with the effects that may follow them.

use super::declared::{Declared, Shape, Types};
use super::effects::EffectReader;
use super::placement::usual_passing;
use super::tokens::Tokens;
use super::{Access, Effects, Format, Origin, Parameter, Prototype, Returning, Table, Type};
use crate::arch::{Architecture, Target};
use crate::{Error, ErrorKind, Result};

/// The most bytes of text that are read.
const LONGEST_TEXT: usize = 4 << 20;
/// How many declarations of one text may be unreadable.
const MOST_UNREAD: usize = 2000;
const MOST_PARAMETERS: usize = 127;

/// A function that a user has declared.
#[derive(Debug)]
pub(crate) struct Declaration {
    pub prototype: Prototype,
    /// Its own name, and its aliases.
    pub names: Vec<String>,
    /// Whether it says more than a C header would.
    pub has_effects: bool,
}

/// A declaration that could not be read.
#[derive(Debug)]
pub(crate) struct Unread {
    pub error: Error,
    /// The words in it that may be the name of a function.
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
    pub attributes: Attributes,
    has_effects: bool,
}

/// What keywords and attributes have said of the function in hand. Those of a parameter or a field are not its own.
#[derive(Clone, Copy, Default)]
pub(super) struct Attributes {
    pub convention: Option<u8>,
    pub never_returns: bool,
    pub returns_twice: bool,
    pub format: Option<Format>,
}

/// The functions that `text` declares, and what could not be read of it. It may use the types of `table`.
pub(crate) fn parse(text: &str, table: &Table) -> Result<(Vec<Declaration>, Vec<Unread>)> {
    if text.len() > LONGEST_TEXT {
        return Err(Error::new(ErrorKind::Usage, format!("the prototypes are longer than {} MiB", LONGEST_TEXT >> 20)));
    }
    let (mut parser, mut declarations) = (Parser::new(text, table.target, table.types.clone())?, Vec::new());
    (parser.definitions, parser.is_kernel) = (Some(Vec::new()), table.is_kernel);
    let mut unread = Vec::new();
    while !parser.tokens.next.is_empty() {
        let before = parser.tokens.clone();
        if let Some(directive) = parser.tokens.next.strip_prefix('#').map(str::trim_start) {
            parser.tokens.take();
            let is_line_marker = directive.starts_with(|c: char| c.is_ascii_digit());
            if !is_line_marker
                && !["include", "pragma once", "pragma GCC", "pragma clang"].iter().any(|it| directive.starts_with(it))
            {
                let error = parser.tokens.error("binq does not run the preprocessor");
                return Err(error.with_hint("Remove the line, or run the file through `cc -E -P` first."));
            }
            continue;
        }
        match parser.item() {
            Ok(None) => {}
            Ok(Some((mut prototype, names))) => {
                let definitions = parser.needed.iter().filter_map(|index| Some(parser.definitions.as_ref()?[*index]));
                prototype.text =
                    definitions.chain([parser.tokens.since(before.start)]).collect::<Vec<_>>().join("\n").into();
                let (names, has_effects) = (names.into_iter().map(Into::into).collect(), parser.has_effects);
                declarations.push(Declaration { prototype, names, has_effects });
            }
            Err(error) if unread.len() == MOST_UNREAD => return Err(error),
            Err(error) => {
                parser.forget_partial_definitions();
                parser.tokens = before;
                unread.push(Unread {
                    error,
                    names: parser.tokens.skip_declaration().into_iter().map(Into::into).collect(),
                });
            }
        }
    }
    Ok((declarations, unread))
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
            attributes: Attributes::default(),
            has_effects: false,
        })
    }

    /// Reads up to a semicolon. Gives the function with all its names, if the item declares one and not a type.
    pub fn item(&mut self) -> Result<Option<(Prototype, Vec<&'a str>)>> {
        let start = self.tokens.start;
        (self.needed, self.attributes, self.has_effects) = (Vec::new(), Attributes::default(), false);
        let mut function = None;
        // The two ends of `extern "C" { … }`.
        if self.tokens.eat("}") {
            return Ok(None);
        } else if self.tokens.next == "extern" && self.tokens.is_followed_by("\"") {
            ["extern", "\"", "C", "\""].into_iter().try_for_each(|token| self.tokens.expect(token))?;
            self.tokens.eat("{");
            return Ok(None);
        }
        self.tokens.eat("__extension__");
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
        if function.is_some() && self.tokens.eat("{") {
            return self.tokens.skip_to_closing("{", "}").map(|_| None);
        } else if !self.tokens.next.is_empty() {
            self.tokens.expect(";")?;
        }
        if let Some(definitions) = &mut self.definitions {
            definitions.push(self.tokens.since(start));
        }
        Ok(function)
    }

    /// Forgets the types that the item in hand has defined before its error.
    fn forget_partial_definitions(&mut self) {
        let own = self.definitions.as_ref().map(Vec::len);
        self.types.retain(|_, (_, needed)| needed.last().copied() != own);
    }

    fn function(&mut self, base: Declared) -> Result<(Prototype, Vec<&'a str>)> {
        let result = self.pointers(base)?;
        let name = self.tokens.word("the name of a function")?;
        self.tokens.expect("(")?;
        let (own_attributes, mut parameters, mut pointees) = (self.attributes, Vec::new(), Vec::new());
        // Empty brackets leave the parameters open.
        let mut variadic = (self.tokens.next == ")").then_some(Access::Reaches);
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
        self.attributes = own_attributes;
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
            if self.tokens.eat("__asm__") || self.tokens.eat("__asm") {
                self.tokens.expect("(")?;
                let symbol = self.tokens.skip_to_closing("(", ")")?;
                aliases.extend(symbol.split(['"', ' ', ')']).find(|part| !part.is_empty()));
                continue;
            } else if !self.tokens.is_word() {
                break;
            }
            self.has_effects = true;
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
        prototype.convention = self.attributes.convention.unwrap_or(abi.index_of(usual));
        if self.attributes.never_returns {
            effects.returning = Returning::Never;
        } else if self.attributes.returns_twice {
            effects.returning = Returning::Twice;
        }
        let is_text = |format: &Format| pointees.get(usize::from(format.position)) == Some(&Some(Type::Integer(1)));
        effects.format = effects.format.or(self.attributes.format.filter(is_text));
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
