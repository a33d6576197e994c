//! Snippets of C in a binary: a file is compiled and placed once, and each place gets code that calls into it.

mod argument;
mod compiler;
mod glue;

use std::path::PathBuf;
use std::rc::Rc;

use super::object::{LinkAddresses, Object};
use super::{Effect, Inserter, NewCode};
use crate::arch::{self, Glue};
use crate::image::{Binding, MemoryKind, SymbolKind};
use crate::snippet::{Snippet, SnippetFile};
use crate::{Addr, Error, ErrorKind, Result, Span};

pub(super) use compiler::CompiledFile;

/// A C function to call from a binary.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Call {
    file: PathBuf,
    function: String,
    arguments: Vec<String>,
    compiler: Vec<String>,
}

/// The assembly text of the calls that run a snippet.
struct CallText {
    /// Sets the pointers in the variables of the snippet's file; empty if there are none.
    setup: String,
    function: String,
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

    /// What the symbols of its file are kept under.
    fn key(&self, symbol: &str) -> String {
        format!("{}:{symbol}", self.file.file_name().unwrap_or_default().to_string_lossy())
    }
}

impl Inserter<'_> {
    /// The compiler takes more than the grammar does, so a good file may give none.
    fn snippet(&mut self, call: &Call) -> Option<Snippet<'_>> {
        let file = self.parsed.entry(call.file.clone()).or_insert_with(|| SnippetFile::open(&call.file).ok());
        file.as_ref()?.find(&call.function).ok()
    }

    fn glue(&self) -> Result<&'static dyn Glue> {
        let layout = self.image.layout();
        if layout.is_go() {
            let error = Error::new(ErrorKind::Unsupported, "C cannot run on the small stacks of a Go program");
            return Err(error.with_hint("insert assembly text that uses no stack"));
        }
        let architecture = layout.target.architecture().filter(|_| layout.format.starts_with("ELF"));
        architecture.map(|architecture| architecture.glue()).ok_or_else(|| {
            Error::new(ErrorKind::Unsupported, format!("snippets go only into ELF files for {}", arch::decoded_names()))
        })
    }

    /// Returns where the function is, and the text that calls it.
    fn place_file(&mut self, call: &Call) -> Result<(Span, CallText)> {
        let file = self.compiled(call)?;
        let version = format!("{:016x}", file.version().0);
        let key = |symbol: &str| call.key(&format!("{version}:{symbol}"));
        if !self.symbols.contains_key(&key("")) {
            self.load(call, &file.object, &key)?;
        }
        let Some(function) = self.symbols.get(&key(&call.function)).filter(|_| !call.function.is_empty()) else {
            let known = self.symbols.keys().filter_map(|symbol| symbol.strip_prefix(&key("")));
            let error =
                Error::new(ErrorKind::NotFound, format!("{} has no function `{}`", call.file.display(), call.function));
            return Err(error.suggesting(&call.function, known).with_hint("a snippet must not be `static`"));
        };
        let (glue, setup) = (self.glue()?, self.symbols[&key("")]);
        let setup = if setup.size() > 0 { glue.call(setup.start) } else { String::new() };
        Ok((*function, CallText { setup, function: glue.call(function.start) }))
    }

    /// The object of the first variant that needs nothing that the program lacks.
    fn compiled(&mut self, call: &Call) -> Result<Rc<CompiledFile>> {
        let key = (call.file.clone(), call.compiler.clone());
        if let Some(file) = self.compiled.get(&key) {
            return Ok(file.clone());
        }
        let mut first_lack = None;
        for flags in VARIANTS {
            let file = compiler::compile(call, flags, "", self.image.layout())?;
            let mut lacking = Object::undefined(&file.object)?
                .into_iter()
                .filter_map(|name| Some((self.address_of(&name).err()?, name)));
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
        let (mut links, mut new) = (LinkAddresses::default(), Vec::new());
        for (index, part) in object.parts.iter().enumerate() {
            let size = part.bytes.len() as u64;
            let fills = |it: &&super::object::Symbol| {
                it.part == index && it.size == size && part.contents == MemoryKind::Variables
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
            if symbol.is_global && object.parts[symbol.part].contents == MemoryKind::Code {
                self.record(Effect::Symbol { span, name: key(&symbol.name) });
            }
            // A name is only for the reader, so one that is taken is left out.
            _ = self.name(span.start, &symbol.name);
        }
        let pointers: Vec<_> = new.iter().flat_map(|index| object.pointers(*index, &links)).collect();
        let mut setup = Span::default();
        if !pointers.is_empty() {
            let flag = self.allocate(MemoryKind::Variables, 4, 4)?;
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
        let links =
            LinkAddresses { parts: vec![self.allocate(MemoryKind::Code, size, 16)?], ..LinkAddresses::default() };
        self.write_part(&object, 0, &links).map(|()| Span::sized(links.parts[0], size))
    }
}
