//! The words after a declaration that say what the function does beyond what its types show.

use super::tokens::Tokens;
use super::{Access, Extent, Format, FormatKind, Prototype, Type};
use crate::Result;
use crate::ir::{Register, RegisterDictionary};

#[rustfmt::skip]
const WORDS: [&str; 23] = [
    "aliases", "allocates", "calls", "consumes", "hook", "jumps", "keeps", "noreturn", "printf", "pure", "reads",
    "resumes", "returns", "returns_twice", "rounding", "scanf", "sets", "spawns", "syscall", "thread", "translates",
    "unknown", "writes",
];

/// All that a function does, but for what it does through its arguments. Arguments go by their positions.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Effects {
    pub returning: Returning,
    /// What a pointer that it returns may be. If there is nothing here, that may be anything.
    pub origins: Vec<Origin>,
    /// Whether it may do whatever a function without a prototype may.
    pub is_unknown: bool,
    /// Whether it leaves `errno` alone.
    pub is_pure: bool,
    /// Whether it may use the pointers that earlier calls have kept.
    pub writes_kept: bool,
    /// Whether it may use the buffers that streams have kept, although it takes no stream.
    pub writes_streams: bool,
    /// Whether it may store a pointer through one argument that points into another.
    pub stores_pointers: bool,
    /// The variables of its library that it may change.
    pub variables: Vec<Box<str>>,
    /// The variables of its library that may point at a function which it calls.
    pub hooks: Vec<Box<str>>,
    /// Where it takes input from, or what it moves, closes or shares.
    pub consumes: Vec<Source>,
    /// Whether it starts a process that shares its standard input.
    pub spawns: bool,
    /// Whether it returns a pointer to an opaque type.
    pub returns_handle: bool,
    pub format: Option<Format>,
    /// Whether that is a string of wide characters.
    pub has_wide_format: bool,
    /// The string whose translation it returns.
    pub translates: Option<u8>,
    pub starts_thread: bool,
    /// Whether it changes how floating-point numbers are rounded.
    pub sets_rounding: bool,
    /// Whether it makes the system call whose number is its first argument.
    pub is_system_call: bool,
    /// Whether it keeps every register that does not hold its result.
    pub is_hook: bool,
    /// The register with the address that it jumps to.
    pub jumps: Option<Register>,
    /// The register with the number of bytes by which it lowers its caller's stack pointer.
    pub allocates: Option<Register>,
    /// Whether it goes on with its caller after the return instruction that follows the call.
    pub resumes: bool,
}

/// Whether a call comes back.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Returning {
    #[default]
    Once,
    Never,
    /// Only if this argument is 0.
    IfZero(u8),
    /// Again after a `longjmp`, or in another process that shares its memory.
    Twice,
}

/// What a returned pointer may be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Origin {
    Null,
    Argument(u8),
    /// A pointer into the object that this argument points at.
    Into(u8),
    /// Memory that nothing else points at.
    New,
    /// The library's own memory, which a later call may overwrite.
    Static,
}

/// What a function reads input from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Source {
    StandardInput,
    /// The `FILE` that this argument points at.
    Stream(u8),
    /// The file descriptor in this argument.
    Descriptor(u8),
}

/// Reads the effects of one declaration into its prototype.
pub(super) struct EffectReader<'p, 'a> {
    pub tokens: &'p mut Tokens<'a>,
    pub prototype: &'p mut Prototype,
    /// For each parameter, the type that it points at, if that is known.
    pub pointees: &'p [Option<Type>],
    pub registers: &'static RegisterDictionary,
    pub aliases: &'p mut Vec<&'a str>,
}

impl EffectReader<'_, '_> {
    /// Reads one word, with its list in brackets if it has one.
    pub fn read(&mut self) -> Result<()> {
        let (word, has_list) = (self.tokens.take(), self.tokens.eat("("));
        let effects = &mut self.prototype.effects;
        match (word, has_list) {
            ("noreturn", false) => effects.returning = Returning::Never,
            ("returns_twice", false) => effects.returning = Returning::Twice,
            ("unknown", false) => effects.is_unknown = true,
            ("pure", false) => effects.is_pure = true,
            ("spawns", false) => effects.spawns = true,
            ("thread", false) => effects.starts_thread = true,
            ("rounding", false) => effects.sets_rounding = true,
            ("syscall", false) => effects.is_system_call = true,
            ("hook", false) => (effects.is_hook, effects.is_pure) = (true, true),
            ("resumes", false) => effects.resumes = true,
            ("writes", true) => self.writes()?,
            (_, true) => loop {
                self.item(word)?;
                if !self.tokens.eat(",") {
                    break;
                }
            },
            _ if WORDS.contains(&word) => return Err(self.tokens.expected(&format!("`(` after `{word}`"))),
            _ => return self.item(word),
        }
        if has_list { self.tokens.expect(")") } else { Ok(()) }
    }

    /// Reads one item in the list of the effect `word`.
    fn item(&mut self, word: &str) -> Result<()> {
        match word {
            "aliases" => self.aliases.push(self.tokens.word("a name")?),
            "sets" => self.prototype.effects.variables.push(self.tokens.word("the name of a variable")?.into()),
            "calls" => self.prototype.effects.hooks.push(self.tokens.word("the name of a variable")?.into()),
            "noreturn" => self.prototype.effects.returning = Returning::IfZero(self.integer()?),
            "translates" => self.prototype.effects.translates = Some(self.pointer()?),
            "jumps" => self.prototype.effects.jumps = Some(self.register()?),
            "allocates" => self.prototype.effects.allocates = Some(self.register()?),
            "printf" | "scanf" => {
                let kind = if word == "printf" { FormatKind::Print } else { FormatKind::Scan };
                let position = self.pointer()?;
                self.prototype.effects.format = Some(Format { kind, position });
                self.prototype.effects.has_wide_format = self.pointees[usize::from(position)] != Some(Type::Integer(1));
            }
            "reads" if self.prototype.variadic.is_some() && self.tokens.eat("...") => {
                self.prototype.variadic = Some(Access::Reads);
            }
            "reads" => {
                let position = usize::from(self.pointer()?);
                self.prototype.parameters[position].access = Access::Reads;
            }
            "keeps" => {
                let position = usize::from(self.pointer()?);
                self.prototype.parameters[position].is_kept = true;
            }
            "consumes" => {
                let source = self.source()?;
                self.prototype.effects.consumes.push(source);
            }
            "returns" => {
                let origin = self.origin()?;
                self.prototype.effects.origins.push(origin);
            }
            _ if WORDS.contains(&word) => return Err(self.tokens.error(&format!("`{word}` takes no list"))),
            _ => {
                let error = self.tokens.error(&format!("`{word}` is not an effect")).suggesting(word, WORDS);
                return Err(error.with_hint("A declaration ends with `;`."));
            }
        }
        Ok(())
    }

    /// `kept`, `streams`, `*p`, `p`, or `p, count`, where the count is a product of parameters and numbers.
    fn writes(&mut self) -> Result<()> {
        if self.tokens.eat("kept") {
            self.prototype.effects.writes_kept = true;
            return Ok(());
        } else if self.tokens.eat("streams") {
            self.prototype.effects.writes_streams = true;
            return Ok(());
        }
        let (is_deep, position) = (self.tokens.eat("*"), usize::from(self.pointer()?));
        let mut extent = None;
        if !is_deep && self.tokens.eat(",") {
            let Some(pointee) = &self.pointees[position] else {
                return Err(self.tokens.error("a count needs a pointer to a type of known size, or to `void`"));
            };
            let extent = extent.insert(Extent { bytes: pointee.size().max(1).into(), factors: Vec::new() });
            loop {
                match self.tokens.number() {
                    Some(number) => extent.bytes = extent.bytes.saturating_mul(number.into()),
                    None => extent.factors.push(self.integer()?),
                }
                if !self.tokens.eat("*") {
                    break;
                }
            }
        }
        self.prototype.parameters[position].access = if is_deep { Access::Reaches } else { Access::Writes(extent) };
        Ok(())
    }

    fn source(&mut self) -> Result<Source> {
        if self.tokens.eat("stdin") {
            return Ok(Source::StandardInput);
        }
        let (position, kind) = self.parameter()?;
        Ok(if matches!(kind, Type::Pointer(_)) { Source::Stream(position) } else { Source::Descriptor(position) })
    }

    fn origin(&mut self) -> Result<Origin> {
        if !matches!(self.prototype.result, Type::Pointer(_)) {
            return Err(self.tokens.error("`returns` is for a function that returns a pointer"));
        }
        let words = [("null", Origin::Null), ("new", Origin::New), ("static", Origin::Static)];
        match words.into_iter().find(|(word, _)| self.tokens.eat(word)) {
            Some((_, origin)) => Ok(origin),
            None if self.tokens.eat("into") => self.pointer().map(Origin::Into),
            None => self.pointer().map(Origin::Argument),
        }
    }

    fn parameter(&mut self) -> Result<(u8, Type)> {
        let (name, parameters) = (self.tokens.word("the name of a parameter")?, &self.prototype.parameters);
        let found = (0..).zip(parameters).find(|(_, parameter)| *parameter.name == *name);
        found.map(|(position, parameter)| (position, parameter.kind.clone())).ok_or_else(|| {
            let error = self.tokens.error(&format!("`{}` has no parameter `{name}`", self.prototype.name));
            error.suggesting(name, parameters.iter().map(|parameter| &parameter.name))
        })
    }

    fn pointer(&mut self) -> Result<u8> {
        self.parameter_that_is("a pointer", |kind| matches!(kind, Type::Pointer(_)))
    }

    fn integer(&mut self) -> Result<u8> {
        self.parameter_that_is("an integer", |kind| matches!(kind, Type::Integer(_)))
    }

    fn parameter_that_is(&mut self, what: &str, is_it: fn(&Type) -> bool) -> Result<u8> {
        let (name, (position, kind)) = (self.tokens.next, self.parameter()?);
        if is_it(&kind) { Ok(position) } else { Err(self.tokens.error(&format!("`{name}` is not {what}"))) }
    }

    fn register(&mut self) -> Result<Register> {
        let name = self.tokens.word("a register")?;
        self.registers.find(name).ok_or_else(|| self.tokens.error(&format!("there is no register `{name}`")))
    }
}
