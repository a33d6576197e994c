//! Annotations: checking that they can hold, and reading them from a file.

use std::collections::HashMap;
use std::path::Path;

use super::Project;
use crate::addr::parse_number;
use crate::analysis::{self, Code, Engine};
use crate::arch::{Destination, Flow};
use crate::prototypes::{self, Declaration, Unread};
use crate::text::{self, Text};
use crate::{Addr, Annotation, Change, Error, ErrorKind, Result, Span};

const KINDS: [&str; 10] =
    ["name", "comment", "source", "function", "no-function", "no-return", "data", "targets", "prototype", "clear"];

impl Project {
    /// Says things of addresses, as one step that [`Project::undo`] takes back, and brings every table up to date. Each
    /// replaces any earlier one of its kind at its address. If one cannot hold, nothing changes.
    ///
    /// ```
    /// let mut project = binq::Project::open("/bin/sh")?;
    /// let main = project.address_of("main")?;
    /// project.annotate(&[(main, binq::Annotation::Name("shell".into()))])?;
    /// assert_eq!(project.label(main + 1)?, "shell+0x1");
    /// # Ok::<(), binq::Error>(())
    /// ```
    pub fn annotate(&mut self, annotations: &[(Addr, Annotation)]) -> Result<Change> {
        if annotations.is_empty() {
            return Err(Error::new(ErrorKind::Usage, "there is no annotation to make"));
        }
        let engine = self.engine(false)?;
        annotations
            .iter()
            .try_for_each(|(addr, annotation)| self.check_annotation(&engine, *addr, annotation, annotations))?;
        self.store().annotate(annotations)
    }

    /// The annotations in force, oldest first.
    pub fn annotations(&self) -> Result<Vec<(Addr, Annotation)>> {
        self.store().annotations()
    }

    /// Reads a file with an annotation on each line, as `PLACE KIND [VALUE]`, for [`Project::annotate`].
    pub fn read_annotations(&self, path: impl AsRef<Path>) -> Result<Vec<(Addr, Annotation)>> {
        let path = path.as_ref();
        let text = Text::read(path)?;
        let (mut annotations, mut names) = (Vec::new(), HashMap::new());
        for (number, line) in
            (1..).zip(text.text.lines().map(str::trim)).filter(|(_, it)| !it.is_empty() && !it.starts_with('#'))
        {
            if line.contains(|c| text.is_garbled(c)) {
                return Err(text::garbled(number).about(path.display()));
            }
            let (addr, annotation) = self
                .parse(line, &names)
                .map_err(|error| error.about(format_args!("{}: line {number}", path.display())))?;
            if let Annotation::Name(name) = &annotation {
                names.insert(name.clone(), addr);
            }
            annotations.push((addr, annotation));
        }
        Ok(annotations)
    }

    /// Reads a file of C declarations, and gives an annotation for each that names a function or an import of the
    /// program, for [`Project::annotate`]. `docs/prototypes.md` describes the language.
    pub fn read_prototypes(&self, path: impl AsRef<Path>) -> Result<Vec<(Addr, Annotation)>> {
        let (path, mut annotations) = (path.as_ref(), Vec::new());
        let about = |error: Error| error.about(path.display());
        let (declarations, unread) = self.declarations(&Text::read(path)?.text).map_err(about)?;
        let engine = self.engine(false)?;
        let function = |name: &str| match self.address_of(name) {
            Ok(addr) => Ok(Some(addr)
                .filter(|_| Addr::parse(name).is_none())
                .filter(|addr| self.store().is_entry(*addr) == Ok(true))),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Err(error) => Err(about(error)),
        };
        // A header's line says less of a standard function than the built-in prototype does.
        let is_standard = |addr: Addr| engine.read(|db, _| analysis::known(db).prototype(addr).is_some());
        for Unread { error, names } in &unread {
            if names.iter().any(|name| function(name).is_ok_and(|addr| addr.is_some_and(|addr| !is_standard(addr)))) {
                return Err(about(error.clone()));
            }
        }
        for declaration in &declarations {
            for name in &declaration.names {
                let addr = function(name)?.filter(|addr| declaration.has_effects || !is_standard(*addr));
                annotations
                    .extend(addr.map(|addr| (addr, Annotation::Prototype(declaration.prototype.text.to_string()))));
            }
        }
        if let Some(first) = unread.into_iter().next().filter(|_| declarations.is_empty()) {
            return Err(about(first.error));
        }
        if annotations.is_empty() {
            let message =
                format!("{} declares no function of the program that lacks a built-in prototype", path.display());
            return Err(Error::new(ErrorKind::NotFound, message));
        }
        Ok(annotations)
    }

    /// The name of the one function that `text` declares.
    pub(crate) fn one_prototype(&self, text: &str) -> Result<String> {
        let (declarations, unread) = self.declarations(text)?;
        if let Some(first) = unread.into_iter().next() {
            return Err(first.error);
        }
        match &declarations[..] {
            [only] => Ok(only.prototype.name.to_string()),
            all => Err(Error::new(
                ErrorKind::Usage,
                format!("a prototype declares one function, and this declares {}", all.len()),
            )),
        }
    }

    fn declarations(&self, text: &str) -> Result<(Vec<Declaration>, Vec<Unread>)> {
        self.engine(false)?.read(|_, image| prototypes::parse(text, analysis::prototype_table(image.layout())))
    }

    /// Reads one line, on which a place may be one of the `names` that earlier lines gave.
    fn parse(&self, line: &str, names: &HashMap<String, Addr>) -> Result<(Addr, Annotation)> {
        let malformed = |why: String| Error::new(ErrorKind::Format, why);
        let place = |text: &str| {
            let (name, offset) =
                crate::store::split_offset(text).filter(|_| !names.contains_key(text)).unwrap_or((text, 0));
            names.get(name).map_or_else(|| self.address_of(text), |addr| Ok(*addr + offset))
        };
        let (at, rest) = word(line);
        let (kind, value) = word(rest);
        // A comment's own text may have a `#` in it.
        let value = if kind.eq_ignore_ascii_case("comment") {
            value
        } else {
            value.split_once('#').map_or(value, |it| it.0).trim_end()
        };
        let unquoted = value.strip_prefix('"').and_then(|text| text.strip_suffix('"')).unwrap_or(value);
        let annotation = match (&*kind.to_lowercase().replace('_', "-"), value.is_empty()) {
            ("name", false) => Annotation::Name(unquoted.into()),
            ("comment", false) => Annotation::Comment(unquoted.into()),
            ("source", false) => Annotation::Source(unquoted.into()),
            ("prototype", false) => {
                self.one_prototype(unquoted)?;
                Annotation::Prototype(unquoted.into())
            }
            ("function", true) => Annotation::Function,
            ("no-function", true) => Annotation::NoFunction,
            ("no-return", true) => Annotation::NoReturn,
            ("clear", true) => Annotation::Clear,
            ("data", false) => {
                let (size, kind) = word(value);
                Annotation::data(size_of(size)?, Some(kind).filter(|kind| !kind.is_empty()))
            }
            ("targets", false) => {
                let targets = value.split(|c: char| c.is_whitespace() || c == ',').filter(|it| !it.is_empty());
                Annotation::Targets(targets.map(place).collect::<Result<_>>()?)
            }
            (known, empty) if KINDS.contains(&known) => {
                return Err(malformed(format!("`{kind}` {}", if empty { "needs a value" } else { "takes no value" })));
            }
            _ => {
                let error = malformed(format!("`{kind}` is no kind of annotation")).suggesting(kind, KINDS);
                return Err(
                    error.with_hint(format!("a line is PLACE KIND [VALUE], and the kinds are {}", KINDS.join(", ")))
                );
            }
        };
        Ok((place(at)?, annotation))
    }

    fn check_annotation(
        &self,
        engine: &Engine,
        addr: Addr,
        annotation: &Annotation,
        all: &[(Addr, Annotation)],
    ) -> Result<()> {
        let refused = |why: String| Err(Error::new(ErrorKind::Refused, why));
        let (is_mapped, flow) = engine.read(|db, image| {
            let flow = Code::new(db).and_then(|code| code.decode(addr)).map(|decoded| decoded.flow);
            (image.layout().region(addr).map(|region| region.span), flow)
        });
        let Some(region) = is_mapped else { return refused(format!("nothing is mapped at {addr}")) };
        let is_entry = || self.store().is_entry(addr).map(|is| is || all.contains(&(addr, Annotation::Function)));
        match annotation {
            Annotation::Name(name) if name.trim().is_empty() || name.trim() != name || Addr::parse(name).is_some() => {
                refused(format!("`{name}` cannot be a name: it is empty, has space around it, or reads as an address"))
            }
            Annotation::Function if flow.is_none() => {
                refused(format!("no function can start at {addr}: it is not executable"))
            }
            Annotation::NoFunction if !is_entry()? => refused(format!("no function starts at {addr}")),
            Annotation::NoReturn if !matches!(flow, Some(Flow::Call(_))) && !is_entry()? => {
                refused(format!("{} is neither the entry of a function, an import nor a call", self.label(addr)?))
            }
            Annotation::Prototype(_) if !is_entry()? => {
                refused(format!("{} is neither the entry of a function nor an import", self.label(addr)?))
            }
            Annotation::Prototype(text) => self.one_prototype(text).map(drop),
            Annotation::Data { size, .. } if *size == 0 || Span::sized(addr, *size).end > region.end => {
                refused(format!("{size} bytes at {addr} are not all in its segment, which ends at {}", region.end))
            }
            Annotation::Targets(_) if !matches!(flow, Some(Flow::Jump(it) | Flow::Call(it)) if !matches!(it, Destination::Direct(_))) => {
                refused(format!("the instruction at {} is no indirect jump or call", self.label(addr)?))
            }
            Annotation::Targets(targets) => {
                let outside =
                    engine.read(|db, _| targets.iter().find(|it| !analysis::layout(db).is_executable(**it)).copied());
                outside.map_or(Ok(()), |target| refused(format!("the target {target} is not executable")))
            }
            _ => Ok(()),
        }
    }
}

impl Annotation {
    /// Data of a type, by default `bytes`.
    pub(crate) fn data(size: u64, kind: Option<&str>) -> Annotation {
        Annotation::Data { size, kind: kind.unwrap_or("bytes").into() }
    }
}

/// A number of bytes, decimal or hexadecimal.
pub(crate) fn size_of(text: &str) -> Result<u64> {
    parse_number(text).ok_or_else(|| Error::new(ErrorKind::Usage, format!("`{text}` is not a number of bytes")))
}

/// The first word, which double quotes may hold together, and the rest.
fn word(text: &str) -> (&str, &str) {
    let quoted = text.strip_prefix('"').and_then(|rest| rest.split_once('"'));
    let (word, rest) = quoted.or_else(|| text.split_once(char::is_whitespace)).unwrap_or((text, ""));
    (word, rest.trim_start())
}
