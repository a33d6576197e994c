//! Snippet files, parsed once.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use crate::snippet::syntax::grammar::{self, WordRole, error_at};
use crate::snippet::syntax::outline::{FileOutline, FunctionDefinition};
use crate::snippet::syntax::tokens::{self, at, spell};
use crate::snippet::{KEEP_CALLS, MAX_CALLS, MAX_DEPTH, MAX_NESTING, check_size, read};
use crate::text::{Text, garbled};
use crate::{Error, ErrorKind, Result};

/// A C file whose functions are snippets. Cloning it is cheap.
#[derive(Clone, Debug)]
pub struct SnippetFile(Arc<ParsedSnippets>);

/// One function of a [`SnippetFile`].
#[derive(Clone, Copy, Debug)]
pub struct Snippet<'a> {
    pub(in crate::snippet) file: &'a SnippetFile,
    index: usize,
}

#[derive(Debug)]
struct ParsedSnippets {
    name: String,
    outline: FileOutline,
    roles: HashMap<usize, WordRole>,
    by_name: HashMap<String, Vec<usize>>,
}

impl SnippetFile {
    /// Reads and parses a file. An error in it is reported with line and column.
    pub fn open(path: impl AsRef<Path>) -> Result<SnippetFile> {
        let path = path.as_ref();
        SnippetFile::parse(&path.to_string_lossy(), &read(path)?)
    }

    /// Parses UTF-8 or UTF-16. Targets know the file by the last component of `name`.
    pub fn parse(name: &str, bytes: &[u8]) -> Result<SnippetFile> {
        let parsed = check_size(bytes).and_then(|()| without_comments(&Text::decode(bytes))).and_then(|text| {
            let roles = grammar::roles(&text)?;
            let outline = FileOutline::new(text);
            if let Some(function) = outline.functions.iter().find(|it| it.body.is_too_deep || it.open == it.close) {
                let message = format!("the braces of `{}` do not pair, or nest over {MAX_NESTING} deep", function.name);
                return Err(error_at(&outline.text, outline.tokens[function.open].start, &message));
            }
            Ok((outline, roles))
        });
        let (outline, roles) = parsed.map_err(|error| error.about(name))?;
        let mut by_name = HashMap::<String, Vec<usize>>::new();
        for (index, function) in outline.functions.iter().enumerate() {
            by_name.entry(function.name.clone()).or_default().push(index);
        }
        let name = Path::new(name).file_name().unwrap_or_default().to_string_lossy().into();
        Ok(SnippetFile(Arc::new(ParsedSnippets { name, outline, roles, by_name })))
    }

    /// The file's name, without its folder.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// Every snippet, in the order of the file.
    pub fn snippets(&self) -> impl Iterator<Item = Snippet<'_>> {
        (0..self.outline().functions.len()).map(|index| Snippet { file: self, index })
    }

    /// The first snippet of a name.
    pub fn find(&self, name: &str) -> Result<Snippet<'_>> {
        self.find_all(name).next().ok_or_else(|| {
            Error::new(ErrorKind::NotFound, format!("no snippet named `{name}` in {}", self.name()))
                .suggesting(name, self.snippets().map(|it| it.name()))
                .with_hint("`--list` lists them all")
        })
    }

    /// Every snippet of a name. There can be several under `#if`.
    pub fn find_all(&self, name: &str) -> impl Iterator<Item = Snippet<'_>> + use<'_> {
        self.0.by_name.get(name).into_iter().flatten().map(|&index| Snippet { file: self, index })
    }

    pub(in crate::snippet) fn outline(&self) -> &FileOutline {
        &self.0.outline
    }

    pub(in crate::snippet) fn role(&self, token: usize) -> Option<WordRole> {
        self.0.roles.get(&self.outline().tokens[token].start).copied()
    }
}

impl<'a> Snippet<'a> {
    /// The function's name.
    pub fn name(&self) -> &'a str {
        &self.function().name
    }

    /// The line that it begins on, from 1.
    pub fn line(&self) -> usize {
        self.file.outline().line(self.file.outline().tokens[self.function().start].start)
    }

    /// Its head, as in `void trace(int x)`.
    pub fn signature(&self) -> String {
        spell(&self.file.outline().tokens[self.function().start..self.function().open])
    }

    /// How many arguments it takes, unless it takes any number.
    pub(crate) fn arity(&self) -> Option<usize> {
        let spelled = self.function().parameters.iter().map(|it| spell(&self.file.outline().tokens[it.clone()]));
        let spelled: Vec<String> = spelled.filter(|it| !["", "void"].contains(&&**it)).collect();
        (!spelled.iter().any(|it| it == "...")).then_some(spelled.len())
    }

    pub(in crate::snippet) fn function(&self) -> &'a FunctionDefinition {
        &self.file.outline().functions[self.index]
    }

    /// The tokens in its body that name something outside it.
    pub(in crate::snippet) fn free_names(&self) -> impl Iterator<Item = usize> + use<'a> {
        let (file, function, tokens) = (self.file, self.function(), &self.file.outline().tokens);
        (function.open..function.close).filter(move |&it| {
            tokens[it].is_name()
                && !matches!(file.role(it), Some(WordRole::Unrelated | WordRole::Tag | WordRole::Label))
                && function.body.names.resolve(&tokens[it].text, it).is_none()
        })
    }

    /// Counts the expansions that one insertion leads to, and fails on a cycle or a limit. `chain` has the callers.
    pub(in crate::snippet) fn count_calls(&self, chain: &mut Vec<&'a str>, count: &mut usize) -> Result<()> {
        let is_cycle = chain.contains(&self.name());
        chain.push(self.name());
        *count += 1;
        if is_cycle || chain.len() > MAX_DEPTH || *count > MAX_CALLS {
            let message = match is_cycle {
                true => format!("snippets call each other in a cycle: {}", chain.join(" -> ")),
                false => format!("`{}` expands over {MAX_DEPTH} deep or to over {MAX_CALLS} calls", chain[0]),
            };
            return Err(Error::new(ErrorKind::Refused, message).with_hint(KEEP_CALLS));
        }
        let tokens = &self.file.outline().tokens;
        for call in self.free_names().filter(|it| at(tokens, it + 1) == "(") {
            self.file.find_all(at(tokens, call)).take(1).try_for_each(|it| it.count_calls(chain, count))?;
        }
        chain.pop();
        Ok(())
    }
}

/// Blanks the comments, so that their encoding does not matter, and leaves every line and column where it is.
fn without_comments(source: &Text) -> Result<String> {
    let (mut text, mut next) = (String::new(), 0);
    let mut lexed = tokens::lex(&source.text);
    for comment in lexed.comments {
        let words = &source.text[comment.clone()];
        if words.starts_with("/*") && !words[2..].ends_with("*/") {
            return Err(error_at(&source.text, comment.start, "this comment has no end"));
        }
        let directive = lexed.directives.partition_point(|it| it.span.start < comment.start).checked_sub(1);
        let in_directive = directive.is_some_and(|it| comment.start < lexed.directives[it].span.end);
        text += &source.text[next..comment.start];
        text.extend(words.chars().map(|it| match it {
            '\n' if in_directive => "\\\n",
            '\n' => "\n",
            _ => " ",
        }));
        next = comment.end;
    }
    text += &source.text[next..];
    if let Some(offset) = text.find(|it| source.is_garbled(it)) {
        return Err(garbled(text[..offset].matches('\n').count() + 1));
    }
    // The grammar blames a brace that is never closed on the start of its function, or on the end of the file.
    tokens::pair(&mut lexed.tokens);
    match lexed
        .tokens
        .iter()
        .find(|it| it.text == "{" && it.reach == 0)
        .filter(|_| lexed.directives.iter().all(|it| !it.word(0).starts_with("if")))
    {
        Some(brace) => Err(error_at(&source.text, brace.start, "this `{` is never closed")),
        None => Ok(text.lines().flat_map(|line| [line.trim_end(), "\n"]).collect()),
    }
}
