//! Reads the types in declarations.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::parse::Parser;
use super::types::Structure;
use super::{Access, Format, FormatKind, Type};
use crate::{Error, Result};

/// How deeply the definitions of structures may nest.
const DEEPEST: usize = 16;
/// The most bytes of a structure that is passed or returned.
const LARGEST_VALUE: u32 = 1 << 20;
/// The most definitions of types that one declaration may rest on.
const MOST_DEFINITIONS: usize = 256;

const INTEGER_WORDS: [&str; 7] = ["signed", "unsigned", "char", "short", "int", "long", "__int64"];
#[rustfmt::skip]
const IGNORED_WORDS: [&str; 14] = [
    "extern", "static", "inline", "__inline", "__inline__", "__extension__", "register", "volatile", "restrict",
    "__restrict", "__restrict__", "_Nullable", "_Nonnull", "_Null_unspecified",
];
/// The words and attributes that change how a value is passed, in ways that binq does not follow.
const UNSUPPORTED_WORDS: [&str; 8] =
    ["__int128", "_Complex", "__complex__", "_Atomic", "packed", "aligned", "vector_size", "regparm"];
/// The conventions that compilers accept and ignore on the targets that do not have them.
const OPTIONAL_CONVENTIONS: [&str; 4] = ["cdecl", "stdcall", "fastcall", "thiscall"];

/// A type with what a pointer to it means.
#[derive(Clone, Debug)]
pub(super) struct Declared {
    pub shape: Shape,
    pub is_const: bool,
    /// The number of elements, if it is an array.
    pub count: Option<u32>,
}

#[derive(Clone, Debug)]
pub(super) enum Shape {
    /// Anything of known size but a pointer.
    Value(Type),
    /// What a function may do through it by default, and the type that it points at if that has a size.
    Pointer(Access, Option<Type>),
    /// A structure whose fields are not given.
    Incomplete(Arc<str>),
    /// A structure that only the library looks into.
    Opaque,
    Function,
}

/// The types that have names, each with the indices of the user's definitions that it rests on.
pub(super) type Types = FxHashMap<Box<str>, (Declared, Vec<usize>)>;

impl Declared {
    pub fn new(shape: Shape) -> Declared {
        Declared { shape, is_const: false, count: None }
    }
}

impl<'a> Parser<'a> {
    /// The words before the first `*` or the name.
    pub fn base_type(&mut self, depth: usize) -> Result<Declared> {
        let (mut is_const, mut words, mut count) = (self.qualifiers()?, Vec::new(), None);
        while INTEGER_WORDS.contains(&self.tokens.next) {
            words.push(self.tokens.take());
            is_const |= self.qualifiers()?;
        }
        let longs = words.iter().filter(|word| **word == "long").count();
        let word = u32::from(self.target.pointer_size);
        let shape = match &words[..] {
            ["long"] if self.tokens.eat("double") => Shape::Value(Type::long_double(&self.target)),
            [_, ..] => Shape::Value(Type::Integer(match longs {
                0 if words.contains(&"__int64") => 8,
                0 if words.contains(&"char") => 1,
                0 if words.contains(&"short") => 2,
                1 if !self.target.is_microsoft() => word,
                0 | 1 => 4,
                _ => 8,
            })),
            [] => match self.tokens.word("a type")? {
                "void" => Shape::Value(Type::Void),
                "float" => Shape::Value(Type::Float(4)),
                "double" => Shape::Value(Type::Float(8)),
                "enum" => {
                    _ = self.tokens.is_word().then(|| self.tokens.take());
                    self.tokens.eat("{").then(|| self.tokens.skip_to_closing("{", "}")).transpose()?;
                    Shape::Value(Type::Integer(4))
                }
                keyword @ ("struct" | "union") => self.structure(keyword == "union", depth)?,
                name => {
                    let named = self.named(name)?;
                    (is_const, count) = (is_const | named.is_const, named.count);
                    named.shape
                }
            },
        };
        Ok(Declared { shape, is_const: is_const | self.qualifiers()?, count })
    }

    /// What follows `struct` or `union`.
    fn structure(&mut self, is_union: bool, depth: usize) -> Result<Shape> {
        self.qualifiers()?;
        let tag = self.tokens.is_word().then(|| format!("struct {}", self.tokens.take()));
        if !self.tokens.eat("{") {
            return Ok(self.named(&tag.ok_or_else(|| self.tokens.expected("a name or `{`"))?)?.shape);
        } else if depth == DEEPEST {
            return Err(self.tokens.error(&format!("structures nest more than {DEEPEST} deep")));
        }
        let (mut structure, too_large) = (Structure::default(), "the structure is too large");
        let outer_attributes = self.attributes;
        while !self.tokens.eat("}") {
            let base = self.base_type(depth + 1)?;
            self.each_declarator(&base, |parser, _, field| {
                if parser.tokens.next == ":" || field.count == Some(0) {
                    return Err(parser
                        .tokens
                        .error("binq cannot lay out bit-fields, or an array without a plain size"));
                }
                let kind = parser.sized(&field)?;
                let added = structure.add(&kind, field.count.unwrap_or(1), is_union, parser.largest_alignment);
                added.ok_or_else(|| parser.tokens.error(too_large))
            })?;
            self.tokens.expect(";")?;
        }
        self.qualifiers()?;
        self.attributes = outer_attributes;
        let shape = Shape::Value(structure.finish().ok_or_else(|| self.tokens.error(too_large))?);
        if let Some(tag) = tag {
            self.define(&tag, Declared::new(shape.clone()));
        }
        Ok(shape)
    }

    /// Reads declarators with commas between them.
    pub fn each_declarator(
        &mut self,
        base: &Declared,
        mut visit: impl FnMut(&mut Self, &'a str, Declared) -> Result<()>,
    ) -> Result<()> {
        loop {
            let (name, declared) = self.declarator(base.clone())?;
            visit(self, name, declared)?;
            if !self.tokens.eat(",") {
                return Ok(());
            }
        }
    }

    /// Gives the name, which may be empty, and the type.
    pub fn declarator(&mut self, base: Declared) -> Result<(&'a str, Declared)> {
        let mut declared = self.pointers(base)?;
        let is_bracketed = self.tokens.eat("(");
        if is_bracketed {
            declared = self.pointers(Declared::new(Shape::Function))?;
        }
        let name = if self.tokens.is_word() { self.tokens.take() } else { "" };
        while self.tokens.eat("[") {
            let size = self.tokens.number().filter(|_| self.tokens.next == "]");
            declared.count = Some(size.unwrap_or(0).saturating_mul(declared.count.unwrap_or(1)));
            self.tokens.skip_to_closing("[", "]")?;
        }
        if is_bracketed {
            self.tokens.expect(")")?;
            self.tokens.expect("(")?;
            self.tokens.skip_to_closing("(", ")")?;
        } else if self.tokens.eat("(") {
            self.tokens.skip_to_closing("(", ")")?;
            declared.shape = Shape::Function;
        }
        self.qualifiers()?;
        Ok((name, declared))
    }

    pub fn pointers(&mut self, mut declared: Declared) -> Result<Declared> {
        self.qualifiers()?;
        while self.tokens.eat("*") {
            declared = Declared { is_const: self.qualifiers()?, ..self.pointer_to(&declared) };
        }
        Ok(declared)
    }

    /// Takes the words that may stand around a type, and says whether `const` is among them.
    pub fn qualifiers(&mut self) -> Result<bool> {
        let mut is_const = false;
        loop {
            match self.tokens.next {
                "const" => is_const = true,
                "_Noreturn" => self.attributes.never_returns = true,
                "__attribute__" | "__declspec" => {
                    self.tokens.take();
                    self.tokens.expect("(")?;
                    let attributes = self.tokens.skip_to_closing("(", ")")?;
                    self.read_attributes(attributes)?;
                    continue;
                }
                "[" if self.tokens.is_followed_by("[") => {
                    self.tokens.take();
                    let attributes = self.tokens.skip_to_closing("[", "]")?;
                    self.read_attributes(attributes)?;
                    continue;
                }
                word if word.starts_with('_') && UNSUPPORTED_WORDS.contains(&word) => {
                    return Err(self.unsupported(word));
                }
                "WINAPI" | "NTAPI" | "CALLBACK" | "APIENTRY" => self.choose_convention("stdcall"),
                word if word.starts_with("__") && self.is_convention(&word[2..]) => self.choose_convention(&word[2..]),
                word if IGNORED_WORDS.contains(&word) => {}
                _ => return Ok(is_const),
            }
            self.tokens.take();
        }
    }

    /// Takes what bears on a call from the text of some attributes.
    fn read_attributes(&mut self, text: &str) -> Result<()> {
        // The words in a string, as in `deprecated("…")`, are no attributes.
        let text = text.replace(r"\\", "").replace(r#"\""#, "");
        let is_between_words = |c: char| !c.is_ascii_alphanumeric() && c != '_';
        let words = text.split('"').step_by(2).flat_map(|part| part.split(is_between_words));
        let words: Vec<&str> = words.filter(|word| !word.is_empty()).map(|word| word.trim_matches('_')).collect();
        for start in 0..words.len() {
            match words[start..] {
                ["noreturn", ..] => self.attributes.never_returns = true,
                ["returns_twice", ..] => self.attributes.returns_twice = true,
                ["format", kind, position, ..]
                    if let Some(position) = position.parse::<u8>().ok().and_then(|it| it.checked_sub(1)) =>
                {
                    let kinds = [("printf", FormatKind::Print), ("scanf", FormatKind::Scan)];
                    self.attributes.format =
                        kinds.into_iter().find(|it| kind.ends_with(it.0)).map(|it| Format { kind: it.1, position });
                }
                ["regparm", "3", ..] => self.choose_convention("regparm"),
                [word, ..] if word == "mode" || UNSUPPORTED_WORDS.contains(&word) => return Err(self.unsupported(word)),
                _ => self.choose_convention(words[start]),
            }
        }
        Ok(())
    }

    fn unsupported(&self, word: &str) -> Error {
        self.tokens.error(&format!("binq cannot place a value with `{word}`"))
    }

    fn is_convention(&self, keyword: &str) -> bool {
        self.convention_named(keyword).is_some() || OPTIONAL_CONVENTIONS.contains(&keyword)
    }

    fn choose_convention(&mut self, keyword: &str) {
        self.attributes.convention = self.convention_named(keyword).or(self.attributes.convention);
    }

    fn convention_named(&self, keyword: &str) -> Option<u8> {
        let conventions = &self.architecture.abi().conventions;
        conventions.iter().position(|it| it.keyword == keyword && !keyword.is_empty()).map(|index| index as u8)
    }

    pub fn pointer_to(&self, pointee: &Declared) -> Declared {
        let sized = self.type_of(pointee).filter(|_| pointee.count.is_none());
        let access = match (&pointee.shape, &sized) {
            (Shape::Opaque, _) => Access::Handle,
            (Shape::Function, _) => Access::Calls,
            // C's `const` does not extend to what the pointers in an object lead to. The built-in table says if it matters.
            (Shape::Pointer(Access::Reads, _), _) if pointee.is_const => Access::Reads,
            (_, kind) if self.definitions.is_some() && kind.as_ref().is_none_or(Type::has_pointers) => Access::Reaches,
            _ if pointee.is_const => Access::Reads,
            (_, Some(kind)) if *kind != Type::Void && !kind.has_pointers() => Access::Writes(None),
            _ => Access::Reaches,
        };
        Declared::new(Shape::Pointer(access, sized))
    }

    fn type_of(&self, declared: &Declared) -> Option<Type> {
        match &declared.shape {
            Shape::Value(kind) => Some(kind.clone()),
            Shape::Pointer(..) => Some(Type::Pointer(self.target.pointer_size.into())),
            Shape::Incomplete(_) | Shape::Opaque | Shape::Function => None,
        }
    }

    fn sized(&self, declared: &Declared) -> Result<Type> {
        self.type_of(declared).ok_or_else(|| match &declared.shape {
            Shape::Incomplete(name) => (self.tokens.error(&format!("the type `{name}` is not known")))
                .suggesting(name, self.types.keys())
                .with_hint("Define it first, as in `typedef unsigned long handle;`."),
            _ => self.tokens.error("only a pointer to a function or to an opaque type has a size"),
        })
    }

    /// The type of an argument or a result.
    pub fn passed(&self, declared: &Declared) -> Result<Type> {
        let kind = self.sized(declared)?;
        if kind.size() > LARGEST_VALUE {
            Err(self.tokens.error("the structure is too large to pass"))
        } else {
            Ok(kind)
        }
    }

    /// A name that is not defined is taken for a structure, which is enough for a pointer to it.
    fn named(&mut self, name: &str) -> Result<Declared> {
        let Some((declared, needed)) = self.types.get(name).cloned() else {
            return Ok(Declared::new(Shape::Incomplete(name.into())));
        };
        self.needed.extend(needed);
        self.needed.sort_unstable();
        self.needed.dedup();
        self.needed.retain(|index| self.definitions.as_ref().is_some_and(|all| *index < all.len()));
        if self.needed.len() > MOST_DEFINITIONS {
            return Err(self.tokens.error(&format!("`{name}` rests on more than {MOST_DEFINITIONS} other types")));
        }
        match &declared.shape.clone() {
            // A `typedef` may come before the structure that it names.
            Shape::Incomplete(tag)
                if self.types.get(&**tag).is_some_and(|it| matches!(it.0.shape, Shape::Value(_))) =>
            {
                Ok(Declared { shape: self.named(tag)?.shape, ..declared })
            }
            _ => Ok(declared),
        }
    }

    pub fn define(&mut self, name: &str, declared: Declared) {
        let own = self.definitions.as_ref().map(Vec::len);
        self.types.insert(name.into(), (declared, self.needed.iter().copied().chain(own).collect()));
    }
}
