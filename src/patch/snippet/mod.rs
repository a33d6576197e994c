//! Snippets of C in a binary: a file is compiled and placed once, and each place gets code that calls into it.

mod argument;
mod compiler;
mod glue;
mod signature;
mod stand_in;

use std::path::PathBuf;
use std::rc::Rc;

use super::assembler::ADDRESS_PREFIX;
use super::object::{Links, Object};
use super::{Effect, Inserter, NewCode, refused, usage};
use crate::fingerprint::Fingerprint;
use crate::image::{Binding, Contents, SymbolKind};
use crate::snippet::{Snippet, SnippetFile};
use crate::text::Text;
use crate::{Addr, Error, ErrorKind, Result, Span};
use argument::Argument;
use glue::Glue;
use signature::{Class, Signature};

/// A C function to call from a binary.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Call {
    file: PathBuf,
    function: String,
    arguments: Vec<String>,
    compiler: Vec<String>,
}

/// What a file is compiled with, in turn, until the program has all that it needs. A program that was built with checks
/// has `__printf_chk` and no `printf`, and one that only prints lines has `puts`.
const VARIANTS: [&[&str]; 3] = [&["-fno-builtin"], &["-fno-builtin", "-D_FORTIFY_SOURCE=2"], &[]];

impl Call {
    /// A call of `function` in the C file at `path`.
    pub fn new(path: impl Into<PathBuf>, function: &str) -> Call {
        Call { file: path.into(), function: function.into(), arguments: Vec::new(), compiler: Vec::new() }
    }

    /// Adds an argument, such as `rdi`, `[rsp+8]`, `&rax`, `site`, `42`, a name or `"text"`.
    pub fn argument(mut self, text: &str) -> Call {
        self.arguments.push(text.into());
        self
    }

    /// Sets the compiler and its flags, instead of the system's for the architecture.
    pub fn compiler(self, words: &[&str]) -> Call {
        Call { compiler: words.iter().map(|word| word.to_string()).collect(), ..self }
    }

    fn signature(&self) -> Result<Signature> {
        Ok(Signature::of(&Text::read(&self.file)?.text, &self.function))
    }

    /// What the symbols of its file are kept under.
    fn key(&self, symbol: &str) -> String {
        format!("{}:{symbol}", self.file.file_name().unwrap_or_default().to_string_lossy())
    }
}

impl Inserter<'_> {
    /// Code for `site` that makes `call`, and leaves all else as it was.
    pub(super) fn calling(&mut self, call: &Call, site: Addr) -> Result<NewCode> {
        let (glue, (function, setup)) = (self.glue()?, self.place_file(call)?);
        let arity = self.snippet(call).and_then(|snippet| snippet.arity());
        if let Some(arity) = arity.filter(|arity| *arity != call.arguments.len()) {
            let given = call.arguments.len();
            return Err(usage(format!("wrong count of arguments: `{}` takes {arity}, not {given}", call.function)));
        }
        if call.signature()?.parameters.contains(&Class::Float) {
            let error =
                usage(format!("`{}` has a floating-point parameter, and an argument is an integer", call.function));
            return Err(error.with_hint("pass the number's address, or its bits"));
        }
        if self.has_wide_state.is_none() {
            self.has_wide_state = Some(glue != Glue::AArch64 && self.survey.has_wide_state()?);
        }
        let registers = self.architecture()?.registers();
        let parse = |text: &String| Argument::parse(text, registers, site, &|name| self.address_of(name));
        let arguments = call.arguments.iter().map(parse).collect::<Result<Vec<_>>>()?;
        Ok(NewCode::assembly(&glue.call(function, setup, &arguments, self.has_wide_state == Some(true))?))
    }

    /// Code for the entry of a function that goes to `call`'s instead. `first` is the function's first instruction.
    pub(super) fn diverting(&mut self, call: &Call, first: &[u8]) -> Result<NewCode> {
        if !call.arguments.is_empty() {
            return Err(usage("a snippet that replaces a function gets that function's arguments, and no others"));
        }
        let (glue, (function, setup)) = (self.glue()?, self.place_file(call)?);
        // The code comes after `paciasp` or `pacibsp`, so the return address has to be authenticated again.
        let unsign = match first {
            [0x3f, 0x23, 0x03, 0xd5] if glue == Glue::AArch64 => "hint 29\n",
            [0x7f, 0x23, 0x03, 0xd5] if glue == Glue::AArch64 => "hint 31\n",
            _ => "",
        };
        Ok(NewCode::assembly(&format!("{unsign}{}", stand_in::text(glue, &call.signature()?, function, setup))))
    }

    /// The compiler takes more than the grammar does, so a good file may give none.
    fn snippet(&mut self, call: &Call) -> Option<Snippet<'_>> {
        let file = self.parsed.entry(call.file.clone()).or_insert_with(|| SnippetFile::open(&call.file).ok());
        file.as_ref()?.find(&call.function).ok()
    }

    fn glue(&self) -> Result<Glue> {
        let layout = self.image.layout();
        if layout.is_go() {
            let error = Error::new(ErrorKind::Unsupported, "C cannot run on the small stacks of a Go program");
            return Err(error.with_hint("insert assembly text that uses no stack"));
        }
        let glue = Glue::of(layout.target.name()).filter(|_| layout.format.starts_with("ELF"));
        glue.ok_or_else(|| {
            Error::new(ErrorKind::Unsupported, "snippets go only into ELF files for x86-64, x86 and AArch64")
        })
    }

    /// Returns the address of the function, and of the code that has to run before it.
    fn place_file(&mut self, call: &Call) -> Result<(Addr, Option<Addr>)> {
        let file = self.compiled(call)?;
        let version = format!("{:016x}", Fingerprint::default().and_bytes(&file).0);
        let key = |symbol: &str| call.key(&format!("{version}:{symbol}"));
        if !self.symbols.contains_key(&key("")) {
            self.load(call, &file, &key)?;
        }
        let Some(function) = self.symbols.get(&key(&call.function)).filter(|_| !call.function.is_empty()) else {
            let known = self.symbols.keys().filter_map(|symbol| symbol.strip_prefix(&key("")));
            let error =
                Error::new(ErrorKind::NotFound, format!("{} has no function `{}`", call.file.display(), call.function));
            return Err(error.suggesting(&call.function, known).with_hint("a snippet must not be `static`"));
        };
        let setup = self.symbols[&key("")];
        Ok((function.start, (setup.size() > 0).then_some(setup.start)))
    }

    /// The object of the first variant that needs nothing that the program lacks.
    fn compiled(&mut self, call: &Call) -> Result<Rc<[u8]>> {
        let key = (call.file.clone(), call.compiler.clone());
        if let Some(file) = self.compiled.get(&key) {
            return Ok(file.clone());
        }
        let mut first_lack = None;
        for flags in VARIANTS {
            let file = compiler::compile(&call.file, &call.compiler, flags, self.image.layout())?;
            let mut lacking =
                Object::undefined(&file)?.into_iter().filter_map(|name| Some((self.address_of(&name).err()?, name)));
            let Some((error, name)) = lacking.next() else {
                return Ok(self.compiled.entry(key).or_insert(file.into()).clone());
            };
            let names = [name].into_iter().chain(lacking.map(|(_, name)| name)).map(|name| format!("`{name}`"));
            first_lack.get_or_insert((error, names.collect::<Vec<_>>().join(", ")));
        }
        let (cause, names) = first_lack.expect("there is a variant");
        let error =
            Error::new(ErrorKind::NotFound, format!("{} needs {names}, which the program lacks", call.file.display()));
        Err(error.with_hint(match cause.kind() {
            ErrorKind::Ambiguous => cause.to_string(),
            _ => "a snippet can use the program's imports, and what has a name in the project".into(),
        }))
    }

    /// Puts the code and data of an object into added memory. A variable that an earlier version of the file had stays
    /// where it is.
    fn load(&mut self, call: &Call, file: &[u8], key: &dyn Fn(&str) -> String) -> Result<()> {
        let (glue, mut targets) = (self.glue()?, Vec::new());
        for name in Object::undefined(file)? {
            let addr = self.address_of(&name)?;
            let thunk = self.slot_to_call(addr).map(|slot| self.routine(&glue.thunk(slot))).transpose()?;
            thunk.iter().for_each(|thunk| _ = self.name(thunk.start, &format!("{name}.thunk")));
            targets.push((name, thunk.map_or(addr, |thunk| thunk.start)));
        }
        let names =
            |name: &str| targets.iter().find(|it| it.0 == name).map_or_else(|| self.address_of(name), |it| Ok(it.1));
        let object = Object::compiled(file, self.image.layout(), &names)?;
        let (mut links, mut new) = (Links::default(), Vec::new());
        for (index, part) in object.parts.iter().enumerate() {
            let size = part.bytes.len() as u64;
            let fills = |it: &&super::object::Symbol| {
                it.part == index && it.size == size && part.contents == Contents::Variables
            };
            let variable =
                object.symbols.iter().find(fills).filter(|it| !it.name.contains('.')).map(|it| call.key(&it.name));
            match variable.as_ref().and_then(|key| self.symbols.get(key)).filter(|span| span.size() == size) {
                Some(span) => links.parts.push(span.start),
                None if size == 0 => links.parts.push(Addr(0)),
                None => {
                    let span = Span::sized(self.allocate(part.contents, size, part.alignment)?, size);
                    variable.into_iter().for_each(|name| self.record(Effect::Symbol { span, name }));
                    links.parts.push(span.start);
                    new.push(index);
                }
            }
        }
        new.iter().try_for_each(|index| self.write_part(&object, *index, &links))?;
        for symbol in object.symbols.iter().filter(|symbol| new.contains(&symbol.part)) {
            let span = Span::sized(links.parts[symbol.part] + symbol.offset, symbol.size);
            if symbol.is_global && object.parts[symbol.part].contents == Contents::Code {
                self.record(Effect::Symbol { span, name: key(&symbol.name) });
            }
            // A name is only for the reader, so one that is taken is left out.
            _ = self.name(span.start, &symbol.name);
        }
        let pointers: Vec<_> = new.iter().flat_map(|index| object.pointers(*index, &links)).collect();
        let mut setup = Span::default();
        if !pointers.is_empty() {
            let flag = self.allocate(Contents::Variables, 4, 4)?;
            setup = self.routine(&glue.setup(flag, &pointers))?;
        }
        self.record(Effect::Symbol { span: setup, name: key("") });
        Ok(())
    }

    /// The slot through which the function at `addr` has to be called: that of an import without a stub, or of a function
    /// that the loader chooses.
    fn slot_to_call(&self, addr: Addr) -> Option<Addr> {
        let layout = self.image.layout();
        if layout.symbols_at(addr).iter().any(|symbol| symbol.kind == SymbolKind::Indirect) {
            return layout
                .relocations
                .iter()
                .find(|it| it.binding == Binding::Resolved && it.target == Some(addr))
                .map(|it| it.addr);
        }
        layout.import_at(addr).filter(|import| import.kind.is_code()).map(|_| addr)
    }

    /// Puts assembly text into added memory.
    fn routine(&mut self, text: &str) -> Result<Span> {
        let object = self.object(&NewCode::assembly(text))?;
        let size = object.code().len() as u64;
        let links = Links { parts: vec![self.allocate(Contents::Code, size, 16)?], ..Links::default() };
        self.write_part(&object, 0, &links).map(|()| Span::sized(links.parts[0], size))
    }
}

/// An address as a symbol in assembly text.
fn symbol(addr: Addr) -> String {
    format!("{ADDRESS_PREFIX}{addr}")
}

fn too_many(most: usize) -> Error {
    refused(format!("a snippet takes at most {most} arguments on this architecture"))
}
